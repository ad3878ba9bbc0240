"""The standing queries of one writer: which there are, where each runs, and their notices.

Each follows the change log from a cursor of its own, so it holds up no event. Light watches share the first group.
One that proves heavy is moved to another, so that it does not hold up the light ones either.
"""

import threading
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

from gss_stream import limits
from gss_stream.errors import InputError, TooLargeError, UnavailableError
from gss_stream.graph.builder import Graph
from gss_stream.replicas.replica import Replica
from gss_stream.results import Notice, Watch
from gss_stream.store.database import Writes
from gss_stream.store.records import StoredWatch, WatchState
from gss_stream.store.watch_store import WatchStore, writes_for
from gss_stream.watching.cypher_text import CypherText
from gss_stream.watching.definition import check_name, defined, holds_rows, is_cypher
from gss_stream.watching.group import Registered, WatchGroup
from gss_stream.watching.kinds.row_changes import as_text
from gss_stream.watching.kinds.watcher import Finding
from gss_stream.watching.log import WatchLog
from gss_stream.watching.notice_pages import VANISHED, page_for_falling_behind, pages_of, row_form_of
from gss_stream.watching.options import WatchOptions
from gss_stream.watching.reading import no_such_watch, notices_after, registered, summary_of
from gss_stream.watching.runner import Outcome, Runner, WatchRunner
from gss_stream.watching.starting import Present, first_finding, needs_the_graph


class RunnerPool(NamedTuple):
    """Runners in other processes. Without one, a single runner works on the thread that calls `catch_up`."""

    start: Callable[[], Runner]
    size: int


class Watches:
    name, rest_seconds = "watching", 0.25

    def __init__(
        self,
        store: WatchStore,
        replica: Replica,
        writing: threading.Lock,
        read_clock: Callable[[], float | None],
        pool: RunnerPool | None,
    ) -> None:
        """The replica is at or before the stored cursor. `writing` is held for each of its changes."""
        stored, cursor, self._serial = store.load()
        self._store, self._replica, self._writing = store, replica, writing
        self._read_clock = read_clock
        self._defining = threading.Lock()  # It is held while a watch is added, replaced or removed.
        self._starting_at: int | None = None  # the version of a watch that is being started, which the log must keep
        self.lock, self.log = threading.Condition(), WatchLog(replica) if stored else None
        start, size = pool or (WatchRunner, 1)
        self.groups = [WatchGroup(f"watcher {at + 1}", self, start, at == 0 and size > 1) for at in range(size)]
        self._runs_groups, self._tickets, self._cursor = pool is None, count(), cursor
        self._by_name: dict[str, Registered] = {}
        for watch in stored:
            self._register(registered(store, watch, cursor))

    @property
    def cursor(self) -> int:
        """The version up to which all notices are durable. No checkpoint may pass it."""
        return self._cursor if self.log else self.version()

    def version(self) -> int:
        return self._replica.graph.version

    def state_of(self, watch: StoredWatch) -> WatchState:
        return self._store.state(watch)

    def add(self, name: str | None, query: Graph | CypherText, options: WatchOptions) -> Watch:
        """The same name with the same query is the watch that exists, so a call can be repeated."""
        check_name(name)
        if options.replace and name is None:
            raise InputError("replace needs the name of the watch")
        fields, settled = defined(query, options, self._replica.settings)
        with self._defining:
            known = self._by_name.get(name or "")
            asked = settled if options.replace else settled.model_copy(update={"per_event": options.per_event})
            if known and _is_the_same(known.stored, fields, asked):
                with self.lock:
                    return self._summary(known)
            if known and not options.replace:
                raise InputError(
                    f"there is a watch {name!r} with another query or mode; "
                    "replace it (--replace), or remove it first (gss watch --remove)"
                )
            if not known and len(self._by_name) >= limits.WATCHES:
                raise TooLargeError(f"there may be {limits.WATCHES:,} watches; remove one first")
            try:
                return self._start(name, fields, settled, known)
            finally:
                with self.lock:
                    self._end_start(known)

    def _start(self, name: str | None, query: dict[str, Any], options: WatchOptions, old: Registered | None) -> Watch:
        """Events go on meanwhile. Nothing is stored before the one write at the end."""
        with self.lock:
            version, present = self._begin_start(old, needs_the_graph(options) or old is not None)
        if old:
            self._take_out_at(old, version)
        replaced = old.stored if old else None
        stored = replaced or self._unused(name, version)
        inherited = old.inherited if old else stored.last
        new = replace(stored, query=query, options=_stored_options(options), holds_rows=holds_rows(query))
        writes = Writes()
        if present:
            finding = first_finding(present, new, replaced, self.state_of(stored))
            new, writes = _after_telling(new, replaced, finding, version)
        with self.lock:
            watch = Registered(new, inherited, version)
            self._store.save([new], writes, self._cursor, self._serial)
            self._register(watch)
            self.lock.notify_all()
            summary = self._summary(watch)
        if old and stored.options.get("webhook") and not options.webhook:
            return replace(summary, notes=(*summary.notes, "it has no webhook any more, since none was given"))
        return summary

    def _unused(self, name: str | None, since: int) -> StoredWatch:
        """A record with a new serial, and as yet no query."""
        self._serial += 1
        while name is None and f"watch-{self._serial}" in self._by_name:
            self._serial += 1
        name = name or f"watch-{self._serial}"
        return StoredWatch(self._serial, name, {}, {}, since, self._store.numbers_used(name))

    def _begin_start(self, old: Registered | None, wants_graph: bool) -> tuple[int, Present | None]:
        """Returns the version from which the log now keeps every change, and the store at that version."""
        with self._writing, self._replica.updated:
            if self.log is None:
                self._cursor, self.log = self.version(), WatchLog(self._replica)
            version = self._starting_at = self.version()
            if old:
                old.until = version
            return version, Present(self._replica.graph.snapshot(), self._read_clock()) if wants_graph else None

    def _take_out_at(self, watch: Registered, version: int) -> None:
        """Waits until a watch has told all up to that version."""
        if self._runs_groups:
            self.groups[0].catch_up()
        with self.lock:
            if not self.lock.wait_for(lambda: watch.cursor >= version, limits.WATCH_START_SECONDS):
                raise UnavailableError(
                    f"watch {watch.stored.name!r} is still at version {watch.cursor:,} of {version:,}, "
                    "so it cannot be replaced yet"
                )
            self._release(watch)

    def _end_start(self, old: Registered | None) -> None:
        """If the new watch was refused, the old one goes on."""
        self._starting_at = None
        if old and self._by_name[old.stored.name] is old:
            old.until = None
            if not any(old in group.members.values() for group in self.groups):
                self._register(old)
        self._after_removal()

    def _register(self, watch: Registered) -> None:
        self._by_name = self._by_name | {watch.stored.name: watch}
        self._assign(watch, is_heavy=any(map(watch.stored.options.get, ("min_overlap", "alike"))))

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
        with self._defining, self.lock:
            watch = self._registered(name)
            self._store.remove(watch.stored)
            self._by_name = {key: other for key, other in self._by_name.items() if other is not watch}
            self._release(watch)
            self._after_removal()
            self._save({}, {}, {})  # It may have been the one that held the cursor back.

    def abandon_all(self) -> None:
        """Ends the work of every watch for good. It may be called from any thread."""
        with self.lock:
            for group in self.groups:
                for ticket in list(group.members):
                    group.release(ticket)

    def _after_removal(self) -> None:
        if self.log and not self._by_name:
            with self._replica.updated:
                self.log.close()
                self.log = None

    def _registered(self, name: str, serial: int | None = None) -> Registered:
        if (watch := self._by_name.get(name)) and serial in (None, watch.stored.serial):
            return watch
        raise no_such_watch(name)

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
                self.log.trim([*(group.lowest_cursor() for group in self.groups if group.members), *self._starts()])

    def _starts(self) -> list[int]:
        return [] if self._starting_at is None else [self._starting_at]

    def _skip_for_laggards(self, log: WatchLog) -> None:
        late = [watch for watch in self._by_name.values() if log.bytes_after(watch.cursor) > limits.WATCH_LAG_BYTES]
        late = [watch for watch in late if watch.until is None]
        now, writes, moved = log.take_snapshot(), Writes(), {}
        for watch in late:
            page = page_for_falling_behind(watch.stored.last, watch.cursor, now)
            writes |= writes_for(watch.stored.serial, [page], WatchState())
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
        cursor = min([cursors.get(watch, watch.cursor) for watch in self._by_name.values()] + self._starts())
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
        return notices_after(self._store, watch, after)

    def _summary(self, watch: Registered) -> Watch:
        return summary_of(watch, self._replica.settings.window)


def _stored_options(options: WatchOptions) -> dict[str, Any]:
    return options.model_dump(exclude={"replace"})


def _is_the_same(watch: StoredWatch, query: dict[str, Any], asked: WatchOptions) -> bool:
    """How a watch starts is no part of what it is."""
    had = WatchOptions(**{"per_event": False} | watch.options | {"initial": asked.initial})
    is_same_query = as_text(watch.query) == as_text(query) if is_cypher(query) else watch.query == query
    return is_same_query and asked in (had, had.model_copy(update={"per_event": None}))


def _after_telling(
    new: StoredWatch, old: StoredWatch | None, finding: Finding, version: int
) -> tuple[StoredWatch, Writes]:
    """The watch once it has told its first finding, and the writes for that."""
    pages = pages_of(finding, version, new.last, bool(new.options["count"]))
    forms = new.earlier_forms
    if old:
        last_of_old = max((page.last for page in pages if page.kind == VANISHED), default=old.last)
        kept = [form for form in forms if form[0] > old.last - 2 * limits.KEPT_NOTICES]
        forms = [*kept, (last_of_old, row_form_of(old))]
    told = replace(new, last=pages[-1].last if pages else new.last, overflows=new.overflows + len(finding.failures))
    return replace(told, looked=version, paused=None, earlier_forms=forms), writes_for(new.serial, pages, finding.state)
