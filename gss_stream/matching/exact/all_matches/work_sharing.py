"""One search for all matches, alone at first, and over threads and other processes once it proves hard."""

import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

import numpy as np

from gss_stream.kernels.arrays import Seeds
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.exact.all_matches.enumerator import Batch, Enumerator, no_matches
from gss_stream.matching.exact.all_matches.match_state import Host
from gss_stream.matching.exact.plan import Plan

ALONE_SECONDS = 0.05
_PARTS_PER_WORKER = 48
_POLL_SECONDS = 0.02


class Job(NamedTuple):
    plan: Plan
    host: Host
    most_rows: int


# All batches of some seeds, from another process. None if it was busy or failed, or was cancelled.
MatchHelper = Callable[[Job, Seeds, Cancel], list[Batch] | None]


def batches(job: Job, seeds: Seeds, threads: int, helpers: Sequence[MatchHelper]) -> Generator[Batch, None, None]:
    """Yields at least every few hundredths of a second. Closing it ends the work."""
    enumerator = Enumerator(*job)
    spent = 0.0
    run = enumerator.run(seeds)
    started = time.perf_counter()
    for batch in run:
        spent += time.perf_counter() - started  # the reader's time is not the search's
        yield batch
        started = time.perf_counter()
        if spent > ALONE_SECONDS and threads + len(helpers) > 1:
            yield from _Workers(job, seeds[enumerator.give_up_rest() :], threads, helpers).batches(run)


class _Workers:
    def __init__(self, job: Job, seeds: Seeds, threads: int, helpers: Sequence[MatchHelper]) -> None:
        self._job, self._threads, self._helpers = job, threads, helpers
        parts = min(len(seeds), _PARTS_PER_WORKER * (threads + len(helpers)))
        # Each part takes every so-manyth seed, since the hard ones tend to lie next to each other.
        self._parts = deque(np.ascontiguousarray(seeds[first::parts]) for first in range(parts))
        self._results: queue.Queue[Batch | BaseException | None] = queue.Queue(2 * (threads + len(helpers)))
        self._ended = Cancel()

    def batches(self, begun: Iterator[Batch]) -> Iterator[Batch]:
        sources: list[Iterable[Batch]] = [chain(begun, self._here())]
        sources += [self._here() for _ in range(self._threads - 1)] + list(map(self._through, self._helpers))
        workers = [threading.Thread(target=self._work, args=[source], name="match", daemon=True) for source in sources]
        try:
            for worker in workers:
                worker.start()
            yield from self._collect(len(workers))
        finally:
            self._ended.set()

    def _collect(self, working: int) -> Iterator[Batch]:
        while working:
            try:
                result = self._results.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                result = no_matches()
            if isinstance(result, BaseException):
                raise result
            if result is None:
                working -= 1
            yield result or no_matches()

    def _next_parts(self) -> Iterator[Seeds]:
        with suppress(IndexError):
            while True:
                yield self._parts.popleft()

    def _here(self) -> Iterator[Batch]:
        enumerator = Enumerator(*self._job)
        for part in self._next_parts():
            yield from enumerator.run(part)

    def _through(self, helper: MatchHelper) -> Iterator[Batch]:
        for part in self._next_parts():
            found = helper(self._job, part, self._ended)
            if found is None:
                yield from Enumerator(*self._job).run(part)
                return
            yield from found

    def _work(self, source: Iterable[Batch]) -> None:
        try:
            for batch in source:
                if not self._hand_in(batch):
                    return
            self._hand_in(None)
        except BaseException as error:
            self._hand_in(error)

    def _hand_in(self, result: Batch | BaseException | None) -> bool:
        while not self._ended.is_set:
            with suppress(queue.Full):
                self._results.put(result, timeout=_POLL_SECONDS)
                return True
        return False
