"""Which labels a change can touch.

Edge (a, b) changes exactly the balls of the vertices within `depth` hops of both ends, in the graph that has
the edge. For a batch, that graph is the old one for a removed edge and the new one for an added edge.
"""

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.graph.traversal import UNMARKED, find_ball, marks, within
from gss_stream.kernels.arrays import Marks, SlotPairs, Slots
from gss_stream.kernels.compiled import lean_kernel

_Scratch = tuple[Marks, Slots, Marks, Slots]


def affected(graph: Adjacency, edges: SlotPairs, depth: int) -> Slots:
    """Returns the vertices whose balls hold one of `edges`, or for a burst all that are near one."""
    if not len(edges):
        return np.empty(0, np.int32)
    size = len(graph.degree)
    with marks(size) as distance, marks(size) as found, marks(size) as chosen, marks(size) as listed:
        # Beyond a few passes over the graph, exactness costs more than it saves.
        steps = 8 * len(graph.pool)
        count, finished = _near_both_ends(graph, edges, depth, steps, (distance, found, chosen, listed))
        vertices = listed[:count].copy()
        chosen[vertices] = listed[:count] = UNMARKED
    if finished:
        return vertices
    near_first, near_second = (within(graph, np.unique(ends), depth) for ends in edges.T)
    return np.intersect1d(near_first, near_second)


@lean_kernel
def _near_both_ends(graph: Adjacency, edges: SlotPairs, depth: int, steps: int, scratch: _Scratch) -> tuple[int, bool]:
    """Lists the vertices within `depth` of both ends of some edge. Returns how many, and whether the steps sufficed."""
    distance, found, chosen, listed = scratch
    near_a_only, near_both = 0, 1
    count = listed_end = 0
    for edge in range(len(edges)):
        for end in range(2):
            size = find_ball(graph, edges[edge, end], depth, found, distance)
            for vertex in found[:size]:
                if chosen[vertex] == UNMARKED and end == 0:
                    chosen[vertex], listed[listed_end] = near_a_only, vertex
                    listed_end += 1
                elif chosen[vertex] == near_a_only:
                    chosen[vertex] = near_both
            found[: size + 1] = UNMARKED
            steps -= size
        count = listed_end = _keep_marked(listed, count, listed_end, chosen, near_both)
        if steps < 0:
            return count, False
    return count, True


@lean_kernel
def _keep_marked(listed: Slots, first: int, end: int, chosen: Marks, mark: int) -> int:
    """Drops from a stretch of `listed` the vertices without the mark, and unmarks them. Returns the new end."""
    kept = first
    for place in range(first, end):
        vertex = listed[place]
        listed[place] = UNMARKED
        if chosen[vertex] == mark:
            listed[kept] = vertex
            kept += 1
        else:
            chosen[vertex] = UNMARKED
    return kept


@lean_kernel
def affected_bound(graph: Adjacency, edges: SlotPairs, depth: int) -> int:
    """Returns at least the number that `affected` finds, at the cost of the ends' degrees."""
    everyone = len(graph.degree)
    bound = 0
    for edge in range(len(edges)):
        a, b = edges[edge, 0], edges[edge, 1]
        end = a if graph.degree[a] < graph.degree[b] else b
        bound += 1 + graph.degree[end]
        if depth == 2:
            for other in neighbours(graph, end):
                bound += graph.degree[other] - 1
        if depth > 2 or bound >= everyone:
            return everyone
    return bound
