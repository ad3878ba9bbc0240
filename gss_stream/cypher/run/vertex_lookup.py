"""Finding vertices by the value of a property. A key gets its index at its first use, and that follows changes."""

import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.derived import ChangedPairs
from gss_stream.graph.multigraph import FLOAT, INTEGER, KIND_MASK, LENGTH_BITS, LENGTH_MASK, TEXT, PropertyTable
from gss_stream.graph.properties import find_entry, table_of
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Hashes, Indices, Slots
from gss_stream.kernels.compiled import int64, kernel, scramble

_NO_VALUE = 0  # in place of a hash
_MOST_CHANGES = 1 << 20  # that wait for the next query. After more, the indexes are made anew.
_CHANGED_SHARE = 64  # An index is made anew once one in so many vertices has changed.
_VALUES_AT_ONCE = 1024  # after which the caller gets a turn
_NO_SLOTS = np.empty(0, np.int32)


class _Index(NamedTuple):
    hashes: Hashes  # rising
    slots: Slots  # beside those
    changed: Slots  # since it was made. These are looked at one by one.


class VertexIndexes:
    """A derived index. Thread-safe."""

    def __init__(self) -> None:
        self.changes = ChangedPairs(_MOST_CHANGES, is_of_vertices=True)
        self._lock = threading.Lock()
        self._version = -1
        self._by_key: dict[int, _Index] = {}

    def of(self, graph: Snapshot, key: int) -> _Index:
        with self._lock:
            if graph.version < self._version:
                return _index_of(graph, key)
            if graph.version > self._version:
                self._catch_up(graph)
            if key not in self._by_key:
                self._by_key[key] = _index_of(graph, key)
            return self._by_key[key]

    def _catch_up(self, graph: Snapshot) -> None:
        pairs = self.changes.take(self._version, graph.version)
        self._version = graph.version
        for key, index in list(self._by_key.items()):
            changed = None if pairs is None else np.union1d(index.changed, pairs[:, 0])
            if changed is None or len(changed) > _CHANGED_SHARE + graph.slot_count // _CHANGED_SHARE:
                del self._by_key[key]
            else:
                self._by_key[key] = index._replace(changed=changed)


def _index_of(graph: Snapshot, key: int) -> _Index:
    hashes = _hashes_of(graph, graph.adjacency.all_slots(), key)
    slots = np.flatnonzero(hashes != _NO_VALUE).astype(np.int32)
    slots = slots[np.argsort(hashes[slots])]
    return _Index(hashes[slots], slots, _NO_SLOTS)


def _hashes_of(graph: Snapshot, slots: Slots, key: int) -> Hashes:
    return _value_hashes(graph.rows.vertex_properties, graph.rows.vertex_rows[slots].astype(np.int64), key)


class VertexLookup:
    """For one query."""

    def __init__(self, graph: Snapshot, indexes: VertexIndexes | None = None) -> None:
        self._graph, self._indexes = graph, indexes
        self._by_key: dict[str, tuple[_Index, Hashes] | None] = {}  # each with the hashes of its changed vertices

    def with_value(self, key: str, values: list[Any]) -> Slots:
        """The rising slots of all vertices that have one of the values, and perhaps of a few others."""
        if key == "id":
            slots = {self._graph.slot_of(value) for value in values if type(value) is str}
            return np.array(sorted(slot for slot in slots if slot is not None), np.int32)
        if not (found := self._index(key)):
            return _NO_SLOTS
        index, changed_hashes = found
        scalars: list[dict[Any, Any]] = [{key: value} for value in values if type(value) in (bool, int, float, str)]
        wanted = np.unique(_value_hashes(table_of(scalars, lambda _: 1), np.arange(len(scalars)), 1))
        stretches = zip(np.searchsorted(index.hashes, wanted), np.searchsorted(index.hashes, wanted, side="right"))
        parts = [index.slots[first:end] for first, end in stretches]
        if len(index.changed):
            parts.append(index.changed[np.isin(changed_hashes, wanted)])
        candidates = np.unique(np.concatenate([_NO_SLOTS, *parts]))
        return candidates[self._graph.vertex_types[candidates] != ABSENT]

    def for_each(self, key: str, values: list[Any], are_lists: bool, enough: int) -> Iterator[tuple[Indices, Indices]]:
        """The place of each value beside the slots that `with_value` has for it, in parts of about `enough` slots."""
        places: list[int] = []
        slots: list[int] = []
        looked_up = 0
        for place, value in enumerate(values):
            if key == "id" and type(value) is str:
                slot = self._graph.slot_of(value)
                found = [] if slot is None else [slot]
            else:
                found = self.with_value(key, value if are_lists and type(value) is list else [value]).tolist()
            places += [place] * len(found)
            slots += found
            looked_up += len(value) if type(value) is list else 1
            if len(slots) >= enough or looked_up >= _VALUES_AT_ONCE or place == len(values) - 1:
                yield np.array(places, np.int64), np.array(slots, np.int64)
                places, slots, looked_up = [], [], 0

    def _index(self, key: str) -> tuple[_Index, Hashes] | None:
        if key not in self._by_key:
            self._by_key[key] = None
            if key in (keys := list(self._graph.rows.keys)):
                code = keys.index(key) + 1
                index = self._indexes.of(self._graph, code) if self._indexes else _index_of(self._graph, code)
                self._by_key[key] = index, _hashes_of(self._graph, index.changed, code)
        return self._by_key[key]


@kernel
def _value_hashes(table: PropertyTable, rows: Indices, key: int) -> Hashes:
    """For each row, a hash of its value under the key, which is the same for 1 and 1.0."""
    hashes = np.full(len(rows), _NO_VALUE, np.int64)
    for place, row in enumerate(rows):
        entry = find_entry(table, row, key)
        if entry < 0:
            continue
        kind, bits = table.tags[entry] & KIND_MASK, int64(table.values[entry])
        if kind == TEXT:
            start, length = bits >> LENGTH_BITS, bits & LENGTH_MASK
            bits = length
            for at in range(start, start + length):
                bits = bits * 1_000_003 + table.text[at]
        elif kind == INTEGER or kind == FLOAT:
            real = np.float64(bits) if kind == INTEGER else np.int64(bits).view(np.float64)
            bits = np.float64(real + 0.0).view(np.int64)  # Adding 0 turns -0.0 into 0.0.
        hashes[place] = scramble(bits) | 1
    return hashes
