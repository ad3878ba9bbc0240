"""How the queries of one matcher share its processor time and its memory.

A query starts as *light*, and just runs. Once it has used some processor time it is *heavy*: heavy queries take turns,
and pause while a light one runs. Both happen where a query asks whether it has been cancelled.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from gss_stream import limits
from gss_stream.errors import UnavailableError
from gss_stream.graph.buffers import release_free_memory
from gss_stream.kernels.cancel import Cancel

Result = TypeVar("Result")
_LIGHT_SECONDS = 0.05  # of processor time, and also how long a heavy query pauses at most
_TURN_SECONDS = 0.05
_WORK_BETWEEN_PAUSES = 0.005  # so that light queries cannot stop the heavy ones altogether
_POLL_SECONDS = 0.05


class Lanes:
    def __init__(self, turns: int) -> None:
        """`turns` is the number of heavy queries that may run at once."""
        self._changed = threading.Condition()
        self._light: dict[Query, float] = {}  # with the time of its start
        self._heavy: set[Query] = set()
        self._waiting: deque[Query] = deque()
        self._turns: dict[Query, float] = {}  # with the time of its end
        self._most_turns = turns

    def run(self, work: Callable[[Cancel], Result], query: "Query") -> Result:
        query.start()
        with self._changed:
            self._light[query] = time.monotonic()
        try:
            return work(query)
        finally:
            with self._changed:
                self._light.pop(query, None)
                self._turns.pop(query, None)
                self._heavy.discard(query)
                self._changed.notify_all()

    def give_way(self, query: "Query") -> None:
        """Pauses a heavy query until it has a turn and the light ones have had their time."""
        with self._changed:
            if query not in self._heavy:
                self._make_heavy(query)
            if self._turns.get(query, 0.0) < time.monotonic():
                self._wait_for_turn(query)
            self._changed.wait_for(self._has_no_new_light_query, _LIGHT_SECONDS)

    def _make_heavy(self, query: "Query") -> None:
        if len(self._heavy) >= limits.HEAVY_QUERIES_PER_MATCHER:
            raise UnavailableError("too many heavy queries are running")
        self._heavy.add(query)
        self._light.pop(query, None)
        self._changed.notify_all()

    def _wait_for_turn(self, query: "Query") -> None:
        """A turn also ends if its query is not heard from, as in a long kernel, so none can block the others."""
        self._turns.pop(query, None)
        self._waiting.append(query)
        self._changed.notify_all()
        while not query.is_set:
            now = time.monotonic()
            self._turns = {other: end for other, end in self._turns.items() if end + _TURN_SECONDS > now}
            if self._waiting[0] is query and len(self._turns) < self._most_turns:
                self._turns[query] = now + _TURN_SECONDS
                break
            self._changed.wait(_POLL_SECONDS)
        self._waiting.remove(query)
        self._changed.notify_all()

    def _has_no_new_light_query(self) -> bool:
        """One that is light and not new is waiting for something else, such as a version."""
        return max(self._light.values(), default=0.0) + 2 * _LIGHT_SECONDS < time.monotonic()


class Query(Cancel):
    """The `Cancel` of one request."""

    def __init__(self, lanes: Lanes) -> None:
        super().__init__()
        self._lanes = lanes
        self._thread = 0

    def start(self) -> None:
        self._thread = threading.get_ident()
        self._heavy_from = time.thread_time() + _LIGHT_SECONDS
        self._next_look = time.monotonic() + _LIGHT_SECONDS

    def check(self) -> None:
        if threading.get_ident() == self._thread and time.monotonic() > self._next_look:
            if time.thread_time() > self._heavy_from:
                self._lanes.give_way(self)
            self._next_look = time.monotonic() + _WORK_BETWEEN_PAUSES
        super().check()


class MemoryBudget:
    """The megabytes that the queries of one matcher may hold together.

    A query that outgrows a few of them reserves all that it may need, in one step. So those that wait hold next to
    nothing, and cannot be waiting for each other.
    """

    def __init__(self, megabytes: int) -> None:
        self.megabytes = self._free = megabytes
        self._changed = threading.Condition()
        self._waiting: deque[object] = deque()

    @contextmanager
    def reserved(self, megabytes: int, cancel: Cancel) -> Iterator[None]:
        """Holds the megabytes during the block. It waits for its turn, for as long as `cancel` allows."""
        megabytes = min(megabytes, self.megabytes)
        ticket = object()
        self._waiting.append(ticket)
        try:
            while not self._take(megabytes, ticket):
                if cancel.is_set:  # Asking by `check` alone would take the turn of a query that can work.
                    cancel.check()
        finally:
            with self._changed:
                self._waiting.remove(ticket)
        try:
            yield
        finally:
            release_free_memory()
            with self._changed:
                self._free += megabytes
                self._changed.notify_all()

    def _take(self, megabytes: int, ticket: object) -> bool:
        with self._changed:
            is_its_turn = self._changed.wait_for(lambda: self._waiting[0] is ticket and megabytes <= self._free, 0.25)
            if is_its_turn:
                self._free -= megabytes
            return is_its_turn
