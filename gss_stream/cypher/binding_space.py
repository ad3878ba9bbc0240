"""The space in which `backtrack` finds every binding of a Cypher pattern.

Input: a `Program`, whose levels stand in a fixed order. Idea: most levels take an edge at a vertex that is bound
already. A vertex's edges are sorted by time, so bounds on the time cut that list down by binary search. Each candidate
is then put to the instructions that have become decidable with it. Cost: the candidates within those bounds.

A level's conflict set starts as the levels that it reads, so a dead end skips the levels that had no part in it.
"""

from typing import Any, NamedTuple

import numpy as np

from gss_stream.arrays import Bitsets, Budget, Indices, Reals, Records, Slots, record
from gss_stream.budget import SPENT
from gss_stream.compiled import inlined_step, int64, step, uint64
from gss_stream.cypher.interpreter import verdict_of
from gss_stream.cypher.program import (
    AT_EDGE,
    EDGE_CELL,
    EXPAND,
    FAILS,
    HOLDS,
    IN_DOUBT,
    LISTED,
    NO_CELL,
    SCAN,
    SEED,
    Memory,
    Program,
    Tables,
)
from gss_stream.exact.backtrack import DEEPER, FINISHED, PAUSE, STAY, add_level, add_levels_before, backtracking
from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.multigraph import EITHER, IN, NULL, OUT

_ANY = -1
_CANDIDATES_PER_TURN = 512  # after which the loop looks at the budget
_WITHOUT_EDGE, _FIRST_LIST, _SECOND_LIST = range(3)  # the phases of an EXPAND level
CURSOR = record(
    next=np.int64,  # its candidates: places in a list of edges, or slots, or seeds
    end=np.int64,
    phase=np.int64,
    last_phase=np.int64,
    incoming=np.int64,  # The list is one of edges that enter a vertex.
    far=np.int64,  # the vertex that their other end must be, or _ANY
    earliest=np.float64,  # the bounds on their time, both included
    latest=np.float64,
    in_doubt=np.int64,  # Some test up to this level was undecided.
)
PROGRESS = record(
    level=np.int64,  # where to go on, or -1 before the start
    rows=np.int64,  # in `found`
    count=np.int64,  # bindings that were only counted
    only_counts=np.int64,  # those that are not in doubt
    one_per_seed=np.int64,
)


class BindingSpace(NamedTuple):
    graph: Tables
    program: Program
    memory: Memory
    seeds: Indices  # a row of slots and rows of edges, for the first cells
    cursors: Records  # CURSOR, per level
    conflicts: Bitsets
    found: Indices  # a column for each binding: its variables, then its seed, then whether it is in doubt
    progress: Records  # one PROGRESS


@inlined_step
def _open(space: BindingSpace, level: int) -> None:
    """Starts a level, with the levels that it reads as its conflict set."""
    here, cursor = space.program.levels[level], space.cursors[level]
    for word in range(space.conflicts.shape[1]):
        space.conflicts[level, word] = space.program.reads[level, word]
    cursor.next = cursor.phase = cursor.last_phase = 0
    if here.kind == EXPAND:
        cursor.end, cursor.last_phase = here.optional, _SECOND_LIST if here.direction == EITHER else _FIRST_LIST
        has_gap = here.follows != NO_CELL and space.memory.cells[here.follows].kind == NULL
        if has_gap or not _bound_time(space, here, cursor):
            cursor.last_phase = _WITHOUT_EDGE
    elif here.kind == LISTED:
        cursor.next, cursor.end = here.first_slot, here.end_slot
    elif here.kind == AT_EDGE:
        cursor.end = 2 if here.direction == EITHER else 1
    else:
        cursor.end = len(space.graph.vertex_types) if here.kind == SCAN else len(space.seeds)


@inlined_step
def _bound_time(space: BindingSpace, here: Any, cursor: Any) -> bool:
    """Works out when the level's edge may be, from the edges before it. Returns whether any time will do."""
    earliest, latest = -np.inf, np.inf
    for position in range(here.first_bound, here.end_bound):
        bound = space.program.bounds[uint64(position)]
        time = 0.0 if bound.edge == NO_CELL else space.graph.edges.ts[uint64(space.memory.cells[bound.edge].bits)]
        if np.isnan(time):
            return False
        outward = 1.0 if bound.is_upper else -1.0
        time += bound.offset + outward * bound.slack * abs(time)
        time = _next_float(time, -outward) if bound.is_strict else time
        earliest, latest = (earliest, min(latest, time)) if bound.is_upper else (max(earliest, time), latest)
    cursor.earliest, cursor.latest = earliest, latest
    return earliest <= latest


@inlined_step
def _next_float(value: float, sign: float) -> float:
    """As nextafter, toward the infinity of that sign, without a call."""
    if value == 0:
        return sign * 5e-324
    return np.int64(np.float64(value).view(np.int64) + (1 if (value > 0) == (sign > 0) else -1)).view(np.float64)


@inlined_step
def _open_list(space: BindingSpace, here: Any, cursor: Any) -> None:
    """Moves on to the edges that leave the origin or enter it. If both ends are bound, the shorter list will do."""
    graph, cells = space.graph, space.memory.cells
    cursor.phase += 1
    incoming = here.direction == IN or cursor.phase == _SECOND_LIST
    near, far = cells[here.origin].bits, _ANY if here.binds_vertex else cells[here.vertex].bits
    if far != _ANY:
        leaving, entering = (far, near) if incoming else (near, far)
        incoming = graph.incoming.degree[entering] < graph.outgoing.degree[leaving]
        near, far = (entering, leaving) if incoming else (leaving, entering)
    lists = graph.incoming if incoming else graph.outgoing
    first, end = lists.start[near], lists.start[near] + lists.degree[near]
    if here.end_bound > here.first_bound:
        first = _first_from(lists.pool, graph.edges.ts, first, end, cursor.earliest)
    cursor.next, cursor.end, cursor.incoming, cursor.far = first, end, incoming, far


@inlined_step
def _first_from(rows: Slots, ts: Reals, first: int, end: int, time: float) -> int:
    """The first place in a list whose edge is not before `time`. The halving has no branch to mispredict."""
    size = end - first
    while size > 1:
        half = size >> 1
        first += half * (ts[uint64(rows[uint64(first + half - 1)])] < time)
        size -= half
    return first + (size == 1 and ts[uint64(rows[uint64(first)])] < time)


@inlined_step
def _next_edge(space: BindingSpace, level: int, here: Any, cursor: Any, budget: Budget) -> bool:
    """Binds the list's next edge that has the right time and end, and has not failed its own tests before."""
    graph, cells = space.graph, space.memory.cells
    rows = graph.incoming.pool if cursor.incoming else graph.outgoing.pool
    far_ends = graph.edges.source if cursor.incoming else graph.edges.target
    is_timed, has_verdicts = here.end_bound > here.first_bound, here.first_test > here.first_own_test
    # A self-loop is in both lists, and counts once.
    loop = cells[here.origin].bits if cursor.phase == _SECOND_LIST else _ANY
    first, wanted, latest = cursor.next, cursor.far, cursor.latest
    for place in range(first, cursor.end):
        row = uint64(rows[uint64(place)])
        if is_timed and not graph.edges.ts[row] <= latest:
            cursor.end = place
            break
        far = int64(far_ends[row])
        if (wanted != _ANY and far != wanted) or (far == loop and graph.edges.source[row] == graph.edges.target[row]):
            continue
        if has_verdicts and space.memory.verdicts[uint64(here.verdicts) + row] == FAILS:
            continue
        cursor.next, cells[here.edge].kind, cells[here.edge].bits = place + 1, EDGE_CELL, row
        if here.binds_vertex:
            cells[here.vertex].bits = far
        budget[SPENT] += place - first
        return _differs_from_rivals(space, level, here, int64(row))
    budget[SPENT] += cursor.end - first
    cursor.next = cursor.end
    return False


@inlined_step
def _differs_from_rivals(space: BindingSpace, level: int, here: Any, row: int) -> bool:
    """Whether no earlier edge of the same MATCH is this one. If one is, its level is at fault."""
    for position in range(here.first_rival, here.end_rival):
        rival = space.program.rivals[uint64(position)]
        if space.memory.cells[uint64(rival.edge)].bits == row:
            add_level(space.conflicts[level], rival.level)
            return False
    return True


@inlined_step
def _put(cells: Records, cell: int, binds: int, slot: int) -> bool:
    """Binds a vertex if it is new. Returns whether the cell holds that slot."""
    if binds:
        cells[cell].bits = slot
    return cells[cell].bits == slot


@inlined_step
def _next_other(space: BindingSpace, level: int, here: Any, cursor: Any) -> bool:
    """Binds the next candidate that comes from no list of edges. Returns whether it fits."""
    graph, cells, place = space.graph, space.memory.cells, cursor.next
    cursor.next += 1
    if here.kind == SEED:
        for cell in range(space.seeds.shape[1]):
            cells[cell].bits = space.seeds[place, cell]
        return True
    if here.kind == EXPAND:  # An optional link stays where it is.
        cells[here.edge].kind, cells[here.edge].bits = NULL, -1
        return _put(cells, here.vertex, here.binds_vertex, cells[here.origin].bits)
    if here.kind == AT_EDGE:
        row = cells[here.edge].bits
        source, target = int64(graph.edges.source[row]), int64(graph.edges.target[row])
        near, far = (source, target) if here.direction == OUT or place else (target, source)
        is_new = not (place and source == target) and _differs_from_rivals(space, level, here, row)
        return (
            is_new
            and _put(cells, here.origin, here.binds_origin, near)
            and _put(cells, here.vertex, here.binds_vertex, far)
        )
    slot = cells[here.vertex].bits = place if here.kind == SCAN else int64(space.program.slots[place])
    return graph.vertex_types[slot] != ABSENT


@inlined_step
def _has_candidate(space: BindingSpace, level: int) -> bool:
    """Whether the level has a candidate left, or a list that it has not opened."""
    cursor = space.cursors[level]
    return cursor.next < cursor.end or cursor.phase < cursor.last_phase


@inlined_step
def _try_next(space: BindingSpace, level: int, budget: Budget) -> int:
    """Tries candidates until one passes its tests and leads deeper. At the last level, it records each that passes."""
    here, cursor = space.program.levels[level], space.cursors[level]
    for _ in range(_CANDIDATES_PER_TURN):
        if cursor.next == cursor.end:
            if cursor.phase >= cursor.last_phase:
                break
            _open_list(space, here, cursor)
        budget[SPENT] += 4 + here.end_test - here.first_test
        if not (
            _next_edge(space, level, here, cursor, budget) if cursor.phase else _next_other(space, level, here, cursor)
        ):
            continue
        verdict = _test(space, here, budget)
        if verdict == FAILS:
            continue
        cursor.in_doubt = verdict == IN_DOUBT or (level > 0 and space.cursors[level - 1].in_doubt)
        if level + 1 < len(space.cursors):
            _open(space, level + 1)
            return DEEPER
        if _record(space, level):
            return PAUSE
    return STAY


@inlined_step
def _test(space: BindingSpace, here: Any, budget: Budget) -> int:
    """The verdict on the candidate. Tests that read only its edge are run once for each row."""
    memory, first, kept, known = space.memory, here.first_test, 0, HOLDS
    if here.first_test > here.first_own_test and memory.cells[here.edge].kind != NULL:
        kept = here.verdicts + memory.cells[here.edge].bits
        known = memory.verdicts[kept]
        if not known:  # The row has failed, unless the instructions get as far as REMEMBER.
            first, memory.verdicts[kept] = here.first_own_test, FAILS
    verdict = verdict_of(space.graph, space.program, memory, first, here.end_test, kept, budget)
    return IN_DOUBT if verdict == HOLDS and known == IN_DOUBT else verdict


@inlined_step
def _record(space: BindingSpace, level: int) -> bool:
    """Counts or writes a whole binding, and returns whether `found` is full. No level may be jumped over after it."""
    progress, cursor, found = space.progress[0], space.cursors[level], space.found
    add_levels_before(space.conflicts[level], level)
    if progress.only_counts and not cursor.in_doubt:
        progress.count += 1
        return False
    for cell in range(len(found) - 2):
        found[cell, progress.rows] = space.memory.cells[cell].bits
    found[-2, progress.rows], found[-1, progress.rows] = space.cursors[0].next - 1, cursor.in_doubt
    progress.rows += 1
    if progress.one_per_seed and level and not cursor.in_doubt:  # A dead end for which only the seed is at fault.
        cursor.end, cursor.last_phase = cursor.next, cursor.phase
        space.conflicts[level] = 0
        add_level(space.conflicts[level], 0)
    return progress.rows == found.shape[1]


@inlined_step
def _retreat(space: BindingSpace, level: int, back: int) -> None:
    """There is nothing to undo, since each level overwrites its own cells."""


_search = backtracking(_has_candidate, _try_next, _retreat)


@step
def find_bindings(space: BindingSpace, until: int, budget: Budget) -> bool:
    """Goes on from where the last call has paused. Returns whether all bindings have been found."""
    progress = space.progress[0]
    if progress.level < 0:
        progress.level = 0
        _open(space, progress.level)
    outcome, progress.level = _search(space, space.conflicts, progress.level, until, budget)
    return outcome == FINISHED
