"""A replica that follows a writer, and its k-d trees, from another process."""

import threading
from typing import Protocol

from gss_stream.cancel import Cancel
from gss_stream.engine.background import keep_running
from gss_stream.engine.feed import Position
from gss_stream.engine.replica import Entry, Image, Replica, View
from gss_stream.errors import UnavailableError
from gss_stream.similar.tree import Tree

LONGEST_WAIT = 60.0


class Leader(Protocol):
    """Each call may wait a moment for news, and raises UnavailableError while the other side is down."""

    def entries_after(self, position: Position) -> tuple[Position, list[Entry] | Image]: ...
    def tree_after(self, built_at: float) -> Tree | None: ...
    def version(self) -> int: ...


class Follower:
    def __init__(self, leader: Leader) -> None:
        self._leader = leader
        self._position = Position()
        self._replica: Replica | None = None
        self._newest_tree: Tree | None = None
        self._moved = threading.Condition()
        keep_running("follow-entries", self._take_entries)
        keep_running("follow-trees", self._take_tree)

    @property
    def ready(self) -> bool:
        return bool(self._replica and self._replica.tree)

    def view(
        self, min_version: int = 0, fresh: bool = False, wait: float | None = LONGEST_WAIT, cancel: Cancel | None = None
    ) -> View:
        """Waits for `min_version` and, if `fresh`, for labels that cover it and the version now."""
        labelled = max(min_version, self._leader.version()) if fresh else 0
        cancel = cancel or Cancel()

        def arrived() -> bool:
            cancel.check()
            replica = self._replica
            return bool(
                replica and replica.tree and replica.graph.version >= min_version and replica.cursor >= labelled
            )

        with cancel.calling(self._wake), self._moved:
            if not self._moved.wait_for(arrived, wait):
                wanted = f"labels for version {labelled}" if fresh else f"version {min_version}"
                raise UnavailableError(f"waited {wait:g} s for {wanted}")
            assert self._replica
            return self._replica.view()

    def _wake(self) -> None:
        with self._moved:
            self._moved.notify_all()

    def _take_entries(self) -> None:
        # Until the news is applied whole, the position is void: a failure leads to a new image.
        position, news = self._leader.entries_after(self._position)
        self._position, replica = Position(), self._replica
        if isinstance(news, Image):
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
        if self._replica and self._newest_tree and self._replica.tree is not self._newest_tree:
            self._replica.install(self._newest_tree)
        self._moved.notify_all()
