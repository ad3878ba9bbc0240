"""The candidates of one query vertex: which graph vertices survive a look ahead, and in what order to try them."""

from typing import Any, NamedTuple

from gss_stream.compiled import Array, int64, scramble, step, uint32
from gss_stream.exact.backtrack import blame_all
from gss_stream.exact.classes import UNTOUCHED, add_level, blame, probe
from gss_stream.exact.meter import SPENT, below, gumbel
from gss_stream.exact.pattern import UNMATCHED
from gss_stream.exact.query import Query
from gss_stream.exact.state import GUESSED, NODES, SPARE_CANDIDATES, Search
from gss_stream.exact.traits import Target, has_type, magnitude, surplus
from gss_stream.graph.adjacency import NO_TYPE, find_arc, neighbours

SLOT_BITS = 0xFFFFFFFF
_TAKEN_COST = 1000.0


class Taste(NamedTuple):
    """How one attempt orders candidates."""

    snug: float  # liking for a vertex with little to spare, as where the query was cut out of a community
    roomy: float  # liking for a vertex with many untouched neighbours, as where the query is sparse
    noise: float


@step
def list_candidates(
    query: Query, target: Target, search: Search, level: int, only: int, taste: Taste, dice: Array, meter: Array
) -> None:
    """Fills the level's heap, and its conflict set with the reasons why other vertices are out."""
    here, graph, classes = search.levels[level], target.graph, search.classes
    conflict = search.conflicts[level]
    conflict[:] = 0
    search.tally[NODES] += 1
    here.values = 0
    if here.own != UNTOUCHED:
        for word in range(len(conflict)):
            conflict[word] = classes.causes[here.own, word]
    else:
        blame_all(conflict, level)
    if only != UNMATCHED:
        if classes.of_graph[only] == here.own:
            _consider(query, target, search, level, only, taste, dice, meter)
    elif here.own != UNTOUCHED:
        around = neighbours(graph, _cheapest_anchor(query, target, search, here.vertex))
        meter[SPENT] += len(around) // 2
        for slot in around:
            if classes.of_graph[uint32(slot)] == here.own:
                _consider(query, target, search, level, int64(slot), taste, dice, meter)
    else:
        _consider_anywhere(query, target, search, level, taste, dice, meter)
    here.end_value = here.first_value + here.values
    for place in range(here.values // 2 - 1, -1, -1):
        _sift_down(search.values[here.first_value :], place, here.values)


@step
def _cheapest_anchor(query: Query, target: Target, search: Search, vertex: int) -> int:
    """The image with the shortest row among the matched neighbours. The whole class is in that row."""
    best = UNMATCHED
    for other in neighbours(query.graph, vertex):
        slot = search.mapping[other]
        if slot != UNMATCHED and (best == UNMATCHED or target.graph.degree[slot] < target.graph.degree[best]):
            best = slot
    return best


@step
def _consider_anywhere(
    query: Query, target: Target, search: Search, level: int, taste: Taste, dice: Array, meter: Array
) -> None:
    """For the first vertex of a further component."""
    slots, here = len(target.graph.degree), search.levels[level]
    first, enough = below(dice, slots), SPARE_CANDIDATES if query.graph.degree[here.vertex] else 64
    for offset in range(slots):
        slot = (first + offset) % slots
        meter[SPENT] += 2
        if search.classes.of_graph[slot] == UNTOUCHED:
            _consider(query, target, search, level, slot, taste, dice, meter)
        if here.values == enough:
            search.tally[GUESSED] = 1
            return


@step
def _consider(
    query: Query, target: Target, search: Search, level: int, slot: int, taste: Taste, dice: Array, meter: Array
) -> None:
    here, graph, classes = search.levels[level], target.graph, search.classes
    vertex = here.vertex
    meter[SPENT] += 4
    if graph.degree[slot] < query.graph.degree[vertex] or not has_type(target, query.vertex_types[vertex], slot):
        return
    spare = surplus(query.traits, vertex, target, slot, meter)
    if spare < 0 or not _is_open(query, target, search, level, slot):
        return
    short, promise, fresh = probe(graph, classes, slot, here.first_class, here.end_class)
    meter[SPENT] += 16 + graph.degree[slot]
    if short >= 0:
        blame(graph, classes, short, slot, here.first_class, search.conflicts[level])
        search.weights[classes.table[short].member] += 1.0 / classes.table[here.own].held if here.own else 0.0
        return
    wanted = classes.table[classes.table[UNTOUCHED].child].needed if classes.table[UNTOUCHED].child > 1 else 0
    cost = taste.snug * spare - promise + _TAKEN_COST * target.taken[slot]
    cost -= taste.roomy * min(wanted, 4) * magnitude(fresh) - 0.1 * magnitude(graph.degree[slot])
    if taste.noise:
        cost -= taste.noise * gumbel(dice)
    if here.first_value + here.values == len(search.values):
        search.tally[GUESSED] = 1
        return
    search.values[here.first_value + here.values] = int64(cost * 256) << 32 | slot
    here.values += 1


@step
def _is_open(query: Query, target: Target, search: Search, level: int, slot: int) -> bool:
    """Rules out what edge types, symmetry or the better matches forbid."""
    here = search.levels[level]
    if query.typed_edges:
        if not _edge_types_fit(query, target, search.mapping, here.vertex, slot):
            return False
    elif _is_twin_of_earlier(target, search, slot):
        return False
    if target.taken[slot] and 2 * (here.taken + 1) > query.unpinned:
        blame_all(search.conflicts[level], level)
        return False
    # What failed for a query vertex fails for its twins.
    failed_at = search.refuted_at[slot] - 1
    if failed_at >= 0 and query.twin_group[search.levels[failed_at].vertex] == query.twin_group[here.vertex]:
        add_level(search.conflicts[level], failed_at)
        return False
    return True


@step
def _is_twin_of_earlier(target: Target, search: Search, slot: int) -> bool:
    """Graph vertices with the same neighbours are as good as each other, so one stands for all."""
    salt = scramble(search.tally[NODES] << 32 | int64(target.vertex_types[slot]) << 1 | int64(target.taken[slot]))
    apart = target.surveys[slot].neighbours_hash + salt
    joined = apart + scramble(slot)
    if search.twins_seen[apart & 2047] == apart or search.twins_seen[joined & 2047] == joined:
        return True
    search.twins_seen[apart & 2047], search.twins_seen[joined & 2047] = apart, joined
    return False


@step
def _edge_types_fit(query: Query, target: Target, mapping: Array, vertex: int, slot: int) -> bool:
    for arc in range(query.graph.start[vertex], query.graph.start[vertex] + query.graph.degree[vertex]):
        image, wanted = int64(mapping[query.graph.pool[arc]]), query.arc_types[arc]
        if (
            image != UNMATCHED
            and wanted != NO_TYPE
            and target.edge_types[find_arc(target.graph, slot, image)] != wanted
        ):
            return False
    return True


@step
def take_best(values: Array, here: Any) -> int:
    """Moves the cheapest candidate from the heap to the tried ones just behind it."""
    heap = values[here.first_value :]
    here.values -= 1
    heap[0], heap[here.values] = heap[here.values], heap[0]
    _sift_down(heap, 0, here.values)
    return heap[here.values] & SLOT_BITS


@step
def _sift_down(heap: Array, place: int, size: int) -> None:
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and heap[child + 1] < heap[child]
        if heap[place] <= heap[child]:
            return
        heap[place], heap[child] = heap[child], heap[place]
        place = child
