"""Standing queries and their numbered notices, in a database."""

from collections.abc import Iterable, Iterator

import msgpack

from gss_stream.store import codecs, keys
from gss_stream.store.database import Database, Writes
from gss_stream.store.keys import numbered
from gss_stream.store.memory_database import MemoryDatabase
from gss_stream.store.records import NoticePage, StoredWatch

NOTICES_PER_PAGE = 500


class WatchStore:
    def __init__(self, database: Database | MemoryDatabase) -> None:
        self._database = database

    def load(self) -> tuple[list[StoredWatch], int, int]:
        """The watches, the version up to which they have looked, and the last serial."""
        state = self._database.get(keys.WATCHED)
        watches = [codecs.unpack_watch(value) for value in self._database.scan(keys.WATCH)]
        cursor, serial = msgpack.unpackb(state) if state else (0, 0)
        return watches, cursor, serial

    def save(
        self, watches: Iterable[StoredWatch], pages: Iterable[tuple[int, NoticePage]], cursor: int, serial: int
    ) -> None:
        """Synced before anyone reads it, so that a number never comes to mean another notice."""
        writes: Writes = {keys.WATCHED: msgpack.packb([cursor, serial])}
        writes |= {numbered(keys.WATCH, watch.serial): codecs.pack_watch(watch) for watch in watches}
        writes |= {_notice_key(owner, page.last): codecs.pack_notice_page(page) for owner, page in pages}
        self._database.write(writes, sync=True)

    def pages(self, serial: int, after: int, most: int) -> Iterator[NoticePage]:
        """From the page that holds the notice after `after`, or the oldest that is kept."""
        values = self._database.scan(numbered(keys.NOTICE, serial), numbered(b"", after + 1), most)
        return map(codecs.unpack_notice_page, values)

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
