"""The only writer: it makes events durable, applies them, and moves the labels after them."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from gss_stream.compiled import Array
from gss_stream.engine.replica import Entry, Image, Replica
from gss_stream.engine.watches import Watches
from gss_stream.errors import StoreError
from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.builder import Graph
from gss_stream.graph.change import Change
from gss_stream.graph.snapshot import Snapshot
from gss_stream.labels.labeler import Workforce
from gss_stream.labels.settings import Settings
from gss_stream.labels.update import relabel
from gss_stream.results import Status
from gss_stream.store.database import Writes
from gss_stream.store.mailroom import Envelopes, Mailroom
from gss_stream.store.noticeboard import MemoryDatabase, Noticeboard
from gss_stream.store.records import Head
from gss_stream.store.store import Contents, Store, folding
from gss_stream.stream.batch import Batch
from gss_stream.stream.events import Event
from gss_stream.stream.window import Window


def first_contents(graph: Graph, settings: Settings, labels: Array) -> Contents:
    """Version 0 of an index."""
    return Contents(settings, Head(self_loops=graph.self_loops, repeats=graph.repeats), graph._snapshot, labels)


class Ledger:
    """`commit`, `catch_up` and `look_for_matches` may run at the same time, so none holds up another."""

    def __init__(self, contents: Contents, store: Store | None, *, read_only: bool = False) -> None:
        labelled = contents.graph
        labelled_at = np.full(labelled.slot_count, labelled.version, np.int64)
        self.replica = Replica(Image(contents.settings, labelled, contents.labels, labelled_at, labelled.version))
        self.head = contents.head
        self.on_entry: Callable[[Entry], None] | None = None  # called in order, under `replica.updated`
        self.store = None if read_only else store
        self._labelled = self.replica.graph.snapshot()
        self._log = list(contents.log)
        for change in self._log:
            self.replica.apply(change)
        board = Noticeboard(store.database if store else MemoryDatabase())
        self.watches = Watches(board, self.replica, contents.graph, contents.log)
        self._folds: deque[tuple[int, Writes]] = deque()
        self._folding = threading.Lock()
        self._free = np.flatnonzero(self.replica.graph.vertex_types.live == ABSENT).tolist()
        length = contents.settings.window
        self._window = Window(length, self.head.clock, contents.edge_times) if length else None
        self._out_of_step = False
        self._writing = threading.Lock()
        self._labelling = threading.Lock()

    @classmethod
    def open(cls, path: Path, *, read_only: bool = False, for_service: bool = False) -> Self:
        """A read-only ledger lets go of the directory at once, and changes only its own memory."""
        store = Store.open(path, read_only=read_only, for_service=for_service)
        try:
            ledger = cls(store.load(), store, read_only=read_only)
        except BaseException:
            store.close()
            raise
        if read_only:
            store.release()
        return ledger

    @property
    def mailroom(self) -> Mailroom:
        assert self.store, "only a stored ledger takes messages"
        return Mailroom(self.store.database)

    def commit(self, events: Sequence[Event], envelopes: Envelopes | None = None) -> int:
        """Applies all events in one durable write, or none. Returns the new version."""
        with self._writing:
            graph, window = self.replica.graph, self._window
            batch = Batch(graph, self._free, window)
            try:
                batch.add(events)
                change = batch.finish() if batch.version > graph.version else None
                head = self._head_after(batch)
                head, also = self.mailroom.file(envelopes, head) if envelopes else (head, {})
                with self._in_step():
                    if self.store:
                        times = window.unsettled() if window else {}
                        self.store.append(change, len(graph.type_names), head, times, also)
                    self._accept(batch, change, head)
            except BaseException:
                if window:
                    window.undo()
                raise
            return batch.version

    def _accept(self, batch: Batch, change: Change | None, head: Head) -> None:
        with self.replica.updated:
            self.head = head
            batch.release()
            if change:
                self._log.append(change)
                self._publish(change)
                self.watches.note(change)
            self.replica.updated.notify_all()

    @contextmanager
    def _in_step(self) -> Iterator[None]:
        """Store and memory change together. If Ctrl-C parts them, a further write would damage the store."""
        if self._out_of_step:
            raise StoreError("an earlier write was interrupted; open the data directory again, which loses nothing")
        try:
            yield
        except StoreError:
            raise  # the write was refused, so neither has changed
        except BaseException:
            self._out_of_step = True
            raise

    def _head_after(self, batch: Batch) -> Head:
        return replace(
            self.head,
            version=batch.version,
            self_loops=self.head.self_loops + batch.self_loops,
            repeats=self.head.repeats + batch.repeats,
            clock=self._window.clock if self._window else None,
        )

    def catch_up(self, workforce: Workforce) -> None:
        """Labels everything committed so far, as one net change."""
        with self._labelling:
            with self.replica.updated:
                changes = list(self._log)
                new = self.replica.graph.snapshot() if changes else None
            if new:
                self._label(self._labelled, new, changes, workforce)
        self._write_folds()

    def _label(self, old: Snapshot, new: Snapshot, changes: list[Change], workforce: Workforce) -> None:
        update = relabel(old, new, changes, self.replica.labels.live, self.replica.settings, workforce)
        writes = folding(old.slot_count, new, changes, self.replica.labels.live, update) if self.store else None
        with self._in_step(), self.replica.updated:
            if writes:
                self._folds.append((new.version, writes))
            del self._log[: len(changes)]
            self._labelled = new
            self._publish(update)

    def look_for_matches(self) -> None:
        """Brings the standing queries up to date."""
        while self.watches.take_turn():
            self._write_folds()
        self._write_folds()

    def _write_folds(self) -> None:
        """A fold trims the log, so it waits for the watches. Unwritten, it only means relabelling after a restart."""
        with self._folding:
            while self.store and self._folds and self._folds[0][0] <= self.watches.cursor:
                self.store.database.write(self._folds[0][1], sync=False)
                self._folds.popleft()

    def _publish(self, entry: Entry) -> None:
        self.replica.apply(entry)
        if self.on_entry:
            self.on_entry(entry)

    def label_table(self) -> tuple[Array, Array, int]:
        """Ids, labels and version at the cursor: what a k-d tree is built from."""
        with self.replica.updated:
            names = self._labelled.names
            return (
                names,
                self.replica.labels.live[: len(names), : len(self.replica.settings.graphlets)].copy(),
                self._labelled.version,
            )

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
                watches_behind=graph.version - self.watches.cursor,
                triangles=self.replica.triangles,
                window=settings.window,
                sample_above=settings.sample_above,
                estimated_labels=int(np.count_nonzero(self.replica.labels.live[:, len(settings.graphlets) :])),
            )

    def close(self) -> None:
        with self._writing, self.replica.updated:
            if self.store:
                self.store.close()
