"""What some events change in a property graph: its edges, its properties, and so its skeleton.

`_add` only notes what the events ask for. `_finish` then looks up the stored edges that go, all at once, and gives each
*touched* edge a lifetime. Those are the stored edges that go, and after them all the new ones.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gss_stream.engine.batches.batch import Batch
from gss_stream.engine.batches.edge_window import EdgeWindow
from gss_stream.engine.batches.moments import NO_EXPIRIES, Moments
from gss_stream.engine.batches.skeleton_change import kinds_to_keep, skeleton_change
from gss_stream.engine.batches.vertex_expiry import VertexExpiry
from gss_stream.events.event import ADD_EDGE, ADD_VERTEX, REMOVE_EDGE, REMOVE_VERTEX, Event
from gss_stream.events.property_events import check_merged
from gss_stream.graph.adjacency import NO_TYPE, sorted_distinct
from gss_stream.graph.arc_kinds import ArcKinds
from gss_stream.graph.change import NO_EDGES, Change
from gss_stream.graph.edge_lists import ANY_TYPE
from gss_stream.graph.history import NEVER, NO_CLOCK, EdgeHistory
from gss_stream.graph.live import LivePropertyGraph
from gss_stream.graph.multigraph import NO_ROW, EdgeTable, MultigraphChange, Value
from gss_stream.graph.properties import Properties, table_of
from gss_stream.graph.property_columns import coded, edge_properties
from gss_stream.graph.property_snapshot import no_properties
from gss_stream.kernels.arrays import Degrees, Indices, Reals, Slots, SmallIndices
from gss_stream.store.records import Head

_BEFORE = -1  # the position at which a stored edge came
_MANY_EVENTS = 32  # from which it pays to take them as columns


class _Touched(NamedTuple):
    rows: Indices  # of the stored ones, rising
    arcs: SmallIndices  # for each edge: its source, target and type
    ts: Reals
    added_at: Indices  # positions
    removed_at: Indices  # the position of the first event that removes it, or NEVER


class PropertyBatch(Batch):
    _graph: LivePropertyGraph

    def __init__(
        self,
        graph: LivePropertyGraph,
        head: Head,
        free: list[int],
        vertex_expiry: VertexExpiry | None,
        window: EdgeWindow | None,
    ) -> None:
        super().__init__(graph, head, free, vertex_expiry)
        self._stored = graph.multigraph
        self._kinds = ArcKinds(base=graph.arc_kinds)
        self._window = window
        self._new_edges: list[int] = []  # of each: its source, target, type and position
        self._times: list[float | None] = []
        self._ids: list[str | None] = []
        self._properties: list[dict[str, Any] | None] = []
        self._ticks: list[tuple[int, float, bool]] = []  # a position, a time, and whether it is forced
        # The position of the first event that removes the stored edges with an id, an arc or an end.
        self._removed_ids: dict[str, int] = {}
        self._removed_arcs: dict[tuple[int, int, int], int] = {}  # by source, target, and type or ANY_TYPE
        self._removed_ends: dict[int, int] = {}
        # New edges go by their numbers. Those that a removal may mean are listed by id, and by arc and end.
        self._removed_new: dict[int, int] = {}
        self._new_by_id: dict[str, int] = {}
        self._new_by_place: defaultdict[Any, list[int]] = defaultdict(list)
        self._listed_by_place = 0
        self._new_keys: dict[str, int] = {}
        self._vertex_properties: dict[int, Properties] = {}
        self._property_steps: list[tuple[int, int, Properties]] = []  # a position, a slot and all that it has

    def _add(self, events: Sequence[Event]) -> None:
        if len(events) < _MANY_EVENTS or not self._add_as_columns(events):
            self._add_one_by_one(events)

    def _add_as_columns(self, events: Sequence[Event]) -> bool:
        """Takes a batch in which each event adds an edge and no id comes twice. Returns False for any other."""
        if [event.op for event in events].count(ADD_EDGE) < len(events):
            return False
        ids = [event.id for event in events]
        positions = {edge_id: position for position, edge_id in enumerate(ids) if edge_id} if any(ids) else {}
        if len(positions) + ids.count(None) < len(ids):
            return False
        types = coded([event.type for event in events], lambda name: NO_TYPE if name is None else self._code(name))
        self._new_edges = np.column_stack([self._slots_of_ends(events), types, np.arange(len(events))]).ravel()  # type: ignore[assignment]
        self._times = [event.ts for event in events]
        self._properties = [event.props for event in events]
        self._ids, self._removed_ids = ids, positions
        return True

    def _add_one_by_one(self, events: Sequence[Event]) -> None:
        for self._position, event in enumerate(events):
            if event.op == ADD_EDGE:
                self._add_edge(event)
            elif event.op == REMOVE_EDGE and event.id:
                self._remove_by_id(event.id)
            elif event.op == REMOVE_EDGE:
                self._remove_between(event.u, event.v, event.type)
            elif event.op == ADD_VERTEX:
                self._add_vertex(event.u, event.type)
                if event.props:
                    self._merge_properties(event.u, event.props)
            elif event.op == REMOVE_VERTEX:
                self._remove_vertex(event.u)
            else:
                assert event.ts is not None
                self._ticks.append((self._position, event.ts, event.force))

    def _add_edge(self, event: Event) -> None:
        type_code = NO_TYPE if event.type is None else self._code(event.type)
        self._new_edges += self._ensure(event.u), self._ensure(event.v), type_code, self._position
        if event.id:
            self._remove_by_id(event.id)
            self._new_by_id[event.id] = len(self._ids)
        self._ids.append(event.id)
        self._times.append(event.ts)
        self._properties.append(event.props)

    def _remove_by_id(self, edge_id: str) -> None:
        self._removed_ids.setdefault(edge_id, self._position)
        if edge_id in self._new_by_id:
            self._removed_new.setdefault(self._new_by_id.pop(edge_id), self._position)

    def _remove_between(self, u: str, v: str, type_name: str | None) -> None:
        a, b, code = self._find(u), self._find(v), self._known_code(type_name)
        if a is not None and b is not None and code is not None:
            self._removed_arcs.setdefault((a, b, code), self._position)
            self._remove_new_at((a, b, code))

    def _known_code(self, type_name: str | None) -> int | None:
        if type_name is None:
            return ANY_TYPE
        return self._graph.type_codes.get(type_name) or self._new_types.get(type_name)

    def _drop_edges_at(self, slot: int) -> None:
        self._removed_ends.setdefault(slot, self._position)
        self._remove_new_at(slot)
        self._set_properties(slot, {})

    def _remove_new_at(self, place: int | tuple[int, int, int]) -> None:
        """New edges are listed only now, since most batches remove none."""
        for number in range(self._listed_by_place, len(self._times)):
            source, target, type_code = self._new_edges[4 * number : 4 * number + 3]
            for own in source, target, (source, target, type_code), (source, target, ANY_TYPE):
                self._new_by_place[own].append(number)
        self._listed_by_place = len(self._times)
        for number in self._new_by_place.pop(place, ()):
            self._removed_new.setdefault(number, self._position)

    def _merge_properties(self, name: str, given: dict[Any, Value]) -> None:
        slot = self._ensure(name)
        old = self._vertex_properties.get(slot)
        merged: dict[str | None, Value] = {**(self._stored.properties_of(slot) if old is None else old), **given}
        self._set_properties(slot, {key: value for key, value in merged.items() if value is not None})
        check_merged(name, len(self._vertex_properties[slot]))

    def _set_properties(self, slot: int, properties: Properties) -> None:
        self._vertex_properties[slot] = properties
        self._property_steps.append((self._position, slot, properties))

    def _key_code(self, name: str) -> int:
        known = self._stored.key_codes
        return known.get(name) or self._new_keys.setdefault(name, len(known) + len(self._new_keys) + 1)

    def _stored_degrees(self, slots: Slots) -> Degrees:
        return self._stored.outgoing.live.degree[slots] + self._stored.incoming.live.degree[slots]

    def _finish(self, ends: Sequence[int]) -> Change:
        new_edges = np.array(self._new_edges, np.int32).reshape(-1, 4)
        new_times = np.array(self._times, np.float64)  # None becomes NaN.
        before = self._clock_before
        clocks = self._clocks(before, new_edges[:, 3], new_times)
        self._clock = None if clocks[-1] == NO_CLOCK else float(clocks[-1])

        touched = self._touched_edges(new_edges, new_times, before, float(clocks.max()))
        moments, added_by, removed_by = self._lifetimes(touched, clocks, ends)
        ever_there = added_by < removed_by
        lifetimes = touched.arcs[ever_there], added_by[ever_there], removed_by[ever_there]
        skeleton = skeleton_change(self._graph, self._kinds, touched.rows, *lifetimes)
        has_history = len(moments.versions) > 1
        if has_history or self._vertex_expiry:
            vertex_steps = self._steps_of_vertices(moments)
        if self._vertex_expiry:
            vertex_steps = self._expire_vertices(moments, vertex_steps, _comings_and_goings(*lifetimes))

        staying = np.flatnonzero(removed_by == NEVER)
        added = self._table_of(touched, staying, self._stored.next_serial)
        vertex_properties = table_of(self._vertex_properties.values(), self._key_code)
        self._stored.edges.properties.check_room(added.properties)
        self._stored.vertex_properties.check_room(vertex_properties)
        history = None
        if has_history:
            edges = self._edge_history(touched, moments, added_by, removed_by)
            history = self._history(moments, vertex_steps, skeleton.steps, edges)

        serials = self._stored.edges.view().serial[touched.rows]
        slots = np.fromiter(self._vertex_properties, np.int32)
        return replace(
            self._change(skeleton.pairs, skeleton.codes, history, moments.clocks),
            new_kinds=self._kinds.new,
            kept_kinds=kinds_to_keep(self._graph, self._kinds, skeleton.codes),
            multigraph=MultigraphChange(list(self._new_keys), added, serials, slots, vertex_properties),
        )

    def _clocks(self, before: float, positions: SmallIndices, times: Reals) -> Reals:
        """The clock after each event."""
        clocks = np.full(self._position, np.nan)
        clocks[positions] = times
        clocks[0] = np.fmax(clocks[0], before)
        for position, time, is_forced_tick in self._ticks:
            clocks[position] = time if is_forced_tick else np.fmax(time, clocks[position])
        for first, end in self._rising_stretches():
            np.fmax.accumulate(clocks[first:end], out=clocks[first:end])
        return clocks

    def _rising_stretches(self) -> list[tuple[int, int]]:
        """The ranges of positions in which the clock does not go back. A forced tick begins one."""
        forced = [position for position, _, is_forced_tick in self._ticks if is_forced_tick]
        return list(pairwise([0, *forced, self._position]))

    def _touched_edges(self, new_edges: SmallIndices, new_times: Reals, before: float, latest: float) -> _Touched:
        rows, removed_at = self._stored_edges_that_go(before, latest)
        new_removed_at = np.full(len(new_times), NEVER)
        if self._removed_new:
            new_removed_at[list(self._removed_new)] = list(self._removed_new.values())
        if not len(rows):
            return _Touched(rows, new_edges[:, :3], new_times, new_edges[:, 3].astype(np.int64), new_removed_at)
        return _Touched(
            rows,
            np.concatenate([self._stored.arcs_of(rows), new_edges[:, :3]]),
            np.concatenate([self._stored.edges.view().ts[rows], new_times]),
            np.concatenate([np.full(len(rows), _BEFORE), new_edges[:, 3]]),
            np.concatenate([removed_at, new_removed_at]),
        )

    def _stored_edges_that_go(self, before: float, latest: float) -> tuple[Indices, Indices]:
        """Their rows, rising, and for each the position of the first event that removes it, or NEVER if it expires."""
        stored = self._stored
        found: list[tuple[Indices, Any]] = []
        if self._removed_ids:
            rows = stored.rows_with_ids(list(self._removed_ids))
            positions = np.fromiter(self._removed_ids.values(), np.int64, len(rows))
            found.append((rows[rows != NO_ROW], positions[rows != NO_ROW]))
        if self._removed_arcs:
            rows = stored.rows_between(np.array(list(self._removed_arcs), np.int32))
            at = self._removed_arcs.get
            arcs = stored.arcs_of(rows).tolist()
            found.append((rows, [min(at((a, b, code), NEVER), at((a, b, ANY_TYPE), NEVER)) for a, b, code in arcs]))
        if self._removed_ends:
            rows = stored.rows_at(np.fromiter(self._removed_ends, np.int32))
            at_end = self._removed_ends.get
            found.append((rows, [min(at_end(a, NEVER), at_end(b, NEVER)) for a, b, _ in stored.arcs_of(rows).tolist()]))
        if self._window:
            found.append((self._window.expiring_rows(stored, before, latest), NEVER))

        if not (found := [(rows, positions) for rows, positions in found if len(rows)]):
            return np.empty(0, np.int64), np.empty(0, np.int64)
        all_rows = sorted_distinct(np.concatenate([rows for rows, _ in found]))
        removed_at = np.full(len(all_rows), NEVER)
        for rows, positions in found:
            np.minimum.at(removed_at, all_rows.searchsorted(rows), positions)
        return all_rows, removed_at

    def _lifetimes(
        self, touched: _Touched, clocks: Reals, ends: Sequence[int]
    ) -> tuple[Moments, SmallIndices, SmallIndices]:
        """The moments, and for each touched edge those at which it comes and goes. A late one does both at once."""
        expiries = NO_EXPIRIES
        if self._window:
            deadlines = touched.ts + self._window.length
            expired_at = self._expired_at(deadlines, touched.added_at, clocks)
            is_late = expired_at == touched.added_at
            self._note_lateness(touched, is_late)
            expires = ~is_late & (expired_at < NEVER) & (expired_at <= touched.removed_at)
            expiries = expired_at[expires], deadlines[expires]
            self._note_expired(touched.ts[expires | is_late])
        moments = Moments(self._head.version, ends, expiries, np.append(self._clock_before, clocks), has_parts=True)

        added_by = moments.of_events[touched.added_at]
        added_by[: len(touched.rows)] = 0
        is_removed = touched.removed_at < NEVER
        removed_by = np.full(len(added_by), NEVER, np.int32)
        removed_by[is_removed] = moments.of_events[touched.removed_at[is_removed]]
        if self._window:
            removed_by[expires] = moments.of_expiries
            removed_by[is_late] = added_by[is_late]
        return moments, added_by, removed_by

    def _note_expired(self, times: Reals) -> None:
        if len(times):
            latest = float(times.max())
            self._expired_until = latest if self._expired_until is None else max(latest, self._expired_until)

    def _expired_at(self, deadlines: Reals, added_at: Indices, clocks: Reals) -> Indices:
        """For each edge, the first position from its own on at which the clock has reached its deadline, or NEVER."""
        expired_at = np.full(len(deadlines), NEVER)
        for first, end in self._rising_stretches():
            waiting = np.flatnonzero((expired_at == NEVER) & (added_at < end))
            reached_at = first + np.searchsorted(clocks[first:end], deadlines[waiting])  # NaN sorts last.
            expired = waiting[reached_at < end]
            expired_at[expired] = np.maximum(reached_at[reached_at < end], added_at[expired])
        return expired_at

    def _note_lateness(self, touched: _Touched, is_late: np.ndarray) -> None:
        is_counted = (touched.added_at != _BEFORE) & ~np.isnan(touched.ts)
        stretches = self._rising_stretches()
        if len(stretches) > 1:
            is_earlier = touched.added_at < stretches[-1][0]
            self._lateness.note(is_late[is_counted & is_earlier].tolist())
            self._lateness.forget_latest()
            is_counted &= ~is_earlier
        self._lateness.note(is_late[is_counted].tolist())

    def _table_of(self, touched: _Touched, some: Indices, first_serial: int) -> EdgeTable:
        """The table of some new edges, which are given by their places among the touched ones."""
        if not len(some):
            return NO_EDGES
        source, target, type_code = touched.arcs[some].T.copy()
        if any(self._properties) or any(self._ids):
            ids, rows = self._ids, self._properties
            if len(some) < len(rows):
                numbers = (some - len(touched.rows)).tolist()
                ids, rows = [ids[number] for number in numbers], [rows[number] for number in numbers]
            properties = edge_properties(ids, rows, self._key_code)
        else:
            properties = no_properties(len(some))
        return EdgeTable(first_serial + np.arange(len(some)), source, target, type_code, touched.ts[some], properties)

    def _edge_history(
        self, touched: _Touched, moments: Moments, added_by: SmallIndices, removed_by: SmallIndices
    ) -> EdgeHistory:
        staying = np.flatnonzero(removed_by == NEVER)
        passing = np.flatnonzero((added_by > 0) & (added_by < removed_by) & (removed_by < NEVER))
        properties = {(int(moments.of_events[at]), slot): given for at, slot, given in self._property_steps}
        return EdgeHistory(
            passing=self._table_of(touched, passing, self._stored.next_serial + len(staying)),
            added_by=np.concatenate([added_by[staying], added_by[passing]]),
            removed_by=np.concatenate([removed_by[: len(touched.rows)], removed_by[passing]]),
            property_steps=np.array(list(properties), np.int32).reshape(-1, 2),
            vertex_properties=table_of(properties.values(), self._key_code),
        )


def _comings_and_goings(arcs: SmallIndices, added_by: SmallIndices, removed_by: SmallIndices) -> SmallIndices:
    """A row for each edge that comes or goes: the moment, its two ends, and 1 or -1."""
    comings = np.column_stack([added_by, arcs[:, :2], np.ones_like(added_by)])
    goings = np.column_stack([removed_by, arcs[:, :2], -np.ones_like(added_by)])
    return np.concatenate([comings[added_by > 0], goings[removed_by < NEVER]])
