"""Finding one place: exact and inexact search take turns, in rounds that grow longer.

They solve different queries, and neither can know beforehand which kind it has. Exact search gives up its turn
once it has shown that no exact match exists.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gss_stream.compiled import Array
from gss_stream.exact.meter import SPENT, exhausted, seeded_dice
from gss_stream.exact.pattern import UNMATCHED
from gss_stream.exact.query import query_of
from gss_stream.exact.traits import target_of
from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.traversal import components, within
from gss_stream.similar.beam import Beam, complete
from gss_stream.similar.many_parts import ManyPartsSearch
from gss_stream.similar.placing import new_board
from gss_stream.similar.polish import descend, regrow
from gss_stream.similar.restarts import Restarts
from gss_stream.similar.starts import ranked_slots, root_vertices
from gss_stream.similar.task import Place, Task
from gss_stream.similar.tree import Nearest

FIRST_ROUND, LONGEST_ROUND = 200_000, 12_000_000  # steps; the longest keeps Ctrl-C prompt
HARD_AFTER = 4_000_000  # steps; a query that takes more is worth other workers
EXACT_ROOTS, INEXACT_ROOTS = 3, 6
_TURN_STEPS = 20_000  # the interpreter's part of a turn
_TREE_VERTICES = 8
_FEW_STARTS, _START_SLOTS = 4, 300
_FURTHER_COMPONENTS = 64
_WIDEST_BEAM = 4_000


class Portfolio:
    def __init__(self, task: Task, nearest: Nearest, labels_exact: bool, meter: Array) -> None:
        self._task, self._nearest, self._meter = task, nearest, meter
        self._dice, self._chance = seeded_dice(task.seed), np.random.default_rng(task.seed)
        self._query = query_of(task.pattern, task.pattern_labels, task.pinned)
        self._target = target_of(nearest.graph, nearest.table, labels_exact)
        self._target.taken[task.taken] = 1
        self._board = new_board(task.pattern, nearest.graph.slot_count)
        self._everywhere = np.arange(nearest.graph.slot_count, dtype=np.int32)
        self._restarts = Restarts(self._query, self._target, self._dice, meter)
        self._many_parts = ManyPartsSearch(task, nearest.graph, meter)
        self._roots = root_vertices(self._query, len(task.pattern))
        self._starts: dict[int, Array] = {}
        self._jumping: set[int] = set()
        self._further_starts: Array | None = None
        self._steps_per_width = 200.0 * len(self._query.graph.pool) + 1000
        self._best = Place(task.pinned.copy(), -1.0, False)

    def run(self, on_hard: Callable[[], None] = lambda: None) -> Place:
        steps, turn = FIRST_ROUND, 0
        self._add_roots(turn)
        while not self._exact_turn(steps):
            if (packed := self._many_parts.run(steps)) is not None:
                return Place(packed, 1.0, True)
            # The first rounds settle most easy queries, so the inexact side waits for them.
            if turn >= 2 or self._refuted or exhausted(self._meter):
                self._inexact_turn(steps if self._refuted else steps * 2 // 3, turn)
                if self._best.exact or exhausted(self._meter) or self._is_futile():
                    return self._best
            self._meter[SPENT] += _TURN_STEPS
            if self._meter[SPENT] > HARD_AFTER:
                on_hard()
            steps, turn = min(steps * 3 // 2, LONGEST_ROUND), turn + 1
            self._add_roots(turn)
        return Place(self._restarts.deepest[:-1].copy(), 1.0, True)

    @property
    def _refuted(self) -> bool:
        return self._many_parts.refuted or self._restarts.refuted

    def _is_futile(self) -> bool:
        """Nothing beats losing one edge once exactness is ruled out, and a tiny problem is soon worn out."""
        edges, size = len(self._task.pattern.edges), len(self._query.pinned)
        worn_out = self._meter[SPENT] > 20_000 * size * (self._nearest.graph.edge_count + 1)
        return self._refuted and (self._best.overlap >= edges / (edges + 1) or worn_out)

    def _add_roots(self, turn: int) -> None:
        """One scan of the graph a round, so that an easy query pays for one only."""
        query, task = self._query, self._task
        if (task.pinned != UNMATCHED).any():
            if turn == 0:
                self._restarts.add_root(self._roots[0], task.pinned[self._roots[:1]], complete=True)
        elif task.around is not None:
            for vertex in self._roots if turn == 0 else ():
                self._restarts.add_root(vertex, task.around, complete=False, from_both_ends=False)
        elif turn < min(EXACT_ROOTS, len(self._roots)):
            vertex = self._roots[turn]
            slots = ranked_slots(query, self._target, vertex, self._everywhere, True, self._meter)
            self._restarts.add_root(vertex, slots, complete=True)
        elif turn == EXACT_ROOTS and not self._refuted:
            for vertex, slots in zip(self._roots, self._from_tree(self._roots[:_TREE_VERTICES])):
                self._restarts.add_root(vertex, slots, complete=False)

    def _from_tree(self, vertices: list[int]) -> list[Array]:
        self._meter[SPENT] += 30_000 * len(vertices)
        return self._nearest.to(self._task.pattern_labels[vertices], self._task.k)

    def _exact_turn(self, steps: int) -> bool:
        if not self._refuted:
            self._restarts.run(steps)
        return self._restarts.found

    def _inexact_turn(self, steps: int, turn: int) -> None:
        """The exact side's furthest attempt, a new beam, and then the best so far, each improved locally."""
        end = self._meter[SPENT] + steps
        if turn % 3 == 0 or self._best.overlap < 0:
            self._finish_deepest()
        if exhausted(self._meter) and self._best.overlap >= 0:
            return
        self._regrow(self._new_beam(steps // 2, turn), steps // 6)
        self._add_missing_parts(self._meter[SPENT] + steps)
        self._add_jumps(self._meter[SPENT] + steps // 6)
        self._regrow(self._best, max(end - self._meter[SPENT], steps // 6))

    def _finish_deepest(self) -> None:
        partial = self._restarts.deepest[:-1].copy()
        pins_hold = ((partial == self._task.pinned) | (self._task.pinned == UNMATCHED)).all()
        if self._restarts.deepest[-1] and pins_hold and not self._target.taken[partial[partial != UNMATCHED]].any():
            self._finish(partial, self._other_starts(), Beam(8, 0.2, 0.0))

    def _add_jumps(self, end: int) -> None:
        """Finds starts of their own for vertices that the best mapping serves badly, so that a part can move away."""
        mapping, edges = self._best.mapping, self._task.pattern.edges
        images = mapping[edges]
        lost = (images == UNMATCHED).any(axis=1) | (self._nearest.graph.types_of_edges(images.clip(0)) == ABSENT)
        faults = np.bincount(edges[lost].ravel(), minlength=len(mapping))
        for vertex in np.argsort(-faults, kind="stable")[: np.count_nonzero(faults)].tolist():
            if self._meter[SPENT] >= end or exhausted(self._meter):
                return
            if vertex not in self._jumping and self._query.graph.degree[vertex] > 2:
                self._jumping.add(vertex)
                jumps = _pairs(vertex, self._fits(vertex, self._everywhere)[: 2 * _FEW_STARTS])
                self._further_starts = np.concatenate([self._other_starts(), jumps])

    def _add_missing_parts(self, end: int) -> None:
        """Places components that the best mapping lacks, some at a time, from starts that it has not touched."""
        graph = self._nearest.graph.adjacency
        while len(self._leaders) > _FURTHER_COMPONENTS and self._meter[SPENT] < end and not exhausted(self._meter):
            before = self._best
            missing = self._leaders[before.mapping[self._leaders] == UNMATCHED][:_FURTHER_COMPONENTS].tolist()
            if not missing:
                return
            untouched = np.ones(len(self._everywhere), bool)
            untouched[within(graph, before.mapping[before.mapping != UNMATCHED], 1)] = False
            self._meter[SPENT] += 4 * len(untouched)
            # Each draws on slots of its own, since equal components would all choose the same few.
            shares = np.array_split(self._chance.permutation(self._everywhere[untouched]), len(missing))
            starts = [_pairs(vertex, self._fits(vertex, share)) for vertex, share in zip(missing, shares)]
            if self._finish(before.mapping.copy(), np.concatenate(starts), Beam(4, 0.2, 0.0)).overlap <= before.overlap:
                return

    def _new_beam(self, steps: int, turn: int) -> Place:
        width = int(np.clip(steps / self._steps_per_width, 1, _WIDEST_BEAM))
        beam = Beam(width, float(self._chance.choice([0.1, 0.3, 0.6, 1.0])), 0.0 if turn < 8 else 0.2)
        starts = self._other_starts()
        if not (self._task.pinned != UNMATCHED).any():
            roots = self._roots if self._task.around is not None else self._roots[:INEXACT_ROOTS]
            vertex = roots[turn % len(roots)]
            # Many starts find the region; a few leave the beam's width for the mapping within it.
            tried = self._starts_of(vertex)[: self._chance.choice([_START_SLOTS, _START_SLOTS, 8 * _FEW_STARTS])]
            starts = np.concatenate([tried, starts[starts[:, 0] != vertex]])
        return self._finish(self._task.pinned.copy(), starts, beam)

    def _finish(self, partial: Array, starts: Array, beam: Beam) -> Place:
        tools = self._query, self._target, self._board
        before = self._meter[SPENT]
        mapping = complete(*tools, partial, starts, beam, self._dice, self._meter)[0]
        if (partial == self._task.pinned).all():
            self._steps_per_width = (self._meter[SPENT] - before) / beam.width + 1
        return self._keep(mapping, descend(*tools, mapping, self._fixed(mapping), False, self._dice, self._meter))

    def _regrow(self, place: Place, steps: int) -> None:
        mapping, tools = place.mapping.copy(), (self._query, self._target, self._board)
        if not self._best.exact and place.overlap >= 0:
            fixed, starts = self._fixed(mapping), self._other_starts()
            self._keep(
                mapping, regrow(*tools, mapping, place.overlap, fixed, starts, int(steps), self._dice, self._meter)
            )

    def _keep(self, mapping: Array, overlap: float) -> Place:
        if self._task.around is not None and not np.isin(mapping, self._task.around).any():
            overlap = -1.0
        place = Place(mapping, overlap, bool(overlap == 1 and (mapping != UNMATCHED).all()))
        if overlap >= max(self._best.overlap, 0) and not self._best.exact:
            self._best = place
        return place

    def _fixed(self, mapping: Array) -> Array:
        """The pins, and one vertex that ties the match to `around`."""
        fixed = self._task.pinned != UNMATCHED
        if self._task.around is not None and len(near := np.flatnonzero(np.isin(mapping, self._task.around))):
            fixed[self._chance.choice(near)] = True
        return fixed

    def _starts_of(self, vertex: int) -> Array:
        """The best fits, then the k-d tree's nearest, then the other fits."""
        if vertex not in self._starts:
            around = self._task.around
            slots = self._fits(vertex, self._everywhere if around is None else around.copy())
            if around is None:
                slots = np.concatenate([slots[:_FEW_STARTS], self._from_tree([vertex])[0], slots])
            self._starts[vertex] = _pairs(vertex, slots[np.sort(np.unique(slots, return_index=True)[1])])
        return self._starts[vertex]

    def _fits(self, vertex: int, among: Array) -> Array:
        return ranked_slots(self._query, self._target, vertex, among, False, self._meter)[:_START_SLOTS]

    @cached_property
    def _leaders(self) -> Array:
        """Each component's vertex of highest degree, the highest first."""
        by_degree = np.argsort(-self._query.graph.degree, kind="stable")
        return by_degree[np.sort(np.unique(components(self._query.graph)[by_degree], return_index=True)[1])]

    def _other_starts(self) -> Array:
        """At first, where each piece of a disconnected query could go."""
        if self._further_starts is None:
            listed = [np.empty((0, 2), np.int64)]
            for vertex in self._leaders[: _FURTHER_COMPONENTS if len(self._leaders) > 1 else 0].tolist():
                if len(listed) < 3 or not exhausted(self._meter):
                    listed.append(_pairs(vertex, self._fits(vertex, self._everywhere)))
            self._further_starts = np.concatenate(listed)
        return self._further_starts


def _pairs(vertex: int, slots: Array) -> Array:
    return np.column_stack([np.full(len(slots), vertex), slots]).astype(np.int64)
