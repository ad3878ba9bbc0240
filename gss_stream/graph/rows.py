"""The changing topology. A changed row is written anew at the end of the pool, so old snapshots keep theirs."""

import numpy as np

from gss_stream.graph.adjacency import ABSENT, Adjacency
from gss_stream.graph.buffers import pool_buffer, zero_buffer
from gss_stream.graph.edge_lists import move_lists
from gss_stream.graph.snapshot import edge_types_at
from gss_stream.graph.versioned import VersionedArray
from gss_stream.kernels.arrays import Degrees, Indices, SlotPairs, Slots, TypeCodes
from gss_stream.kernels.compiled import int64, kernel, read_only

_MOST_EXTRA_ROOM = 200_000  # arcs. Without it, a small graph with hubs would be repacked at every batch.


class Rows:
    _pool: Slots
    _types: TypeCodes
    _used: int
    _live: Adjacency | None = None

    def __init__(self, adjacency: Adjacency, edge_types: TypeCodes, *, has_arc_kinds: bool = False) -> None:
        self._mirror = int(has_arc_kinds)
        self._start = VersionedArray(adjacency.start, 0)
        self._degree = VersionedArray(adjacency.degree, 0)
        self._repack(adjacency, edge_types, room=0)
        self.edge_count = self._used // 2

    @property
    def live(self) -> Adjacency:
        """The writer's view, valid until the next `apply`."""
        self._live = self._live or Adjacency(self._start.live, self._degree.live, self._pool).read_only()
        return self._live

    @property
    def live_types(self) -> TypeCodes:
        """Parallel to the pool."""
        return read_only(self._types)

    @property
    def writable_types(self) -> TypeCodes:
        """Parallel to the pool. Only an owner that takes no snapshots may write to it."""
        return self._types

    def row(self, slot: int) -> list[int]:
        """Empty for a slot that does not exist yet."""
        if slot >= len(self._start.live):
            return []
        first = self._start.live[slot]
        return self._pool[first : first + self._degree.live[slot]].tolist()

    def types_of_edges(self, pairs: SlotPairs) -> TypeCodes:
        return edge_types_at(self.live, self.live_types, pairs)

    def freeze(self) -> tuple[Adjacency, TypeCodes]:
        return Adjacency(self._start.freeze(), self._degree.freeze(), read_only(self._pool)), read_only(self._types)

    def apply(self, slot_count: int, edges: SlotPairs, types: TypeCodes) -> None:
        """Gives each edge its type, which adds it or, with ABSENT, removes it."""
        if slot_count > len(self._start.live):
            self._start.grow(slot_count)
            self._degree.grow(slot_count)
            self._live = None
        if not len(edges):
            return
        arcs, arc_types, touched, old_arcs = _changed_arcs(self._degree.live, edges.copy(), types.copy(), self._mirror)
        if self._used + old_arcs + len(arcs) > len(self._pool):
            self._repack(self.live, self.live_types, room=old_arcs + len(arcs))
        rows = Adjacency(self._start.live, self._degree.live, self._pool), self._types
        starts, degrees, end = _write_merged_rows(*rows, self._used, touched, arcs, arc_types)
        self._start.assign(touched, starts)
        self._degree.assign(touched, degrees)
        self.edge_count += (end - self._used - old_arcs) // 2
        self._used = end

    def codes_in_use(self) -> TypeCodes:
        return np.flatnonzero(np.bincount(self.live.packed_rows(self._types))).astype(np.int32)

    def renumber(self, new_codes: TypeCodes) -> None:
        """Gives each arc the new code for its old one. Old snapshots keep theirs, since the rows move to a new pool."""
        self._repack(self.live, self.live_types, room=0)
        self._types[: self._used] = new_codes[self._types[: self._used]]

    def _repack(self, adjacency: Adjacency, edge_types: TypeCodes, room: int) -> None:
        """Moves the live rows to a new pool, with enough spare room that this cost averages out."""
        slots, used = adjacency.all_slots(), int(adjacency.degree.sum(dtype=np.int64))
        if self._mirror:  # A property graph needs the memory for its edges, many of which leave the skeleton as it is.
            spare = used // 8 + min(3 * room, _MOST_EXTRA_ROOM) + len(slots) + 1024
            pool, types = pool_buffer(2 * (used + room + spare)).reshape(2, -1)
        else:
            pool, types = (zero_buffer(2 * (used + room) + len(slots) + 1024) for _ in range(2))
        starts = np.cumsum(adjacency.degree, dtype=np.int64) - adjacency.degree
        move_lists(adjacency, pool, starts)
        move_lists(adjacency._replace(pool=read_only(edge_types)), types, starts)
        self._start.assign(slots, starts)
        self._pool, self._types, self._used, self._live = pool, types, used, None


@kernel
def _changed_arcs(
    degree: Degrees, edges: SlotPairs, types: TypeCodes, mirror: int
) -> tuple[SlotPairs, TypeCodes, Indices, int]:
    """Both directions of each edge in row order, their types, the rows that they touch, and those rows' lengths.

    `mirror` is 1 if the types are arc kinds, whose codes differ in the last bit between the two directions.
    """
    keys = np.empty(2 * len(edges), np.int64)
    for edge in range(len(edges)):
        u, v = int64(edges[edge, 0]), int64(edges[edge, 1])
        keys[2 * edge], keys[2 * edge + 1] = u << 32 | v, v << 32 | u
    arcs = np.empty((len(keys), 2), np.int32)
    arc_types = np.empty(len(keys), np.int32)
    touched = np.empty_like(keys)
    rows = old_arcs = 0
    for place, arc in enumerate(np.argsort(keys)):
        arcs[place, 0], arcs[place, 1], arc_types[place] = keys[arc] >> 32, keys[arc] & 0xFFFFFFFF, types[arc >> 1]
        if arc & 1 and arc_types[place] != ABSENT:
            arc_types[place] ^= mirror
        if not rows or touched[rows - 1] != arcs[place, 0]:
            touched[rows] = arcs[place, 0]
            old_arcs += degree[touched[rows]]
            rows += 1
    return arcs, arc_types, touched[:rows], old_arcs


@kernel
def _write_merged_rows(
    graph: Adjacency, types: TypeCodes, end: int, touched: Indices, arcs: SlotPairs, arc_types: TypeCodes
) -> tuple[Indices, Degrees, int]:
    """Appends each touched row, merged with its sorted arcs, to the pool. Returns their starts, degrees and end."""
    starts, degrees = np.empty(len(touched), np.int64), np.empty(len(touched), np.int32)
    (start, degree, pool), arc = graph, 0
    for i, vertex in enumerate(touched):
        starts[i] = end
        old = start[vertex]
        old_end = old + degree[vertex]
        while True:
            arcs_left = arc < len(arcs) and arcs[arc, 0] == vertex
            while old < old_end and (not arcs_left or pool[old] < arcs[arc, 1]):
                pool[end], types[end] = pool[old], types[old]
                old, end = old + 1, end + 1
            if not arcs_left:
                break
            if old < old_end and pool[old] == arcs[arc, 1]:
                old += 1
            if arc_types[arc] != ABSENT:
                pool[end], types[end] = arcs[arc, 1], arc_types[arc]
                end += 1
            arc += 1
        degrees[i] = end - starts[i]
    return starts, degrees, end
