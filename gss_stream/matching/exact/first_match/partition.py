"""Forward checking for induced matches, by splitting both graphs into classes.

Two unmatched vertices are in one class if they have the same matched neighbours. A query vertex can only take
a graph vertex of its own class, so each class needs at least as many graph vertices as query vertices. Matching
a pair splits each class into neighbours and others, which costs only the two degrees and needs no domain lists.
Each class remembers the levels that shrank it, so that a failure can jump straight back to its cause.

With arrows, the neighbours are split further by their *way*: whether edges run only to them, only from them, or both.
An induced match keeps that too. A class is not split so if one of its query vertices is joined without an arrow.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.graph.arc_kinds import NO_EDGE
from gss_stream.graph.multigraph import EITHER
from gss_stream.kernels.arrays import Bitsets, Colours, Marks, Records, TypeCodes, record
from gss_stream.kernels.compiled import inlined_kernel, lean_kernel, uint32, uint64
from gss_stream.matching.exact.backtrack import add_level
from gss_stream.matching.exact.first_match.invariants import Target, magnitude
from gss_stream.matching.exact.plan import Plan

UNTOUCHED, DEAD = 0, 1  # no matched neighbour; matched, or of use to no query vertex
ANY_WAY, WAYS = 0, 4  # the other ways are the bits of OUT and IN, as in a tally
CLASS = record(
    needed=np.int32,  # query vertices in it
    held=np.int32,  # graph vertices in it
    parent=np.int32,  # the class that it was split from
    way=np.int32,  # by which it was
    # By way: where its neighbours of the current vertex go, or DEAD.
    children=(np.int32, WAYS),  # type: ignore[arg-type]
    least_degree=np.int32,  # of its query vertices, when it was made
    member=np.int32,  # one of those
    hit=np.int32,  # scratch: neighbours of the vertex being tried
    usable=np.int32,  # scratch: those of the parent that would come here
)


class Classes(NamedTuple):
    table: Records
    of_query: Colours
    of_graph: Colours
    left_at: Marks  # per graph vertex: the level at which it stopped being UNTOUCHED
    causes: Bitsets  # per class: a bitset of levels
    touched: Colours  # scratch: the classes with a hit


def new_classes(plan: Plan, slot_count: int) -> Classes:
    size = len(plan.vertices)
    most = len(plan.graph.pool) // 2 + 3
    table = np.zeros(most, CLASS)
    table["children"] = DEAD
    per_slot = np.zeros(slot_count, np.int32), np.empty(slot_count, np.int32)
    causes = np.zeros((most, size // 64 + 1), np.int64)
    return Classes(table, np.zeros(size, np.int32), *per_slot, causes, np.empty(most + 1, np.int32))


@inlined_kernel
def _way_in_graph(plan: Plan, kinds: TypeCodes, arc: int) -> int:
    """Returns the way of an arc of the graph. The last row of tallies has all its directions as extra."""
    return plan.tallies[-1, kinds[uint64(arc)]].extra % WAYS if len(plan.tallies) else ANY_WAY


@lean_kernel
def _way_in_query(plan: Plan, arc: int) -> int:
    """Returns the way of an arc of the query, or ANY_WAY if one of its edges has no arrow."""
    directions = plan.tallies[plan.arc_types[arc], NO_EDGE].missing if len(plan.tallies) else 1 << EITHER
    return ANY_WAY if directions >> EITHER else directions


@lean_kernel
def _link(classes: Classes, new: int, child: int) -> None:
    """Sets the children of a class's parent, for the ways that lead to that class."""
    entry = classes.table[new]
    for way in range(WAYS):
        if entry.way in (way, ANY_WAY):
            classes.table[entry.parent].children[way] = child


@lean_kernel
def split_query(plan: Plan, classes: Classes, vertex: int, first: int) -> int:
    """Takes `vertex` out and moves its neighbours to new classes, numbered from `first`. Returns their end."""
    query = plan.graph
    table = classes.table
    end = first
    table[classes.of_query[vertex]].needed -= 1
    classes.of_query[vertex] = DEAD
    # The arcs without an arrow go first, since the class that one of them makes takes every way.
    passes = 2 if len(plan.tallies) else 1
    for has_arrow in range(passes):
        for arc in range(query.start[vertex], query.start[vertex] + query.degree[vertex]):
            other = query.pool[arc]
            way = _way_in_query(plan, arc)
            old = classes.of_query[other]
            if old == DEAD or (way != ANY_WAY) != has_arrow:
                continue
            if table[old].children[way] == DEAD:
                new = table[end]
                new.needed, new.held, new.parent, new.way = 0, 0, old, way
                new.least_degree, new.member = query.degree[other], other
                _link(classes, end, end)
                end += 1
            new = table[table[old].children[way]]
            new.needed += 1
            new.least_degree = min(new.least_degree, query.degree[other])
            table[old].needed -= 1
            classes.of_query[other] = table[old].children[way]
    return end


@lean_kernel
def join_query(query: Adjacency, classes: Classes, vertex: int, own: int) -> None:
    """Undoes `split_query`. `own` is the class that `vertex` had."""
    for other in neighbours(query, vertex):
        if classes.of_query[other] != DEAD:
            classes.of_query[other] = classes.table[classes.of_query[other]].parent
            classes.table[classes.of_query[other]].needed += 1
    classes.of_query[vertex] = own
    classes.table[own].needed += 1


@lean_kernel
def link_children(classes: Classes, first: int, end: int, linked: bool) -> None:
    """Sets or clears `children`, which point to a level's new classes only while that level is being worked on."""
    for new in range(first, end):
        _link(classes, new, new if linked else DEAD)


@lean_kernel
def look_ahead(
    plan: Plan, target: Target, classes: Classes, vertex: int, first: int, end: int
) -> tuple[int, float, float]:
    """Tries `vertex` for the query vertex just split off, and changes nothing.

    Returns a class that would run short or else -1; the log of the ways to fill the classes afterwards, relative
    to now; and the log of the ways to fill up to four places from the UNTOUCHED vertices that it would bring in.
    """
    graph = target.graph
    table = classes.table
    touched = 0
    for arc in range(graph.start[vertex], graph.start[vertex] + graph.degree[vertex]):
        other = uint32(graph.pool[uint64(arc)])
        number = uint32(classes.of_graph[other])
        entry = table[number]
        classes.touched[uint32(touched)] = number
        touched += entry.hit == 0
        entry.hit += 1
        child = table[uint32(entry.children[uint32(_way_in_graph(plan, target.edge_types, arc))])]
        child.usable += graph.degree[other] >= child.least_degree
    table[DEAD].usable = 0
    short, wanted = -1, 0
    promise = fresh = 0.0
    for new in range(first, end):
        usable, needed = table[new].usable, table[new].needed
        table[new].usable = 0
        if usable < needed:
            if short < 0:
                short = new
        elif table[new].parent != UNTOUCHED:
            promise += _log_ways(usable, needed)
        else:
            fresh += needed * magnitude(usable)
            wanted += needed
    for number in classes.touched[:touched]:
        entry = table[number]
        if short < 0 and number > DEAD and entry.needed:
            held = entry.held - 1 if number == classes.of_graph[vertex] else entry.held
            if held - entry.hit < entry.needed:
                short = number
            else:
                promise += _log_ways(held - entry.hit, entry.needed) - _log_ways(held, entry.needed)
        entry.hit = 0
    return short, promise, fresh * min(wanted, 4) / max(wanted, 1)


@lean_kernel
def _log_ways(held: int, needed: int) -> float:
    """Returns about log2 of held * (held - 1) * ..., with `needed` factors."""
    return needed * magnitude(held - 0.5 * needed - 0.5)


@lean_kernel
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


@lean_kernel
def split_graph(
    plan: Plan, target: Target, classes: Classes, vertex: int, level: int, first: int, end: int, trail: Colours
) -> None:
    """Takes `vertex` out and moves its neighbours. `trail` gets their old classes, and then its own."""
    graph = target.graph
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
        new = DEAD
        if other != vertex:
            child = table[old].children[_way_in_graph(plan, target.edge_types, graph.start[vertex] + place)]
            new = child if graph.degree[other] >= table[child].least_degree else DEAD
        if old == UNTOUCHED:
            classes.left_at[other] = level
        add_level(classes.causes[old], level)
        classes.of_graph[other] = new
        table[old].held -= 1
        table[new].held += 1


@lean_kernel
def join_graph(graph: Adjacency, classes: Classes, vertex: int, level: int, trail: Colours) -> None:
    """Undoes `split_graph`."""
    around = neighbours(graph, vertex)
    for place in range(len(around) + 1):
        other = uint32(around[place] if place < len(around) else vertex)
        old = uint32(trail[place])
        classes.table[uint32(classes.of_graph[other])].held -= 1
        classes.table[old].held += 1
        classes.causes[old, level >> 6] &= ~(1 << (level & 63))
        classes.of_graph[other] = old
