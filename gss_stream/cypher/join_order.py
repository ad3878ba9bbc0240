"""Choosing the order in which a pattern's variables are bound, from estimates on a sample of the graph.

From each likely first vertex, the link that lets the fewest rows through goes next. The order with the least work wins.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gss_stream.arrays import Slots
from gss_stream.cypher.evaluator import Evaluator
from gss_stream.cypher.query_tree import GraphPattern, Link
from gss_stream.cypher.row_batch import Elements, RowBatch
from gss_stream.cypher.syntax import CypherError, Expression
from gss_stream.cypher.time_bounds import TimeBounds
from gss_stream.cypher.values import EDGE, VERTEX
from gss_stream.graph.snapshot import Snapshot

_SAMPLE = 128
_FIRST_VERTICES = 6
_BURSTINESS = 20  # Edges near each other are this much likelier to be close in time than any two.
_CLOSING = 0.1  # the share of open paths that an edge closes
_SPREAD = (np.arange(_SAMPLE) * 0.6180339887 + 0.3) % 1  # even, and in step with no regular order of rows


class Move(NamedTuple):
    """Binds `link` from its end `vertex`, or without a link just that vertex."""

    vertex: str
    link: Link | None = None


def listed_slots(pattern: GraphPattern, graph: Snapshot) -> dict[str, Slots]:
    """The slots of the vertices that a condition names by their ids."""
    listed = {}
    for condition in pattern.conditions:
        if (found := named_by_id(condition, pattern.vertices)) is not None:
            slots = {graph.slot_of(name) for name in found[1] if type(name) is str} - {None}
            listed[found[0]] = np.array(sorted(slots), np.int32)  # type: ignore[type-var]
    return listed


def named_by_id(test: Expression, vertices: Collection[str]) -> tuple[str, list] | None:
    """For `a.id = 'x'` or `a.id IN ['x', 'y']`: the variable, and the values."""
    for subject, other in (test.operands, test.operands[::-1])[: {"=": 2, "in": 1}.get(test.op, 0)]:
        is_id = (subject.op, subject.detail) == ("property", "id") and subject.operands[0].op == "variable"
        if is_id and subject.operands[0].detail in vertices and other.op == "constant":
            values = [other.value] if test.op == "=" else other.value
            return (str(subject.operands[0].detail), values) if type(values) is list else None
    return None


class JoinOrder:
    def __init__(
        self, pattern: GraphPattern, graph: Snapshot, evaluator: Evaluator, times: TimeBounds, listed: dict[str, Slots]
    ) -> None:
        assert graph.multigraph
        self._pattern, self._graph, self._multigraph = pattern, graph, graph.multigraph
        self._evaluator, self._times, self._listed = evaluator, times, listed
        self._shares: dict[str, float] = {}
        self._own_conditions: dict[str, list[Expression]] = {}
        for condition in pattern.conditions:
            if len(named := condition.variables()) == 1 and all(part.op != "exists" for part in condition.parts()):
                self._own_conditions.setdefault(named.pop(), []).append(condition)

    def best(self) -> list[Move]:
        pattern = self._pattern
        if pattern.given or not pattern.vertices:
            return self._greedy(None)[1]
        if len(pattern.links) == 1 and not self._own_conditions.keys() & set(pattern.vertices):
            return self._greedy(pattern.links[0].tail, estimates=False)[1]
        firsts = sorted(pattern.vertices, key=self._promise)[:_FIRST_VERTICES]
        return min(map(self._greedy, firsts), key=lambda found: found[0])[1]

    def _promise(self, vertex: str) -> float:
        """The share of edges that a start at this vertex leaves after one move."""
        links = [link for link in self._pattern.links if vertex in (link.tail, link.head)]
        return self._share(vertex) * min((self._share(link.edge) for link in links), default=1)

    def _greedy(self, first: str | None, estimates: bool = True) -> tuple[float, list[Move]]:
        bound, waiting = set(self._pattern.given), list(self._pattern.links)
        moves: list[Move] = []
        rows, work = 1.0, 0.0
        while waiting or not bound.issuperset(self._pattern.vertices):
            options = list(self._expansions(waiting, bound)) or [
                Move(vertex)
                for vertex in self._pattern.vertices
                if vertex not in bound and (moves or first in (None, vertex))
            ]
            after_scan = moves[-1].vertex if moves and not moves[-1].link else None
            costs = [self._estimate(move, bound, after_scan) if estimates else (1, 1) for move in options]
            (passing, tried), move = min(zip(costs, options), key=lambda option: option[0])
            rows, work = rows * passing, work + rows * (tried + 3)
            moves.append(move)
            bound |= {move.vertex, *(move.link[:3] if move.link else ())}
            if move.link:
                waiting.remove(move.link)
        return work, moves

    def _expansions(self, waiting: list[Link], bound: set[str]) -> Iterator[Move]:
        for link in waiting:
            if link.tail in bound or link.edge in bound:
                yield Move(link.tail, link)
            elif link.head in bound:
                yield Move(link.head, link)

    def _estimate(self, move: Move, bound: set[str], after_scan: str | None) -> tuple[float, float]:
        """For each row so far, the rows that come out of a move, and the candidates that it tries."""
        link, vertices = move.link, self._graph.vertex_count
        if link is None:
            tried = len(self._listed[move.vertex]) if move.vertex in self._listed else vertices
            return vertices * self._share(move.vertex), tried
        if link.edge in bound:
            return 0.0, 1.0
        # A vertex that was reached over an edge has more edges than the average one.
        tried = self._multigraph.edge_count / max(vertices, 1) if move.vertex == after_scan else self._degree
        if (width := self._times.width(link.edge, bound)) is not None:
            tried *= min(0.5, _BURSTINESS * max(width, 0) / self._span)
        tried *= 1 if link.directed else 2
        far = link.head if move.vertex == link.tail else link.tail
        fitting = _CLOSING / max(tried, 1) if far in bound else self._share(far)
        return tried * fitting * self._share(link.edge) + link.optional * (far not in bound), tried * (far not in bound)

    @cached_property
    def _edges(self) -> np.ndarray:
        return (_SPREAD[: len(self._multigraph.edges.ts)] * len(self._multigraph.edges.ts)).astype(np.int64)

    @cached_property
    def _degree(self) -> float:
        degrees = self._multigraph.outgoing.degree[self._multigraph.edges.target[self._edges]]
        return float(degrees.sum()) / max(len(degrees), 1) + 1

    @cached_property
    def _span(self) -> float:
        times = [time for time in self._multigraph.edges.ts[self._edges].tolist() if time == time]
        return max(times, default=0) - min(times, default=0) or 1.0

    def _share(self, name: str) -> float:
        """Of the vertices or edges that pass the conditions on this variable alone."""
        if name not in self._shares:
            self._shares[name] = self._sampled_share(name) if name in self._own_conditions else 1.0
        return self._shares[name]

    def _sampled_share(self, name: str) -> float:
        if name in self._listed:
            return len(self._listed[name]) / max(self._graph.vertex_count, 1)
        slots = (_SPREAD[: self._graph.slot_count] * self._graph.slot_count).astype(np.int64)
        sample = Elements(VERTEX, slots) if name in self._pattern.vertices else Elements(EDGE, self._edges)
        size = len(sample.numbers)
        with suppress(CypherError):  # If a row that matters fails too, the search will say so.
            return (len(self._evaluator.passing(self._own_conditions[name], RowBatch(size, {name: sample}))) + 0.5) / (
                size + 1
            )
        return 0.5
