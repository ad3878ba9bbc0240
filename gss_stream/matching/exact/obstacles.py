"""Plain reasons why a query can have no match, which spare the search."""

from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.traversal import UNMARKED, marks
from gss_stream.kernels.arrays import Marks, Slots
from gss_stream.kernels.compiled import kernel
from gss_stream.matching.exact.pattern import Pattern

_SMALL_QUERY_VERTICES = 4  # Up to so many, a search for an odd cycle ends soon by itself.


def obstacle(pattern: Pattern, graph: Snapshot, one_to_one: bool, keeps_edges: bool = True) -> str | None:
    if pattern.unknown_types:
        return f"the graph has no type {pattern.unknown_types[0]!r}"
    if one_to_one and len(pattern) > graph.vertex_count:
        return f"the query has {len(pattern):,} vertices, and the graph only {graph.vertex_count:,}"
    if not keeps_edges:
        return None
    if len(pattern) > _SMALL_QUERY_VERTICES and has_odd_cycle(pattern.adjacency) and not has_odd_cycle(graph.adjacency):
        return "the query has a cycle of odd length, and the graph has none: it is bipartite"
    return None


def has_odd_cycle(graph: Adjacency) -> bool:
    """It stops at the first, so it sees only a little of most graphs."""
    with marks(len(graph.degree)) as side, marks(len(graph.degree)) as queue:
        is_found, count = _colour_in_two(graph, side, queue)
        side[queue[:count]] = UNMARKED
        queue[:count] = UNMARKED
    return is_found


@kernel
def _colour_in_two(graph: Adjacency, side: Marks, queue: Slots) -> tuple[bool, int]:
    """Returns whether two neighbours got one side, and how many vertices it has put into the queue."""
    count = head = 0
    for root in range(len(graph.degree)):
        if side[root] == UNMARKED:
            side[root], queue[count] = 0, root
            count += 1
        while head < count:
            vertex = queue[head]
            head += 1
            for other in neighbours(graph, vertex):
                if side[other] == side[vertex]:
                    return True, count
                if side[other] == UNMARKED:
                    side[other], queue[count] = 1 - side[vertex], other
                    count += 1
    return False, count
