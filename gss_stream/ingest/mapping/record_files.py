"""The records in a file: JSON, a table with titles, Parquet, Avro or msgpack."""

from collections.abc import Iterator
from contextlib import suppress
from difflib import get_close_matches
from typing import Any, TypeAlias

import msgpack

from gss_stream import limits
from gss_stream.errors import InputError, one_line
from gss_stream.events.parsing import is_msgpack
from gss_stream.formats.graphs.json_files import json_values
from gss_stream.formats.options import VALUE_FLAGS, refuse_flags
from gss_stream.formats.recognise import recognise
from gss_stream.formats.source import Source
from gss_stream.formats.tables.cells import Faults, as_list, as_values, holds_moments
from gss_stream.formats.tables.column_kinds import ColumnKinds
from gss_stream.formats.tables.fields import split_fields
from gss_stream.formats.tables.parquet import parquet_columns
from gss_stream.formats.tables.table import Table
from gss_stream.formats.text import Block
from gss_stream.ingest.mapping.avro import CONTAINER_MARK, container_records
from gss_stream.ingest.mapping.connect_json import unwrapped
from gss_stream.ingest.mapping.logical_types import plain
from gss_stream.ingest.mapping.mapper import Mapper
from gss_stream.ingest.mapping.rules import RecordMapping
from gss_stream.ingest.mapping.table_records import Part, TableRecords, fields_in

# Where each stands, and its value or else why it cannot be read.
Records: TypeAlias = Iterator[tuple[str, Any]]
_HEADING_ROWS = 20
_FLAGS_OF_GRAPHS = (
    *("columns", "header", "vertex_types", "bipartite", "vertices"),
    *("time_column", "id_column", "direction_column"),
)


def mapped_records(source: Source, mapper: Mapper, topic: str | None) -> Records:
    """Yields each record's place with its events, or else with the error that rejects it."""
    topics = mapper.mapping.topics
    if topic and not mapper.mapping.rules_for(topic):
        raise InputError(f"no rule is for topic {topic}; the mapping has {', '.join(topics)}")
    advice = "; --topic chooses the rules of one topic" if len(topics) > 1 and not topic else ""
    for place, value in _records_in(source, mapper.mapping):
        try:
            events = value if isinstance(value, InputError) else mapper.events_of(value, topic)
            source.has_good_rows |= bool(events) and not isinstance(events, InputError)
            yield place, events
        except InputError as error:
            yield place, InputError(f"{error}{advice}")


def _records_in(source: Source, mapping: RecordMapping) -> Records:
    refuse_flags(source.reading, _FLAGS_OF_GRAPHS, "does not go with a mapping, whose rules say what is what")
    start = source.stream.peek(4)[:4]
    if start == CONTAINER_MARK:
        return _refusing_table_flags(source, _numbered(source, container_records(source.stream)))
    if start and is_msgpack(start) and not (source.reading.encoding or source.reading.format or _is_text(start)):
        return _refusing_table_flags(source, _numbered(source, _msgpack_records(source)))
    found, blocks = recognise(source)
    if found.name == "json":
        return _refusing_table_flags(source, _json_records(json_values(source, blocks)))
    table = Table(source, blocks)
    return _parquet_records(source, mapping) if source.parquet else _table_records(table, mapping)


def _refusing_table_flags(source: Source, records: Records) -> Records:
    """Each of these records is read by itself, as it would be from a topic."""
    refuse_flags(source.reading, VALUE_FLAGS, "is for tables; for other records a rule has ts_unit and to_number()")
    return records


def _is_text(start: bytes) -> bool:
    with suppress(UnicodeError):
        return bool(start[:2].decode())
    return False


def _numbered(source: Source, values: Iterator[Any]) -> Records:
    number = 0
    try:
        for number, value in enumerate(values, 1):
            yield f"record {number}", value
    except InputError as error:
        raise source.error(f"record {number + 1}: {error}") from None


def _msgpack_records(source: Source) -> Iterator[Any]:
    most = limits.VALUES_PER_MESSAGE
    unpacker = msgpack.Unpacker(strict_map_key=False, max_array_len=most, max_map_len=most)
    size = end = 0
    try:
        while chunk := source.stream.read(1 << 16):
            unpacker.feed(chunk)
            size += len(chunk)
            for value in unpacker:
                end = unpacker.tell()
                yield from value if isinstance(value, list) else [value]
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise InputError(f"not valid msgpack: {one_line(error)}") from None
    if end < size:
        raise InputError("not valid msgpack: it is cut short")


def _json_records(values: Iterator[tuple[int, Any]]) -> Records:
    """An array of objects is a list of records."""
    for line, value in values:
        if isinstance(value, list) and all(isinstance(each, dict) for each in value):
            for number, each in enumerate(value, 1):
                yield f"line {line}, record {number}", _unwrapped_or_error(each)
        else:
            yield f"line {line}", _unwrapped_or_error(value)


def _unwrapped_or_error(value: Any) -> Any:
    try:
        return unwrapped(value)
    except InputError as error:
        return error


def _parquet_records(source: Source, mapping: RecordMapping) -> Records:
    titles = source.parquet.schema_arrow.names
    parts: Iterator[Part] = (
        ([f"record {line - 1}" for line in lines], list(map(_plain_column, columns)), {})
        for lines, columns in parquet_columns(source)
    )
    return TableRecords(source, mapping, titles, ColumnKinds(source, is_text=False)).read(parts)


def _plain_column(column: Any) -> list[Any]:
    if holds_moments(column):
        column = as_values(column)
    return list(map(plain, as_list(column)))


def _table_records(table: Table, mapping: RecordMapping) -> Records:
    if not table.rows:
        return iter(())
    top, titles = _titles(table, mapping)
    kinds = ColumnKinds(table.source, is_text=True, separator=table.separator)
    parts = (_part(table, block, top, len(titles)) for block in table.blocks)
    return TableRecords(table.source, mapping, titles, kinds).read(parts)


def _part(table: Table, block: Block, top: int, width: int) -> Part:
    rows: list[list[str]] = []
    places = []
    faults = Faults()
    for number, line in table.body_lines(block, top, width, has_marked_ids=True):
        try:
            fields = split_fields(line, table.separator)
            if any(fields[width:]):
                raise ValueError(f"it has {len(fields)} cells, and there are {width} titles")
        except ValueError as error:
            fields = []
            faults[len(rows)] = InputError(str(error))
        places.append(f"line {number}")
        rows.append(fields[:width] + [""] * (width - len(fields)))
    return places, list(zip(*rows)), faults


def _titles(table: Table, mapping: RecordMapping) -> tuple[int, list[str]]:
    """Finds the row that has most of the names that the rules use. A report may have a heading above it."""
    wanted = fields_in(expression for rule in mapping.rules for expression in rule.expressions)
    top = max(range(len(table.rows[:_HEADING_ROWS])), key=lambda at: len(wanted.intersection(table.rows[at])))
    titles = table.rows[top]
    source = table.source
    if repeated := [title for title in titles if title and titles.count(title) > 1]:
        raise source.error(f"two columns have the title {repeated[0][:60]!r}", table.numbers[top])
    if top:
        source.warn(f"the titles are on line {table.numbers[top]}, so what stands above is skipped")
    by_lower_case = {title.lower(): title for title in titles}
    for name in sorted(wanted.difference(titles)):
        for close in get_close_matches(name.lower(), by_lower_case, 1, 0.8):
            if by_lower_case[close] not in wanted:
                source.warn(f"the mapping names {name}, and the table has {by_lower_case[close]!r}")
    return top, titles
