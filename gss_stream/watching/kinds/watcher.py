"""What the three kinds of watch have in common."""

from collections.abc import Generator, Sequence
from typing import Any, NamedTuple, Protocol

from gss_stream.kernels.cancel import Cancel
from gss_stream.store.records import WatchState
from gss_stream.watching.graph.triggers import Trigger

TOO_MUCH = "one write changed too much for this watch"
EVENT, TIME, INITIAL, REPLACE = "event", "time", "initial", "replace"  # the causes of notices


class Finding(NamedTuple):
    """What one moment means for a watch. For a watch that is not per event, a batch is its last moment."""

    moment: int
    vanished: Sequence[Any] | int = ()  # the rows of notices, or just their number
    appeared: Sequence[Any] | int = ()
    overflow: str | None = None  # why notices are missing
    state: WatchState = WatchState()  # the part that has changed
    failures: Sequence[str] = ()  # for each row that is left out because the query failed on it, which and why
    time: float | None = None
    cause: str = EVENT


# Each item is the last moment that is done, or None at the end, and the findings up to it.
Progress = Generator[tuple[int | None, list[Finding]], None, None]


class Watcher(Protocol):
    triggers: set[Trigger]

    def look(self, after: int, cancel: Cancel) -> Progress:
        """Looks at the moments of the open batch that follow `after`. The caller may close the iterator early."""
