"""Vertex invariants: what one vertex shows of its surroundings, namely its degree, its triangles and its label.

In an induced match each of these is at least as large for a slot as for its query vertex. That makes them a filter, and
their surplus a measure of how unlikely the pair is. A slot's triangles are counted on first use, for one query.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours, type_matches
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Budget, Flags, Labels, Reals, Records, TypeCodes, record
from gss_stream.kernels.budget import SPENT, new_budget
from gss_stream.kernels.compiled import kernel, lean_kernel, read_only, scramble, uint32
from gss_stream.matching.exact.plan import UNMATCHED, Plan

DEGREE, TRIANGLES, FIRST_COUNT = range(3)  # columns of a query's invariants, each as its `magnitude`
SLOT_FACTS = record(triangles=np.int64, neighbours_hash=np.int64)  # triangles + 1, so 0 is "not yet"


class Target(NamedTuple):
    """The graph, as one search sees it."""

    graph: Adjacency
    vertex_types: TypeCodes
    edge_types: TypeCodes
    labels: Labels
    labels_exact: bool  # a stale or estimated label guides the search, and never rules a vertex out
    facts: Records
    near: Flags  # scratch, zero between uses
    taken: Flags  # 1 for the vertices of better matches
    may_reuse: int  # how many of those a match may have
    required: Reals  # the invariants of each query vertex, which a slot needs in order to stand for it


def target_of(graph: Snapshot, labels: Labels, labels_exact: bool, plan: Plan, plan_labels: Labels) -> Target:
    """Prepares the graph for one search. The query's invariants are found by taking the query for a target."""

    def target(rows: Adjacency, counts: Labels, required: Reals) -> Target:
        slots = len(rows.degree)
        unpinned = int(np.count_nonzero(plan.pinned == UNMATCHED))
        facts, near, taken = np.zeros(slots, SLOT_FACTS), np.zeros(slots, np.uint8), np.zeros(slots, np.uint8)
        types = graph.vertex_types, graph.edge_types
        return Target(rows, *types, read_only(counts), labels_exact, facts, near, taken, unpinned // 2, required)

    required = _invariants(target(plan.graph, plan_labels, np.empty((0, 0))), new_budget())
    return target(graph.adjacency, labels, required)


@lean_kernel
def magnitude(count: float) -> float:
    """Returns about log2(count + 1), read off the bits of a float. It never falls as the count rises."""
    return (np.float32(count + 1).view(np.int32) - 0x3F800000) * 2.0**-23


@lean_kernel
def triangles_at(target: Target, vertex: int, budget: Budget) -> int:
    """Counts the triangles at a vertex. Also hashes its neighbours, by which twins are known."""
    known, graph = target.facts[vertex], target.graph
    if known.triangles == 0:
        around = neighbours(graph, vertex)
        closed, hashed = 0, 0
        for other in around:
            target.near[uint32(other)] = 1
            hashed += scramble(np.int64(other))
        for other in around:
            for third in neighbours(graph, other):
                if third > other:
                    break
                closed += target.near[uint32(third)]
            budget[SPENT] += 4 + graph.degree[other] // 8
        for other in around:
            target.near[uint32(other)] = 0
        known.triangles = closed + 1
        known.neighbours_hash = hashed
    return known.triangles - 1


@lean_kernel
def has_type(plan: Plan, target: Target, vertex: int, slot: int) -> bool:
    """Says whether the slot holds a vertex of the type that the query vertex wants."""
    return type_matches(plan.vertices[vertex].type, target.vertex_types[slot])


@lean_kernel
def label_gaps(target: Target, vertex: int, slot: int) -> tuple[float, float]:
    """Returns how far the slot's label lies above and below the query vertex's, as mean magnitudes."""
    surplus = shortfall = 0.0
    counts = target.required.shape[1] - FIRST_COUNT
    for graphlet in range(counts):
        gap = magnitude(target.labels[slot, graphlet]) - target.required[vertex, FIRST_COUNT + graphlet]
        surplus += max(gap, 0.0)
        shortfall += max(-gap, 0.0)
    return surplus / max(counts, 1), shortfall / max(counts, 1)


@kernel
def _invariants(target: Target, budget: Budget) -> Reals:
    """Returns the invariants of every vertex, as magnitudes in a row for each."""
    rows = np.empty((len(target.labels), FIRST_COUNT + target.labels.shape[1]))
    for vertex in range(len(rows)):
        rows[vertex, DEGREE] = magnitude(target.graph.degree[vertex])
        rows[vertex, TRIANGLES] = magnitude(triangles_at(target, vertex, budget))
        for graphlet in range(target.labels.shape[1]):
            rows[vertex, FIRST_COUNT + graphlet] = magnitude(target.labels[vertex, graphlet])
    return rows


@lean_kernel
def surplus(target: Target, vertex: int, slot: int, budget: Budget) -> float:
    """Returns how much more the slot has than an exact match needs: 0 if nothing, and negative if it has less."""
    degree_gap = magnitude(target.graph.degree[slot]) - target.required[vertex, DEGREE]
    if degree_gap < 0:
        return -1.0
    above, under = label_gaps(target, vertex, slot)
    if under > 0 and target.labels_exact:
        return -1.0
    triangle_gap = magnitude(triangles_at(target, slot, budget)) - target.required[vertex, TRIANGLES]
    return -1.0 if triangle_gap < 0 else 2 * degree_gap + triangle_gap + 0.5 * above + 4 * under


@lean_kernel
def invariant_gaps(target: Target, vertex: int, slot: int, budget: Budget) -> tuple[float, float]:
    """Returns the surplus and the shortfall of a slot, for matches that need not be exact."""
    degree_gap = magnitude(target.graph.degree[slot]) - target.required[vertex, DEGREE]
    triangle_gap = magnitude(triangles_at(target, slot, budget)) - target.required[vertex, TRIANGLES]
    above = label_gaps(target, vertex, slot)[0]  # One false edge can double a query's ball, so a shortfall says little.
    over = 2 * max(degree_gap + 0.05, 0.0) + max(triangle_gap + 0.15, 0.0) + 0.5 * above
    return over, 2 * max(-degree_gap - 0.05, 0.0) + max(-triangle_gap - 0.2, 0.0)
