"""Where a branch and bound starts: from one edge, from a piece, or from a place with a few vertices set free.

For given edges the score is piecewise linear in the shift, with its peaks where one edge lies exactly on time. So a
start from each pair of a case's edge and a row, with the shift that the pair gives, misses no best place.
"""

from gss_stream.kernels.arrays import Indices, SmallIndices
from gss_stream.kernels.budget import SPENT, exhausted
from gss_stream.kernels.compiled import inlined_kernel, int64, lean_kernel
from gss_stream.matching.alike.branching import enlist, finish
from gss_stream.matching.alike.closeness import closeness_if_free, time_closeness, value_closeness
from gss_stream.matching.alike.layout import NO_EDGE, UNDECIDED, CaseSpace, Shortlist
from gss_stream.matching.exact.rng import random_below

_MOST_FREED = 4  # vertices, in one round of polishing
_CHOICES_PER_POLISH = 200


@lean_kernel
def _clear(space: CaseSpace) -> None:
    """Makes all edges undecided, and leaves only the pins."""
    space.state.rows[:] = UNDECIDED
    for vertex, wanted in enumerate(space.case.vertices):
        space.state.images[vertex] = wanted.pinned


@lean_kernel
def _take(space: CaseSpace, edge: int, row: int) -> float:
    """Gives the edge that row if it can have it. Returns the closeness, or 0."""
    closeness = closeness_if_free(space, edge, row, 0.0)
    if closeness:
        wanted, edges = space.case.edges[edge], space.graph.edges
        space.state.rows[edge] = row
        space.state.images[wanted.u], space.state.images[wanted.v] = edges.source[row], edges.target[row]
    return closeness


@inlined_kernel
def _search_from(space: CaseSpace, edge: int, row: int, choices: int, leaps: int) -> None:
    """Searches with the edge on that row, and exactly on time."""
    trial = space.state.trial[0]
    _clear(space)
    trial.shift = space.graph.edges.ts[row] - space.case.edges[edge].time if space.case.span else 0.0
    space.state.budget[SPENT] += 4
    closeness = _take(space, edge, row)
    if closeness:
        finish(space, closeness, choices, leaps)


@lean_kernel
def _settle_shift(space: CaseSpace) -> None:
    """Gives the best place the shift that suits it most, and the score under that."""
    state, trial = space.state, space.state.trial[0]
    for edge, row in enumerate(state.best_rows):
        state.weights[edge] = value_closeness(space, edge, int64(row)) if row != NO_EDGE else 0.0
    trial.best_score = 0.0
    for on_time, its_row in enumerate(state.best_rows):
        if its_row == NO_EDGE:
            continue
        shift = space.graph.edges.ts[its_row] - space.case.edges[on_time].time if space.case.span else 0.0
        score = 0.0
        for edge, row in enumerate(state.best_rows):
            if row != NO_EDGE:
                score += state.weights[edge] * time_closeness(space, edge, int64(row), shift)
        if score > trial.best_score:
            trial.best_score, trial.shift = score, shift
    state.budget[SPENT] += len(state.rows) ** 2


@lean_kernel
def rows_with_close_values(space: CaseSpace, edge: int, rows: SmallIndices, least: float) -> int:
    """Moves to the front the rows whose properties come at least so close to the edge's. Returns how many."""
    count = 0
    for row in rows:
        if value_closeness(space, edge, int64(row)) >= least:
            rows[count] = row
            count += 1
    return count


@lean_kernel
def search_rows(space: CaseSpace, edge: int, rows: SmallIndices, choices: int, leaps: int, found: Shortlist) -> None:
    """Starts from each of the rows, and lists the best places above the trial's floor."""
    state, trial = space.state, space.state.trial[0]
    floor = trial.floor
    for row in rows:
        if exhausted(state.budget):
            return
        trial.floor, trial.best_score = floor, 0.0
        _search_from(space, edge, int64(row), choices, leaps)
        if trial.best_score:
            _settle_shift(space)
            floor = max(floor, enlist(found, state.best_rows, trial.best_score, trial.shift))


@lean_kernel
def improve(space: CaseSpace, rows: SmallIndices, choices: int, leaps: int, rounds: int) -> None:
    """Searches with the decided edges among `rows` fixed, under the trial's shift. It then polishes the best place.

    An edge whose row is no longer there is undecided.
    """
    _clear(space)
    score = 0.0
    for edge, row in enumerate(rows):
        if row >= 0:
            score += _take(space, edge, int64(row))
        elif row == NO_EDGE:
            space.state.rows[edge] = NO_EDGE
    finish(space, score, choices, leaps)
    if space.state.trial[0].best_score:
        _polish(space, rounds, int64(NO_EDGE))


@lean_kernel
def _polish(space: CaseSpace, rounds: int, kept_row: int) -> None:
    """Improves the best place: again and again it frees a few vertices, and finds the best way to put them back."""
    case, state, trial = space.case, space.state, space.state.trial[0]
    _settle_shift(space)
    for _ in range(rounds):
        if exhausted(state.budget):
            return
        trial.floor = before = trial.best_score
        _clear(space)
        state.weights[:] = 1  # for each edge that stays
        for _ in range(1 + random_below(state.rng, _MOST_FREED)):
            vertex = random_below(state.rng, len(case.vertices))
            first = case.edges_at.start[vertex]
            for edge in case.edges_at.pool[first : first + case.edges_at.degree[vertex]]:
                state.weights[edge] = 0
        score = 0.0
        for edge, row in enumerate(state.best_rows):
            if row != NO_EDGE and (state.weights[edge] or row == kept_row):
                score += _take(space, edge, int64(row))
        finish(space, score, int64(_CHOICES_PER_POLISH), int64(0))
        if trial.best_score > before:
            _settle_shift(space)


@lean_kernel
def search_new_edges(
    space: CaseSpace, seeds: Indices, floor: float, choices: int, rounds: int, found: Shortlist
) -> None:
    """Writes for each seed, a moment and a row, the best place through that row. Each seed has the whole budget."""
    state, trial = space.state, space.state.trial[0]
    for seed in range(len(seeds)):
        trial.moment, trial.floor, trial.best_score = seeds[seed, 0], floor, 0.0
        state.budget[SPENT], state.rng[0] = 0, 0
        for edge in range(len(state.rows)):
            _search_from(space, edge, seeds[seed, 1], choices, int64(0))
        if trial.best_score:
            _polish(space, rounds, seeds[seed, 1])
            for edge, row in enumerate(state.best_rows):
                found.rows[seed, edge] = row
        found.scores[seed], found.shifts[seed] = trial.best_score, trial.shift
