"""What watches over one mining job: its threads, its limits of time and memory, and its reports of progress."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from gss_stream.kernels.cancel import Cancel, OutOfTimeError
from gss_stream.kernels.parallel import run_workers
from gss_stream.results.frequent_patterns import MineProgress, OnProgress

Item = TypeVar("Item")
_REPORT_SECONDS = 0.1


class Supervisor:
    """Runs a job's threads. Whatever ends the job early raises OutOfTimeError, and `cut_by` tells what."""

    def __init__(
        self, cancel: Cancel, threads: int = 1, megabytes: float = math.inf, on_progress: OnProgress | None = None
    ) -> None:
        self.cut_by = "the timeout"
        self.progress = MineProgress(0, 0, 0, 0, 0)
        self.found = 0
        self.cancel, self._threads, self._on_progress = cancel, threads, on_progress
        self._bytes_left = megabytes * 1e6
        self._charging = threading.Lock()
        self._checked = 0
        self._reported_at = time.perf_counter()

    def charge(self, size: int) -> None:
        """Takes that many bytes from the memory budget. A negative size gives memory back."""
        with self._charging:
            self._bytes_left -= size
        if size > 0 and self._bytes_left < 0:
            self.cut_by = "the memory budget"
            raise OutOfTimeError

    def check(self) -> None:
        """Raises if the job must end, and reports its progress. Only the thread that started the job may call it."""
        self.cancel.check()
        if self._on_progress and time.perf_counter() - self._reported_at > _REPORT_SECONDS:
            self._reported_at = time.perf_counter()
            if self._on_progress(replace(self.progress, checked=self._checked, found=self.found)):
                self.cut_by = "the caller"
                raise OutOfTimeError

    def each(self, items: Sequence[Item], work: Callable[[Item], None], support: int, edges: int) -> None:
        """Shares the items among the threads. `support` and `edges` go into the reports of progress."""
        self.progress = MineProgress(support, edges, 0, len(items), self.found)
        self._checked = 0
        waiting = iter(items)

        def take_items() -> None:
            for item in waiting:
                self.cancel.check()
                work(item)
                self._checked += 1

        run_workers(take_items, min(self._threads, len(items)), self.cancel, self.check)
