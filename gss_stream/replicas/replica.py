"""A graph, with its labels if it has any, that follows a sequence of changes. Queries take views of it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from gss_stream.errors import InputError
from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.change import Change
from gss_stream.graph.derived import DerivedIndexes
from gss_stream.graph.live import live_graph
from gss_stream.graph.snapshot import Snapshot
from gss_stream.labels.tree import Nearest, Tree
from gss_stream.labels.update import Relabel
from gss_stream.matching.counting.triangles import triangle_count, triangles_through
from gss_stream.replicas.label_table import LabelTable, LabelView
from gss_stream.settings import Settings

Entry = Change | Relabel


@dataclass(frozen=True, eq=False)
class ReplicaState:
    """All that a new replica needs."""

    settings: Settings
    graph: Snapshot
    labels: LabelView | None
    triangles: int | None = None


@dataclass(frozen=True, eq=False)
class View:
    """One immutable state. Everything in an answer comes from one view."""

    settings: Settings
    graph: Snapshot
    labels: LabelView | None
    derived: DerivedIndexes
    triangles: int | None

    def labels_for(self, purpose: str) -> LabelView:
        if self.labels is None:
            raise InputError(f"{purpose} needs labels, and this graph has none: it was built with --no-labels")
        return self.labels

    @property
    def stale_labels(self) -> int:
        return self.labels.stale if self.labels else 0

    @property
    def labels_exact(self) -> bool:
        return self.labels is not None and self.labels.stale == 0 and self.settings.sample_above is None

    @cached_property
    def nearest(self) -> Nearest:
        if self.labels is None:
            return Nearest.without_labels(self.graph)
        assert self.labels.tree, "a tree is installed before the first search"
        graphlets = len(self.settings.graphlets)
        return Nearest(self.graph, self.labels.counts, graphlets, self.labels.tree, self.labels.newer_than_tree)


class Replica:
    """Thread-safe through `updated`, which is notified after each entry. Listeners are called in order, under it."""

    def __init__(self, state: ReplicaState) -> None:
        self.updated = threading.Condition()
        self.settings = state.settings
        self.graph = live_graph(state.graph)
        self.labels = LabelTable(state.labels, self.graph, state.settings) if state.labels else None
        self.triangles = state.triangles  # kept current once it is known
        self.change_listeners: list[Callable[[Change], None]] = []
        self.label_listeners: list[Callable[[Relabel], None]] = []
        self._derived = DerivedIndexes(state.graph.version)
        self._view: View | None = None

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
        """What a removed edge affects can be seen only before the change, and what an added one affects only after."""
        gone = change.edge_types == ABSENT
        removed, added = change.edges[gone], change.edges[~gone]
        stale = self.labels.affected_by(removed) if self.labels else 0
        if self.triangles is not None:
            new = added[self.graph.rows.types_of_edges(added) == ABSENT]  # The others only change their type.
            self.triangles -= triangles_through(self.graph.rows.live, removed) if len(removed) else 0
        self.graph.apply(change)
        self._derived.note(change.version, change.edges, change.slots_with_new_properties)
        if self.triangles is not None and len(new):
            self.triangles += triangles_through(self.graph.rows.live, new)
        if self.labels:
            self.labels.note(change, stale + self.labels.affected_by(added))
        for listener in self.change_listeners:
            listener(change)

    def _apply_labels(self, update: Relabel) -> None:
        assert self.labels
        self.labels.apply(update)
        for listener in self.label_listeners:
            listener(update)

    def install(self, tree: Tree) -> None:
        with self.updated:
            if self.labels:
                self.labels.tree, self._view = tree, None
                self.updated.notify_all()

    def view(self) -> View:
        with self.updated:
            if self._view is None:
                labels = self.labels.view() if self.labels else None
                self._view = View(self.settings, self.graph.snapshot(), labels, self._derived, self.triangles)
            return self._view

    def state(self) -> ReplicaState:
        with self.updated:
            labels = replace(self.labels.view(), tree=None) if self.labels else None
            return ReplicaState(self.settings, self.graph.snapshot(), labels, self.triangles)
