"""Telling a write-ahead log that a power cut has torn from one that has lost acknowledged writes.

A power cut can leave the log longer than what reached the disk, with zeros in place of the rest. A synced write has
reached the disk, so the zeros can only stand for writes that were never acknowledged, and the log may be cut where
they begin. Because a disk can also fail, the result must still reach the `SyncMark`.
"""

import os
import shutil
import struct
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gss_stream.store.directory import sync

_MARK = struct.Struct("<qq")


class Synced(NamedTuple):
    sequence: int  # RocksDB's number of the write
    version: int  # of the graph


class SyncMark:
    """A small file that names the latest synced write. It is not synced itself, so it may name an earlier one."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "gss-synced"
        self._descriptor: int | None = None
        self._version = (self.read() or Synced(0, 0)).version

    def read(self) -> Synced | None:
        with suppress(OSError, struct.error):
            return found if (found := Synced(*_MARK.unpack(self._path.read_bytes()))).sequence else None
        return None

    def record(self, sequence: int, version: int | None) -> None:
        self._version = self._version if version is None else version
        with suppress(OSError):  # The write itself is safe, also if the disk has no room for the mark.
            if self._descriptor is None:
                self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o644)
            os.pwrite(self._descriptor, _MARK.pack(sequence, self._version), 0)

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)


class TornTail(NamedTuple):
    log: Path
    sound_bytes: int

    def copy_sound_part(self, target: Path) -> None:
        os.truncate(shutil.copyfile(self.log, target), self.sound_bytes)

    def cut_off(self) -> None:
        os.truncate(self.log, self.sound_bytes)
        sync(self.log)


def logs_in(folder: Path) -> list[Path]:
    """The write-ahead logs that hold something, the oldest first."""
    logs = (log for log in folder.glob("*.log") if log.stem.isdecimal() and log.stat().st_size)
    return sorted(logs, key=lambda log: int(log.stem))


def zeroed_tail(folder: Path) -> TornTail | None:
    """Where the zeros at the end of the newest log begin, if it ends in any."""
    for log in logs_in(folder)[-1:]:
        content = log.read_bytes()
        if content.endswith(b"\0"):
            return TornTail(log, len(content.rstrip(b"\0")))
    return None
