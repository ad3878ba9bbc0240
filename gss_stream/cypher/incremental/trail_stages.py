"""The twins of `Trail`: a chain of stages for each step, which is made when the first partial path gets so far.

Each step holds the partial paths that reach it. So a new edge meets just the paths that it extends, and the work
follows the number of partial paths that come or go.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import count, groupby
from typing import Any, TypeAlias

import numpy as np

from gss_stream.cypher.functions.values import EDGE, LIST_OF, VERTEX
from gss_stream.cypher.incremental.codes import HeldRow
from gss_stream.cypher.incremental.work import (
    TICK,
    WEIGHT,
    Changes,
    Flow,
    Stage,
    Work,
    add_weight,
    in_order,
    stamped,
    trimmed,
)
from gss_stream.cypher.parse.query_tree import HIDDEN
from gss_stream.cypher.parse.syntax import Expression, variable
from gss_stream.cypher.plan.operators import Chain, Demand, Filter, Operator, Trail, demands_along
from gss_stream.cypher.plan.rewrites import made
from gss_stream.cypher.plan.watch_chain import making
from gss_stream.cypher.run.row_batch import RowBatch, concatenated

BuildFlow: TypeAlias = Callable[[Chain, Demand], Flow]
_Reached: TypeAlias = tuple[complex, HeldRow, int]  # a tick, a partial path, and 1 or -1


class TrailStage(Stage):
    """Lists all paths. A partial path has a column for each variable of each step that will be needed."""

    holds_rows = True

    def __init__(self, trail: Trail, later: Demand, build: BuildFlow) -> None:
        self._trail, self._repeated, self._later, self._build = trail, trail.repeated, later, build
        self._edges = [link.edge for link in trail.repeated.body.links]
        made_here = {*trail.repeated.list_names, trail.goal}
        self._carried = (later.names - made_here) | trail.step_reads | ({trail.goal} if trail.has_goal else set())
        self._kept = {trail.previous, trail.origin} & demands_along(trail.later_step, Demand(frozenset()))[0].names
        self._recorded = [member for member, name in trail.repeated.lists if name in later.names]
        if self._must_differ() or trail.repeated.edges in later.names:
            self._recorded = list(dict.fromkeys([*self._edges, *self._recorded]))
        self._start = build((making({trail.near: variable(trail.start)}),), Demand(self._names(0)))
        self._steps: list[Flow] = []
        self._ends: dict[int, Flow] = {}
        self._step(2)  # What cannot stand is refused at once.

    def _must_differ(self) -> bool:
        """Whether a step is tested against the edges of all earlier ones."""
        return self._trail.may_repeat_an_edge

    def _names(self, length: int) -> frozenset[str]:
        """The columns of a partial path of so many steps."""
        recorded = (_at_step(name, step) for name in self._recorded for step in range(1, length + 1))
        return frozenset([*self._carried, self._trail.near, *recorded, *(self._kept if length else ())])

    def _step(self, length: int) -> Flow:
        """From the partial paths that are one shorter to those of this length."""
        while len(self._steps) < length:
            number = len(self._steps) + 1
            self._steps.append(self._build(tuple(self._operators_of(number)), Demand(self._names(number))))
        return self._steps[length - 1]

    def _operators_of(self, step: int) -> Iterator[Operator]:
        trail, edge = self._trail, variable(self._edges[0], kind=EDGE)
        yield from trail.later_step if step > 1 else trail.first_step
        if used := self._edges_used_before(step):
            yield Filter(tuple(made("<>", variable(new), variable(old)) for new in self._edges for old in used))
        columns = {trail.near: variable(trail.far), trail.previous: edge} | ({trail.origin: edge} if step == 1 else {})
        yield making(columns | {_at_step(name, step): variable(name) for name in self._recorded})

    def _edges_used_before(self, step: int) -> list[str]:
        return [_at_step(edge, earlier) for edge in self._edges for earlier in range(1, step) if self._must_differ()]

    def _end(self, length: int) -> Flow:
        """From the partial paths of this length to the rows that it gives."""
        if length not in self._ends:
            trail, near = self._trail, variable(self._trail.near)
            steps = range(length, 0, -1) if trail.is_reversed else range(1, length + 1)
            members = {name: [member] for member, name in self._repeated.lists} | {self._repeated.edges: self._edges}
            lists = {name: self._list_of(own, steps) for name, own in members.items() if name in self._later.names}
            test = (Filter((made("=", near, variable(trail.goal)),)),) if trail.has_goal else ()
            self._ends[length] = self._build((*test, making({trail.goal: near} | lists)), self._later)
        return self._ends[length]

    def _list_of(self, names: Sequence[str], steps: Sequence[int]) -> Expression:
        kind = VERTEX if names[0] in self._repeated.body.vertices else EDGE
        members = tuple(variable(_at_step(name, step), kind=kind) for step in steps for name in names)
        return Expression("list of", members, kind=LIST_OF[kind])

    def run(self, changes: Changes, work: Work, first: list[RowBatch]) -> Iterator[RowBatch]:
        for whole in work.wholes(self._start.run(changes, work), sorted(self._names(0))):
            yield from self._paths([whole] if whole else [], work)

    def _paths(self, paths: list[RowBatch], work: Work) -> Iterator[RowBatch]:
        for length in count():
            if length:
                paths = self._longer(paths, length, work)
            if length >= self._repeated.fewest and paths:
                for batch in self._end(length).run(paths, work):
                    yield trimmed(batch, self._later.names)
            if length == self._repeated.most or (length >= len(self._steps) and not paths):
                return

    def _longer(self, paths: list[RowBatch], length: int, work: Work) -> list[RowBatch]:
        names = self._names(length)
        return [trimmed(batch, names) for batch in self._step(length).run(paths, work)]


class ReachStage(TrailStage):
    """Finds only the ends, breadth first. A partial path is then no more than what its next step reads.

    Each is passed on only by the first step that reaches it, so the steps come to an end on a cycle too.
    """

    def __init__(self, trail: Trail, later: Demand, build: BuildFlow) -> None:
        plain = trail.breadth_first
        assert plain
        # Without an arrow, a path could get back to its start over its first edge. Any other repeat can be cut out.
        self._bans_first_edge = not (plain.step.links[0].directed or plain.is_strict)
        self._ways: dict[int, dict[HeldRow, int]] = {}  # by length, in how many ways that step reaches each
        self._shortest: dict[HeldRow, int] = {}  # the length of each, as it was before the pass
        self._reached: list[tuple[int, list[_Reached]]] = []  # in this pass, by length
        super().__init__(trail, later, build)

    def _must_differ(self) -> bool:
        return False

    def _names(self, length: int) -> frozenset[str]:
        return super()._names(length).union([self._trail.origin] if length and self._bans_first_edge else [])

    def _edges_used_before(self, step: int) -> list[str]:
        return [self._trail.origin] if step > 1 and self._bans_first_edge else []

    def _paths(self, paths: list[RowBatch], work: Work) -> Iterator[RowBatch]:
        self._reached = []
        yield from super()._paths(paths, work)
        net: dict[tuple[int, HeldRow], int] = {}
        for length, reached in self._reached:
            for _, row, weight in reached:
                add_weight(net, (length, row), weight)
        for (length, row), weight in sorted(net.items(), key=lambda item: item[1]):
            if weight > 0:
                self._shortest[row] = length
            else:
                del self._shortest[row]
        work.footprint.note(self, len(self._shortest) + sum(map(len, self._ways.values())))

    def _longer(self, paths: list[RowBatch], length: int, work: Work) -> list[RowBatch]:
        names, found = sorted(self._names(length)), super()._longer(paths, length, work)
        entries: list[tuple[complex, HeldRow, int, bool]] = []  # each with whether it is of this step
        if found:
            whole = concatenated(found)
            columns = whole.numbers(TICK).tolist(), work.codes.of_rows(whole, names), whole.numbers(WEIGHT).tolist()
            entries = [(*entry, True) for entry in zip(*columns)]
        ways, own = self._ways.setdefault(length, {}), {entry[1] for entry in entries}
        for _, reached in self._reached:
            entries += [(*entry, False) for entry in reached if entry[1] in ways or entry[1] in own]
        if not entries:
            return []
        order = in_order([np.array([entry[0] for entry in entries])], [0])
        reached = list(self._first_reached(length, [entries[place] for place in order]))
        self._reached.append((length, reached))
        if not reached:
            return []
        ticks, rows, weights = zip(*reached)
        return [stamped(work.codes.batch(rows, names), np.array(ticks), np.array(weights))]

    def _first_reached(self, length: int, entries: list[Any]) -> Iterator[_Reached]:
        """The changes of the partial paths that this step reaches, and no earlier one."""
        ways = self._ways[length]
        earlier = {row: int(self._shortest.get(row, length) < length) for _, row, _, _ in entries}
        for tick, of_tick in groupby(entries, key=lambda entry: entry[0]):
            was_first: dict[HeldRow, bool] = {}
            for _, row, weight, is_own in of_tick:
                was_first.setdefault(row, row in ways and not earlier[row])
                if is_own:
                    add_weight(ways, row, weight)
                else:
                    earlier[row] += weight
            for row, was in was_first.items():
                if was != (row in ways and not earlier[row]):
                    yield tick, row, -1 if was else 1


def _at_step(name: str, step: int) -> str:
    return f"{HIDDEN}{name} at {step}"
