"""The net change of some events on a property graph: to its edges, to its properties, and so to its skeleton."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gss_stream.arrays import Indices, SlotPairs, TypeCodes
from gss_stream.graph.adjacency import ABSENT, NO_TYPE, gather_rows, key_pairs, sorted_distinct
from gss_stream.graph.arc_kinds import NO_EDGE, ArcKinds, pair_keys_of
from gss_stream.graph.change import Change
from gss_stream.graph.live import LiveGraph
from gss_stream.graph.multigraph import EdgeTable, MultigraphChange, Value
from gss_stream.graph.properties import Properties, table_of
from gss_stream.stream.batch import Batch
from gss_stream.stream.events import ADD_EDGE, ADD_VERTEX, REMOVE_EDGE, Event
from gss_stream.stream.window import Window


class _NewEdge(NamedTuple):
    source: int
    target: int
    type: int
    ts: float | None
    properties: Properties | None


class PropertyBatch(Batch):
    """Edges are named by their serials, in the window too. Those from `_first_serial` on are new in this batch."""

    def __init__(self, graph: LiveGraph, free: list[int], window: Window | None) -> None:
        super().__init__(graph, free, window)
        assert graph.multigraph and graph.arc_kinds
        self._stored, self._kinds = graph.multigraph, ArcKinds(base=graph.arc_kinds)
        self._first_serial = self._next_serial = self._stored.next_serial
        self._added: dict[int, tuple[Any, ...]] = {}  # with the fields of `_NewEdge`, which is slower to make
        self._dropped: set[int] = set()  # of the stored edges
        self._new_ids: dict[str, int] = {}
        self._new_keys: dict[str, int] = {}
        self._vertex_properties: dict[int, dict[str | None, Value]] = {}
        self._added_at: defaultdict[int, list[int]] | None = None  # by end; built when it is first needed

    def add(self, events: Iterable[Event]) -> None:
        for op, u, v, kind, time, details in events:
            if op == ADD_EDGE:
                self._add_new_edge(self._ensure(u), self._ensure(v), kind, time, details)
            elif op == REMOVE_EDGE and details:
                self._drop_by_id(details["id"])
            elif op == REMOVE_EDGE:
                self._drop_between(u, v, kind)
            elif op == ADD_VERTEX:
                self._add_vertex(u, kind)
                if details:
                    self._merge_properties(self._ensure(u), details["props"])
            else:
                self._remove_vertex(u)
            self.version += 1

    def _add_new_edge(
        self, a: int, b: int, kind: str | None, time: float | None, details: dict[str, Any] | None
    ) -> None:
        serial, properties = self._next_serial, details and details.get("props")
        self._next_serial += 1
        if details and (edge_id := details.get("id")):
            self._drop_by_id(edge_id)
            self._new_ids[edge_id], properties = serial, {None: edge_id, **(properties or {})}
        self._added[serial] = a, b, NO_TYPE if kind is None else self._code(kind), time, properties
        if self._added_at is not None:
            self._added_at[a].append(serial)
            self._added_at[b].append(serial)
        if self._window and time is not None:
            self._window.stamp(serial, time)
            for expired in self._window.advance(time):
                self._drop(expired)

    def _drop(self, key: int) -> None:
        if key < self._first_serial:
            self._dropped.add(key)
        self._added.pop(key, None)
        if self._window:
            self._window.forget(key)

    def _drop_by_id(self, edge_id: str) -> None:
        if (serial := self._new_ids.get(edge_id, self._stored.serials_by_id.get(edge_id))) is not None:
            self._drop(serial)

    def _drop_between(self, u: str, v: str, kind: str | None) -> None:
        a, b = self._find(u), self._find(v)
        code = None if kind is None else self._graph.type_codes.get(kind) or self._new_types.get(kind, ABSENT)
        if a is None or b is None:
            return
        edges, rows = self._stored.edges.view(), self._stored_rows(a, outgoing=True)
        rows = rows[(edges.target[rows] == b) & (code is None or edges.type[rows] == code)]
        new = (serial for serial, edge in self._new_edges_at(a) if edge[:2] == (a, b) and code in (None, edge.type))
        for serial in (*edges.serial[rows].tolist(), *new):
            self._drop(serial)

    def _drop_edges_at(self, slot: int) -> None:
        rows = np.concatenate([self._stored_rows(slot, outgoing) for outgoing in (True, False)])
        for serial in (*self._stored.edges.view().serial[rows].tolist(), *dict(self._new_edges_at(slot))):
            self._drop(serial)
        self._vertex_properties[slot] = {}

    def _stored_rows(self, slot: int, outgoing: bool) -> Indices:
        lists = (self._stored.outgoing if outgoing else self._stored.incoming).live
        return lists.row(slot).astype(np.int64) if slot < len(lists.degree) else np.empty(0, np.int64)

    def _new_edges_at(self, slot: int) -> list[tuple[int, _NewEdge]]:
        if self._added_at is None:
            self._added_at = defaultdict(list)
            for serial, (a, b, *_) in self._added.items():
                self._added_at[a].append(serial)
                self._added_at[b].append(serial)
        alive = self._added_at[slot] = [serial for serial in self._added_at[slot] if serial in self._added]
        return [(serial, _NewEdge(*self._added[serial])) for serial in alive]

    def _merge_properties(self, slot: int, given: Properties) -> None:
        """A null replaces the old value here, and is then left out of the table."""
        if slot not in self._vertex_properties:
            self._vertex_properties[slot] = self._stored.properties_of(slot)
        self._vertex_properties[slot].update(given)

    def _key_code(self, name: str) -> int:
        known = self._stored.key_codes
        return known.get(name) or self._new_keys.setdefault(name, len(known) + len(self._new_keys) + 1)

    def finish(self) -> Change:
        added, removed = self._added_table(), np.array(sorted(self._dropped), np.int64)
        slots = np.fromiter(self._vertex_properties, np.int32)
        vertex_properties = table_of(self._vertex_properties.values(), self._key_code)
        self._stored.edges.properties.check_room(added.properties)
        self._stored.vertex_properties.check_room(vertex_properties)
        change = self._change(*self._changed_pairs(added, removed))
        own = MultigraphChange(list(self._new_keys), added, removed, slots, vertex_properties)
        return replace(change, new_kinds=self._kinds.new, multigraph=own)

    def _added_table(self) -> EdgeTable:
        sources, targets, types, times, properties = zip(*self._added.values()) if self._added else [()] * 5
        source, target, kind = (np.array(column, np.int32) for column in (sources, targets, types))
        serial, ts = np.fromiter(self._added, np.int64), np.array(times, np.float64)  # None becomes NaN.
        return EdgeTable(serial, source, target, kind, ts, table_of(properties, self._key_code))

    def _changed_pairs(self, added: EdgeTable, removed: Indices) -> tuple[SlotPairs, TypeCodes]:
        """The pairs whose arc kind differs afterwards, with that kind or ABSENT."""
        rows, gaining = self._graph.rows, sorted_distinct(pair_keys_of(added.source, added.target))
        codes = dict(zip(gaining.tolist(), rows.types_of_edges(key_pairs(gaining)).clip(NO_EDGE).tolist()))
        if len(removed):
            codes |= self._kinds_left(removed)
        codes = self._kinds.after_adding(codes, added.source, added.target, added.type)
        pairs, after = key_pairs(np.fromiter(codes, np.int64)), np.fromiter(codes.values(), np.int32)
        after[after == NO_EDGE] = ABSENT
        differs = rows.types_of_edges(pairs) != after
        return pairs[differs], after[differs]

    def _kinds_left(self, removed: Indices) -> dict[int, int]:
        """For each pair that loses an edge, the kind of the stored edges that stay on it."""
        edges, lists = self._stored.edges.view(), self._stored.outgoing.live
        gone = np.searchsorted(edges.serial, removed)
        losing = sorted_distinct(pair_keys_of(edges.source[gone], edges.target[gone]))
        near = gather_rows(lists, lists.pool, sorted_distinct(key_pairs(losing).ravel()))
        near = near[np.isin(pair_keys_of(edges.source[near], edges.target[near]), losing)]
        stay = near[~np.isin(near, gone)]
        emptied = dict.fromkeys(losing.tolist(), NO_EDGE)
        return self._kinds.after_adding(emptied, edges.source[stay], edges.target[stay], edges.type[stay])
