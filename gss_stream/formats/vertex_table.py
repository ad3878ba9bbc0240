"""A table of vertices: the id in its first column, the type in the column `type`, and properties in the others."""

from collections.abc import Container, Iterator, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from gss_stream.errors import InputError
from gss_stream.formats import titles
from gss_stream.formats.cells import as_id, check_row
from gss_stream.formats.columns import columns_of
from gss_stream.formats.fields import split_fields
from gss_stream.formats.layout import has_row_names, title_rows
from gss_stream.formats.objects import frame_columns
from gss_stream.formats.recognise import recognise
from gss_stream.formats.sheets import parquet_columns
from gss_stream.formats.source import Source
from gss_stream.formats.table import Table
from gss_stream.formats.table_properties import PropertyColumns, property_rows
from gss_stream.graph.multigraph import Value

ID_TITLES = ("id", "(node|vertex)(id|name)?", "name|sharedname|key|gene|protein|user(id)?")
_Part = tuple[Sequence[Any], Sequence[Any]]  # the lines of some rows, and their columns


class Vertices(NamedTuple):
    types: dict[str, str | None]  # of every id
    properties: dict[str, dict[str, Value]]


def vertices_of_frame(source: Source, frame: Any) -> Vertices:
    names = [str(title) for title in frame.columns]
    return _vertices(source, names, [], iter([(range(1, len(frame) + 1), frame_columns(frame))]), is_text=False)


def read_vertex_table(source: Source, known: Container[str]) -> Vertices:
    """`known` are the vertices of the graph, none of which can be a title."""
    name, blocks = recognise(source)
    if name in ("json", "graphml", "gml", "pajek", "dot"):
        raise source.error(f"--vertices takes a table, but this is {name}")
    table = Table(source, blocks)
    if not table.rows:
        raise source.error("there are no vertices here")
    at = 0 if source.parquet else title_rows(table.rows)
    firsts = [row[0] for row in table.rows[at : at + 2]]
    at += titles.find(firsts, "id") == 1 and firsts[1] not in known  # below a row that groups the titles
    names, sample = table.rows[at], table.rows[at + 1 :]
    if names[0] in known and titles.find(names[:1], *ID_TITLES) is None:
        raise source.error(f"--vertices needs a header, but {names[0]!r:.60} is a vertex", table.numbers[at])
    names = ["", *names] if has_row_names(names, sample) else names
    parts = parquet_columns(source) if source.parquet else _parts(table, at, len(names))
    return _vertices(source, names, sample, parts, is_text=not (source.parquet or source.is_workbook))


def _parts(table: Table, header_at: int, width: int) -> Iterator[_Part]:
    source, has_marked_ids = table.source, table.has_marked_ids(has_header=True)
    for block in table.blocks:
        lines, rows = [], []
        for number, line in block.numbered():
            is_header = number <= table.numbers[header_at] or line == table.lines[header_at]
            if is_header or table.is_skipped(number, line, width, has_marked_ids):
                continue
            try:
                fields = split_fields(line, table.separator) if width > 1 or '"' in line else [line.strip()]
                if any(fields[width:]):
                    raise ValueError(f"{len(fields)} fields where the header has {width} (quote what has separators)")
            except ValueError as error:
                source.bad_row(error, number)
                continue
            lines.append(number)
            rows.append(source.cells.pop(number, fields)[:width])
        columns = list(zip_longest(*rows, fillvalue=None if source.is_workbook else ""))
        yield lines, columns + [[""] * len(rows)] * (0 if source.is_workbook else width - len(columns))


def _vertices(
    source: Source, names: list[str], sample: list[list[str]], parts: Iterator[_Part], is_text: bool
) -> Vertices:
    """A vertex that comes again is merged, as with events."""
    described = columns_of(names, sample)
    id_at, type_at = _id_column(names, sample), titles.find(names, "type")
    type_at = names.index(":LABEL") if ":LABEL" in names else type_at  # as Neo4j's import files have it
    others = [column for column in described[id_at + 1 :] if column.at != type_at]
    typing, found = PropertyColumns(source, others, is_text), Vertices({}, {})
    for lines, columns in parts:
        values = typing.values({each.at: columns[each.at] for each in others if each.at < len(columns)})
        ids, types = (
            columns[at] if at is not None and at < len(columns) else [None] * len(lines) for at in (id_at, type_at)
        )
        for line, cell, kind, row in zip(lines, ids, types, property_rows(values, len(lines))):
            try:
                _add(source, found, as_id(cell, "an id"), as_id(kind, "a type"), check_row(row))
            except InputError as error:
                source.bad_row(error, line)
    return found


def _id_column(names: list[str], sample: list[list[str]]) -> int:
    """The first, but for an empty margin, or the row numbers that pandas and R write before it."""
    at = next((at for at, name in enumerate(names) if name or any(any(row[at : at + 1]) for row in sample)), 0)
    numbers = [cell for row in sample for cell in row[at : at + 1]]
    is_numbered = any(numbers == list(map(str, range(first, first + len(numbers)))) for first in (0, 1))
    is_untitled = titles.plain(names[at]) in ("", "unnamed0")
    return at + (is_untitled and is_numbered and titles.find(names[at + 1 : at + 2], *ID_TITLES) is not None)


def _add(source: Source, found: Vertices, name: str | None, kind: str | None, row: dict[str, Value]) -> None:
    if name is None:
        raise InputError("a vertex needs an id in the first column")
    if name in found.types:
        source.warn("some vertices are listed twice, and the later values count")
    found.types[name] = kind or found.types.get(name)
    if row:
        found.properties.setdefault(name, {}).update(row)
