"""Estimates of the six counts of size 4, by sampling paths of three edges.

Input: a `Ranked` graph and some of its vertices. Idea: degrees give exactly the stars and the number W of ways to
extend an edge at both ends. A uniform sample of those shows what share lies in each graphlet, and each graphlet
holds a known number. Cost: two passes over the edges that the members own, and a constant number of samples.

By Hoeffding's inequality a count is off by more than ERROR_SHARE * W with odds below 2e-10.
"""

from gss_stream.graph.adjacency import Adjacency, find_arc
from gss_stream.kernels.arrays import Counts, Degrees, Flags, Slots
from gss_stream.kernels.compiled import int64, lean_kernel, lower_bound, scramble, uint32, uint64
from gss_stream.labels.graphlets.catalog import TOO_LARGE
from gss_stream.labels.graphlets.masks import Scratch
from gss_stream.labels.graphlets.ranked import Ranked
from gss_stream.labels.graphlets.size4 import CLIQUE, CYCLE, DIAMOND, PATH, PAW, STAR, count_stars

SAMPLES = 400
ERROR_SHARE = 0.17
_PATHS_IN = (1, 1, 4, 2, 6, 12)  # of each graphlet; the star has none and is never drawn


@lean_kernel
def estimate_size4(source: Ranked, members: Slots, scratch: Scratch, reach: Counts, seed: int, row: Counts) -> None:
    """Fills `row` with the six estimates and then their error bound. `reach` is scratch, one entry a member."""
    _count_degrees(source, members, scratch)
    total = _sum_extensions(source, members, scratch.others, reach)
    row[:] = 0
    if total:
        state = scramble(seed + total)
        for sample in range(SAMPLES):
            graphlet = _draw(source, members, scratch, reach, total, scramble(state + sample))
            if graphlet >= 0:
                row[graphlet] += 1
    for graphlet in range(6):
        row[graphlet] = round(total / SAMPLES * row[graphlet] / _PATHS_IN[graphlet])
    stars = count_stars(members, scratch.others)
    row[STAR] = stars if stars == TOO_LARGE else max(0, stars - row[PAW] - 2 * row[DIAMOND] - 4 * row[CLIQUE])
    row[6] = int64(ERROR_SHARE * total) + 4 if total else 0  # 4 covers the rounding
    for member in members:
        scratch.inside[uint32(member)] = scratch.others[uint32(member)] = 0


@lean_kernel
def _count_degrees(source: Ranked, members: Slots, scratch: Scratch) -> None:
    """Counts the members' degrees inside. Only owned edges are read, so a hub's long row never is."""
    for member in members:
        scratch.inside[uint32(member)], scratch.others[uint32(member)] = 1, -1
    for member in members:
        vertex = source.vertices[uint32(member)]
        owned = 0
        for edge in range(uint64(vertex.first_edge), uint64(vertex.first_edge + vertex.above)):
            inside = scratch.inside[source.upper[edge]]
            scratch.others[source.upper[edge]] += inside
            owned += inside
        scratch.others[uint32(member)] += owned


@lean_kernel
def _sum_extensions(source: Ranked, members: Slots, others: Degrees, reach: Counts) -> int:
    """Returns W, and writes its running sum over the members into `reach`."""
    total = 0
    for place in range(len(members)):
        vertex = source.vertices[uint32(members[place])]
        onward = 0
        if others[uint32(members[place])] > 0:
            for edge in range(uint64(vertex.first_edge), uint64(vertex.first_edge + vertex.above)):
                onward += others[source.upper[edge]]
        total += onward * others[uint32(members[place])]
        reach[place] = total
    return total


@lean_kernel
def _draw(source: Ranked, members: Slots, scratch: Scratch, reach: Counts, total: int, state: int) -> int:
    """Returns the graphlet that a random extension spans, or -1 if it closes a triangle."""
    ticket = (state >> 1 & 0x3FFFFFFFFFFFFFFF) % total
    low = lower_bound(reach, int64(0), len(members) - 1, ticket + 1)
    u = int64(members[low])
    ticket = (reach[low] - 1 - ticket) // scratch.others[u]
    edge = source.vertices[u].first_edge + source.vertices[u].above
    while ticket >= 0:
        edge -= 1
        ticket -= scratch.others[source.upper[edge]]
    v, graph = int64(source.upper[edge]), source.graph
    before = _other_neighbour(graph, scratch.inside, u, v, scramble(state))
    after = _other_neighbour(graph, scratch.inside, v, u, scramble(~state))
    if before == after:
        return -1
    closed = _linked(graph, before, after)
    chords = _linked(graph, before, v) + _linked(graph, after, u)
    if chords + closed == 0:
        return PATH
    if chords + closed == 1:
        return CYCLE if closed else PAW
    return DIAMOND if chords + closed == 2 else CLIQUE


@lean_kernel
def _linked(graph: Adjacency, a: int, b: int) -> int:
    """Returns 1 if there is an edge between the two, and else 0."""
    return int64(find_arc(graph, min(a, b), max(a, b)) >= 0)  # the lower has the shorter row


@lean_kernel
def _other_neighbour(graph: Adjacency, inside: Flags, vertex: int, excluded: int, state: int) -> int:
    """Returns a random neighbour inside the subgraph other than `excluded`, by drawing until there is one.

    One must exist.
    """
    while True:
        state = state * 6364136223846793005 + 1442695040888963407
        place = (state >> 32 & 0xFFFFFFFF) * int64(graph.degree[vertex]) >> 32
        other = int64(graph.pool[uint64(graph.start[vertex] + place)])
        if inside[uint32(other)] and other != excluded:
            return other
