"""Some thousands of events, in a form that is quick to put aside and to send.

Each event has a *key*, by which a backtest orders it: its time, or else that of the event before it in its file.
"""

import io
import math
import pickle
from collections.abc import Callable, Iterable
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np

from gss_stream.events.event import ADD_EDGE, ADD_VERTEX, Event
from gss_stream.formats.tables.cells import Values
from gss_stream.formats.tables.held_parts import packed
from gss_stream.formats.tables.properties import property_rows
from gss_stream.kernels.arrays import Indices, Reals


class ListedEvents(NamedTuple):
    keys: Reals
    listed: list[Event]

    def take(self, places: Indices) -> "ListedEvents":
        return ListedEvents(self.keys[places], _taken(self.listed, places))

    def events(self) -> list[Event]:
        return self.listed

    def vertex_names(self) -> Iterable[str]:
        return chain.from_iterable((event.u, event.v) for event in self.listed if event.op == ADD_EDGE)

    def as_bytes(self) -> bytes:
        return pickle.dumps(self, pickle.HIGHEST_PROTOCOL)


class EdgeColumns(NamedTuple):
    """Rows of a table. They become events only where they are replayed."""

    keys: Reals
    sources: list[str]
    targets: list[str]
    types: list[str | None]  # or empty
    times: Reals
    ids: list[str | None]  # or empty
    properties: dict[str, Values]

    def take(self, places: Indices) -> "EdgeColumns":
        return self._with_each_column(lambda column: _taken(column, places))

    def _with_each_column(self, change: Callable[[Any], Any]) -> "EdgeColumns":
        properties = {name: change(values) for name, values in self.properties.items()}
        return EdgeColumns._make([*map(change, self[:-1]), properties])

    def events(self) -> list[Event]:
        times = self.times.tolist()
        if np.isnan(self.times).any():
            times = [None if math.isnan(time) else time for time in times]
        props = (row or None for row in property_rows(self.properties, len(times)))
        types, ids = self.types or repeat(None), self.ids or repeat(None)
        return list(map(Event, repeat(ADD_EDGE), self.sources, self.targets, types, times, ids, props))

    def vertex_names(self) -> Iterable[str]:
        return chain(self.sources, self.targets)

    def as_bytes(self) -> bytes:
        return pickle.dumps(self._with_each_column(packed), pickle.HIGHEST_PROTOCOL)


Piece = ListedEvents | EdgeColumns


def pieces_in(content: bytes) -> list[Piece]:
    """Reads the bytes of several pieces, one after the other."""
    file, pieces = io.BytesIO(content), []
    while file.tell() < len(content):
        pieces.append(pickle.load(file))
    return pieces


def _taken(column: Any, places: Indices) -> Any:
    if isinstance(column, np.ndarray):
        return column[places]
    return list(map(column.__getitem__, places.tolist())) if column else []


def events_in(pieces: list[Piece]) -> list[Event]:
    """In the order of their keys. Those with equal keys stay as they are listed."""
    events = list(chain.from_iterable(piece.events() for piece in pieces))
    keys = np.concatenate([np.empty(0), *(piece.keys for piece in pieces)])
    return _taken(events, np.argsort(keys, kind="stable")) if (keys[1:] < keys[:-1]).any() else events


def vertex_events_in(pieces: list[Piece]) -> list[Event]:
    listed: list[Piece] = [piece for piece in pieces if isinstance(piece, ListedEvents)]
    return [event for event in events_in(listed) if event.op == ADD_VERTEX]
