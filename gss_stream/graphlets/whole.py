"""The graphlet counts of one whole graph."""

from math import comb

import numpy as np

from gss_stream.compiled import Array
from gss_stream.graph.adjacency import Adjacency
from gss_stream.graph.traversal import induced
from gss_stream.graphlets.catalog import NAMES, TOO_LARGE
from gss_stream.graphlets.ranked import rank_order, ranked
from gss_stream.graphlets.size4 import CLIQUE, DIAMOND, PAW, STAR, count_size4, scratch_for


def count_graphlets(graph: Adjacency, members: Array, size: int) -> Array:
    """The counts of the subgraph on `members`. One that 64 bits may not hold is TOO_LARGE."""
    source = ranked(graph, rank_order(graph, members))
    everyone = np.arange(len(members), dtype=np.int32)
    counts = np.zeros(len(NAMES[size]), np.int64)
    count_size4(source, everyone, scratch_for(source), counts)
    return counts


def count_unbounded(graph: Adjacency, members: Array, size: int) -> list[int]:
    """The same as Python integers, exact however large."""
    counts = count_graphlets(graph, members, size).tolist()
    if counts[STAR] == TOO_LARGE:
        degrees, times = np.unique(induced(graph, members).degree, return_counts=True)
        stars = sum(comb(degree, 3) * time for degree, time in zip(degrees.tolist(), times.tolist()))
        counts[STAR] = stars - counts[PAW] - 2 * counts[DIAMOND] - 4 * counts[CLIQUE]
    return counts
