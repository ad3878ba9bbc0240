"""Some rows of a query in progress, column by column."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gss_stream.cypher.functions.values import Reference, size_of
from gss_stream.kernels.arrays import Counts, Indices

NO_ELEMENT = -1  # the number of a null


class Elements(NamedTuple):
    """A column of vertices or of edges, which stay in an array for as long as they can."""

    kind: str
    numbers: Indices


Column: TypeAlias = list[Any] | Elements | Counts


def values_of(column: Column) -> list[Any]:
    if not isinstance(column, Elements):
        return column if isinstance(column, list) else column.tolist()
    return [None if number == NO_ELEMENT else Reference(column.kind, number) for number in column.numbers.tolist()]


def taken(column: Column, rows: Indices) -> Column:
    if isinstance(column, list):
        return list(map(column.__getitem__, rows.tolist()))
    return Elements(column.kind, column.numbers[rows]) if isinstance(column, Elements) else column[rows]


def joined(parts: Sequence[Column]) -> Column:
    if parts and all(isinstance(part, Elements) for part in parts):
        return Elements(parts[0][0], np.concatenate([part[1] for part in parts]))
    return list(chain.from_iterable(map(values_of, parts)))


def bytes_of(column: Column) -> int:
    if isinstance(column, Elements):
        return 2 * column.numbers.nbytes
    return sum(map(size_of, column)) if isinstance(column, list) else size_of(0) * len(column)


class RowBatch(NamedTuple):
    size: int
    columns: dict[str, Column]  # none, if the rows are only counted

    def take(self, rows: Indices, names: Iterable[str] | None = None) -> "RowBatch":
        names = self.columns if names is None else names
        return RowBatch(len(rows), {name: taken(self.columns[name], rows) for name in names})


def concatenated(batches: Sequence[RowBatch]) -> RowBatch:
    """Joins one or more batches into one."""
    columns = {name: joined([batch.columns[name] for batch in batches]) for name in batches[0].columns}
    return RowBatch(sum(batch.size for batch in batches), columns)
