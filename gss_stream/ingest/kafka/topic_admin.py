"""Asking the brokers what a topic holds now."""

from collections.abc import Mapping
from typing import Any

from kafka import TopicPartition
from kafka.errors import (
    KafkaConnectionError,
    KafkaTimeoutError,
    RetriableError,
    UnknownTopicOrPartitionError,
    for_code,
)
from kafka.protocol.consumer import IsolationLevel, OffsetForLeaderEpochRequest, OffsetSpec

from gss_stream.errors import UnavailableError
from gss_stream.ingest.kafka.broker import Topic
from gss_stream.ingest.kafka.gaps import REMEDY, Extent, PartitionExtent
from gss_stream.store.records import EpochEnd

_RETRY_MILLISECONDS = 500


class TopicAdmin:
    def __init__(self, topic: Topic) -> None:
        self._topic = topic
        self._admin = topic.admin()
        self._may_read_settings = True
        self.close = self._admin.close

    def describe(self) -> tuple[str | None, list[dict[str, Any]]]:
        """Returns the topic's id, and Kafka's metadata of each partition."""
        (found,) = self._admin.describe_topics([self._topic.name])
        if found["error_code"] == UnknownTopicOrPartitionError.errno:
            raise UnavailableError(f"topic {self._topic.name} is gone; if it was deleted, {REMEDY}")
        if found["error_code"]:
            raise for_code(found["error_code"])()
        return found.get("topic_id") and str(found["topic_id"]), found["partitions"]

    def refuse_compaction(self) -> None:
        self._may_read_settings = self._may_read_settings and self._topic.refuse_compaction(self._admin)

    def extent(self, last_read: Mapping[int, EpochEnd]) -> Extent:
        """A partition whose leader does not answer has no extent, and holds up no other."""
        topic_id, partitions = self.describe()
        led = [partition for partition in partitions if partition["leader_id"] >= 0]
        try:
            found = self._extents(led, last_read)
        except RetriableError:
            found = self._extents_one_by_one(led, last_read)
        return Extent(
            self._topic.name,
            topic_id,
            {partition["partition_index"]: found.get(partition["partition_index"]) for partition in partitions},
            replicas=min(len(partition["replica_nodes"]) for partition in partitions),
        )

    def _extents_one_by_one(
        self, partitions: list[dict[str, Any]], last_read: Mapping[int, EpochEnd]
    ) -> dict[int, PartitionExtent]:
        found: dict[int, PartitionExtent] = {}
        silent_leaders = set()
        for partition in partitions:
            try:
                if partition["leader_id"] not in silent_leaders:
                    found |= self._extents([partition], last_read)
            except (KafkaConnectionError, KafkaTimeoutError):
                silent_leaders.add(partition["leader_id"])
            except RetriableError:
                pass  # A new partition has a leader in the metadata a moment before that leader knows of it.
        return found

    def _extents(
        self, partitions: list[dict[str, Any]], last_read: Mapping[int, EpochEnd]
    ) -> dict[int, PartitionExtent]:
        by_number = {partition["partition_index"]: partition for partition in partitions}
        starts = self._offsets(by_number, OffsetSpec.EARLIEST)
        stable_ends = self._offsets(by_number, OffsetSpec.LATEST, IsolationLevel.READ_COMMITTED)
        ends = self._offsets(by_number, OffsetSpec.LATEST)
        return {
            number: PartitionExtent(
                starts[number],
                stable_ends[number],
                ends[number],
                partition.get("leader_epoch", -1),
                self._end_of_epoch(partition, last_read.get(number)),
            )
            for number, partition in by_number.items()
        }

    def _offsets(
        self, partitions: Mapping[int, Any], which: Any, isolation: Any = IsolationLevel.READ_UNCOMMITTED
    ) -> dict[int, int]:
        wanted = {TopicPartition(self._topic.name, number): which for number in partitions}
        answers = self._admin.list_partition_offsets(wanted, isolation, _RETRY_MILLISECONDS)
        return {part.partition: answer.offset for part, answer in answers.items()}

    def _end_of_epoch(self, partition: dict[str, Any], last_read: EpochEnd | None) -> EpochEnd | None:
        """Asks where the epoch of the last record read ends in the leader's log. Returns None if it has not ended."""
        leader_epoch = partition.get("leader_epoch", -1)
        if last_read is None or leader_epoch in (-1, last_read.epoch):
            return None
        question = OffsetForLeaderEpochRequest.OffsetForLeaderTopic.OffsetForLeaderPartition(
            partition=partition["partition_index"], current_leader_epoch=leader_epoch, leader_epoch=last_read.epoch
        )
        request = OffsetForLeaderEpochRequest(replica_id=-1, topics=[(self._topic.name, [question])])
        # kafka-python has no public call for this. Its consumer does ask, but it forgets the epoch at an empty fetch.
        connections = self._admin._manager  # noqa: SLF001

        async def ask() -> Any:
            return await connections.send(request, node_id=partition["leader_id"])

        answer = connections.run(ask).topics[0].partitions[0]
        if answer.error_code:
            raise for_code(answer.error_code)()
        return EpochEnd(answer.leader_epoch, answer.end_offset)
