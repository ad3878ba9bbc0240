"""The net change of some events on a property graph: to its edges, to its properties, and so to its skeleton.

A stored edge goes if any event of the batch removes it, and an edge has expired if it has by the end. So `add` only
notes what the events ask for, and `finish` looks the edges up, all at once.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from gss_stream.arrays import Indices, Mask, SlotPairs, SmallIndices, TypeCodes
from gss_stream.graph.adjacency import ABSENT, NO_TYPE, key_pairs, sorted_distinct
from gss_stream.graph.arc_kinds import NO_EDGE, ArcKinds, pair_keys_of
from gss_stream.graph.change import Change
from gss_stream.graph.edge_lists import ANY_TYPE
from gss_stream.graph.live import LiveGraph
from gss_stream.graph.multigraph import EdgeTable, MultigraphChange, Value
from gss_stream.graph.properties import Properties, table_of
from gss_stream.stream.batch import Batch
from gss_stream.stream.edge_window import EdgeWindow
from gss_stream.stream.events import ADD_EDGE, ADD_VERTEX, REMOVE_EDGE, Event
from gss_stream.stream.property_events import check_merged


class PropertyBatch(Batch):
    def __init__(self, graph: LiveGraph, free: list[int], window: EdgeWindow | None) -> None:
        super().__init__(graph, free, None)
        assert graph.multigraph and graph.arc_kinds
        self._stored, self._kinds, self._edge_window = graph.multigraph, ArcKinds(base=graph.arc_kinds), window
        # Of each new edge: its source, target and type; its time; its properties.
        self._ends_and_types: list[int] = []
        self._times: list[float | None] = []
        self._properties: list[Properties | None] = []
        # What has been removed, each with the number of new edges that came before its last removal.
        self._cut_ids: dict[str, int] = {}
        self._cut_arcs: dict[tuple[int, int, int], int] = {}  # by source, target, and type or ANY_TYPE
        self._cut_slots: dict[int, int] = {}
        self._new_keys: dict[str, int] = {}
        self._vertex_properties: dict[int, dict[str | None, Value]] = {}

    def add(self, events: Iterable[Event]) -> None:
        ensure, times = self._ensure, self._times
        for op, u, v, kind, time, details in events:
            if op == ADD_EDGE:
                self._ends_and_types += ensure(u), ensure(v), NO_TYPE if kind is None else self._code(kind)
                if details:
                    self._properties.append(self._with_id(details) if "id" in details else details["props"])
                else:
                    self._properties.append(None)
                times.append(time)
            elif op == REMOVE_EDGE and details:
                self._cut_ids[details["id"]] = len(times)
            elif op == REMOVE_EDGE:
                self._cut_between(u, v, kind)
            elif op == ADD_VERTEX:
                self._add_vertex(u, kind)
                if details:
                    self._merge_properties(u, details["props"])
            else:
                self._remove_vertex(u)
            self.version += 1

    def _with_id(self, details: dict[str, Any]) -> Properties:
        self._cut_ids[details["id"]] = len(self._times)
        return {None: details["id"], **details.get("props", {})}

    def _cut_between(self, u: str, v: str, kind: str | None) -> None:
        a, b = self._find(u), self._find(v)
        code = ANY_TYPE if kind is None else self._graph.type_codes.get(kind) or self._new_types.get(kind)
        if a is not None and b is not None and code is not None:
            self._cut_arcs[a, b, code] = len(self._times)

    def _drop_edges_at(self, slot: int) -> None:
        self._cut_slots[slot], self._vertex_properties[slot] = len(self._times), {}

    def _merge_properties(self, name: str, given: Properties) -> None:
        slot = self._ensure(name)
        old = self._vertex_properties.get(slot)
        merged = {**(self._stored.properties_of(slot) if old is None else old), **given}
        self._vertex_properties[slot] = {key: value for key, value in merged.items() if value is not None}
        check_merged(name, len(self._vertex_properties[slot]))

    def _key_code(self, name: str) -> int:
        known = self._stored.key_codes
        return known.get(name) or self._new_keys.setdefault(name, len(known) + len(self._new_keys) + 1)

    def finish(self) -> Change:
        added = self._added_edges()  # This moves the clock, so it comes first.
        removed, slots = self._removed_rows(), np.fromiter(self._vertex_properties, np.int32)
        vertex_properties = table_of(self._vertex_properties.values(), self._key_code)
        self._stored.edges.properties.check_room(added.properties)
        self._stored.vertex_properties.check_room(vertex_properties)
        self._lost_arcs = self._stored.arcs_lost_with(removed)
        change = self._change(*self._changed_pairs(added, self._lost_arcs))
        serials = self._stored.edges.view().serial[removed]
        own = MultigraphChange(list(self._new_keys), added, serials, slots, vertex_properties)
        return replace(change, new_kinds=self._kinds.new, multigraph=own)

    def _added_edges(self) -> EdgeTable:
        """Those that are still there at the end."""
        ts, stays = np.array(self._times, np.float64), self._uncut_edges()  # None becomes NaN.
        if self._edge_window:
            self._edge_window.advance(ts)
            stays &= ~self._edge_window.has_passed(ts)
        source, target, kind = np.array(self._ends_and_types, np.int32).reshape(-1, 3)[stays].T.copy()
        properties = table_of(compress(self._properties, stays.tolist()), self._key_code)
        return EdgeTable(self._stored.next_serial + np.arange(len(kind)), source, target, kind, ts[stays], properties)

    def _uncut_edges(self) -> Mask:
        """For each new edge, whether no later event has removed it."""
        ids, arcs, slots, flat = self._cut_ids, self._cut_arcs, self._cut_slots, self._ends_and_types
        sources, targets, cuts = flat[::3], flat[1::3], np.zeros(len(self._times), np.int64)
        if ids:
            cuts = np.maximum(cuts, [ids[str(row[None])] if row and None in row else 0 for row in self._properties])
        for types in (flat[2::3], [ANY_TYPE] * len(cuts)) if arcs else ():
            cuts = np.maximum(cuts, [arcs.get(arc, 0) for arc in zip(sources, targets, types)])
        for ends in (sources, targets) if slots else ():
            cuts = np.maximum(cuts, [slots.get(slot, 0) for slot in ends])
        return cuts <= np.arange(len(cuts))

    def _removed_rows(self) -> Indices:
        """Of the stored edges, rising."""
        stored, found = self._stored, [np.empty(0, np.int64)]
        if self._cut_ids:
            found.append(stored.rows_with_ids(self._cut_ids))
        if self._cut_arcs:
            found.append(stored.rows_between(np.array(list(self._cut_arcs), np.int32)))
        if self._cut_slots:
            found.append(stored.rows_at(np.fromiter(self._cut_slots, np.int32)))
        if self._edge_window:
            found.append(self._edge_window.expired_rows(stored))
        return sorted_distinct(np.concatenate(found))

    def _changed_pairs(self, added: EdgeTable, lost: SmallIndices) -> tuple[SlotPairs, TypeCodes]:
        """The pairs whose arc kind differs afterwards, with that kind or ABSENT."""
        gained = np.column_stack([added.source, added.target, added.type])
        arcs = np.concatenate([lost, gained])
        pairs = sorted_distinct(pair_keys_of(arcs[:, 0], arcs[:, 1]))
        before = self._graph.rows.types_of_edges(key_pairs(pairs)).clip(NO_EDGE)
        after = self._kinds.changed(pairs, before, lost, gained)
        differs = before != after
        after[after == NO_EDGE] = ABSENT
        return key_pairs(pairs[differs]), after[differs]

    def settle(self) -> None:
        super().settle()
        if self._edge_window:
            self._edge_window.settle()
