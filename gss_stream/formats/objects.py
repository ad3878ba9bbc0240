"""Graphs that are Python objects. Their libraries are recognised by shape, so none has to be installed."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from gss_stream.errors import InputError
from gss_stream.formats import titles
from gss_stream.graph.builder import Graph, GraphBuilder
from gss_stream.stream.events import check_id


def graph_from_object(source: Any, columns: Sequence[str] = ()) -> Graph:
    collector = _Collector()
    if hasattr(source, "tocoo") and hasattr(source, "nonzero"):
        collector.add_matrix(source)
    elif hasattr(source, "get_edgelist") and hasattr(source, "vs"):
        collector.add_igraph(source)
    elif hasattr(source, "nodes") and hasattr(source, "adj"):
        collector.add_vertices(source.nodes(data="type"))
        collector.add_edges(source.edges(data="type"))
    elif hasattr(source, "iloc") and hasattr(source, "columns"):
        collector.add_frame(source, columns)
    elif isinstance(source, np.ndarray):
        if source.ndim != 2 or source.shape[1] != 2:
            raise InputError("a NumPy array must be edge pairs in two columns; pass a matrix as scipy.sparse.csr_array")
        whole = source.dtype.kind == "f" and (source % 1 == 0).all()  # as numpy.loadtxt gives ids
        collector.add_edges((source.astype(np.int64) if whole else source).tolist())
    elif isinstance(source, Iterable):
        collector.add_edges(source)
    else:
        raise InputError(f"cannot read a graph from a {type(source).__name__}")
    return collector.builder.build(_nodes=collector.nodes)


class _Collector:
    def __init__(self) -> None:
        self.builder = GraphBuilder()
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

    def add_edges(self, edges: Iterable[Any]) -> None:
        ends, types = [], []
        for position, edge in enumerate(edges):
            if not isinstance(edge, tuple | list | np.ndarray) or len(edge) not in (2, 3):
                raise InputError(
                    f"edge at index {position} must be two vertices, which a type may follow: {edge!r:.60}"
                )
            ends += [self._id(edge[0]), self._id(edge[1])]
            types.append(_type(edge[2]) if len(edge) == 3 else None)
        self.builder.add_edges(ends, types)

    def add_matrix(self, matrix: Any) -> None:
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise InputError(f"an adjacency matrix must be square, not of shape {matrix.shape}")
        self.add_vertices((row, None) for row in range(matrix.shape[0]))
        self.builder.add_slot_edges(np.column_stack(matrix.nonzero()))

    def add_frame(self, frame: Any, columns: Sequence[str]) -> None:
        names = [str(title) for title in frame.columns]
        try:
            roles = titles.roles(names) | (titles.chosen(columns, names, len(names)) if columns else {})
        except ValueError as error:
            raise InputError(str(error).replace("--columns", "columns=")) from None
        if not roles and (len(names) != 2 or list(frame.columns) == list(frame.index) != [0, 1]):
            raise InputError(f"name the ends among the frame's columns {', '.join(names)!r:.120} with columns=")
        ends = [frame.iloc[:, roles.get(role, at)] for at, role in enumerate(("source", "target"))]
        if len(missing := frame.index[ends[0].isna() | ends[1].isna()]):
            raise InputError(f"row {missing[0]} lacks an id; pandas keeps ids such as NA with keep_default_na=False")
        types = [None] * len(frame)
        if "type" in roles:
            column = frame.iloc[:, roles["type"]]
            types = [None if absent else _whole(kind) for kind, absent in zip(column.tolist(), column.isna())]
        self.add_edges(zip(map(_whole, ends[0].tolist()), map(_whole, ends[1].tolist()), types))

    def add_igraph(self, graph: Any) -> None:
        def attribute(items: Any, name: str) -> list[Any]:
            return items[name] if name in items.attributes() else [None] * len(items)

        names = attribute(graph.vs, "name")
        nodes = names if None not in names and len(set(names)) == len(names) else range(len(names))
        self.add_vertices(zip(nodes, attribute(graph.vs, "type")))
        self.add_edges(
            (nodes[u], nodes[v], kind) for (u, v), kind in zip(graph.get_edgelist(), attribute(graph.es, "type"))
        )


def _type(value: Any) -> str | None:
    if isinstance(value, dict):  # as NetworkX's edges(data=True) gives it
        value = value.get("type")
    # A float is a weight, or the NaN that stands for a missing value.
    return None if value is None or isinstance(value, float) or value == "" else check_id(str(value), "a type")


def _whole(value: Any) -> Any:
    """pandas turns integers into floats wherever a column once had a gap."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
