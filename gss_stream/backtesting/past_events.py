"""The events that a backtest replays: those of files or of a graph, in the order of their times."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gss_stream.errors import NEEDS_PROPERTY_MODEL, InputError
from gss_stream.events.event import ADD_EDGE, ADD_VERTEX, Event
from gss_stream.events.property_events import check_for_property
from gss_stream.formats.event_file import read_events
from gss_stream.formats.options import Reading
from gss_stream.graph.adjacency import NO_TYPE
from gss_stream.graph.live_multigraph import live_rows
from gss_stream.graph.multigraph import NO_ROW
from gss_stream.graph.property_snapshot import edge_records, vertex_records
from gss_stream.graph.snapshot import Snapshot

_NO_TIMES = "no edge has a time, so they are replayed as they are listed; --time-column names the column that has it"


class PastEvents(NamedTuple):
    events: Iterable[Event]
    count: int  # type: ignore[assignment]
    notes: list[str]


def events_of_files(paths: Sequence[Path], reading: Reading) -> PastEvents:
    """An event without a time keeps its place behind the one before it. What a table of vertices says comes first."""
    notes: list[str] = []
    parts = []
    reading = replace(reading, model="property")
    for path in paths:
        events = list(read_events(path, reading, notes.append, check_for_property))
        if reading.vertex_types:
            events.sort(key=lambda event: event.op != ADD_VERTEX)
        parts.append(events)
        reading = replace(reading, vertices=None, vertex_id_column=None)
    times = np.concatenate([_carried_forward(np.array([event.ts for event in part], np.float64)) for part in parts])
    events = list(chain.from_iterable(parts))
    if (times[1:] < times[:-1]).any():
        events = list(map(events.__getitem__, np.argsort(times, kind="stable").tolist()))
    if events and not np.isfinite(times).any():
        notes.append(_NO_TIMES)
    return PastEvents(events, len(events), notes)


def _carried_forward(times: np.ndarray) -> np.ndarray:
    """Each NaN becomes the time before it, or minus infinity."""
    latest = np.maximum.accumulate(np.where(np.isnan(times), 0, np.arange(1, len(times) + 1)))
    return np.append(-np.inf, times)[latest]


def events_of_graph(graph: Snapshot) -> PastEvents:
    """Its vertices come first, with the types and properties that they have now, and then the edges without a time."""
    if not graph.multigraph:
        raise InputError(f"a backtest needs the times of edges: {NEEDS_PROPERTY_MODEL}")
    stored, slots = graph.multigraph, graph.slots()
    has_no_edge = stored.outgoing.degree + stored.incoming.degree == 0
    declared = slots[(has_no_edge | (graph.vertex_types != NO_TYPE) | (stored.vertex_rows != NO_ROW))[slots]]
    rows = live_rows(stored)
    times = np.nan_to_num(stored.edges.ts[rows], nan=-np.inf)
    rows = rows[np.argsort(times, kind="stable")]

    def events() -> Iterator[Event]:
        for vertex in vertex_records(graph, declared):
            yield Event(ADD_VERTEX, vertex["id"], type=vertex["type"], props=vertex["props"] or None)
        for edge in edge_records(graph, rows):
            yield Event(ADD_EDGE, edge["u"], edge["v"], edge["type"], edge["ts"], edge["id"], edge["props"] or None)

    has_times = not len(rows) or np.isfinite(times).any()
    return PastEvents(events(), len(declared) + len(rows), [] if has_times else [_NO_TIMES])
