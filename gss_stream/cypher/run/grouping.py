"""Gathering rows into groups, for DISTINCT and for aggregates."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager

import numpy as np

from gss_stream.cypher.functions.aggregates import AGGREGATES
from gss_stream.cypher.functions.values import (
    VERTEX,
    UndefinedError,
    grouping_key,
    size_of,
)
from gss_stream.cypher.parse.query_tree import Projection
from gss_stream.cypher.parse.syntax import CypherError, Expression
from gss_stream.cypher.run.evaluator import Evaluator
from gss_stream.cypher.run.numbering import CodeNumbering, PairCounter, PairNumbering
from gss_stream.cypher.run.row_batch import NO_ELEMENT, Column, Elements, RowBatch, bytes_of, joined, taken, values_of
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
        if (expression.op, expression.detail) == ("property", "id"):
            subject = self._evaluator.column(expression.operands[0], batch)
            if isinstance(subject, Elements) and subject.kind == VERTEX:
                return subject.numbers
        column = self._evaluator.column(expression, batch)
        if isinstance(column, Elements):
            return column.numbers
        codes, known = self._codes, len(self._codes)
        numbers = np.array(
            [codes.setdefault(key, len(codes)) for key in map(grouping_key, values_of(column))], np.int64
        )
        new = dict(zip(numbers[numbers >= known].tolist(), values_of(taken(column, np.flatnonzero(numbers >= known)))))
        self.nbytes += sum(map(size_of, new.values())) + _ENTRY_BYTES * len(new)
        return numbers


class _Call:
    """One call of an aggregate, for all groups. It leaves out nulls and, under DISTINCT, repeats."""

    def __init__(self, call: Expression, evaluator: Evaluator) -> None:
        self._call, self._evaluator = call, evaluator
        kind = AGGREGATES[call.op]
        self._aggregate = kind() if kind else None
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
            column = self._evaluator.column(self._call.operands[0], batch)
            rows = _rows_with_a_value(column)
            groups = groups[rows]
            if self._aggregate:
                with self._at_call():
                    self._aggregate.add(groups.tolist(), values_of(taken(column, rows)))
        np.add.at(self._counts, groups, 1)

    def results(self, groups: int) -> Column:
        if self._aggregate:
            with self._at_call():
                return self._aggregate.results(self._counts[:groups].tolist())
        if self._codes and isinstance(self._seen, PairCounter):
            return self._seen.counts(groups)
        return self._counts[:groups]

    @contextmanager
    def _at_call(self) -> Iterator[None]:
        try:
            yield
        except UndefinedError as error:
            raise CypherError(str(error), self._call.at) from None


def _rows_with_a_value(column: Column) -> Indices:
    if isinstance(column, Elements):
        return np.flatnonzero(column.numbers != NO_ELEMENT)
    return np.flatnonzero([value is not None for value in values_of(column)])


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
            self._key_bytes += bytes_of(column)
        self._grow()
        return groups

    def rows(self) -> RowBatch:
        """A row for each group, with its keys and its aggregates."""
        columns = {name: joined(parts) for name, parts in self._key_columns.items()}
        results = {name: aggregate.results(self.count) for name, aggregate in self._aggregates.items()}
        return RowBatch(self.count, columns | results)
