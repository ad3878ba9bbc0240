"""Twins: vertices of one type with the same neighbours, each other aside, over edges of the same types.

Swapping two twins is a symmetry. They are told by 64-bit hashes of their rows, at a cost linear in the graph.
"""

import numpy as np

from gss_stream.graph.adjacency import Adjacency
from gss_stream.kernels.arrays import Colours, Hashes, Slots, SmallIndices, TypeCodes
from gss_stream.kernels.compiled import int64, kernel, lean_kernel, scramble


@lean_kernel
def arc_hash(end: int, arc_type: int) -> int:
    """A hash of an arc's far end and type. A row's hash is the sum of these, so one arc can be taken out of it."""
    return scramble(scramble(int64(end)) + arc_type)


@kernel
def twin_leaders(graph: Adjacency, vertex_types: TypeCodes, arc_types: TypeCodes) -> Slots:
    """For each vertex, the lowest of its twins and itself."""
    hashes = row_hashes(graph, vertex_types, arc_types)
    leaders = _first_with_same(hashes)
    for vertex in range(len(leaders)):
        for arc in range(graph.start[vertex], graph.start[vertex] + graph.degree[vertex]):
            other, kind = graph.pool[arc], arc_types[arc]
            if other < leaders[vertex] and hashes[vertex] - arc_hash(other, kind) == hashes[other] - arc_hash(
                vertex, kind
            ):
                leaders[vertex] = other
    return leaders


@kernel
def row_hashes(graph: Adjacency, vertex_types: TypeCodes, arc_types: TypeCodes) -> Hashes:
    """A hash of each vertex's type and its arcs, in any order."""
    hashes = np.empty(len(graph.degree), np.int64)
    for vertex in range(len(hashes)):
        hashes[vertex] = arc_hash(-1, vertex_types[vertex])
        for arc in range(graph.start[vertex], graph.start[vertex] + graph.degree[vertex]):
            hashes[vertex] += arc_hash(graph.pool[arc], arc_types[arc])
    return hashes


@kernel
def _first_with_same(hashes: Hashes) -> SmallIndices:
    """For each hash, the first position that has it. Numba's own sort and dictionary take seconds to compile."""
    size = 2 * len(hashes) + 1
    table, first = np.full(size, -1, np.int32), np.empty(len(hashes), np.int32)
    for item in range(len(hashes)):
        place = hashes[item] % size
        while table[place] >= 0 and hashes[table[place]] != hashes[item]:
            place = (place + 1) % size
        if table[place] < 0:
            table[place] = item
        first[item] = table[place]
    return first


@kernel
def refined_colours(graph: Adjacency, colours: Colours, arc_types: TypeCodes) -> Colours:
    """Splits classes until all members of one see the same colours around them. A colour is its lowest member."""
    hashes, classes = np.empty(len(colours), np.int64), 0
    for vertex in range(len(hashes)):
        hashes[vertex] = scramble(int64(colours[vertex]))
    while True:
        refined = _first_with_same(hashes)
        before, classes = classes, 0
        for vertex in range(len(hashes)):
            classes += refined[vertex] == vertex
            hashes[vertex] = arc_hash(-1, refined[vertex])
            for arc in range(graph.start[vertex], graph.start[vertex] + graph.degree[vertex]):
                hashes[vertex] += arc_hash(refined[graph.pool[arc]], arc_types[arc])
        if classes == before:
            return refined
