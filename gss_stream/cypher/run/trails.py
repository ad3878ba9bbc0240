"""Running a `Trail`: all paths, only their ends, or the shortest ones.

All paths are listed depth first, a batch of partial paths at a time. Each step is a join, so it has the join's spans
of time and its quick tests. The work follows the number of partial paths that pass the tests on their steps.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from gss_stream.cypher.functions.values import EDGE, VERTEX, Reference, UndefinedError
from gss_stream.cypher.parse.query_tree import HIDDEN
from gss_stream.cypher.parse.syntax import CypherError
from gss_stream.cypher.plan.operators import Chain, Demand, Trail, variables_of
from gss_stream.cypher.run.allowance import OutOfMemoryError
from gss_stream.cypher.run.bindings import Bindings
from gss_stream.cypher.run.breadth_first import NOTHING
from gss_stream.cypher.run.row_batch import NO_ELEMENT, Column, ElementLists, Elements, RowBatch, numbers_of
from gss_stream.cypher.run.searches import FAR, Searches
from gss_stream.kernels.arrays import Indices, SmallIndices

RunChain = Callable[[Chain, RowBatch, Demand], Iterator[RowBatch]]
_PARENT = HIDDEN + "partial path"
_STARTS_AT_ONCE = 256  # whose first edges are held together
_GOALS_FOR_ONE_SEARCH = 64  # From so many goals of one start on, one search finds the paths to all of them.
_BYTES_OF_A_JOIN = 600_000  # that waits with its next batch


class _Paths(NamedTuple):
    """Partial paths of one length."""

    rows: Indices  # the row of the input that each belongs to
    ends: Indices
    length: int  # in repetitions
    bound: dict[str, SmallIndices]  # for variables of the step, a column for each repetition

    def take(self, places: Indices) -> "_Paths":
        bound = {name: numbers[places] for name, numbers in self.bound.items()}
        return _Paths(self.rows[places], self.ends[places], self.length, bound)


class TrailRun:
    def __init__(self, trail: Trail, demand: Demand, bindings: Bindings, run_chain: RunChain) -> None:
        self._trail, self._repeated, self._demand = trail, trail.repeated, demand
        self._bindings, self._allowance, self._run_chain = bindings, bindings.evaluator.allowance, run_chain
        self._most = FAR if trail.repeated.most is None else trail.repeated.most
        self._edges = [link.edge for link in trail.repeated.body.links]
        self._needed = demand.names | variables_of(trail.checks)
        listed = (member for member, name in trail.repeated.lists if name in self._needed)
        self._recorded = list(dict.fromkeys([*self._edges, *listed]))

    @cached_property
    def _searches(self) -> Searches:
        return Searches(self._trail, self._bindings)

    def rows(self, batch: RowBatch) -> Iterator[RowBatch]:
        trail = self._trail
        if self._repeated.fewest > self._most:
            return iter(())
        try:
            names = [trail.start, trail.goal] if trail.has_goal else [trail.start]
            ends = {name: Elements(VERTEX, numbers_of(batch.columns[name], VERTEX)) for name in names}
        except UndefinedError as error:
            raise CypherError(str(error), self._repeated.at) from None
        are_there = np.logical_and.reduce([each.numbers != NO_ELEMENT for each in ends.values()])
        batch = batch.plus(dict(ends)).take(np.flatnonzero(are_there))
        if not batch.size:
            return iter(())
        if self._repeated.selector:
            return self._shortest(batch)
        return self._all_paths(batch) if trail.lists_paths(self._demand) else self._only_ends(batch)

    def _starts(self, batch: RowBatch) -> Indices:
        return batch.numbers(self._trail.start)

    def _goals(self, batch: RowBatch) -> Indices:
        return batch.numbers(self._trail.goal) if self._trail.has_goal else np.full(batch.size, NOTHING)

    def _no_steps(self, batch: RowBatch) -> _Paths:
        bound = dict.fromkeys(self._recorded, np.empty((batch.size, 0), np.int32))
        return _Paths(np.arange(batch.size), self._starts(batch), 0, bound)

    def _all_paths(self, batch: RowBatch) -> Iterator[RowBatch]:
        """Where all rows have one goal, a path that cannot reach it in the hops that are left ends at once."""
        goals, hops = self._goals(batch), None
        if self._trail.has_goal and len(self._edges) == 1 and self._most > 1 and (goals == goals[0]).all():
            hops = self._searches.hops_to(int(goals[0]), self._searches.most - 1)
        for paths in self._walk(batch, self._most, hops):
            if paths.length >= self._repeated.fewest and (found := self._output(batch, paths)).size:
                yield found

    def _walk(self, batch: RowBatch, most: int, hops_to_goal: SmallIndices | None) -> Iterator[_Paths]:
        """All partial paths. A level is dropped as soon as it has no more, so that a long chain needs little memory."""
        levels: list[tuple[_Paths, Iterator[_Paths]]] = [(self._no_steps(batch), iter(()))]
        while levels:
            paths, others = levels.pop()
            if following := next(others, None):
                levels.append((following, others))
            yield paths
            if paths.length < most:
                longer = self._longer(batch, paths, most, hops_to_goal)
                if first := next(longer, None):
                    levels.append((first, longer))
            held = sum(numbers.nbytes for each, _ in levels for numbers in each.bound.values())
            if not self._allowance.covers(self, 4 * held + _BYTES_OF_A_JOIN * len(levels)):
                raise OutOfMemoryError

    def _longer(self, batch: RowBatch, paths: _Paths, most: int, hops_to_goal: SmallIndices | None) -> Iterator[_Paths]:
        """The paths that have one more step."""
        if hops_to_goal is None:
            steps = self._steps(batch, paths)
        else:
            steps = self._steps_toward(batch, paths, most, hops_to_goal)
        for found in steps:
            parents, ends = found.numbers(_PARENT), found.numbers(self._trail.far)
            is_kept = np.ones(found.size, bool)
            if self._trail.may_repeat_an_edge and paths.length:
                for old in self._edges:
                    taken = paths.bound[old][parents]
                    for new in self._edges:
                        is_kept &= (taken != found.numbers(new)[:, None]).all(axis=1)
            if len(kept := np.flatnonzero(is_kept)):
                shorter = paths.take(parents[kept])
                bound = {
                    name: np.column_stack([numbers, found.numbers(name)[kept].astype(np.int32)])
                    for name, numbers in shorter.bound.items()
                }
                yield _Paths(shorter.rows, ends[kept], paths.length + 1, bound)

    def _steps_toward(
        self, batch: RowBatch, paths: _Paths, most: int, hops_to_goal: SmallIndices
    ) -> Iterator[RowBatch]:
        """The steps after which the goal is within reach. Few are, so the paths at one vertex share that work."""
        vertex_of = paths.ends if self._is_timeless else np.arange(len(paths.ends))
        by_vertex = np.argsort(vertex_of, kind="stable")
        _, firsts, counts = np.unique(vertex_of[by_vertex], return_index=True, return_counts=True)
        for found in self._steps(batch, paths.take(by_vertex[firsts])):
            near_enough = hops_to_goal[found.numbers(self._trail.far)] < min(most - paths.length, FAR)
            found = found.take(np.flatnonzero(near_enough))
            vertices = found.numbers(_PARENT)
            ends = np.cumsum(counts[vertices])  # Each step comes once for each path at its vertex.
            for first in range(0, int(ends[-1]) if found.size else 0, self._bindings.batch_rows):
                copies = np.arange(first, min(first + self._bindings.batch_rows, ends[-1]))
                steps = np.searchsorted(ends, copies, side="right")
                parents = by_vertex[firsts[vertices[steps]] + ends[steps] - 1 - copies]
                yield found.take(steps).plus({_PARENT: parents})

    def _steps(self, batch: RowBatch, paths: _Paths) -> Iterator[RowBatch]:
        """The steps that pass their tests, each with the place of the path that it would extend."""
        trail = self._trail
        given: dict[str, Column] = {trail.near: Elements(VERTEX, paths.ends), _PARENT: np.arange(len(paths.rows))}
        if paths.length:
            edges = paths.bound[self._edges[0]]
            given[trail.previous] = Elements(EDGE, edges[:, -1].astype(np.int64))
            given[trail.origin] = Elements(EDGE, edges[:, 0].astype(np.int64))
        step = trail.later_step if paths.length else trail.first_step
        demand = Demand(frozenset([_PARENT, trail.far, *self._recorded]))
        return self._run_chain(step, batch.take(paths.rows, trail.step_reads).plus(given), demand)

    def _output(self, batch: RowBatch, paths: _Paths) -> RowBatch:
        trail = self._trail
        if trail.has_goal:
            paths = paths.take(np.flatnonzero(paths.ends == self._goals(batch)[paths.rows]))
        as_written = {name: numbers[:, ::-1] if trail.is_reversed else numbers for name, numbers in paths.bound.items()}
        lists = {name: as_written[member] for member, name in self._repeated.lists if name in self._needed}
        if self._repeated.edges in self._needed:
            by_step = np.stack([as_written[edge] for edge in self._edges], axis=2)
            lists[self._repeated.edges] = by_step.reshape(len(paths.rows), paths.length * len(self._edges))
        members = {name: member for member, name in self._repeated.lists}
        columns: dict[str, Column] = {
            name: ElementLists(
                VERTEX if members.get(name) in self._repeated.body.vertices else EDGE, numbers.astype(np.int64)
            )
            for name, numbers in lists.items()
        }
        return batch.take(paths.rows, self._needed).plus(columns | {trail.goal: Elements(VERTEX, paths.ends)})

    def _first_edges(self, batch: RowBatch) -> Iterator[tuple[Indices, Indices]]:
        """For each row, the far ends of the edges that can begin its paths, and those edges."""
        for piece in batch.in_pieces(_STARTS_AT_ONCE):
            names = _PARENT, self._trail.far, self._edges[0]
            parts = [np.empty((3, 0), np.int64)]
            for found in self._steps(piece, self._no_steps(piece)):
                parts.append(np.stack([found.numbers(_PARENT), *(found.numbers(name) for name in names[1:])]))
            steps = np.concatenate(parts, axis=1)
            rows, vertices, edges = steps[:, np.argsort(steps[0], kind="stable")].copy()
            splits = np.searchsorted(rows, np.arange(1, piece.size))
            yield from zip(np.split(vertices, splits), np.split(edges, splits))

    def _only_ends(self, batch: RowBatch) -> Iterator[RowBatch]:
        """Each row comes once with each end."""
        rows: list[Indices] = []
        ends: list[Indices] = []
        size = 0
        searches = zip(self._starts(batch).tolist(), self._goals(batch).tolist(), self._first_edges(batch))
        for row, (start, goal, first_edges) in enumerate(searches):
            ends.append(self._ends_from(start, goal, *first_edges))
            rows.append(np.full(len(ends[-1]), row))
            size += len(ends[-1])
            if size >= self._bindings.batch_rows or row == batch.size - 1:
                reached = Elements(VERTEX, np.concatenate(ends))
                found = RowBatch(size, {_PARENT: np.concatenate(rows), self._trail.goal: reached})
                for piece in found.in_pieces(self._bindings.batch_rows):
                    yield batch.take(piece.numbers(_PARENT), self._needed).plus(piece.only([self._trail.goal]).columns)
                rows, ends, size = [], [], 0

    def _ends_from(self, start: int, goal: int, vertices: Indices, edges: Indices) -> Indices:
        stays = not self._repeated.fewest
        if stays and goal == start:
            return np.array([start])
        if not self._most:
            return np.array([start] if goal == NOTHING else [], np.int64)
        if goal not in (NOTHING, start) and self._is_timeless:
            return np.array([goal] if self._searches.shortest_between(start, goal) else [], np.int64)
        ends = self._searches.reach(start, vertices, edges, goal) if len(edges) else vertices
        if goal != NOTHING:
            return ends[ends == goal]
        return np.append(ends, start) if stays and start not in ends else ends

    @property
    def _is_timeless(self) -> bool:
        """Whether each edge has the same tests wherever it stands in a path."""
        plain = self._trail.breadth_first
        return plain is not None and not (plain.time_order or plain.tests_first_edge)

    def _shortest(self, batch: RowBatch) -> Iterator[RowBatch]:
        """As in Neo4j, a vertex has no shortest path to itself but the one without edges."""
        trail, repeated = self._trail, self._repeated
        if repeated.fewest:
            batch = batch.take(np.flatnonzero(self._starts(batch) != self._goals(batch)))
        if repeated.selector != "shortestPath" or not trail.breadth_first or trail.checks or repeated.fewest > 1:
            for row in batch.in_pieces(1):
                yield from self._shortest_by_listing(row)
            return
        paths = self._one_shortest_each(batch)
        rows = np.flatnonzero([path is not None for path in paths])
        self._allowance.spend(sum(100 * len(path or ()) for path in paths))
        edges = [[Reference(EDGE, edge) for edge in path] for path in paths if path is not None]
        yield batch.take(rows, self._needed).plus({repeated.edges: edges})

    def _one_shortest_each(self, batch: RowBatch) -> list[list[int] | None]:
        starts, goals = self._starts(batch).tolist(), self._goals(batch).tolist()
        paths: list[list[int] | None] = [[] if start == goal else None for start, goal in zip(starts, goals)]
        # Rows that have the same start can share a search, unless their first edges have tests of their own.
        shares = self._trail.breadth_first is not None and not self._trail.breadth_first.tests_first_edge
        groups: dict[int, list[int]] = {}
        for row, (start, goal) in enumerate(zip(starts, goals)):
            if start != goal and self._most:
                groups.setdefault(start if shares else row, []).append(row)
        from_both_ends: list[int] = []
        from_one_end = []
        for rows in groups.values():
            if self._is_timeless and len(rows) < _GOALS_FOR_ONE_SEARCH:
                from_both_ends += rows
            else:
                from_one_end.append(rows)
        pairs = np.column_stack([starts, goals])[from_both_ends]
        for row, path in zip(from_both_ends, self._searches.shortest_between_each(pairs)):
            paths[row] = path
        leaders = batch.take(np.array([rows[0] for rows in from_one_end], np.int64))
        for rows, first_edges in zip(from_one_end, self._first_edges(leaders)):
            for row, path in zip(rows, self._searches.shortest_from(*first_edges, [goals[row] for row in rows])):
                paths[row] = path
        return paths

    def _shortest_by_listing(self, row: RowBatch) -> Iterator[RowBatch]:
        """Lists the paths of each length in turn, until some pass the checks or none can be longer."""
        start, goal = int(self._starts(row)[0]), int(self._goals(row)[0])
        bound = [] if start == goal else self._searches.shortest_between(start, goal)
        if bound is None or not self._may_reach(row, start, goal):
            return
        hops = self._searches.hops_to(goal, len(bound))
        for length in count(max(len(bound), self._repeated.fewest)):
            if length > self._most or (length and start == goal):
                return
            if length == len(bound) + 1 or length == self._repeated.fewest > len(bound):
                hops = self._searches.hops_to(goal, self._searches.most)
            has_found = False
            for paths in self._walk(row, length, hops):
                if paths.length < length:
                    continue
                found = self._output(row, paths)
                passing = self._bindings.evaluator.passing(self._trail.checks, found)
                if len(passing) and self._repeated.selector == "shortestPath":
                    yield found.take(passing[:1])
                    return
                has_found |= bool(len(passing))
                yield found.take(passing)
            if has_found or (length > len(bound) and not self._has_longer(row, length, hops)):
                return

    def _may_reach(self, row: RowBatch, start: int, goal: int) -> bool:
        """Where times must rise, a search breadth first may show at once that there is no path."""
        if start == goal or not self._trail.breadth_first or self._is_timeless:
            return True
        return goal in self._searches.reach(start, *next(self._first_edges(row)), goal)

    def _has_longer(self, row: RowBatch, length: int, hops: SmallIndices) -> bool:
        """Whether some partial path of more steps could still reach the goal."""
        reachable = np.where(hops < FAR, 0, FAR).astype(np.int32)
        return any(paths.length > length for paths in self._walk(row, length + 1, reachable))
