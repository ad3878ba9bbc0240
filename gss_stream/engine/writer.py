"""The only writer: it makes events durable in the change log, and applies them to its replica."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from gss_stream.engine.batches.batch import Batch
from gss_stream.engine.checkpoints import Checkpoints
from gss_stream.engine.first_version import status_of
from gss_stream.engine.labelling import Labelling
from gss_stream.engine.log_follower import InterruptGuard, LogFollower
from gss_stream.engine.models import MODELS
from gss_stream.events.event import Event
from gss_stream.graph.buffers import release_free_memory
from gss_stream.graph.change import Change
from gss_stream.labels.labeler import LabelExecutor, LocalExecutor
from gss_stream.replicas.label_table import LabelView, estimated_count
from gss_stream.replicas.replica import Replica, ReplicaState
from gss_stream.results import Status
from gss_stream.store.message_store import MessageMetadata, MessageStore
from gss_stream.store.records import Head
from gss_stream.store.store import Contents, Store, declaration_writes
from gss_stream.store.watch_store import WatchStore
from gss_stream.watching.watches import RunnerPool, Watches

# Where labels are computed: on so many threads of this process, or by an executor of the caller's.
Labelers = int | LabelExecutor
_FEW_VERTICES = 1000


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
        self.replica = replica = replica_of(contents)
        executor = LocalExecutor(settings, labelers) if isinstance(labelers, int) else labelers
        self.labelling = Labelling(replica, executor, guard) if settings.labels else None
        self.watches = Watches(WatchStore(store), replica, self._writing, lambda: self.head.clock, watchers)
        checkpoints = Checkpoints(self.store, replica, self.labelling, self.watches, guard) if self.store else None
        # Groups of watches follow the log by themselves only if they run in other processes.
        self.followers: list[LogFollower] = [*self.watches.groups] if watchers else []
        self.followers += filter(None, [self.watches, self.labelling, checkpoints])
        for change in contents.log:
            replica.apply(change)
        self.model = MODELS[settings.model](contents, replica.graph)
        self.head, self.check = self.model.upgraded(self.head), self.model.check_event
        if start.vertex_count > _FEW_VERTICES:
            release_free_memory()  # A first build leaves as much behind as opening does.

    @classmethod
    def open(
        cls, path: Path, labelers: Labelers = 1, *, read_only: bool = False, max_jump: float | str | None = None
    ) -> Self:
        """A read-only writer lets go of the directory at once, and changes only its own memory."""
        store = Store.open(path, read_only=read_only)
        try:
            writer = cls.on(store, labelers, read_only=read_only, max_jump=max_jump)
        except BaseException:
            store.close()
            raise
        if read_only:
            store.release()
        return writer

    @classmethod
    def on(
        cls,
        store: Store,
        labelers: Labelers,
        *,
        read_only: bool = False,
        watchers: RunnerPool | None = None,
        max_jump: float | str | None = None,
    ) -> Self:
        """Loads a store that is open. A `max_jump` takes the place of the store's, for good."""
        contents = store.load()
        settings = contents.settings if max_jump is None else replace(contents.settings, max_jump=max_jump)  # type: ignore[arg-type]
        if settings != contents.settings and not read_only:
            store.replace_settings(settings)
        writer = cls(replace(contents, settings=settings), store, labelers, read_only, watchers)
        del contents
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
            batch = self.model.new_batch(self.head)
            try:
                change = batch.change_for(events, ends or [len(events)])
                if are_batches and change and change.history:
                    change = replace(change, history=change.history.with_a_batch_for_each_message())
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
            return status_now(self.replica, self.head, self.watches.cursor)

    def close(self) -> None:
        with self._writing, self.replica.updated:
            if self.store:
                self.store.close()


def replica_of(contents: Contents) -> Replica:
    """The graph and its labels at the checkpoint, to which the log has yet to be applied."""
    graph, labels = contents.graph, None
    if contents.labels is not None:
        labels = LabelView(contents.labels, np.full(graph.slot_count, graph.version, np.int64), graph.version)
    return Replica(ReplicaState(contents.settings, graph, labels))


def status_now(replica: Replica, head: Head, watched: int) -> Status:
    """`watched` is the version up to which all watches have looked."""
    with replica.updated:
        graph, labels = replica.graph, replica.labels
        sizes = len(graph.slots), graph.all_edge_count, graph.rows.edge_count
        return replace(
            status_of(replica.settings, head, *sizes),
            version=graph.version,
            stale_labels=labels.stale if labels else 0,
            watches_behind=graph.version - watched,
            triangles=replica.triangles,
            estimated_labels=estimated_count(labels.counts.live, replica.settings) if labels else 0,
        )
