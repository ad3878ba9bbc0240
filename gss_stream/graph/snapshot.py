"""An immutable graph: topology, text ids and types, at one version."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gss_stream.compiled import Array, read_only
from gss_stream.graph.adjacency import ABSENT, NO_TYPE, Adjacency, find_types, gather_rows, packed


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    adjacency: Adjacency
    edge_types: Array  # type codes, parallel to the pool
    vertex_types: Array  # type codes per slot; ABSENT marks a free slot
    names: Array  # text ids per slot; None in a free slot
    type_names: Sequence[str]  # the name of code c is type_names[c - 1]; may list later types too
    vertex_count: int
    edge_count: int
    version: int = 0
    # The live graph's index of ids. It runs ahead of this snapshot, so its answers are checked.
    slot_hint: Callable[[str], int | None] | None = field(default=None, kw_only=True)

    @property
    def slot_count(self) -> int:
        return len(self.names)

    def slots(self) -> Array:
        """The slots that hold a vertex."""
        return np.flatnonzero(self.vertex_types != ABSENT).astype(np.int32)

    def slot_of(self, name: str) -> int | None:
        slot = self.slot_hint(name) if self.slot_hint else None
        if slot == ABSENT:
            return None
        if slot is not None and slot < self.slot_count and self.names[slot] == name:
            return slot
        return self._slots_by_name.get(name)

    @cached_property
    def _slots_by_name(self) -> dict[str, int]:
        return {name: slot for slot, name in enumerate(self.names.tolist())}

    @cached_property
    def type_codes(self) -> dict[str, int]:
        return {name: code for code, name in enumerate(list(self.type_names), 1)}

    def row(self, slot: int) -> Array:
        first = self.adjacency.start[slot]
        return self.adjacency.pool[first : first + self.adjacency.degree[slot]]

    def type_name(self, code: int) -> str | None:
        return None if code == NO_TYPE else self.type_names[code - 1]

    def types_of_edges(self, pairs: Array) -> Array:
        """The type code of each pair of slots, or ABSENT where there is no edge."""
        return edge_types_at(self.adjacency, self.edge_types, pairs)

    def edge_table(self) -> tuple[Array, Array]:
        """Each edge once, as two columns of slots with the lower first, and their type codes."""
        slots = np.arange(self.slot_count, dtype=np.int32)
        sources = np.repeat(slots, self.adjacency.degree)
        targets = gather_rows(self.adjacency, self.adjacency.pool, slots)
        once = sources < targets
        types = gather_rows(self.adjacency, self.edge_types, slots)[once]
        return np.column_stack([sources[once], targets[once]]), types

    def named_vertices(self) -> Iterator[tuple[str, str | None]]:
        for slot in self.slots().tolist():
            yield self.names[slot], self.type_name(self.vertex_types[slot])

    def named_edges(self) -> Iterator[tuple[str, str, str | None]]:
        edges, types = self.edge_table()
        return zip(self.names[edges[:, 0]], self.names[edges[:, 1]], map(self.type_name, types.tolist()))

    def __reduce__(self) -> tuple[Any, ...]:
        """Travels between processes without the pool's dead rows."""
        slots = np.arange(self.slot_count, dtype=np.int32)
        rows = [gather_rows(self.adjacency, values, slots) for values in (self.adjacency.pool, self.edge_types)]
        parts = (self.adjacency.degree, *rows, self.vertex_types, self.names.tolist(), list(self.type_names))
        return snapshot_from_rows, (*parts, self.version)


def edge_types_at(adjacency: Adjacency, edge_types: Array, pairs: Array) -> Array:
    return find_types(adjacency, edge_types, np.array(pairs, np.int32, order="C").reshape(-1, 2))


def snapshot_from_rows(
    degree: Array,
    pool: Array,
    edge_types: Array,
    vertex_types: Array,
    names: Sequence[str | None],
    type_names: Sequence[str],
    version: int = 0,
) -> Snapshot:
    """The snapshot whose sorted rows follow one another in `pool`."""
    return Snapshot(
        adjacency=packed(degree, pool),
        edge_types=read_only(edge_types),
        vertex_types=read_only(vertex_types),
        names=read_only(np.fromiter(names, object, len(names))),
        type_names=type_names,
        vertex_count=int(np.count_nonzero(vertex_types != ABSENT)),
        edge_count=len(pool) // 2,
        version=version,
    )
