"""Searches breadth first along one repeated edge, with the memory that their kernels need."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from gss_stream.cypher.plan.operators import Trail
from gss_stream.cypher.run.bindings import Bindings
from gss_stream.cypher.run.breadth_first import (
    AGAINST,
    ALONG,
    ARRIVAL,
    NOTHING,
    RULES,
    Passable,
    Queue,
    Sides,
    meet_each,
    spread,
)
from gss_stream.kernels.arrays import Flags, Indices, Records, SmallIndices

FAR = 2**30  # in place of the hops to a vertex that is out of reach, and of a bound on them


class Searches:
    """Without `trail.breadth_first` they obey only the edge's types and direction, and so give lower bounds."""

    def __init__(self, trail: Trail, bindings: Bindings) -> None:
        self._trail, self._bindings, self._graph = trail, bindings, bindings.graph
        (self._link,) = trail.repeated.body.links
        self.most = FAR if trail.repeated.most is None else min(trail.repeated.most, FAR)
        self._ways = ALONG | AGAINST
        if self._link.directed:
            self._ways = ALONG if self._link.tail == trail.near else AGAINST

    @cached_property
    def _passable(self) -> Passable:
        rows, types = self._graph.rows, self._link.types
        by_type = [self._ways if name in types or not types else 0 for name in (None, *self._graph.type_names)]
        ways = self._ways, np.array(by_type, np.uint8), self._ways_by_edge()
        return Passable(rows.edges, rows.outgoing, rows.incoming, *ways)

    def _ways_by_edge(self) -> Flags:
        """Each edge is tested once, if there is more to test than its type."""
        plain = self._trail.breadth_first
        if not plain or len(plain.step.conditions) == bool(self._link.types):
            return np.empty(0, np.uint8)
        edges = self._graph.rows.edges
        ways = np.zeros(len(edges.ts) + 1, np.uint8)
        for batch in self._bindings.batches(plain.step):
            found, near = batch.numbers(self._link.edge), batch.numbers(self._trail.near)
            ways[found[edges.source[found] == near]] |= ALONG
            ways[found[edges.target[found] == near]] |= AGAINST
        ways &= self._ways
        return ways

    @cached_property
    def _queue(self) -> Queue:
        """Only what a search reaches is touched. Each way to take an edge arrives at most twice."""
        slots = self._graph.slot_count
        arrivals = np.empty(4 * len(self._graph.rows.edges.ts) + 1, ARRIVAL)
        return Queue(arrivals, np.zeros(slots, np.int32), np.empty(slots), np.empty(slots))

    @cached_property
    def _sides(self) -> Sides:
        slots = self._graph.slot_count
        queues, reached_by = np.empty((2, slots), np.int32), np.zeros((2, slots), np.int32)
        return Sides(queues, reached_by, np.zeros((2, 2), np.int64), np.empty(2 * slots, np.int64))

    def _spread(self, vertices: Indices, edges: Indices, **rules: Any) -> tuple[Records, Indices]:
        """All arrivals, which hold until the next search, and the places of those that are first at their vertex."""
        self._bindings.check_time()
        queue, rules = self._queue, {"most": self.most, "goal": NOTHING, "banned": NOTHING, **rules}
        rule = np.array([tuple(rules.get(name, 0) for name in RULES.names or ())], RULES)
        arrivals = queue.arrivals[: spread(self._passable, queue, vertices, edges, rule)]
        firsts = np.flatnonzero(queue.first_arrival[arrivals["vertex"]] == np.arange(1, len(arrivals) + 1))
        queue.first_arrival[arrivals["vertex"]] = 0
        return arrivals, firsts

    def _onward(self, vertices: Indices, edges: Indices, **rules: Any) -> tuple[Records, Indices]:
        plain = self._trail.breadth_first
        assert plain
        return self._spread(vertices, edges, time_order=plain.time_order, is_strict=plain.is_strict, **rules)

    def reach(self, start: int, vertices: Indices, edges: Indices, goal: int = NOTHING) -> Indices:
        """The ends of all paths that begin with one of these edges. With a goal, it may stop once it has that."""
        plain = self._trail.breadth_first
        assert plain
        may_turn_back = not (self._link.directed or plain.is_strict)
        ends = np.empty(0, np.int64)
        if not (may_turn_back and goal == start):
            arrivals, firsts = self._onward(vertices, edges, goal=goal)
            ends = arrivals["vertex"][firsts].astype(np.int64)
        if not may_turn_back:
            return ends
        ends = ends[ends != start]  # It may have come back over the edge by which it left.
        is_on_a_cycle = goal in (start, NOTHING) and self._comes_back(start, vertices, edges)
        return np.append(ends, start) if is_on_a_cycle else ends

    def _comes_back(self, start: int, vertices: Indices, edges: Indices) -> bool:
        for place, edge in enumerate(edges.tolist()):
            arrivals, _ = self._onward(vertices[place : place + 1], edges[place : place + 1], goal=start, banned=edge)
            if start in arrivals["vertex"]:
                return True
        return False

    def shortest_from(self, vertices: Indices, edges: Indices, goals: list[int]) -> list[list[int] | None]:
        """For each goal, the edges of a shortest path that begins with one of these edges."""
        arrivals, firsts = self._onward(vertices, edges, goal=goals[0] if len(goals) == 1 else NOTHING)
        firsts = firsts[np.isin(arrivals["vertex"][firsts], goals)]
        first_at = dict(zip(arrivals["vertex"][firsts].tolist(), firsts.tolist()))
        edge_at, before = arrivals["edge"], arrivals["before"]

        def path_to(place: int) -> list[int]:
            path = []
            while place != NOTHING:
                path.append(int(edge_at[place]))
                place = int(before[place])
            self._bindings.evaluator.allowance.spend(8 * len(path))
            return path[::-1]

        return [path_to(first_at[goal]) if goal in first_at else None for goal in goals]

    def shortest_between(self, start: int, goal: int) -> list[int] | None:
        return next(self.shortest_between_each(np.array([[start, goal]])))

    def shortest_between_each(self, pairs: Indices) -> Iterator[list[int] | None]:
        """It searches from both ends, which must differ, and knows nothing of time or of the first edge's own tests."""
        while len(pairs):
            self._bindings.check_time()
            lengths = np.empty(len(pairs), np.int64)
            done = meet_each(self._passable, self._sides, pairs, self.most, lengths)
            ends = np.cumsum(lengths[:done]).tolist()
            self._bindings.evaluator.allowance.spend(8 * ends[-1])
            edges = self._sides.paths[: ends[-1]].tolist()
            yield from (edges[first:end] or None for first, end in pairwise([0, *ends]))
            pairs = pairs[done:]

    def hops_to(self, goal: int, most: int) -> SmallIndices:
        """For each slot, the fewest hops from there to the goal, or FAR if they are more than `most`."""
        arrivals, _ = self._spread(np.array([goal]), np.array([NOTHING]), most=most, is_backward=True)
        hops = np.full(self._graph.slot_count, FAR, np.int32)
        hops[arrivals["vertex"]] = arrivals["hops"]
        return hops
