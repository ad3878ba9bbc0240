"""The records in a file: JSON, a table with titles, Parquet, Avro or msgpack."""

from collections.abc import Iterator, Set
from contextlib import suppress
from typing import Any, TypeAlias

import msgpack

from gss_stream import limits
from gss_stream.errors import InputError, one_line
from gss_stream.formats.cells import as_list, local_numbers, typed
from gss_stream.formats.fields import split_fields
from gss_stream.formats.json_files import json_values
from gss_stream.formats.recognise import recognise
from gss_stream.formats.sheets import parquet_columns
from gss_stream.formats.source import Source
from gss_stream.formats.table import Table
from gss_stream.mapping.avro import CONTAINER_MARK, container_records
from gss_stream.mapping.connect_json import unwrapped
from gss_stream.mapping.logical_types import plain
from gss_stream.mapping.mapper import Mapper
from gss_stream.mapping.rules import RecordMapping
from gss_stream.stream.parsing import is_msgpack

# Where each stands, and its value or else why it cannot be read.
Records: TypeAlias = Iterator[tuple[str, Any]]
_FLAGS_OF_GRAPHS = "columns", "header", "vertex_types", "bipartite", "time_column", "id_column", "vertices"


def mapped_records(source: Source, mapper: Mapper, topic: str | None) -> Records:
    """With the events of each in place of its value."""
    topics = mapper.mapping.topics
    if topic and not mapper.mapping.rules_for(topic):
        raise InputError(f"no rule is for topic {topic}; the mapping has {', '.join(topics)}")
    advice = "; --topic chooses the rules of one topic" * (len(topics) > 1 and not topic)
    for place, value in _records_in(source, mapper.mapping):
        try:
            yield place, value if isinstance(value, InputError) else mapper.events_of(value, topic)
        except InputError as error:
            yield place, InputError(f"{error}{advice}")


def _records_in(source: Source, mapping: RecordMapping) -> Records:
    for flag in _FLAGS_OF_GRAPHS:
        if getattr(source.reading, flag) is not None:
            raise InputError(f"--{flag.replace('_', '-')} does not go with a mapping, whose rules say what is what")
    start = source.stream.peek(4)[:4]
    if start == CONTAINER_MARK:
        return _counted(source, container_records(source.stream))
    if start and is_msgpack(start) and not (source.reading.encoding or source.reading.format or _is_text(start)):
        return _counted(source, _msgpack_records(source))
    name, blocks = recognise(source)
    if name == "json":
        return _json_records(json_values(source, blocks))
    table = Table(source, blocks)
    return _parquet_records(source) if source.parquet else _table_records(table, _naming_columns(mapping))


def _is_text(start: bytes) -> bool:
    with suppress(UnicodeError):
        return bool(start[:2].decode())
    return False


def _counted(source: Source, values: Iterator[Any]) -> Records:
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
        is_listing = isinstance(value, list) and all(isinstance(each, dict) for each in value)
        for number, each in enumerate(value, 1) if is_listing else [(0, value)]:
            place = f"line {line}" + f", record {number}" * is_listing
            try:
                yield place, unwrapped(each)
            except InputError as error:
                yield place, error


def _parquet_records(source: Source) -> Records:
    titles = source.parquet.schema_arrow.names
    for lines, columns in parquet_columns(source):
        for line, row in zip(lines, zip(*map(_plain_column, columns))):
            yield f"record {line - 1}", _record(titles, row)


def _plain_column(column: Any) -> list[Any]:
    is_numeric = getattr(column, "dtype", None) is not None and column.dtype.kind in "iuf"
    return list(map(plain, as_list(column) if is_numeric else column))


def _table_records(table: Table, naming_columns: Set[str]) -> Records:
    if not table.rows:
        return
    titles = [title.strip() for title in split_fields(table.lines[0], table.separator)]
    if repeated := [title for title in titles if title and titles.count(title) > 1]:
        raise table.source.error(f"two columns have the title {repeated[0][:60]!r}", table.numbers[0])
    samples = ([row[at] for row in table.rows[1:] if row[at:] and row[at]] for at in range(len(titles)))
    respellings = [local_numbers(sample) or str for sample in samples]

    def cell(title: str, respell: Any, text: str) -> Any:
        if title not in naming_columns:
            return typed(respell(text))
        return value if type(value := typed(text)) is int else text or None  # The id 1.10 is not 1.1.

    for number, line in (entry for block in table.blocks for entry in block.numbered()):
        if (
            number > table.numbers[0]
            and line != table.lines[0]
            and not table.is_skipped(number, line, len(titles), True)
        ):
            try:
                fields = split_fields(line, table.separator)
                if any(fields[len(titles) :]):
                    raise ValueError(f"it has {len(fields)} cells, and there are {len(titles)} titles")
            except ValueError as error:
                yield f"line {number}", InputError(str(error))
            else:
                fields += [""] * (len(titles) - len(fields))
                yield f"line {number}", _record(titles, list(map(cell, titles, respellings, fields)))


def _naming_columns(mapping: RecordMapping) -> set[str]:
    expressions = (it for rule in mapping.rules for it in (rule.u, rule.v, rule.id, rule.type) if it)
    return {".".join(path) for expression in expressions for path in expression.paths}


def _record(titles: list[str], values: Any) -> dict[str, Any]:
    """A column payer.account is also the field account of payer, so that one mapping serves JSON and its export."""
    record = dict(zip(titles, values))
    for title in [title for title in titles if "." in title]:
        *outer, name = title.split(".")
        place: Any = record
        for step in outer:
            place = place.setdefault(step, {}) if isinstance(place, dict) else None
        if isinstance(place, dict):
            place.setdefault(name, record[title])
    return record
