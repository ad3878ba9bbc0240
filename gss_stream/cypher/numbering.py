"""Numbering the distinct rows of integers in the order in which they first appear, by a hash table."""

import numpy as np

from gss_stream.arrays import Indices, SmallIndices
from gss_stream.compiled import kernel, scramble, step, uint64

_EMPTY = -1


class Numbering:
    def __init__(self, width: int) -> None:
        self.count = 0
        self._rows, self._table = np.empty((0, width), np.int64), np.empty(0, np.int32)

    @property
    def nbytes(self) -> int:
        return self._rows.nbytes + self._table.nbytes

    def add(self, columns: list[Indices]) -> tuple[Indices, Indices]:
        """The number of each row, and the positions of the rows that are new."""
        given = np.stack(columns)
        if self.count + given.shape[1] > len(self._rows):
            self._grow(self.count + given.shape[1])
        numbers, new = _number(given, self._rows, self._table, self.count)
        self.count += len(new)
        return numbers, new

    def _grow(self, needed: int) -> None:
        known = np.ascontiguousarray(self._rows[: self.count].T)
        room = 2 << needed.bit_length() if needed < 1 << 18 else 1 << needed.bit_length()
        self._rows, self._table = np.empty((room, len(known)), np.int64), np.full(2 * room, _EMPTY, np.int32)
        _number(known, self._rows, self._table, 0)


@kernel
def _number(columns: Indices, rows: Indices, table: SmallIndices, count: int) -> tuple[Indices, Indices]:
    """Looks up each row by linear probing, and appends those that are new to the `count` known `rows`."""
    size, first = columns.shape[1], count
    numbers, new = np.empty(size, np.int64), np.empty(size, np.int64)
    for position in range(size):
        hashed = 0
        for column in range(len(columns)):
            hashed = scramble(hashed + columns[column, position])
        place = uint64(hashed & (len(table) - 1))
        while table[place] != _EMPTY and not _is_same(columns, position, rows, table[place]):
            place = (place + uint64(1)) & uint64(len(table) - 1)
        if table[place] == _EMPTY:
            for column in range(len(columns)):
                rows[count, column] = columns[column, position]
            table[place], new[count - first], count = count, position, count + 1
        numbers[position] = table[place]
    return numbers, new[: count - first]


@step
def _is_same(columns: Indices, position: int, rows: Indices, number: int) -> bool:
    """Whether a given row equals a known one."""
    column = 0
    while column < len(columns) and columns[column, position] == rows[number, column]:
        column += 1
    return column == len(columns)
