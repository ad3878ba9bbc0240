"""What some events change in a simple graph, where a pair of vertices has at most one edge."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gss_stream.engine.batches.batch import Batch
from gss_stream.engine.batches.moments import Moments
from gss_stream.engine.batches.pair_window import Window
from gss_stream.engine.batches.vertex_expiry import VertexExpiry
from gss_stream.errors import warn_once
from gss_stream.events.event import ADD_EDGE, ADD_VERTEX, REMOVE_EDGE, REMOVE_VERTEX, Event
from gss_stream.graph.adjacency import ABSENT, NO_TYPE, key_pairs
from gss_stream.graph.change import Change
from gss_stream.graph.history import last_steps
from gss_stream.graph.live import LiveGraph
from gss_stream.kernels.arrays import Degrees, Reals, SlotPairs, Slots, SmallIndices, TypeCodes
from gss_stream.store.records import Head

_KEEP_TYPE = -2  # added without a type: as it was, or untyped if it is new


def _key(a: int, b: int) -> int:
    return a << 32 | b if a < b else b << 32 | a


class SimpleBatch(Batch):
    def __init__(
        self, graph: LiveGraph, head: Head, free: list[int], vertex_expiry: VertexExpiry | None, window: Window | None
    ) -> None:
        super().__init__(graph, head, free, vertex_expiry)
        self._window = window
        self._edges: dict[int, int] = {}  # the latest type of those touched, by pair key
        self._edge_steps: list[int] = []  # for each change that an event makes: the position, the key and the type
        self._expiries: list[int] = []  # for each edge that expires: the position of the next event, and the key
        self._deadlines: list[float] = []  # for each of those
        self._clock_moves: dict[int, float] = {}  # by position
        self._are_late: list[bool] = []  # for each timed edge
        self._first_added: list[int] = []  # places in `_edges`; each is a repeat if the graph has its edge
        self._edges_at: defaultdict[int, list[int]] | None = None  # built when a vertex is first removed

    def _add(self, events: Sequence[Event]) -> None:
        slot_of, window = self._graph.slots.get, self._window
        for self._position, event in enumerate(events):
            op, u, v, type_name, time = event.op, event.u, event.v, event.type, event.ts
            if op == ADD_EDGE and window:
                self._add_in_window(window, u, v, type_name, time)
            elif op == ADD_EDGE:
                a, b = slot_of(u), slot_of(v)
                if a is None or b is None or self._removed:
                    a, b = self._ensure(u), self._ensure(v)
                self._add_edge(a, b, type_name)
                if time is not None:
                    warn_once("events have times, which are dropped: only a window or --model property uses them")
            elif op == REMOVE_EDGE:
                self._remove_edge(u, v)
            elif op == ADD_VERTEX:
                self._add_vertex(u, type_name)
            elif op == REMOVE_VERTEX:
                self._remove_vertex(u)
            else:
                self._tick(event)
        self._lateness.note(self._are_late)

    def _add_edge(self, a: int, b: int, type_name: str | None) -> None:
        if a == b:
            self._self_loops += 1
            return
        key = _key(a, b)
        type_code = self._edges.get(key)
        if type_code is None:
            self._first_added.append(len(self._edges))
            type_code = _KEEP_TYPE
        elif type_code == ABSENT:
            type_code = NO_TYPE
        else:
            self._repeats += 1
        if type_name is not None:
            type_code = self._code(type_name)
        self._edges[key] = type_code
        self._edge_steps += self._position, key, type_code
        if self._edges_at is not None:
            self._edges_at[a].append(key)
            self._edges_at[b].append(key)

    def _add_in_window(self, window: Window, u: str, v: str, type_name: str | None, time: float | None) -> None:
        a, b = self._ensure(u), self._ensure(v)
        key = _key(a, b)
        if time is None:
            window.forget(key)
            self._add_edge(a, b, type_name)
            return
        clock = self._clock
        if clock is None or time > clock:
            self._set_clock(window, time)
            clock = time
        is_late = time + window.length <= clock
        self._are_late.append(is_late)
        is_there = window.is_timed(key) or self._has_edge(key)
        if is_late and not is_there and a != b:
            return  # It leaves only its ends.
        # An edge that is there without a time stays for good.
        if a != b and (window.is_timed(key) or not is_there):
            window.stamp(key, time)
        self._add_edge(a, b, type_name)

    def _has_edge(self, key: int) -> bool:
        if key in self._edges:
            return self._edges[key] != ABSENT
        return self._graph.rows.types_of_edges(np.array([[key >> 32, key & 0xFFFFFFFF]]))[0] != ABSENT

    def _tick(self, event: Event) -> None:
        time = event.ts
        assert time is not None
        if not self._window:
            warn_once("ticks are ignored: only a store with a window or --model property has a clock")
        elif event.force:
            self._lateness.note(self._are_late)
            self._lateness.forget_latest()
            self._are_late = []
            self._set_clock(self._window, time)
        elif self._clock is None or time > self._clock:
            self._set_clock(self._window, time)

    def _set_clock(self, window: Window, time: float) -> None:
        self._clock = self._clock_moves[self._position] = time
        for deadline, key in window.expire_until(time):
            self._edges[key] = ABSENT
            self._expiries += self._position, key
            self._deadlines.append(deadline)

    def _remove_edge(self, u: str, v: str) -> None:
        a, b = self._find(u), self._find(v)
        if a is not None and b is not None and a != b:
            self._drop(_key(a, b))

    def _drop(self, key: int) -> None:
        self._edges[key] = ABSENT
        self._edge_steps += self._position, key, ABSENT
        if self._window:
            self._window.forget(key)

    def _drop_edges_at(self, slot: int) -> None:
        if self._edges_at is None:
            self._edges_at = defaultdict(list)
            for key in self._edges:
                self._edges_at[key >> 32].append(key)
                self._edges_at[key & 0xFFFFFFFF].append(key)
        stored = (_key(slot, other) for other in self._graph.rows.row(slot))
        for key in (*stored, *self._edges_at.pop(slot, ())):
            self._drop(key)

    def _stored_degrees(self, slots: Slots) -> Degrees:
        return self._graph.rows.live.degree[slots]

    def _finish(self, ends: Sequence[int]) -> Change:
        pairs = key_pairs(np.fromiter(self._edges, np.int64, len(self._edges)))
        before = self._graph.rows.types_of_edges(pairs)
        after = _with_kept_types(np.fromiter(self._edges.values(), np.int32, len(pairs)), before)
        self._repeats += int(np.count_nonzero(before[self._first_added] != ABSENT))
        history = None
        clocks = None if self._clock is None else np.array([self._clock_before, self._clock])
        if len(ends) > 1 or self._expiries or self._vertex_expiry:
            expiries = np.array(self._expiries[::2], np.int64), np.array(self._deadlines, np.float64)
            moments = Moments(self._head.version, ends, expiries, self._clocks())
            clocks = moments.clocks
            vertex_steps = self._steps_of_vertices(moments)
            pair_steps = self._steps_of_pairs(moments)
            if self._vertex_expiry:
                vertex_steps = self._expire_vertices(moments, vertex_steps, self._comings_and_goings(pair_steps))
            if len(moments.versions) > 1:
                history = self._history(moments, vertex_steps, pair_steps)
        differs = before != after
        return self._change(pairs[differs], after[differs], history, clocks)

    def _clocks(self) -> Reals:
        """The clock before the batch, and then after each event."""
        times = np.array([self._clock_before, *self._clock_moves.values()])
        return np.repeat(times, np.diff([-1, *self._clock_moves, self._position]))

    def _steps_of_pairs(self, moments: Moments) -> SmallIndices:
        """What happened to pairs at each moment, in the form that a `History` has."""
        positions, keys, types = np.array(self._edge_steps, np.int64).reshape(-1, 3).T
        times = np.concatenate([moments.of_events[positions], moments.of_expiries])
        keys = np.concatenate([keys, np.array(self._expiries[1::2], np.int64)])
        types = np.concatenate([types, np.full(len(self._deadlines), ABSENT)])
        last = last_steps(times, keys)
        pairs = key_pairs(keys[last])
        after = _with_kept_types(types[last].astype(np.int32), self._graph.rows.types_of_edges(pairs))
        return np.column_stack([times[last], pairs, after]).astype(np.int32)

    def _comings_and_goings(self, pair_steps: SmallIndices) -> SmallIndices:
        """The steps in which an edge comes or goes, with 1 or -1 in place of its type."""
        steps = pair_steps[np.lexsort((pair_steps[:, 0], pair_steps[:, 1], pair_steps[:, 2]))]
        pairs: SlotPairs = steps[:, 1:3]
        is_there = steps[:, 3] != ABSENT
        was_there = self._graph.rows.types_of_edges(pairs) != ABSENT
        has_earlier_step = (pairs[1:] == pairs[:-1]).all(axis=1)
        was_there[1:][has_earlier_step] = is_there[:-1][has_earlier_step]
        steps[:, 3] = is_there.astype(np.int32) - was_there
        return steps[is_there != was_there]

    def changed_times(self) -> dict[int, float | None]:
        return self._window.unsettled() if self._window else {}

    def settle(self) -> None:
        super().settle()
        if self._window:
            self._window.settle()

    def undo(self) -> None:
        if self._window:
            self._window.undo()


def _with_kept_types(given: TypeCodes, stored: TypeCodes) -> TypeCodes:
    return np.where(given == _KEEP_TYPE, np.maximum(stored, NO_TYPE), given)
