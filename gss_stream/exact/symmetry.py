"""The symmetries of a query, and the order among its vertices' slots that leaves one mapping for each occurrence.

Twins are simply put in order. For the rest: take a vertex, find where symmetries can send it, demand that its slot be
the lowest of those, fix it, and repeat (Grochow and Kellis). The matcher itself finds the symmetries, query on query.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gss_stream.compiled import Array, read_only
from gss_stream.exact.matcher import Matcher, seeds_at
from gss_stream.exact.plan import INJECTIVE, Host, Plan, ordered, plan_of
from gss_stream.graph.twins import refined_colours


class Broken(NamedTuple):
    plan: Plan
    symmetries: int  # the mappings of one occurrence


def break_symmetry(plan: Plan, check: Callable[[], None]) -> Broken:
    """`check` is called now and then, and may raise to end the work."""
    leaders, pairs = plan.roles["leader"], []
    symmetries = math.prod(plan.roles["needed"].tolist())  # the factorial of each set of twins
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
    return Broken(ordered(plan, np.array(pairs, np.int32).reshape(-1, 2)), symmetries)


def _refined(plan: Plan, colours: Array) -> Array:
    return refined_colours(plan.graph, np.array(colours, np.int32), plan.arc_types)


def _orbit(plan: Plan, colours: Array, vertex: int, check: Callable[[], None]) -> list[int]:
    """The leaders of twins to which symmetries that keep the colours send `vertex`, itself first."""
    leaders = plan.roles["leader"]
    # Shifted so that each is a type, which matches only itself.
    kinds, arc_kinds = read_only(colours + 1), read_only(plan.arc_types + 3)
    itself = Host(plan.graph, kinds, arc_kinds, np.zeros(0, np.int64))
    onto_itself = ordered(plan_of(plan.graph, kinds, arc_kinds, INJECTIVE, apart=vertex))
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
