"""The standing queries of one writer: which there are, where each runs, and their notices.

Each follows the change log from a cursor of its own, so it holds up no event. Light watches share the first group.
One that proves heavy is moved to another, so that it does not hold up the light ones either.
"""

import threading
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from gss_stream import limits
from gss_stream.errors import InputError, NotFoundError, TooLargeError
from gss_stream.graph.builder import Graph
from gss_stream.replicas.replica import Replica
from gss_stream.results import Notice, Watch
from gss_stream.store.database import Writes
from gss_stream.store.records import SimilarityState, StoredWatch
from gss_stream.store.watch_store import WatchStore, writes_for
from gss_stream.watching.cypher_text import CypherText
from gss_stream.watching.definition import check_name, defined, notes_on
from gss_stream.watching.group import Registered, WatchGroup
from gss_stream.watching.log import WatchLog
from gss_stream.watching.notice_pages import page_for_falling_behind
from gss_stream.watching.options import WatchOptions
from gss_stream.watching.runner import Outcome, Runner, WatchRunner

_PAGES_PER_READ, _NOTICES_PER_READ = 256, 4000


class RunnerPool(NamedTuple):
    """Runners in other processes. Without one, a single runner works on the thread that calls `catch_up`."""

    start: Callable[[], Runner]
    size: int


class Watches:
    name, rest_seconds = "watching", 0.25

    def __init__(self, store: WatchStore, replica: Replica, writing: threading.Lock, pool: RunnerPool | None) -> None:
        """The replica is at or before the stored cursor. `writing` is held for each of its changes."""
        stored, cursor, self._serial = store.load()
        self._store, self._replica, self._writing = store, replica, writing
        self.lock, self.log = threading.Condition(), WatchLog(replica) if stored else None
        start, size = pool or (WatchRunner, 1)
        self.groups = [WatchGroup(f"watcher {at + 1}", self, start, at == 0 and size > 1) for at in range(size)]
        self._runs_groups, self._tickets, self._cursor = pool is None, count(), cursor
        self._by_name: dict[str, Registered] = {}
        for watch in stored:
            self._register(Registered(watch, store.numbers_used(watch.name), max(cursor, watch.since, watch.looked)))

    @property
    def cursor(self) -> int:
        """The version up to which all notices are durable. No checkpoint may pass it."""
        return self._cursor if self.log else self.version()

    def version(self) -> int:
        return self._replica.graph.version

    def state_of(self, watch: StoredWatch) -> SimilarityState:
        return self._store.similarity_state(watch.serial) if watch.options.get("min_overlap") else SimilarityState()

    def add(self, name: str | None, query: Graph | CypherText, options: WatchOptions) -> Watch:
        """The same name with the same query is the watch that exists, so a call can be repeated."""
        check_name(name)
        asked = options
        fields, options = defined(query, options, self._replica.settings.model == "property")
        with self.lock:
            if known := self._by_name.get(name or ""):
                had = WatchOptions(**{"per_event": False} | known.stored.options)
                if known.stored.query != fields or asked not in (had, had.model_copy(update={"per_event": None})):
                    raise InputError(
                        f"there is a watch {name!r} with another query or mode; remove it first (gss watch --remove)"
                    )
                return self._summary(known)
            if len(self._by_name) >= limits.WATCHES:
                raise TooLargeError(f"there may be {limits.WATCHES:,} watches; remove one first")
            self._serial += 1
            while name is None and f"watch-{self._serial}" in self._by_name:
                self._serial += 1
            name = name or f"watch-{self._serial}"
            used = self._store.numbers_used(name)
            try:
                since = self._start()
                watch = Registered(
                    StoredWatch(self._serial, name, fields, options.model_dump(), since, used), used, since
                )
                self._store.save([watch.stored], {}, self._cursor, self._serial)
                self._register(watch)
            finally:
                self._after_removal()
            return self._summary(watch)

    def _start(self) -> int:
        """Returns the version from which the log has every change."""
        with self._writing, self._replica.updated:
            if self.log is None:
                self._cursor, self.log = self.version(), WatchLog(self._replica)
            return self.version()

    def _register(self, watch: Registered) -> None:
        self._by_name = self._by_name | {watch.stored.name: watch}
        self._assign(watch, is_heavy=bool(watch.stored.options.get("min_overlap")))

    def _assign(self, watch: Registered, is_heavy: bool) -> None:
        groups = self.groups[1:] if is_heavy and self.groups[1:] else self.groups[:1]
        min(groups, key=lambda group: len(group.members)).members[next(self._tickets)] = watch

    def _release(self, watch: Registered) -> WatchGroup:
        group, ticket = next(
            (group, ticket) for group in self.groups for ticket, member in group.members.items() if member is watch
        )
        group.release(ticket)
        return group

    def remove(self, name: str) -> None:
        with self.lock:
            watch = self._registered(name)
            self._store.remove(watch.stored)
            self._by_name = {key: other for key, other in self._by_name.items() if other is not watch}
            self._release(watch)
            self._after_removal()
            self._save({}, {}, {})  # It may have been the one that held the cursor back.

    def _after_removal(self) -> None:
        if self.log and not self._by_name:
            with self._replica.updated:
                self.log.close()
                self.log = None

    def _registered(self, name: str, serial: int | None = None) -> Registered:
        if (watch := self._by_name.get(name)) and serial in (None, watch.stored.serial):
            return watch
        raise NotFoundError(f"there is no watch {name[:100]!r}")

    def all(self) -> list[Watch]:
        with self.lock:
            return list(map(self._summary, self._by_name.values()))

    def stored(self) -> list[StoredWatch]:
        return [watch.stored for watch in self._by_name.values()]

    def wait_until_running(self, seconds: float) -> None:
        """Waits for the runners that are starting, so that a new watch's first notices are not late."""
        with self.lock:
            self.lock.wait_for(lambda: all(group.is_running for group in self.groups if group.members), seconds)

    def catch_up(self) -> None:
        """Keeps the log within its bound. Without a pool, it also runs the watches."""
        with self.lock:
            if self.log and self.log.bytes_after(self._cursor) > limits.WATCH_LAG_BYTES:
                self._skip_for_laggards(self.log)
        if self._runs_groups:
            self.groups[0].catch_up()
        with self.lock:
            if self.log and self.log.is_due:
                self.log.trim(group.lowest_cursor() for group in self.groups if group.members)

    def _skip_for_laggards(self, log: WatchLog) -> None:
        late = [watch for watch in self._by_name.values() if log.bytes_after(watch.cursor) > limits.WATCH_LAG_BYTES]
        now, writes, moved = log.take_snapshot(), Writes(), {}
        for watch in late:
            page = page_for_falling_behind(watch.stored.last, watch.cursor, now)
            writes |= writes_for(watch.stored.serial, [page], SimilarityState())
            moved[watch] = replace(watch.stored, last=page.last, looked=now)
        self._save(moved, writes, dict.fromkeys(late, now))
        for watch in late:
            self._release(watch).members[next(self._tickets)] = watch

    def accept(self, group: WatchGroup, tickets: set[int], outcome: Outcome) -> None:
        """Stores what a job has found for those of its watches that the group still has."""
        members, version = group.members, outcome.version
        reports = [report for report in outcome.reports if report.ticket in members]
        cursors = {watch: version for ticket, watch in members.items() if watch.cursor < version and ticket in tickets}
        moved, writes = {}, Writes()
        for report in reports:
            watch = members[report.ticket]
            cursors[watch] = report.looked if report.is_heavy else max(report.looked, version)
            if report.writes:
                told = replace(watch.stored, last=report.last, overflows=report.overflows)
                moved[watch] = replace(told, looked=cursors[watch], paused=report.paused)
                writes |= report.writes
        self._save(moved, writes, cursors)
        for report in (report for report in reports if report.is_heavy):
            self._assign(members.pop(report.ticket), is_heavy=True)

    def _save(self, moved: dict[Registered, StoredWatch], writes: Writes, cursors: dict[Registered, int]) -> None:
        if not self._by_name:
            return
        cursor = min([cursors.get(watch, watch.cursor) for watch in self._by_name.values()])
        if moved or cursor != self._cursor:
            self._store.save(list(moved.values()), writes, cursor, self._serial)
        tenth, self._cursor = max(limits.KEPT_NOTICES // 10, 1), cursor
        to_trim = [new for watch, new in moved.items() if new.last // tenth > watch.stored.last // tenth]
        for watch, new in moved.items():
            watch.stored = new
        for watch, version in cursors.items():
            watch.cursor = version
        self.lock.notify_all()
        for new in to_trim:
            self._store.forget_up_to(new.serial, max(0, new.last - limits.KEPT_NOTICES))

    def notices(self, name: str, after: int, wait: float = 0.0, serial: int | None = None) -> list[Notice]:
        """Some of the notices after that number. If there is none, it waits up to `wait` seconds for one.

        With `serial`, a later watch of the same name will not do.
        """
        watch = self._registered(name, serial)
        if not 0 <= after <= watch.stored.last:
            raise InputError(f"watch {name!r} has {watch.stored.last} notices, so none can be read after {after}")
        after = max(after, watch.inherited)
        if watch.stored.last <= after and wait:
            with self.lock:
                self.lock.wait_for(lambda: watch.stored.last > after, wait)
        found: list[Notice] = []
        last = watch.stored.last
        if last <= after:
            return found
        for page in self._store.pages(watch.stored.serial, after, _PAGES_PER_READ):
            if page.last > last or len(found) >= _NOTICES_PER_READ:
                break
            found += watch.reader.notices(page, found[-1].number if found else after)
        return found

    def _summary(self, watch: Registered) -> Watch:
        it = watch.stored
        last = it.last if it.last > watch.inherited else 0
        notes = notes_on(watch.span, self._replica.settings.window)
        return Watch(it.name, it.query, it.since, watch.cursor, last, it.overflows, **it.options, notes=notes)
