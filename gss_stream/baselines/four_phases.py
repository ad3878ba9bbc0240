"""The graphlet-kernel search of Samanvi and Sivadasan (Algorithms 2 to 5), kept as published to serve as a baseline.

Where the paper is silent or unsafe: ties break by text id; no graph vertex is offered to two query vertices;
and if no seed pair reaches h1, as with a query too small to have a graphlet, completion repeats from one pair.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np
import scipy

from gss_stream import limits
from gss_stream.errors import TooLargeError
from gss_stream.graph.traversal import induced
from gss_stream.kernels.arrays import Assignment, Indices, Labels, Reals, Slots
from gss_stream.kernels.cancel import Cancel
from gss_stream.labels.graphlets.catalog import normalised
from gss_stream.labels.tree import Nearest
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.exact.plan import UNMATCHED
from gss_stream.matching.similar.options import SearchOptions

Pairs = dict[int, int]  # query vertex to slot


class PaperSearch:
    def __init__(
        self, nearest: Nearest, pattern: Pattern, pattern_labels: Labels, options: SearchOptions, cancel: Cancel
    ) -> None:
        self._cancel = cancel
        self._graph, self._labels = nearest.graph, nearest.labels
        self._pattern, self._options = pattern, options
        self._vectors = normalised(pattern_labels)
        self._selected = [slots.tolist() for slots in nearest.to(pattern_labels, options.k)]

    def mappings(self) -> Iterable[Assignment]:
        """Yields the paper's match first, then one grown from each smaller component of the bipartite matching."""
        for seed in self._seeds():
            match = self._grow(seed)
            if match:
                self._complete(match)
            else:
                match = dict([min(seed.items())])
                while self._complete(match):
                    pass
            mapping = np.full(len(self._pattern), UNMATCHED, np.int32)
            mapping[list(match)] = list(match.values())
            yield mapping

    def _by_id(self, slots: Iterable[int]) -> list[int]:
        return sorted(slots, key=self._graph.names.__getitem__)

    def _similarity(self, vertices: list[int], slots: list[int]) -> Reals:
        """Returns the label similarities of Equation 1, with a row for each query vertex."""
        return (self._vectors[vertices, None] * normalised(self._labels[slots])).sum(axis=2)

    def _seeds(self) -> list[Pairs]:
        """Returns the components of the heaviest bipartite matching, the largest first (Algorithm 2)."""
        pruned = self._by_id({slot for slots in self._selected for slot in slots})
        if not pruned:
            return []
        if len(self._pattern) * len(pruned) > limits.PAPER_PAIRS:
            raise TooLargeError(f"method 'paper' weighs at most {limits.PAPER_PAIRS:,} pairs; lower k, or use 'best'")
        vertices, columns = _heaviest_matching(self._seed_weights(pruned))
        slots = np.array(pruned, np.int32)[columns]
        _, component = scipy.sparse.csgraph.connected_components(self._matrix(slots), directed=False)
        seeds: defaultdict[int, Pairs] = defaultdict(dict)
        for vertex, slot, part in zip(vertices.tolist(), slots.tolist(), component.tolist()):
            seeds[part][vertex] = slot
        return sorted(seeds.values(), key=len, reverse=True)

    def _seed_weights(self, pruned: list[int]) -> Reals:
        """Returns the weight of Equation 2 for each selected pair, and -1 for the others."""
        alpha = self._options.alpha
        column_of = {slot: column for column, slot in enumerate(pruned)}
        columns = np.array([[column_of[slot] for slot in slots] for slots in self._selected])
        near = self._matrix(np.array(pruned, np.int32))
        # best[u, w] is s(u)^alpha over w and its neighbours, or -1 if u selected none of them.
        best = np.full((len(columns), len(pruned)), -1.0)
        own = np.array([self._similarity([u], slots)[0] for u, slots in enumerate(self._selected)]) ** alpha
        for u in range(len(columns)):
            self._cancel.check()
            for column, value in zip(columns[u], own[u]):
                around = np.append(near.indices[near.indptr[column] : near.indptr[column + 1]], column)
                best[u, around] = np.maximum(best[u, around], value)
        sums = np.maximum(best, 0).sum(axis=0)
        counts = (best >= 0).sum(axis=0)
        rows = np.arange(len(columns))[:, None]
        weights = np.full(best.shape, -1.0)
        weights[rows, columns] = (
            np.maximum(own + sums[columns] - best[rows, columns], 0) ** (1 / alpha) / counts[columns]
        )
        return weights

    def _matrix(self, slots: Slots) -> "scipy.sparse.csr_array":
        part = induced(self._graph.adjacency, slots)
        starts = np.append(part.start, len(part.pool))
        return scipy.sparse.csr_array(
            (np.ones(len(part.pool)), part.pool.copy(), starts), shape=(len(slots), len(slots))
        )

    def _grow(self, seed: Pairs) -> Pairs:
        """Takes the most similar candidate pair, and then offers its neighbours, until none is left (Algorithm 3)."""
        scored = {vertex: (float(self._similarity([vertex], [slot])[0, 0]), slot) for vertex, slot in seed.items()}
        candidates = {vertex: pair for vertex, pair in scored.items() if pair[0] >= self._options.h1}
        taken = {slot for _, slot in candidates.values()}
        heap = sorted((-similarity, vertex) for vertex, (similarity, _) in candidates.items())
        match: Pairs = {}
        while heap:
            self._cancel.check()
            _, vertex = heapq.heappop(heap)
            if vertex not in match:  # else a better partner came up later, and was taken first
                match[vertex] = candidates.pop(vertex)[1]
                for offered in self._offer_neighbours(vertex, match, candidates, taken):
                    heapq.heappush(heap, (-candidates[offered][0], offered))
        return match

    def _offer_neighbours(
        self, vertex: int, match: Pairs, candidates: dict[int, tuple[float, int]], taken: set[int]
    ) -> Iterable[int]:
        """Finds candidates for a matched vertex's neighbours (Algorithm 4).

        Yields the query vertices whose candidate pair is new.
        """
        waiting = [other for other in self._pattern.adjacency.row(vertex).tolist() if other not in match]
        free = self._by_id(set(self._graph.row(match[vertex]).tolist()) - taken) if waiting else []
        if not free:
            return
        similarities = self._similarity(waiting, free)
        for other, row in zip(waiting, similarities):
            column = int(row.argmax())
            current = candidates.get(other)
            is_better = row[column] > current[0] if current else row[column] >= self._options.h1
            if is_better:
                if current:
                    taken.discard(current[1])
                candidates[other] = float(row[column]), free[column]
                taken.add(free[column])
                similarities[:, column] = -1
                yield other

    def _complete(self, match: Pairs) -> bool:
        """Matches the rest by their matched neighbours' Jaccard similarity (Algorithm 5).

        Says whether it matched any.
        """
        self._cancel.check()
        shared: Counter[tuple[int, int]] = Counter()
        around_slot: Counter[int] = Counter()
        around_vertex: Counter[int] = Counter()
        used = set(match.values())
        for vertex, slot in match.items():
            waiting = [other for other in self._pattern.adjacency.row(vertex).tolist() if other not in match]
            free = [other for other in self._graph.row(slot).tolist() if other not in used]
            around_vertex.update(waiting)
            around_slot.update(free)
            shared.update((other, candidate) for other in waiting for candidate in free)
        jaccard = {(w, v): both / (around_vertex[w] + around_slot[v] - both) for (w, v), both in shared.items()}
        jaccard = {pair: value for pair, value in jaccard.items() if value >= self._options.h2}
        slots = self._by_id({slot for _, slot in jaccard})
        column_of = {slot: column for column, slot in enumerate(slots)}
        weights = np.full((len(self._pattern), len(slots)), -1.0)
        for (vertex, slot), value in jaccard.items():
            weights[vertex, column_of[slot]] = value
        vertices, columns = _heaviest_matching(weights)
        match.update((vertex, slots[column]) for vertex, column in zip(vertices.tolist(), columns.tolist()))
        return len(vertices) > 0


def _heaviest_matching(weights: Reals) -> tuple[Indices, Indices]:
    """Returns the rows and columns of a maximum weight matching, where a negative weight means no edge."""
    # The tiny bonus makes an edge of weight 0 better than none.
    rows, columns = scipy.optimize.linear_sum_assignment(np.where(weights >= 0, weights + 1e-9, 0), maximize=True)
    real = weights[rows, columns] >= 0
    return rows[real], columns[real]
