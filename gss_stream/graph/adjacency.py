"""The arrays that every kernel reads.

A vertex is a slot number. Its row, the sorted slots of its neighbours, is a stretch of one shared pool.
Rows may lie anywhere in the pool and are never overwritten, which is what makes snapshots cheap.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.compiled import Array, inline, kernel, read_only, step

ABSENT = -1  # in place of a type: there is no such vertex or edge
NO_TYPE = 0


class Adjacency(NamedTuple):
    start: Array  # int64 per slot: where its row begins
    degree: Array  # int32 per slot
    pool: Array  # int32


def packed(degree: Array, pool: Array) -> Adjacency:
    """The adjacency whose rows follow one another in the pool."""
    start = np.cumsum(degree, dtype=np.int64) - degree
    return Adjacency(
        read_only(start), read_only(degree.astype(np.int32, copy=False)), read_only(pool.astype(np.int32, copy=False))
    )


@inline
def neighbours(graph: Adjacency, vertex: int) -> Array:
    first = graph.start[vertex]
    return graph.pool[first : first + graph.degree[vertex]]


@step
def find_arc(graph: Adjacency, source: int, target: int) -> int:
    """The position of `target` in the pool, within the row of `source`, or -1."""
    low = graph.start[source]
    end = high = low + graph.degree[source]
    while low < high:
        middle = (low + high) >> 1
        if graph.pool[middle] < target:
            low = middle + 1
        else:
            high = middle
    return low if low < end and graph.pool[low] == target else -1


@step
def fits(wanted: int, found: int) -> bool:
    """Whether a vertex or an edge is there, and has the type."""
    return found >= NO_TYPE if wanted == NO_TYPE else found == wanted


@kernel
def find_types(graph: Adjacency, edge_types: Array, pairs: Array) -> Array:
    """The type of each pair's edge, or ABSENT. Slots beyond the graph have no edges."""
    types = np.full(len(pairs), ABSENT, np.int32)
    for i in range(len(pairs)):
        arc = find_arc(graph, pairs[i, 0], pairs[i, 1]) if pairs[i, 0] < len(graph.degree) else -1
        if arc >= 0:
            types[i] = edge_types[arc]
    return types


@kernel
def gather_rows(graph: Adjacency, values: Array, slots: Array) -> Array:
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


def pair_keys(first: Array, second: Array) -> Array:
    """One sortable integer for each ordered pair of slots."""
    return first.astype(np.int64) << 32 | second


def key_pairs(keys: Array) -> Array:
    """The inverse of `pair_keys`, as two columns."""
    pairs = np.empty((len(keys), 2), np.int32)
    pairs[:, 0], pairs[:, 1] = keys >> 32, keys & 0xFFFFFFFF
    return pairs


def sorted_distinct(values: Array) -> Array:
    """As numpy.unique, which hashes integers and is several times slower."""
    ordered, first = np.sort(values), np.ones(len(values), bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return ordered[first]


def sorted_arcs(edges: Array, types: Array) -> tuple[Array, Array]:
    """Both directions of each edge in row order, with their types."""
    keys = np.concatenate([pair_keys(edges[:, 0], edges[:, 1]), pair_keys(edges[:, 1], edges[:, 0])])
    if not types.any():
        keys.sort()
        return key_pairs(keys), np.zeros(len(keys), np.int32)
    order = np.argsort(keys)
    return key_pairs(keys[order]), np.concatenate([types, types])[order]
