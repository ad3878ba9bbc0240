"""The strategy that proves a place to be the best. It runs the search of `match --missing K`, with K rising.

A place that lacks K of the query's m edges has an edge overlap of at most (m - K) / m. So once all matches that lack
fewer are scored, and the best place reaches that bound, none is better. `missing` lists only the matches that hold
together, so this works while K is too small to cut the query in two.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from gss_stream import limits
from gss_stream.kernels.cancel import OutOfTimeError
from gss_stream.matching.exact.all_matches.filters import host_of
from gss_stream.matching.exact.missing_edges.enumerator import loose_matches
from gss_stream.matching.exact.missing_edges.loose_query import LooseQuery
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.similar.local_search import overlap_of
from gss_stream.matching.similar.strategy import Search, Strategy, Turn

_ROWS_AT_ONCE = 100
_SLICE_STEPS = 50_000
_PYTHON_STEPS = 2_000  # about what it costs to call a kernel
_PLANNING_STEPS = 200_000


class CompleteSearch(Strategy):
    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._pattern = search.task.pattern
        self._edge_count = len(self._pattern.adjacency.pool) // 2
        self._slices = self._search_in_slices()

    def suits(self) -> bool:
        """With arrows, a match counts its missing edges in another way than the overlap does."""
        task = self._search.task
        is_plain = task.is_free and not (len(task.taken) or len(task.plan.tallies) or self._pattern.unknown_types)
        return is_plain and self._edge_count > 0 and len(self._pattern) <= limits.MISSING_VERTICES

    def share(self, number: int, steps: int, waited: int) -> int:
        """It waits until the best place is so good that a proof is within reach."""
        best = self._search.best.overlap
        if not self._search.is_refuted or best < self._bound(int(self._pattern.adjacency.degree.min())):
            return 0
        return steps // 2 if best >= self._bound(self._connectivity) else 0

    def take_turn(self, turn: Turn) -> None:
        search = self._search
        with suppress(OutOfTimeError, StopIteration):
            while search.spent < turn.end and not search.is_over:
                search.charge(next(self._slices))

    def _bound(self, missing: int) -> float:
        return (self._edge_count - missing) / self._edge_count

    @cached_property
    def _connectivity(self) -> int:
        self._search.charge(_PYTHON_STEPS * len(self._pattern) ** 2 // 4)
        return edge_connectivity(self._pattern)

    def _search_in_slices(self) -> Iterator[int]:
        """Yields the steps of each slice that its kernels have not counted."""
        search, host = self._search, host_of(self._search.graph)
        for missing in range(self._connectivity):
            loose = LooseQuery(self._pattern, search.graph, missing, False, search.cancel)
            yield _PLANNING_STEPS + search.graph.slot_count
            for batch in loose_matches(loose.plan, host, loose.root_seeds(host), _ROWS_AT_ONCE, _SLICE_STEPS):
                for mapping in batch.rows:
                    if (overlap := overlap_of(search.context, mapping)) > search.best.overlap:
                        search.offer(mapping, overlap)
                yield batch.steps + _PYTHON_STEPS * (1 + len(batch.rows))
            search.bound = min(search.bound, self._bound(missing + 1))


def edge_connectivity(pattern: Pattern) -> int:
    """Returns the fewest edges whose loss cuts the query in two, by the method of Stoer and Wagner."""
    weights = np.zeros((len(pattern), len(pattern)))
    weights[*pattern.edges.T] = 1
    weights += weights.T
    fewest = len(pattern.edges)
    while len(weights) > 1:
        pull, before, last = np.zeros(len(weights)), 0, 0
        for _ in weights:
            before, last = last, int(pull.argmax())
            pull += weights[last]
            pull[last] = -np.inf
        fewest = min(fewest, int(weights[last].sum()))
        weights[before] += weights[last]
        weights[:, before] += weights[:, last]
        weights[before, before] = 0
        weights = np.delete(np.delete(weights, last, axis=0), last, axis=1)
    return fewest
