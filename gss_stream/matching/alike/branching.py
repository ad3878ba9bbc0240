"""The best way to finish a partial place, under one shift in time, by branch and bound.

Input: a state in which some edges of the case are decided. Idea: the next edge takes each free row at its matched end,
the closest first, and then none. When a vertex gets its slot, each of its edges learns the best that it can hope for
there, and a branch ends once those hopes cannot beat the floor. If a lost edge has cut off the rest of the case, that
rest can lie anywhere, and a *leap* tries every row near the right time. Cost: bounded by a number of choices.
"""

from typing import Any

import numpy as np

from gss_stream.kernels.arrays import SmallIndices
from gss_stream.kernels.budget import SPENT, exhausted
from gss_stream.kernels.compiled import inlined_kernel, int64, lean_kernel, lower_bound
from gss_stream.matching.alike.closeness import closeness_if_free, closest_row, first_from
from gss_stream.matching.alike.layout import NO_EDGE, NO_LEAP, UNDECIDED, CaseSpace, Shortlist
from gss_stream.matching.exact.plan import UNMATCHED

TOLERANCE = 1e-9  # Sums of closenesses that differ by less are equal.


@lean_kernel
def finish(space: CaseSpace, score: float, choices: int, leaps: int) -> None:
    """Leaves in `best_rows` the best place that it finds above the floor. `score` is that of the decided edges.

    The decided edges are then as they were.
    """
    state = space.state
    first = state.choices[0]
    first.score, first.leaps = score, leaps
    level = 0 if _look_around(space, first) and _open(space, int64(0)) else -1
    while level >= 0:
        here = state.choices[level]
        _take_back(space, here)
        is_over = choices <= 0 or exhausted(state.budget)
        if here.has_tried_none or here.bound <= state.trial[0].floor + TOLERANCE or is_over:
            state.trial[0].cut_short += is_over
            level -= 1
            continue
        choices -= 1
        if _choose_next(space, level) and _open(space, level + 1):
            level += 1


@inlined_kernel
def _look_around(space: CaseSpace, first: Any) -> bool:
    """Works out the first hopes. Returns whether they can beat the floor."""
    state, case = space.state, space.case
    first.bound = first.score
    for edge in range(len(case.edges)):
        state.hopes[0, edge] = 1.0
        first.bound += state.rows[edge] == UNDECIDED
    for vertex in range(len(case.vertices)):
        if state.images[vertex] != UNMATCHED and not _lower_hopes(space, int64(0), vertex):
            return False
    return True


@lean_kernel
def _lower_hopes(space: CaseSpace, level: int, vertex: int) -> bool:
    """Fits the hopes of a vertex's edges to its slot. Returns whether the floor can still be beaten."""
    case, graph, state = space.case, space.graph, space.state
    here, slot, floor = state.choices[level], state.images[vertex], state.trial[0].floor + TOLERANCE
    too_few = max(case.vertices[vertex].out_degree - graph.outgoing.degree[slot], 0)
    too_few += max(case.vertices[vertex].in_degree - graph.incoming.degree[slot], 0)
    if len(case.edges) - too_few <= floor:
        return False
    first = case.edges_at.start[vertex]
    for edge in case.edges_at.pool[first : first + case.edges_at.degree[vertex]]:
        if state.rows[edge] == UNDECIDED:
            here.bound -= state.hopes[level, edge]
            state.hopes[level, edge] = closest_row(space, int64(edge), max(floor - here.bound, 0.0), np.inf, int64(0))[
                1
            ]
            here.bound += state.hopes[level, edge]
            if here.bound <= floor:
                return False
    return True


@lean_kernel
def _open(space: CaseSpace, level: int) -> bool:
    """Picks the level's edge: one between matched vertices, or else the most hopeful. Returns False at a leaf."""
    case, state = space.case, space.state
    here, best_rank, undecided = state.choices[level], -1.0, 0
    for edge, wanted in enumerate(case.edges):
        if state.rows[edge] == UNDECIDED:
            undecided += 1
            ends = int64(state.images[wanted.u] != UNMATCHED) + int64(state.images[wanted.v] != UNMATCHED)
            rank = 2 * ends + (state.hopes[level, edge] if ends else _centrality(space, wanted))
            if rank > best_rank:
                here.edge, best_rank = edge, rank
    state.budget[SPENT] += len(case.edges) // 4 + 2
    is_cut_off = best_rank < 2
    if is_cut_off:
        _note_place(space, here.score)
        if not (undecided and here.leaps):
            _note_piece(space, here.score, undecided)
            return False
    wanted = case.edges[here.edge]
    here.places_u, here.places_v = state.images[wanted.u] == UNMATCHED, state.images[wanted.v] == UNMATCHED
    here.closeness, here.turn, here.end, here.has_tried_none = np.inf, 0, NO_LEAP, False
    if is_cut_off:
        _open_leap(space, here)
    return True


@inlined_kernel
def _centrality(space: CaseSpace, wanted: Any) -> float:
    """Below 1, and higher for an edge with many neighbours. A leap with such an edge fails soonest."""
    degree = space.case.edges_at.degree
    return 1 - 1 / (degree[wanted.u] + degree[wanted.v])


@inlined_kernel
def _open_leap(space: CaseSpace, here: Any) -> None:
    """Finds the stretch of all rows whose times are close enough to beat the floor."""
    graph, trial = space.graph, space.state.trial[0]
    here.turn, here.end = 0, len(graph.by_time)
    if space.case.span:
        time = space.case.edges[here.edge].time + trial.shift
        reach = space.case.span * min(here.bound - trial.floor, 1.0)
        here.turn = first_from(graph.edges.ts, graph.by_time, int64(0), len(graph.by_time), time - reach)
        here.end = first_from(graph.edges.ts, graph.by_time, here.turn, len(graph.by_time), time + reach)


@inlined_kernel
def _take_back(space: CaseSpace, here: Any) -> None:
    """Undoes a level's last choice."""
    wanted, state = space.case.edges[here.edge], space.state
    state.rows[here.edge] = UNDECIDED
    if here.places_u:
        state.images[wanted.u] = UNMATCHED
    if here.places_v:
        state.images[wanted.v] = UNMATCHED


@inlined_kernel
def _choose_next(space: CaseSpace, level: int) -> bool:
    """Gives the level's edge its next row, or none. Returns whether the next level can beat the floor."""
    state, edges = space.state, space.graph.edges
    here, below = state.choices[level], state.choices[level + 1]
    wanted, others = space.case.edges[here.edge], here.bound - state.hopes[level, here.edge]
    needed = state.trial[0].floor + TOLERANCE - others
    row = state.rows[here.edge] = _next_row(space, here, max(needed, 0.0))
    # Between two matched vertices only the closest row matters, unless a parallel edge may need it.
    here.has_tried_none = row == NO_EDGE or not (here.places_u or here.places_v or wanted.has_parallel)
    below.score, below.bound = here.score + here.closeness, others + here.closeness
    below.leaps = here.leaps - (here.end != NO_LEAP and row != NO_EDGE)
    for edge in range(len(state.rows)):
        state.hopes[level + 1, edge] = state.hopes[level, edge]
    if row == NO_EDGE:
        return needed < 0
    state.images[wanted.u], state.images[wanted.v] = edges.source[row], edges.target[row]
    if here.places_u and not _lower_hopes(space, level + 1, int64(wanted.u)):
        return False
    return not here.places_v or _lower_hopes(space, level + 1, int64(wanted.v))


@inlined_kernel
def _next_row(space: CaseSpace, here: Any, least: float) -> int:
    """Moves a level on to its next row above `least`, and notes the closeness. NO_EDGE has 0."""
    if here.end == NO_LEAP:
        row, here.closeness, here.turn = closest_row(space, here.edge, least, here.closeness, here.turn)
        return row
    row, here.closeness = NO_EDGE, 0.0
    while here.turn < here.end and not here.closeness:
        row = int64(space.graph.by_time[here.turn])
        here.closeness = closeness_if_free(space, here.edge, row, least)
        here.turn += 1
        space.state.budget[SPENT] += 3
    return row if here.closeness else NO_EDGE


@inlined_kernel
def _taken(rows: SmallIndices) -> int:
    """How many edges have a row."""
    count = 0
    for row in rows:
        count += row >= 0
    return count


@lean_kernel
def _note_place(space: CaseSpace, score: float) -> None:
    """Keeps the decided edges as the best place, if they beat the floor."""
    state, trial = space.state, space.state.trial[0]
    if score > trial.floor + TOLERANCE and not _has_better_rival(space, score):
        trial.floor = trial.best_score = score
        for edge, row in enumerate(state.rows):
            state.best_rows[edge] = max(row, NO_EDGE)


@lean_kernel
def _note_piece(space: CaseSpace, score: float, cut_off: int) -> None:
    """Expects the edges that are cut off to do as well as the others. A small piece says less about them."""
    state, trial = space.state, space.state.trial[0]
    if not (cut_off and len(state.pieces.scores)):
        return
    taken = _taken(state.rows)
    estimate = score + cut_off * score / (taken + (taken < cut_off))
    if estimate > max(trial.piece_floor, trial.floor) and not _has_better_rival(space, estimate):
        trial.piece_floor = max(trial.piece_floor, enlist(state.pieces, state.rows, estimate, trial.shift))


@lean_kernel
def _has_better_rival(space: CaseSpace, score: float) -> bool:
    """Whether a known place that is at least as good has all the rows that are taken, or over half of the case's."""
    rivals, state = space.rivals, space.state
    has_rival, too_many = False, min(_taken(state.rows), len(state.rows) // 2 + 1)
    for step in (1, -1):  # It counts, and then clears the counts.
        for row in state.rows:
            entry = lower_bound(rivals.rows, 0, len(rivals.rows), int64(row))
            while entry < len(rivals.rows) and rivals.rows[entry] == row:
                rival = rivals.owners[entry]
                state.shared[rival] += step
                if state.shared[rival] >= too_many and rivals.scores[rival] > score - TOLERANCE:
                    has_rival = True
                entry += 1
    state.budget[SPENT] += 4 * len(state.rows)
    return has_rival


@lean_kernel
def enlist(shortlist: Shortlist, rows: SmallIndices, score: float, shift: float) -> float:
    """Lets the rows replace an entry that is mostly the same, or else the worst. Returns the worst score after that."""
    replaced, too_many = _worst(shortlist), min(_taken(rows), len(rows) // 2 + 1)
    for entry in range(len(shortlist.scores)):
        same = 0
        for edge, row in enumerate(rows):
            same += row >= 0 and shortlist.rows[entry, edge] == row
        if same >= too_many:
            replaced = entry
            break
    if score > shortlist.scores[replaced]:
        shortlist.scores[replaced], shortlist.shifts[replaced] = score, shift
        for edge, row in enumerate(rows):
            shortlist.rows[replaced, edge] = row
    return float(shortlist.scores[_worst(shortlist)])


@lean_kernel
def _worst(shortlist: Shortlist) -> int:
    """The entry with the lowest score."""
    worst = 0
    for entry in range(len(shortlist.scores)):
        if shortlist.scores[entry] < shortlist.scores[worst]:
            worst = entry
    return worst
