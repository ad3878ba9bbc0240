"""A graph prepared for counting many overlapping subgraphs of it.

Vertices are numbered roughly by rising degree and each edge belongs to its lower end, so no vertex owns more than
2 sqrt(m) edges, however large a hub it is. Each edge gets two bitsets over the row of its lower end:
  common   the neighbours that its upper end shares, which close triangles;
  opposite the other neighbours, below its upper end, that face that end across some 4-cycle.
A subgraph then only has to mask these. Cost: the sum over edges of the smaller degree.
"""

from typing import Any, NamedTuple

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.graph.traversal import induced
from gss_stream.kernels.arrays import Bitsets, Counts, Records, Slots, UnsignedIndices, Versions, record
from gss_stream.kernels.compiled import int64, kernel, lean_kernel, lowest_bit, popcount, uint32, uint64

VERTEX = record(
    bits=np.int64,  # where the bitsets of its edges begin
    first_edge=np.int64,
    mask=np.int32,  # where its row begins in an array with a bit for every arc
    words=np.int32,  # in a bitset over its row
    below=np.uint32,  # lower neighbours
    above=np.uint32,  # higher neighbours: the edges that it owns
)


class Ranked(NamedTuple):
    graph: Adjacency
    vertices: Records
    upper: UnsignedIndices  # per edge: its upper end
    cliques: Counts  # per edge: the 4-cliques whose two lowest vertices are its ends
    common: Bitsets
    opposite: Bitsets


def rank_order(graph: Adjacency, members: Slots) -> Slots:
    """Sorts by the degree's power of two, then by the largest neighbour, so a ball's members lie close in memory."""
    return members[np.lexsort((largest_neighbours(graph, members), np.frexp(graph.degree[members])[1]))]


@kernel
def largest_neighbours(graph: Adjacency, vertices: Slots) -> Slots:
    """Returns, for each vertex, the one of the highest degree among its neighbours and itself."""
    largest = vertices.copy()
    for i, vertex in enumerate(vertices):
        for other in neighbours(graph, vertex):
            if graph.degree[other] > graph.degree[largest[i]]:
                largest[i] = other
    return largest


def ranked(graph: Adjacency, order: Slots) -> Ranked:
    """Prepares the subgraph in which vertex i is order[i]."""
    subgraph = induced(graph, order)
    vertices = np.zeros(len(order), VERTEX)
    edges = len(subgraph.pool) // 2
    words = _lay_out(subgraph, vertices)
    bitsets = np.zeros(words, np.int64), np.zeros(words, np.int64)
    source = Ranked(subgraph, vertices, np.empty(edges, np.uint32), np.zeros(edges, np.int64), *bitsets)
    _fill_bitsets(source)
    _count_edge_cliques(source, np.full(int(vertices["words"].max(initial=0)), -1, np.int64))
    return source


@lean_kernel
def _lay_out(graph: Adjacency, vertices: Records) -> int:
    """Gives each vertex its places in the arrays of edges and bitsets. Returns the words that the bitsets need."""
    bits = edges = mask = 0
    for number in range(len(vertices)):
        vertex = vertices[number]
        below = 0
        for other in neighbours(graph, number):
            below += other < number
        above = graph.degree[number] - below
        words = (graph.degree[number] + 63) >> 6
        vertex.bits, vertex.first_edge, vertex.mask = bits, edges, mask
        vertex.words, vertex.below, vertex.above = words, below, above
        bits += above * words
        edges += above
        mask += words
    return bits


@kernel
def _fill_bitsets(source: Ranked) -> None:
    """Fills `upper`, `common` and `opposite` for every edge, taking the edges by their upper end."""
    graph = source.graph
    count = len(source.vertices)
    edges_done = np.zeros(count, np.int64)
    # For the current top: 3 * top + (0 if one wedge reaches the vertex, 1 if several do, 2 if an edge does).
    reached = np.full(count, -1, np.int64)
    for top in range(count):
        lower = neighbours(graph, top)[: source.vertices[top].below]
        _mark_reach(graph, top, lower, reached)
        for middle in lower:
            vertex = source.vertices[middle]
            source.upper[vertex.first_edge + edges_done[middle]] = top
            bits = vertex.bits + edges_done[middle] * vertex.words
            edges_done[middle] += 1
            for place, other in enumerate(neighbours(graph, middle)):
                word = uint64(bits + (place >> 6))
                state = reached[uint32(other)] - 3 * top
                source.common[word] |= int64(state == 2) << (place & 63)
                source.opposite[word] |= int64(state == 1) << (place & 63)


@lean_kernel
def _mark_reach(graph: Adjacency, top: int, lower: Slots, reached: Versions) -> None:
    """Marks the vertices below `top` that one wedge or several reach from it, and then its neighbours."""
    for middle in lower:
        for other in neighbours(graph, middle):
            if other == top:
                break
            reached[uint32(other)] = 3 * top + (reached[uint32(other)] >= 3 * top)
    for other in neighbours(graph, top):
        reached[other] = 3 * top + 2


@lean_kernel
def _count_edge_cliques(source: Ranked, everyone: Bitsets) -> None:
    """Fills `cliques` for every edge. `everyone` is a mask with all bits set."""
    for number in range(len(source.vertices)):
        vertex = source.vertices[number]
        for owned in range(int64(vertex.above) - 2):
            source.cliques[vertex.first_edge + owned] = cliques_on_edge(source.common, vertex, owned, everyone, 0)


@lean_kernel
def cliques_on_edge(common: Bitsets, vertex: Any, owned: int, masks: Bitsets, mask: int) -> int:
    """Counts the 4-cliques above the `owned`-th edge of `vertex`, among the neighbours in the bitset at masks[mask]."""
    words = int64(vertex.words)
    place = vertex.below + owned
    bits = vertex.bits + owned * words
    cliques = 0
    for word in range(place >> 6, words):
        thirds = common[bits + word] & masks[mask + word] & (-1 << (place & 63) if word == place >> 6 else -1)
        while thirds:
            third_bits = vertex.bits + ((word << 6) + lowest_bit(thirds) - int64(vertex.below)) * words
            thirds &= thirds - 1
            cliques += popcount(thirds & common[uint64(third_bits + word)])
            for later in range(word + 1, words):
                fourths = common[uint64(bits + later)] & masks[uint64(mask + later)]
                cliques += popcount(fourths & common[uint64(third_bits + later)])
    return cliques
