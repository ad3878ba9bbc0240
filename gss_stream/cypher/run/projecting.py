"""WITH and RETURN: grouping, ordering, SKIP, LIMIT and the columns, on batches of rows and within a bound on memory."""

from collections.abc import Iterable, Iterator

import numpy as np

from gss_stream.cypher.functions.values import NUMBERS, sort_key
from gss_stream.cypher.parse.query_tree import HIDDEN, Projection
from gss_stream.cypher.run.evaluator import Evaluator
from gss_stream.cypher.run.grouping import Groups
from gss_stream.cypher.run.row_batch import Column, Elements, RowBatch, bytes_of, concatenated, values_of
from gss_stream.kernels.arrays import Indices, Reals

_SORT_KEY = HIDDEN + "order "
_RESULT_FACTOR = 2  # Groups leave room for the rows that are made of them.
_SORTING_FACTOR = 3  # Sorting takes about this many times the memory of the rows.


class Projector:
    def __init__(self, projection: Projection, evaluator: Evaluator, batch_rows: int) -> None:
        self._projection, self._evaluator, self._allowance = projection, evaluator, evaluator.allowance
        self._batch_rows = batch_rows
        self._end = None if projection.limit is None else projection.skip + projection.limit

    def rows(self, batches: Iterable[RowBatch]) -> Iterator[RowBatch]:
        projection = self._projection
        if projection.limit == 0:
            return
        if projection.has_groups:
            batches = self._grouped(batches)
        if projection.order:
            batches = self._ordered(batches)
        for batch in self._between_skip_and_limit(batches):
            if projection.where:
                batch = batch.take(self._evaluator.passing([projection.where], batch))
            if batch.size:
                columns = {name: self._evaluator.column(each, batch) for name, each in projection.columns.items()}
                yield RowBatch(batch.size, columns)

    def _in_pieces(self, whole: RowBatch) -> Iterator[RowBatch]:
        if whole.size <= self._batch_rows:
            return iter([whole])
        return (
            whole.take(np.arange(at, min(at + self._batch_rows, whole.size)))
            for at in range(0, whole.size, self._batch_rows)
        )

    def _grouped(self, batches: Iterable[RowBatch]) -> Iterator[RowBatch]:
        groups, step = Groups(self._projection, self._evaluator), object()
        enough = None if self._projection.aggregates or self._projection.order else self._end
        for batch in batches:
            if batch.size:
                groups.add(batch)
            if enough is not None and groups.count >= enough:
                break
            if not self._allowance.covers(step, _RESULT_FACTOR * groups.nbytes):
                break
        rows = groups.rows()
        self._allowance.covers(step, groups.nbytes)
        return self._in_pieces(rows)

    def _ordered(self, batches: Iterable[RowBatch]) -> Iterator[RowBatch]:
        """Sorts all rows. Under a LIMIT, only the rows that are first so far are held."""
        projection = self._projection
        read = set().union(*(each.variables() for each in (*projection.columns.values(), projection.where) if each))
        held: list[RowBatch] = []
        rows, size, step = 0, 0, object()
        for batch in filter(lambda batch: batch.size, batches):
            keys = {
                f"{_SORT_KEY}{at}": self._evaluator.column(key.expression, batch)
                for at, key in enumerate(projection.order)
            }
            held.append(RowBatch(batch.size, {name: batch.columns[name] for name in read} | keys))
            rows, size = rows + batch.size, size + sum(map(bytes_of, held[-1].columns.values()))
            if self._end is not None and rows > 2 * self._end:
                held = [self._sorted(concatenated(held))]
                rows, size = held[0].size, sum(map(bytes_of, held[0].columns.values()))
            if not self._allowance.covers(step, _SORTING_FACTOR * size):
                break
        if not held:
            return iter(())
        whole = self._sorted(concatenated(held))
        self._allowance.covers(step, size)
        return self._in_pieces(whole)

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
    """Numbers that sort as the values do. Elements in a column are never null."""
    if isinstance(column, Elements):
        return column.numbers
    values = values_of(column)
    kinds = {*map(type, values)}
    if kinds <= NUMBERS and (abs(numbers := np.array(values, np.float64)) < 2**53).all():
        return numbers
    keys = values if kinds == {str} else list(map(sort_key, values))
    rank_of = {key: rank for rank, key in enumerate(sorted(set(keys)))}
    return np.fromiter(map(rank_of.__getitem__, keys), np.int64, len(keys))
