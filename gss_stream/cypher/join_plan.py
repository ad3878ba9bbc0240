"""From a pattern and a graph to the `Program` that finds its bindings."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from gss_stream.arrays import Bitsets, Slots
from gss_stream.cypher import program as layout
from gss_stream.cypher.assembler import Assembler, Value
from gss_stream.cypher.evaluator import Evaluator
from gss_stream.cypher.join_order import JoinOrder, Move, listed_slots
from gss_stream.cypher.program import INSTRUCTION, LEVEL, NO_CELL, RIVAL, TIME_BOUND, Program
from gss_stream.cypher.query_tree import GraphPattern, Link
from gss_stream.cypher.syntax import Expression
from gss_stream.cypher.time_bounds import Bound, TimeBounds
from gss_stream.graph.multigraph import EITHER, IN, OUT
from gss_stream.graph.snapshot import Snapshot


class Stage(NamedTuple):
    """One level, before it is packed into arrays. The first, for the seed, has no move."""

    move: Move | None
    slots: Slots | None  # to which a vertex without a link is held
    bounds: list[Bound]
    conditions: list[Expression]  # that can be tested from here on


class JoinPlan:
    def __init__(self, pattern: GraphPattern, graph: Snapshot, evaluator: Evaluator) -> None:
        assert graph.multigraph
        self.pattern, self._edge_rows = pattern, len(graph.multigraph.edges.ts)
        edges = {link.edge for link in pattern.links if not link.optional}
        times, listed = TimeBounds(pattern.conditions, edges), listed_slots(pattern, graph)
        moves = JoinOrder(pattern, graph, evaluator, times, listed).best()
        self._level_of = dict.fromkeys(pattern.given, 0)
        for level, move in enumerate(moves, 1):
            for name in (move.vertex, *(move.link[:3] if move.link else ())):
                self._level_of.setdefault(name, level)
        self._cell_of = {name: cell for cell, name in enumerate(pattern.variables)}
        self.stages = self._stages(moves, times, listed)
        variables = {name: Value(cell, self._level_of[name]) for name, cell in self._cell_of.items()}
        assembler = Assembler(pattern, variables, graph, evaluator.key_codes, len(self.stages))
        self._reads = [{0} for _ in self.stages]
        self.verdict_count = 0
        self.program = self._packed(assembler, self._assemble(assembler))
        self.cells, self.probes = assembler.cells(), assembler.probes()

    def _stages(self, moves: list[Move], times: TimeBounds, listed: dict[str, Slots]) -> list[Stage]:
        stages, enforced = [Stage(None, None, [], [])], set()
        for level, move in enumerate(moves, 1):
            bounds: list[Bound] = []
            if move.link and self._level_of[move.link.edge] == level:
                bounds, exact = times.on(move.link.edge, {name for name, at in self._level_of.items() if at < level})
                enforced.update(exact)
            stages.append(Stage(move, None if move.link else listed.get(move.vertex), bounds, []))
        for condition in dict.fromkeys(self.pattern.conditions):
            if condition not in enforced:
                stages[self._last_level(condition.variables())].conditions.append(condition)
        return stages

    def _last_level(self, names: Iterable[str]) -> int:
        return max(map(self._level_of.__getitem__, names), default=0)

    def _note_reads(self, level: int, names: Iterable[str | None]) -> None:
        self._reads[level].update(self._level_of[name] for name in names if name is not None)

    def _assemble(self, assembler: Assembler) -> list[int]:
        """The quickest tests come first at each level. Returns how many instructions of each read only its edge."""
        own_tests, others = [], []
        for level, stage in enumerate(self.stages):
            edge = {stage.move.link.edge} if stage.move and stage.move.link else None
            own = [each for each in stage.conditions if each.variables() == edge]
            own_tests.append(assembler.require_of_edge(own, level))
            others += [each for each in stage.conditions if each.variables() != edge]
            self._note_reads(level, (name for each in stage.conditions for name in each.variables()))
        for level, link in self._links():
            if link.tail != link.head and (both_ends := self._last_level(link[1:3])) < level:
                assembler.require_arc(link)
                self._note_reads(both_ends, link[1:3])
        for condition in others:
            assembler.require(condition)
        return own_tests

    def _links(self) -> list[tuple[int, Link]]:
        return [(level, stage.move.link) for level, stage in enumerate(self.stages) if stage.move and stage.move.link]

    def _packed(self, assembler: Assembler, own_tests: list[int]) -> Program:
        levels: list[tuple[int, ...]] = []
        instructions: list[tuple[int, ...]] = []
        bounds: list[tuple[Any, ...]] = []
        rivals: list[tuple[int, int]] = []
        slots: list[int] = []
        for level, stage in enumerate(self.stages):
            fields = {"first_slot": len(slots), "first_bound": len(bounds), "first_rival": len(rivals)}
            fields |= {"first_own_test": len(instructions), "first_test": len(instructions) + own_tests[level]}
            slots += [] if stage.slots is None else stage.slots.tolist()
            bounds += [
                (NO_CELL if each.other is None else self._cell_of[each.other], *each[1:]) for each in stage.bounds
            ]
            rivals += self._rivals(level)
            instructions += map(tuple, assembler.code[level])
            fields |= {"end_slot": len(slots), "end_bound": len(bounds), "end_rival": len(rivals)}
            fields |= {"end_test": len(instructions), "verdicts": self.verdict_count, **self._binding(level, stage)}
            self.verdict_count += self._edge_rows * bool(own_tests[level])
            levels.append(tuple(fields.get(name, NO_CELL) for name in LEVEL.names or ()))
        arrays = np.array(instructions, INSTRUCTION), np.array(bounds, TIME_BOUND), np.array(rivals, RIVAL)
        tables = np.array(slots, np.int32), assembler.tables(), assembler.texts()
        return Program(np.array(levels, LEVEL), self._read_bitsets(), *arrays, *tables)

    def _rivals(self, level: int) -> list[tuple[int, int]]:
        links = dict(self._links())
        earlier = [
            link.edge
            for at, link in links.items()
            if level in links and at < level and link.clause == links[level].clause
        ]
        return [(self._cell_of[edge], self._level_of[edge]) for edge in earlier]

    def _binding(self, level: int, stage: Stage) -> dict[str, int]:
        """The fields of a level that say what it binds."""
        if stage.move is None:
            return {"kind": layout.SEED}
        origin, link = stage.move
        if link is None:
            return {"kind": layout.SCAN if stage.slots is None else layout.LISTED, "vertex": self._cell_of[origin]}
        far = link.head if origin == link.tail else link.tail
        follows = link.follows if link.follows and self._level_of[link.follows] < level else None
        self._note_reads(level, (*link[:3], follows, *(bound.other for bound in stage.bounds)))
        return {
            "kind": layout.EXPAND if self._level_of[link.edge] == level else layout.AT_EDGE,
            "origin": self._cell_of[origin],
            "edge": self._cell_of[link.edge],
            "vertex": self._cell_of[far],
            "binds_origin": self._level_of[origin] == level,
            "binds_vertex": self._level_of[far] == level and far != origin,
            "direction": EITHER if not link.directed else OUT if origin == link.tail else IN,
            "optional": link.optional,
            "follows": NO_CELL if follows is None else self._cell_of[follows],
        }

    def _read_bitsets(self) -> Bitsets:
        words = len(self.stages) // 64 + 1
        bits = [sum(1 << read for read in reads if read < level) for level, reads in enumerate(self._reads)]
        return np.frombuffer(b"".join(each.to_bytes(8 * words, "little") for each in bits), "<i8").reshape(-1, words)
