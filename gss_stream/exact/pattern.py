"""A query, made ready for one snapshot."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gss_stream import limits
from gss_stream.compiled import Array
from gss_stream.errors import InputError, TooLargeError
from gss_stream.graph.adjacency import NO_TYPE, Adjacency, sorted_arcs
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.traversal import induced

UNMATCHED = -1  # in a mapping, which gives a slot for each query vertex
UNKNOWN_TYPE = -2  # the graph has no such type


@dataclass(frozen=True, eq=False)
class Pattern:
    """Vertices are numbered in the order of their ids, and types have the graph's codes."""

    names: list[str]
    adjacency: Adjacency
    vertex_types: Array
    edges: Array
    edge_types: Array
    unknown_types: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.names)

    @classmethod
    def of(cls, query: Snapshot, graph: Snapshot) -> Self:
        if not 0 < query.vertex_count <= limits.QUERY_VERTICES:
            raise InputError(f"a query must have 1 to {limits.QUERY_VERTICES:,} vertices, not {query.vertex_count:,}")
        if query.edge_count > limits.QUERY_EDGES:
            raise TooLargeError(f"a query may have {limits.QUERY_EDGES:,} edges, not {query.edge_count:,}")
        order = np.argsort(query.names)
        adjacency = induced(query.adjacency, order)
        edges = edges_of(adjacency)
        known = {name: code for code, name in enumerate(list(graph.type_names), 1)} if query.type_names else {}
        codes = np.array([NO_TYPE, *(known.get(name, UNKNOWN_TYPE) for name in query.type_names)], np.int32)
        vertex_types, edge_types = codes[query.vertex_types[order]], codes[query.types_of_edges(order[edges])]
        unknown = tuple(name for name in query.type_names if name not in known)
        used = UNKNOWN_TYPE in vertex_types or UNKNOWN_TYPE in edge_types if unknown else False
        return cls(query.names[order].tolist(), adjacency, vertex_types, edges, edge_types, unknown if used else ())

    @cached_property
    def arc_types(self) -> Array:
        """Parallel to the pool."""
        if self.edge_types.any():
            return sorted_arcs(self.edges, self.edge_types)[1]
        return np.zeros(len(self.adjacency.pool), np.int32)

    def obstacle(self, graph: Snapshot, one_to_one: bool) -> str | None:
        """A plain reason why there can be no match."""
        if self.unknown_types:
            return f"the graph has no type {self.unknown_types[0]!r}"
        if one_to_one and len(self) > graph.vertex_count:
            return f"the query has {len(self):,} vertices, and the graph only {graph.vertex_count:,}"
        return None

    def row(self, vertex: int) -> Array:
        first = self.adjacency.start[vertex]
        return self.adjacency.pool[first : first + self.adjacency.degree[vertex]]


def edges_of(graph: Adjacency) -> Array:
    """Each edge of a packed adjacency once, in order, with the lower end first."""
    arcs = np.column_stack([np.repeat(np.arange(len(graph.degree), dtype=np.int32), graph.degree), graph.pool])
    return arcs[arcs[:, 0] < arcs[:, 1]]
