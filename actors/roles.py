"""What the ingest actor is while its service is the active one, and while it is a standby."""

import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import ray

from gss_stream.background import BackgroundTask
from gss_stream.engine.labelling import Labelling
from gss_stream.engine.log_follower import LogFollower
from gss_stream.engine.writer import Writer
from gss_stream.ingest.kafka.ingestion import KafkaIngestion
from gss_stream.ingest.kafka.sinks import dead_letter_sink, notice_sink, offset_committer
from gss_stream.ingest.mapping.ingestion import RecordIngestion
from gss_stream.ingest.mapping.mapper import Mapper
from gss_stream.ingest.mapping.rules import RecordMapping
from gss_stream.ingest.transaction import DirectIngestion
from gss_stream.labels.labeler import LabelExecutor
from gss_stream.replicas.feed import Feed
from gss_stream.replicas.lending import Lender
from gss_stream.replicas.replica import Replica
from gss_stream.results import Notice, Status, Watch
from gss_stream.retry import retried
from gss_stream.standby.followed_graph import FollowedGraph
from gss_stream.store.store import Store
from gss_stream.watching.watches import RunnerPool
from gss_stream.watching.webhooks.delivery import Webhooks

from .config import ServiceConfig
from .service_options import KafkaOptions
from .watcher_pool import RemoteRunner

_LAST_WORK_SECONDS = 10  # What a follower has not done by then, it does at the next start.
_LAST_WORK_PAUSE_SECONDS = 0.02


class Role(ABC):
    """A replica that the readers follow, and the threads of the log's followers."""

    def __init__(self, replica: Replica, labelling: Labelling | None, followers: Sequence[LogFollower]) -> None:
        self.replica, self.labelling = replica, labelling
        replica.keep_triangles()
        self.feed = Feed(replica)
        self.lender = Lender(replica, self.feed)
        self._is_closing = threading.Event()  # From then on, no follower rests for long.
        self._tasks = [BackgroundTask(each.name, partial(self._catch_up, each)) for each in followers]

    def _catch_up(self, follower: LogFollower, task: BackgroundTask) -> None:
        replica = self.replica
        with replica.updated:
            replica.updated.wait_for(lambda: follower.cursor < replica.graph.version, 0.5)
        follower.catch_up()
        if self._is_closing.wait(follower.rest_seconds):
            task.stopping.wait(_LAST_WORK_PAUSE_SECONDS)

    @abstractmethod
    def status(self) -> Status: ...

    @abstractmethod
    def watches(self) -> list[Watch]: ...

    @abstractmethod
    def notices(self, name: str, after: int, wait: float) -> list[Notice]: ...

    def stop(self) -> None:
        self._is_closing.set()
        for task in self._tasks:
            task.stopping.set()
        for task in self._tasks:
            task.stop()


def with_problems(status: Status, *parts: Any) -> Status:
    problems = [problem for part in (status, *parts) if (problem := part.problem)]
    return replace(status, problem="; ".join(problems) or None)


class Active(Role):
    def __init__(self, config: ServiceConfig, store: Store, executor: LabelExecutor, is_start: bool = True) -> None:
        watchers = RunnerPool(partial(RemoteRunner, config.log_level), config.watchers)
        writer = self.writer = Writer.on(store, executor, watchers=watchers, max_jump=config.max_jump)
        super().__init__(writer.replica, writer.labelling, writer.followers)
        self.webhooks = Webhooks(writer.watches, store, config.webhooks)
        self._tasks.append(self.webhooks.task)
        kafka = config.kafka
        self.ingestion = self._consume(kafka, config.mapping, is_start) if kafka else DirectIngestion(writer)

    def _consume(self, kafka: KafkaOptions, mapping: RecordMapping | None, is_start: bool) -> KafkaIngestion:
        writer, topics = self.writer, kafka.topics_read(mapping)
        first = kafka.topic(topics[0])
        if kafka.group_commits:
            self._tasks.append(offset_committer(writer, first, topics, kafka.kafka_group))
        if kafka.dead_letter_topic:
            self._tasks.append(dead_letter_sink(writer, kafka.topic(kafka.dead_letter_topic)))
        if kafka.notice_topic:
            self._tasks.append(notice_sink(writer, kafka.topic(kafka.notice_topic)))
        # The operator has accepted the gap that was there at the start, and no later one.
        with warnings.catch_warnings(action="ignore"):  # Ray warns of a call that it makes itself
            is_restart = ray.get_runtime_context().was_current_actor_reconstructed
        accept_gap = kafka.accept_gap and is_start and not is_restart
        if not mapping:
            return KafkaIngestion(writer, first, accept_gap, bool(kafka.dead_letter_topic))
        mapper = Mapper(mapping, writer.replica.settings.model, kafka.registry())
        return RecordIngestion(writer, first, kafka.named_topics, mapper, accept_gap, bool(kafka.dead_letter_topic))

    def status(self) -> Status:
        status = with_problems(self.writer.status(), self.ingestion, *self._tasks, self.webhooks)
        return replace(status, kafka_lag=self.ingestion.lag)

    def watches(self) -> list[Watch]:
        return self.writer.watches.all()

    def notices(self, name: str, after: int, wait: float) -> list[Notice]:
        return self.writer.watches.notices(name, after, wait)

    def _check_caught_up(self) -> None:
        if any(follower.cursor < self.writer.head.version for follower in self.writer.followers):
            raise TimeoutError

    def stop(self) -> None:
        """Ends the write in progress, and lets followers and sinks catch up."""
        self.ingestion.stop()
        self._is_closing.set()
        with suppress(TimeoutError):
            retried(self._check_caught_up, TimeoutError, _LAST_WORK_SECONDS)
        super().stop()


class Standby(Role):
    def __init__(self, store: Store, executor: LabelExecutor) -> None:
        graph = self.graph = FollowedGraph(store, executor)
        super().__init__(graph.replica, graph.labelling, [graph.labelling] if graph.labelling else [])

    def status(self) -> Status:
        return replace(with_problems(self.graph.status(), *self._tasks), role="standby")

    def watches(self) -> list[Watch]:
        return self.graph.watches()

    def notices(self, name: str, after: int, wait: float) -> list[Notice]:
        return self.graph.notices(name, after, wait)
