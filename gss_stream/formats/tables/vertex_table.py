"""A table of vertices: a column of ids, the type in the column `type`, and properties in the others."""

import re
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from gss_stream.errors import InputError
from gss_stream.formats.graphs.objects import frame_columns, frame_sample
from gss_stream.formats.recognise import recognise
from gss_stream.formats.source import Source
from gss_stream.formats.tables import titles
from gss_stream.formats.tables.cells import as_id, as_values, check_row
from gss_stream.formats.tables.column_kinds import ColumnKinds
from gss_stream.formats.tables.columns import columns_of
from gss_stream.formats.tables.fields import split_fields
from gss_stream.formats.tables.held_parts import held_until
from gss_stream.formats.tables.layout import has_row_names, title_rows
from gss_stream.formats.tables.parquet import parquet_columns
from gss_stream.formats.tables.properties import property_rows
from gss_stream.formats.tables.table import Table
from gss_stream.formats.tables.time_choice import Key
from gss_stream.graph.multigraph import Value

ID_TITLES = ("id", "(node|vertex)(id|name)?", "name|sharedname|key|gene|protein|user(id)?")
_Part = tuple[Sequence[Any], Sequence[Any]]  # the lines of some rows, and their columns


class Vertices(NamedTuple):
    types: dict[str, str | None]  # of every id
    properties: dict[str, dict[str, Value]]
    property_names: list[str]


def vertices_of_frame(source: Source, frame: Any, known: Container[str]) -> Vertices:
    names = [str(title) for title in frame.columns]
    columns = frame_columns(frame)
    id_at = _id_column(source, names, frame_sample(frame), known)
    return _vertices(source, names, id_at, [(range(1, len(frame) + 1), columns)], ColumnKinds(source, is_text=False))


def read_vertex_table(source: Source, known: Container[str]) -> Vertices:
    """`known` are the vertices of the graph, none of which can be a title."""
    found, blocks = recognise(source)
    if found.name in ("json", "graphml", "gml", "pajek", "dot"):
        raise source.error(f"--vertices takes a table, but this is {found.name}")
    table = Table(source, blocks)
    if not table.rows:
        raise source.error("there are no vertices here")
    at = 0 if source.parquet else title_rows(table.rows)
    firsts = [row[0] for row in table.rows[at : at + 2]]
    if titles.find(firsts, "id") == 1 and firsts[1] not in known:
        at += 1  # The row above only groups the titles.
    names = table.rows[at]
    sample = table.rows[at + 1 :]
    if names[0] in known and titles.find(names[:1], *ID_TITLES) is None:
        raise source.error(f"--vertices needs a header, but {names[0]!r:.60} is a vertex", table.numbers[at])
    names = ["", *names] if has_row_names(names, sample) else names
    parts = parquet_columns(source) if source.parquet else _parts(table, at, len(names))
    kinds = ColumnKinds(source, not (source.parquet or source.is_workbook), table.separator)
    return _vertices(source, names, _id_column(source, names, sample, known), parts, kinds)


def _parts(table: Table, header_at: int, width: int) -> Iterator[_Part]:
    source = table.source
    has_marked_ids = table.has_marked_ids(has_header=True)
    for block in table.blocks:
        lines = []
        rows = []
        for number, line in table.body_lines(block, header_at, width, has_marked_ids):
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
        if not source.is_workbook:
            columns += [("",) * len(rows)] * (width - len(columns))
        yield lines, columns


def _vertices(source: Source, names: list[str], id_at: int, parts: Iterable[_Part], kinds: ColumnKinds) -> Vertices:
    """A vertex that comes again is merged, as with events."""
    type_at = names.index(":LABEL") if ":LABEL" in names else titles.find(names, "type")  # The first is Neo4j's.
    for at, title in enumerate(names):
        is_margin = at < id_at and titles.plain(title) in ("", "unnamed0")
        if at not in (id_at, type_at) and not is_margin:
            kinds.add_property(at, title)

    def seen(part: _Part) -> tuple[Sequence[Any], dict[Key, Any]]:
        cells: dict[Key, Any] = dict(enumerate(part[1]))
        own = {at: as_values(cells[at]) for at in (id_at, type_at) if at in cells}
        return part[0], kinds.see(cells) | own

    found = Vertices({}, {}, list(kinds.names.values()))
    for lines, cells in held_until(map(seen, parts), lambda: kinds.settle_numbers(may_lack_some=True)):
        ids, types = (cells[at] if at in cells else [None] * len(lines) for at in (id_at, type_at))
        for line, cell, kind, row in zip(lines, ids, types, property_rows(kinds.properties(cells), len(lines))):
            try:
                _add(source, found, as_id(cell, "an id"), as_id(kind, "a type"), check_row(row))
            except InputError as error:
                source.bad_row(error, line)
    source.has_good_rows = bool(found.types)
    return found


def _id_column(source: Source, names: list[str], sample: list[list[str]], known: Container[str]) -> int:
    """Chooses the first column for the ids, unless the graph's vertices or a title point to another."""
    if (named := source.reading.vertex_id_column) is not None:
        with source.blamed():
            return titles.position("--vertex-id-column", str(named).strip(), names, len(names))
    first = _first_column(names, sample)
    hits = [sum(value in known for value in column.values) for column in columns_of(names, sample)]
    titled = next((at for at, name in enumerate(names) if re.fullmatch(r"(?i)_?id|.*:id(\(.*\))?", name)), None)
    is_first_named = _is_id(names[first])
    if titled is not None and (hits[titled] > hits[first] or (hits[titled] == hits[first] and not is_first_named)):
        chosen = titled
    elif hits[first] or not any(hits):
        chosen = first
    else:
        chosen = hits.index(max(hits))
    if chosen != first:
        source.warn(f"the ids are taken from the column {names[chosen]!r:.60}; --vertex-id-column names another")
    return chosen


def _is_id(title: str) -> bool:
    return titles.find([title], *ID_TITLES) is not None or titles.is_entity(title) or not title


def _first_column(names: list[str], sample: list[list[str]]) -> int:
    """Finds the first column after an empty margin, or after the row numbers that pandas and R write."""
    at = next((at for at, name in enumerate(names) if name or any(any(row[at : at + 1]) for row in sample)), 0)
    numbers = [cell for row in sample for cell in row[at : at + 1]]
    is_numbered = any(numbers == list(map(str, range(first, first + len(numbers)))) for first in (0, 1))
    is_untitled = titles.plain(names[at]) in ("", "unnamed0")
    precedes_ids = titles.find(names[at + 1 : at + 2], *ID_TITLES) is not None
    return at + 1 if is_untitled and is_numbered and precedes_ids else at


def _add(source: Source, found: Vertices, name: str | None, kind: str | None, row: dict[str, Value]) -> None:
    if name is None:
        raise InputError("a vertex needs an id")
    if name in found.types:
        source.warn("some vertices are listed twice, and the later values count")
    found.types[name] = kind or found.types.get(name)
    if row:
        found.properties.setdefault(name, {}).update(row)
