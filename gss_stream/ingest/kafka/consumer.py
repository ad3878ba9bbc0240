"""Reading a topic from the offsets that the store holds. Messages stay bytes: decoding them is our job."""

import logging
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.errors import LogTruncationError, OffsetOutOfRangeError

from gss_stream.errors import NotFoundError, warn_once
from gss_stream.ingest.kafka.broker import Topic, did_you_mean
from gss_stream.ingest.kafka.gaps import Extent, GapError, find_gap, other_topic, resumed
from gss_stream.ingest.kafka.record_batches import split_batches_quickly
from gss_stream.ingest.kafka.topic_admin import TopicAdmin
from gss_stream.store.records import EpochEnd, TopicPosition

log = logging.getLogger(__name__)
CHECK_SECONDS = 1.0
MESSAGES_PER_POLL = 20_000
POLL_SECONDS = 0.2
# Elections and open transactions are normal. They are a problem once they have lasted this long.
ELECTION_SECONDS = 5.0
TRANSACTION_SECONDS = 60.0
# Each default that is overridden here can lose or invent events.
EXACT_READING = {
    "enable_auto_commit": False,
    "auto_offset_reset": "none",
    "isolation_level": "read_committed",
    "allow_auto_create_topics": False,
}


class Consumer:
    """`position` is the place after the records returned so far. Only a gap found at the start can be accepted."""

    def __init__(self, topic: Topic, stored: TopicPosition, accept_gap: bool) -> None:
        self.position = stored
        self._topic = topic
        self._kafka: Any = None
        self._leader_epochs: dict[int, int] = {}  # of the partitions that are being read
        self._ends: dict[int, int] = {}  # the latest that is known of each partition
        self._stalls: dict[str, float] = {}  # what holds a partition up, and from when that is a problem
        if stored.topic is None or accept_gap:
            topic.prepare()
        elif gap := other_topic(stored, topic.name, None):
            raise GapError(gap)
        with ExitStack() as clients, topic.clear_errors():
            self._admin = TopicAdmin(topic)
            clients.callback(self._admin.close)
            clients.callback(self._stop_fetching)
            self._check_topic(accept_gap)
            self.close = clients.pop_all().close

    @property
    def lag(self) -> int:
        """Counts the messages that wait behind an open transaction too."""
        return sum(max(0, end - self.position.offsets[partition]) for partition, end in self._ends.items())

    @property
    def has_read_all(self) -> bool:
        """Whether nothing is left that could be read now."""
        return all(self.position.offsets[number] >= part.stable_end for number, part in self._extent.readable.items())

    @property
    def problems(self) -> list[str]:
        return [stall for stall, problem_at in self._stalls.items() if time.monotonic() >= problem_at]

    def poll(self, seconds: float = POLL_SECONDS) -> list[Any]:
        """Returns the next records, in order within each partition. Waits a moment if there are none."""
        with self._topic.clear_errors():
            if time.monotonic() - self._checked_at > CHECK_SECONDS:
                self._check_topic()
            if not self._kafka:
                time.sleep(seconds)
                return []
            try:
                fetched = self._kafka.poll(timeout_ms=1000 * seconds)
                # A position also moves past aborted records and the markers of transactions.
                offsets = {part.partition: self._kafka.position(part, 0) for part in self._kafka.assignment()}
            except (OffsetOutOfRangeError, LogTruncationError):
                return self._start_over()
            last = {part.partition: records[-1] for part, records in fetched.items()}
            if any(record.leader_epoch > self._leader_epochs[number] >= 0 for number, record in last.items()):
                return self._start_over()  # A new leader may hold other records before these than the old one did.
            self._advance(offsets, last)
        return [record for records in fetched.values() for record in records]

    def _start_over(self) -> list[Any]:
        """Drops what was fetched. The check either names a gap, or has it fetched again."""
        self._stop_fetching()
        self._check_topic()
        return []

    def _advance(self, offsets: dict[int, int], last_records: dict[int, Any]) -> None:
        if offsets.items() <= self.position.offsets.items():
            return
        # Had the topic just been made again, these would be its records at the old one's offsets.
        if gap := other_topic(self.position, self._topic.name, self._admin.describe()[0]):
            raise GapError(gap)
        before = self.position
        last_read = ends_of(last_records)
        self.position = replace(before, offsets=before.offsets | offsets, last_read=before.last_read | last_read)

    def _check_topic(self, accept_gap: bool = False) -> None:
        """Takes on new partitions and leaders, and measures the lag. Unlike an idle poll, it fails without a broker."""
        self._admin.refuse_compaction()
        now = self._extent = self._admin.extent(self.position.last_read)
        leader_epochs = {number: part.leader_epoch for number, part in now.readable.items()}
        if gap := find_gap(self.position, now):
            if not accept_gap:
                raise GapError(gap, may_become_hidden=not other_topic(self.position, now.name, now.id))
            log.warning("accepted a gap: %s", gap)
        _warn_of_risks(self.position, now)
        if leader_epochs != self._leader_epochs or not self._kafka:
            self.position = resumed(self.position, now)
            self._start_fetching(leader_epochs)
        self._ends |= {number: part.end for number, part in now.readable.items()}
        self._note_stalls(now)
        self._checked_at = time.monotonic()

    def _start_fetching(self, leader_epochs: dict[int, int]) -> None:
        """Starts with a new client, since the old one may still hold records from an earlier leader."""
        self._stop_fetching()
        self._leader_epochs = leader_epochs
        if leader_epochs:
            self._kafka = KafkaConsumer(
                **self._topic.client_settings() | EXACT_READING,
                metadata_max_age_ms=5000,
                fetch_max_wait_ms=100,
                max_partition_fetch_bytes=4 << 20,
                max_poll_records=MESSAGES_PER_POLL,
                metrics_enabled=False,
            )
            split_batches_quickly(self._kafka)
            self._kafka.assign([TopicPartition(self._topic.name, number) for number in leader_epochs])
            for part in self._kafka.assignment():
                self._kafka.seek(part, self.position.offsets[part.partition])

    def _stop_fetching(self) -> None:
        kafka = self._kafka
        self._kafka = None
        if kafka:
            kafka.close(autocommit=False, timeout_ms=1000)

    def _note_stalls(self, now: Extent) -> None:
        stalls = {}
        for number, part in now.partitions.items():
            where = f"partition {number} of topic {now.name}"
            if part is None:
                stalls[f"{where} has no leader, so its messages wait"] = ELECTION_SECONDS
            elif self.position.offsets[number] >= part.stable_end < part.end:
                stalls[f"{where} waits for an open transaction at offset {part.stable_end}"] = TRANSACTION_SECONDS
        self._stalls = {stall: self._stalls.get(stall, time.monotonic() + grace) for stall, grace in stalls.items()}


def first_records(topic: Topic, count: int) -> list[Any]:
    """Reads the topic's first `count` records, or all if it has fewer. Nothing is created or committed."""
    with closing(topic.admin()) as admin, topic.clear_errors():
        if topic.name not in (others := admin.list_topics()):
            raise NotFoundError(f"there is no topic {topic.name}{did_you_mean(topic.name, others)}")
    records: list[Any] = []
    with closing(Consumer(replace(topic, may_be_compacted=True), TopicPosition(), False)) as consumer:
        while len(records) < count and not consumer.has_read_all:
            records += consumer.poll()
    return records[:count]


def ends_of(last_records: dict[int, Any]) -> dict[int, EpochEnd]:
    """Returns for each partition the leader epoch of its last record, and the offset after that."""
    return {
        number: EpochEnd(record.leader_epoch, record.offset + 1)
        for number, record in last_records.items()
        if record.leader_epoch >= 0
    }


def _warn_of_risks(stored: TopicPosition, now: Extent) -> None:
    starts = {number: part.start for number, part in now.readable.items()}
    if stored.topic is None and any(starts.values()):
        log.warning("topic %s no longer holds its first messages; reading starts at %s", now.name, starts)
    if now.replicas == 1:
        warn_once(
            f"topic {now.name} has a replication factor of 1: events not yet read are lost with one broker's disk"
        )
