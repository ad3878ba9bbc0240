"""The search for the places that are most like a case, until its time is up or nothing is left to try.

A *pass* starts from one edge of the case on every row. The pieces that it has met are then completed, and the best
places polished. A round has a pass for each edge, and each round allows more choices for a start than the last. Once a
round has never run out of them, leaps are allowed too. When that has changed nothing, the answer is the best there is.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from gss_stream.graph.live_multigraph import live_rows
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Slots, SmallIndices
from gss_stream.kernels.budget import SPENT, budget_under
from gss_stream.kernels.cancel import Cancel
from gss_stream.kernels.parallel import in_threads
from gss_stream.matching.alike.branching import TOLERANCE
from gss_stream.matching.alike.layout import CasePlan, CaseSpace
from gss_stream.matching.alike.problem import (
    MARGIN,
    CasePlace,
    best_in,
    edge_graph,
    mapping_of,
    new_shortlist,
    new_space,
    places_in,
)
from gss_stream.matching.alike.ranking import Ranking, distinct
from gss_stream.matching.alike.starts import improve, rows_with_close_values, search_rows
from gss_stream.matching.exact.plan import UNMATCHED

_FIRST_CHOICES_PER_EDGE, _GROWTH = 2, 4
_FIRST_ROWS, _MOST_ROWS = 256, 8_192  # of a slice. The first ones are short, since the floor is still low
# A few passes over only the closest rows come first. They raise the floor, which makes all later passes quick.
_QUICK_PASSES, _CLOSE_VALUES = 5, 0.85
_KEPT_PIECES = 200
_STEPS_PER_PIECE = 5_000_000
_POLISHES_PER_EDGE = 10
_STEPS_BETWEEN_POLISHES = 30_000_000
_PYTHON_STEPS = 10_000  # about what it costs to call a kernel and rank its places
_UNBOUNDED = 1 << 60


@dataclass
class _Yield:
    """What some calls of kernels have brought."""

    places: list[CasePlace]
    pieces: list[CasePlace]
    steps: int
    was_cut_short: bool


class AlikeSearch:
    def __init__(
        self,
        case: CasePlan,
        graph: Snapshot,
        top: int,
        around: Slots | None,
        threads: int,
        steps: int | None,
        seed: int,
    ) -> None:
        """With `around`, a place holds one of those slots."""
        rows = live_rows(graph.rows)
        by_time = rows[np.argsort(graph.rows.edges.ts[rows], kind="stable")] if case.span else rows
        self._case, self.graph = case, edge_graph(graph, by_time.astype(np.int32))
        self._around, self._threads, self._seed = around, threads, seed
        self._steps_left = _UNBOUNDED if steps is None else steps
        self._ranking = Ranking(top)
        self._pieces: list[CasePlace] = []
        self._completed: set[tuple[int, ...]] = set()
        self._polished: set[tuple[int, ...]] = set()
        self.is_proven = False  # No place that differs enough from the better ones was missed.

    def places(self, cancel: Cancel) -> list[CasePlace]:
        """Searches until `cancel` is set, at the latest."""
        self._cancel, size = cancel, len(self._case.edges)
        choices, leaps = _FIRST_CHOICES_PER_EDGE * size, 0
        if self._case.values.size:
            for edge in islice(self._edges_in_turn(), _QUICK_PASSES):
                self._pass(edge, choices, leaps, _CLOSE_VALUES)
        while not self._is_over:
            before = self._ranking.places[: self._ranking.top]
            was_cut_short = False
            for edge in self._edges_in_turn():
                was_cut_short |= self._pass(edge, choices, leaps)
            if was_cut_short:
                choices = min(choices * _GROWTH, _UNBOUNDED)
            elif leaps and before == self._ranking.places[: self._ranking.top]:
                self.is_proven = self._around is None
                break
            else:
                leaps = size
        self.is_proven |= self._ranking.floor > size - TOLERANCE
        return self._ranking.places[: self._ranking.top]

    @property
    def _is_over(self) -> bool:
        is_perfect = self._ranking.floor > len(self._case.edges) - TOLERANCE
        return is_perfect or self._steps_left <= 0 or self._cancel.is_set

    def _edges_in_turn(self) -> Iterator[int]:
        """Those at a pin go first, and then those with many neighbours. One start should not lie beside the last."""
        edges, degree = self._case.edges, self._case.edges_at.degree
        worth = degree + len(edges) * (self._case.vertices["pinned"] != UNMATCHED)
        worth, left = worth.astype(float), list(range(len(edges)))
        while left:
            edge = max(left, key=lambda edge: worth[edges["u"][edge]] * worth[edges["v"][edge]])
            left.remove(edge)
            worth[[edges["u"][edge], edges["v"][edge]]] /= 2
            yield edge

    def _pass(self, edge: int, choices: int, leaps: int, least: float = 0.0) -> bool:
        """Starts from the rows whose properties have that closeness. Returns whether any start was cut short."""
        if self._is_over:
            return True
        rows, length = self._rows_for(edge, least), _FIRST_ROWS
        was_cut_short, steps = False, 0
        while len(rows) and not self._is_over:
            slices = np.array_split(rows[: length * self._threads], self._threads)
            rows, length = rows[length * self._threads :], min(2 * length, _MOST_ROWS)
            for found in list(in_threads(partial(self._search_slice, edge, choices, leaps), slices, self._threads)):
                self._take_in(found)
                was_cut_short |= found.was_cut_short
                steps += found.steps
            if steps > _STEPS_BETWEEN_POLISHES or not len(rows):
                self._complete_pieces(steps)
                self._polish_the_best()
                steps = 0
        return was_cut_short or self._is_over

    def _rows_for(self, edge: int, least: float) -> SmallIndices:
        edges = self.graph.edges
        rows = self.graph.outgoing.packed_rows(self.graph.outgoing.pool)
        if self._around is not None:
            rows = rows[np.isin(edges.source[rows], self._around) | np.isin(edges.target[rows], self._around)]
        if kind := self._case.edges["type"][edge]:
            rows = rows[edges.type[rows] == kind]
        if not least:
            return rows
        with self._space(_UNBOUNDED) as space:
            rows = rows.copy()
            return rows[: rows_with_close_values(space, edge, rows, least)]

    @contextmanager
    def _space(self, steps: int, pieces: int = 0) -> Iterator[CaseSpace]:
        with budget_under(self._cancel, min(steps, self._steps_left)) as budget:
            space = new_space(self._case, self.graph, budget, self._ranking.rivals, pieces)
            trial = space.state.trial
            trial["floor"] = max(self._ranking.floor - MARGIN * len(self._case.edges), 0)
            trial["piece_floor"] = self._pieces[-1].score if len(self._pieces) == _KEPT_PIECES else 0
            yield space

    @staticmethod
    def _yield_of(space: CaseSpace, places: list[CasePlace]) -> _Yield:
        state = space.state
        steps = int(state.budget[SPENT]) + _PYTHON_STEPS
        return _Yield(places, places_in(state.pieces), steps, bool(state.trial["cut_short"][0]))

    def _take_in(self, found: _Yield) -> None:
        self._steps_left -= found.steps
        self._ranking.add(filter(self._is_in_reach, found.places))
        if pieces := [piece for piece in found.pieces if piece.rows not in self._completed]:
            self._pieces = distinct([*self._pieces, *pieces], _KEPT_PIECES)

    def _is_in_reach(self, place: CasePlace) -> bool:
        return self._around is None or bool(np.isin(mapping_of(place, self._case, self.graph), self._around).any())

    def _search_slice(self, edge: int, choices: int, leaps: int, rows: SmallIndices) -> _Yield:
        found = new_shortlist(self._case, self._ranking.length)
        with self._space(_UNBOUNDED, 0 if leaps else _KEPT_PIECES // 8) as space:
            search_rows(space, edge, rows, choices, leaps, found)
        return self._yield_of(space, places_in(found))

    def _complete_pieces(self, steps: int) -> None:
        """Takes the most promising first, for about as many steps as the pass took."""
        while steps > 0 and not self._is_over:
            some = [piece for piece in self._pieces[: self._threads] if piece.score > self._ranking.floor]
            if not some:
                return
            del self._pieces[: len(some)]
            self._completed.update(piece.rows for piece in some)
            for found in list(in_threads(self._complete, some, self._threads)):
                self._take_in(found)
                steps -= found.steps

    def _complete(self, piece: CasePlace) -> _Yield:
        with self._space(_STEPS_PER_PIECE, pieces=1) as space:
            space.state.trial["shift"] = piece.shift
            improve(space, np.array(piece.rows, np.int32), _UNBOUNDED, 1, 0)
        return self._yield_of(space, [best_in(space)] if best_in(space).score else [])

    def _polish_the_best(self) -> None:
        least = self._ranking.floor - MARGIN * len(self._case.edges)
        rough = [place for place in self._ranking.places if place.score > least and place.rows not in self._polished]
        for found in list(in_threads(self._polish, [] if self._is_over else rough, self._threads)):
            self._take_in(found)
            self._polished.update(place.rows for place in found.places)
        self._polished.update(place.rows for place in rough)

    def _polish(self, place: CasePlace) -> _Yield:
        with self._space(_STEPS_PER_PIECE) as space:
            space.state.best_rows[:], space.state.rng[0] = place.rows, self._seed
            space.state.trial[["best_score", "floor", "shift"]] = place.score, place.score, place.shift
            improve(space, np.array(place.rows, np.int32), 0, 0, _POLISHES_PER_EDGE * len(place.rows))
        return self._yield_of(space, [best_in(space)])
