"""Expressions that go through a list: quantifiers, comprehensions and reduce.

The members of all rows' lists become the rows of one batch, so the inner expression is worked out for many at once.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from gss_stream.cypher.parse.syntax import Expression
from gss_stream.cypher.run.allowance import Allowance
from gss_stream.cypher.run.row_batch import (
    Column,
    RowBatch,
    bytes_of,
    compact,
    joined,
    members_of,
    rows_by_members,
    taken,
    values_of,
)
from gss_stream.kernels.arrays import Indices, Mask

_MEMBERS_AT_ONCE = 8192


class Evaluates(Protocol):
    allowance: Allowance

    def column(self, expression: Expression, batch: RowBatch) -> Column: ...
    def column_at(self, expression: Expression, batch: RowBatch, rows: Indices) -> Column: ...
    def truths(self, condition: Expression, batch: RowBatch) -> tuple[Mask, Mask]: ...


def with_nulls(column: Column, rows: Indices) -> Column:
    if not len(rows):
        return column
    values = list(values_of(column))
    for row in rows.tolist():
        values[row] = None
    return values


def column_of(evaluator: Evaluates, expression: Expression, batch: RowBatch) -> Column:
    lists = evaluator.column(expression.operands[0], batch)
    parts = rows_by_members(lists, batch.size)
    if len(parts) == 1:
        return _column_for(evaluator, expression, batch, lists)
    names = expression.variables()
    return joined([_column_for(evaluator, expression, batch.take(rows, names), taken(lists, rows)) for rows in parts])


def _column_for(evaluator: Evaluates, expression: Expression, batch: RowBatch, lists: Column) -> Column:
    members, owners, nulls = members_of(lists)
    walk = _Walk(evaluator, expression, batch, members, owners)
    if expression.op == "reduce":
        return with_nulls(walk.reduced(), nulls)
    return with_nulls(walk.comprehension() if expression.op == "comprehension" else walk.quantified(), nulls)


class _Walk:
    def __init__(
        self, evaluator: Evaluates, expression: Expression, batch: RowBatch, members: Column, owners: Indices
    ) -> None:
        self._evaluator, self._expression, self._batch = evaluator, expression, batch
        self._members, self._owners = members, owners

    def _rows_for(self, places: Indices) -> RowBatch:
        """A row for each of these members, with what the expression reads of the member's own row."""
        outer = self._batch.take(self._owners[places], self._expression.variables())
        return outer.plus({self._expression.detail[-1]: taken(self._members, places)})

    def _pieces(self) -> Iterator[tuple[Indices, RowBatch]]:
        """Each comes with the rows that its members belong to."""
        for first in range(0, len(self._owners), _MEMBERS_AT_ONCE):
            places = np.arange(first, min(first + _MEMBERS_AT_ONCE, len(self._owners)))
            yield self._owners[places], self._rows_for(places)

    def quantified(self) -> Column:
        size = self._batch.size
        trues, nulls = np.zeros(size, np.int64), np.zeros(size, np.int64)
        for owners, piece in self._evaluator.allowance.anew_for_each(self._pieces()):
            is_true, is_null = self._evaluator.truths(self._expression.operands[1], piece)
            trues += np.bincount(owners[is_true], minlength=size)
            nulls += np.bincount(owners[is_null], minlength=size)
        falses = np.bincount(self._owners, minlength=size) - trues - nulls
        # For each quantifier, its result if no condition was null, and whether that holds whatever the nulls are.
        results, is_settled = {
            "all": (falses == 0, falses > 0),
            "any": (trues > 0, trues > 0),
            "none": (trues == 0, trues > 0),
            "single": (trues == 1, trues > 1),
        }[self._expression.op]
        return with_nulls(results, np.flatnonzero((nulls > 0) & ~is_settled))

    def comprehension(self) -> Column:
        _, condition, member = self._expression.operands
        results: list[list[Any]] = [[] for _ in range(self._batch.size)]
        for owners, piece in self._pieces():
            kept = np.flatnonzero(self._evaluator.truths(condition, piece)[0])
            column = self._evaluator.column_at(member, piece, kept)
            self._evaluator.allowance.spend(bytes_of(column, is_passing=True))
            for owner, value in zip(owners[kept].tolist(), values_of(column)):
                results[owner].append(value)
        return results

    def reduced(self) -> Column:
        """It takes the first members of all lists together, then the second ones, and so on."""
        _, first, following = self._expression.operands
        totals = list(values_of(self._evaluator.column(first, self._batch)))
        positions = np.arange(len(self._owners)) - np.searchsorted(self._owners, self._owners)
        in_turn = np.argsort(positions, kind="stable")
        stretches = pairwise([0, *np.cumsum(np.bincount(positions)).tolist()])
        for start, end in self._evaluator.allowance.anew_for_each(stretches):
            places = in_turn[start:end]
            owners = self._owners[places].tolist()
            piece = self._rows_for(places).plus({self._expression.detail[0]: compact([totals[row] for row in owners])})
            column = self._evaluator.column(following, piece)
            for owner, total in zip(owners, values_of(column)):
                totals[owner] = total
        self._evaluator.allowance.spend(bytes_of(totals, is_passing=True))
        return compact(totals)
