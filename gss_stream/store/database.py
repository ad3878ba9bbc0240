"""RocksDB as a map of bytes that changes nothing until the first write, and outlives a write that fails."""

import math
import re
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

from rocksdict import (
    AccessType,
    Checkpoint,
    DBCompressionType,
    DBRecoveryMode,
    Options,
    Rdict,
    ReadOptions,
    WriteBatch,
    WriteOptions,
)

from gss_stream.errors import GssError, StoreError, warn_once
from gss_stream.store import keys, wal
from gss_stream.store.directory import DATABASE

Writes = dict[bytes, bytes | None]  # None deletes
KeyRange = tuple[bytes, bytes]  # from the first to before the second
_SCAN_PART_BYTES = 2 << 20
_REMEDY = "gss repair says what can be saved"


@contextmanager
def failing_as(path: Path, state: str) -> Iterator[None]:
    try:
        yield
    except (GssError, MemoryError):
        raise
    except Exception as error:  # rocksdict raises nothing more specific
        reason = "the disk is full" if "No space left" in str(error) else error
        raise StoreError(f"{path} {state}: {reason}") from None


class Relay(Protocol):
    """It sends each write elsewhere before it has it made here."""

    def write(
        self, writes: Writes, cleared: list[KeyRange], sync: bool, version: int | None = None, may_wait: bool = False
    ) -> None: ...

    def confirm(self) -> None:
        """Raises if another database has taken the place of this one."""


class Database:
    """Thread-safe. The caller holds the directory's lock."""

    def __init__(self, path: Path, *, create: bool = False, salvage: bool = False) -> None:
        """With `salvage`, the write-ahead log is read up to its first damage, whatever that drops."""
        self._path, self._salvage = path, salvage
        self._synced = wal.SyncMark(path / DATABASE)
        self._torn: wal.TornTail | None = None
        self._using = threading.RLock()
        self._writable = create
        self._closed = False
        self.relay: Relay | None = None
        self._may_have_changelog = True
        # A refused write may still have reached the log. The next write takes it back.
        self._undo: Writes = {}
        with failing_as(path, "cannot be written" if create else "is damaged"):
            self._db: Rdict | None = self._open(writable=create, create=create)

    def _open(self, *, writable: bool, create: bool = False) -> Rdict:
        if not writable:
            return self._open_checked()
        if self._torn:
            self._torn.cut_off()
            self._torn = None
        return Rdict(str(self._path / DATABASE), self._options(create))

    def _options(self, create: bool = False) -> Options:
        options = Options(raw_mode=True)
        options.create_if_missing(create)
        options.set_compression_type(DBCompressionType.lz4())
        options.set_write_buffer_size(8 << 20)
        options.set_keep_log_file_num(2)
        options.set_max_log_file_size(1 << 20)
        # Point-in-time recovery, the default, drops every write after a damaged record without a word.
        recovery = DBRecoveryMode.point_in_time if self._salvage else DBRecoveryMode.tolerate_corrupted_tail_records
        options.set_wal_recovery_mode(recovery())
        return options

    def _open_checked(self) -> Rdict:
        """Read-only, and only if every synced write is there. wal.py says why a zeroed tail can be left out."""
        synced, self._torn = self._synced.read(), None
        try:
            database = self._open_read_only()
        except StoreError:
            self._torn = wal.zeroed_tail(self._path / DATABASE) if synced else None
            if not self._torn:
                raise
            database = self._open_read_only()
        if synced and database.latest_sequence_number() < synced.sequence and not self._salvage:
            database.close()
            raise StoreError(f"{self._path} is damaged: its write-ahead log has lost acknowledged writes; {_REMEDY}")
        return database

    def _open_read_only(self) -> Rdict:
        # rocksdict rewrites a file of its own at every opening. Here it does so among links to the real files.
        with failing_as(self._path, "cannot be opened"), tempfile.TemporaryDirectory(prefix="gss-store-") as links:
            for file in (self._path / DATABASE).absolute().iterdir():
                if self._torn and file.name == self._torn.log.name:
                    self._torn.copy_sound_part(Path(links, file.name))
                elif file.name != "rocksdict-config.json":
                    Path(links, file.name).symlink_to(file)
            try:
                return Rdict(links, self._options(), access_type=AccessType.read_only(False))
            except Exception as error:
                reason = str(error).replace(links, DATABASE)
                if re.search("No space|Permission|Too many open", reason):
                    raise StoreError(f"{self._path} cannot be opened: {reason}") from None
                remedy = "restore a backup" if self._salvage else _REMEDY
                raise StoreError(f"{self._path} is damaged: {reason}; {remedy}") from None

    @contextmanager
    def _reading(self) -> Iterator[Rdict]:
        with self._using, failing_as(self._path, "is damaged"):
            if self._closed:
                raise StoreError(f"{self._path} is closed")
            if self._db is None:
                self._db = self._open(writable=False)
            yield self._db

    @contextmanager
    def _writing(self) -> Iterator[Rdict]:
        with self._reading() as database, failing_as(self._path, "cannot be written"):
            if not self._writable:
                writable = self._open(writable=True)
                self._let_go()
                database, self._db, self._writable = writable, writable, True
            yield database

    def get(self, key: bytes) -> bytes | None:
        with self._reading() as database:
            return self._undo[key] if key in self._undo else database.get(key)

    def scan(self, prefix: bytes) -> list[bytes]:
        """All values under a prefix, in the order of their keys. Other threads may write between its parts."""
        values: list[bytes] = []
        start = b""
        while found := self.items(prefix, start, most_bytes=_SCAN_PART_BYTES):
            if start:
                time.sleep(0.001)  # A lock is not fair, and a changelog's heartbeat must get through a long load.
            values += (value for _, value in found)
            start = found[-1][0][len(prefix) :] + b"\0"
        return values

    def items(
        self, prefix: bytes, start: bytes = b"", most: int | None = None, most_bytes: float = math.inf
    ) -> list[tuple[bytes, bytes]]:
        """Keys and values from the key `prefix + start` on. It ends after the value that reaches `most_bytes`."""
        with self._reading() as database:
            found: list[tuple[bytes, bytes]] = []
            options = ReadOptions()
            # What is read whole is read once, when the store is opened. The library's stub lacks the argument.
            options.fill_cache(most is not None)  # type: ignore[call-arg]
            cursor = database.iter(options)
            try:
                cursor.seek(prefix + start)
                while cursor.valid() and (key := cursor.key()).startswith(prefix) and len(found) != most:
                    if (value := self._undo.get(key, cursor.value())) is not None:
                        found.append((key, value))
                        if (most_bytes := most_bytes - len(value)) <= 0:
                            break
                    cursor.next()
                cursor.status()  # a damaged block ends the scan early, and only this tells
            finally:
                del cursor  # it would keep the database open
            return found

    def write(self, writes: Writes, *, sync: bool, version: int | None = None, may_wait: bool = False) -> None:
        """All or nothing. `version` is that of the graph afterwards, for a repair to report.

        A write that `may_wait` is one that nobody reads back, so a relay may keep it for the next.
        """
        if self.relay:
            self.relay.write(writes, [], sync, version, may_wait)
            return
        if self._may_have_changelog and self.get(keys.CHANGELOG):
            warn_once(f"{self._path} is changed without its changelog, so it no longer continues that")
            writes = writes | {keys.CHANGELOG: None}
        self.write_here(writes, sync=sync, version=version)
        self._may_have_changelog = False

    def write_here(self, writes: Writes, *, sync: bool, version: int | None = None) -> None:
        with self._writing() as database:
            batch, options = WriteBatch(raw_mode=True), WriteOptions()
            options.sync = sync or bool(self._undo)
            for key, value in (self._undo | writes).items():
                if value is None:
                    batch.delete(key)
                else:
                    batch.put(key, value)
            try:
                database.write(batch, options)
            except Exception:
                self._undo |= {key: self.get(key) for key in writes}
                self._let_go()  # RocksDB takes no write after a failed one, until it is opened again
                raise
            self._undo = {}
            if options.sync:
                self._synced.record(database.latest_sequence_number(), version)

    def delete_range(self, first: bytes, end: bytes) -> None:
        """Deletes a range of keys without a sync, so it is only for what nothing refers to any more."""
        if self.relay:
            self.relay.write({}, [(first, end)], sync=False, may_wait=True)
        else:
            self.delete_range_here(first, end)

    def delete_range_here(self, first: bytes, end: bytes) -> None:
        with self._writing() as database:
            database.delete_range(first, end)

    def flush(self) -> None:
        with self._writing() as database:
            database.flush()

    def checkpoint(self, target: Path) -> None:
        """A database of its own in the new folder `target`. It shares its table files by hard links where it can."""
        with self._writing() as database:
            self.write_here({}, sync=True)
            Checkpoint(database).create_checkpoint(str(target))

    def close(self) -> None:
        with self._using:
            if self._undo and not self._closed:
                with suppress(StoreError):
                    self.write_here({}, sync=True)
            self._let_go()
            self._synced.close()
            self._closed = True

    def _let_go(self) -> None:
        database, self._db, self._writable = self._db, None, False
        if database is not None:
            with suppress(Exception):  # a failed flush loses nothing: the write-ahead log has it all
                database.close()
