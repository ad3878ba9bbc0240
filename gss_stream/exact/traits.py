"""What one vertex shows of its surroundings: its degree, its triangles and its label.

In an induced match a graph vertex has at least the traits of its query vertex. That makes them a filter, and
their surplus a measure of how unlikely the pair is. Graph traits are worked out on first use, for one query.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.compiled import Array, kernel, read_only, scramble, step, uint32
from gss_stream.exact.meter import SPENT
from gss_stream.graph.adjacency import Adjacency, fits, neighbours
from gss_stream.graph.snapshot import Snapshot

DEGREE, TRIANGLES, FIRST_COUNT = range(3)  # columns of a query's traits, each as its `magnitude`
SURVEY = np.dtype([("triangles", np.int64), ("neighbours_hash", np.int64)])  # triangles + 1, so 0 is "not yet"


class Target(NamedTuple):
    """The graph, as one search sees it."""

    graph: Adjacency
    vertex_types: Array
    edge_types: Array
    labels: Array
    labels_exact: bool  # a stale or estimated label guides the search, and never rules a vertex out
    surveys: Array
    near: Array  # zero between uses
    taken: Array  # 1 for the vertices of better matches


def target_of(graph: Snapshot, labels: Array, labels_exact: bool) -> Target:
    slots = graph.slot_count
    scratch = np.zeros(slots, SURVEY), np.zeros(slots, np.uint8), np.zeros(slots, np.uint8)
    return Target(graph.adjacency, graph.vertex_types, graph.edge_types, read_only(labels), labels_exact, *scratch)


@step
def magnitude(count: float) -> float:
    """About log2(count + 1), read off the bits of a float. It never falls as the count rises."""
    return (np.float32(count + 1).view(np.int32) - 0x3F800000) * 2.0**-23


@step
def survey(target: Target, vertex: int, meter: Array) -> int:
    """The triangles at a vertex. Also hashes its neighbours, by which twins are known."""
    known, graph = target.surveys[vertex], target.graph
    if known.triangles == 0:
        around, closed, hashed = neighbours(graph, vertex), 0, 0
        for other in around:
            target.near[uint32(other)] = 1
            hashed += scramble(np.int64(other))
        for other in around:
            for third in neighbours(graph, other):
                if third > other:
                    break
                closed += target.near[uint32(third)]
            meter[SPENT] += 4 + graph.degree[other] // 8
        for other in around:
            target.near[uint32(other)] = 0
        known.triangles, known.neighbours_hash = closed + 1, hashed
    return known.triangles - 1


@step
def has_type(target: Target, wanted: int, vertex: int) -> bool:
    return fits(wanted, target.vertex_types[vertex])


@step
def label_gaps(traits: Array, query_vertex: int, target: Target, vertex: int) -> tuple[float, float]:
    """How far the vertex's counts lie above and below the query vertex's, as mean magnitudes."""
    surplus = shortfall = 0.0
    counts = traits.shape[1] - FIRST_COUNT
    for graphlet in range(counts):
        gap = magnitude(target.labels[vertex, graphlet]) - traits[query_vertex, FIRST_COUNT + graphlet]
        surplus += max(gap, 0.0)
        shortfall += max(-gap, 0.0)
    return surplus / max(counts, 1), shortfall / max(counts, 1)


@kernel
def query_traits(query: Target, meter: Array) -> Array:
    """The traits of a query, given as a `Target` of its own."""
    traits = np.empty((len(query.labels), FIRST_COUNT + query.labels.shape[1]))
    for vertex in range(len(traits)):
        traits[vertex, DEGREE] = magnitude(query.graph.degree[vertex])
        traits[vertex, TRIANGLES] = magnitude(survey(query, vertex, meter))
        for graphlet in range(query.labels.shape[1]):
            traits[vertex, FIRST_COUNT + graphlet] = magnitude(query.labels[vertex, graphlet])
    return traits


@step
def surplus(traits: Array, query_vertex: int, target: Target, vertex: int, meter: Array) -> float:
    """How much more the vertex has than an exact match needs: 0 for a perfect fit, negative if it has less."""
    degree_gap = magnitude(target.graph.degree[vertex]) - traits[query_vertex, DEGREE]
    if degree_gap < 0:
        return -1.0
    above, under = label_gaps(traits, query_vertex, target, vertex)
    if under > 0 and target.labels_exact:
        return -1.0
    triangle_gap = magnitude(survey(target, vertex, meter)) - traits[query_vertex, TRIANGLES]
    return -1.0 if triangle_gap < 0 else 2 * degree_gap + triangle_gap + 0.5 * above + 4 * under


@step
def misfit(traits: Array, query_vertex: int, target: Target, vertex: int, meter: Array) -> tuple[float, float]:
    """The surplus and the shortfall of a vertex, for matches that need not be exact."""
    degree_gap = magnitude(target.graph.degree[vertex]) - traits[query_vertex, DEGREE]
    triangle_gap = magnitude(survey(target, vertex, meter)) - traits[query_vertex, TRIANGLES]
    above, under = label_gaps(traits, query_vertex, target, vertex)
    over = 2 * max(degree_gap + 0.05, 0.0) + max(triangle_gap + 0.15, 0.0) + 0.5 * above
    return over, 2 * max(-degree_gap - 0.05, 0.0) + max(-triangle_gap - 0.2, 0.0) + 0.5 * max(under - 0.3, 0.0)
