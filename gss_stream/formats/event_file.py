"""The events in a file: JSON Lines as they stand, or those that would add a graph."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any

from gss_stream.errors import InputError
from gss_stream.events.event import ADD_EDGE, ADD_VERTEX, Event, as_fields
from gss_stream.events.property_events import check_for_either, check_for_property
from gss_stream.events.wire import Checker, check, check_all
from gss_stream.formats.catalog import load
from gss_stream.formats.graphs.id_warnings import id_warnings
from gss_stream.formats.graphs.json_files import graph_of_mapping, graphs_of, is_graph, json_values
from gss_stream.formats.graphs.property_builder import PropertyBuilder
from gss_stream.formats.graphs.vertex_types import with_listed_types, with_vertices
from gss_stream.formats.options import BY_CONTENT, VALUE_FLAGS, Reading, refuse_flags
from gss_stream.formats.queries.json_form import any_graph_from_json
from gss_stream.formats.read import check_flags_fit, finished, only
from gss_stream.formats.recognise import recognise
from gss_stream.formats.source import Source, opened
from gss_stream.formats.tables.cells import Faults, each_of
from gss_stream.formats.tables.edge_list import EdgeList, read_edge_list
from gss_stream.formats.tables.properties import PropertyRows
from gss_stream.formats.tables.readers import table_reader
from gss_stream.formats.tables.table import Table
from gss_stream.formats.writing.property_graphs import event_fields
from gss_stream.graph.builder import Graph, snapshot_of
from gss_stream.graph.property_snapshot import edge_records

_ROWS_SURVEYED_IN_BULK = 1_000_000  # for odd ids, which takes memory for each


def read_events(
    path: Path,
    reading: Reading = BY_CONTENT,
    warn: Callable[[str], object] | None = None,
    checker: Checker = check_for_either,
) -> Iterator[Event]:
    """Yields the events in the file's order.

    Each row of an edge list is one event, which has all that `reading.model` keeps.
    """
    return _read(path, reading, warn, checker, in_bulk=False)


def read_events_in_bulk(path: Path, reading: Reading, warn: Callable[[str], object]) -> Iterator[Event | PropertyRows]:
    """The same for a property graph, in bounded memory. The rows of an edge list stay columns."""
    return _read(path, reading, warn, check_for_property, in_bulk=True)


def _read(
    path: Path, reading: Reading, warn: Callable[[str], object] | None, checker: Checker, in_bulk: bool
) -> Iterator[Any]:
    with opened(Source(str(path), reading)) as source:
        found, blocks = recognise(source)
        graphs: list[Graph] = []
        doubts: Sequence[str] | None = None
        if found.is_table:
            table = Table(source, blocks)
            reader = table_reader(table)
            if reader is read_edge_list:
                edge_list = EdgeList(table, keeps_times=True)
                doubts = yield from _table_events(source, edge_list, bool(warn), checker, in_bulk)
            else:
                graphs = [reader(table)]
        elif found.name == "json":
            graphs = yield from _json_events(source, json_values(source, blocks), checker)
        else:
            graphs = load(found.reader)(source, blocks)
        if graphs:
            check_flags_fit(source, found)
            graph = only(source.name, finished(source, graphs))
            doubts = (*graph.warnings, *map(source.named, _numbered_ids(graph)))
            yield from _graph_events(graph)
        elif doubts is None and (reading.vertex_types or reading.vertices is not None):
            flag = "--vertex-types" if reading.vertex_types else "--vertices"
            raise source.error(f"{flag} goes with a graph, not with events")
    if doubts is None:
        doubts = list(map(source.named, source.all_warnings()))
    if warn:
        for doubt in doubts:
            warn(doubt)


def _table_events(
    source: Source, edge_list: EdgeList, wants_warnings: bool, checker: Checker, in_bulk: bool
) -> Generator[Event | PropertyRows, None, Sequence[str]]:
    """Yields the events and returns the warnings. Only the whole graph shows what a store will drop."""
    reading = source.reading
    builder = source.builder()
    lists_edges = edge_list.layout.op is None  # and no events
    parts = edge_list.property_rows(checks_limits=checker is not check_for_either)
    first = list(islice(parts, 1))  # Now the whole table has been seen.
    doubts: list[str] = []
    if reading.vertices is not None:  # They come first, so that a watch sees an edge with all that its ends have.
        assert edge_list.properties
        ends = edge_list.properties.ends
        names = edge_list.properties.kinds.names.values()
        listed = with_vertices(source.builder().build(), reading, ends, names)
        doubts += listed.warnings
        yield from _graph_events(listed)
    rows_to_survey = _ROWS_SURVEYED_IN_BULK if in_bulk else math.inf
    for rows in chain(first, parts):
        if lists_edges and wants_warnings and rows_to_survey > 0:
            rows_to_survey -= len(rows.times)
            builder.add_edges(rows.ends, rows.types)
            if isinstance(builder, PropertyBuilder):
                builder.add_ids(rows.ids)
        elif reading.vertex_types:
            builder.add_vertices(filter(None, rows.ends))
        if in_bulk and lists_edges:
            source.has_good_rows |= bool(rows.ends)
            yield rows
        else:
            yield from _row_events(source, rows, checker if reading.keeps_properties else check)
    builder.add_vertices(edge_list.lone_vertices)
    yield from (Event(ADD_VERTEX, name) for name in edge_list.lone_vertices)
    graph = builder.build(dropped=edge_list.dropped(), is_undirected=edge_list.layout.is_undirected)
    of_ids = id_warnings(graph) if lists_edges else ()
    doubts += map(source.named, (*source.all_warnings(), *of_ids, *graph.warnings))
    if reading.vertex_types:
        typed = with_listed_types(any_graph_from_json({"vertices": dict(graph.vertices())}), reading)
        doubts += typed.warnings
        yield from _graph_events(typed)
    return doubts


def _json_events(
    source: Source, values: Iterator[tuple[int, Any]], checker: Checker
) -> Generator[Event, None, list[Graph]]:
    """Yields the events, or else returns the graphs that the file holds in their place."""
    position = -1
    for position, (line, value) in enumerate(values):
        first = value[0] if isinstance(value, list) and value else value
        is_event = isinstance(first, dict) and not first.keys().isdisjoint({"op", "u", "v"})
        if not position and value != [] and not is_event:
            return graphs_of(source, chain([(line, value)], values))
        if not position:
            refuse_flags(source.reading, (*VALUE_FLAGS, "direction_column"), "goes with a table, not with events")
        # An array is taken or refused whole, unless its bad events are to be skipped.
        units = value if isinstance(value, list) and source.reading.skip_bad_rows else [value]
        for each in units:
            try:
                if is_graph(each):
                    yield from _graph_events(graph_of_mapping(Source("", source.reading), each))
                else:
                    yield from check_all(each, checker)
                source.has_good_rows = True
            except InputError as error:
                source.has_good_rows |= isinstance(each, list) and _has_good_event(each, checker)
                source.bad_row(error, line)
    if position == -1 or (position == 0 and value == []):
        source.warnings.append("it holds no event")
    return []


def _has_good_event(events: list[Any], checker: Checker) -> bool:
    return any(each_of(lambda fields: check_all(fields, checker), events, Faults()))


def _row_events(source: Source, rows: PropertyRows, checker: Checker) -> Iterator[Event]:
    times = [None if math.isnan(time) else time for time in rows.times.tolist()]
    if not (rows.ops or rows.ids or rows.columns):
        source.has_good_rows |= bool(rows.ends)
        yield from map(Event, repeat(ADD_EDGE), rows.ends[::2], rows.ends[1::2], rows.types or repeat(None), times)
        return
    ops, types, ids = (each or repeat(None) for each in (rows.ops, rows.types, rows.ids))
    columns = rows.lines, ops, rows.ends[::2], rows.ends[1::2], types, times, ids, rows.properties()
    for line, op, u, v, kind, time, edge_id, props in zip(*columns):
        event = Event(op or ADD_EDGE, u, v, kind, time, edge_id or None, props or None)
        try:
            if rows.ops:
                event = checker(as_fields(event) | {"op": op})
            elif props and checker is check_for_either:  # The table's reader has not checked the limits.
                event = checker(as_fields(event))
            yield event
            source.has_good_rows = True
        except InputError as error:
            source.bad_row(error, line)


def _numbered_ids(graph: Graph) -> Iterator[str]:
    """Warns of edge ids that count from 0 or 1.

    Tools number the edges of each file anew, so a second file would replace those of the first.
    """
    snapshot = snapshot_of(graph)
    first = next(edge_records(snapshot), None) if snapshot.multigraph else None
    if first and first["id"] in ("0", "1", "e0", "e1"):
        yield f"its edges have ids from {first['id']} on, and replace any stored edges of the same ids"


def _graph_events(graph: Graph) -> Iterator[Event]:
    snapshot = snapshot_of(graph)
    if snapshot.multigraph:
        yield from map(check_for_property, event_fields(snapshot))
        return
    for (name, kind), degree in zip(graph.vertices(), snapshot.adjacency.degree.tolist()):
        if kind is not None or not degree:
            yield Event(ADD_VERTEX, name, type=kind)
    yield from (Event(ADD_EDGE, u, v, kind) for u, v, kind in graph.edges())
