"""The data directory around the database: its format marker and its lock. A refusal here changes nothing."""

import fcntl
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from gss_stream.errors import StoreError
from gss_stream.retry import retried

NEWEST_FORMAT = 3  # This release reads every format up to this one.
MARKER = "gss-store.json"
DATABASE = "rocksdb"
_LOCK = "gss-store.lock"
_PARTIAL_MARKER = MARKER + ".partial"  # there from the start of a build to its end
DYING_SECONDS = 15  # for which the actors of a killed service may still hold the lock and the port


def holds_store(path: Path) -> bool:
    """The marker is written last, so a build that was cut short is no store."""
    return (path / MARKER).is_file()


def check_format(path: Path) -> int:
    if not holds_store(path):
        why = "its build did not finish" if (path / _PARTIAL_MARKER).exists() else f"it has no {MARKER}"
        if not path.exists():
            raise StoreError(f"there is no data directory {path}; make one with gss index")
        raise StoreError(f"{path} is not a data directory: {why}; make one with gss index")
    found = check_marker(path, (path / MARKER).read_bytes())
    if not (path / DATABASE / "CURRENT").is_file():
        raise StoreError(f"{path} is damaged: its database is missing")
    return found


def check_marker(owner: object, marker: bytes) -> int:
    try:
        found = json.loads(marker)["format"]
    except (ValueError, KeyError, TypeError):
        found = None
    if type(found) is not int or found < 1:
        raise StoreError(f"{owner} is damaged: {MARKER} does not name a format")
    if found > NEWEST_FORMAT:
        raise StoreError(
            f"{owner} has store format {found} and this release reads up to format {NEWEST_FORMAT}; upgrade gss-stream"
        )
    return found


def check_vacant(path: Path) -> None:
    """A new store goes into a missing or empty directory, or over an unfinished build."""
    if holds_store(path):
        raise StoreError(f"{path} already holds an index; name another directory or delete this one")
    if path.exists() and not path.is_dir():
        raise StoreError(f"{path} is a file, not a directory")
    found = {entry.name for entry in path.iterdir()} - {"lost+found"} if path.exists() else set()
    if {_LOCK, DATABASE} <= found and _PARTIAL_MARKER not in found:
        raise StoreError(f"{path} is damaged: it has a database and no {MARKER}")
    if found - {_LOCK} - ({DATABASE, _PARTIAL_MARKER} if _PARTIAL_MARKER in found else set()):
        raise StoreError(f"{path} is not a data directory and is not empty; name an empty or new directory")


def start_anew(path: Path) -> ExitStack:
    """Locks a vacant directory and clears what an unfinished build left in it."""
    check_vacant(path)
    path.mkdir(parents=True, exist_ok=True)
    with lock(path, shared=False) as held:
        check_vacant(path)  # again, now that no other build can finish
        (path / _PARTIAL_MARKER).touch()
        sync(path)
        shutil.rmtree(path / DATABASE, ignore_errors=True)
        return held.pop_all()


def lock(path: Path, *, shared: bool) -> ExitStack:
    """Held until it is closed or the process ends. Readers share it; a writer has it alone."""
    with ExitStack() as held:
        handle = held.enter_context((path / _LOCK).open("rb" if shared and (path / _LOCK).exists() else "ab"))
        _take(path, handle, fcntl.LOCK_SH if shared else fcntl.LOCK_EX)
        return held.pop_all()


@contextmanager
def reserved(path: Path) -> Iterator[None]:
    """Keeps others out for the life of a service, also while its writer restarts and has let go of the lock."""
    check_format(path)
    with (path / MARKER).open("rb") as marker:
        _take(path, marker, fcntl.LOCK_EX, seconds=0.5)  # a command may be looking at it
        with (path / _LOCK).open("ab") as handle:
            _take(path, handle, fcntl.LOCK_EX, seconds=DYING_SECONDS)
        yield


def check_unreserved(path: Path) -> None:
    with (path / MARKER).open("rb") as marker:
        _take(path, marker, fcntl.LOCK_SH)


def _take(path: Path, handle: IO[bytes], kind: int, seconds: float = 0.0) -> None:
    try:
        retried(lambda: fcntl.flock(handle, kind | fcntl.LOCK_NB), BlockingIOError, seconds)
    except BlockingIOError:
        raise StoreError(f"{path} is locked by another process; if that is a service, use its URL") from None


def write_marker(path: Path, store_format: int) -> None:
    (path / _PARTIAL_MARKER).write_text(json.dumps({"format": store_format}))
    sync(path / _PARTIAL_MARKER)
    (path / _PARTIAL_MARKER).rename(path / MARKER)
    sync(path)


def raise_format(path: Path, store_format: int) -> None:
    """Changes one digit in place, which is atomic. A new file would lack the lock that a service holds."""
    if (found := check_format(path)) < store_format:
        with (path / MARKER).open("r+b") as marker:
            marker.seek(marker.read().index(b"%d" % found))
            marker.write(b"%d" % store_format)
        sync(path / MARKER)


def sync(path: Path) -> None:
    """Makes a file's content, or a folder's entries, durable."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
