"""Cutting a stream of messages into groups, each released when it is due."""

import time
from collections.abc import Iterable, Iterator

from gss_stream import limits
from gss_stream.events.event import Event

EVENTS_PER_ARRAY = 1000
_GRAIN_SECONDS = 0.005


def paced_messages(
    messages: Iterable[list[Event]], rate: float | None = None, speed: float | None = None
) -> Iterator[list[list[Event]]]:
    """Yields at most `rate` events a second, and no faster than `speed` times the pace of their own times."""
    started = time.monotonic()
    first_time = None
    released = 0.0
    group: list[list[Event]] = []
    before = size = 0  # the events before this message: in all, and in the group
    for message in messages:
        due = before / rate if rate else 0.0
        if speed and (own_time := next((event.ts for event in message if event.ts is not None), None)) is not None:
            first_time = own_time if first_time is None else first_time
            due = max(due, (own_time - first_time) / speed)
        is_full = size >= EVENTS_PER_ARRAY or size + len(message) > limits.EVENTS_PER_MESSAGE
        if group and (is_full or due > released + _GRAIN_SECONDS):
            yield group
            group = []
            size = 0
        if due > released + _GRAIN_SECONDS:
            time.sleep(max(0.0, started + due - time.monotonic()))
            released = time.monotonic() - started
        group.append(message)
        before += len(message)
        size += len(message)
    if group:
        yield group
