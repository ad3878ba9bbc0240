"""The ingest actor: the only process that writes. It owns the store, takes events and has labels follow them."""

import gc
import threading
import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import ray

from gss_stream.background import BackgroundTask
from gss_stream.engine.log_follower import LogFollower
from gss_stream.engine.writer import Writer
from gss_stream.events.decoding import decode
from gss_stream.formats.read import stored_query
from gss_stream.graph.buffers import share_buffers
from gss_stream.graph.shared_memory import Stretch
from gss_stream.ingest.kafka.ingestion import KafkaIngestion
from gss_stream.ingest.kafka.sinks import dead_letter_sink, notice_sink, offset_committer
from gss_stream.ingest.mapping.ingestion import RecordIngestion
from gss_stream.ingest.mapping.mapper import Mapper
from gss_stream.ingest.mapping.rules import RecordMapping
from gss_stream.ingest.transaction import DirectIngestion
from gss_stream.kernels.arrays import Ids, Labels
from gss_stream.replicas.feed import Feed, Position
from gss_stream.replicas.lending import Lender, Loan, Request
from gss_stream.replicas.replica import Entry, ReplicaState
from gss_stream.results import Notice, Status, Watch
from gss_stream.retry import retried
from gss_stream.store.backup import checkpoint_archive
from gss_stream.store.records import Rejection
from gss_stream.watching.cypher_text import CypherText
from gss_stream.watching.options import WatchOptions
from gss_stream.watching.watches import RunnerPool
from gss_stream.watching.webhooks.delivery import Webhooks

from .calls import LONG_POLL_SECONDS
from .config import ServiceConfig
from .downloads import Downloads
from .growth import ActorGroup
from .labeler_pool import LabelerPool
from .logs import start_logging
from .metrics import Observation, RequestMetrics
from .placement import ActorPlan, node_id
from .service_options import KafkaOptions
from .watcher_pool import RemoteRunner

_LAST_WORK_SECONDS = 10  # What a follower has not done by then, it does at the next start.
_LAST_WORK_PAUSE_SECONDS = 0.02
_WATCHER_START_SECONDS = 20
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # Kafka's records hold no cycles, and are several objects each.


class IngestActor:
    def __init__(self, config: ServiceConfig, labelers: list[ActorPlan]) -> None:
        start_logging(config.log_level)
        pool = LabelerPool(ActorGroup("labeler", labelers, bool(config.ray_address)))
        watchers = RunnerPool(partial(RemoteRunner, config.log_level), config.watchers)
        share_buffers()
        self._writer = Writer.open(config.data, pool.relabel, for_service=True, watchers=watchers)
        gc.freeze()  # else each burst of events has the collector walk all that Ray and Numba have loaded
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        self._writer.replica.keep_triangles()
        self._feed = Feed(self._writer.replica)
        self._lender = Lender(self._writer.replica, self._feed)
        self._downloads = Downloads()
        self._requests = RequestMetrics()
        self._decoding = threading.Lock()
        self._is_closing = threading.Event()  # From then on, no follower rests for long.
        self._tasks = [BackgroundTask(each.name, partial(self._catch_up, each)) for each in self._writer.followers]
        assert self._writer.store
        self._webhook_policy = config.webhooks
        self._webhooks = Webhooks(self._writer.watches, self._writer.store, config.webhooks)
        self._tasks.append(self._webhooks.task)
        self._ingestion = self._consume(config.kafka, config.mapping) if config.kafka else DirectIngestion(self._writer)

    def _consume(self, kafka: KafkaOptions, mapping: RecordMapping | None) -> KafkaIngestion:
        topics = kafka.topics_read(mapping)
        first = kafka.topic(topics[0])
        if kafka.group_commits:
            self._tasks.append(offset_committer(self._writer, first, topics, kafka.kafka_group))
        if kafka.dead_letter_topic:
            self._tasks.append(dead_letter_sink(self._writer, kafka.topic(kafka.dead_letter_topic)))
        if kafka.notice_topic:
            self._tasks.append(notice_sink(self._writer, kafka.topic(kafka.notice_topic)))
        # The operator has accepted the gap that was there at the start, and no later one.
        with warnings.catch_warnings(action="ignore"):  # Ray warns of a call that it makes itself
            accept_gap = kafka.accept_gap and not ray.get_runtime_context().was_current_actor_reconstructed
        if not mapping:
            return KafkaIngestion(self._writer, first, accept_gap, bool(kafka.dead_letter_topic))
        mapper = Mapper(mapping, self._writer.replica.settings.model, kafka.registry())
        return RecordIngestion(
            self._writer, first, kafka.named_topics, mapper, accept_gap, bool(kafka.dead_letter_topic)
        )

    def _catch_up(self, follower: LogFollower, task: BackgroundTask) -> None:
        replica = self._writer.replica
        with replica.updated:
            replica.updated.wait_for(lambda: follower.cursor < replica.graph.version, 0.5)
        follower.catch_up()
        if self._is_closing.wait(follower.rest_seconds):
            task.stopping.wait(_LAST_WORK_PAUSE_SECONDS)

    def submit(self, message: bytes, key: str | None, lengths: str | None) -> int:
        with self._decoding:  # one at a time bounds the memory, and the GIL allows no more anyway
            events = decode(message, self._writer.check)
        return self._ingestion.submit(events, key, lengths)

    def memory_sample(self, node: str) -> Stretch | None:
        return self._lender.sample() if node == node_id() else None

    def lend(self, request: Request) -> Loan | None:
        return self._lender.lend(request, LONG_POLL_SECONDS)

    def entries_after(self, position: Position) -> tuple[Position, list[Entry] | ReplicaState]:
        return self._feed.after(position, LONG_POLL_SECONDS)

    def version(self) -> int:
        return self._writer.head.version

    def status(self) -> Status:
        self._downloads.reap()  # gss serve asks every second
        status = self._writer.status()
        parts: list[Any] = [status, self._ingestion, *self._tasks, self._webhooks]
        problems = [problem for part in parts if (problem := part.problem)]
        return replace(status, kafka_lag=self._ingestion.lag, problem="; ".join(problems) or None)

    def changed_since(self, version: int) -> tuple[int, int]:
        """Returns how many labels are newer than `version`, and how many there are."""
        assert self._writer.labelling
        return self._writer.labelling.count_newer_than(version), self._writer.replica.graph.slot_count

    def tree_input(self) -> tuple[Ids, Labels, int]:
        assert self._writer.labelling
        return self._writer.labelling.tree_input()

    def add_watch(self, name: str | None, query: dict[str, Any] | CypherText, options: WatchOptions) -> Watch:
        if options.webhook is not None:
            self._webhook_policy.checked(options.webhook)
        standing = query if isinstance(query, CypherText) else stored_query(query, options.alike)
        watch = self._writer.watches.add(name, standing, options)
        self._webhooks.resume(watch.name)
        self._writer.watches.wait_until_running(_WATCHER_START_SECONDS)
        return watch

    def watches(self) -> list[Watch]:
        return self._writer.watches.all()

    def remove_watch(self, name: str) -> None:
        self._writer.watches.remove(name)

    def notices(self, name: str, after: int, wait: bool) -> list[Notice]:
        return self._writer.watches.notices(name, after, LONG_POLL_SECONDS if wait else 0)

    def rejections(self, after: int, most: int) -> list[tuple[int, Rejection]]:
        return self._writer.messages.rejections(after, most)

    def retry_rejected(self) -> dict[str, int]:
        return self._ingestion.retry_rejected()

    def start_backup(self) -> str:
        assert self._writer.store
        return self._downloads.start(checkpoint_archive(self._writer.store))

    def next_chunk(self, request_id: str) -> bytes | None:
        return self._downloads.next_chunk(request_id)

    def end_download(self, request_id: str) -> None:
        self._downloads.end(request_id)

    def observe(self, observations: list[Observation]) -> None:
        self._requests.add(observations)

    def request_metrics(self) -> str:
        return self._requests.as_text()

    def _check_caught_up(self) -> None:
        if any(follower.cursor < self._writer.head.version for follower in self._writer.followers):
            raise TimeoutError

    def stop(self) -> None:
        """Ends the write in progress, lets followers and sinks catch up, and closes the store."""
        self._ingestion.stop()
        self._is_closing.set()
        with suppress(TimeoutError):
            retried(self._check_caught_up, TimeoutError, _LAST_WORK_SECONDS)
        for task in self._tasks:
            task.stopping.set()
        for task in self._tasks:
            task.stop()
        self._writer.close()
