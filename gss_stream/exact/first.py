"""The search for an exact induced match from one starting pair.

Input: a query vertex and a graph vertex for it. Idea: decide next the query vertex whose class is smallest
relative to how often it has caused failure; look ahead through `classes`; on a dead end jump back to the latest
level that had a part in it. Cost: exponential at worst, so every attempt has a budget.
"""

import numpy as np

from gss_stream.compiled import Array, int64, step
from gss_stream.exact.candidates import SLOT_BITS, Taste, list_candidates, take_best
from gss_stream.exact.classes import DEAD, UNTOUCHED, join_graph, join_query, link_children, split_graph, split_query
from gss_stream.exact.meter import SPENT, STOPPED
from gss_stream.exact.pattern import UNMATCHED
from gss_stream.exact.query import Query
from gss_stream.exact.state import GUESSED, Search
from gss_stream.exact.traits import Target
from gss_stream.graph.adjacency import neighbours

FOUND, REFUTED, UNDECIDED = range(3)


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
    search.tally[GUESSED] = level = reached = 0
    _open(query, target, search, level, vertex, slot, taste, dice, meter)
    outcome = UNDECIDED
    while meter[SPENT] < deadline and not meter[STOPPED]:
        here = search.levels[level]
        if here.values == 0:
            level = _jump_back(query, target, search, level)
            if level < 0:
                return UNDECIDED if search.tally[GUESSED] else REFUTED, reached
            continue
        _assign(target, search, level, take_best(search.values, here), meter)
        reached = max(reached, here.edges)
        if here.edges + level + 1 > deepest[-1]:
            for each in range(len(search.mapping)):
                deepest[each] = search.mapping[each]
            deepest[-1] = here.edges + level + 1
        if level + 1 == len(search.mapping):
            outcome = FOUND
            _unassign(target, search, level)
            break
        following = _choose(query, search, level, meter)
        level += 1
        _open(query, target, search, level, following, int64(query.pinned[following]), taste, dice, meter)
    _unwind(query, target, search, level, -1)
    return outcome, reached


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
def _jump_back(query: Query, target: Target, search: Search, level: int) -> int:
    """Returns the latest level to blame, which inherits the other reasons, or -1 if none is."""
    search.weights[search.levels[level].vertex] += 1
    conflict, back = search.conflicts[level], level - 1
    while back >= 0 and not conflict[back >> 6] >> (back & 63) & 1:
        back -= 1
    if back >= 0:
        for word in range((back >> 6) + 1):
            search.conflicts[back, word] |= conflict[word] & ((1 << (back & 63)) - 1 if word == back >> 6 else -1)
    failed = search.mapping[search.levels[back].vertex]
    _unwind(query, target, search, level, back)
    if back >= 0:
        search.refuted_at[failed] = back + 1
    return back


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
