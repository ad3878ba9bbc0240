"""What a strategy of the search is, and what the strategies share while they look for one place."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gss_stream.kernels.arrays import Assignment, Budget, Mask, Slots
from gss_stream.kernels.budget import SPENT, exhausted
from gss_stream.kernels.cancel import Cancel
from gss_stream.labels.tree import Nearest
from gss_stream.matching.exact.first_match.invariants import target_of
from gss_stream.matching.exact.plan import UNMATCHED
from gss_stream.matching.exact.rng import seeded_rng
from gss_stream.matching.similar.placing import Context, new_occupancy
from gss_stream.matching.similar.starts import root_vertices
from gss_stream.matching.similar.task import Place, Task

_TREE_STEPS = 30_000  # about what one look-up in the k-d tree costs


def new_context(task: Task, nearest: Nearest, labels_exact: bool, budget: Budget) -> Context:
    plan = task.plan.copy()
    target = target_of(nearest.graph, nearest.table, labels_exact, plan, task.pattern_labels)
    return Context(plan, target, new_occupancy(task.pattern, nearest.graph.slot_count), seeded_rng(task.seed), budget)


class Search:
    """The search for one place: the problem, the budget, and what the strategies have found out so far."""

    def __init__(self, task: Task, nearest: Nearest, labels_exact: bool, budget: Budget, cancel: Cancel) -> None:
        self.task = task
        self.graph = nearest.graph
        self.budget = budget
        self.cancel = cancel
        self.context = new_context(task, nearest, labels_exact, budget)
        self.context.target.taken[task.taken] = 1
        self.generator = np.random.default_rng(task.seed)
        self.roots = root_vertices(self.context.plan, self.context.target)
        self.no_place = Place(task.plan.pinned.copy(), -1.0, False)
        self.best = self.no_place
        self.runner_up = self.no_place  # the best of the others that were offered lately
        self.bound = 1.0  # A strategy has shown that no place is better than both this overlap and the best place.
        self.is_refuted = False  # whether a strategy has shown that no exact match exists
        self._nearest = nearest
        self._edge_count = int(task.plan.vertices["edges"].sum()) // 2

    @property
    def spent(self) -> int:
        return int(self.budget[SPENT])

    @property
    def is_over(self) -> bool:
        return self.is_proven or exhausted(self.budget)

    @property
    def is_proven(self) -> bool:
        """Says whether no place can be better than the best. Without an exact match, one extra edge is the least."""
        if not self.is_refuted:
            return self.best.exact
        return self.best.overlap >= min(self.bound, self._edge_count / (self._edge_count + 1))

    @property
    def has_place(self) -> bool:
        return self.best.overlap >= 0

    @cached_property
    def all_slots(self) -> Slots:
        return self.graph.adjacency.all_slots()

    def charge(self, steps: int) -> None:
        """Counts work that was done in Python. Kernels count their own."""
        self.budget[SPENT] += steps

    def offer(self, mapping: Assignment, overlap: float) -> Place:
        """Makes a place of the mapping, which becomes the best one unless it is worse or misses `around`."""
        if self.task.around is not None and not np.isin(mapping, self.task.around).any():
            overlap = -1.0
        place = Place.of(mapping, overlap)
        if overlap >= max(self.best.overlap, 0) and not self.best.exact:
            self.best = place
        elif overlap > self.runner_up.overlap:
            self.runner_up = place
        return place

    def fixed_in(self, mapping: Assignment) -> Mask:
        """Marks the vertices that must not move: the pins, and one vertex that ties the mapping to `around`."""
        fixed = self.task.plan.pinned != UNMATCHED
        if self.task.around is not None and len(near := np.flatnonzero(np.isin(mapping, self.task.around))):
            fixed[self.generator.choice(near)] = True
        return fixed

    def nearest_slots(self, vertices: list[int]) -> list[Slots]:
        """Asks the k-d tree for the slots whose labels are nearest to each query vertex's."""
        self.charge(_TREE_STEPS * len(vertices))
        return self._nearest.to(self.task.pattern_labels[vertices], self.task.k)


class Turn(NamedTuple):
    """The work that the scheduler gives to one strategy in one round."""

    round: int  # counted from 0
    steps: int  # its share of the round, by which it sizes work that it cannot interrupt
    end: int  # the value of `Search.spent` at which that share, less the strategy's debt, is used up


class Strategy(ABC):
    """One way to look for a place. It reports through `Search.offer` and `Search.is_refuted`."""

    is_exact = False  # whether it finds only exact matches
    repays = True  # whether the steps by which it overruns a turn come off its later turns
    opening_debt = 0  # the steps that it must earn before its first turn

    def __init__(self, search: Search) -> None:
        self._search = search

    def suits(self) -> bool:
        """Says whether the strategy can serve this query. If not, it gets no turn."""
        return True

    def share(self, number: int, steps: int, waited: int) -> int:
        """Returns its steps in round `number`, which offers `steps`. Others spent `waited` since it was last asked."""
        return steps

    @abstractmethod
    def take_turn(self, turn: Turn) -> None:
        """Goes on from where its last turn ended."""
