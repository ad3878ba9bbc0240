"""Backups. One travels as a tar stream of a RocksDB checkpoint, and rests as an ordinary data directory."""

import io
import re
import shutil
import tarfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from threading import Lock
from typing import IO

from gss_stream.errors import StoreError
from gss_stream.store import directory
from gss_stream.store.database import failing_as
from gss_stream.store.store import Store

_CHUNK_BYTES = 1 << 20
_CHECKPOINT = "checkpoint"
_MEMBER = re.compile(rf"{directory.DATABASE}/\w[\w.-]*")
_checkpointing = Lock()


def checkpoint_archive(store: Store) -> Iterator[bytes]:
    """The store as it is now, however slowly the result is read. Writes go on meanwhile."""
    folder = store.path / _CHECKPOINT
    with _checkpointing, failing_as(store.path, "cannot be backed up"):
        shutil.rmtree(folder, ignore_errors=True)  # left by a kill
        try:
            store.database.checkpoint(folder)
            return _archive_of(store.path, folder)
        finally:
            shutil.rmtree(folder, ignore_errors=True)  # open files outlive their names


def resting_archive(path: Path) -> Iterator[bytes]:
    """A directory that no one writes to, which is only read."""
    with closing(Store.open(path, read_only=True)):
        yield from _archive_of(path, path / directory.DATABASE)


def _archive_of(path: Path, database: Path) -> Iterator[bytes]:
    sources = {f"{directory.DATABASE}/{file.name}": file for file in sorted(database.iterdir())}
    sources[directory.MARKER] = path / directory.MARKER  # last, so that it shows the archive to be whole
    with ExitStack() as opened:
        files = {name: opened.enter_context(source.open("rb")) for name, source in sources.items()}
        return _tar_chunks(files, opened.pop_all())


def _tar_chunks(files: Mapping[str, IO[bytes]], opened: ExitStack) -> Iterator[bytes]:
    with opened:
        for name, file in files.items():
            member = tarfile.TarInfo(name)
            member.size = file.seek(0, io.SEEK_END)
            file.seek(0)
            yield member.tobuf()
            while chunk := file.read(_CHUNK_BYTES):
                yield chunk
            if member.size % tarfile.BLOCKSIZE:
                yield bytes(-member.size % tarfile.BLOCKSIZE)
        yield bytes(2 * tarfile.BLOCKSIZE)


def unpack(archive: Iterable[bytes], path: Path) -> int:
    """Makes `path` a data directory, once the copy has been read back whole. Returns its version."""
    with directory.start_anew(path):
        try:
            store_format = _extract(archive, path)
            with closing(Store(path, ExitStack())) as copy:
                contents = copy.load()
        except BaseException:
            shutil.rmtree(path / directory.DATABASE, ignore_errors=True)
            raise
        directory.write_marker(path, store_format)
    return contents.head.version


def _extract(archive: Iterable[bytes], path: Path) -> int:
    """Returns the format that the archive names."""
    (path / directory.DATABASE).mkdir()
    try:
        with tarfile.open(fileobj=io.BufferedReader(_Joined(archive)), mode="r|") as members:
            for member in members:
                content = members.extractfile(member) if member.isfile() else None
                if content and member.name == directory.MARKER:
                    directory.sync(path / directory.DATABASE)
                    return directory.check_marker("the backup", content.read(1024))
                if not (content and _MEMBER.fullmatch(member.name)):
                    raise StoreError(f"the backup holds {member.name[:60]!r}, which is no part of a store")
                with (path / member.name).open("wb") as file:
                    shutil.copyfileobj(content, file)
                directory.sync(path / member.name)
    except tarfile.TarError as error:
        raise StoreError(f"the backup is not a whole archive: {error}") from None
    raise StoreError("the backup is cut short")


class _Joined(io.RawIOBase):
    """Chunks as a file."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = filter(None, chunks)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size
