"""The space in which `backtrack` finds all matches: induced or not, or homomorphisms.

Input: seeds, each of which pins one or two query vertices. Idea: every vertex with a matched neighbour has a domain,
the sorted slots that it can still take. The vertex whose domain is smallest for its weight goes next, and weights grow
with failures. So the order is connected, and adapts to each branch. Leaves and later twins form the tail, which goes
last or is only counted.
"""

from typing import Any

import numpy as np

from gss_stream.graph.adjacency import ABSENT, find_arc, neighbours
from gss_stream.kernels.arrays import Budget, Seeds
from gss_stream.kernels.budget import SPENT
from gss_stream.kernels.compiled import int64, lean_kernel
from gss_stream.matching.exact.all_matches.domains import narrow_neighbours, restore_neighbours
from gss_stream.matching.exact.all_matches.match_state import (
    NO_DOMAIN,
    Host,
    MatchSpace,
    MatchState,
    add_domain_causes,
    admits,
    is_next_twin,
    narrowed,
    slot_bounds,
)
from gss_stream.matching.exact.all_matches.tail_count import TABLE_TOO_LARGE, TOO_FEW_SLOTS, count_tail
from gss_stream.matching.exact.backtrack import (
    DEEPER,
    FINISHED,
    PAUSE,
    STAY,
    add_level,
    add_levels_before,
    backtracking,
)
from gss_stream.matching.exact.plan import HOMOMORPHIC, INDUCED, NO_VERTEX, UNMATCHED, Plan

_LATER, _LAST = 1e12, 1e24  # added to the score of a further component, and of the tail


@lean_kernel
def open_root(space: MatchSpace, vertex: int, slot: int, pinned: int, pinned_slot: int, budget: Budget) -> None:
    """Opens level 0 for a seed."""
    progress = space.state.progress[0]
    progress.pinned, progress.pinned_slot = pinned, pinned_slot
    _open(space, int64(0), vertex, slot, budget)


@lean_kernel
def _open(space: MatchSpace, level: int, vertex: int, only: int, budget: Budget) -> None:
    """Starts a level for a vertex, with its domain for candidates, or with just `only` if that is a slot.

    The first vertex of a component has no domain, so its level scans the graph. The conflict set starts with the levels
    that have narrowed the domain.
    """
    plan, host, state = space
    here, mine = state.levels[level], state.variables[vertex]
    if level:  # level 0 starts above the domains of lone vertices, which stay
        here.trail, here.top = state.levels[level - 1].trail_after, state.levels[level - 1].top_after
    low, high = slot_bounds(plan, state, vertex)
    if only != UNMATCHED:
        low, high = max(low, only), min(high, only + 1)
    here.vertex = vertex
    here.trail_after, here.top_after = here.trail, here.top
    here.scans = mine.end == NO_DOMAIN
    if here.scans:
        here.next = low
        here.end = min(high, len(state.slots))
        _skip_to_admitted(plan, host, here, budget)
    else:
        room_for_twins = plan.vertices[vertex].needed - 1 if plan.twins_ordered else 0
        here.next, here.end = narrowed(state.domains, mine.first, max(mine.first, mine.end - room_for_twins), low, high)
    state.conflicts[level] = 0
    add_domain_causes(plan, state, level, vertex)


@lean_kernel
def _skip_to_admitted(plan: Plan, host: Host, here: Any, budget: Budget) -> None:
    """Moves a level that scans the whole graph on to the next slot that its vertex may take."""
    first = here.next
    while here.next < here.end and not admits(plan, host, here.vertex, here.next):
        here.next += 1
    budget[SPENT] += here.next - first + 1


@lean_kernel
def _has_candidate(space: MatchSpace, level: int) -> bool:
    """Says whether the level has a slot left to try."""
    return space.state.levels[level].next < space.state.levels[level].end


@lean_kernel
def _try_next(space: MatchSpace, level: int, budget: Budget) -> int:
    """Gives the level's vertex its next slot and checks ahead. Then it records a match, goes deeper, or undoes it."""
    plan, host, state = space
    here = state.levels[level]
    slot = here.next if here.scans else int64(state.domains[here.next])
    # The stack must have room for its neighbours' domains, and then for a tail's shared slots.
    room = here.top + int64(plan.graph.degree[here.vertex]) * host.graph.degree[slot] + len(state.slots) + 2
    if room > len(state.domains):
        state.progress[0].room = room
        return PAUSE
    here.next += 1
    here.slot = slot
    if here.scans:
        _skip_to_admitted(plan, host, here, budget)
    budget[SPENT] += 8
    if not _is_free(plan, host, state, level, slot):
        return STAY
    _assign(plan, host, state, level, slot, budget)
    wiped_out: Any = narrow_neighbours(plan, host, state, level, budget)
    if wiped_out != NO_VERTEX:
        add_domain_causes(plan, state, level, wiped_out)
        state.variables[wiped_out].weight += 1
        state.variables[here.vertex].weight += 1
        move = STAY
    elif level + 1 == len(plan.vertices):
        move = _record(state, level, 1.0)
    else:
        move = _go_on(space, level, budget)
    if move != DEEPER and not state.progress[0].huge:  # Python reads a huge tail's domains, and undoes the level
        unassign(space, level)
    return move


@lean_kernel
def _is_free(plan: Plan, host: Host, state: MatchState, level: int, slot: int) -> bool:
    """Says whether the slot is unused, and in an induced match has no extra edge. If not, notes the level at fault."""
    if plan.mode != HOMOMORPHIC and state.slots[slot].owner:
        add_level(state.conflicts[level], int64(state.slots[slot].owner) - 1)
        return False
    if plan.mode == INDUCED:
        vertex, extra = state.levels[level].vertex, int64(state.slots[slot].touched)
        for other in neighbours(plan.graph, vertex):
            extra -= state.variables[other].image != UNMATCHED
        if not extra:
            return True
        for earlier in range(level):
            other = state.levels[earlier].vertex
            arc = find_arc(host.graph, slot, state.variables[other].image)
            if arc >= 0 and host.edge_types[arc] != ABSENT and find_arc(plan.graph, vertex, other) < 0:
                add_level(state.conflicts[level], earlier)
                return False
    return True


@lean_kernel
def _assign(plan: Plan, host: Host, state: MatchState, level: int, slot: int, budget: Budget) -> None:
    """Matches the level's vertex with the slot. For an induced match, marks the slot's neighbours as touched."""
    mine = state.variables[state.levels[level].vertex]
    mine.image, mine.level = slot, level
    state.slots[slot].owner = level + 1
    if plan.mode == INDUCED and level + 1 < len(plan.vertices):
        for other in neighbours(host.graph, slot):
            state.slots[other].touched += 1
        budget[SPENT] += 2 * host.graph.degree[slot]


@lean_kernel
def unassign(space: MatchSpace, level: int) -> None:
    """Undoes `_assign`, and gives the vertex's neighbours their old domains back."""
    plan, host, state = space
    mine = state.variables[state.levels[level].vertex]
    if plan.mode == INDUCED and level + 1 < len(plan.vertices):
        for other in neighbours(host.graph, mine.image):
            state.slots[other].touched -= 1
    state.slots[mine.image].owner = 0
    mine.image = UNMATCHED
    restore_neighbours(state, level)


@lean_kernel
def _go_on(space: MatchSpace, level: int, budget: Budget) -> int:
    """Counts the ways to match the rest if only the tail is left, and otherwise opens the next level."""
    plan, _, state = space
    progress = state.progress[0]
    if level == 0 and progress.pinned != NO_VERTEX:
        _open(space, level + 1, progress.pinned, progress.pinned_slot, budget)
        return DEEPER
    following: Any = _choose(plan, state)
    budget[SPENT] += 16 + len(plan.vertices)
    only_tail = plan.vertices[following].in_tail or level + 2 == len(plan.vertices)
    if only_tail and not len(state.found) and plan.mode != INDUCED and state.variables[following].end != NO_DOMAIN:
        count = count_tail(plan, state, level, budget)
        if count == TOO_FEW_SLOTS:
            return STAY
        if count != TABLE_TOO_LARGE:
            return _record(state, level, count)
    _open(space, level + 1, following, int64(UNMATCHED), budget)
    return DEEPER


@lean_kernel
def _choose(plan: Plan, state: MatchState) -> int:
    """Chooses the next vertex: by its domain's size, else the first of a further component, else one of the tail."""
    best, best_score = NO_VERTEX, np.inf
    for vertex in range(len(plan.vertices)):
        if is_next_twin(plan, state, vertex):
            mine = state.variables[vertex]
            if mine.end == NO_DOMAIN:
                score = _LATER - plan.vertices[vertex].start_rank
            else:
                score = (mine.end - mine.first - 0.9) / (mine.weight * plan.graph.degree[vertex] + 1)
            if plan.vertices[vertex].in_tail:
                score = _LAST * (2 + score)
            if score < best_score:
                best, best_score = vertex, score
    return best


@lean_kernel
def _record(state: MatchState, level: int, count: float) -> int:
    """Counts matches, and writes the mapping if they are listed. No earlier level may be jumped over after that."""
    progress = state.progress[0]
    add_levels_before(state.conflicts[level], level)
    if len(state.found):
        for vertex in range(len(state.variables)):
            state.found[progress.rows, vertex] = state.variables[vertex].image
        progress.rows += 1
    if progress.huge:
        return PAUSE
    progress.count += int64(count)
    is_full = progress.rows > 0 and progress.rows == len(state.found)
    return PAUSE if is_full or progress.count >= progress.pause_at else STAY


@lean_kernel
def retreat(space: MatchSpace, level: int, back: int) -> None:
    """Undoes the levels from `back` on. The vertex at the dead end gains weight, so it is chosen sooner next time."""
    space.state.variables[space.state.levels[level].vertex].weight += 1
    for earlier in range(level - 1, max(back, 0) - 1, -1):
        unassign(space, earlier)


search = backtracking(_has_candidate, _try_next, retreat)


@lean_kernel
def search_seeds(space: MatchSpace, seeds: Seeds, until: int, budget: Budget) -> bool:
    """Searches from one seed after another, from where the last call has paused. Returns whether all are done."""
    progress = space.state.progress[0]
    while progress.seed < progress.end_seed:
        if progress.level < 0:
            seed = seeds[progress.seed]
            progress.level = 0
            open_root(space, int64(seed[0]), int64(seed[1]), int64(seed[2]), int64(seed[3]), budget)
        outcome, progress.level = search(space, space.state.conflicts, progress.level, until, budget)
        if outcome != FINISHED:
            return False
        # A search that ends below the root has failed for reasons in which the seed had no part, so all seeds would.
        is_hopeless = progress.level > 0 and progress.pinned == NO_VERTEX
        progress.seed = progress.end_seed if is_hopeless else progress.seed + 1
        progress.level = -1
        budget[SPENT] += 16
    return True
