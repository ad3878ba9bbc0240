"""The records in a file: JSON, a table with titles, Parquet, Avro or msgpack."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from difflib import get_close_matches
from typing import Any, TypeAlias

import msgpack
import numpy as np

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
from gss_stream.mapping.expressions import Expression
from gss_stream.mapping.logical_types import plain
from gss_stream.mapping.mapper import Mapper
from gss_stream.mapping.rules import RecordMapping
from gss_stream.stream.parsing import is_msgpack

# Where each stands, and its value or else why it cannot be read.
Records: TypeAlias = Iterator[tuple[str, Any]]
_HEADING_ROWS = 20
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
    return _parquet_records(source) if source.parquet else _table_records(table, mapping)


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


def _table_records(table: Table, mapping: RecordMapping) -> Records:
    if not table.rows:
        return
    top, titles = _titles(table, mapping)
    samples = {
        title: [row[at] for row in table.rows[top + 1 :] if row[at:] and row[at]] for at, title in enumerate(titles)
    }
    _check_times(table.source, mapping, samples)
    naming = _columns(it for rule in mapping.rules for it in (rule.u, rule.v, rule.id, rule.type))
    readers = [_as_name if title in naming else _typing(local_numbers(samples[title])) for title in titles]
    for number, line in (entry for block in table.blocks for entry in block.numbered()):
        if (
            number <= table.numbers[top]
            or line == table.lines[top]
            or table.is_skipped(number, line, len(titles), True)
        ):
            continue
        try:
            fields = split_fields(line, table.separator)
            if any(fields[len(titles) :]):
                raise ValueError(f"it has {len(fields)} cells, and there are {len(titles)} titles")
        except ValueError as error:
            yield f"line {number}", InputError(str(error))
        else:
            fields += [""] * (len(titles) - len(fields))
            yield f"line {number}", _record(titles, [read(text) for read, text in zip(readers, fields)])


def _titles(table: Table, mapping: RecordMapping) -> tuple[int, list[str]]:
    """The row that has most of the names that the rules use. A report may have a heading above it."""
    wanted = _columns(expression for rule in mapping.rules for expression in rule.expressions)
    top = max(range(len(table.rows[:_HEADING_ROWS])), key=lambda at: len(wanted.intersection(table.rows[at])))
    titles, source = table.rows[top], table.source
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


def _check_times(source: Source, mapping: RecordMapping, samples: dict[str, list[str]]) -> None:
    for title in _columns(rule.ts for rule in mapping.rules if rule.ts_unit == "s"):
        if numbers := [value for value in map(typed, samples.get(title, ())) if type(value) in (int, float)]:
            source.check_times(np.array(numbers, float))


def _columns(expressions: Iterable[Expression | None]) -> set[str]:
    return {".".join(path) for expression in expressions if expression for path in expression.paths}


def _as_name(text: str) -> Any:
    """The id 1.10 is not 1.1."""
    return value if type(value := typed(text)) is int else text or None


def _typing(respell: Callable[[str], str] | None) -> Callable[[str], Any]:
    return (lambda text: typed(respell(text))) if respell else typed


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
