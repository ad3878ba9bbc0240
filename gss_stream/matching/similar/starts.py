"""Where a search starts: pairs of a query vertex and a graph vertex, the likeliest first."""

import numpy as np

from gss_stream.kernels.arrays import Budget, Reals, RoughReals, Slots
from gss_stream.kernels.budget import SPENT
from gss_stream.kernels.compiled import kernel
from gss_stream.matching.exact.first_match.invariants import (
    DEGREE,
    FIRST_COUNT,
    TRIANGLES,
    Target,
    has_type,
    invariant_gaps,
    label_gaps,
    magnitude,
    surplus,
)
from gss_stream.matching.exact.plan import UNMATCHED, Plan

_FULLY_RANKED = 600  # candidates whose triangles are counted before they are ranked


def root_vertices(plan: Plan, target: Target) -> list[int]:
    """Returns the query vertices that fewest graph vertices can stand for, no two of them twins."""
    pinned = np.flatnonzero(plan.pinned != UNMATCHED)
    if len(pinned):
        return [int(pinned[0])]
    labels = target.required[:, FIRST_COUNT:]
    in_core = plan.vertices["core_degree"] > 0
    surroundings = labels.sum(axis=1) / max(labels.shape[1], 1)  # A store may have no labels.
    rarity = target.required[:, DEGREE] + target.required[:, TRIANGLES] + 0.5 * surroundings + in_core
    leaders = np.flatnonzero(plan.vertices["leader"] == np.arange(len(rarity)))
    return leaders[np.argsort(-rarity[leaders], kind="stable")].tolist()


def ranked_slots(plan: Plan, target: Target, vertex: int, among: Slots, exact: bool, budget: Budget) -> Slots:
    """Returns the slots of `among` that could stand for `vertex`, the best fit first.

    Unless the match must be `exact`, any could, and only the best few are returned.
    """
    slots, costs = _rough_costs(plan, target, vertex, among, exact, budget)
    if exact:
        # Sorting 16-bit costs is a radix sort, several times as fast on a whole graph.
        slots = slots[np.argsort(np.minimum(2000 * costs, 65_535).astype(np.uint16), kind="stable")]
    elif len(slots) > _FULLY_RANKED:
        slots = slots[np.sort(np.argpartition(costs, _FULLY_RANKED)[:_FULLY_RANKED])]
    budget[SPENT] += 20 * len(slots)
    best, rest = slots[:_FULLY_RANKED], slots[_FULLY_RANKED:]
    costs = _full_costs(plan, target, vertex, best, exact, budget)
    return np.concatenate([best[np.argsort(costs, kind="stable")][: np.count_nonzero(costs < np.inf)], rest])


@kernel
def _rough_costs(
    plan: Plan, target: Target, vertex: int, among: Slots, exact: bool, budget: Budget
) -> tuple[Slots, RoughReals]:
    """Returns the slots that could stand for the vertex, with costs from degree and label, which are cheap to read."""
    slots, costs = np.empty(len(among), np.int32), np.empty(len(among), np.float32)
    count = 0
    least = plan.graph.degree[vertex] if exact else 0
    for slot in among:
        if target.graph.degree[slot] < least or not has_type(plan, target, vertex, slot):
            continue
        gap = magnitude(target.graph.degree[slot]) - target.required[vertex, DEGREE]
        above, under = label_gaps(target, vertex, slot)
        budget[SPENT] += 8
        if not (exact and target.labels_exact and under > 0):
            shortfall = 3 * under if exact else 0.0
            slots[count] = slot
            costs[count] = max(2 * gap, -6 * gap) + above + shortfall + 1000 * target.taken[slot]
            count += 1
    budget[SPENT] += len(among) // 2
    return slots[:count], costs[:count]


@kernel
def _full_costs(plan: Plan, target: Target, vertex: int, slots: Slots, exact: bool, budget: Budget) -> Reals:
    """Returns the cost of each slot with its triangles counted too.

    It is infinite if an exact match rules the slot out.
    """
    costs = np.empty(len(slots))
    for i, slot in enumerate(slots.astype(np.int64)):
        if exact:
            spare = surplus(target, vertex, slot, budget)
            costs[i] = spare if spare >= 0 else np.inf
        else:
            over, under = invariant_gaps(target, vertex, slot, budget)
            costs[i] = over + 4 * under
        costs[i] += 1000 * target.taken[slot]
    return costs
