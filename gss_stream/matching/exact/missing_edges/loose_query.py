"""A query that may lack edges, with the codes of one graph: its plan, and which edges a mapping lacks."""

from dataclasses import replace
from functools import cache
from typing import TypeAlias

import numpy as np

from gss_stream import limits
from gss_stream.errors import TooLargeError
from gss_stream.graph.adjacency import ABSENT, NO_TYPE, find_types, types_match
from gss_stream.graph.arc_kinds import has_edge
from gss_stream.graph.multigraph import EITHER, IN, ArcKind
from gss_stream.graph.snapshot import Snapshot, edge_types_at
from gss_stream.kernels.arrays import Mask, Matches, Records, Seeds, SmallCounts, TypeCodes
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.exact.all_matches.enumerator import seeds_at
from gss_stream.matching.exact.all_matches.match_state import Host
from gss_stream.matching.exact.all_matches.symmetry_breaking import break_symmetry
from gss_stream.matching.exact.closure import closure
from gss_stream.matching.exact.missing_edges.layout import LOOSE_VERTEX, NO_PAIR, LoosePlan
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.exact.plan import INJECTIVE, Plan
from gss_stream.matching.exact.planner import plan_of

MissingEdges: TypeAlias = tuple[tuple[str, str], ...]  # in query ids


def loose_pattern(query: Snapshot, graph: Snapshot) -> Pattern:
    """An edge type that the graph lacks gets a spare code, since such an edge is only missing."""
    if query.vertex_count > limits.MISSING_VERTICES:
        raise TooLargeError(
            f"with missing, a query may have {limits.MISSING_VERTICES} vertices, not {query.vertex_count:,}"
        )
    of_vertices = set(map(query.type_name, query.vertex_types.tolist()))
    spare = [name for name in query.type_names if name not in graph.type_codes and name not in of_vertices]
    return Pattern.of(query, replace(graph, type_names=[*graph.type_codes, *spare]) if spare else graph)


class LooseQuery:
    def __init__(
        self, pattern: Pattern, graph: Snapshot, most_missing: int, all_mappings: bool, cancel: Cancel
    ) -> None:
        """Of the graph, it reads only the types and the arc kinds."""
        self.pattern, self._graph = pattern, graph
        self.exact_plan = plan_of(pattern, INJECTIVE)
        codes, demands = np.unique(pattern.arc_types, return_inverse=True)
        self._demands = [self._demand_of(code) for code in codes.tolist()]
        lacking = self._table_of_lacking()
        edge_count = int(lacking[demands, NO_PAIR].sum()) // 2
        vertices = _described(self.exact_plan if all_mappings else break_symmetry(self.exact_plan, cancel).plan)
        arrays = pattern.adjacency.read_only(), demands.astype(np.int32), lacking, vertices
        self.plan = LoosePlan(*arrays, min(most_missing, edge_count))
        self._of_edges = np.searchsorted(codes, edge_types_at(pattern.adjacency, pattern.arc_types, pattern.edges))

    def _demand_of(self, code: int) -> ArcKind:
        return self.pattern.demands[code] if self.pattern.demands else frozenset({(EITHER, code)})

    def _lacked(self, demand: ArcKind, code: int) -> list[tuple[int, int]]:
        """The edges of a demand that a pair with that code does not have."""
        kinds = self._graph.arc_kinds
        kind = frozenset() if code == ABSENT else {(EITHER, code)} if kinds is None else kinds[code]
        return [(way, wanted) for way, wanted in sorted(demand) if not has_edge(frozenset(kind), way, wanted or None)]

    def _table_of_lacking(self) -> SmallCounts:
        kinds = self._graph.arc_kinds
        codes = range(ABSENT, len(self._graph.type_codes) + 1 if kinds is None else len(kinds))
        table = np.zeros((len(self._demands), len(codes)), np.int32)
        for row, demand in zip(table, self._demands):
            if demand == {(EITHER, NO_TYPE)}:
                row[NO_PAIR] = 1
            else:
                row[:] = [len(self._lacked(demand, code)) for code in codes]
        return table

    def root_seeds(self, host: Host) -> Seeds:
        """A seed for each slot that could take the vertex with the fewest of them for its degree."""
        degree, kinds = self.pattern.adjacency.degree, self.pattern.vertex_types
        of_type = np.bincount(host.vertex_types + 1)[1:]
        fitting = types_match(kinds[:, None], np.arange(len(of_type))) @ of_type
        rarity = self.plan.vertices["rarity"] = (degree + 0.01) ** 2 / (fitting + 1)
        root = int(rarity.argmax())
        has_degree = host.graph.degree >= degree[root] - self.plan.most_missing
        return seeds_at(root, np.flatnonzero(types_match(kinds[root], host.vertex_types) & has_degree).tolist())

    def _codes_under(self, host: Host, rows: Matches) -> TypeCodes:
        """For each mapping and each pair that the query joins, the code of the graph's arc."""
        pairs = np.ascontiguousarray(rows[:, self.pattern.edges].reshape(-1, 2))
        return find_types(host.graph, host.edge_types, pairs).reshape(len(rows), -1)

    def missing_edges(self, host: Host, rows: Matches) -> list[MissingEdges]:
        """An arrow runs from its first id to its second."""
        names, edges = self.pattern.names, self.pattern.edges.tolist()

        @cache
        def named(edge: int, code: int) -> MissingEdges:
            u, v = (names[end] for end in edges[edge])
            lacked = self._lacked(self._demands[self._of_edges[edge]], code)
            return tuple((v, u) if way == IN else (u, v) for way, _ in lacked)

        codes = self._codes_under(host, rows)
        missing: list[MissingEdges] = [()] * len(rows)
        lacking_rows, lacked = np.nonzero(self.plan.lacking[self._of_edges, codes + 1])
        for row, edge, code in zip(lacking_rows.tolist(), lacked.tolist(), codes[lacking_rows, lacked].tolist()):
            missing[row] += named(edge, code)
        return missing

    def are_matches(self, host: Host, rows: Matches) -> Mask:
        """Judges mappings that were found in another state of the graph."""
        lacking = self.plan.lacking[self._of_edges, self._codes_under(host, rows) + 1]
        have_types = types_match(self.pattern.vertex_types, host.vertex_types[rows]).all(axis=1)
        hold = have_types & (lacking.sum(axis=1) <= self.plan.most_missing)
        holds_together = cache(self._holds_together)
        is_cut = lacking[hold] == self.plan.lacking[self._of_edges, NO_PAIR]
        hold[hold] = [holds_together(row.tobytes()) for row in is_cut]
        return hold

    def _holds_together(self, is_cut: bytes) -> bool:
        """Whether the ends of each pair that has lost all its edges are still joined by a path."""
        pairs = self.pattern.edges.tolist()
        cut = {(u, v) for (u, v), is_lost in zip(pairs, is_cut) if is_lost}

        def joined(vertex: int) -> list[int]:
            row = self.pattern.adjacency.row(vertex).tolist()
            return [other for other in row if (min(vertex, other), max(vertex, other)) not in cut]

        return all(v in closure([u], joined) for u, v in cut)


def _described(plan: Plan) -> Records:
    """Turns the neighbours and the orders of an exact plan into sets."""
    vertices = np.zeros(len(plan.vertices), LOOSE_VERTEX)
    vertices["type"], vertices["rarity"] = plan.vertices["type"], plan.graph.degree
    leaders = plan.vertices["leader"].tolist()
    for vertex, (first, end) in enumerate(plan.vertices[["first_order", "end_order"]].tolist()):
        entry, orders = vertices[vertex], plan.orders[first:end].tolist()
        entry["neighbours"] = _word_of(plan.graph.row(vertex).tolist())
        entry["lower"] = _word_of([other for other in orders if other >= 0])
        entry["higher"] = _word_of([~other for other in orders if other < 0])
        if plan.twins_ordered:
            later = range(vertex + 1, len(leaders))
            entry["later_twins"] = _word_of([other for other in later if leaders[other] == leaders[vertex]])
    return vertices


def _word_of(members: list[int]) -> int:
    """The last of 64 vertices has the sign bit."""
    word = sum(1 << member for member in set(members))
    return word - (word >> 63 << 64)
