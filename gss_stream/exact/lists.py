"""The space in which `backtrack` finds all matches: induced or not, or homomorphisms.

Input: seeds, each of which pins one or two query vertices. Idea: every vertex with a matched neighbour has a sorted
list of candidates, and the one whose list is shortest for its weight goes next. So the order is connected, and adapts
to each branch. Leaves and later twins go last, or are only counted.
"""

from typing import Any

import numpy as np

from gss_stream.compiled import Array, int64, step
from gss_stream.exact.backtrack import DEEPER, PAUSE, REFUTED, STAY, backtracking, blame_all
from gss_stream.exact.intersect import narrow_neighbours, restore_neighbours
from gss_stream.exact.meter import SPENT
from gss_stream.exact.pattern import UNMATCHED
from gss_stream.exact.plan import HOMOMORPHIC, INDUCED, NO_VERTEX, Host, Plan
from gss_stream.exact.stack import NO_LIST, Space, Stack, admits, blame, blame_list, is_next_twin, narrowed, slot_bounds
from gss_stream.exact.tail import SHORT, TOO_TANGLED, count_tail
from gss_stream.graph.adjacency import find_arc, neighbours

_LATER, _LAST = 1e12, 1e24  # added to the score of a further component, and of the tail


@step
def plant(space: Space, vertex: int, slot: int, pinned: int, pinned_slot: int, meter: Array) -> None:
    """Opens level 0 for a seed."""
    tally = space.stack.tally[0]
    tally.pinned, tally.pinned_slot = pinned, pinned_slot
    _open(space, int64(0), vertex, slot, meter)


@step
def _open(space: Space, level: int, vertex: int, only: int, meter: Array) -> None:
    plan, host, stack = space
    here, mine = stack.levels[level], stack.vertices[vertex]
    if level:  # level 0 starts above the lists of lone vertices, which stay
        here.trail, here.top = stack.levels[level - 1].trail_after, stack.levels[level - 1].top_after
    low, high = slot_bounds(plan, stack, vertex)
    if only != UNMATCHED:
        low, high = max(low, only), min(high, only + 1)
    here.vertex, here.trail_after, here.top_after, here.scans = vertex, here.trail, here.top, mine.end == NO_LIST
    if here.scans:
        here.next, here.end = low, min(high, len(stack.slots))
        _skip_to_admitted(plan, host, here, meter)
    else:
        room_for_twins = plan.roles[vertex].needed - 1 if plan.twins_ordered else 0
        here.next, here.end = narrowed(stack.lists, mine.first, max(mine.first, mine.end - room_for_twins), low, high)
    stack.conflicts[level] = 0
    blame_list(plan, stack, level, vertex)


@step
def _skip_to_admitted(plan: Plan, host: Host, here: Any, meter: Array) -> None:
    """Moves a level that scans the whole graph on to the next slot that its vertex may take."""
    first = here.next
    while here.next < here.end and not admits(plan, host, here.vertex, here.next):
        here.next += 1
    meter[SPENT] += here.next - first + 1


@step
def _has_candidate(space: Space, level: int) -> bool:
    return space.stack.levels[level].next < space.stack.levels[level].end


@step
def _try_next(space: Space, level: int, meter: Array) -> int:
    plan, host, stack = space
    here = stack.levels[level]
    slot = here.next if here.scans else int64(stack.lists[here.next])
    # Its neighbours' lists, then a tail's shared slots.
    room = here.top + int64(plan.graph.degree[here.vertex]) * host.graph.degree[slot] + len(stack.slots) + 2
    if room > len(stack.lists):
        stack.tally[0].room = room
        return PAUSE
    here.next, here.slot = here.next + 1, slot
    if here.scans:
        _skip_to_admitted(plan, host, here, meter)
    meter[SPENT] += 8
    if not _is_free(plan, host, stack, level, slot):
        return STAY
    _assign(plan, host, stack, level, slot, meter)
    starved: Any = narrow_neighbours(plan, host, stack, level, meter)
    if starved != NO_VERTEX:
        blame_list(plan, stack, level, starved)
        stack.vertices[starved].weight += 1
        stack.vertices[here.vertex].weight += 1
        move = STAY
    elif level + 1 == len(plan.roles):
        move = _record(stack, level, 1.0)
    else:
        move = _go_on(space, level, meter)
    if move != DEEPER and not stack.tally[0].huge:  # a huge tail is read, and then undone, from outside
        unassign(space, level)
    return move


@step
def _is_free(plan: Plan, host: Host, stack: Stack, level: int, slot: int) -> bool:
    if plan.mode != HOMOMORPHIC and stack.slots[slot].owner:
        blame(stack, level, int64(stack.slots[slot].owner) - 1)
        return False
    if plan.mode == INDUCED:
        vertex, extra = stack.levels[level].vertex, int64(stack.slots[slot].touched)
        for other in neighbours(plan.graph, vertex):
            extra -= stack.vertices[other].image != UNMATCHED
        for earlier in range(level if extra else 0):
            other = stack.levels[earlier].vertex
            if find_arc(host.graph, slot, stack.vertices[other].image) >= 0 > find_arc(plan.graph, vertex, other):
                blame(stack, level, earlier)
                return False
    return True


@step
def _assign(plan: Plan, host: Host, stack: Stack, level: int, slot: int, meter: Array) -> None:
    mine = stack.vertices[stack.levels[level].vertex]
    mine.image, mine.level, stack.slots[slot].owner = slot, level, level + 1
    if plan.mode == INDUCED and level + 1 < len(plan.roles):
        for other in neighbours(host.graph, slot):
            stack.slots[other].touched += 1
        meter[SPENT] += 2 * host.graph.degree[slot]


@step
def unassign(space: Space, level: int) -> None:
    plan, host, stack = space
    mine = stack.vertices[stack.levels[level].vertex]
    if plan.mode == INDUCED and level + 1 < len(plan.roles):
        for other in neighbours(host.graph, mine.image):
            stack.slots[other].touched -= 1
    stack.slots[mine.image].owner, mine.image = 0, UNMATCHED
    restore_neighbours(stack, level)


@step
def _go_on(space: Space, level: int, meter: Array) -> int:
    """Counts the rest if it can, and else opens the next level."""
    plan, _, stack = space
    tally = stack.tally[0]
    if level == 0 and tally.pinned != NO_VERTEX:
        _open(space, level + 1, tally.pinned, tally.pinned_slot, meter)
        return DEEPER
    following: Any = _choose(plan, stack)
    meter[SPENT] += 16 + len(plan.roles)
    only_tail = plan.roles[following].in_tail or level + 2 == len(plan.roles)
    if only_tail and not len(stack.found) and plan.mode != INDUCED and stack.vertices[following].end != NO_LIST:
        count = count_tail(plan, stack, level, meter)
        if count == SHORT:
            return STAY
        if count != TOO_TANGLED:
            return _record(stack, level, count)
    _open(space, level + 1, following, int64(UNMATCHED), meter)
    return DEEPER


@step
def _choose(plan: Plan, stack: Stack) -> int:
    best, best_score = NO_VERTEX, np.inf
    for vertex in range(len(plan.roles)):
        if is_next_twin(plan, stack, vertex):
            mine = stack.vertices[vertex]
            if mine.end == NO_LIST:
                score = _LATER - plan.roles[vertex].start_rank
            else:
                score = (mine.end - mine.first - 0.9) / (mine.weight * plan.graph.degree[vertex] + 1)
            if plan.roles[vertex].in_tail:
                score = _LAST * (2 + score)
            if score < best_score:
                best, best_score = vertex, score
    return best


@step
def _record(stack: Stack, level: int, count: float) -> int:
    """After a match, every level has more to offer, so none may be jumped over."""
    tally = stack.tally[0]
    blame_all(stack.conflicts[level], level)
    if len(stack.found):
        for vertex in range(len(stack.vertices)):
            stack.found[tally.rows, vertex] = stack.vertices[vertex].image
        tally.rows += 1
    if tally.huge:
        return PAUSE
    tally.count += int64(count)
    return PAUSE if 0 < tally.rows == len(stack.found) or tally.count >= tally.pause_at else STAY


@step
def retreat(space: Space, level: int, back: int) -> None:
    space.stack.vertices[space.stack.levels[level].vertex].weight += 1
    for earlier in range(level - 1, max(back, 0) - 1, -1):
        unassign(space, earlier)


search = backtracking(_has_candidate, _try_next, retreat)


@step
def search_seeds(space: Space, seeds: Array, deadline: int, meter: Array) -> bool:
    """Goes on through the seeds, which are rows of vertex, slot, vertex, slot. False if it has only paused."""
    tally = space.stack.tally[0]
    while tally.seed < tally.end_seed:
        if tally.level < 0:
            seed, tally.level = seeds[tally.seed], 0
            plant(space, int64(seed[0]), int64(seed[1]), int64(seed[2]), int64(seed[3]), meter)
        outcome, tally.level = search(space, space.stack.conflicts, tally.level, deadline, meter)
        if outcome != REFUTED:
            return False
        tally.hopeless = tally.level > 0 and tally.pinned == NO_VERTEX
        tally.seed, tally.level = tally.end_seed if tally.hopeless else tally.seed + 1, -1
        meter[SPENT] += 16
    return True
