"""The actors in which watches run. The ingest actor starts each when it is first needed, and they die with it."""

import gc
from typing import Any

import ray

from gss_stream.watching.runner import Job, Outcome, WatchRunner

from .calls import result_of
from .logs import start_logging
from .placement import actor_options


class WatcherActor(WatchRunner):
    def __init__(self, log_level: str) -> None:
        super().__init__()
        start_logging(log_level)
        gc.freeze()


class RemoteRunner:
    """A `Runner` whose work is done by an actor of its own."""

    def __init__(self, log_level: str) -> None:
        # The second thread is for `abandon`.
        self._actor: Any = ray.remote(WatcherActor).options(**actor_options(threads=2)).remote(log_level)

    def work(self, job: Job) -> Outcome | None:
        return result_of(self._actor.work.remote(job), "watcher")

    def abandon(self, ticket: int) -> None:
        self._actor.abandon.remote(ticket)

    def close(self) -> None:
        ray.kill(self._actor)
