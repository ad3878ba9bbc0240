"""The induced graphlet counts of a whole graph, exact however large, by the kernels in `graphlets`.

Those kernels are made for balls: they run to their end and count in 64 bits. Here the work is cut into slices that
can be shared and cancelled, and stars, which are the first to pass 64 bits, are counted in Python.
"""

from typing import TypeAlias

import numpy as np

from gss_stream.errors import TooLargeError
from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.graph.traversal import UNMARKED, induced_rows, unmark
from gss_stream.kernels.arrays import Budget, Counts, Indices, Marks
from gss_stream.kernels.budget import is_cancelled
from gss_stream.kernels.compiled import int64, kernel
from gss_stream.labels.graphlets import size5
from gss_stream.labels.graphlets.masks import Scratch, scratch_for
from gss_stream.labels.graphlets.ranked import Ranked, rank_order, ranked
from gss_stream.labels.graphlets.size4 import count_size4
from gss_stream.labels.graphlets.whole import count_unbounded, exact_stars
from gss_stream.matching.counting.small_graphlets import Edges, induced_counts, size4_per_vertex
from gss_stream.matching.counting.triangles import oriented
from gss_stream.matching.counting.workers import Slices, Workers

STEPS_AT_ONCE = 200_000_000  # about a second
_FEW = 256  # times fewer than the graph's vertices, for a copy of them to pay

PairScratch: TypeAlias = tuple[Counts, Indices, Marks]  # common neighbours, the vertices reached, and places in a copy


def size3_totals(graph: Adjacency, triangles: int) -> list[int]:
    return [exact_stars(graph, 2) - 3 * triangles, triangles]


def size4_totals(graph: Adjacency, workers: Workers) -> list[int]:
    """Counts in one call if that is brief, and else by vertex, which is slower but can be cancelled."""
    above = oriented(graph).degree.astype(float)
    if (above * (graph.degree + 50.0) + above**3 / 64).sum() > STEPS_AT_ONCE:
        return (size4_per_vertex(graph, workers).sum(axis=0) // 4).tolist()
    return workers.share(lambda *_: count_unbounded(graph, np.arange(len(above), dtype=np.int32), 4), 1)[0]


def size5_totals(graph: Adjacency, workers: Workers) -> list[int]:
    degree = graph.degree.astype(float)
    # Stars aside, no connected pattern of five vertices has more homomorphisms than the fork.
    if (degree**2 * Edges(graph).sum_over_neighbours(degree)).sum() >= 2.0**62:
        raise TooLargeError("the degrees are too high to count graphlets of size 5 exactly; estimate them instead")
    source = ranked(graph, rank_order(graph, np.flatnonzero(graph.degree).astype(np.int32)))
    size = len(source.vertices)

    def work(slices: Slices, budget: Budget) -> Counts:
        scratch = scratch_for(source)
        sums = np.zeros(size5.CLIQUES_OF_4 + 1, np.int64)
        marks = np.zeros(size, np.int64), np.empty(size, np.int64), np.full(size, UNMARKED, np.int32)
        for first, end in slices:
            _add_sums(source, first, end, scratch, marks, sums, budget)
        return sums

    counts = size5.subgraph_counts(np.sum(workers.share(work, size, 64), axis=0)).astype(object)
    counts[size5.STAR] = exact_stars(graph, 4)
    return induced_counts(counts, 5).tolist()


@kernel
def _add_sums(
    source: Ranked, first: int, end: int, scratch: Scratch, marks: PairScratch, sums: Counts, budget: Budget
) -> None:
    """Adds what the vertices from `first` to before `end` contribute to the sums of `size5`."""
    graph = source.graph
    counts4 = np.zeros(6, np.int64)
    shared, reached, position = marks
    for vertex in range(first, end):
        if is_cancelled(budget):
            break
        near = reached[: size5.count_shared(graph, vertex, shared, reached)]
        size5.add_edge_sums(graph, vertex, shared, sums)
        if len(near) * _FEW < len(shared):
            _add_pair_sums_nearby(graph, vertex, shared, near, position, sums)
        else:
            size5.add_pair_sums(graph, vertex, shared, near, sums)
        for other in near:
            shared[other] = 0
        count_size4(source, neighbours(graph, vertex).copy(), scratch, counts4)
        size5.add_cones(counts4, sums)


@kernel
def _add_pair_sums_nearby(
    graph: Adjacency, vertex: int, shared: Counts, near: Indices, position: Marks, sums: Counts
) -> None:
    """Adds the pair sums on a copy of what lies within two hops.

    The plain call clears scratch as long as its graph for every vertex.
    """
    members = np.empty(len(near) + graph.degree[vertex], np.int32)
    count = len(near)
    for place in range(count):
        members[place] = near[place]
    for other in neighbours(graph, vertex):
        if not shared[other]:
            members[count] = other
            count += 1
    shared_nearby = np.empty(count, np.int64)
    start = np.zeros(count, np.int64)
    for place in range(count):
        position[members[place]] = place
        shared_nearby[place] = shared[members[place]]
    degree, pool = induced_rows(graph, members[:count], position)
    for place in range(1, count):
        start[place] = start[place - 1] + degree[place - 1]
    nearby = Adjacency(start, degree, pool)
    size5.add_pair_sums(nearby, int64(position[vertex]), shared_nearby, np.arange(len(near)), sums)
    unmark(position, members, count)
