"""From the changes of a Cypher watch's rows in one batch to its findings."""

import math
from typing import Any

import numpy as np

from gss_stream import limits
from gss_stream.graph.history import History
from gss_stream.kernels.arrays import Indices
from gss_stream.store.records import WatchState
from gss_stream.watching.cases import Cases
from gss_stream.watching.kinds.row_changes import RowChanges
from gss_stream.watching.kinds.watcher import EVENT, TIME, TOO_MUCH, Finding
from gss_stream.watching.options import WatchOptions

_UNCHANGED = WatchState()


class Teller:
    """The parts of an array are told as one, unless the answer changes with the time between them."""

    def __init__(self, history: History, options: WatchOptions, cases: Cases | None) -> None:
        self._history, self._options, self._cases = history, options, cases
        self.told = history.moments_seen(bool(options.per_event))
        self._is_each_told = len(self.told) == len(history.versions)
        self._findings: list[Finding] = []
        self._pending: RowChanges | None = None

    def _told_at(self, moment: int) -> int:
        return moment if self._is_each_told else int(self.told[np.searchsorted(self.told, moment)])

    def add(self, changes: RowChanges, moments: Indices) -> None:
        """`moments` are those of the pass that has found them."""
        if self._options.hold and changes.turn is not None:
            # A row that comes with the time, just as a hold ends, keeps its case open.
            self.pass_time(
                math.nextafter(changes.turn, -math.inf) if changes.is_time_passing else changes.turn, moments
            )
        changes.moment = self._told_at(changes.moment)
        pending = self._pending
        if pending is not None and pending.moment == changes.moment:
            if not (self._options.per_event and (pending.is_time_passing or changes.is_time_passing)):
                pending.take_in(changes)
                return
            self._tell(pending, pending.time)
        else:
            self._finish_moment()
        self._pending = changes
        if self._options.hold:
            self._tell(changes, changes.time)

    def pass_time(self, clock: float, moments: Indices) -> None:
        """Closes the cases whose hold has ended. The clock rises through the moments."""
        if not (self._cases and self._options.hold and self._history.clocks is not None):
            return
        for time, rows in self._cases.closed_by(clock):
            place = np.searchsorted(self._history.clocks[moments[1:]], time)
            moment = max([self._told_at(int(moments[1:][place])), *(each.moment for each in self._findings[-1:])])
            self._append(Finding(moment, vanished=rows, time=time, cause=TIME))

    def set_clock(self, moment: int) -> None:
        """The clock has started or gone back at this moment."""
        if self._cases and (clock := self._history.clock_at(moment)) is not None:
            self._cases.set_clock(clock)
            self._append(Finding(self._told_at(moment)))

    def settle(self, answer: RowChanges, moment: int) -> None:
        """Brings the cases into line with all the rows of a moment, after some may have been missed."""
        assert self._cases
        self._finish_moment()
        time = self._history.clock_at(moment)
        told = self._told_at(min(moment + 1, len(self._history.versions)))
        self._append(Finding(told, *self._cases.settled(answer.weighted(), time), time=time))

    def overflow(self, moment: int, reason: str = TOO_MUCH, warning: str | None = None) -> None:
        self._finish_moment()
        time = self._history.clock_at(moment)
        cause = TIME if self._history.is_expiry(moment) else EVENT
        reasons: dict[str, Any] = {"failures": [warning]} if warning else {"overflow": reason}
        self._append(Finding(self._told_at(moment), time=time, cause=cause, **reasons))

    def take(self) -> list[Finding]:
        """The findings so far. The latest moment must be one that is told."""
        self._finish_moment()
        findings, self._findings = self._findings, []
        return findings

    def _finish_moment(self) -> None:
        if (pending := self._pending) is not None:
            has_own_time = pending.is_time_passing and self._options.per_event
            self._tell(pending, pending.time if has_own_time else self._history.clock_at(pending.moment))

    def _tell(self, changes: RowChanges, time: float | None) -> None:
        self._pending = None
        sides: Any
        overflow = None
        if self._cases:
            sides = self._cases.changed(changes.weighted(), time)
        elif self._options.count:
            sides = changes.counts()
        elif max(map(len, sides := changes.listed())) > limits.NOTICES_PER_MESSAGE:
            sides, overflow = ((), ()), TOO_MUCH
        cause = TIME if changes.is_time_passing else EVENT
        self._append(Finding(changes.moment, sides[0], sides[1], overflow, _UNCHANGED, changes.failures, time, cause))

    def _append(self, finding: Finding) -> None:
        unsaved = self._cases.take_unsaved() if self._cases else None
        self._findings.append(finding._replace(state=WatchState(cases=unsaved)) if unsaved else finding)
