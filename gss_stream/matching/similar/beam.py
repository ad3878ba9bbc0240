"""Completing a partial mapping by beam search.

Input: a mapping with gaps. Idea: place the open vertices most connected first, and keep after each only the
cheapest partial mappings. Missing and extra edges cost most; invariants add a lopsided cost, small for having more
than the query vertex and large for having less. Cost: width x vertices x the rows of a few neighbours.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import neighbours
from gss_stream.kernels.arrays import Assignment, Budget, Hashes, Indices, Matches, Reals, Rng, Starts
from gss_stream.kernels.budget import SPENT, exhausted
from gss_stream.kernels.compiled import int64, kernel, lean_kernel, scramble, uint32
from gss_stream.matching.exact.first_match.invariants import invariant_gaps
from gss_stream.matching.exact.plan import UNMATCHED, Plan
from gss_stream.matching.exact.rng import gumbel, random_below
from gss_stream.matching.similar.placing import (
    Context,
    Occupancy,
    edges_at,
    edges_to_placed,
    may_take,
    propose,
    set_occupied,
)

MISSING_COST, EXTRA_COST, SHORTFALL_COST = 3.0, 3.5, 3.5
_JUMPS = 8
_LAST_RESORT = 1e6


class Beam(NamedTuple):
    width: int
    surplus_weight: float  # the cost of a unit of surplus
    noise: float


class Offers(NamedTuple):
    """Ways to extend the mappings of the beam by one vertex."""

    cost: Reals
    parent: Indices
    slot: Indices
    state: Reals  # COUNT, CUT


COUNT, CUT = range(2)  # CUT: no offer at or above this cost can get into the beam


@kernel
def complete(context: Context, mapping: Assignment, starts: Starts, beam: Beam) -> Matches:
    """Returns the best completions, one a row.

    `starts` pairs a vertex with slots to try wherever its neighbours are.
    """
    plan, occupancy, rng, budget = context.plan, context.occupancy, context.rng, context.budget
    mappings = mapping.copy().reshape(1, -1)
    costs, places = np.zeros(1), np.zeros(1, np.int64)
    room = 4 * beam.width + 16
    offers = Offers(np.empty(room), np.empty(room, np.int64), np.empty(room, np.int64), np.empty(2))
    for vertex in _placing_order(plan, mapping, starts, rng, budget):
        offers.state[COUNT], offers.state[CUT] = 0, np.inf
        jumps = starts[:, 1][starts[:, 0] == vertex]
        budget[SPENT] += len(starts) // 4
        for parent in range(len(mappings)):
            if parent and exhausted(budget):
                break  # out of budget, the best mapping alone is finished
            if offers.state[COUNT] and costs[parent] - beam.noise >= offers.state[CUT]:
                break
            set_occupied(occupancy, mappings[parent], True)
            _offer(context, mappings[parent], parent, costs[parent], vertex, jumps, beam, offers)
            set_occupied(occupancy, mappings[parent], False)
            budget[SPENT] += 60 + len(mapping)
        chosen = _select(offers, places, beam.width)
        mappings = mappings[offers.parent[chosen]]
        costs = offers.cost[chosen]
        places = places[offers.parent[chosen]]
        for row, offer in enumerate(chosen):
            mappings[row, vertex] = offers.slot[offer]
            places[row] += scramble(offers.slot[offer])
        budget[SPENT] += 150
    return mappings


@kernel
def _placing_order(plan: Plan, mapping: Assignment, starts: Starts, rng: Rng, budget: Budget) -> Indices:
    """Orders the open vertices by their placed neighbours. A new component begins at the first that has starts."""
    size = len(mapping)
    graph = plan.graph
    is_open = mapping == UNMATCHED
    pull = np.zeros(size)
    order = np.empty(size, np.int64)
    count = 0
    for vertex in range(size):
        pull[vertex] += 1e-3 * (
            plan.vertices[vertex].core_degree + 0.5 * graph.degree[vertex] + random_below(rng, 100) / 50
        )
        for other in neighbours(graph, vertex):
            if mapping[other] != UNMATCHED:
                pull[vertex] += 16
    next_start = 0
    while True:
        best = np.argmax(pull * is_open)
        if not is_open[best] or pull[best] < 16:
            while next_start < len(starts) and not is_open[starts[next_start, 0]]:
                next_start += 1
            if next_start == len(starts):
                return order[:count]
            best = starts[next_start, 0]
        order[count] = best
        is_open[best] = False
        count += 1
        for other in neighbours(graph, best):
            pull[other] += 16
        budget[SPENT] += size // 4


@kernel
def _offer(
    context: Context,
    mapping: Assignment,
    parent: int,
    cost: float,
    vertex: int,
    jumps: Indices,
    beam: Beam,
    offers: Offers,
) -> None:
    """Offers the good slots for `vertex` under one mapping, and leaving it out."""
    plan, target, occupancy, rng, budget = context
    placed = edges_to_placed(plan, mapping, vertex)
    count, anchors, most = propose(context, mapping, vertex, 0)
    voted = count
    if anchors <= 2:  # the few edges that tie a part to the rest may be the very ones that the graph lacks
        count = _propose_jumps(occupancy, count, jumps[:_JUMPS] if anchors else jumps)
    left_out = MISSING_COST * (plan.vertices[vertex].edges + 2) if anchors else _LAST_RESORT
    _add(offers, cost + left_out, parent, UNMATCHED, beam.width)
    for place in range(count):
        slot = int64(occupancy.proposed[place])
        votes = int64(occupancy.votes[uint32(slot)])
        occupancy.votes[uint32(slot)] = 0
        if occupancy.owner[slot] or (place < voted and votes < most - 1 - anchors // 8):
            continue
        if cost + MISSING_COST * (anchors - votes) >= offers.state[CUT] or not may_take(plan, target, vertex, slot):
            continue
        over, under = invariant_gaps(target, vertex, slot, budget)
        total = cost + beam.surplus_weight * over + SHORTFALL_COST * under
        budget[SPENT] += 16
        if total + MISSING_COST * (anchors - votes) < offers.state[CUT]:
            kept, inside = edges_at(context, vertex, slot)
            total += MISSING_COST * (placed - kept) + EXTRA_COST * (inside - kept)
            if beam.noise:
                total -= beam.noise * gumbel(rng)
            _add(offers, total, parent, slot, beam.width)


@lean_kernel
def _propose_jumps(occupancy: Occupancy, count: int, jumps: Indices) -> int:
    """Adds slots that no anchor has voted for to the proposed ones, and returns the new count."""
    for slot in jumps:
        if not occupancy.votes[slot] and count < len(occupancy.proposed):
            occupancy.proposed[count] = slot
            count += 1
    return count


@kernel
def _add(offers: Offers, cost: float, parent: int, slot: int, width: int) -> None:
    """Records an offer, unless it is too costly to get into the beam."""
    if cost >= offers.state[CUT]:
        return
    count = int(offers.state[COUNT])
    offers.cost[count], offers.parent[count], offers.slot[count] = cost, parent, slot
    offers.state[COUNT] += 1
    if count + 1 == len(offers.cost):
        _drop_dearer_half(offers)


@kernel
def _drop_dearer_half(offers: Offers) -> None:
    """Makes room among the offers, and lowers the cut to the cost of the dearest that stays."""
    kept = np.argsort(offers.cost)[: len(offers.cost) // 2]
    offers.state[COUNT] = len(kept)
    offers.state[CUT] = offers.cost[kept[-1]]
    cost, parent, slot = offers.cost[kept], offers.parent[kept], offers.slot[kept]
    for place in range(len(kept)):
        offers.cost[place] = cost[place]
        offers.parent[place] = parent[place]
        offers.slot[place] = slot[place]


@kernel
def _select(offers: Offers, places: Hashes, width: int) -> Indices:
    """Selects the cheapest offers, but only a few of each set of slots: else a clique's permutations fill the beam."""
    order = np.argsort(offers.cost[: int(offers.state[COUNT])])
    seen = np.zeros(8 * len(order) + 1, np.int32)
    count = 0
    for offer in order:
        bucket = (places[offers.parent[offer]] + scramble(offers.slot[offer])) % len(seen)
        seen[bucket] += 1
        if seen[bucket] <= 1 + width // 16 and count < width:
            order[count] = offer
            count += 1
    return order[:count]
