"""Under --changelog-topic: starting as the active service or as a standby, taking over, and stepping down."""

import logging
import os
import sys
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import NoReturn

from gss_stream.background import BackgroundTask
from gss_stream.errors import StandbyError, UnavailableError, one_line
from gss_stream.ingest.kafka.broker import Topic
from gss_stream.labels.labeler import LabelExecutor
from gss_stream.results import Status
from gss_stream.standby.follower import Follower
from gss_stream.standby.shipper import Shipper
from gss_stream.standby.topic import TrimmedError
from gss_stream.store.changelog_place import stored_place
from gss_stream.store.store import Store

from .config import ServiceConfig
from .roles import Active, Role, Standby, with_problems

log = logging.getLogger(__name__)


def _start_again(reason: str) -> NoReturn:
    """Ends the actor, which Ray starts anew. Nothing else stops each of its threads before it writes or tells."""
    log.warning("%s, so this service goes on as a standby", reason)
    sys.stderr.flush()
    os._exit(1)


class Succession:
    """Calls `take_role` with the first role before it returns, and later with the next."""

    def __init__(
        self,
        config: ServiceConfig,
        topic: Topic,
        store: Store,
        executor: LabelExecutor,
        take_role: Callable[[Role], None],
    ) -> None:
        self._config, self._store, self._executor, self._take_role = config, store, executor, take_role
        self._topic = topic
        self._shipper: Shipper | None = None
        self._following: BackgroundTask | None = None
        self._try_to_start_active()
        if not self._shipper:
            log.info("this service is a standby")
            self._standby: Standby | None = Standby(store, executor)
            take_role(self._standby)
            self._following = BackgroundTask("following the changelog", self._follow)

    def _follower(self) -> Follower:
        # Only a store that was built for this start, and has never been in a changelog, is worth nothing.
        return Follower(self._store, self._topic, self._config.is_new and not stored_place(self._store.database))

    def _try_to_start_active(self) -> None:
        """Without Kafka it goes on as a standby, unless its store is only partly restored."""
        while True:
            try:
                with closing(self._follower()) as follower:
                    follower.wait_until_whole()
                    if follower.is_due:
                        self._take_over(follower, is_start=True)
                return
            except UnavailableError as error:
                place = stored_place(self._store.database)
                if self._shipper:
                    raise
                if not place or place.is_whole:
                    return
                log.warning("%s", error)
                time.sleep(1)

    def _follow(self, task: BackgroundTask) -> None:
        assert self._standby
        try:
            with closing(self._follower()) as follower:
                follower.on_entry = self._standby.graph.apply
                follower.catch_up()
                follower.check_may_lead()
                while not (follower.is_due or task.stopping.is_set()):
                    follower.follow_for_a_round()
                    task.succeeded()
                if task.stopping.is_set():
                    return
                self._take_over(follower, is_start=False)
        except TrimmedError as error:
            _start_again(str(error))
        task.stopping.set()
        self._standby.stop()
        self._standby = None

    def _take_over(self, follower: Follower, is_start: bool) -> None:
        self._shipper = Shipper(self._store, self._topic, follower, self._config.url_for_others, _start_again)
        log.info("this service is the active one")
        try:
            self._take_role(Active(self._config, self._store, self._executor, is_start))
        except Exception as error:
            if not is_start:
                _start_again(f"it could not take over ({one_line(error)})")
            raise

    def refusal(self) -> StandbyError:
        """The answer of a standby to a write."""
        if url := self._active_url():
            return StandbyError(f"this service is a standby, and takes no writes; the active one is at {url}", url)
        return StandbyError("this service is a standby, and takes no writes; it knows of no active one just now")

    def _active_url(self) -> str | None:
        place = stored_place(self._store.database)
        return None if not place or place.is_vacant or place.term == place.own_term else place.url

    def completed(self, status: Status) -> Status:
        tasks = [*filter(None, [self._following]), *(self._shipper.tasks if self._shipper else ())]
        status = with_problems(status, *tasks)
        if self._shipper and self._shipper.may_be_replaced:
            return replace(status, role="standby")
        return replace(status, active_url=self._active_url()) if status.role == "standby" else status

    def stop_following(self) -> None:
        if self._following:
            self._following.stop()

    def resign(self) -> None:
        if self._shipper:
            self._shipper.resign()
