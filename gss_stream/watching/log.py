"""The changes that watches may still need, and snapshots from which a runner can replay them."""

import time
from bisect import bisect_right
from collections.abc import Iterable
from operator import attrgetter

from gss_stream.graph.change import Change
from gss_stream.graph.snapshot import Snapshot
from gss_stream.replicas.replica import Replica

_JOB_BYTES, _JOB_CHANGES = 4 << 20, 512
_RENEWAL_SECONDS, _RENEWAL_BYTES = 1.0, 8 << 20  # A snapshot costs a little, and an old one holds memory.


class WatchLog:
    """The changes from the replica's version on. The caller holds the replica's lock to make or close one."""

    def __init__(self, replica: Replica) -> None:
        self._replica, self._snapshots = replica, [replica.graph.snapshot()]  # The changes follow the first.
        self._changes: list[Change] = []
        self._ends = [0]  # the bytes of all changes so far, at the first snapshot and after each change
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
        """The changes that follow a version, as many as one job takes."""
        with self._replica.updated:
            first = self._position(version)
            end = bisect_right(self._ends, self._ends[first] + _JOB_BYTES)
            return self._changes[first : min(end, first + _JOB_CHANGES)]

    def bytes_after(self, version: int) -> int:
        with self._replica.updated:
            return self._ends[-1] - self._ends[self._position(version)]

    @property
    def first_version(self) -> int:
        return self._snapshots[0].version

    def start_for(self, cursor: int) -> Snapshot:
        """The latest snapshot that is not past it."""
        return self._snapshots[self._snapshot_position(cursor)]

    def _snapshot_position(self, cursor: int) -> int:
        return bisect_right(self._snapshots, cursor, key=attrgetter("version")) - 1

    def take_snapshot(self) -> int:
        """Returns its version."""
        with self._replica.updated:
            if self._snapshots[-1].version < self._replica.graph.version:
                self._snapshots.append(self._replica.graph.snapshot())
            self._renewed = time.monotonic()
            return self._snapshots[-1].version

    @property
    def is_due(self) -> bool:
        """Whether it is time for a snapshot, and so for `trim`."""
        unseen = self.bytes_after(self._snapshots[-1].version)
        return unseen > _RENEWAL_BYTES or time.monotonic() - self._renewed > _RENEWAL_SECONDS

    def trim(self, cursors: Iterable[int]) -> None:
        """Keeps the latest snapshot, and for each cursor those on either side of it."""
        self.take_snapshot()
        last, starts = len(self._snapshots) - 1, set(map(self._snapshot_position, cursors))
        kept = sorted({last, *starts, *(min(start + 1, last) for start in starts)})
        with self._replica.updated:
            self._snapshots = [self._snapshots[position] for position in kept]
            passed = self._position(self.first_version)
            del self._changes[:passed], self._ends[:passed]
