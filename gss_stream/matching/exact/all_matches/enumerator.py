"""One thread's search for all matches, in slices short enough for a timeout or Ctrl-C to get a turn."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gss_stream.kernels.arrays import Assignment, Matches, Seeds
from gss_stream.kernels.budget import SPENT, new_budget
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.exact.all_matches.filters import admitted_slots
from gss_stream.matching.exact.all_matches.match_space import search_seeds, unassign
from gss_stream.matching.exact.all_matches.match_state import Host, MatchSpace, new_match_state
from gss_stream.matching.exact.all_matches.tail_count import exact_ways
from gss_stream.matching.exact.plan import NO_VERTEX, Plan

SLICE_STEPS = 4_000_000
IDS_PER_BATCH = 1 << 16


class Batch(NamedTuple):
    matches: int
    rows: Matches  # a slot for each query vertex; empty if matches are only counted
    steps: int = 0  # that it took


def no_matches(steps: int = 0) -> Batch:
    return Batch(0, np.empty((0, 0), np.int32), steps)


def seeds_at(vertex: int, slots: Sequence[int]) -> Seeds:
    seeds = np.full((len(slots), 4), NO_VERTEX, np.int32)
    seeds[:, 0], seeds[:, 1] = vertex, slots
    return seeds


class PausingSearch:
    """A search whose kernel returns now and then, to hand over matches or to ask for help."""

    def __init__(self, space: MatchSpace, pause_at: int = 1 << 62) -> None:
        self.space = space
        self.budget = new_budget()
        self._progress = space.state.progress[0]
        self._progress["pause_at"] = pause_at

    def make_room(self, length: int = 0) -> None:
        """Makes room for domains of that length, or of the length that the search has paused for."""
        state = self.space.state
        length = length or int(self._progress["room"])
        self._progress["room"] = 0
        domains = np.empty(length + length // 2, np.int32)
        used = state.levels["top_after"].max()
        domains[:used] = state.domains[:used]
        self.space = self.space._replace(state=state._replace(domains=domains))

    def _after_pause(self) -> tuple[int, Matches]:
        """Takes the count and the rows so far, and does for the kernel what it has paused for."""
        progress = self._progress
        count = int(progress["count"])
        rows = self.space.state.found[: progress["rows"]].copy()
        if progress["huge"]:
            count += exact_ways(self.space.state, int(progress["level"]))
            unassign(self.space, int(progress["level"]))
        if progress["room"]:
            self.make_room()
        progress["count"] = progress["rows"] = progress["huge"] = 0
        return count, rows


class Enumerator(PausingSearch):
    """Serves one run after another. `most_rows` is how many matches are wanted at a time, or 0 to count them."""

    def __init__(self, plan: Plan, host: Host, most_rows: int, pause_at: int = 1 << 62) -> None:
        rows = min(most_rows, IDS_PER_BATCH // len(plan.vertices) + 1)
        super().__init__(MatchSpace(plan, host, new_match_state(plan, len(host.vertex_types), rows)), pause_at)
        if np.count_nonzero(plan.graph.degree) < len(plan.vertices):
            self._fill_lone_domains()

    def _fill_lone_domains(self) -> None:
        """Gives the vertices without edges their domains, since no neighbour ever will."""
        plan, host, state = self.space
        stretches: dict[int, tuple[int, int]] = {}
        for vertex in np.flatnonzero(plan.graph.degree == 0).tolist():
            kind = int(plan.vertices["type"][vertex])
            top = int(state.levels["top"][0])
            if kind not in stretches:
                slots = admitted_slots(plan, host, vertex)
                self.make_room(top + len(slots) + len(host.vertex_types) + 1)
                stretches[kind] = top, top + len(slots)
                self.space.state.domains[top : top + len(slots)] = slots
                state.levels["top"][0] = state.levels["top_after"][0] = top + len(slots)
            state.variables["first"][vertex], state.variables["end"][vertex] = stretches[kind]

    def run(self, seeds: Seeds, slice_steps: int = SLICE_STEPS) -> Iterator[Batch]:
        """Searches from the seeds, and yields a batch for each slice, even an empty one."""
        progress = self._progress
        finished = False
        progress["seed"] = 0
        progress["end_seed"] = len(seeds)
        progress["level"] = -1
        while not finished:
            before = int(self.budget[SPENT])
            finished = search_seeds(self.space, seeds, before + min(slice_steps, SLICE_STEPS), self.budget)
            yield Batch(*self._after_pause(), int(self.budget[SPENT]) - before)

    @property
    def finished(self) -> bool:
        return bool(self._progress["seed"] >= self._progress["end_seed"])

    def give_up_rest(self) -> int:
        """Ends the run with the seed in progress, and returns the number of the first that it leaves."""
        self._progress["end_seed"] = min(self._progress["end_seed"], self._progress["seed"] + 1)
        return int(self._progress["end_seed"])


def any_match(plan: Plan, host: Host, seeds: Seeds, cancel: Cancel) -> Assignment:
    """Returns any one match from the seeds. It is empty if there is none."""
    for batch in Enumerator(plan, host, 1).run(seeds):
        if batch.matches:
            return batch.rows[0]
        cancel.check()
    return np.empty(0, np.int32)
