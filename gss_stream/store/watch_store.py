"""Standing queries, their numbered notices and what they remember, in a database."""

from collections.abc import Iterable, Iterator, Sequence

import msgpack

from gss_stream.store import codecs, keys
from gss_stream.store.database import Writes
from gss_stream.store.keys import numbered
from gss_stream.store.memory_database import MemoryDatabase
from gss_stream.store.records import NoticePage, StoredWatch, WatchState
from gss_stream.store.store import Store

NOTICES_PER_PAGE = 500
_BYTES_PER_READ = 1 << 20


def outbox_of(serial: int, to_webhook: bool) -> str:
    """The name under which the store counts a watch's notices that were sent to Kafka, or to its webhook."""
    return f"{'webhook' if to_webhook else 'watch'}-{serial}"


def begun_posts_of(serial: int) -> str:
    """The name under which it counts those that have been in a post to the webhook, answered or not."""
    return f"webhook-{serial}-begun"


def has_state(watch: StoredWatch) -> bool:
    return any(watch.options.get(name) is not None for name in ("min_overlap", "alike", "key", "hold"))


def writes_for(serial: int, pages: Iterable[NoticePage], state: WatchState) -> Writes:
    """The writes that `WatchStore.save` makes for one watch."""
    writes: Writes = {_key(keys.NOTICE, serial, page.last): codecs.pack_notice_page(page) for page in pages}
    for number, place in state.places.items():
        writes[_key(keys.PLACE, serial, number)] = codecs.pack_place(place) if place else None
    for cell in state.recent_pairs.items():
        writes[_key(keys.RECENT_PAIR, serial, cell[0])] = None if cell[1] is None else msgpack.packb(cell)
    for number, case in state.cases.items():
        writes[_key(keys.CASE, serial, number)] = codecs.pack_case(case) if case else None
    return writes


class WatchStore:
    def __init__(self, store: Store | None) -> None:
        self._database = store.database if store else MemoryDatabase()
        self._store = store

    def load(self) -> tuple[list[StoredWatch], int, int]:
        """The watches, the version up to which all have looked, and the last serial."""
        state = self._database.get(keys.WATCHED)
        watches = [codecs.unpack_watch(value) for value in self._database.scan(keys.WATCH)]
        cursor, serial = msgpack.unpackb(state) if state else (0, 0)
        return watches, cursor, serial

    def cursor(self, newest: int) -> int:
        """The version up to which all watches have looked, which without any is the newest."""
        state = self._database.get(keys.WATCHED)
        return msgpack.unpackb(state)[0] if state and self._database.items(keys.WATCH, most=1) else newest

    def save(self, watches: Sequence[StoredWatch], also: Writes, cursor: int, serial: int) -> None:
        """A watch is synced before anyone reads it, so that a number never comes to mean another notice.

        The cursor alone is not. If it is lost, the watches look again and again find nothing.
        """
        if not self._store:  # Nothing is ever loaded from memory but notices, places and cases.
            return self._database.write(also, sync=False)
        self._store.require_format(max((codecs.format_of_watch(watch, cursor) for watch in watches), default=1))
        writes: Writes = {numbered(keys.WATCH, watch.serial): codecs.pack_watch(watch, cursor) for watch in watches}
        writes[keys.WATCHED] = msgpack.packb([cursor, serial])
        self._database.write(also | writes, sync=bool(watches), may_wait=not (watches or also))

    def pages(self, serial: int, after: int, most: int) -> Iterator[NoticePage]:
        """Reads from the page that holds the notice after `after`, or from the oldest that is kept."""
        found = self._database.items(numbered(keys.NOTICE, serial), numbered(b"", after + 1), most, _BYTES_PER_READ)
        return (codecs.unpack_notice_page(value) for _, value in found)

    def state(self, watch: StoredWatch) -> WatchState:
        if not has_state(watch):
            return WatchState()
        serial = watch.serial
        places = map(codecs.unpack_place, self._database.scan(numbered(keys.PLACE, serial)))
        cells = map(msgpack.unpackb, self._database.scan(numbered(keys.RECENT_PAIR, serial)))
        cases = map(codecs.unpack_case, self._database.scan(numbered(keys.CASE, serial)))
        return WatchState({place.number: place for place in places}, dict(cells), {case.number: case for case in cases})

    def forget_up_to(self, serial: int, number: int) -> None:
        self._database.delete_range(_key(keys.NOTICE, serial, 0), _key(keys.NOTICE, serial, number + 1))

    def remove(self, watch: StoredWatch) -> None:
        writes: Writes = {keys.SENT + outbox_of(watch.serial, to).encode(): None for to in (False, True)}
        writes[keys.SENT + begun_posts_of(watch.serial).encode()] = None
        writes |= {keys.REMOVED_WATCH + watch.name.encode(): msgpack.packb(watch.last)} if watch.last else {}
        self._database.write(writes | {numbered(keys.WATCH, watch.serial): None}, sync=True)
        self.forget_up_to(watch.serial, watch.last)
        if has_state(watch):
            for prefix in keys.PLACE, keys.RECENT_PAIR, keys.CASE:
                self._database.delete_range(numbered(prefix, watch.serial), numbered(prefix, watch.serial + 1))

    def numbers_used(self, name: str) -> int:
        """The last notice number of the removed watches of this name.

        A new watch goes on from there, so that readers can drop repeats by number.
        """
        value = self._database.get(keys.REMOVED_WATCH + name.encode())
        return msgpack.unpackb(value) if value else 0


def _key(prefix: bytes, serial: int, number: int) -> bytes:
    return numbered(numbered(prefix, serial), number)
