"""The symmetries of a query, and the order among its vertices' slots that leaves one mapping for each occurrence.

Twins are simply put in order. For the rest: take a vertex, find where symmetries can send it, demand that its slot be
the lowest of those, fix it, and repeat (Grochow and Kellis). Matching the query in itself finds its symmetries.
Equal components are each treated so, and then put in order by the slot of one vertex, their anchor.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gss_stream.graph.traversal import components
from gss_stream.graph.twins import refined_colours
from gss_stream.kernels.arrays import Colours, Records, Vertices
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.exact.all_matches.components import Copies, as_host, equal_components, pattern_of
from gss_stream.matching.exact.all_matches.enumerator import Enumerator, any_match, seeds_at
from gss_stream.matching.exact.closure import closure
from gss_stream.matching.exact.plan import INJECTIVE, UNMATCHED, Plan
from gss_stream.matching.exact.planner import ordered, part_by_part, plan_of


class Broken(NamedTuple):
    plan: Plan
    symmetries: int  # the mappings of one occurrence


def break_symmetry(plan: Plan, cancel: Cancel) -> Broken:
    symmetries = math.prod(plan.vertices["needed"].tolist())  # the factorial of each set of twins
    if not components(plan.graph).any():
        inner_pairs, inner_symmetries = _orders_within(plan, cancel)
        return Broken(ordered(plan, inner_pairs), symmetries * inner_symmetries)
    vertices = plan.vertices.copy()
    pairs = [np.empty((0, 2), np.int32)]
    for copies in equal_components(plan, cancel):
        if copies.vertices.shape[1] == 1:
            continue  # lone vertices of one type are twins
        inner_pairs, inner_symmetries = _orders_within(copies.plan, cancel)
        leaders = vertices["leader"][copies.vertices]
        pairs.append(leaders[:, inner_pairs].reshape(-1, 2))
        symmetries *= inner_symmetries ** len(leaders) * math.factorial(len(leaders))
        if len(leaders) > 1:
            anchors = np.sort(leaders[:, copies.plan.graph.degree.argmax()])
            pairs.append(np.column_stack([anchors[:-1], anchors[1:]]))
            _start_at(anchors, copies, vertices)
    return Broken(ordered(plan._replace(vertices=vertices), np.concatenate(pairs)), symmetries)


def automorphisms(plan: Plan) -> Iterator[Vertices]:
    """Yields each symmetry of the query, as the image of each vertex."""
    coloured = pattern_of(plan).coloured(_refined(plan, plan.vertices["type"]))
    onto_itself = Enumerator(part_by_part(plan_of(coloured, INJECTIVE)), as_host(coloured), 1 << 30)
    for batch in onto_itself.run(seeds_at(0, range(len(coloured)))):
        yield from batch.rows


def stabiliser_chain(plan: Plan, cancel: Cancel) -> list[dict[int, list[int]]]:
    """Lists, for one vertex after another that can still move, each place that it can go to.

    With each place goes a symmetry that sends the vertex there and fixes the earlier ones.
    Choosing one symmetry from each of these gives every symmetry once.
    """
    colours = _refined(plan, plan.vertices["type"])
    chain = []
    everyone = np.arange(len(plan.vertices))
    for vertex in everyone.tolist():
        if len(alike := np.flatnonzero(colours == colours[vertex]).tolist()) > 1:
            coloured = pattern_of(plan).coloured(colours)
            onto_itself = part_by_part(plan_of(coloured, INJECTIVE, {vertex: UNMATCHED}))
            itself = as_host(coloured)
            found = (any_match(onto_itself, itself, seeds_at(vertex, [other]), cancel).tolist() for other in alike)
            chain.append({symmetry[vertex]: symmetry for symmetry in found if symmetry})
            colours = _refined(plan, np.where(everyone == vertex, -1, colours))
    return [choices for choices in chain if len(choices) > 1]


def lowest_form(ids: list[str], chain: list[dict[int, list[int]]]) -> list[str]:
    """Returns the mapping of the same occurrence that has the lowest ids."""
    for choices in chain:
        ids = [ids[image] for image in choices[min(choices, key=ids.__getitem__)]]
    return ids


def _start_at(anchors: Vertices, copies: Copies, vertices: Records) -> None:
    """Has the search take the copies in the order of their anchors. Any other would leave no lower slots for some."""
    vertices["start_rank"][copies.vertices], vertices["may_be_root"][copies.vertices] = 0, False
    vertices["start_rank"][anchors] = len(copies.plan.graph.pool) // 2
    vertices["in_tail"][anchors] = False
    vertices["may_be_root"][anchors[0]] = True


def _orders_within(plan: Plan, cancel: Cancel) -> tuple[Vertices, int]:
    """Returns a connected query's pairs of a lower and a higher vertex, and its symmetries other than of twins."""
    leaders = plan.vertices["leader"]
    pairs = []
    symmetries = 1
    colours = _refined(plan, plan.vertices["type"])
    while colours.tolist() != leaders.tolist():
        is_leader = leaders == np.arange(len(leaders))
        # The tail goes last, so that it only ever gets lower bounds, and can still be counted.
        ambiguous = is_leader & (np.bincount(colours[is_leader])[colours] > 1) & (plan.vertices["in_tail"] == 0)
        vertex = int(ambiguous.argmax())
        orbit = _orbit(plan, colours, vertex, cancel)
        pairs += [(vertex, other) for other in orbit[1:]]
        symmetries *= len(orbit)
        colours = _refined(plan, np.where(leaders == vertex, -1, colours))
    return np.array(pairs, np.int32).reshape(-1, 2), symmetries


def _refined(plan: Plan, colours: Colours) -> Colours:
    return refined_colours(plan.graph, np.array(colours, np.int32), plan.arc_types)


def _orbit(plan: Plan, colours: Colours, vertex: int, cancel: Cancel) -> list[int]:
    """Returns the leaders of twins to which symmetries that keep the colours send `vertex`, itself first."""
    leaders = plan.vertices["leader"]
    coloured = pattern_of(plan).coloured(colours)
    onto_itself = ordered(plan_of(coloured, INJECTIVE, {vertex: UNMATCHED}))
    itself = as_host(coloured)
    orbit = {vertex}
    found = []
    for other in np.unique(leaders[colours == colours[vertex]]).tolist():
        cancel.check()
        if other not in orbit and len(symmetry := any_match(onto_itself, itself, seeds_at(vertex, [other]), cancel)):
            found.append(leaders[symmetry].tolist())
            orbit = closure(orbit, lambda member: [images[member] for images in found])
    return [vertex, *sorted(orbit - {vertex})]
