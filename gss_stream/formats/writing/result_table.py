"""Writing rows of values as CSV, TSV or Parquet."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from gss_stream.errors import InputError
from gss_stream.events.property_events import INTEGERS
from gss_stream.formats.tables.fields import as_field

SEPARATORS = {".csv": ",", ".tsv": "\t"}
AS_JSON = {b"encoding": b"json"}  # marks a column of Parquet whose cells are JSON text
_EXACT_INTEGERS = range(-(2**53), 2**53 + 1)  # A float holds these.


def check_table_path(path: Path) -> None:
    if path.suffix.lower() not in (*SEPARATORS, ".parquet"):
        raise InputError(f"cannot write {path}; rows are written as .csv, .tsv or .parquet")


def write_table(columns: Sequence[str], rows: Sequence[Sequence[Any]], path: Path) -> list[str]:
    """A cell is null, a boolean, a number, text, a list or a dict. Returns notes on what the form cannot hold."""
    check_table_path(path)
    if separator := SEPARATORS.get(path.suffix.lower()):
        text = "".join(table_lines([columns, *rows], separator))
        # Without the mark, Excel takes a CSV for the local code page.
        path.write_text(text, "utf-8-sig" if separator == "," and not text.isascii() else "utf-8", newline="")
        return []
    table, notes = parquet_bytes(columns, [[row[at] for row in rows] for at in range(len(columns))])
    path.write_bytes(table)
    return notes


def table_lines(rows: Iterable[Sequence[Any]], separator: str) -> Iterator[str]:
    """Yields the rows as lines. A lone null is quoted, since readers skip an empty line."""
    return ((separator.join([_field(cell, separator) for cell in row]) or '""') + "\n" for row in rows)


def _field(cell: Any, separator: str) -> str:
    if cell is None or type(cell) in (int, float):
        return written_cell(cell)
    return as_field(written_cell(cell), separator) or '""'


def written_cell(cell: Any) -> str:
    """Returns a cell's text, before any quotes."""
    if type(cell) in (int, float):
        return repr(cell) if type(cell) is int or math.isfinite(cell) else json.dumps(cell)
    if cell is None:
        return ""
    return cell if isinstance(cell, str) else _json(cell)


def _json(cell: Any) -> str:
    return json.dumps(cell, ensure_ascii=False)


def parquet_bytes(names: Sequence[str], columns: Sequence[list[Any]]) -> tuple[bytes, list[str]]:
    """Returns the file, and notes on it. A column has one type, so one of mixed kinds is written as JSON text."""
    import pyarrow
    from pyarrow import parquet

    fields = []
    arrays = []
    mixed = []
    for name, cells in zip(names, columns):
        metadata = None
        if not fit_one_type(cells):
            mixed.append(name)
            metadata = AS_JSON
            cells = [None if cell is None else _json(cell) for cell in cells]
        arrays.append(pyarrow.array(cells))
        fields.append(pyarrow.field(name, arrays[-1].type, metadata=metadata))
    file = pyarrow.BufferOutputStream()
    parquet.write_table(pyarrow.Table.from_arrays(arrays, schema=pyarrow.schema(fields)), file)
    notes = [f"a column of Parquet has one type, so these hold JSON text: {', '.join(mixed)!r:.200}"] if mixed else []
    return file.getvalue().to_pybytes(), notes


def fit_one_type(cells: list[Any]) -> bool:
    """Whether Arrow would keep every value. Dicts do not fit, since it gives each the keys of all."""
    kinds = set(map(type, cells)) - {type(None)}
    if kinds == {list}:
        return fit_one_type([each for cell in cells for each in cell or ()])
    if int in kinds:
        exact = _EXACT_INTEGERS if float in kinds else INTEGERS
        return kinds <= {int, float} and all(cell in exact for cell in cells if type(cell) is int)
    return len(kinds) < 2 and dict not in kinds
