"""A query, made ready for one snapshot."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gss_stream import limits
from gss_stream.compiled import Array
from gss_stream.errors import InputError, TooLargeError
from gss_stream.graph.adjacency import NO_TYPE, Adjacency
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
        return cls(query.names[order].tolist(), adjacency, vertex_types, edges, edge_types)

    def row(self, vertex: int) -> Array:
        first = self.adjacency.start[vertex]
        return self.adjacency.pool[first : first + self.adjacency.degree[vertex]]


def edges_of(graph: Adjacency) -> Array:
    """Each edge of a packed adjacency once, in order, with the lower end first."""
    arcs = np.column_stack([np.repeat(np.arange(len(graph.degree), dtype=np.int32), graph.degree), graph.pool])
    return arcs[arcs[:, 0] < arcs[:, 1]]
