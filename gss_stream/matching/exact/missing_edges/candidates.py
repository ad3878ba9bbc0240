"""Forward checking with costs: a matched vertex brings its neighbours new candidates, and makes old ones dearer."""

from typing import Any

from gss_stream.graph.adjacency import ABSENT, find_arc, type_matches
from gss_stream.kernels.arrays import Budget
from gss_stream.kernels.budget import SPENT
from gss_stream.kernels.compiled import inlined_kernel, int64, lean_kernel, lower_bound, lowest_bit
from gss_stream.matching.exact.all_matches.match_state import Host
from gss_stream.matching.exact.missing_edges.layout import NO_PAIR, LoosePlan, LooseState

_HOPELESS = 1 << 28  # the cost of a vertex that can no longer be joined to the others


@lean_kernel
def update_neighbours(plan: LoosePlan, host: Host, state: LooseState, level: int, vertex: int, budget: Budget) -> bool:
    """Fits the outlooks of a level to the vertex that was just matched. Returns whether a match can still follow."""
    here, query = state.decisions[level], plan.graph
    slot = state.images[vertex]
    for arc in range(query.start[vertex], query.start[vertex] + query.degree[vertex]):
        other = int64(query.pool[arc])
        if not here.unmatched >> other & 1:
            continue
        outlook = state.outlooks[level, other]
        here.bound -= outlook.least
        budget[SPENT] += 8 + host.graph.degree[slot] + outlook.end - outlook.first
        cheapest = _merge(plan, host, state, here, outlook, other, int64(slot), int64(plan.demands[arc]))
        can_wait = plan.vertices[other].neighbours & here.unmatched != 0
        outlook.least = min(cheapest, outlook.owed) if can_wait else cheapest
        here.bound += outlook.least
        if here.bound > plan.most_missing:
            return False
    return True


@inlined_kernel
def _merge(
    plan: LoosePlan, host: Host, state: LooseState, here: Any, outlook: Any, vertex: int, slot: int, demand: int
) -> int:
    """Merges a vertex's candidates with the row of a slot, and writes them on top. Returns the lowest cost."""
    pool, lacking = host.graph.pool, plan.lacking
    whole, allowed = lacking[demand, NO_PAIR], plan.most_missing - here.bound
    old, old_end = int64(outlook.first), int64(outlook.end)
    arc = host.graph.start[slot]
    row_end = arc + host.graph.degree[slot]
    takes_new = outlook.owed <= allowed
    outlook.first, cheapest = here.top, _HOPELESS
    while old < old_end or (takes_new and arc < row_end):
        if not takes_new:
            arc = lower_bound(pool, arc, row_end, int64(state.candidates[old].slot))
        is_old = old < old_end and (arc == row_end or state.candidates[old].slot <= pool[arc])
        image = int64(state.candidates[old].slot if is_old else pool[arc])
        cost = int64(state.candidates[old].cost if is_old else outlook.owed)
        lacked = whole
        if arc < row_end and pool[arc] == image:
            lacked = lacking[demand, host.edge_types[arc] + 1]
            arc += 1
        old += is_old
        cost += lacked
        if cost > allowed or state.is_taken[image]:
            continue
        if is_old or (lacked < whole and _is_new_candidate(plan, host, state, outlook, vertex, image, allowed)):
            state.candidates[here.top].slot, state.candidates[here.top].cost = image, cost
            here.top += 1
            cheapest = min(cheapest, cost)
    outlook.end = here.top
    outlook.owed += whole
    return cheapest


@inlined_kernel
def may_take(plan: LoosePlan, host: Host, state: LooseState, vertex: int, slot: int, allowed: int) -> bool:
    """Whether the slot has the vertex's type, and enough neighbours for it to lack only the `allowed` edges."""
    progress = state.progress[0]
    return (
        type_matches(plan.vertices[vertex].type, host.vertex_types[slot])
        and plan.graph.degree[vertex] - host.graph.degree[slot] <= allowed
        and (vertex != progress.pinned or slot == progress.pinned_slot)
    )


@inlined_kernel
def _is_new_candidate(
    plan: LoosePlan, host: Host, state: LooseState, outlook: Any, vertex: int, slot: int, allowed: int
) -> bool:
    """A slot that was a candidate when the vertex was deferred has had its turn."""
    if not may_take(plan, host, state, vertex, slot, allowed):
        return False
    avoided = outlook.avoided
    while avoided:
        other = lowest_bit(avoided)
        avoided &= avoided - 1
        demand = plan.demands[find_arc(plan.graph, other, vertex)]
        arc = find_arc(host.graph, int64(state.images[other]), slot)
        code = host.edge_types[arc] if arc >= 0 else ABSENT
        if plan.lacking[demand, code + 1] < plan.lacking[demand, NO_PAIR]:
            return False
    return True
