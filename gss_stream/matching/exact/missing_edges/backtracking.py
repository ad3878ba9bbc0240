"""One backtracking search that carries the number of missing edges along.

Input: a `LoosePlan`, and seeds. Idea: the edges that a match keeps hold each component together, so it can be grown
along them. The next vertex either takes a slot that keeps an edge to a matched vertex, or is *deferred*: it gives up
all those edges, and waits for another neighbour. Each match is reached in just one way. A branch ends when the edges
that it lacks, and the fewest that each unmatched vertex must lack, exceed K. Cost: exponential at worst, but all the
variants of the query share their common work.
"""

import numpy as np

from gss_stream.kernels.arrays import Budget, Seeds
from gss_stream.kernels.budget import SPENT
from gss_stream.kernels.compiled import inlined_kernel, int64, lean_kernel, lowest_bit, popcount
from gss_stream.matching.exact.all_matches.match_state import Host
from gss_stream.matching.exact.missing_edges.candidates import may_take, update_neighbours
from gss_stream.matching.exact.missing_edges.layout import LoosePlan, LooseState
from gss_stream.matching.exact.plan import NO_VERTEX, UNMATCHED


@lean_kernel
def search_loosely(plan: LoosePlan, host: Host, state: LooseState, seeds: Seeds, until: int, budget: Budget) -> bool:
    """Goes on from where it has paused: for steps, for room, or with `found` full. Returns whether it has finished."""
    progress = state.progress[0]
    while budget[SPENT] < until and not progress.room and not 0 < len(state.found) == progress.count:
        level = progress.level
        if level < 0:
            if progress.seed == len(seeds):
                return True
            _open_seed(plan, state, seeds)
            continue
        here = state.decisions[level]
        _release(state, here.vertex)
        budget[SPENT] += 4
        if here.next < here.end:
            goes_deeper = _match_next(plan, host, state, level, budget)
        elif here.may_defer:
            goes_deeper = _defer(plan, state, level)
        else:
            progress.level -= 1
            continue
        if goes_deeper and _choose_vertex(plan, host, state, level + 1):
            progress.level += 1
    return False


@inlined_kernel
def _open_seed(plan: LoosePlan, state: LooseState, seeds: Seeds) -> None:
    """The first decision has the seed's slot as its only choice."""
    progress, here = state.progress[0], state.decisions[0]
    here.vertex, here.next = seeds[progress.seed, 0], seeds[progress.seed, 1]
    here.end, here.scans, here.may_defer, here.bound, here.top = here.next + 1, True, False, 0, 0
    here.unmatched = (2 << len(plan.vertices) - 1) - 1
    progress.pinned, progress.pinned_slot = seeds[progress.seed, 2], seeds[progress.seed, 3]
    progress.seed += 1
    progress.level = 0


@inlined_kernel
def _release(state: LooseState, vertex: int) -> None:
    """Frees the slot that the vertex has tried last."""
    if state.images[vertex] != UNMATCHED:
        state.is_taken[state.images[vertex]] = False
        state.images[vertex] = UNMATCHED


@inlined_kernel
def _match_next(plan: LoosePlan, host: Host, state: LooseState, level: int, budget: Budget) -> bool:
    """Tries a level's next slot. Returns whether that has opened the next level."""
    here, below = state.decisions[level], state.decisions[level + 1]
    vertex = here.vertex
    slot = here.next if here.scans else int64(state.candidates[here.next].slot)
    cost = 0 if here.scans else int64(state.candidates[here.next].cost)
    bound = here.bound + cost - state.outlooks[level, vertex].least
    here.next += 1
    if bound > plan.most_missing or state.is_taken[slot] or not _keeps_order(plan, state, vertex, slot, here.unmatched):
        return False
    if here.scans and not may_take(plan, host, state, vertex, slot, plan.most_missing - bound):
        return False
    if here.unmatched == 1 << vertex:
        _note_match(state, vertex, slot)
        return False
    room = 2 * here.top + plan.graph.degree[vertex] * int64(host.graph.degree[slot])
    if room > len(state.candidates):
        state.progress[0].room = room
        here.next -= 1
        return False
    state.images[vertex], state.is_taken[slot] = slot, True
    _copy_level(state, level)
    below.unmatched, below.bound = here.unmatched & ~(1 << vertex), bound
    budget[SPENT] += popcount(below.unmatched)
    return update_neighbours(plan, host, state, level + 1, vertex, budget)


@inlined_kernel
def _keeps_order(plan: LoosePlan, state: LooseState, vertex: int, slot: int, unmatched: int) -> bool:
    """Whether the slot leaves this the one mapping of its occurrence that symmetry breaking allows."""
    entry = plan.vertices[vertex]
    others = (entry.lower | entry.higher) & ~unmatched
    while others:
        other = lowest_bit(others)
        others &= others - 1
        if (state.images[other] < slot) != (entry.lower >> other & 1):
            return False
    return True


@inlined_kernel
def _note_match(state: LooseState, vertex: int, slot: int) -> None:
    """Counts the match that the last vertex completes, and keeps it if rows are wanted."""
    progress = state.progress[0]
    if len(state.found):
        for other in range(len(state.images)):
            state.found[progress.count, other] = state.images[other]
        state.found[progress.count, vertex] = slot
    progress.count += 1


@inlined_kernel
def _copy_level(state: LooseState, level: int) -> None:
    """Starts the next level as a copy, so that going back needs no undoing."""
    here, below = state.decisions[level], state.decisions[level + 1]
    below.unmatched, below.bound, below.top = here.unmatched, here.bound, here.top
    left = here.unmatched
    while left:
        state.outlooks[level + 1, lowest_bit(left)] = state.outlooks[level, lowest_bit(left)]
        left &= left - 1


@inlined_kernel
def _defer(plan: LoosePlan, state: LooseState, level: int) -> bool:
    """Lets the level's vertex give up its edges to the matched ones. Returns whether that stays within K."""
    here, below = state.decisions[level], state.decisions[level + 1]
    here.may_defer = False
    _copy_level(state, level)
    outlook = state.outlooks[level + 1, here.vertex]
    below.bound += outlook.owed - outlook.least
    outlook.end, outlook.least = outlook.first, outlook.owed
    outlook.avoided = plan.vertices[here.vertex].neighbours & ~here.unmatched
    return below.bound <= plan.most_missing


@inlined_kernel
def _choose_vertex(plan: LoosePlan, host: Host, state: LooseState, level: int) -> bool:
    """Takes the vertex with the fewest candidates for its unmatched neighbours. Returns False at a dead end."""
    here = state.decisions[level]
    best, best_score, is_any_waiting = NO_VERTEX, np.inf, False
    left = here.unmatched
    while left:
        vertex = lowest_bit(left)
        left &= left - 1
        outlook = state.outlooks[level, vertex]
        is_any_waiting |= outlook.owed > 0
        score = (outlook.end - outlook.first) / (popcount(plan.vertices[vertex].neighbours & here.unmatched) + 1e-6)
        if 0 < score < best_score:
            best, best_score = vertex, score
    if best == NO_VERTEX:
        if not is_any_waiting:
            _start_component(plan, host, state, level)
        return not is_any_waiting
    outlook, entry = state.outlooks[level, best], plan.vertices[best]
    here.vertex, here.next, here.end, here.scans = best, outlook.first, outlook.end, False
    here.may_defer = entry.neighbours & here.unmatched != 0
    if not (here.may_defer or outlook.avoided or best == state.progress[0].pinned):
        here.end -= popcount(entry.later_twins & here.unmatched)  # They need higher slots from the same list.
    return True


@inlined_kernel
def _start_component(plan: LoosePlan, host: Host, state: LooseState, level: int) -> None:
    """Has the rarest unmatched vertex try every slot."""
    here = state.decisions[level]
    here.vertex = lowest_bit(here.unmatched)
    for vertex in range(len(plan.vertices)):
        if here.unmatched >> vertex & 1 and plan.vertices[vertex].rarity > plan.vertices[here.vertex].rarity:
            here.vertex = vertex
    here.next, here.end, here.scans, here.may_defer = 0, len(host.vertex_types), True, False
