"""Sharing a count among threads, which take slices of the work in turn."""

from collections.abc import Callable, Iterator
from itertools import takewhile
from typing import NamedTuple, TypeAlias, TypeVar

from gss_stream.kernels.arrays import Budget
from gss_stream.kernels.budget import budget_under
from gss_stream.kernels.cancel import Cancel
from gss_stream.kernels.parallel import run_workers

Slices: TypeAlias = Iterator[tuple[int, int]]
Result = TypeVar("Result")


class Workers(NamedTuple):
    threads: int
    cancel: Cancel  # once it is set, some work may have been left out

    def share(self, work: Callable[[Slices, Budget], Result], total: int, length: int = 256) -> list[Result]:
        """Calls `work` once in each thread. Between them the calls get range(total), as pairs of first and end.

        A cancellation ends the slices. A kernel whose slice may be long reads it from the budget too.
        """
        firsts = range(0, total, length)
        untaken = iter(firsts)

        def worker() -> Result:
            mine = takewhile(lambda _: not self.cancel.is_set, untaken)
            with budget_under(self.cancel) as budget:
                return work(((first, min(first + length, total)) for first in mine), budget)

        return run_workers(worker, max(1, min(self.threads, len(firsts))), self.cancel)
