"""Finding where a level's candidates lie, for all selected rows of the level before.

A vertex's edges are sorted by time, so bounds on the time cut its list down to a range by two searches. If both ends of
an edge are bound, the shorter of their two lists is taken.
"""

from typing import Any

import numpy as np

from gss_stream.arrays import Indices, Reals, SmallIndices
from gss_stream.compiled import inlined_step, int64, step, uint32, uint64
from gss_stream.cypher.program import (
    ANY_VERTEX,
    AT_EDGE,
    EXPAND,
    INCOMING,
    LISTED,
    NO_EDGE,
    NO_REGISTER,
    NUMBERS,
    OUTGOING,
    STAYING,
    Memory,
    Program,
    Tables,
)
from gss_stream.graph.multigraph import EITHER, IN, OUT

_TINY = 1e-280  # keeps a slack from being 0
_AFTER, _LATEST = range(2)  # the rows of `Memory.spans`


@step
def find_ranges(graph: Tables, program: Program, memory: Memory, level: int, seeds: Indices) -> None:
    """Starts a level anew."""
    here, cursor, ranges = program.levels[level], memory.cursors[level], memory.ranges[level]
    cursor.next_range = cursor.end_range = 0
    if not level:
        _add(ranges, cursor, 0, NUMBERS, 0, len(seeds), ANY_VERTEX, ANY_VERTEX)
        return
    parents = memory.selected[level - 1, : memory.cursors[level - 1].size]
    if here.kind == EXPAND:
        if here.optional:
            _add_stays(memory, here, level, parents)
        _bound_times(program, memory, here, parents)
        if here.direction != IN:
            _add_edges(graph, program, memory, level, parents, False)
        if here.direction != OUT:
            _add_edges(graph, program, memory, level, parents, True)
        return
    first, end = (here.first_slot, here.end_slot) if here.kind == LISTED else (0, len(graph.vertex_types))
    if here.kind == AT_EDGE:  # 0 takes the edge from its source, and 1 from its target.
        first, end = int64(here.direction == IN), 1 if here.direction == OUT else 2
    for parent in parents:
        _add(ranges, cursor, parent, NUMBERS, first, end, ANY_VERTEX, ANY_VERTEX)


@inlined_step
def _add(ranges: Any, cursor: Any, parent: int, source: int, first: int, end: int, wanted: int, unwanted: int) -> None:
    """Appends a range, unless it is empty."""
    new = ranges[uint64(cursor.end_range)]
    new.parent, new.source, new.next, new.end, new.wanted, new.unwanted = parent, source, first, end, wanted, unwanted
    cursor.end_range += first < end


@inlined_step
def _add_stays(memory: Memory, here: Any, level: int, parents: SmallIndices) -> None:
    """An optional link may take no edge, and then its two ends are one vertex."""
    for parent in parents:
        origin = memory.bits[here.origin, parent]
        if here.target == NO_REGISTER or memory.bits[here.target, parent] == origin:
            _add(memory.ranges[level], memory.cursors[level], parent, STAYING, 0, 1, origin, ANY_VERTEX)


@step
def _bound_times(program: Program, memory: Memory, here: Any, parents: SmallIndices) -> None:
    """Works out for each parent row when the edge may be. A base without a time makes that NaN, which none fits."""
    after, latest = memory.spans[_AFTER], memory.spans[_LATEST]
    for place in range(len(parents) * (here.end_bound > here.first_bound)):
        after[place], latest[place] = -np.inf, np.inf
    for bound in program.bounds[here.first_bound : here.end_bound]:
        bases, offset, slack = memory.reals[bound.base], bound.offset, bound.slack
        # `after` is excluded and `latest` included, so a bound of the other sort moves down by one float.
        moves_down = not slack and bound.is_strict == bound.is_upper
        outward, tightest = (1.0, latest) if bound.is_upper else (-1.0, after)
        for place in range(len(parents)):
            base = bases[uint32(parents[place])]
            time = base + offset + outward * slack * (abs(base) + abs(offset) + _TINY)
            time = np.nextafter(time, -np.inf) if moves_down else time
            known = tightest[place]
            tightest[place] = known if outward * known < outward * time or np.isnan(known) else time


@step
def _add_edges(
    graph: Tables, program: Program, memory: Memory, level: int, parents: SmallIndices, is_entering: bool
) -> None:
    """For each parent row, the edges that enter its origin, or those that leave it."""
    here, cursor, ranges = program.levels[level], memory.cursors[level], memory.ranges[level]
    origins, has_target, is_timed = (
        memory.bits[here.origin],
        here.target != NO_REGISTER,
        here.end_bound > here.first_bound,
    )
    skips_loops = is_entering and here.direction == EITHER  # A self-loop is in both lists, and counts once.
    last_start, last_first, last_after = -1, 0, 0.0
    for place in range(len(parents)):
        parent = uint32(parents[place])
        near, far = origins[parent], memory.bits[here.target, parent] if has_target else ANY_VERTEX
        if here.follows != NO_REGISTER and memory.bits[here.follows, parent] == NO_EDGE:
            continue
        incoming = is_entering
        if has_target:
            source, target = (far, near) if is_entering else (near, far)
            incoming = graph.incoming.degree[uint64(target)] < graph.outgoing.degree[uint64(source)]
            near, far = (target, source) if incoming else (source, target)
        lists = graph.incoming if incoming else graph.outgoing
        first = lists.start[uint64(near)]
        end = first + lists.degree[uint64(near)]
        if is_timed:
            after, latest = memory.spans[_AFTER, place], memory.spans[_LATEST, place]
            if not after < latest or first == end:
                continue
            # Rows that follow each other often ask the same list about a slightly later time.
            if 2 * first + incoming == last_start and after >= last_after:
                first = _gallop(lists.pool, graph.edges.ts, last_first, end, after)
            else:
                last_start, first = 2 * first + incoming, _bisect(lists.pool, graph.edges.ts, first, end, after)
            last_first, last_after = first, after
            end = _gallop(lists.pool, graph.edges.ts, first, end, latest)
            if first < end:
                first, end = _rechecked(program, memory, here, int64(parent), lists.pool, graph.edges.ts, first, end)
        source = INCOMING if incoming else OUTGOING
        _add(ranges, cursor, parent, source, first, end, far, near if skips_loops else ANY_VERTEX)


@inlined_step
def _bisect(rows: SmallIndices, ts: Reals, first: int, end: int, time: float) -> int:
    """The first place in a list whose edge is after `time` or has none. The halving has no branch to mispredict."""
    size = end - first
    while size > 1:
        half = size >> 1
        first += half * (ts[uint32(rows[uint64(first + half - 1)])] <= time)
        size -= half
    return first + (size == 1 and ts[uint32(rows[uint64(first)])] <= time)


@inlined_step
def _gallop(rows: SmallIndices, ts: Reals, first: int, end: int, time: float) -> int:
    """As `_bisect`, but quicker if the place is near `first`."""
    stride = 1
    while first + stride <= end and ts[uint32(rows[uint64(first + stride - 1)])] <= time:
        first, stride = first + stride, 4 * stride
    return _bisect(rows, ts, first, min(first + stride - 1, end), time)


@inlined_step
def _rechecked(
    program: Program, memory: Memory, here: Any, parent: int, rows: SmallIndices, ts: Reals, first: int, end: int
) -> tuple[int, int]:
    """Takes from both ends of a range the edges that fail a bound when it is worked out as the query wrote it."""
    for position in range(here.first_bound, here.end_bound):
        bound = program.bounds[uint64(position)]
        while bound.is_rechecked and first < end:
            gap = ts[uint32(rows[uint64(end - 1 if bound.is_upper else first)])] - memory.reals[bound.base, parent]
            if (gap < bound.offset if bound.is_upper else gap > bound.offset) or (
                gap == bound.offset and not bound.is_strict
            ):
                break
            first, end = (first, end - 1) if bound.is_upper else (first + 1, end)
    return first, end
