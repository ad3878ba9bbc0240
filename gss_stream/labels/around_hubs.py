"""Labels of depth 2 for the neighbours of a hub, at a cost that does not grow with the hub's degree.

Each such ball holds the *core*: the hub and all its neighbours. The core is counted once. A ball's few other members
are then added one by one, each with the subgraphs that it completes, and are taken out again. None of them is next to
the hub, so the hub's long row is never read. Counting each ball anew would cost the square of that degree.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours
from gss_stream.kernels.arrays import Counts, Indices, Labels, Mask, Records, Slots, record
from gss_stream.kernels.compiled import int64, kernel, lean_kernel
from gss_stream.kernels.parallel import in_threads
from gss_stream.labels.graphlets.ranked import largest_neighbours
from gss_stream.labels.graphlets.size4 import CLIQUE, CYCLE, DIAMOND, PATH, PAW, STAR, write_induced
from gss_stream.settings import Settings

HUB_DEGREE = 1000
STEPS_PER_ARC = 16  # of a member outside the core
_FEWEST_CENTRES = 16  # for which counting the core pays
_CORE_PASSES = 100  # over its arcs. A core that takes more is dense, and the bitsets of a plain count suit it better
_CENTRES_PER_JOB = 20_000
_WEDGES, _TRIANGLES, _STEPS = range(6, 9)  # sums, after those of the six graphlets as subgraphs

MEMBER = record(
    inside=np.int32,
    degree=np.int32,  # among the members
    triangles=np.int64,  # likewise
    core_degree=np.int32,
    core_triangles=np.int64,
    listed_for=np.int32,  # 1 + the last centre that listed it
    next_to_new=np.int64,  # the last turn in which it was a neighbour of the vertex being added
    shared=np.int32,  # its neighbours in common with that vertex, in the turn `shared_in`
    shared_in=np.int64,
    next_to=np.int32,  # 1 + the last vertex whose neighbours were marked
)


class Growing(NamedTuple):
    graph: Adjacency
    vertices: Records  # of MEMBER, per slot
    sums: Counts
    turn: Counts  # one cell: how many vertices have been added


def has_shortcut(graph: Adjacency, settings: Settings, hubs: Slots) -> Mask:
    """Marks the centres whose balls can be counted around a hub, given their largest neighbours as `hubs`."""
    is_hub = graph.degree[hubs] >= HUB_DEGREE
    if settings.depth == 2 and settings.size <= 4 and is_hub.any():
        most_stars = float(graph.degree.max()) ** 2 * graph.degree.sum()
        if most_stars < 2.0**63:
            return is_hub
    return np.zeros(len(hubs), bool)


def count_around_hubs(graph: Adjacency, centres: Slots, settings: Settings, threads: int, labels: Labels) -> Mask:
    """Writes the rows of `labels` for which this is the quicker way, and tells which."""
    hubs = largest_neighbours(graph, centres)
    done = np.zeros(len(centres), bool)
    places = np.flatnonzero(has_shortcut(graph, settings, hubs))
    places = places[np.argsort(hubs[places], kind="stable")]
    groups = np.split(places, np.flatnonzero(np.diff(hubs[places])) + 1)
    jobs = [
        job
        for group in groups
        if len(group) >= _FEWEST_CENTRES
        for job in np.array_split(group, 1 + len(group) // _CENTRES_PER_JOB)
    ]

    def count(job: Indices) -> None:
        state = Growing(graph, np.zeros(len(graph.degree), MEMBER), np.zeros(9, np.int64), np.zeros(1, np.int64))
        core = np.append(graph.row(hubs[job[0]]), hubs[job[0]])
        counts = np.zeros((len(job), settings.columns), np.int64)
        done[job] = _count_balls(state, core[np.argsort(graph.degree[core])], centres[job], settings.size, counts)
        labels[job] = counts

    list(in_threads(count, jobs, threads))
    return done


@kernel
def _count_balls(state: Growing, core: Slots, centres: Slots, size: int, counts: Labels) -> Mask:
    """Tells which balls it has counted. It leaves one that takes more steps than a count from scratch would."""
    graph, sums = state.graph, state.sums
    done = np.zeros(len(centres), np.bool_)
    most_steps = 0
    others = np.empty(len(graph.degree), np.int32)
    for member in core:
        most_steps += graph.degree[member]
    for member in core:
        _add(state, int64(member))
        if sums[_STEPS] > min(len(centres), _CORE_PASSES) * most_steps:
            return done
    for member in core:
        vertex = state.vertices[member]
        vertex.core_degree, vertex.core_triangles = vertex.degree, vertex.triangles
    of_core = sums.copy()
    for place, centre in enumerate(centres):
        count = _list_others(state, int64(centre), others, most_steps // STEPS_PER_ARC)
        if count < 0:
            continue
        for kind in range(len(sums)):
            sums[kind] = of_core[kind]
        sums[_STEPS] = 0
        for other in others[:count]:
            if sums[_STEPS] <= most_steps:
                _add(state, int64(other))
        done[place] = sums[_STEPS] <= most_steps
        if done[place]:
            _write_label(sums, size, counts[place])
        _return_to_core(state, others[:count])
    return done


@lean_kernel
def _list_others(state: Growing, centre: int, others: Slots, most_arcs: int) -> int:
    """Lists the members of a ball that are outside the core. Returns how many, or -1 if they have too many arcs."""
    graph = state.graph
    count, arcs = 0, 0
    for middle in neighbours(graph, centre):
        if state.vertices[middle].core_degree == graph.degree[middle]:  # All its neighbours are in the core.
            continue
        row = neighbours(graph, middle)
        for place in range(-1, len(row)):
            other = middle if place < 0 else row[place]
            vertex = state.vertices[other]
            if not vertex.inside and vertex.listed_for != centre + 1:
                vertex.listed_for = centre + 1
                others[count] = other
                count += 1
                arcs += graph.degree[other]
        if arcs > most_arcs:
            return -1
    return count


@lean_kernel
def _add(state: Growing, new: int) -> None:
    """Makes a vertex a member, and adds the subgraphs that hold it to the sums."""
    graph, vertices, sums = state.graph, state.vertices, state.sums
    state.turn[0] += 1
    degree = twice_triangles = 0
    for other in neighbours(graph, new):
        vertices[other].next_to_new = state.turn[0]
        degree += vertices[other].inside
    for other in neighbours(graph, new):
        if vertices[other].inside:
            twice_triangles += _add_through(state, int64(other), degree)
    triangles = twice_triangles // 2
    sums[STAR] += degree * (degree - 1) // 2 * (degree - 2) // 3
    sums[PAW] += triangles * (degree - 2)
    sums[_WEDGES] += degree * (degree - 1) // 2
    sums[_TRIANGLES] += triangles
    for other in neighbours(graph, new):
        vertex = vertices[other]
        if vertex.inside:
            vertex.degree += 1
            if vertex.shared_in == state.turn[0]:
                vertex.triangles += vertex.shared
    vertices[new].inside, vertices[new].degree, vertices[new].triangles = 1, degree, triangles


@lean_kernel
def _add_through(state: Growing, near: int, new_degree: int) -> int:
    """Adds the subgraphs in which the new vertex's edge to `near` leads on. Returns the triangles on that edge."""
    graph, vertices, sums, turn = state.graph, state.vertices, state.sums, state.turn[0]
    degree = int64(vertices[near].degree)
    triangles = 0
    for other in neighbours(graph, near):
        far = vertices[other]
        if far.inside:
            earlier = far.shared * (far.shared_in == turn)
            far.shared = earlier + 1
            far.shared_in = turn
            far.next_to = near + 1
            sums[CYCLE] += earlier
            sums[PATH] += far.degree - 1
            triangles += far.next_to_new == turn
    sums[PATH] += (new_degree - 1) * degree - triangles
    sums[STAR] += degree * (degree - 1) // 2
    sums[PAW] += vertices[near].triangles + triangles * (degree - 1)
    sums[DIAMOND] += triangles * (triangles - 1) // 2
    sums[_WEDGES] += degree
    sums[_STEPS] += graph.degree[near]
    if triangles:
        _add_on_far_edges(state, near)
    return triangles


@lean_kernel
def _add_on_far_edges(state: Growing, near: int) -> None:
    """Adds the diamonds and cliques on the edges from `near` to lesser neighbours of the new vertex."""
    graph, vertices, sums, turn = state.graph, state.vertices, state.sums, state.turn[0]
    for second in neighbours(graph, near):
        if vertices[second].inside and vertices[second].next_to_new == turn and _is_less(graph, int64(second), near):
            sums[_STEPS] += graph.degree[second]
            for third in neighbours(graph, second):
                if vertices[third].inside and vertices[third].next_to == near + 1:
                    sums[DIAMOND] += 1
                    sums[CLIQUE] += vertices[third].next_to_new == turn and _is_less(graph, int64(third), int64(second))


@lean_kernel
def _is_less(graph: Adjacency, a: int, b: int) -> bool:
    """Orders two vertices by degree, so that the shorter row of an edge is the one that is read."""
    return graph.degree[a] < graph.degree[b] or (graph.degree[a] == graph.degree[b] and a < b)


@lean_kernel
def _return_to_core(state: Growing, others: Slots) -> None:
    """Takes `others` out again."""
    for other in others:
        state.vertices[other].inside = 0
        for touched in neighbours(state.graph, other):
            vertex = state.vertices[touched]
            vertex.degree, vertex.triangles = vertex.core_degree, vertex.core_triangles


@lean_kernel
def _write_label(sums: Counts, size: int, counts: Counts) -> None:
    """Writes a label from the counts of its graphlets as subgraphs."""
    if size == 3:
        counts[0] = sums[_WEDGES] - 3 * sums[_TRIANGLES]
        counts[1] = sums[_TRIANGLES]
    else:
        write_induced(sums[PATH], sums[STAR], sums[CYCLE], sums[PAW], sums[DIAMOND], sums[CLIQUE], counts)
