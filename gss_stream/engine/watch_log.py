"""The changes that watches may still need, and a snapshot from which a runner can replay them."""

import time
from bisect import bisect_right
from operator import attrgetter

from gss_stream.engine.replica import Replica
from gss_stream.graph.change import Change
from gss_stream.graph.snapshot import Snapshot

_JOB_BYTES, _JOB_CHANGES = 4 << 20, 64
_RENEWAL_SECONDS, _RENEWAL_BYTES = 1.0, 8 << 20  # A snapshot costs a little, and an old one holds memory.


class WatchLog:
    """It begins at the replica's version. The caller holds the replica's lock to make or to close one."""

    def __init__(self, replica: Replica) -> None:
        self._replica, self.base = replica, replica.graph.snapshot()
        self._changes: list[Change] = []
        self._ends = [0]  # the bytes of all changes so far, at the base and after each change
        self._next_base: Snapshot | None = None
        self._renewed = time.monotonic()
        replica.change_listeners.append(self._append)

    def close(self) -> None:
        self._replica.change_listeners.remove(self._append)

    def _append(self, change: Change) -> None:
        self._changes.append(change)
        self._ends.append(self._ends[-1] + change.nbytes)

    def _position(self, version: int) -> int:
        return bisect_right(self._changes, version, key=attrgetter("version"))

    def after(self, version: int) -> list[Change]:
        """As many as one job takes."""
        with self._replica.updated:
            first = self._position(version)
            end = bisect_right(self._ends, self._ends[first] + _JOB_BYTES)
            return self._changes[first : min(end, first + _JOB_CHANGES)]

    def bytes_after(self, version: int) -> int:
        with self._replica.updated:
            return self._ends[-1] - self._ends[self._position(version)]

    def trim(self, cursor: int) -> None:
        """Now and then it takes a snapshot, which becomes the base once the watches' cursor has passed it."""
        with self._replica.updated:
            is_due = (
                time.monotonic() - self._renewed > _RENEWAL_SECONDS or self._ends[-1] - self._ends[0] > _RENEWAL_BYTES
            )
            if self._changes and is_due and self._next_base is None:
                self._next_base, self._renewed = self._replica.graph.snapshot(), time.monotonic()
            if self._next_base and self._next_base.version <= cursor:
                passed = self._position(self._next_base.version)
                self.base, self._next_base = self._next_base, None
                del self._changes[:passed], self._ends[:passed]
