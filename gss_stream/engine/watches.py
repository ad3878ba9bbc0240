"""Standing queries. They follow the change log with a cursor and a graph of their own, so they hold up no event."""

import logging
import re
import threading
import time
from collections import deque

from gss_stream import limits
from gss_stream.engine.replica import Replica
from gss_stream.engine.watcher import Watcher
from gss_stream.errors import InputError, NotFoundError, TooLargeError, one_line
from gss_stream.exact.match_options import WatchOptions
from gss_stream.formats.query_edges import for_model
from gss_stream.formats.query_json import graph_as_json
from gss_stream.graph.builder import Graph
from gss_stream.graph.change import Change
from gss_stream.graph.live import LiveGraph
from gss_stream.graph.snapshot import Snapshot
from gss_stream.results import Notice, Watch
from gss_stream.store.records import NoticePage, StoredWatch
from gss_stream.store.watch_store import WatchStore

log = logging.getLogger(__name__)
_TURN_SECONDS = 0.1  # of work between two writes
_PAGES_PER_READ = 8
# After a change has waited this many seconds, each watch gets only this share of its steps for it.
_SHARE_WHEN_LATE = ((60.0, 0.0), (10.0, 0.01), (float("-inf"), 1.0))


class Watches:
    name, rest_seconds = "watching", 0.0

    def __init__(self, store: WatchStore, replica: Replica) -> None:
        """The replica is at or before the stored cursor."""
        stored, self._cursor, self._serial = store.load()
        self._store, self._replica = store, replica
        self._watchers = {watch.name: Watcher(watch, store.numbers_used(watch.name)) for watch in stored}
        self._graph: LiveGraph | Snapshot | None = replica.graph.snapshot().without_multigraph() if stored else None
        self._waiting: deque[tuple[float, Change]] = deque()
        self._unwritten: list[tuple[int, NoticePage]] = []
        self._evaluated = self._cursor
        self._working = threading.Lock()
        self._saved = threading.Condition()
        replica.change_listeners.append(self._note)

    @property
    def cursor(self) -> int:
        """The version up to which notices are durable. No checkpoint may pass it."""
        return self._replica.graph.version if self._graph is None else self._cursor

    def _note(self, change: Change) -> None:
        if self._graph is not None:
            self._waiting.append((time.monotonic(), change))

    def add(self, name: str | None, query: Graph, options: WatchOptions) -> Watch:
        """The same name with the same query is the watch that exists, so a call can be repeated."""
        query = for_model(query, lambda: self._replica.settings.model == "property")
        fields, modes = graph_as_json(query), options.model_dump()
        del fields["name"]
        with self._working:
            if known := self._watchers.get(name or ""):
                if (known.stored.query, known.stored.options) != (fields, modes):
                    raise InputError(f"there is a watch {name!r} with another query or mode; remove it first")
                return known.summary(self.cursor)
            _check(name, query, len(self._watchers))
            self._serial += 1
            while name is None and f"watch-{self._serial}" in self._watchers:
                self._serial += 1
            name = name or f"watch-{self._serial}"
            used = self._store.numbers_used(name)
            watcher = Watcher(StoredWatch(self._serial, name, fields, modes, self._start(), used), used)
            try:
                self._store.save([watcher.stored], [], self._cursor, self._serial)
                self._watchers = self._watchers | {watcher.stored.name: watcher}
            finally:
                self._rest_if_idle()
            return watcher.summary(self.cursor)

    def _start(self) -> int:
        with self._replica.updated:
            if self._graph is None:
                self._cursor = self._evaluated = self._replica.graph.version
                self._graph = self._replica.graph.snapshot().without_multigraph()
            return self._replica.graph.version

    def _rest_if_idle(self) -> None:
        if not self._watchers:
            with self._replica.updated:
                self._graph = None
                self._waiting.clear()

    def remove(self, name: str) -> None:
        with self._working:
            watch = self._watcher(name).stored
            self._store.remove(watch)
            self._watchers = {key: watcher for key, watcher in self._watchers.items() if key != name}
            self._unwritten = [(serial, page) for serial, page in self._unwritten if serial != watch.serial]
            self._rest_if_idle()

    def _watcher(self, name: str) -> Watcher:
        if watcher := self._watchers.get(name):
            return watcher
        raise NotFoundError(f"there is no watch {name[:100]!r}")

    def all(self) -> list[Watch]:
        return [watcher.summary(self.cursor) for watcher in self._watchers.values()]

    def serials(self) -> dict[str, int]:
        return {name: watcher.stored.serial for name, watcher in self._watchers.items()}

    def catch_up(self) -> None:
        while self._take_turn():
            pass

    def _take_turn(self) -> bool:
        """Looks at some changes and writes their notices. True if more are waiting."""
        with self._working:
            end = time.monotonic() + _TURN_SECONDS
            failed_before = self._evaluated > self._cursor
            while self._waiting and time.monotonic() < end and not failed_before:
                self._look(*self._waiting.popleft())
            if self._watchers and self._evaluated > self._cursor:
                self._write()
            return bool(self._waiting)

    def _look(self, arrived: float, change: Change) -> None:
        graph = self._graph = LiveGraph(self._graph) if isinstance(self._graph, Snapshot) else self._graph
        assert graph
        old = graph.snapshot()
        graph.apply(change)
        if change.version > self._evaluated:
            share = next(share for seconds, share in _SHARE_WHEN_LATE if time.monotonic() - arrived > seconds)
            for watcher in self._watchers.values():
                try:
                    pages = watcher.look(old, change, graph.snapshot(), int(share * limits.WATCH_STEPS))
                except Exception as error:  # The change cannot be looked at again, so the watch's readers must hear.
                    log.exception("watch %s failed at version %d", watcher.stored.name, change.version)
                    pages = [watcher.overflow(change.version, f"the watch failed ({one_line(error)})")]
                self._unwritten += [(watcher.stored.serial, page) for page in pages]
            self._evaluated = change.version

    def _write(self) -> None:
        moved = [watcher for watcher in self._watchers.values() if watcher.ahead != watcher.stored]
        self._store.save([watcher.ahead for watcher in moved], self._unwritten, self._evaluated, self._serial)
        tenth = max(limits.KEPT_NOTICES // 10, 1)
        to_trim = [watcher.ahead for watcher in moved if watcher.ahead.last // tenth > watcher.stored.last // tenth]
        with self._saved:
            for watcher in moved:
                watcher.stored = watcher.ahead
            self._cursor, self._unwritten = self._evaluated, []
            self._saved.notify_all()
        for watch in to_trim:
            self._store.forget_up_to(watch.serial, max(0, watch.last - limits.KEPT_NOTICES))

    def notices(self, name: str, after: int, wait: float = 0.0) -> list[Notice]:
        """Some of the notices after that number. If there is none, it waits up to `wait` seconds for one."""
        watcher = self._watcher(name)
        if not 0 <= after <= watcher.stored.last:
            raise InputError(f"watch {name!r} has {watcher.stored.last} notices, so none can be read after {after}")
        after = max(after, watcher.inherited)
        with self._saved:
            self._saved.wait_for(lambda: watcher.stored.last > after, wait)
        found: list[Notice] = []
        last = watcher.stored.last
        for page in self._store.pages(watcher.stored.serial, after, _PAGES_PER_READ):
            if page.last <= last:
                found += watcher.notices_on(page, found[-1].number if found else after)
        return found


def _check(name: str | None, query: Graph, others: int) -> None:
    if name is not None and not re.fullmatch(r"\w[\w.:-]{0,99}", name, re.ASCII):
        raise InputError("a watch's name must be 1 to 100 letters, digits and the marks _ . : -")
    if not 0 < query.vertex_count <= limits.WATCH_VERTICES:
        raise InputError(f"a watch's query must have 1 to {limits.WATCH_VERTICES} vertices, not {query.vertex_count:,}")
    if others >= limits.WATCHES:
        raise TooLargeError(f"there may be {limits.WATCHES} watches; remove one first")
