"""The ingest actor: the only process that writes. It owns the store, takes events and has labels follow them."""

import gc
import threading
import warnings
from dataclasses import replace
from typing import Any

import ray

from gss_stream.compiled import Array
from gss_stream.engine.background import Duty
from gss_stream.engine.feed import Feed, Position
from gss_stream.engine.intake import DirectIntake
from gss_stream.engine.kafka_intake import KafkaIntake
from gss_stream.engine.ledger import Ledger
from gss_stream.engine.relays import relay_dead_letters, relay_notices, relay_offsets
from gss_stream.engine.replica import Entry, Image
from gss_stream.engine.warm_up import warm_up
from gss_stream.exact.options import WatchOptions
from gss_stream.formats.query_json import graph_from_json
from gss_stream.results import Notice, Status, Watch
from gss_stream.store.backup import checkpoint_archive
from gss_stream.store.mailroom import Rejection
from gss_stream.stream.events import decode

from .calls import LONG_POLL_SECONDS
from .config import KafkaOptions, ServiceConfig
from .downloads import Downloads
from .labeler import LabelerPool
from .logs import start_logging
from .metrics import Observation, RequestMetrics

_LAST_LABELS_SECONDS = 10  # what is still stale then is relabelled at the next start


class IngestActor:
    def __init__(self, config: ServiceConfig, labelers: list[str]) -> None:
        start_logging(config.log_level)
        self._ledger = Ledger.open(config.data, for_service=True)
        warm_up(self._ledger.replica.settings, searches=False)
        gc.freeze()  # else each burst of events has the collector walk all that Ray and Numba have loaded
        self._ledger.replica.keep_triangles()
        self._feed = Feed(self._ledger)
        self._pool = LabelerPool([ray.get_actor(name) for name in labelers])
        self._downloads, self._requests = Downloads(), RequestMetrics()
        self._decoding = threading.Lock()
        self._duties = [Duty("labelling", self._label_backlog), Duty("watching", self._watch_backlog)]
        self._intake = self._follow(config.kafka) if config.kafka else DirectIntake(self._ledger)

    def _follow(self, kafka: KafkaOptions) -> KafkaIntake:
        if not kafka.no_group_commits:
            self._duties.append(relay_offsets(self._ledger, kafka.topic(), kafka.kafka_group))
        if kafka.dead_letter_topic:
            self._duties.append(relay_dead_letters(self._ledger, kafka.topic(kafka.dead_letter_topic)))
        if kafka.notice_topic:
            self._duties.append(relay_notices(self._ledger, kafka.topic(kafka.notice_topic)))
        # The operator has accepted the gap that was there at the start, and no later one.
        with warnings.catch_warnings(action="ignore"):  # Ray warns of a call that it makes itself
            accept_gap = kafka.accept_gap and not ray.get_runtime_context().was_current_actor_reconstructed
        return KafkaIntake(self._ledger, kafka.topic(), accept_gap, bool(kafka.dead_letter_topic))

    def _label_backlog(self, duty: Duty) -> None:
        replica = self._ledger.replica
        with replica.updated:
            replica.updated.wait_for(lambda: replica.cursor < replica.graph.version, 0.5)
        self._ledger.catch_up(self._pool.relabel)
        duty.succeeded()

    def _watch_backlog(self, duty: Duty) -> None:
        replica = self._ledger.replica
        with replica.updated:
            replica.updated.wait_for(lambda: self._ledger.watches.cursor < replica.graph.version, 0.5)
        self._ledger.look_for_matches()
        duty.succeeded()

    def submit(self, message: bytes, key: str | None) -> int:
        with self._decoding:  # one at a time bounds the memory, and the interpreter allows no more anyway
            events = decode(message)
        return self._intake.submit(events, key)

    def entries_after(self, position: Position) -> tuple[Position, list[Entry] | Image]:
        return self._feed.after(position, LONG_POLL_SECONDS)

    def version(self) -> int:
        return self._ledger.head.version

    def status(self) -> Status:
        self._downloads.reap()  # gss serve asks every second
        problem = "; ".join(filter(None, (self._intake.problem, *(duty.problem for duty in self._duties)))) or None
        return replace(self._ledger.status(), kafka_lag=self._intake.lag, problem=problem)

    def changed_since(self, version: int) -> tuple[int, int]:
        """How many labels are newer than `version`, and how many there are."""
        return self._ledger.replica.count_labelled_after(version), self._ledger.replica.graph.slot_count

    def label_table(self) -> tuple[Array, Array, int]:
        return self._ledger.label_table()

    def add_watch(self, name: str | None, query: dict[str, Any], options: WatchOptions) -> Watch:
        return self._ledger.watches.add(name, graph_from_json(query), options)

    def watches(self) -> list[Watch]:
        return self._ledger.watches.all()

    def remove_watch(self, name: str) -> None:
        self._ledger.watches.remove(name)

    def notices(self, name: str, after: int, wait: bool) -> list[Notice]:
        return self._ledger.watches.notices(name, after, wait * LONG_POLL_SECONDS)

    def rejections(self, after: int, most: int) -> list[tuple[int, Rejection]]:
        return self._ledger.mailroom.rejections(after, most)

    def start_backup(self) -> str:
        assert self._ledger.store
        return self._downloads.start(checkpoint_archive(self._ledger.store))

    def next_chunk(self, ticket: str) -> bytes | None:
        return self._downloads.next_chunk(ticket)

    def end_download(self, ticket: str) -> None:
        self._downloads.end(ticket)

    def observe(self, observations: list[Observation]) -> None:
        self._requests.add(observations)

    def request_metrics(self) -> str:
        return self._requests.as_text()

    def stop(self) -> None:
        """Ends the write in progress, lets labels and relays catch up, and closes the store."""
        self._intake.stop()
        replica = self._ledger.replica
        with replica.updated:
            replica.updated.wait_for(lambda: replica.cursor == replica.graph.version, _LAST_LABELS_SECONDS)
        for duty in self._duties:
            duty.stopping.set()
        for duty in self._duties:
            duty.stop()
        self._ledger.close()
