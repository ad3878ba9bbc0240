"""The search for one place, as it is handed to a thread or to another process."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Assignment, Labels, Slots
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.exact.plan import UNMATCHED, Plan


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

    @property
    def has_pins(self) -> bool:
        return bool((self.plan.pinned != UNMATCHED).any())

    @property
    def is_free(self) -> bool:
        """Says whether the match may lie anywhere, since neither a pin nor `around` holds it."""
        return self.around is None and not self.has_pins

    def for_graph(self, graph: Snapshot) -> "Task":
        """Adapts the task to a helper's graph of a later version, in which arc kinds may have other codes."""
        pattern = self.pattern.for_kinds_of(graph)
        return replace(self, pattern=pattern, plan=self.plan._replace(tallies=pattern.tallies))

    def scaled(self, share: float) -> "Task":
        """Returns the same task with only a share of the budget."""
        seconds = None if self.seconds is None else share * self.seconds
        steps = None if self.steps is None else int(share * self.steps)
        return replace(self, seconds=seconds, steps=steps)


@dataclass(frozen=True, eq=False)
class Place:
    mapping: Assignment
    overlap: float  # negative for no place
    exact: bool
    is_proven: bool = False  # whether the search has shown that none is better

    @classmethod
    def of(cls, mapping: Assignment, overlap: float) -> "Place":
        return cls(mapping, overlap, bool(overlap == 1 and (mapping != UNMATCHED).all()))


# Works on a task until it is done or cancelled. None if it was busy or failed.
Helper = Callable[[Task, Cancel], Place | None]
