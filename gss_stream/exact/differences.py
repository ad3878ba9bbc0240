"""The matches that one change has made, found from the changed elements alone.

Input: the graphs before and after, and the edges and vertices that differ. Idea: a new match must put some part of the
query on an element that fits it now and did not before. Each such pairing is a seed. With the graphs swapped, the
same gives the matches that the change has ended. Cost: that of the searches from those seeds.
"""

import numpy as np

from gss_stream.compiled import Array, int64, kernel, step
from gss_stream.exact.matcher import Matcher
from gss_stream.exact.meter import SPENT
from gss_stream.exact.plan import INDUCED, NO_VERTEX, Host, Plan
from gss_stream.graph.adjacency import ABSENT, find_arc, fits

_STEPS_PER_SEED, _STEPS_PER_ROW = 50, 300


def new_matches(
    plan: Plan, before: Host, after: Host, edges: Array, slots: Array, steps: int, most: int
) -> list[tuple[int, ...]] | None:
    """Sorted rows of slots. None if there are more than `most`, or if they take more than `steps`."""
    seeds = _seeds(plan, before, after, edges, slots, steps // _STEPS_PER_SEED)
    if len(seeds) > steps // _STEPS_PER_SEED:
        return None
    found: set[tuple[int, ...]] = set()  # a match with several changed parts is reached from each
    if len(seeds):
        matcher = Matcher(plan, after, most + 1)
        for batch in matcher.run(seeds, steps):
            found.update(map(tuple, batch.rows.tolist()))
            matcher.meter[SPENT] += _STEPS_PER_ROW * len(batch.rows)
            if len(found) > most or matcher.meter[SPENT] >= steps:
                return None
    return sorted(found)


@step
def _vertex_type(host: Host, slot: int) -> int:
    return host.vertex_types[slot] if slot < len(host.vertex_types) else ABSENT


@step
def _edge_type(host: Host, a: int, b: int) -> int:
    arc = find_arc(host.graph, a, b) if a < len(host.vertex_types) else -1
    return int64(host.edge_types[arc]) if arc >= 0 else ABSENT


@kernel
def _seeds(plan: Plan, before: Host, after: Host, edges: Array, slots: Array, most: int) -> Array:
    """Stops soon after there are more than `most`."""
    size = len(plan.roles)
    seeds, count = np.empty((min(most, (len(edges) * size + len(slots)) * size) + size * size, 4), np.int32), 0
    for edge in edges:
        if count <= most:
            count = _seed_pair(plan, before, after, int64(edge[0]), int64(edge[1]), seeds, count)
    for slot in slots:
        was, now = _vertex_type(before, int64(slot)), _vertex_type(after, int64(slot))
        for vertex in range(size if count <= most else 0):
            wanted = plan.roles[vertex].type
            reached_by_edges = was == ABSENT and plan.graph.degree[vertex] > 0
            if fits(wanted, now) and not fits(wanted, was) and not reached_by_edges:
                seeds[count, 0], seeds[count, 1], seeds[count, 2], seeds[count, 3] = vertex, slot, NO_VERTEX, 0
                count += 1
    return seeds[:count]


@step
def _seed_pair(plan: Plan, before: Host, after: Host, a: int, b: int, seeds: Array, count: int) -> int:
    was, now = _edge_type(before, a, b), _edge_type(after, a, b)
    if now == ABSENT and plan.mode != INDUCED:
        return count
    for first in range(len(plan.roles)):
        for second in range(len(plan.roles) if fits(plan.roles[first].type, _vertex_type(after, a)) else 0):
            arc = find_arc(plan.graph, first, second)
            if arc >= 0:
                newly_fits = fits(plan.arc_types[arc], now) and not fits(plan.arc_types[arc], was)
            else:
                newly_fits = plan.mode == INDUCED and first != second and now == ABSENT and was != ABSENT
            if newly_fits and fits(plan.roles[second].type, _vertex_type(after, b)):
                seeds[count, 0], seeds[count, 1], seeds[count, 2], seeds[count, 3] = first, a, second, b
                count += 1
    return count
