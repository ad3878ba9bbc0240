"""Searchers: idle workers that join a hard query from other starts. The first exact match ends the rest."""

import threading
import uuid
from contextlib import suppress
from typing import Any

import ray

from gss_stream.compiled import Array
from gss_stream.engine.follower import Follower
from gss_stream.engine.warm_up import warm_up
from gss_stream.errors import UnavailableError
from gss_stream.exact.meter import STOPPED
from gss_stream.labels.settings import Settings
from gss_stream.similar.best import work_on
from gss_stream.similar.task import Place, Task, meter_for, stop

from .calls import result_of
from .priority import step_back
from .writers import Writers

_POLL_SECONDS = 0.005
_CATCH_UP_SECONDS = 0.1


class SearcherActor:
    def __init__(self, settings: Settings, ingest: str, indexer: str) -> None:
        warm_up(settings, updates=False)
        step_back(10)
        self._follower = Follower(Writers(ray.get_actor(ingest), ray.get_actor(indexer)))
        self._busy = threading.Lock()
        self._current: tuple[str, Array] | None = None
        self._cancelled = ""

    def help(self, ticket: str, task: Task, version: int) -> Place | None:
        """None at once if it is at work on another query."""
        if not self._busy.acquire(blocking=False):
            return None
        try:
            meter = meter_for(task)
            self._current = ticket, meter
            if self._cancelled == ticket:  # calls may overtake each other
                return None
            view = self._follower.view(version, wait=_CATCH_UP_SECONDS)
            return work_on(task, meter, view.nearest, view.labels_exact)
        finally:
            self._busy.release()

    def cancel(self, ticket: str) -> None:
        self._cancelled, current = ticket, self._current
        if current and current[0] == ticket:
            stop(current[1])


def ask_searcher(searcher: Any, version: int, task: Task, meter: Array) -> Place | None:
    """A `Helper`, once given the searcher and the version. A searcher that is late or dead is done without."""
    ticket = uuid.uuid4().hex
    call = searcher.help.remote(ticket, task, version)
    while not ray.wait([call], timeout=_POLL_SECONDS)[0]:
        if meter[STOPPED]:
            searcher.cancel.remote(ticket)
            return None
    with suppress(UnavailableError):
        return result_of(call, "searcher")
    return None
