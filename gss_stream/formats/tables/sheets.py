"""Workbooks and Parquet files as lines of text, so that one reader serves every table."""

import io
import json
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

from gss_stream import limits
from gss_stream.errors import InputError, one_line
from gss_stream.formats.source import Source
from gss_stream.formats.tables import titles
from gss_stream.formats.tables.fields import as_field
from gss_stream.formats.text import Block
from gss_stream.formats.writing.result_table import AS_JSON

_BLOCK_ROWS = 20_000
_SHEET_ROWS, _TITLE_COLUMNS = 1 << 20, 200
Cells = Sequence[Any]


def workbook_blocks(source: Source) -> Iterator[Block]:
    return _blocks(source, "xlsx", _workbook_rows(source))


def parquet_blocks(source: Source) -> Iterator[Block]:
    if source.most_bytes is not None:  # Arrow unpacks a page to whatever size the page claims
        raise source.error("Parquet is read from files but not from uploads; save it as CSV")
    source.reading = replace(source.reading, header=True)
    return _blocks(source, "Parquet", _parquet_rows(source))


def _workbook(source: Source) -> Any:
    from openpyxl.reader.excel import ExcelReader  # it refuses XML entities, since defusedxml is installed

    if not source.is_workbook:
        raise source.error("this is not an xlsx workbook; drop --format")
    with warnings.catch_warnings(action="ignore"):  # of styles, which we do not use
        reader = ExcelReader(source.stream, read_only=True, data_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_workbook()
        parts = [relation.target for _, relation in reader.parser.find_sheets()]
        if len(set(parts)) < len(parts):  # one part would be unpacked again for each
            raise source.error("several sheets share their cells")
        reader.read()
    return reader.wb


def _workbook_rows(source: Source) -> Iterator[Cells]:
    book = _workbook(source)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers declare them wrongly
    tops = {sheet: _top_rows(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}
    filled = [sheet for sheet, rows in tops.items() if rows]
    titled = [sheet for sheet in filled if any(map(titles.roles, tops[sheet]))]
    tabular = [sheet for sheet in filled if any(len(row) > 1 for row in tops[sheet])]
    pick = source.reading.pick
    fitting = book.worksheets[pick - 1 : pick] if pick else titled or tabular or filled or book.worksheets[:1]
    if len(fitting) != 1:
        names = ", ".join(f"{place} {sheet.title!r}" for place, sheet in enumerate(book.worksheets, 1))
        raise source.error(f"choose one of the sheets {names:.200} with --pick N")
    source.reading = replace(source.reading, pick=None)
    source.notes.append(f"sheet {fitting[0].title!r}")
    yield from islice(fitting[0].iter_rows(values_only=True), _SHEET_ROWS)


def _top_rows(sheet: Any) -> list[list[str]]:
    rows = (
        [str(cell) for cell in row[:_TITLE_COLUMNS] if cell is not None]
        for row in islice(sheet.iter_rows(values_only=True), 30)
    )
    return [row for row in rows if row]


def _parquet_rows(source: Source) -> Iterator[Cells]:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(source.stream.read()))
    source.check_size(sum(file.metadata.row_group(at).total_byte_size for at in range(file.num_row_groups)))
    source.parquet = file
    yield file.schema_arrow.names
    for batch in file.iter_batches(1024):
        yield from zip(*(column.to_pylist() for column in batch.columns))


def parquet_columns(source: Source) -> Iterator[tuple[range, list[Any]]]:
    """Some rows at a time: their lines, of which the titles are the first, and their columns as arrays or lists."""
    first, size = 2, 0
    with _blamed(source, "Parquet"):
        for batch in source.parquet.iter_batches(_BLOCK_ROWS):
            source.check_size(size := size + batch.nbytes)
            yield range(first, first + len(batch)), list(map(_values, batch.schema, batch.columns))
            first += len(batch)


def _values(field: Any, column: Any) -> Any:
    from pyarrow import types

    if types.is_timestamp(field.type):  # Without pandas, nanoseconds cannot become Python's own times.
        return column.to_numpy(zero_copy_only=False) if not field.type.tz else _in_microseconds(column).to_pylist()
    if (types.is_integer(field.type) or types.is_floating(field.type)) and not column.null_count:
        return column.to_numpy()
    cells = column.to_pylist()
    return [cell and json.loads(cell) for cell in cells] if field.metadata == AS_JSON else cells


def _in_microseconds(column: Any) -> Any:
    from pyarrow import timestamp

    return column.cast(timestamp("us", column.type.tz), safe=False)


@contextmanager
def _blamed(source: Source, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the libraries raise all kinds on a damaged file
        raise source.error(f"cannot read this as {kind}: {one_line(error):.200}") from None


def _blocks(source: Source, kind: str, rows: Iterable[Cells]) -> Iterator[Block]:
    source.notes.append(kind)
    size, first, lines = 0, 1, list[str]()
    with _blamed(source, kind):
        for row in rows:
            if source.reading.keeps_properties:
                source.cells[first + len(lines)] = row
            lines.append(_line(row))
            size += len(lines[-1]) + len(row) + 1
            source.check_size(size)
            if len(lines) == _BLOCK_ROWS:
                yield Block(range(first, first + len(lines)), lines)
                first, lines = first + len(lines), []
    yield Block(range(first, first + len(lines)), lines)


def _line(row: Cells) -> str:
    cells = ["" if cell is None or cell != cell else _text(cell) for cell in row]
    if cells and cells[0].startswith("#") and not any(cells[1:]):
        return "#"
    return "\t".join(as_field(cell, "\t") for cell in cells) + "\t" * (len(cells) == 1)


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = cell.decode() if isinstance(cell, bytes) else str(cell)
    return text[: 2 * limits.ID_LENGTH].strip()  # what is longer is no id, and cells can share one huge text
