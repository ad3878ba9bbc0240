"""Estimates of what labelling will cost, in steps of a few nanoseconds, from degrees and a sample of balls."""

import logging

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.traversal import within
from gss_stream.kernels.arrays import SlotPairs, Slots
from gss_stream.kernels.compiled import lean_kernel
from gss_stream.labels import around_hubs
from gss_stream.labels.graphlets.ranked import largest_neighbours
from gss_stream.settings import Settings

STEPS_PER_SECOND = 4e8
LONG_SECONDS = 15  # of labelling, past which the user hears of the cheaper choices
_SAMPLED_BALLS = 12
_STEPS_PER_ARC = {3: 4, 4: 6, 5: 200}
_PREPARING_PER_ARC = 60
_SHARED_WORK = 20  # as measured: balls hold only part of an edge's surroundings, and are taken 64 at a time
_STEPS_PER_EDGE = 20_000  # what the Python code of one difference costs


def warn_if_long(graph: Adjacency, settings: Settings, threads: int) -> None:
    """Warns before an exact build that may take long. Equal balls are not foreseen, so the time may be much shorter."""

    def seconds(choice: Settings) -> float:
        return 0.75 * recount_cost(graph, graph.all_slots(), choice, sampled=100) / STEPS_PER_SECOND / threads

    may_be_long = settings.sample_above is None and len(graph.degree) * len(graph.pool) > STEPS_PER_SECOND
    if may_be_long and (exact := seconds(settings)) > LONG_SECONDS:
        logging.getLogger("gss_stream").warning(
            "exact labels may take about %s here, where the highest degree is %s. With --depth 1 --size 3 they take "
            "about %s; --sample-above 5000 estimates those of large balls; and with --no-labels, search works too",
            _in_words(exact),
            f"{graph.degree.max():,}",
            _in_words(seconds(Settings(depth=1, size=3))),
        )


def warn_if_behind(graph: Snapshot, seconds: float) -> None:
    """Warns if an update of the labels has taken long."""
    if seconds > LONG_SECONDS and graph.vertex_count:
        hub = int(graph.adjacency.degree.argmax())
        logging.getLogger("gss_stream").warning(
            "labels are about %s behind the graph. Their cost grows with the degrees, and vertex %.60r has "
            "%s neighbours. A store built with --depth 1, --sample-above or --no-labels keeps up better",
            _in_words(seconds),
            graph.names[hub],
            f"{graph.adjacency.degree[hub]:,}",
        )


def _in_words(seconds: float) -> str:
    return f"{seconds / 60:.0f} minutes" if seconds >= 100 else f"{max(1, seconds):.0f} s"


def recount_cost(graph: Adjacency, centres: Slots, settings: Settings, sampled: int = _SAMPLED_BALLS) -> float:
    if not len(centres):
        return 0.0
    sample = centres[:: -(-len(centres) // sampled)]
    arcs = np.array([graph.degree[within(graph, centre, settings.depth)].sum() for centre in sample[:, None]], float)
    steps = _STEPS_PER_ARC[settings.size] * arcs
    hubs = largest_neighbours(graph, sample.copy())
    for place in np.flatnonzero(around_hubs.has_shortcut(graph, settings, hubs)):
        outside = arcs[place] - graph.degree[within(graph, hubs[place : place + 1], 1)].sum()
        steps[place] = min(steps[place], around_hubs.STEPS_PER_ARC * (outside + arcs[place] / len(centres)))
    region = min(arcs.mean() * (1 + len(centres) / 4), len(graph.pool))
    return steps.mean() * len(centres) + _PREPARING_PER_ARC * region


def difference_cost(graph: Adjacency, edges: SlotPairs, most_affected: int, settings: Settings) -> float:
    """Estimates the steps of updating the labels by difference, for edges that `graph` has."""
    return _STEPS_PER_EDGE * len(edges) + _difference_steps(graph, edges, most_affected, settings.depth, settings.size)


@lean_kernel
def _difference_steps(graph: Adjacency, edges: SlotPairs, most_affected: int, depth: int, size: int) -> float:
    """Guesses the steps of all differences: for each edge, the balls that it touches times the work in each."""
    total = 0.0
    for edge in range(len(edges)):
        a, b = edges[edge, 0], edges[edge, 1]
        beyond_a, beyond_b = _arcs_around(graph, a), _arcs_around(graph, b)
        degrees = float(graph.degree[a] + graph.degree[b])
        arcs = beyond_a + beyond_b
        balls = 2 + (min(graph.degree[a], graph.degree[b]) if depth == 1 else degrees + min(beyond_a, beyond_b) / 2)
        finding = arcs * (arcs / degrees) ** max(0, depth - 2)
        if size == 3:
            counting = degrees
        elif size == 4:
            counting = arcs
        else:
            counting = 4 * degrees * (degrees * degrees / 3 + arcs)
        total += (min(balls, most_affected) if depth <= 2 else most_affected) * (finding + counting)
    return total / _SHARED_WORK


@lean_kernel
def _arcs_around(graph: Adjacency, vertex: int) -> float:
    """Returns the sum of the degrees of a vertex's neighbours."""
    arcs = 0.0
    for other in neighbours(graph, vertex):
        arcs += graph.degree[other]
    return arcs
