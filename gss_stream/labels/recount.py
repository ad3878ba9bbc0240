"""Labels from scratch: find each distinct ball, copy it out, count it."""

from collections.abc import Callable

import numpy as np

from gss_stream.compiled import Array, lowest_bit, step
from gss_stream.graph.adjacency import Adjacency
from gss_stream.graph.traversal import UNMARKED, marks, spread, within
from gss_stream.graphlets.ball import Ball, Ranked, ball_space, load_ball, ranked
from gss_stream.graphlets.size4 import count_size4
from gss_stream.labels.equal_balls import distinct_balls
from gss_stream.labels.settings import Settings
from gss_stream.parallel import in_threads

Progress = Callable[[float], None]  # told the share of the work that is done
ARCS_PER_JOB = 4_000_000  # a few hundredths of a second, so that progress and Ctrl-C are prompt


def recount(
    graph: Adjacency, centres: Array, settings: Settings, threads: int = 1, progress: Progress | None = None
) -> Array:
    """The labels of the distinct `centres`, one row each."""
    if not len(centres):
        return np.zeros((0, len(settings.graphlets)), np.int64)
    region, order = ranked(graph, within(graph, centres, settings.depth))
    with marks(len(graph.degree)) as rank:
        rank[order] = np.arange(len(order))
        centres = rank[centres]
        rank[order] = UNMARKED
    leaders, arcs, ball_of = distinct_balls(region.graph, centres, settings.depth, threads)
    work = np.cumsum(arcs + 1)
    cuts = np.flatnonzero(np.diff(work // ARCS_PER_JOB)) + 1
    jobs = np.split(leaders, cuts)

    counted, done = [], 0
    for counts in in_threads(lambda job: _count_job(region, job, settings), jobs, threads):
        counted.append(counts)
        done += len(counts)
        if progress:
            progress(work[done - 1] / work[-1])
    return np.concatenate(counted)[ball_of]


def label_all(graph: Adjacency, settings: Settings, threads: int = 1, progress: Progress | None = None) -> Array:
    """The labels of every slot."""
    return recount(graph, np.arange(len(graph.degree), dtype=np.int32), settings, threads, progress)


def _count_job(region: Ranked, centres: Array, settings: Settings) -> Array:
    vertices = len(region.first_up)
    counts = np.zeros((len(centres), len(settings.graphlets)), np.int64)
    members, present = np.empty(vertices, np.int32), np.zeros(vertices // 64 + vertices // 4096 + 2, np.int64)
    with marks(vertices) as position:
        _count_balls(region, centres, settings.depth, members, present, position, ball_space(region), counts)
    return counts


@step
def _count_balls(
    region: Ranked,
    centres: Array,
    depth: int,
    members: Array,
    present: Array,
    position: Array,
    ball: Ball,
    counts: Array,
) -> None:
    for i in range(len(centres)):
        members[0] = centres[i]
        size = spread(region.graph, members, 1, depth, position)
        _sort_distinct(members, size, present)
        load_ball(region, members, size, position, ball)
        count_size4(ball, size, counts[i])


@step
def _sort_distinct(members: Array, size: int, present: Array) -> None:
    """Sorts through a two-level bitset: a bit per vertex, and above it a bit per word that is in use."""
    summary = len(members) // 64 + 1
    for i in range(size):
        word = members[i] >> 6
        present[word] |= 1 << (members[i] & 63)
        present[summary + (word >> 6)] |= 1 << (word & 63)
    filled = 0
    for block in range(len(present) - summary):
        words, present[summary + block] = present[summary + block], 0
        while words:
            word = (block << 6) + lowest_bit(words)
            words &= words - 1
            bits, present[word] = present[word], 0
            while bits:
                members[filled] = (word << 6) + lowest_bit(bits)
                bits &= bits - 1
                filled += 1
