"""The views of a writer in another process, with its k-d trees: borrowed if that is possible, and else from a copy."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

from gss_stream.background import BackgroundTask
from gss_stream.errors import UnavailableError
from gss_stream.kernels.cancel import Cancel
from gss_stream.labels.tree import Tree
from gss_stream.replicas.feed import Position
from gss_stream.replicas.lending import Borrower, Loan, Request
from gss_stream.replicas.replica import Entry, Replica, ReplicaState, View
from gss_stream.settings import Settings

LONGEST_WAIT = 60.0


class Leader(Protocol):
    """Each call may wait a moment for news, and raises UnavailableError while the other side is down."""

    def is_near(self) -> bool:
        """Whether this process can read the writer's memory."""

    def lend(self, request: Request) -> Loan | None: ...
    def entries_after(self, position: Position) -> tuple[Position, list[Entry] | ReplicaState]: ...
    def tree_after(self, built_at: float) -> Tree | None: ...
    def version(self) -> int: ...


class _Copy:
    """A replica of this process's own, which applies the writer's entries."""

    def __init__(self, leader: Leader) -> None:
        self._leader, self._position = leader, Position()
        self._replica: Replica | None = None

    def next_view(self) -> View | None:
        # The position is cleared while entries are applied, so that after a failure the whole state is fetched anew.
        position, news = self._leader.entries_after(self._position)
        self._position = Position()
        if isinstance(news, ReplicaState):
            self._replica, news = Replica(news), []
        assert self._replica
        for entry in news:
            self._replica.apply(entry)
        self._position = position
        return self._replica.view()


class ReadReplica:
    def __init__(self, leader: Leader, settings: Settings) -> None:
        self._leader, self._settings = leader, settings
        self._next_view: Callable[[], View | None] | None = None
        self._view: View | None = None
        self._newest_tree: Tree | None = None
        self._moved = threading.Condition()
        BackgroundTask("following the writer", lambda _: self._take_view(), waits_for_actors=True)
        if settings.labels:
            BackgroundTask("following the k-d tree", lambda _: self._take_tree(), waits_for_actors=True)

    @property
    def ready(self) -> bool:
        return self._view is not None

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
            if not self._view or self._view.graph.version < max(min_version, newest):
                return f"version {max(min_version, newest)}"
            if (labels := self._view.labels) and labels.version < newest:
                return f"labels for version {newest}"
            return "the k-d tree" if with_tree and labels and not labels.tree else None

        with cancel.calling(self._wake), self._moved:
            if not self._moved.wait_for(lambda: not lacking(), wait):
                raise UnavailableError(f"waited {wait:g} s for {lacking()}")
            assert self._view
            return self._view

    def _wake(self) -> None:
        with self._moved:
            self._moved.notify_all()

    def _take_view(self) -> None:
        if not self._next_view:
            source = Borrower(self._leader.lend, self._settings) if self._leader.is_near() else _Copy(self._leader)
            self._next_view = source.next_view
        if view := self._next_view():
            with self._moved:
                self._show(view)

    def _take_tree(self) -> None:
        if tree := self._leader.tree_after(self._newest_tree.built_at if self._newest_tree else 0.0):
            with self._moved:
                self._newest_tree = tree
                if self._view:
                    self._show(self._view)

    def _show(self, view: View) -> None:
        """Makes a view the current one, with the newest tree that is not ahead of its labels."""
        if labels := view.labels:
            trees = self._newest_tree, self._view.labels.tree if self._view and self._view.labels else None
            tree = next((tree for tree in trees if tree and tree.version <= labels.version), None)
            view = replace(view, labels=replace(labels, tree=tree))
        self._view = view
        self._moved.notify_all()
