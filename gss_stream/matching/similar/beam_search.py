"""The inexact strategy that suits every query: beams from many starts, and local search on what they find."""

from functools import cached_property

import numpy as np

from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.traversal import components, within
from gss_stream.kernels.arrays import Assignment, Indices, Slots, Starts
from gss_stream.kernels.budget import exhausted
from gss_stream.matching.exact.plan import UNMATCHED
from gss_stream.matching.similar.beam import Beam, complete
from gss_stream.matching.similar.local_search import hill_climb, regrow
from gss_stream.matching.similar.restarts import Restarts
from gss_stream.matching.similar.starts import ranked_slots
from gss_stream.matching.similar.strategy import Search, Strategy, Turn
from gss_stream.matching.similar.task import Place

_ROOTS = 6
_FEW_STARTS, _MANY_STARTS = 4, 300
_FURTHER_COMPONENTS = 64
_WIDEST_BEAM = 4_000


class BeamSearch(Strategy):
    def __init__(self, search: Search, restarts: Restarts) -> None:
        super().__init__(search)
        self._restarts = restarts
        self._query = search.context.plan.graph
        self._pinned = search.task.plan.pinned
        self._starts: dict[int, Starts] = {}
        self._jumping: set[int] = set()
        self._steps_per_width = 200.0 * len(self._query.pool) + 1000

    def take_turn(self, turn: Turn) -> None:
        """Completes the furthest exact attempt, runs a new beam, and then improves the best place so far."""
        search = self._search
        steps = turn.steps
        end = search.spent + steps
        if turn.round % 3 == 0 or not search.has_place:
            self._finish_deepest()
        if exhausted(search.budget) and search.has_place:
            return
        self._regrow(self._new_beam(steps // 2, turn.round), steps // 6)
        self._add_missing_parts(search.spent + steps)
        self._add_jumps(search.spent + steps // 6)
        self._regrow(search.best, max(end - search.spent, steps // 6))

    def _finish_deepest(self) -> None:
        begun = self._restarts.deepest()
        if begun is None:
            return
        pins_hold = ((begun == self._pinned) | (self._pinned == UNMATCHED)).all()
        if pins_hold and not self._search.context.target.taken[begun[begun != UNMATCHED]].any():
            self._finish(begun, self._other_starts, Beam(8, 0.2, 0.0))

    def _add_jumps(self, end: int) -> None:
        """Finds starts of their own for vertices that the best mapping serves badly, so that a part can move away."""
        search = self._search
        edges = search.task.pattern.edges
        images = search.best.mapping[edges]
        lost = (images == UNMATCHED).any(axis=1) | (search.graph.types_of_edges(images.clip(0)) == ABSENT)
        faults = np.bincount(edges[lost].ravel(), minlength=len(self._pinned))
        for vertex in np.argsort(-faults, kind="stable")[: np.count_nonzero(faults)].tolist():
            if search.spent >= end or exhausted(search.budget):
                return
            if vertex not in self._jumping and self._query.degree[vertex] > 2:
                self._jumping.add(vertex)
                jumps = _pairs(vertex, self._best_slots(vertex, search.all_slots)[: 2 * _FEW_STARTS])
                self._other_starts = np.concatenate([self._other_starts, jumps])

    def _add_missing_parts(self, end: int) -> None:
        """Places components that the best mapping lacks, some at a time, from starts that it has not touched."""
        search = self._search
        while len(self._leaders) > _FURTHER_COMPONENTS and search.spent < end and not exhausted(search.budget):
            before = search.best
            missing = self._leaders[before.mapping[self._leaders] == UNMATCHED][:_FURTHER_COMPONENTS].tolist()
            if not missing:
                return
            untouched = np.ones(len(search.all_slots), bool)
            untouched[within(search.graph.adjacency, before.mapping[before.mapping != UNMATCHED], 1)] = False
            search.charge(4 * len(untouched))
            # Each draws on slots of its own, since equal components would all choose the same few.
            shares = np.array_split(search.generator.permutation(search.all_slots[untouched]), len(missing))
            starts = [_pairs(vertex, self._best_slots(vertex, share)) for vertex, share in zip(missing, shares)]
            after = self._finish(before.mapping.copy(), np.concatenate(starts), Beam(4, 0.2, 0.0))
            if after.overlap <= before.overlap:
                return

    def _new_beam(self, steps: int, number: int) -> Place:
        search = self._search
        width = int(np.clip(steps / self._steps_per_width, 1, _WIDEST_BEAM))
        beam = Beam(width, float(search.generator.choice([0.0, 0.1, 0.3, 0.6, 1.0])), 0.0 if number < 8 else 0.2)
        starts = self._other_starts
        if not search.task.has_pins:
            roots = search.roots if search.task.around is not None else search.roots[:_ROOTS]
            vertex = roots[number % len(roots)]
            # Many starts find the region; a few leave the beam's width for the mapping within it.
            tried = self._starts_of(vertex)[: search.generator.choice([_MANY_STARTS, _MANY_STARTS, 8 * _FEW_STARTS])]
            starts = np.concatenate([tried, starts[starts[:, 0] != vertex]])
        return self._finish(self._pinned.copy(), starts, beam)

    def _finish(self, begun: Assignment, starts: Starts, beam: Beam) -> Place:
        search = self._search
        before = search.spent
        mapping = complete(search.context, begun, starts, beam)[0]
        if (begun == self._pinned).all():
            self._steps_per_width = (search.spent - before) / beam.width + 1
        return search.offer(mapping, hill_climb(search.context, mapping, search.fixed_in(mapping), False))

    def _regrow(self, place: Place, steps: int) -> None:
        search = self._search
        if search.best.exact or place.overlap < 0:
            return
        mapping = place.mapping.copy()
        fixed = search.fixed_in(mapping)
        search.offer(mapping, regrow(search.context, mapping, place.overlap, fixed, self._other_starts, steps))

    def _starts_of(self, vertex: int) -> Starts:
        """Lists a vertex's starts: the best fits, then the k-d tree's nearest, then the other fits."""
        if vertex not in self._starts:
            search = self._search
            if search.task.around is None:
                fits = self._best_slots(vertex, search.all_slots)
                slots = np.concatenate([fits[:_FEW_STARTS], search.nearest_slots([vertex])[0], fits])
            else:
                slots = self._best_slots(vertex, search.task.around.copy())
            self._starts[vertex] = _pairs(vertex, slots[_first_of_each(slots)])
        return self._starts[vertex]

    def _best_slots(self, vertex: int, among: Slots) -> Slots:
        context = self._search.context
        return ranked_slots(context.plan, context.target, vertex, among, False, context.budget)[:_MANY_STARTS]

    @cached_property
    def _leaders(self) -> Indices:
        """Lists each component's vertex of highest degree, the highest first."""
        by_degree = np.argsort(-self._query.degree, kind="stable")
        return by_degree[_first_of_each(components(self._query)[by_degree])]

    @cached_property
    def _other_starts(self) -> Starts:
        """Lists where each piece of a disconnected query could go. `_add_jumps` adds to these."""
        listed = [np.empty((0, 2), np.int64)]
        if len(self._leaders) > 1:
            for number, vertex in enumerate(self._leaders[:_FURTHER_COMPONENTS].tolist()):
                if number < 2 or not exhausted(self._search.budget):
                    listed.append(_pairs(vertex, self._best_slots(vertex, self._search.all_slots)))
        return np.concatenate(listed)


def _first_of_each(values: Slots | Indices) -> Indices:
    """Returns the positions at which a value occurs for the first time, in order."""
    return np.sort(np.unique(values, return_index=True)[1])


def _pairs(vertex: int, slots: Slots) -> Starts:
    return np.column_stack([np.full(len(slots), vertex), slots]).astype(np.int64)
