"""A graph and its labels that follow a sequence of changes, and the views that queries take of them."""

import threading
from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gss_stream.compiled import Array
from gss_stream.counting.triangles import triangle_count, triangles_through
from gss_stream.gaddi.index import GaddiIndex
from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.change import Change
from gss_stream.graph.live import LiveGraph
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.versioned import VersionedArray
from gss_stream.labels.affected import affected_bound
from gss_stream.labels.settings import Settings
from gss_stream.labels.update import Relabel
from gss_stream.similar.tree import Nearest, Tree

Entry = Change | Relabel


@dataclass(frozen=True, eq=False)
class Image:
    """All that a new replica needs."""

    settings: Settings
    graph: Snapshot
    labels: Array
    labelled_at: Array  # per slot: the version at which its label last changed, or a later one
    cursor: int  # the version for which all labels are exact
    stale_labels: int = 0
    triangles: int | None = None


@dataclass(frozen=True, eq=False)
class View:
    """One immutable state. Everything in an answer comes from one view."""

    settings: Settings
    graph: Snapshot
    labels: Array
    stale_labels: int
    tree: Tree | None
    changed: Array  # sorted slots whose labels are newer than the tree
    gaddi: GaddiIndex
    triangles: int | None

    @property
    def labels_exact(self) -> bool:
        return self.stale_labels == 0 and self.settings.sample_above is None

    @cached_property
    def nearest(self) -> Nearest:
        assert self.tree, "a tree is installed before the first search"
        return Nearest(self.graph, self.labels, len(self.settings.graphlets), self.tree, self.changed)


class Replica:
    """Thread-safe through `updated`, which is notified after each entry."""

    def __init__(self, image: Image) -> None:
        self.updated = threading.Condition()
        self.settings = image.settings
        self.graph = LiveGraph(image.graph)
        self.labels = VersionedArray(image.labels, 0)
        self.cursor = image.cursor
        self.tree: Tree | None = None
        self.triangles = image.triangles  # kept current once it is known
        self._gaddi = GaddiIndex()
        self._labelled_at = VersionedArray(image.labelled_at, 0)
        self._changed: set[int] = set()
        self._stale_bounds: deque[tuple[int, int]] = deque([(image.graph.version, image.stale_labels)])
        self._stale_total = image.stale_labels
        self._view: View | None = None

    @property
    def stale_labels(self) -> int:
        with self.updated:
            return 0 if self.cursor == self.graph.version else max(1, min(self._stale_total, len(self.graph.slots)))

    @property
    def changed_since_tree(self) -> int:
        return len(self._changed)

    def keep_triangles(self) -> None:
        with self.updated:
            if self.triangles is None:
                self.triangles, self._view = triangle_count(self.graph.rows.live), None

    def apply(self, entry: Entry) -> None:
        with self.updated:
            self._view = None
            if isinstance(entry, Change):
                self._apply_change(entry)
            else:
                self._apply_labels(entry)
            self.updated.notify_all()

    def _apply_change(self, change: Change) -> None:
        gone, depth = change.edge_types == ABSENT, self.settings.depth
        bound = len(change.slots) + affected_bound(self.graph.rows.live, change.edges[gone], depth)
        added = change.edges[~gone]
        if self.triangles is not None:
            added = added[self.graph.rows.types_of_edges(added) == ABSENT]  # the others only change their type
            self.triangles -= triangles_through(self.graph.rows.live, change.edges[gone]) if gone.any() else 0
        self.graph.apply(change)
        self._gaddi.touch(change)
        if self.triangles is not None and len(added):
            self.triangles += triangles_through(self.graph.rows.live, added)
        bound += affected_bound(self.graph.rows.live, change.edges[~gone], depth)
        self.labels.grow(change.slot_count)
        self._labelled_at.grow(change.slot_count)
        self._stale_bounds.append((change.version, bound))
        self._stale_total += bound

    def _apply_labels(self, update: Relabel) -> None:
        self.labels.assign(update.slots, update.counts)
        self._labelled_at.assign(update.slots, update.version)
        if self.tree:
            self._changed.update(update.slots.tolist())
        self.cursor = update.version
        while self._stale_bounds and self._stale_bounds[0][0] <= self.cursor:
            self._stale_total -= self._stale_bounds.popleft()[1]

    def count_labelled_after(self, version: int) -> int:
        with self.updated:
            return 0 if version >= self.cursor else int(np.count_nonzero(self._labelled_at.live > version))

    def install(self, tree: Tree) -> bool:
        """Swaps the tree in, unless it is ahead of the labels here."""
        with self.updated:
            if tree.version > self.cursor:
                return False
            self._changed = set(np.flatnonzero(self._labelled_at.live > tree.version).tolist())
            self.tree, self._view = tree, None
            self.updated.notify_all()
            return True

    def view(self) -> View:
        with self.updated:
            if self._view is None:
                changed = np.sort(np.fromiter(self._changed, np.int32, len(self._changed)))
                graph, labels = self.graph.snapshot(), self.labels.freeze()
                self._view = View(
                    self.settings, graph, labels, self.stale_labels, self.tree, changed, self._gaddi, self.triangles
                )
            return self._view

    def image(self) -> Image:
        with self.updated:
            arrays = self.labels.live.copy(), self._labelled_at.live.copy()
            return Image(self.settings, self.graph.snapshot(), *arrays, self.cursor, self.stale_labels, self.triangles)
