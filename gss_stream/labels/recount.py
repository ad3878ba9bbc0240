"""Labels from scratch: prepare the region that the balls cover once, then count each distinct ball in it."""

import threading
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.graph.traversal import UNMARKED, components, find_ball, marks, within
from gss_stream.kernels.arrays import Counts, Indices, Labels, Marks, Slots
from gss_stream.kernels.compiled import inline, kernel, lean_kernel
from gss_stream.kernels.parallel import in_threads
from gss_stream.labels.around_hubs import count_around_hubs
from gss_stream.labels.equal_balls import distinct_balls
from gss_stream.labels.graphlets.masks import Scratch, scratch_for
from gss_stream.labels.graphlets.ranked import Ranked, largest_neighbours, rank_order, ranked
from gss_stream.labels.graphlets.sampled import estimate_size4
from gss_stream.labels.graphlets.size3 import count_size3
from gss_stream.labels.graphlets.size4 import count_size4
from gss_stream.labels.graphlets.size5 import count_size5
from gss_stream.settings import Settings

Progress = Callable[[float], object]  # told the share of the work that is done
ARCS_PER_JOB = 16_000_000  # about a tenth of a second, so that progress and Ctrl-C are prompt
ARCS_PER_PART = 2_000_000
_MOST_OVERLAP = 3  # Preparing a region is about a tenth of the work.


class Balls(NamedTuple):
    """Where balls are found, and the scratch for it."""

    region: Ranked
    depth: int
    members: Slots
    distance: Marks


def recount(
    graph: Adjacency, centres: Slots, settings: Settings, threads: int = 1, progress: Progress | None = None
) -> Labels:
    """Returns the labels of the distinct `centres`, one row each."""
    labels = np.zeros((len(centres), settings.columns), np.int64)  # It takes memory only as it is filled.
    if not len(centres):
        return labels
    left = np.flatnonzero(~count_around_hubs(graph, centres, settings, threads, labels))
    done = len(centres) - len(left)
    if done and progress:
        progress(done / len(centres))
    if not len(left):
        return labels
    for part in _separate_parts(graph, centres[left], settings.depth):
        report = partial(_report, progress, done, len(part), len(centres)) if progress else None
        by_ball, ball_of = _count_distinct_balls(graph, centres[left[part]], settings, threads, report)
        # The region and its scratch are gone by now, so they do not add to the peak of memory.
        labels[left[part]] = by_ball[ball_of]
        done += len(part)
    return labels


def _report(progress: Progress, before: int, size: int, total: int, share: float) -> None:
    progress((before + size * share) / total)


def _separate_parts(graph: Adjacency, centres: Slots, depth: int) -> list[Indices]:
    """Positions in `centres`, in groups that are counted one after another, so that only one region is in memory.

    That suits a graph of many components or of long distances. Regions that would overlap much stay one.
    """
    arcs = int(graph.degree[centres].sum())
    whole = [np.arange(len(centres))]
    if arcs <= 2 * ARCS_PER_PART:
        return whole
    parts = np.array_split(np.argsort(components(graph)[centres], kind="stable"), arcs // ARCS_PER_PART)
    in_regions = 0
    for part in parts:
        in_regions += graph.degree[within(graph, centres[part], depth)].sum()
        if in_regions >= _MOST_OVERLAP * arcs:
            return whole
    return parts


def _count_distinct_balls(
    graph: Adjacency, centres: Slots, settings: Settings, threads: int, progress: Progress | None
) -> tuple[Labels, Indices]:
    """Returns the label of each distinct ball, and for each centre its ball."""
    order = rank_order(graph, within(graph, centres, settings.depth))
    region = ranked(graph, order)
    with marks(len(graph.degree)) as rank:
        rank[order] = np.arange(len(order))
        centres = rank[centres]
        rank[order] = UNMARKED
    schedule = np.lexsort(_highest_neighbours(region.graph, centres))
    leaders, arcs, ball_of = distinct_balls(region.graph, centres[schedule], settings.depth, threads)
    work = np.cumsum(arcs + 1)
    cuts = np.flatnonzero(np.diff(work // (ARCS_PER_JOB // 100 if settings.size == 5 else ARCS_PER_JOB))) + 1
    jobs = np.split(leaders, cuts)

    by_ball = np.empty((len(leaders), settings.columns), np.int64)
    done = 0
    per_thread = threading.local()
    for counts in in_threads(lambda job: _count_job(region, job, settings, per_thread), jobs, threads):
        by_ball[done : done + len(counts)] = counts
        done += len(counts)
        if progress:
            progress(work[done - 1] / work[-1])
    ball_of[schedule] = ball_of.copy()
    return by_ball, ball_of


def label_all(graph: Adjacency, settings: Settings, threads: int = 1, progress: Progress | None = None) -> Labels:
    """Returns the labels of every slot."""
    return recount(graph, graph.all_slots(), settings, threads, progress)


def recount_steps(graph: Adjacency, settings: Settings) -> int:
    """Returns about how many arcs `label_all` would read."""
    return int(distinct_balls(graph, graph.all_slots(), settings.depth, threads=1)[1].sum())


def by_hub(graph: Adjacency, centres: Slots) -> Indices:
    """Orders `centres` so that those next to the same hub are together, for dividing them among workers."""
    return np.argsort(largest_neighbours(graph, centres), kind="stable")


@kernel
def _highest_neighbours(graph: Adjacency, centres: Slots) -> Slots:
    """Returns sort keys, the weakest first. Balls around the same hubs overlap most, so they are counted in a row."""
    keys = np.full((3, len(centres)), -1, np.int32)
    for i, centre in enumerate(centres):
        highest = neighbours(graph, centre)[-3:]
        keys[3 - len(highest) :, i] = highest
    return keys


def _count_job(region: Ranked, centres: Slots, settings: Settings, per_thread: threading.local) -> Labels:
    if not hasattr(per_thread, "scratch"):
        per_thread.scratch = scratch_for(region)
    if settings.size == 5:
        found = (within(region.graph, centre, settings.depth) for centre in centres[:, None])
        return np.array([count_size5(region, ball, per_thread.scratch) for ball in found])
    vertices = len(region.vertices)
    counts = np.zeros((len(centres), settings.columns), np.int64)
    with marks(vertices) as distance:
        balls = Balls(region, settings.depth, np.empty(vertices + 1, np.int32), distance)
        scratch = per_thread.scratch
        if settings.sample_above is None:
            count_balls = _count_balls_of_3 if settings.size == 3 else _count_balls_of_4
            count_balls(balls, centres, scratch, counts)
        else:
            reach = np.empty(vertices, np.int64)
            _count_or_sample_balls(balls, centres, scratch, counts, settings.sample_above, settings.seed, reach)
    return counts


@inline
def _ball(balls: Balls, centre: int) -> Slots:
    """Returns the members of a ball, valid until the next call."""
    return balls.members[: find_ball(balls.region.graph, centre, balls.depth, balls.members, balls.distance)]


# One loop for each way of counting, so that only the kernels in use are ever compiled.
@lean_kernel
def _count_balls_of_3(balls: Balls, centres: Slots, scratch: Scratch, counts: Labels) -> None:
    """Writes each centre's label of size 3 into its row of `counts`."""
    for i, centre in enumerate(centres):
        count_size3(balls.region, _ball(balls, centre), scratch, counts[i])


@lean_kernel
def _count_balls_of_4(balls: Balls, centres: Slots, scratch: Scratch, counts: Labels) -> None:
    """Writes each centre's label of size 4 into its row of `counts`."""
    for i, centre in enumerate(centres):
        count_size4(balls.region, _ball(balls, centre), scratch, counts[i])


@lean_kernel
def _count_or_sample_balls(
    balls: Balls, centres: Slots, scratch: Scratch, counts: Labels, sample_above: int, seed: int, reach: Counts
) -> None:
    """Does what `_count_balls_of_4` does, but estimates a ball whose members have more than `sample_above` arcs."""
    for i, centre in enumerate(centres):
        ball = _ball(balls, centre)
        arcs = 0
        for member in ball:
            arcs += balls.region.graph.degree[member]
        if arcs > sample_above:
            estimate_size4(balls.region, ball, scratch, reach, seed, counts[i])
        else:
            count_size4(balls.region, ball, scratch, counts[i])
