"""The default search: one place after another, each within its share of the budget, with help when it is hard."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from gss_stream.cancel import Cancel
from gss_stream.compiled import Array
from gss_stream.errors import InputError
from gss_stream.exact.meter import SPENT, STOPPED, new_meter, seeded_dice
from gss_stream.exact.pattern import UNMATCHED, Pattern
from gss_stream.exact.query import Query, query_of
from gss_stream.exact.traits import Target, target_of
from gss_stream.graph.adjacency import ABSENT, NO_TYPE
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.traversal import within
from gss_stream.similar.kernel_climb import KernelClimb
from gss_stream.similar.options import SearchOptions
from gss_stream.similar.placing import Board, new_board
from gss_stream.similar.polish import descend
from gss_stream.similar.portfolio import Portfolio
from gss_stream.similar.task import Helper, Place, Task, meter_for, stop, stopping_after
from gss_stream.similar.tree import Nearest

AROUND_HOPS = 2
_OVERLAP_SHARE = 0.5  # of a place's budget, when the kernel is the objective


def work_on(task: Task, meter: Array, nearest: Nearest, labels_exact: bool) -> Place:
    """What a helper does, wherever it runs."""
    with stopping_after(task.seconds, meter):
        return Portfolio(task, nearest, labels_exact, meter).run()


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
        self._cancel = cancel
        self._nearest, self._labels_exact, self._graph = nearest, labels_exact, nearest.graph
        self._pattern, self._options = pattern, options
        self._helpers = helpers if options.work is None else ()  # who wins a race is not repeatable
        self._pinned = _pinned_slots(self._graph, pattern, options)
        self._around = None
        if options.around is not None:
            centre = np.array([_slot(self._graph, str(options.around), "around")])
            self._around = within(self._graph.adjacency, centre, AROUND_HOPS)
        if (options.min_size or 0) > len(pattern):
            raise InputError(f"min_size is {options.min_size}, and the query has only {len(pattern)} vertices")
        self._steps_left = options.work

    def mappings(self, labels: Array, counts: Array, size: int, deadline: float | None) -> Iterator[Array]:
        """Different places: each has at least half of its unpinned vertices outside all earlier ones."""
        taken = np.empty(0, np.int32)
        for left in range(self._options.top, 0, -1):
            self._cancel.check()
            share = 2 / (left + 1)  # what a place does not use goes to the next
            seconds = None if deadline is None else share * (deadline - time.perf_counter())
            steps = None if self._steps_left is None else int(share * self._steps_left)
            if len(taken) and min(budget for budget in (seconds, steps) if budget is not None) <= 0:
                return
            task = Task(
                self._pattern,
                labels,
                self._pinned,
                self._around,
                taken,
                self._options.k,
                self._options.seed,
                seconds,
                steps,
            )
            by_kernel = self._options.objective == "kernel"
            mapping = self._by_kernel(task, counts, size) if by_kernel else self._by_overlap(task).mapping
            if mapping is None or not (mapping != UNMATCHED).any():
                return
            new = np.setdiff1d(mapping[(mapping != UNMATCHED) & (self._pinned == UNMATCHED)], taken)
            if len(new) or not len(taken):
                yield mapping
            if not len(new):
                return
            taken = np.concatenate([taken, new])

    def _charge(self, meter: Array) -> None:
        if self._steps_left is not None:
            self._steps_left -= int(meter[SPENT])

    def _by_overlap(self, task: Task) -> Place:
        meter, started = meter_for(task), time.perf_counter()
        helping: list[tuple[Future[Place | None], Array]] = []

        def help_with(helper: Helper, part: Task, own_meter: Array) -> Place | None:
            place = self._checked(task, helper(part, own_meter))
            if place and place.exact:
                stop(meter)
            return place

        def call_for_help() -> None:
            for number, helper in enumerate(self._helpers[len(helping) :], 1):
                seconds = (task.seconds or 0) - (time.perf_counter() - started)
                part, own_meter = replace(task, seed=task.seed + 7919 * number, seconds=0.95 * seconds), meter_for(task)
                helping.append((pool.submit(help_with, helper, part, own_meter), own_meter))

        with (
            ThreadPoolExecutor(len(self._helpers) + 1) as pool,
            stopping_after(task.seconds, meter),
            self._cancel.calling(stop, meter),
        ):
            try:
                places: list[Place | None] = [
                    Portfolio(task, self._nearest, self._labels_exact, meter).run(call_for_help)
                ]
            finally:
                for _, own_meter in helping:
                    stop(own_meter)
        self._charge(meter)
        places += [future.result() for future, _ in helping]
        return max(filter(None, places), key=lambda place: (place.exact, place.overlap))

    def _checked(self, task: Task, place: Place | None) -> Place | None:
        """A helper may have seen a later version, so its mapping is judged again on ours."""
        if place is None or place.overlap < 0 or place.mapping.max() >= self._graph.slot_count:
            return None
        mapping = np.array(place.mapping)
        matched = mapping != UNMATCHED
        found, wanted = self._graph.vertex_types[mapping[matched]], self._pattern.vertex_types[matched]
        if (found == ABSENT).any() or ((wanted != NO_TYPE) & (wanted != found)).any():
            return None
        unmovable, spent = np.ones(len(mapping), bool), new_meter()
        overlap = descend(*self._tools(task), mapping, unmovable, False, seeded_dice(task.seed), spent)  # only scores
        return Place(mapping, overlap, bool(overlap == 1 and matched.all()))

    def _tools(self, task: Task) -> tuple[Query, Target, Board]:
        target = target_of(self._graph, self._nearest.table, self._labels_exact)
        return (
            query_of(self._pattern, task.pattern_labels, task.pinned),
            target,
            new_board(self._pattern, self._graph.slot_count),
        )

    def _by_kernel(self, task: Task, counts: Array, size: int) -> Array | None:
        started = time.perf_counter()
        place = self._by_overlap(task.scaled(_OVERLAP_SHARE))
        if place.exact or place.overlap < 0 or (place.mapping == UNMATCHED).all():
            return place.mapping
        rest, min_size = task.scaled(1 - _OVERLAP_SHARE), min(len(self._pattern), self._graph.vertex_count)
        meter = meter_for(rest)
        seconds = None if task.seconds is None else 0.9 * task.seconds - (time.perf_counter() - started)
        with stopping_after(seconds, meter), self._cancel.calling(stop, meter):
            climb = KernelClimb(rest, self._graph, counts, size, self._options.min_size or min_size, meter)
            mapping = climb.run(place.mapping)
        self._charge(meter)
        self._cancel.check()
        if mapping is not None:
            # The set is settled. Swaps within it make the mapping keep as many edges as it can.
            meter[SPENT] = meter[STOPPED] = 0
            with stopping_after(None if task.seconds is None else 0.05 * task.seconds, meter):
                descend(*self._tools(task), mapping, task.pinned != UNMATCHED, True, seeded_dice(task.seed), meter)
        return mapping


def _slot(graph: Snapshot, name: str, option: str) -> int:
    slot = graph.slot_of(name)
    if slot is None:
        raise InputError(f"{option}: the graph has no vertex {name!r}")
    return slot


def _pinned_slots(graph: Snapshot, pattern: Pattern, options: SearchOptions) -> Array:
    pinned = np.full(len(pattern), UNMATCHED, np.int32)
    for query_id, graph_id in options.pin.items():
        if query_id not in pattern.names:
            raise InputError(f"pin: the query has no vertex {query_id!r}")
        vertex, slot = pattern.names.index(query_id), _slot(graph, str(graph_id), "pin")
        if slot in pinned:
            raise InputError(f"pin: two query vertices are pinned to {graph_id!r}")
        if pattern.vertex_types[vertex] not in (NO_TYPE, graph.vertex_types[slot]):
            raise InputError(f"pin: {graph_id!r} does not have the type of query vertex {query_id!r}")
        pinned[vertex] = slot
    return pinned
