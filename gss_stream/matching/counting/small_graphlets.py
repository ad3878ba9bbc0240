"""The induced graphlets of three and four vertices that hold each vertex.

Input: any adjacency. Idea: degrees, the triangles on each edge, 4-cycles and 4-cliques give how many copies of each
graphlet hold a vertex as subgraphs; subtracting the denser graphlets leaves the induced ones. Cost: that of counting
triangles, butterflies and 4-cliques. Only stars can pass 64 bits, but every count is returned as a Python integer.
"""

import numpy as np
from numpy.typing import ArrayLike

from gss_stream.graph.adjacency import Adjacency
from gss_stream.kernels.arrays import BigCounts, Counts
from gss_stream.labels.graphlets.catalog import containment
from gss_stream.matching.counting.butterflies import count_butterflies
from gss_stream.matching.counting.cliques import cliques_per_vertex
from gss_stream.matching.counting.triangles import oriented, sum_over_facing_edges, triangles_on_edges
from gss_stream.matching.counting.workers import Workers


class Edges:
    """Sums over the edges at each vertex."""

    def __init__(self, graph: Adjacency) -> None:
        self.forward = oriented(graph)
        self._lower = np.repeat(graph.all_slots(), self.forward.degree)

    def sum_of(self, per_edge: Counts) -> Counts:
        return self._add(per_edge, per_edge)

    def sum_over_neighbours(self, per_vertex: Counts, per_edge: Counts | int = 1) -> Counts:
        return self._add(per_vertex[self.forward.pool] * per_edge, per_vertex[self._lower] * per_edge)

    def _add(self, to_lower: Counts, to_upper: Counts) -> Counts:
        sums = np.zeros(len(self.forward.degree), to_lower.dtype)
        np.add.at(sums, self._lower, to_lower)
        np.add.at(sums, self.forward.pool, to_upper)
        return sums


def triangles_per_vertex(graph: Adjacency, workers: Workers) -> Counts:
    edges = Edges(graph)
    return edges.sum_of(triangles_on_edges(edges.forward, workers)) // 2


def size3_per_vertex(graph: Adjacency, workers: Workers) -> BigCounts:
    degree = graph.degree.astype(np.int64)
    paths = _pairs(degree) + Edges(graph).sum_over_neighbours(degree - 1)
    return induced_counts([paths, triangles_per_vertex(graph, workers)], 3).T


def size4_per_vertex(graph: Adjacency, workers: Workers) -> BigCounts:
    """Counts the graphlets at each vertex. Each sum has a term for each role that the vertex can have."""
    edges = Edges(graph)
    degree = graph.degree.astype(np.int64)
    around = edges.sum_over_neighbours
    on_edge = triangles_on_edges(edges.forward, workers)
    triangles = edges.sum_of(on_edge) // 2
    onward = around(degree - 1)

    paths = (around(onward) - 2 * _pairs(degree) - 2 * triangles) + ((degree - 1) * onward - 2 * triangles)
    stars = _pairs(degree).astype(object) * (degree - 2) // 3 + around(_pairs(degree - 1))
    cycles = count_butterflies(graph, True, workers)[1]
    paws = triangles * (degree - 2) + around(degree - 2, on_edge) + (around(triangles) - 2 * triangles)
    diamonds = edges.sum_of(_pairs(on_edge)) + sum_over_facing_edges(edges.forward, on_edge - 1, workers)
    cliques = cliques_per_vertex(edges.forward, 4, workers)[1]
    return induced_counts([paths, stars, cycles, paws, diamonds, cliques], 4).T


def induced_counts(as_subgraphs: ArrayLike, size: int) -> BigCounts:
    """Turns the counts of each graphlet as a subgraph, numbers or rows of them, into exact induced counts."""
    counts = np.array(as_subgraphs, object)
    for sparser, denser in np.argwhere(np.triu(containment(size), 1))[::-1].tolist():
        counts[sparser] -= int(containment(size)[sparser, denser]) * counts[denser]
    return counts


def _pairs(counts: Counts) -> Counts:
    return counts * (counts - 1) // 2
