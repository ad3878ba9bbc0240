"""Finding where a level's candidates lie, for all selected rows of the level before.

A vertex's edges are sorted by time, so bounds on the time cut its list down to a range by two searches. If both ends of
an edge are bound, the shorter of their two lists is taken.
"""

from typing import Any

import numpy as np

from gss_stream.cypher.plan.program import (
    ANY_VERTEX,
    AT_EDGE,
    EXPAND,
    INCOMING,
    LISTED,
    NO_EDGE,
    NO_REGISTER,
    OUTGOING,
    SEQUENCE,
    STAYING,
    Memory,
    Program,
    Tables,
)
from gss_stream.cypher.run.branchless import choose
from gss_stream.graph.multigraph import EITHER, IN, OUT
from gss_stream.kernels.arrays import Indices, Reals, Records, SmallIndices
from gss_stream.kernels.compiled import inlined_kernel, int64, lean_kernel, uint32, uint64

_ANYWHERE = 1 << 31


@lean_kernel
def find_ranges(graph: Tables, program: Program, memory: Memory, level: int, seeds: Indices) -> None:
    """Starts a level anew."""
    here, cursor, ranges = program.levels[level], memory.cursors[level], memory.ranges[level]
    cursor.next_range = cursor.end_range = 0
    if not level:
        _add(ranges, cursor, 0, SEQUENCE, 0, len(seeds), ANY_VERTEX, ANY_VERTEX)
        return
    parents = memory.selected[level - 1, : memory.cursors[level - 1].size]
    if here.kind == EXPAND:
        if here.optional:
            _add_stays(memory, here, level, parents)
        first = cursor.end_range
        for direction in OUT, IN:
            if here.direction == direction or here.direction == EITHER:
                _add_lists(graph, memory, here, level, parents, direction == IN)
        if here.end_bound > here.first_bound:
            cursor.end_range = first + _cut_to_times(graph, program, memory, here, ranges[first : cursor.end_range])
        return
    if here.kind == AT_EDGE:  # Its numbers are places among the parent rows.
        for direction in OUT, IN:
            if here.direction == direction or here.direction == EITHER:
                _add(
                    ranges,
                    cursor,
                    0,
                    INCOMING if direction == IN else OUTGOING,
                    0,
                    len(parents),
                    ANY_VERTEX,
                    ANY_VERTEX,
                )
        return
    first, end = (here.first_listed, here.end_listed) if here.kind == LISTED else (0, len(graph.vertex_types))
    for parent in parents:
        _add(ranges, cursor, parent, SEQUENCE, first, end, ANY_VERTEX, ANY_VERTEX)


@inlined_kernel
def _add(
    ranges: Records, cursor: Any, parent: int, source: int, first: int, end: int, wanted: int, unwanted: int
) -> None:
    """Appends a range, unless it is empty."""
    new = ranges[uint64(cursor.end_range)]
    new.parent, new.source, new.next, new.end, new.wanted, new.unwanted = parent, source, first, end, wanted, unwanted
    cursor.end_range += first < end


@inlined_kernel
def _add_stays(memory: Memory, here: Any, level: int, parents: SmallIndices) -> None:
    """An optional link may take no edge, and then its two ends are one vertex."""
    for parent in parents:
        origin = memory.bits[here.origin, parent]
        if here.target == NO_REGISTER or memory.bits[here.target, parent] == origin:
            _add(memory.ranges[level], memory.cursors[level], parent, STAYING, 0, 1, origin, ANY_VERTEX)


@lean_kernel
def _add_lists(graph: Tables, memory: Memory, here: Any, level: int, parents: SmallIndices, is_entering: bool) -> None:
    """Adds a range for each parent row: the edges that enter its origin, or those that leave it."""
    cursor, ranges, origins = memory.cursors[level], memory.ranges[level], memory.bits[here.origin]
    has_target, targets = here.target != NO_REGISTER, memory.bits[here.target]
    has_follows, followed = here.follows != NO_REGISTER, memory.bits[here.follows]
    skips_loops = is_entering and here.direction == EITHER  # A self-loop is in both lists, and counts once.
    for place in range(len(parents)):
        parent = uint32(parents[place])
        near, far, incoming = origins[parent], ANY_VERTEX, is_entering
        if has_follows and followed[parent] == NO_EDGE:
            continue
        if has_target:
            source, target = (targets[parent], near) if is_entering else (near, targets[parent])
            incoming = graph.incoming.degree[uint64(target)] < graph.outgoing.degree[uint64(source)]
            near, far = (target, source) if incoming else (source, target)
        lists = graph.incoming if incoming else graph.outgoing
        first, unwanted = lists.start[uint64(near)], near if skips_loops else ANY_VERTEX
        end = first + lists.degree[uint64(near)]
        _add(ranges, cursor, parent, INCOMING if incoming else OUTGOING, first, end, far, unwanted)


@lean_kernel
def _cut_to_times(graph: Tables, program: Program, memory: Memory, here: Any, ranges: Records) -> int:
    """Cuts each range down to the level's bounds. Moves those that are not empty to the front, and counts them."""
    bounds, searches = program.bounds[here.first_bound : here.end_bound], memory.searches
    has_start = False
    for is_upper in False, True:
        if _tightest(memory, bounds, is_upper, ranges):
            # A span of time seldom holds many edges, so its end is looked for near its start first.
            _search_all(graph, ranges, searches, memory.unfinished, 0 if is_upper and has_start else _ANYWHERE)
            has_start = True
            ranges = ranges[: _cut(ranges, searches, is_upper)]
    for bound in bounds:
        if not bound.is_rechecked:
            continue
        for span in ranges:
            rows = graph.incoming.pool if span.source == INCOMING else graph.outgoing.pool
            _recheck(bound, memory.reals[bound.base, uint32(span.parent)], rows, graph.edges.ts, span)
    return len(ranges)


@lean_kernel
def _tightest(memory: Memory, bounds: Records, is_upper: bool, ranges: Records) -> bool:
    """Gives each range's search the last time that is too early, or the last that is not too late.

    Returns whether a search is needed. An upper one always is, since it leaves out the edges without a time. A base
    without a time empties its range.
    """
    searches = memory.searches
    outward = 1.0 if is_upper else -1.0
    is_needed = is_upper
    for place in range(len(ranges)):
        searches[place].time = outward * np.inf
    for bound in bounds:
        if bound.is_upper != is_upper:
            continue
        is_needed = True
        bases = memory.reals[bound.base]
        offset, slack = bound.offset, outward * bound.slack
        moves_down = not slack and bound.is_strict == is_upper  # to the float before, for < and for >=
        for place in range(len(ranges)):
            base = bases[uint32(ranges[place].parent)]
            time = base + offset + slack * (abs(base) + abs(offset))
            if np.isnan(time):
                time = -outward * np.inf
            elif moves_down:
                time = np.nextafter(time, -np.inf)
            searches[place].time = min(searches[place].time, time) if is_upper else max(searches[place].time, time)
    return is_needed


@lean_kernel
def _search_all(graph: Tables, ranges: Records, searches: Records, unfinished: SmallIndices, reach: int) -> None:
    """Finds in each range the first edge that is after its search's time, or has no time.

    One binary search would wait for memory at each step. So all take their steps in turn, without a branch, and their
    waits overlap. A step looks at most `reach` places ahead, and that grows with each turn.
    """
    outgoing = graph.outgoing.pool
    incoming = graph.incoming.pool
    ts = graph.edges.ts
    count = len(ranges)
    for place in range(count):
        search, span, unfinished[place] = searches[place], ranges[place], place
        search.first, search.size, search.source = span.next, span.end - span.next, span.source
    while count:
        left = uint64(0)
        for turn in range(count):
            place = uint32(unfinished[turn])
            search = searches[place]
            rows = incoming if search.source == INCOMING else outgoing
            ahead = min(search.size >> 1, reach)
            is_passed = ts[uint32(rows[uint64(search.first + ahead)])] <= search.time
            search.first += choose(is_passed, ahead + 1, 0)
            search.size = size = choose(is_passed, search.size - ahead - 1, ahead)
            unfinished[left] = place
            left += uint64(size > 0)
        count, reach = int64(left), min(4 * reach + 3, _ANYWHERE)


@lean_kernel
def _cut(ranges: Records, searches: Records, is_upper: bool) -> int:
    """Lets each range end or begin where its search has led. Returns how many are not empty, which now come first."""
    count = uint64(0)
    for place in range(len(ranges)):
        span, kept = ranges[place], ranges[count]
        first, end = (span.next, searches[place].first) if is_upper else (searches[place].first, span.end)
        kept.parent, kept.source, kept.wanted, kept.unwanted = span.parent, span.source, span.wanted, span.unwanted
        kept.next, kept.end = first, end
        count += uint64(first < end)
    return int64(count)


@inlined_kernel
def _recheck(bound: Any, base: float, rows: SmallIndices, ts: Reals, span: Any) -> None:
    """Takes from one end of a range the edges that fail a bound when it is worked out as the query wrote it."""
    while span.next < span.end:
        gap = ts[uint32(rows[uint64(span.end - 1 if bound.is_upper else span.next)])] - base
        is_inside = gap < bound.offset if bound.is_upper else gap > bound.offset
        if is_inside | ((gap == bound.offset) & (not bound.is_strict)):
            return
        span.next, span.end = span.next + (not bound.is_upper), span.end - bound.is_upper
