"""The database: the graph and its labels as of the cursor, and the change log from there on.

Accepting a batch is one synced write of its log entry and the head. Labelling later folds the entries into
the pages and moves the cursor, in one write. That one need not be synced: without it the entries are still there.
"""

import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Self

import msgpack
import numpy as np
from rocksdict import AccessType, DBCompressionType, Options, Rdict, WriteBatch, WriteOptions

from gss_stream.compiled import Array
from gss_stream.errors import GssError, StoreError
from gss_stream.graph.change import Change
from gss_stream.graph.snapshot import Snapshot
from gss_stream.labels.settings import Settings
from gss_stream.labels.update import Relabel
from gss_stream.store import directory, records
from gss_stream.store.records import PAGE_SLOTS, Head, Rejection

SETTINGS, HEAD, CURSOR = b"settings", b"head", b"cursor"
# Each is followed by a big-endian number.
GRAPH_PAGE, LABEL_PAGE, TYPE, LOG, REJECTED, EDGE_TIME = b"G", b"L", b"T", b"C", b"R", b"W"
_PAGES_PER_WRITE = 4096


@dataclass(frozen=True, eq=False)
class Contents:
    settings: Settings
    head: Head
    graph: Snapshot  # at the cursor
    labels: Array  # exact for `graph`
    log: Sequence[Change] = ()
    edge_times: dict[int, float] = field(default_factory=dict)  # at the newest version, by pair key


def _key(prefix: bytes, number: int) -> bytes:
    return prefix + number.to_bytes(8, "big")


class Store:
    def __init__(self, path: Path, lock: IO[bytes], *, read_only: bool = False, create: bool = False) -> None:
        self._path = path
        self._lock = lock
        options = Options(raw_mode=True)
        options.create_if_missing(create)
        options.set_compression_type(DBCompressionType.lz4())
        options.set_write_buffer_size(16 << 20)
        options.set_keep_log_file_num(2)
        access = AccessType.read_only(False) if read_only else AccessType.read_write()
        try:
            with self._failing_as("is damaged"):
                self._db = Rdict(str(path / directory.DATABASE), options, access_type=access)
        except StoreError:
            lock.close()
            raise

    @classmethod
    def open(cls, path: Path, *, read_only: bool = False) -> Self:
        directory.check_format(path)
        if not (path / directory.DATABASE / "CURRENT").is_file():
            raise StoreError(f"{path} is damaged: its database is missing")
        return cls(path, directory.lock(path, shared=read_only), read_only=read_only)

    @classmethod
    def create(cls, path: Path, contents: Contents) -> Self:
        directory.check_vacant(path)
        path.mkdir(parents=True, exist_ok=True)
        lock = directory.lock(path, shared=False)
        directory.check_vacant(path)  # again, now that no other build can finish
        shutil.rmtree(path / directory.DATABASE, ignore_errors=True)
        store = cls(path, lock, create=True)
        store._write_first(contents)
        directory.write_marker(path)
        return store

    def _write_first(self, contents: Contents) -> None:
        graph = contents.graph
        pages = range(-(-graph.slot_count // PAGE_SLOTS))
        for first in pages[::_PAGES_PER_WRITE]:
            batch, some = WriteBatch(raw_mode=True), pages[first : first + _PAGES_PER_WRITE]
            _put_graph_pages(batch, graph, some)
            _put_label_pages(batch, contents.labels[first * PAGE_SLOTS :], some)
            self._write(batch, sync=False)
        batch = WriteBatch(raw_mode=True)
        batch.put(SETTINGS, records.pack_fields(contents.settings))
        batch.put(HEAD, records.pack_fields(contents.head))
        _put_cursor(batch, graph)
        for code, name in enumerate(graph.type_names, 1):
            batch.put(_key(TYPE, code), name.encode())
        self._write(batch, sync=True)
        with self._failing_as("cannot be written"):
            self._db.flush()

    def summary(self) -> tuple[Settings, Head]:
        with self._failing_as("is damaged"):
            return Settings(**self._read(SETTINGS)), Head(**self._read(HEAD))

    def load(self) -> Contents:
        settings, head = self.summary()
        with self._failing_as("is damaged"):
            cursor = self._read(CURSOR)
            type_names = [name.decode() for name in self._scan(TYPE)]
            graph = records.unpack_graph(self._scan(GRAPH_PAGE), type_names, cursor["version"])
            labels = np.frombuffer(b"".join(self._scan(LABEL_PAGE)), "<i8").reshape(-1, settings.columns)
            log = [records.unpack_change(entry) for entry in self._scan(LOG)]
            edge_times = dict(map(msgpack.unpackb, self._scan(EDGE_TIME)))
            if not cursor["slots"] == graph.slot_count == len(labels):
                raise ValueError("pages are missing")
            if head.version != (log[-1].version if log else graph.version):
                raise ValueError("the change log does not end at the newest version")
        return Contents(settings, head, graph, labels, log, edge_times)

    def rejections(self) -> list[Rejection]:
        return [Rejection(**records.unpack(value)) for value in self._scan(REJECTED)]

    def append(
        self,
        change: Change | None,
        type_count: int,
        head: Head,
        rejections: Sequence[Rejection],
        edge_times: Mapping[int, float | None],
    ) -> None:
        """Makes a batch durable. `type_count` is the number of types before it."""
        batch = WriteBatch(raw_mode=True)
        if change:
            batch.put(_key(LOG, change.version), records.pack_change(change))
            for code, name in enumerate(change.new_types, type_count + 1):
                batch.put(_key(TYPE, code), name.encode())
        for pair, time in edge_times.items():
            if time is None:
                batch.delete(_key(EDGE_TIME, pair))
            else:
                batch.put(_key(EDGE_TIME, pair), msgpack.packb([pair, time]))
        for number, rejection in enumerate(rejections, head.rejected - len(rejections)):
            batch.put(_key(REJECTED, number), records.pack_fields(rejection))
        batch.put(HEAD, records.pack_fields(head))
        self._write(batch, sync=True)

    def advance(self, old_slots: int, graph: Snapshot, changes: list[Change], labels: Array, update: Relabel) -> None:
        """Folds `changes`, which end in `graph`, into the pages. `labels` are those before `update`."""
        grown = np.arange(old_slots, graph.slot_count)
        touched = [grown, *(change.slots for change in changes), *(change.edges.ravel() for change in changes)]
        batch = WriteBatch(raw_mode=True)
        _put_graph_pages(batch, graph, _pages_of(touched).tolist())
        pages = _pages_of([grown, update.slots])
        slots = (pages[:, None] * PAGE_SLOTS + np.arange(PAGE_SLOTS)).ravel()
        slots = slots[slots < graph.slot_count]
        rows = labels[slots]
        rows[np.searchsorted(slots, update.slots)] = update.counts
        _put_label_pages(batch, rows, pages.tolist())
        for change in changes:
            batch.delete(_key(LOG, change.version))
        _put_cursor(batch, graph)
        self._write(batch, sync=False)

    def close(self) -> None:
        if not self._lock.closed:
            try:
                self._db.close()
            except Exception:  # a failed flush loses nothing: the write-ahead log has it all
                pass
            finally:
                self._lock.close()

    def _read(self, key: bytes) -> dict:
        value = self._db.get(key)
        if value is None:
            raise ValueError(f"the record '{key.decode()}' is missing")
        return records.unpack(value)

    def _scan(self, prefix: bytes) -> Iterator[bytes]:
        cursor = self._db.iter()
        cursor.seek(prefix)
        while cursor.valid() and cursor.key().startswith(prefix):
            yield cursor.value()
            cursor.next()
        cursor.status()  # a damaged block ends the scan early, and only this tells

    def _write(self, batch: WriteBatch, *, sync: bool) -> None:
        options = WriteOptions()
        options.sync = sync
        with self._failing_as("cannot be written"):
            self._db.write(batch, options)

    @contextmanager
    def _failing_as(self, state: str) -> Iterator[None]:
        try:
            yield
        except (GssError, MemoryError):
            raise
        except Exception as error:  # rocksdict raises nothing more specific
            raise StoreError(f"{self._path} {state}: {error}") from None


def _pages_of(slots: list[Array]) -> Array:
    return np.unique(np.concatenate(slots) // PAGE_SLOTS)


def _put_graph_pages(batch: WriteBatch, graph: Snapshot, pages: Iterable[int]) -> None:
    for page, value in records.pack_graph_pages(graph, pages):
        batch.put(_key(GRAPH_PAGE, page), value)


def _put_label_pages(batch: WriteBatch, rows: Array, pages: Iterable[int]) -> None:
    """`rows` holds the labels of those pages, one after another."""
    rows = rows.astype("<i8", copy=False)
    for place, page in enumerate(pages):
        batch.put(_key(LABEL_PAGE, page), rows[place * PAGE_SLOTS : (place + 1) * PAGE_SLOTS].tobytes())


def _put_cursor(batch: WriteBatch, graph: Snapshot) -> None:
    batch.put(CURSOR, msgpack.packb({"version": graph.version, "slots": graph.slot_count}))
