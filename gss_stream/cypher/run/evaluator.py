"""The value of any expression, for a batch of rows at a time. It defines the meaning; `instructions` is a shortcut."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from gss_stream.cypher.functions.elements import field_of
from gss_stream.cypher.functions.operators import COMPARISONS
from gss_stream.cypher.functions.registry import FUNCTIONS, Function
from gss_stream.cypher.functions.values import (
    EDGE,
    LARGE_KINDS,
    NUMBERS,
    VERTEX,
    Reference,
    UndefinedError,
    described,
    truth,
)
from gss_stream.cypher.functions.world import World
from gss_stream.cypher.parse.syntax import BINDERS, CypherError, Expression
from gss_stream.cypher.run import binders
from gss_stream.cypher.run.allowance import Allowance
from gss_stream.cypher.run.row_batch import (
    INSTANT,
    NO_ELEMENT,
    Column,
    Elements,
    RowBatch,
    bytes_of,
    compact,
    joined,
    repeated,
    taken,
    values_of,
)
from gss_stream.cypher.run.shortcuts import field_of_instants, shortcut
from gss_stream.cypher.run.vertex_versions import with_versions
from gss_stream.graph.lifetimes import GraphLifetimes, versions_at
from gss_stream.kernels.arrays import Indices, Mask

# Works out an expression that holds a pattern or a subquery, from the columns of its operands and the number of rows.
Inner = Callable[[Any, list[Column], int], Column]
_NO_COLUMNS = RowBatch(1, {})


class Evaluator:
    def __init__(self, world: World, allowance: Allowance, lifetimes: GraphLifetimes) -> None:
        self.world = world
        self.allowance = allowance
        self.inner: dict[str, Inner] = {}  # by op. Those who can search the graph fill it in.
        self._lifetimes = lifetimes
        self._forms: dict[str, Callable[[Expression, RowBatch], Column]] = {
            "and": partial(self._connected, decisive=False),
            "or": partial(self._connected, decisive=True),
            "case": self._case,
            "coalesce": self._coalesced,
            "property": self._property,
            "has type": self._has_type,
            "as of": self._versions,
            "vertex as of": self._vertex_versions,
            **dict.fromkeys(BINDERS, partial(binders.column_of, self)),
        }

    def passing(self, conditions: Iterable[Expression], batch: RowBatch) -> Indices:
        """The rows for which all are true. A row that fails one is not put to the next."""
        rows = np.arange(batch.size)
        for condition in conditions:
            is_true, _ = self.truths(condition, batch, rows)
            rows = rows[is_true]
        return rows

    def truths(self, condition: Expression, batch: RowBatch, rows: Indices | None = None) -> tuple[Mask, Mask]:
        """For some or all rows, whether it is true, and whether it is null."""
        column = self.column(condition, batch) if rows is None else self.column_at(condition, batch, rows)
        if isinstance(column, np.ndarray) and column.dtype == bool:
            return column, np.zeros(len(column), bool)
        values = values_of(column)
        if not {*map(type, values)} <= {bool, type(None)}:
            try:
                values = list(map(truth, values))
            except UndefinedError as error:
                raise CypherError(str(error), condition.at) from None
        return np.array(values, bool), np.array([value is None for value in values], bool)

    def column_at(self, expression: Expression, batch: RowBatch, rows: Indices) -> Column:
        """`rows` are rising."""
        return self.column(expression, batch if len(rows) == batch.size else batch.take(rows, expression.variables()))

    def column(self, expression: Expression, batch: RowBatch) -> Column:
        op = expression.op
        self.allowance.spend()
        if op == "variable":
            return batch.columns[expression.detail]
        if op == "constant" or not batch.size:
            return repeated(expression.value, batch.size)
        if batch.size > 1 and expression.is_the_same_in_all_rows:
            return repeated(values_of(self.column(expression, _NO_COLUMNS))[0], batch.size)
        try:
            if op in self._forms:
                return self._forms[op](expression, batch)
            operands = [self.column(operand, batch) for operand in expression.operands]
            if op in self.inner:
                return self.inner[op](expression.detail, operands, batch.size)
            found = shortcut(op, operands)
            return self._applied(FUNCTIONS[op], operands, batch.size) if found is None else found
        except UndefinedError as error:
            raise CypherError(str(error), expression.at) from None

    def _applied(self, function: Function, operands: list[Column], size: int) -> Column:
        are_arrays = all(isinstance(operand, np.ndarray) and operand.dtype != INSTANT for operand in operands)
        if function.on_arrays and are_arrays and (found := function.on_arrays(*operands)) is not None:
            return found
        if function.grows:
            self.allowance.spend(sum(bytes_of(operand, is_passing=True) for operand in operands))
        values = list(map(values_of, operands))
        kinds = [{*map(type, each)} for each in values]
        all_kinds = set().union(*kinds)
        if function.name in COMPARISONS and (all_kinds <= NUMBERS or all_kinds == {str}):
            return np.fromiter(map(COMPARISONS[function.name], *values), bool, size)
        compute = partial(function.compute, self.world) if function.needs_world else function.compute
        if not function.takes_as_they_are(kinds):
            compute = partial(function.checked, compute)
        if not (function.is_quick or all_kinds.isdisjoint(LARGE_KINDS)):
            compute = partial(self._in_time, compute)
        return compact(list(map(compute, *values)) if values else [compute() for _ in range(size)])

    def _in_time(self, compute: Callable[..., Any], *operands: Any) -> Any:
        self.allowance.spend()
        return compute(*operands)

    def _connected(self, expression: Expression, batch: RowBatch, decisive: bool) -> Column:
        """AND or OR. Once a row is decided, later operands are not worked out for it, so they cannot fail on it."""
        undecided = np.arange(batch.size)
        has_null = np.zeros(batch.size, bool)
        for operand in expression.operands:
            is_true, is_null = self.truths(operand, batch, undecided)
            has_null[undecided[is_null]] = True
            undecided = undecided[is_null | (is_true != decisive)]
        results = np.full(batch.size, decisive)
        results[undecided] = not decisive
        return binders.with_nulls(results, undecided[has_null[undecided]])

    def _case(self, expression: Expression, batch: RowBatch) -> Column:
        *branches, otherwise = expression.operands
        waiting, parts = np.arange(batch.size), []
        for condition, value in zip(branches[::2], branches[1::2]):
            is_true, _ = self.truths(condition, batch, waiting)
            parts.append((waiting[is_true], self.column_at(value, batch, waiting[is_true])))
            waiting = waiting[~is_true]
        return _merged([*parts, (waiting, self.column_at(otherwise, batch, waiting))])

    def _coalesced(self, expression: Expression, batch: RowBatch) -> Column:
        waiting, parts = np.arange(batch.size), []
        for operand in expression.operands:
            column = self.column_at(operand, batch, waiting)
            has_value = rows_with_a_value(column, len(waiting))
            parts.append((waiting[has_value], taken(column, has_value)))
            waiting = np.delete(waiting, has_value)
        return _merged([*parts, (waiting, [None] * len(waiting))])

    def _versions(self, expression: Expression, batch: RowBatch) -> Elements:
        elements, moments = (self.column(operand, batch) for operand in expression.operands)
        assert isinstance(elements, Elements) and isinstance(moments, Elements)
        lifetimes = self._lifetimes.vertices if elements.kind == VERTEX else self._lifetimes.edges
        return Elements(elements.kind, versions_at(lifetimes, elements.numbers, moments.numbers))

    def _vertex_versions(self, expression: Expression, batch: RowBatch) -> Column:
        values, moments = (self.column(operand, batch) for operand in expression.operands)
        assert isinstance(moments, Elements)
        return with_versions(self._lifetimes.vertices, values, moments.numbers, looks_inside=expression.detail)

    def _property(self, expression: Expression, batch: RowBatch) -> Column:
        key = expression.detail
        subjects = self.column(expression.operands[0], batch)
        if (fields := field_of_instants(subjects, key)) is not None:
            return fields
        return _by_kind(subjects, partial(self.world.property_column, key=key), partial(field_of, key=key))

    def _has_type(self, expression: Expression, batch: RowBatch) -> Column:
        codes = self.world.graph.type_codes
        wanted = [codes[name] for name in expression.detail if name in codes]

        def of_elements(kind: str, numbers: Indices) -> Column:
            return (self.world.type_codes(kind, numbers)[:, None] == wanted).any(axis=1)

        def of_other(value: Any) -> None:
            if value is not None:
                raise UndefinedError(f"this needs a vertex or an edge, not {described(value)}")

        return _by_kind(self.column(expression.operands[0], batch), of_elements, of_other)


def _by_kind(column: Column, of_elements: Callable[[str, Indices], Column], of_other: Callable[[Any], Any]) -> Column:
    """Reads all vertices at once, all edges at once, and each other value by itself."""
    if isinstance(column, Elements) and NO_ELEMENT not in column.numbers:
        return of_elements(*column)
    values = values_of(column)
    results = [None if type(value) is Reference else of_other(value) for value in values]
    for kind in VERTEX, EDGE:
        if rows := [row for row, value in enumerate(values) if type(value) is Reference and value.kind == kind]:
            numbers = np.array([values[row].number for row in rows], np.int64)
            for row, result in zip(rows, values_of(of_elements(kind, numbers))):
                results[row] = result
    return compact(results)


def _merged(parts: list[tuple[Indices, Column]]) -> Column:
    """One column from parts, each of which has its rows beside it."""
    parts = [part for part in parts if len(part[0])]
    places = np.argsort(np.concatenate([rows for rows, _ in parts]))
    return taken(joined([column for _, column in parts]), places)


def rows_with_a_value(column: Column, size: int) -> Indices:
    if isinstance(column, Elements):
        return np.flatnonzero(column.numbers != NO_ELEMENT)
    return np.flatnonzero([value is not None for value in column]) if isinstance(column, list) else np.arange(size)
