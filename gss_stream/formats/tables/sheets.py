"""Workbooks as lines of text, so that one reader serves every table."""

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
from gss_stream.formats.tables.cells import int_if_whole
from gss_stream.formats.tables.fields import as_field
from gss_stream.formats.text import Block

_BLOCK_ROWS = 20_000
_SHEET_ROWS = 1 << 20
_TITLE_COLUMNS = 200
Cells = Sequence[Any]


def workbook_blocks(source: Source) -> Iterator[Block]:
    return blocks_of_rows(source, "xlsx", _workbook_rows(source), _BLOCK_ROWS)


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


@contextmanager
def refusing_damage(source: Source, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the libraries raise all kinds on a damaged file
        raise source.error(f"cannot read this as {kind}: {one_line(error):.200}") from None


def blocks_of_rows(source: Source, kind: str, rows: Iterable[Cells], block_rows: int) -> Iterator[Block]:
    """Yields typed rows as lines with tabs. `kind` names the format."""
    source.notes.append(kind)
    keeps_cells = source.is_workbook and source.reading.keeps_properties
    size = 0
    first = 1
    lines: list[str] = []
    with refusing_damage(source, kind):
        for row in rows:
            if keeps_cells:
                source.cells[first + len(lines)] = row
            lines.append(as_line(row))
            size += len(lines[-1]) + len(row) + 1
            source.check_size(size)
            if len(lines) == block_rows:
                yield Block(range(first, first + len(lines)), lines)
                first += len(lines)
                lines = []
    yield Block(range(first, first + len(lines)), lines)


def as_line(row: Cells) -> str:
    cells = ["" if cell is None or cell != cell else _text(cell) for cell in row]
    if cells and cells[0].startswith("#") and not any(cells[1:]):
        return "#"
    line = "\t".join(as_field(cell, "\t") for cell in cells)
    return line + "\t" if len(cells) == 1 else line


def _text(cell: Any) -> str:
    text = cell.decode() if isinstance(cell, bytes) else str(int_if_whole(cell))
    return text[: 2 * limits.ID_LENGTH].strip()  # what is longer is no id, and cells can share one huge text
