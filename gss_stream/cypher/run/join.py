"""The kernel that finds every binding of a Cypher pattern: a depth-first join over vectors of rows.

Input: a `Program`, whose levels stand in a fixed order. Idea: a level takes a vector of candidates from its ranges, and
puts them to the instructions that have become decidable. The next level then finds its ranges for all rows that are
left, and is worked off before this one takes more. Cost: the candidates within the bounds on time, in constant memory.

For (a)-[p]->(b)-[q]->(c), level 0 has the one empty seed, 1 binds a, 2 binds p and b, and 3 binds q and c.
"""

from typing import Any, NamedTuple

import numpy as np

from gss_stream.cypher.plan.program import (
    ANY_VERTEX,
    AT_EDGE,
    EDGE_CELL,
    EXPAND,
    FAILS,
    HOLDS,
    IN_DOUBT,
    INCOMING,
    NO_EDGE,
    OUTGOING,
    SCAN,
    SEED,
    STAYING,
    Memory,
    Program,
    Tables,
)
from gss_stream.cypher.run.instructions import find_parents, run_tests
from gss_stream.cypher.run.ranges import find_ranges
from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.multigraph import EITHER, NULL
from gss_stream.kernels.arrays import Budget, Flags, Indices, Mask, Records, Slots, SmallIndices, record
from gss_stream.kernels.budget import SPENT, is_cancelled
from gss_stream.kernels.compiled import inlined_kernel, int64, lean_kernel, uint32, uint64

_CANDIDATES_PER_VECTOR = 100_000  # after which the budget is looked at, however few of them have fitted
PROGRESS = record(
    level=np.int64,  # where to go on, or -1 before the start
    rows=np.int64,  # in `found`
    count=np.int64,  # bindings that were only counted
    only_counts=np.int64,  # those that are not in doubt
)


class Join(NamedTuple):
    graph: Tables
    program: Program
    memory: Memory
    seeds: Indices  # a row of slots and rows of edges, for the first variables
    satisfied: Mask  # per seed, whether it has a binding. If this is not empty, one binding for each is enough
    found: Indices  # a column for each binding: its variables, then its seed, then whether it is in doubt
    progress: Records  # one PROGRESS


class Vector(NamedTuple):
    """What a level writes for each of its rows."""

    parents: SmallIndices
    edges: Indices
    vertices: Indices


@lean_kernel
def find_bindings(join: Join, until: int, budget: Budget) -> bool:
    """Goes on from where the last call has paused. Returns whether all bindings have been found."""
    graph, program, memory, progress = join.graph, join.program, join.memory, join.progress[0]
    last, width = len(program.levels) - 1, memory.bits.shape[1]
    if progress.level < 0:
        progress.level = 0
        find_ranges(graph, program, memory, progress.level, join.seeds)
    while budget[SPENT] < until and progress.rows + width <= join.found.shape[1] and not is_cancelled(budget):
        level, cursor = progress.level, memory.cursors[progress.level]
        if cursor.next_range == cursor.end_range:
            if not level:
                return True
            progress.level -= 1
        elif level < last or not _count_ranges(join, level):
            _take_candidates(join, level, budget)
            _test(join, level, budget)
            if level == last:
                _record(join, level)
            elif cursor.size:
                budget[SPENT] += 8 * cursor.size
                progress.level += 1
                find_ranges(graph, program, memory, progress.level, join.seeds)
    return False


@inlined_kernel
def _has_doubts(memory: Memory, level: int) -> bool:
    """Whether any row of this level or of an earlier one may be in doubt."""
    while level >= 0 and not memory.cursors[level].has_doubts:
        level -= 1
    return level >= 0


@lean_kernel
def _count_ranges(join: Join, level: int) -> bool:
    """If the last level's candidates are only counted and need no test, counts some ranges. Says if it did."""
    here, cursor, edges = join.program.levels[level], join.memory.cursors[level], join.graph.edges
    needs_tests = here.kind != EXPAND or here.end_test > here.first_own_test or here.direction == EITHER
    if needs_tests or not join.progress[0].only_counts or _has_doubts(join.memory, level - 1):
        return False
    count = looked_at = 0
    while cursor.next_range < cursor.end_range and looked_at < _CANDIDATES_PER_VECTOR:
        span = join.memory.ranges[level, cursor.next_range]
        cursor.next_range += 1
        if span.wanted == ANY_VERTEX or span.source == STAYING:
            count += span.end - span.next
            continue
        is_incoming = span.source == INCOMING
        pool, far_ends = (
            (join.graph.incoming.pool, edges.source) if is_incoming else (join.graph.outgoing.pool, edges.target)
        )
        looked_at += span.end - span.next
        for edge in pool[span.next : span.end]:
            count += far_ends[uint32(edge)] == span.wanted
    join.progress[0].count += count
    return True


@lean_kernel
def _take_candidates(join: Join, level: int, budget: Budget) -> None:
    """Fills most of the level's vector from its ranges, and selects all of its rows."""
    graph, memory, here, cursor = join.graph, join.memory, join.program.levels[level], join.memory.cursors[level]
    vector = Vector(memory.parents[level], memory.bits[here.edge], memory.bits[here.vertex])
    width = memory.bits.shape[1]
    verdicts = memory.verdicts[here.verdicts :] if here.first_test > here.first_own_test else memory.verdicts[:0]
    size = int64(0)
    looked_at = 0
    ranges = memory.ranges[level, cursor.next_range : cursor.end_range]
    for span in ranges:
        if 4 * size >= 3 * width or looked_at > _CANDIDATES_PER_VECTOR:
            break
        end = min(span.end, span.next + width - size)
        if here.kind == AT_EDGE:
            size = _take_ends(join, level, span, end, vector, size)
        elif len(join.satisfied) and level and _is_satisfied(join, level - 1, span.parent):
            end = span.end
        elif span.source == INCOMING:
            size = _take_edges(graph.incoming.pool, graph.edges.source, verdicts, span, end, vector, size)
        elif span.source == OUTGOING:
            size = _take_edges(graph.outgoing.pool, graph.edges.target, verdicts, span, end, vector, size)
        else:
            size = _take_others(join, here, span, end, vector, size)
        looked_at, span.next = looked_at + end - span.next + 1, end
        if end < span.end:
            break
        cursor.next_range += 1
    budget[SPENT] += looked_at
    _select_all(memory, here, level, size)


@inlined_kernel
def _select_all(memory: Memory, here: Any, level: int, size: int) -> None:
    """Readies a new vector for its tests."""
    cursor, selected = memory.cursors[level], memory.selected[level]
    cursor.size = size
    for row in range(size):
        selected[row] = row
    if here.optional:
        for row in range(size):
            memory.kinds[here.edge, row] = NULL if memory.bits[here.edge, row] == NO_EDGE else EDGE_CELL
    if cursor.has_doubts:
        memory.doubts[level, :], cursor.has_doubts = 0, False


@inlined_kernel
def _is_satisfied(join: Join, level: int, row: int) -> bool:
    """Whether the seed from which a row came has a binding already."""
    for above in range(level, 0, -1):
        row = join.memory.parents[above, row]
    return join.satisfied[join.memory.bits[join.program.levels[0].vertex, row]]


@inlined_kernel
def _take_edges(
    pool: SmallIndices, far_ends: Slots, verdicts: Flags, span: Any, end: int, vector: Vector, size: int
) -> int:
    """Appends a range's edges up to `end` that have the right other end and are not known to fail. Returns the size.

    Each is written in any case, and overwritten if it does not fit, since a branch would often be mispredicted.
    """
    parent = span.parent
    wanted = span.wanted
    unwanted = span.unwanted
    filled = uint64(size)
    for place in range(uint64(span.next), uint64(end)):
        edge = uint32(pool[place])
        far = far_ends[edge]
        vector.parents[filled], vector.edges[filled], vector.vertices[filled] = parent, edge, far
        fits = far != unwanted if wanted == ANY_VERTEX else (far == wanted) & (far != unwanted)
        filled += uint64(fits & (verdicts[edge] != FAILS) if len(verdicts) else fits)
    return int64(filled)


@inlined_kernel
def _take_ends(join: Join, level: int, span: Any, end: int, vector: Vector, size: int) -> int:
    """Appends the two ends of each parent row's edge, up to `end`. Returns the size."""
    edges = join.graph.edges
    here = join.program.levels[level]
    is_reversed = span.source == INCOMING
    firsts, seconds = (edges.target, edges.source) if is_reversed else (edges.source, edges.target)
    bound = join.memory.bits[here.origin]
    takes_loops = not is_reversed or here.direction != EITHER
    filled = uint64(size)
    for parent in join.memory.selected[level - 1, span.next : end]:
        edge = uint64(bound[uint32(parent)])
        vector.parents[filled], vector.edges[filled], vector.vertices[filled] = parent, firsts[edge], seconds[edge]
        filled += uint64(takes_loops or firsts[edge] != seconds[edge])
    return int64(filled)


@inlined_kernel
def _take_others(join: Join, here: Any, span: Any, end: int, vector: Vector, size: int) -> int:
    """Appends a range's seeds, listed elements or vertices up to `end`, or its link that stays. Returns the size."""
    first, count = span.next, end - span.next
    parents, taken = vector.parents[size : size + count], vector.vertices[size : size + count]
    parents[:] = span.parent
    if span.source == STAYING:
        vector.edges[size], taken[0] = NO_EDGE, span.wanted
    elif here.kind == SEED:
        for place in range(count):
            taken[place] = first + place
            for variable in range(join.seeds.shape[1]):
                join.memory.bits[variable, size + place] = join.seeds[first + place, variable]
    elif here.kind == SCAN:
        count = 0
        for slot in range(first, end):
            taken[count] = slot
            count += join.graph.vertex_types[slot] != ABSENT
    else:
        for place, element in enumerate(join.program.listed[first:end]):
            taken[place] = element
    return size + count


@lean_kernel
def _test(join: Join, level: int, budget: Budget) -> None:
    """Leaves selected the rows that pass the level's tests. Those that read only its edge run once for each edge."""
    memory, here, size = join.memory, join.program.levels[level], join.memory.cursors[level].size
    if here.first_test > here.first_own_test:
        _select_untested_edges(memory, here, level)
        run_tests(join.graph, join.program, memory, level, here.first_own_test, here.first_test, budget)
        for row in memory.selected[level, : memory.cursors[level].size]:
            verdict = IN_DOUBT if memory.doubts[level, row] else HOLDS
            memory.verdicts[here.verdicts + memory.bits[here.edge, row]] = verdict
        _select_by_verdicts(memory, here, level, size)
    run_tests(join.graph, join.program, memory, level, here.first_test, here.end_test, budget)


@inlined_kernel
def _select_untested_edges(memory: Memory, here: Any, level: int) -> None:
    """Selects the rows whose edge has no verdict yet. The verdict is FAILS until the edge passes its tests."""
    edges = memory.bits[here.edge]
    selected = memory.selected[level]
    first = here.verdicts
    count = uint64(0)
    for row in range(memory.cursors[level].size):
        selected[count] = row
        count += uint64(not memory.verdicts[uint64(first + edges[row])])
    for row in selected[:count]:
        memory.verdicts[first + edges[row]] = FAILS
    memory.cursors[level].size = count


@inlined_kernel
def _select_by_verdicts(memory: Memory, here: Any, level: int, size: int) -> None:
    """Selects those of the `size` rows whose edge has not failed."""
    edges = memory.bits[here.edge]
    selected = memory.selected[level]
    first = here.verdicts
    count = uint64(0)
    for row in range(size):
        verdict, selected[count] = memory.verdicts[uint64(first + edges[row])], row
        count += uint64(verdict != FAILS)
        if verdict == IN_DOUBT:
            memory.doubts[level, row] = memory.cursors[level].has_doubts = True
    memory.cursors[level].size = count


@lean_kernel
def _record(join: Join, last: int) -> None:
    """Counts the selected rows of the last level, or writes out their whole bindings."""
    memory, progress, size = join.memory, join.progress[0], join.memory.cursors[last].size
    if progress.only_counts and not _has_doubts(memory, last):
        progress.count += size
        return
    first, rows = progress.rows, memory.selected[last, :size]
    in_doubt = join.found[-1][first : first + size]
    in_doubt[:] = 0
    for level in range(last, -1, -1):
        for variable in range(len(join.found) - 1):
            if join.program.variable_levels[variable] == level:
                values, written = memory.bits[variable], join.found[variable][first : first + size]
                for place in range(size):
                    written[place] = values[uint32(rows[place])]
        if memory.cursors[level].has_doubts:
            for place in range(size):
                in_doubt[place] |= memory.doubts[level, rows[place]]
        find_parents(memory, level, rows)
        rows = memory.ancestors[:size]
    if len(join.satisfied):
        for place in range(size):
            join.satisfied[join.found[-2, first + place]] |= not in_doubt[place]
    progress.rows += size
