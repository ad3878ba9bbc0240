"""Where a search starts: pairs of a query vertex and a graph vertex, the likeliest first."""

import numpy as np

from gss_stream.compiled import Array, kernel
from gss_stream.exact.meter import SPENT
from gss_stream.exact.pattern import UNMATCHED
from gss_stream.exact.query import Query
from gss_stream.exact.traits import DEGREE, TRIANGLES, Target, has_type, label_gaps, magnitude, misfit, surplus

_SURVEYED = 600  # candidates whose triangles are counted before they are ranked


def root_vertices(query: Query, count: int) -> list[int]:
    """The query vertices that fewest graph vertices can stand for, no two of them twins."""
    pinned = np.flatnonzero(query.pinned != UNMATCHED)
    if len(pinned):
        return [int(pinned[0])]
    surroundings = query.traits[:, 2:].mean(axis=1)
    rarity = query.traits[:, DEGREE] + query.traits[:, TRIANGLES] + 0.5 * surroundings + (query.core_degree > 0)
    leaders = np.flatnonzero(query.twin_group == np.arange(len(rarity)))
    return leaders[np.argsort(-rarity[leaders], kind="stable")][:count].tolist()


def ranked_slots(query: Query, target: Target, vertex: int, among: Array, exact: bool, meter: Array) -> Array:
    """The slots of `among` that could stand for `vertex`, the best fit first.

    Unless the match must be `exact`, any could, and only the best few are returned.
    """
    slots, costs = _rough_costs(query, target, vertex, among, exact, meter)
    if exact:
        # Sorting 16-bit costs is a radix sort, several times as fast on a whole graph.
        slots = slots[np.argsort(np.minimum(2000 * costs, 65_535).astype(np.uint16), kind="stable")]
    elif len(slots) > _SURVEYED:
        slots = slots[np.sort(np.argpartition(costs, _SURVEYED)[:_SURVEYED])]
    meter[SPENT] += 20 * len(slots)
    best, rest = slots[:_SURVEYED], slots[_SURVEYED:]
    costs = _full_costs(query, target, vertex, best, exact, meter)
    return np.concatenate([best[np.argsort(costs, kind="stable")][: np.count_nonzero(costs < np.inf)], rest])


@kernel
def _rough_costs(
    query: Query, target: Target, vertex: int, among: Array, exact: bool, meter: Array
) -> tuple[Array, Array]:
    """From degree and label alone, which cost nothing to look up."""
    slots, costs, count = np.empty(len(among), np.int32), np.empty(len(among), np.float32), 0
    least = query.graph.degree[vertex] if exact else 0
    for slot in among:
        if target.graph.degree[slot] < least or not has_type(target, query.vertex_types[vertex], slot):
            continue
        gap = magnitude(target.graph.degree[slot]) - query.traits[vertex, DEGREE]
        above, under = label_gaps(query.traits, vertex, target, slot)
        meter[SPENT] += 8
        if not (exact and target.labels_exact and under > 0):
            slots[count], costs[count] = slot, max(2 * gap, -6 * gap) + above + 3 * under + 1000 * target.taken[slot]
            count += 1
    meter[SPENT] += len(among) // 2
    return slots[:count], costs[:count]


@kernel
def _full_costs(query: Query, target: Target, vertex: int, slots: Array, exact: bool, meter: Array) -> Array:
    costs = np.empty(len(slots))
    for i, slot in enumerate(slots.astype(np.int64)):
        if exact:
            spare = surplus(query.traits, vertex, target, slot, meter)
            costs[i] = spare if spare >= 0 else np.inf
        else:
            over, under = misfit(query.traits, vertex, target, slot, meter)
            costs[i] = over + 4 * under
        costs[i] += 1000 * target.taken[slot]
    return costs
