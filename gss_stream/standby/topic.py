"""The changelog's topic: entries in, and entries out. An entry of any size is cut into records that Kafka takes."""

from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.admin import ConfigResource
from kafka.errors import InvalidProducerEpochError, OffsetOutOfRangeError, ProducerFencedError, TopicAlreadyExistsError

from gss_stream.errors import InputError, UnavailableError, warn_once
from gss_stream.ingest.kafka.broker import DELIVERY_SECONDS, Topic
from gss_stream.ingest.kafka.consumer import EXACT_READING
from gss_stream.ingest.kafka.gaps import PartitionExtent
from gss_stream.ingest.kafka.topic_admin import TopicAdmin
from gss_stream.standby.entries import Entry, Logged, not_a_changelog, pack_entry, unpack_entry

_RECORD_BYTES = 512 << 10  # half of what a broker takes by default
_FIRST, _LAST = 1, 2  # the bits of a record's key
_OVERHEAD_BYTES = 150  # of a transaction in Kafka's files
# Only the active service knows what may go. Kafka frees whole segments, so they are small.
_UNLIMITED = {"retention.ms": "-1", "retention.bytes": "-1"}
_SETTINGS = {"cleanup.policy": "delete", "segment.bytes": str(64 << 20), **_UNLIMITED}


class TrimmedError(UnavailableError):
    """The entries that were to be read next have been deleted."""


def prepare(topic: Topic) -> None:
    """Creates the topic if it is missing, and refuses one that would lose entries."""
    with closing(topic.admin()) as admin, topic.clear_errors():
        if topic.name not in admin.list_topics():
            with suppress(TopicAlreadyExistsError):
                admin.create_topics({topic.name: {"num_partitions": 1, "configs": _SETTINGS}}, wait_for_metadata=True)
            return
        topic.refuse_compaction(admin)
        resource = ConfigResource("topic", topic.name, list(_UNLIMITED))
        found = admin.describe_configs([resource], config_filter="all")["topic"][topic.name]
    for name, setting in found.items():
        if setting["value"] != _UNLIMITED.get(name, setting["value"]):
            warn_once(f"set {name}=-1 on topic {topic.name}, or Kafka may delete what a new standby needs")


class ChangelogReader:
    def __init__(self, topic: Topic) -> None:
        prepare(topic)
        self._topic, self._partition = topic, TopicPartition(topic.name, 0)
        self._parts: list[bytes] = []  # of an entry that has not ended yet
        with ExitStack() as clients, topic.clear_errors():
            self._admin = clients.enter_context(closing(TopicAdmin(topic)))
            settings = {"fetch_max_wait_ms": 100, "max_partition_fetch_bytes": 8 << 20, "metrics_enabled": False}
            self._kafka = KafkaConsumer(**topic.client_settings() | EXACT_READING | settings)
            clients.callback(self._kafka.close, autocommit=False, timeout_ms=1000)
            self._kafka.assign([self._partition])
            self.close = clients.pop_all().close

    def extent(self) -> tuple[str, PartitionExtent]:
        """The topic's id, and what it holds now. Unlike an idle poll, this fails without a broker."""
        with self._topic.clear_errors():
            found = self._admin.extent({})
        if len(found.partitions) > 1:
            raise InputError(f"the changelog {found.name} must have one partition, not {len(found.partitions)}")
        if not (partition := found.partitions[0]):
            raise UnavailableError(f"the changelog {found.name} has no leader")
        if found.replicas == 1:
            warn_once(f"the changelog {found.name} has a replication factor of 1, so it is lost with one broker's disk")
        return found.id or "", partition

    def seek(self, offset: int) -> None:
        self._kafka.seek(self._partition, offset)
        self._parts = []

    @property
    def position(self) -> int:
        """The offset of the next record. It also moves past those of aborted transactions."""
        with self._topic.clear_errors():
            return self._kafka.position(self._partition, 0)

    def poll(self, seconds: float) -> list[Logged]:
        with self._topic.clear_errors():
            try:
                records = self._kafka.poll(timeout_ms=1000 * seconds).get(self._partition, [])
            except OffsetOutOfRangeError:
                raise TrimmedError(f"this store has fallen behind the start of {self._topic.name}") from None
        return list(filter(None, map(self._joined, records)))

    def _joined(self, record: Any) -> Logged | None:
        if len(record.key or b"") != 1 or not record.value:
            raise not_a_changelog(self._topic.name)
        if record.key[0] & _FIRST:
            self._parts = [record.value]
        elif self._parts:  # Otherwise Kafka's retention has cut this entry in two.
            self._parts.append(record.value)
        if not (self._parts and record.key[0] & _LAST):
            return None
        value, self._parts = b"".join(self._parts), []
        return Logged(unpack_entry(value, self._topic.name), len(value) + _OVERHEAD_BYTES, record.offset + 1)


class ChangelogWriter:
    """Making one *fences* all earlier ones: Kafka aborts what they have begun, and takes nothing more from them."""

    def __init__(self, topic: Topic) -> None:
        self._topic = topic
        settings: dict[str, Any] = {"compression_type": "lz4", "linger_ms": 0, "retry_backoff_ms": 5}
        self._producer = topic.producer(idempotent=True, transactional_id=f"gss-stream-{topic.name}", **settings)
        try:
            with topic.clear_errors():
                self._producer.init_transactions()
        except BaseException:
            self.close()
            raise

    def append(self, entry: Entry, least_offset: int, on_progress: Callable[[], None]) -> Logged:
        """After an error, it is unknown whether the entry is in the changelog."""
        value, producer = pack_entry(entry), self._producer
        with self._topic.clear_errors():
            try:
                producer.begin_transaction()
                for sent in [self._send(value, start) for start in range(0, len(value), _RECORD_BYTES)]:
                    end = sent.get(DELIVERY_SECONDS).offset + 1
                    if end <= least_offset:
                        raise UnavailableError(f"Kafka has lost entries of the changelog {self._topic.name}")
                    on_progress()
                producer.commit_transaction()
            except (ProducerFencedError, InvalidProducerEpochError):
                raise UnavailableError("another service has taken over") from None
        return Logged(entry, len(value) + _OVERHEAD_BYTES, end)

    def _send(self, value: bytes, start: int) -> Any:
        end = start + _RECORD_BYTES
        key = bytes([_FIRST * (start == 0) | _LAST * (end >= len(value))])
        return self._producer.send(self._topic.name, value[start:end], key=key, partition=0)

    def delete_before(self, offset: int) -> None:
        with closing(self._topic.admin()) as admin, self._topic.clear_errors():
            admin.delete_records({TopicPartition(self._topic.name, 0): offset})

    def close(self) -> None:
        self._producer.close(timeout=1)
