"""Two-way pruning (section 5.1 of the paper): whether a slot can stand for a query vertex, by what lies around both.

A slot nearby can match a partner of the query vertex if it is a candidate for it, is no farther away, and has no
smaller NDS distances. From the graph's side, a neighbour that can match no adjacent partner is removed, and with it
whatever is reached only through it. From the query's side, every partner needs a match among the rest. Only the
vertex's own component is looked at, so the query may be disconnected.

The query vertices take turns, for ROUNDS rounds at most. A check costs the slot's ball and the pairs that it counts.
"""

from typing import NamedTuple

from gss_stream.baselines.gaddi.candidate_sets import UNCOUNTED, CandidateSets, is_alive, next_alive, remove
from gss_stream.baselines.gaddi.distance import Scratch, count_pair
from gss_stream.baselines.gaddi.pair_table import Table, look_up
from gss_stream.baselines.gaddi.staleness import Stamps
from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.kernels.arrays import Indices
from gss_stream.kernels.compiled import inline, int64, lean_kernel, lowest_bit

ROUNDS = 8  # on a long path each round would remove just the two ends
SLICE_STEPS = 2_000_000  # between two returns to the caller
CHECK_STEPS = 3_000_000  # a slot that takes more stays a candidate
_CALL_STEPS = 100  # what a call and its misses of the processor's cache are worth
PAUSED, SETTLED, NO_MATCH = range(3)


class Task(NamedTuple):
    graph: Adjacency
    version: int
    query: Adjacency
    sets: CandidateSets
    table: Table
    stamps: Stamps
    scratch: Scratch
    by_counts: bool  # else by shortest distances alone
    turns: int
    slice_steps: int
    check_steps: int


@lean_kernel
def prune(task: Task, cursor: Indices) -> int:
    """Goes on from `cursor`, which holds a turn and a slot, for one slice of work."""
    sets, steps = task.sets, task.scratch.steps
    pause = steps[0] + task.slice_steps
    while cursor[0] < task.turns:
        turn = cursor[0]
        vertex = cursor[0] % len(sets.near)
        if _in_doubt(sets, vertex):
            slot = next_alive(sets.alive, vertex, cursor[1])
            while slot >= 0:
                if not _can_stand_for(task, vertex, slot):
                    remove(sets.alive, vertex, slot)
                    sets.lost_at[vertex] = turn
                if steps[0] >= pause:
                    cursor[1] = slot + 1
                    return PAUSED
                slot = next_alive(sets.alive, vertex, slot + 1)
            if next_alive(sets.alive, vertex, int64(0)) < 0:
                return NO_MATCH
            sets.checked_at[vertex] = turn
            steps[0] += sets.alive.shape[1]
        cursor[0] = turn + 1
        cursor[1] = 0
    return SETTLED


@lean_kernel
def _in_doubt(sets: CandidateSets, vertex: int) -> bool:
    """Says whether a partner has lost a candidate since the vertex's own were last checked."""
    latest = -1
    for i in range(sets.near[vertex]):
        latest = max(latest, sets.lost_at[sets.partners[vertex, i]])
    return latest > sets.checked_at[vertex]


@lean_kernel
def _can_stand_for(task: Task, vertex: int, slot: int) -> bool:
    """Checks one slot in both ways. One that takes too many steps passes."""
    steps, wanted = task.scratch.steps, task.sets.adjacent[vertex]
    adjacent = (1 << wanted) - 1
    unmatched = (1 << task.sets.near[vertex]) - 1
    steps[0] += _CALL_STEPS
    give_up = steps[0] + task.check_steps
    kept = 0
    for other in neighbours(task.graph, slot):
        matched = _partners_matched_by(task, vertex, slot, int64(other), adjacent)
        if matched:
            kept += 1
            unmatched &= ~matched
            for beyond in neighbours(task.graph, other):
                if not unmatched & ~adjacent or steps[0] > give_up:
                    break
                if beyond != slot:
                    unmatched &= ~_partners_matched_by(task, vertex, slot, int64(beyond), unmatched & ~adjacent)
        if (not unmatched and kept >= wanted) or steps[0] > give_up:
            return True
    return False


@inline
def _partners_matched_by(task: Task, vertex: int, slot: int, other: int, asked: int) -> int:
    """Returns those of the `asked` partners that `other` can match, if `slot` stands for `vertex`."""
    sets = task.sets
    matched = 0
    while asked:
        i = lowest_bit(asked)
        asked &= asked - 1
        task.scratch.steps[0] += 2
        if is_alive(sets.alive, sets.partners[vertex, i], other) and (
            not task.by_counts or _has_enough(task, vertex, i, slot, other)
        ):
            matched |= 1 << i
    return matched


@lean_kernel
def _has_enough(task: Task, vertex: int, i: int, slot: int, other: int) -> bool:
    """Says whether the two slots have the NDS distances of `vertex` and its partner number `i`."""
    needs, table, scratch = task.sets.needs, task.table, task.scratch
    scratch.steps[0] += _CALL_STEPS
    if needs[vertex, i, 0] == UNCOUNTED:
        counted = count_pair(task.query, vertex, task.sets.partners[vertex, i], scratch)
        for k in range(len(table.kinds)):
            needs[vertex, i, k] = scratch.counts[table.kinds[k]] if counted else 0
    place = -1
    for k in range(len(table.kinds)):
        if needs[vertex, i, k]:  # a pair of which nothing is asked is never counted
            if place < 0:
                place = look_up(table, task.stamps, task.graph, task.version, slot, other, scratch)
            if table.counts[place, k] < needs[vertex, i, k]:
                return False
    return True
