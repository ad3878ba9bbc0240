"""The connected components of a query, grouped into sets of equal copies."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gss_stream.compiled import Array, read_only
from gss_stream.exact.matcher import Matcher, seeds_at
from gss_stream.exact.plan import INJECTIVE, Host, Plan, ordered, plan_of
from gss_stream.graph.adjacency import gather_rows
from gss_stream.graph.traversal import components, induced
from gss_stream.graph.twins import refined_colours


class Copies(NamedTuple):
    plan: Plan  # of the first copy, as a query of its own
    vertices: Array  # [copy, i] is the query vertex that stands for vertex i of `plan` in that copy


def equal_components(plan: Plan, check: Callable[[], None]) -> list[Copies]:
    """Those with the most edges come first. `check` is called now and then, and may raise to end the work."""
    component = components(plan.graph)
    colours = refined_colours(plan.graph, plan.roles["type"].copy(), plan.arc_types)
    alike: dict[bytes, list[list[Array]]] = defaultdict(list)  # equal colours are necessary, but not sufficient
    by_component = np.argsort(component, kind="stable").astype(np.int32)
    for members in np.split(by_component, np.cumsum(np.bincount(component))[:-1]):
        groups = alike[np.sort(colours[members]).tobytes()]
        for group in groups:
            if (image := _isomorphism(plan, colours, group[0], members, check)) is not None:
                group.append(image)
                break
        else:
            groups.append([members])
    found = [
        Copies(_part(plan, plan.roles["type"], plan.arc_types, group[0], plan.mode), np.array(group))
        for groups in alike.values()
        for group in groups
    ]
    return sorted(found, key=lambda copies: -len(copies.plan.graph.pool))


def strict_host(plan: Plan) -> Host:
    """A query as the graph for a match onto itself."""
    return Host(plan.graph, read_only(plan.roles["type"].copy()), plan.arc_types, np.zeros(0, np.int64))


def strict_plan(plan: Plan, colours: Array, **options: int) -> Plan:
    """With colours for types. All codes are shifted above NO_TYPE, so that each matches only itself."""
    return plan_of(plan.graph, colours + 1, plan.arc_types + 3, INJECTIVE, **options)


def _part(plan: Plan, types: Array, arc_types: Array, members: Array, mode: int) -> Plan:
    """`members` are in rising order, so each row keeps the order of its arcs."""
    return plan_of(induced(plan.graph, members), types[members], gather_rows(plan.graph, arc_types, members), mode)


def _isomorphism(plan: Plan, colours: Array, first: Array, second: Array, check: Callable[[], None]) -> Array | None:
    """The vertex of the second component for each of the first, or None if the two differ."""
    if len(np.unique(colours[first])) == len(first) or len(first) == 2:  # the colours alone pair them up
        return second[np.argsort(colours[second])][np.argsort(np.argsort(colours[first]))]
    mine, theirs = (
        strict_plan(_part(plan, colours, plan.arc_types, members, INJECTIVE), colours[members])
        for members in (first, second)
    )
    for batch in Matcher(ordered(mine), strict_host(theirs), 1).run(seeds_at(0, np.arange(len(second)))):
        check()
        if batch.matches:
            return second[batch.rows[0]]
    return None
