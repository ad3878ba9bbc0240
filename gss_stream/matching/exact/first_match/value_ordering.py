"""The candidates of one query vertex: which graph vertices survive a look ahead, and in what order to try them."""

from typing import Any

from gss_stream.graph.adjacency import NO_TYPE, find_arc, neighbours
from gss_stream.kernels.arrays import Assignment, Keys
from gss_stream.kernels.budget import SPENT
from gss_stream.kernels.compiled import int64, lean_kernel, scramble, uint32
from gss_stream.matching.exact.backtrack import add_level, add_levels_before
from gss_stream.matching.exact.first_match.induced_state import (
    INCOMPLETE,
    NODES,
    SPARE_CANDIDATES,
    InducedSpace,
    InducedState,
)
from gss_stream.matching.exact.first_match.invariants import Target, has_type, magnitude, surplus
from gss_stream.matching.exact.first_match.partition import UNTOUCHED, add_class_causes, look_ahead
from gss_stream.matching.exact.plan import UNMATCHED, Plan, arc_fits
from gss_stream.matching.exact.rng import gumbel, random_below

SLOT_BITS = 0xFFFFFFFF
_TAKEN_COST = 1000.0


@lean_kernel
def list_candidates(space: InducedSpace, level: int, only: int) -> None:
    """Fills the level's heap, and its conflict set with the reasons why other vertices are out."""
    plan, target, state, budget = space.plan, space.target, space.state, space.budget
    here = state.levels[level]
    graph = target.graph
    classes = state.classes
    conflict = state.conflicts[level]
    conflict[:] = 0
    state.counters[NODES] += 1
    here.values = 0
    if here.own != UNTOUCHED:
        for word in range(len(conflict)):
            conflict[word] = classes.causes[here.own, word]
    else:
        add_levels_before(conflict, level)
    if only != UNMATCHED:
        if classes.of_graph[only] == here.own:
            _consider(space, level, only)
    elif here.own != UNTOUCHED:
        around = neighbours(graph, _cheapest_anchor(plan, target, state, here.vertex))
        budget[SPENT] += len(around) // 2
        for slot in around:
            if classes.of_graph[uint32(slot)] == here.own:
                _consider(space, level, int64(slot))
    else:
        _consider_anywhere(space, level)
    here.end_value = here.first_value + here.values
    for place in range(here.values // 2 - 1, -1, -1):
        _sift_down(state.values[here.first_value :], place, here.values)


@lean_kernel
def _cheapest_anchor(plan: Plan, target: Target, state: InducedState, vertex: int) -> int:
    """Returns the image with the shortest row among the matched neighbours. The whole class is in that row."""
    best = UNMATCHED
    for other in neighbours(plan.graph, vertex):
        slot = state.mapping[other]
        if slot != UNMATCHED and (best == UNMATCHED or target.graph.degree[slot] < target.graph.degree[best]):
            best = slot
    return best


@lean_kernel
def _consider_anywhere(space: InducedSpace, level: int) -> None:
    """Considers the untouched slots from a random one on, for the first vertex of a further component."""
    plan, target, state, rng, budget = space.plan, space.target, space.state, space.rng, space.budget
    slots = len(target.graph.degree)
    here = state.levels[level]
    first = random_below(rng, slots)
    enough = SPARE_CANDIDATES if plan.graph.degree[here.vertex] else 64
    for offset in range(slots):
        slot = (first + offset) % slots
        budget[SPENT] += 2
        if state.classes.of_graph[slot] == UNTOUCHED:
            _consider(space, level, slot)
        if here.values == enough:
            state.counters[INCOMPLETE] = 1
            return


@lean_kernel
def _consider(space: InducedSpace, level: int, slot: int) -> None:
    """Adds a slot to the level's candidates, with its cost, if it passes the filters and the look ahead."""
    plan, target, state, ordering, rng, budget = space
    here = state.levels[level]
    graph = target.graph
    classes = state.classes
    vertex = here.vertex
    budget[SPENT] += 4
    if graph.degree[slot] < plan.graph.degree[vertex] or not has_type(plan, target, vertex, slot):
        return
    spare = surplus(target, vertex, slot, budget)
    if spare < 0 or not _is_open(plan, target, state, level, slot):
        return
    short, promise, fresh = look_ahead(plan, target, classes, slot, here.first_class, here.end_class)
    budget[SPENT] += 16 + graph.degree[slot]
    if short >= 0:
        add_class_causes(graph, classes, short, slot, here.first_class, state.conflicts[level])
        if here.own != UNTOUCHED:
            state.weights[classes.table[short].member] += 1.0 / classes.table[here.own].held
        return
    cost = ordering.surplus_weight * spare - promise + _TAKEN_COST * target.taken[slot]
    cost -= ordering.fresh_weight * fresh - 0.1 * magnitude(graph.degree[slot])
    if ordering.noise:
        cost -= ordering.noise * gumbel(rng)
    if here.first_value + here.values == len(state.values):
        state.counters[INCOMPLETE] = 1
        return
    state.values[here.first_value + here.values] = int64(cost * 256) << 32 | slot
    here.values += 1


@lean_kernel
def _is_open(plan: Plan, target: Target, state: InducedState, level: int, slot: int) -> bool:
    """Rules out what edge types, symmetry or the better matches forbid."""
    here = state.levels[level]
    if plan.typed_edges:
        if not _has_edge_types(plan, target, state.mapping, here.vertex, slot):
            return False
    elif _is_twin_of_earlier(target, state, slot):
        return False
    if target.taken[slot] and here.taken >= target.may_reuse:
        add_levels_before(state.conflicts[level], level)
        return False
    # What failed for a query vertex fails for its twins.
    failed_at = state.refuted_at[slot] - 1
    if failed_at >= 0 and plan.vertices[state.levels[failed_at].vertex].leader == plan.vertices[here.vertex].leader:
        add_level(state.conflicts[level], failed_at)
        return False
    return True


@lean_kernel
def _is_twin_of_earlier(target: Target, state: InducedState, slot: int) -> bool:
    """Says whether a slot with the same neighbours has been a candidate at this level, since one stands for all."""
    salt = scramble(state.counters[NODES] << 32 | int64(target.vertex_types[slot]) << 1 | int64(target.taken[slot]))
    apart = target.facts[slot].neighbours_hash + salt
    joined = apart + scramble(slot)
    if state.twins_seen[apart & 2047] == apart or state.twins_seen[joined & 2047] == joined:
        return True
    state.twins_seen[apart & 2047], state.twins_seen[joined & 2047] = apart, joined
    return False


@lean_kernel
def _has_edge_types(plan: Plan, target: Target, mapping: Assignment, vertex: int, slot: int) -> bool:
    """Says whether the slot's edges to the matched neighbours have the types and directions that the query wants."""
    for arc in range(plan.graph.start[vertex], plan.graph.start[vertex] + plan.graph.degree[vertex]):
        image = int64(mapping[plan.graph.pool[arc]])
        wanted = plan.arc_types[arc]
        is_asked = image != UNMATCHED and wanted != NO_TYPE
        if is_asked and not arc_fits(plan, wanted, target.edge_types[find_arc(target.graph, slot, image)]):
            return False
    return True


@lean_kernel
def take_best(values: Keys, here: Any) -> int:
    """Moves the cheapest candidate from the heap to the tried ones just behind it."""
    heap = values[here.first_value :]
    here.values -= 1
    heap[0], heap[here.values] = heap[here.values], heap[0]
    _sift_down(heap, 0, here.values)
    return heap[here.values] & SLOT_BITS


@lean_kernel
def _sift_down(heap: Keys, place: int, size: int) -> None:
    """Moves an entry of a binary heap down until no child is smaller."""
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and heap[child + 1] < heap[child]
        if heap[place] <= heap[child]:
            return
        heap[place], heap[child] = heap[child], heap[place]
        place = child
