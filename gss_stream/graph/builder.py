"""Turning a list of vertices and edges, with loops and repeats, into a simple graph."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np

from gss_stream.graph.adjacency import NO_TYPE, key_pairs, pair_keys, sorted_arcs, sorted_distinct
from gss_stream.graph.buffers import release_free_memory
from gss_stream.graph.packed_ids import PackedIds
from gss_stream.graph.property_snapshot import edge_records
from gss_stream.graph.snapshot import Snapshot, snapshot_from_rows
from gss_stream.kernels.arrays import Counts, Indices, SlotPairs, Slots, TypeCodes

NUMBER_IDS = 10**7
_LARGE_EDGES = 1_000_000
UNLESS_PROPERTY = "except under --model property, "
_DROPPED = "graphs are simple and undirected, so this is dropped: "


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A simple or a property graph, as `read_graph` gives it. It serves as a graph to index or as a query."""

    _snapshot: Snapshot
    self_loops: int = 0  # dropped from a simple graph; their vertices are kept
    repeats: int = 0  # repeated edges and reverse arcs, merged in a simple graph
    notes: tuple[str, ...] = ()  # how the source was read
    warnings: tuple[str, ...] = ()  # guesses and losses that the caller should see
    name: str = "query"
    _nodes: Mapping[str, Hashable] | None = field(default=None)  # the caller's own node objects, by id

    @property
    def vertex_count(self) -> int:
        return self._snapshot.vertex_count

    @property
    def edge_count(self) -> int:
        return self._snapshot.all_edge_count

    def vertices(self) -> Iterator[tuple[str, str | None]]:
        """Each vertex as (id, type)."""
        return self._snapshot.named_vertices()

    def edges(self) -> Iterator[tuple[str, str, str | None]]:
        """Each edge once, as (id, id, type). In a property graph it runs from the first to the second."""
        if self._snapshot.multigraph:
            return ((edge["u"], edge["v"], edge["type"]) for edge in edge_records(self._snapshot))
        return self._snapshot.named_edges()

    def __repr__(self) -> str:
        return f"Graph({self.vertex_count} vertices, {self.edge_count} edges)"


def snapshot_of(graph: Graph) -> Snapshot:
    """A function, so that it is no part of the public class."""
    return graph._snapshot  # noqa: SLF001


def with_packed_ids(graph: Graph) -> Graph:
    """The same graph in far less memory, for one that is only to be stored."""
    snapshot = snapshot_of(graph)
    return replace(graph, _snapshot=replace(snapshot, names=PackedIds.of(snapshot.names[:])))


def nodes_of(graph: Graph) -> Mapping[str, Hashable] | None:
    """The caller's own node objects by id, if the graph was given as objects."""
    return graph._nodes  # noqa: SLF001


class GraphBuilder:
    """Collects vertices and edges. Of repeated types the last counts, as with events."""

    def __init__(self) -> None:
        self._slots: defaultdict[str, int] = defaultdict(count().__next__)
        self._type_codes: defaultdict[str, int] = defaultdict(count(1).__next__)
        self._vertex_types: dict[int, int] = {}
        self._number_slots: Slots = np.empty(0, np.int32)
        self._unindexed: list[str] = []  # the ids, for as long as all came as numbers and need no dictionary
        self._ends: list[Slots] = [np.empty(0, np.int32)]
        self._edge_types: list[TypeCodes] = [np.empty(0, np.int32)]

    def _slots_of(self, names: Iterable[str], size: int = -1) -> Slots:
        if self._unindexed:
            self._slots = defaultdict(count(len(self._unindexed)).__next__, zip(self._unindexed, count()))
            self._unindexed = []
        return np.fromiter(map(self._slots.__getitem__, names), np.int32, size)

    def add_vertices(self, names: Iterable[str], types: Iterable[str | None] = ()) -> None:
        slots = self._slots_of(names).tolist()
        self._vertex_types.update((slot, self._type_codes[kind]) for slot, kind in zip(slots, types) if kind)

    def add_edges(self, ends: Sequence[str], types: Sequence[str | None] = ()) -> None:
        """`ends` alternates between the first and the second end."""
        self.add_slot_edges(self._slots_of(ends, len(ends)), types)

    def add_number_edges(self, ends: Indices) -> None:
        """The same for ids that are whole numbers below NUMBER_IDS. Only a new id is turned into text."""
        if (lacking := int(ends.max(initial=0)) + 1 - len(self._number_slots)) > 0:
            self._number_slots = np.append(self._number_slots, np.full(lacking, -1, np.int32))
        known = self._number_slots
        unknown = ends[known[ends] < 0]
        places = np.arange(len(unknown), dtype=np.int32)
        known[unknown] = len(unknown)
        np.minimum.at(known, unknown, places)
        new = unknown[known[unknown] == places]  # each once, in the order of first appearance
        if self._slots:
            known[new] = self._slots_of(map(str, new.tolist()))
        else:
            known[new] = len(self._unindexed) + np.arange(len(new))
            self._unindexed += map(str, new.tolist())
        self.add_slot_edges(known[ends])

    def add_slot_edges(self, ends: Slots, types: Sequence[str | None] = ()) -> None:
        """The same, with each vertex named by the order in which it was added."""
        codes = np.zeros(ends.size // 2, np.int32)
        codes[: len(types)] = [self._type_codes[kind] if kind else NO_TYPE for kind in types]
        self._ends.append(ends.ravel().astype(np.int32, copy=False))
        self._edge_types.append(codes)

    def add_arcs(self, ends: SlotPairs) -> bool:
        """Adds a matrix's entries as pairs of slots, and tells whether they had a direction.

        Of a symmetric matrix only one half is added, since the other holds no repeats.
        """
        ends = ends.astype(np.int32, copy=False)
        forward, backward = (np.sort(pair_keys(ends[:, at], ends[:, 1 - at])) for at in (0, 1))
        is_symmetric = np.array_equal(forward, backward)
        self.add_slot_edges(ends[ends[:, 0] <= ends[:, 1]] if is_symmetric else ends)
        return not is_symmetric

    def add_weights(self, weights: Any) -> None:
        """Notes the weights of the edges that were added last. A simple graph has no place for them."""

    def _listed_vertices(self) -> tuple[list[str], TypeCodes]:
        names = self._unindexed = self._unindexed or list(self._slots)
        self._slots.clear()  # Its memory is needed for sorting the edges.
        vertex_types = np.zeros(len(names), np.int32)
        vertex_types[list(self._vertex_types)] = list(self._vertex_types.values())
        return names, vertex_types

    def _listed_edges(self) -> tuple[SlotPairs, TypeCodes]:
        self._ends, self._edge_types = [np.concatenate(self._ends)], [np.concatenate(self._edge_types)]
        return self._ends[0].reshape(-1, 2), self._edge_types[0]

    def build(
        self, *, dropped: Sequence[str] = (), warnings: Sequence[str] = (), is_undirected: bool = False, **details: Any
    ) -> Graph:
        """`dropped` names what the reader left out, such as direction. One warning tells that and what is lost here.

        `is_undirected` says that the source calls some of its edges so, which matters only to a property graph.
        """
        names, vertex_types = self._listed_vertices()
        listed, types = self._listed_edges()
        if len(listed) > _LARGE_EDGES:
            release_free_memory()
        proper = listed[:, 0] != listed[:, 1]
        kept = slice(None) if proper.all() else proper  # a slice saves two copies
        edges, types = listed[kept], types[kept]
        degree, pool, arc_types = _rows(edges, types, len(names))
        snapshot = snapshot_from_rows(degree, pool, arc_types, vertex_types, names, list(self._type_codes))
        loops = len(listed) - int(proper.sum())
        repeats = len(edges) - snapshot.edge_count
        lost = [*dropped, *counted(repeats, "repeated or reverse edge"), *counted(loops, "self-loop")]
        told = list(warnings)
        if lost:
            told.append(f"{UNLESS_PROPERTY}{_DROPPED}{'; '.join(lost)}")
        if repeats and len(self._type_codes) > 1 and len(pairs := _pairs_of_several_types(edges, types)):
            first, second = (names[slot] for slot in pairs[0])
            told.append(
                f"a pair keeps only its last edge type, so types are lost on {counted(len(pairs), 'pair')[0]}, "
                f"such as {first!r:.60} and {second!r:.60}"
            )
        return Graph(snapshot, self_loops=loops, repeats=repeats, warnings=tuple(told), **details)


def counted(number: int, thing: str) -> list[str]:
    """A phrase such as "2 self-loops" for a list of losses, or no phrase if the number is 0."""
    if not number:
        return []
    return [f"1 {thing}" if number == 1 else f"{number:,} {thing}s"]


def _pairs_of_several_types(edges: SlotPairs, types: TypeCodes) -> SlotPairs:
    edges, types = edges[types != NO_TYPE], types[types != NO_TYPE]
    keys = pair_keys(edges.min(axis=1), edges.max(axis=1))
    order = np.argsort(keys)
    keys, types = keys[order], types[order]
    return key_pairs(np.unique(keys[1:][(keys[1:] == keys[:-1]) & (types[1:] != types[:-1])]))


def _rows(edges: SlotPairs, types: TypeCodes, vertices: int) -> tuple[Counts, Slots, TypeCodes]:
    """The degrees, and both directions of each distinct edge in row order, as targets and types."""
    if types.any():
        arcs, arc_types = sorted_arcs(*_merge_repeats(edges, types))
        return np.bincount(arcs[:, 0], minlength=vertices), np.ascontiguousarray(arcs[:, 1]), arc_types
    # Without types to reconcile, one sort in place both merges and orders. A key's halves are its target and source.
    keys = np.hstack([edges, edges[:, ::-1]], dtype="<i4").ravel().view("<i8")
    keys.sort()
    is_first = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=is_first[1:])
    degree = np.diff(np.searchsorted(keys, np.arange(vertices + 1) << 32))
    degree -= np.bincount(keys[~is_first] >> 32, minlength=vertices)
    pool = keys.view("<i4")[::2][is_first]
    return degree, pool, np.zeros(len(pool), np.int32)


def _merge_repeats(edges: SlotPairs, types: TypeCodes) -> tuple[SlotPairs, TypeCodes]:
    keys = pair_keys(np.minimum(edges[:, 0], edges[:, 1]), np.maximum(edges[:, 0], edges[:, 1]))
    distinct = sorted_distinct(keys)
    merged_types = np.zeros(len(distinct), np.int32)
    typed = np.flatnonzero(types)[::-1]
    typed_keys, last = np.unique(keys[typed], return_index=True)
    merged_types[np.searchsorted(distinct, typed_keys)] = types[typed[last]]
    return key_pairs(distinct), merged_types
