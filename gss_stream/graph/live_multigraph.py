"""The edges and properties of a property graph that one writer changes."""

from functools import cached_property

import numpy as np

from gss_stream.arrays import Indices
from gss_stream.graph.edge_lists import EdgeLists, lists_of
from gss_stream.graph.growing import GrowingEdges, GrowingProperties
from gss_stream.graph.multigraph import EDGE_ID, KIND_BITS, NO_ROW, Multigraph, MultigraphChange, Value
from gss_stream.graph.properties import rows_of, take, take_edges
from gss_stream.graph.versioned import VersionedArray

_SPARE_ROWS = 1024  # Fewer dead rows than this are never worth a compaction.


def live_rows(graph: Multigraph) -> Indices:
    """The rows of the edges that are in the graph, the oldest first."""
    return np.sort(graph.outgoing.packed_rows(graph.outgoing.pool)).astype(np.int64)


class LiveMultigraph:
    """Not thread-safe; its snapshots are. Removed rows stay until they are a third of all, and then are copied away."""

    def __init__(self, start: Multigraph) -> None:
        self.edges, self.edge_count = GrowingEdges(start.edges), start.edge_count
        self.outgoing, self.incoming = EdgeLists(start.outgoing), EdgeLists(start.incoming)
        self.keys = list(start.keys)
        self.key_codes = {name: code for code, name in enumerate(self.keys, 1)}
        self.next_serial = int(start.edges.serial[-1]) + 1 if len(start.edges.serial) else 0
        self.vertex_properties = GrowingProperties(start.vertex_properties)
        self._vertex_rows = VersionedArray(start.vertex_rows, NO_ROW)
        self._vertex_rows_in_use = int(np.count_nonzero(start.vertex_rows != NO_ROW))

    def snapshot(self) -> Multigraph:
        lists = self.outgoing.freeze(), self.incoming.freeze()
        vertices = self._vertex_rows.freeze(), self.vertex_properties.view()
        return Multigraph(self.edges.view(), *lists, self.edge_count, *vertices, self.keys)

    @cached_property
    def serials_by_id(self) -> dict[str, int]:
        """Only the writer asks for this, so replicas do not pay for it."""
        return self._ids_in(live_rows(self.snapshot()))

    def _ids_in(self, rows: Indices) -> dict[str, int]:
        edges = self.edges.view()
        some = take(edges.properties, rows)
        with_id = rows[np.searchsorted(some.first, np.flatnonzero(some.tags >> KIND_BITS == EDGE_ID), "right") - 1]
        ids = (str(row[None]) for row in rows_of(edges.properties, with_id, self.keys))
        return dict(zip(ids, edges.serial[with_id].tolist()))

    def properties_of(self, slot: int) -> dict[str | None, Value]:
        row = self._vertex_rows.live[slot] if slot < len(self._vertex_rows.live) else NO_ROW
        return {} if row == NO_ROW else next(rows_of(self.vertex_properties.view(), [row], self.keys))

    def apply(self, change: MultigraphChange, slot_count: int) -> None:
        for name in change.new_keys:
            if name not in self.key_codes:
                self.keys.append(name)
                self.key_codes[name] = len(self.keys)
        self._apply_edges(change, slot_count)
        self._vertex_rows.grow(slot_count)
        if len(change.slots):
            self._apply_vertices(change)

    def _apply_edges(self, change: MultigraphChange, slot_count: int) -> None:
        added = np.arange(len(self.edges), len(self.edges) + len(change.added.serial))
        self.edges.append(change.added)
        edges = self.edges.view()
        removed = np.searchsorted(edges.serial, change.removed)
        self.outgoing.apply(slot_count, edges.source, edges.ts, added, removed)
        self.incoming.apply(slot_count, edges.target, edges.ts, added, removed)
        self.edge_count += len(added) - len(removed)
        self.next_serial = int(edges.serial[-1]) + 1 if len(added) else self.next_serial
        if "serials_by_id" in vars(self):
            for name in self._ids_in(removed):
                del self.serials_by_id[name]
            self.serials_by_id.update(self._ids_in(added))
        if len(self.edges) - self.edge_count > _SPARE_ROWS + self.edge_count // 2:
            self._compact_edges(slot_count)

    def _compact_edges(self, slot_count: int) -> None:
        edges = take_edges(self.edges.view(), live_rows(self.snapshot()))
        self.edges = GrowingEdges(edges)
        self.outgoing = EdgeLists(lists_of(edges.source, edges.ts, slot_count))
        self.incoming = EdgeLists(lists_of(edges.target, edges.ts, slot_count))

    def _apply_vertices(self, change: MultigraphChange) -> None:
        has_any = np.diff(change.vertex_properties.first) > 0
        rows = np.where(has_any, len(self.vertex_properties) + np.arange(len(change.slots)), NO_ROW)
        self._vertex_rows_in_use += int(
            has_any.sum() - np.count_nonzero(self._vertex_rows.live[change.slots] != NO_ROW)
        )
        self.vertex_properties.append(change.vertex_properties)
        self._vertex_rows.assign(change.slots, rows)
        if len(self.vertex_properties) > _SPARE_ROWS + 2 * self._vertex_rows_in_use + len(self._vertex_rows.live) // 8:
            slots = np.flatnonzero(self._vertex_rows.live != NO_ROW).astype(np.int32)
            self.vertex_properties = GrowingProperties(
                take(self.vertex_properties.view(), self._vertex_rows.live[slots])
            )
            self._vertex_rows.assign(slots, np.arange(len(slots)))
