"""Gathering rows into groups, for DISTINCT and for aggregates."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gss_stream.cypher.functions.aggregates import AGGREGATES
from gss_stream.cypher.functions.values import (
    EDGE,
    VERTEX,
    UndefinedError,
    grouping_key,
    once_for_each_object,
    size_of,
)
from gss_stream.cypher.parse.query_tree import Projection
from gss_stream.cypher.parse.syntax import CypherError, Expression
from gss_stream.cypher.run.evaluator import Evaluator, rows_with_a_value
from gss_stream.cypher.run.numbering import CodeNumbering, PairCounter, PairNumbering
from gss_stream.cypher.run.row_batch import (
    NO_ELEMENT,
    Column,
    RowBatch,
    bytes_held,
    compact,
    holds_numbers,
    joined,
    numbers_of,
    taken,
    values_of,
)
from gss_stream.kernels.arrays import Indices

_ENTRY_BYTES = 100  # of a dictionary


class _Codes:
    """An integer for each value of an expression, which is equal for those that DISTINCT takes for one."""

    def __init__(self, expression: Expression, evaluator: Evaluator) -> None:
        self._expression, self._evaluator = expression, evaluator
        self._codes: dict[Hashable, int] = {grouping_key(None): NO_ELEMENT}
        self.nbytes = 0

    def of(self, batch: RowBatch) -> Indices:
        """Elements, and the ids of vertices, have their numbers already."""
        expression = self._expression
        if (expression.op, expression.detail) == ("property", "id") and expression.operands[0].kind == VERTEX:
            expression = expression.operands[0]
        column = self._evaluator.column(expression, batch)
        if expression.kind in (VERTEX, EDGE):
            return numbers_of(column, expression.kind)
        if isinstance(column, np.ndarray):
            distinct, places = np.unique(column, return_inverse=True)
            return self._of_values(values_of(distinct))[places]
        return self._of_values(values_of(column))

    def _of_values(self, values: list[Any]) -> Indices:
        codes, known = self._codes, len(self._codes)
        found = once_for_each_object(lambda value: codes.setdefault(grouping_key(value), len(codes)), values)
        numbers = np.fromiter(found, np.int64, len(values))
        new = {number: value for number, value in zip(numbers.tolist(), values) if number >= known}
        self.nbytes += sum(map(size_of, new.values())) + _ENTRY_BYTES * len(new)
        return numbers


class _Call:
    """One call of an aggregate, for all groups. It leaves out nulls and, under DISTINCT, repeats."""

    def __init__(self, call: Expression, evaluator: Evaluator) -> None:
        self._call, self._evaluator = call, evaluator
        kind = AGGREGATES[call.op]
        self._aggregate = kind(call.op) if kind else None
        self._codes = _Codes(call.operands[0], evaluator) if call.detail else None
        self.counts_rows = not call.operands
        # Under DISTINCT: the pairs of a group and a code.
        self._seen = PairNumbering() if self._aggregate else PairCounter()
        self._counts = np.zeros(0, np.int64)

    @property
    def nbytes(self) -> int:
        parts = self._seen, self._codes, self._aggregate
        return self._counts.nbytes + sum(part.nbytes for part in parts if part)

    def grow(self, groups: int) -> None:
        if groups > len(self._counts):
            self._counts = np.append(self._counts, np.zeros(2 * groups - len(self._counts), np.int64))
        if self._aggregate:
            self._aggregate.grow(groups)

    def add_counted(self, rows: int) -> None:
        self._counts[0] += rows

    def add(self, groups: Indices, batch: RowBatch) -> None:
        if self._codes:
            codes = self._codes.of(batch)
            if isinstance(self._seen, PairCounter):
                is_there = codes != NO_ELEMENT
                if not is_there.all():
                    groups, codes = groups[is_there], codes[is_there]
                self._seen.add(groups, codes)
                return
            rows = self._seen.add(groups, codes)[1]
            rows = rows[codes[rows] != NO_ELEMENT]
            groups, batch = groups[rows], batch.take(rows, self._call.variables())
        if self._call.operands:
            column, *further = (self._evaluator.column(operand, batch) for operand in self._call.operands)
            rows = rows_with_a_value(column, batch.size)
            groups = groups[rows]
            if self._aggregate and len(rows):
                others = [values_of(taken(each, rows)) for each in further]
                with self._at_call():
                    if holds_numbers(column):
                        self._aggregate.add_numbers(groups, column, *others)
                    else:
                        self._aggregate.add(groups.tolist(), values_of(taken(column, rows)), *others)
        np.add.at(self._counts, groups, 1)

    def results(self, groups: int) -> Column:
        if self._aggregate:
            with self._at_call():
                return compact(self._aggregate.results(self._counts[:groups].tolist()))
        if self._codes and isinstance(self._seen, PairCounter):
            return self._seen.counts(groups)
        return self._counts[:groups]

    @contextmanager
    def _at_call(self) -> Iterator[None]:
        try:
            yield
        except UndefinedError as error:
            raise CypherError(str(error), self._call.at) from None


class Groups:
    """The groups of an aggregation. Without keys there is one group, even if there are no rows."""

    def __init__(self, projection: Projection, evaluator: Evaluator) -> None:
        self._keys, self._evaluator = projection.keys, evaluator
        self._codes = [_Codes(expression, evaluator) for expression in projection.keys.values()]
        # Each key after the first is paired with the number of the keys before it.
        self._first = CodeNumbering()
        self._later = [PairNumbering() for _ in self._codes[1:]]
        self._key_columns: dict[str, list[Column]] = {name: [] for name in projection.keys}
        self._key_bytes = 0
        self._aggregates = {name: _Call(call, evaluator) for name, call in projection.aggregates.items()}
        self._grow()

    @property
    def count(self) -> int:
        return (self._later[-1] if self._later else self._first).count if self._keys else 1

    @property
    def nbytes(self) -> int:
        parts = (self._first, *self._later, *self._codes, *self._aggregates.values())
        return self._key_bytes + sum(part.nbytes for part in parts)  # type: ignore[attr-defined]

    def _grow(self) -> None:
        for aggregate in self._aggregates.values():
            aggregate.grow(self.count)

    def add(self, batch: RowBatch) -> None:
        groups = self._groups_of(batch) if self._keys else None
        for aggregate in self._aggregates.values():
            if groups is None and aggregate.counts_rows:
                aggregate.add_counted(batch.size)
            else:
                aggregate.add(np.zeros(batch.size, np.int64) if groups is None else groups, batch)

    def _groups_of(self, batch: RowBatch) -> Indices:
        groups, new = self._first.add(self._codes[0].of(batch))
        for numbering, codes in zip(self._later, self._codes[1:]):
            groups, new = numbering.add(groups, codes.of(batch))
        if not len(new):
            return groups
        for name, expression in self._keys.items():
            column = self._evaluator.column(expression, batch.take(new, expression.variables()))
            self._key_columns[name].append(column)
            self._key_bytes += bytes_held(column)
        self._grow()
        return groups

    def rows(self) -> RowBatch:
        """A row for each group, with its keys and its aggregates."""
        columns = {name: joined(parts) for name, parts in self._key_columns.items()}
        results = {name: aggregate.results(self.count) for name, aggregate in self._aggregates.items()}
        return RowBatch(self.count, columns | results)
