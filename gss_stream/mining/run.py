"""One run of a miner: its threads, its budgets of time and memory, and its reports of progress."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import TypeVar

from gss_stream.cancel import Deadline, OutOfTimeError
from gss_stream.compiled import Array
from gss_stream.exact.meter import STOPPED, new_meter
from gss_stream.results.frequent_patterns import MineProgress, OnProgress

Item = TypeVar("Item")
_REPORT_SECONDS = 0.1


class Run:
    """Whatever ends it early raises OutOfTimeError, and `cut_by` tells what."""

    def __init__(
        self,
        deadline: Deadline,
        threads: int = 1,
        megabytes: float = float("inf"),
        on_progress: OnProgress | None = None,
    ) -> None:
        self.cut_by = "the timeout"
        self.progress = MineProgress(0, 0, 0, 0, 0)
        self.found = 0
        self._deadline, self._threads, self._on_progress = deadline, threads, on_progress
        self._bytes_left, self._charging = megabytes * 1e6, threading.Lock()
        self._checked, self._reported_at = 0, time.perf_counter()

    def charge(self, size: int) -> None:
        """A negative size gives memory back."""
        with self._charging:
            self._bytes_left -= size
        if size > 0 > self._bytes_left:
            self.cut_by = "the memory budget"
            raise OutOfTimeError

    def check(self) -> None:
        """Only on the thread that started the run."""
        self._deadline.check()
        if self._on_progress and time.perf_counter() - self._reported_at > _REPORT_SECONDS:
            self._reported_at = time.perf_counter()
            if self._on_progress(replace(self.progress, checked=self._checked, found=self.found)):
                self.cut_by = "the caller"
                raise OutOfTimeError

    def each(self, items: Sequence[Item], work: Callable[[Item, Array], None], support: int, edges: int) -> None:
        """`work` gets a meter that is stopped when the run ends. Kernels never run on this thread, so Ctrl-C works."""
        self.progress, self._checked = MineProgress(support, edges, 0, len(items), self.found), 0
        waiting, meters = iter(items), [new_meter() for _ in range(min(self._threads, len(items)))]

        def take_items(meter: Array) -> None:
            for item in waiting:
                if meter[STOPPED]:
                    return
                work(item, meter)
                self._checked += 1

        with ThreadPoolExecutor(self._threads, "mine") as pool:
            try:
                working = {pool.submit(take_items, meter) for meter in meters}
                while working:
                    self.check()
                    done, working = wait(working, _REPORT_SECONDS / 4, FIRST_EXCEPTION)
                    for worker in done:
                        worker.result()
            finally:
                for meter in meters:
                    meter[STOPPED] = 1
