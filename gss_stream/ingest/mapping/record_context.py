"""What a mapping may ask about where a record does not tell enough: the graph so far, and the records before it."""

import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any, cast

from kafka import KafkaConsumer, TopicPartition

from gss_stream.errors import UnavailableError
from gss_stream.events.event import ADD_EDGE, ADD_VERTEX, REMOVE_VERTEX
from gss_stream.graph.live import LivePropertyGraph
from gss_stream.graph.multigraph import NO_ROW
from gss_stream.ingest.kafka.broker import DELIVERY_SECONDS, Topic
from gss_stream.ingest.kafka.consumer import EXACT_READING
from gss_stream.ingest.transaction import Transaction
from gss_stream.replicas.replica import Replica

_OFFSETS_AT_ONCE = 500


class GraphSoFar:
    """A property graph with the events of the open transaction, which are not in it yet."""

    def __init__(self, replica: Replica, transaction: Transaction) -> None:
        self.transaction = transaction
        self._replica = replica
        self._graph = cast(LivePropertyGraph, replica.graph)
        self._noted = 0  # events of the transaction. Few records ask anything, so they are noted only then.
        self._ends: dict[str, tuple[str, str] | None] = {}
        self._properties: dict[str, dict[Any, Any] | None] = {}

    def ends_of(self, edge_id: str) -> tuple[str, str] | None:
        self._note_events()
        if edge_id in self._ends:
            return self._ends[edge_id]
        with self._replica.updated:
            graph = self._graph
            rows = graph.multigraph.rows_with_ids([edge_id])
            if not len(rows) or rows[0] == NO_ROW:
                return None
            edges = graph.multigraph.edges.view()
            names = graph.names.live
            return names[edges.source[rows[0]]], names[edges.target[rows[0]]]

    def properties_of(self, vertex: str) -> dict[Any, Any] | None:
        self._note_events()
        return self._properties_of(vertex)

    def _properties_of(self, vertex: str) -> dict[Any, Any] | None:
        if vertex in self._properties:
            return self._properties[vertex]
        with self._replica.updated:
            graph = self._graph
            slot = graph.slots.get(vertex)
            return None if slot is None else graph.multigraph.properties_of(slot)

    def _note_events(self) -> None:
        for event in self.transaction.events[self._noted :]:
            if event.op == ADD_VERTEX:
                self._properties[event.u] = (self._properties_of(event.u) or {}) | (event.props or {})
            elif event.op == REMOVE_VERTEX:
                self._properties[event.u] = None
            elif event.id:
                self._ends[event.id] = (event.u, event.v) if event.op == ADD_EDGE else None
        self._noted = len(self.transaction.events)


def records_before(brokers: Topic, record: Any) -> Iterator[Any]:
    """Yields the earlier records of a record's partition that Kafka still has, last first."""
    if record.offset == 0:
        return
    partition = TopicPartition(record.topic, record.partition)
    settings = brokers.client_settings() | EXACT_READING | {"auto_offset_reset": "earliest"}
    with brokers.clear_errors(), closing(KafkaConsumer(**settings)) as consumer:
        consumer.assign([partition])
        first = consumer.beginning_offsets([partition])[partition]
        for end in range(record.offset, first, -_OFFSETS_AT_ONCE):
            yield from reversed(_read(consumer, partition, max(first, end - _OFFSETS_AT_ONCE), end))


def _read(consumer: Any, partition: Any, start: int, end: int) -> list[Any]:
    consumer.seek(partition, start)
    records = []
    deadline = time.monotonic() + DELIVERY_SECONDS
    while consumer.position(partition) < end:
        if time.monotonic() > deadline:
            raise UnavailableError(f"Kafka does not give the records of topic {partition.topic} before offset {end}")
        records += consumer.poll(timeout_ms=200).get(partition, [])
    return [record for record in records if record.offset < end]
