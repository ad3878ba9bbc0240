"""Butterflies: cycles of four vertices, with or without chords. The graph need not be bipartite.

Input: any adjacency. Idea: with vertices numbered by rising degree, a cycle is a pair of wedges from its highest
vertex to the one opposite. Cost: the sum over edges of the smaller degree, so a hub costs no more than its row.
"""

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.graph.traversal import induced
from gss_stream.kernels.arrays import Budget, Counts, SmallCounts
from gss_stream.kernels.budget import is_cancelled
from gss_stream.kernels.compiled import lean_kernel, uint32
from gss_stream.labels.graphlets.ranked import rank_order
from gss_stream.matching.counting.workers import Slices, Workers


def count_butterflies(graph: Adjacency, per_vertex: bool, workers: Workers) -> tuple[int, Counts]:
    """Returns the total, and for each slot those that hold it (empty unless `per_vertex`). Both are below m^2."""
    order = rank_order(graph, graph.all_slots())
    by_rank = induced(graph, order)

    def work(slices: Slices, budget: Budget) -> tuple[int, Counts]:
        wedges = np.zeros(len(order), np.int32)
        shares = np.zeros(len(order) if per_vertex else 0, np.int64)
        return sum(_count_below(by_rank, first, end, wedges, shares, budget) for first, end in slices), shares

    totals, shares = zip(*workers.share(work, len(order)))
    by_slot = np.sum(shares, axis=0)
    if per_vertex:
        by_slot[order] = by_slot // 2
    return sum(totals), by_slot


@lean_kernel
def _count_below(graph: Adjacency, first: int, end: int, wedges: SmallCounts, shares: Counts, budget: Budget) -> int:
    """Counts the butterflies whose highest vertex is from `first` to before `end`.

    Credits `shares` unless it is empty.
    """
    total = 0
    for top in range(first, end):
        if is_cancelled(budget):
            break
        cycles = _add_wedges(graph, top, wedges, 1)
        total += cycles
        if len(shares) and cycles:
            shares[top] += 2 * cycles
            _credit_wedges(graph, top, wedges, shares)
        _add_wedges(graph, top, wedges, -1)
    return total


@lean_kernel
def _add_wedges(graph: Adjacency, top: int, wedges: SmallCounts, sign: int) -> int:
    """Tallies the wedges below `top` by their far end, and returns how many pairs share one."""
    pairs = 0
    for middle in neighbours(graph, top):
        if middle > top:
            break
        for far in neighbours(graph, middle):
            if far == top:
                break
            pairs += wedges[uint32(far)]
            wedges[uint32(far)] += sign
    return pairs


@lean_kernel
def _credit_wedges(graph: Adjacency, top: int, wedges: SmallCounts, shares: Counts) -> None:
    """Credits twice over, since the far end of a cycle is met on both of its wedges."""
    for middle in neighbours(graph, top):
        if middle > top:
            break
        for far in neighbours(graph, middle):
            if far == top:
                break
            shares[middle] += 2 * (wedges[uint32(far)] - 1)
            shares[uint32(far)] += wedges[uint32(far)] - 1
