"""A query in the form that kernels read, with what is worth knowing of it before the search."""

from typing import NamedTuple

import numpy as np

from gss_stream.compiled import Array, kernel, read_only
from gss_stream.exact.meter import new_meter
from gss_stream.exact.pattern import UNMATCHED, Pattern
from gss_stream.exact.traits import SURVEY, Target, query_traits
from gss_stream.graph.adjacency import NO_TYPE, Adjacency, neighbours, sorted_arcs


class Query(NamedTuple):
    graph: Adjacency
    vertex_types: Array
    arc_types: Array  # parallel to the pool
    typed_edges: bool
    traits: Array
    twin_group: Array  # equal for vertices that can swap places in any match
    core_degree: Array  # its neighbours in the 2-core, which is what remains when all trees are cut off
    pinned: Array  # a slot, or UNMATCHED
    unpinned: int


def query_of(pattern: Pattern, labels: Array, pinned: Array) -> Query:
    graph, size, pinned = Adjacency(*map(read_only, pattern.adjacency)), len(pattern), pinned.copy()
    vertex_types = read_only(pattern.vertex_types)
    arc_types = read_only(sorted_arcs(pattern.edges, pattern.edge_types)[1])
    scratch = np.zeros(size, SURVEY), np.zeros(size, np.uint8), np.zeros(size, np.uint8)
    itself = Target(graph, vertex_types, arc_types, read_only(labels), True, *scratch)
    typed_edges = bool((arc_types != NO_TYPE).any())
    groups = np.arange(size) if typed_edges else _twin_groups(pattern, pinned)
    traits = query_traits(itself, new_meter())
    return Query(
        graph,
        vertex_types,
        arc_types,
        typed_edges,
        traits,
        groups,
        _core_degrees(graph),
        pinned,
        int((pinned == UNMATCHED).sum()),
    )


def _twin_groups(pattern: Pattern, pinned: Array) -> Array:
    """Twins have the same type and the same neighbours, each other aside."""
    groups = np.arange(len(pattern))
    first_with: dict[tuple[int, bool, bytes], int] = {}
    for vertex in np.flatnonzero(pinned == UNMATCHED).tolist():
        row, kind = pattern.row(vertex), int(pattern.vertex_types[vertex])
        with_itself = np.sort(np.append(row, np.int32(vertex)))
        keys = (kind, False, row.tobytes()), (kind, True, with_itself.tobytes())
        groups[vertex] = min(first_with.setdefault(key, vertex) for key in keys)
    return groups


@kernel
def _core_degrees(graph: Adjacency) -> Array:
    degrees = graph.degree.astype(np.int64)
    for first in range(len(degrees)):
        leaf = first
        while degrees[leaf] == 1:
            degrees[leaf] = 0
            for other in neighbours(graph, leaf):
                if degrees[other] > 0:
                    degrees[other] -= 1
                    leaf = other
                    break
    return degrees
