"""The edges and properties of a property graph that one writer changes.

An *arc* here is a row of three codes: a source, a target and a type. Any number of edges may have the same.
"""

from collections.abc import Iterable

import numpy as np

from gss_stream.graph.adjacency import gather_rows, packed, pair_keys
from gss_stream.graph.edge_ids import EdgeIds
from gss_stream.graph.edge_lists import EdgeLists, are_listed, find_rows
from gss_stream.graph.growing import GrowingEdges, GrowingProperties, bytes_of
from gss_stream.graph.multigraph import KIND_BITS, NO_ROW, Multigraph, MultigraphChange, Value
from gss_stream.graph.properties import bytes_of_rows, rows_of, take, take_edges
from gss_stream.graph.versioned import VersionedArray
from gss_stream.kernels.arrays import Indices, Mask, Slots, SmallIndices
from gss_stream.kernels.compiled import read_only

_SPARE_BYTES = 64 << 10  # Dead rows that hold less than this are never worth a compaction.


def live_rows(graph: Multigraph) -> Indices:
    """The rows of the edges that are in the graph, the oldest first."""
    return np.sort(graph.outgoing.packed_rows(graph.outgoing.pool)).astype(np.int64)


def _is_wasteful(dead_bytes: int, all_bytes: int, slot_count: int) -> bool:
    """A compaction costs time for each byte and each slot, which the removals since the last one must pay for."""
    return dead_bytes > _SPARE_BYTES + all_bytes // 8 + 4 * slot_count


class LiveMultigraph:
    """The edges and properties of a changing graph. It is not thread-safe, but its snapshots are.

    Dead rows stay until they hold an eighth of their table's bytes.
    """

    def __init__(self, start: Multigraph) -> None:
        self.edges, self.edge_count = GrowingEdges(start.edges), start.edge_count
        self.outgoing, self.incoming = EdgeLists(start.outgoing), EdgeLists(start.incoming)
        self.keys = list(start.keys)
        self.key_codes = {name: code for code, name in enumerate(self.keys, 1)}
        self.next_serial = int(start.edges.serial[-1]) + 1 if len(start.edges.serial) else 0
        self.vertex_properties = GrowingProperties(start.vertex_properties)
        self._vertex_rows = VersionedArray(start.vertex_rows, NO_ROW)
        self._dead_edge_bytes = self._dead_vertex_bytes = 0
        self._ids = EdgeIds()

    def snapshot(self) -> Multigraph:
        lists = self.outgoing.freeze(), self.incoming.freeze()
        vertices = self._vertex_rows.freeze(), self.vertex_properties.view()
        return Multigraph(self.edges.view(), *lists, self.edge_count, *vertices, self.keys)

    def view(self) -> Multigraph:
        """Cheaper than a snapshot, but valid only until the next `apply`."""
        lists = self.outgoing.live, self.incoming.live
        vertices = read_only(self._vertex_rows.live), self.vertex_properties.view()
        return Multigraph(self.edges.view(), *lists, self.edge_count, *vertices, self.keys)

    def rows_with_ids(self, ids: list[str]) -> Indices:
        """For each id, the row of its edge or NO_ROW."""
        edges = self.edges.view()
        rows = self._ids.latest_rows(edges.properties, ids)
        if len(found := np.flatnonzero(rows != NO_ROW)):
            rows[found[~are_listed(self.outgoing.live, edges.source, edges.ts, rows[found])]] = NO_ROW
        return rows

    def arcs_of(self, rows: Indices) -> SmallIndices:
        edges = self.edges.view()
        return np.column_stack([edges.source[rows], edges.target[rows], edges.type[rows]])

    def rows_at(self, slots: Slots) -> Indices:
        """The rows of the edges at these vertices, some perhaps twice. A slot that does not exist yet has none."""
        slots = slots[slots < len(self._vertex_rows.live)]
        rows = [gather_rows(lists, lists.pool, slots) for lists in (self.outgoing.live, self.incoming.live)]
        return np.concatenate(rows).astype(np.int64)

    def rows_between(self, arcs: SmallIndices) -> Indices:
        """The rows of the edges on these distinct arcs, whose types may be ANY_TYPE. Some may come twice."""
        known = arcs[arcs[:, :2].max(axis=1) < len(self._vertex_rows.live)]
        return self._find(known, np.empty(0, np.int64), one_each=False)[0]

    def have_other_edges(self, arcs: SmallIndices, rows: Indices) -> Mask:
        """For each of some distinct arcs, whether it has an edge besides those in these rising rows."""
        found = arcs[:, :2].max(axis=1) < len(self._vertex_rows.live)
        found[found] = self._find(arcs[found], rows, one_each=True)[1]
        return found

    def _find(self, arcs: SmallIndices, skipped: Indices, *, one_each: bool) -> tuple[Indices, Mask]:
        """Calls `find_rows`, looking for each arc from the end that has the shorter list."""
        edges = self.edges.view()
        outgoing = self.outgoing.live
        incoming = self.incoming.live
        near_end = incoming.degree[arcs[:, 1]] < outgoing.degree[arcs[:, 0]]
        rows, is_met = [skipped[:0]], np.zeros(len(arcs), bool)
        for near, (lists, far_ends) in enumerate([(outgoing, edges.target), (incoming, edges.source)]):
            if not len(some := (near_end == near).nonzero()[0]):
                continue
            owners, wanted = arcs[some, near], pair_keys(arcs[some, 1 - near], arcs[some, 2])
            order = np.lexsort((wanted, owners))
            found, met = find_rows(lists, far_ends, edges.type, owners[order], wanted[order], skipped, one_each)
            rows.append(found)
            is_met[some[order]] = met
        return np.concatenate(rows), is_met

    def properties_of(self, slot: int) -> dict[str | None, Value]:
        row = self._row_of(slot)
        return {} if row == NO_ROW else next(rows_of(self.vertex_properties.view(), [row], self.keys))

    def keys_of(self, slot: int) -> set[str]:
        """The names of a vertex's properties, without the cost of their values."""
        if (row := self._row_of(slot)) == NO_ROW:
            return set()
        table = self.vertex_properties.view()
        tags = table.tags[table.first[row] : table.first[row + 1]].tolist()
        return {self.keys[(tag >> KIND_BITS) - 1] for tag in tags}

    def _row_of(self, slot: int) -> int:
        return self._vertex_rows.live[slot] if slot < len(self._vertex_rows.live) else NO_ROW

    def add_keys(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.key_codes:
                self.keys.append(name)
                self.key_codes[name] = len(self.keys)

    def apply(self, change: MultigraphChange, slot_count: int) -> None:
        self.add_keys(change.new_keys)
        self._apply_edges(change, slot_count)
        self._vertex_rows.grow(slot_count)
        if len(change.slots):
            self._apply_vertices(change)

    def _apply_edges(self, change: MultigraphChange, slot_count: int) -> None:
        added = np.arange(len(self.edges), len(self.edges) + len(change.added.serial))
        self.edges.append(change.added)
        edges = self.edges.view()
        removed = edges.serial.searchsorted(change.removed)
        self.outgoing.apply(slot_count, edges.source, edges.ts, added, removed)
        self.incoming.apply(slot_count, edges.target, edges.ts, added, removed)
        self.edge_count += len(added) - len(removed)
        self.next_serial = int(edges.serial[-1]) + 1 if len(added) else self.next_serial
        if len(removed):
            self._dead_edge_bytes += bytes_of_rows(edges, removed)
            if _is_wasteful(self._dead_edge_bytes, bytes_of(edges), slot_count):
                self._compact_edges()

    def _compact_edges(self) -> None:
        """The rows keep their order, so the lists only need the new numbers."""
        lists = [(each.degree, each.packed_rows(each.pool)) for each in (self.outgoing.live, self.incoming.live)]
        stays = np.zeros(len(self.edges), bool)
        stays[lists[0][1]] = True
        new_rows = np.cumsum(stays, dtype=np.int32) - 1
        self.edges = GrowingEdges(take_edges(self.edges.view(), np.flatnonzero(stays)))
        self._dead_edge_bytes, self._ids = 0, EdgeIds()
        self.outgoing, self.incoming = (EdgeLists(packed(degree, new_rows[rows])) for degree, rows in lists)

    def _apply_vertices(self, change: MultigraphChange) -> None:
        self._dead_vertex_bytes += bytes_of(take(self.vertex_properties.view(), self._vertex_rows.live[change.slots]))
        has_any = np.diff(change.vertex_properties.first) > 0
        rows = np.where(has_any, len(self.vertex_properties) + np.arange(len(change.slots)), NO_ROW)
        self.vertex_properties.append(change.vertex_properties)
        self._vertex_rows.assign(change.slots, rows)
        table, rows = self.vertex_properties.view(), self._vertex_rows.live
        if _is_wasteful(self._dead_vertex_bytes, bytes_of(table), len(rows)):
            slots = np.flatnonzero(rows != NO_ROW).astype(np.int32)
            self.vertex_properties = GrowingProperties(take(table, rows[slots]))
            self._dead_vertex_bytes = 0
            self._vertex_rows.assign(slots, np.arange(len(slots)))
