"""The exact side of the portfolio: many short attempts, from many starts, with growing budgets.

Half of each round tries new starts. The other half returns to undecided ones, most of all to those that came
closest. A start that is refuted is gone for good, and once all of one query vertex's are, no exact match exists.
"""

from dataclasses import dataclass

import numpy as np

from gss_stream.compiled import Array, step
from gss_stream.exact.backtrack import FOUND, REFUTED, UNDECIDED
from gss_stream.exact.candidates import Taste
from gss_stream.exact.first import attempt
from gss_stream.exact.meter import LIMIT, SPENT, below, exhausted
from gss_stream.exact.pattern import UNMATCHED
from gss_stream.exact.query import Query
from gss_stream.exact.state import Search, new_search
from gss_stream.exact.traits import Target

START = np.dtype([(name, np.int64) for name in ("vertex", "slot", "root", "budget", "outcome", "reached", "tries")])
_REVISITED = 48


@dataclass
class _Root:
    """The candidates of one query vertex. They are tried from both ends: the snug fits and the roomy ones."""

    vertex: int
    untried: Array
    complete: bool  # it listed every slot that the vertex could take
    from_both_ends: bool


class Restarts:
    def __init__(self, query: Query, target: Target, dice: Array, meter: Array) -> None:
        self.deepest = np.append(np.full(len(query.pinned), UNMATCHED, np.int32), np.int32(0))
        self.found = False
        self._query, self._target, self._dice, self._meter = query, target, dice, meter
        self._search = new_search(query, target)
        self._roots: list[_Root] = []
        self._undecided = np.empty(0, START)

    def add_root(self, vertex: int, slots: Array, complete: bool, from_both_ends: bool = True) -> None:
        self._roots.append(_Root(vertex, slots, complete, from_both_ends))

    @property
    def refuted(self) -> bool:
        pending = set(self._undecided["root"].tolist())
        open_roots = [len(root.untried) > 0 or number in pending for number, root in enumerate(self._roots)]
        return not any(open_roots) or any(
            root.complete and not is_open for root, is_open in zip(self._roots, open_roots)
        )

    def run(self, steps: int) -> None:
        end = self._meter[SPENT] + steps
        waiting = [number for number, root in enumerate(self._roots) if len(root.untried)]
        first_budget = 3000 + 60 * len(self._query.graph.pool) + steps // 100
        for number in waiting:
            share = steps // 2 // len(waiting)
            self._try_new(number, share - share // 4, first_budget, from_back=False)
            self._try_new(number, share // 4, first_budget, from_back=self._roots[number].from_both_ends)
        self._revisit(end - self._meter[SPENT])

    def _try_new(self, number: int, steps: int, budget: int, from_back: bool) -> None:
        root = self._roots[number]
        slots = (root.untried[::-1] if from_back else root.untried)[: 1 + steps // 100]
        starts = np.zeros(len(slots), START)
        starts["vertex"], starts["slot"], starts["root"] = root.vertex, slots, number
        starts["budget"], starts["tries"] = budget, from_back
        tried = self._attempt(starts, steps)
        root.untried = root.untried[: len(root.untried) - tried] if from_back else root.untried[tried:]
        self._undecided = np.concatenate([self._undecided, starts[:tried][starts["outcome"][:tried] == UNDECIDED]])

    def _revisit(self, steps: int) -> None:
        merit = self._undecided["reached"] / (1.0 + 0.03 * self._undecided["tries"])
        starts = self._undecided[np.argsort(-merit, kind="stable")]
        shares = 1 / (2 + np.arange(min(len(starts), _REVISITED)))
        starts["budget"][: len(shares)] = steps * shares / max(shares.sum(), 1e-9)
        self._attempt(starts[: len(shares)], steps)
        self._undecided = starts[starts["outcome"] != REFUTED]

    def _attempt(self, starts: Array, steps: int) -> int:
        if self.found or not len(starts):
            return 0
        tried = _attempt_each(
            self._query, self._target, self._search, starts, int(steps), self._dice, self._meter, self.deepest
        )
        self.found = bool(tried and starts["outcome"][tried - 1] == FOUND)
        return tried


@step
def _attempt_each(
    query: Query, target: Target, search: Search, starts: Array, steps: int, dice: Array, meter: Array, deepest: Array
) -> int:
    """Returns how many were tried before the steps ran out or a match was found."""
    end = meter[SPENT] + steps
    for number in range(len(starts)):
        if meter[SPENT] >= end or exhausted(meter):
            return number
        start = starts[number]
        deadline = min(meter[SPENT] + start.budget, meter[LIMIT])
        taste = _taste(start.tries, dice)
        start.outcome, reached = attempt(
            query, target, search, start.vertex, start.slot, taste, deadline, dice, meter, deepest
        )
        start.reached, start.tries = max(start.reached, reached), start.tries + 1
        if start.outcome == FOUND:
            return number + 1
    return len(starts)


@step
def _taste(tries: int, dice: Array) -> Taste:
    noise = 0.0 if tries < 2 else 0.25 * 2.0 ** below(dice, 3)
    if tries % 2:
        return Taste(0.0, 0.5, noise)
    return Taste(1.0 if tries == 0 else 0.5 * 2.0 ** below(dice, 4), 0.0, noise)
