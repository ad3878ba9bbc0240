"""Completing a partial mapping by beam search.

Input: a mapping with gaps. Idea: place the open vertices most connected first, and keep after each only the
cheapest partial mappings. Missing and extra edges cost most; traits add a lopsided cost, small for having more
than the query vertex and large for having less. Cost: width x vertices x the rows of a few neighbours.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.compiled import Array, int64, kernel, scramble, step, uint32
from gss_stream.exact.meter import SPENT, below, exhausted, gumbel
from gss_stream.exact.pattern import UNMATCHED
from gss_stream.exact.query import Query
from gss_stream.exact.traits import Target, misfit
from gss_stream.graph.adjacency import neighbours
from gss_stream.similar.placing import Board, lay_out, links, may_take, propose

MISSING_COST, EXTRA_COST, SHORTFALL_COST = 3.0, 3.5, 3.5
_JUMPS = 8
_LAST_RESORT = 1e6


class Beam(NamedTuple):
    width: int
    snug: float  # the cost of a unit of surplus
    noise: float


class Offers(NamedTuple):
    """Ways to extend the mappings of the beam by one vertex."""

    cost: Array
    parent: Array
    slot: Array
    state: Array  # COUNT, CUT


COUNT, CUT = range(2)  # CUT: no offer at or above this cost can get into the beam


@kernel
def complete(
    query: Query, target: Target, board: Board, mapping: Array, starts: Array, beam: Beam, dice: Array, meter: Array
) -> Array:
    """The best completions, one a row. `starts` pairs a vertex with slots to try wherever its neighbours are."""
    mappings, costs, places = mapping.copy().reshape(1, -1), np.zeros(1), np.zeros(1, np.int64)
    room = 4 * beam.width + 16
    offers = Offers(np.empty(room), np.empty(room, np.int64), np.empty(room, np.int64), np.empty(2))
    for vertex in _placing_order(query, mapping, starts, dice, meter):
        offers.state[COUNT], offers.state[CUT] = 0, np.inf
        jumps = starts[:, 1][starts[:, 0] == vertex]
        meter[SPENT] += len(starts) // 4
        for parent in range(len(mappings)):
            if parent and exhausted(meter):
                break  # out of budget, the best mapping alone is finished
            if offers.state[COUNT] and costs[parent] - beam.noise >= offers.state[CUT]:
                break
            lay_out(board, mappings[parent], True)
            _offer(
                query, target, board, mappings[parent], parent, costs[parent], vertex, jumps, beam, offers, dice, meter
            )
            lay_out(board, mappings[parent], False)
            meter[SPENT] += 60 + len(mapping)
        chosen = _select(offers, places, beam.width)
        mappings, costs, places = mappings[offers.parent[chosen]], offers.cost[chosen], places[offers.parent[chosen]]
        for row, offer in enumerate(chosen):
            mappings[row, vertex] = offers.slot[offer]
            places[row] += scramble(offers.slot[offer])
        meter[SPENT] += 150
    return mappings


@kernel
def _placing_order(query: Query, mapping: Array, starts: Array, dice: Array, meter: Array) -> Array:
    """Always the open vertex with the most placed neighbours; at a new component, the first that has starts."""
    size, graph = len(mapping), query.graph
    is_open, pull, order, count = mapping == UNMATCHED, np.zeros(size), np.empty(size, np.int64), 0
    for vertex in range(size):
        pull[vertex] += 1e-3 * (query.core_degree[vertex] + 0.5 * graph.degree[vertex] + below(dice, 100) / 50)
        for other in neighbours(graph, vertex):
            pull[vertex] += 16 * (mapping[other] != UNMATCHED)
    next_start = 0
    while True:
        best = np.argmax(pull * is_open)
        if not is_open[best] or pull[best] < 16:
            while next_start < len(starts) and not is_open[starts[next_start, 0]]:
                next_start += 1
            if next_start == len(starts):
                return order[:count]
            best = starts[next_start, 0]
        order[count], is_open[best] = best, False
        count += 1
        for other in neighbours(graph, best):
            pull[other] += 16
        meter[SPENT] += size // 4


@kernel
def _offer(
    query: Query,
    target: Target,
    board: Board,
    mapping: Array,
    parent: int,
    cost: float,
    vertex: int,
    jumps: Array,
    beam: Beam,
    offers: Offers,
    dice: Array,
    meter: Array,
) -> None:
    """Offers the good slots for `vertex` under one mapping, and leaving it out."""
    placed = 0
    for other in neighbours(query.graph, vertex):
        placed += mapping[other] != UNMATCHED
    count, anchors, most = propose(query, target, board, mapping, vertex, 0, meter)
    voted = count
    if anchors <= 2:  # the few edges that tie a part to the rest may be the very ones that the graph lacks
        count = _propose_jumps(board, count, jumps[:_JUMPS] if anchors else jumps)
    left_out = MISSING_COST * (query.graph.degree[vertex] + 2) if anchors else _LAST_RESORT
    _add(offers, cost + left_out, parent, UNMATCHED, beam.width)
    for place in range(count):
        slot = int64(board.proposed[place])
        votes, board.votes[uint32(slot)] = int64(board.votes[uint32(slot)]), 0
        if board.owner[slot] or (place < voted and votes < most - 1 - anchors // 8):
            continue
        if cost + MISSING_COST * (anchors - votes) >= offers.state[CUT] or not may_take(query, target, vertex, slot):
            continue
        over, under = misfit(query.traits, vertex, target, slot, meter)
        total = cost + beam.snug * over + SHORTFALL_COST * under
        meter[SPENT] += 16
        if total + MISSING_COST * (anchors - votes) < offers.state[CUT]:
            kept, inside = links(query, target, board, vertex, slot, meter)
            total += MISSING_COST * (placed - kept) + EXTRA_COST * (inside - kept)
            _add(offers, total - (beam.noise * gumbel(dice) if beam.noise else 0.0), parent, slot, beam.width)


@step
def _propose_jumps(board: Board, count: int, jumps: Array) -> int:
    for slot in jumps:
        if not board.votes[slot] and count < len(board.proposed):
            board.proposed[count] = slot
            count += 1
    return count


@kernel
def _add(offers: Offers, cost: float, parent: int, slot: int, width: int) -> None:
    if cost >= offers.state[CUT]:
        return
    count = int(offers.state[COUNT])
    offers.cost[count], offers.parent[count], offers.slot[count] = cost, parent, slot
    offers.state[COUNT] += 1
    if count + 1 == len(offers.cost):
        _drop_dearer_half(offers)


@kernel
def _drop_dearer_half(offers: Offers) -> None:
    kept = np.argsort(offers.cost)[: len(offers.cost) // 2]
    offers.state[COUNT], offers.state[CUT] = len(kept), offers.cost[kept[-1]]
    cost, parent, slot = offers.cost[kept], offers.parent[kept], offers.slot[kept]
    for place in range(len(kept)):
        offers.cost[place], offers.parent[place], offers.slot[place] = cost[place], parent[place], slot[place]


@kernel
def _select(offers: Offers, places: Array, width: int) -> Array:
    """The cheapest offers, but only a few of each set of slots: else a clique's permutations fill the beam."""
    order = np.argsort(offers.cost[: int(offers.state[COUNT])])
    seen, count = np.zeros(8 * len(order) + 1, np.int32), 0
    for offer in order:
        bucket = (places[offers.parent[offer]] + scramble(offers.slot[offer])) % len(seen)
        seen[bucket] += 1
        if seen[bucket] <= 1 + width // 16 and count < width:
            order[count] = offer
            count += 1
    return order[:count]
