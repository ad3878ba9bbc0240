"""The only writer: it makes events durable, applies them, and moves the labels after them."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from gss_stream.compiled import Array
from gss_stream.engine.replica import Entry, Image, Replica
from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.builder import Graph
from gss_stream.labels.recount import Progress, label_all
from gss_stream.labels.settings import Settings
from gss_stream.labels.update import Workforce, relabel
from gss_stream.results import Status
from gss_stream.store.records import Head, Rejection
from gss_stream.store.store import Contents, Store
from gss_stream.stream.batch import Batch
from gss_stream.stream.events import Event


def first_contents(graph: Graph, settings: Settings, threads: int, progress: Progress | None = None) -> Contents:
    """Version 0 of an index."""
    labels = label_all(graph._snapshot.adjacency, settings, threads, progress)
    return Contents(settings, Head(self_loops=graph.self_loops, repeats=graph.repeats), graph._snapshot, labels)


class Ledger:
    """`commit` and `catch_up` may run at the same time, so labelling never holds up events."""

    def __init__(self, contents: Contents, store: Store | None) -> None:
        labelled = contents.graph
        labelled_at = np.full(labelled.slot_count, labelled.version, np.int64)
        self.replica = Replica(Image(contents.settings, labelled, contents.labels, labelled_at, labelled.version))
        self.head = contents.head
        self.on_entry: Callable[[Entry], None] | None = None  # called in order, under `replica.updated`
        self._store = store
        self._labelled = self.replica.graph.snapshot()
        self._log = list(contents.log)
        for change in self._log:
            self.replica.apply(change)
        self._free = np.flatnonzero(self.replica.graph.vertex_types.live == ABSENT).tolist()
        self._writing = threading.Lock()
        self._labelling = threading.Lock()

    @classmethod
    def open(cls, path: Path, *, read_only: bool = False) -> Self:
        """A read-only ledger lets go of the directory at once, and changes only its own memory."""
        store = Store.open(path, read_only=read_only)
        try:
            ledger = cls(store.load(), None if read_only else store)
        except BaseException:
            store.close()
            raise
        if read_only:
            store.close()
        return ledger

    def commit(
        self,
        messages: Sequence[Sequence[Event]],
        topic: str | None = None,
        offsets: Mapping[int, int] | None = None,
        rejections: Sequence[Rejection] = (),
    ) -> list[int]:
        """Applies all messages in one durable write, or none. Returns the version after each."""
        with self._writing:
            graph = self.replica.graph
            batch, versions = Batch(graph, self._free), []
            for events in messages:
                batch.add(events)
                versions.append(batch.version)
            change = batch.finish() if batch.version > graph.version else None
            head = replace(
                self.head,
                version=batch.version,
                self_loops=self.head.self_loops + batch.self_loops,
                repeats=self.head.repeats + batch.repeats,
                rejected=self.head.rejected + len(rejections),
                topic=topic or self.head.topic,
                offsets={**self.head.offsets, **(offsets or {})},
            )
            if self._store:
                self._store.append(change, len(graph.type_names), head, rejections)
            with self.replica.updated:
                self.head = head
                batch.release()
                if change:
                    self._log.append(change)
                    self._publish(change)
                self.replica.updated.notify_all()
            return versions

    def catch_up(self, workforce: Workforce) -> None:
        """Labels everything committed so far, as one net change."""
        with self._labelling:
            with self.replica.updated:
                changes = list(self._log)
                if not changes:
                    return
                old, new = self._labelled, self.replica.graph.snapshot()
            update = relabel(old, new, changes, self.replica.settings, workforce)
            if self._store:
                self._store.advance(old.slot_count, new, changes, self.replica.labels.live, update)
            with self.replica.updated:
                del self._log[: len(changes)]
                self._labelled = new
                self._publish(update)

    def _publish(self, entry: Entry) -> None:
        self.replica.apply(entry)
        if self.on_entry:
            self.on_entry(entry)

    def label_table(self) -> tuple[Array, Array, int]:
        """Ids, labels and version at the cursor: what a k-d tree is built from."""
        with self.replica.updated:
            names = self._labelled.names
            return names, self.replica.labels.live[: len(names)].copy(), self._labelled.version

    def status(self) -> Status:
        with self.replica.updated:
            graph, settings, head = self.replica.graph, self.replica.settings, self.head
            return Status(
                vertices=len(graph.slots),
                edges=graph.rows.edge_count,
                version=graph.version,
                stale_labels=self.replica.stale_labels,
                depth=settings.depth,
                size=settings.size,
                self_loops=head.self_loops,
                repeats=head.repeats,
                rejected=head.rejected,
            )

    def close(self) -> None:
        with self._writing, self.replica.updated:
            if self._store:
                self._store.close()
