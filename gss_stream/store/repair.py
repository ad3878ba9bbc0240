"""Cutting a damaged write-ahead log back to its sound part, on request."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path

from gss_stream.errors import StoreError
from gss_stream.store import directory, wal
from gss_stream.store.store import Store


@dataclass(frozen=True)
class Repair:
    damaged: bool
    version: int  # of the graph that is kept
    acknowledged_version: int | None = None  # the highest that the store is known to have reached
    topic: str | None = None
    saved_logs: str | None = None  # once the repair is made, the folder that holds the logs as they were

    def sentences(self) -> Iterator[str]:
        if not self.damaged:
            yield f"The store is whole, at version {self.version:,}. It needs no repair."
            return
        yield f"The write-ahead log is sound up to version {self.version:,}. A repair drops every write after that."
        if self.acknowledged_version is None:
            yield "The store does not show how many of them were acknowledged."
        elif self.acknowledged_version > self.version:
            yield f"That includes the acknowledged events {self.version + 1:,} to {self.acknowledged_version:,}."
        else:
            yield "No event among them is known to have been acknowledged."
        yield "Watches, notices and idempotency keys go back to that version too."
        if self.topic:
            yield f"The dropped events are read again from topic {self.topic}, as long as it still holds them."
        if self.saved_logs:
            yield f"The repair is made. The logs as they were are in {self.saved_logs}."
        else:
            yield "Nothing has been changed. Add --apply to make the repair."


def repair_store(path: Path, *, apply: bool) -> Repair:
    directory.check_format(path)
    directory.check_unreserved(path)
    with directory.lock(path, shared=False):
        if (version := _version_if_whole(path)) is not None:
            return Repair(False, version)
        synced = wal.SyncMark(path / directory.DATABASE).read()
        with closing(Store(path, ExitStack(), salvage=True)) as store:
            head = store.load().head
            found = Repair(True, head.version, synced.version if synced else None, ", ".join(head.offsets) or None)
            if not apply:
                return found
            saved = Path(tempfile.mkdtemp(prefix="damaged-", dir=path))
            for log in wal.logs_in(path / directory.DATABASE):
                shutil.copy(log, saved)
            store.append(None, 0, head, {}, {})  # The first write makes the cut, and moves the mark back to it.
            store.database.flush()
    return replace(found, saved_logs=str(saved))


def _version_if_whole(path: Path) -> int | None:
    try:
        with closing(Store(path, ExitStack())) as store:
            return store.load().head.version
    except StoreError as error:
        if "is damaged" not in str(error):
            raise
        return None
