"""The parsed form of a query, with the type codes of one graph. Every search, filter and score starts from it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import Self

import numpy as np

from gss_stream import limits
from gss_stream.errors import NEEDS_PROPERTY_MODEL, InputError, TooLargeError
from gss_stream.graph.adjacency import NO_TYPE, Adjacency, gather_rows
from gss_stream.graph.arc_kinds import NO_EDGE, mirrored
from gss_stream.graph.multigraph import EITHER, ArcKind
from gss_stream.graph.snapshot import Snapshot, edge_types_at
from gss_stream.graph.traversal import induced
from gss_stream.graph.type_choices import MOST_CHOICES, choice_of, choices_in, highest_code
from gss_stream.kernels.arrays import Colours, Degrees, Indices, Records, SlotPairs, Slots, TypeCodes, Vertices
from gss_stream.kernels.compiled import kernel, read_only
from gss_stream.matching.exact.demands import ANY_EDGE, demand_of, has_arrows, tallies_of
from gss_stream.matching.exact.plan import NO_TALLIES

UNKNOWN_TYPE = -2  # the graph has no such type


@dataclass(frozen=True, eq=False)
class Pattern:
    """Vertices are numbered in the order of their ids, and types have the graph's codes."""

    adjacency: Adjacency
    vertex_types: TypeCodes
    arc_types: TypeCodes  # parallel to the pool: type codes or, if there are tallies, codes of demands
    names: Sequence[str] = ()  # the ids, if a user gave it
    unknown_types: tuple[str, ...] = ()
    # Only for a query with arrows or edge types on a property graph.
    demands: Sequence[ArcKind] = ()  # by code
    tallies: Records = field(default_factory=lambda: NO_TALLIES)  # as in a `Plan`

    def __len__(self) -> int:
        return len(self.vertex_types)

    @classmethod
    def of(cls, query: Snapshot, graph: Snapshot) -> Self:
        if not 0 < query.vertex_count <= limits.QUERY_VERTICES:
            raise InputError(f"a query must have 1 to {limits.QUERY_VERTICES:,} vertices, not {query.vertex_count:,}")
        if query.edge_count > limits.QUERY_EDGES:
            raise TooLargeError(f"a query may have {limits.QUERY_EDGES:,} edges, not {query.edge_count:,}")
        if graph.arc_kinds is None and query.arc_kinds is not None:
            if has_arrows(query.arc_kinds):
                raise InputError(NEEDS_PROPERTY_MODEL)
            query = query.simple
        names = query.names.tolist()
        order = sorted(range(len(names)), key=names.__getitem__)
        codes = [graph.type_codes.get(name, UNKNOWN_TYPE) for name in query.type_names]
        type_codes = [NO_TYPE, *codes]
        asks_kinds = graph.arc_kinds is not None and query.edge_types.any()
        demands, arc_codes = _demands(query, type_codes) if asks_kinds else ([], type_codes)
        vertex_codes = _with_choices(query, graph, type_codes)
        arrays = (np.array(each, np.int32) for each in (order, vertex_codes, arc_codes))
        *rows, vertex_types, arc_types = map(
            read_only, _renumbered(query.adjacency, query.vertex_types, query.edge_types, *arrays)
        )
        unknown = tuple(name for name, code in zip(query.type_names, vertex_codes[1:]) if code == UNKNOWN_TYPE)
        on_edges = [code for demand in demands for _, code in demand] or arc_types
        used = bool(unknown) and (UNKNOWN_TYPE in vertex_types or UNKNOWN_TYPE in on_edges)
        ids = [names[old] for old in order]
        return cls(Adjacency(*rows), vertex_types, arc_types, ids, unknown if used else (), demands).caught_up(graph)

    def caught_up(self, graph: Snapshot) -> Self:
        """Adds tallies for the new arc kinds of this version of the graph. Kernels would read past a shorter table."""
        known = self.tallies.shape[1]
        if not self.demands or not (new_kinds := (graph.arc_kinds or ())[known:]):
            return self
        added = tallies_of(self.demands, new_kinds)
        return replace(self, tallies=read_only(np.concatenate([self.tallies, added], axis=1)) if known else added)

    def for_kinds_of(self, graph: Snapshot) -> Self:
        """Works out all tallies anew, for a graph whose arc kinds may have been renumbered."""
        return replace(self, tallies=NO_TALLIES).caught_up(graph) if self.demands else self

    @cached_property
    def edges(self) -> SlotPairs:
        return edges_of(self.adjacency)

    @cached_property
    def edge_types(self) -> TypeCodes:
        return edge_types_at(self.adjacency, self.arc_types, self.edges)

    def edges_at_vertices(self) -> Degrees:
        """Returns the degrees, but with an edge for each direction that a pair's demand has."""
        graph = self.adjacency
        if not len(self.tallies):
            return graph.degree
        per_arc = np.bitwise_count(self.tallies["missing"][self.arc_types, NO_EDGE])
        return np.bincount(np.repeat(graph.all_slots(), graph.degree), per_arc, len(self)).astype(np.int32)

    def part(self, members: Vertices) -> "Pattern":
        """Makes whole components into a pattern of their own.

        `members` rise, so each row keeps the order of its arcs.
        """
        arc_types = gather_rows(self.adjacency, self.arc_types, members)
        return Pattern(induced(self.adjacency, members), self.vertex_types[members], arc_types, tallies=self.tallies)

    def coloured(self, colours: Colours) -> "Pattern":
        """Returns the pattern with colours for types and no element untyped, so that each matches only its like."""
        return Pattern(self.adjacency, read_only(colours + 1), read_only(self.arc_types + 1 - UNKNOWN_TYPE))


def _with_choices(query: Snapshot, graph: Snapshot, type_codes: list[int]) -> list[int]:
    """Returns the codes for vertices. "A|B" is a choice, unless the graph has a type of just that name.

    A part that the graph lacks gets a code that no vertex has, so that different choices stay different.
    """
    codes = list(type_codes)
    spare = defaultdict[str, int](count(len(graph.type_codes) + 1).__next__)
    for own, name in enumerate(query.type_names, 1):
        parts = choices_in(name)
        if codes[own] != UNKNOWN_TYPE or own not in query.vertex_types or graph.type_codes.keys().isdisjoint(parts):
            continue
        offered = [graph.type_codes.get(part) or spare[part] for part in parts]
        if len(offered) > MOST_CHOICES or max(offered) > highest_code(len(offered)):
            raise TooLargeError(
                f"in a graph with {len(graph.type_codes):,} types, a pattern's vertex cannot have a choice among "
                f"{len(offered):,}; Cypher takes any number, as in (a:A|B|C)"
            )
        codes[own] = choice_of(offered) if len(offered) > 1 else offered[0]
    return codes


def _demands(query: Snapshot, type_codes: list[int]) -> tuple[list[ArcKind], list[int]]:
    """Returns the distinct demands, and for each code on the query's arcs the demand of the reverse arc.

    A demand that is its own mirror image has one code at both ends, so codes alone show the query's symmetries.
    """
    kinds = query.arc_kinds or [frozenset({(EITHER, code)}) for code in range(len(type_codes))]
    numbers = {ANY_EDGE: NO_TYPE}
    reverse = [NO_TYPE] * len(kinds)
    for code in np.flatnonzero(np.bincount(query.edge_types)).tolist():
        reverse[code] = numbers.setdefault(mirrored(demand_of(kinds[code], type_codes)), len(numbers))
    return list(numbers), reverse


@kernel
def _renumbered(
    graph: Adjacency, vertex_types: TypeCodes, edge_types: TypeCodes, order: Slots, codes: TypeCodes, reverse: TypeCodes
) -> tuple[Indices, Degrees, Vertices, TypeCodes, TypeCodes]:
    """Renumbers a query so that vertex i is order[i], type c is codes[c], and an arc's reverse has reverse[c]."""
    size = len(order)
    arcs = 0
    start, cursor = np.empty(size, np.int64), np.empty(size, np.int64)
    degree, kinds = np.empty(size, np.int32), np.empty(size, np.int32)
    for new, old in enumerate(order):
        start[new], cursor[old] = arcs, arcs
        degree[new] = graph.degree[old]
        kinds[new] = codes[vertex_types[old]]
        arcs += degree[new]
    pool, arc_types = np.empty(arcs, np.int32), np.empty(arcs, np.int32)
    # Writing each vertex into its neighbours' rows, in the new order, leaves every row sorted.
    for new, old in enumerate(order):
        for arc in range(graph.start[old], graph.start[old] + graph.degree[old]):
            place = cursor[graph.pool[arc]]
            pool[place] = new
            arc_types[place] = reverse[edge_types[arc]]
            cursor[graph.pool[arc]] += 1
    return start, degree, pool, kinds, arc_types


def edges_of(graph: Adjacency) -> SlotPairs:
    """Lists each edge of a packed adjacency once, in order, with the lower end first."""
    arcs = np.column_stack([np.repeat(graph.all_slots(), graph.degree), graph.pool])
    return arcs[arcs[:, 0] < arcs[:, 1]]
