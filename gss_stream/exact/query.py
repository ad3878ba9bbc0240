"""A query in the form that kernels read, with what is worth knowing of it before the search."""

from typing import NamedTuple

import numpy as np

from gss_stream.compiled import Array, kernel, read_only
from gss_stream.exact.meter import new_meter
from gss_stream.exact.pattern import UNKNOWN_TYPE, UNMATCHED, Pattern
from gss_stream.exact.traits import SURVEY, Target, query_traits
from gss_stream.graph.adjacency import NO_TYPE, Adjacency, neighbours
from gss_stream.graph.twins import twin_leaders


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
    arc_types = read_only(pattern.arc_types)
    scratch = np.zeros(size, SURVEY), np.zeros(size, np.uint8), np.zeros(size, np.uint8)
    itself = Target(graph, vertex_types, arc_types, read_only(labels), True, *scratch)
    typed_edges = bool((arc_types != NO_TYPE).any())
    kinds = np.where(pinned == UNMATCHED, vertex_types, UNKNOWN_TYPE - 1 - pinned)  # a pinned vertex has no twin
    groups = twin_leaders(graph, read_only(kinds), arc_types)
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
