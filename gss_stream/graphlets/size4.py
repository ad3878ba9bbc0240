"""The six induced graphlets of four vertices in a subgraph, without visiting any set of four.

Input: a `Ranked` graph and some of its vertices. Idea: degrees, the triangles on each edge, 4-cycles and
4-cliques give how often each graphlet occurs as a subgraph; subtracting the denser graphlets leaves the
induced counts. Most of what a member adds depends only on which of its neighbours are inside, so it is kept
for the next subgraph, and overlapping balls share it. Cost: one pass over the members' rows, a few word
operations per edge whose owner's neighbours differ from last time, and the wedges that may close a 4-cycle.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.compiled import Array, inline, int64, lowest_bit, popcount, step, uint32, uint64
from gss_stream.graph.adjacency import find_arc
from gss_stream.graphlets.catalog import TOO_LARGE
from gss_stream.graphlets.ranked import Ranked, cliques_on_edge

PATH, STAR, CYCLE, PAW, DIAMOND, CLIQUE = range(6)

# What the edges that a vertex owns add to the counts, under the mask that it had last.
SHARE = np.dtype([(name, np.int64) for name in ("triangles", "diamonds", "cycles", "cliques", "facing", "outdated")])
WEDGE = np.dtype([(name, np.int64) for name in ("bits", "middle", "next")])


class Scratch(NamedTuple):
    """Indexed by vertex unless noted. It is carried from one subgraph to the next."""

    inside: Array  # 1 for a member. Zero between counts
    others: Array  # a member's degree inside, less one. Zero between counts
    masks: Array  # a bitset over its row, of the neighbours inside
    shares: Array
    triangles: Array  # per edge, as of its owner's share
    wedges: Array  # the edges that may lie on a 4-cycle, in a linked list per upper end. Entry 0 is unused
    first_wedge: Array  # the head of that list. Zero between counts
    tally: Array  # the last turn in which a wedge reached it, and how many did. Last row: the turn


def scratch_for(source: Ranked) -> Scratch:
    """Room for any subgraph of `source`. Memory that no count reaches is never touched."""
    vertices, edges = len(source.vertices), len(source.upper)
    return Scratch(
        inside=np.zeros(vertices, np.uint8),
        others=np.zeros(vertices, np.int32),
        masks=np.zeros(vertices + edges // 32 + 1, np.int64),
        shares=np.zeros(vertices, SHARE),
        triangles=np.zeros(edges, np.uint32),
        wedges=np.empty(edges + 1, WEDGE),
        first_wedge=np.zeros(vertices, np.uint32),
        tally=np.zeros((vertices + 1, 2), np.int64),
    )


@step
def count_size4(source: Ranked, members: Array, scratch: Scratch, counts: Array) -> None:
    _mask_rows(source, members, scratch)
    paths, paws, diamonds, cycles, cliques = _count_along_edges(source, members, scratch)
    cycles += _count_open_cycles(source, members, scratch)
    stars = _count_stars(members, scratch.others)
    for member in members:
        scratch.inside[uint32(member)] = scratch.others[uint32(member)] = 0

    diamonds -= 6 * cliques
    cycles -= diamonds + 3 * cliques
    paws -= 4 * diamonds + 12 * cliques
    paths -= 4 * cycles + 2 * paws + 6 * diamonds + 12 * cliques
    if stars != TOO_LARGE:
        stars -= paws + 2 * diamonds + 4 * cliques
    counts[PATH], counts[STAR], counts[CYCLE] = paths, stars, cycles
    counts[PAW], counts[DIAMOND], counts[CLIQUE] = paws, diamonds, cliques


@step
def _mask_rows(source: Ranked, members: Array, scratch: Scratch) -> None:
    """Gives each member its degree inside and its mask, and notes whose mask has changed."""
    graph = source.graph
    for member in members:
        scratch.inside[uint32(member)] = 1
    for signed in members:
        member = uint32(signed)
        first, length, mask = graph.start[member], int64(graph.degree[member]), source.vertices[member].mask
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


@step
def _mask_hub(source: Ranked, hub: int, members: Array, scratch: Scratch) -> None:
    """Looks the few members up in a long row. Only the owner of an edge needs a true mask."""
    vertex, degree = source.vertices[hub], 0
    for word in range(vertex.words if vertex.above else 0):
        scratch.masks[vertex.mask + word] = 0
    for other in members:
        place = find_arc(source.graph, hub, int64(other)) - source.graph.start[hub]
        if place >= 0:
            degree += 1
            scratch.masks[vertex.mask + (place >> 6)] |= 1 << (place & 63)
    scratch.others[hub], scratch.shares[hub].outdated = degree - 1, 1


@step
def _count_along_edges(source: Ranked, members: Array, scratch: Scratch) -> tuple[int, int, int, int, int]:
    """Subgraph counts, each below 2m^2. Of the 4-cycles, only those with a chord from the highest vertex."""
    paths = twice_paws = diamonds = cycles = cliques = 0
    for signed in members:
        member = uint32(signed)
        others = int64(scratch.others[member])
        if others < 1:
            continue
        vertex, share = source.vertices[member], scratch.shares[member]
        if share.outdated:
            _renew_share(source, member, scratch)
        onward = onward_from_triangles = 0
        for edge in range(uint64(vertex.first_edge), uint64(vertex.first_edge + vertex.above)):
            beyond = int64(scratch.others[source.upper[edge]])
            onward += beyond
            onward_from_triangles += beyond * int64(scratch.triangles[edge])
        paths += others * onward - share.triangles
        twice_paws += share.triangles * (others - 2) + onward_from_triangles
        diamonds, cycles, cliques = diamonds + share.diamonds, cycles + share.cycles, cliques + share.cliques
    return paths, twice_paws >> 1, diamonds, cycles, cliques


@inline
def _renew_share(source: Ranked, member: int, scratch: Scratch) -> None:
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
            edge, bits = uint64(vertex.first_edge + owned), vertex.bits + owned * words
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
    """The bits of `word` that stand for `place` and later places."""
    return 0 if word < place >> 6 else (-1 << (place & 63) if word == place >> 6 else -1)


@inline
def _mask_edge(source: Ranked, bits: int, words: int, place: int, masks: Array, mask: int) -> tuple[int, int, int, int]:
    """An edge's triangles inside, those with a higher third, whether one such is outside, and any opposite inside."""
    if words == 1:
        inside, common, above = masks[uint64(mask)], source.common[uint64(bits)], -1 << place
        kept, facing = common & inside, source.opposite[uint64(bits)] & inside
        return popcount(kept), popcount(kept & above), (common ^ kept) & above, facing
    triangles = higher = lost = facing = 0
    for word in range(words):
        inside, common = masks[uint64(mask + word)], source.common[uint64(bits + word)]
        triangles += popcount(common & inside)
        higher += popcount(common & inside & _from_place(place, word))
        lost |= common & ~inside & _from_place(place, word)
        facing |= source.opposite[uint64(bits + word)] & inside
    return triangles, higher, lost, facing


@step
def _list_wedges(source: Ranked, members: Array, scratch: Scratch) -> None:
    """Bit i of a share's `facing` stands for the owned edges i, i + 64, and so on."""
    listed = 0
    for signed in members:
        middle = uint32(signed)
        vertex, facing = source.vertices[middle], scratch.shares[middle].facing * (scratch.others[middle] > 0)
        while facing:
            owned = lowest_bit(facing)
            facing &= facing - 1
            while owned < vertex.above:
                top = source.upper[uint64(vertex.first_edge + owned)]
                listed += 1
                wedge = scratch.wedges[uint64(listed)]
                wedge.bits, wedge.middle, wedge.next = (
                    vertex.bits + owned * vertex.words,
                    middle,
                    scratch.first_wedge[top],
                )
                scratch.first_wedge[top] = listed * scratch.inside[top]
                owned += 64


@step
def _count_open_cycles(source: Ranked, members: Array, scratch: Scratch) -> int:
    """The 4-cycles whose highest vertex has no edge to the one opposite: pairs of wedges between the two."""
    _list_wedges(source, members, scratch)
    cycles, tally = 0, scratch.tally
    for top in members:
        following = int64(scratch.first_wedge[uint32(top)])
        scratch.first_wedge[uint32(top)] = 0
        if not following or not scratch.wedges[following].next:
            continue
        tally[-1, 0] += 1
        turn = tally[-1, 0]
        while following:
            wedge = scratch.wedges[following]
            following, row, vertex = wedge.next, source.graph.start[wedge.middle], source.vertices[wedge.middle]
            for word in range(vertex.words):
                facing = source.opposite[wedge.bits + word] & scratch.masks[vertex.mask + word]
                while facing:
                    far = uint32(source.graph.pool[uint64(row + (word << 6) + lowest_bit(facing))])
                    facing &= facing - 1
                    earlier = tally[far, 1] * (tally[far, 0] == turn)
                    tally[far, 0], tally[far, 1] = turn, earlier + 1
                    cycles += earlier
    return cycles


@step
def _count_stars(members: Array, others: Array) -> int:
    """Stars as subgraphs: the one count that can pass 2^63."""
    stars, estimate = 0, 0.0
    for member in members:
        degree = int64(others[uint32(member)]) + 1
        pairs = degree * (degree - 1) >> 1
        stars += pairs // 3 * (degree - 2) + pairs % 3 * (degree - 2) // 3
        estimate += float(pairs) * (degree - 2)
    return stars if estimate < 3 * 2.0**62 else TOO_LARGE
