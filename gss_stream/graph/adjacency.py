"""The arrays that every kernel reads.

A vertex is a slot number. Its row, the sorted slots of its neighbours, is a stretch of one shared pool.
Rows may lie anywhere in the pool and are never overwritten, which is what makes snapshots cheap.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gss_stream.graph.type_choices import CHOICE, is_among
from gss_stream.kernels.arrays import Degrees, Indices, Keys, SlotPairs, Slots, TypeCodes
from gss_stream.kernels.compiled import Scalar, inline, int64, kernel, lean_kernel, lower_bound, read_only

ABSENT = -1  # in place of a type: there is no such vertex or edge
NO_TYPE = 0


class Adjacency(NamedTuple):
    start: Indices  # per slot: where its row begins in the pool
    degree: Degrees
    pool: Slots

    def row(self, vertex: int) -> Slots:
        """The neighbours of a vertex, for use outside kernels."""
        return self.pool[self.start[vertex] : self.start[vertex] + self.degree[vertex]]

    def read_only(self) -> "Adjacency":
        return Adjacency(read_only(self.start), read_only(self.degree), read_only(self.pool))

    def all_slots(self) -> Slots:
        return np.arange(len(self.degree), dtype=np.int32)

    def packed_rows(self, values: NDArray[np.int32]) -> NDArray[np.int32]:
        """The pool, or an array that parallels it, with the rows in order and no gaps between them."""
        return gather_rows(self, read_only(values), self.all_slots())


def packed(degree: NDArray[np.integer], pool: Slots) -> Adjacency:
    """The adjacency whose rows follow one another in the pool."""
    start = np.cumsum(degree, dtype=np.int64) - degree
    return Adjacency(start, degree.astype(np.int32, copy=False), pool.astype(np.int32, copy=False)).read_only()


@inline
def neighbours(graph: Adjacency, vertex: int) -> Slots:
    """The row of a vertex, as a view of the pool."""
    first = graph.start[vertex]
    return graph.pool[first : first + graph.degree[vertex]]


@lean_kernel
def find_arc(graph: Adjacency, source: int, target: int) -> int:
    """The position of `target` in the pool, within the row of `source`, or -1."""
    end = graph.start[source] + graph.degree[source]
    arc = lower_bound(graph.pool, graph.start[source], end, int64(target))
    return arc if arc < end and graph.pool[arc] == target else -1


def types_match(wanted: Any, found: Any) -> Any:
    """Whether a vertex or an edge of the graph is there, and has the type that the query wants. Arrays will do too."""
    fits = (found == wanted) | ((wanted == NO_TYPE) & (found > NO_TYPE))
    if np.any(wanted <= CHOICE):
        return fits | ((wanted <= CHOICE) & is_among(np.minimum(wanted, CHOICE), found))
    return fits


_is_among = lean_kernel(is_among)


@lean_kernel
def type_matches(wanted: int, found: int) -> bool:
    """The rule of `types_match`, for kernels."""
    if wanted <= CHOICE:
        return _is_among(int64(wanted), int64(found))
    return (found == wanted) | ((wanted == NO_TYPE) & (found > NO_TYPE))


@kernel
def find_types(graph: Adjacency, edge_types: TypeCodes, pairs: SlotPairs) -> TypeCodes:
    """The type of each pair's edge, or ABSENT. Slots beyond the graph have no edges."""
    types = np.full(len(pairs), ABSENT, np.int32)
    for i in range(len(pairs)):
        arc = find_arc(graph, pairs[i, 0], pairs[i, 1]) if pairs[i, 0] < len(graph.degree) else -1
        if arc >= 0:
            types[i] = edge_types[arc]
    return types


@kernel
def gather_rows(graph: Adjacency, values: NDArray[np.int32], slots: Slots) -> NDArray[np.int32]:
    """The rows of `slots`, end to end, taken from the pool or from an array that parallels it."""
    total = 0
    for slot in slots:
        total += graph.degree[slot]
    rows = np.empty(total, np.int32)
    filled = 0
    for slot in slots:
        for position in range(graph.start[slot], graph.start[slot] + graph.degree[slot]):
            rows[filled] = values[position]
            filled += 1
    return rows


def pair_keys(first: Slots, second: Slots) -> Keys:
    """One sortable integer for each ordered pair of slots."""
    return first.astype(np.int64) << 32 | second


def key_pairs(keys: Keys) -> SlotPairs:
    """The inverse of `pair_keys`, as two columns."""
    pairs = np.empty((len(keys), 2), np.int32)
    pairs[:, 0], pairs[:, 1] = keys >> 32, keys & 0xFFFFFFFF
    return pairs


def sorted_distinct(values: NDArray[Scalar]) -> NDArray[Scalar]:
    """The same as numpy.unique, which hashes integers and is several times slower."""
    ordered, first = np.sort(values), np.ones(len(values), bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return ordered[first]


def sorted_arcs(edges: SlotPairs, types: TypeCodes) -> tuple[SlotPairs, TypeCodes]:
    """Both directions of each edge in row order, with their types."""
    keys = np.concatenate([pair_keys(edges[:, 0], edges[:, 1]), pair_keys(edges[:, 1], edges[:, 0])])
    if not types.any():
        keys.sort()
        return key_pairs(keys), np.zeros(len(keys), np.int32)
    order = np.argsort(keys)
    return key_pairs(keys[order]), np.concatenate([types, types])[order]
