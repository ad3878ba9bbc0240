"""Choosing the order in which a pattern's variables are bound, from estimates on a sample of the graph.

From each likely first vertex, the link that lets the fewest rows through goes next. The order with the least work wins.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gss_stream.cypher.functions.values import EDGE, VERTEX
from gss_stream.cypher.parse.query_tree import GraphPattern, Link
from gss_stream.cypher.parse.syntax import CypherError, Expression
from gss_stream.cypher.plan.listing import INNER
from gss_stream.cypher.plan.time_bounds import TimeBounds
from gss_stream.cypher.run.allowance import OutOfMemoryError
from gss_stream.cypher.run.evaluator import Evaluator
from gss_stream.cypher.run.row_batch import Elements, RowBatch
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Indices, Slots

_SAMPLE = 256
_FIRST_VERTICES = 6
_BURSTINESS = 20  # Edges near each other are this much likelier to be close in time than any two.
_CLOSING = 0.1  # the share of open paths that an edge closes
_SPREAD = (np.arange(_SAMPLE) * 0.6180339887 + 0.3) % 1  # even, and in step with no regular order of rows


class Move(NamedTuple):
    """Binds `link` from its end `element`, or without a link just that vertex or edge."""

    element: str
    link: Link | None = None


class JoinOrder:
    def __init__(
        self, pattern: GraphPattern, graph: Snapshot, evaluator: Evaluator, times: TimeBounds, listed: dict[str, Slots]
    ) -> None:
        self._pattern, self._graph, self._multigraph = pattern, graph, graph.rows
        self._evaluator, self._times, self._listed = evaluator, times, listed
        self._samples: dict[str, tuple[float, Indices]] = {}
        self._degrees: dict[tuple[str, Link, Link | None], float] = {}
        self._own_conditions: dict[str, list[Expression]] = {}
        for condition in pattern.conditions:
            if len(named := condition.variables()) == 1 and all(part.op not in INNER for part in condition.parts()):
                self._own_conditions.setdefault(named.pop(), []).append(condition)

    def best(self) -> list[Move]:
        pattern = self._pattern
        if pattern.given or not pattern.vertices:
            return self._greedy(None)[1]
        if len(pattern.links) == 1 and not self._own_conditions.keys() & set(pattern.vertices):
            return self._from_edges(self._greedy(pattern.links[0].tail, estimates=False)[1])
        firsts = sorted(pattern.vertices, key=self._promise)[:_FIRST_VERTICES]
        return self._from_edges(min(map(self._greedy, firsts), key=lambda found: found[0])[1])

    def _from_edges(self, moves: list[Move]) -> list[Move]:
        """Edges are quicker to test in the order of their rows than vertex by vertex.

        But if later tests ask for the first vertex's neighbours, its edges had better come together.
        """
        first, link = moves[0].element, moves[1].link if moves[1:] else None
        if not link or link.optional or link.edge not in self._own_conditions or first in self._own_conditions:
            return moves
        closed_at = [
            each.link.head if each.element == each.link.tail else each.link.tail for each in moves[2:] if each.link
        ]
        patterns = (part for each in self._pattern.conditions for part in each.parts() if part.op == "exists")
        is_asked_about = first in closed_at or any(first in each.variables() for each in patterns)
        return moves if is_asked_about else [Move(link.edge), *moves[1:]]

    def _promise(self, vertex: str) -> float:
        """The share of edges that a start at this vertex leaves after one move."""
        links = [link for link in self._pattern.links if vertex in (link.tail, link.head)]
        return self._share(vertex) * min((self._share(link.edge) for link in links), default=1)

    def _greedy(self, first: str | None, estimates: bool = True) -> tuple[float, list[Move]]:
        bound: dict[str, Link | None] = dict.fromkeys(self._pattern.given)  # each with the latest link at it
        waiting = list(self._pattern.links)
        moves: list[Move] = []
        rows, work = 1.0, 0.0
        while waiting or not bound.keys() >= set(self._pattern.vertices):
            options = list(self._expansions(waiting, bound)) or [
                Move(vertex)
                for vertex in self._pattern.vertices
                if vertex not in bound and (moves or first in (None, vertex))
            ]
            costs = [self._estimate(move, bound) if estimates else (1, 1) for move in options]
            (passing, tried), move = min(zip(costs, options), key=lambda option: option[0])
            rows, work = rows * passing, work + rows * (tried + 3)
            moves.append(move)
            bound |= dict.fromkeys(move.link[:3] if move.link else [move.element], move.link)
            if move.link:
                waiting.remove(move.link)
        return work, moves

    def _expansions(self, waiting: list[Link], bound: Collection[str]) -> Iterator[Move]:
        for link in waiting:
            if link.tail in bound or link.edge in bound:
                yield Move(link.tail, link)
            elif link.head in bound:
                yield Move(link.head, link)

    def _estimate(self, move: Move, bound: dict[str, Link | None]) -> tuple[float, float]:
        """For each row so far, the rows that come out of a move, and the candidates that it tries."""
        link, vertices = move.link, self._graph.vertex_count
        if link is None:
            listed = self._listed.get(move.element)
            return vertices * self._share(move.element), vertices if listed is None else len(listed)
        if link.edge in bound:
            return 0.0, 1.0
        tried = self._mean_degree(move.element, link, bound[move.element])
        if (width := self._times.width(link.edge, bound)) is not None:
            tried *= min(0.5, _BURSTINESS * max(width, 0) / self._span)
        far = link.head if move.element == link.tail else link.tail
        fitting = _CLOSING / max(tried, 1) if far in bound else self._share(far)
        return tried * fitting * self._share(link.edge) + link.optional * (far not in bound), tried * (far not in bound)

    @cached_property
    def _edges(self) -> Indices:
        return (_SPREAD[: len(self._multigraph.edges.ts)] * len(self._multigraph.edges.ts)).astype(np.int64)

    def _mean_degree(self, vertex: str, link: Link, reached_by: Link | None) -> float:
        """The edges for a link at a vertex. One that was reached over an edge has more than the average one."""
        graph = self._multigraph
        if reached_by is None:
            return (2 - link.directed) * graph.edge_count / max(self._graph.vertex_count, 1)
        if (key := (vertex, link, reached_by)) not in self._degrees:
            ends = graph.edges.source if vertex == reached_by.tail else graph.edges.target
            slots = ends[self._sampled(reached_by.edge)[1]]
            lists = (graph.outgoing, graph.incoming)[:: 1 if vertex == link.tail else -1][: 2 - link.directed]
            self._degrees[key] = sum(int(each.degree[slots].sum()) for each in lists) / max(len(slots), 1) + 1
        return self._degrees[key]

    @cached_property
    def _span(self) -> float:
        times = [time for time in self._multigraph.edges.ts[self._edges].tolist() if time == time]
        return max(times, default=0) - min(times, default=0) or 1.0

    def _share(self, name: str) -> float:
        """The share of the vertices or edges that pass the conditions on this variable alone."""
        if name in self._listed:
            return len(self._listed[name]) / max(self._graph.vertex_count, 1)
        return self._sampled(name)[0] if name in self._own_conditions else 1.0

    def _sampled(self, name: str) -> tuple[float, Indices]:
        """The share of a sample that passes, and its elements that do. If very few do, all stand in for them."""
        if name not in self._samples:
            slots = (_SPREAD[: self._graph.slot_count] * self._graph.slot_count).astype(np.int64)
            sample = Elements(VERTEX, slots) if name in self._pattern.vertices else Elements(EDGE, self._edges)
            batch, passing = RowBatch(len(sample.numbers), {name: sample}), sample.numbers[::2]
            with suppress(CypherError, OutOfMemoryError):  # If a row that matters fails too, the search will say so.
                passing = sample.numbers[self._evaluator.passing(self._own_conditions.get(name, ()), batch)]
            self._samples[name] = (
                (len(passing) + 0.5) / (batch.size + 1),
                passing if passing[4:].size else sample.numbers,
            )
        return self._samples[name]
