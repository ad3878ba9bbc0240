"""The only writer: it makes events durable in the change log, and applies them to its replica."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from gss_stream.engine.checkpoints import Checkpoints
from gss_stream.engine.first_version import latest_time, status_of
from gss_stream.engine.label_table import LabelView, estimated_count
from gss_stream.engine.labelling import Labelling
from gss_stream.engine.log_follower import InterruptGuard, LogFollower
from gss_stream.engine.replica import Replica, ReplicaState
from gss_stream.engine.watches import RunnerPool, Watches
from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.buffers import release_free_memory
from gss_stream.graph.change import Change
from gss_stream.labels.labeler import LabelExecutor, LocalExecutor
from gss_stream.results import Status
from gss_stream.store.message_store import MessageMetadata, MessageStore
from gss_stream.store.records import Head
from gss_stream.store.store import Contents, Store, declaration_writes
from gss_stream.store.watch_store import WatchStore
from gss_stream.stream.batch import Batch
from gss_stream.stream.edge_window import EdgeWindow
from gss_stream.stream.events import Event
from gss_stream.stream.property_batch import PropertyBatch
from gss_stream.stream.property_events import checker_for
from gss_stream.stream.simple_batch import SimpleBatch
from gss_stream.stream.vertex_expiry import VertexExpiry
from gss_stream.stream.window import Window

# Where labels are computed: on so many threads of this process, or by an executor of the caller's.
Labelers = int | LabelExecutor


class Writer:
    """`commit` and the `catch_up` of each of the `followers` may run at the same time, so none holds up another."""

    def __init__(
        self,
        contents: Contents,
        store: Store | None,
        labelers: Labelers = 1,
        read_only: bool = False,
        watchers: RunnerPool | None = None,
    ) -> None:
        settings, start, guard = contents.settings, contents.graph, InterruptGuard()
        self.guard, self._writing = guard, threading.Lock()
        self.head, self.store = contents.head, None if read_only else store
        self.replica = replica = Replica(ReplicaState(settings, start, _first_labels(contents)))
        executor = LocalExecutor(settings, labelers) if isinstance(labelers, int) else labelers
        self.labelling = Labelling(replica, executor, guard) if settings.labels else None
        self.watches = Watches(WatchStore(store), replica, self._writing, watchers)
        checkpoints = self.store and Checkpoints(self.store, replica, self.labelling, self.watches, guard)
        followers = *(self.watches.groups if watchers else ()), self.watches, self.labelling, checkpoints
        self.followers: list[LogFollower] = [each for each in followers if each]
        for change in contents.log:
            replica.apply(change)
        self._free = np.flatnonzero(replica.graph.vertex_types.live == ABSENT).tolist()
        self._vertex_expiry = VertexExpiry(contents.declared) if settings.expire_vertices else None
        self._pair_window: Window | None = None
        self._edge_window: EdgeWindow | None = None
        if settings.window and start.multigraph:
            self._edge_window = EdgeWindow(settings.window)
        elif settings.window:
            self._pair_window = Window(settings.window, contents.edge_times)
        if self.head.clock is None and replica.graph.multigraph:  # Format 2 kept a clock only under a window.
            self.head = replace(self.head, clock=latest_time(replica.graph.multigraph.edges.view().ts))
        self.check = checker_for(settings.model)  # how its events are to be checked
        if start.multigraph:
            release_free_memory()  # A first build leaves as much behind as opening does.

    @classmethod
    def open(
        cls,
        path: Path,
        labelers: Labelers = 1,
        *,
        read_only: bool = False,
        for_service: bool = False,
        watchers: RunnerPool | None = None,
        max_jump: float | str | None = None,
    ) -> Self:
        """A read-only writer lets go of the directory at once, and changes only its own memory.

        A `max_jump` takes the place of the store's, for good.
        """
        store = Store.open(path, read_only=read_only, for_service=for_service)
        try:
            contents = store.load()
            settings = contents.settings if max_jump is None else replace(contents.settings, max_jump=max_jump)  # type: ignore[arg-type]
            if settings != contents.settings and not read_only:
                store.replace_settings(settings)
            writer = cls(replace(contents, settings=settings), store, labelers, read_only, watchers)
        except BaseException:
            store.close()
            raise
        if read_only:
            store.release()
        release_free_memory()
        return writer

    @property
    def messages(self) -> MessageStore:
        assert self.store, "only a writer with a store takes messages"
        return MessageStore(self.store.database)

    def commit(
        self,
        events: Sequence[Event],
        metadata: MessageMetadata | None = None,
        ends: Sequence[int] = (),
        *,
        are_batches: bool = False,
    ) -> int:
        """Applies all events in one durable write, or none. Returns the new version.

        If they are several messages, `ends` has the number of events up to the end of each. If they
        `are_batches`, every watch tells them apart.
        """
        with self._writing:
            batch = self._new_batch()
            try:
                change = batch.change_for(events, ends or [len(events)])
                if are_batches and change and change.history:
                    change = replace(change, history=replace(change.history, are_batches=True))
                head, also = self.messages.writes_for(metadata, batch.head) if metadata else (batch.head, {})
                with self.guard.section():
                    if self.store:
                        also |= declaration_writes(batch.changed_declarations())
                        type_count = len(self.replica.graph.type_names)
                        self.store.append(change, type_count, head, batch.changed_times(), also)
                    self._accept(batch, change, head)
            except BaseException:
                batch.undo()
                raise
            return head.version

    def _new_batch(self) -> Batch:
        graph = self.replica.graph
        if graph.multigraph:
            return PropertyBatch(graph, self.head, self._free, self._vertex_expiry, self._edge_window)
        return SimpleBatch(graph, self.head, self._free, self._vertex_expiry, self._pair_window)

    def _accept(self, batch: Batch, change: Change | None, head: Head) -> None:
        with self.replica.updated:
            self.head = head
            batch.settle()
            if change:
                self.replica.apply(change)
            self.replica.updated.notify_all()

    def catch_up(self) -> None:
        """Has each follower do its work on this thread. The service gives each a thread of its own instead."""
        for follower in self.followers:
            follower.catch_up()

    def status(self) -> Status:
        with self.replica.updated:
            graph, labels = self.replica.graph, self.replica.labels
            edges = (graph.multigraph or graph.rows).edge_count
            return replace(
                status_of(self.replica.settings, self.head, len(graph.slots), edges, graph.rows.edge_count),
                version=graph.version,
                stale_labels=labels.stale if labels else 0,
                watches_behind=graph.version - self.watches.cursor,
                triangles=self.replica.triangles,
                estimated_labels=estimated_count(labels.counts.live, self.replica.settings) if labels else 0,
            )

    def close(self) -> None:
        with self._writing, self.replica.updated:
            if self.store:
                self.store.close()


def _first_labels(contents: Contents) -> LabelView | None:
    if contents.labels is None:
        return None
    version = contents.graph.version
    return LabelView(contents.labels, np.full(contents.graph.slot_count, version, np.int64), version)
