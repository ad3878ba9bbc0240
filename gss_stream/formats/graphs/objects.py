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
from gss_stream.formats.tables.cells import in_zone, int_if_whole
from gss_stream.formats.tables.column_kinds import ColumnKinds
from gss_stream.formats.tables.columns import SAMPLE_ROWS
from gss_stream.formats.tables.dropped_fields import WEIGHTS, lost_aspects, lost_values
from gss_stream.formats.tables.layout import Layout, titled_layout
from gss_stream.formats.tables.properties import EdgeRows, TableProperties
from gss_stream.graph.builder import Graph


def graph_from_object(source: Any, origin: Source) -> Graph:
    """Builds a graph from any object that `read_graph` takes.

    `origin` holds the caller's options, and gathers the warnings.
    """
    collector = _PropertyCollector(origin) if origin.reading.keeps_properties else _Collector(origin)
    sides = UNNAMED if origin.reading.bipartite else None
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
    return collector.build()


def is_frame(source: Any) -> bool:
    return hasattr(source, "iloc") and hasattr(source, "columns")


class _Collector:
    """Gathers a simple graph, and the names of what that has no place for."""

    def __init__(self, origin: Source) -> None:
        self._origin = origin
        self._builder = origin.builder()
        self._is_directed = self._is_undirected = False
        self._dropped: list[str] = []
        self._attributes: dict[str, None] = {}  # of edges, besides their type
        self._nodes: dict[str, Hashable] = {}

    def _id(self, node: Any) -> str:
        if node is None or not isinstance(node, Hashable):
            raise InputError(f"{node!r} cannot be a vertex")
        name = check_id(str(node), "a vertex's id")
        first = self._nodes.setdefault(name, node)
        if first != node and not isinstance(first, str) and not isinstance(node, str):
            raise InputError(f"two different nodes have the text {name!r}; give each its own")
        return name

    def add_vertices(self, vertices: Iterable[tuple[Any, Any]]) -> None:
        listed = list(vertices)
        self._builder.add_vertices([self._id(node) for node, _ in listed], [_type(kind) for _, kind in listed])

    def add_edges(self, edges: Iterable[Any], sides: Sides | None = None, keys: Sequence[Any] = ()) -> None:
        """`keys` are what a multigraph calls its edges."""
        ends: list[str] = []
        types = []
        for position, edge in enumerate(edges):
            if not _is_edge(edge):
                self._origin.bad_row(
                    f"edge at index {position} must be two vertices, which a type may follow: {edge!r:.60}"
                )
                continue
            third = edge[2] if len(edge) == 3 else None
            try:
                self._take_attributes(third, keys[position] if keys else None)
            except InputError as error:
                self._origin.bad_row(f"edge at index {position}: {error}")
                continue
            ends += map(self._id, with_sides([edge[0], edge[1]], sides))
            types.append(_type(third))
        self._add_edges(ends, types)

    def add_networkx(self, graph: Any) -> None:
        self._is_directed = graph.is_directed()
        self._is_undirected = not graph.is_directed()
        self._add_described_vertices(list(graph.nodes(data=True)))
        keys = [key for *_, key in graph.edges(keys=True)] if graph.is_multigraph() else []
        self.add_edges(graph.edges(data=True), keys=keys)

    def add_matrix(self, matrix: Any) -> None:
        is_bipartite = self._origin.reading.bipartite
        if matrix.ndim != 2 or (matrix.shape[0] != matrix.shape[1] and not is_bipartite):
            reason = f"an adjacency matrix must be square, not of shape {matrix.shape}"
            raise InputError(reason + "; if rows and columns are different vertices, give --bipartite")
        cells = np.column_stack(matrix.nonzero())
        if is_bipartite:
            self.add_vertices((f"{side}:{at}", None) for side, size in zip(MATRIX, matrix.shape) for at in range(size))
            self._builder.add_slot_edges(cells + np.array([0, matrix.shape[0]]))
        else:
            self.add_vertices((row, None) for row in range(matrix.shape[0]))
            self._is_directed = self._builder.add_arcs(cells)
        if not np.isin((values := matrix.tocoo().data), (0, 1)).all():
            self._dropped.append(WEIGHTS)
            self._builder.add_weights(values[values != 0])  # in the order of `nonzero`

    def add_frame(self, frame: Any) -> None:
        reading = self._origin.reading
        names = [str(title) for title in frame.columns]
        if not reading.columns and list(frame.columns) == list(frame.index[: len(names) + 1]) != [0, 1]:
            raise InputError("this frame may be a matrix; pass it as scipy.sparse.csr_array, or name its --columns")
        with self._origin.blamed():
            layout = titled_layout(names, frame_sample(frame), reading)
        self._origin.warnings += layout.guesses()
        self._dropped += layout.dropped()
        is_bad = frame.iloc[:, [layout.source, layout.target]].isna().any(axis=1).to_numpy()
        for row in frame.index[is_bad]:
            self._origin.bad_row(f"row {row} lacks an id; pandas keeps ids such as NA with keep_default_na=False")
        frame = frame[~is_bad]
        sources, targets = (map(int_if_whole, frame.iloc[:, at].tolist()) for at in (layout.source, layout.target))
        types = [None] * len(frame)
        if layout.type is not None:
            column = frame.iloc[:, layout.type]
            types = [None if absent else int_if_whole(kind) for kind, absent in zip(column.tolist(), column.isna())]
        ends = with_sides([end for pair in zip(sources, targets) for end in pair], layout.sides)
        self._add_rows(frame, layout, list(map(self._id, ends)), types)

    def add_igraph(self, graph: Any) -> None:
        self._is_directed = graph.is_directed()
        self._is_undirected = not graph.is_directed()
        self._attributes |= {name: None for name in graph.es.attributes() if name != "type"}
        names = graph.vs["name"] if "name" in graph.vs.attributes() else [None] * len(graph.vs)
        has_names = None not in names and len(set(names)) == len(names)
        nodes = names if has_names else range(len(names))
        self._add_described_vertices(list(zip(nodes, _igraph_attributes(graph.vs, "name" if has_names else None))))
        self.add_edges(
            (nodes[u], nodes[v], third) for (u, v), third in zip(graph.get_edgelist(), _igraph_attributes(graph.es))
        )

    # What follows differs for a property graph.

    def _add_described_vertices(self, vertices: list[tuple[Any, Attributes]]) -> None:
        self.add_vertices((node, attributes.get("type")) for node, attributes in vertices)

    def _take_attributes(self, third: Any, key: Any) -> None:
        """Takes what follows the ends of an edge: a type, a weight, or a dict of attributes."""
        if isinstance(third, dict):
            self._attributes |= {str(name): None for name in third if name != "type"}
            third = third.get("type")
        if isinstance(third, float) and not np.isnan(third):
            self._attributes["weight"] = None

    def _add_edges(self, ends: list[str], types: list[str | None]) -> None:
        self._builder.add_edges(ends, types)

    def _add_rows(self, frame: Any, layout: Layout, ends: list[str], types: list[Any]) -> None:
        for kind in types:
            self._take_attributes(kind, None)
        self._add_edges(ends, list(map(_type, types)))

    def build(self) -> Graph:
        dropped = lost_aspects(direction=self._is_directed) + self._dropped + lost_values(self._attributes)
        return self._builder.build(_nodes=self._nodes, dropped=dropped)


class _PropertyCollector(_Collector):
    """Gathers a property graph, in which the attributes and the other columns become properties."""

    _builder: PropertyBuilder

    def __init__(self, origin: Source) -> None:
        super().__init__(origin)
        self._of_edges = EdgeAttributes(origin)

    def _add_described_vertices(self, vertices: list[tuple[Any, Attributes]]) -> None:
        super()._add_described_vertices(vertices)
        rows = (as_properties(_besides_type(attributes)) for _, attributes in vertices)
        self._builder.add_vertex_properties([str(node) for node, _ in vertices], rows)

    def _take_attributes(self, third: Any, key: Any) -> None:
        if isinstance(third, dict):
            self._of_edges.add(_besides_type(third), key)
        else:
            self._of_edges.add({"weight": third} if isinstance(third, float) else {}, key)

    def _add_edges(self, ends: list[str], types: list[str | None]) -> None:
        super()._add_edges(ends, types)
        self._of_edges.add_to(self._builder, ends)

    def _add_rows(self, frame: Any, layout: Layout, ends: list[str], types: list[Any]) -> None:
        self._is_undirected = layout.is_undirected
        listed = EdgeRows(ends, list(map(_type, types)), [], frame.index, dict(enumerate(frame_columns(frame))))
        kinds = ColumnKinds(self._origin, is_text=False)
        for rows in TableProperties(self._origin, layout, kinds, has_lines=False).read([listed]):
            rows.add_to(self._builder)

    def build(self) -> Graph:
        return self._builder.build(_nodes=self._nodes, is_undirected=self._is_undirected)


def _is_edge(edge: Any) -> bool:
    is_short_sequence = isinstance(edge, tuple | list | np.ndarray) and len(edge) in (2, 3)
    return is_short_sequence and edge[0] is not None and edge[1] is not None


def _igraph_attributes(items: Any, used: str | None = None) -> list[Attributes]:
    """Lists the attributes of each vertex or edge, without the one that is `used` as its id."""
    titles = [title for title in items.attributes() if title != used]
    return [dict(zip(titles, row)) for row in zip(*(items[title] for title in titles))] or [{}] * len(items)


def frame_sample(frame: Any) -> list[list[str]]:
    """Returns a frame's first rows as text, as a file would have them."""
    top = frame.iloc[:SAMPLE_ROWS]
    cells = zip(top.astype(object).to_numpy().tolist(), top.isna().to_numpy().tolist())
    return [["" if absent else str(int_if_whole(cell)) for cell, absent in zip(*row)] for row in cells]


def frame_columns(frame: Any) -> list[Any]:
    """Returns each column as an array, if it holds plain numbers or times, or else as a list."""
    return [_cells_of(frame.iloc[:, at]) for at in range(frame.shape[1])]


def _cells_of(column: Any) -> Any:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "ifM":
        return column.to_numpy()
    if (zone := getattr(column.dtype, "tz", None)) and not column.dt.nanosecond.any():
        return in_zone(column.dt.tz_convert(None).to_numpy(), zone)
    return column.tolist()


def _besides_type(attributes: Attributes) -> Attributes:
    return {name: value for name, value in attributes.items() if name != "type" or isinstance(value, float)}


def _type(value: Any) -> str | None:
    if isinstance(value, dict):  # as NetworkX's edges(data=True) gives it
        value = value.get("type")
    # A float is a weight, or the NaN that stands for a missing value.
    return None if value is None or isinstance(value, float) or value == "" else check_id(str(value), "a type")
