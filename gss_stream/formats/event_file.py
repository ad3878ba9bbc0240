"""The events in a file: JSON Lines as they stand, or those that would add a graph."""

import math
import re
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import chain, repeat
from pathlib import Path
from typing import Any

from gss_stream.errors import InputError
from gss_stream.formats.edge_list import EdgeList, read_edge_list
from gss_stream.formats.id_warnings import id_warnings
from gss_stream.formats.json_files import graphs_of, is_graph, json_values
from gss_stream.formats.query_json import any_graph_from_json
from gss_stream.formats.read import finished, only
from gss_stream.formats.read_options import BY_CONTENT, Reading
from gss_stream.formats.recognise import READERS, recognise, table_reader
from gss_stream.formats.source import Source, opened
from gss_stream.formats.table import Table
from gss_stream.formats.table_properties import EdgeRows
from gss_stream.formats.vertex_types import with_types
from gss_stream.graph.builder import Graph, GraphBuilder, snapshot_of
from gss_stream.stream.events import ADD_EDGE, ADD_VERTEX, Event, check, check_all
from gss_stream.stream.property_events import check_for_either

_DECIMAL_COMMA = re.compile(r"\d+,(\d\d?|\d{4,})|\d{4,},\d+")  # 1,234 could be a thousand
_FAR_FUTURE = 10**11  # the year 5138
_MILLISECONDS = "its times are taken for seconds, but look like milliseconds"


def read_events(
    path: Path,
    reading: Reading = BY_CONTENT,
    warn: Callable[[str], object] | None = None,
) -> Iterator[Event]:
    """In the file's order. Each row of an edge list is one event."""
    with opened(Source(str(path), reading)) as source:
        name, blocks = recognise(source)
        table = Table(source, blocks) if name == "edgelist" else None
        graphs: list[Graph] = []
        doubts: Sequence[str] | None = None
        if table and table_reader(table) is read_edge_list:
            doubts = yield from _table_events(source, EdgeList(table), is_audited=bool(warn))
        elif name == "json":
            graphs = yield from _json_events(source, json_values(source, blocks))
        else:
            graphs = [table_reader(table)(table)] if table else READERS[name](source, blocks)
        if graphs:
            graph = only(source.name, finished(source, graphs))
            doubts = graph.warnings
            yield from _graph_events(graph)
        elif doubts is None and reading.vertex_types:
            raise source.error("--vertex-types goes with a graph, not with events")
    for doubt in map(source.named, source.all_warnings()) if doubts is None else doubts:
        if warn:
            warn(doubt)


def _table_events(source: Source, edge_list: EdgeList, is_audited: bool) -> Generator[Event, None, Sequence[str]]:
    """Yields the events and returns the warnings. Only the whole graph shows what a store will drop."""
    reading, builder, is_graph = source.reading, GraphBuilder(), edge_list.layout.op is None
    for rows in map(edge_list.rows, edge_list.blocks()):
        if is_graph and is_audited:
            builder.add_edges(rows.ends, rows.types)
        elif reading.vertex_types:
            builder.add_vertices(filter(None, rows.ends))
        yield from _row_events(source, rows)
    graph = builder.build(dropped=edge_list.dropped(keeps_time=True))
    doubts = [*map(source.named, (*source.all_warnings(), *(id_warnings(graph) if is_graph else ()), *graph.warnings))]
    if reading.vertex_types:
        (typed,) = with_types([any_graph_from_json({"vertices": dict(graph.vertices())})], reading)
        doubts += typed.warnings
        yield from _graph_events(typed)
    return doubts


def _json_events(source: Source, values: Iterator[tuple[int, Any]]) -> Generator[Event, None, list[Graph]]:
    """Yields the events, or else returns the graphs that the file holds in their place."""
    position = -1
    for position, (line, value) in enumerate(values):
        first = value[0] if isinstance(value, list) and value else value
        is_event = isinstance(first, dict) and not first.keys().isdisjoint({"op", "u", "v"})
        if not position and value != [] and not is_event:
            return graphs_of(source, chain([(line, value)], values))
        for each in value if isinstance(value, list) and source.reading.skip_bad_rows else [value]:
            try:
                yield from (
                    _graph_events(any_graph_from_json(each)) if is_graph(each) else check_all(each, check_for_either)
                )
            except InputError as error:
                source.bad_row(error, line)
    if position < 1 and (position < 0 or value == []):
        source.warnings.append("it holds no event")
    return []


def _row_events(source: Source, rows: EdgeRows) -> Iterator[Event]:
    types = rows.types or [None] * (len(rows.ends) // 2)
    if not (rows.ops or rows.times):
        yield from zip(repeat(ADD_EDGE), rows.ends[::2], rows.ends[1::2], types, repeat(None), repeat(None))
        return
    columns = rows.lines, rows.ops or repeat(None), rows.ends[::2], rows.ends[1::2], types, rows.times or repeat("")
    for line, op, u, v, kind, time in zip(*columns):
        try:
            ts = _seconds(source, time)
            yield (
                (ADD_EDGE, u, v, kind, ts, None)
                if op is None
                else check({"op": op, "u": u, "v": v, "type": kind, "ts": ts})
            )
        except InputError as error:
            source.bad_row(error, line)


def _seconds(source: Source, text: str) -> float | None:
    """A number, or an ISO 8601 time, in UTC unless it names a zone."""
    if not text:
        return None
    with suppress(ValueError):
        if math.isfinite(seconds := float(text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text)):
            if seconds > _FAR_FUTURE and _MILLISECONDS not in source.warnings:
                source.warnings.append(_MILLISECONDS)
            return seconds
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    raise InputError(f"a time must be seconds or ISO 8601, not {text[:60]!r}")


def _graph_events(graph: Graph) -> Iterator[Event]:
    for (name, kind), degree in zip(graph.vertices(), snapshot_of(graph).adjacency.degree.tolist()):
        if kind is not None or not degree:
            yield ADD_VERTEX, name, "", kind, None, None
    yield from ((ADD_EDGE, u, v, kind, None, None) for u, v, kind in graph.edges())
