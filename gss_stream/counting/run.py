"""Sharing a count among threads, and ending it early.

Workers take slices of the work in turn while the caller's thread only waits, so it notices Ctrl-C and the deadline
at once. It then raises a flag, which is read between slices and inside any kernel whose slice may be long.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from itertools import takewhile
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic

Slices: TypeAlias = Iterator[tuple[int, int]]
Result = TypeVar("Result")


@intrinsic
def is_raised(_typing: Any, flag: Any) -> Any:
    """Reads `Run.flag` anew. The compiler could lift a plain read out of a loop."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.load_atomic(context.make_array(flag)(context, builder, args[0]).data, "monotonic", 8)

    return numba.int64(flag), emit


class Run:
    def __init__(self, threads: int = 1, timeout: float | None = None) -> None:
        self.flag = np.zeros(1, np.int64)
        self._threads = threads
        self._deadline = None if timeout is None else time.monotonic() + timeout

    @property
    def halted(self) -> bool:
        """Whether some work may have been left out."""
        return bool(self.flag[0])

    def halt(self) -> None:
        self.flag[0] = 1

    def share(self, work: Callable[[Slices], Result], total: int, length: int = 256) -> list[Result]:
        """Calls `work` once in each thread. Between them the calls get range(total), as pairs of first and end."""
        firsts = range(0, total, length)
        untaken, threads = iter(firsts), max(1, min(self._threads, len(firsts)))

        def worker() -> Result:
            return work((first, min(first + length, total)) for first in takewhile(lambda _: not self.halted, untaken))

        if self._seconds_left() == 0:
            self.halt()
        with ThreadPoolExecutor(threads) as pool:
            finished = False
            try:
                futures = [pool.submit(worker) for _ in range(threads)]
                finished = not wait(futures, self._seconds_left(), FIRST_EXCEPTION).not_done
            finally:
                if not finished:
                    self.halt()
        return [future.result() for future in futures]

    def _seconds_left(self) -> float | None:
        return None if self._deadline is None else max(0.0, self._deadline - time.monotonic())
