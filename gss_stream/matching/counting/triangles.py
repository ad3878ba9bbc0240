"""Triangles by compact-forward: in all, on each edge and vertex, and through given edges.

Input: any adjacency. Idea: each edge points to its end of higher degree, so a triangle has one vertex that points
to both others, and no vertex points to more than sqrt(2m). Cost: O(m sqrt(m)) at worst, and far less on real graphs.
"""

import numpy as np

from gss_stream.graph.adjacency import Adjacency, find_arc, neighbours, packed, pair_keys, sorted_distinct
from gss_stream.kernels.arrays import Budget, Counts, Degrees, Flags, Indices, Keys, SlotPairs, Slots
from gss_stream.kernels.cancel import Cancel
from gss_stream.kernels.compiled import int64, kernel, lean_kernel, lower_bound, uint32, uint64
from gss_stream.matching.counting.workers import Slices, Workers


def oriented(graph: Adjacency) -> Adjacency:
    """Keeps each edge once, in the row of its end of lower degree. Ties go by slot."""
    return packed(*_forward_rows(graph))


@kernel
def _forward_rows(graph: Adjacency) -> tuple[Degrees, Slots]:
    """Returns the degrees and the pool of the graph in which each vertex keeps only its neighbours of higher rank."""
    arcs = 0
    for degree in graph.degree:
        arcs += degree
    above, pool = np.empty(len(graph.degree), np.int32), np.empty(arcs // 2 + 1, np.int32)
    filled = 0
    for vertex in range(len(above)):
        rank = int64(graph.degree[vertex]) << 32 | vertex
        before = filled
        for other in neighbours(graph, vertex):
            pool[uint64(filled)] = other
            filled += int64(graph.degree[uint32(other)]) << 32 | other > rank
        above[vertex] = filled - before
    return above, pool[:filled]


def triangle_count(adjacency: Adjacency) -> int:
    return count_triangles(oriented(adjacency), Workers(1, Cancel()))


def count_triangles(forward: Adjacency, workers: Workers) -> int:
    def work(slices: Slices, _budget: Budget) -> int:
        marked = np.zeros(len(forward.degree), np.uint8)
        return sum(_count_from(forward, first, end, marked) for first, end in slices)

    return sum(workers.share(work, len(forward.degree), slice_length(forward)))


def slice_length(forward: Adjacency) -> int:
    """Returns how many vertices have at most about 10^8 forward paths of two edges between them."""
    return 1 + min(4096, 10**8 // int(forward.degree.max(initial=1)) ** 2)


@lean_kernel
def _count_from(forward: Adjacency, first: int, end: int, marked: Flags) -> int:
    """Counts the triangles whose lowest vertex is from `first` to before `end`."""
    triangles = 0
    for lowest in range(first, end):
        row = neighbours(forward, lowest)
        if len(row) < 2:
            continue
        for middle in row:
            marked[uint32(middle)] = 1
        for middle in row:
            for top in neighbours(forward, uint32(middle)):
                triangles += marked[uint32(top)]
        for middle in row:
            marked[uint32(middle)] = 0
    return triangles


def triangles_on_edges(forward: Adjacency, workers: Workers) -> Counts:
    """Returns how many triangles hold each edge, in the order of the forward pool."""
    return _sweep(forward, np.empty(0, np.int64), len(forward.pool), workers)


def sum_over_facing_edges(forward: Adjacency, weights: Counts, workers: Workers) -> Counts:
    """Sums, for each vertex, the weights of the edges that face it in a triangle."""
    return _sweep(forward, weights, len(forward.degree), workers)


def _sweep(forward: Adjacency, weights: Counts, entries: int, workers: Workers) -> Counts:
    def work(slices: Slices, _budget: Budget) -> Counts:
        sums = np.zeros(entries, np.int64)
        edge_to = np.full(len(forward.degree), -1, np.int64)
        for first, end in slices:
            _credit_triangles(forward, first, end, edge_to, weights, sums)
        return sums

    return np.sum(workers.share(work, len(forward.degree), slice_length(forward)), axis=0)


@lean_kernel
def _credit_triangles(
    forward: Adjacency, first: int, end: int, edge_to: Indices, weights: Counts, sums: Counts
) -> None:
    """Adds 1 to each edge of each triangle or, given weights, adds each edge's weight to the vertex opposite."""
    for lowest in range(first, end):
        begin, stop = forward.start[lowest], forward.start[lowest] + forward.degree[lowest]
        for edge in range(begin, stop):
            edge_to[forward.pool[edge]] = edge
        for to_middle in range(begin, stop):
            middle = forward.pool[to_middle]
            for across in range(forward.start[middle], forward.start[middle] + forward.degree[middle]):
                top = uint32(forward.pool[across])
                to_top = edge_to[top]
                if not begin <= to_top < stop:
                    continue
                if len(weights):
                    sums[lowest] += weights[across]
                    sums[middle] += weights[to_top]
                    sums[top] += weights[to_middle]
                else:
                    sums[to_middle] += 1
                    sums[to_top] += 1
                    sums[across] += 1


def triangles_through(adjacency: Adjacency, edges: SlotPairs) -> int:
    """Counts the distinct triangles that hold at least one of `edges`, which exist and have the lower slot first.

    An edge costs its smaller degree times a logarithm, whatever the size of the graph.
    """
    return _count_through(adjacency, sorted_distinct(pair_keys(edges[:, 0], edges[:, 1])))


@lean_kernel
def _count_through(graph: Adjacency, keys: Keys) -> int:
    """Counts each triangle at the first of its edges among the sorted `keys`."""
    triangles = 0
    for place in range(len(keys)):
        u = keys[place] >> 32
        v = keys[place] & 0xFFFFFFFF
        if graph.degree[u] > graph.degree[v]:
            u, v = v, u
        for other in neighbours(graph, u):
            third = int64(other)
            if find_arc(graph, v, third) < 0:
                continue
            if not (_comes_before(keys, place, u, third) or _comes_before(keys, place, v, third)):
                triangles += 1
    return triangles


@lean_kernel
def _comes_before(keys: Keys, end: int, u: int, v: int) -> bool:
    """Says whether the edge is among the first `end` of the sorted keys."""
    key = min(u, v) << 32 | max(u, v)
    place = lower_bound(keys, int64(0), end, key)
    return place < end and keys[place] == key
