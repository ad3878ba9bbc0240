"""The space in which `backtrack` looks for one exact induced match, from one starting pair.

Input: a query vertex and a graph vertex for it. Idea: decide next the query vertex whose class is smallest
relative to how often it has caused failure, look ahead through `classes`, and try the likeliest candidates first.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.compiled import Array, int64, step
from gss_stream.exact.backtrack import DEEPER, PAUSE, REFUTED, UNDECIDED, backtracking
from gss_stream.exact.candidates import SLOT_BITS, Taste, list_candidates, take_best
from gss_stream.exact.classes import DEAD, UNTOUCHED, join_graph, join_query, link_children, split_graph, split_query
from gss_stream.exact.meter import SPENT
from gss_stream.exact.pattern import UNMATCHED
from gss_stream.exact.query import Query
from gss_stream.exact.state import GUESSED, REACHED, Search
from gss_stream.exact.traits import Target
from gss_stream.graph.adjacency import neighbours


class _Space(NamedTuple):
    query: Query
    target: Target
    search: Search
    taste: Taste
    dice: Array
    deepest: Array


@step
def attempt(
    query: Query,
    target: Target,
    search: Search,
    vertex: int,
    slot: int,
    taste: Taste,
    deadline: int,
    dice: Array,
    meter: Array,
    deepest: Array,
) -> tuple[int, int]:
    """Returns the outcome and the most query edges matched. `deadline` is in steps spent.

    `deepest` holds the best partial mapping of any attempt, and last its edges plus vertices.
    """
    search.tally[GUESSED] = search.tally[REACHED] = level = int64(0)
    _open(query, target, search, level, vertex, slot, taste, dice, meter)
    outcome, level = _search(
        _Space(query, target, search, taste, dice, deepest), search.conflicts, level, deadline, meter
    )
    if outcome != REFUTED:
        _unwind(query, target, search, level, int64(-1))
    return UNDECIDED if outcome == REFUTED and search.tally[GUESSED] else outcome, search.tally[REACHED]


@step
def _has_candidate(space: _Space, level: int) -> bool:
    return space.search.levels[level].values != 0


@step
def _try_next(space: _Space, level: int, meter: Array) -> int:
    query, target, search, taste, dice, deepest = space
    here = search.levels[level]
    _assign(target, search, level, take_best(search.values, here), meter)
    search.tally[REACHED] = max(search.tally[REACHED], here.edges)
    if here.edges + level + 1 > deepest[-1]:
        for each in range(len(search.mapping)):
            deepest[each] = search.mapping[each]
        deepest[-1] = here.edges + level + 1
    if level + 1 == len(search.mapping):
        _unassign(target, search, level)
        return PAUSE
    following = _choose(query, search, level, meter)
    _open(query, target, search, level + 1, following, int64(query.pinned[following]), taste, dice, meter)
    return DEEPER


@step
def _open(
    query: Query,
    target: Target,
    search: Search,
    level: int,
    vertex: int,
    only: int,
    taste: Taste,
    dice: Array,
    meter: Array,
) -> None:
    """Starts a level: splits the query's classes, which is the same for every candidate, and lists those."""
    here, classes = search.levels[level], search.classes
    here.vertex, here.own = vertex, classes.of_query[vertex]
    here.first_class, here.first_value, here.trail, here.frontier, here.edges, here.taken = 2, 0, 0, 0, 0, 0
    if level:
        before = search.levels[level - 1]
        slot = search.mapping[before.vertex]
        here.first_class, here.first_value = before.end_class, before.end_value
        here.trail, here.taken = before.trail + target.graph.degree[slot] + 1, before.taken + target.taken[slot]
        here.frontier, here.edges = before.frontier, before.edges
    for other in neighbours(query.graph, vertex):
        here.edges += classes.of_query[other] == DEAD
        search.frontier[here.frontier] = other
        here.frontier += classes.of_query[other] == UNTOUCHED
    here.end_class = split_query(query.graph, classes, vertex, here.first_class)
    meter[SPENT] += 30 + 4 * query.graph.degree[vertex]
    list_candidates(query, target, search, level, only, taste, dice, meter)


@step
def _assign(target: Target, search: Search, level: int, slot: int, meter: Array) -> None:
    here = search.levels[level]
    search.mapping[here.vertex] = slot
    split_graph(target.graph, search.classes, slot, level, here.first_class, here.end_class, search.trail[here.trail :])
    link_children(search.classes, here.first_class, here.end_class, False)
    meter[SPENT] += 20 + 3 * target.graph.degree[slot]


@step
def _unassign(target: Target, search: Search, level: int) -> None:
    here = search.levels[level]
    join_graph(target.graph, search.classes, int64(search.mapping[here.vertex]), level, search.trail[here.trail :])
    link_children(search.classes, here.first_class, here.end_class, True)
    search.mapping[here.vertex] = UNMATCHED


@step
def _unwind(query: Query, target: Target, search: Search, level: int, back: int) -> None:
    """Closes the levels after `back`, and leaves that one open with no vertex assigned."""
    while level > back:
        here = search.levels[level]
        for tried in search.values[here.first_value + here.values : here.end_value]:
            if search.refuted_at[tried & SLOT_BITS] == level + 1:
                search.refuted_at[tried & SLOT_BITS] = 0
        link_children(search.classes, here.first_class, here.end_class, False)
        join_query(query.graph, search.classes, here.vertex, here.own)
        level -= 1
        if level >= 0:
            _unassign(target, search, level)


@step
def _retreat(space: _Space, level: int, back: int) -> None:
    search = space.search
    search.weights[search.levels[level].vertex] += 1
    failed = search.mapping[search.levels[back].vertex]
    _unwind(space.query, space.target, search, level, back)
    if back >= 0:
        search.refuted_at[failed] = back + 1


_search = backtracking(_has_candidate, _try_next, _retreat)


@step
def _choose(query: Query, search: Search, level: int, meter: Array) -> int:
    """Pinned vertices first, then the frontier, then the next component."""
    classes, best, best_score = search.classes, -1, np.inf
    if query.pinned[search.levels[level].vertex] != UNMATCHED or level == 0:
        for vertex in range(len(query.pinned)):
            if query.pinned[vertex] != UNMATCHED and classes.of_query[vertex] != DEAD:
                return vertex
    meter[SPENT] += search.levels[level].frontier // 2
    for vertex in search.frontier[: search.levels[level].frontier]:
        if classes.of_query[vertex] != DEAD:
            entry = classes.table[classes.of_query[vertex]]
            urgency = search.weights[vertex] * (query.core_degree[vertex] + 0.2 * query.graph.degree[vertex])
            score = (entry.held - 0.9) / urgency
            if score < best_score:
                best, best_score = vertex, score
    if best < 0:
        for vertex in range(len(query.pinned)):
            if classes.of_query[vertex] != DEAD and (best < 0 or query.graph.degree[vertex] > query.graph.degree[best]):
                best = vertex
    return best
