"""The watches that share one runner, and so one copy of the graph and one pace."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

from gss_stream.cypher.plan.time_bounds import Span
from gss_stream.store.records import StoredWatch, WatchState
from gss_stream.watching.definition import reads_edges, span_of
from gss_stream.watching.log import WatchLog
from gss_stream.watching.merged_changes import merged
from gss_stream.watching.notice_pages import PageReader
from gss_stream.watching.runner import Assignment, Job, Outcome, Runner


@dataclass(eq=False)
class Registered:
    stored: StoredWatch  # as the store has it
    inherited: int  # the numbers up to this one belong to removed watches of the same name
    cursor: int  # the version up to which its notices are durable
    until: int | None = None  # It is being replaced, and must not look beyond this version.

    @cached_property
    def reader(self) -> PageReader:
        return PageReader(self.stored)

    @cached_property
    def span(self) -> Span | None:
        return span_of(self.stored.query)


class Registry(Protocol):
    """What a group needs of `Watches`. It holds the lock for all else."""

    lock: threading.Condition
    log: WatchLog | None

    def version(self) -> int: ...
    def state_of(self, watch: StoredWatch) -> WatchState: ...
    def accept(self, group: "WatchGroup", tickets: set[int], outcome: Outcome) -> None: ...


class WatchGroup:
    """A follower of the log. Its runner is started with its first watch, and closed with its last."""

    rest_seconds = 0.0

    def __init__(self, name: str, registry: Registry, start_runner: Callable[[], Runner], sheds_heavy: bool) -> None:
        self.name, self.members = name, dict[int, Registered]()  # by ticket
        self._registry, self._start_runner, self._sheds_heavy = registry, start_runner, sheds_heavy
        self._runner: Runner | None = None
        self._version: int | None = None  # of the runner, unless it needs the graph
        self._loaded: set[int] = set()  # the tickets that it has
        self._turns = threading.Lock()

    @property
    def cursor(self) -> int:
        return (self._version or 0) if self.members else self._registry.version()

    @property
    def is_running(self) -> bool:
        return self._runner is not None and self._version is not None

    def lowest_cursor(self) -> int:
        return min(member.cursor for member in self.members.values())

    def release(self, ticket: int) -> None:
        del self.members[ticket]
        if self._runner and ticket in self._loaded:
            self._runner.abandon(ticket)

    def catch_up(self) -> None:
        with self._turns:
            while self._take_turn():
                pass

    def _take_turn(self) -> bool:
        """One job, and the write of its notices. Returns whether more is waiting."""
        try:
            with self._registry.lock:
                job, tickets, runner = self._next_job(), self._loaded, self._runner_if_needed()
            if not (job and runner):
                return False
            outcome = runner.work(job._replace(changes=merged(job.changes)))
            with self._registry.lock:
                if outcome:
                    self._registry.accept(self, tickets, outcome)
                self._version = outcome.version if outcome else None
                self._registry.lock.notify_all()
        except BaseException:
            self._version = None  # The runner may be ahead of the store.
            raise
        return outcome is None or outcome.version < self._registry.version()

    def _runner_if_needed(self) -> Runner | None:
        if self.members:
            self._runner = self._runner or self._start_runner()
        elif self._runner:
            self._runner.close()
            self._runner = None
        return self._runner

    def _next_job(self) -> Job | None:
        log, version, members = self._registry.log, self._version, self.members
        if not (members and log):
            self._version, self._loaded = None, set()
            return None
        added = members.keys() - self._loaded
        removed = self._loaded - members.keys()
        start = None
        is_rewound = version is not None and any(members[each].cursor < version for each in added)
        if version is None or version < log.first_version or is_rewound or len(added) == len(members):
            start = log.start_for(self.lowest_cursor())
            needs_edges = any(reads_edges(each.stored) for each in members.values())
            start = start if needs_edges else start.without_multigraph()
            version, added, removed = start.version, set(members), set()
        changes = log.after(version)
        if ends := [each.until for each in members.values() if each.until is not None]:
            changes = [change for change in changes if change.version <= min(ends)]
        if not (added or removed or changes):
            return None
        self._loaded = set(members) if added or removed else self._loaded
        return Job(start, version, list(map(self._assignment, added)), list(removed), changes, self._sheds_heavy)

    def _assignment(self, ticket: int) -> Assignment:
        member = self.members[ticket]
        return Assignment(ticket, replace(member.stored, looked=member.cursor), self._registry.state_of(member.stored))
