"""What the filter knows about one query: each vertex's partners, and its true and false lists (section 5.2).

The lists are a bit for each query vertex and slot. A clear bit is on the false list, for good. The set bits of a query
vertex are its true list once they are checked, until one of its partners loses a candidate.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.compiled import Array, inline, kernel, lowest_bit, popcount, step, uint64
from gss_stream.exact.pattern import Pattern
from gss_stream.gaddi.selection import CHOSEN
from gss_stream.graph.adjacency import ABSENT, NO_TYPE, Adjacency, neighbours
from gss_stream.graph.snapshot import Snapshot

PARTNERS = 62  # so that a set of them is one word
UNCOUNTED = -1


class Lists(NamedTuple):
    alive: Array  # uint64, a row of bits for each query vertex
    partners: Array  # per query vertex: its neighbours, then the vertices two hops away
    adjacent: Array  # how many of the partners are neighbours
    near: Array  # how many partners there are
    needs: Array  # per query vertex, partner and chosen substructure: the NDS distance in the query
    lost_at: Array  # per query vertex: the last turn in which it lost a candidate
    checked_at: Array  # and the last turn in which it was checked


def plain_candidates(graph: Snapshot, kind: int, degree: int) -> Array:
    """The slots that have a query vertex's type, and at least its degree."""
    slots = np.flatnonzero(graph.vertex_types != ABSENT if kind == NO_TYPE else graph.vertex_types == kind)
    return slots[graph.adjacency.degree[slots] >= degree].astype(np.int32)


def empty_lists(pattern: Pattern, slots: int) -> Lists:
    size = len(pattern)
    alive = np.zeros((size, (slots + 63) // 64), np.uint64)
    adjacent, near, lost_at, checked_at = np.zeros((4, size), np.int64)
    needs = np.full((size, PARTNERS, CHOSEN), UNCOUNTED, np.int32)
    lists = Lists(alive, np.zeros((size, PARTNERS), np.int64), adjacent, near, needs, lost_at, checked_at)
    _find_partners(pattern.adjacency, lists, np.full(size, -1, np.int64))
    return lists


@step
def _find_partners(query: Adjacency, lists: Lists, seen_from: Array) -> None:
    for vertex in range(len(query.degree)):
        seen_from[vertex] = vertex
        _add_partners(query, vertex, vertex, lists, seen_from)
        lists.adjacent[vertex] = lists.near[vertex]
        for i in range(lists.adjacent[vertex]):
            _add_partners(query, vertex, lists.partners[vertex, i], lists, seen_from)


@step
def _add_partners(query: Adjacency, vertex: int, through: int, lists: Lists, seen_from: Array) -> None:
    for other in neighbours(query, through):
        if lists.near[vertex] == PARTNERS:
            return
        if seen_from[other] != vertex:
            seen_from[other] = vertex
            lists.partners[vertex, lists.near[vertex]] = other
            lists.near[vertex] += 1


@step
def admit(row: Array, slots: Array) -> None:
    for slot in slots:
        row[slot >> 6] |= uint64(1) << uint64(slot & 63)


@inline
def is_alive(alive: Array, vertex: int, slot: int) -> bool:
    return alive[vertex, slot >> 6] >> uint64(slot & 63) & uint64(1) != 0


@inline
def strike(alive: Array, vertex: int, slot: int) -> None:
    alive[vertex, slot >> 6] &= ~(uint64(1) << uint64(slot & 63))


@step
def next_alive(alive: Array, vertex: int, first: int) -> int:
    """The lowest candidate from `first` on, or -1."""
    skipped = first & 63
    for index in range(first >> 6, alive.shape[1]):
        word = alive[vertex, index] >> uint64(skipped)
        if word:
            return 64 * index + skipped + lowest_bit(word)
        skipped = 0
    return -1


@kernel
def alive_slots(alive: Array, vertex: int) -> Array:
    total = 0
    for index in range(alive.shape[1]):
        total += popcount(alive[vertex, index])
    slots, slot = np.empty(total, np.int32), -1
    for i in range(total):
        slots[i] = slot = next_alive(alive, vertex, slot + 1)
    return slots
