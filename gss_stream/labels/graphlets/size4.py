"""The six induced graphlets of four vertices in a subgraph, without visiting any set of four.

Input: a `Ranked` graph and some of its vertices. Idea: degrees, the triangles on each edge, 4-cycles and
4-cliques give how often each graphlet occurs as a subgraph; subtracting the denser graphlets leaves the
induced counts. Cost: one pass over the members' rows, a few word operations per edge whose owner's mask differs
from last time, and the wedges that may close a 4-cycle.
"""

from gss_stream.kernels.arrays import Counts, Degrees, Slots
from gss_stream.kernels.compiled import int64, lean_kernel, lowest_bit, uint32, uint64
from gss_stream.labels.graphlets.catalog import TOO_LARGE
from gss_stream.labels.graphlets.masks import Scratch, mask_rows, renew_share
from gss_stream.labels.graphlets.ranked import Ranked

PATH, STAR, CYCLE, PAW, DIAMOND, CLIQUE = range(6)


@lean_kernel
def count_size4(source: Ranked, members: Slots, scratch: Scratch, counts: Counts) -> None:
    """Writes the six induced counts of the subgraph on `members` into `counts`."""
    mask_rows(source, members, scratch)
    paths, paws, diamonds, cycles, cliques = _count_along_edges(source, members, scratch)
    cycles += _count_open_cycles(source, members, scratch)
    stars = count_stars(members, scratch.others)
    for member in members:
        scratch.inside[uint32(member)] = scratch.others[uint32(member)] = 0
    write_induced(paths, stars, cycles, paws, diamonds, cliques, counts)


@lean_kernel
def write_induced(paths: int, stars: int, cycles: int, paws: int, diamonds: int, cliques: int, counts: Counts) -> None:
    """Writes the induced counts, given how often each graphlet occurs as a subgraph."""
    diamonds -= 6 * cliques
    cycles -= diamonds + 3 * cliques
    paws -= 4 * diamonds + 12 * cliques
    paths -= 4 * cycles + 2 * paws + 6 * diamonds + 12 * cliques
    if stars != TOO_LARGE:
        stars -= paws + 2 * diamonds + 4 * cliques
    counts[PATH], counts[STAR], counts[CYCLE] = paths, stars, cycles
    counts[PAW], counts[DIAMOND], counts[CLIQUE] = paws, diamonds, cliques


@lean_kernel
def _count_along_edges(source: Ranked, members: Slots, scratch: Scratch) -> tuple[int, int, int, int, int]:
    """Returns counts as subgraphs, each below 2m^2.

    Of the 4-cycles it counts only those with a chord from the highest vertex.
    """
    paths = twice_paws = diamonds = cycles = cliques = 0
    for signed in members:
        member = uint32(signed)
        others = int64(scratch.others[member])
        if others < 1:
            continue
        vertex = source.vertices[member]
        share = scratch.shares[member]
        if share.outdated:
            renew_share(source, member, scratch)
        onward = onward_from_triangles = 0
        for edge in range(uint64(vertex.first_edge), uint64(vertex.first_edge + vertex.above)):
            beyond = int64(scratch.others[source.upper[edge]])
            onward += beyond
            onward_from_triangles += beyond * int64(scratch.triangles[edge])
        paths += others * onward - share.triangles
        twice_paws += share.triangles * (others - 2) + onward_from_triangles
        diamonds += share.diamonds
        cycles += share.cycles
        cliques += share.cliques
    return paths, twice_paws >> 1, diamonds, cycles, cliques


@lean_kernel
def _list_wedges(source: Ranked, members: Slots, scratch: Scratch) -> None:
    """Links each edge that may lie on a 4-cycle into the list of its upper end.

    Bit i of a share's `facing` stands for the owned edges i, i + 64, and so on.
    """
    listed = 0
    for signed in members:
        middle = uint32(signed)
        vertex = source.vertices[middle]
        facing = scratch.shares[middle].facing * (scratch.others[middle] > 0)
        while facing:
            owned = lowest_bit(facing)
            facing &= facing - 1
            while owned < vertex.above:
                top = source.upper[uint64(vertex.first_edge + owned)]
                listed += 1
                wedge = scratch.wedges[uint64(listed)]
                wedge.bits = vertex.bits + owned * vertex.words
                wedge.row = source.graph.start[middle]
                wedge.mask, wedge.words = vertex.mask, vertex.words
                wedge.next = scratch.first_wedge[top]
                scratch.first_wedge[top] = listed * scratch.inside[top]
                owned += 64


@lean_kernel
def _count_open_cycles(source: Ranked, members: Slots, scratch: Scratch) -> int:
    """Counts the 4-cycles whose highest vertex has no edge to the one opposite: pairs of wedges between the two."""
    _list_wedges(source, members, scratch)
    tally = scratch.tally
    floor = tally[-1]
    cycles = 0
    for top in members:
        following = int64(scratch.first_wedge[uint32(top)])
        scratch.first_wedge[uint32(top)] = 0
        if not following or not scratch.wedges[uint64(following)].next:
            continue
        wedges = 0
        while following:
            wedge = scratch.wedges[uint64(following)]
            following = wedge.next
            wedges += 1
            for word in range(wedge.words):
                facing = source.opposite[uint64(wedge.bits + word)] & scratch.masks[uint64(wedge.mask + word)]
                while facing:
                    far = uint32(source.graph.pool[uint64(wedge.row + (word << 6) + lowest_bit(facing))])
                    facing &= facing - 1
                    earlier = max(tally[far] - floor, 0)
                    tally[far] = floor + earlier + 1
                    cycles += earlier
        floor += wedges  # No tally is above this, so all are as good as cleared.
    tally[-1] = floor
    return cycles


@lean_kernel
def count_stars(members: Slots, others: Degrees) -> int:
    """Counts the stars as subgraphs, the one count that can pass 2^63."""
    stars, estimate = 0, 0.0
    for member in members:
        degree = int64(others[uint32(member)]) + 1
        pairs = degree * (degree - 1) >> 1
        stars += pairs // 3 * (degree - 2) + pairs % 3 * (degree - 2) // 3
        estimate += float(pairs) * (degree - 2)
    return stars if estimate < 3 * 2.0**62 else TOO_LARGE
