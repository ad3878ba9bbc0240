"""Making, reading and copying tables of properties and of edges."""

import struct
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from itertools import pairwise

import numpy as np

from gss_stream.graph.multigraph import (
    BOOLEAN,
    EDGE_ID,
    FLOAT,
    INTEGER,
    KIND_BITS,
    KIND_MASK,
    LENGTH_BITS,
    LENGTH_MASK,
    NO_ROW,
    NULL,
    TEXT,
    EdgeTable,
    PropertyTable,
    Value,
)
from gss_stream.kernels.arrays import Flags, Indices, Keys, SmallIndices
from gss_stream.kernels.compiled import inlined_kernel, int64, kernel, lean_kernel, read_only, uint64

# The properties of one element, by name. An edge's id is among them, under the name None.
Properties = Mapping[str | None, Value]
_ROW_BYTES, _ENTRY_BYTES = 32, 12  # of an edge in all its columns, and of a property without its text
_FLOAT, _BITS = struct.Struct("d"), struct.Struct("q")


def table_of(rows: Iterable[Properties | None], code_of: Callable[[str], int]) -> PropertyTable:
    """`code_of` gives each key its code, from 1. The values must have been checked, and a null is left out."""
    first, tags, values, text = [0], [], [], bytearray()
    prefixes: dict[str | None, int] = {None: EDGE_ID << KIND_BITS}
    for row in rows:
        for key, value in (row or {}).items():
            if value is None:
                continue
            if (prefix := prefixes.get(key)) is None:
                prefix = prefixes[key] = code_of(str(key)) << KIND_BITS
            if isinstance(value, float):
                kind, stored = FLOAT, _BITS.unpack(_FLOAT.pack(value))[0]
            elif isinstance(value, str):
                encoded = value.encode()
                kind, stored = TEXT, len(text) << LENGTH_BITS | len(encoded)
                text += encoded
            else:
                kind, stored = BOOLEAN if isinstance(value, bool) else INTEGER, value
            tags.append(prefix | kind)
            values.append(stored)
        first.append(len(tags))
    arrays = np.array(first, np.int32), np.array(tags, np.int32), np.array(values, np.int64)
    return frozen(PropertyTable(*arrays, np.frombuffer(bytes(text), np.uint8)))


def packed_texts(texts: list[str]) -> tuple[Flags, Keys]:
    """The texts in UTF-8, end to end, and where each lies, as a table's values tell it."""
    joined = "".join(texts)
    parts: Iterable[Sized] = texts if joined.isascii() else map(str.encode, texts)
    lengths = np.fromiter(map(len, parts), np.int64, len(texts))
    return np.frombuffer(joined.encode(), np.uint8), (lengths.cumsum() - lengths) << LENGTH_BITS | lengths


def rows_of(
    table: PropertyTable, rows: Iterable[int] | Indices, keys: Sequence[str]
) -> Iterator[dict[str | None, Value]]:
    """The reverse of `table_of`, for some rows. NO_ROW gives no properties."""
    part = take(table, rows)
    names, text = [None, *keys], part.text.tobytes()
    entries = zip(part.tags.tolist(), part.values.tolist(), part.values.view(np.float64).tolist())
    decoded = [(names[tag >> KIND_BITS], _decoded(tag & KIND_MASK, bits, real, text)) for tag, bits, real in entries]
    return (dict(decoded[first:end]) for first, end in pairwise(part.first.tolist()))


def column_of(table: PropertyTable, rows: Indices | SmallIndices, key: int) -> list[Value]:
    """The value of one property in each of some rows."""
    values = array_or_column_of(table, rows, key)
    return values if isinstance(values, list) else values.tolist()


def array_or_column_of(table: PropertyTable, rows: Indices | SmallIndices, key: int) -> list[Value] | np.ndarray:
    """The same, in an array if all values are integers or all are floats."""
    kinds, bits = _look_up(table, np.array(rows, np.int64), key)
    if len(kinds) and kinds[0] in (INTEGER, FLOAT) and (kinds == kinds[0]).all():
        return bits if kinds[0] == INTEGER else bits.view(np.float64)
    cells = list(zip(kinds.tolist(), bits.tolist()))
    # A long text that many rows share is decoded once.
    distinct = dict(zip(cells, bits.view(np.float64).tolist()))
    values = {
        cell: _decoded(*cell, real, table.text.data) if cell[0] != NULL else None for cell, real in distinct.items()
    }
    return list(map(values.__getitem__, cells))


@kernel
def _look_up(table: PropertyTable, rows: Indices, key: int) -> tuple[Flags, Keys]:
    """The kind and the stored value of one property in each row."""
    kinds, bits = np.zeros(len(rows), np.uint8), np.zeros(len(rows), np.int64)
    for place, row in enumerate(rows):
        entry = find_entry(table, row, key)
        if entry >= 0:
            kinds[place], bits[place] = table.tags[entry] & KIND_MASK, table.values[entry]
    return kinds, bits


@inlined_kernel
def find_entry(table: PropertyTable, row: int, key: int) -> int:
    """The entry at which a row has that key, or -1."""
    if row != NO_ROW:
        for entry in range(int64(table.first[uint64(row)]), int64(table.first[uint64(row + 1)])):
            if table.tags[uint64(entry)] >> KIND_BITS == key:
                return entry
    return -1


def _decoded(kind: int, bits: int, real: float, text: bytes | memoryview) -> Value:
    if kind == TEXT:
        start = bits >> LENGTH_BITS
        return str(text[start : start + (bits & LENGTH_MASK)], "utf-8")
    if kind == FLOAT:
        return real
    return bool(bits) if kind == BOOLEAN else bits


def frozen(table: PropertyTable) -> PropertyTable:
    return PropertyTable(*map(read_only, table))  # type: ignore[arg-type]


def frozen_edges(edges: EdgeTable) -> EdgeTable:
    return EdgeTable(*map(read_only, edges[:-1]), frozen(edges.properties))  # type: ignore[call-arg, arg-type]


def take(table: PropertyTable, rows: Iterable[int] | Indices) -> PropertyTable:
    """A table of only those rows, in that order."""
    return frozen(_take(frozen(table), np.array(rows, np.int64)))


def take_edges(edges: EdgeTable, rows: Indices) -> EdgeTable:
    columns = (column[rows] for column in edges[:-1])
    return frozen_edges(EdgeTable(*columns, take(edges.properties, rows)))  # type: ignore[call-arg, arg-type]


@lean_kernel
def bytes_of_rows(edges: EdgeTable, rows: Indices) -> int:
    """What some edges take in their table."""
    table, size = edges.properties, _ROW_BYTES * len(rows)
    for row in rows:
        for entry in range(table.first[row], table.first[row + 1]):
            size += _ENTRY_BYTES + (table.values[entry] & LENGTH_MASK if table.tags[entry] & KIND_MASK == TEXT else 0)
    return size


@kernel
def _take(table: PropertyTable, rows: Indices) -> PropertyTable:
    """Copies the entries of each row, and the texts that they point to. It measures first, and then fills."""
    first, text_bytes = np.zeros(len(rows) + 1, np.int32), 0
    for place, row in enumerate(rows):
        start, end = (0, 0) if row == NO_ROW else (int64(table.first[row]), int64(table.first[row + 1]))
        first[place + 1] = first[place] + end - start
        for entry in range(start, end):
            text_bytes += table.values[entry] & LENGTH_MASK if table.tags[entry] & KIND_MASK == TEXT else 0
    tags, values, text = np.empty(first[-1], np.int32), np.empty(first[-1], np.int64), np.empty(text_bytes, np.uint8)
    filled = 0
    for place, row in enumerate(rows):
        for copy in range(first[place], first[place + 1]):
            entry = table.first[row] + copy - first[place]
            tags[copy], values[copy] = table.tags[entry], table.values[entry]
            if tags[copy] & KIND_MASK == TEXT:
                offset, length = values[copy] >> LENGTH_BITS, values[copy] & LENGTH_MASK
                for byte in range(length):
                    text[filled + byte] = table.text[offset + byte]
                values[copy] = filled << LENGTH_BITS | length
                filled += length
    return PropertyTable(first, tags, values, text)
