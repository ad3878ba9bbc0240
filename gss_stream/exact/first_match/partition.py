"""Forward checking for induced matches, by splitting both graphs into classes.

Two unmatched vertices are in one class if they have the same matched neighbours. A query vertex can only take
a graph vertex of its own class, so each class needs at least as many graph vertices as query vertices. Matching
a pair splits each class into neighbours and others, which costs only the two degrees and needs no domain lists.
Each class remembers the levels that shrank it, so that a failure can jump straight back to its cause.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.arrays import Bitsets, Colours, Marks, Records, record
from gss_stream.compiled import step, uint32
from gss_stream.exact.backtrack import add_level
from gss_stream.exact.first_match.invariants import magnitude
from gss_stream.exact.plan import Plan
from gss_stream.graph.adjacency import Adjacency, neighbours

UNTOUCHED, DEAD = 0, 1  # no matched neighbour; matched, or of use to no query vertex
CLASS = record(
    needed=np.int32,  # query vertices in it
    held=np.int32,  # graph vertices in it
    parent=np.int32,  # the class that it was split from
    child=np.int32,  # where its neighbours of the current vertex go, or DEAD
    least_degree=np.int32,  # of its query vertices, when it was made
    member=np.int32,  # one of those
    hit=np.int32,  # scratch: neighbours of the vertex being tried
    usable=np.int32,  # scratch: those with the degree for `child`
)


class Classes(NamedTuple):
    table: Records
    of_query: Colours
    of_graph: Colours
    left_at: Marks  # per graph vertex: the level at which it stopped being UNTOUCHED
    causes: Bitsets  # per class: a bitset of levels
    touched: Colours  # scratch: the classes with a hit


def new_classes(plan: Plan, slot_count: int) -> Classes:
    size, most = len(plan.vertices), len(plan.graph.pool) // 2 + 3
    table = np.zeros(most, CLASS)
    table["child"] = DEAD
    per_slot = np.zeros(slot_count, np.int32), np.empty(slot_count, np.int32)
    causes = np.zeros((most, size // 64 + 1), np.int64)
    return Classes(table, np.zeros(size, np.int32), *per_slot, causes, np.empty(most + 1, np.int32))


@step
def split_query(query: Adjacency, classes: Classes, vertex: int, first: int) -> int:
    """Takes `vertex` out and moves its neighbours to new classes, numbered from `first`. Returns their end."""
    table, end = classes.table, first
    table[classes.of_query[vertex]].needed -= 1
    classes.of_query[vertex] = DEAD
    for other in neighbours(query, vertex):
        old = classes.of_query[other]
        if old == DEAD:
            continue
        if table[old].child == DEAD:
            new, table[old].child = table[end], end
            new.needed, new.held, new.parent, new.least_degree, new.member = 0, 0, old, query.degree[other], other
            end += 1
        new = table[table[old].child]
        new.needed, new.least_degree = new.needed + 1, min(new.least_degree, query.degree[other])
        table[old].needed -= 1
        classes.of_query[other] = table[old].child
    return end


@step
def join_query(query: Adjacency, classes: Classes, vertex: int, own: int) -> None:
    """Undoes `split_query`. `own` is the class that `vertex` had."""
    for other in neighbours(query, vertex):
        if classes.of_query[other] != DEAD:
            classes.of_query[other] = classes.table[classes.of_query[other]].parent
            classes.table[classes.of_query[other]].needed += 1
    classes.of_query[vertex] = own
    classes.table[own].needed += 1


@step
def link_children(classes: Classes, first: int, end: int, linked: bool) -> None:
    """`child` points to a level's new classes only while that level is being worked on."""
    for new in range(first, end):
        classes.table[classes.table[new].parent].child = new if linked else DEAD


@step
def look_ahead(graph: Adjacency, classes: Classes, vertex: int, first: int, end: int) -> tuple[int, float, int]:
    """Tries `vertex` for the query vertex just split off, and changes nothing.

    Returns a class that would run short or else -1; the log of the ways to fill the classes afterwards, relative
    to now; and how many UNTOUCHED vertices it would bring in.
    """
    table, touched = classes.table, 0
    for other in neighbours(graph, vertex):
        number = uint32(classes.of_graph[uint32(other)])
        entry = table[number]
        classes.touched[uint32(touched)] = number
        touched += entry.hit == 0
        entry.hit += 1
        entry.usable += graph.degree[uint32(other)] >= table[uint32(entry.child)].least_degree
    short, promise, fresh = -1, 0.0, table[UNTOUCHED].usable
    for new in range(first, end):
        usable, needed = table[table[new].parent].usable, table[new].needed
        if usable < needed:
            short = new
            break
        if table[new].parent != UNTOUCHED:
            promise += _log_ways(usable, needed)
    for number in classes.touched[:touched]:
        entry = table[number]
        if short < 0 and number > DEAD and entry.needed:
            held = entry.held - (number == classes.of_graph[vertex])
            if held - entry.hit < entry.needed:
                short = number
            else:
                promise += _log_ways(held - entry.hit, entry.needed) - _log_ways(held, entry.needed)
        entry.hit = entry.usable = 0
    return short, promise, fresh


@step
def _log_ways(held: int, needed: int) -> float:
    """About log2 of held * (held - 1) * ..., with `needed` factors."""
    return needed * magnitude(held - 0.5 * needed - 0.5)


@step
def add_class_causes(
    graph: Adjacency, classes: Classes, short: int, vertex: int, first: int, conflict: Bitsets
) -> None:
    """Adds to `conflict` the levels to which class `short` owes its size, if `vertex` is taken."""
    source = classes.table[short].parent if short >= first else short
    if source != UNTOUCHED:
        for word in range(len(conflict)):
            conflict[word] |= classes.causes[source, word]
        return
    for other in neighbours(graph, vertex):
        if classes.of_graph[other] != UNTOUCHED and graph.degree[other] >= classes.table[short].least_degree:
            add_level(conflict, classes.left_at[other])


@step
def split_graph(
    graph: Adjacency, classes: Classes, vertex: int, level: int, first: int, end: int, trail: Colours
) -> None:
    """Takes `vertex` out and moves its neighbours. `trail` gets their old classes, and then its own."""
    table = classes.table
    for new in range(first, end):
        classes.causes[new] = 0
        add_class_causes(graph, classes, new, vertex, first, classes.causes[new])
        add_level(classes.causes[new], level)
    around = neighbours(graph, vertex)
    for place in range(len(around) + 1):
        other = uint32(around[place] if place < len(around) else vertex)
        old = trail[place] = classes.of_graph[other]
        if old == DEAD:
            continue
        new = table[old].child
        if other == vertex or graph.degree[other] < table[new].least_degree:
            new = DEAD
        if old == UNTOUCHED:
            classes.left_at[other] = level
        add_level(classes.causes[old], level)
        classes.of_graph[other] = new
        table[old].held -= 1
        table[new].held += 1


@step
def join_graph(graph: Adjacency, classes: Classes, vertex: int, level: int, trail: Colours) -> None:
    """Undoes `split_graph`."""
    around = neighbours(graph, vertex)
    for place in range(len(around) + 1):
        other, old = uint32(around[place] if place < len(around) else vertex), uint32(trail[place])
        classes.table[uint32(classes.of_graph[other])].held -= 1
        classes.table[old].held += 1
        classes.causes[old, level >> 6] &= ~(1 << (level & 63))
        classes.of_graph[other] = old
