"""How one edge changes the labels around it, without counting any ball again.

Input: the graph *without* the edge. A ball gains the graphlets that touch a member which the edge brings in, added
one tie at a time, and then those that hold both ends. The affected balls overlap, so they are taken 64 at a time, in
the lanes of a word. Cost for each 64: finding their members, and the rows of the ends' neighbours. A ball that would
cost more than a recount is given up, for the caller to recount.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.graph.traversal import UNMARKED, breadth_first, unmark
from gss_stream.kernels.arrays import Bitsets, Counts, Flags, Indices, Labels, Marks, Mask, Slots, SmallCounts
from gss_stream.kernels.compiled import inlined_kernel, int64, kernel, lean_kernel, lowest_bit, popcount, uint32, uint64
from gss_stream.labels.graphlets.catalog import shapes
from gss_stream.labels.graphlets.lanes import LANES, new_tallies, tally_lanes
from gss_stream.labels.graphlets.new_edge import OUTER, TALLY_ROWS, TIED, Subgraphs, add_edge_effect
from gss_stream.labels.graphlets.prefetch import prefetch
from gss_stream.settings import Settings

LEAST_ALLOWED = 600_000  # steps; about what it costs to set a recount up
_ALLOWED_PER_MEMBER = 400
_MOST_ALLOWED = 1 << 31  # for one tie, so that no tally overflows


class Scratch(NamedTuple):
    """Arrays with an entry per slot, kept between edges so that no edge pays for the size of the graph."""

    from_ends: Marks  # two rows of distances
    around_ends: Slots  # two rows, the nearest first
    members: Slots  # of any of the balls in the lanes
    lanes: Bitsets
    group: Flags
    near: Slots
    listed_lanes: Bitsets  # for any list of vertices or arcs
    listed_groups: Flags
    tallies: SmallCounts
    allowed: Counts  # per lane: the steps that its ball may still take
    least_allowed: int


def room_for(slot_count: int) -> Scratch:
    size = slot_count + slot_count // 4 + 16
    return Scratch(
        from_ends=np.full((2, size), UNMARKED, np.int32),
        around_ends=np.empty((2, size), np.int32),
        members=np.empty(size, np.int32),
        lanes=np.zeros(size, np.int64),
        group=np.zeros(size, np.uint8),
        near=np.empty(size, np.int32),
        listed_lanes=np.empty(size, np.int64),
        listed_groups=np.empty(size, np.uint8),
        tallies=new_tallies(TALLY_ROWS),
        allowed=np.empty(LANES, np.int64),
        least_allowed=LEAST_ALLOWED,
    )


def edge_effect(graph: Adjacency, a: int, b: int, settings: Settings, scratch: Scratch) -> tuple[Slots, Labels, Mask]:
    """Returns the affected vertices, what adding the edge adds to each one's label, and which of them were given up."""
    lookup = shapes(5 if settings.size == 5 else 3)
    return _edge_effect(graph, a, b, settings.depth, len(settings.graphlets), lookup, scratch)


@kernel
def _edge_effect(
    graph: Adjacency, a: int, b: int, depth: int, columns: int, lookup: Indices, scratch: Scratch
) -> tuple[Slots, Labels, Mask]:
    """Does the compiled part of `edge_effect`."""
    centres, near_a, near_b = _affected(graph, a, b, depth, scratch)
    changes, given_up = np.zeros((len(centres), columns), np.int64), np.zeros(len(centres), np.bool_)
    lists = scratch.near, scratch.listed_lanes, scratch.listed_groups
    balls = Subgraphs(graph, scratch.lanes, scratch.group, *lists, scratch.tallies, lookup)
    for first in range(0, len(centres), LANES):
        some = centres[first : first + LANES]
        their_changes = changes[first : first + LANES]
        count = _find_balls(graph, some, depth, scratch)
        alive = _set_allowances(len(some), count, scratch)
        count, alive = _join_around(balls, some, 0, near_a, depth, count, alive, scratch, their_changes)
        count, alive = _join_around(balls, some, 1, near_b, depth, count, alive, scratch, their_changes)
        alive = _link_ends(balls, a, b, alive, scratch.allowed, their_changes)
        for lane in range(len(some)):
            given_up[first + lane] = not alive >> lane & 1
        for member in scratch.members[:count]:
            scratch.lanes[uint32(member)] = 0
    unmark(scratch.from_ends[0], scratch.around_ends[0], near_a)
    unmark(scratch.from_ends[1], scratch.around_ends[1], near_b)
    return centres, changes, given_up


@kernel
def _affected(graph: Adjacency, a: int, b: int, depth: int, scratch: Scratch) -> tuple[Slots, int, int]:
    """Leaves the distances from the ends marked, and returns how many are.

    A vertex is affected if it is within `depth` of both ends, or nearer than that to one,
    since the edge then leads to the other.
    """
    scratch.around_ends[0, 0], scratch.around_ends[1, 0] = a, b
    near_a = breadth_first(graph, scratch.around_ends[0], 1, depth, scratch.from_ends[0])
    near_b = breadth_first(graph, scratch.around_ends[1], 1, depth, scratch.from_ends[1])
    _prefetch_rows(graph, scratch.around_ends[0, :near_a])
    _prefetch_rows(graph, scratch.around_ends[1, :near_b])
    centres = np.empty(near_a + near_b, np.int32)
    count = 0
    for vertex in scratch.around_ends[0, :near_a]:
        if scratch.from_ends[0, vertex] < depth or scratch.from_ends[1, vertex] != UNMARKED:
            centres[count] = vertex
            count += 1
    for vertex in scratch.around_ends[1, :near_b]:
        if scratch.from_ends[1, vertex] < depth and scratch.from_ends[0, vertex] == UNMARKED:
            centres[count] = vertex
            count += 1
    return centres[:count], near_a, near_b


@lean_kernel
def _find_balls(graph: Adjacency, centres: Slots, depth: int, scratch: Scratch) -> int:
    """Searches breadth first from all centres at once, so a row is read once however many reach it.

    Returns the members.
    """
    members, lanes, reached = scratch.members, scratch.lanes, scratch.listed_lanes
    count = len(centres)
    for lane, centre in enumerate(centres):
        members[lane] = centre
        lanes[centre] = 1 << lane
    for _ in range(depth):
        level = count
        for place in range(level):
            reached[place] = lanes[uint32(members[place])]
        _prefetch_rows(graph, members[:level])
        for place in range(level):
            arriving = reached[place]
            for other in neighbours(graph, members[place]):
                members[uint64(count)] = other
                count += lanes[uint32(other)] == 0
                lanes[uint32(other)] |= arriving
    return count


@inlined_kernel
def _prefetch_rows(graph: Adjacency, vertices: Slots) -> None:
    """Asks for all their rows at once. They lie far apart, so one after another would mostly be waited for."""
    for vertex in vertices:
        prefetch(graph.pool, graph.start[uint32(vertex)])
        prefetch(graph.degree, vertex)


@lean_kernel
def _set_allowances(balls: int, count: int, scratch: Scratch) -> int:
    """Allows each ball the steps of a recount, going by a sample of the members. Returns the lanes in use."""
    stride = 1 + count // 64
    for place in range(0, count, stride):
        tally_lanes(scratch.tallies, 0, scratch.lanes[scratch.members[place]])
    for lane in range(balls):
        scratch.allowed[lane] = scratch.least_allowed + _ALLOWED_PER_MEMBER * stride * scratch.tallies[0, lane]
        scratch.tallies[0, lane] = 0
    return int64(uint64(-1) >> uint64(LANES - balls))


@lean_kernel
def _join_around(
    balls: Subgraphs,
    centres: Slots,
    end: int,
    near: int,
    depth: int,
    count: int,
    alive: int,
    scratch: Scratch,
    changes: Labels,
) -> tuple[int, int]:
    """Brings in the vertices that the balls reach through the edge, beyond that end. Returns `count` and `alive`."""
    reaching, hops = 0, -1
    for vertex in scratch.around_ends[end, :near]:
        if scratch.from_ends[end, vertex] > hops:
            hops = scratch.from_ends[end, vertex]
            reaching = _lanes_within(centres, scratch.from_ends[1 - end], depth - 1 - hops)
        if not reaching & alive:
            break
        joining = reaching & alive & ~balls.lanes[vertex]
        if joining:
            alive &= _join(balls, int64(vertex), joining, scratch.allowed, changes) | ~joining
            scratch.members[count] = vertex
            count += balls.lanes[vertex] == 0
            balls.lanes[vertex] |= joining
    return count, alive


@lean_kernel
def _lanes_within(centres: Slots, distance: Marks, hops: int) -> int:
    """Returns the lanes whose centre has a distance of at most `hops`."""
    lanes = 0
    for lane, centre in enumerate(centres):
        lanes |= int64(0 <= distance[centre] <= hops) << lane
    return lanes


@lean_kernel
def _join(balls: Subgraphs, newcomer: int, joining: int, allowed: Counts, changes: Labels) -> int:
    """Adds the effect of a new member, one edge at a time. Returns the lanes that were not given up."""
    tied = 0
    for other in neighbours(balls.graph, newcomer):
        active = balls.lanes[uint32(other)] & joining
        if active:
            joining &= _add_edge(balls, tied, int64(other), active, allowed, changes) | ~active
            balls.group[other] = TIED
            balls.near[tied] = other
            tied += 1
    for other in balls.near[:tied]:
        balls.group[other] = OUTER
    return joining


@lean_kernel
def _link_ends(balls: Subgraphs, a: int, b: int, alive: int, allowed: Counts, changes: Labels) -> int:
    """Adds the graphlets that hold both ends. Returns the lanes that were not given up."""
    balls.lanes[a], tied = 0, 0
    for other in neighbours(balls.graph, a):
        if balls.lanes[uint32(other)] & alive:
            balls.group[other] = TIED
            balls.near[tied] = other
            tied += 1
    if alive:
        alive = _add_edge(balls, tied, b, alive, allowed, changes)
    for other in balls.near[:tied]:
        balls.group[other] = OUTER
    return alive


@inlined_kernel
def _add_edge(balls: Subgraphs, tied: int, member: int, active: int, allowed: Counts, changes: Labels) -> int:
    """Adds one edge's effect to the active lanes, which share the cost. Returns those that could afford it."""
    together = 0
    lanes = active
    while lanes:
        together += allowed[lowest_bit(lanes)]
        lanes &= lanes - 1
    steps = add_edge_effect(balls, tied, member, active, min(together, _MOST_ALLOWED), changes)
    if steps > min(together, _MOST_ALLOWED):
        return 0
    share = steps // popcount(active)
    lanes = active
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        allowed[lane] -= share
        active &= ~(int64(allowed[lane] < 0) << lane)
    return active
