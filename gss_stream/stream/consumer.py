"""Reading a topic from the offsets that the store holds. Messages stay bytes: decoding them is our job."""

import time
from collections.abc import Mapping
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.errors import OffsetOutOfRangeError

from gss_stream.errors import GssError
from gss_stream.stream.broker import CONNECT_SECONDS, Topic

CHECK_SECONDS = 1.0
MESSAGES_PER_POLL = 20_000


class GapError(GssError):
    """The topic no longer holds the next message. Reading on would skip events."""


class Consumer:
    def __init__(self, topic: Topic, offsets: Mapping[int, int]) -> None:
        self.lag: int | None = None
        self._topic = topic
        self._next = dict(offsets)
        self._partitions: list[Any] = []
        self._checked_at = float("-inf")
        with topic.clear_errors():
            # Each default that is overridden here can lose or invent events.
            self._kafka = KafkaConsumer(
                **topic.client_settings(),
                enable_auto_commit=False,
                auto_offset_reset="none",
                isolation_level="read_committed",
                allow_auto_create_topics=False,
                metadata_max_age_ms=5000,
                fetch_max_wait_ms=100,
                max_partition_fetch_bytes=4 << 20,
                max_poll_records=MESSAGES_PER_POLL,
                metrics_enabled=False,
            )

    def poll(self) -> list[Any]:
        """The next records, in order within each partition. Waits a moment if there are none."""
        with self._topic.clear_errors():
            if time.monotonic() - self._checked_at > CHECK_SECONDS:
                self._check_topic()
            try:
                fetched = self._kafka.poll(timeout_ms=200)
            except OffsetOutOfRangeError as error:
                raise GapError(f"topic {self._topic.name} no longer holds the next offset: {error}") from None
        return [record for records in fetched.values() for record in records]

    def _check_topic(self) -> None:
        """Takes on new partitions and measures the lag. An idle poll cannot tell that the broker is down; this can."""
        known = self._kafka.partitions_for_topic(self._topic.name) or ()
        partitions = [TopicPartition(self._topic.name, number) for number in sorted(known)]
        if partitions != self._partitions:
            self._next.update({part.partition: self._kafka.position(part) for part in self._partitions})
            starts = self._kafka.beginning_offsets(partitions, timeout_ms=CONNECT_SECONDS * 1000)
            self._kafka.assign(partitions)
            for part in partitions:
                self._kafka.seek(part, self._next.get(part.partition, starts[part]))
            self._partitions = partitions
        ends = self._kafka.end_offsets(partitions, timeout_ms=CONNECT_SECONDS * 1000)
        self.lag = sum(max(0, ends[part] - self._kafka.position(part)) for part in partitions)
        self._checked_at = time.monotonic()

    def close(self) -> None:
        self._kafka.close(autocommit=False, timeout_ms=1000)
