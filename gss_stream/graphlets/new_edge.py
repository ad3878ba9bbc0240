"""How the counts of a subgraph change when one edge is added to it.

The edge joins a newcomer, which is known only by the members that it is already tied to, and a member. Only the
graphlets that hold both change. Sizes 3 and 4 follow from how many members are next to either end or both, and from
the edges among and out of those groups: one pass over their rows. Size 5 lists the graphlets.
"""

from gss_stream.arrays import Counts, Flags, Indices, Slots
from gss_stream.compiled import int64, step, uint32
from gss_stream.graph.adjacency import Adjacency, find_arc, neighbours
from gss_stream.graphlets.size4 import CLIQUE, CYCLE, DIAMOND, PATH, PAW, STAR

# Flags of a vertex. Outside the subgraph it has none.
MEMBER, TIED, BESIDE = 1, 2, 4  # TIED: next to the newcomer. BESIDE: next to the member
_ONLY_TIED, _ONLY_BESIDE, _BOTH = MEMBER | TIED, MEMBER | BESIDE, MEMBER | TIED | BESIDE
_LISTED = 8


@step
def add_edge_effect(
    graph: Adjacency, flags: Flags, near: Slots, tied: int, member: int, shapes: Indices, allowed: int, change: Counts
) -> int:
    """Adds the effect to `change`, and returns the steps taken; past `allowed` it may stop half done.

    `near[:tied]` are the TIED members, and the rest of `near` is scratch. `shapes` is `catalog.shapes(5)`.
    """
    own, flags[member], count = flags[member], 0, tied
    for other in neighbours(graph, member):
        if flags[uint32(other)]:
            near[count] = other
            count += flags[uint32(other)] == MEMBER
            flags[uint32(other)] |= BESIDE
    steps = int64(graph.degree[member]) + count
    if len(change) == 2:
        _size3(flags, near[:count], change)
    elif len(change) == 6:
        steps += _size4(graph, flags, near[:count], change)
    else:
        steps += _size5(graph, flags, near, count, shapes, allowed, change)
    for other in near[:count]:
        flags[uint32(other)] &= ~BESIDE
    flags[member] = own
    return steps


@step
def _size3(flags: Flags, near: Slots, change: Counts) -> None:
    """Adds the edge's effect on paths and triangles. A member that is next to both ends turns a path into one."""
    both = 0
    for vertex in near:
        both += flags[vertex] == _BOTH
    change[0] += len(near) - 2 * both
    change[1] += both


@step
def _size4(graph: Adjacency, flags: Flags, near: Slots, change: Counts) -> int:
    """Adds the edge's effect on the six graphlets of four vertices, and returns the steps taken.

    The members near the edge are tied to the newcomer, beside the other end, or both. The effect is a formula in the
    sizes of those groups, and in the edges within, between and out of them.
    """
    tied = beside = both = steps = 0
    twice_alike = twice_across = one_to_both = twice_both = one_out = both_out = 0  # edges, by their ends' groups
    for vertex in near:
        own, members, alike, to_both, outer = flags[uint32(vertex)], 0, 0, 0, 0
        for other in neighbours(graph, vertex):
            flag = flags[uint32(other)]
            members, alike = members + (flag & MEMBER), alike + (flag == own)
            to_both, outer = to_both + (flag == _BOTH), outer + (flag == MEMBER)
        steps += 4 + graph.degree[uint32(vertex)]
        if own == _BOTH:
            both, twice_both, both_out = both + 1, twice_both + to_both, both_out + outer
        else:
            tied, beside = tied + (own == _ONLY_TIED), beside + (own == _ONLY_BESIDE)
            twice_alike, twice_across = twice_alike + alike, twice_across + members - alike - to_both - outer
            one_to_both, one_out = one_to_both + to_both, one_out + outer
    alike, across, both_linked = twice_alike // 2, twice_across // 2, twice_both // 2
    alike_apart = (tied * (tied - 1) + beside * (beside - 1)) // 2 - alike
    mixed_apart, both_apart = (tied + beside) * both - one_to_both, both * (both - 1) // 2 - both_linked
    change[PATH] += tied * beside - 2 * across + one_out - mixed_apart
    change[STAR] += alike_apart - both_out
    change[CYCLE] += across - both_apart
    change[PAW] += alike + mixed_apart + both_out - one_to_both
    change[DIAMOND] += one_to_both + both_apart - both_linked
    change[CLIQUE] += both_linked
    return steps


@step
def _size5(
    graph: Adjacency, flags: Flags, near: Slots, count: int, shapes: Indices, allowed: int, change: Counts
) -> int:
    """Each connected triple around the edge once: a pick may be followed only by what is listed after it."""
    steps = 0
    for first in range(count):
        after_first = _list_fresh(graph, flags, near, count, near[first])
        for second in range(first + 1, after_first):
            after_second = _list_fresh(graph, flags, near, after_first, near[second])
            x, y = int64(near[first]), int64(near[second])
            pair = _ties(flags[x], 1) | _ties(flags[y], 3) | int64(find_arc(graph, x, y) >= 0) << 5
            for third in range(second + 1, after_second if steps <= allowed else 0):
                z = int64(near[third])
                code = pair | _ties(flags[z], 6) | int64(find_arc(graph, z, x) >= 0) << 8
                code |= int64(find_arc(graph, z, y) >= 0) << 9
                change[shapes[code | 1]] += 1
                if shapes[code] >= 0:
                    change[shapes[code]] -= 1
            steps += 8 * (after_second - second) + graph.degree[y]
            _unlist(flags, near, after_first, after_second)
        _unlist(flags, near, count, after_first)
        if steps > allowed:
            break
    return steps


@step
def _ties(flag: int, shift: int) -> int:
    """A vertex's edges to the two ends, as two bits of a graph's code."""
    return (int64(flag) >> 1 & 3) << shift


@step
def _list_fresh(graph: Adjacency, flags: Flags, near: Slots, end: int, vertex: int) -> int:
    """Appends to `near` the vertex's neighbours that are members and not yet listed. Returns the new end."""
    for other in neighbours(graph, vertex):
        if flags[other] == MEMBER:
            flags[other] |= _LISTED
            near[end] = other
            end += 1
    return end


@step
def _unlist(flags: Flags, near: Slots, first: int, end: int) -> None:
    """Undoes `_list_fresh` for a stretch of `near`."""
    for place in range(first, end):
        flags[near[place]] = MEMBER
