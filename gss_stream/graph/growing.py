"""Tables that are only appended to. A snapshot is a view of the part that was filled, so it costs nothing."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from gss_stream import limits
from gss_stream.errors import TooLargeError
from gss_stream.graph.buffers import column_buffer, shareable
from gss_stream.graph.multigraph import KIND_MASK, LENGTH_BITS, TEXT, EdgeTable, PropertyTable
from gss_stream.kernels.compiled import read_only


def bytes_of(table: EdgeTable | PropertyTable) -> int:
    return sum(bytes_of(part) if isinstance(part, PropertyTable) else part.nbytes for part in table)


def joined_properties(tables: Sequence[PropertyTable]) -> PropertyTable:
    """The rows of one or more tables, end to end, with no room to spare."""
    _, tags, values, text = (np.concatenate(columns) for columns in zip(*tables))
    entries, texts = (np.array([len(getattr(table, name)) for table in tables]) for name in ("tags", "text"))
    ends = (table.first[1:] + earlier for table, earlier in zip(tables, np.cumsum(entries) - entries))
    if len(text):
        values += (tags & KIND_MASK == TEXT) * np.repeat((np.cumsum(texts) - texts) << LENGTH_BITS, entries)
    return PropertyTable(np.concatenate([[0], *ends], dtype=np.int32), tags, values, text)


def joined_edges(tables: Sequence[EdgeTable]) -> EdgeTable:
    *columns, properties = zip(*tables)
    serial, source, target, kind, ts = map(np.concatenate, columns)
    return EdgeTable(serial, source, target, kind, ts, joined_properties(properties))


class GrowingColumn:
    def __init__(self, start: NDArray[Any]) -> None:
        """Uses `start` itself until the first append, which moves to a buffer with room."""
        self._buffer, self.size = shareable(start), len(start)
        self._read_only = read_only(self._buffer)

    def append(self, values: NDArray[Any]) -> None:
        size = self.size + len(values)
        if size > len(self._buffer):
            larger = column_buffer(2 * size + 1024, self._buffer.dtype.type)
            larger[: self.size] = self._buffer[: self.size]
            self._buffer, self._read_only = larger, read_only(larger)
        if len(values):
            self._buffer[self.size : size], self.size = values, size

    def view(self) -> Any:
        return self._read_only[: self.size]


class GrowingProperties:
    def __init__(self, start: PropertyTable) -> None:
        self._first, self._tags, self._values, self._text = (
            GrowingColumn(cast(NDArray[Any], column)) for column in start
        )

    def __len__(self) -> int:
        return self._first.size - 1

    def check_room(self, more: PropertyTable) -> None:
        if self._tags.size + len(more.tags) > limits.PROPERTY_VALUES:
            raise TooLargeError(f"a graph may hold {limits.PROPERTY_VALUES:,} values of properties")

    def append(self, more: PropertyTable) -> None:
        moved_text = (more.tags & KIND_MASK == TEXT) * (self._text.size << LENGTH_BITS) if len(more.text) else 0
        self._first.append(more.first[1:] + self._tags.size)
        self._tags.append(more.tags)
        self._values.append(more.values + moved_text)
        self._text.append(more.text)

    def view(self) -> PropertyTable:
        return PropertyTable(self._first.view(), self._tags.view(), self._values.view(), self._text.view())


class GrowingEdges:
    def __init__(self, start: EdgeTable) -> None:
        self._columns = [
            GrowingColumn(column) for column in (start.serial, start.source, start.target, start.type, start.ts)
        ]
        self.properties = GrowingProperties(start.properties)
        self._view: EdgeTable | None = None

    def __len__(self) -> int:
        return self._columns[0].size

    def append(self, more: EdgeTable) -> None:
        if not len(more.serial):
            return
        self._view = None
        new: list[NDArray[Any]] = [more.serial, more.source, more.target, more.type, more.ts]
        for column, values in zip(self._columns, new):
            column.append(values)
        self.properties.append(more.properties)

    def view(self) -> EdgeTable:
        if self._view is None:
            serial, source, target, kind, ts = (column.view() for column in self._columns)
            self._view = EdgeTable(serial, source, target, kind, ts, self.properties.view())
        return self._view
