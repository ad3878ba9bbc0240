"""Graphs that are Python objects. Their libraries are recognised by shape, so none has to be installed."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from gss_stream.errors import InputError
from gss_stream.events.wire import check_id
from gss_stream.formats.graphs.attributes import Attributes, EdgeAttributes, as_properties
from gss_stream.formats.graphs.property_builder import PropertyBuilder
from gss_stream.formats.options import refuse_flags
from gss_stream.formats.source import Source
from gss_stream.formats.tables.bipartite import MATRIX, UNNAMED, Sides, with_sides
from gss_stream.formats.tables.column_kinds import ColumnKinds
from gss_stream.formats.tables.columns import SAMPLE_ROWS
from gss_stream.formats.tables.dropped_fields import DIRECTION, WEIGHTS, lost_values
from gss_stream.formats.tables.layout import titled_layout
from gss_stream.formats.tables.properties import EdgeRows, TableProperties
from gss_stream.graph.builder import Graph


def graph_from_object(source: Any, origin: Source) -> Graph:
    """`origin` holds the caller's options, and gathers the warnings."""
    collector, sides = _Collector(origin), UNNAMED if origin.reading.bipartite else None
    if not is_frame(source):
        refuse_flags(origin.reading, ["direction_column"], "is for tables")
    if hasattr(source, "tocoo") and hasattr(source, "nonzero"):
        collector.add_matrix(source)
    elif hasattr(source, "get_edgelist") and hasattr(source, "vs"):
        collector.add_igraph(source)
    elif hasattr(source, "nodes") and hasattr(source, "adj"):
        collector.add_networkx(source)
    elif is_frame(source):
        collector.add_frame(source)
    elif isinstance(source, np.ndarray):
        if source.ndim != 2 or source.shape[1] != 2:
            raise InputError("a NumPy array must be edge pairs in two columns; pass a matrix as scipy.sparse.csr_array")
        whole = source.dtype.kind == "f" and (source % 1 == 0).all()  # as numpy.loadtxt gives ids
        collector.add_edges((source.astype(np.int64) if whole else source).tolist(), sides)
    elif isinstance(source, Iterable):
        collector.add_edges(source, sides)
    else:
        raise InputError(f"cannot read a graph from a {type(source).__name__}")
    if origin.reading.keeps_properties:
        return collector.builder.build(_nodes=collector.nodes, is_undirected=collector.is_undirected)
    dropped = [DIRECTION] * collector.is_directed + collector.dropped + lost_values(collector.attributes)
    return collector.builder.build(_nodes=collector.nodes, dropped=dropped)


def is_frame(source: Any) -> bool:
    return hasattr(source, "iloc") and hasattr(source, "columns")


class _Collector:
    def __init__(self, origin: Source) -> None:
        self._origin, self.builder = origin, origin.builder()
        self._keeper = self.builder if isinstance(self.builder, PropertyBuilder) else None
        self.is_directed = self.is_undirected = False
        self.dropped: list[str] = []
        self.attributes: dict[str, None] = {}  # of edges, besides their type
        self.nodes: dict[str, Hashable] = {}

    def _id(self, node: Any) -> str:
        if node is None or not isinstance(node, Hashable):
            raise InputError(f"{node!r} cannot be a vertex")
        name = check_id(str(node), "a vertex's id")
        first = self.nodes.setdefault(name, node)
        if first != node and not isinstance(first, str) and not isinstance(node, str):
            raise InputError(f"two different nodes have the text {name!r}; give each its own")
        return name

    def add_vertices(self, vertices: Iterable[tuple[Any, Any]]) -> None:
        listed = list(vertices)
        self.builder.add_vertices([self._id(node) for node, _ in listed], [_type(kind) for _, kind in listed])

    def _add_described_vertices(self, vertices: Iterable[tuple[Any, Attributes]]) -> None:
        listed = list(vertices)
        self.add_vertices((node, attributes.get("type")) for node, attributes in listed)
        if self._keeper:
            rows = (as_properties(_besides_type(attributes)) for _, attributes in listed)
            self._keeper.add_vertex_properties([str(node) for node, _ in listed], rows)

    def add_edges(self, edges: Iterable[Any], sides: Sides | None = None, keys: Sequence[Any] = ()) -> None:
        ends: list[str] = []
        types, kept = [], EdgeAttributes(self._origin) if self._keeper else None
        for position, edge in enumerate(edges):
            if (
                not isinstance(edge, tuple | list | np.ndarray)
                or len(edge) not in (2, 3)
                or edge[0] is None
                or edge[1] is None
            ):
                self._origin.bad_row(
                    f"edge at index {position} must be two vertices, which a type may follow: {edge!r:.60}"
                )
                continue
            third = edge[2] if len(edge) == 3 else None
            if kept:
                try:
                    weight = {"weight": third} if isinstance(third, float) else {}
                    kept.add(
                        _besides_type(third) if isinstance(third, dict) else weight, keys[position] if keys else None
                    )
                except InputError as error:
                    self._origin.bad_row(f"edge at index {position}: {error}")
                    continue
            ends += map(self._id, with_sides([edge[0], edge[1]], sides))
            types.append(_type(third))
            if isinstance(third, dict):
                self.attributes |= {str(name): None for name in third if name != "type"}
            elif isinstance(third, float) and not np.isnan(third):
                self.attributes["weight"] = None
        self.builder.add_edges(ends, types)
        if kept and self._keeper:
            kept.add_to(self._keeper, ends)

    def add_networkx(self, graph: Any) -> None:
        self.is_directed, self.is_undirected = graph.is_directed(), not graph.is_directed()
        self._add_described_vertices(graph.nodes(data=True))
        keys = [key for *_, key in graph.edges(keys=True)] if self._keeper and graph.is_multigraph() else []
        self.add_edges(graph.edges(data=True), keys=keys)

    def add_matrix(self, matrix: Any) -> None:
        is_bipartite = self._origin.reading.bipartite
        if matrix.ndim != 2 or (matrix.shape[0] != matrix.shape[1] and not is_bipartite):
            reason = f"an adjacency matrix must be square, not of shape {matrix.shape}"
            raise InputError(reason + "; if rows and columns are different vertices, give --bipartite")
        cells = np.column_stack(matrix.nonzero())
        if is_bipartite:
            self.add_vertices((f"{side}:{at}", None) for side, size in zip(MATRIX, matrix.shape) for at in range(size))
            self.builder.add_slot_edges(cells + np.array([0, matrix.shape[0]]))
        else:
            self.add_vertices((row, None) for row in range(matrix.shape[0]))
            self.is_directed = self.builder.add_arcs(cells)
        if not np.isin((values := matrix.tocoo().data), (0, 1)).all():
            self.dropped.append(WEIGHTS)
            self.builder.add_weights(values[values != 0])  # in the order of `nonzero`

    def add_frame(self, frame: Any) -> None:
        reading, names = self._origin.reading, [str(title) for title in frame.columns]
        if not reading.columns and list(frame.columns) == list(frame.index[: len(names) + 1]) != [0, 1]:
            raise InputError("this frame may be a matrix; pass it as scipy.sparse.csr_array, or name its --columns")
        try:
            layout = titled_layout(names, frame_sample(frame), reading)
        except ValueError as error:
            raise InputError(str(error)) from None
        self._origin.warnings += layout.guesses()
        self.dropped += layout.dropped()
        is_bad = frame.iloc[:, [layout.source, layout.target]].isna().any(axis=1).to_numpy()
        for row in frame.index[is_bad]:
            self._origin.bad_row(f"row {row} lacks an id; pandas keeps ids such as NA with keep_default_na=False")
        frame = frame[~is_bad]
        ends = [map(_whole, frame.iloc[:, at].tolist()) for at in (layout.source, layout.target)]
        types = [None] * len(frame)
        if layout.type is not None:
            column = frame.iloc[:, layout.type]
            types = [None if absent else _whole(kind) for kind, absent in zip(column.tolist(), column.isna())]
        if not self._keeper:
            return self.add_edges(zip(*ends, types), layout.sides)
        ids = list(map(self._id, with_sides([end for pair in zip(*ends) for end in pair], layout.sides)))
        listed = EdgeRows(ids, list(map(_type, types)), [], frame.index, dict(enumerate(frame_columns(frame))))
        self.is_undirected = layout.is_undirected
        kinds = ColumnKinds(self._origin, is_text=False)
        for rows in TableProperties(self._origin, layout, kinds, has_lines=False).read([listed]):
            rows.add_to(self._keeper)

    def add_igraph(self, graph: Any) -> None:
        def attribute(items: Any, name: str) -> list[Any]:
            return items[name] if name in items.attributes() else [None] * len(items)

        def described(items: Any, used: str | None = None) -> list[Attributes]:
            titles = [title for title in items.attributes() if title != used] if self._keeper else ["type"]
            columns = [attribute(items, title) for title in titles]
            return [dict(zip(titles, row)) for row in zip(*columns)] or [{}] * len(items)

        self.is_directed, self.is_undirected = graph.is_directed(), not graph.is_directed()
        self.attributes |= {name: None for name in graph.es.attributes() if name != "type"}
        names = attribute(graph.vs, "name")
        nodes = names if None not in names and len(set(names)) == len(names) else range(len(names))
        self._add_described_vertices(zip(nodes, described(graph.vs, "name" if nodes is names else None)))
        thirds = described(graph.es) if self._keeper else attribute(graph.es, "type")
        self.add_edges((nodes[u], nodes[v], third) for (u, v), third in zip(graph.get_edgelist(), thirds))


def frame_sample(frame: Any) -> list[list[str]]:
    """Its first rows, as a file would have them."""
    top = frame.iloc[:SAMPLE_ROWS]
    cells = zip(top.astype(object).to_numpy().tolist(), top.isna().to_numpy().tolist())
    return [["" if absent else str(_whole(cell)) for cell, absent in zip(*row)] for row in cells]


def frame_columns(frame: Any) -> list[Any]:
    """Each as an array, if it holds plain numbers or times, or else as a list."""
    columns = (frame.iloc[:, at] for at in range(frame.shape[1]))
    return [
        each.to_numpy() if isinstance(each.dtype, np.dtype) and each.dtype.kind in "ifM" else each.tolist()
        for each in columns
    ]


def _besides_type(attributes: Attributes) -> Attributes:
    return {name: value for name, value in attributes.items() if name != "type" or isinstance(value, float)}


def _type(value: Any) -> str | None:
    if isinstance(value, dict):  # as NetworkX's edges(data=True) gives it
        value = value.get("type")
    # A float is a weight, or the NaN that stands for a missing value.
    return None if value is None or isinstance(value, float) or value == "" else check_id(str(value), "a type")


def _whole(value: Any) -> Any:
    """pandas turns integers into floats wherever a column once had a gap."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
