"""The portfolio's second exact search, which only a query in many parts gets: that of `match --induced`."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from gss_stream.cancel import OutOfTimeError
from gss_stream.compiled import Array, read_only
from gss_stream.exact.filters import filtered
from gss_stream.exact.matcher import Batch
from gss_stream.exact.meter import SPENT, exhausted
from gss_stream.exact.options import MatchOptions
from gss_stream.exact.packer import is_in_many_parts
from gss_stream.exact.pattern import UNMATCHED
from gss_stream.exact.plan import INDUCED, plan_of
from gss_stream.exact.solve import all_matches, warm_up
from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.snapshot import Snapshot
from gss_stream.similar.task import Task

_STEPS_PER_CHECK = 10_000  # finding the symmetries of the parts is mostly the interpreter's work


def warm_up_for(query: Snapshot, graph: Snapshot) -> None:
    """Few searches need the matcher, so its kernels are loaded only for those, and before their clock starts."""
    if query.vertex_count and is_in_many_parts(query.adjacency, graph.vertex_count):
        warm_up()


class ManyPartsSearch:
    def __init__(self, task: Task, graph: Snapshot, meter: Array) -> None:
        self.refuted = False
        self._task, self._meter, self._credit = task, meter, 0
        self._batches = self._search(graph)

    def run(self, steps: int) -> Array | None:
        """Goes on for about that many steps, less what earlier turns overran. Returns an exact match, if found."""
        self._credit += steps
        with suppress(OutOfTimeError):
            while self._credit > 0 and not exhausted(self._meter) and (batch := next(self._batches, None)):
                self._charge(batch.steps)
                if batch.matches:
                    return batch.rows[0]
        return None

    def _charge(self, steps: int) -> None:
        self._meter[SPENT] += steps
        self._credit -= steps

    def _check(self) -> None:
        self._charge(_STEPS_PER_CHECK)
        if exhausted(self._meter):
            raise OutOfTimeError

    def _search(self, graph: Snapshot) -> Iterator[Batch]:
        task, pattern = self._task, self._task.pattern
        is_free = task.around is None and (task.pinned == UNMATCHED).all() and not pattern.unknown_types
        if not is_free or not is_in_many_parts(pattern.adjacency, graph.vertex_count):
            return
        types = graph.vertex_types.copy()
        types[task.taken] = ABSENT  # which keeps the match off the earlier places
        graph = replace(graph, vertex_types=read_only(types))
        plan = plan_of(pattern.adjacency, pattern.vertex_types, pattern.arc_types, INDUCED)
        options = MatchOptions(induced=True, limit=1)
        yield from all_matches(plan, graph, filtered(plan, graph, "degree"), options, 1, (), self._check, task.seed)
        self.refuted = not len(task.taken)  # otherwise a match may still exist that shares a few slots with them
