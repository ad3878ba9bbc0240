"""The events that a backtest replays: those of files or of a graph, in the order of their times."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gss_stream.backtesting.pieces import EdgeColumns, ListedEvents
from gss_stream.backtesting.sorted_history import SortedHistory
from gss_stream.errors import NEEDS_PROPERTY_MODEL, InputError
from gss_stream.events.event import ADD_EDGE, ADD_VERTEX, REMOVE_VERTEX, Event
from gss_stream.formats.event_file import read_events_in_bulk
from gss_stream.formats.options import Reading
from gss_stream.formats.tables.properties import PropertyRows
from gss_stream.graph.adjacency import NO_TYPE
from gss_stream.graph.live_multigraph import live_rows
from gss_stream.graph.multigraph import NO_ROW
from gss_stream.graph.property_snapshot import edge_records, vertex_records
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Reals

EVENTS_PER_PIECE = 20_000
_UNTIMED_EDGE = "an edge without a time never expires"
_NO_TIMES = "no edge has a time, so they are replayed as they are listed; --time-column names the column that has it"


class PastEvents(NamedTuple):
    events: Iterable[Event]
    count: int  # type: ignore[assignment]
    notes: list[str]
    history: SortedHistory | None = None  # the same events, if they have been put aside
    lasting: str | None = None  # what in them acts for longer than a window, and cannot be handed to a later slice


class _Gatherer:
    """Puts events and rows into a history, each with its key."""

    def __init__(self, history: SortedHistory) -> None:
        self._history = history
        self._waiting: list[Event] = []
        self._latest = -np.inf
        self.lasting: str | None = None

    def add_file(self, items: Iterable[Event | PropertyRows], vertices_first: bool = False) -> None:
        first, vertices, self._latest = len(self._history.parts), [], -np.inf
        for item in items:
            if isinstance(item, PropertyRows):
                self._add_rows(item)
            elif vertices_first and item.op == ADD_VERTEX:
                vertices.append(item)
            else:
                self._waiting.append(item)
                if len(self._waiting) == EVENTS_PER_PIECE:
                    self._add_waiting()
        self._add_waiting()
        self._history.add(ListedEvents(np.full(len(vertices), -np.inf), vertices), before=first)

    def _add_rows(self, rows: PropertyRows) -> None:
        self._add_waiting()
        if np.isnan(rows.times).any():
            self.lasting = _UNTIMED_EDGE
        columns = rows.ends[::2], rows.ends[1::2], rows.types, rows.times, rows.ids, rows.columns
        self._history.add(EdgeColumns(self._keys_for(rows.times), *columns))

    def _add_waiting(self) -> None:
        events, self._waiting = self._waiting, []
        for event in events:
            if event.op == REMOVE_VERTEX:
                self.lasting = "it removes a vertex"
            elif event.op == ADD_EDGE and event.ts is None:
                self.lasting = _UNTIMED_EDGE
        self._history.add(ListedEvents(self._keys_for(np.array([event.ts for event in events], np.float64)), events))

    def _keys_for(self, times: Reals) -> Reals:
        """Each NaN becomes the time before it in the file, or minus infinity."""
        if (is_missing := np.isnan(times)).any():
            latest = np.maximum.accumulate(np.where(is_missing, 0, np.arange(1, len(times) + 1)))
            times = np.append(self._latest, times)[latest]
        self._latest = times[-1] if len(times) else self._latest
        return times


@contextmanager
def events_of_files(paths: Sequence[Path], reading: Reading) -> Iterator[PastEvents]:
    """An event without a time keeps its place behind the one before it. What a table of vertices says comes first."""
    notes: list[str] = []
    reading = replace(reading, model="property")
    with closing(SortedHistory()) as history:
        gatherer = _Gatherer(history)
        for path in paths:
            gatherer.add_file(read_events_in_bulk(path, reading, notes.append), bool(reading.vertex_types))
            reading = replace(reading, vertices=None, vertex_id_column=None)
        history.sort()
        if history.parts and history.parts[-1].highest_key == -np.inf:
            notes.append(_NO_TIMES)
        yield PastEvents(history.events(), history.size, notes, history, gatherer.lasting)


@contextmanager
def put_aside(past: PastEvents) -> Iterator[PastEvents]:
    """The same events, which are in order, with a history that can be cut into slices."""
    with closing(SortedHistory()) as history:
        gatherer = _Gatherer(history)
        gatherer.add_file(past.events)
        yield past._replace(events=history.events(), history=history, lasting=gatherer.lasting)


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
