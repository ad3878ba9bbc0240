"""Threads that keep a job going, whatever it raises."""

import logging
import threading
from collections.abc import Callable

from gss_stream.errors import GssError, UnavailableError, one_line
from gss_stream.retry import Backoff

log = logging.getLogger(__name__)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.2, 5.0


class BackgroundTask:
    """Calls `work` again and again until it is stopped, with back-off after failures. `problem` tells the last.

    Work that does not return calls `succeeded` itself. A task that `waits_for_actors` takes an UnavailableError
    for the restart of another actor, which is no problem of its own.
    """

    def __init__(self, name: str, work: Callable[["BackgroundTask"], None], *, waits_for_actors: bool = False) -> None:
        self.problem: str | None = None
        self.stopping = threading.Event()
        self._name, self._work, self._waits_for_actors = name, work, waits_for_actors
        self._backoff = Backoff(first=_FIRST_PAUSE, longest=_LONGEST_PAUSE)
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def succeeded(self) -> None:
        if self.problem:
            log.info("%s works again", self._name)
        self.problem = None
        self._backoff.reset()

    def _run(self) -> None:
        while not self.stopping.is_set():
            try:
                self._work(self)
                self.succeeded()
            except Exception as error:
                self.stopping.wait(self._pause_after(error))

    def _pause_after(self, error: Exception) -> float:
        if self._waits_for_actors and isinstance(error, UnavailableError):
            return _FIRST_PAUSE
        problem = f"{self._name} has stopped: {one_line(error)}"
        if problem != self.problem:
            log.error("%s", problem, exc_info=None if isinstance(error, GssError) else error)
        self.problem = problem
        return self._backoff.next_pause()

    def stop(self, seconds: float = 5.0) -> None:
        self.stopping.set()
        self._thread.join(seconds)
