"""The follower of the log that moves changes into the store's pages, and trims the log.

After a restart, labels and watches go on from the log. So a checkpoint is taken at the version of the labels, which
it stores, and is written only once the watches have passed that version. Until then a restart has more to replay.
"""

import threading
import time
from typing import NamedTuple

from gss_stream.engine.labelling import Labelling
from gss_stream.engine.log_follower import InterruptGuard, LogFollower
from gss_stream.graph.change import Change
from gss_stream.labels.update import Relabel
from gss_stream.replicas.replica import Replica
from gss_stream.store.database import Writes
from gss_stream.store.store import Store, label_writes

# A page that changes often is written once for each rest. A longer rest leaves more of the log to replay at a start.
_SHORTEST_REST, _LONGEST_REST = 0.25, 5.0
_SHARE_OF_TIME = 0.04


class _Checkpoint(NamedTuple):
    version: int
    slot_count: int
    writes: Writes


class Checkpoints:
    name, rest_seconds = "checkpointing", _SHORTEST_REST

    def __init__(
        self, store: Store, replica: Replica, labelling: Labelling | None, watches: LogFollower, guard: InterruptGuard
    ) -> None:
        """The replica is at the store's latest checkpoint."""
        self._store, self._replica, self._guard = store, replica, guard
        self._labelling, self._watches = labelling, watches
        self.cursor, self._slot_count = replica.graph.version, replica.graph.slot_count
        self._changes: list[Change] = []  # since the cursor
        self._updates: list[Relabel] = []
        self._waiting: _Checkpoint | None = None
        self._working = threading.Lock()
        replica.change_listeners.append(self._changes.append)
        replica.label_listeners.append(self._updates.append)

    def catch_up(self) -> None:
        with self._working:
            started = time.monotonic()
            if self._waiting:
                self._write_if_passed(self._waiting)
            if not self._waiting and (checkpoint := self._take()):
                self._write_if_passed(checkpoint)
            self.rest_seconds = min(max((time.monotonic() - started) / _SHARE_OF_TIME, _SHORTEST_REST), _LONGEST_REST)

    def _take(self) -> _Checkpoint | None:
        labelling = self._labelling
        with self._replica.updated:
            if self.cursor == (labelling.cursor if labelling else self._replica.graph.version):
                return None
            graph = labelling.graph if labelling else self._replica.graph.snapshot()
            changes = [change for change in self._changes if change.version <= graph.version]
            writes: Writes = {}
            if labelling:
                relabelled = [update.slots for update in self._updates]
                writes = label_writes(self._slot_count, labelling.table.counts.live[: graph.slot_count], relabelled)
        writes |= self._store.checkpoint_writes(self._slot_count, graph, changes)
        return _Checkpoint(graph.version, graph.slot_count, writes)

    def _write_if_passed(self, checkpoint: _Checkpoint) -> None:
        self._waiting = checkpoint
        if checkpoint.version > self._watches.cursor:
            return
        with self._guard.section():
            self._store.database.write(checkpoint.writes, sync=False)  # If it is lost, the log is still there.
            with self._replica.updated:
                self.cursor, self._slot_count, self._waiting = checkpoint.version, checkpoint.slot_count, None
                self._changes[:] = [change for change in self._changes if change.version > self.cursor]
                self._updates[:] = [update for update in self._updates if update.version > self.cursor]
