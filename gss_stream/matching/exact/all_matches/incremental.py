"""The matches that each moment of a batch makes and ends, found from the changed elements alone.

Input: a `Timeline`, whose steps change one element each. Idea: a match that a step makes or ends must put some part of
the query on that element, in a way that suits only one of its two states. Each such pairing is a seed. No match is
found from two steps, so matches can be counted without being listed. Cost: that of the searches from those seeds.

A step here is always one of the timeline, except in `Slice.steps` and SLICE_STEPS, which count a budget's work.
"""

from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from gss_stream.graph.adjacency import ABSENT, find_arc, type_matches
from gss_stream.graph.timeline import NO_SLOT, Timeline, play, rewind
from gss_stream.kernels.arrays import Budget, Indices, Matches, Records, Seeds, Slots, record
from gss_stream.kernels.budget import SPENT
from gss_stream.kernels.compiled import inlined_kernel, lean_kernel
from gss_stream.matching.exact.all_matches.change_plan import NO_ROLE, ChangePlan, Roles
from gss_stream.matching.exact.all_matches.components import as_host, pattern_of
from gss_stream.matching.exact.all_matches.enumerator import SLICE_STEPS, PausingSearch
from gss_stream.matching.exact.all_matches.match_space import search_seeds
from gss_stream.matching.exact.all_matches.match_state import (
    NO_DOMAIN,
    SLOT,
    Host,
    MatchSpace,
    MatchState,
    new_match_state,
)
from gss_stream.matching.exact.plan import HOMOMORPHIC, INDUCED, NO_VERTEX, UNMATCHED, Plan, arc_fits

_ROWS, _RUNS = 1024, 4096  # that are handed over at a time
_CLOSED = -1
_CURSOR = record(
    step=np.int64,
    played=np.int64,  # Steps are taken only as far as a search needs them.
    seeds=np.int64,  # of that step, or _CLOSED until it is opened
    role=np.int64,  # of the seed in progress
    runs=np.int64,
    skipped=np.int64,  # The moments up to this one are played without a search.
    moment=np.int64,  # of the latest step that was opened
    spent_before=np.int64,  # that moment
)


class Run(NamedTuple):
    """Some matches of one moment."""

    moment: int
    appeared: int  # or else they vanished
    role: int
    matches: int


class Slice(NamedTuple):
    runs: list[list[int]]  # each a `Run`
    rows: Matches  # of those runs, in order, unless they are only counted
    unfinished: int | None  # the moment that the search has paused in
    steps: int  # that it has spent on that moment


class _Walk(NamedTuple):
    timeline: Timeline
    roles: Roles
    seeds: Seeds
    runs: Indices
    cursor: Records  # one _CURSOR


class Scratch:
    """The memory that grows with the graph. Watches that run one after another share it."""

    def __init__(self) -> None:
        self._slots: Records = np.zeros(0, SLOT)
        self._domains: Slots = np.empty(0, np.int32)
        self.runs = np.empty((_RUNS, len(Run._fields)), np.int64)

    def lent_to(self, state: MatchState, slot_count: int) -> MatchState:
        if slot_count > len(self._slots):
            self._slots = np.zeros(2 * slot_count, SLOT)
            self._domains = np.empty(4 * slot_count + (1 << 14), np.int32)
        return state._replace(slots=self._slots[:slot_count], domains=self._domains)


class ChangeSearch(PausingSearch):
    """The search of one watch, which serves one batch after another."""

    def __init__(self, planned: ChangePlan) -> None:
        plan, self._roles = planned.plan, planned.roles
        state = new_match_state(plan, 0, _ROWS if planned.lists_rows else 0)
        super().__init__(MatchSpace(plan, as_host(pattern_of(plan)), state))
        self._seeds = np.empty((len(plan.vertices) ** 2, 4), np.int32)
        self._cursor = np.zeros(1, _CURSOR)

    def slices(self, host: Host, timeline: Timeline, scratch: Scratch, after: int) -> Generator[Slice, None, None]:
        """Yields the matches of the moments after `after`.

        It leaves the graph at the start, also when it is closed early.
        """
        state = scratch.lent_to(self.space.state, len(host.vertex_types))
        self.space = MatchSpace(self.space.plan, host, state)
        self._cursor[0] = (0, 0, _CLOSED, 0, 0, after, 0, 0)
        walk = _Walk(timeline, self._roles, self._seeds, scratch.runs, self._cursor)
        finished = False
        try:
            while not finished:
                runs = _follow(self.space, walk, self.budget)
                finished = runs < 0
                yield self._slice(walk, ~runs if finished else runs, finished)
        finally:
            if not finished:
                self.skip_moment()
                rewind(timeline, int(self._cursor[0]["played"]))

    def _slice(self, walk: _Walk, run_count: int, finished: bool) -> Slice:
        if finished and not run_count:
            return Slice([], self.space.state.found[:0], None, 0)
        cursor = walk.cursor[0]
        runs = walk.runs[:run_count].tolist()
        huge, rows = self._after_pause()
        if finished:
            return Slice(runs, rows, None, 0)
        moment = int(cursor["moment"])
        if huge:
            runs.append([moment, int(walk.timeline.steps[cursor["step"]]["is_raising"]), int(cursor["role"]), huge])
        return Slice(runs, rows, moment, int(self.budget[SPENT] - cursor["spent_before"]))

    def skip_moment(self) -> None:
        """Gives up the one that is unfinished."""
        cursor = self._cursor[0]
        cursor["skipped"] = cursor["moment"]
        self._progress["seed"] = len(self._seeds)
        self.space.state.slots[:] = 0


@lean_kernel
def _follow(space: MatchSpace, walk: _Walk, budget: Budget) -> int:
    """Goes on from where the last call has paused. Returns the number of runs, or its complement at the end.

    A step is searched while its element is in the state that the matches need: before it lowers, or after it raises.
    """
    timeline, cursor = walk.timeline, walk.cursor[0]
    progress = space.state.progress[0]
    until = budget[SPENT] + SLICE_STEPS
    cursor.runs = 0
    while cursor.step < len(timeline.steps):
        it = timeline.steps[cursor.step]
        if cursor.seeds == _CLOSED:
            _open_next_step(space, walk, budget)
            continue
        while progress.seed < cursor.seeds:
            if cursor.runs == len(walk.runs) or not _search_one_seed(space, walk, it, until, budget):
                return cursor.runs
        cursor.step += 1
        cursor.seeds = _CLOSED
    rewind(timeline, cursor.played)
    return ~cursor.runs


@lean_kernel
def _open_next_step(space: MatchSpace, walk: _Walk, budget: Budget) -> None:
    """Goes on to a step that has seeds. Its search starts afresh, so that the cost does not depend on earlier ones."""
    plan = space.plan
    steps, cursor = walk.timeline.steps, walk.cursor[0]
    progress = space.state.progress[0]
    position = cursor.step - 1
    count = 0
    while not count and position + 1 < len(steps):
        position += 1
        it = steps[position]
        if it.moment > cursor.skipped and it.fitting != it.other:
            count = _seed_vertex(plan, it, walk.seeds) if it.second == NO_SLOT else _seed_pair(plan, it, walk.seeds)
    cursor.step = position if count else position + 1
    cursor.seeds = count
    progress.seed, progress.level = 0, -1
    if count:
        it = steps[position]
        play(walk.timeline, cursor.played, position + it.is_raising)
        cursor.played = position + it.is_raising
        if it.moment != cursor.moment:
            cursor.moment, cursor.spent_before = it.moment, budget[SPENT]
        for variable in space.state.variables:
            variable.image, variable.end, variable.weight = UNMATCHED, NO_DOMAIN, 1


@inlined_kernel
def _seed_vertex(plan: Plan, it: Any, seeds: Seeds) -> int:
    """Writes a seed for each query vertex that suits only the fitting type. Returns their number."""
    count = 0
    for vertex, wanted in enumerate(plan.vertices):
        comes_with_edges = it.other == ABSENT and plan.graph.degree[vertex] > 0
        if type_matches(wanted.type, it.fitting) and not type_matches(wanted.type, it.other) and not comes_with_edges:
            seeds[count, 0], seeds[count, 1], seeds[count, 2], seeds[count, 3] = vertex, it.first, NO_VERTEX, 0
            count += 1
    return count


@inlined_kernel
def _seed_pair(plan: Plan, it: Any, seeds: Seeds) -> int:
    """Writes a seed for each pair of query vertices that suits only the fitting code. Returns their number.

    In an induced match, no edge suits each pair that the query does not join.
    """
    count = 0
    if it.fitting == ABSENT and plan.mode != INDUCED:
        return count
    for first in range(len(plan.vertices)):
        if not type_matches(plan.vertices[first].type, it.first_type):
            continue
        for second in range(len(plan.vertices)):
            if first == second or not type_matches(plan.vertices[second].type, it.second_type):
                continue
            arc = find_arc(plan.graph, first, second)
            if arc < 0:
                suits = it.fitting == ABSENT
            else:
                suits = _suits(plan, arc, it.fitting) and not _suits(plan, arc, it.other)
            if suits:
                seeds[count, 0], seeds[count, 1], seeds[count, 2], seeds[count, 3] = first, it.first, second, it.second
                count += 1
    return count


@inlined_kernel
def _suits(plan: Plan, arc: int, code: int) -> bool:
    """Says whether a pair with that code will do for an arc of the query."""
    return code != ABSENT and arc_fits(plan, plan.arc_types[arc], code)


@lean_kernel
def _search_one_seed(space: MatchSpace, walk: _Walk, it: Any, until: int, budget: Budget) -> bool:
    """Starts on a seed or goes on with it, and notes what it finds as a run. Returns whether the seed is done."""
    cursor = walk.cursor[0]
    progress = space.state.progress[0]
    seed, first_row = progress.seed, progress.rows
    progress.end_seed = seed + 1
    cursor.role = walk.roles.numbers[walk.seeds[seed, 0], walk.seeds[seed, 2]]
    if cursor.role == NO_ROLE:
        progress.seed += 1
        return True
    for vertex, entry in enumerate(walk.roles.vertices[cursor.role]):
        space.plan.vertices[vertex] = entry
    is_done = search_seeds(space, walk.seeds, until, budget)
    if space.plan.mode == HOMOMORPHIC:
        progress.count = _drop_repeats(space.state.found[first_row : progress.rows], walk.seeds[:seed])
        progress.rows = first_row + progress.count
    if progress.count:
        run = walk.runs[cursor.runs]
        run[0], run[1], run[2], run[3] = it.moment, it.is_raising, cursor.role, progress.count
        cursor.runs += 1
        progress.count = 0
    return is_done


@lean_kernel
def _drop_repeats(rows: Matches, earlier: Seeds) -> int:
    """Moves to the front the homomorphisms that no earlier seed of the step leads to. Returns their number."""
    kept = 0
    for row in rows:
        is_new = True
        for seed in earlier:
            is_new &= not (row[seed[0]] == seed[1] and (seed[2] == NO_VERTEX or row[seed[2]] == seed[3]))
        if is_new:
            for vertex in range(len(row)):
                rows[kept, vertex] = row[vertex]
            kept += 1
    return kept
