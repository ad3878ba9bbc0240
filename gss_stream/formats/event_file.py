"""The events in a file: JSON Lines as they stand, or those that would add a graph."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from itertools import chain, repeat
from pathlib import Path

from gss_stream.errors import InputError
from gss_stream.formats.edge_list import EdgeList
from gss_stream.formats.matrix_market import has_banner
from gss_stream.formats.query_json import graph_from_json
from gss_stream.formats.read import graphs_in, is_json, json_values, open_text
from gss_stream.formats.text import bad_line
from gss_stream.formats.tve import is_tve
from gss_stream.graph.builder import Graph
from gss_stream.stream.events import ADD_EDGE, ADD_VERTEX, Event, check_all


def read_events(path: Path, time_column: int | None = None) -> Iterator[Event]:
    """In the file's order. Each row of an edge list is one event, with a time from `time_column` or else a guess."""
    start, blocks = open_text(path)
    first = next(blocks)
    blocks = chain([first], blocks)
    if is_json(start):
        for number, value in json_values(path, start, blocks):
            try:
                is_graph = isinstance(value, Mapping) and "edges" in value and "op" not in value
                yield from _graph_events(graph_from_json(value)) if is_graph else check_all(value)
            except InputError as error:
                raise bad_line(path, number, error) from None
    elif has_banner(start) or is_tve(first):
        graph, *others = graphs_in(path, start, blocks)
        if others:
            raise InputError(f"{path} holds {len(others) + 1} graphs where one is needed")
        yield from _graph_events(graph)
    else:
        for rows in EdgeList(path, blocks, time_column):
            types = rows.types or [None] * (len(rows.ends) // 2)
            times = [_seconds(path, *entry) for entry in zip(rows.lines, rows.times)] or [None] * len(types)
            yield from zip(repeat(ADD_EDGE), rows.ends[::2], rows.ends[1::2], types, times)


def _seconds(path: Path, line: int, text: str) -> float | None:
    """A number, or an ISO 8601 time, in UTC unless it names a zone."""
    if not text:
        return None
    with suppress(ValueError):
        if math.isfinite(seconds := float(text)):
            return seconds
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    raise bad_line(path, line, f"a time must be seconds or ISO 8601, not {text[:60]!r}")


def _graph_events(graph: Graph) -> Iterator[Event]:
    for (name, kind), degree in zip(graph.vertices(), graph._snapshot.adjacency.degree.tolist()):
        if kind is not None or not degree:
            yield ADD_VERTEX, name, "", kind, None
    yield from ((ADD_EDGE, u, v, kind, None) for u, v, kind in graph.edges())
