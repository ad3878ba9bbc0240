"""The kernels that search paths of single edges breadth first: for the vertices within reach, and for a shortest path.

Input: the graph, and the ways in which each edge may be taken. Idea: a queue holds the first arrival at each vertex.
Where times must rise, it also holds each later arrival that is earlier in time, since only that can open further edges.
Cost: linear, since a vertex's edges are sorted by time and each arrival scans only the stretch that none has scanned.
"""

from typing import Any, NamedTuple

import numpy as np

from gss_stream.graph.adjacency import Adjacency
from gss_stream.graph.multigraph import EdgeTable
from gss_stream.kernels.arrays import Flags, Indices, Marks, Reals, Records, SmallIndices, record
from gss_stream.kernels.compiled import inlined_kernel, int64, lean_kernel

ALONG, AGAINST = 1, 2  # the ways to take an edge, as bits
NOTHING = -1  # in place of an edge, a vertex or an arrival
_VERTICES_PER_CALL = 200_000
ARRIVAL = record(vertex=np.int32, edge=np.int32, before=np.int32, hops=np.int32)
RULES = record(
    most=np.int64,  # hops
    goal=np.int64,  # a vertex at which the search ends, or NOTHING
    banned=np.int64,  # an edge that it must not take, or NOTHING
    time_order=np.int64,  # 1 if times must rise, -1 if they must fall, and otherwise 0
    is_strict=np.int64,
    is_backward=np.int64,  # It searches from the end of the paths toward their start.
)


class Passable(NamedTuple):
    """The graph, with the ways in which a path may take each edge."""

    edges: EdgeTable
    outgoing: Adjacency
    incoming: Adjacency
    ways: int  # that any edge allows
    ways_by_type: Flags
    ways_by_edge: Flags  # If it is not empty, it holds in place of `ways_by_type`.


class Queue(NamedTuple):
    arrivals: Records  # ARRIVAL
    first_arrival: Marks  # per slot: 1 + the place of its first arrival, or 0. The caller sets it back.
    # Per slot, once it has been reached. Both are times multiplied by the time order.
    earliest: Reals  # of its arrivals
    scanned_from: Reals


@lean_kernel
def spread(graph: Passable, queue: Queue, vertices: Indices, edges: Indices, rules: Records) -> int:
    """Searches on from these vertices, each reached by its edge or else in no hops. Returns the number of arrivals."""
    rule = rules[0]
    size = int64(0)
    for place in range(len(vertices)):
        size = _arrive(graph, queue, rule, size, vertices[place], edges[place], int64(NOTHING))
    place = int64(0)
    while place < size and queue.arrivals[place].hops < rule.most:
        if rule.goal != NOTHING and queue.first_arrival[rule.goal]:
            break
        size = _go_on(graph, queue, rule, size, place)
        place += 1
    return size


@inlined_kernel
def _time_of(graph: Passable, edge: int, time_order: int) -> float:
    """The time multiplied by the order. An edge without a time is as late as can be, so nothing follows it."""
    if not time_order:
        return 0.0
    time = graph.edges.ts[edge] * time_order
    return np.inf if np.isnan(time) else time


@inlined_kernel
def _arrive(graph: Passable, queue: Queue, rule: Any, size: int, vertex: int, edge: int, before: int) -> int:
    """Queues an arrival if it is the vertex's first, or its earliest in time. Returns the size of the queue."""
    time = _time_of(graph, edge, rule.time_order)
    if not queue.first_arrival[vertex]:
        queue.first_arrival[vertex] = size + 1
        queue.scanned_from[vertex] = np.inf
    elif not rule.time_order or time >= queue.earliest[vertex]:
        return size
    queue.earliest[vertex] = time
    arrival = queue.arrivals[size]
    arrival.vertex, arrival.edge, arrival.before = vertex, edge, before
    if before != NOTHING:
        arrival.hops = queue.arrivals[before].hops + 1
    else:
        arrival.hops = 0 if edge == NOTHING else 1
    return size + 1


@lean_kernel
def _go_on(graph: Passable, queue: Queue, rule: Any, size: int, place: int) -> int:
    """Takes the edges that an arrival opens. Returns the size of the queue."""
    vertex = queue.arrivals[place].vertex
    time = _time_of(graph, queue.arrivals[place].edge, rule.time_order)
    scanned_from = queue.scanned_from[vertex]
    queue.scanned_from[vertex] = time
    for is_outgoing in True, False:
        way = ALONG if is_outgoing != bool(rule.is_backward) else AGAINST
        if not graph.ways & way:
            continue
        lists = graph.outgoing if is_outgoing else graph.incoming
        far_ends = graph.edges.target if is_outgoing else graph.edges.source
        first = lists.start[vertex]
        end = first + lists.degree[vertex]
        if rule.time_order:
            passes_equal = bool(rule.is_strict) == (rule.time_order > 0)
            one = _place_of(lists.pool, graph.edges.ts, first, end, time * rule.time_order, passes_equal)
            other = _place_of(lists.pool, graph.edges.ts, first, end, scanned_from * rule.time_order, passes_equal)
            first, end = min(one, other), max(one, other)
        for at in range(first, end):
            edge = int64(lists.pool[at])
            if _ways_of(graph, edge) & way and edge != rule.banned:
                size = _arrive(graph, queue, rule, size, int64(far_ends[edge]), edge, place)
    return size


@inlined_kernel
def _ways_of(graph: Passable, edge: int) -> int:
    """The directions in which a search may pass the edge, as bits."""
    return graph.ways_by_edge[edge] if len(graph.ways_by_edge) else graph.ways_by_type[graph.edges.type[edge]]


@lean_kernel
def _place_of(pool: SmallIndices, times: Reals, low: int, high: int, time: float, passes_equal: bool) -> int:
    """The first place in a list whose edge is not before the time, or if it `passes_equal` is after it."""
    while low < high:
        middle = (low + high) >> 1
        found = times[pool[middle]]
        if found < time or (passes_equal and found == time):
            low = middle + 1
        else:
            high = middle
    return low


class Sides(NamedTuple):
    """The two searches for one shortest path. Row 0 is that from its start, and row 1 that from its goal."""

    queues: SmallIndices  # vertices, in the order in which they were reached
    reached_by: Marks  # per slot: 2 + the edge by which it was reached, 1 for the first vertex, or 0
    levels: Indices  # the first and the end of the last level in the queue
    paths: Indices  # the edges of the paths that `meet_each` has found, one path after another


@lean_kernel
def meet_each(graph: Passable, sides: Sides, pairs: Indices, most: int, lengths: Indices) -> int:
    """Finds a shortest path for each row of a start and another goal, and its length or else 0.

    Returns how many rows it has done. It pauses when `paths` may have no room for another, or after long work.
    """
    filled = reached = int64(0)
    for row in range(len(pairs)):
        if filled + sides.queues.shape[1] > len(sides.paths) or reached > _VERTICES_PER_CALL:
            return row
        lengths[row] = _meet(graph, sides, pairs[row, 0], pairs[row, 1], most, filled)
        filled += lengths[row]
        reached += sides.levels[0, 1] + sides.levels[1, 1]
    return len(pairs)


@lean_kernel
def _meet(graph: Passable, sides: Sides, start: int, goal: int, most: int, first_place: int) -> int:
    """The side whose last level has fewer edges goes on by one level, until it reaches a vertex that the other has."""
    for side, vertex in (0, start), (1, goal):
        sides.queues[side, 0], sides.reached_by[side, vertex] = vertex, 1
        sides.levels[side, 0], sides.levels[side, 1] = 0, 1
    middle, length = int64(NOTHING), int64(0)
    while middle == NOTHING and length < most:
        forward, backward = _edges_of_level(graph, sides, int64(0)), _edges_of_level(graph, sides, int64(1))
        if not (forward and backward):
            break
        middle = _next_level(graph, sides, int64(0 if forward <= backward else 1))
        length += 1
    if middle == NOTHING:
        length = 0
    else:
        _write_path(graph, sides, middle, first_place, length)
    for side in range(2):
        for place in range(sides.levels[side, 1]):
            sides.reached_by[side, sides.queues[side, place]] = 0
    return length


@lean_kernel
def _edges_of_level(graph: Passable, sides: Sides, side: int) -> int:
    """How many edges the next level of a side would look at."""
    count = 0
    for place in range(sides.levels[side, 0], sides.levels[side, 1]):
        vertex = sides.queues[side, place]
        if graph.ways & (AGAINST if side else ALONG):
            count += graph.outgoing.degree[vertex]
        if graph.ways & (ALONG if side else AGAINST):
            count += graph.incoming.degree[vertex]
    return count


@lean_kernel
def _next_level(graph: Passable, sides: Sides, side: int) -> int:
    """Returns the first vertex that both sides have reached, or NOTHING."""
    first, end = sides.levels[side, 0], sides.levels[side, 1]
    sides.levels[side, 0] = end
    for place in range(first, end):
        vertex = sides.queues[side, place]
        for is_outgoing in True, False:
            way = ALONG if is_outgoing != bool(side) else AGAINST
            if not graph.ways & way:
                continue
            lists = graph.outgoing if is_outgoing else graph.incoming
            far_ends = graph.edges.target if is_outgoing else graph.edges.source
            for at in range(lists.start[vertex], lists.start[vertex] + lists.degree[vertex]):
                edge = int64(lists.pool[at])
                far = int64(far_ends[edge])
                if sides.reached_by[side, far] or not _ways_of(graph, edge) & way:
                    continue
                sides.reached_by[side, far] = edge + 2
                sides.queues[side, sides.levels[side, 1]] = far
                sides.levels[side, 1] += 1
                if sides.reached_by[1 - side, far]:
                    return far
    return int64(NOTHING)


@lean_kernel
def _write_path(graph: Passable, sides: Sides, middle: int, first_place: int, length: int) -> None:
    """Follows each side back from the vertex at which they met."""
    place = first_place + length - _follow_back(graph, sides, int64(1), middle, first_place, int64(1))
    _follow_back(graph, sides, int64(1), middle, place, int64(1))
    _follow_back(graph, sides, int64(0), middle, place - 1, int64(-1))


@lean_kernel
def _follow_back(graph: Passable, sides: Sides, side: int, vertex: int, place: int, stride: int) -> int:
    """Writes the edges from a vertex to the side's first one into the path, from `place` on. Returns their number."""
    count = int64(0)
    while sides.reached_by[side, vertex] > 1:
        edge = sides.reached_by[side, vertex] - 2
        sides.paths[place + stride * count] = edge
        vertex = graph.edges.source[edge] + graph.edges.target[edge] - vertex
        count += 1
    return count
