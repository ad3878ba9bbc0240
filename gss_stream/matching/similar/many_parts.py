"""The portfolio's second exact search, which only a query in many parts gets: that of `match --induced`."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Assignment, Budget
from gss_stream.kernels.budget import SPENT, exhausted
from gss_stream.kernels.cancel import Cancel, OutOfTimeError
from gss_stream.kernels.compiled import load_kernels, read_only
from gss_stream.matching.exact.all_matches.enumerator import Batch
from gss_stream.matching.exact.all_matches.filters import filtered
from gss_stream.matching.exact.all_matches.packer import is_in_many_parts
from gss_stream.matching.exact.all_matches.solve import all_matches
from gss_stream.matching.exact.options import MatchOptions
from gss_stream.matching.exact.plan import UNMATCHED
from gss_stream.matching.similar.task import Task


def load_kernels_for(query: Snapshot, graph: Snapshot) -> None:
    """Few searches need the enumerator, so its kernels are loaded only for those, and before their clock starts."""
    if query.vertex_count and is_in_many_parts(query.adjacency, graph.vertex_count):
        load_kernels("matching.exact.all_matches")


class ManyPartsSearch:
    def __init__(self, task: Task, graph: Snapshot, budget: Budget, cancel: Cancel) -> None:
        self.refuted = False
        self._task, self._budget, self._credit = task, budget, 0
        self._batches = self._search(graph, cancel)

    def run(self, steps: int) -> Assignment | None:
        """Goes on for about that many steps, less what earlier turns overran. Returns an exact match, if found."""
        self._credit += steps
        with suppress(OutOfTimeError):
            while self._credit > 0 and not exhausted(self._budget) and (batch := next(self._batches, None)):
                self._budget[SPENT] += batch.steps
                self._credit -= batch.steps
                if batch.matches:
                    return batch.rows[0]
        return None

    def _search(self, graph: Snapshot, cancel: Cancel) -> Iterator[Batch]:
        task, pattern = self._task, self._task.pattern
        is_free = task.around is None and (task.plan.pinned == UNMATCHED).all() and not pattern.unknown_types
        if not is_free or not is_in_many_parts(pattern.adjacency, graph.vertex_count):
            return
        types = graph.vertex_types.copy()
        types[task.taken] = ABSENT  # which keeps the match off the earlier places
        graph = replace(graph, vertex_types=read_only(types))
        plan, options = task.plan.copy(), MatchOptions(induced=True, limit=1)
        yield from all_matches(plan, graph, filtered(plan, graph, "degree"), options, 1, (), cancel, task.seed)
        self.refuted = not len(task.taken)  # otherwise a match may still exist that shares a few slots with them
