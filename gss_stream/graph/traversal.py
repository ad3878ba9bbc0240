"""Breadth-first search and induced subgraphs, at a cost that depends only on what is visited."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours, packed
from gss_stream.kernels.arrays import Degrees, Indices, Marks, Slots
from gss_stream.kernels.compiled import kernel, lean_kernel, uint32, uint64

UNMARKED = -1
_SPARE_ARRAYS = 12
_spare: list[Marks] = []
_spare_lock = threading.Lock()


@contextmanager
def marks(size: int) -> Iterator[Marks]:
    """An int32 array of more than `size` entries, all UNMARKED. The borrower leaves it so.

    Reusing these is what keeps small work on a large graph independent of the graph's size.
    """
    with _spare_lock:
        array = _spare.pop() if _spare else None
    if array is None or len(array) <= size:
        array = np.full(size + size // 4 + 16, UNMARKED, np.int32)
    yield array  # after an exception it may hold marks, so it is not kept
    with _spare_lock:
        if len(_spare) < _SPARE_ARRAYS:
            _spare.append(array)


@lean_kernel
def breadth_first(graph: Adjacency, found: Slots, sources: int, depth: int, distance: Marks) -> int:
    """Extends `found[:sources]`, which are distinct, by all within `depth` hops, and marks their distances.

    Returns how many there are; `found` needs one spare entry. The caller clears the marks with `unmark`.
    """
    for i in range(sources):
        distance[found[i]] = 0
    count, head = sources, 0
    while head < count < len(graph.degree) and distance[found[head]] < depth:
        hops = distance[found[head]] + 1
        for other in neighbours(graph, found[head]):
            # The vertex is always written, and kept only if `count` moves on. A branch here could not be predicted.
            known = distance[uint32(other)]
            distance[uint32(other)] = min(uint32(known), uint32(hops))
            found[uint64(count)] = other
            count += known == UNMARKED
        head += 1
    return count


@lean_kernel
def unmark(marked: Marks, vertices: Slots, count: int) -> None:
    """Clears the marks of the first `count` vertices."""
    for i in range(count):
        marked[uint32(vertices[i])] = UNMARKED


@lean_kernel
def find_ball(graph: Adjacency, centre: int, depth: int, members: Slots, distance: Marks) -> int:
    """Lists in `members` the vertices within `depth` hops of `centre`, and returns how many. It leaves no marks."""
    members[0] = centre
    count = breadth_first(graph, members, 1, depth, distance)
    unmark(distance, members, count)
    return count


def within(graph: Adjacency, sources: Slots, depth: int) -> Slots:
    """The vertices within `depth` hops of any of the distinct `sources`, nearest first."""
    with marks(len(graph.degree)) as distance, marks(len(graph.degree)) as found:
        found[: len(sources)] = sources
        count = breadth_first(graph, found, len(sources), depth, distance)
        reached = found[:count].copy()
        distance[reached] = found[: count + 1] = UNMARKED
    return reached


@kernel
def components(graph: Adjacency) -> Indices:
    """For each vertex, the number of its connected component."""
    size = len(graph.degree)
    component, distance = np.empty(size, np.int64), np.full(size, UNMARKED, np.int32)
    found, count = np.empty(size + 1, np.int32), 0
    for vertex in range(size):
        if distance[vertex] == UNMARKED:
            found[0] = vertex
            for member in found[: breadth_first(graph, found, 1, size, distance)]:
                component[member] = count
            count += 1
    return component


def induced(graph: Adjacency, members: Slots) -> Adjacency:
    """The subgraph on the distinct `members`, in which vertex i is members[i]."""
    with marks(len(graph.degree)) as position:
        position[members] = np.arange(len(members))
        degree, pool = induced_rows(graph, np.array(members, np.int32), position)
        position[members] = UNMARKED
    return packed(degree, pool)


@kernel
def induced_rows(graph: Adjacency, members: Slots, position: Marks) -> tuple[Degrees, Slots]:
    """The degrees and the pool of the subgraph on `members`. `position` marks each with its number there."""
    degree = np.zeros(len(members), np.int32)
    cursor = np.zeros(len(members) + 1, np.int64)
    for i, vertex in enumerate(members):
        for other in neighbours(graph, vertex):
            degree[i] += position[other] != UNMARKED
        cursor[i + 1] = cursor[i] + degree[i]
    pool = np.empty(cursor[-1], np.int32)
    # Writing i into its neighbours' rows, in order of i, leaves every row sorted.
    for i, vertex in enumerate(members):
        for other in neighbours(graph, vertex):
            if position[other] != UNMARKED:
                pool[cursor[position[other]]] = i
                cursor[position[other]] += 1
    return degree, pool
