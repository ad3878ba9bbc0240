"""Threads that keep a job going, whatever it raises."""

import logging
import threading
import time
from collections.abc import Callable

from gss_stream.errors import GssError, UnavailableError, one_line

log = logging.getLogger(__name__)
FIRST_PAUSE, LONGEST_PAUSE = 0.2, 5.0


def keep_running(name: str, turn: Callable[[], None]) -> None:
    """Calls `turn` for the life of the process. It is no news that another actor is restarting."""

    def loop() -> None:
        while True:
            try:
                turn()
            except UnavailableError:
                time.sleep(FIRST_PAUSE)
            except Exception:
                log.exception("%s failed, and will try again", name)
                time.sleep(10 * FIRST_PAUSE)

    threading.Thread(target=loop, name=name, daemon=True).start()


class Duty:
    """Calls `work` again and again until it is stopped, with back-off after failures. `problem` tells the last."""

    def __init__(self, name: str, work: Callable[["Duty"], None]) -> None:
        self.problem: str | None = None
        self.stopping = threading.Event()
        self._name, self._work = name, work
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def succeeded(self) -> None:
        if self.problem:
            log.info("%s works again", self._name)
        self.problem = None

    def _run(self) -> None:
        pause = FIRST_PAUSE
        while not self.stopping.is_set():
            try:
                self._work(self)
            except Exception as error:
                pause = min(2 * pause, LONGEST_PAUSE) if self.problem else FIRST_PAUSE
                problem = f"{self._name} has stopped: {one_line(error)}"
                if problem != self.problem:
                    log.error("%s", problem, exc_info=not isinstance(error, GssError))
                self.problem = problem
                self.stopping.wait(pause)

    def stop(self, patience: float = 5.0) -> None:
        self.stopping.set()
        self._thread.join(patience)
