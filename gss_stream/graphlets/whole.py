"""The graphlet counts of one whole graph."""

from math import comb

import numpy as np

from gss_stream.compiled import Array
from gss_stream.graph.adjacency import Adjacency
from gss_stream.graph.traversal import UNMARKED
from gss_stream.graphlets.ball import ball_space, load_ball, ranked
from gss_stream.graphlets.catalog import NAMES, TOO_LARGE
from gss_stream.graphlets.size4 import CLIQUE, DIAMOND, PAW, STAR, count_size4


def count_graphlets(graph: Adjacency, members: Array, size: int) -> Array:
    """The counts of the subgraph on `members`. One that 64 bits may not hold is TOO_LARGE."""
    source, _ = ranked(graph, members)
    ball, everyone = ball_space(source), np.arange(len(members), dtype=np.int32)
    load_ball(source, everyone, len(members), np.full(len(members), UNMARKED, np.int32), ball)
    counts = np.zeros(len(NAMES[size]), np.int64)
    count_size4(ball, len(members), counts)
    return counts


def count_unbounded(graph: Adjacency, members: Array, size: int) -> list[int]:
    """The same as Python integers, exact however large."""
    counts = count_graphlets(graph, members, size).tolist()
    if counts[STAR] == TOO_LARGE:
        degrees, times = np.unique(ranked(graph, members)[0].graph.degree, return_counts=True)
        stars = sum(comb(degree, 3) * time for degree, time in zip(degrees.tolist(), times.tolist()))
        counts[STAR] = stars - counts[PAW] - 2 * counts[DIAMOND] - 4 * counts[CLIQUE]
    return counts
