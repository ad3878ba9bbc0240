"""The labels of a replica: their counts, how far they lag behind its graph, and their k-d tree."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gss_stream.graph.change import Change
from gss_stream.graph.live import LiveGraph
from gss_stream.graph.versioned import VersionedArray
from gss_stream.kernels.arrays import Labels, SlotPairs, Slots, Versions
from gss_stream.labels.affected import affected_bound
from gss_stream.labels.tree import Tree
from gss_stream.labels.update import Relabel
from gss_stream.settings import Settings


@dataclass(frozen=True, eq=False)
class LabelView:
    """Immutable. It is also all that a new table needs."""

    counts: Labels
    labelled_at: Versions  # per slot: the version at which its label last changed, or a later one
    version: int  # for which all labels are exact
    stale: int = 0  # an upper bound; 0 exactly when all labels are current
    tree: Tree | None = None

    @cached_property
    def newer_than_tree(self) -> Slots:
        """Sorted slots."""
        assert self.tree
        return np.flatnonzero(self.labelled_at > self.tree.version).astype(np.int32)


def estimated_count(labels: Labels, settings: Settings) -> int:
    return int(np.count_nonzero(labels[:, len(settings.graphlets) :]))


class LabelTable:
    """Guarded by the lock of its replica."""

    def __init__(self, state: LabelView, graph: LiveGraph, settings: Settings) -> None:
        self.counts = VersionedArray(state.counts, 0)
        self.version = state.version
        self.tree: Tree | None = None
        self._graph, self._settings = graph, settings
        self._labelled_at = VersionedArray(state.labelled_at, 0)
        self._stale_by_version: deque[tuple[int, int]] = deque([(graph.version, state.stale)])
        self._stale_total = state.stale

    @property
    def stale(self) -> int:
        return 0 if self.version == self._graph.version else max(1, min(self._stale_total, len(self._graph.slots)))

    def affected_by(self, edges: SlotPairs) -> int:
        """An upper bound on the labels that count any of these edges of the graph as it is now."""
        return affected_bound(self._graph.rows.live, edges, self._settings.depth) if len(edges) else 0

    def note(self, change: Change, affected: int) -> None:
        self.counts.grow(change.slot_count)
        self._labelled_at.grow(change.slot_count)
        self._stale_by_version.append((change.version, affected + len(change.slots)))
        self._stale_total += affected + len(change.slots)

    def apply(self, update: Relabel) -> None:
        self.counts.assign(update.slots, update.counts)
        self._labelled_at.assign(update.slots, update.version)
        self.version = update.version
        while self._stale_by_version and self._stale_by_version[0][0] <= self.version:
            self._stale_total -= self._stale_by_version.popleft()[1]

    def count_newer_than(self, version: int) -> int:
        return 0 if version >= self.version else int(np.count_nonzero(self._labelled_at.live > version))

    def view(self) -> LabelView:
        return LabelView(self.counts.freeze(), self._labelled_at.freeze(), self.version, self.stale, self.tree)
