"""Matrix Market coordinate files, as adjacency matrices. Vertices are named 1 to n, as in the file."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from gss_stream.errors import InputError
from gss_stream.formats.text import Block, bad_line
from gss_stream.graph.builder import GraphBuilder

_MOST_VERTICES = 2**31 - 1


def has_banner(line: str) -> bool:
    return line.lstrip("%").lower().startswith("matrixmarket") and line.startswith("%")


def read_matrix_market(path: Path, banner: str, blocks: Iterable[Block], builder: GraphBuilder) -> None:
    """SciPy's reader is not used because it can name neither a short file's cause nor every bad line."""
    if "coordinate" not in banner.lower():
        raise bad_line(path, 1, "only Matrix Market's coordinate format is read, not a dense array")
    size = promised = -1
    entries = 0
    for block in blocks:
        ends: list[int] = []
        for number, line in block.numbered():
            fields = line.split()
            if not fields or fields[0].startswith("%"):
                continue
            try:
                if size < 0:
                    size, promised = _size_line(fields)
                    builder.add_vertices(map(str, range(1, size + 1)))
                else:
                    ends += _entry(fields, size)
            except ValueError as error:
                raise bad_line(path, number, error) from None
        builder.add_slot_edges(np.array(ends, np.int32))
        entries += len(ends) // 2
    if size < 0:
        raise InputError(f"{path}: the line with the matrix's size is missing")
    if entries != promised:
        raise InputError(f"{path}: the size line promises {promised:,} entries and the file has {entries:,}")


def _size_line(fields: list[str]) -> tuple[int, int]:
    if len(fields) != 3 or not all(field.isdecimal() for field in fields):
        raise ValueError("the size line must be three whole numbers: rows, columns and entries")
    rows, columns, entries = map(int, fields)
    if rows != columns or rows > _MOST_VERTICES:
        raise ValueError(f"an adjacency matrix is square, with under 2^31 rows; this one is {rows} by {columns}")
    return rows, entries


def _entry(fields: list[str], size: int) -> tuple[int, int]:
    if len(fields) < 2 or not (fields[0].isdecimal() and fields[1].isdecimal()):
        raise ValueError(f"an entry starts with a row and a column, not {' '.join(fields)[:60]!r}")
    row, column = int(fields[0]), int(fields[1])
    if not (1 <= row <= size and 1 <= column <= size):
        raise ValueError(f"entry ({row}, {column}) is outside the {size} by {size} matrix")
    return row - 1, column - 1
