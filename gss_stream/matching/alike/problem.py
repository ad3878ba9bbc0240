"""From a known case and a graph to what kernels read, and from their rows back to places."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gss_stream.graph.adjacency import NO_TYPE, packed
from gss_stream.graph.lifetimes import TIMELESS, GraphLifetimes
from gss_stream.graph.multigraph import KIND_BITS, KIND_MASK
from gss_stream.graph.properties import Properties, table_of
from gss_stream.graph.property_snapshot import edge_records
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Budget, SmallIndices
from gss_stream.matching.alike.layout import (
    ANY_MOMENT,
    CASE_EDGE,
    CASE_VALUE,
    CASE_VERTEX,
    CHOICE,
    NO_EDGE,
    TRIAL,
    CasePlan,
    CaseSpace,
    CaseState,
    EdgeGraph,
    Rivals,
    Shortlist,
)
from gss_stream.matching.exact.pattern import UNKNOWN_TYPE, Pattern
from gss_stream.matching.exact.plan import UNMATCHED

TIME = "ts"
# The shift of a start is that of one edge, and a better one or a polish can add about this much to the likeness.
MARGIN = 0.03
NO_RIVALS = Rivals(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
_NO_ROWS = np.empty(0, np.int32)


class CasePlace(NamedTuple):
    score: float
    shift: float
    rows: tuple[int, ...]  # for each edge of the case; negative if it takes none

    @property
    def taken(self) -> list[int]:
        return [row for row in self.rows if row >= 0]

    @property
    def likeness(self) -> float:
        return self.score / len(self.rows)

    def records_in(self, graph: Snapshot) -> list[dict[str, Any] | None]:
        """For each edge of the case, the graph's as Cypher returns it, or None."""
        records = edge_records(graph, np.array(self.taken, np.int64))
        return [next(records) if row >= 0 else None for row in self.rows]


def case_plan(
    edges: Sequence[Mapping[str, Any]], alike: Sequence[str], pattern: Pattern, graph: Snapshot, pins: Mapping[int, int]
) -> CasePlan:
    """`edges` are the case's, as Cypher returns them, and `pattern` has its vertices."""
    numbers = {name: vertex for vertex, name in enumerate(pattern.names)}
    ends = [(numbers[edge["u"]], numbers[edge["v"]]) for edge in edges]
    on_pair = Counter(ends)
    table = np.zeros(len(edges), CASE_EDGE)
    table["u"], table["v"] = zip(*ends)
    table["type"] = [graph.type_codes.get(edge["type"], UNKNOWN_TYPE) if edge["type"] else NO_TYPE for edge in edges]
    table["has_parallel"] = [on_pair[pair] > 1 for pair in ends]
    span = 0.0
    if TIME in alike:
        table["time"] = [edge[TIME] for edge in edges]
        span = float(np.ptp(table["time"])) or 1.0

    vertices = np.zeros(len(pattern), CASE_VERTEX)
    vertices["type"] = pattern.vertex_types
    vertices["pinned"] = [pins.get(vertex, UNMATCHED) for vertex in range(len(pattern))]
    proper = table[table["u"] != table["v"]]  # A self-loop that is lost would count twice.
    vertices["out_degree"] = np.bincount(proper["u"], minlength=len(pattern))
    vertices["in_degree"] = np.bincount(proper["v"], minlength=len(pattern))
    at = [[edge for edge, pair in enumerate(ends) if vertex in pair] for vertex in range(len(pattern))]
    edges_at = packed(np.array(list(map(len, at))), np.array([edge for own in at for edge in own]))

    names = [name for name in alike if name != TIME]
    key_codes = {name: code for code, name in enumerate(list(graph.rows.keys), 1)}
    unknown_key = len(key_codes) + 1
    own_values: list[Properties] = [{name: edge["props"][name] for name in names} for edge in edges]
    properties = table_of(own_values, lambda name: key_codes.get(name, unknown_key))
    values = np.zeros(len(properties.tags), CASE_VALUE)
    values["key"], values["kind"] = properties.tags >> KIND_BITS, properties.tags & KIND_MASK
    values["bits"] = properties.values
    return CasePlan(table, vertices, edges_at, values.reshape(len(edges), len(names)), properties.text, span)


def edge_graph(graph: Snapshot, by_time: SmallIndices = _NO_ROWS, lifetimes: GraphLifetimes = TIMELESS) -> EdgeGraph:
    rows = graph.rows
    return EdgeGraph(rows.edges, rows.outgoing, rows.incoming, graph.vertex_types, by_time, lifetimes)


def new_shortlist(case: CasePlan, length: int) -> Shortlist:
    return Shortlist(np.full((length, len(case.edges)), NO_EDGE, np.int32), np.zeros(length), np.zeros(length))


def places_in(shortlist: Shortlist) -> list[CasePlace]:
    used = shortlist.scores > 0
    rows = map(tuple, shortlist.rows[used].tolist())
    return list(map(CasePlace, shortlist.scores[used].tolist(), shortlist.shifts[used].tolist(), rows))


def new_space(
    case: CasePlan, graph: EdgeGraph, budget: Budget, rivals: Rivals = NO_RIVALS, pieces: int = 0
) -> CaseSpace:
    """`pieces` is how many of those it keeps."""
    size = len(case.edges)
    state = CaseState(
        images=np.empty(len(case.vertices), np.int32),
        rows=np.empty(size, np.int32),
        hopes=np.empty((size + 2, size)),
        choices=np.zeros(size + 2, CHOICE),
        best_rows=np.empty(size, np.int32),
        weights=np.empty(size),
        shared=np.zeros(len(rivals.scores), np.int64),
        pieces=new_shortlist(case, pieces),
        trial=np.zeros(1, TRIAL),
        rng=np.zeros(1, np.int64),
        budget=budget,
    )
    state.trial["moment"] = ANY_MOMENT
    return CaseSpace(case, graph, rivals, state)


def best_in(space: CaseSpace) -> CasePlace:
    trial = space.state.trial[0]
    return CasePlace(float(trial["best_score"]), float(trial["shift"]), tuple(space.state.best_rows.tolist()))


def mapping_of(place: CasePlace, case: CasePlan, graph: EdgeGraph) -> SmallIndices:
    """A vertex without a pin has a slot only if one of its edges has a row."""
    rows, mapping = np.array(place.rows), case.vertices["pinned"].copy()
    mapping[case.edges["u"][rows >= 0]] = graph.edges.source[rows[rows >= 0]]
    mapping[case.edges["v"][rows >= 0]] = graph.edges.target[rows[rows >= 0]]
    return mapping
