"""Finding the vertices whose balls are equal, so that each ball is counted once.

A set of vertices is known by a 128-bit sum of hashes: two different sets agree with odds of 2^-128.
"""

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.graph.traversal import UNMARKED, find_ball
from gss_stream.kernels.arrays import Counts, Hashes, Indices, Slots
from gss_stream.kernels.compiled import int64, kernel, scramble, uint32
from gss_stream.kernels.parallel import in_threads


def distinct_balls(graph: Adjacency, centres: Slots, depth: int, threads: int) -> tuple[Slots, Counts, Indices]:
    """Returns one centre for each distinct ball, the arcs that each such ball reaches, and for each centre its ball."""
    twin_of = np.arange(len(centres))
    if depth >= 2:
        # Equal neighbours mean equal balls, so the many leaves of a hub need only one search.
        first, twin_of = _group(_hash_rows(graph, centres))
        centres = centres[first]
    parts = np.array_split(centres, 1 + len(centres) // 8192)
    hashed = np.concatenate(list(in_threads(lambda part: _hash_balls(graph, part, depth), parts, threads)))
    first, ball_of = _group(hashed)
    return centres[first], hashed[first, 2], ball_of[twin_of]


def _group(hashes: Hashes) -> tuple[Indices, Indices]:
    """Returns one row of each group with equal hashes, in row order, and for each row its group."""
    order = np.argsort(hashes[:, 0])
    opens = np.ones(len(order), bool)
    opens[1:] = (hashes[order[1:], :2] != hashes[order[:-1], :2]).any(axis=1)
    leader = np.empty(len(order), np.int64)
    leader[order] = order[opens][np.cumsum(opens) - 1]
    leads = leader == np.arange(len(order))
    return np.flatnonzero(leads), (np.cumsum(leads) - 1)[leader]


@kernel
def _hash_rows(graph: Adjacency, centres: Slots) -> Hashes:
    """Returns the two halves of a hash of each centre's neighbours."""
    hashes = np.zeros((len(centres), 2), np.int64)
    for i, centre in enumerate(centres):
        for other in neighbours(graph, centre):
            hashes[i, 0] += scramble(int64(other))
            hashes[i, 1] += scramble(~int64(other))
    return hashes


@kernel
def _hash_balls(graph: Adjacency, centres: Slots, depth: int) -> Hashes:
    """Returns the two halves of a hash of each centre's ball, and about how many arcs a count of it reads."""
    hashes = np.zeros((len(centres), 3), np.int64)
    distance = np.full(len(graph.degree), UNMARKED, np.int32)
    members = np.empty(len(graph.degree) + 1, np.int32)
    for i, centre in enumerate(centres):
        size = find_ball(graph, centre, depth, members, distance)
        low = high = arcs = 0
        for j in range(size):
            low += scramble(int64(members[j]))
            high += scramble(~int64(members[j]))
            arcs += min(graph.degree[uint32(members[j])], 64 * size)
        hashes[i, 0], hashes[i, 1], hashes[i, 2] = low, high, arcs
    return hashes
