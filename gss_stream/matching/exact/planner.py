"""From a pattern to its plan: what the query's shape lets a search skip, worked out once before it starts."""

from collections.abc import Mapping

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.graph.twins import twin_leaders
from gss_stream.kernels.arrays import Records, SlotPairs, TypeCodes, Vertices
from gss_stream.kernels.compiled import kernel, lean_kernel, read_only
from gss_stream.matching.exact.options import MatchMode
from gss_stream.matching.exact.pattern import UNKNOWN_TYPE, Pattern
from gss_stream.matching.exact.plan import HOMOMORPHIC, INDUCED, INJECTIVE, NO_VERTEX, QUERY_VERTEX, UNMATCHED, Plan

_NO_PAIRS = np.zeros((0, 2), np.int32)


def mode_of(options: MatchMode) -> int:
    if options.homomorphisms:
        return HOMOMORPHIC
    return INDUCED if options.induced else INJECTIVE


def plan_of(pattern: Pattern, mode: int, pins: Mapping[int, int] | None = None) -> Plan:
    """Returns a plan for all mappings.

    `pins` gives some vertices their slots; UNMATCHED there leaves the slot to a seed.
    """
    graph = pattern.adjacency.read_only()
    arc_types = read_only(pattern.arc_types)
    kinds = pattern.vertex_types.copy()
    vertices = np.zeros(len(pattern), QUERY_VERTEX)
    vertices["pinned"] = UNMATCHED
    for vertex, slot in (pins or {}).items():
        vertices["pinned"][vertex] = slot
        kinds[vertex] = UNKNOWN_TYPE - 1 - vertex  # so that it is no one's twin
    alone = mode == HOMOMORPHIC
    leaders = np.arange(len(kinds), dtype=np.int32) if alone else twin_leaders(graph, read_only(kinds), arc_types)
    _describe_vertices(graph, read_only(pattern.vertex_types), leaders, mode, vertices)
    vertices["edges"] = pattern.edges_at_vertices()
    typed_edges = bool(np.count_nonzero(arc_types))
    return Plan(graph, arc_types, read_only(pattern.tallies), vertices, np.zeros(0, np.int32), mode, typed_edges, False)


def ordered(plan: Plan, pairs: SlotPairs = _NO_PAIRS) -> Plan:
    """Returns the plan with twins in rising slots, and with the first vertex of each pair below the second."""
    vertices = plan.vertices.copy()
    return plan._replace(vertices=vertices, orders=_lay_out_orders(vertices, pairs), twins_ordered=True)


def part_by_part(plan: Plan) -> Plan:
    """Makes a plan finish each component before the next, so that later ones cannot take the slots of its leaves."""
    plan = plan.copy()
    plan.vertices["in_tail"] &= plan.graph.degree == 0
    return plan


@kernel
def _describe_vertices(graph: Adjacency, types: TypeCodes, leaders: Vertices, mode: int, vertices: Records) -> None:
    """Fills in all that is known of each vertex, apart from its pin and its orders."""
    latest = np.full(len(vertices), NO_VERTEX, np.int32)  # for each leader, the twin that was seen last
    for vertex in range(len(vertices) - 1, -1, -1):
        entry = vertices[vertex]
        following = latest[leaders[vertex]]
        degree = graph.degree[vertex]
        entry.type, entry.leader, entry.after, entry.needed = types[vertex], leaders[vertex], NO_VERTEX, 1
        entry.start_rank, entry.core_degree = degree, degree
        entry.may_be_root = entry.leader == vertex
        entry.least_degree = min(degree, 1) if mode == HOMOMORPHIC else degree
        if following != NO_VERTEX:
            vertices[following].after = vertex
            entry.needed = vertices[following].needed + 1
        latest[entry.leader] = vertex
    _cut_off_trees(graph, vertices)
    _choose_tail(graph, vertices)
    if not len(graph.pool):
        vertices[0].in_tail = False  # a search must start somewhere


@lean_kernel
def _cut_off_trees(graph: Adjacency, vertices: Records) -> None:
    """Lowers each `core_degree` from the plain degree, by removing leaves for as long as there are any."""
    for first in range(len(vertices)):
        leaf = first
        while vertices[leaf].core_degree == 1:
            vertices[leaf].core_degree = 0
            for other in neighbours(graph, leaf):
                if vertices[other].core_degree > 0:
                    vertices[other].core_degree -= 1
                    leaf = other
                    break


@lean_kernel
def _choose_tail(graph: Adjacency, vertices: Records) -> None:
    """Marks the tail. Of two adjacent sets of twins only one can be in it, so the larger sets choose first."""
    size = len(vertices)
    while size:
        next_size = 0
        for vertex in range(len(vertices) - 1, -1, -1):
            twins = vertices[vertices[vertex].leader].needed
            if twins == size:
                vertices[vertex].in_tail = _may_wait(graph, vertices, vertex)
            elif twins < size:
                next_size = max(next_size, twins)
        size = next_size


@lean_kernel
def _may_wait(graph: Adjacency, vertices: Records, vertex: int) -> bool:
    """Says whether a vertex can join the tail.

    Leaves, lone vertices and later twins can, as the rest stays connected.
    """
    for other in neighbours(graph, vertex):
        if vertices[other].in_tail or (vertices[other].leader == vertices[vertex].leader and other > vertex):
            return False
    return graph.degree[vertex] <= 1 or vertices[vertex].leader != vertex


@kernel
def _lay_out_orders(vertices: Records, given: SlotPairs) -> Vertices:
    """Turns the given pairs of a lower and a higher vertex, and those among twins, into `Plan.orders`.

    For twins a, b and c, the pairs a < b and b < c would be enough. But the pair a < c is added too: it shortens the
    domain of c as soon as a is matched, without waiting for b.
    """
    pairs = np.empty((len(given) + 2 * len(vertices), 2), np.int32)
    count = len(given)
    for pair in range(count):
        pairs[pair, 0], pairs[pair, 1] = given[pair, 0], given[pair, 1]
    for vertex in range(len(vertices)):
        for earlier in (vertices[vertex].after, vertices[vertex].leader):
            if earlier != NO_VERTEX and earlier != vertex:
                pairs[count, 0], pairs[count, 1] = earlier, vertex
                count += 1
    for pair in range(count):
        vertices[pairs[pair, 0]].end_order += 1
        vertices[pairs[pair, 1]].end_order += 1
    filled = 0
    for entry in vertices:
        length = entry.end_order
        entry.first_order = entry.end_order = filled
        filled += length
    orders = np.empty(filled, np.int32)
    for pair in range(count):
        low, high = vertices[pairs[pair, 0]], vertices[pairs[pair, 1]]
        orders[low.end_order] = ~pairs[pair, 1]
        orders[high.end_order] = pairs[pair, 0]
        low.end_order += 1
        high.end_order += 1
    return orders
