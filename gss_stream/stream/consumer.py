"""Reading a topic from the offsets that the store holds. Messages stay bytes: decoding them is our job."""

import logging
import time
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.errors import OffsetOutOfRangeError, UnknownTopicOrPartitionError, for_code

from gss_stream.errors import UnavailableError
from gss_stream.store.mailroom import Bookmark
from gss_stream.stream.broker import CONNECT_SECONDS, Topic
from gss_stream.stream.gaps import REMEDY, Extent, GapError, find_gap, other_topic, resumed

log = logging.getLogger(__name__)
CHECK_SECONDS = 1.0
MESSAGES_PER_POLL = 20_000
# Each default that is overridden here can lose or invent events.
_EXACT = {
    "enable_auto_commit": False,
    "auto_offset_reset": "none",
    "isolation_level": "read_committed",
    "allow_auto_create_topics": False,
}


class Consumer:
    """`bookmark` is the place after the records returned so far. Only a gap found at the start can be accepted."""

    def __init__(self, topic: Topic, stored: Bookmark, accept_gap: bool) -> None:
        self.bookmark = stored
        self._topic = topic
        self._ends: dict[int, int] = {}
        if stored.topic is None or accept_gap:
            topic.ensure()
        with ExitStack() as clients, topic.clear_errors():
            self._admin = topic.admin()
            clients.callback(self._admin.close)
            self._kafka = KafkaConsumer(
                **topic.client_settings() | _EXACT,
                metadata_max_age_ms=5000,
                fetch_max_wait_ms=100,
                max_partition_fetch_bytes=4 << 20,
                max_poll_records=MESSAGES_PER_POLL,
                metrics_enabled=False,
            )
            clients.callback(self._kafka.close, autocommit=False, timeout_ms=1000)
            self._check_topic(accept_gap)
            self.close = clients.pop_all().close

    @property
    def lag(self) -> int:
        return sum(max(0, end - self.bookmark.offsets[partition]) for partition, end in self._ends.items())

    def poll(self) -> list[Any]:
        """The next records, in order within each partition. Waits a moment if there are none."""
        with self._topic.clear_errors():
            if time.monotonic() - self._checked_at > CHECK_SECONDS:
                self._check_topic()
            try:
                fetched = self._kafka.poll(timeout_ms=200)
            except OffsetOutOfRangeError as error:
                self._check_topic()  # which names the gap
                raise GapError(
                    f"topic {self._topic.name} does not hold the next offset: {error}", may_heal_over=True
                ) from None
            # A position also moves past aborted records and the markers of transactions.
            offsets = {part.partition: self._kafka.position(part) for part in self._kafka.assignment()}
            if offsets != self.bookmark.offsets:
                # Had the topic just been made again, these would be its records at the old one's offsets.
                if gap := other_topic(self.bookmark, self._topic.name, self._describe()[0]):
                    raise GapError(gap)
                self.bookmark = replace(self.bookmark, offsets=offsets)
        return [record for records in fetched.values() for record in records]

    def _describe(self) -> tuple[str | None, list[Any]]:
        """The topic's id and partitions."""
        (found,) = self._admin.describe_topics([self._topic.name])
        if found["error_code"] == UnknownTopicOrPartitionError.errno:
            if gap := other_topic(self.bookmark, self._topic.name, None):
                raise GapError(gap)
            raise UnavailableError(f"topic {self._topic.name} is gone; if it was deleted, {REMEDY}")
        if found["error_code"]:
            raise for_code(found["error_code"])()
        partitions = [TopicPartition(self._topic.name, part["partition_index"]) for part in found["partitions"]]
        return found.get("topic_id") and str(found["topic_id"]), partitions

    def _check_topic(self, accept_gap: bool = False) -> None:
        """Takes on new partitions and measures the lag. An idle poll cannot tell that the broker is down; this can."""
        topic_id, partitions = self._describe()
        starts, ends = (
            {part.partition: offset for part, offset in ask(partitions, timeout_ms=CONNECT_SECONDS * 1000).items()}
            for ask in (self._kafka.beginning_offsets, self._kafka.end_offsets)
        )
        now = Extent(self._topic.name, topic_id, starts, ends)
        if gap := find_gap(self.bookmark, now):
            if not accept_gap:
                raise GapError(gap, may_heal_over=not other_topic(self.bookmark, now.name, now.id))
            log.warning("accepted a gap: %s", gap)
        elif self.bookmark.topic is None and any(starts.values()):
            log.warning("topic %s no longer holds its first messages; reading starts at %s", now.name, starts)
        self.bookmark, self._ends = resumed(self.bookmark, now), ends
        if set(partitions) != self._kafka.assignment():
            self._kafka.assign(partitions)
            for part in partitions:
                self._kafka.seek(part, self.bookmark.offsets[part.partition])
        self._checked_at = time.monotonic()
