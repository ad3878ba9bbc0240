"""Reading what the store has of a watch: its summary and its notices."""

from typing import Any

from gss_stream.errors import NotFoundError
from gss_stream.results import Notice, Watch
from gss_stream.store.records import StoredWatch
from gss_stream.store.watch_store import WatchStore
from gss_stream.watching.definition import notes_on
from gss_stream.watching.group import Registered

_PAGES_PER_READ, _NOTICES_PER_READ = 256, 4000


def registered(store: WatchStore, watch: StoredWatch, cursor: int) -> Registered:
    """`cursor` is the stored version up to which all watches have looked."""
    return Registered(watch, store.numbers_used(watch.name), max(cursor, watch.since, watch.looked))


def no_such_watch(name: str) -> NotFoundError:
    return NotFoundError(f"there is no watch {name[:100]!r}")


def notices_after(store: WatchStore, watch: Registered, after: int) -> list[Notice]:
    """Some of the notices after that number."""
    found: list[Notice] = []
    after, last = max(after, watch.inherited), watch.stored.last
    if last <= after:
        return found
    for page in store.pages(watch.stored.serial, after, _PAGES_PER_READ):
        if page.last > last or len(found) >= _NOTICES_PER_READ:
            break
        found += watch.reader.notices(page, found[-1].number if found else after)
    return found


def summary_of(watch: Registered, window: float | None) -> Watch:
    it = watch.stored
    last = it.last if it.last > watch.inherited else 0
    options: dict[str, Any] = {name: tuple(each) if type(each) is list else each for name, each in it.options.items()}
    notes = notes_on(watch.span, window)
    return Watch(it.name, it.query, it.since, watch.cursor, last, it.overflows, **options, notes=notes)
