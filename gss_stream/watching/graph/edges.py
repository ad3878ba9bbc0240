"""The part of a `WatchedGraph` that Cypher reads: the rows of edges, and the properties.

It has all that exists at any moment of the open batch, with the `Lifetimes` that tell the moments apart.
"""

from collections.abc import Collection

import numpy as np

from gss_stream.graph.adjacency import ABSENT, packed
from gss_stream.graph.change import NO_EDGES, Change
from gss_stream.graph.edge_rows import RowChanges, row_changes, rows_of_edges
from gss_stream.graph.growing import joined_edges
from gss_stream.graph.history import NEVER, History
from gss_stream.graph.lifetimes import NO_VERSION, Lifetimes, versions_at
from gss_stream.graph.live_multigraph import LiveMultigraph
from gss_stream.graph.multigraph import EdgeTable, MultigraphChange
from gss_stream.graph.properties import table_of
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.timeline import NO_SLOT
from gss_stream.graph.versioned import VersionedArray
from gss_stream.kernels.arrays import Indices, SmallIndices
from gss_stream.kernels.compiled import read_only
from gss_stream.watching.graph.names import WatchedNames
from gss_stream.watching.graph.seeds import changed_versions
from gss_stream.watching.graph.triggers import ChangeKey, TriggerIndex
from gss_stream.watching.graph.vertex_versions import VertexVersions

_NO_SLOTS, _NO_SERIALS = np.empty(0, np.int32), np.empty(0, np.int64)
_NO_PROPERTIES = table_of((), len)
_NO_SKELETON = packed(_NO_SLOTS, _NO_SLOTS), read_only(_NO_SLOTS)


class WatchedEdges:
    def __init__(self, start: Snapshot, names: WatchedNames) -> None:
        self._names = names
        self.triggers = TriggerIndex(names.type_name, lambda code: [code])
        self._stored = LiveMultigraph(rows_of_edges(start))
        self._vertex_types = VersionedArray(start.vertex_types, ABSENT)
        self._changed_edges, self._changed_vertices = VersionedArray(_NO_SLOTS, 0), VersionedArray(_NO_SLOTS, 0)

    def open(self, change: Change, history: History) -> None:
        stored, self.history = self._stored, history
        edges = self._edges = self._row_changes(change, history)
        self._vertex_types.grow(change.slot_count)
        vertices = self._vertices = VertexVersions(history, change.slot_count, self._vertex_types.live, stored)
        first_new = len(stored.edges)
        self._write_vertices(vertices.slots, vertices.types, vertices.properties, edges.added, _NO_SERIALS)
        self._names.ids.assign(vertices.slots, self._names.ids.live[vertices.owners])
        self._vertex_lifetimes = self._marked(self._changed_vertices, vertices.changed, len(self._vertex_types.live))
        self._lay_out_edges(edges, first_new)
        self._edge_seeds: dict[int, Indices] = {}  # by the number of moments that are seen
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

    def _lay_out_edges(self, edges: RowChanges, first_new: int) -> None:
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

    def _row_changes(self, change: Change, history: History) -> RowChanges:
        part, edges = change.multigraph, history.edges
        if not (part and edges):
            return row_changes(self._stored, history.pair_steps)
        self._stored.add_keys(part.new_keys)
        added = joined_edges([part.added, edges.passing]) if len(edges.passing.serial) else part.added
        return RowChanges(added, edges.added_by, np.concatenate([part.removed, edges.passing.serial]), edges.removed_by)

    @property
    def graph(self) -> Snapshot:
        """A snapshot of the edges alone, with no skeleton. It is valid until the batch is closed."""
        if self._graph is None:
            names = self._names
            types = read_only(self._vertex_types.live)
            multigraph = self._stored.view()
            parts = *_NO_SKELETON, types, names.ids.live[: len(types)], names.type_names, len(names.slots), 0
            self._graph = Snapshot(*parts, multigraph=multigraph, slot_hint=lambda name: names.slots.get(name, ABSENT))
        return self._graph

    def vertex_lifetimes(self, keys: Collection[str] | None) -> Lifetimes:
        """The versions of the vertices, as seen by a query that reads only the properties `keys`, or all."""
        return Lifetimes(self._vertex_lifetimes, *self._vertices.entries(keys))

    def edge_seeds(self, seen: SmallIndices) -> Indices:
        """`seen` are the moments at which the graph is compared."""
        if len(seen) not in self._edge_seeds:
            self._edge_seeds[len(seen)] = changed_versions(self.edge_lifetimes, self._edge_rows, seen)
        return self._edge_seeds[len(seen)]

    def vertex_seeds(self, lifetimes: Lifetimes, seen: SmallIndices) -> Indices:
        return changed_versions(lifetimes, self._vertices.changed.astype(np.int64), seen)

    def changed_keys(self) -> set[ChangeKey]:
        types = self._vertex_types.live
        edges = self._stored.edges.view()
        lifetimes = self.vertex_lifetimes(None)
        found: set[ChangeKey] = {(kind, NO_SLOT) for kind in self._vertices.types}
        for per_event in {True, len(self.history.versions) == 1}:
            now, _, rows = self.edge_seeds(self.history.moments_seen(per_event)).T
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
                blank, [ABSENT] * len(blank), [None] * len(blank), NO_EDGES, np.sort(self._edges.removed)
            )
