"""Gathering rows into groups, for DISTINCT and for aggregates."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from gss_stream.arrays import Indices
from gss_stream.cypher.evaluator import Evaluator
from gss_stream.cypher.numbering import CodeNumbering, PairCounter, PairNumbering
from gss_stream.cypher.query_tree import Projection
from gss_stream.cypher.row_batch import NO_ELEMENT, Column, Elements, RowBatch, bytes_of, joined, taken, values_of
from gss_stream.cypher.syntax import CypherError, Expression
from gss_stream.cypher.values import (
    NUMBERS,
    VERTEX,
    UndefinedError,
    checked_number,
    described,
    grouping_key,
    size_of,
    sort_key,
)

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


class _Aggregate:
    """One aggregate for all groups. It skips nulls."""

    def __init__(self, call: Expression, evaluator: Evaluator) -> None:
        self._call, self._evaluator = call, evaluator
        self._codes = _Codes(call.operands[0], evaluator) if call.detail else None
        self.counts_rows = not call.operands
        # Under DISTINCT: the pairs of a group and a code.
        self._seen = PairCounter() if call.op == "count" else PairNumbering()
        self._counts = np.zeros(0, np.int64)
        self._states: list[Any] = []  # per group: a sum, the best value, or a list
        self._state_bytes = 0

    @property
    def nbytes(self) -> int:
        distinct = self._seen.nbytes + (self._codes.nbytes if self._codes else 0)
        return distinct + self._counts.nbytes + self._state_bytes + 80 * len(self._states)

    def grow(self, groups: int) -> None:
        if groups > len(self._counts):
            self._counts = np.append(self._counts, np.zeros(2 * groups - len(self._counts), np.int64))
        if self._call.op != "count":
            self._states += [[] if self._call.op == "collect" else None for _ in range(groups - len(self._states))]

    def add_counted(self, rows: int) -> None:
        self._counts[0] += rows

    def add(self, groups: Indices, batch: RowBatch) -> None:
        if self._codes:
            codes = self._codes.of(batch)
            if isinstance(self._seen, PairCounter):
                is_there = codes != NO_ELEMENT
                return self._seen.add(*((groups, codes) if is_there.all() else (groups[is_there], codes[is_there])))
            rows = self._seen.add(groups, codes)[1]
            rows = rows[codes[rows] != NO_ELEMENT]
            groups, batch = groups[rows], batch.take(rows, self._call.variables())
        if self._call.operands:
            column = self._evaluator.column(self._call.operands[0], batch)
            is_there = (
                column.numbers != NO_ELEMENT
                if isinstance(column, Elements)
                else [each is not None for each in values_of(column)]
            )
            rows = np.flatnonzero(is_there)
            groups = groups[rows]
            if self._call.op != "count":
                self._fold(groups.tolist(), values_of(taken(column, rows)))
        np.add.at(self._counts, groups, 1)

    def _fold(self, groups: list[int], values: list[Any]) -> None:
        op, states = self._call.op, self._states
        if op == "collect":
            self._state_bytes += bytes_of(values)
            for group, value in zip(groups, values):
                states[group].append(value)
        elif op in ("min", "max"):
            for group, value in zip(groups, values):
                best = states[group]
                if best is None or (
                    sort_key(value) < sort_key(best) if op == "min" else sort_key(value) > sort_key(best)
                ):
                    states[group] = value
                    self._state_bytes += size_of(value) - size_of(best)
        elif wrong := [value for value in values if type(value) not in NUMBERS][:1]:
            raise CypherError(f"{op} needs numbers, not {described(wrong[0])}", self._call.at)
        else:
            for group, value in zip(groups, values):
                states[group] = value if states[group] is None else states[group] + value

    def results(self, groups: int) -> Column:
        op, counts = self._call.op, self._counts[:groups]
        if self._codes and isinstance(self._seen, PairCounter):
            return self._seen.counts(groups)
        if op == "avg":
            return [total / count if count else None for total, count in zip(self._states, counts.tolist())]
        try:
            if op == "sum":
                return [0 if total is None else checked_number(total) for total in self._states]
        except UndefinedError as error:
            raise CypherError(str(error), self._call.at) from None
        return counts if op == "count" else self._states


class Groups:
    """Without keys there is one group, even of no rows."""

    def __init__(self, projection: Projection, evaluator: Evaluator) -> None:
        self._keys, self._evaluator = projection.keys, evaluator
        self._codes = [_Codes(expression, evaluator) for expression in projection.keys.values()]
        # Each key after the first is paired with the number of the keys before it.
        self._first, self._later = CodeNumbering(), [PairNumbering() for _ in self._codes[1:]]
        self._key_columns: dict[str, list[Column]] = {name: [] for name in projection.keys}
        self._key_bytes = 0
        self._aggregates = {name: _Aggregate(call, evaluator) for name, call in projection.aggregates.items()}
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
        for name, expression in self._keys.items() if len(new) else ():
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
