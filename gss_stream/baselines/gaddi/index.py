"""The GADDI index of one live graph, and the candidates that it leaves for a query.

Candidates start from types and degrees. They are pruned by shortest distances first, which needs no index, and then
by NDS distances too, so that only the pairs among the survivors are ever counted. Queries share the table, and take
turns at it in short slices.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gss_stream.baselines.gaddi import pair_table, pruning
from gss_stream.baselines.gaddi.candidate_sets import (
    UNCOUNTED,
    CandidateSets,
    admit,
    alive_slots,
    empty_sets,
    plain_candidates,
)
from gss_stream.baselines.gaddi.distance import SUBSTRUCTURES, Scratch, scratch_for
from gss_stream.baselines.gaddi.selection import sample_counts, select
from gss_stream.baselines.gaddi.staleness import Staleness, still_holds
from gss_stream.graph.adjacency import key_pairs
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Slots
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.exact.pattern import UNKNOWN_TYPE, Pattern

MOST_BITS = 1 << 29  # query vertices times slots; above it, only types and degrees filter
QUERY_STEPS = 1_000_000_000  # then the candidates not yet checked stay
_POLL_SECONDS = 0.01


class GaddiIndex:
    """A derived index. Thread-safe."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._staleness = Staleness()
        self.changes = self._staleness.log
        self._table: pair_table.Table | None = None
        self._chosen_at = self._chosen_edges = 0  # the version and size of the graph that was sampled

    def candidates(self, graph: Snapshot, pattern: Pattern, cancel: Cancel) -> list[Slots]:
        """Returns the sorted slots that each query vertex may have in a one-to-one match.

        `graph` is any snapshot of the live graph. Query vertices may share an array.
        """
        return self._candidates(graph, pattern, cancel) or [np.empty(0, np.int32)] * len(pattern)

    def _candidates(self, graph: Snapshot, pattern: Pattern, cancel: Cancel) -> list[Slots]:
        """Returns no lists at all if there can be no match."""
        cancel.check()
        if len(pattern) > graph.vertex_count or UNKNOWN_TYPE in pattern.edge_types:
            return []
        plain = _by_type_and_degree(graph, pattern, cancel)
        if not plain or not len(pattern.edges) or len(pattern) * graph.slot_count > MOST_BITS:
            return plain
        sets = empty_sets(pattern, graph.slot_count)
        for row, slots in zip(sets.alive, plain):
            cancel.check()
            admit(row, slots)
        with scratch_for(graph.slot_count) as scratch:
            for by_counts in (False, True):
                if not self._prune(graph, pattern, sets, scratch, by_counts, cancel):
                    return []
        found = []
        for vertex in range(len(pattern)):
            cancel.check()
            found.append(alive_slots(sets.alive, vertex))
        return found

    def _prune(
        self, graph: Snapshot, pattern: Pattern, sets: CandidateSets, scratch: Scratch, by_counts: bool, cancel: Cancel
    ) -> bool:
        """Returns False once a query vertex has no candidate."""
        sets.lost_at[:], sets.checked_at[:] = 0, -1
        bounds = pruning.ROUNDS * len(pattern), pruning.SLICE_STEPS, pruning.CHECK_STEPS
        cursor = np.zeros(2, np.int64)
        outcome = pruning.PAUSED
        own = None
        while outcome == pruning.PAUSED and scratch.steps[0] < QUERY_STEPS:
            with self._turn(cancel):
                shared = self._table_for(graph, cancel)
                if own is not None and own.kinds is not shared.kinds:
                    sets.needs[:] = UNCOUNTED  # another query has chosen anew
                own = shared
                stamps = self._staleness.stamps
                given = graph.adjacency, graph.version, pattern.adjacency, sets, own, stamps, scratch, by_counts
                outcome = pruning.prune(pruning.Task(*given, *bounds), cursor)
        return outcome != pruning.NO_MATCH

    @contextmanager
    def _turn(self, cancel: Cancel) -> Iterator[None]:
        cancel.check()
        while not self._lock.acquire(timeout=_POLL_SECONDS):
            cancel.check()
        try:
            yield
        finally:
            self._lock.release()

    def _table_for(self, graph: Snapshot, cancel: Cancel) -> pair_table.Table:
        """Returns the table. Once the graph has doubled or halved, it starts an empty one with new substructures."""
        self._staleness.advance(graph)
        resized = not self._chosen_edges // 2 <= graph.edge_count <= 2 * self._chosen_edges
        if self._table is None or (resized and graph.version > self._chosen_at):
            self._table = pair_table.empty_table(select(sample_counts(graph, cancel)), pair_table.FIRST_PLACES)
            self._chosen_at, self._chosen_edges = graph.version, graph.edge_count
        self._table = pair_table.with_room(self._table)
        return self._table

    @property
    def substructures(self) -> list[str]:
        return [SUBSTRUCTURES[kind] for kind in self._table.kinds] if self._table else []

    @property
    def nbytes(self) -> int:
        of_table = sum(array.nbytes for array in self._table) if self._table else 0
        return of_table + self._staleness.stamps.disturbed.nbytes

    def entries(self, graph: Snapshot) -> dict[tuple[int, int], list[int]]:
        """Returns the entries that a query on `graph` would use, by pair of slots.

        It is slow, and meant for inspection.
        """
        with self._lock:
            if self._table is None:
                return {}
            self._staleness.advance(graph)
            used = self._table.keys != pair_table.FREE
            stamps = self._staleness.stamps
            columns = key_pairs(self._table.keys[used]), self._table.versions[used], self._table.counts[used]
            return {
                (a, b): counts
                for (a, b), version, counts in zip(*(column.tolist() for column in columns))
                if still_holds(stamps, a, b, version, graph.version)
            }


def _by_type_and_degree(graph: Snapshot, pattern: Pattern, cancel: Cancel) -> list[Slots]:
    traits = list(zip(pattern.vertex_types.tolist(), pattern.adjacency.degree.tolist()))
    slots = {}
    for kind, degree in set(traits):
        cancel.check()
        slots[kind, degree] = plain_candidates(graph, kind, degree)
        if not len(slots[kind, degree]):
            return []
    return [slots[trait] for trait in traits]
