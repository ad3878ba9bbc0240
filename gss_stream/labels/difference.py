"""How one edge changes the labels around it, without counting any ball again.

Input: the graph *without* the edge. A ball gains the graphlets that touch a member which the edge brings in, added
one tie at a time, and then those that hold both ends. That last term depends only on the ball's part within
size - 2 hops of the ends, so balls that agree there share it. Cost per ball: finding its members, and the rows of
the ends' neighbours. A ball that would cost more than a recount is given up, for the caller to recount.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.arrays import Counts, Flags, Hashes, Indices, Labels, Marks, Mask, Slots
from gss_stream.compiled import int64, kernel, scramble, step, uint32
from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.graph.traversal import UNMARKED, breadth_first, find_ball, unmark
from gss_stream.graphlets.catalog import shapes
from gss_stream.graphlets.new_edge import MEMBER, TIED, add_edge_effect
from gss_stream.settings import Settings

LEAST_ALLOWED = 150_000  # steps; about what it costs to set a recount up
_ALLOWED_PER_MEMBER = 400


class Scratch(NamedTuple):
    """Arrays with an entry per slot, kept between edges so that no edge pays for the size of the graph."""

    from_ends: Marks  # two rows of distances
    distance: Marks
    tag: Marks  # for a vertex that can be in a graphlet with both ends: its row of hashes
    flags: Flags
    around_ends: Slots  # two rows
    tagged: Slots
    members: Slots
    joining: Slots
    near: Slots
    least_allowed: int


class NewEdge(NamedTuple):
    """What all balls around one edge share."""

    graph: Adjacency  # without the edge
    a: int
    b: int
    lookup: Indices  # the graphlet of each code, as `catalog.shapes` gives it
    hashes: Hashes  # by `tag`
    known: Counts  # a hash table: the two halves of the hash of some surroundings, and the effect within them


def room_for(slot_count: int) -> Scratch:
    size = slot_count + slot_count // 4 + 16
    return Scratch(
        from_ends=np.full((2, size), UNMARKED, np.int32),
        distance=np.full(size, UNMARKED, np.int32),
        tag=np.zeros(size, np.int32),
        flags=np.zeros(size, np.uint8),
        around_ends=np.empty((2, size), np.int32),
        tagged=np.empty(size, np.int32),
        members=np.empty(size, np.int32),
        joining=np.empty(size, np.int32),
        near=np.empty(size, np.int32),
        least_allowed=LEAST_ALLOWED,
    )


def edge_effect(graph: Adjacency, a: int, b: int, settings: Settings, scratch: Scratch) -> tuple[Slots, Labels, Mask]:
    """The affected vertices, what adding the edge adds to each one's label, and which of them were given up."""
    lookup = shapes(5 if settings.size == 5 else 3)
    return _edge_effect(graph, a, b, settings.depth, settings.size, len(settings.graphlets), lookup, scratch)


@kernel
def _edge_effect(
    graph: Adjacency, a: int, b: int, depth: int, size: int, columns: int, lookup: Indices, scratch: Scratch
) -> tuple[Slots, Labels, Mask]:
    """The kernel of `edge_effect`."""
    centres, near_a, near_b = _affected(graph, a, b, depth, scratch)
    hashes = _tag_surroundings(graph, a, b, size - 2, scratch)
    changes, given_up = np.zeros((len(centres), columns), np.int64), np.zeros(len(centres), np.bool_)
    edge = NewEdge(graph, a, b, lookup, hashes, np.zeros((2 * len(centres) + 1, 2 + columns), np.int64))
    for i in range(len(centres)):
        given_up[i] = not _ball_effect(edge, int64(centres[i]), depth, scratch, changes[i])
    for vertex in scratch.tagged[: len(hashes) - 1]:
        scratch.tag[vertex] = 0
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
    centres, count = np.empty(near_a + near_b, np.int32), 0
    for vertex in scratch.around_ends[0, :near_a]:
        centres[count] = vertex
        count += scratch.from_ends[0, vertex] < depth or scratch.from_ends[1, vertex] != UNMARKED
    for vertex in scratch.around_ends[1, :near_b]:
        centres[count] = vertex
        count += scratch.from_ends[1, vertex] < depth and scratch.from_ends[0, vertex] == UNMARKED
    return centres[:count], near_a, near_b


@kernel
def _tag_surroundings(graph: Adjacency, a: int, b: int, hops: int, scratch: Scratch) -> Hashes:
    """Gives each vertex within `hops` of the ends a 128-bit hash. Row 0, for all others, is zero."""
    scratch.tagged[0], scratch.tagged[1] = a, b
    count = breadth_first(graph, scratch.tagged, 2, hops, scratch.distance)
    unmark(scratch.distance, scratch.tagged, count)
    hashes = np.zeros((count + 1, 2), np.int64)
    for row in range(1, count + 1):
        scratch.tag[scratch.tagged[row - 1]] = row
        hashes[row, 0], hashes[row, 1] = scramble(row), scramble(~row)
    return hashes


@step
def _ball_effect(edge: NewEdge, centre: int, depth: int, scratch: Scratch, change: Counts) -> bool:
    """Adds the edge's effect on one ball to `change`, or returns False if that would cost more than a recount."""
    graph, members = edge.graph, scratch.members
    count = _flag_ball(graph, centre, depth, members, scratch.flags)
    # Read as unsigned, UNMARKED is a distance beyond any depth.
    to_a, to_b = int64(uint32(scratch.from_ends[0, centre])), int64(uint32(scratch.from_ends[1, centre]))
    allowed = scratch.least_allowed + _ALLOWED_PER_MEMBER * count
    if min(to_a, to_b) < depth and abs(to_a - to_b) > 1:
        reached = find_ball(
            graph, edge.a if to_a > to_b else edge.b, depth - min(to_a, to_b) - 1, scratch.joining, scratch.distance
        )
        for vertex in scratch.joining[:reached]:
            if not scratch.flags[vertex] and allowed >= 0:
                allowed -= _join(graph, int64(vertex), edge.lookup, scratch, allowed, change)
                members[count] = vertex
                count += 1
    if allowed >= 0:
        allowed -= _link_ends(edge, members[:count], scratch, allowed, change)
    for vertex in members[:count]:
        scratch.flags[uint32(vertex)] = 0
    return allowed >= 0


@step
def _flag_ball(graph: Adjacency, centre: int, depth: int, members: Slots, flags: Flags) -> int:
    """A breadth-first search that marks with the one-byte flags alone, since finding balls is half of the work."""
    members[0], flags[centre] = centre, MEMBER
    first, count = 0, 1
    for _ in range(depth):
        first, level = count, members[first:count]
        for vertex in level:
            for other in neighbours(graph, vertex):
                members[uint32(count)] = other
                count += MEMBER - int64(flags[uint32(other)])
                flags[uint32(other)] = MEMBER
        if first == count:
            break
    return count


@step
def _join(graph: Adjacency, newcomer: int, lookup: Indices, scratch: Scratch, allowed: int, change: Counts) -> int:
    """Makes `newcomer` a member, one edge at a time. Returns the steps taken."""
    tied, steps = 0, int64(graph.degree[newcomer])
    for other in neighbours(graph, newcomer):
        if scratch.flags[other] and steps <= allowed:
            steps += add_edge_effect(
                graph, scratch.flags, scratch.near, tied, int64(other), lookup, allowed - steps, change
            )
            scratch.flags[other], scratch.near[tied] = MEMBER | TIED, other
            tied += 1
    for other in scratch.near[:tied]:
        scratch.flags[other] = MEMBER
    scratch.flags[newcomer] = MEMBER
    return steps


@step
def _link_ends(edge: NewEdge, members: Slots, scratch: Scratch, allowed: int, change: Counts) -> int:
    """Adds the graphlets that hold both ends, from `known` if a ball with the same surroundings came before."""
    graph, a, b, lookup, hashes, known = edge
    low = high = steps = 0
    for vertex in members:
        row = uint32(scratch.tag[uint32(vertex)])
        low, high = low + hashes[row, 0], high + hashes[row, 1]
    entry = known[low % len(known)]
    if entry[0] != low or entry[1] != high:
        entry[:] = 0
        scratch.flags[a], tied = 0, 0
        for other in neighbours(graph, a):
            if scratch.flags[other]:
                scratch.flags[other], scratch.near[tied] = MEMBER | TIED, other
                tied += 1
        steps = add_edge_effect(graph, scratch.flags, scratch.near, tied, b, lookup, allowed, entry[2:])
        if steps <= allowed:
            entry[0], entry[1] = low, high
    for graphlet in range(len(change)):
        change[graphlet] += entry[2 + graphlet]
    return steps
