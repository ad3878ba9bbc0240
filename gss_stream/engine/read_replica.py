"""A replica that follows a writer, and its k-d trees, from another process."""

import threading
from typing import Protocol

from gss_stream.cancel import Cancel
from gss_stream.engine.background import BackgroundTask
from gss_stream.engine.feed import Position
from gss_stream.engine.replica import Entry, Replica, ReplicaState, View
from gss_stream.errors import UnavailableError
from gss_stream.settings import Settings
from gss_stream.similar.tree import Tree

LONGEST_WAIT = 60.0


class Leader(Protocol):
    """Each call may wait a moment for news, and raises UnavailableError while the other side is down."""

    def entries_after(self, position: Position) -> tuple[Position, list[Entry] | ReplicaState]: ...
    def tree_after(self, built_at: float) -> Tree | None: ...
    def version(self) -> int: ...


class ReadReplica:
    def __init__(self, leader: Leader, settings: Settings) -> None:
        self._leader = leader
        self._position = Position()
        self._replica: Replica | None = None
        self._newest_tree: Tree | None = None
        self._moved = threading.Condition()
        BackgroundTask("following the writer", lambda _: self._take_entries(), waits_for_actors=True)
        if settings.labels:
            BackgroundTask("following the k-d tree", lambda _: self._take_tree(), waits_for_actors=True)

    @property
    def ready(self) -> bool:
        return self._replica is not None

    def view(
        self,
        min_version: int = 0,
        fresh: bool = False,
        *,
        with_tree: bool = False,
        wait: float | None = LONGEST_WAIT,
        cancel: Cancel | None = None,
    ) -> View:
        """Waits for `min_version` and, if `fresh`, for a graph and labels that cover it and the version now."""
        newest = max(min_version, self._leader.version()) if fresh else 0
        cancel = cancel or Cancel()

        def lacking() -> str | None:
            cancel.check()
            if not self._replica or self._replica.graph.version < max(min_version, newest):
                return f"version {max(min_version, newest)}"
            if (labels := self._replica.labels) and labels.version < newest:
                return f"labels for version {newest}"
            return "the k-d tree" if with_tree and labels and not labels.tree else None

        with cancel.calling(self._wake), self._moved:
            if not self._moved.wait_for(lambda: not lacking(), wait):
                raise UnavailableError(f"waited {wait:g} s for {lacking()}")
            assert self._replica
            return self._replica.view()

    def _wake(self) -> None:
        with self._moved:
            self._moved.notify_all()

    def _take_entries(self) -> None:
        # The position is cleared while entries are applied, so that after a failure the whole state is fetched anew.
        position, news = self._leader.entries_after(self._position)
        self._position, replica = Position(), self._replica
        if isinstance(news, ReplicaState):
            replica = Replica(news)
        else:
            assert replica
            for entry in news:
                replica.apply(entry)
        with self._moved:
            self._position, self._replica = position, replica
            self._install_tree()

    def _take_tree(self) -> None:
        tree = self._leader.tree_after(self._newest_tree.built_at if self._newest_tree else 0.0)
        with self._moved:
            self._newest_tree = tree or self._newest_tree
            self._install_tree()

    def _install_tree(self) -> None:
        replica, tree = self._replica, self._newest_tree
        if replica and replica.labels and tree and replica.labels.tree is not tree:
            replica.install(tree)
        self._moved.notify_all()
