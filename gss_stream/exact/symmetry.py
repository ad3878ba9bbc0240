"""The symmetries of a query, and the order among its vertices' slots that leaves one mapping for each occurrence.

Twins are simply put in order. For the rest: take a vertex, find where symmetries can send it, demand that its slot be
the lowest of those, fix it, and repeat (Grochow and Kellis). The matcher itself finds the symmetries, query on query.
Equal components are each treated so, and then put in order by the slot of one vertex, their anchor.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gss_stream.compiled import Array
from gss_stream.exact.components import Copies, equal_components, strict_host, strict_plan
from gss_stream.exact.matcher import Matcher, seeds_at
from gss_stream.exact.plan import Plan, ordered, part_by_part
from gss_stream.graph.traversal import components
from gss_stream.graph.twins import refined_colours


class Broken(NamedTuple):
    plan: Plan
    symmetries: int  # the mappings of one occurrence


def break_symmetry(plan: Plan, check: Callable[[], None]) -> Broken:
    """`check` is called now and then, and may raise to end the work."""
    symmetries = math.prod(plan.roles["needed"].tolist())  # the factorial of each set of twins
    if not components(plan.graph).any():
        inner_pairs, inner_symmetries = _orders_within(plan, check)
        return Broken(ordered(plan, inner_pairs), symmetries * inner_symmetries)
    roles, pairs = plan.roles.copy(), [np.empty((0, 2), np.int32)]
    for copies in equal_components(plan, check):
        if copies.vertices.shape[1] == 1:
            continue  # lone vertices of one type are twins
        inner_pairs, inner_symmetries = _orders_within(copies.plan, check)
        leaders = roles["leader"][copies.vertices]
        pairs.append(leaders[:, inner_pairs].reshape(-1, 2))
        symmetries *= inner_symmetries ** len(leaders) * math.factorial(len(leaders))
        if len(leaders) > 1:
            anchors = np.sort(leaders[:, copies.plan.graph.degree.argmax()])
            pairs.append(np.column_stack([anchors[:-1], anchors[1:]]))
            _start_at(anchors, copies, roles)
    return Broken(ordered(plan._replace(roles=roles), np.concatenate(pairs)), symmetries)


def automorphisms(plan: Plan) -> Iterator[Array]:
    """Each symmetry of the query, as the image of each vertex."""
    strict = part_by_part(strict_plan(plan, _refined(plan, plan.roles["type"])))
    for batch in Matcher(strict, strict_host(strict), 1 << 30).run(seeds_at(0, np.arange(len(plan.roles)))):
        yield from batch.rows


def _start_at(anchors: Array, copies: Copies, roles: Array) -> None:
    """Has the search take the copies in the order of their anchors. Any other would leave no lower slots for some."""
    roles["start_rank"][copies.vertices], roles["may_be_root"][copies.vertices] = 0, False
    roles["start_rank"][anchors], roles["in_tail"][anchors] = len(copies.plan.graph.pool) // 2, False
    roles["may_be_root"][anchors[0]] = True


def _orders_within(plan: Plan, check: Callable[[], None]) -> tuple[Array, int]:
    """For a connected query: pairs of a lower and a higher vertex, and the symmetries other than those of twins."""
    leaders, pairs, symmetries = plan.roles["leader"], [], 1
    colours = _refined(plan, plan.roles["type"])
    while colours.tolist() != leaders.tolist():
        is_leader = leaders == np.arange(len(leaders))
        # The tail goes last, so that it only ever gets lower bounds, and can still be counted.
        ambiguous = is_leader & (np.bincount(colours[is_leader])[colours] > 1) & (plan.roles["in_tail"] == 0)
        vertex = int(ambiguous.argmax())
        orbit = _orbit(plan, colours, vertex, check)
        pairs += [(vertex, other) for other in orbit[1:]]
        symmetries *= len(orbit)
        colours = _refined(plan, np.where(leaders == vertex, -1, colours))
    return np.array(pairs, np.int32).reshape(-1, 2), symmetries


def _refined(plan: Plan, colours: Array) -> Array:
    return refined_colours(plan.graph, np.array(colours, np.int32), plan.arc_types)


def _orbit(plan: Plan, colours: Array, vertex: int, check: Callable[[], None]) -> list[int]:
    """The leaders of twins to which symmetries that keep the colours send `vertex`, itself first."""
    leaders = plan.roles["leader"]
    onto_itself = ordered(strict_plan(plan, colours, apart=vertex))
    itself = strict_host(onto_itself)
    orbit, found = {vertex}, []
    for other in np.unique(leaders[colours == colours[vertex]]).tolist():
        if other not in orbit:
            for batch in Matcher(onto_itself, itself, 1).run(seeds_at(vertex, np.array([other]))):
                check()
                if batch.matches:
                    found.append(leaders[batch.rows[0]].tolist())
                    _close(orbit, found)
                    break
    return [vertex, *sorted(orbit - {vertex})]


def _close(orbit: set[int], symmetries: list[list[int]]) -> None:
    waiting = list(orbit)
    while waiting:
        member = waiting.pop()
        images = {symmetry[member] for symmetry in symmetries} - orbit
        orbit |= images
        waiting += images
