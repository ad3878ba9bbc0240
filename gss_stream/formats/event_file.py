"""The events in a file: JSON Lines as they stand, or those that would add a graph."""

import math
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import chain, repeat
from pathlib import Path
from typing import Any

from gss_stream.errors import InputError
from gss_stream.formats.edge_list import EdgeList, EdgeRows
from gss_stream.formats.json_files import graphs_of, is_graph, json_values
from gss_stream.formats.options import BY_CONTENT, Reading
from gss_stream.formats.query_json import graph_from_json
from gss_stream.formats.read import finished, only
from gss_stream.formats.recognise import READERS, recognise
from gss_stream.formats.source import Source, opened
from gss_stream.graph.builder import Graph
from gss_stream.stream.events import ADD_EDGE, ADD_VERTEX, Event, check, check_all

_DECIMAL_COMMA = re.compile(r"\d+,(\d\d?|\d{4,})|\d{4,},\d+")  # 1,234 could be a thousand
_FAR_FUTURE = 10**11  # the year 5138
_MILLISECONDS = "its times are taken for seconds, but look like milliseconds"


def read_events(
    path: Path,
    time_column: int | None = None,
    reading: Reading = BY_CONTENT,
    warn: Callable[[str], object] = lambda _: None,
) -> Iterator[Event]:
    """In the file's order. Each row of an edge list is one event, with a time from `time_column` or else a guess."""
    with opened(Source(str(path), reading)) as source:
        name, blocks = recognise(source)
        if name == "edgelist":
            ids: dict[str, None] = {}
            edge_list = EdgeList(source, blocks, time_column)
            for rows in map(edge_list.rows, edge_list.blocks()):
                ids |= dict.fromkeys(rows.ends if reading.vertex_types else ())
                yield from _row_events(source, rows)
            graphs = [graph_from_json({"vertices": ids})] if reading.vertex_types else []
        elif name == "json":
            graphs = yield from _json_events(source, json_values(source, blocks))
        else:
            graphs = READERS[name](source, blocks)
        if graphs:
            graph = only(source.name, finished(source, graphs))
            doubts = list(graph.warnings)
            yield from _graph_events(graph)
        elif reading.vertex_types:
            raise source.error("--vertex-types goes with a graph, not with events")
        else:
            doubts = [f"{source.name}: {doubt}" for doubt in source.warnings]
    for doubt in doubts:
        warn(doubt)


def _json_events(source: Source, values: Iterator[tuple[int, Any]]) -> Generator[Event, None, list[Graph]]:
    """Yields the events, or else returns the graphs that the file holds in their place."""
    for position, (line, value) in enumerate(values):
        first = value[0] if isinstance(value, list) and value else value
        is_event = isinstance(first, dict) and not first.keys().isdisjoint({"op", "u", "v"})
        if not position and value != [] and not is_event:
            return graphs_of(source, chain([(line, value)], values))
        try:
            yield from _graph_events(graph_from_json(value)) if is_graph(value) else check_all(value)
        except InputError as error:
            raise source.error(error, line) from None
    return []


def _row_events(source: Source, rows: EdgeRows) -> Iterator[Event]:
    types = rows.types or [None] * (len(rows.ends) // 2)
    times = [_seconds(source, *entry) for entry in zip(rows.lines, rows.times)] or [None] * len(types)
    if not rows.ops:
        yield from zip(repeat(ADD_EDGE), rows.ends[::2], rows.ends[1::2], types, times)
    for line, *fields in zip(rows.lines, rows.ops, rows.ends[::2], rows.ends[1::2], types, times):
        try:
            yield check(dict(zip(("op", "u", "v", "type", "ts"), fields)))
        except InputError as error:
            raise source.error(error, line) from None


def _seconds(source: Source, line: int, text: str) -> float | None:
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
    raise source.error(f"a time must be seconds or ISO 8601, not {text[:60]!r}", line)


def _graph_events(graph: Graph) -> Iterator[Event]:
    for (name, kind), degree in zip(graph.vertices(), graph._snapshot.adjacency.degree.tolist()):
        if kind is not None or not degree:
            yield ADD_VERTEX, name, "", kind, None
    yield from ((ADD_EDGE, u, v, kind, None) for u, v, kind in graph.edges())
