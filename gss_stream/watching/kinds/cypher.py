"""A watch for the rows of a Cypher query.

It runs its stages for many moments at once. If that takes too many steps or rows, it takes fewer, down to one. So only
a single moment can overflow, however the messages were batched. What the stages hold is never stored: they are loaded
from the graph at the start, and after anything that has made them miss a row.
"""

import time
from collections.abc import Mapping
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from gss_stream import limits
from gss_stream.cypher.incremental.work import HoldsTooMuchError
from gss_stream.cypher.parse.syntax import CypherError
from gss_stream.cypher.plan.shared_filters import shared_form
from gss_stream.cypher.run.allowance import OutOfMemoryError
from gss_stream.cypher.run.bindings import OutOfStepsError
from gss_stream.graph.history import NO_CLOCK
from gss_stream.kernels.arrays import Indices
from gss_stream.kernels.cancel import Cancel
from gss_stream.store.records import WatchState
from gss_stream.watching.cases import Cases
from gss_stream.watching.graph.edges import WatchedEdges
from gss_stream.watching.graph.triggers import ANY_CHANGE
from gss_stream.watching.kinds.cypher_family import CypherFamily
from gss_stream.watching.kinds.cypher_passes import CypherPasses
from gss_stream.watching.kinds.row_changes import RowChanges
from gss_stream.watching.kinds.standing_cypher import StandingCypher
from gss_stream.watching.kinds.teller import Teller
from gss_stream.watching.kinds.watcher import Progress
from gss_stream.watching.options import WatchOptions

_FIRST_MOMENTS, _MOST_MOMENTS = 512, 65_536  # at once
_USUAL_SHARE = 0.1  # of its steps that a pass should take. One that runs out has to load its stages again.
_SECONDS_BETWEEN_LOADS = 60  # of a watch that holds too much


def cases_for(columns: list[str], options: WatchOptions, state: WatchState) -> Cases | None:
    if not options.has_cases:
        return None
    return Cases(columns, options.key, options.hold or 0.0, filter(None, state.cases.values()))


class CypherWatcher:
    def __init__(self, query: Mapping[str, Any], options: WatchOptions, graph: WatchedEdges, state: WatchState) -> None:
        cypher = self._cypher = StandingCypher(query["query"], query["params"])
        self._graph, self._options = graph, options
        self._cases = cases_for(cypher.columns, options, state)
        self._follows_clock = cypher.reads_clock or bool(options.hold)
        self.triggers = {ANY_CHANGE} if self._follows_clock else cypher.triggers
        only_counts = options.count and not self._cases
        self._passes = CypherPasses(cypher, graph, only_counts, limits_rows=not (cypher.holds_rows or self._cases))
        self._width = _FIRST_MOMENTS if cypher.holds_rows else _MOST_MOMENTS
        self._are_cases_settled = self._cases is None
        self._stopped_until: float | None = None
        self._family: CypherFamily | None = None

    def join_family(self, families: WeakValueDictionary[object, CypherFamily]) -> None:
        """Joins the watches that differ from it only in constants, if it is of a kind that can."""
        if self._follows_clock or (form := shared_form(self._cypher.query)) is None:
            return
        per_event = bool(self._options.per_event)
        key = self._cypher.text, form, per_event, self._graph
        self._family = families.setdefault(key, CypherFamily(self._graph, per_event))
        self._family.add(self._cypher)

    def leave_family(self) -> None:
        if self._family:
            self._family.remove(self._cypher)

    @property
    def is_untouched(self) -> bool:
        """Whether its family has found that the open batch means nothing for it."""
        return self._family is not None and self._are_cases_settled and self._family.has_nothing_for(self._cypher)

    def look(self, after: int, cancel: Cancel) -> Progress:
        teller = Teller(self._graph.history, self._options, self._cases)
        may_share = after == 0 and self._are_cases_settled
        shared = self._family.changes_of(self._cypher, cancel) if self._family and may_share else None
        if shared is None:
            yield from self._look_alone(after, teller, cancel)
            return
        moments = teller.told.astype(np.int64)
        for changes in shared:
            teller.add(changes, moments)
        yield None, teller.take()

    def _look_alone(self, after: int, teller: Teller, cancel: Cancel) -> Progress:
        history = self._graph.history
        seen = np.arange(1, len(history.versions) + 1, dtype=np.int32) if self._follows_clock else teller.told
        self._passes.open(seen)
        if not (self._follows_clock or self._passes.has_seeds):
            return
        moments = np.append(after, seen[seen > after]).astype(np.int64)
        while len(moments) > 1:
            if not self._is_ready(int(moments[0]), int(moments[1]), teller, cancel):
                yield None, teller.take()
                return
            some = self._next_span(moments, teller.told)
            if self._pass(some, teller, cancel):
                moments = moments[len(some) - 1 :]
                if some[-1] in teller.told:
                    yield int(some[-1]) if len(moments) > 1 else None, teller.take()

    def _is_ready(self, moment: int, following: int, teller: Teller, cancel: Cancel) -> bool:
        """Loads the stages if that is needed. Returns False while they would hold too much."""
        if self._passes.is_loaded and self._are_cases_settled:
            return True
        if self._stopped_until is not None and time.monotonic() < self._stopped_until:
            return False
        answer = RowChanges(moment) if self._cases else None
        try:
            self._passes.load(moment, cancel, answer)
        except (HoldsTooMuchError, OutOfMemoryError):
            self._stop(following, teller)
            return False
        if self._stopped_until is not None:
            teller.overflow(following, warning="the watch fits into its memory again, and goes on from this version")
        if answer is not None:
            teller.settle(answer, moment)
        self._are_cases_settled, self._stopped_until = True, None
        return True

    def _stop(self, moment: int, teller: Teller) -> None:
        self._passes.unload()
        self._are_cases_settled = self._cases is None
        self._stopped_until = time.monotonic() + _SECONDS_BETWEEN_LOADS
        warning = (
            f"the watch would hold more than {limits.WATCH_HELD_MEGABYTES:,} MB, so it tells nothing until it fits "
            "again; bound its edges with now(), or give the store a window"
        )
        teller.overflow(moment, warning=warning)

    def _next_span(self, moments: Indices, told: np.ndarray) -> Indices:
        """The moments of the next pass. A jump of the clock gets a pass of its own."""
        some = moments[: self._width + 1]
        if self._follows_clock and len(jumps := np.flatnonzero(_are_jumps(self._passes.clocks[some]))):
            some = some[: max(jumps[0], 1) + 1]
        last_told = told[: np.searchsorted(told, some[-1], "right")][-1:]
        return some[some <= last_told] if len(last_told) and last_told > some[0] else some

    def _pass(self, moments: Indices, teller: Teller, cancel: Cancel) -> bool:
        """Returns False if the moments were too many for one pass."""
        passes, last = self._passes, int(moments[-1])
        is_jump = self._follows_clock and _are_jumps(passes.clocks[moments[:2]])[0]
        if is_jump:
            teller.set_clock(last)
        try:
            if is_jump and self._cypher.reads_clock:
                found = passes.across_jump(int(moments[0]), last, cancel)
            else:
                found = passes.changes(moments, cancel)
        except HoldsTooMuchError:
            self._stop(int(moments[1]), teller)
            return False
        except (OutOfStepsError, OutOfMemoryError, CypherError) as error:
            if len(moments) > 2:
                self._width = (len(moments) - 1) // (8 if self._cypher.holds_rows else 2) or 1
                return False
            if isinstance(error, CypherError):
                teller.overflow(last, f"the query failed ({error.within(self._cypher.text)})")
            else:
                teller.overflow(last)
            self._miss_rows()
            return True
        except BaseException:
            self._miss_rows()
            raise
        for changes in found:
            teller.add(changes, moments)
        teller.pass_time(float(passes.clocks[last]), moments)
        self._adapt_width(len(moments) - 1)
        return True

    def _miss_rows(self) -> None:
        self._passes.unload()
        self._are_cases_settled = self._cases is None

    def _adapt_width(self, used: int) -> None:
        if self._cypher.holds_rows:
            fitting = int(used * _USUAL_SHARE / max(self._passes.share_used, 1e-9))
            self._width = max(min(fitting, max(4 * used, self._width), _MOST_MOMENTS), 1)
        else:
            self._width = min(self._width + self._width // 4 + 1, _MOST_MOMENTS)


def _are_jumps(clocks: np.ndarray) -> np.ndarray:
    """For each step from one clock to the next, whether the clock starts or goes back."""
    before, after = clocks[:-1], clocks[1:]
    return (after < before) | ((before == NO_CLOCK) & (after != NO_CLOCK))
