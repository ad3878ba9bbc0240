"""The search for one place, as it is handed to a thread or to another process."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from gss_stream.compiled import Array
from gss_stream.exact.meter import LIMIT, STOPPED, new_meter
from gss_stream.exact.pattern import Pattern


@dataclass(frozen=True, eq=False)
class Task:
    pattern: Pattern
    pattern_labels: Array
    pinned: Array  # per query vertex: a slot, or UNMATCHED
    around: Array | None  # if given, the match holds one of these slots; the nearest come first
    taken: Array  # the slots of the places found before
    k: int
    seed: int
    seconds: float | None
    steps: int | None

    def scaled(self, share: float) -> "Task":
        """With only a share of the budget."""
        seconds, steps = self.seconds and share * self.seconds, self.steps and int(share * self.steps)
        return replace(self, seconds=seconds, steps=steps)


@dataclass(frozen=True, eq=False)
class Place:
    mapping: Array
    overlap: float
    exact: bool


# Works on a task until it is done or the meter is stopped. None if it was busy or failed.
Helper = Callable[[Task, Array], Place | None]


def meter_for(task: Task) -> Array:
    meter = new_meter()
    meter[LIMIT] = 1 << 62 if task.steps is None else task.steps
    return meter


def stop(meter: Array) -> None:
    meter[STOPPED] = 1


@contextmanager
def stopping_after(seconds: float | None, meter: Array) -> Iterator[None]:
    """Kernels run without the interpreter lock, so a timer can reach them."""
    timer = threading.Timer(max(seconds or 0, 0), stop, [meter])
    timer.daemon = True
    if seconds is not None:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()
