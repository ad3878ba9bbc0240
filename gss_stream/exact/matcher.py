"""One thread's search for all matches, in slices short enough for a timeout or Ctrl-C to get a turn."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gss_stream.compiled import Array
from gss_stream.exact.filters import admitted_slots
from gss_stream.exact.lists import search_seeds, unassign
from gss_stream.exact.meter import SPENT, new_meter
from gss_stream.exact.plan import NO_VERTEX, Host, Plan
from gss_stream.exact.stack import Space, new_stack
from gss_stream.exact.tail import exact_ways

SLICE_STEPS = 4_000_000
_IDS_PER_BATCH = 1 << 16


class Batch(NamedTuple):
    matches: int
    rows: Array  # a slot for each query vertex; empty if matches are only counted
    steps: int = 0  # that it took


def no_matches(steps: int = 0) -> Batch:
    return Batch(0, np.empty((0, 0), np.int32), steps)


def seeds_at(vertex: int, slots: Array) -> Array:
    seeds = np.full((len(slots), 4), NO_VERTEX, np.int32)
    seeds[:, 0], seeds[:, 1] = vertex, slots
    return seeds


class Matcher:
    """`most_rows` is how many matches are wanted at a time, or 0 to count them. It serves one run after another."""

    def __init__(self, plan: Plan, host: Host, most_rows: int, pause_at: int = 1 << 62) -> None:
        rows = min(most_rows, _IDS_PER_BATCH // len(plan.roles) + 1)
        self.space = Space(plan, host, new_stack(plan, len(host.vertex_types), rows))
        self.meter = new_meter()
        self._tally = self.space.stack.tally[0]
        self._tally["pause_at"] = pause_at
        if np.count_nonzero(plan.graph.degree) < len(plan.roles):
            self._list_lone_vertices()

    def make_room(self, length: int = 0) -> None:
        """For lists of that length, or of the one that the search has paused for."""
        stack, length, self._tally["room"] = self.space.stack, length or int(self._tally["room"]), 0
        lists = np.empty(length + length // 2, np.int32)
        used = stack.levels["top_after"].max()
        lists[:used] = stack.lists[:used]
        self.space = self.space._replace(stack=stack._replace(lists=lists))

    def _list_lone_vertices(self) -> None:
        """No neighbour will ever give them a list."""
        plan, host, stack = self.space
        stretches: dict[int, tuple[int, int]] = {}
        for vertex in np.flatnonzero(plan.graph.degree == 0).tolist():
            kind, top = int(plan.roles["type"][vertex]), int(stack.levels["top"][0])
            if kind not in stretches:
                slots = admitted_slots(plan, host, vertex)
                self.make_room(top + len(slots) + len(host.vertex_types) + 1)
                stretches[kind] = top, top + len(slots)
                self.space.stack.lists[top : top + len(slots)] = slots
                stack.levels["top"][0] = stack.levels["top_after"][0] = top + len(slots)
            stack.vertices["first"][vertex], stack.vertices["end"][vertex] = stretches[kind]

    def run(self, seeds: Array, slice_steps: int = SLICE_STEPS) -> Iterator[Batch]:
        """A batch for each slice, empty ones too."""
        tally, finished = self._tally, False
        tally["seed"], tally["end_seed"], tally["level"] = 0, len(seeds), -1
        while not finished:
            before = int(self.meter[SPENT])
            finished = search_seeds(self.space, seeds, before + min(slice_steps, SLICE_STEPS), self.meter)
            count, rows = int(tally["count"]), self.space.stack.found[: tally["rows"]].copy()
            if tally["huge"]:
                count += exact_ways(self.space.stack, int(tally["level"]))
                unassign(self.space, int(tally["level"]))
            if tally["room"]:
                self.make_room()
            tally["count"] = tally["rows"] = tally["huge"] = 0
            yield Batch(count, rows, int(self.meter[SPENT]) - before)

    @property
    def finished(self) -> bool:
        return bool(self._tally["seed"] >= self._tally["end_seed"])

    def give_up_rest(self) -> int:
        """Ends the run with the seed in progress, and returns the number of the first that it leaves."""
        self._tally["end_seed"] = min(self._tally["end_seed"], self._tally["seed"] + 1)
        return int(self._tally["end_seed"])
