"""The connected components of a query, grouped into sets of equal copies."""

from collections import defaultdict
from itertools import chain
from typing import NamedTuple

import numpy as np

from gss_stream.graph.traversal import components
from gss_stream.graph.twins import refined_colours
from gss_stream.kernels.arrays import Vertices
from gss_stream.kernels.cancel import Cancel
from gss_stream.kernels.compiled import read_only
from gss_stream.matching.exact.all_matches.enumerator import any_match, seeds_at
from gss_stream.matching.exact.all_matches.match_state import Host
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.exact.plan import INJECTIVE, Plan
from gss_stream.matching.exact.planner import ordered, plan_of


class Copies(NamedTuple):
    plan: Plan  # of the first copy, as a query of its own
    vertices: Vertices  # [copy, i] is the query vertex that stands for vertex i of `plan` in that copy


def equal_components(plan: Plan, cancel: Cancel) -> list[Copies]:
    """Groups the query's components into sets of equal copies, those with the most edges first."""
    pattern = pattern_of(plan)
    component = components(plan.graph)
    coloured = pattern.coloured(refined_colours(plan.graph, pattern.vertex_types, plan.arc_types))
    alike: dict[bytes, list[list[Vertices]]] = defaultdict(list)  # equal colours are necessary, but not sufficient
    by_component = np.argsort(component, kind="stable").astype(np.int32)
    for members in np.split(by_component, np.cumsum(np.bincount(component))[:-1]):
        cancel.check()
        groups = alike[np.sort(coloured.vertex_types[members]).tobytes()]
        for group in groups:
            if (image := _isomorphism(coloured, group[0], members, cancel)) is not None:
                group.append(image)
                break
        else:
            groups.append([members])
    found = [Copies(plan_of(pattern.part(group[0]), plan.mode), np.array(group)) for group in chain(*alike.values())]
    return sorted(found, key=lambda copies: -len(copies.plan.graph.pool))


def pattern_of(plan: Plan) -> Pattern:
    return Pattern(plan.graph, plan.vertices["type"].copy(), plan.arc_types, tallies=plan.tallies)


def as_host(pattern: Pattern) -> Host:
    return Host(pattern.adjacency, read_only(pattern.vertex_types), read_only(pattern.arc_types), np.zeros(0, np.int64))


def _isomorphism(coloured: Pattern, first: Vertices, second: Vertices, cancel: Cancel) -> Vertices | None:
    """Returns the vertex of the second component for each of the first, or None if the two differ."""
    colours = coloured.vertex_types
    if len(np.unique(colours[first])) == len(first) or len(first) == 2:  # the colours alone pair them up
        return second[np.argsort(colours[second])][np.argsort(np.argsort(colours[first]))]
    plan = ordered(plan_of(coloured.part(first), INJECTIVE))
    seeds = seeds_at(0, range(len(second)))
    image = any_match(plan, as_host(coloured.part(second)), seeds, cancel)
    return second[image] if len(image) else None
