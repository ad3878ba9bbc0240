"""Miners: each matcher has one, in a process of its own with the lowest priority, so that mining starves nothing."""

import threading
from collections.abc import Iterator
from typing import Any

import ray

from gss_stream.api.questions.mine import Mine, mine
from gss_stream.errors import UnavailableError
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.cancel import Cancel
from gss_stream.kernels.compiled import load_kernels
from gss_stream.kernels.parallel import core_count
from gss_stream.matching.mining.options import MineOptions
from gss_stream.results.frequent_patterns import MineProgress, MineResult

from .calls import has_ended, result_of
from .priority import lower_priority

_REPORT_SECONDS = 0.25


class MinerActor:
    def __init__(self) -> None:
        self._progress: MineProgress | None = None
        lower_priority(19)
        load_kernels(*Mine.kernels)

    def mine(self, graph: Snapshot, options: MineOptions) -> MineResult:
        self._progress = None
        return mine(graph, options, core_count(), self._keep_progress)

    def _keep_progress(self, now: MineProgress) -> None:
        self._progress = now

    def progress(self) -> MineProgress | None:
        return self._progress


class Miner:
    """Starts its actor at the first use. The actor belongs to this process, and ends with it."""

    def __init__(self) -> None:
        self._actor: Any = None
        self._busy = threading.Lock()

    def mining(self, graph: Snapshot, options: MineOptions, cancel: Cancel) -> Iterator[MineProgress | MineResult]:
        if not self._busy.acquire(blocking=False):
            raise UnavailableError("this replica is mining already")
        result: Any = None
        try:
            self._actor = self._actor or ray.remote(MinerActor).options(num_cpus=0.01, max_concurrency=2).remote()
            call = self._actor.mine.remote(graph, options)
            asked = self._actor.progress.remote()
            while not has_ended(call, _REPORT_SECONDS):
                cancel.check()
                if has_ended(asked):
                    progress = result_of(asked, "miner")
                    asked = self._actor.progress.remote()
                    if progress:
                        yield progress
            result = result_of(call, "miner")
        finally:
            if result is None and self._actor:
                ray.kill(self._actor)
                self._actor = None
            self._busy.release()
        yield result
