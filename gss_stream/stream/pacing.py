"""Cutting a stream of events into arrays, each released when it is due."""

import time
from collections.abc import Iterable, Iterator

from gss_stream.stream.events import Event

EVENTS_PER_ARRAY = 1000
_GRAIN_SECONDS = 0.005


def paced(events: Iterable[Event], rate: float | None = None, speed: float | None = None) -> Iterator[list[Event]]:
    """At most `rate` events a second, and no faster than `speed` times the pace of their own times."""
    started, first_time, released = time.monotonic(), None, 0.0
    array: list[Event] = []
    for number, event in enumerate(events):
        due = number / rate if rate else 0.0
        if speed and event[4] is not None:
            first_time = event[4] if first_time is None else first_time
            due = max(due, (event[4] - first_time) / speed)
        if array and (len(array) == EVENTS_PER_ARRAY or due > released + _GRAIN_SECONDS):
            yield array
            array = []
        if due > released + _GRAIN_SECONDS:
            time.sleep(max(0.0, started + due - time.monotonic()))
            released = time.monotonic() - started
        array.append(event)
    if array:
        yield array
