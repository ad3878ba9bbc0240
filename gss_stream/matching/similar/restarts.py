"""The exact side of the portfolio: many short attempts, from many starts, with growing budgets.

Half of each round tries new starts. The other half returns to undecided ones, most of all to those that came
closest. A start that is refuted is gone for good, and once all of one query vertex's are, no exact match exists.
"""

from dataclasses import dataclass

import numpy as np

from gss_stream.kernels.arrays import Budget, Records, Rng, Slots, record
from gss_stream.kernels.budget import LIMIT, SPENT, exhausted
from gss_stream.kernels.compiled import step
from gss_stream.matching.exact.backtrack import FINISHED, OUT_OF_STEPS, PAUSED
from gss_stream.matching.exact.first_match.induced_space import attempt
from gss_stream.matching.exact.first_match.induced_state import (
    REACHED,
    InducedSpace,
    InducedState,
    ValueOrdering,
    new_induced_state,
)
from gss_stream.matching.exact.first_match.invariants import Target
from gss_stream.matching.exact.plan import Plan
from gss_stream.matching.exact.rng import random_below

START = record(
    vertex=np.int64, slot=np.int64, root=np.int64, budget=np.int64, outcome=np.int64, reached=np.int64, tries=np.int64
)
_REVISITED = 48


@dataclass
class _Root:
    """The candidates of one query vertex. Both those with the least and the most to spare are tried early."""

    vertex: int
    untried: Slots
    complete: bool  # it listed every slot that the vertex could take
    from_both_ends: bool


class Restarts:
    def __init__(self, plan: Plan, target: Target, rng: Rng, budget: Budget) -> None:
        self.found = False
        self._plan, self._target, self._rng, self._budget = plan, target, rng, budget
        self._state = new_induced_state(plan, target)
        self.deepest = self._state.deepest
        self._roots: list[_Root] = []
        self._undecided = np.empty(0, START)

    def add_root(self, vertex: int, slots: Slots, complete: bool, from_both_ends: bool = True) -> None:
        self._roots.append(_Root(vertex, slots, complete, from_both_ends))

    @property
    def refuted(self) -> bool:
        pending = set(self._undecided["root"].tolist())
        open_roots = [len(root.untried) > 0 or number in pending for number, root in enumerate(self._roots)]
        return not any(open_roots) or any(
            root.complete and not is_open for root, is_open in zip(self._roots, open_roots)
        )

    def run(self, steps: int) -> None:
        end = self._budget[SPENT] + steps
        waiting = [number for number, root in enumerate(self._roots) if len(root.untried)]
        first_budget = 3000 + 60 * len(self._plan.graph.pool) + steps // 100
        for number in waiting:
            share = steps // 2 // len(waiting)
            self._try_new(number, share - share // 4, first_budget, from_back=False)
            self._try_new(number, share // 4, first_budget, from_back=self._roots[number].from_both_ends)
        self._revisit(end - self._budget[SPENT])

    def run_from(self, vertices: list[int], slots: Slots, steps: int) -> None:
        """One attempt with those vertices on those slots. Its failure says nothing about any start."""
        plan, starts = self._plan.copy(), np.zeros(1, START)
        plan.vertices["pinned"][vertices] = slots
        starts["vertex"], starts["slot"], starts["budget"] = vertices[0], slots[0], steps
        starts["tries"] = 1  # which orders values as suits a sparse query
        self._attempt(starts, steps, plan)

    def _try_new(self, number: int, steps: int, budget: int, from_back: bool) -> None:
        root = self._roots[number]
        slots = (root.untried[::-1] if from_back else root.untried)[: 1 + steps // 100]
        starts = np.zeros(len(slots), START)
        starts["vertex"], starts["slot"], starts["root"] = root.vertex, slots, number
        starts["budget"], starts["tries"] = budget, from_back
        tried = self._attempt(starts, steps)
        root.untried = root.untried[: len(root.untried) - tried] if from_back else root.untried[tried:]
        self._undecided = np.concatenate([self._undecided, starts[:tried][starts["outcome"][:tried] == OUT_OF_STEPS]])

    def _revisit(self, steps: int) -> None:
        merit = self._undecided["reached"] / (1.0 + 0.03 * self._undecided["tries"])
        starts = self._undecided[np.argsort(-merit, kind="stable")]
        shares = 1 / (2 + np.arange(min(len(starts), _REVISITED)))
        starts["budget"][: len(shares)] = steps * shares / max(shares.sum(), 1e-9)
        self._attempt(starts[: len(shares)], steps)
        self._undecided = starts[starts["outcome"] != FINISHED]

    def _attempt(self, starts: Records, steps: int, plan: Plan | None = None) -> int:
        if self.found or not len(starts):
            return 0
        tried = _attempt_each(
            plan or self._plan, self._target, self._state, starts, int(steps), self._rng, self._budget
        )
        self.found = bool(tried and starts["outcome"][tried - 1] == PAUSED)
        return tried


@step
def _attempt_each(
    plan: Plan, target: Target, state: InducedState, starts: Records, steps: int, rng: Rng, budget: Budget
) -> int:
    """Returns how many were tried before the steps ran out or a match was found."""
    end = budget[SPENT] + steps
    for number in range(len(starts)):
        if budget[SPENT] >= end or exhausted(budget):
            return number
        start = starts[number]
        until = min(budget[SPENT] + start.budget, budget[LIMIT])
        space = InducedSpace(plan, target, state, _value_ordering(start.tries, rng), rng, budget)
        start.outcome = attempt(space, start.vertex, start.slot, until)
        start.reached, start.tries = max(start.reached, state.counters[REACHED]), start.tries + 1
        if start.outcome == PAUSED:
            return number + 1
    return len(starts)


@step
def _value_ordering(tries: int, rng: Rng) -> ValueOrdering:
    """Attempts from one start alternate between the two likings. From the third on they add noise."""
    noise = 0.0 if tries < 2 else 0.25 * 2.0 ** random_below(rng, 3)
    if tries % 2:
        return ValueOrdering(0.0, 0.5, noise)
    return ValueOrdering(1.0 if tries == 0 else 0.5 * 2.0 ** random_below(rng, 4), 0.0, noise)
