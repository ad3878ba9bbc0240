"""The parsed form of a query, with the type codes of one graph. Every search, filter and score starts from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gss_stream import limits
from gss_stream.arrays import Colours, Degrees, Indices, SlotPairs, Slots, TypeCodes, Vertices
from gss_stream.compiled import kernel, read_only
from gss_stream.errors import InputError, TooLargeError
from gss_stream.graph.adjacency import NO_TYPE, Adjacency, gather_rows
from gss_stream.graph.snapshot import Snapshot, edge_types_at
from gss_stream.graph.traversal import induced

UNKNOWN_TYPE = -2  # the graph has no such type


@dataclass(frozen=True, eq=False)
class Pattern:
    """Vertices are numbered in the order of their ids, and types have the graph's codes."""

    adjacency: Adjacency
    vertex_types: TypeCodes
    arc_types: TypeCodes  # parallel to the pool
    names: Sequence[str] = ()  # the ids, if a user gave it
    unknown_types: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.vertex_types)

    @classmethod
    def of(cls, query: Snapshot, graph: Snapshot) -> Self:
        if not 0 < query.vertex_count <= limits.QUERY_VERTICES:
            raise InputError(f"a query must have 1 to {limits.QUERY_VERTICES:,} vertices, not {query.vertex_count:,}")
        if query.edge_count > limits.QUERY_EDGES:
            raise TooLargeError(f"a query may have {limits.QUERY_EDGES:,} edges, not {query.edge_count:,}")
        names = query.names.tolist()
        order = sorted(range(len(names)), key=names.__getitem__)
        codes = [graph.type_codes.get(name, UNKNOWN_TYPE) for name in query.type_names]
        arrays = np.array(order, np.int32), np.array([NO_TYPE, *codes], np.int32)
        *rows, vertex_types, arc_types = map(
            read_only, _renumbered(query.adjacency, query.vertex_types, query.edge_types, *arrays)
        )
        unknown = tuple(name for name, code in zip(query.type_names, codes) if code == UNKNOWN_TYPE)
        used = bool(unknown) and (UNKNOWN_TYPE in vertex_types or UNKNOWN_TYPE in arc_types)
        return cls(Adjacency(*rows), vertex_types, arc_types, [names[old] for old in order], unknown if used else ())

    @cached_property
    def edges(self) -> SlotPairs:
        return edges_of(self.adjacency)

    @cached_property
    def edge_types(self) -> TypeCodes:
        return edge_types_at(self.adjacency, self.arc_types, self.edges)

    def obstacle(self, graph: Snapshot, one_to_one: bool) -> str | None:
        """A plain reason why there can be no match."""
        if self.unknown_types:
            return f"the graph has no type {self.unknown_types[0]!r}"
        if one_to_one and len(self) > graph.vertex_count:
            return f"the query has {len(self):,} vertices, and the graph only {graph.vertex_count:,}"
        return None

    def part(self, members: Vertices) -> "Pattern":
        """Whole components as a pattern of their own. `members` rise, so each row keeps the order of its arcs."""
        arc_types = gather_rows(self.adjacency, self.arc_types, members)
        return Pattern(induced(self.adjacency, members), self.vertex_types[members], arc_types)

    def coloured(self, colours: Colours) -> "Pattern":
        """With colours for types, and with no element untyped, so that each matches only its like."""
        return Pattern(self.adjacency, read_only(colours + 1), read_only(self.arc_types + 1 - UNKNOWN_TYPE))


@kernel
def _renumbered(
    graph: Adjacency, vertex_types: TypeCodes, edge_types: TypeCodes, order: Slots, codes: TypeCodes
) -> tuple[Indices, Degrees, Vertices, TypeCodes, TypeCodes]:
    """Vertex i is order[i], and type c is codes[c]."""
    size, arcs = len(order), 0
    start, cursor = np.empty(size, np.int64), np.empty(size, np.int64)
    degree, kinds = np.empty(size, np.int32), np.empty(size, np.int32)
    for new, old in enumerate(order):
        start[new], cursor[old], degree[new], kinds[new] = arcs, arcs, graph.degree[old], codes[vertex_types[old]]
        arcs += degree[new]
    pool, arc_types = np.empty(arcs, np.int32), np.empty(arcs, np.int32)
    # Writing each vertex into its neighbours' rows, in the new order, leaves every row sorted.
    for new, old in enumerate(order):
        for arc in range(graph.start[old], graph.start[old] + graph.degree[old]):
            place = cursor[graph.pool[arc]]
            pool[place], arc_types[place], cursor[graph.pool[arc]] = new, codes[edge_types[arc]], place + 1
    return start, degree, pool, kinds, arc_types


def edges_of(graph: Adjacency) -> SlotPairs:
    """Each edge of a packed adjacency once, in order, with the lower end first."""
    arcs = np.column_stack([np.repeat(graph.all_slots(), graph.degree), graph.pool])
    return arcs[arcs[:, 0] < arcs[:, 1]]
