"""Working out what some events change, and when, without touching the graph, so that it can be made durable first.

This file has what the two models share: the vertices, the names of types, and the clock.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from itertools import repeat

import numpy as np

from gss_stream.engine.batches.moments import Moments
from gss_stream.engine.batches.vertex_expiry import VertexExpiry
from gss_stream.engine.clock import Lateness
from gss_stream.events.event import Event
from gss_stream.graph.adjacency import ABSENT, NO_TYPE
from gss_stream.graph.change import Change
from gss_stream.graph.history import NO_CLOCK, EdgeHistory, History, last_steps
from gss_stream.graph.live import LiveGraph
from gss_stream.kernels.arrays import Degrees, Reals, SlotPairs, Slots, SmallIndices, TypeCodes
from gss_stream.store.records import Head


class Batch(ABC):
    """Call `change_for` once. Then call `settle` if the change has been stored, and `undo` if not."""

    def __init__(self, graph: LiveGraph, head: Head, free: list[int], vertex_expiry: VertexExpiry | None) -> None:
        """`free` lists the graph's free slots."""
        self._graph, self._head, self._free, self._vertex_expiry = graph, head, free, vertex_expiry
        self._clock, self._lateness = head.clock, Lateness(head)
        self._clock_before = NO_CLOCK if head.clock is None else head.clock
        self._expired_until = head.expired_until
        self._self_loops = self._repeats = 0
        self._position = 0  # of the event at hand, and in the end the number of events
        self._reused = 0
        self._slot_count = graph.slot_count
        self._new_slots: dict[str, int] = {}
        self._new_types: dict[str, int] = {}
        self._vertices: dict[int, tuple[str, int]] = {}  # the id and the latest type of those touched
        self._vertex_steps: list[int] = []  # for each change of a vertex: the position, the slot and the type
        self._removed: set[int] = set()
        self._declarations: list[tuple[int, int, bool]] = []  # a position, a slot, and if it is added or removed

    def change_for(self, events: Sequence[Event], ends: Sequence[int]) -> Change | None:
        """`ends` has the number of events up to the end of each message."""
        if not events:
            return None
        self._add(events)
        self._position = len(events)
        return self._finish(ends)

    @abstractmethod
    def _add(self, events: Sequence[Event]) -> None:
        """Adds the events to the batch, and keeps `_position` current."""

    @abstractmethod
    def _finish(self, ends: Sequence[int]) -> Change: ...

    @abstractmethod
    def _drop_edges_at(self, slot: int) -> None: ...

    @abstractmethod
    def _stored_degrees(self, slots: Slots) -> Degrees:
        """How many ends of edges each of these slots of the graph has."""

    @property
    def head(self) -> Head:
        """The store's head as it is after the batch."""
        head = self._lateness.written_to(self._head)
        return replace(
            head,
            version=head.version + self._position,
            self_loops=head.self_loops + self._self_loops,
            repeats=head.repeats + self._repeats,
            clock=self._clock,
            expired_until=self._expired_until,
        )

    def _find(self, name: str) -> int | None:
        slot = self._graph.slots.get(name)
        return self._new_slots.get(name) if slot is None else slot

    def _ensure(self, name: str) -> int:
        slot = self._graph.slots.get(name)
        if slot is None:
            slot = self._new_slots.get(name)
            if slot is None:
                slot = self._new_slots[name] = self._take_slot()
                self._set_vertex(slot, name, NO_TYPE)
        if slot in self._removed:
            self._removed.discard(slot)
            self._set_vertex(slot, name, NO_TYPE)
        return slot

    def _slots_of_ends(self, events: Sequence[Event]) -> SlotPairs:
        """Does `_ensure` for both ends of each event, in a batch that removes no vertex."""
        names = [""] * (2 * len(events))
        names[::2], names[1::2] = [event.u for event in events], [event.v for event in events]
        slots = np.fromiter(map(self._graph.slots.get, names, repeat(ABSENT)), np.int32, len(names))
        unknown = np.flatnonzero(slots == ABSENT).tolist()
        for place in unknown:
            if names[place] not in self._new_slots:
                self._position = place // 2
                self._ensure(names[place])
        slots[unknown] = [self._new_slots[names[place]] for place in unknown]
        return slots.reshape(-1, 2)

    def _take_slot(self) -> int:
        if self._reused < len(self._free):
            self._reused += 1
            return self._free[-self._reused]
        self._slot_count += 1
        return self._slot_count - 1

    def _set_vertex(self, slot: int, name: str, type_code: int) -> None:
        self._vertices[slot] = name, type_code
        self._vertex_steps += self._position, slot, type_code

    def _code(self, type_name: str) -> int:
        known = self._graph.type_codes
        return known.get(type_name) or self._new_types.setdefault(type_name, len(known) + len(self._new_types) + 1)

    def _add_vertex(self, name: str, type_name: str | None) -> None:
        slot = self._ensure(name)
        if type_name is not None:
            self._set_vertex(slot, name, self._code(type_name))
        if self._vertex_expiry:
            self._declarations.append((self._position, slot, True))

    def _remove_vertex(self, name: str) -> None:
        slot = self._find(name)
        if slot is None or slot in self._removed:
            return
        self._drop_edges_at(slot)
        self._removed.add(slot)
        self._set_vertex(slot, name, ABSENT)
        if self._vertex_expiry:
            self._declarations.append((self._position, slot, False))

    def _steps_of_vertices(self, moments: Moments) -> SmallIndices:
        """What happened to vertices at each moment, in the form that a `History` has."""
        steps = np.array(self._vertex_steps, np.int32).reshape(-1, 3)
        if not len(steps):
            return steps
        steps[:, 0] = moments.of_events[steps[:, 0]]
        return steps[last_steps(steps[:, 0], steps[:, 1])]

    def _expire_vertices(self, moments: Moments, steps: SmallIndices, edge_steps: SmallIndices) -> SmallIndices:
        """The steps of vertices, once those that only edges made come and go with their edges.

        `edge_steps` has a row for each edge that comes or goes: the moment, its two ends, and 1 or -1.
        """
        assert self._vertex_expiry
        declarations = [(int(moments.of_events[at]), slot, is_added) for at, slot, is_added in self._declarations]
        steps, last_types = self._vertex_expiry.steps(
            self._graph.vertex_types.live, self._stored_degrees, steps, declarations, edge_steps
        )
        for slot, type_code in last_types.items():
            name = self._vertices[slot][0] if slot in self._vertices else self._graph.names.live[slot]
            self._vertices[slot] = name, type_code
        self._removed = {slot for slot, type_code in last_types.items() if type_code == ABSENT}
        return steps

    def _history(
        self, moments: Moments, vertex_steps: SmallIndices, pair_steps: SmallIndices, edges: EdgeHistory | None = None
    ) -> History:
        names = [self._vertices[slot][0] for slot in vertex_steps[:, 1].tolist()]
        return History(moments.versions, vertex_steps, names, pair_steps, edges, moments.causes)

    def _change(self, edges: SlotPairs, edge_types: TypeCodes, history: History | None, clocks: Reals | None) -> Change:
        """The batch's net change. It lists only the vertices that differ in the end."""
        old_types = self._graph.vertex_types.live
        vertices = {
            slot: (name, type_code)
            for slot, (name, type_code) in self._vertices.items()
            if type_code != (old_types[slot] if slot < len(old_types) else ABSENT)
        }
        return Change(
            version=self._head.version + self._position,
            slot_count=self._slot_count,
            new_types=list(self._new_types),
            slots=np.fromiter(vertices, np.int32, len(vertices)),
            names=[name for name, _ in vertices.values()],
            vertex_types=np.array([type_code for _, type_code in vertices.values()], np.int32),
            edges=edges,
            edge_types=edge_types,
            history=history,
            clocks=clocks,
        )

    def changed_declarations(self) -> dict[int, bool]:
        """Whether `add_vertex` has named each changed slot. This is kept only where vertices expire."""
        return {slot: is_added for _, slot, is_added in self._declarations}

    def changed_times(self) -> dict[int, float | None]:
        """The new times of a simple graph's edges under a window, by pair key."""
        return {}

    def settle(self) -> None:
        del self._free[len(self._free) - self._reused :]
        self._free.extend(self._removed)
        if self._vertex_expiry:
            self._vertex_expiry.settle(self.changed_declarations())

    def undo(self) -> None:  # noqa: B027
        """Most batches change nothing outside themselves before `settle`."""
