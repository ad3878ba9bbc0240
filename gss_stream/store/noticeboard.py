"""Standing queries and their numbered notices, in a database."""

from bisect import bisect_left, insort
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from threading import Lock
from typing import Any

import msgpack

from gss_stream.store import keys, records
from gss_stream.store.database import Database, Writes
from gss_stream.store.keys import numbered

NOTICES_PER_PAGE = 500


@dataclass(frozen=True)
class StoredWatch:
    serial: int  # never used twice, unlike the name
    name: str
    query: dict[str, Any]
    options: dict[str, bool]
    since: int  # the version at which it was registered
    last: int = 0  # the number of its latest notice
    overflows: int = 0


@dataclass(frozen=True)
class Page:
    """Notices of one kind and version. Each row has an id for each query vertex, in the order of their ids."""

    first: int
    version: int
    kind: str
    rows: list[list[str]]
    reason: str | None = None

    @property
    def last(self) -> int:
        return self.first + max(len(self.rows), 1) - 1


class MemoryDatabase:
    """What a noticeboard needs of a `Database`, for an index without a directory."""

    def __init__(self) -> None:
        self._values: dict[bytes, bytes] = {}
        self._keys: list[bytes] = []
        self._using = Lock()

    def get(self, key: bytes) -> bytes | None:
        return self._values.get(key)

    def scan(self, prefix: bytes, start: bytes = b"", most: int | None = None) -> list[bytes]:
        with self._using:
            first = bisect_left(self._keys, prefix + start)
            some = self._keys[first : None if most is None else first + most]
            return [self._values[key] for key in some if key.startswith(prefix)]

    def write(self, writes: Writes, *, sync: bool) -> None:
        for key, value in writes.items():
            self.delete_range(key, key + b"\0")
            with self._using:
                if value is not None:
                    insort(self._keys, key)
                    self._values[key] = value

    def delete_range(self, first: bytes, end: bytes) -> None:
        with self._using:
            doomed = slice(bisect_left(self._keys, first), bisect_left(self._keys, end))
            for key in self._keys[doomed]:
                del self._values[key]
            del self._keys[doomed]


class Noticeboard:
    def __init__(self, database: Database | MemoryDatabase) -> None:
        self._database = database

    def load(self) -> tuple[list[StoredWatch], int, int]:
        """The watches, the version up to which they have looked, and the last serial."""
        state = self._database.get(keys.WATCHED)
        watches = [StoredWatch(**records.unpack(value)) for value in self._database.scan(keys.WATCH)]
        cursor, serial = msgpack.unpackb(state) if state else (0, 0)
        return watches, cursor, serial

    def post(self, watches: Iterable[StoredWatch], pages: Iterable[tuple[int, Page]], cursor: int, serial: int) -> None:
        """Synced before anyone reads it, so that a number never comes to mean another notice."""
        writes: Writes = {keys.WATCHED: msgpack.packb([cursor, serial])}
        writes |= {numbered(keys.WATCH, watch.serial): records.pack_fields(watch) for watch in watches}
        writes |= {_notice_key(owner, page.last): records.pack_fields(page) for owner, page in pages}
        self._database.write(writes, sync=True)

    def pages(self, serial: int, after: int, most: int) -> Iterator[Page]:
        """From the page that holds the notice after `after`, or the oldest that is kept."""
        values = self._database.scan(numbered(keys.NOTICE, serial), numbered(b"", after + 1), most)
        return (Page(**records.unpack(value)) for value in values)

    def forget_up_to(self, serial: int, number: int) -> None:
        self._database.delete_range(_notice_key(serial, 0), _notice_key(serial, number + 1))

    def remove(self, watch: StoredWatch) -> None:
        used = {keys.REMOVED_WATCH + watch.name.encode(): msgpack.packb(watch.last)} if watch.last else {}
        self._database.write({numbered(keys.WATCH, watch.serial): None, **used}, sync=True)
        self.forget_up_to(watch.serial, watch.last)

    def numbers_used(self, name: str) -> int:
        """By the removed watches of this name. A new one goes on from there, so readers can drop repeats by number."""
        value = self._database.get(keys.REMOVED_WATCH + name.encode())
        return msgpack.unpackb(value) if value else 0


def _notice_key(serial: int, number: int) -> bytes:
    return numbered(numbered(keys.NOTICE, serial), number)
