"""The exact strategy for a query in many separate parts. It runs the search of `match --induced`."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.cancel import OutOfTimeError
from gss_stream.kernels.compiled import load_kernels, read_only
from gss_stream.matching.exact.all_matches.enumerator import Batch
from gss_stream.matching.exact.all_matches.filters import filtered
from gss_stream.matching.exact.all_matches.packer import is_in_many_parts
from gss_stream.matching.exact.all_matches.solve import all_matches
from gss_stream.matching.exact.options import MatchOptions
from gss_stream.matching.similar.strategy import Search, Strategy, Turn


def load_kernels_for(query: Snapshot, graph: Snapshot) -> None:
    """Few searches need the enumerator, so its kernels are loaded only for those, and before their clock starts."""
    if query.vertex_count and is_in_many_parts(query.adjacency, graph.vertex_count):
        load_kernels("matching.exact.all_matches")


class ManyPartsSearch(Strategy):
    is_exact = True

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._batches = _enumerate(search)

    def suits(self) -> bool:
        task = self._search.task
        if not task.is_free or task.pattern.unknown_types:
            return False
        return is_in_many_parts(task.pattern.adjacency, self._search.graph.vertex_count)

    def take_turn(self, turn: Turn) -> None:
        search = self._search
        with suppress(OutOfTimeError):
            while search.spent < turn.end and not search.is_over and (batch := next(self._batches, None)):
                search.charge(batch.steps)
                if batch.matches:
                    search.offer(batch.rows[0], 1.0)


def _enumerate(search: Search) -> Iterator[Batch]:
    task = search.task
    types = search.graph.vertex_types.copy()
    types[task.taken] = ABSENT  # which keeps the match off the earlier places
    graph = replace(search.graph, vertex_types=read_only(types))
    plan = task.plan.copy()
    options = MatchOptions(induced=True, limit=1)
    yield from all_matches(plan, graph, filtered(plan, graph, "degree"), options, 1, (), search.cancel, task.seed)
    if not len(task.taken):  # Otherwise a match may still exist that shares a few slots with the earlier places.
        search.is_refuted = True
