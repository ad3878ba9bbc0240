"""Playing a batch forwards and backwards on a skeleton, in place, at a few nanoseconds for each change.

The skeleton has an arc for every pair that is joined at any moment of the batch, and the code ABSENT hides an arc while
its edge is not there. So only codes change, and no row moves.

The way to a moment is played in two halves. The *lowering* steps bring each changed element to a state that suits a
match only if both its old and its new state do. The *raising* steps then bring it to its new state. So matches only
vanish in the first half and only appear in the second, and none is seen that exists only between two moments.

For a vertex, the state in the middle is ABSENT or untyped. For an arc it is a code c at or below IN_TRANSITION, whose
old and new codes are in row IN_TRANSITION - c of `transitions`.
"""

from typing import Any, NamedTuple

import numpy as np

from gss_stream.graph.adjacency import ABSENT, NO_TYPE, Adjacency, find_arc
from gss_stream.graph.history import IN_TRANSITION
from gss_stream.kernels.arrays import Degrees, Records, SlotPairs, SmallIndices, TypeCodes, record
from gss_stream.kernels.compiled import inlined_kernel, int64, kernel, lean_kernel

NO_SLOT = -2  # in place of the second slot of a step, and of its type, if the step changes a vertex
STEP = record(
    moment=np.int32,
    is_raising=np.int32,
    first=np.int32,  # the vertex, or the lower slot of the pair
    second=np.int32,
    first_type=np.int32,  # as the step finds them. For a vertex, this is its `fitting` type
    second_type=np.int32,
    fitting=np.int32,  # the code that the step's matches need: the old one if it lowers, and the new one if it raises
    other=np.int32,  # the other of those two
    arc=np.int64,  # from the first slot, or -1 if the pair is never joined
    reverse=np.int64,
    before=np.int32,  # what it overwrites, and what it writes
    after=np.int32,
    reverse_before=np.int32,
    reverse_after=np.int32,
)


class Playable(NamedTuple):
    """The parts of a skeleton that steps write to."""

    codes: TypeCodes  # parallel to the pool
    vertex_types: TypeCodes
    hidden: Degrees  # per slot, its arcs that are ABSENT


class Timeline(NamedTuple):
    graph: Playable
    steps: Records  # STEP
    transitions: TypeCodes


@kernel
def hide_pairs(rows: Adjacency, graph: Playable, pairs: SlotPairs) -> None:
    """Hides arcs that have just been put in, ahead of their time."""
    for first, second in pairs:
        _write_arc(graph, int64(first), find_arc(rows, first, second), ABSENT)
        _write_arc(graph, int64(second), find_arc(rows, second, first), ABSENT)


@inlined_kernel
def _write_arc(graph: Playable, source: int, arc: int, code: int) -> None:
    """Keeps `hidden` true."""
    graph.hidden[source] += int64(code == ABSENT) - int64(graph.codes[arc] == ABSENT)
    graph.codes[arc] = code


@inlined_kernel
def _write(graph: Playable, it: Any, code: int, reverse_code: int) -> None:
    """Gives a step's element a state."""
    if it.second == NO_SLOT:
        graph.vertex_types[it.first] = code
    elif it.arc >= 0:
        _write_arc(graph, int64(it.first), it.arc, code)
        _write_arc(graph, int64(it.second), it.reverse, reverse_code)


@lean_kernel
def play(timeline: Timeline, first: int, end: int) -> None:
    """Takes the steps from `first` to before `end`."""
    for it in timeline.steps[first:end]:
        _write(timeline.graph, it, int64(it.after), int64(it.reverse_after))


@lean_kernel
def rewind(timeline: Timeline, end: int) -> None:
    """Goes back to the start from anywhere before step `end`."""
    for position in range(min(end, len(timeline.steps)) - 1, -1, -1):
        it = timeline.steps[position]
        _write(timeline.graph, it, int64(it.before), int64(it.reverse_before))


@kernel
def fill_steps(timeline: Timeline, rows: Adjacency, vertices: SmallIndices, pairs: SmallIndices, mirror: int) -> None:
    """Makes two steps of each of a `History`'s, and leaves the graph at the start.

    `mirror` is 1 if the codes are arc kinds. Pairs are lowered first and raised last, so each has the types that its
    ends have at the moment before, or at its own.
    """
    vertex = pair = 0
    while vertex < len(vertices) or pair < len(pairs):
        is_vertex_next = pair == len(pairs) or (vertex < len(vertices) and vertices[vertex, 0] < pairs[pair, 0])
        moment = vertices[vertex, 0] if is_vertex_next else pairs[pair, 0]
        vertex_end, pair_end = _end_of(vertices, vertex, moment), _end_of(pairs, pair, moment)
        first, end = 2 * (vertex + pair), 2 * (vertex_end + pair_end)
        steps, pair_count = timeline.steps[first:end], pair_end - pair
        for place in range(pair_count):
            lowering, raising = steps[place], steps[len(steps) - pair_count + place]
            _describe_pair(timeline, rows, pairs[pair + place], 2 * (pair + place), mirror, lowering, raising)
        for place in range(vertex_end - vertex):
            lowering, raising = steps[pair_count + place], steps[len(steps) // 2 + place]
            _describe_vertex(timeline.graph, vertices[vertex + place], lowering, raising)
        for position, it in enumerate(steps):
            it.moment, it.is_raising = moment, 2 * position >= len(steps)
            if it.second != NO_SLOT:
                it.first_type = timeline.graph.vertex_types[it.first]
                it.second_type = timeline.graph.vertex_types[it.second]
            _write(timeline.graph, it, int64(it.after), int64(it.reverse_after))
        vertex, pair = vertex_end, pair_end
    rewind(timeline, len(timeline.steps))


@lean_kernel
def _end_of(rows: SmallIndices, first: int, moment: int) -> int:
    """Where the rows of a moment end."""
    while first < len(rows) and rows[first, 0] == moment:
        first += 1
    return first


@lean_kernel
def _describe_vertex(graph: Playable, given: SmallIndices, lowering: Any, raising: Any) -> None:
    """Fills in the two steps for a row of a moment, a slot and a type."""
    slot, was, now = given[1], graph.vertex_types[given[1]], given[2]
    for it in lowering, raising:
        it.first, it.second, it.second_type = slot, NO_SLOT, NO_SLOT
    lowering.before = lowering.fitting = lowering.first_type = raising.other = was
    raising.after = raising.fitting = raising.first_type = lowering.other = now
    if was == now:
        between = was
    elif was == ABSENT or now == ABSENT:
        between = ABSENT
    else:
        between = NO_TYPE  # A vertex that changes its type stays for the patterns that ask for none.
    lowering.after = raising.before = between


@lean_kernel
def _describe_pair(
    timeline: Timeline, rows: Adjacency, given: SmallIndices, transition: int, mirror: int, lowering: Any, raising: Any
) -> None:
    """Fills in the two steps, and the two rows of `transitions`, for a row of a moment, two slots and a code."""
    first, second, now = given[1], given[2], given[3]
    arc, reverse = find_arc(rows, first, second), find_arc(rows, second, first)
    was = timeline.graph.codes[arc] if arc >= 0 else ABSENT
    for it in lowering, raising:
        it.first, it.second, it.arc, it.reverse = first, second, arc, reverse
    lowering.before = lowering.fitting = raising.other = timeline.transitions[transition, 0] = was
    raising.after = raising.fitting = lowering.other = timeline.transitions[transition, 1] = now
    lowering.reverse_before = timeline.transitions[transition + 1, 0] = was if was == ABSENT else was ^ mirror
    raising.reverse_after = timeline.transitions[transition + 1, 1] = now if now == ABSENT else now ^ mirror
    lowering.after = raising.before = was if was == now else IN_TRANSITION - transition
    lowering.reverse_after = raising.reverse_before = (
        lowering.reverse_before if was == now else IN_TRANSITION - transition - 1
    )


@kernel
def play_to_end(timeline: Timeline) -> SlotPairs:
    """Returns the pairs that are hidden then, each once. The caller must take their arcs out."""
    graph = timeline.graph
    play(timeline, 0, len(timeline.steps))
    gone, count = np.empty((len(timeline.steps) // 2, 2), np.int32), 0
    for it in timeline.steps:
        if it.second != NO_SLOT and it.arc >= 0 and graph.codes[it.arc] == ABSENT:
            _write(graph, it, NO_TYPE, NO_TYPE)
            gone[count, 0], gone[count, 1] = it.first, it.second
            count += 1
    return gone[:count]
