"""Records of the users' own shape, which reach a writer from their topics through a mapping."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from gss_stream.engine.writer import Writer
from gss_stream.errors import InputError
from gss_stream.events.event import Event
from gss_stream.ingest.kafka.broker import Topic
from gss_stream.ingest.kafka.gaps import GapError
from gss_stream.ingest.kafka.ingestion import KafkaIngestion
from gss_stream.ingest.kafka.merged_consumer import MergedConsumer
from gss_stream.ingest.mapping.mapper import Mapper
from gss_stream.ingest.mapping.record_context import GraphSoFar, records_before
from gss_stream.ingest.transaction import DirectIngestion, Transaction
from gss_stream.store.message_store import MessageMetadata
from gss_stream.store.records import SUPERSEDED, Rejection

log = logging.getLogger(__name__)


class RecordIngestion(KafkaIngestion):
    """`named` are the topics of the address. Those that only a rule names are waited for, and never created."""

    def __init__(
        self,
        writer: Writer,
        brokers: Topic,
        named: Sequence[str],
        mapper: Mapper,
        accept_gap: bool,
        dead_letters: bool = False,
    ) -> None:
        def topic(name: str) -> Topic:
            return replace(brokers, name=name, may_be_compacted=mapper.mapping.survives_compaction(name))

        self._mapper = mapper
        self._topics = list(map(topic, named))
        # Rejected records come out of turn, so they must not disturb what the mapper remembers of a transaction.
        self._retry_mapper = mapper.anew()
        self._graph: GraphSoFar | None = None
        self._awaited = [topic(name) for name in mapper.mapping.topics if name not in named]
        # The numbers of the rejected changes to each row. Taken again, they must not undo a later change.
        self._rejected_rows: defaultdict[tuple[str, bytes], list[int]] | None = None
        assert writer.store
        writer.store.require_format(2)  # An earlier release would forget the offsets.
        if changed := mapper.mapping.remember_in(writer.messages):
            if next(writer.messages.waiting_rejections(), None):
                changed += "; gss rejected URL --retry takes the rejected records again"
            log.warning("%s", changed)
        super().__init__(writer, brokers, accept_gap, dead_letters)
        self._direct = DirectIngestion(writer, self._turn)

    def submit(self, events: list[Event], key: str | None, lengths: str | None = None) -> int:
        """Writes straight to the store, since the topics are not ours to write to."""
        return self._direct.submit(events, key, lengths)

    def _open(self) -> MergedConsumer:
        head = self._writer.head
        self._mapper = self._mapper.anew()  # What a failure has dropped is read again.
        self._mapper.records_before = partial(records_before, self._topic)
        # A topic that was read without a mapping goes on from there, so that no record counts twice.
        earlier = {it.name: head.position for it in (*self._topics, *self._awaited) if it.name == head.position.topic}
        return MergedConsumer(self._topics, self._awaited, earlier | head.record_positions, self._accept_gap)

    def _progress(self, consumer: Any) -> MessageMetadata | None:
        is_new = consumer.positions != self._writer.head.record_positions
        return MessageMetadata(record_positions=dict(consumer.positions)) if is_new else None

    def _stopped_by(self, gap: GapError) -> MessageMetadata:
        head = self._writer.head
        topic = gap.topic or ""
        stopped = replace(head.record_positions.get(topic, head.position), gap=gap.to_remember)
        return MessageMetadata(record_positions=head.record_positions | {topic: stopped})

    def _add(self, transaction: Transaction, record: Any, number: int | None = None) -> bool:
        mapper = self._mapper if number is None else self._retry_mapper
        if self._graph is None or self._graph.transaction is not transaction:
            self._graph = GraphSoFar(self._writer.replica, transaction)
        mapper.graph = self._graph
        if not (events := mapper.events_of_message(record)):
            transaction.metadata.skipped += 1
            if number and self._rejected_rows:
                self._settle(record, {number})
            return False
        missed = self._missed_changes(record, number) if self._mapper.mapping.is_debezium else []
        if missed and not mapper.makes_up_for_missed_changes(record):
            raise InputError(f"it waits behind rejected record {missed[0]}, an earlier change to the same row")
        transaction.add(events, None)
        if missed or (number and self._rejected_rows):
            transaction.metadata.revisions |= {earlier: {"outcome": SUPERSEDED} for earlier in missed}
            self._settle(record, {*missed, number})
        return True

    def _missed_changes(self, record: Any, number: int | None) -> list[int]:
        """Lists the earlier changes to its row that are still rejected.

        One that is being taken again has a `number`.
        """
        return [it for it in self._rows().get((record.topic, record.key), ()) if number is None or it < number]

    def _settle(self, record: Any, numbers: set[int | None]) -> None:
        row = record.topic, record.key
        if waiting := [it for it in self._rows().pop(row, ()) if it not in numbers]:
            self._rows()[row] = waiting

    def _rows(self) -> defaultdict[tuple[str, bytes], list[int]]:
        if self._rejected_rows is None:
            self._rejected_rows = defaultdict(list)
            for page in self._writer.messages.waiting_rejections():
                for number, rejection in page:
                    self._note_rejection(number, rejection)
        return self._rejected_rows

    def _note_rejection(self, number: int, rejection: Rejection) -> None:
        if self._mapper.mapping.is_debezium and rejection.key:
            self._rows()[rejection.topic, rejection.key].append(number)

    def _forget_unwritten(self) -> None:
        self._rejected_rows = None
