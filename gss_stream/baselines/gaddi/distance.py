"""The NDS distances of a pair: how often each substructure occurs where the balls of the two vertices overlap.

The substructures are the eight connected graphs of three or four edges, untyped and not induced. All their counts
follow from degrees, triangles and 4-cycles, so none is listed. A pair costs a few times PAIR_STEPS at most.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.graph.traversal import UNMARKED, breadth_first, find_ball, marks, unmark
from gss_stream.kernels.arrays import Counts, Marks, Slots, SmallCounts, SmallIndices
from gss_stream.kernels.compiled import int64, lean_kernel

RADIUS = 2  # the paper's k; `_ball_is_small` and the rule for stale entries assume this value
SUBSTRUCTURES = ("triangle", "3-path", "3-star", "4-cycle", "paw", "4-path", "fork", "4-star")
TRIANGLE, PATH3, STAR3, CYCLE, PAW, PATH4, FORK, STAR4 = range(len(SUBSTRUCTURES))
PAIR_STEPS = 50_000  # arcs in a ball or an overlap. It also keeps every count within 64 bits
MOST = np.iinfo(np.int32).max  # counts are capped at this, which keeps their order


class Scratch(NamedTuple):
    limit: int
    steps: Counts  # one number: the work done so far
    counts: Counts  # the result, per substructure
    marked: Marks  # per slot
    marked_too: Marks
    ball: Slots
    members: Slots
    start: SmallIndices  # the overlap's rows, by position in `members`
    pool: SmallIndices
    wedges: SmallCounts
    triangles: SmallCounts


@contextmanager
def scratch_for(slots: int) -> Iterator[Scratch]:
    room = min(PAIR_STEPS, slots) + 2
    ball, members, start, wedges, triangles = np.zeros((5, room), np.int32)
    steps, counts = np.zeros(1, np.int64), np.zeros(len(SUBSTRUCTURES), np.int64)
    pool = np.empty(PAIR_STEPS, np.int32)
    with marks(slots) as marked, marks(slots) as marked_too:
        yield Scratch(PAIR_STEPS, steps, counts, marked, marked_too, ball, members, start, pool, wedges, triangles)


@lean_kernel
def count_pair(graph: Adjacency, a: int, b: int, scratch: Scratch) -> bool:
    """Fills `scratch.counts`, or returns False if that would cost too much."""
    if not (_ball_is_small(graph, a, scratch) and _ball_is_small(graph, b, scratch)):
        return False
    size = _overlap(graph, a, b, scratch)
    if not (_copy_rows(graph, size, scratch) and _count_cycles(size, scratch)):
        return False
    _count_trees(size, scratch)
    for kind in range(len(scratch.counts)):
        scratch.counts[kind] = min(scratch.counts[kind], MOST)
    return True


@lean_kernel
def _ball_is_small(graph: Adjacency, centre: int, scratch: Scratch) -> bool:
    """Says whether finding the vertex's ball reads few enough arcs."""
    arcs = int64(graph.degree[centre])
    if arcs <= scratch.limit:
        for other in neighbours(graph, centre):
            arcs += graph.degree[other]
    scratch.steps[0] += 1 + min(arcs, scratch.limit)
    return arcs <= scratch.limit


@lean_kernel
def _overlap(graph: Adjacency, a: int, b: int, scratch: Scratch) -> int:
    """Lists the vertices of both balls in `members`, and returns their number."""
    ball, members = scratch.ball, scratch.members
    ball[0] = a
    around_a = breadth_first(graph, ball, 1, RADIUS, scratch.marked)
    around_b = find_ball(graph, b, RADIUS, members, scratch.marked_too)
    size = 0
    for i in range(around_b):
        members[size] = members[i]
        size += scratch.marked[members[i]] != UNMARKED
    unmark(scratch.marked, ball, around_a)
    return size


@lean_kernel
def _copy_rows(graph: Adjacency, size: int, scratch: Scratch) -> bool:
    """Copies the subgraph on `members` into the scratch, or returns False if that would read too many arcs."""
    members, position = scratch.members, scratch.marked
    arcs = 0
    for i in range(size):
        arcs += graph.degree[members[i]]
    if arcs > scratch.limit:
        return False
    scratch.steps[0] += arcs
    for i in range(size):
        position[members[i]] = i
    filled = 0
    for i in range(size):
        for other in neighbours(graph, members[i]):
            scratch.pool[filled] = position[other]
            filled += position[other] != UNMARKED
        scratch.start[i + 1] = filled
    unmark(position, members, size)
    return True


@lean_kernel
def _degree(start: SmallIndices, vertex: int) -> int:
    """Returns a vertex's degree within the overlap."""
    return int64(start[vertex + 1] - start[vertex])


@lean_kernel
def _rank(start: SmallIndices, vertex: int) -> int:
    """Returns a number that orders the overlap's vertices by degree, with no ties."""
    return _degree(start, vertex) << 32 | vertex


@lean_kernel
def _count_cycles(size: int, scratch: Scratch) -> bool:
    """Counts the 4-cycles, and the triangles at each vertex. Each is found from its corner of the highest degree."""
    start, pool, wedges, triangles = scratch.start, scratch.pool, scratch.wedges, scratch.triangles
    allowed = scratch.steps[0] + 4 * scratch.limit
    for vertex in range(size):
        triangles[vertex] = 0
    scratch.counts[CYCLE] = 0
    for top in range(size):
        ends = _gather_wedges(top, scratch)
        closed = 0
        for arc in range(start[top], start[top + 1]):
            triangles[pool[arc]] += wedges[pool[arc]]
            closed += wedges[pool[arc]]
        triangles[top] += closed // 2
        for i in range(ends):
            end = scratch.ball[i]
            scratch.counts[CYCLE] += wedges[end] * (wedges[end] - 1) // 2
            wedges[end] = 0
        if scratch.steps[0] > allowed:
            return False
    return True


@lean_kernel
def _gather_wedges(top: int, scratch: Scratch) -> int:
    """Counts the two-edge paths from `top` through lower ranks, by their end. Lists the ends in `ball`."""
    start, pool, wedges = scratch.start, scratch.pool, scratch.wedges
    rank = _rank(start, top)
    ends = 0
    for arc in range(start[top], start[top + 1]):
        middle = pool[arc]
        if _rank(start, middle) < rank:
            scratch.steps[0] += _degree(start, middle)
            for onward in range(start[middle], start[middle + 1]):
                end = pool[onward]
                if _rank(start, end) < rank:
                    scratch.ball[ends] = end
                    ends += wedges[end] == 0
                    wedges[end] += 1
    return ends


@lean_kernel
def _count_trees(size: int, scratch: Scratch) -> None:
    """Counts walks in the shape of each tree, less those that close a cycle. Triangles and paws come with that."""
    start, counts = scratch.start, scratch.counts
    corners = paws = stars3 = stars4 = paths3 = paths4 = forks = 0
    for vertex in range(size):
        degree = _degree(start, vertex)
        onward, squares = 0, 0
        for arc in range(start[vertex], start[vertex + 1]):
            ways = _degree(start, scratch.pool[arc]) - 1
            onward += ways
            squares += ways * ways
        corners += scratch.triangles[vertex]
        paws += scratch.triangles[vertex] * (degree - 2)
        triples = degree * (degree - 1) * (degree - 2) // 6
        stars3 += triples
        stars4 += triples * (degree - 3) // 4
        paths3 += (degree - 1) * onward
        paths4 += (onward * onward - squares) // 2
        forks += (degree - 1) * (degree - 2) // 2 * onward
    counts[TRIANGLE] = corners // 3
    counts[PAW], counts[STAR3], counts[STAR4] = paws, stars3, stars4
    counts[PATH3] = paths3 // 2 - corners
    counts[PATH4] = paths4 - 4 * counts[CYCLE] - 2 * paws - corners
    counts[FORK] = forks - 2 * paws
