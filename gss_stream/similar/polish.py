"""Improving a whole mapping: by moving or swapping single vertices, and by cutting out a part and regrowing it."""

import numpy as np

from gss_stream.compiled import Array, int64, kernel, step
from gss_stream.exact.meter import SPENT, below, exhausted
from gss_stream.exact.pattern import UNMATCHED
from gss_stream.exact.query import Query
from gss_stream.exact.traits import Target, has_type
from gss_stream.graph.adjacency import neighbours
from gss_stream.similar.beam import Beam, complete
from gss_stream.similar.placing import Board, lay_out, links, may_take, overlap, propose, totals

_IDLE_PASSES = 2  # of sideways moves only, before giving up


@step
def descend(
    query: Query,
    target: Target,
    board: Board,
    mapping: Array,
    fixed: Array,
    swaps_only: bool,
    dice: Array,
    meter: Array,
) -> float:
    """Gives each faulty vertex its best move until none gains. Returns the edge overlap."""
    lay_out(board, mapping, True)
    score, idle = 0.0, 0
    while True:
        kept, inside = totals(query, target, board, mapping, meter)
        idle = 0 if overlap(query, kept, inside) > score else idle + 1
        score = overlap(query, kept, inside)
        if score == 1 or idle == _IDLE_PASSES or exhausted(meter):
            break
        for vertex in range(len(mapping)):
            if not (fixed[vertex] or exhausted(meter) or (swaps_only and mapping[vertex] == UNMATCHED)):
                _improve(query, target, board, mapping, fixed, vertex, score / (1 + score), swaps_only, dice, meter)
    lay_out(board, mapping, False)
    return score


@step
def _improve(
    query: Query,
    target: Target,
    board: Board,
    mapping: Array,
    fixed: Array,
    vertex: int,
    price: float,
    swaps_only: bool,
    dice: Array,
    meter: Array,
) -> None:
    """The overlap rises exactly if kept edges less `price` for each edge of the match do."""
    home, kept, inside = int64(mapping[vertex]), 0, 0
    if home != UNMATCHED:
        kept, inside = links(query, target, board, vertex, home, meter)
        if kept == inside == query.graph.degree[vertex]:
            return
        board.owner[home] = 0
    worth = kept - price * inside
    best, best_gain = (UNMATCHED, -worth) if worth < -1e-9 and not swaps_only else (home, -1e-9)
    count, anchors, _ = propose(query, target, board, mapping, vertex, below(dice, 4096), meter)
    # A slot with clearly fewer votes than its home can expect is not worth a look.
    least = max(1, (anchors * kept) // max(1, query.graph.degree[vertex]) - anchors // 8)
    for place in range(count):
        slot = int64(board.proposed[place])
        votes, board.votes[slot] = board.votes[slot], 0
        other = board.owner[slot] - 1
        if slot == home or votes < least or not may_take(query, target, vertex, slot):
            continue
        if other < 0 and not swaps_only:
            new_kept, new_inside = links(query, target, board, vertex, slot, meter)
            gain = new_kept - price * new_inside - worth
        elif (
            other >= 0 and home != UNMATCHED and not fixed[other] and has_type(target, query.vertex_types[other], home)
        ):
            gain = _swap_gain(query, target, board, vertex, home, other, slot, meter)
        else:
            continue
        gain += 1e-7 * below(dice, 1000)  # a random one of equals, so that plateaus are crossed
        if gain > best_gain:
            best, best_gain = slot, gain
    if best != UNMATCHED:
        other = board.owner[best] - 1
        if other >= 0:
            mapping[other], board.owner[home] = home, other + 1
        board.owner[best] = vertex + 1
    mapping[vertex] = best


@step
def _swap_gain(
    query: Query, target: Target, board: Board, vertex: int, home: int, other: int, slot: int, meter: Array
) -> float:
    """Both are taken off the board, since an edge between the two stays as it is."""
    board.owner[slot] = 0
    gain = links(query, target, board, vertex, slot, meter)[0] - links(query, target, board, vertex, home, meter)[0]
    gain += links(query, target, board, other, home, meter)[0] - links(query, target, board, other, slot, meter)[0]
    board.owner[slot] = other + 1
    return float(gain)


@kernel
def regrow(
    query: Query,
    target: Target,
    board: Board,
    mapping: Array,
    score: float,
    fixed: Array,
    starts: Array,
    steps: int,
    dice: Array,
    meter: Array,
) -> float:
    """Again and again, reopens the surroundings of a fault and keeps the result unless it is worse."""
    end = meter[SPENT] + steps
    while score < 1 and meter[SPENT] < end and not exhausted(meter):
        trial = mapping.copy()
        meter[SPENT] += 500 + 4 * len(mapping)
        _reopen(query, target, board, trial, fixed, dice, meter)
        beam = Beam(2 << below(dice, 5), 0.1 * below(dice, 4), 0.25 * below(dice, 4))
        trial = complete(query, target, board, trial, starts, beam, dice, meter)[0]
        trial_score = descend(query, target, board, trial, fixed, False, dice, meter)
        if trial_score >= score and trial.max() != UNMATCHED:
            score = trial_score
            for vertex in range(len(mapping)):
                mapping[vertex] = trial[vertex]
    return score


@kernel
def _reopen(
    query: Query, target: Target, board: Board, mapping: Array, fixed: Array, dice: Array, meter: Array
) -> None:
    """Unmatches a random patch around a faulty vertex, and whatever hangs on the match by that patch alone."""
    size = len(mapping)
    patch, reached = np.empty(size, np.int64), np.zeros(size, np.bool_)
    patch[0] = _faulty_vertex(query, target, board, mapping, dice, meter)
    wanted = 2 + below(dice, min(size - size // 4, 4 << below(dice, 5)))
    _spread_at_random(query, patch, reached, wanted, dice)
    reached &= ~fixed
    mapping[reached] = UNMATCHED
    if below(dice, 3):
        _keep_largest_part(query, mapping, fixed)


@step
def _faulty_vertex(query: Query, target: Target, board: Board, mapping: Array, dice: Array, meter: Array) -> int:
    """The worst of a few random ones."""
    lay_out(board, mapping, True)
    worst, most_faults, faulty = 0, -1.0, 0
    for _ in range(len(mapping)):
        vertex, kept, inside = below(dice, len(mapping)), 0, 0
        if mapping[vertex] != UNMATCHED:
            kept, inside = links(query, target, board, vertex, int64(mapping[vertex]), meter)
        faults = (query.graph.degree[vertex] + inside - 2 * kept) / (1 + kept)
        if faults > most_faults:
            worst, most_faults = vertex, faults
        faulty += faults > 0
        if faulty == 2:
            break
    lay_out(board, mapping, False)
    return worst


@step
def _spread_at_random(query: Query, patch: Array, reached: Array, wanted: int, dice: Array) -> None:
    reached[patch[0]], count = True, 1
    for _ in range(8 * wanted):
        around = neighbours(query.graph, patch[below(dice, count)])
        if count < wanted and len(around):
            other = around[below(dice, len(around))]
            if not reached[other]:
                reached[other], patch[count] = True, other
                count += 1


@kernel
def _keep_largest_part(query: Query, mapping: Array, fixed: Array) -> None:
    size = len(mapping)
    part, queue, sizes = np.full(size, -1), np.empty(size, np.int64), np.zeros(size, np.int64)
    for first in range(size):
        if mapping[first] == UNMATCHED or part[first] >= 0:
            continue
        part[first], queue[0], head, count = first, first, 0, 1
        while head < count:
            for other in neighbours(query.graph, queue[head]):
                if mapping[other] != UNMATCHED and part[other] < 0:
                    part[other], queue[count] = first, other
                    count += 1
            sizes[first] += query.graph.degree[queue[head]]
            head += 1
    mapping[(part != np.argmax(sizes)) & ~fixed] = UNMATCHED
