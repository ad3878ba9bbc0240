"""The value of any expression, for a batch of rows at a time. It defines the meaning; `instructions` is a shortcut."""

import operator
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from gss_stream.cypher.functions.values import (
    EDGE,
    NUMBERS,
    OPERATORS,
    ORDERINGS,
    VERTEX,
    Reference,
    UndefinedError,
    described,
    truth,
)
from gss_stream.cypher.parse.query_tree import GraphPattern
from gss_stream.cypher.parse.syntax import CypherError, Expression
from gss_stream.cypher.run.allowance import Allowance
from gss_stream.cypher.run.lifetimes import GraphLifetimes, versions_at
from gss_stream.cypher.run.row_batch import NO_ELEMENT, Column, Elements, RowBatch, bytes_of, values_of
from gss_stream.graph.multigraph import EDGE_ID
from gss_stream.graph.properties import column_of
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Indices, Mask

# Whether a pattern has a match, for each row of numbers for its given variables.
Exists = Callable[[GraphPattern, RowBatch], Mask]
_PLAIN_COMPARISONS = {"=": operator.eq, "<>": operator.ne, **ORDERINGS}
_GROWING = ("+", "list", "as id")  # Their results are as large as their operands.
_OF_ELEMENTS = ("property", "has type", "type")


class Evaluator:
    def __init__(self, graph: Snapshot, exists: Exists, allowance: Allowance, lifetimes: GraphLifetimes) -> None:
        self._graph, self._multigraph, self._exists = graph, graph.rows, exists
        self.allowance, self._lifetimes = allowance, lifetimes

    @cached_property
    def key_codes(self) -> dict[str, int]:
        return {name: code for code, name in enumerate(list(self._multigraph.keys), 1)}

    def passing(self, conditions: Iterable[Expression], batch: RowBatch) -> Indices:
        """The rows for which all are true. A row that fails one is not put to the next."""
        rows = np.arange(batch.size)
        for condition in conditions:
            part = batch if len(rows) == batch.size else batch.take(rows, condition.variables())
            passes = self._compared_counts(condition, part)
            rows = rows[np.array(self._truths(condition, part), bool) if passes is None else passes]
        return rows

    def _compared_counts(self, condition: Expression, batch: RowBatch) -> Mask | None:
        """A shortcut for the usual filter after WITH, which compares a count with a number."""
        if condition.op not in _PLAIN_COMPARISONS or condition.operands[0].op != "variable":
            return None
        counts = batch.columns[str(condition.operands[0].detail)]
        bound = condition.operands[1].value
        is_plain = isinstance(counts, np.ndarray) and type(bound) in NUMBERS
        return _PLAIN_COMPARISONS[condition.op](counts, bound) if is_plain else None

    def _truths(self, expression: Expression, batch: RowBatch) -> list[bool | None]:
        values = values_of(self.column(expression, batch))
        try:
            return values if {*map(type, values)} <= {bool} else list(map(truth, values))
        except UndefinedError as error:
            raise CypherError(str(error), expression.at) from None

    def column(self, expression: Expression, batch: RowBatch) -> Column:
        op = expression.op
        self.allowance.spend()
        if op == "constant" or not batch.size:
            return [expression.value] * batch.size
        if op == "variable":
            return batch.columns[str(expression.detail)]
        if op in ("and", "or"):
            return self._connected(expression, batch, decisive=op == "or")
        operands = [self.column(operand, batch) for operand in expression.operands]
        try:
            if op == "exists":
                return self._has_match(expression, operands, batch)
            if op == "as of":
                return self._versions(*operands)
            if op in _OF_ELEMENTS:
                return self._of_any_elements(expression, operands[0])
            return self._applied(op, list(map(values_of, operands)))
        except UndefinedError as error:
            raise CypherError(str(error), expression.at) from None

    def _connected(self, expression: Expression, batch: RowBatch, decisive: bool) -> list[bool | None]:
        """AND or OR. Once a row is decided, later operands are not worked out for it, so they cannot fail on it."""
        results: list[bool | None] = [not decisive] * batch.size
        undecided = np.arange(batch.size)
        for operand in expression.operands:
            truths = self._truths(operand, batch.take(undecided, operand.variables()))
            for row, value in zip(undecided.tolist(), truths):
                results[row] = results[row] if value is (not decisive) else value
            undecided = undecided[np.array([value is not decisive for value in truths], bool)]
        return results

    def _applied(self, op: str, operands: list[list[Any]]) -> list[Any]:
        if op in _PLAIN_COMPARISONS:
            kinds = {*map(type, operands[0]), *map(type, operands[1])}
            if kinds <= NUMBERS or kinds == {str}:
                return list(map(_PLAIN_COMPARISONS[op], *operands))
        if op in _GROWING:
            for operand in operands:
                if not {*map(type, operand)}.isdisjoint({str, list}):
                    self.allowance.spend(bytes_of(operand))
        return list(map(OPERATORS[op], *operands))

    def _has_match(self, expression: Expression, operands: list[Column], batch: RowBatch) -> list[bool | None]:
        pattern: Any = expression.detail
        given = dict(zip(pattern.given, operands))
        return self._exists(pattern, RowBatch(batch.size, given)).tolist()

    def _versions(self, elements: Any, moments: Any) -> Elements:
        lifetimes = self._lifetimes.vertices if elements.kind == VERTEX else self._lifetimes.edges
        return Elements(elements.kind, versions_at(lifetimes, elements.numbers, moments.numbers))

    def _of_any_elements(self, expression: Expression, column: Column) -> list[Any]:
        if isinstance(column, Elements) and NO_ELEMENT not in column.numbers:
            return self._of_elements(expression, *column)
        values = values_of(column)
        if (wrong := next((each for each in values if type(each) not in (Reference, type(None))), None)) is not None:
            raise UndefinedError(f"this needs a vertex or an edge, not {described(wrong)}")
        results = [None] * len(values)
        for kind in VERTEX, EDGE:
            if rows := [row for row, value in enumerate(values) if value and value.kind == kind]:
                numbers = np.array([values[row].number for row in rows], np.int64)
                for row, result in zip(rows, self._of_elements(expression, kind, numbers)):
                    results[row] = result
        return results

    def _of_elements(self, expression: Expression, kind: str, numbers: Indices) -> list[Any]:
        if expression.op == "property":
            return self._property(kind, numbers, str(expression.detail))
        if expression.op == "type" and kind == VERTEX:
            raise UndefinedError("type needs an edge, not a vertex")
        codes = (self._graph.vertex_types if kind == VERTEX else self._multigraph.edges.type)[numbers].tolist()
        if expression.op == "type":
            return list(map(self._graph.type_name, codes))
        wanted = set(map(self._graph.type_codes.get, expression.detail))  # type: ignore[call-overload]
        return list(map(wanted.__contains__, codes))

    def _property(self, kind: str, numbers: Indices, key: str) -> list[Any]:
        graph = self._multigraph
        if (kind, key) == (VERTEX, "id"):
            return self._graph.names[numbers].tolist()
        if (kind, key) == (EDGE, "ts"):
            return [time if time == time else None for time in graph.edges.ts[numbers].tolist()]
        code = EDGE_ID if key == "id" else self.key_codes.get(key)
        if code is None:
            return [None] * len(numbers)
        table = graph.edges.properties if kind == EDGE else graph.vertex_properties
        values = column_of(table, numbers if kind == EDGE else graph.vertex_rows[numbers], code)
        if len(table.text):  # Rows that have the same element share its text.
            self.allowance.spend(min(len(table.text), sum(len(value) for value in values if type(value) is str)))
        return values
