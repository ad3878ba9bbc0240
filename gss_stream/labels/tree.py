"""The nearest labels: a k-d tree over a past version, and the labels changed since, searched beside it.

Ties break by text id, and every distance comes from one formula, so the answer depends neither on the order
in which the graph arrived nor on the age of the tree.
"""

import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Counts, Ids, Indices, Labels, Reals, Slots
from gss_stream.kernels.compiled import read_only
from gss_stream.labels.graphlets.catalog import normalised

_ROUNDING = 1e-9  # the tree's own distances may differ from ours by less than this


def rebuild_after(slot_count: int) -> int:
    """Returns how many changed labels are worth a new tree."""
    return 1000 + slot_count // 50


@dataclass(frozen=True, eq=False)
class Tree:
    """A k-d tree of one version's labels. Each distinct vector is one point, since equal labels are common."""

    version: int
    built_at: float
    points: "scipy.spatial.KDTree"
    members: Slots  # slots, by point and then by id
    first_member: Indices  # per point, and one more


def build_tree(names: Ids, labels: Labels, version: int) -> Tree:
    ids = names.tolist()
    slots = np.array(sorted((slot for slot, name in enumerate(ids) if name is not None), key=ids.__getitem__), np.int32)
    vectors = normalised(labels[slots])
    order = np.lexsort(vectors.T)
    vectors = vectors[order]
    opens = np.flatnonzero(np.diff(vectors, axis=0, prepend=-1).any(axis=1))
    points = scipy.spatial.KDTree(vectors[opens], balanced_tree=False)
    return Tree(version, time.time(), points, slots[order], np.append(opens, len(slots)))


@dataclass(frozen=True, eq=False)
class Nearest:
    graph: Snapshot
    table: Labels  # a row for each slot, which starts with its counts
    graphlets: int
    tree: Tree | None
    changed: Slots  # sorted slots whose labels are newer than the tree

    @classmethod
    def without_labels(cls, graph: Snapshot) -> "Nearest":
        """Serves a store without labels. The table has no column, so it rules nothing out and proposes nothing."""
        return cls(graph, read_only(np.empty((graph.slot_count, 0), np.int64)), 0, None, np.empty(0, np.int32))

    @property
    def labels(self) -> Labels:
        return self.table[:, : self.graphlets]

    def to(self, counts: Counts, k: int) -> list[Slots]:
        """Returns, for each row of counts, the slots of the `k` nearest labels, the nearest first."""
        if self.tree is None:
            return [np.empty(0, np.int32)] * len(counts)
        vectors, vector_of = np.unique(normalised(counts), axis=0, return_inverse=True)
        found = [self._to_vector(vector, k) for vector in vectors]
        return [found[row] for row in vector_of.ravel()]

    @cached_property
    def _recent(self) -> tuple[Slots, Reals]:
        slots = self.changed[self.graph.vertex_types[self.changed] != ABSENT]
        return slots, normalised(self.labels[slots])

    def _to_vector(self, vector: Reals, k: int) -> Slots:
        recent, recent_vectors = self._recent
        from_tree = self._from_tree(vector, k)
        slots = np.concatenate([recent, from_tree])
        distances = ((np.concatenate([recent_vectors, normalised(self.labels[from_tree])]) - vector) ** 2).sum(axis=1)
        if len(slots) > k:
            close = distances <= np.partition(distances, k - 1)[k - 1]
            slots = slots[close]
            distances = distances[close]
        ranking = sorted(zip(distances.tolist(), self.graph.names[slots], slots.tolist()))
        return np.array([slot for _, _, slot in ranking[:k]], np.int32)

    def _from_tree(self, vector: Reals, k: int) -> Slots:
        """Returns enough current members of the nearest points to include the best `k` and all that tie with them."""
        assert self.tree
        total = self.tree.points.n
        asked = k + 1
        while total:
            distances, points = map(np.atleast_1d, self.tree.points.query(vector, min(asked, total)))
            found: list[int] = []
            radius = np.inf
            for distance, point in zip(distances.tolist(), points.tolist()):
                if distance > radius:
                    return np.array(found, np.int32)
                found += self._current_members(point, k)
                if len(found) >= k:
                    radius = min(radius, distance + _ROUNDING)
            if asked >= total:
                return np.array(found, np.int32)
            asked *= 4
        return np.empty(0, np.int32)

    def _current_members(self, point: int, k: int) -> list[int]:
        assert self.tree
        members = self.tree.members[self.tree.first_member[point] : self.tree.first_member[point + 1]]
        tried = k
        while True:
            some = members[:tried]
            some = some[self.graph.vertex_types[some] != ABSENT]
            if len(self.changed):
                some = some[self.changed.take(np.searchsorted(self.changed, some), mode="clip") != some]
            if len(some) >= k or tried >= len(members):
                return some[:k].tolist()
            tried *= 4
