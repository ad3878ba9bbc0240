"""Maximising the graphlet kernel, which depends on the set of vertices alone.

From the match with the best edge overlap, vertices are dropped, added and exchanged, and a move is kept unless
that measure falls or the match comes apart. Each trial is a recount within a prepared region around the match.
"""

import numpy as np

from gss_stream.graph.adjacency import Adjacency, gather_rows, types_match
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.traversal import components, induced
from gss_stream.kernels.arrays import Assignment, Budget, Counts, Indices, Slots
from gss_stream.kernels.budget import SPENT, exhausted
from gss_stream.labels.graphlets.catalog import graphlet_kernel
from gss_stream.labels.graphlets.whole import Region
from gss_stream.matching.exact.plan import UNMATCHED
from gss_stream.matching.similar.task import Task

_TRIALS_PER_REGION = 400
_IDLE_REGIONS = 10
_DENSITY_SHARE = 0.85  # of the query's; no move thins a match below this
_GOOD_ENOUGH = 1 - 1e-9


class KernelClimb:
    def __init__(self, task: Task, graph: Snapshot, wanted: Counts, size: int, min_size: int, budget: Budget) -> None:
        self._task, self._graph, self._budget = task, graph, budget
        self._wanted, self._size, self._min_size = wanted, size, min_size
        self._query_parts = components(task.pattern.adjacency).max() + 1
        self._generator = np.random.default_rng(task.seed)

    def run(self, start: Assignment) -> Assignment | None:
        """Returns the best mapping that it reaches, or None if there are too few vertices for the least size."""
        self._fixed = self._task.plan.pinned != UNMATCHED
        if self._task.around is not None:
            self._fixed[np.flatnonzero(np.isin(start, self._task.around))[:1]] = True
        mapping = self._filled(self._without_loose_parts(self._peeled(start)))
        best, idle = -1.0, 0
        while mapping is not None and self._wanted.any() and best < _GOOD_ENOUGH and idle < _IDLE_REGIONS:
            if exhausted(self._budget):
                break
            mapping, reached = self._climb(mapping)
            idle = 0 if reached > best else idle + 1
            best = reached
        return mapping

    def _parts(self, members: Slots) -> Indices:
        return components(induced(self._graph.adjacency, members))

    def _peeled(self, start: Assignment) -> Assignment:
        """Drops the least connected vertices while the match is too thin and may shrink."""
        mapping = start.copy()
        dense_enough = _DENSITY_SHARE * _density(self._task.pattern.adjacency)
        while True:
            matched = np.flatnonzero(mapping != UNMATCHED)
            part = induced(self._graph.adjacency, mapping[matched])
            slack = len(matched) - self._min_size
            loosest = matched[np.argsort(part.degree, kind="stable")]
            loosest = loosest[~self._fixed[loosest]]
            if slack <= 0 or not len(loosest) or _density(part) >= dense_enough:
                return mapping
            mapping[loosest[: 1 + slack // 8]] = UNMATCHED

    def _without_loose_parts(self, start: Assignment) -> Assignment:
        """Keeps as many components as the query has, the largest, and any with a fixed vertex."""
        mapping = start.copy()
        matched = np.flatnonzero(start != UNMATCHED)
        part = self._parts(start[matched])
        largest = np.argsort(-np.bincount(part), kind="stable")[: self._query_parts]
        mapping[matched[~np.isin(part, [*largest, *part[self._fixed[matched]]])]] = UNMATCHED
        return mapping

    def _filled(self, mapping: Assignment) -> Assignment | None:
        """Adds neighbours, and failing that any vertices, until the least size is reached."""
        while (lacking := self._min_size - int((mapping != UNMATCHED).sum())) > 0:
            if not self._add(mapping, self._outside(mapping), lacking):
                rest = np.setdiff1d(self._graph.slots(), np.concatenate([mapping, self._task.taken]))
                if not self._add(mapping, rest, lacking):
                    return None
        return mapping

    def _outside(self, mapping: Assignment) -> Slots:
        """Returns the free neighbours of the match, those with the most edges to it first."""
        graph = self._graph.adjacency
        members = mapping[mapping != UNMATCHED]
        slots, ties = np.unique(gather_rows(graph, graph.pool, members), return_counts=True)
        free = ~np.isin(slots, np.concatenate([members, self._task.taken]))
        return slots[free][np.argsort(-ties[free] * self._generator.uniform(0.5, 1, free.sum()))]

    def _add(self, mapping: Assignment, slots: Slots, count: int) -> int:
        """Gives up to `count` of the slots to unmatched query vertices whose types they have."""
        types = self._task.pattern.vertex_types
        added = 0
        for slot in slots:
            takers = (mapping == UNMATCHED) & types_match(types, self._graph.vertex_types[slot])
            if added == count:
                break
            if takers.any() and slot not in mapping:
                mapping[takers.argmax()] = slot
                added += 1
        return added

    def _climb(self, mapping: Assignment) -> tuple[Assignment, float]:
        members = mapping[mapping != UNMATCHED]
        spare = self._outside(mapping)[: max(100, len(members))]
        region = Region(self._graph.adjacency, np.concatenate([members, spare]), self._size)
        pool = np.concatenate([spare, members])
        steps = int(self._graph.adjacency.degree[members].sum())
        self._budget[SPENT] += 40 * steps
        best = graphlet_kernel(self._wanted, region.count(members))
        most_parts = max(self._query_parts, self._parts(members).max() + 1)
        for _ in range(_TRIALS_PER_REGION):
            if best >= _GOOD_ENOUGH or exhausted(self._budget):
                break
            trial = self._moved(mapping, region, pool)
            chosen = trial[trial != UNMATCHED]
            self._budget[SPENT] += 10_000 + steps
            score = graphlet_kernel(self._wanted, region.count(chosen)) if len(chosen) >= self._min_size else -1.0
            if score >= best and self._holds_together(chosen, most_parts, mapping[mapping != UNMATCHED]):
                mapping, best = trial, score
        return mapping, best

    def _holds_together(self, members: Slots, most_parts: int, before: Slots) -> bool:
        """Says whether the members are dense and connected enough. Chains add few graphlets, so could pad any match."""
        after = induced(self._graph.adjacency, members)
        least_density = min(
            _DENSITY_SHARE * _density(self._task.pattern.adjacency), _density(induced(self._graph.adjacency, before))
        )
        return _density(after) >= least_density and components(after).max() < most_parts

    def _moved(self, mapping: Assignment, region: Region, pool: Slots) -> Assignment:
        """Makes a random move: mostly one vertex out or in, and sometimes many of the least connected out at once."""
        rng = self._generator
        trial = mapping.copy()
        movable = np.flatnonzero((mapping != UNMATCHED) & ~self._fixed)
        slack = int((mapping != UNMATCHED).sum()) - self._min_size
        if slack > 1 and rng.random() < 0.3:
            loosest = np.argsort(region.degrees_within(mapping[movable]), kind="stable")
            trial[movable[loosest[: rng.integers(1, slack + 1)]]] = UNMATCHED
            return trial
        dropped = min(len(movable), int(rng.choice([0, 1, 1, 1, 2, 3] if (mapping == UNMATCHED).any() else [1, 1, 2])))
        trial[rng.choice(movable, dropped, replace=False)] = UNMATCHED
        wanted = max(dropped - slack, int(rng.integers(0 if dropped else 1, dropped + 2)))
        self._add(trial, pool[(len(pool) * rng.random(4 * wanted + 4) ** 2).astype(int)], wanted)
        return trial


def _density(graph: Adjacency) -> float:
    return len(graph.pool) / max(1, len(graph.degree) * (len(graph.degree) - 1))
