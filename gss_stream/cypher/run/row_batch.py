"""Some rows of a query in progress, column by column."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import chain
from typing import Any, NamedTuple, TypeAlias, TypeGuard

import numpy as np

from gss_stream.cypher.functions.values import LARGE_KINDS, Reference, UndefinedError, described, size_of, total_size
from gss_stream.kernels.arrays import Indices

NO_ELEMENT = -1  # the number of a null
_MEMBERS_PER_PART = 1 << 16
INSTANT = np.dtype("datetime64[us]")


class Elements(NamedTuple):
    """A column of vertices or of edges, which stay in an array for as long as they can."""

    kind: str
    numbers: Indices


class ElementLists(NamedTuple):
    """A column of lists of vertices or of edges, which are all of one length. Each is a row of `numbers`."""

    kind: str
    numbers: Indices


# An array has integers, floats, truth values or datetimes in UTC, and no null. A list may have any values.
Column: TypeAlias = list[Any] | Elements | ElementLists | np.ndarray


def values_of(column: Column) -> list[Any]:
    if isinstance(column, list):
        return column
    if isinstance(column, np.ndarray):
        return [time.replace(tzinfo=UTC) for time in column.tolist()] if column.dtype == INSTANT else column.tolist()
    kind, numbers = column.kind, column.numbers.tolist()
    if isinstance(column, ElementLists):
        return [[Reference(kind, number) for number in row] for row in numbers]
    return [None if number == NO_ELEMENT else Reference(kind, number) for number in numbers]


def holds_numbers(column: Column) -> TypeGuard[np.ndarray]:
    return isinstance(column, np.ndarray) and column.dtype.kind in "if"


def numbers_of(column: Column, kind: str) -> Indices:
    """The number of each vertex or each edge. Any other value but null is an error."""
    if isinstance(column, Elements) and column.kind == kind:
        return column.numbers
    values = values_of(column)
    for value in values:
        if value is not None and not (type(value) is Reference and value.kind == kind):
            raise UndefinedError(f"a pattern needs {described(Reference(kind, 0))} here, not {described(value)}")
    return np.array([NO_ELEMENT if value is None else value.number for value in values], np.int64)


def compact(values: list[Any]) -> Column:
    """The same column, in an array if all its values are of one kind that allows that."""
    kinds = {*map(type, values)}
    if kinds in ({int}, {float}, {bool}):
        return np.array(values)
    if kinds == {Reference} and len({value.kind for value in values}) == 1:
        return Elements(values[0].kind, np.array([value.number for value in values], np.int64))
    return values


def repeated(value: Any, size: int) -> Column:
    if type(value) is datetime and value.tzinfo is UTC:
        return np.full(size, value.replace(tzinfo=None), INSTANT)
    return np.full(size, value) if type(value) in (int, float, bool) else [value] * size


def nulls_like(column: Column, size: int) -> Column:
    return Elements(column.kind, np.full(size, NO_ELEMENT)) if isinstance(column, Elements) else [None] * size


def taken(column: Column, rows: Indices) -> Column:
    if isinstance(column, list):
        return list(map(column.__getitem__, rows.tolist()))
    return column[rows] if isinstance(column, np.ndarray) else type(column)(column.kind, column.numbers[rows])


def joined(parts: Sequence[Any]) -> Column:
    if parts and all(isinstance(part, Elements) and part.kind == parts[0].kind for part in parts):
        return Elements(parts[0].kind, np.concatenate([part.numbers for part in parts]))
    if parts and all(isinstance(part, np.ndarray) and part.dtype == parts[0].dtype for part in parts):
        return np.concatenate(parts)
    return list(chain.from_iterable(map(values_of, parts)))


def bytes_of(column: Column, is_passing: bool = False) -> int:
    """What it takes to hold it. Lists of elements are counted as the objects that they may become."""
    if isinstance(column, list):
        return total_size(column, is_passing)
    if isinstance(column, np.ndarray):
        return size_of(0) * len(column)
    return column.numbers.nbytes * (2 if isinstance(column, Elements) else 12)


def bytes_held(column: Column) -> int:
    """The same for a column that is only kept, in which a list that many rows share counts once."""
    if isinstance(column, list) and not LARGE_KINDS.isdisjoint(map(type, column)):
        return 8 * len(column) + total_size(list({id(value): value for value in column}.values()))
    return bytes_of(column)


class RowBatch(NamedTuple):
    size: int
    columns: dict[str, Column]  # If there are none, the rows are only counted, and there may be billions.

    def take(self, rows: Indices, names: Iterable[str] | None = None) -> "RowBatch":
        """Some of its rows, with all its columns or with those that it has of `names`."""
        names = self.columns if names is None else filter(self.columns.__contains__, names)
        return RowBatch(len(rows), {name: taken(self.columns[name], rows) for name in names})

    def numbers(self, name: str) -> np.ndarray:
        """A column that is known to be an array or to hold elements, as an array."""
        column = self.columns[name]
        assert not isinstance(column, list)
        return column if isinstance(column, np.ndarray) else column.numbers

    def only(self, names: Iterable[str]) -> "RowBatch":
        return RowBatch(self.size, {name: self.columns[name] for name in names if name in self.columns})

    def plus(self, columns: dict[str, Column]) -> "RowBatch":
        return RowBatch(self.size, self.columns | columns)

    def in_pieces(self, most_rows: int) -> Iterator["RowBatch"]:
        if 0 < self.size <= most_rows:
            yield self
            return
        for first in range(0, self.size, most_rows):
            yield self.take(np.arange(first, min(first + most_rows, self.size)))


def concatenated(batches: Sequence[RowBatch]) -> RowBatch:
    """Joins one or more batches into one."""
    if len(batches) == 1:
        return batches[0]
    columns = {name: joined([batch.columns[name] for batch in batches]) for name in batches[0].columns}
    return RowBatch(sum(batch.size for batch in batches), columns)


def members_of(column: Column, needs_list: bool = True) -> tuple[Column, Indices, Indices]:
    """The members of all lists in a column, the row that each came from, and the rows that hold null.

    Unless it `needs_list`, any other value stands for a list of itself.
    """
    if isinstance(column, ElementLists):
        rows, length = column.numbers.shape
        return Elements(column.kind, column.numbers.ravel()), np.repeat(np.arange(rows), length), np.arange(0)
    lists, nulls = [], []
    for row, value in enumerate(values_of(column)):
        if value is None:
            nulls.append(row)
            value = []
        elif type(value) is not list:
            if needs_list:
                raise UndefinedError(f"this needs a list, not {described(value)}")
            value = [value]
        lists.append(value)
    owners = np.repeat(np.arange(len(lists)), np.fromiter(map(len, lists), np.int64, len(lists)))
    return compact(list(chain.from_iterable(lists))), owners, np.array(nulls, np.int64)


def rows_by_members(column: Column, size: int) -> list[Indices]:
    """Splits the rows, so that the lists of each part have few members together, or it is one row."""
    rows = np.arange(size)
    if not isinstance(column, list):
        return [rows]
    lengths = np.array([len(value) if type(value) is list else 0 for value in column], np.int64)
    parts = (np.cumsum(lengths) - lengths) // _MEMBERS_PER_PART
    return np.split(rows, np.flatnonzero(np.diff(parts)) + 1)
