"""The vertices that a pattern's conditions leave for a variable, where those can be listed before the join starts."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from gss_stream.cypher.functions.values import VERTEX
from gss_stream.cypher.parse.query_tree import GraphPattern
from gss_stream.cypher.parse.syntax import CypherError, Expression
from gss_stream.cypher.plan.assembler import KERNEL_OPS, named_by_id
from gss_stream.cypher.plan.match_order import equalities
from gss_stream.cypher.run.allowance import OutOfMemoryError
from gss_stream.cypher.run.evaluator import Evaluator
from gss_stream.cypher.run.row_batch import Elements, RowBatch
from gss_stream.kernels.arrays import Slots

LookUp = Callable[[str, list[Any]], Slots]  # from a key and some values to the vertices that may have one of them
INNER = ("exists", "subquery")  # the ops that search the graph
_VERTICES_AT_ONCE = 8192


def slots_by_id(pattern: GraphPattern, look_up: LookUp) -> dict[str, Slots]:
    named = filter(None, (named_by_id(condition, pattern.vertices) for condition in pattern.conditions))
    return {vertex: look_up("id", ids) for vertex, ids in named}


def listed_slots(pattern: GraphPattern, look_up: LookUp, evaluator: Evaluator) -> dict[str, Slots]:
    """By an equality with constants, or else by a condition that the kernel would leave to the end of the join."""
    listed: dict[str, Slots] = {}
    free = [vertex for vertex in pattern.vertices if vertex not in pattern.given]
    for condition in pattern.conditions:
        for vertex, key, other in equalities(condition):
            values = other.value if condition.op == "in" else [other.value]
            if vertex in free and other.op == "constant" and type(values) is list:
                slots = look_up(key, values)
                listed[vertex] = min(listed.get(vertex, slots), slots, key=len)
    if pattern.links and not pattern.given and not listed:
        for vertex in free:
            own = [each for each in pattern.conditions if each.variables() == {vertex}]
            own = [each for each in own if all(part.op not in INNER for part in each.parts())]
            if any(part.op not in KERNEL_OPS for each in own for part in each.parts()):
                with suppress(CypherError, OutOfMemoryError):  # If a row that matters fails too, the join says so.
                    listed[vertex] = _passing(vertex, own, evaluator)
    return listed


def _passing(vertex: str, conditions: list[Expression], evaluator: Evaluator) -> Slots:
    slots = evaluator.world.graph.slots()
    everyone = RowBatch(len(slots), {vertex: Elements(VERTEX, slots.astype(np.int64))})
    pieces = evaluator.allowance.anew_for_each(everyone.in_pieces(_VERTICES_AT_ONCE))
    passing = [piece.numbers(vertex)[evaluator.passing(conditions, piece)] for piece in pieces]
    return np.concatenate([slots[:0], *passing]).astype(np.int32)
