"""Copying one ball out of a graph into small arrays that stay in the processor's cache.

The graph must be ranked: numbered by rising degree. Each edge then points up, toward the higher number,
and no vertex has more than about sqrt(2m) edges up, however large a hub it is.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.compiled import Array, kernel, step
from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.graph.traversal import UNMARKED, induced, unmark


class Ranked(NamedTuple):
    graph: Adjacency
    first_up: Array  # per vertex: the pool position of its first higher neighbour
    most_up: int  # the most edges up of any vertex


class Ball(NamedTuple):
    """A subgraph on vertices 0..n-1, in rank order, with scratch space for counting. An edge is its place in `up`."""

    up_start: Array
    up: Array
    row_start: Array
    rows: Array  # all neighbours, sorted
    degree: Array
    triangles: Array  # per edge
    tally: Array  # per vertex; zero between steps
    bits: Array  # a bit matrix over the upper neighbours of one vertex


def ranked(graph: Adjacency, members: Array) -> tuple[Ranked, Array]:
    """The subgraph on `members`, ranked, and the members in their new order."""
    order = members[np.argsort(graph.degree[members], kind="stable")]
    subgraph = induced(graph, order)
    first_up = _first_up(subgraph)
    return Ranked(subgraph, first_up, int((subgraph.start + subgraph.degree - first_up).max(initial=0))), order


@kernel
def _first_up(graph: Adjacency) -> Array:
    first_up = graph.start.copy()
    for vertex in range(len(first_up)):
        for other in neighbours(graph, vertex):
            first_up[vertex] += other < vertex
    return first_up


def ball_space(source: Ranked) -> Ball:
    """Room for any subgraph of `source`. Memory that no ball reaches is never touched."""
    vertices, edges = len(source.first_up) + 2, len(source.graph.pool) // 2 + 1
    return Ball(
        up_start=np.zeros(vertices, np.uint32),
        up=np.empty(edges, np.uint32),
        row_start=np.zeros(vertices, np.uint32),
        rows=np.empty(2 * edges, np.uint32),
        degree=np.empty(vertices, np.uint32),
        triangles=np.empty(edges, np.uint32),
        tally=np.zeros(vertices, np.uint32),
        bits=np.empty((source.most_up + 1) * (source.most_up // 64 + 1), np.int64),
    )


@step
def load_ball(source: Ranked, members: Array, size: int, position: Array, ball: Ball) -> None:
    """Fills `ball` with the subgraph on the sorted `members[:size]`, and clears their marks in `position`."""
    for i in range(size):
        position[members[i]] = i
    _copy_edges_up(source, members, size, position, ball)
    unmark(position, members, size)
    _fill_rows(ball, size)


@step
def _copy_edges_up(source: Ranked, members: Array, size: int, position: Array, ball: Ball) -> None:
    graph = source.graph
    edges = np.uint64(0)
    for i in range(size):
        vertex = np.uint32(members[i])
        for arc in range(np.uint64(source.first_up[vertex]), np.uint64(graph.start[vertex] + graph.degree[vertex])):
            # Written always and kept sometimes, since a branch here is a coin toss.
            other = position[np.uint32(graph.pool[arc])]
            ball.up[edges] = other
            edges += np.uint64(other != UNMARKED)
        ball.up_start[i + 1] = edges


@step
def _fill_rows(ball: Ball, size: int) -> None:
    for vertex in range(size):
        ball.degree[vertex] = ball.up_start[vertex + 1] - ball.up_start[vertex]
    for edge in range(ball.up_start[size]):
        ball.degree[ball.up[edge]] += 1
    for vertex in range(size):
        ball.row_start[vertex + 1] = ball.row_start[vertex] + ball.degree[vertex]
        ball.tally[vertex] = ball.row_start[vertex]
    for vertex in range(size):
        end = np.uint64(ball.tally[vertex])
        for edge in range(ball.up_start[vertex], ball.up_start[vertex + 1]):
            other = ball.up[edge]
            ball.rows[end] = other
            end += np.uint64(1)
            ball.rows[ball.tally[other]] = vertex
            ball.tally[other] += 1
        ball.tally[vertex] = 0
