"""RocksDB as a map of bytes that changes nothing until the first write, and outlives a write that fails."""

import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rocksdict import (
    AccessType,
    Checkpoint,
    DBCompressionType,
    DBRecoveryMode,
    Options,
    Rdict,
    WriteBatch,
    WriteOptions,
)

from gss_stream.errors import GssError, StoreError
from gss_stream.store.directory import DATABASE

Writes = dict[bytes, bytes | None]  # None deletes


@contextmanager
def failing_as(path: Path, state: str) -> Iterator[None]:
    try:
        yield
    except (GssError, MemoryError):
        raise
    except Exception as error:  # rocksdict raises nothing more specific
        reason = "the disk is full" if "No space left" in str(error) else error
        raise StoreError(f"{path} {state}: {reason}") from None


class Database:
    """Thread-safe. The caller holds the directory's lock."""

    def __init__(self, path: Path, *, create: bool = False) -> None:
        self._path = path
        self._using = threading.RLock()
        self._writable = create
        self._closed = False
        # A refused write may still have reached the log. The next write takes it back.
        self._undo: Writes = {}
        with failing_as(path, "cannot be written" if create else "is damaged"):
            self._db: Rdict | None = self._open(writable=create, create=create)

    def _open(self, *, writable: bool, create: bool = False) -> Rdict:
        options = Options(raw_mode=True)
        options.create_if_missing(create)
        options.set_compression_type(DBCompressionType.lz4())
        options.set_write_buffer_size(16 << 20)
        options.set_keep_log_file_num(2)
        options.set_max_log_file_size(1 << 20)
        # The default would drop, without a word, every acknowledged write after a damaged record.
        options.set_wal_recovery_mode(DBRecoveryMode.tolerate_corrupted_tail_records())
        if writable:
            return Rdict(str(self._path / DATABASE), options)
        # rocksdict rewrites a file of its own at every opening. Here it does so among links to the real files.
        with failing_as(self._path, "cannot be opened"), tempfile.TemporaryDirectory(prefix="gss-store-") as links:
            for file in (self._path / DATABASE).absolute().iterdir():
                if file.name != "rocksdict-config.json":
                    Path(links, file.name).symlink_to(file)
            try:
                return Rdict(links, options, access_type=AccessType.read_only(False))
            except Exception as error:
                reason = str(error).replace(links, DATABASE)
                state = "cannot be opened" if re.search("No space|Permission|Too many open", reason) else "is damaged"
                raise StoreError(f"{self._path} {state}: {reason}") from None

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

    def scan(self, prefix: bytes, start: bytes = b"", most: int | None = None) -> list[bytes]:
        """The values under a prefix, in the order of their keys, from the key `prefix + start` on."""
        with self._reading() as database:
            values: list[bytes] = []
            cursor = database.iter()
            try:
                cursor.seek(prefix + start)
                while cursor.valid() and cursor.key().startswith(prefix) and len(values) != most:
                    values.append(cursor.value())
                    cursor.next()
                cursor.status()  # a damaged block ends the scan early, and only this tells
            finally:
                del cursor  # it would keep the database open
            return values

    def write(self, writes: Writes, *, sync: bool) -> None:
        """All or nothing."""
        with self._writing() as database:
            batch, options = WriteBatch(raw_mode=True), WriteOptions()
            options.sync = sync or bool(self._undo)
            for key, value in (self._undo | writes).items():
                batch.delete(key) if value is None else batch.put(key, value)
            try:
                database.write(batch, options)
            except Exception:
                self._undo |= {key: self.get(key) for key in writes}
                self._let_go()  # RocksDB takes no write after a failed one, until it is opened again
                raise
            self._undo = {}

    def delete_range(self, first: bytes, end: bytes) -> None:
        """Not synced, so only for what nothing refers to any more."""
        with self._writing() as database:
            database.delete_range(first, end)

    def flush(self) -> None:
        with self._writing() as database:
            database.flush()

    def checkpoint(self, target: Path) -> None:
        """A database of its own in the new folder `target`. It shares its table files by hard links where it can."""
        with self._writing() as database:
            self.write({}, sync=True)
            Checkpoint(database).create_checkpoint(str(target))

    def close(self) -> None:
        with self._using:
            if self._undo and not self._closed:
                with suppress(StoreError):
                    self.write({}, sync=True)
            self._let_go()
            self._closed = True

    def _let_go(self) -> None:
        database, self._db, self._writable = self._db, None, False
        if database is not None:
            with suppress(Exception):  # a failed flush loses nothing: the write-ahead log has it all
                database.close()
