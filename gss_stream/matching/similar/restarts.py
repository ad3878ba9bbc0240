"""The exact strategy that suits every query: many short attempts at backtracking, from many starts.

Half of each turn tries new starts. The other half returns to undecided ones, most of all to those that came
closest. A start that is refuted is gone for good, and once all of one query vertex's are, no exact match exists.
"""

from dataclasses import dataclass

import numpy as np

from gss_stream.kernels.arrays import Assignment, Budget, Records, Rng, Slots, record
from gss_stream.kernels.budget import LIMIT, SPENT, exhausted
from gss_stream.kernels.compiled import lean_kernel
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
from gss_stream.matching.similar.starts import ranked_slots
from gss_stream.matching.similar.strategy import Search, Strategy, Turn

START = record(
    vertex=np.int64, slot=np.int64, root=np.int64, budget=np.int64, outcome=np.int64, reached=np.int64, tries=np.int64
)
_REVISITED = 48
_SCANNED_ROOTS = 3  # query vertices whose starts come from a scan of the graph
_TREE_ROOTS = 8  # those whose starts come from the k-d tree
_SPARSE_FIRST = 1  # A start that begins with this count of tries first orders values as suits a sparse query.


@dataclass
class _Root:
    """The candidates of one query vertex. Both those with the least and the most to spare are tried early."""

    vertex: int
    untried: Slots
    complete: bool  # it listed every slot that the vertex could take
    from_both_ends: bool = True


class Restarts(Strategy):
    is_exact = True
    repays = False  # It overruns by scanning the graph for starts, and an easy query must not wait for that again.

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._plan = search.context.plan
        self._state = new_induced_state(self._plan, search.context.target)
        self._roots: list[_Root] = []
        self._undecided = np.empty(0, START)

    def take_turn(self, turn: Turn) -> None:
        self._roots += self._new_roots(turn.round)
        if not self._is_refuted():
            self._run(turn.steps)
        if self._is_refuted():
            self._search.is_refuted = True

    def deepest(self) -> Assignment | None:
        """Returns the partial mapping of the attempt that got furthest, if any has placed a vertex."""
        deepest = self._state.deepest
        return deepest[:-1].copy() if deepest[-1] else None

    def run_from(self, vertices: list[int], slots: Slots, steps: int) -> None:
        """Makes one attempt with those vertices on those slots. Its failure says nothing about any start."""
        plan = self._plan.copy()
        plan.vertices["pinned"][vertices] = slots
        starts = np.zeros(1, START)
        starts["vertex"] = vertices[0]
        starts["slot"] = slots[0]
        starts["budget"] = steps
        starts["tries"] = _SPARSE_FIRST
        self._attempt(starts, steps, plan)

    def _new_roots(self, number: int) -> list[_Root]:
        """Lists the roots that round `number` adds. It scans the graph once at most, so an easy query pays for one."""
        search, task = self._search, self._search.task
        vertices = search.roots
        if number > 0 and not task.is_free:
            return []
        if task.has_pins:
            return [_Root(vertices[0], task.plan.pinned[vertices[:1]], complete=True)]
        if task.around is not None:
            return [_Root(vertex, task.around, complete=False, from_both_ends=False) for vertex in vertices]
        if number < min(_SCANNED_ROOTS, len(vertices)):
            vertex = vertices[number]
            slots = ranked_slots(self._plan, search.context.target, vertex, search.all_slots, True, search.budget)
            return [_Root(vertex, slots, complete=True)]
        if number == _SCANNED_ROOTS:
            nearest = search.nearest_slots(vertices[:_TREE_ROOTS])
            return [_Root(vertex, slots, complete=False) for vertex, slots in zip(vertices, nearest)]
        return []

    def _is_refuted(self) -> bool:
        pending = set(self._undecided["root"].tolist())
        closed = [root for number, root in enumerate(self._roots) if not len(root.untried) and number not in pending]
        return len(closed) == len(self._roots) or any(root.complete for root in closed)

    def _run(self, steps: int) -> None:
        end = self._search.spent + steps
        waiting = [number for number, root in enumerate(self._roots) if len(root.untried)]
        first_budget = 3000 + 60 * len(self._plan.graph.pool) + steps // 100
        for number in waiting:
            share = steps // 2 // len(waiting)
            self._try_new(number, share - share // 4, first_budget, from_back=False)
            self._try_new(number, share // 4, first_budget, from_back=self._roots[number].from_both_ends)
        self._revisit(end - self._search.spent)

    def _try_new(self, number: int, steps: int, budget: int, from_back: bool) -> None:
        root = self._roots[number]
        slots = (root.untried[::-1] if from_back else root.untried)[: 1 + steps // 100]
        starts = np.zeros(len(slots), START)
        starts["vertex"], starts["slot"], starts["root"] = root.vertex, slots, number
        starts["budget"] = budget
        starts["tries"] = _SPARSE_FIRST if from_back else 0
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
        """Tries the starts in order, and returns how many it got to."""
        search, context = self._search, self._search.context
        if search.best.exact or not len(starts):
            return 0
        plan = plan or self._plan
        tried = _attempt_each(plan, context.target, self._state, starts, steps, context.rng, context.budget)
        if tried and starts["outcome"][tried - 1] == PAUSED:
            search.offer(self._state.deepest[:-1].copy(), 1.0)
        return tried


@lean_kernel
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
        start.reached = max(start.reached, state.counters[REACHED])
        start.tries += 1
        if start.outcome == PAUSED:
            return number + 1
    return len(starts)


@lean_kernel
def _value_ordering(tries: int, rng: Rng) -> ValueOrdering:
    """Alternates the attempts from one start between the two orderings, and from the third on adds noise."""
    noise = 0.0 if tries < 2 else 0.25 * 2.0 ** random_below(rng, 3)
    if tries % 2:
        return ValueOrdering(0.0, 0.5, noise)
    return ValueOrdering(1.0 if tries == 0 else 0.5 * 2.0 ** random_below(rng, 4), 0.0, noise)
