"""Running kernels on all cores. They release the GIL, so threads are enough."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeVar

from gss_stream.kernels.cancel import Cancel

Job = TypeVar("Job")
Result = TypeVar("Result")
_WAIT_SECONDS = 0.025


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(work: Callable[[Job], Result], jobs: Sequence[Job], threads: int) -> Iterator[Result]:
    """The results in the order of the jobs. Ctrl-C drops the jobs that have not started."""
    if threads <= 1 or len(jobs) <= 1:
        yield from map(work, jobs)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(work, jobs)
    finally:
        pool.shutdown(cancel_futures=True)


def run_workers(
    work: Callable[[], Result], threads: int, cancel: Cancel, on_wait: Callable[[], None] | None = None
) -> list[Result]:
    """Calls `work` once in each of the threads. If one fails, or on Ctrl-C, `cancel` ends the others.

    The caller's thread only waits, and calls `on_wait` many times a second, so no kernel keeps Ctrl-C from it.
    """
    with ThreadPoolExecutor(max(threads, 1)) as pool:
        try:
            futures = [pool.submit(work) for _ in range(threads)]
            working = set(futures)
            while working:
                if on_wait:
                    on_wait()
                done, working = wait(working, _WAIT_SECONDS, FIRST_EXCEPTION)
                for future in done:
                    future.result()
        except BaseException:
            cancel.set()
            raise
    return [future.result() for future in futures]
