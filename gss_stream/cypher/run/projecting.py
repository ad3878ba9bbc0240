"""WITH and RETURN: grouping, ordering, SKIP, LIMIT and the columns, on batches of rows and within a bound on memory."""

import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from gss_stream.cypher.functions.values import NUMBERS, once_for_each_object, sort_key
from gss_stream.cypher.parse.query_tree import HIDDEN, Projection
from gss_stream.cypher.plan.operators import variables_of
from gss_stream.cypher.run.allowance import affordable_parts
from gss_stream.cypher.run.evaluator import Evaluator
from gss_stream.cypher.run.grouping import Groups
from gss_stream.cypher.run.row_batch import (
    NO_ELEMENT,
    Column,
    Elements,
    RowBatch,
    bytes_held,
    concatenated,
    holds_numbers,
    values_of,
)
from gss_stream.kernels.arrays import Indices, Reals

_SORT_KEY = HIDDEN + "order "
_RESULT_FACTOR = 2  # Groups leave room for the rows that are made of them.
_SORTING_FACTOR = 3  # Sorting takes about this many times the memory of the rows.


class Projector:
    def __init__(
        self, projection: Projection, evaluator: Evaluator, batch_rows: int, needed: frozenset[str], outer: RowBatch
    ) -> None:
        """It makes the `needed` columns. Those that it has no expression for, it passes on.

        Groups lose the columns of an outer query, so they get them from the one row `outer`.
        """
        self._outer = outer
        self._projection, self._evaluator, self._allowance = projection, evaluator, evaluator.allowance
        self._batch_rows = batch_rows
        self._end = None if projection.limit is None else projection.skip + projection.limit
        self._columns = {name: each for name, each in projection.columns.items() if name in needed}
        self._passed_on = needed.difference(projection.columns)
        has_operands = any(each.operands for each in projection.aggregates.values())
        self.only_counts = projection.has_groups and not projection.keys and not has_operands

    def rows(self, batches: Iterable[RowBatch]) -> Iterator[RowBatch]:
        projection = self._projection
        if projection.limit == 0:
            return
        if projection.has_groups:
            batches = self._holding(self._grouped, batches)
        if projection.order:
            batches = self._holding(self._ordered, batches)
        for _, made in affordable_parts(self._between_skip_and_limit(batches), self._projected, self._allowance):
            yield made

    def _projected(self, batch: RowBatch) -> RowBatch:
        if self._projection.where:
            batch = batch.take(self._evaluator.passing([self._projection.where], batch))
        columns = {name: self._evaluator.column(each, batch) for name, each in self._columns.items()}
        return batch.only(self._passed_on).plus(columns)

    def _holding(
        self, gather: Callable[[Iterable[RowBatch], object], RowBatch], batches: Iterable[RowBatch]
    ) -> Iterator[RowBatch]:
        """Gathers all rows. Their memory is charged until the last has been passed on."""
        holder = object()
        try:
            yield from gather(batches, holder).in_pieces(self._batch_rows)
        finally:
            self._allowance.covers(holder, 0)

    def _grouped(self, batches: Iterable[RowBatch], holder: object) -> RowBatch:
        groups = Groups(self._projection, self._evaluator)
        enough = None if self._projection.aggregates or self._projection.order else self._end
        for batch in batches:
            groups.add(batch)
            if enough is not None and groups.count >= enough:
                break
            if not self._allowance.covers(holder, _RESULT_FACTOR * groups.nbytes):
                break
        rows = groups.rows()
        self._allowance.covers(holder, groups.nbytes)
        return rows.plus(self._outer.take(np.zeros(rows.size, np.int64)).columns)

    def _ordered(self, batches: Iterable[RowBatch], holder: object) -> RowBatch:
        """Sorts all rows. Under a LIMIT, only the rows that are first so far are held."""
        order = self._projection.order
        read = variables_of((*self._columns.values(), self._projection.where)) | self._passed_on
        held: list[RowBatch] = []
        rows = size = 0
        last_key: list[Any] = []  # the first key of the last row within the LIMIT, once there are that many
        for batch in batches:
            if last_key and not (batch := self._not_after(batch, last_key[0])).size:
                continue
            keys = {f"{_SORT_KEY}{at}": self._evaluator.column(key.expression, batch) for at, key in enumerate(order)}
            held.append(batch.only(read).plus(keys))
            rows += batch.size
            size += sum(map(bytes_held, held[-1].columns.values()))
            if self._end is not None and rows > 2 * self._end:
                held = [self._sorted(concatenated(held))]
                rows, size = held[0].size, sum(map(bytes_held, held[0].columns.values()))
                last_key = values_of(held[0].take(np.array([rows - 1])).columns[f"{_SORT_KEY}0"])
            if not self._allowance.covers(holder, _SORTING_FACTOR * size):
                break
        whole = self._sorted(concatenated(held)) if held else RowBatch(0, {})
        self._allowance.covers(holder, size)
        return whole

    def _not_after(self, batch: RowBatch, last: Any) -> RowBatch:
        """Drops the rows whose first key plainly sorts after this value."""
        key = self._projection.order[0]
        column = self._evaluator.column(key.expression, batch)
        is_after = operator.lt if key.descending else operator.gt
        if holds_numbers(column) and type(last) is type(column[0].item()):
            return batch.take(np.flatnonzero(~is_after(column, last)))
        if isinstance(column, list) and {type(last), *map(type, column)} == {str}:
            return batch.take(np.flatnonzero([not is_after(text, last) for text in column]))
        return batch

    def _sorted(self, batch: RowBatch) -> RowBatch:
        """Sorts a batch by one stable sort for each key, the last key first."""
        rows = np.arange(batch.size)
        for at, key in reversed(list(enumerate(self._projection.order))):
            self._allowance.spend()
            ranks = _ranks(batch.columns[f"{_SORT_KEY}{at}"])[rows]
            rows = rows[np.argsort(-ranks if key.descending else ranks, kind="stable")]
        return batch.take(rows[: self._end])

    def _between_skip_and_limit(self, batches: Iterable[RowBatch]) -> Iterator[RowBatch]:
        skip, end, seen = self._projection.skip, self._end, 0
        for batch in batches:
            first = max(skip - seen, 0)
            last = batch.size if end is None else min(end - seen, batch.size)
            yield batch if last - first == batch.size else batch.take(np.arange(min(first, last), last))
            seen += batch.size
            if end is not None and seen >= end:
                return


def _ranks(column: Column) -> Indices | Reals:
    """Numbers that sort as the values do."""
    if isinstance(column, Elements):
        return np.where(column.numbers == NO_ELEMENT, np.iinfo(np.int64).max, column.numbers)
    if holds_numbers(column) and (np.abs(column, dtype=np.float64) < 2**53).all():
        return column.astype(np.float64)
    values = values_of(column)
    kinds = {*map(type, values)}
    if kinds <= NUMBERS and (abs(numbers := np.array(values, np.float64)) < 2**53).all():
        return numbers
    if kinds == {str}:
        rank_of = {text: rank for rank, text in enumerate(sorted(set(values)))}
        return np.fromiter(map(rank_of.__getitem__, values), np.int64, len(values))
    numbers_of_keys: dict[Any, int] = {}
    found = once_for_each_object(
        lambda value: numbers_of_keys.setdefault(sort_key(value), len(numbers_of_keys)), values
    )
    key_numbers = np.fromiter(found, np.int64, len(values))
    return np.argsort([numbers_of_keys[key] for key in sorted(numbers_of_keys)])[key_numbers]
