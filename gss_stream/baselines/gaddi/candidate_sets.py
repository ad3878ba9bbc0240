"""What the filter knows about one query: each vertex's partners, and its candidates (section 5.2 of the paper).

There is a bit for each query vertex and slot. A clear bit is on the paper's false list, for good. The set bits of a
query vertex are its true list once they are checked, until one of its partners loses a candidate.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.baselines.gaddi.selection import CHOSEN
from gss_stream.graph.adjacency import Adjacency, neighbours, types_match
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Counts, Indices, Slots, SmallCounts, UnsignedBitsets, Versions
from gss_stream.kernels.compiled import inline, kernel, lean_kernel, lowest_bit, popcount, uint64
from gss_stream.matching.exact.pattern import Pattern

PARTNERS = 62  # so that a set of them is one word
UNCOUNTED = -1


class CandidateSets(NamedTuple):
    alive: UnsignedBitsets  # uint64, a row of bits for each query vertex
    partners: Indices  # per query vertex: its neighbours, then the vertices two hops away
    adjacent: Counts  # how many of the partners are neighbours
    near: Counts  # how many partners there are
    needs: SmallCounts  # per query vertex, partner and chosen substructure: the NDS distance in the query
    lost_at: Versions  # per query vertex: the last turn in which it lost a candidate
    checked_at: Versions  # and the last turn in which it was checked


def plain_candidates(graph: Snapshot, kind: int, degree: int) -> Slots:
    """Returns the slots that have a query vertex's type, and at least its degree."""
    slots = np.flatnonzero(types_match(kind, graph.vertex_types))
    return slots[graph.adjacency.degree[slots] >= degree].astype(np.int32)


def empty_sets(pattern: Pattern, slots: int) -> CandidateSets:
    size = len(pattern)
    alive = np.zeros((size, (slots + 63) // 64), np.uint64)
    adjacent, near, lost_at, checked_at = np.zeros((4, size), np.int64)
    needs = np.full((size, PARTNERS, CHOSEN), UNCOUNTED, np.int32)
    sets = CandidateSets(alive, np.zeros((size, PARTNERS), np.int64), adjacent, near, needs, lost_at, checked_at)
    _find_partners(pattern.adjacency, sets, np.full(size, -1, np.int64))
    return sets


@lean_kernel
def _find_partners(query: Adjacency, sets: CandidateSets, seen_from: Indices) -> None:
    """Lists the partners of each query vertex, its neighbours first."""
    for vertex in range(len(query.degree)):
        seen_from[vertex] = vertex
        _add_partners(query, vertex, vertex, sets, seen_from)
        sets.adjacent[vertex] = sets.near[vertex]
        for i in range(sets.adjacent[vertex]):
            _add_partners(query, vertex, sets.partners[vertex, i], sets, seen_from)


@lean_kernel
def _add_partners(query: Adjacency, vertex: int, through: int, sets: CandidateSets, seen_from: Indices) -> None:
    """Adds the neighbours of `through` to a vertex's partners, each once and for as long as there is room."""
    for other in neighbours(query, through):
        if sets.near[vertex] == PARTNERS:
            return
        if seen_from[other] != vertex:
            seen_from[other] = vertex
            sets.partners[vertex, sets.near[vertex]] = other
            sets.near[vertex] += 1


@lean_kernel
def admit(row: UnsignedBitsets, slots: Slots) -> None:
    """Sets the bits of the slots in one query vertex's row."""
    for slot in slots:
        row[slot >> 6] |= uint64(1) << uint64(slot & 63)


@inline
def is_alive(alive: UnsignedBitsets, vertex: int, slot: int) -> bool:
    """Says whether the slot is still a candidate for the vertex."""
    return alive[vertex, slot >> 6] >> uint64(slot & 63) & uint64(1) != 0


@inline
def remove(alive: UnsignedBitsets, vertex: int, slot: int) -> None:
    """Puts the slot on the vertex's false list."""
    alive[vertex, slot >> 6] &= ~(uint64(1) << uint64(slot & 63))


@lean_kernel
def next_alive(alive: UnsignedBitsets, vertex: int, first: int) -> int:
    """Returns the lowest candidate from `first` on, or -1."""
    skipped = first & 63
    for index in range(first >> 6, alive.shape[1]):
        word = alive[vertex, index] >> uint64(skipped)
        if word:
            return 64 * index + skipped + lowest_bit(word)
        skipped = 0
    return -1


@kernel
def alive_slots(alive: UnsignedBitsets, vertex: int) -> Slots:
    """Returns the candidates of a vertex, in rising order."""
    total = 0
    for index in range(alive.shape[1]):
        total += popcount(alive[vertex, index])
    slots = np.empty(total, np.int32)
    slot = -1
    for i in range(total):
        slots[i] = slot = next_alive(alive, vertex, slot + 1)
    return slots
