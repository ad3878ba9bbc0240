"""The default search: one place after another, each within its share of the budget, with help when it is hard."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from gss_stream.errors import InputError
from gss_stream.graph.adjacency import types_match
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.traversal import within
from gss_stream.kernels.arrays import Assignment, Budget, Counts, Labels, Slots
from gss_stream.kernels.budget import SPENT, budget_under, new_budget
from gss_stream.kernels.cancel import Cancel
from gss_stream.labels.tree import Nearest
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.exact.plan import INDUCED, UNMATCHED
from gss_stream.matching.exact.planner import plan_of
from gss_stream.matching.similar.kernel_climb import KernelClimb
from gss_stream.matching.similar.local_search import hill_climb, overlap_of
from gss_stream.matching.similar.options import SearchOptions
from gss_stream.matching.similar.scheduler import find_place
from gss_stream.matching.similar.strategy import Search, new_context
from gss_stream.matching.similar.task import Helper, Place, Task

AROUND_HOPS = 2
_OVERLAP_SHARE = 0.5  # of a place's budget, when the graphlet kernel is the objective


def work_on(task: Task, cancel: Cancel, nearest: Nearest, labels_exact: bool) -> Place:
    """Searches for one place without help. A helper runs this, in a thread or in another process."""
    with cancel.scope(task.seconds) as timed, budget_under(timed, task.steps) as budget:
        return find_place(Search(task, nearest, labels_exact, budget, timed))


class BestSearch:
    def __init__(
        self,
        nearest: Nearest,
        labels_exact: bool,
        pattern: Pattern,
        options: SearchOptions,
        helpers: Sequence[Helper],
        cancel: Cancel,
    ) -> None:
        self._nearest, self._labels_exact = nearest, labels_exact
        self._graph = nearest.graph
        self._pattern, self._options, self._cancel = pattern, options, cancel
        self._helpers = helpers if options.work is None else ()  # who wins a race is not repeatable
        self._plan = plan_of(pattern, INDUCED, pinned_slots(self._graph, pattern, options))
        self._around = slots_around(self._graph, options)
        if (options.min_size or 0) > len(pattern):
            raise InputError(f"min_size is {options.min_size}, and the query has only {len(pattern)} vertices")
        self._steps_left = options.work
        self.is_proven = False  # No place has a higher edge overlap than the first.

    def mappings(self, labels: Labels, counts: Counts, size: int, deadline: float | None) -> Iterator[Assignment]:
        """Yields different places, each with at least half of its unpinned vertices outside all earlier ones."""
        taken = np.empty(0, np.int32)
        for left in range(self._options.top, 0, -1):
            self._cancel.check()
            share = 2 / (left + 1)  # what a place does not use goes to the next
            seconds = None if deadline is None else share * (deadline - time.perf_counter())
            steps = None if self._steps_left is None else int(share * self._steps_left)
            if len(taken) and min(budget for budget in (seconds, steps) if budget is not None) <= 0:
                return
            k, seed = self._options.k, self._options.seed
            task = Task(self._pattern, labels, self._plan, self._around, taken, k, seed, seconds, steps)
            if self._options.objective == "kernel":
                mapping = self._by_graphlet_kernel(task, counts, size)
            else:
                place = self._by_overlap(task)
                mapping = place.mapping
                self.is_proven |= place.is_proven and not len(taken)
            if mapping is None or not (mapping != UNMATCHED).any():
                return
            new = np.setdiff1d(mapping[(mapping != UNMATCHED) & (self._plan.pinned == UNMATCHED)], taken)
            if len(new) or not len(taken):
                yield mapping
            if not len(new):
                return
            taken = np.concatenate([taken, new])

    def _charge(self, budget: Budget) -> None:
        if self._steps_left is not None:
            self._steps_left -= int(budget[SPENT])

    def _by_overlap(self, task: Task) -> Place:
        started = time.perf_counter()
        helping: list[Future[Place | None]] = []

        def help_with(helper: Helper, part: Task) -> Place | None:
            place = self._checked(task, helper(part, race))
            if place and place.exact:
                race.set()
            return place

        def call_for_help() -> None:
            for number, helper in enumerate(self._helpers[len(helping) :], 1):
                seconds = (task.seconds or 0) - (time.perf_counter() - started)
                part = replace(task, seed=task.seed + 7919 * number, seconds=0.95 * seconds)
                helping.append(pool.submit(help_with, helper, part))

        # The race ends before the pool does, which calls the helpers off.
        with (
            ThreadPoolExecutor(len(self._helpers) + 1) as pool,
            self._cancel.scope(task.seconds) as race,
            budget_under(race, task.steps) as budget,
        ):
            own = find_place(Search(task, self._nearest, self._labels_exact, budget, race), call_for_help)
        self._charge(budget)
        places = filter(None, [own, *(future.result() for future in helping)])
        return max(places, key=lambda place: (place.exact, place.overlap))

    def _checked(self, task: Task, place: Place | None) -> Place | None:
        """Judges a helper's mapping again on our graph, since the helper may have seen a later version."""
        if place is None or place.overlap < 0 or place.mapping.max() >= self._graph.slot_count:
            return None
        mapping = np.array(place.mapping)
        matched = mapping != UNMATCHED
        if not types_match(self._pattern.vertex_types[matched], self._graph.vertex_types[mapping[matched]]).all():
            return None
        context = new_context(task, self._nearest, self._labels_exact, new_budget(0))
        return Place.of(mapping, overlap_of(context, mapping))

    def _by_graphlet_kernel(self, task: Task, counts: Counts, size: int) -> Assignment | None:
        started = time.perf_counter()
        place = self._by_overlap(task.scaled(_OVERLAP_SHARE))
        if place.exact or place.overlap < 0 or (place.mapping == UNMATCHED).all():
            return place.mapping
        rest = task.scaled(1 - _OVERLAP_SHARE)
        min_size = min(len(self._pattern), self._graph.vertex_count)
        seconds = None if task.seconds is None else 0.9 * task.seconds - (time.perf_counter() - started)
        with self._cancel.scope(seconds) as timed, budget_under(timed, rest.steps) as budget:
            climb = KernelClimb(rest, self._graph, counts, size, self._options.min_size or min_size, budget)
            mapping = climb.run(place.mapping)
        self._charge(budget)
        self._cancel.check()
        if mapping is not None:
            # The set is settled. Swaps within it make the mapping keep as many edges as it can.
            seconds = None if task.seconds is None else 0.05 * task.seconds
            with self._cancel.scope(seconds) as timed, budget_under(timed, rest.steps) as budget:
                context = new_context(task, self._nearest, self._labels_exact, budget)
                hill_climb(context, mapping, self._plan.pinned != UNMATCHED, True)
        return mapping


def _slot(graph: Snapshot, name: str, option: str) -> int:
    slot = graph.slot_of(name)
    if slot is None:
        raise InputError(f"{option}: the graph has no vertex {name!r}")
    return slot


def slots_around(graph: Snapshot, options: SearchOptions) -> Slots | None:
    if options.around is None:
        return None
    return within(graph.adjacency, np.array([_slot(graph, str(options.around), "around")]), AROUND_HOPS)


def pinned_slots(graph: Snapshot, pattern: Pattern, options: SearchOptions) -> dict[int, int]:
    pinned: dict[int, int] = {}
    for query_id, graph_id in options.pin.items():
        if query_id not in pattern.names:
            raise InputError(f"pin: the query has no vertex {query_id!r}")
        vertex = pattern.names.index(query_id)
        slot = _slot(graph, str(graph_id), "pin")
        if slot in pinned.values():
            raise InputError(f"pin: two query vertices are pinned to {graph_id!r}")
        if not types_match(pattern.vertex_types[vertex], graph.vertex_types[slot]):
            raise InputError(f"pin: {graph_id!r} does not have the type of query vertex {query_id!r}")
        pinned[vertex] = slot
    return pinned
