"""From a pattern and a graph to the `Program` that finds its bindings."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from gss_stream.cypher.parse.query_tree import GraphPattern, Link
from gss_stream.cypher.parse.syntax import Expression, variable
from gss_stream.cypher.plan import program as layout
from gss_stream.cypher.plan.assembler import Assembler, Value
from gss_stream.cypher.plan.join_order import JoinOrder, Move
from gss_stream.cypher.plan.listing import LookUp, listed_slots, slots_by_id
from gss_stream.cypher.plan.program import CELL, INSTRUCTION, LEVEL, NO_REGISTER, TIME_BOUND, VERTEX_CELL, Program
from gss_stream.cypher.plan.time_bounds import Bound, TimeBounds
from gss_stream.cypher.run.evaluator import Evaluator
from gss_stream.graph.multigraph import EITHER, FLOAT, IN, INTEGER, OUT, Multigraph
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Flags, Slots, SmallIndices

_SHARED_EDGES = 20_000  # A join on fewer is not shared among threads.
_BLOCKS = 4096  # of elements, which go to the threads in turn


class Stage(NamedTuple):
    """One level, before it is packed into arrays. The first, for the seed, has no move."""

    move: Move | None
    listed: SmallIndices | None  # the slots or the rows of edges that a move without a link is held to
    bounds: list[Bound]
    conditions: list[Expression]  # that can be tested from here on


def _rows_of_edges(graph: Multigraph) -> SmallIndices:
    if graph.edge_count == len(graph.edges.ts):
        return np.arange(graph.edge_count, dtype=np.int32)
    is_live = np.zeros(len(graph.edges.ts), bool)
    is_live[graph.outgoing.packed_rows(graph.outgoing.pool)] = True
    return np.flatnonzero(is_live).astype(np.int32)


def _loops_of(graph: Snapshot) -> Flags:
    """Removed edges count too, which only costs a needless test."""
    edges, loops = graph.rows.edges, np.zeros(graph.slot_count, np.uint8)
    loops[edges.source[edges.source == edges.target]] = True
    return loops


class JoinPlan:
    def __init__(
        self,
        pattern: GraphPattern,
        graph: Snapshot,
        evaluator: Evaluator,
        look_up: LookUp,
        is_lasting: bool = False,
        has_true_skeleton: bool = True,
    ) -> None:
        """One that `is_lasting` is for a watch. It holds until the graph gets a type or a key, or a named id moves."""
        self.pattern = pattern
        self._edge_rows = len(graph.rows.edges.ts)
        self._is_lasting = is_lasting
        edges = {link.edge for link in pattern.links if not link.optional}
        times = TimeBounds(pattern.conditions, edges.union(set(pattern.given).difference(pattern.vertices)))
        listed = slots_by_id(pattern, look_up) if is_lasting else listed_slots(pattern, look_up, evaluator)
        self._all_slots = graph.slots
        moves = JoinOrder(pattern, graph, evaluator, times, listed).best()
        if moves and moves[0].element in edges and not moves[0].link:
            listed[moves[0].element] = _rows_of_edges(graph.rows)
        self.level_of = dict.fromkeys(pattern.given, 0)
        for level, move in enumerate(moves, 1):
            for name in (move.element, *(move.link[:3] if move.link else ())):
                self.level_of.setdefault(name, level)
        self.stages, self._times = self._stages(moves, times, listed), times
        self._variables = {name: Value(place, self.level_of[name]) for place, name in enumerate(pattern.variables)}
        self._assembler = Assembler(
            pattern, self._variables, graph, evaluator.world.key_codes, len(self.stages), is_lasting, has_true_skeleton
        )
        # Only a search that goes through the whole graph can afford a look at every edge.
        is_whole = bool(moves) and not pattern.given and (moves[0].element in edges or moves[0].element not in listed)
        self._loops = _loops_of(graph) if is_whole and pattern.links[1:] else np.empty(0, np.uint8)
        self._bounds: list[tuple[Any, ...]] = []
        self._listed = np.empty(0, np.int32)
        self.verdict_count = 0
        self.program = self._packed([self._assembled(level) for level in range(len(self.stages))])
        self.cells = np.array(self._assembler.cells, CELL)
        self.probes = self._assembler.probes

    def striped(self, count: int) -> list[Program]:
        """Programs that share the first level's elements among them, or this one alone if the graph is small."""
        first = self.stages[1] if self.stages[1:] else None
        if not first or not first.move or first.move.link or not self.pattern.links or self._edge_rows < _SHARED_EDGES:
            return [self.program]
        elements = self._all_slots() if first.listed is None else first.listed
        stripe = np.arange(len(elements)) // max(len(elements) // _BLOCKS, 1) % count
        programs = []
        for number in range(min(count, len(elements))):
            listed, levels = np.append(self._listed, elements[stripe == number]), self.program.levels.copy()
            levels[["kind", "first_listed", "end_listed"]][1] = layout.LISTED, len(self._listed), len(listed)
            programs.append(self.program._replace(levels=levels, listed=listed))
        return programs or [self.program]

    def _stages(self, moves: list[Move], times: TimeBounds, listed: dict[str, Slots]) -> list[Stage]:
        stages, enforced = [Stage(None, None, [], [])], set()
        for level, move in enumerate(moves, 1):
            bounds: list[Bound] = []
            if move.link and self.level_of[move.link.edge] == level:
                bounds, exact = times.on(move.link.edge, {name for name, at in self.level_of.items() if at < level})
                enforced.update(exact)
            stages.append(Stage(move, None if move.link else listed.get(move.element), bounds, []))
        for condition in dict.fromkeys(self.pattern.conditions):
            if condition not in enforced:
                stages[self._last_level(condition.variables())].conditions.append(condition)
        return stages

    def _last_level(self, names: Iterable[str]) -> int:
        return max(map(self.level_of.__getitem__, names), default=0)

    def _links(self) -> list[tuple[int, Link]]:
        return [(level, stage.move.link) for level, stage in enumerate(self.stages) if stage.move and stage.move.link]

    def _assembled(self, level: int) -> dict[str, int]:
        """Adds a level's instructions, the quickest tests first. Returns its fields, but for where those will lie."""
        stage, assembler, links = self.stages[level], self._assembler, self._links()
        link = stage.move.link if stage.move else None
        # The first list of edges of a search is gone through once, so no verdict on those would be used again.
        meets_edges_again = link and self.level_of[link.edge] == level and (level > 2 or self.pattern.given)
        keeps_verdicts = meets_edges_again and not self._is_lasting
        own = [each for each in stage.conditions if link and keeps_verdicts and each.variables() == {link.edge}]
        fields = {"own_tests": assembler.require_of_edge(own, level), "verdicts": self.verdict_count + 1}
        if own:
            self.verdict_count += self._edge_rows + 1
        fields |= self._binding(level, stage)
        if not self._is_lasting:
            for later, closing in links:
                ends_are_bound_here = self._last_level((closing.tail, closing.head)) == level
                if closing.tail != closing.head and ends_are_bound_here and level < later:
                    assembler.require_arc(closing)
        for condition in stage.conditions:
            if condition not in own:
                assembler.require(condition)
        for earlier, other in links:
            if link and earlier < level and self._may_be_same(link, other):
                assembler.require_different(self._variables[link.edge], self._variables[other.edge], level)
        return fields

    def _may_be_same(self, link: Link, other: Link) -> bool:
        """Whether only a test keeps two edges of one MATCH apart."""
        types_differ = link.types and other.types and set(link.types).isdisjoint(other.types)
        needs_loop = link.directed and other.directed and (link.head == other.tail or other.head == link.tail)
        lacks_loop = needs_loop and len(self._loops) and not self._loops.any()
        return link.clause == other.clause and not (
            types_differ or lacks_loop or self._times.differ(link.edge, other.edge)
        )

    def _binding(self, level: int, stage: Stage) -> dict[str, int]:
        """The fields of a level that say what it binds."""
        if stage.move is None:
            return {"kind": layout.SEED, "vertex": self._assembler.register(INTEGER).register}
        origin, link = stage.move
        if link is None:
            first, register = len(self._listed), self._variables[origin].register
            if stage.listed is None:
                return {"kind": layout.SCAN, "vertex": register}
            self._listed = np.concatenate([self._listed, stage.listed]) if first else stage.listed
            return {"kind": layout.LISTED, "vertex": register, "first_listed": first, "end_listed": len(self._listed)}
        far = link.head if origin == link.tail else link.tail
        common = {"direction": EITHER}
        if link.directed:
            common["direction"] = OUT if origin == link.tail else IN
        if self.level_of[link.edge] < level:
            ends = {"edge": self._end(origin, level), "vertex": self._end(far, level, is_second=far == origin)}
            return common | {"kind": layout.AT_EDGE, "origin": self._input(link.edge, level), **ends}
        has_target = self.level_of[far] < level
        self._bounds += [(self._base(bound, level), *bound[1:]) for bound in stage.bounds]
        return common | {
            "kind": layout.EXPAND,
            "optional": link.optional,
            "origin": self._input(origin, level),
            "target": self._input(far, level),
            "follows": self._input(link.follows, level),
            "edge": self._variables[link.edge].register,
            "vertex": (self._assembler.register(VERTEX_CELL) if has_target else self._variables[far]).register,
            "first_bound": len(self._bounds) - len(stage.bounds),
            "end_bound": len(self._bounds),
        }

    def _input(self, name: str | None, level: int) -> int:
        """The register in which the level before has a variable, if that is bound by then."""
        if name is None or self.level_of[name] >= level:
            return NO_REGISTER
        return self._assembler.at(self._variables[name], level - 1).register

    def _base(self, bound: Bound, level: int) -> int:
        if bound.other is None:
            return self._assembler.register(FLOAT).register
        time = self._assembler.value(Expression("property", (variable(bound.other),), "ts"))
        return self._assembler.at(time, level - 1).register

    def _end(self, name: str, level: int, is_second: bool = False) -> int:
        """The register for one end of a bound edge. If the vertex has a value already, the two must be the same."""
        if self.level_of[name] == level and not is_second:
            return self._variables[name].register
        end = self._assembler.register(VERTEX_CELL, level=level)
        self._assembler.require_same(end, self._variables[name])
        return end.register

    def _packed(self, levels: list[dict[str, int]]) -> Program:
        assembler, first = self._assembler, 0
        for fields, code in zip(levels, assembler.code):
            fields |= {
                "first_own_test": first,
                "first_test": first + fields["own_tests"],
                "end_test": first + len(code),
            }
            first += len(code)
        return Program(
            np.array([tuple(fields.get(name, 0) for name in LEVEL.names or ()) for fields in levels], LEVEL),
            np.array([*(value.level for value in self._variables.values()), 0], np.int64),
            np.array([tuple(instruction) for code in assembler.code for instruction in code], INSTRUCTION),
            np.array(self._bounds, TIME_BOUND),
            np.array(assembler.members, CELL),
            self._listed,
            self._loops,
            assembler.tables(),
            assembler.texts(),
        )
