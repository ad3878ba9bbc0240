"""The inexact strategy that repairs a place: simulated annealing of its mapping.

Input: a mapping. Idea: a random vertex is offered a random slot beside one of its neighbours, in a swap if that is
occupied. It accepts a loss with a chance that falls as the mapping cools. So a part that a beam has placed wrongly can
come loose and settle anew, and the whole place can drift. Cost per move: one or two rows. Most bad moves need none,
since each slot's count of occupied neighbours bounds what a vertex could keep there.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import neighbours
from gss_stream.kernels.arrays import Assignment, Indices, Mask, SmallCounts
from gss_stream.kernels.budget import SPENT, exhausted
from gss_stream.kernels.compiled import inlined_kernel, int64, lean_kernel, scramble, uint32
from gss_stream.matching.exact.plan import UNMATCHED
from gss_stream.matching.similar.placing import Context, may_take
from gss_stream.matching.similar.strategy import Search, Strategy, Turn
from gss_stream.matching.similar.task import Place

_PRICE = 0.45  # of an edge among the occupied slots, where a kept one gains 1; see `local_search._improve`
_COOLING = 0.35  # the last temperature, as a share of the first
_MOVES_PER_TEMPERATURE = 512
_STEPS_PER_MOVE = 3
_LOSSES = -np.log((np.arange(1024) + 0.5) / 1024)  # that a move may make at the temperature 1, all equally likely
KEPT, INSIDE = range(2)


class CountedMapping(NamedTuple):
    """A mapping that is marked as occupied, with the counts that judge a move."""

    mapping: Assignment
    kept: SmallCounts  # per query vertex, counted from 1: its edges that the mapping keeps
    ties: SmallCounts  # per slot: its occupied neighbours. Zero between uses
    totals: Indices  # KEPT and INSIDE, of the whole mapping


class SimulatedAnnealing(Strategy):
    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._query = search.context.plan.graph
        self._ties = np.zeros(search.graph.slot_count, np.int32)

    def suits(self) -> bool:
        """Its counts know neither arrows nor edge types."""
        plan = self._search.context.plan
        return len(self._query.pool) > 0 and not plan.typed_edges and not len(plan.tallies)

    def take_turn(self, turn: Turn) -> None:
        search = self._search
        place = self._chosen_place()
        if place.overlap <= 0 or search.is_over:
            return
        # The more neighbours hold a vertex, the more heat it takes to move it.
        mean_degree = len(self._query.pool) / len(self._query.degree)
        heat = search.generator.uniform(0.08, 0.2) * np.sqrt(mean_degree)
        mapping = place.mapping.copy()
        state = CountedMapping(
            np.full_like(mapping, UNMATCHED), np.zeros(len(mapping) + 1, np.int32), self._ties, np.zeros(2, int)
        )
        search.offer(mapping, anneal(search.context, state, mapping, search.fixed_in(mapping), heat, turn.steps))
        search.runner_up = search.no_place

    def _chosen_place(self) -> Place:
        """Takes the best place, or as often another that was found since the last turn."""
        search = self._search
        is_other = search.runner_up.overlap > 0 and search.generator.random() < 0.5
        return search.runner_up if is_other else search.best


@lean_kernel
def anneal(context: Context, state: CountedMapping, best: Assignment, fixed: Mask, heat: float, steps: int) -> float:
    """Starts from `best`, and leaves there the best mapping that it meets. Returns the edge overlap of that."""
    budget, first = context.budget, context.budget[SPENT]
    for vertex in range(len(best)):
        if best[vertex] != UNMATCHED:
            _put(context, state, vertex, int64(best[vertex]))
    best_overlap = _overlap(context, state)
    while budget[SPENT] < first + steps and best_overlap < 1 and not exhausted(budget):
        temperature = heat * _COOLING ** ((budget[SPENT] - first) / steps)
        for _ in range(_MOVES_PER_TEMPERATURE):
            if _try_move(context, state, fixed, temperature) and _overlap(context, state) > best_overlap:
                best_overlap = _overlap(context, state)
                for vertex in range(len(best)):
                    best[vertex] = state.mapping[vertex]
        budget[SPENT] += _STEPS_PER_MOVE * _MOVES_PER_TEMPERATURE
    for vertex in range(len(best)):
        _lift(context, state, vertex)
    return best_overlap


@inlined_kernel
def _overlap(context: Context, state: CountedMapping) -> float:
    """The edge overlap of the mapping."""
    return state.totals[KEPT] / (len(context.plan.graph.pool) // 2 + state.totals[INSIDE] - state.totals[KEPT])


@inlined_kernel
def _try_move(context: Context, state: CountedMapping, fixed: Mask, temperature: float) -> bool:
    """Draws a vertex, a slot and the loss that it may make. Returns whether the vertex has moved."""
    query, graph = context.plan.graph, context.target.graph
    context.rng[0] += 2
    first, second = scramble(context.rng[0] - 1), scramble(context.rng[0])
    vertex = _below(first, len(state.mapping))
    if fixed[vertex] or not query.degree[vertex]:
        return False
    anchor = state.mapping[query.pool[query.start[vertex] + _below(first >> 32, query.degree[vertex])]]
    if anchor == UNMATCHED or not graph.degree[anchor]:
        return False
    slot = int64(graph.pool[graph.start[anchor] + _below(second, graph.degree[anchor])])
    loss = temperature * _LOSSES[_below(second >> 32, len(_LOSSES))]
    other = int64(context.occupancy.owner[slot]) - 1
    if other < 0:
        return _try_free_slot(context, state, vertex, slot, loss)
    if other == vertex or fixed[other] or state.mapping[vertex] == UNMATCHED:
        return False
    return _try_swap(context, state, vertex, other, loss)


@inlined_kernel
def _below(bits: int, bound: int) -> int:
    """Scales the lowest 32 random bits to a number below the bound, which is quicker than a division."""
    return (bits & 0xFFFFFFFF) * bound >> 32


@inlined_kernel
def _try_free_slot(context: Context, state: CountedMapping, vertex: int, slot: int, loss: float) -> bool:
    """Moves the vertex there, unless that loses more."""
    current, ties = state.mapping[vertex], state.ties[slot]
    needed = state.kept[vertex + 1] - loss - (0.0 if current == UNMATCHED else _PRICE * state.ties[current])
    if min(ties, context.plan.graph.degree[vertex]) - _PRICE * (ties - 1) < needed:
        return False
    kept, is_beside = _kept_on(context, vertex, slot)
    if kept - _PRICE * (ties - is_beside) < needed or not may_take(context.plan, context.target, vertex, slot):
        return False
    _lift(context, state, vertex)
    _put(context, state, vertex, slot)
    return True


@inlined_kernel
def _try_swap(context: Context, state: CountedMapping, vertex: int, other: int, loss: float) -> bool:
    """Swaps the slots of two vertices, unless that loses more. The edges among the occupied slots stay the same."""
    plan, target = context.plan, context.target
    mine, theirs = int64(state.mapping[vertex]), int64(state.mapping[other])
    needed = state.kept[vertex + 1] + state.kept[other + 1] - loss
    most_of_other = min(state.ties[mine], plan.graph.degree[other])
    if min(state.ties[theirs], plan.graph.degree[vertex]) + most_of_other < needed:
        return False
    kept, is_beside = _kept_on(context, vertex, theirs)
    between = is_beside * context.occupancy.wanted[vertex + 1, other + 1]  # It stays, and counts for both.
    if kept + between + most_of_other < needed or kept + 2 * between + _kept_on(context, other, mine)[0] < needed:
        return False
    if not (may_take(plan, target, vertex, theirs) and may_take(plan, target, other, mine)):
        return False
    _lift(context, state, vertex)
    _lift(context, state, other)
    _put(context, state, vertex, theirs)
    _put(context, state, other, mine)
    return True


@inlined_kernel
def _kept_on(context: Context, vertex: int, slot: int) -> tuple[int, int]:
    """Counts the edges that the vertex would keep on the slot, and gives 1 if that lies beside its own."""
    wanted, owner = context.occupancy.wanted[vertex + 1], context.occupancy.owner
    kept = is_beside = 0
    for other in neighbours(context.target.graph, slot):
        kept += wanted[uint32(owner[uint32(other)])]
        is_beside += owner[uint32(other)] == vertex + 1
    context.budget[SPENT] += 2 + context.target.graph.degree[slot] // 4
    return kept, is_beside


@inlined_kernel
def _lift(context: Context, state: CountedMapping, vertex: int) -> None:
    """Takes a vertex off its slot, if it has one."""
    slot = int64(state.mapping[vertex])
    if slot != UNMATCHED:
        _count(context, state, vertex, slot, int64(-1))
        state.mapping[vertex], context.occupancy.owner[slot] = UNMATCHED, 0


@inlined_kernel
def _put(context: Context, state: CountedMapping, vertex: int, slot: int) -> None:
    """Puts an unmatched vertex on a free slot."""
    state.mapping[vertex], context.occupancy.owner[slot] = slot, vertex + 1
    _count(context, state, vertex, slot, int64(1))


@inlined_kernel
def _count(context: Context, state: CountedMapping, vertex: int, slot: int, sign: int) -> None:
    """Adds a vertex's edges to the counts, or takes them away."""
    wanted, owner, kept = context.occupancy.wanted[vertex + 1], context.occupancy.owner, 0
    for other in neighbours(context.target.graph, slot):
        holder = uint32(owner[uint32(other)])
        state.ties[uint32(other)] += sign
        if holder:
            state.kept[holder] += sign * wanted[holder]
            kept += wanted[holder]
    state.kept[vertex + 1] += sign * kept
    state.totals[KEPT] += sign * kept
    state.totals[INSIDE] += sign * state.ties[slot]
    context.budget[SPENT] += 2 + context.target.graph.degree[slot] // 3
