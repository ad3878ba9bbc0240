"""The graphlet counts of a whole subgraph, as opposed to those of each ball."""

from math import comb

import numpy as np

from gss_stream.errors import InputError
from gss_stream.graph.adjacency import Adjacency
from gss_stream.graph.traversal import induced
from gss_stream.kernels.arrays import Counts, Degrees, Slots
from gss_stream.labels.graphlets.catalog import NAMES, TOO_LARGE
from gss_stream.labels.graphlets.masks import scratch_for
from gss_stream.labels.graphlets.ranked import rank_order, ranked
from gss_stream.labels.graphlets.size3 import count_size3
from gss_stream.labels.graphlets.size4 import CLIQUE, DIAMOND, PAW, STAR, count_size4
from gss_stream.labels.graphlets.size5 import count_size5


class Region:
    """A part of a graph, prepared so that its subgraphs are cheap to count."""

    def __init__(self, graph: Adjacency, slots: Slots, size: int) -> None:
        order = rank_order(graph, slots)
        self._source = ranked(graph, order)
        self._size = size
        self._scratch = scratch_for(self._source)
        self._rank = np.argsort(order).astype(np.int32)
        self._slots = order[self._rank]

    def count(self, members: Slots) -> Counts:
        """Returns the counts of the subgraph on `members`. One that 64 bits may not hold is TOO_LARGE."""
        if self._size == 5:
            return count_size5(self._source, self._ranks(members), self._scratch)
        counts = np.zeros(len(NAMES[self._size]), np.int64)
        count_into = count_size3 if self._size == 3 else count_size4
        count_into(self._source, self._ranks(members), self._scratch, counts)
        return counts

    def degrees_within(self, members: Slots) -> Degrees:
        return induced(self._source.graph, self._ranks(members)).degree

    def _ranks(self, members: Slots) -> Slots:
        return self._rank[np.searchsorted(self._slots, members)]


def count_graphlets(graph: Adjacency, members: Slots, size: int) -> Counts:
    return Region(graph, members, size).count(members)


def count_unbounded(graph: Adjacency, members: Slots, size: int) -> list[int]:
    """Does what `count_graphlets` does in Python's integers, which are exact however large."""
    counts = count_graphlets(graph, members, size).tolist()
    if size == 5 and TOO_LARGE in counts:
        raise InputError("counts of size 5 may exceed 64 bits around a vertex of this degree; use --size 4")
    if counts[STAR] == TOO_LARGE:
        stars = exact_stars(induced(graph, members), 3)
        counts[STAR] = stars - counts[PAW] - 2 * counts[DIAMOND] - 4 * counts[CLIQUE]
    return counts


def exact_stars(graph: Adjacency, leaves: int) -> int:
    """Counts the stars as subgraphs, in a Python integer."""
    degrees, times = np.unique(graph.degree, return_counts=True)
    return sum(comb(degree, leaves) * time for degree, time in zip(degrees.tolist(), times.tolist()))
