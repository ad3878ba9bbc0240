"""The plan of a watch. Its seeds may pin any one or two query vertices, which together are a *role*.

To list matches, one plan serves every role, so twins cannot be matched in turn. To count them, each role has a plan of
its own, in which the other twins are counted by binomials. Of the roles that a symmetry exchanges, one is searched.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gss_stream.kernels.arrays import Records, SmallIndices
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.exact.all_matches.symmetry_breaking import break_symmetry, stabiliser_chain
from gss_stream.matching.exact.closure import closure
from gss_stream.matching.exact.options import MatchMode
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.exact.plan import HOMOMORPHIC, INDUCED, NO_VERTEX, UNMATCHED, Plan
from gss_stream.matching.exact.planner import mode_of, ordered, plan_of

NO_ROLE = -1


class Roles(NamedTuple):
    numbers: SmallIndices  # by a seed's two vertices, where NO_VERTEX picks the last column. NO_ROLE is not searched
    vertices: Records  # for each role, what takes the place of `Plan.vertices`


class ChangePlan(NamedTuple):
    plan: Plan
    roles: Roles
    lists_rows: bool
    weights: list[int]  # for each role, the mappings that one of its matches stands for
    mappings: int = 1  # of one match


def plan_for_changes(pattern: Pattern, options: MatchMode, only_counts: bool, cancel: Cancel) -> ChangePlan:
    """Plans a watch. Homomorphisms are listed even to count them, since one can be found from several seeds."""
    plan = plan_of(pattern, mode_of(options))
    size = len(pattern)
    if only_counts and plan.mode != HOMOMORPHIC:
        return _for_counting(pattern, plan, options.all_mappings, cancel)
    if plan.mode != HOMOMORPHIC and not options.all_mappings:
        plan = break_symmetry(plan, cancel).plan
    plan.vertices["after"], plan.vertices["needed"] = NO_VERTEX, 1
    return ChangePlan(plan, Roles(np.zeros((size, size + 1), np.int32), _for_changes(plan)[None]), True, [1])


def _for_changes(plan: Plan) -> Records:
    """Takes the lone vertices out of the tail. Types change on the way, so they have no fixed domain."""
    vertices = plan.vertices.copy()
    vertices["in_tail"] &= plan.graph.degree > 0
    return vertices


def _for_counting(pattern: Pattern, plan: Plan, all_mappings: bool, cancel: Cancel) -> ChangePlan:
    chain = stabiliser_chain(plan, cancel)
    numbers = np.full((len(pattern), len(pattern) + 1), NO_ROLE, np.int32)
    vertices = []
    orders, weights = list[int](), list[int]()
    for role, alike in _orbits_of_roles(plan, [symmetry for choices in chain for symmetry in choices.values()]):
        cancel.check()
        own = ordered(plan_of(pattern, plan.mode, {vertex: UNMATCHED for vertex in role if vertex != NO_VERTEX}))
        numbers[role] = len(weights)
        weights.append(alike * math.prod(own.vertices["needed"].tolist()))
        own.vertices["first_order"] += len(orders)
        own.vertices["end_order"] += len(orders)
        vertices.append(_for_changes(own))
        orders += own.orders.tolist()
    plan = plan._replace(orders=np.array(orders, np.int32), twins_ordered=True)
    mappings = 1 if all_mappings else math.prod(map(len, chain))
    return ChangePlan(plan, Roles(numbers, np.array(vertices)), False, weights, mappings)


def _orbits_of_roles(plan: Plan, symmetries: list[list[int]]) -> Iterator[tuple[tuple[int, int], int]]:
    """Yields one role of each set that the symmetries exchange, with the size of that set."""
    size = len(plan.vertices)
    seen = set[tuple[int, int]]()
    moves = np.array([[*symmetry, NO_VERTEX] for symmetry in symmetries], np.int64).reshape(-1, size + 1).T.tolist()
    for first in range(size):
        partners = range(size) if plan.mode == INDUCED else plan.graph.row(first).tolist()
        for second in (NO_VERTEX, *partners):
            if second != first and (first, second) not in seen:
                orbit = closure([(first, second)], lambda role: zip(moves[role[0]], moves[role[1]]))
                seen |= orbit
                yield (first, second), len(orbit)
