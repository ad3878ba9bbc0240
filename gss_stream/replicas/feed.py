"""The recent entries of a writer, for replicas in other processes. Following costs as much as the change."""

import uuid
from collections import deque
from dataclasses import dataclass, replace
from itertools import islice

from gss_stream.graph.change import Change
from gss_stream.replicas.replica import Entry, Replica, ReplicaState

KEPT_BYTES = 16 << 20


@dataclass(frozen=True)
class Position:
    feed: str = ""  # a restarted writer has a new feed
    entries: int = 0


def _bytes_of(entry: Entry) -> int:
    return entry.nbytes if isinstance(entry, Change) else 512 + entry.slots.nbytes + entry.counts.nbytes


class Feed:
    def __init__(self, replica: Replica) -> None:
        self._replica = replica
        self._end = Position(uuid.uuid4().hex)
        self._entries: deque[Entry] = deque()
        self._bytes = 0
        self._replica.change_listeners.append(self._append)
        self._replica.label_listeners.append(self._append)

    def _append(self, entry: Entry) -> None:
        if isinstance(entry, Change) and entry.history:
            entry = replace(entry, history=None, clocks=None)  # Only watches read them.
        self._end = Position(self._end.feed, self._end.entries + 1)
        self._entries.append(entry)
        self._bytes += _bytes_of(entry)
        while self._bytes > KEPT_BYTES and len(self._entries) > 2:
            self._bytes -= _bytes_of(self._entries.popleft())

    def since(self, position: Position, wait: float) -> tuple[Position, list[Entry] | None]:
        """The entries after `position`, or None for a reader that is new or too far behind."""
        with self._replica.updated:
            self._replica.updated.wait_for(lambda: position != self._end, wait)
            missed = self._end.entries - position.entries
            if position.feed != self._end.feed or missed > len(self._entries):
                return self._end, None
            return self._end, list(islice(reversed(self._entries), missed))[::-1]

    def after(self, position: Position, wait: float) -> tuple[Position, list[Entry] | ReplicaState]:
        """The same, with the whole state in place of None."""
        with self._replica.updated:
            end, entries = self.since(position, wait)
            return end, self._replica.state() if entries is None else entries
