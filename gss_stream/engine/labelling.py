"""The follower of the log that keeps labels current."""

import threading
import time

from gss_stream.engine.log_follower import InterruptGuard
from gss_stream.graph.change import Change
from gss_stream.kernels.arrays import Ids, Labels
from gss_stream.labels.cost import warn_if_behind
from gss_stream.labels.labeler import LabelExecutor
from gss_stream.labels.update import relabel
from gss_stream.replicas.replica import Replica


class Labelling:
    """Updates the labels. It takes a whole backlog as one net change, so a burst costs less than its parts."""

    name, rest_seconds = "labelling", 0.0

    def __init__(self, replica: Replica, executor: LabelExecutor, guard: InterruptGuard) -> None:
        assert replica.labels
        self.table = replica.labels
        self.graph = replica.graph.snapshot()  # the one that the labels belong to
        self._replica, self._executor, self._guard = replica, executor, guard
        self._backlog: list[Change] = []
        self._working = threading.Lock()
        replica.change_listeners.append(self._backlog.append)

    @property
    def cursor(self) -> int:
        return self.graph.version

    def catch_up(self) -> None:
        replica = self._replica
        with self._working:
            with replica.updated:
                if not self._backlog:
                    return
                changes, new = list(self._backlog), replica.graph.snapshot()
            started = time.monotonic()
            update = relabel(self.graph, new, changes, self.table.counts.live, replica.settings, self._executor)
            if self._backlog[len(changes) :]:
                warn_if_behind(new, time.monotonic() - started)
            with self._guard.section(), replica.updated:
                del self._backlog[: len(changes)]
                self.graph = new
                replica.apply(update)

    def count_newer_than(self, version: int) -> int:
        with self._replica.updated:
            return self.table.count_newer_than(version)

    def tree_input(self) -> tuple[Ids, Labels, int]:
        """Ids, labels and version at the cursor: what a k-d tree is built from."""
        with self._replica.updated:
            names, graphlets = self.graph.names, len(self._replica.settings.graphlets)
            return names[:], self.table.counts.live[: len(names), :graphlets].copy(), self.cursor
