"""A query and a graph in the form that the matcher reads, with what the query's shape allows it to skip."""

from typing import NamedTuple

import numpy as np

from gss_stream.compiled import Array, kernel, read_only, step
from gss_stream.exact.options import WatchOptions
from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.twins import twin_leaders

INJECTIVE, INDUCED, HOMOMORPHIC = range(3)
NO_VERTEX = -1
FILTERED = 64  # query vertices that have a bit in a host's `allowed`
ROLE = np.dtype(
    [
        (name, np.int32)
        for name in (
            "type",
            "least_degree",
            "leader",  # the lowest of its twins
            "after",  # the twin before it, which is matched first, or NO_VERTEX
            "needed",  # its twins from it on: its list must hold as many
            "in_tail",  # matched last, or only counted. No two of these are adjacent
            "start_rank",  # of the vertices with no matched neighbour, the highest goes next
            "may_be_root",
            "first_order",  # its stretch of `orders`
            "end_order",
        )
    ]
)


class Plan(NamedTuple):
    graph: Adjacency
    arc_types: Array
    roles: Array
    orders: Array  # w if the vertex's slot must be above that of w, and ~w if below
    mode: int
    twins_ordered: bool


class Host(NamedTuple):
    """The graph, as one matcher sees it."""

    graph: Adjacency
    vertex_types: Array
    edge_types: Array
    allowed: Array  # per slot: a bit for each query vertex that a filter lets it take. Empty without a filter


_UNFILTERED = np.zeros(0, np.int64)
_NO_PAIRS = np.zeros((0, 2), np.int32)


def mode_of(options: WatchOptions) -> int:
    return HOMOMORPHIC if options.homomorphisms else INDUCED if options.induced else INJECTIVE


def host_of(graph: Snapshot, allowed: Array = _UNFILTERED) -> Host:
    return Host(graph.adjacency, graph.vertex_types, graph.edge_types, allowed)


def plan_of(graph: Adjacency, vertex_types: Array, arc_types: Array, mode: int, apart: int = NO_VERTEX) -> Plan:
    """A plan for all mappings. The vertex `apart` is no one's twin, as suits one that is pinned."""
    graph, arc_types, kinds = Adjacency(*map(read_only, graph)), read_only(arc_types), vertex_types.copy()
    if apart != NO_VERTEX:
        kinds[apart] = np.iinfo(np.int32).min
    alone = mode == HOMOMORPHIC
    leaders = np.arange(len(kinds), dtype=np.int32) if alone else twin_leaders(graph, read_only(kinds), arc_types)
    roles = np.zeros(len(kinds), ROLE)
    _cast_roles(graph, read_only(vertex_types), leaders, mode, roles)
    return Plan(graph, arc_types, roles, _NO_PAIRS[:, 0].copy(), mode, False)


def ordered(plan: Plan, pairs: Array = _NO_PAIRS) -> Plan:
    """With twins in rising slots, and in each pair the first below the second."""
    roles = plan.roles.copy()
    return plan._replace(roles=roles, orders=_lay_out_orders(roles, pairs), twins_ordered=True)


def pinnable(plan: Plan) -> Plan:
    """For searches that start at any vertices, and so cannot match twins in turn."""
    roles = plan.roles.copy()
    roles["after"], roles["needed"] = NO_VERTEX, 1
    return plan._replace(roles=roles)


def part_by_part(plan: Plan) -> Plan:
    """Each component is finished before the next begins, so that later ones cannot take the slots of its leaves."""
    roles = plan.roles.copy()
    roles["in_tail"] &= plan.graph.degree == 0
    return plan._replace(roles=roles)


@kernel
def _cast_roles(graph: Adjacency, vertex_types: Array, leaders: Array, mode: int, roles: Array) -> None:
    latest = np.full(len(roles), NO_VERTEX, np.int32)  # per leader: the twin seen last
    for vertex in range(len(roles) - 1, -1, -1):
        role, following = roles[vertex], latest[leaders[vertex]]
        role.type, role.leader, role.after, role.needed = vertex_types[vertex], leaders[vertex], NO_VERTEX, 1
        role.start_rank, role.may_be_root = graph.degree[vertex], role.leader == vertex
        role.least_degree = min(graph.degree[vertex], 1) if mode == HOMOMORPHIC else graph.degree[vertex]
        if following != NO_VERTEX:
            roles[following].after, role.needed = vertex, roles[following].needed + 1
        latest[role.leader] = vertex
    _choose_tail(graph, roles)
    if not len(graph.pool):
        roles[0].in_tail = False  # a search must start somewhere


@step
def _choose_tail(graph: Adjacency, roles: Array) -> None:
    """Of two adjacent sets of twins only one can wait, so the larger sets choose first."""
    size = len(roles)
    while size:
        next_size = 0
        for vertex in range(len(roles) - 1, -1, -1):
            twins = roles[roles[vertex].leader].needed
            if twins == size:
                roles[vertex].in_tail = _may_wait(graph, roles, vertex)
            elif twins < size:
                next_size = max(next_size, twins)
        size = next_size


@step
def _may_wait(graph: Adjacency, roles: Array, vertex: int) -> bool:
    """Leaves, lone vertices and later twins: the rest stays connected without them."""
    for other in neighbours(graph, vertex):
        if roles[other].in_tail or (roles[other].leader == roles[vertex].leader and other > vertex):
            return False
    return graph.degree[vertex] <= 1 or roles[vertex].leader != vertex


@kernel
def _lay_out_orders(roles: Array, given: Array) -> Array:
    pairs, count = np.empty((len(given) + 2 * len(roles), 2), np.int32), len(given)
    for pair in range(count):
        pairs[pair, 0], pairs[pair, 1] = given[pair, 0], given[pair, 1]
    for vertex in range(len(roles)):
        # The chain would do. The leader's bound also shortens the later twins' lists from the start.
        for earlier in (roles[vertex].after, roles[vertex].leader):
            if earlier != NO_VERTEX and earlier != vertex:
                pairs[count, 0], pairs[count, 1] = earlier, vertex
                count += 1
    for pair in range(count):
        roles[pairs[pair, 0]].end_order += 1
        roles[pairs[pair, 1]].end_order += 1
    filled = 0
    for role in roles:
        role.first_order, role.end_order, filled = filled, filled, filled + role.end_order
    orders = np.empty(filled, np.int32)
    for pair in range(count):
        low, high = roles[pairs[pair, 0]], roles[pairs[pair, 1]]
        orders[low.end_order], orders[high.end_order] = ~pairs[pair, 1], pairs[pair, 0]
        low.end_order += 1
        high.end_order += 1
    return orders
