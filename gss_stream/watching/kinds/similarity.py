"""A watch for the places that are similar enough to a pattern.

A place can only improve through a changed pair or vertex, so the search starts from those. It can only get worse
through one of its own, and is then looked at again.
"""

from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from gss_stream import limits
from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.builder import Graph, snapshot_of
from gss_stream.graph.snapshot import Snapshot, snapshot_from_rows
from gss_stream.graph.timeline import NO_SLOT, play, rewind
from gss_stream.graph.twins import twin_leaders
from gss_stream.kernels.arrays import Assignment, Mask, Matches, Seeds
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.exact.plan import NO_VERTEX, UNMATCHED
from gss_stream.matching.similar.anchored_beam import mark_recent_cluster, places_from
from gss_stream.matching.similar.anchored_problem import codes_among, overlap_of, seeds_for, wanted_of
from gss_stream.matching.similar.recent_pairs import remember, table_of_pairs
from gss_stream.matching.similar.score import compare_edges
from gss_stream.store.records import Place, WatchState
from gss_stream.watching.graph.skeleton import WatchedSkeleton
from gss_stream.watching.kinds.live_places import Ids, LivePlaces, no_room_for_places
from gss_stream.watching.kinds.pattern import triggers_of
from gss_stream.watching.kinds.watcher import Finding, Progress
from gss_stream.watching.options import WatchOptions

Changed = tuple[int, int, int, int]  # a slot, a second one or NO_SLOT, and the code before and after
# A search is thorough if the pairs that have lately come around a change are between these multiples of a place's.
# With fewer no place is forming, and among more their age tells little.
_FORMING, _CROWDED = 0.75, 2
Effort = tuple[int, int]  # the beam's width, and the steps
_QUICK, _MODERATE, _THOROUGH = ((512 // part, limits.SIMILARITY_STEPS // part) for part in (32, 6, 1))


class SimilarityWatcher:
    def __init__(self, query: Graph, options: WatchOptions, graph: WatchedSkeleton, state: WatchState) -> None:
        assert options.min_overlap
        self.triggers = triggers_of(query, sees_extra_edges=True)
        self._query = snapshot_of(query)
        self._graph = graph
        self._per_event = bool(options.per_event)
        self._min_overlap = options.min_overlap
        self._places = LivePlaces(filter(None, state.places.values()))
        self._recent = table_of_pairs({at: cell for at, cell in state.recent_pairs.items() if cell is not None})
        self._doubted = set(self._places.by_number)  # The watch may have been moved past some moments.
        self._codes: Snapshot | None = None
        own = Pattern.of(self._query, self._query)
        self._leaders = twin_leaders(own.adjacency, own.vertex_types, own.arc_types)

    def look(self, after: int, cancel: Cancel) -> Progress:
        if self._codes is not self._graph.codes:
            self._codes = self._graph.codes
            self._pattern = Pattern.of(self._query, self._graph.codes)
            self._wanted = wanted_of(self._pattern, self._leaders, self._min_overlap)
        timeline, played = self._graph.timeline(self._per_event)[0], 0
        self._target, self._scratch = self._graph.for_similarity()
        steps = timeline.steps
        raising = np.flatnonzero((steps["moment"] > after) & (steps["is_raising"] == 1))
        fields = (steps[name][raising].tolist() for name in ("moment", "first", "second", "other", "fitting"))
        try:
            for moment, rows in groupby(zip(raising.tolist(), *fields), lambda row: row[1]):
                own = list(rows)
                first, played = played, own[-1][0] + 1
                play(timeline, first, played)
                yield moment, [self._finding(moment, [row[2:] for row in own if row[4] != row[5]], cancel)]
        finally:
            rewind(timeline, played)

    def _finding(self, moment: int, changed: list[Changed], cancel: Cancel) -> Finding:
        places, names = self._places, self._graph.names.ids.live
        changed = sorted(map(self._in_order_of_ids, changed), key=lambda it: [names[at] for at in it[:2] if at >= 0])
        cells = self._remember_pairs(changed)
        for first, second, _, _ in changed:
            self._doubted |= places.holding(names[first], names[first if second == NO_SLOT else second])
        failing = {number for number in sorted(self._doubted) if not self._still_holds(number, cancel)}
        appeared, overflow, self._doubted = [], None, set()
        for element in changed:
            if (mapping := self._new_place_at(element, failing, cancel)) is None:
                continue
            if len(places.by_number) - len(failing) < limits.LIVE_PLACES:
                places.add(ids := self._ids(mapping))
                appeared.append([ids, *self._compared(mapping)])
            else:
                overflow = no_room_for_places()
        vanished = [[places.remove(number).first] for number in sorted(failing)]
        unsaved, places.unsaved = places.unsaved, {}
        return Finding(moment, vanished, appeared, overflow, WatchState(unsaved, cells))

    def _remember_pairs(self, changed: list[Changed]) -> dict[int, int]:
        """Those that would keep an edge of the query which they did not. Returns the cells that have changed."""
        cells, hashes = {}, self._target.id_hashes
        for element in changed:
            if (seeds_for(self._wanted, self._target, *element)[:, 2] != NO_VERTEX).any():
                cell = remember(self._recent, int(hashes[element[0]]), int(hashes[element[1]]))
                cells[cell] = int(self._recent[cell])
        return cells

    def _new_place_at(self, element: Changed, failing: set[int], cancel: Cancel) -> Assignment | None:
        """The likeliest that is not live. A failing place that turns up on the way is taken out of `failing`."""
        places, found = self._places, self._mappings_at(element, cancel)
        while len(found):
            if not (same := places.same_as(ids := self._ids(found[0]))):
                return found[0]
            for number in failing.intersection(same):
                places.put(replace(places.by_number[number], current=ids))
                failing.remove(number)
            found = found[1:][~self._are_at(found[1:], places.by_number[same[0]])]
        return None

    def _are_at(self, mappings: Matches, place: Place) -> Mask:
        """Whether each shares more than half of its vertices with the place."""
        slots = self._slots(place.first)
        return 2 * np.isin(mappings, slots[slots != UNMATCHED]).sum(axis=1) > (mappings != UNMATCHED).sum(axis=1)

    def _mappings_at(self, element: Changed, cancel: Cancel) -> Matches:
        (first, second, _, _), names, scratch = element, self._graph.names.ids.live, self._scratch
        seeds = seeds_for(self._wanted, self._target, *element)
        pairs = len(self._pattern.edges)
        if not len(seeds) or second == NO_SLOT or self._places.holding(names[first], names[second]):
            return self._mappings_from(seeds, cancel, _QUICK)
        recent, size = mark_recent_cluster(self._target, self._recent, first, scratch, _CROWDED * pairs)
        effort = _QUICK if recent < _FORMING * self._min_overlap * pairs else _THOROUGH
        try:
            return self._mappings_from(seeds, cancel, effort if recent < _CROWDED * pairs else _MODERATE)
        finally:
            scratch.recent_degrees[scratch.cluster[:size]] = 0

    def _in_order_of_ids(self, element: Changed) -> Changed:
        first, second, was, now = element
        if second == NO_SLOT or self._graph.names.ids.live[first] < self._graph.names.ids.live[second]:
            return element
        mirror = int(self._graph.codes.arc_kinds is not None)
        return second, first, was if was == ABSENT else was ^ mirror, now if now == ABSENT else now ^ mirror

    def _still_holds(self, number: int, cancel: Cancel) -> bool:
        """Whether a place still qualifies under its current mapping, its first, or one found near those."""
        place = self._places.by_number[number]
        if self._reaches_overlap(current := self._slots(place.current)):
            return True
        if self._reaches_overlap(self._slots(place.first)):
            self._places.put(replace(place, current=place.first))
            return True
        seeds = [(vertex, slot, NO_VERTEX, 0) for vertex, slot in enumerate(current.tolist()) if slot != UNMATCHED]
        found = self._mappings_from(np.array(seeds, np.int32).reshape(-1, 4), cancel, _QUICK)
        if len(found := found[self._are_at(found, place)]):
            self._places.put(replace(place, current=self._ids(found[0])))
        return len(found) > 0

    def _reaches_overlap(self, mapping: Assignment) -> bool:
        return overlap_of(self._wanted, self._target, mapping) >= self._min_overlap

    def _mappings_from(self, seeds: Seeds, cancel: Cancel, effort: Effort) -> Matches:
        """The likeliest first."""
        cancel.check()
        found, scores = places_from(self._wanted, self._target, self._recent, seeds, self._scratch, *effort)
        return found[np.argsort(-scores, kind="stable")]

    def _slots(self, ids: Ids) -> Assignment:
        return np.array([self._graph.names.slots.get(name, UNMATCHED) for name in ids], np.int32)

    def _ids(self, mapping: Assignment) -> Ids:
        return [None if slot == UNMATCHED else self._graph.names.ids.live[slot] for slot in mapping.tolist()]

    def _compared(self, mapping: Assignment) -> list[Any]:
        """The overlap, the missing edges and the extra ones, as a search would score them."""
        is_matched = mapping != UNMATCHED
        slots = mapping[is_matched]
        within = np.where(is_matched, np.cumsum(is_matched) - 1, UNMATCHED).astype(np.int32)
        codes, ids = codes_among(self._target, slots), self._graph.names.ids.live[slots]
        rows = (codes != ABSENT).sum(axis=1), np.nonzero(codes != ABSENT)[1].astype(np.int32), codes[codes != ABSENT]
        place = snapshot_from_rows(*rows, self._target.vertex_types[slots], ids.tolist(), ())
        compared = compare_edges(place, self._pattern, within)
        missing = np.array(self._pattern.names, object)[compared.missing].tolist()
        return [compared.edge_overlap, missing, ids[within[compared.extra]].tolist()]
