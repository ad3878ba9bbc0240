"""How the counts of up to 64 subgraphs change when one edge is added to each.

The edge joins a newcomer, which is known only by the members that it is already tied to, and a member. Only the
graphlets that hold both change. Sizes 3 and 4 follow from how many members are next to either end or both, and from
the edges among and out of those groups: one pass over their rows, for all subgraphs together. Size 5 lists them.
"""

from typing import NamedTuple

from gss_stream.graph.adjacency import Adjacency, find_arc, neighbours
from gss_stream.kernels.arrays import Bitsets, Flags, Indices, Labels, Slots, SmallCounts
from gss_stream.kernels.compiled import inlined_kernel, int64, lean_kernel, lowest_bit, uint32, uint64
from gss_stream.labels.graphlets.lanes import tally_lanes
from gss_stream.labels.graphlets.size4 import CLIQUE, CYCLE, DIAMOND, PATH, PAW, STAR

# The groups of vertices: next to the newcomer, next to the member, to both or to neither.
OUTER, TIED, BESIDE, BOTH = range(4)
_LISTED = 4
# A row of tallies counts the members of a group, or the arcs from one group to another. At size 5 it counts a graphlet.
TALLY_ROWS = 42
_LOST = 21


class Subgraphs(NamedTuple):
    """Induced subgraphs of `graph`, one in each lane, and the scratch for working on them."""

    graph: Adjacency
    lanes: Bitsets  # per slot: the subgraphs that it is a member of
    group: Flags  # per slot
    near: Slots  # first the TIED vertices
    arc_lanes: Bitsets  # of one row's arcs
    arc_rows: Flags
    tallies: SmallCounts  # Zero between calls
    shapes: Indices  # the graphlet of each code, as `catalog.shapes` gives it


@lean_kernel
def add_edge_effect(within: Subgraphs, tied: int, member: int, active: int, allowed: int, changes: Labels) -> int:
    """Adds the effect to the row of `changes` of each `active` lane, in none of which the newcomer may be a member.

    Returns the steps taken. Past `allowed` it may stop half done.
    """
    graph, lanes, group, near = within.graph, within.lanes, within.group, within.near
    own = lanes[member]
    lanes[member] = 0
    count = tied
    for other in neighbours(graph, member):
        if lanes[uint32(other)] & active:
            near[count] = other
            count += group[uint32(other)] == OUTER
            group[uint32(other)] |= BESIDE
    steps = int64(graph.degree[member]) + count
    if changes.shape[1] > 6:
        steps += _tally_size5(within, count, active, allowed)
    else:
        steps += _tally_groups(within, count, active, changes.shape[1] == 6)
    while active:
        _add_tallies(within.tallies, lowest_bit(active), changes)
        active &= active - 1
    for other in near[:count]:
        group[uint32(other)] &= TIED
    lanes[member] = own
    return steps


@inlined_kernel
def _tally_groups(within: Subgraphs, count: int, active: int, with_arcs: bool) -> int:
    """Tallies the members of each group, and if wanted their arcs. Returns the steps taken."""
    steps = 0
    for vertex in within.near[:count]:
        own = within.lanes[uint32(vertex)] & active
        first_row = 4 * int64(within.group[uint32(vertex)])
        if not own:
            continue
        if own & (own - 1):
            tally_lanes(within.tallies, first_row >> 2, own)
            if with_arcs:
                _tally_arcs(within, int64(vertex), own, first_row)
        else:
            within.tallies[first_row >> 2, lowest_bit(own)] += 1
            if with_arcs:
                _tally_arcs_in_one_lane(within, int64(vertex), lowest_bit(own), first_row)
        steps += 4
        if with_arcs:
            steps += within.graph.degree[uint32(vertex)]
    return steps


@inlined_kernel
def _tally_arcs(within: Subgraphs, vertex: int, own: int, first_row: int) -> None:
    """Tallies a vertex's arcs.

    Those in no subgraph are sifted out first, as a branch on each is unpredictable."""
    kept = 0
    for other in neighbours(within.graph, vertex):
        shared = within.lanes[uint32(other)] & own
        within.arc_lanes[uint64(kept)] = shared
        within.arc_rows[uint64(kept)] = within.group[uint32(other)]
        kept += shared != 0
    for arc in range(kept):
        tally_lanes(within.tallies, first_row + int64(within.arc_rows[arc]), within.arc_lanes[arc])


@inlined_kernel
def _tally_arcs_in_one_lane(within: Subgraphs, vertex: int, lane: int, first_row: int) -> None:
    """Does what `_tally_arcs` does for a single lane, with the sums in registers."""
    members = tied = beside = both = 0
    for other in neighbours(within.graph, vertex):
        is_member = within.lanes[uint32(other)] >> lane & 1
        group = int64(within.group[uint32(other)])
        members += is_member
        tied += is_member & group
        beside += is_member & group >> 1
        both += is_member & group & group >> 1
    within.tallies[first_row + OUTER, lane] += members - tied - beside + both
    within.tallies[first_row + TIED, lane] += tied - both
    within.tallies[first_row + BESIDE, lane] += beside - both
    within.tallies[first_row + BOTH, lane] += both


@inlined_kernel
def _add_tallies(tallies: SmallCounts, lane: int, changes: Labels) -> None:
    """Turns one lane's tallies into its change, and clears them."""
    if changes.shape[1] == 2:  # A member that is next to both ends turns a path into a triangle.
        changes[lane, 0] += int64(tallies[TIED, lane]) + tallies[BESIDE, lane] - tallies[BOTH, lane]
        changes[lane, 1] += tallies[BOTH, lane]
    elif changes.shape[1] == 6:
        _add_size4(tallies, lane, changes)
    else:
        for graphlet in range(_LOST):
            changes[lane, graphlet] += tallies[graphlet, lane] - tallies[_LOST + graphlet, lane]
    used_rows = TALLY_ROWS if changes.shape[1] > 6 else 16
    for row in range(used_rows):
        tallies[row, lane] = 0


@inlined_kernel
def _arcs(tallies: SmallCounts, lane: int, source: int, target: int) -> int:
    """Returns a lane's tally of the arcs from one group to another."""
    return int64(uint32(tallies[4 * source + target, lane]))


@inlined_kernel
def _add_size4(tallies: SmallCounts, lane: int, changes: Labels) -> None:
    """Adds the effect, a formula in the sizes of the groups and in the edges within, between and out of them."""
    tied, beside, both = int64(tallies[TIED, lane]), int64(tallies[BESIDE, lane]), int64(tallies[BOTH, lane])
    alike = (_arcs(tallies, lane, TIED, TIED) + _arcs(tallies, lane, BESIDE, BESIDE)) // 2
    across = _arcs(tallies, lane, TIED, BESIDE)
    both_linked = _arcs(tallies, lane, BOTH, BOTH) // 2
    one_to_both = _arcs(tallies, lane, BOTH, TIED) + _arcs(tallies, lane, BOTH, BESIDE)
    one_out = _arcs(tallies, lane, TIED, OUTER) + _arcs(tallies, lane, BESIDE, OUTER)
    both_out = _arcs(tallies, lane, BOTH, OUTER)
    alike_apart = (tied * (tied - 1) + beside * (beside - 1)) // 2 - alike
    mixed_apart = (tied + beside) * both - one_to_both
    both_apart = both * (both - 1) // 2 - both_linked
    changes[lane, PATH] += tied * beside - 2 * across + one_out - mixed_apart
    changes[lane, STAR] += alike_apart - both_out
    changes[lane, CYCLE] += across - both_apart
    changes[lane, PAW] += alike + mixed_apart + both_out - one_to_both
    changes[lane, DIAMOND] += one_to_both + both_apart - both_linked
    changes[lane, CLIQUE] += both_linked


@lean_kernel
def _tally_size5(within: Subgraphs, count: int, active: int, allowed: int) -> int:
    """Tallies each connected triple around the edge once: a pick may be followed only by what is listed after it."""
    lanes, near = within.lanes, within.near
    steps = 0
    for first in range(count):
        with_first = lanes[near[first]] & active
        after_first = _list_fresh(within, count, int64(near[first]), with_first)
        for second in range(first + 1, after_first):
            with_second = lanes[near[second]] & with_first
            if with_second and steps <= allowed:
                after_second = _list_fresh(within, after_first, int64(near[second]), with_second)
                _tally_thirds(within, first, second, after_second, with_second)
                steps += 8 * (after_second - second) + within.graph.degree[near[second]]
                _unlist(within, after_first, after_second)
        _unlist(within, count, after_first)
    return steps


@inlined_kernel
def _tally_thirds(within: Subgraphs, first: int, second: int, end: int, active: int) -> None:
    """Tallies the graphlet that each third pick makes with the edge, and the one that it made without."""
    graph, group, shapes = within.graph, within.group, within.shapes
    x, y = int64(within.near[first]), int64(within.near[second])
    pair = _ties(group[x], 1) | _ties(group[y], 3) | int64(find_arc(graph, x, y) >= 0) << 5
    for third in range(second + 1, end):
        z = int64(within.near[third])
        shared = within.lanes[z] & active
        if shared:
            code = pair | _ties(group[z], 6) | int64(find_arc(graph, z, x) >= 0) << 8
            code |= int64(find_arc(graph, z, y) >= 0) << 9
            tally_lanes(within.tallies, int64(shapes[code | 1]), shared)
            if shapes[code] >= 0:
                tally_lanes(within.tallies, _LOST + int64(shapes[code]), shared)


@lean_kernel
def _ties(group: int, shift: int) -> int:
    """Returns a vertex's edges to the two ends, as two bits of a graph's code."""
    return (int64(group) & BOTH) << shift


@lean_kernel
def _list_fresh(within: Subgraphs, end: int, vertex: int, active: int) -> int:
    """Appends to `near` the vertex's neighbours that are members and not yet listed. Returns the new end."""
    for other in neighbours(within.graph, vertex):
        if within.lanes[other] & active and within.group[other] == OUTER:
            within.group[other] = _LISTED
            within.near[end] = other
            end += 1
    return end


@lean_kernel
def _unlist(within: Subgraphs, first: int, end: int) -> None:
    """Undoes `_list_fresh` for a stretch of `near`."""
    for place in range(first, end):
        within.group[within.near[place]] = OUTER
