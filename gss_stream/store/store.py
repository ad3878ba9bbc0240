"""The database: the graph and its labels as of the latest checkpoint, and the change log from there on.

Accepting a batch is one synced write of its log entry and the head. A checkpoint later moves entries into the pages
and deletes them, in one write.
"""

import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import msgpack
import numpy as np

from gss_stream.errors import StoreError
from gss_stream.graph.change import Change
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Labels, Slots
from gss_stream.settings import Settings
from gss_stream.store import codecs, directory, keys, multigraph_pages
from gss_stream.store.changelog_place import ChangelogPlace, pack_place, stored_place
from gss_stream.store.codecs import PAGE_SLOTS
from gss_stream.store.database import Database, Writes, failing_as
from gss_stream.store.keys import numbered
from gss_stream.store.records import Head

_PAGES_PER_WRITE = 4096


@dataclass(frozen=True, eq=False)
class Contents:
    settings: Settings
    head: Head
    graph: Snapshot  # at the checkpoint
    labels: Labels | None  # exact for `graph`
    log: Sequence[Change] = ()
    edge_times: dict[int, float] = field(default_factory=dict)  # at the newest version, by pair key
    declared: Sequence[int] = ()  # likewise, the slots of the vertices that do not expire although others do


class Store:
    def __init__(self, path: Path, held: ExitStack, *, create: bool = False, salvage: bool = False) -> None:
        """`held` has the directory's lock."""
        with held:
            self.path, self._format = path, 1  # The marker may name a later one.
            self.database = Database(path, create=create, salvage=salvage)
            self._codes = multigraph_pages.CodeRecords(self.database)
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
            store.write_first(contents)
            directory.write_marker(path, codecs.format_of(contents.settings))
        except BaseException:
            store.close()
            shutil.rmtree(path / directory.DATABASE, ignore_errors=True)
            raise
        return store

    @classmethod
    def create_for_restoring(cls, path: Path) -> Self:
        """An empty store, which does not load until it has been filled from a changelog."""
        store = cls(path, directory.start_anew(path), create=True)
        store.database.write_here({keys.CHANGELOG: pack_place(ChangelogPlace("", "", b"", is_whole=False))}, sync=True)
        directory.write_marker(path, directory.NEWEST_FORMAT)
        return store

    def identity(self) -> bytes:
        """What sets this store apart from any other, except those that share its changelog."""
        place = stored_place(self.database)
        return place.identity if place else self.directory_id()

    def directory_id(self) -> bytes:
        """The random id that RocksDB gives each new database. A backup gets one when it is first written to."""
        file = self.path / directory.DATABASE / "IDENTITY"
        if not file.exists():
            self.database.flush()
        with failing_as(self.path, "cannot be read"):
            return file.read_bytes()

    def write_first(self, contents: Contents) -> None:
        graph = contents.graph
        pages = range(-(-graph.slot_count // PAGE_SLOTS))
        for first in pages[::_PAGES_PER_WRITE]:
            some = pages[first : first + _PAGES_PER_WRITE]
            labels = {} if contents.labels is None else _label_pages(contents.labels, some)
            self.database.write(_graph_pages(graph, some) | labels, sync=False)
        if graph.multigraph:
            for writes in multigraph_pages.all_pages(graph):
                self.database.write(writes, sync=False)
        fields: Writes = {keys.SETTINGS: codecs.pack_settings(contents.settings), **_head(contents.head)}
        fields |= declaration_writes(dict.fromkeys(contents.declared, True))
        self.database.write(fields | _checkpoint(graph) | _types(graph.type_names, 0), sync=True)
        self.database.flush()

    def settings(self) -> Settings:
        """Reads the settings, and not the graph."""
        with failing_as(self.path, "is damaged"):
            return codecs.unpack_settings(self._read(keys.SETTINGS))

    def replace_settings(self, settings: Settings) -> None:
        self.require_format(codecs.format_of(settings))
        self.database.write({keys.SETTINGS: codecs.pack_settings(settings)}, sync=True)

    def require_format(self, needed: int) -> None:
        """Raises the store's format, before something is written that an older release would misread."""
        if needed > self._format:
            with failing_as(self.path, "cannot be written"):
                directory.raise_format(self.path, needed)
            self._format = needed

    def head(self) -> Head:
        with failing_as(self.path, "is damaged"):
            return codecs.unpack_head(self._read(keys.HEAD), self.database.get(keys.EPOCHS))

    def load(self) -> Contents:
        scan = self.database.scan
        with failing_as(self.path, "is damaged"):
            if (place := stored_place(self.database)) and not place.is_whole:
                raise StoreError(f"{self.path} is only partly restored; gss serve with its --changelog-topic goes on")
            settings, head = self.settings(), self.head()
            version, slot_count = codecs.unpack_checkpoint(self._read(keys.CHECKPOINT))
            graph = codecs.unpack_graph(scan(keys.GRAPH_PAGE), [name.decode() for name in scan(keys.TYPE)], version)
            if settings.model == "property":
                graph = multigraph_pages.with_multigraph(graph, self.database)
            labels = np.frombuffer(b"".join(scan(keys.LABEL_PAGE)), "<i8").reshape(-1, settings.columns)
            log = [codecs.unpack_change(entry) for entry in scan(keys.LOG)]
            edge_times = dict(map(msgpack.unpackb, scan(keys.EDGE_TIME)))
            declared = list(map(msgpack.unpackb, scan(keys.DECLARED)))
            if graph.slot_count != slot_count or len(labels) != (slot_count if settings.labels else 0):
                raise ValueError("pages are missing")
            if head.version != (log[-1].version if log else graph.version):
                raise ValueError("the change log does not end at the newest version")
        return Contents(settings, head, graph, labels if settings.labels else None, log, edge_times, declared)

    def append(
        self, change: Change | None, type_count: int, head: Head, edge_times: Mapping[int, float | None], also: Writes
    ) -> None:
        """Makes a batch durable, with the writes `also`. `type_count` is the number of types before it."""
        writes = also | _head(head)
        if change:
            self.require_format(codecs.format_of_change(change))
            writes[numbered(keys.LOG, change.version)] = codecs.pack_change(change)
            writes |= _types(change.new_types, type_count)
        for pair, time in edge_times.items():
            writes[numbered(keys.EDGE_TIME, pair)] = None if time is None else msgpack.packb([pair, time])
        self.database.write(writes, sync=True, version=head.version)

    def checkpoint_writes(self, old_slot_count: int, graph: Snapshot, changes: list[Change]) -> Writes:
        """The writes that move `changes`, which end in `graph`, from the log into the graph's pages."""
        touched = [*(change.slots for change in changes), *(change.edges.ravel() for change in changes)]
        if any(change.kept_kinds is not None for change in changes):
            touched.append(graph.adjacency.all_slots())  # Their arcs have new codes.
        writes = _graph_pages(graph, _pages_of(touched, old_slot_count, graph.slot_count))
        if graph.multigraph:
            merged = [change.multigraph.slots for change in changes if change.multigraph]
            writes |= multigraph_pages.changed_pages(
                graph, changes, _pages_of(merged, old_slot_count, graph.slot_count)
            )
            writes |= self._codes.writes_for(graph, changes)
        return writes | {numbered(keys.LOG, change.version): None for change in changes} | _checkpoint(graph)

    def close(self) -> None:
        self.database.close()
        self.release()

    def _read(self, key: bytes) -> bytes:
        value = self.database.get(key)
        if value is None:
            raise StoreError(f"{self.path} is damaged: the record '{key.decode()}' is missing")
        return value


def declaration_writes(declarations: Mapping[int, bool]) -> Writes:
    return {
        numbered(keys.DECLARED, slot): msgpack.packb(slot) if is_declared else None
        for slot, is_declared in declarations.items()
    }


def label_writes(old_slot_count: int, labels: Labels, relabelled: list[Slots]) -> Writes:
    """The labels' part of a checkpoint."""
    return _label_pages(labels, _pages_of(relabelled, old_slot_count, len(labels)))


def _pages_of(touched: list[Slots], old_slot_count: int, slot_count: int) -> list[int]:
    """The pages that hold a touched slot or a new one."""
    return np.unique(np.concatenate([*touched, np.arange(old_slot_count, slot_count)]) // PAGE_SLOTS).tolist()


def _graph_pages(graph: Snapshot, pages: Iterable[int]) -> Writes:
    return {numbered(keys.GRAPH_PAGE, page): value for page, value in codecs.pack_graph_pages(graph, pages)}


def _label_pages(labels: Labels, pages: Iterable[int]) -> Writes:
    labels = labels.astype("<i8", copy=False)
    return {numbered(keys.LABEL_PAGE, page): labels[page * PAGE_SLOTS :][:PAGE_SLOTS].tobytes() for page in pages}


def _types(names: Sequence[str], earlier: int) -> Writes:
    return {numbered(keys.TYPE, code): name.encode() for code, name in enumerate(names, earlier + 1)}


def _head(head: Head) -> Writes:
    epochs = {keys.EPOCHS: codecs.pack_epochs(head.position)} if head.position.topic else {}
    return {keys.HEAD: codecs.pack_head(head), **epochs}


def _checkpoint(graph: Snapshot) -> Writes:
    return {keys.CHECKPOINT: codecs.pack_checkpoint(graph)}
