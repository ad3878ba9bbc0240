"""One standing query: what a change means for it, as pages of notices."""

from collections.abc import Iterator
from dataclasses import replace

from gss_stream import limits
from gss_stream.exact.all_matches.filters import host_of
from gss_stream.exact.all_matches.incremental import new_matches, plan_for_changes
from gss_stream.exact.match_options import WatchOptions
from gss_stream.exact.pattern import Pattern
from gss_stream.exact.plan import Plan
from gss_stream.formats.query_json import graph_from_json
from gss_stream.graph.builder import snapshot_of
from gss_stream.graph.change import Change
from gss_stream.graph.snapshot import Snapshot
from gss_stream.results import Notice, Watch
from gss_stream.store.records import NoticePage, StoredWatch
from gss_stream.store.watch_store import NOTICES_PER_PAGE

APPEARED, VANISHED, OVERFLOW, BEHIND = "appeared", "vanished", "overflow", "behind"
_MATCH_AGAIN = "its matches at this version are not reported; match again to catch up"


class Watcher:
    def __init__(self, stored: StoredWatch, inherited: int) -> None:
        self.inherited = inherited  # the numbers up to this one belong to removed watches of the same name
        self.stored = stored  # as the store has it
        self.ahead = stored  # with the notices that are not yet written
        self._query = snapshot_of(graph_from_json(stored.query))
        self._names = sorted(self._query.names.tolist())
        self._planned: tuple[Pattern, Plan] | None = None

    def summary(self, cursor: int) -> Watch:
        watch, last = self.stored, self.stored.last if self.stored.last > self.inherited else 0
        return Watch(
            watch.name, watch.query, watch.since, max(cursor, watch.since), last, watch.overflows, **watch.options
        )

    def _plan_on(self, graph: Snapshot) -> Plan | None:
        """None while the graph lacks one of the query's types. A type's code never changes, so the plan lasts."""
        if self._planned is None:
            if (pattern := Pattern.of(self._query, graph)).unknown_types:
                return None
            self._planned = pattern, plan_for_changes(pattern, WatchOptions(**self.stored.options))
        pattern, plan = self._planned
        if (later := pattern.caught_up(graph)) is not pattern:
            self._planned = later, plan._replace(tallies=later.tallies)
        return self._planned[1]

    def look(self, old: Snapshot, change: Change, new: Snapshot, steps: int) -> list[NoticePage]:
        plan = self._plan_on(new) if change.version > self.stored.since else None
        if plan is None:
            return []
        before, after, edges, slots = host_of(old), host_of(new), change.edges.copy(), change.slots.copy()
        gone = new_matches(plan, after, before, edges, slots, steps, limits.NOTICES_PER_BATCH)
        come = None if gone is None else new_matches(plan, before, after, edges, slots, steps, limits.NOTICES_PER_BATCH)
        if gone is None or come is None:
            why = (
                "the batch changed too much for this watch" if steps == limits.WATCH_STEPS else "the watch fell behind"
            )
            return [self.overflow(change.version, why)]
        return [
            self._page(change.version, kind, graph.names[rows[first : first + NOTICES_PER_PAGE],].tolist())
            for kind, rows, graph in ((VANISHED, gone, old), (APPEARED, come, new))
            for first in range(0, len(rows), NOTICES_PER_PAGE)
        ]

    def overflow(self, version: int, why: str) -> NoticePage:
        self.ahead = replace(self.ahead, overflows=self.ahead.overflows + 1)
        return self._page(version, OVERFLOW, [], f"{why}, so {_MATCH_AGAIN}")

    def _page(self, version: int, kind: str, rows: list[list[str]], reason: str | None = None) -> NoticePage:
        page = NoticePage(self.ahead.last + 1, version, kind, rows, reason)
        self.ahead = replace(self.ahead, last=page.last)
        return page

    def notices_on(self, page: NoticePage, after: int) -> Iterator[Notice]:
        name = self.stored.name
        if page.first > after + 1:
            reason = (
                f"notices {after + 1} to {page.first - 1} were not read in time, and are gone; match again to catch up"
            )
            yield Notice(name, page.first - 1, page.version, BEHIND, reason=reason)
        if not page.rows:
            yield Notice(name, page.first, page.version, page.kind, reason=page.reason)
        for number, row in enumerate(page.rows, page.first):
            if number > after:
                yield Notice(name, number, page.version, page.kind, dict(zip(self._names, row)))
