"""The six induced graphlets of four vertices, without visiting any set of four.

Input: a loaded `Ball`. Idea: degrees, the triangles on each edge, 4-cycles and 4-cliques give how often each
graphlet occurs as a subgraph; subtracting the denser graphlets leaves the induced counts.
Cost: the wedges that respect the ranking, O(m^1.5), plus a word operation per triangle for the cliques.
"""

import numpy as np

from gss_stream.compiled import Array, lowest_bit, popcount, step
from gss_stream.graphlets.ball import Ball
from gss_stream.graphlets.catalog import TOO_LARGE

PATH, STAR, CYCLE, PAW, DIAMOND, CLIQUE = range(6)


@step
def count_size4(ball: Ball, size: int, counts: Array) -> None:
    cliques = count_triangles_and_cliques(ball, size)
    paths, paws, diamonds = _count_along_edges(ball, size)
    cycles = _count_cycles(ball, size)
    stars = _count_stars(ball, size)

    diamonds -= 6 * cliques
    cycles -= diamonds + 3 * cliques
    paws -= 4 * diamonds + 12 * cliques
    paths -= 4 * cycles + 2 * paws + 6 * diamonds + 12 * cliques
    if stars != TOO_LARGE:
        stars -= paws + 2 * diamonds + 4 * cliques
    counts[PATH], counts[STAR], counts[CYCLE] = paths, stars, cycles
    counts[PAW], counts[DIAMOND], counts[CLIQUE] = paws, diamonds, cliques


@step
def count_triangles_and_cliques(ball: Ball, size: int) -> int:
    """Fills `ball.triangles` and returns the 4-cliques, each found from its lowest vertex."""
    for edge in range(ball.up_start[size]):
        ball.triangles[edge] = 0
    cliques = 0
    for vertex in range(size):
        first = np.int64(ball.up_start[vertex])
        width = np.int64(ball.up_start[vertex + 1]) - first
        if width >= 2:
            _link_upper_neighbours(ball, first, width)
            cliques += _count_bit_triangles(ball.bits, width)
    return cliques


@step
def _link_upper_neighbours(ball: Ball, first: int, width: int) -> None:
    """Writes the edges among `up[first : first + width]` as a bit matrix. Each closes a triangle."""
    words = (width + 63) >> 6
    for i in range(width * words):
        ball.bits[i] = 0
    for i in range(width):
        ball.tally[ball.up[first + i]] = i + 1
    for i in range(width - 1):
        middle = ball.up[first + i]
        closed = 0
        for edge in range(ball.up_start[middle], ball.up_start[middle + 1]):
            j = np.int64(ball.tally[ball.up[edge]]) - 1
            if j >= 0:
                ball.bits[np.uint64(i * words + (j >> 6))] |= 1 << (j & 63)
                ball.triangles[edge] += 1
                ball.triangles[np.uint64(first + j)] += 1
                closed += 1
        ball.triangles[first + i] += closed
    for i in range(width):
        ball.tally[ball.up[first + i]] = 0


@step
def _count_bit_triangles(bits: Array, width: int) -> int:
    words = (width + 63) >> 6
    total = 0
    for i in range(width - 2):
        for word in range(i >> 6, words):
            remaining = bits[i * words + word]
            while remaining:
                j = (word << 6) + lowest_bit(remaining)
                remaining &= remaining - 1
                for later in range(word, words):
                    total += popcount(bits[np.uint64(i * words + later)] & bits[np.uint64(j * words + later)])
    return total


@step
def _count_along_edges(ball: Ball, size: int) -> tuple[int, int, int]:
    """Paths, paws and diamonds as subgraphs. Each is below 2m^2, so 64 bits hold it."""
    paths = twice_paws = diamonds = 0
    for vertex in range(size):
        degree = np.int64(ball.degree[vertex])
        for edge in range(ball.up_start[vertex], ball.up_start[vertex + 1]):
            other_degree, triangles = np.int64(ball.degree[ball.up[edge]]), np.int64(ball.triangles[edge])
            paths += (degree - 1) * (other_degree - 1) - triangles
            twice_paws += triangles * (degree + other_degree - 4)
            diamonds += triangles * (triangles - 1) >> 1
    return paths, twice_paws >> 1, diamonds


@step
def _count_cycles(ball: Ball, size: int) -> int:
    """4-cycles as subgraphs: pairs of wedges from the highest vertex to the one opposite."""
    cycles = 0
    for top in range(size):
        first = np.int64(ball.row_start[top])
        last = first + np.int64(ball.degree[top]) - np.int64(ball.up_start[top + 1]) + np.int64(ball.up_start[top])
        if last - first < 2:
            continue
        wedges = 0
        for arc in range(first, last):
            onward = np.uint64(ball.row_start[ball.rows[arc]])
            while ball.rows[onward] != top:
                opposite = ball.rows[onward]
                cycles += np.int64(ball.tally[opposite])
                ball.tally[opposite] += 1
                onward += np.uint64(1)
                wedges += 1
        _clear_tally(ball, top, first, last, wedges)
    return cycles


@step
def _clear_tally(ball: Ball, top: int, first: int, last: int, wedges: int) -> None:
    if top < 32 * (wedges + last - first):
        for vertex in range(top):
            ball.tally[vertex] = 0
        return
    for arc in range(first, last):
        onward = np.int64(ball.row_start[ball.rows[arc]])
        while ball.rows[onward] != top:
            ball.tally[ball.rows[onward]] = 0
            onward += 1


@step
def _count_stars(ball: Ball, size: int) -> int:
    """Stars as subgraphs: the one count that can pass 2^63."""
    stars, estimate = 0, 0.0
    for vertex in range(size):
        degree = np.int64(ball.degree[vertex])
        pairs = degree * (degree - 1) >> 1
        stars += pairs // 3 * (degree - 2) + pairs % 3 * (degree - 2) // 3
        estimate += float(pairs) * (degree - 2)
    return stars if estimate < 3 * 2.0**62 else TOO_LARGE
