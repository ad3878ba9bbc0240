"""Improving a whole mapping: by moving or swapping single vertices, and by cutting out a part and regrowing it."""

import numpy as np

from gss_stream.graph.adjacency import neighbours
from gss_stream.kernels.arrays import Assignment, Indices, Mask, Rng, Starts
from gss_stream.kernels.budget import SPENT, exhausted
from gss_stream.kernels.compiled import int64, kernel, lean_kernel
from gss_stream.matching.exact.first_match.invariants import has_type
from gss_stream.matching.exact.plan import UNMATCHED, Plan
from gss_stream.matching.exact.rng import random_below
from gss_stream.matching.similar.beam import Beam, complete
from gss_stream.matching.similar.placing import Context, edges_at, may_take, overlap, propose, set_occupied

_IDLE_PASSES = 2  # of sideways moves only, before giving up


@lean_kernel
def hill_climb(context: Context, mapping: Assignment, fixed: Mask, swaps_only: bool) -> float:
    """Gives each faulty vertex its best move until none gains. Returns the edge overlap."""
    occupancy, budget = context.occupancy, context.budget
    set_occupied(occupancy, mapping, True)
    score, idle = 0.0, 0
    while True:
        before = score
        score = overlap(context, mapping)
        idle = 0 if score > before else idle + 1
        if score == 1 or idle == _IDLE_PASSES or exhausted(budget):
            break
        for vertex in range(len(mapping)):
            if not (fixed[vertex] or exhausted(budget) or (swaps_only and mapping[vertex] == UNMATCHED)):
                _improve(context, mapping, fixed, vertex, score / (1 + score), swaps_only)
    set_occupied(occupancy, mapping, False)
    return score


@lean_kernel
def overlap_of(context: Context, mapping: Assignment) -> float:
    """Returns the edge overlap of a mapping as it is."""
    set_occupied(context.occupancy, mapping, True)
    score = overlap(context, mapping)
    set_occupied(context.occupancy, mapping, False)
    return score


@lean_kernel
def _improve(context: Context, mapping: Assignment, fixed: Mask, vertex: int, price: float, swaps_only: bool) -> None:
    """Gives one vertex its best move: to a free slot, in a swap with another vertex, or out of the mapping.

    The overlap is kept / (query edges + inside - kept), where `inside` counts all edges among the mapped slots. A move
    raises that ratio exactly if it raises kept - price * inside, with price = overlap / (1 + overlap). At an overlap of
    0.5 the price is 1/3. So a move that keeps one more edge pays if it adds two edges inside, and not if it adds four.
    """
    plan, target, occupancy, rng = context.plan, context.target, context.occupancy, context.rng
    current = int64(mapping[vertex])
    kept, inside = 0, 0
    if current != UNMATCHED:
        kept, inside = edges_at(context, vertex, current)
        if kept == inside == plan.vertices[vertex].edges:
            return
        occupancy.owner[current] = 0
    worth = kept - price * inside
    best, best_gain = current, -1e-9
    if worth < -1e-9 and not swaps_only:
        best = UNMATCHED
        best_gain = -worth
    count, anchors, _ = propose(context, mapping, vertex, random_below(rng, 4096))
    # A slot with clearly fewer votes than the current one can expect is not worth a look.
    least = max(1, (anchors * kept) // max(1, plan.vertices[vertex].edges) - anchors // 8)
    for place in range(count):
        slot = int64(occupancy.proposed[place])
        votes = occupancy.votes[slot]
        occupancy.votes[slot] = 0
        other = occupancy.owner[slot] - 1
        if slot == current or votes < least or not may_take(plan, target, vertex, slot):
            continue
        may_swap = other >= 0 and current != UNMATCHED and not fixed[other] and has_type(plan, target, other, current)
        if not (may_swap or (other < 0 and not swaps_only)):
            continue
        new_kept, new_inside = edges_at(context, vertex, slot)
        gain = new_kept - price * new_inside - worth
        # A swap that pays does so for one of the two, apart from their own pair, and is found in that one's turn.
        if may_swap and gain > -2:
            gain = _swap_gain(context, vertex, current, other, slot, price)
        gain += 1e-7 * random_below(rng, 1000)  # a random one of equals, so that plateaus are crossed
        if gain > best_gain:
            best, best_gain = slot, gain
    if best != UNMATCHED:
        other = occupancy.owner[best] - 1
        if other >= 0:
            mapping[other] = current
            occupancy.owner[current] = other + 1
        occupancy.owner[best] = vertex + 1
    mapping[vertex] = best


@lean_kernel
def _swap_gain(context: Context, vertex: int, current: int, other: int, slot: int, price: float) -> float:
    """Returns what it gains to swap two vertices' slots.

    An arrow between the two turns round, and `vertex` counts it.
    """
    owner = context.occupancy.owner
    mine, theirs = edges_at(context, vertex, current), edges_at(context, other, slot)
    owner[slot] = 0
    their_new = edges_at(context, other, current)
    owner[current] = other + 1
    my_new = edges_at(context, vertex, slot)
    owner[current] = 0
    owner[slot] = other + 1
    kept = my_new[0] + their_new[0] - mine[0] - theirs[0]
    inside = my_new[1] + their_new[1] - mine[1] - theirs[1]
    return kept - price * inside


@kernel
def regrow(context: Context, mapping: Assignment, score: float, fixed: Mask, starts: Starts, steps: int) -> float:
    """Reopens the surroundings of a fault, again and again, and keeps each result unless it is worse."""
    end = context.budget[SPENT] + steps
    while score < 1 and context.budget[SPENT] < end and not exhausted(context.budget):
        trial = mapping.copy()
        context.budget[SPENT] += 500 + 4 * len(mapping)
        _reopen(context, trial, fixed)
        width = 2 << random_below(context.rng, 5)
        beam = Beam(width, 0.1 * random_below(context.rng, 4), 0.25 * random_below(context.rng, 4))
        trial = complete(context, trial, starts, beam)[0]
        trial_score = hill_climb(context, trial, fixed, False)
        if trial_score >= score and trial.max() != UNMATCHED:
            score = trial_score
            for vertex in range(len(mapping)):
                mapping[vertex] = trial[vertex]
    return score


@kernel
def _reopen(context: Context, mapping: Assignment, fixed: Mask) -> None:
    """Unmatches a random patch around a faulty vertex, and whatever hangs on the match by that patch alone."""
    size = len(mapping)
    patch = np.empty(size, np.int64)
    reached = np.zeros(size, np.bool_)
    patch[0] = _faulty_vertex(context, mapping)
    wanted = 2 + random_below(context.rng, min(size - size // 4, 4 << random_below(context.rng, 5)))
    _grow_patch(context.plan, patch, reached, wanted, context.rng)
    reached &= ~fixed
    mapping[reached] = UNMATCHED
    if random_below(context.rng, 3):
        _keep_largest_part(context.plan, mapping, fixed)


@lean_kernel
def _faulty_vertex(context: Context, mapping: Assignment) -> int:
    """Returns a vertex with missing or extra edges: the worse of the first two that random draws find."""
    plan, occupancy, rng = context.plan, context.occupancy, context.rng
    set_occupied(occupancy, mapping, True)
    worst, most_faults, faulty = 0, -1.0, 0
    for _ in range(len(mapping)):
        vertex: int = random_below(rng, len(mapping))
        kept = inside = 0
        if mapping[vertex] != UNMATCHED:
            kept, inside = edges_at(context, vertex, int64(mapping[vertex]))
        faults = (plan.vertices[vertex].edges + inside - 2 * kept) / (1 + kept)
        if faults > most_faults:
            worst, most_faults = vertex, faults
        if faults > 0:
            faulty += 1
        if faulty == 2:
            break
    set_occupied(occupancy, mapping, False)
    return worst


@lean_kernel
def _grow_patch(plan: Plan, patch: Indices, reached: Mask, wanted: int, rng: Rng) -> None:
    """Grows a connected patch of query vertices at random from patch[0], up to about `wanted`, marking each."""
    reached[patch[0]], count = True, 1
    for _ in range(8 * wanted):
        around = neighbours(plan.graph, patch[random_below(rng, count)])
        if count < wanted and len(around):
            other = around[random_below(rng, len(around))]
            if not reached[other]:
                reached[other] = True
                patch[count] = other
                count += 1


@kernel
def _keep_largest_part(plan: Plan, mapping: Assignment, fixed: Mask) -> None:
    """Unmatches all but the largest connected part of the matched vertices. Fixed ones stay."""
    size = len(mapping)
    part = np.full(size, -1)
    queue = np.empty(size, np.int64)
    sizes = np.zeros(size, np.int64)
    for first in range(size):
        if mapping[first] == UNMATCHED or part[first] >= 0:
            continue
        part[first], queue[0] = first, first
        head, count = 0, 1
        while head < count:
            for other in neighbours(plan.graph, queue[head]):
                if mapping[other] != UNMATCHED and part[other] < 0:
                    part[other], queue[count] = first, other
                    count += 1
            sizes[first] += plan.graph.degree[queue[head]]
            head += 1
    mapping[(part != np.argmax(sizes)) & ~fixed] = UNMATCHED
