"""Finding one place: exact search, inexact search and the search among regions take turns, in growing rounds.

They solve different queries, and none can know beforehand which kind it has. Exact search gives up its turn
once it has shown that no exact match exists.
"""

from collections import Counter
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.traversal import components, within
from gss_stream.kernels.arrays import Assignment, Budget, Indices, Mask, Slots, Starts
from gss_stream.kernels.budget import SPENT, exhausted
from gss_stream.kernels.cancel import Cancel
from gss_stream.labels.tree import Nearest
from gss_stream.matching.exact.first_match.invariants import target_of
from gss_stream.matching.exact.plan import UNMATCHED
from gss_stream.matching.exact.rng import seeded_rng
from gss_stream.matching.similar.beam import Beam, complete
from gss_stream.matching.similar.hub_search import HubSearch
from gss_stream.matching.similar.local_search import hill_climb, overlap_of, regrow
from gss_stream.matching.similar.many_parts import ManyPartsSearch
from gss_stream.matching.similar.placing import Context, new_occupancy
from gss_stream.matching.similar.regions import RegionSearch
from gss_stream.matching.similar.restarts import Restarts
from gss_stream.matching.similar.starts import ranked_slots, root_vertices
from gss_stream.matching.similar.task import Place, Task

FIRST_ROUND, LONGEST_ROUND = 200_000, 12_000_000  # steps; the longest keeps Ctrl-C prompt
HARD_AFTER = 4_000_000  # steps; a query that takes more is worth other workers
EXACT_ROOTS, INEXACT_ROOTS = 3, 6
_TURN_STEPS = 20_000  # charged for each turn, as about what its Python code costs
_TREE_VERTICES = 8
_FEW_STARTS, _START_SLOTS = 4, 300
_FURTHER_COMPONENTS = 64
_WIDEST_BEAM = 4_000
_CORES_SHARE = 0.3  # of the steps of the search among regions
_NEAR_BEST = 0.1  # in overlap
_WORTH_CLIMBING = 0.6  # Below this overlap a dense match is wrong as a whole, and single moves are slow to show it.


def new_context(task: Task, nearest: Nearest, labels_exact: bool, budget: Budget) -> Context:
    plan = task.plan.copy()
    target = target_of(nearest.graph, nearest.table, labels_exact, plan, task.pattern_labels)
    return Context(plan, target, new_occupancy(task.pattern, nearest.graph.slot_count), seeded_rng(task.seed), budget)


class Portfolio:
    def __init__(self, task: Task, nearest: Nearest, labels_exact: bool, budget: Budget, cancel: Cancel) -> None:
        self._task, self._nearest, self._pinned = task, nearest, task.plan.pinned
        self._context = new_context(task, nearest, labels_exact, budget)
        self._plan, self._target, _, rng, self._budget = self._context
        self._target.taken[task.taken] = 1
        self._generator = np.random.default_rng(task.seed)
        self._everywhere = nearest.graph.adjacency.all_slots()
        self._restarts = Restarts(self._plan, self._target, rng, budget)
        self._many_parts = ManyPartsSearch(task, nearest.graph, budget, cancel)
        self._hubs = HubSearch(task, nearest.graph, self._restarts, budget)
        self._regions, self._credits = RegionSearch(self._context, self._generator), Counter[str]()
        self._roots = root_vertices(self._plan, self._target)
        self._starts: dict[int, Starts] = {}
        self._jumping: set[int] = set()
        self._further_starts: Starts | None = None
        self._steps_per_width = 200.0 * len(self._plan.graph.pool) + 1000
        self._best = Place(self._pinned.copy(), -1.0, False)

    def run(self, on_hard: Callable[[], None] = lambda: None) -> Place:
        steps, turn = FIRST_ROUND, 0
        self._add_roots(turn)
        while not self._exact_turn(steps):
            if (packed := self._many_parts.run(steps)) is not None:
                return Place(packed, 1.0, True)
            # The first rounds settle most easy queries, so the inexact side waits for them.
            if turn >= 2 or self._refuted or exhausted(self._budget):
                share = steps if self._refuted else steps * 2 // 3
                if self._regions.suits and self._task.around is None:
                    for_cores = int(_CORES_SHARE * share) if self._regions.has_seeds else 0
                    self._paced("cores", for_cores, self._regions.grow_cores)
                    self._paced("regions", share - for_cores, self._regions_turn)
                self._paced("beam", share, partial(self._inexact_turn, turn=turn))
                if self._best.exact or exhausted(self._budget) or self._is_futile():
                    return self._best
            self._budget[SPENT] += _TURN_STEPS
            if self._budget[SPENT] > HARD_AFTER:
                on_hard()
            steps, turn = min(steps * 3 // 2, LONGEST_ROUND), turn + 1
            self._add_roots(turn)
        return Place(self._restarts.deepest[:-1].copy(), 1.0, True)

    @property
    def _refuted(self) -> bool:
        return self._many_parts.refuted or self._restarts.refuted

    def _is_futile(self) -> bool:
        """Nothing beats losing one edge once exactness is ruled out, and a tiny problem is soon worn out."""
        edges, size = int(self._plan.vertices["edges"].sum()) // 2, len(self._pinned)
        worn_out = self._budget[SPENT] > 20_000 * size * (self._nearest.graph.edge_count + 1)
        return self._refuted and (self._best.overlap >= edges / (edges + 1) or worn_out)

    def _add_roots(self, turn: int) -> None:
        """One scan of the graph a round, so that an easy query pays for one only."""
        plan, task = self._plan, self._task
        if (self._pinned != UNMATCHED).any():
            if turn == 0:
                self._restarts.add_root(self._roots[0], self._pinned[self._roots[:1]], complete=True)
        elif task.around is not None:
            for vertex in self._roots if turn == 0 else ():
                self._restarts.add_root(vertex, task.around, complete=False, from_both_ends=False)
        elif turn < min(EXACT_ROOTS, len(self._roots)):
            vertex = self._roots[turn]
            slots = ranked_slots(plan, self._target, vertex, self._everywhere, True, self._budget)
            self._restarts.add_root(vertex, slots, complete=True)
        elif turn == EXACT_ROOTS and not self._refuted:
            for vertex, slots in zip(self._roots, self._from_tree(self._roots[:_TREE_VERTICES])):
                self._restarts.add_root(vertex, slots, complete=False)

    def _from_tree(self, vertices: list[int]) -> list[Slots]:
        self._budget[SPENT] += 30_000 * len(vertices)
        return self._nearest.to(self._task.pattern_labels[vertices], self._task.k)

    def _exact_turn(self, steps: int) -> bool:
        if not self._refuted:
            self._restarts.run(steps)
            self._hubs.run()
        return self._restarts.found

    def _inexact_turn(self, steps: int, turn: int) -> None:
        """The exact side's furthest attempt, a new beam, and then the best so far, each improved locally."""
        end = self._budget[SPENT] + steps
        if turn % 3 == 0 or self._best.overlap < 0:
            self._finish_deepest()
        if exhausted(self._budget) and self._best.overlap >= 0:
            return
        self._regrow(self._new_beam(steps // 2, turn), steps // 6)
        self._add_missing_parts(self._budget[SPENT] + steps)
        self._add_jumps(self._budget[SPENT] + steps // 6)
        self._regrow(self._best, max(end - self._budget[SPENT], steps // 6))

    def _regions_turn(self, steps: int) -> None:
        end = self._budget[SPENT] + steps
        while self._budget[SPENT] < end and not (self._best.exact or exhausted(self._budget)):
            if (core := self._regions.next_core()) is None:
                return
            self._try_region(core)

    def _try_region(self, core: Slots) -> None:
        """While the match is among the best and gains, the region is centred on it again."""
        reached, widening = -1.0, float(self._generator.choice([1.5, 2.0, 3.0]))
        while len(core) and not (self._best.exact or exhausted(self._budget)):
            mapping = self._regions.match_around(core, widening)
            overlap = overlap_of(self._context, mapping)
            if overlap <= reached or overlap < self._best.overlap - _NEAR_BEST:
                return
            if overlap > self._best.overlap - _NEAR_BEST / 2 and overlap > _WORTH_CLIMBING:
                overlap = hill_climb(self._context, mapping, self._fixed(mapping), False)
            self._keep(mapping, overlap)
            reached, widening, core = overlap + 0.005, 1.4, mapping[mapping != UNMATCHED]

    def _paced(self, side: str, steps: int, turn: Callable[[int], None]) -> None:
        """On a large query a turn can take far more than its steps. That side then sits out until it has paid."""
        credit, started = self._credits[side] + steps, self._budget[SPENT]
        if not self._best.exact and (credit > 0 or (exhausted(self._budget) and self._best.overlap < 0)):
            turn(steps)
        self._credits[side] = min(0, credit - (self._budget[SPENT] - started))

    def _finish_deepest(self) -> None:
        begun = self._restarts.deepest[:-1].copy()
        pins_hold = ((begun == self._pinned) | (self._pinned == UNMATCHED)).all()
        if self._restarts.deepest[-1] and pins_hold and not self._target.taken[begun[begun != UNMATCHED]].any():
            self._finish(begun, self._other_starts(), Beam(8, 0.2, 0.0))

    def _add_jumps(self, end: int) -> None:
        """Finds starts of their own for vertices that the best mapping serves badly, so that a part can move away."""
        mapping, edges = self._best.mapping, self._task.pattern.edges
        images = mapping[edges]
        lost = (images == UNMATCHED).any(axis=1) | (self._nearest.graph.types_of_edges(images.clip(0)) == ABSENT)
        faults = np.bincount(edges[lost].ravel(), minlength=len(mapping))
        for vertex in np.argsort(-faults, kind="stable")[: np.count_nonzero(faults)].tolist():
            if self._budget[SPENT] >= end or exhausted(self._budget):
                return
            if vertex not in self._jumping and self._plan.graph.degree[vertex] > 2:
                self._jumping.add(vertex)
                jumps = _pairs(vertex, self._best_slots(vertex, self._everywhere)[: 2 * _FEW_STARTS])
                self._further_starts = np.concatenate([self._other_starts(), jumps])

    def _add_missing_parts(self, end: int) -> None:
        """Places components that the best mapping lacks, some at a time, from starts that it has not touched."""
        graph = self._nearest.graph.adjacency
        while len(self._leaders) > _FURTHER_COMPONENTS and self._budget[SPENT] < end and not exhausted(self._budget):
            before = self._best
            missing = self._leaders[before.mapping[self._leaders] == UNMATCHED][:_FURTHER_COMPONENTS].tolist()
            if not missing:
                return
            untouched = np.ones(len(self._everywhere), bool)
            untouched[within(graph, before.mapping[before.mapping != UNMATCHED], 1)] = False
            self._budget[SPENT] += 4 * len(untouched)
            # Each draws on slots of its own, since equal components would all choose the same few.
            shares = np.array_split(self._generator.permutation(self._everywhere[untouched]), len(missing))
            starts = [_pairs(vertex, self._best_slots(vertex, share)) for vertex, share in zip(missing, shares)]
            if self._finish(before.mapping.copy(), np.concatenate(starts), Beam(4, 0.2, 0.0)).overlap <= before.overlap:
                return

    def _new_beam(self, steps: int, turn: int) -> Place:
        width = int(np.clip(steps / self._steps_per_width, 1, _WIDEST_BEAM))
        beam = Beam(width, float(self._generator.choice([0.1, 0.3, 0.6, 1.0])), 0.0 if turn < 8 else 0.2)
        starts = self._other_starts()
        if not (self._pinned != UNMATCHED).any():
            roots = self._roots if self._task.around is not None else self._roots[:INEXACT_ROOTS]
            vertex = roots[turn % len(roots)]
            # Many starts find the region; a few leave the beam's width for the mapping within it.
            tried = self._starts_of(vertex)[: self._generator.choice([_START_SLOTS, _START_SLOTS, 8 * _FEW_STARTS])]
            starts = np.concatenate([tried, starts[starts[:, 0] != vertex]])
        return self._finish(self._pinned.copy(), starts, beam)

    def _finish(self, begun: Assignment, starts: Starts, beam: Beam) -> Place:
        before = self._budget[SPENT]
        mapping = complete(self._context, begun, starts, beam)[0]
        if (begun == self._pinned).all():
            self._steps_per_width = (self._budget[SPENT] - before) / beam.width + 1
        return self._keep(mapping, hill_climb(self._context, mapping, self._fixed(mapping), False))

    def _regrow(self, place: Place, steps: int) -> None:
        mapping = place.mapping.copy()
        if not self._best.exact and place.overlap >= 0:
            fixed, starts = self._fixed(mapping), self._other_starts()
            self._keep(mapping, regrow(self._context, mapping, place.overlap, fixed, starts, int(steps)))

    def _keep(self, mapping: Assignment, overlap: float) -> Place:
        if self._task.around is not None and not np.isin(mapping, self._task.around).any():
            overlap = -1.0
        place = Place(mapping, overlap, bool(overlap == 1 and (mapping != UNMATCHED).all()))
        if overlap >= max(self._best.overlap, 0) and not self._best.exact:
            self._best = place
        return place

    def _fixed(self, mapping: Assignment) -> Mask:
        """The pins, and one vertex that ties the match to `around`."""
        fixed = self._pinned != UNMATCHED
        if self._task.around is not None and len(near := np.flatnonzero(np.isin(mapping, self._task.around))):
            fixed[self._generator.choice(near)] = True
        return fixed

    def _starts_of(self, vertex: int) -> Starts:
        """The best fits, then the k-d tree's nearest, then the other fits."""
        if vertex not in self._starts:
            around = self._task.around
            slots = self._best_slots(vertex, self._everywhere if around is None else around.copy())
            if around is None:
                slots = np.concatenate([slots[:_FEW_STARTS], self._from_tree([vertex])[0], slots])
            self._starts[vertex] = _pairs(vertex, slots[np.sort(np.unique(slots, return_index=True)[1])])
        return self._starts[vertex]

    def _best_slots(self, vertex: int, among: Slots) -> Slots:
        return ranked_slots(self._plan, self._target, vertex, among, False, self._budget)[:_START_SLOTS]

    @cached_property
    def _leaders(self) -> Indices:
        """Each component's vertex of highest degree, the highest first."""
        by_degree = np.argsort(-self._plan.graph.degree, kind="stable")
        return by_degree[np.sort(np.unique(components(self._plan.graph)[by_degree], return_index=True)[1])]

    def _other_starts(self) -> Starts:
        """At first, where each piece of a disconnected query could go."""
        if self._further_starts is None:
            listed = [np.empty((0, 2), np.int64)]
            for vertex in self._leaders[: _FURTHER_COMPONENTS if len(self._leaders) > 1 else 0].tolist():
                if len(listed) < 3 or not exhausted(self._budget):
                    listed.append(_pairs(vertex, self._best_slots(vertex, self._everywhere)))
            self._further_starts = np.concatenate(listed)
        return self._further_starts


def _pairs(vertex: int, slots: Slots) -> Starts:
    return np.column_stack([np.full(len(slots), vertex), slots]).astype(np.int64)
