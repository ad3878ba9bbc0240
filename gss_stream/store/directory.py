"""The data directory around the database: its format marker and its lock. A refusal here changes nothing."""

import fcntl
import json
import os
from pathlib import Path
from typing import IO

from gss_stream.errors import StoreError

FORMAT = 1
MARKER = "gss-store.json"
DATABASE = "rocksdb"
_LOCK = "gss-store.lock"
_PARTIAL_MARKER = MARKER + ".partial"


def holds_store(path: Path) -> bool:
    """The marker is written last, so a build that was cut short is no store."""
    return (path / MARKER).is_file()


def check_format(path: Path) -> None:
    if not holds_store(path):
        why = "its build did not finish" if (path / _LOCK).exists() else f"it has no {MARKER}"
        if not path.exists():
            raise StoreError(f"there is no data directory {path}; make one with gss index")
        raise StoreError(f"{path} is not a data directory: {why}; make one with gss index")
    try:
        found = json.loads((path / MARKER).read_bytes())["format"]
    except (ValueError, KeyError, TypeError):
        raise StoreError(f"{path} is damaged: {MARKER} does not name a format") from None
    if found != FORMAT:
        raise StoreError(f"{path} has store format {found} and this release reads format {FORMAT}; upgrade gss-stream")


def check_vacant(path: Path) -> None:
    """A new store goes into a missing or empty directory, or over an unfinished build."""
    if holds_store(path):
        raise StoreError(f"{path} already holds an index; name another directory or delete this one")
    if path.exists() and not path.is_dir():
        raise StoreError(f"{path} is a file, not a directory")
    found = {entry.name for entry in path.iterdir()} - {"lost+found"} if path.exists() else set()
    if found - ({_LOCK, DATABASE, _PARTIAL_MARKER} if _LOCK in found else set()):
        raise StoreError(f"{path} is not a data directory and is not empty; name an empty or new directory")


def lock(path: Path, *, shared: bool) -> IO[bytes]:
    """Held until the file is closed or the process ends. Readers share it; a writer has it alone."""
    handle = (path / _LOCK).open("rb" if shared and (path / _LOCK).exists() else "ab")
    try:
        fcntl.flock(handle, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        handle.close()
        raise StoreError(f"{path} is locked by another process; if that is a service, use its URL") from None
    return handle


def write_marker(path: Path) -> None:
    with (path / _PARTIAL_MARKER).open("w") as partial:
        json.dump({"format": FORMAT}, partial)
        partial.flush()
        os.fsync(partial.fileno())
    (path / _PARTIAL_MARKER).rename(path / MARKER)
    folder = os.open(path, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
