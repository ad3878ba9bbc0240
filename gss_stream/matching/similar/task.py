"""The search for one place, as it is handed to a thread or to another process."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Assignment, Labels, Slots
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.exact.plan import Plan


@dataclass(frozen=True, eq=False)
class Task:
    pattern: Pattern
    pattern_labels: Labels
    plan: Plan  # for an induced match, with the pins
    around: Slots | None  # if given, the match holds one of these slots; the nearest come first
    taken: Slots  # the slots of the places found before
    k: int
    seed: int
    seconds: float | None
    steps: int | None

    def for_graph(self, graph: Snapshot) -> "Task":
        """For a helper whose graph is of a later version, in which arc kinds may have other codes."""
        pattern = self.pattern.for_kinds_of(graph)
        return replace(self, pattern=pattern, plan=self.plan._replace(tallies=pattern.tallies))

    def scaled(self, share: float) -> "Task":
        """With only a share of the budget."""
        seconds, steps = self.seconds and share * self.seconds, self.steps and int(share * self.steps)
        return replace(self, seconds=seconds, steps=steps)


@dataclass(frozen=True, eq=False)
class Place:
    mapping: Assignment
    overlap: float
    exact: bool


# Works on a task until it is done or cancelled. None if it was busy or failed.
Helper = Callable[[Task, Cancel], Place | None]
