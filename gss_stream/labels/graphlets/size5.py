"""The 21 induced graphlets of five vertices in a subgraph, from smaller counts.

Input: a `Ranked` graph and some of its vertices. Idea: each graphlet's occurrences as a subgraph are a sum over
vertices, edges or pairs of degrees, triangles, common neighbours and 4-cliques, less the cases in which two of its
vertices coincide. The five densest are a vertex over a size-4 graphlet of its neighbours. Subtracting the denser
graphlets leaves the induced counts. Cost: all paths of three edges from each vertex, per distinct end.
"""

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.graph.traversal import induced
from gss_stream.kernels.arrays import Bitsets, Counts, Indices, Slots
from gss_stream.kernels.compiled import int64, kernel, lean_kernel, lowest_bit, popcount
from gss_stream.labels.graphlets.catalog import NAMES, TOO_LARGE, containment
from gss_stream.labels.graphlets.masks import Scratch
from gss_stream.labels.graphlets.ranked import Ranked
from gss_stream.labels.graphlets.size4 import count_size4

(PATH, FORK, STAR, BULL, TADPOLE, CRICKET, CYCLE, BANNER, DART, BOWTIE, KITE) = range(11)
(BICLIQUE, HOUSE, BOOK, LOLLIPOP, GEM, BRACED, CAPPED, WHEEL, NEAR_CLIQUE, CLIQUE) = range(11, 21)
TRIANGLES, PAWS, SQUARES, DIAMONDS, CLIQUES_OF_4 = range(21, 26)  # smaller subgraphs, summed beside them


def count_size5(source: Ranked, members: Slots, scratch: Scratch) -> Counts:
    ball = induced(source.graph, members)
    # No connected pattern of five vertices has more homomorphisms than the star.
    if (ball.degree.astype(float) ** 4).sum() >= 2.0**62:
        return np.full(len(NAMES[5]), TOO_LARGE)
    counts = subgraph_counts(_sum_over_vertices(ball, source, members, scratch))
    within_denser = containment(5)
    for graphlet in reversed(range(len(counts))):
        counts[graphlet] -= within_denser[graphlet, graphlet + 1 :] @ counts[graphlet + 1 :]
    return counts


def subgraph_counts(sums: Counts) -> Counts:
    """Removes the degenerate cases from the sums, and divides by how often each occurrence was seen."""
    triangles = sums[TRIANGLES] // 3
    paws = sums[PAWS]
    squares = sums[SQUARES] // 4
    diamonds = sums[DIAMONDS] // 2
    cliques = sums[CLIQUES_OF_4] // 4
    counts = sums[:TRIANGLES].copy()
    counts[[BULL, HOUSE, BICLIQUE, BOOK, BRACED, CAPPED, NEAR_CLIQUE, CLIQUE]] //= [2, 2, 2, 2, 2, 2, 3, 5]
    counts[PATH] -= 4 * squares + 2 * paws + 3 * triangles
    counts[FORK] -= 2 * paws
    counts[CYCLE] = counts[CYCLE] // 10 - paws - 3 * triangles
    counts[[BULL, BANNER, BOWTIE]] -= 2 * diamonds
    counts[[TADPOLE, HOUSE]] -= 4 * diamonds
    counts[KITE] -= 12 * cliques
    return counts


@kernel
def _sum_over_vertices(ball: Adjacency, source: Ranked, members: Slots, scratch: Scratch) -> Counts:
    """Returns the raw sums of a ball, from which `subgraph_counts` takes the counts."""
    size = len(members)
    sums, counts4 = np.zeros(26, np.int64), np.zeros(6, np.int64)
    shared = np.zeros(size, np.int64)
    reached = np.empty(size, np.int64)
    for vertex in range(size):
        around = neighbours(ball, vertex)
        count = count_shared(ball, vertex, shared, reached)
        add_edge_sums(ball, vertex, shared, sums)
        add_pair_sums(ball, vertex, shared, reached[:count], sums)
        for other in reached[:count]:
            shared[other] = 0
        if len(around) >= 4:
            count_size4(source, members[around], scratch, counts4)
            add_cones(counts4, sums)
    return sums


@lean_kernel
def count_shared(ball: Adjacency, vertex: int, shared: Counts, reached: Indices) -> int:
    """Counts the neighbours that each vertex, itself included, has in common with `vertex`."""
    count = 0
    for middle in neighbours(ball, vertex):
        for far in neighbours(ball, middle):
            if not shared[far]:
                reached[count] = far
                count += 1
            shared[far] += 1
    return count


@lean_kernel
def _choose(n: int, k: int) -> int:
    """Returns the binomial coefficient, for a small k."""
    ways = 1
    for taken in range(k):
        ways = ways * (n - taken) // (taken + 1)
    return ways


@lean_kernel
def add_edge_sums(ball: Adjacency, vertex: int, shared: Counts, sums: Counts) -> None:
    """Adds a vertex's terms that follow from its degree, and from the triangles and 4-cycles on its edges."""
    degree = int64(ball.degree[vertex])
    triangles, onward_before = 0, 0
    for other in neighbours(ball, vertex):
        triangles += shared[other]
    triangles //= 2
    for other in neighbours(ball, vertex):
        onward = int64(ball.degree[other]) - 1
        on_edge = shared[other]
        squares_on_edge = 0
        for far in neighbours(ball, other):
            if far != vertex:
                squares_on_edge += shared[far] - 1
        sums[PATH] += onward * onward_before
        onward_before += onward
        sums[FORK] += onward * _choose(degree - 1, 2)
        sums[BULL] += on_edge * (degree - 2) * (onward - 1)
        sums[TADPOLE] += onward * (triangles - on_edge)
        sums[DART] += _choose(on_edge, 2) * (degree - 3)
        sums[HOUSE] += squares_on_edge * on_edge
        sums[BOOK] += _choose(on_edge, 3)
        sums[DIAMONDS] += _choose(on_edge, 2)
    sums[STAR] += _choose(degree, 4)
    sums[CRICKET] += triangles * _choose(degree - 2, 2)
    sums[BOWTIE] += _choose(triangles, 2)
    sums[TRIANGLES] += triangles
    sums[PAWS] += triangles * (degree - 2)


@kernel
def add_pair_sums(ball: Adjacency, vertex: int, shared: Counts, reached: Indices, sums: Counts) -> None:
    """Adds a vertex's terms that follow from the neighbours which it shares with each vertex within two hops."""
    degree = int64(ball.degree[vertex])
    thrice_cliques = 0
    row_of, common = _common_bitsets(ball, vertex, shared, reached)
    around = neighbours(ball, vertex)
    is_neighbour = np.zeros(len(shared), np.bool_)
    is_neighbour[around] = True
    for far in reached:
        for beyond in neighbours(ball, far):
            sums[CYCLE] += shared[far] * shared[beyond]  # closed walks of five edges
        if far != vertex and shared[far] >= 2:
            chords = _edges_among(common, row_of, around, row_of[far])
            sums[SQUARES] += _choose(shared[far], 2)
            sums[BANNER] += _choose(shared[far], 2) * (degree - 2)
            sums[BICLIQUE] += _choose(shared[far], 3)
            sums[KITE] += chords * (degree - 2)
            sums[BRACED] += chords * (shared[far] - 2)
            if is_neighbour[far]:
                thrice_cliques += chords
    sums[CLIQUES_OF_4] += thrice_cliques // 3
    sums[LOLLIPOP] += thrice_cliques // 3 * (degree - 3)


@kernel
def _common_bitsets(ball: Adjacency, vertex: int, shared: Counts, reached: Indices) -> tuple[Indices, Bitsets]:
    """Returns each reached vertex's neighbours among those of `vertex`. Row 0 is empty, for all the others."""
    row_of = np.zeros(len(shared), np.int64)
    for row, far in enumerate(reached):
        row_of[far] = row + 1
    common = np.zeros((len(reached) + 1, (ball.degree[vertex] + 63) >> 6), np.int64)
    for place, middle in enumerate(neighbours(ball, vertex)):
        for far in neighbours(ball, middle):
            common[row_of[far], place >> 6] |= 1 << (place & 63)
    return row_of, common


@lean_kernel
def _edges_among(common: Bitsets, row_of: Indices, around: Slots, row: int) -> int:
    """Counts the edges among the neighbours that one row of `common` holds."""
    twice = 0
    for word in range(common.shape[1]):
        bits = common[row, word]
        while bits:
            other = row_of[around[(word << 6) + lowest_bit(bits)]]
            bits &= bits - 1
            for each in range(common.shape[1]):
                twice += popcount(common[row, each] & common[other, each])
    return twice // 2


@lean_kernel
def add_cones(induced4: Counts, sums: Counts) -> None:
    """Adds the five densest graphlets, each of which is a vertex over a graphlet among its neighbours."""
    path, cycle, paw, diamond, clique = induced4[0], induced4[2], induced4[3], induced4[4], induced4[5]
    sums[GEM] += path + 4 * cycle + 2 * paw + 6 * diamond + 12 * clique
    sums[WHEEL] += cycle + diamond + 3 * clique
    sums[CAPPED] += paw + 4 * diamond + 12 * clique
    sums[NEAR_CLIQUE] += diamond + 6 * clique
    sums[CLIQUE] += clique
