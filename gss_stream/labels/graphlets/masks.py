"""Restricting a `Ranked` graph to some of its vertices, by a mask over each member's row.

Most of what a member adds to the counts depends only on its mask. That share is kept for the next subgraph, so
overlapping balls do the work once.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import find_arc
from gss_stream.kernels.arrays import (
    Bitsets,
    Counts,
    Degrees,
    Flags,
    Records,
    Slots,
    UnsignedCounts,
    UnsignedIndices,
    record,
)
from gss_stream.kernels.compiled import inline, int64, lean_kernel, lowest_bit, popcount, uint32, uint64
from gss_stream.labels.graphlets.prefetch import prefetch
from gss_stream.labels.graphlets.ranked import Ranked, cliques_on_edge

# What the edges that a vertex owns add to the counts, under the mask that it had last.
SHARE = record(
    triangles=np.int64, diamonds=np.int64, cycles=np.int64, cliques=np.int64, facing=np.int64, outdated=np.int64
)
# An edge from a middle vertex up, with the places of that vertex's bitset, row and mask.
WEDGE = record(bits=np.int64, row=np.int64, mask=np.int32, words=np.int32, next=np.int64)
_SLOTS_PER_LINE = 16  # of the cache


class Scratch(NamedTuple):
    """Indexed by vertex unless noted. It is carried from one subgraph to the next."""

    inside: Flags  # 1 for a member. Zero between counts
    others: Degrees  # a member's degree inside, less one. Zero between counts
    masks: Bitsets  # a bitset over its row, of the neighbours inside
    shares: Records
    triangles: UnsignedCounts  # per edge, as of its owner's share
    wedges: Records  # the edges that may lie on a 4-cycle, in a linked list per upper end. Entry 0 is unused
    first_wedge: UnsignedIndices  # the head of that list. Zero between counts
    tally: Counts  # the wedges that have reached it, counted from a floor that only rises. Last entry: the floor


def scratch_for(source: Ranked) -> Scratch:
    """Allocates room for any subgraph of `source`. Memory that no count reaches is never touched."""
    vertices, edges = len(source.vertices), len(source.upper)
    return Scratch(
        inside=np.zeros(vertices, np.uint8),
        others=np.zeros(vertices, np.int32),
        masks=np.zeros(vertices + edges // 32 + 1, np.int64),
        shares=np.zeros(vertices, SHARE),
        triangles=np.zeros(edges, np.uint32),
        wedges=np.empty(edges + 1, WEDGE),
        first_wedge=np.zeros(vertices, np.uint32),
        tally=np.zeros(vertices + 1, np.int64),
    )


@lean_kernel
def mask_rows(source: Ranked, members: Slots, scratch: Scratch) -> None:
    """Gives each member its degree inside and its mask, and notes whose mask has changed."""
    graph = source.graph
    _prefetch_members(source, members, scratch)
    for member in members:
        scratch.inside[uint32(member)] = 1
    for signed in members:
        member = uint32(signed)
        first, length = graph.start[member], int64(graph.degree[member])
        mask = source.vertices[member].mask
        if length > 64 * len(members):
            _mask_hub(source, int64(member), members, scratch)
            continue
        degree = differs = 0
        for word in range((length + 63) >> 6):
            bits = 0
            for arc in range(first + min(length, (word + 1) << 6) - 1, first + (word << 6) - 1, -1):
                bits += bits + int64(scratch.inside[uint32(graph.pool[uint64(arc)])])
            differs |= bits ^ scratch.masks[uint64(mask + word)]
            scratch.masks[uint64(mask + word)] = bits
            degree += popcount(bits)
        scratch.others[member] = degree - 1
        scratch.shares[member].outdated |= differs


@lean_kernel
def _prefetch_members(source: Ranked, members: Slots, scratch: Scratch) -> None:
    """Asks at once for all that a count will read of the members, since it mostly waits for memory."""
    graph = source.graph
    for member in members:
        prefetch(source.vertices, member)
        prefetch(graph.start, member)
        prefetch(graph.degree, member)
        prefetch(scratch.shares, member)
        prefetch(scratch.others, member)
        prefetch(scratch.first_wedge, member)
        prefetch(scratch.tally, member)
    for member in members:
        vertex = source.vertices[uint32(member)]
        row = graph.start[uint32(member)]
        prefetch(graph.pool, row)
        prefetch(graph.pool, row + _SLOTS_PER_LINE)
        prefetch(scratch.masks, vertex.mask)
        prefetch(source.upper, vertex.first_edge)
        prefetch(scratch.triangles, vertex.first_edge)
        prefetch(source.common, vertex.bits)
        prefetch(source.opposite, vertex.bits)
        prefetch(source.cliques, vertex.first_edge)


@lean_kernel
def _mask_hub(source: Ranked, hub: int, members: Slots, scratch: Scratch) -> None:
    """Looks the few members up in a long row. Only the owner of an edge needs a true mask."""
    vertex = source.vertices[hub]
    degree = 0
    if vertex.above:
        for word in range(vertex.words):
            scratch.masks[vertex.mask + word] = 0
    for other in members:
        place = find_arc(source.graph, hub, int64(other)) - source.graph.start[hub]
        if place >= 0:
            degree += 1
            scratch.masks[vertex.mask + (place >> 6)] |= 1 << (place & 63)
    scratch.others[hub] = degree - 1
    scratch.shares[hub].outdated = 1


@inline
def renew_share(source: Ranked, member: int, scratch: Scratch) -> None:
    """Counts again what the edges that a member owns add, under its present mask. It costs a few words an edge."""
    vertex = source.vertices[member]
    below, words, mask = int64(vertex.below), vertex.words, vertex.mask
    all_triangles = diamonds = cycles = cliques = any_facing = 0
    for edge in range(uint64(vertex.first_edge), uint64(vertex.first_edge + vertex.above)):
        scratch.triangles[edge] = 0
    for word in range(below >> 6, words):
        uppers = scratch.masks[uint64(mask + word)] & _from_place(below, word)
        while uppers:
            owned = (word << 6) + lowest_bit(uppers) - below
            uppers &= uppers - 1
            edge = uint64(vertex.first_edge + owned)
            bits = vertex.bits + owned * words
            triangles, higher, lost, facing = _mask_edge(source, bits, words, below + owned, scratch.masks, mask)
            scratch.triangles[edge] = triangles
            all_triangles += triangles
            diamonds += triangles * (triangles - 1) >> 1
            cycles += (triangles - higher) * (triangles - higher - 1) >> 1
            cliques += source.cliques[edge] * (lost == 0)
            if (lost != 0) & (higher > 1):
                cliques += cliques_on_edge(source.common, vertex, owned, scratch.masks, mask)
            any_facing |= int64(facing != 0) << (owned & 63)
    share = scratch.shares[member]
    share.triangles, share.diamonds, share.cycles, share.cliques = all_triangles, diamonds, cycles, cliques
    share.facing, share.outdated = any_facing, 0


@inline
def _from_place(place: int, word: int) -> int:
    """Returns the bits of `word` that stand for `place` and later places."""
    if word < place >> 6:
        return 0
    return -1 << (place & 63) if word == place >> 6 else -1


@inline
def _mask_edge(
    source: Ranked, bits: int, words: int, place: int, masks: Bitsets, mask: int
) -> tuple[int, int, int, int]:
    """Returns an edge's triangles inside, those with a higher third, any such outside, and any opposite inside."""
    if words == 1:
        inside = masks[uint64(mask)]
        common = source.common[uint64(bits)]
        above = -1 << place
        kept = common & inside
        facing = source.opposite[uint64(bits)] & inside
        return popcount(kept), popcount(kept & above), (common ^ kept) & above, facing
    triangles = higher = lost = facing = 0
    for word in range(words):
        inside = masks[uint64(mask + word)]
        common = source.common[uint64(bits + word)]
        triangles += popcount(common & inside)
        higher += popcount(common & inside & _from_place(place, word))
        lost |= common & ~inside & _from_place(place, word)
        facing |= source.opposite[uint64(bits + word)] & inside
    return triangles, higher, lost, facing
