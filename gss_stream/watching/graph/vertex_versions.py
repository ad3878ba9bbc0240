"""The versions that the vertices of a graph go through in one batch, each in a slot of its own."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np

from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.history import History
from gss_stream.graph.lifetimes import NO_VERSION
from gss_stream.graph.live_multigraph import LiveMultigraph
from gss_stream.graph.properties import Properties, rows_of
from gss_stream.kernels.arrays import SmallIndices, TypeCodes

State = tuple[int, int, Properties]  # the moment from which a vertex has that type and those properties


class VertexVersions:
    """A vertex's last version is in its own slot. The earlier ones get *spare* slots, from `slot_count` on."""

    def __init__(self, history: History, slot_count: int, types: TypeCodes, stored: LiveMultigraph) -> None:
        states = _states(history, types, stored)
        slots = []
        owners = []
        self._next_spare = slot_count
        self.types: list[int] = []  # for each of `slots`
        self.properties: list[Properties] = []
        self._updates: list[tuple[int, set[Any]]] = []  # the entries that change only properties, and which
        first, moments, versions = [0], list[int](), list[int]()
        for owner, own in states.items():
            for place, ((moment, kind, properties), slot) in enumerate(zip(own, self._slots_for(owner, own))):
                if slot != NO_VERSION:
                    slots.append(slot)
                    owners.append(owner)
                    self.types.append(kind)
                    self.properties.append(properties)
                if slot != NO_VERSION and place and kind == own[place - 1][1]:
                    self._updates.append((len(moments), _differing_keys(own[place - 1][2], properties)))
                moments.append(moment)
                versions.append(slot)
            first.append(len(moments))
        spare = range(slot_count, self._next_spare)
        self.slots, self.owners, self.spare = _array(slots), _array(owners), _array(spare)
        self.gone = _array([owner for owner, own in states.items() if own[-1][1] == ABSENT])
        self.changed = _array([*states, *spare])  # A spare slot has no entry, so it is no vertex at any moment.
        self._entries = _array(first + first[-1:] * len(spare)), _array(moments), _array(versions)

    def _slots_for(self, owner: int, states: list[State]) -> list[int]:
        if len(states) == 2 and states[0][1] == ABSENT != states[1][1]:  # Most vertices only come.
            return [NO_VERSION, owner]
        slots = [NO_VERSION] * len(states)
        existing = [place for place, state in enumerate(states) if state[1] != ABSENT]
        for place, slot in zip(reversed(existing), (owner, *range(self._next_spare, self._next_spare + len(existing)))):
            slots[place] = slot
        self._next_spare += len(existing[1:])
        return slots

    def entries(self, keys: Collection[str] | None) -> tuple[SmallIndices, SmallIndices, SmallIndices]:
        """The versions in the form that `Lifetimes` has. One that differs in none of the keys is merged."""
        first, moments, versions = self._entries
        unread = [
            entry for entry, changed in self._updates if not changed or (keys is not None and changed.isdisjoint(keys))
        ]
        versions = versions.copy() if unread else versions
        for entry in unread:
            versions[entry] = versions[entry - 1]
        return first, moments, versions


def _array(values: Collection[int]) -> SmallIndices:
    return np.array(values, np.int32)


def _differing_keys(old: Properties, new: Properties) -> set[Any]:
    """Python takes 1, 1.0 and true for equal."""
    return {key for key in old.keys() | new.keys() if repr(old.get(key)) != repr(new.get(key))}


def _states(history: History, types: TypeCodes, stored: LiveMultigraph) -> dict[int, list[State]]:
    """The states of each vertex that changes, from moment 0 on."""
    given: defaultdict[tuple[int, int], list[Any]] = defaultdict(lambda: [None, None])
    for moment, slot, kind in history.vertex_steps.tolist():
        given[moment, slot][0] = kind
    if (edges := history.edges) and len(edges.property_steps):
        rows = rows_of(edges.vertex_properties, np.arange(len(edges.property_steps)), stored.keys)
        for (moment, slot), row in zip(edges.property_steps.tolist(), rows):
            given[moment, slot][1] = row
    states: dict[int, list[State]] = {}
    for (moment, slot), (kind, properties) in sorted(given.items()):
        if slot not in states:
            kind_before = int(types[slot])
            states[slot] = [(0, kind_before, {} if kind_before == ABSENT else stored.properties_of(slot))]
        _, was, had = states[slot][-1]
        states[slot].append((moment, was if kind is None else kind, had if properties is None else properties))
    return states
