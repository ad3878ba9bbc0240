"""Searchers: idle workers that join a hard query, from other starts in a search and on some seeds in a match."""

import threading
import time
import uuid
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import ray

from gss_stream import limits
from gss_stream.errors import UnavailableError
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Seeds
from gss_stream.kernels.cancel import Cancel
from gss_stream.kernels.compiled import load_kernels
from gss_stream.matching.exact.all_matches.enumerator import Batch, Enumerator
from gss_stream.matching.exact.all_matches.filters import host_of
from gss_stream.matching.exact.all_matches.match_state import Host
from gss_stream.matching.exact.all_matches.work_sharing import Job
from gss_stream.matching.similar.best import work_on
from gss_stream.matching.similar.task import Place, Task
from gss_stream.replicas.read_replica import ReadReplica
from gss_stream.settings import Settings

from .calls import has_ended, result_of
from .leader import ActorLeader
from .priority import lower_priority

_POLL_SECONDS = 0.005
_CATCH_UP_SECONDS = 0.1
_CANCELLATIONS_KEPT = 64
_NEEDS_GRAPH = "needs the graph"


class SearcherActor:
    """The searchers of one node. Kernels run without the GIL, so they are threads on one graph."""

    def __init__(self, settings: Settings, ingest: str, indexer: str | None, searchers: int) -> None:
        load_kernels("matching.similar", "matching.exact")
        lower_priority(10)
        leader = ActorLeader(ray.get_actor(ingest), ray.get_actor(indexer) if indexer else None)
        self._replica = ReadReplica(leader, settings)
        self._searchers = searchers
        self._idle = threading.Semaphore(searchers)
        self._running: dict[str, Cancel] = {}
        self._cancelled: deque[str] = deque(maxlen=_CANCELLATIONS_KEPT)  # Calls may overtake each other.
        self._last_sent: Snapshot | None = None

    def workers(self) -> int:
        return self._searchers

    @contextmanager
    def _turn(self, request_id: str) -> Iterator[Cancel | None]:
        """Takes a searcher, and yields the request's Cancel. That is None if all are at work, or it came too late."""
        if not self._idle.acquire(blocking=False):
            yield None
            return
        try:
            self._running[request_id] = cancel = Cancel()
            yield None if request_id in list(self._cancelled) else cancel
        finally:
            self._running.pop(request_id, None)
            self._idle.release()

    def help(self, request_id: str, task: Task, version: int) -> Place | None:
        """Joins a search. It returns None at once if all searchers are at work on other queries."""
        with self._turn(request_id) as cancel:
            if cancel is None:
                return None
            view = self._replica.view(version, with_tree=True, wait=_CATCH_UP_SECONDS)
            if view.graph.version != version:
                task = task.for_graph(view.graph)
            return work_on(task, cancel, view.nearest, view.labels_exact)

    def match(
        self, request_id: str, job: Job, seeds: Seeds, version: int, graph: Snapshot | None
    ) -> list[Batch] | str | None:
        """Finds the matches of some seeds, or returns None if it is busy, is cancelled or finds too many.

        The job comes without its graph. If this actor is at another version, it asks for the caller's.
        """
        with self._turn(request_id) as cancel:
            if cancel is None:
                return None
            give_up_at = time.monotonic() + limits.TIMEOUT_SECONDS  # in case the caller has died
            graph = self._graph_at(version, graph)
            if graph is None:
                return _NEEDS_GRAPH
            host = host_of(graph, job.host.allowed.copy())
            found = []
            ids = 0
            for batch in Enumerator(job.plan.copy(), host, job.most_rows).run(seeds.copy()):
                if batch.matches:
                    found.append(batch)
                ids += batch.rows.size
                if cancel.is_set or ids > limits.IDS_PER_ANSWER or time.monotonic() > give_up_at:
                    return None
            return found

    def _graph_at(self, version: int, sent: Snapshot | None) -> Snapshot | None:
        """Returns its own graph if that has the version, and else the one that was sent now or last, if that has."""
        own = self._replica.view(wait=_CATCH_UP_SECONDS).graph
        if own.version == version:
            self._last_sent = None
            return own
        graph = sent or self._last_sent
        self._last_sent = graph
        return graph if graph and graph.version == version else None

    def cancel(self, request_id: str) -> None:
        self._cancelled.append(request_id)
        if running := self._running.get(request_id):
            running.set()


def ask_searcher(searcher: Any, version: int, task: Task, cancel: Cancel) -> Place | None:
    """Has a searcher help with a search. One that is late or dead is done without."""
    request_id = uuid.uuid4().hex
    return _answer(searcher, request_id, searcher.help.remote(request_id, task, version), cancel)


class MatchingSearcher:
    """A `MatchHelper` for one query. If the searcher has moved on to a later version, it is sent ours."""

    def __init__(self, searcher: Any, graph: Snapshot) -> None:
        self._searcher = searcher
        self._graph = graph.without_multigraph()
        self._request_id = uuid.uuid4().hex

    def __call__(self, job: Job, seeds: Seeds, cancel: Cancel) -> list[Batch] | None:
        bare = job._replace(host=Host(None, None, None, job.host.allowed, None))  # type: ignore[arg-type]
        for graph in (None, self._graph):
            call = self._searcher.match.remote(self._request_id, bare, seeds, self._graph.version, graph)
            if (answer := _answer(self._searcher, self._request_id, call, cancel)) != _NEEDS_GRAPH:
                return answer
        return None


def _answer(searcher: Any, request_id: str, call: Any, cancel: Cancel) -> Any:
    while not has_ended(call, _POLL_SECONDS):
        if cancel.is_set:
            searcher.cancel.remote(request_id)
            return None
    with suppress(UnavailableError):
        return result_of(call, "searcher")
    return None
