"""The state of a search for all matches, in arrays, and the questions that its steps ask of it."""

from typing import NamedTuple

import numpy as np

from gss_stream.compiled import Array, int64, step, uint32
from gss_stream.exact.pattern import UNMATCHED
from gss_stream.exact.plan import FILTERED, Host, Plan
from gss_stream.graph.adjacency import fits, neighbours

NO_LIST = -1
_ANY_SLOT = 1 << 31
VERTEX = np.dtype(
    [
        ("image", np.int64),
        ("level", np.int64),
        ("first", np.int64),  # its candidates, a sorted stretch of `lists`
        ("end", np.int64),  # NO_LIST until a neighbour is matched
        ("weight", np.int64),  # grows with each failure that it is part of
    ]
)
LEVEL = np.dtype(
    [
        ("vertex", np.int64),
        ("slot", np.int64),  # the candidate tried last
        ("scans", np.int64),  # its vertex has no list, so `next` and `end` are slots of the graph
        ("next", np.int64),  # the candidates left, in `lists`
        ("end", np.int64),
        ("trail", np.int64),  # the lengths of `trail` and `lists` before a candidate is assigned
        ("top", np.int64),
        ("trail_after", np.int64),  # and after
        ("top_after", np.int64),
    ]
)
SLOT = np.dtype(
    [
        ("owner", np.int16),  # 1 + the level that took it
        ("touched", np.int16),  # for induced matches: its neighbours that are taken
        ("shares", np.int32),  # scratch: the tail's lists that hold it
    ]
)
TALLY = np.dtype(
    [
        (name, np.int64)
        for name in (
            "seed",  # the one in progress
            "end_seed",
            "level",  # where to go on, or -1 between seeds
            "pinned",  # the second vertex of the seed, or NO_VERTEX
            "pinned_slot",
            "count",  # matches since the last pause
            "pause_at",  # that many
            "rows",  # those in `found`
            "room",  # the length that `lists` must have to go on
            "huge",  # the groups of a tail whose count is beyond a float
            "shared",  # the slots in several of its lists
            "hopeless",  # a failure that no choice had a part in
        )
    ]
)
_UNTOUCHED = np.array([(UNMATCHED, 0, 0, NO_LIST, 1)], VERTEX)
MOST_STATES = 4096
FIRST, END, NEED, OWN = range(4)  # the columns of `groups`


class Stack(NamedTuple):
    vertices: Array
    levels: Array
    conflicts: Array
    lists: Array
    trail: Array  # rows of a vertex and the stretch that it had
    slots: Array
    groups: Array  # scratch for counting a tail
    states: Array
    found: Array  # no rows, if matches are only counted
    tally: Array


class Space(NamedTuple):
    plan: Plan
    host: Host
    stack: Stack


def new_stack(plan: Plan, slot_count: int, rows: int) -> Stack:
    """Memory that the search does not reach is never touched."""
    size = len(plan.roles)
    return Stack(
        vertices=_UNTOUCHED.repeat(size),
        levels=np.zeros(size + 1, LEVEL),
        conflicts=np.zeros((size + 1, size // 64 + 1), np.int64),
        lists=np.empty(2 * slot_count + (1 << 14), np.int32),
        trail=np.empty((len(plan.graph.pool) // 2 + 1, 3), np.int64),
        slots=np.zeros(slot_count, SLOT),
        groups=np.empty((size, 4), np.int64),
        states=np.empty(MOST_STATES),
        found=np.empty((rows, size), np.int32),
        tally=np.zeros(1, TALLY),
    )


@step
def admits(plan: Plan, host: Host, vertex: int, slot: int) -> bool:
    if vertex < FILTERED and len(host.allowed):
        return host.allowed[uint32(slot)] >> vertex & 1 != 0
    role = plan.roles[vertex]
    return fits(role.type, host.vertex_types[uint32(slot)]) and host.graph.degree[uint32(slot)] >= role.least_degree


@step
def first_from(values: Array, low: int, high: int, wanted: int) -> int:
    """The first place in a sorted stretch whose value is at least `wanted`."""
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low


@step
def slot_bounds(plan: Plan, stack: Stack, vertex: int) -> tuple[int, int]:
    """The lowest slot that symmetry breaking leaves to a vertex, and the end of them."""
    low, high = 0, _ANY_SLOT
    for order in range(plan.roles[vertex].first_order, plan.roles[vertex].end_order):
        other = plan.orders[order]
        image = stack.vertices[max(other, ~other)].image
        if image != UNMATCHED:
            low, high = (max(low, image + 1), high) if other >= 0 else (low, min(high, image))
    return low, high


@step
def narrowed(values: Array, first: int, end: int, low: int, high: int) -> tuple[int, int]:
    """The part of a sorted stretch from slot `low` to before slot `high`."""
    first = first_from(values, first, end, low) if low else first
    return first, first_from(values, first, end, high) if high != _ANY_SLOT else end


@step
def blame(stack: Stack, level: int, cause: int) -> None:
    stack.conflicts[level, cause >> 6] |= 1 << (cause & 63)


@step
def blame_list(plan: Plan, stack: Stack, level: int, vertex: int) -> None:
    """Blames the levels that have shortened a vertex's list."""
    for other in neighbours(plan.graph, vertex):
        if stack.vertices[other].image != UNMATCHED:
            blame(stack, level, stack.vertices[other].level)
    for order in range(plan.roles[vertex].first_order, plan.roles[vertex].end_order):
        partner = stack.vertices[max(int64(plan.orders[order]), ~int64(plan.orders[order]))]
        if partner.image != UNMATCHED:
            blame(stack, level, partner.level)


@step
def is_next_twin(plan: Plan, stack: Stack, vertex: int) -> bool:
    """It is unmatched, and no twin before it is."""
    before = plan.roles[vertex].after
    return stack.vertices[vertex].image == UNMATCHED and (before < 0 or stack.vertices[before].image != UNMATCHED)
