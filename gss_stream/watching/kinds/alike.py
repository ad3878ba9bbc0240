"""A watch for the places that are like a known case.

A place can only improve through a new edge or a vertex's new type, so the search starts from those. It can only get
worse by losing one of its own, and is then looked at again. A place is joined up by its own edges: there are no leaps.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from gss_stream import limits
from gss_stream.formats.queries.known_case import KnownCase
from gss_stream.graph.adjacency import gather_rows, sorted_distinct
from gss_stream.graph.builder import snapshot_of
from gss_stream.graph.edge_lists import are_listed
from gss_stream.graph.lifetimes import NO_VERSION, GraphLifetimes, versions_at
from gss_stream.kernels.arrays import Indices
from gss_stream.kernels.budget import SPENT, new_budget
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.alike.branching import TOLERANCE
from gss_stream.matching.alike.layout import UNDECIDED
from gss_stream.matching.alike.problem import (
    MARGIN,
    TIME,
    CasePlace,
    best_in,
    case_plan,
    edge_graph,
    mapping_of,
    new_shortlist,
    new_space,
)
from gss_stream.matching.alike.starts import improve, search_new_edges
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.exact.plan import UNMATCHED
from gss_stream.store.records import WatchState
from gss_stream.watching.graph.edges import WatchedEdges
from gss_stream.watching.kinds.live_places import Ids, LivePlaces, no_room_for_places
from gss_stream.watching.kinds.pattern import triggers_of
from gss_stream.watching.kinds.watcher import Finding, Progress
from gss_stream.watching.options import WatchOptions

_CHOICES_PER_EDGE = 4  # for each start
_POLISHES_PER_EDGE = 3
_MOMENTS_AT_ONCE = 64


class AlikeWatcher:
    """Its live places are lists of the edges' serials, as text."""

    def __init__(self, case: KnownCase, options: WatchOptions, graph: WatchedEdges, state: WatchState) -> None:
        assert options.alike and options.min_likeness
        self.triggers = triggers_of(case, sees_extra_edges=False)
        self._case, self._alike, self._per_event = case, options.alike, bool(options.per_event)
        self._graph = graph
        self._least = options.min_likeness * len(case.records) - TOLERANCE
        # The looser a place may be, the further its new edge may lie from the best shift.
        margin = max(MARGIN, (1 - options.min_likeness) / 4) if TIME in options.alike else MARGIN
        self._floor = max(options.min_likeness - margin, 0.0) * len(case.records)
        self._places = LivePlaces(filter(None, state.places.values()))
        self._doubted = set(self._places.by_number)  # The watch may have been moved past some moments.
        self._names_known = -1

    def look(self, after: int, cancel: Cancel) -> Progress:
        self._open_batch()
        seen = self._graph.history.moments_seen(self._per_event)
        gains, losses = self._changed_rows(seen)
        doubts = seen[seen > after][: bool(self._doubted)]
        moments = sorted_distinct(np.concatenate([gains[:, 0], losses[:, 0], doubts]))
        moments = moments[moments > after]
        for first in range(0, len(moments), _MOMENTS_AT_ONCE):
            some = moments[first : first + _MOMENTS_AT_ONCE]
            found = self._places_through(_of_moments(gains, some), cancel)
            lost = defaultdict(list)
            for moment, row in _of_moments(losses, some).tolist():
                lost[moment].append(row)
            eventful = sorted({int(some[0]), *found, *lost})
            yield int(some[-1]), [self._finding(moment, found[moment], lost[moment]) for moment in eventful]

    def _open_batch(self) -> None:
        graph = self._snapshot = self._graph.graph
        if self._names_known != (known := len(graph.type_names) + len(graph.rows.keys)):
            pattern = Pattern.of(snapshot_of(self._case).simple, graph)
            self._plan, self._names_known = case_plan(self._case.records, self._alike, pattern, graph, {}), known
        lifetimes = GraphLifetimes(self._graph.vertex_lifetimes(()), self._graph.edge_lifetimes)
        budget = new_budget(limits.SIMILARITY_STEPS)
        self._space = new_space(self._plan, edge_graph(graph, lifetimes=lifetimes), budget)

    def _changed_rows(self, seen: np.ndarray) -> tuple[Indices, Indices]:
        """Pairs of a moment and a row that it may add to a place, and of one that it may take away."""
        seeds = self._graph.edge_seeds(seen)
        is_new = seeds[:, 0] > seeds[:, 1]
        gains, losses = [seeds[is_new][:, [0, 2]]], [seeds[~is_new][:, [1, 2]]]
        if self._plan.vertices["type"].any():
            for moment, slot in self._retyped(seen):
                sides = self._space.graph.outgoing, self._space.graph.incoming
                rows = np.concatenate([gather_rows(side, side.pool, np.array([slot], np.int32)) for side in sides])
                gains.append(at_vertex := np.column_stack([np.full(len(rows), moment), rows]))
                losses.append(at_vertex)
        return _by_moment(gains), _by_moment(losses)

    def _retyped(self, seen: np.ndarray) -> list[list[int]]:
        """A vertex that only comes or goes does so with its edges."""
        lifetimes = self._space.graph.lifetimes.vertices
        seeds = self._graph.vertex_seeds(lifetimes, seen)
        seeds = seeds[seeds[:, 0] > seeds[:, 1]]
        return seeds[versions_at(lifetimes, seeds[:, 2], seeds[:, 1]) != NO_VERSION][:, [0, 2]].tolist()

    def _places_through(self, seeds: Indices, cancel: Cancel) -> dict[int, list[CasePlace]]:
        """By moment, the best first."""
        size = len(self._plan.edges)
        places = defaultdict(list)
        for first in range(0, len(seeds), _MOMENTS_AT_ONCE):
            cancel.check()
            some = seeds[first : first + _MOMENTS_AT_ONCE]
            found = new_shortlist(self._plan, len(some))
            search_new_edges(self._space, some, self._floor, _CHOICES_PER_EDGE * size, _POLISHES_PER_EDGE * size, found)
            for at in np.flatnonzero(found.scores > max(self._least, 0)).tolist():
                place = CasePlace(float(found.scores[at]), float(found.shifts[at]), tuple(found.rows[at].tolist()))
                places[int(some[at, 0])].append(place)
        for own in places.values():
            own.sort(key=lambda place: -place.score)
        return places

    def _finding(self, moment: int, found: list[CasePlace], lost: list[int]) -> Finding:
        places, size = self._places, len(self._plan.edges)
        for serial in self._serials(lost):
            self._doubted |= places.holding(serial, serial)
        failing = [number for number in sorted(self._doubted) if not self._still_holds(number, moment)]
        vanished = [[places.remove(number).mapping] for number in failing]
        appeared, overflow, self._doubted = [], None, set()
        for place in found:
            if places.same_as(serials := self._serials(place.rows), size):
                continue
            if len(places.by_number) < limits.LIVE_PLACES:
                appeared.append(self._as_told(place))
                places.add(serials, appeared[-1][0])
            else:
                overflow = no_room_for_places()
        unsaved, places.unsaved = places.unsaved, {}
        return Finding(moment, vanished, appeared, overflow, WatchState(unsaved))

    def _still_holds(self, number: int, moment: int) -> bool:
        """Whether what is left of a place, with other edges for those that it has lost, still qualifies."""
        place, state = self._places.by_number[number], self._space.state
        rows, size = self._rows(place.current), len(place.current)
        offsets = self._space.graph.edges.ts[rows[rows >= 0]] - self._plan.edges["time"][rows >= 0]
        shift = np.median(offsets) if self._plan.span and len(offsets) else 0.0
        state.trial[["moment", "shift", "floor", "best_score"]] = moment, shift, self._floor, 0.0
        state.budget[SPENT] = state.rng[0] = 0
        improve(self._space, rows, _CHOICES_PER_EDGE * size, 0, _POLISHES_PER_EDGE * size)
        best = best_in(self._space)
        if best.score <= max(self._least, 0):
            return False
        if number not in self._places.same_as(serials := self._serials(best.rows), size):
            return False
        self._places.put(replace(place, current=serials))
        return True

    def _serials(self, rows: Any) -> Any:
        serial = self._space.graph.edges.serial
        return [None if row < 0 else str(serial[row]) for row in rows]

    def _rows(self, serials: Ids) -> np.ndarray:
        """An edge that went in an earlier batch has no row, or one that no list holds."""
        edges = self._space.graph.edges
        wanted = np.array([int(serial or -1) for serial in serials])
        rows = np.flatnonzero(np.isin(edges.serial, wanted))
        rows = rows[are_listed(self._space.graph.outgoing, edges.source, edges.ts, rows)]
        by_serial = dict(zip(edges.serial[rows].tolist(), rows.tolist()))
        return np.array([by_serial.get(serial, UNDECIDED) for serial in wanted.tolist()], np.int32)

    def _as_told(self, place: CasePlace) -> list[Any]:
        """The ids, the likeness, the shift and the edges."""
        mapping = mapping_of(place, self._plan, self._space.graph).tolist()
        ids = [None if slot == UNMATCHED else self._snapshot.names[slot] for slot in mapping]
        return [ids, place.likeness, place.shift, place.records_in(self._snapshot)]


def _by_moment(parts: list[Indices]) -> Indices:
    pairs = np.concatenate(parts).astype(np.int64)
    return pairs[np.argsort(pairs[:, 0], kind="stable")]


def _of_moments(pairs: Indices, moments: Indices) -> Indices:
    return pairs[np.searchsorted(pairs[:, 0], moments[0]) : np.searchsorted(pairs[:, 0], moments[-1], "right")]
