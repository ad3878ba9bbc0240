"""The induced graphlets of five vertices that hold each vertex.

Input: any adjacency. Idea: list each connected set of four vertices once, and keep a tally of how many other vertices
are tied to each subset of it. That gives its extensions by a fifth without visiting them. A graphlet is met once for
each vertex that it can lose and stay connected, so a credit is divided by the times that it will be given.
Cost: a degree for each connected set of four, which is cubic in the degree of a hub.
"""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gss_stream.errors import TooLargeError
from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.kernels.arrays import BigCounts, Budget, Counts, Flags, Indices, Slots
from gss_stream.kernels.budget import is_cancelled
from gss_stream.kernels.compiled import int64, lean_kernel, uint32
from gss_stream.labels.graphlets.catalog import NAMES, shapes
from gss_stream.matching.counting.workers import Slices, Workers

_WHOLE = 12  # a credit in parts that 1, 2, 3 and 4 all divide


class Growth(NamedTuple):
    members: Indices  # the set so far
    ties: Flags  # per slot: a bit for each member that it is next to
    tally: Counts  # how many vertices, members too, have each value of `ties`
    frontier: Slots  # the vertices above the first member that are next to the set, in the order found
    fifths: Counts  # `tally` without the members
    shapes: Indices
    credits: Counts
    counts: Counts  # per slot and graphlet


def size5_per_vertex(graph: Adjacency, workers: Workers) -> BigCounts:
    slots = len(graph.degree)
    # No connected pattern of five vertices has more homomorphisms than the star.
    if (graph.degree.astype(float) ** 4).sum() * _WHOLE >= 2.0**63:
        raise TooLargeError("the degrees are too high to count graphlets of size 5 for each vertex; count their totals")

    def work(slices: Slices, budget: Budget) -> Counts:
        members, tally, fifths = (np.zeros(length, np.int64) for length in (4, 16, 16))
        ties = np.zeros(slots, np.uint8)
        frontier = np.empty(slots, np.int32)
        counts = np.zeros((slots, len(NAMES[5])), np.int64)
        growth = Growth(members, ties, tally, frontier, fifths, shapes(5), _credits(), counts)
        for first, end in slices:
            for lowest in range(first, end):
                _grow_from(graph, lowest, growth, budget)
        return counts

    return (sum(workers.share(work, slots, 1)) // np.int64(_WHOLE)).astype(object)


@cache
def _credits() -> Counts:
    """Returns, for each code of five vertices, the credit that each of the first four gets."""
    pairs = [(low, high) for high in range(5) for low in range(high)]
    codes = np.arange(len(shapes(5)))
    can_go = np.empty((len(codes), 5), np.int64)
    for rest, lost in zip(combinations(range(5), 4), reversed(range(5))):
        bits = [bit for bit, pair in enumerate(pairs) if set(pair) <= set(rest)]
        can_go[:, lost] = shapes(4)[sum((codes >> bit & 1) << place for place, bit in enumerate(bits))] >= 0
    return _WHOLE // np.maximum(1, can_go.sum(axis=1, keepdims=True) - can_go[:, :4])


@lean_kernel
def _grow_from(graph: Adjacency, lowest: int, growth: Growth, budget: Budget) -> None:
    """Visits each connected set of four above `lowest` once: a pick is followed only by later ones in the frontier."""
    after_first = _join(graph, 0, lowest, 0, growth)
    for second in range(after_first):
        after_second = _join(graph, 1, int64(growth.frontier[second]), after_first, growth)
        for third in range(second + 1, after_second):
            after_third = _join(graph, 2, int64(growth.frontier[third]), after_second, growth)
            for fourth in range(third + 1, after_third):
                growth.members[3] = growth.frontier[fourth]
                _credit_extensions(graph, growth)
            _leave(graph, 2, growth)
            if is_cancelled(budget):
                return
        _leave(graph, 1, growth)
    _leave(graph, 0, growth)


@lean_kernel
def _join(graph: Adjacency, position: int, vertex: int, end: int, growth: Growth) -> int:
    """Makes `vertex` a member, and returns the new end of the frontier."""
    growth.members[position] = vertex
    for other in neighbours(graph, vertex):
        ties = growth.ties[other]
        if ties == 0 and other > growth.members[0]:
            growth.frontier[end] = other
            end += 1
        _retie(growth, other, ties | 1 << position)
    return end


@lean_kernel
def _leave(graph: Adjacency, position: int, growth: Growth) -> None:
    """Undoes `_join` for the member at that position."""
    for other in neighbours(graph, growth.members[position]):
        _retie(growth, other, growth.ties[other] & ~(1 << position))


@lean_kernel
def _retie(growth: Growth, vertex: int, ties: int) -> None:
    """Sets the members that a vertex is next to, and keeps the tally in step."""
    growth.tally[growth.ties[vertex]] -= 1
    growth.tally[ties] += 1
    growth.ties[vertex] = ties


@lean_kernel
def _credit_extensions(graph: Adjacency, growth: Growth) -> None:
    """Credits the four members with each graphlet that a fifth vertex makes of them."""
    members, ties, fifths = growth.members, growth.ties, growth.fifths
    _tally_fifths(graph, growth)
    code = ties[members[1]] & 1 | (ties[members[2]] & 3) << 1 | ties[members[3]] << 3
    for subset in range(1, 16):
        if fifths[subset]:
            whole = uint32(code | subset << 6)
            for position in range(4):
                credit = fifths[subset] * growth.credits[whole, position]
                growth.counts[uint32(members[position]), uint32(growth.shapes[whole])] += credit


@lean_kernel
def _tally_fifths(graph: Adjacency, growth: Growth) -> None:
    """Counts the other vertices by the members that they are next to. For the fourth, reading its row is enough."""
    members, ties, fifths = growth.members, growth.ties, growth.fifths
    for subset in range(8):
        fifths[8 + subset] = 0
    for other in neighbours(graph, members[3]):
        fifths[8 + ties[uint32(other)]] += 1
    for subset in range(8):
        fifths[subset] = growth.tally[subset] - fifths[8 + subset]
    for position in range(4):
        fifths[ties[members[position]] | (ties[members[3]] >> position & 1) << 3] -= 1
