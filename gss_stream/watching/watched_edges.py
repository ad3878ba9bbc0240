"""The copy of a graph's edges and properties on which Cypher is watched. It opens one batch at a time.

It then has all that exists at any moment of the batch, with the `Lifetimes` that tell the moments apart.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from gss_stream.arrays import Indices, SmallIndices
from gss_stream.compiled import read_only
from gss_stream.cypher.lifetimes import NO_VERSION, Lifetimes, versions_at
from gss_stream.graph.adjacency import ABSENT, packed
from gss_stream.graph.change import Change
from gss_stream.graph.edge_lists import ANY_TYPE
from gss_stream.graph.growing import joined_edges
from gss_stream.graph.history import NEVER, History, last_steps
from gss_stream.graph.live_multigraph import LiveMultigraph
from gss_stream.graph.multigraph import EdgeTable, MultigraphChange
from gss_stream.graph.properties import table_of
from gss_stream.graph.property_snapshot import edge_table, multigraph_of
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.timeline import NO_SLOT
from gss_stream.graph.versioned import VersionedArray
from gss_stream.watching.triggers import ChangeKey, TriggerIndex
from gss_stream.watching.vertex_versions import VertexVersions
from gss_stream.watching.watched_names import WatchedNames

_NO_SLOTS, _NO_SERIALS = np.empty(0, np.int32), np.empty(0, np.int64)
_NO_EDGES, _NO_PROPERTIES = edge_table(_NO_SLOTS, _NO_SLOTS, _NO_SLOTS), table_of((), len)
_NO_SKELETON = packed(_NO_SLOTS, _NO_SLOTS), read_only(_NO_SLOTS)


class _EdgeChanges(NamedTuple):
    added: EdgeTable
    added_by: SmallIndices
    removed: Indices  # serials, of added edges too
    removed_by: SmallIndices


class WatchedEdges:
    def __init__(self, start: Snapshot, names: WatchedNames) -> None:
        self._names, self.triggers = names, TriggerIndex(names.type_name, lambda code: [code])
        if (multigraph := start.multigraph) is None:
            pairs, types = start.edge_table()
            blank = table_of([None] * start.slot_count, len)
            multigraph = multigraph_of(edge_table(pairs[:, 0], pairs[:, 1], types), blank, ())
        self._stored, self._vertex_types = LiveMultigraph(multigraph), VersionedArray(start.vertex_types, ABSENT)
        self._changed_edges, self._changed_vertices = VersionedArray(_NO_SLOTS, 0), VersionedArray(_NO_SLOTS, 0)

    def open(self, change: Change, history: History) -> None:
        stored, self._history = self._stored, history
        stored.add_keys(change.multigraph.new_keys if change.multigraph else ())
        self._vertex_types.grow(change.slot_count)
        vertices = self._vertices = VertexVersions(history, change.slot_count, self._vertex_types.live, stored)
        edges = self._edges = _of_property_graph(change, history) if change.multigraph else self._of_pairs(history)
        first_new = len(stored.edges)
        self._write_vertices(vertices.slots, vertices.types, vertices.properties, edges.added, _NO_SERIALS)
        self._names.ids.assign(vertices.slots, self._names.ids.live[vertices.owners])
        self._vertex_lifetimes = self._marked(self._changed_vertices, vertices.changed, len(self._vertex_types.live))
        self._lay_out_edges(edges, first_new)
        self._edge_seeds: dict[bool, Indices] = {}
        self._graph: Snapshot | None = None

    def _write_vertices(
        self, slots: SmallIndices, types: list[int], properties: list, added: EdgeTable, removed: Indices
    ) -> None:
        slot_count = max(len(self._vertex_types.live), int(slots.max(initial=-1)) + 1)
        self._vertex_types.grow(slot_count)
        self._names.ids.grow(slot_count)
        self._vertex_types.assign(slots, types)
        table = table_of(properties, self._stored.key_codes.__getitem__) if properties else _NO_PROPERTIES
        self._stored.apply(MultigraphChange([], added, removed, slots, table), slot_count)

    @staticmethod
    def _marked(marks: VersionedArray, elements: SmallIndices | Indices, size: int) -> SmallIndices:
        marks.grow(size)
        marks.live[elements] = np.arange(1, len(elements) + 1)
        return marks.live

    def _lay_out_edges(self, edges: _EdgeChanges, first_new: int) -> None:
        """Each edge that changes gets two entries: for when it comes, and for when it goes."""
        table = self._stored.edges.view()
        gone = np.searchsorted(table.serial, edges.removed)
        rows = self._edge_rows = np.concatenate([np.arange(first_new, len(table.serial)), gone[gone < first_new]])
        changed = self._marked(self._changed_edges, rows, len(table.serial))
        moments, versions = np.full((len(rows), 2), (0, NEVER), np.int32), np.full((len(rows), 2), NO_VERSION, np.int32)
        moments[: len(edges.added_by), 0], moments[changed[gone] - 1, 1] = edges.added_by, edges.removed_by
        versions[:, 0] = rows
        first = np.arange(0, moments.size + 1, 2, dtype=np.int32)
        self.edge_lifetimes = Lifetimes(changed, first, moments.ravel(), versions.ravel())

    def _of_pairs(self, history: History) -> _EdgeChanges:
        """On a simple graph, an edge runs from its lower slot, and a change of type replaces it."""
        table, first_serial = self._stored.edges.view(), self._stored.next_serial
        pairs = np.unique(history.pair_steps[:, 1:3], axis=0)
        rows = self._stored.rows_between(np.column_stack([pairs, np.full(len(pairs), ANY_TYPE)]).astype(np.int32))
        ends = zip(table.source[rows].tolist(), table.target[rows].tolist())
        current = dict(zip(ends, zip(table.serial[rows].tolist(), table.type[rows].tolist())))
        added: list[tuple[int, ...]] = []
        removed: list[tuple[int, int]] = []
        for moment, first, second, code in history.pair_steps.tolist():
            serial, was = current.get((first, second), (0, ABSENT))
            if code != was:
                if was != ABSENT:
                    removed.append((serial, moment))
                current[first, second] = first_serial + len(added), code
                if code != ABSENT:
                    added.append((moment, first, second, code))
        added_by, source, target, types = np.array(added, np.int32).reshape(-1, 4).T
        serials, removed_by = np.array(removed, np.int64).reshape(-1, 2).T
        new = edge_table(source, target, types)._replace(serial=first_serial + np.arange(len(added)))
        return _EdgeChanges(new, added_by, serials, removed_by.astype(np.int32))

    @property
    def graph(self) -> Snapshot:
        """It has no skeleton, and holds only until the batch is closed."""
        if self._graph is None:
            names, types, multigraph = self._names, read_only(self._vertex_types.live), self._stored.snapshot()
            parts = *_NO_SKELETON, types, names.ids.live[: len(types)], names.type_names, len(names.slots), 0
            self._graph = Snapshot(*parts, multigraph=multigraph, slot_hint=lambda name: names.slots.get(name, ABSENT))
        return self._graph

    def vertex_lifetimes(self, keys: Collection[str] | None) -> Lifetimes:
        """For a query that reads only those properties, or all."""
        return Lifetimes(self._vertex_lifetimes, *self._vertices.entries(keys))

    def edge_seeds(self, per_event: bool) -> Indices:
        if per_event not in self._edge_seeds:
            self._edge_seeds[per_event] = self._seeds(self.edge_lifetimes, self._edge_rows, per_event)
        return self._edge_seeds[per_event]

    def vertex_seeds(self, lifetimes: Lifetimes, per_event: bool) -> Indices:
        return self._seeds(lifetimes, self._vertices.changed, per_event)

    def _seeds(self, lifetimes: Lifetimes, changed: Indices | SmallIndices, per_event: bool) -> Indices:
        """Rows of a moment, one to compare it with, and an element that exists at the first and differs at the second.

        They are sorted by the later of the two moments.
        """
        is_step = (lifetimes.moments > 0) & (lifetimes.moments < NEVER)
        elements, later = np.repeat(changed, np.diff(lifetimes.first))[is_step], lifetimes.moments[is_step]
        if per_event:
            order = np.argsort(later, kind="stable")
            earlier = later - 1
        else:
            seen = self._history.moments_seen(per_event)
            places = np.searchsorted(seen, later)
            earlier, later = np.append(0, seen)[places], seen[places]
            order = last_steps(later, elements)
        steps = np.column_stack([later, earlier, elements]).astype(np.int64)[order]
        seeds = steps[:, [0, 1, 2, 1, 0, 2]].reshape(-1, 3)
        now, then = (versions_at(lifetimes, seeds[:, 2], seeds[:, side]) for side in (0, 1))
        return seeds[(now != NO_VERSION) & (now != then)]

    def changed_keys(self) -> set[ChangeKey]:
        types, edges, lifetimes = self._vertex_types.live, self._stored.edges.view(), self.vertex_lifetimes(None)
        found: set[ChangeKey] = {(kind, NO_SLOT) for kind in self._vertices.types}
        for per_event in {True, len(self._history.versions) == 1}:
            now, _, rows = self.edge_seeds(per_event).T
            ends = (types[versions_at(lifetimes, each[rows], now)].tolist() for each in (edges.source, edges.target))
            found.update(zip(*ends, edges.type[rows].tolist()))
        return found

    def close(self) -> None:
        vertices, self._graph = self._vertices, None
        self._changed_edges.live[self._edge_rows] = self._changed_vertices.live[vertices.changed] = 0
        self._names.ids.live[vertices.spare] = None
        blank = np.concatenate([vertices.spare, vertices.gone])
        if len(blank) or len(self._edges.removed):
            self._write_vertices(
                blank, [ABSENT] * len(blank), [None] * len(blank), _NO_EDGES, np.sort(self._edges.removed)
            )


def _of_property_graph(change: Change, history: History) -> _EdgeChanges:
    part, edges = change.multigraph, history.edges
    assert part and edges
    added = joined_edges([part.added, edges.passing]) if len(edges.passing.serial) else part.added
    return _EdgeChanges(added, edges.added_by, np.concatenate([part.removed, edges.passing.serial]), edges.removed_by)
