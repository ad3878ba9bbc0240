"""Working out the net change of some events without touching the graph, so that it can be made durable first."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from gss_stream.arrays import SlotPairs, TypeCodes
from gss_stream.errors import warn_once
from gss_stream.graph.adjacency import ABSENT, NO_TYPE, key_pairs
from gss_stream.graph.change import Change
from gss_stream.graph.live import LiveGraph
from gss_stream.stream.events import ADD_EDGE, ADD_VERTEX, REMOVE_EDGE, Event
from gss_stream.stream.window import Window

_KEEP_TYPE = -2  # added without a type: as it was, or untyped if it is new


def _key(a: int, b: int) -> int:
    return a << 32 | b if a < b else b << 32 | a


class Batch:
    """`free` lists the graph's free slots. `settle` brings it up to date once the change is applied."""

    def __init__(self, graph: LiveGraph, free: list[int], window: Window | None) -> None:
        self._window = window
        self.version = graph.version
        self.self_loops = 0
        self.repeats = 0
        self._graph = graph
        self._free = free
        self._reused = 0
        self._slot_count = graph.slot_count
        self._new_slots: dict[str, int] = {}
        self._new_types: dict[str, int] = {}
        self._vertices: dict[int, tuple[str, int]] = {}  # id and type of those touched
        self._removed: set[int] = set()
        self._edges: dict[int, int] = {}  # the type of those touched, by pair key
        self._first_added: list[int] = []  # positions in `_edges`; each is a repeat if the graph has its edge
        self._edges_at: defaultdict[int, list[int]] | None = None  # built when a vertex is first removed

    def add(self, events: Iterable[Event]) -> None:
        slot_of = self._graph.slots.get
        for op, u, v, kind, time, _ in events:
            if op == ADD_EDGE and self._window:
                self._add_in_window(self._window, u, v, kind, time)
            elif op == ADD_EDGE:
                if (a := slot_of(u)) is None or (b := slot_of(v)) is None or self._removed:
                    a, b = self._ensure(u), self._ensure(v)
                self._add_edge(a, b, kind)
                if time is not None:
                    warn_once("events have times, which are dropped: only a window or --model property uses them")
            elif op == REMOVE_EDGE:
                self._remove_edge(u, v)
            elif op == ADD_VERTEX:
                self._add_vertex(u, kind)
            else:
                self._remove_vertex(u)
            self.version += 1

    def _find(self, name: str) -> int | None:
        slot = self._graph.slots.get(name)
        return self._new_slots.get(name) if slot is None else slot

    def _ensure(self, name: str) -> int:
        slot = self._graph.slots.get(name)
        if slot is None:
            slot = self._new_slots.get(name)
            if slot is None:
                slot = self._new_slots[name] = self._take_slot()
                self._vertices[slot] = name, NO_TYPE
        if slot in self._removed:
            self._removed.discard(slot)
            self._vertices[slot] = name, NO_TYPE
        return slot

    def _take_slot(self) -> int:
        if self._reused < len(self._free):
            self._reused += 1
            return self._free[-self._reused]
        self._slot_count += 1
        return self._slot_count - 1

    def _code(self, kind: str) -> int:
        known = self._graph.type_codes
        return known.get(kind) or self._new_types.setdefault(kind, len(known) + len(self._new_types) + 1)

    def _add_vertex(self, name: str, kind: str | None) -> None:
        slot = self._ensure(name)
        if kind is not None:
            self._vertices[slot] = name, self._code(kind)

    def _add_edge(self, a: int, b: int, kind: str | None) -> None:
        if a == b:
            self.self_loops += 1
            return
        key = _key(a, b)
        before = self._edges.get(key)
        if before is None:
            self._first_added.append(len(self._edges))
            before = _KEEP_TYPE
        elif before == ABSENT:
            before = NO_TYPE
        else:
            self.repeats += 1
        self._edges[key] = before if kind is None else self._code(kind)
        if self._edges_at is not None:
            self._edges_at[a].append(key)
            self._edges_at[b].append(key)

    def _add_in_window(self, window: Window, u: str, v: str, kind: str | None, time: float | None) -> None:
        """Expiry follows the event, so an edge that comes too late goes at once, and leaves its ends."""
        a, b = self._ensure(u), self._ensure(v)
        key = _key(a, b)
        if time is None:
            window.forget(key)
        elif a != b and (window.is_timed(key) or not self._has_edge(a, b)):  # else it came without a time, and stays
            window.stamp(key, time)
        self._add_edge(a, b, kind)
        for expired in () if time is None else window.advance(time):
            self._edges[expired] = ABSENT

    def _has_edge(self, a: int, b: int) -> bool:
        if _key(a, b) in self._edges:
            return self._edges[_key(a, b)] != ABSENT
        return self._graph.rows.types_of_edges(np.array([[a, b]]))[0] != ABSENT

    def _drop(self, key: int) -> None:
        self._edges[key] = ABSENT
        if self._window:
            self._window.forget(key)

    def _remove_edge(self, u: str, v: str) -> None:
        a, b = self._find(u), self._find(v)
        if a is not None and b is not None and a != b:
            self._drop(_key(a, b))

    def _remove_vertex(self, name: str) -> None:
        slot = self._find(name)
        if slot is None or slot in self._removed:
            return
        self._drop_edges_at(slot)
        self._removed.add(slot)
        self._vertices[slot] = name, ABSENT

    def _drop_edges_at(self, slot: int) -> None:
        if self._edges_at is None:
            self._edges_at = defaultdict(list)
            for key in self._edges:
                self._edges_at[key >> 32].append(key)
                self._edges_at[key & 0xFFFFFFFF].append(key)
        stored = (_key(slot, other) for other in self._graph.rows.row(slot))
        for key in (*stored, *self._edges_at.pop(slot, ())):
            self._drop(key)

    def finish(self) -> Change:
        """What differs from the graph. An edge that came and went is not in it."""
        edges = key_pairs(np.fromiter(self._edges, np.int64, len(self._edges)))
        before, after = self._types_before_and_after(edges, self._edges.values())
        self.repeats += int(np.count_nonzero(before[self._first_added] != ABSENT))
        return self._change(edges[before != after], after[before != after])

    def _types_before_and_after(self, edges: SlotPairs, given: Iterable[int]) -> tuple[TypeCodes, TypeCodes]:
        before, after = self._graph.rows.types_of_edges(edges), np.fromiter(given, np.int32, len(edges))
        return before, np.where(after == _KEEP_TYPE, np.maximum(before, NO_TYPE), after)

    def _change(self, edges: SlotPairs, edge_types: TypeCodes) -> Change:
        old_types = self._graph.vertex_types.live
        vertices = {
            slot: (name, kind)
            for slot, (name, kind) in self._vertices.items()
            if kind != (old_types[slot] if slot < len(old_types) else ABSENT)
        }
        return Change(
            version=self.version,
            slot_count=self._slot_count,
            new_types=list(self._new_types),
            slots=np.fromiter(vertices, np.int32, len(vertices)),
            names=[name for name, _ in vertices.values()],
            vertex_types=np.array([kind for _, kind in vertices.values()], np.int32),
            edges=edges,
            edge_types=edge_types,
        )

    def settle(self) -> None:
        del self._free[len(self._free) - self._reused :]
        self._free.extend(self._removed)
        if self._window:
            self._window.settle()
