"""An immutable graph: topology, text ids and types, at one version."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gss_stream.graph.adjacency import ABSENT, NO_TYPE, Adjacency, find_types, packed, sorted_arcs
from gss_stream.graph.multigraph import ArcKind, Multigraph
from gss_stream.graph.packed_ids import PackedIds
from gss_stream.kernels.arrays import Ids, SlotPairs, Slots, TypeCodes
from gss_stream.kernels.compiled import read_only


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    adjacency: Adjacency
    edge_types: TypeCodes  # parallel to the pool: type codes or, if there are `arc_kinds`, codes of those
    vertex_types: TypeCodes  # type codes per slot; ABSENT marks a free slot
    names: Ids | PackedIds  # text ids per slot; None in a free slot
    type_names: Sequence[str]  # the name of code c is type_names[c - 1]; may list later types too
    vertex_count: int
    edge_count: int  # of the skeleton
    version: int = 0
    arc_kinds: Sequence[ArcKind] | None = None  # by code, of a property graph or a query with arrows; may list more
    multigraph: Multigraph | None = None  # of a property graph, unless only its skeleton is needed
    # The live graph's index of ids. It runs ahead of this snapshot, so its answers are checked.
    slot_hint: Callable[[str], int | None] | None = field(default=None, kw_only=True)

    @property
    def slot_count(self) -> int:
        return len(self.names)

    @property
    def rows(self) -> Multigraph:
        """The edges and properties, for a reader that is only ever given a graph that has them."""
        assert self.multigraph
        return self.multigraph

    @property
    def all_edge_count(self) -> int:
        """The number of edges, with parallel ones and self-loops where the graph keeps them."""
        return self.multigraph.edge_count if self.multigraph else self.edge_count

    def slots(self) -> Slots:
        """The slots that hold a vertex."""
        return np.flatnonzero(self.vertex_types != ABSENT).astype(np.int32)

    def slot_of(self, name: str) -> int | None:
        slot = self.slot_hint(name) if self.slot_hint else None
        if slot == ABSENT:
            return None
        if slot is not None and slot < self.slot_count and self.names[slot] == name:
            return slot
        return self._slots_by_name.get(name)

    @cached_property
    def _slots_by_name(self) -> dict[str, int]:
        return {name: slot for slot, name in enumerate(self.names.tolist())}

    @cached_property
    def type_codes(self) -> dict[str, int]:
        return {name: code for code, name in enumerate(list(self.type_names), 1)}

    def row(self, slot: int) -> Slots:
        return self.adjacency.row(slot)

    def type_name(self, code: int) -> str | None:
        return None if code == NO_TYPE else self.type_names[code - 1]

    def types_of_edges(self, pairs: SlotPairs) -> TypeCodes:
        """The type code of each pair of slots, or ABSENT where there is no edge."""
        return edge_types_at(self.adjacency, self.edge_types, pairs)

    def edge_table(self) -> tuple[SlotPairs, TypeCodes]:
        """Each edge once, as two columns of slots with the lower first, and their type codes."""
        graph = self.adjacency
        sources = np.repeat(graph.all_slots(), graph.degree)
        targets = graph.packed_rows(graph.pool)
        once = sources < targets
        return np.column_stack([sources[once], targets[once]]), graph.packed_rows(self.edge_types)[once]

    def named_vertices(self) -> Iterator[tuple[str, str | None]]:
        slots = self.slots()
        return zip(self.names[slots], map(self.type_name, self.vertex_types[slots].tolist()))

    @property
    def simple(self) -> "Snapshot":
        """The graph with plain edge types. A pair with several types gets the one that the graph met last."""
        # A snapshot that cached itself would hold its arrays until the next garbage collection.
        return self if self.arc_kinds is None else self._with_plain_types

    @cached_property
    def _with_plain_types(self) -> "Snapshot":
        assert self.arc_kinds is not None
        types = np.array([max((code for _, code in kind), default=NO_TYPE) for kind in list(self.arc_kinds)], np.int32)
        adjacency = packed(self.adjacency.degree, self.adjacency.packed_rows(self.adjacency.pool))
        edge_types = read_only(types[self.adjacency.packed_rows(self.edge_types)])
        return replace(self, adjacency=adjacency, edge_types=edge_types, arc_kinds=None, multigraph=None)

    def without_multigraph(self) -> "Snapshot":
        """Only the skeleton and its arc kinds, for a reader or a process that needs no more."""
        return replace(self, multigraph=None) if self.multigraph else self

    def named_edges(self) -> Iterator[tuple[str, str, str | None]]:
        """The edges of the skeleton, each with the ids of its ends and its type."""
        edges, types = self.simple.edge_table()
        return zip(self.names[edges[:, 0]], self.names[edges[:, 1]], map(self.type_name, types.tolist()))

    def __reduce__(self) -> tuple[Any, ...]:
        """Travels between processes without the pool's dead rows."""
        rows = map(self.adjacency.packed_rows, (self.adjacency.pool, self.edge_types))
        names = self.names if isinstance(self.names, PackedIds) else self.names.tolist()
        parts = (self.adjacency.degree, *rows, self.vertex_types, names, list(self.type_names))
        return snapshot_from_rows, (*parts, self.version, self.arc_kinds and list(self.arc_kinds), self.multigraph)


def edge_types_at(adjacency: Adjacency, edge_types: TypeCodes, pairs: SlotPairs) -> TypeCodes:
    return find_types(adjacency, edge_types, np.array(pairs, np.int32, order="C").reshape(-1, 2))


def snapshot_from_rows(
    degree: NDArray[np.integer],
    pool: Slots,
    edge_types: TypeCodes,
    vertex_types: TypeCodes,
    names: Sequence[str | None] | PackedIds,
    type_names: Sequence[str],
    version: int = 0,
    arc_kinds: Sequence[ArcKind] | None = None,
    multigraph: Multigraph | None = None,
) -> Snapshot:
    """The snapshot whose sorted rows follow one another in `pool`."""
    return Snapshot(
        adjacency=packed(degree, pool),
        edge_types=read_only(edge_types),
        vertex_types=read_only(vertex_types),
        names=names if isinstance(names, PackedIds) else read_only(np.fromiter(names, object, len(names))),
        type_names=type_names,
        vertex_count=int(np.count_nonzero(vertex_types != ABSENT)),
        edge_count=len(pool) // 2,
        version=version,
        arc_kinds=arc_kinds,
        multigraph=multigraph,
    )


def snapshot_from_edges(edges: Iterable[tuple[int, int]]) -> Snapshot:
    """An untyped graph whose ids are its slots, as a warm-up needs. No edge may come twice."""
    pairs = np.array(list(edges), np.int32)
    arcs, types = sorted_arcs(pairs, np.zeros(len(pairs), np.int32))
    degree = np.bincount(arcs[:, 0]).astype(np.int32)
    return snapshot_from_rows(degree, arcs[:, 1].copy(), types, 0 * degree, list(map(str, range(len(degree)))), [])
