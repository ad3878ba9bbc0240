"""The space in which `backtrack` looks for one exact induced match, from one starting pair.

Input: a query vertex and a graph vertex for it. Idea: decide next the query vertex whose class is smallest
relative to how often it has caused failure, look ahead through `classes`, and try the likeliest candidates first.
"""

import numpy as np

from gss_stream.graph.adjacency import neighbours
from gss_stream.kernels.arrays import Budget
from gss_stream.kernels.budget import SPENT
from gss_stream.kernels.compiled import int64, lean_kernel
from gss_stream.matching.exact.backtrack import DEEPER, FINISHED, OUT_OF_STEPS, PAUSE, backtracking
from gss_stream.matching.exact.first_match.induced_state import INCOMPLETE, REACHED, InducedSpace, InducedState
from gss_stream.matching.exact.first_match.invariants import Target
from gss_stream.matching.exact.first_match.partition import (
    DEAD,
    UNTOUCHED,
    join_graph,
    join_query,
    link_children,
    split_graph,
    split_query,
)
from gss_stream.matching.exact.first_match.value_ordering import SLOT_BITS, list_candidates, take_best
from gss_stream.matching.exact.plan import UNMATCHED, Plan


@lean_kernel
def attempt(space: InducedSpace, vertex: int, slot: int, until: int) -> int:
    """Searches with `vertex` on `slot`, until that many steps are spent, and leaves the state clean.

    Returns PAUSED with a match in `deepest`, FINISHED if there is none from this start, or else OUT_OF_STEPS.
    """
    state = space.state
    state.counters[INCOMPLETE] = state.counters[REACHED] = level = int64(0)
    _open(space, level, vertex, slot)
    outcome, level = _search(space, state.conflicts, level, until, space.budget)
    if outcome != FINISHED:
        _unwind(space, level, int64(-1))
    return OUT_OF_STEPS if outcome == FINISHED and state.counters[INCOMPLETE] else outcome


@lean_kernel
def _has_candidate(space: InducedSpace, level: int) -> bool:
    """Says whether the level's heap has a slot left."""
    return space.state.levels[level].values != 0


@lean_kernel
def _try_next(space: InducedSpace, level: int, budget: Budget) -> int:
    """Matches the level's best remaining slot and opens the next level, or pauses if the match is whole.

    Every candidate has passed the look ahead, so none fails here.
    """
    plan, target, state, deepest = space.plan, space.target, space.state, space.state.deepest
    here = state.levels[level]
    _assign(plan, target, state, level, take_best(state.values, here), budget)
    state.counters[REACHED] = max(state.counters[REACHED], here.edges)
    if here.edges + level + 1 > deepest[-1]:
        for each in range(len(state.mapping)):
            deepest[each] = state.mapping[each]
        deepest[-1] = here.edges + level + 1
    if level + 1 == len(state.mapping):
        _unassign(target, state, level)
        return PAUSE
    following: int = _choose(plan, state, level, budget)
    _open(space, level + 1, following, int64(plan.vertices[following].pinned))
    return DEEPER


@lean_kernel
def _open(space: InducedSpace, level: int, vertex: int, only: int) -> None:
    """Starts a level: splits the query's classes, which is the same for every candidate, and lists those."""
    plan, target, state = space.plan, space.target, space.state
    here, classes = state.levels[level], state.classes
    here.vertex, here.own = vertex, classes.of_query[vertex]
    here.first_class = DEAD + 1
    here.first_value = here.trail = here.frontier = here.edges = here.taken = 0
    if level:
        before = state.levels[level - 1]
        slot = state.mapping[before.vertex]
        here.first_class, here.first_value = before.end_class, before.end_value
        here.trail = before.trail + target.graph.degree[slot] + 1
        here.taken = before.taken + target.taken[slot]
        here.frontier, here.edges = before.frontier, before.edges
    for other in neighbours(plan.graph, vertex):
        if classes.of_query[other] == DEAD:
            here.edges += 1
        elif classes.of_query[other] == UNTOUCHED:
            state.frontier[here.frontier] = other
            here.frontier += 1
    here.end_class = split_query(plan, classes, vertex, here.first_class)
    space.budget[SPENT] += 30 + 4 * plan.graph.degree[vertex]
    list_candidates(space, level, only)


@lean_kernel
def _assign(plan: Plan, target: Target, state: InducedState, level: int, slot: int, budget: Budget) -> None:
    """Matches the level's vertex with the slot, and splits the graph's classes by the slot's neighbours."""
    here = state.levels[level]
    state.mapping[here.vertex] = slot
    split_graph(plan, target, state.classes, slot, level, here.first_class, here.end_class, state.trail[here.trail :])
    link_children(state.classes, here.first_class, here.end_class, False)
    budget[SPENT] += 20 + 3 * target.graph.degree[slot]


@lean_kernel
def _unassign(target: Target, state: InducedState, level: int) -> None:
    """Undoes `_assign`."""
    here = state.levels[level]
    join_graph(target.graph, state.classes, int64(state.mapping[here.vertex]), level, state.trail[here.trail :])
    link_children(state.classes, here.first_class, here.end_class, True)
    state.mapping[here.vertex] = UNMATCHED


@lean_kernel
def _unwind(space: InducedSpace, level: int, back: int) -> None:
    """Closes the levels after `back`, and leaves that one open with no vertex assigned."""
    plan, target, state = space.plan, space.target, space.state
    while level > back:
        here = state.levels[level]
        for tried in state.values[here.first_value + here.values : here.end_value]:
            if state.refuted_at[tried & SLOT_BITS] == level + 1:
                state.refuted_at[tried & SLOT_BITS] = 0
        link_children(state.classes, here.first_class, here.end_class, False)
        join_query(plan.graph, state.classes, here.vertex, here.own)
        level -= 1
        if level >= 0:
            _unassign(target, state, level)


@lean_kernel
def _retreat(space: InducedSpace, level: int, back: int) -> None:
    """Undoes the levels from `back` on, and remembers the slot that failed there, for that vertex's twins."""
    state = space.state
    state.weights[state.levels[level].vertex] += 1
    failed = state.mapping[state.levels[back].vertex]
    _unwind(space, level, back)
    if back >= 0:
        state.refuted_at[failed] = back + 1


_search = backtracking(_has_candidate, _try_next, _retreat)


@lean_kernel
def _choose(plan: Plan, state: InducedState, level: int, budget: Budget) -> int:
    """Chooses a pinned vertex, else the one in the frontier with the smallest class for its weight, else any other."""
    classes = state.classes
    best, best_score = -1, np.inf
    if plan.vertices[state.levels[level].vertex].pinned != UNMATCHED or level == 0:
        for vertex in range(len(plan.vertices)):
            if plan.vertices[vertex].pinned != UNMATCHED and classes.of_query[vertex] != DEAD:
                return vertex
    budget[SPENT] += state.levels[level].frontier // 2
    for vertex in state.frontier[: state.levels[level].frontier]:
        if classes.of_query[vertex] != DEAD:
            entry = classes.table[classes.of_query[vertex]]
            urgency = state.weights[vertex] * (plan.vertices[vertex].core_degree + 0.2 * plan.graph.degree[vertex])
            score = (entry.held - 0.9) / urgency
            if score < best_score:
                best, best_score = vertex, score
    if best < 0:
        for vertex in range(len(plan.vertices)):
            if classes.of_query[vertex] != DEAD and (best < 0 or plan.graph.degree[vertex] > plan.graph.degree[best]):
                best = vertex
    return best
