"""The matches that one change has made, found from the changed elements alone.

Input: the graphs before and after, and the edges and vertices that differ. Idea: a new match must put some part of the
query on an element that fits it now and did not before. Each such pairing is a seed. With the graphs swapped, the
same gives the matches that the change has ended. Cost: that of the searches from those seeds.
"""

import numpy as np

from gss_stream.arrays import Seeds, SlotPairs, Slots
from gss_stream.budget import SPENT
from gss_stream.cancel import Cancel
from gss_stream.compiled import int64, kernel, step
from gss_stream.exact.all_matches.enumerator import Enumerator
from gss_stream.exact.all_matches.match_state import Host
from gss_stream.exact.all_matches.symmetry_breaking import break_symmetry
from gss_stream.exact.match_options import WatchOptions
from gss_stream.exact.pattern import Pattern
from gss_stream.exact.plan import HOMOMORPHIC, INDUCED, NO_VERTEX, Plan, arc_fits
from gss_stream.exact.planner import mode_of, plan_of
from gss_stream.graph.adjacency import ABSENT, find_arc, type_matches

_STEPS_PER_SEED, _STEPS_PER_ROW = 50, 300


def plan_for_changes(pattern: Pattern, options: WatchOptions) -> Plan:
    """The plan of a watch. Its seeds may be any query vertices, so twins cannot be matched in turn."""
    plan = plan_of(pattern, mode_of(options))
    if plan.mode != HOMOMORPHIC and not options.all_mappings:
        plan = break_symmetry(plan, Cancel()).plan
    plan.vertices["after"], plan.vertices["needed"] = NO_VERTEX, 1
    return plan


def new_matches(
    plan: Plan, before: Host, after: Host, edges: SlotPairs, slots: Slots, steps: int, most: int
) -> list[tuple[int, ...]] | None:
    """Sorted rows of slots. None if there are more than `most`, or if they take more than `steps`."""
    seeds = _seeds(plan, before, after, edges, slots, steps // _STEPS_PER_SEED)
    if len(seeds) > steps // _STEPS_PER_SEED:
        return None
    found: set[tuple[int, ...]] = set()  # a match with several changed parts is reached from each
    if len(seeds):
        enumerator = Enumerator(plan, after, most + 1)
        for batch in enumerator.run(seeds, steps):
            found.update(map(tuple, batch.rows.tolist()))
            enumerator.budget[SPENT] += _STEPS_PER_ROW * len(batch.rows)
            if len(found) > most or enumerator.budget[SPENT] >= steps:
                return None
    return sorted(found)


@step
def _vertex_type(host: Host, slot: int) -> int:
    """The type of a slot, or ABSENT, also if that version of the graph has fewer slots."""
    return host.vertex_types[slot] if slot < len(host.vertex_types) else ABSENT


@step
def _edge_type(host: Host, a: int, b: int) -> int:
    """The type or the kind of the arc from one slot to another, or ABSENT."""
    arc = find_arc(host.graph, a, b) if a < len(host.vertex_types) else -1
    return int64(host.edge_types[arc]) if arc >= 0 else ABSENT


@kernel
def _seeds(plan: Plan, before: Host, after: Host, edges: SlotPairs, slots: Slots, most: int) -> Seeds:
    """A seed for each way in which a changed edge or vertex newly suits the query. It stops soon after `most`."""
    size = len(plan.vertices)
    seeds, count = np.empty((min(most, (len(edges) * size + len(slots)) * size) + size * size, 4), np.int32), 0
    for edge in edges:
        if count <= most:
            count = _seed_pair(plan, before, after, int64(edge[0]), int64(edge[1]), seeds, count)
    for slot in slots:
        was, now = _vertex_type(before, int64(slot)), _vertex_type(after, int64(slot))
        for vertex in range(size if count <= most else 0):
            wanted = plan.vertices[vertex].type
            reached_by_edges = was == ABSENT and plan.graph.degree[vertex] > 0
            if type_matches(wanted, now) and not type_matches(wanted, was) and not reached_by_edges:
                seeds[count, 0], seeds[count, 1], seeds[count, 2], seeds[count, 3] = vertex, slot, NO_VERTEX, 0
                count += 1
    return seeds[:count]


@step
def _seed_pair(plan: Plan, before: Host, after: Host, a: int, b: int, seeds: Seeds, count: int) -> int:
    """Adds a seed for each pair of query vertices that slots `a` and `b` suit now and did not before.

    In an induced match, an edge that has gone newly suits each pair that the query does not join. Returns the count.
    """
    was, now = _edge_type(before, a, b), _edge_type(after, a, b)
    if now == ABSENT and plan.mode != INDUCED:
        return count
    for first in range(len(plan.vertices)):
        for second in range(
            len(plan.vertices) if type_matches(plan.vertices[first].type, _vertex_type(after, a)) else 0
        ):
            arc = find_arc(plan.graph, first, second)
            if arc >= 0:
                fitted = was != ABSENT and arc_fits(plan, plan.arc_types[arc], was)
                newly_matches = not fitted and now != ABSENT and arc_fits(plan, plan.arc_types[arc], now)
            else:
                newly_matches = plan.mode == INDUCED and first != second and now == ABSENT and was != ABSENT
            if newly_matches and type_matches(plan.vertices[second].type, _vertex_type(after, b)):
                seeds[count, 0], seeds[count, 1], seeds[count, 2], seeds[count, 3] = first, a, second, b
                count += 1
    return count
