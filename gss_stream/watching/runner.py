"""Running some watches on a copy of the graph, one job at a time. It may be in another process than the store.

It keeps nothing that the store lacks. So after any failure it is simply given the graph and its watches again.
"""

import logging
import math
import time
from collections.abc import Collection, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol
from weakref import WeakValueDictionary

import numpy as np

from gss_stream.errors import one_line
from gss_stream.formats.queries.json_form import graph_from_json
from gss_stream.formats.read import read_case
from gss_stream.graph.change import Change
from gss_stream.graph.snapshot import Snapshot, snapshot_from_edges
from gss_stream.kernels.arrays import Versions
from gss_stream.kernels.cancel import Cancel
from gss_stream.store.database import Writes
from gss_stream.store.records import Pause, StoredWatch, WatchState
from gss_stream.store.watch_store import writes_for
from gss_stream.watching.definition import reads_edges
from gss_stream.watching.graph.edges import WatchedEdges
from gss_stream.watching.graph.skeleton import WatchedSkeleton
from gss_stream.watching.graph.watched_graph import Part, WatchedGraph
from gss_stream.watching.kinds.alike import AlikeWatcher
from gss_stream.watching.kinds.cypher import CypherWatcher
from gss_stream.watching.kinds.cypher_family import CypherFamily
from gss_stream.watching.kinds.missing_edges import exact_watcher
from gss_stream.watching.kinds.similarity import SimilarityWatcher
from gss_stream.watching.kinds.watcher import EVENT, TIME, Finding, Watcher
from gss_stream.watching.notice_pages import pages_of
from gss_stream.watching.options import WatchOptions

log = logging.getLogger(__name__)
_TURN_SECONDS = 0.2  # of work, after which it reports
_FEW_WATCHES = 3  # It is quicker to run so few than to ask which are touched.
# A light watch may use this much CPU time at once, and gets it back at these rates.
_CREDIT_SECONDS, _SECONDS_PER_BATCH, _SECONDS_PER_EVENT = 0.3, 0.01, 0.0002


class Assignment(NamedTuple):
    ticket: int  # names the watch in jobs and reports. A watch that is assigned again gets another
    watch: StoredWatch  # with `looked` at the version from which it is to go on
    state: WatchState


class Job(NamedTuple):
    start: Snapshot | None  # If it is given, the runner forgets all else.
    version: int  # from which the changes go on
    added: list[Assignment]
    removed: list[int]
    changes: list[Change]
    sheds_heavy: bool  # It is to give up the watches that would delay the others.


@dataclass
class Report:
    ticket: int
    looked: int
    last: int
    overflows: int
    paused: Pause | None = None  # if it has also told a part of the message after `looked`
    writes: Writes = field(default_factory=dict)
    is_heavy: bool = False  # It was given up at `looked`.


class Outcome(NamedTuple):
    version: int  # up to which all watches have looked
    reports: list[Report]  # of those that have news


class Runner(Protocol):
    def work(self, job: Job) -> Outcome | None:
        """Does a job. Returns None if the runner must first be given the graph."""

    def abandon(self, ticket: int) -> None:
        """Ends the work on one watch, from another thread. The next job must remove it."""

    def close(self) -> None: ...


class _TooHeavyError(Exception):
    """A watch has used up its credit."""


class _CancelOnCredit(Cancel):
    until = math.inf  # in CPU time of the thread, which other processes do not move

    def check(self) -> None:
        super().check()
        if self.until < math.inf and time.thread_time() > self.until:
            raise _TooHeavyError


@dataclass(eq=False)
class _Running:
    watch: StoredWatch
    watcher: Watcher
    graph: Part
    state: Report  # without writes
    cancel: _CancelOnCredit = field(default_factory=_CancelOnCredit)
    repaid_at: float = 0.0  # the credit earned by which all that it has used is made up for


class WatchRunner:
    def __init__(self) -> None:
        self._abandoned: set[int] = set()  # The word can come before the job that adds the watch.
        self.close()

    def close(self) -> None:
        self._version: int | None = None
        self._running: dict[int, _Running] = {}
        self._families = WeakValueDictionary[object, CypherFamily]()
        self._graph = WatchedGraph(snapshot_from_edges([(0, 1)]), set())  # until a job brings the real one
        self._open: Change | None = None  # the one that not all watches are done with
        self._earned = 0.0  # credit, so far

    def abandon(self, ticket: int) -> None:
        self._abandoned.add(ticket)
        if running := self._running.get(ticket):
            running.cancel.set()

    def work(self, job: Job) -> Outcome | None:
        needed = {_part_for(each.watch) for each in job.added}
        if job.start:
            self.close()
            self._graph, self._version = WatchedGraph(job.start, needed), job.start.version
        if self._version != job.version or not needed <= self._graph.parts.keys():
            return None
        for each in job.added:
            self._add(each)
        for ticket in job.removed:
            self._remove(ticket)
        reports: dict[int, Report] = {}
        end, version, self._version = time.monotonic() + _TURN_SECONDS, job.version, None  # until all has gone well
        # A batch that is still open may end elsewhere than the job's first, since changes are merged as they come.
        for change in [self._open] if self._open else job.changes:
            if not self._look_at(change, version, reports, end, job.sheds_heavy):
                break
            version = change.version
            if time.monotonic() > end:
                break
        self._version = version
        return Outcome(version, list(reports.values()))

    def _add(self, assignment: Assignment) -> None:
        ticket, watch, state = assignment
        graph, options = self._graph.parts[_part_for(watch)], WatchOptions(**watch.options)
        watcher: Watcher
        if isinstance(graph, WatchedEdges) and options.alike:
            watcher = AlikeWatcher(read_case(watch.query), options, graph, state)
        elif isinstance(graph, WatchedEdges):
            watcher = CypherWatcher(watch.query, options, graph, state)
            watcher.join_family(self._families)
        elif options.min_overlap:
            watcher = SimilarityWatcher(graph_from_json(watch.query), options, graph, state)
        else:
            watcher = exact_watcher(graph_from_json(watch.query), options, graph)
        self._running[ticket] = _Running(
            watch, watcher, graph, Report(ticket, watch.looked, watch.last, watch.overflows, watch.paused)
        )
        graph.triggers.add(ticket, watcher.triggers)
        if ticket in self._abandoned:
            self.abandon(ticket)

    def _remove(self, ticket: int) -> None:
        running = self._running.pop(ticket)
        self._abandoned.discard(ticket)
        if isinstance(running.watcher, CypherWatcher):
            running.watcher.leave_family()
        running.graph.triggers.remove(ticket, running.watcher.triggers)
        if not any(other.graph is running.graph for other in self._running.values()):
            del self._graph.parts[_part_for(running.watch)]

    def _look_at(self, change: Change, before: int, reports: dict[int, Report], end: float, sheds_heavy: bool) -> bool:
        """Returns whether all watches are done with the change. If not, it stays open for the next job."""
        if (history := self._graph.history) is None:
            history, self._open = self._graph.open(change), change
            self._earned += _SECONDS_PER_BATCH + _SECONDS_PER_EVENT * (change.version - before)
        versions, waiting = history.versions, self._waiting_for(change.version)
        for running in waiting:
            if type(running.watcher) is CypherWatcher and running.watcher.is_untouched:
                continue
            if running is not waiting[0] and time.monotonic() > end:
                return False
            running.state.looked = max(running.state.looked, before)
            self._run(running, versions, reports, end, sheds_heavy)
            if running.state.looked < change.version and not running.cancel.is_set:
                return False
        self._graph.close()
        self._open = None
        return True

    def _waiting_for(self, version: int) -> list[_Running]:
        """The watches that the open change can touch, and that are not done with it. The furthest behind go first."""
        tickets: Collection[int] = self._running.keys()
        if len(tickets) > _FEW_WATCHES:
            tickets = self._graph.touched_watches()
        found = (self._running[ticket] for ticket in tickets)
        waiting = [each for each in found if each.state.looked < version and not each.cancel.is_set]
        return sorted(waiting, key=lambda each: each.state.looked)

    def _run(
        self, running: _Running, versions: Versions, reports: dict[int, Report], end: float, sheds_heavy: bool
    ) -> None:
        """One watch on the open change, until it is done or the turn has ended."""
        state = running.state
        started = time.thread_time()
        debt = max(running.repaid_at - self._earned, 0.0)
        running.cancel.until = started + _CREDIT_SECONDS - debt if sheds_heavy else math.inf
        try:
            running.cancel.check()
            with closing(running.watcher.look(_moments_told(state, versions), running.cancel)) as progress:
                for done, findings in progress:
                    self._report(running, findings, versions, len(versions) if done is None else done, reports)
                    if done is not None and time.monotonic() > end:
                        self._report_of(running, reports)
                        break
                else:
                    _advance(state, versions, len(versions))
        except _TooHeavyError:
            running.cancel.set()
            self._report_of(running, reports).is_heavy = True
        except Exception as error:
            if not running.cancel.is_set:  # The change is not looked at again, so the watch's readers must hear.
                log.exception("watch %s failed at version %d", running.watch.name, versions[-1])
                failure = Finding(len(versions), overflow=f"the watch failed ({one_line(error)})")
                self._report(running, [failure], versions, len(versions), reports)
        running.repaid_at = self._earned + debt + time.thread_time() - started

    def _report(
        self, running: _Running, findings: list[Finding], versions: Versions, done: int, reports: dict[int, Report]
    ) -> None:
        """`done` is the last moment that the findings cover."""
        state, only_counts = running.state, bool(running.watch.options.get("count"))
        _advance(state, versions, done)
        writes = Writes()
        for finding in findings if isinstance(running.watcher, CypherWatcher) else self._with_times(running, findings):
            pages = pages_of(finding, int(versions[finding.moment - 1]), state.last, only_counts)
            if pages:
                state.last = pages[-1].last
            state.overflows += bool(finding.overflow) + len(finding.failures)
            writes |= writes_for(running.watch.serial, pages, finding.state)
        if writes or state.ticket in reports:
            self._report_of(running, reports).writes |= writes

    def _with_times(self, running: _Running, findings: list[Finding]) -> Iterator[Finding]:
        """A pattern's matches change only at the moments of the graph."""
        history = self._graph.history
        assert history
        for finding in findings:
            is_expiry = running.watch.options.get("per_event") and history.is_expiry(finding.moment)
            yield finding._replace(time=history.clock_at(finding.moment), cause=TIME if is_expiry else EVENT)

    @staticmethod
    def _report_of(running: _Running, reports: dict[int, Report]) -> Report:
        state = running.state
        report = reports.get(state.ticket) or reports.setdefault(state.ticket, Report(state.ticket, 0, 0, 0))
        report.looked, report.last, report.overflows = state.looked, state.last, state.overflows
        report.paused = state.paused
        return report


def _part_for(watch: StoredWatch) -> type[Part]:
    return WatchedEdges if reads_edges(watch) else WatchedSkeleton


def _moments_told(state: Report, versions: Versions) -> int:
    """How many moments of the change with these versions the watch has told already."""
    told = int(np.searchsorted(versions, state.looked, "right")) if len(versions) > 1 else 0
    if state.paused and state.paused.version in versions:
        return max(told, int(np.searchsorted(versions, state.paused.version)) + state.paused.moments)
    return told


def _advance(state: Report, versions: Versions, done: int) -> None:
    """A watch has looked up to a version only once it is done with all the moments of that message."""
    version = int(versions[done - 1])
    if done == len(versions) or versions[done] != version:
        state.looked, state.paused = version, None
        return
    earlier = int(np.searchsorted(versions, version))
    state.paused = Pause(version, done - earlier)
    if earlier:
        state.looked = int(versions[earlier - 1])
