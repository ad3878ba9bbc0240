"""The database: the graph and its labels as of the cursor, and the change log from there on.

Accepting a batch is one synced write of its log entry and the head. Labelling later folds the entries into
the pages and moves the cursor, in one write. That one need not be synced: without it the entries are still there.
"""

import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import msgpack
import numpy as np

from gss_stream.compiled import Array
from gss_stream.errors import StoreError
from gss_stream.graph.change import Change
from gss_stream.graph.snapshot import Snapshot
from gss_stream.labels.settings import Settings
from gss_stream.labels.update import Relabel
from gss_stream.store import directory, keys, records
from gss_stream.store.database import Database, Writes, failing_as
from gss_stream.store.keys import numbered
from gss_stream.store.records import PAGE_SLOTS, Head

_PAGES_PER_WRITE = 4096


@dataclass(frozen=True, eq=False)
class Contents:
    settings: Settings
    head: Head
    graph: Snapshot  # at the cursor
    labels: Array  # exact for `graph`
    log: Sequence[Change] = ()
    edge_times: dict[int, float] = field(default_factory=dict)  # at the newest version, by pair key


class Store:
    def __init__(self, path: Path, held: ExitStack, *, create: bool = False, salvage: bool = False) -> None:
        """`held` has the directory's lock."""
        with held:
            self.path = path
            self.database = Database(path, create=create, salvage=salvage)
            self.release = held.pop_all().close  # a reader can go on without the lock, on the files that it has open

    @classmethod
    def open(cls, path: Path, *, read_only: bool = False, for_service: bool = False) -> Self:
        """Changes nothing on disk. Only the service that has reserved the directory may pass `for_service`."""
        directory.check_format(path)
        if not for_service:
            directory.check_unreserved(path)
        return cls(path, directory.lock(path, shared=read_only))

    @classmethod
    def create(cls, path: Path, contents: Contents) -> Self:
        store = cls(path, directory.start_anew(path), create=True)
        try:
            store._write_first(contents)
            directory.write_marker(path)
        except BaseException:
            store.close()
            shutil.rmtree(path / directory.DATABASE, ignore_errors=True)
            raise
        return store

    def _write_first(self, contents: Contents) -> None:
        graph = contents.graph
        pages = range(-(-graph.slot_count // PAGE_SLOTS))
        for first in pages[::_PAGES_PER_WRITE]:
            some = pages[first : first + _PAGES_PER_WRITE]
            labels = _label_pages(contents.labels[first * PAGE_SLOTS :], some)
            self.database.write(_graph_pages(graph, some) | labels, sync=False)
        fields = {keys.SETTINGS: records.pack_fields(contents.settings), **records.pack_head(contents.head)}
        self.database.write(fields | _cursor(graph) | _types(graph.type_names, 0), sync=True)
        self.database.flush()

    def load(self) -> Contents:
        scan = self.database.scan
        with failing_as(self.path, "is damaged"):
            settings = Settings(**self._read(keys.SETTINGS))
            head = records.unpack_head(self._read(keys.HEAD), self.database.get(keys.EPOCHS))
            cursor = self._read(keys.CURSOR)
            type_names = [name.decode() for name in scan(keys.TYPE)]
            graph = records.unpack_graph(scan(keys.GRAPH_PAGE), type_names, cursor["version"])
            labels = np.frombuffer(b"".join(scan(keys.LABEL_PAGE)), "<i8").reshape(-1, settings.columns)
            log = [records.unpack_change(entry) for entry in scan(keys.LOG)]
            edge_times = dict(map(msgpack.unpackb, scan(keys.EDGE_TIME)))
            if not cursor["slots"] == graph.slot_count == len(labels):
                raise ValueError("pages are missing")
            if head.version != (log[-1].version if log else graph.version):
                raise ValueError("the change log does not end at the newest version")
        return Contents(settings, head, graph, labels, log, edge_times)

    def append(
        self, change: Change | None, type_count: int, head: Head, edge_times: Mapping[int, float | None], also: Writes
    ) -> None:
        """Makes a batch durable, with the writes `also`. `type_count` is the number of types before it."""
        writes = also | records.pack_head(head)
        if change:
            writes[numbered(keys.LOG, change.version)] = records.pack_change(change)
            writes |= _types(change.new_types, type_count)
        for pair, time in edge_times.items():
            writes[numbered(keys.EDGE_TIME, pair)] = None if time is None else msgpack.packb([pair, time])
        self.database.write(writes, sync=True, version=head.version)

    def close(self) -> None:
        self.database.close()
        self.release()

    def _read(self, key: bytes) -> dict:
        value = self.database.get(key)
        if value is None:
            raise StoreError(f"{self.path} is damaged: the record '{key.decode()}' is missing")
        return records.unpack(value)


def folding(old_slots: int, graph: Snapshot, changes: list[Change], labels: Array, update: Relabel) -> Writes:
    """The writes that fold `changes`, which end in `graph`, into the pages. `labels` are those before `update`."""
    grown = np.arange(old_slots, graph.slot_count)
    touched = [grown, *(change.slots for change in changes), *(change.edges.ravel() for change in changes)]
    pages = _pages_of([grown, update.slots])
    slots = (pages[:, None] * PAGE_SLOTS + np.arange(PAGE_SLOTS)).ravel()
    slots = slots[slots < graph.slot_count]
    rows = labels[slots]
    rows[np.searchsorted(slots, update.slots)] = update.counts
    writes = _graph_pages(graph, _pages_of(touched).tolist()) | _label_pages(rows, pages.tolist())
    return writes | {numbered(keys.LOG, change.version): None for change in changes} | _cursor(graph)


def _pages_of(slots: list[Array]) -> Array:
    return np.unique(np.concatenate(slots) // PAGE_SLOTS)


def _graph_pages(graph: Snapshot, pages: Iterable[int]) -> Writes:
    return {numbered(keys.GRAPH_PAGE, page): value for page, value in records.pack_graph_pages(graph, pages)}


def _label_pages(rows: Array, pages: Iterable[int]) -> Writes:
    """`rows` holds the labels of those pages, one after another."""
    rows = rows.astype("<i8", copy=False)
    return {
        numbered(keys.LABEL_PAGE, page): rows[place * PAGE_SLOTS : (place + 1) * PAGE_SLOTS].tobytes()
        for place, page in enumerate(pages)
    }


def _types(names: Sequence[str], earlier: int) -> Writes:
    return {numbered(keys.TYPE, code): name.encode() for code, name in enumerate(names, earlier + 1)}


def _cursor(graph: Snapshot) -> Writes:
    return {keys.CURSOR: msgpack.packb({"version": graph.version, "slots": graph.slot_count})}
