"""Running joins in slices so short that a timeout or Ctrl-C gets a turn, and on threads if they take long."""

import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from gss_stream.cypher.run.join import Join, find_bindings
from gss_stream.kernels.arrays import Indices
from gss_stream.kernels.budget import SPENT, budget_under
from gss_stream.kernels.cancel import Cancel

_SLICE_STEPS = 4_000_000
_SECONDS_ALONE = 0.002  # Starting threads for less work would not pay.


class Slice(NamedTuple):
    steps: int
    count: int  # type: ignore[assignment]  # bindings that were only counted
    rows: Indices  # the others, as `Join.found` has them
    is_last: bool


def in_slices(joins: list[Join], cancel: Cancel) -> Iterator[Slice]:
    """The joins take turns in a fixed order, so the rows come in the same order however long each slice takes."""
    waiting, seconds = deque(joins), 0.0
    while waiting and (len(waiting) == 1 or seconds < _SECONDS_ALONE):
        started = time.perf_counter()
        found = _next_slice(waiting[0], cancel)
        seconds += time.perf_counter() - started
        if found.is_last:
            waiting.popleft()
        else:
            waiting.rotate(-1)
        yield found
    if waiting:
        yield from _on_threads(waiting, cancel)


def _on_threads(joins: deque[Join], cancel: Cancel) -> Iterator[Slice]:
    """Each join works on its next slice while the caller takes the last one."""
    with ThreadPoolExecutor(len(joins)) as pool, cancel.scope() as until_the_end:
        working = deque((join, pool.submit(_next_slice, join, until_the_end)) for join in joins)
        while working:
            join, future = working.popleft()
            found = future.result()
            if not found.is_last:
                working.append((join, pool.submit(_next_slice, join, until_the_end)))
            yield found


def _next_slice(join: Join, cancel: Cancel) -> Slice:
    cancel.check()
    with budget_under(cancel) as budget:
        is_last = find_bindings(join, _SLICE_STEPS, budget)
    progress = join.progress[0]
    found = Slice(int(budget[SPENT]), int(progress["count"]), join.found[:, : progress["rows"]].copy(), is_last)
    progress["count"] = progress["rows"] = 0
    return found
