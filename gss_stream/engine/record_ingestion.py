"""Records of the users' own shape, which reach a writer from their topics through a mapping."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gss_stream.engine.ingestion import DirectIngestion, Transaction
from gss_stream.engine.kafka_ingestion import KafkaIngestion
from gss_stream.engine.writer import Writer
from gss_stream.mapping.mapper import Mapper
from gss_stream.store.directory import raise_format
from gss_stream.store.message_store import MessageMetadata
from gss_stream.store.records import SUPERSEDED, Rejection
from gss_stream.stream.broker import Topic
from gss_stream.stream.events import Event
from gss_stream.stream.gaps import GapError
from gss_stream.stream.merged_consumer import MergedConsumer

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

        self._mapper, self._topics = mapper, list(map(topic, named))
        self._awaited = [topic(name) for name in mapper.mapping.topics if name not in named]
        # The numbers of the rejected changes to each row. Taken again, they must not undo a later change.
        self._rejected_rows: defaultdict[tuple[str, bytes], list[int]] | None = None
        assert writer.store
        raise_format(writer.store.path, 2)  # An earlier release would forget the offsets.
        if changed := mapper.mapping.remember_in(writer.messages):
            waiting = next(writer.messages.waiting_rejections(), None)
            log.warning("%s%s", changed, "; gss rejected URL --retry takes the rejected records again" * bool(waiting))
        super().__init__(writer, brokers, accept_gap, dead_letters)
        self._direct = DirectIngestion(writer, self._turn)

    def submit(self, events: list[Event], key: str | None) -> int:
        """The topics are not ours to write to."""
        return self._direct.submit(events, key)

    def _open(self) -> MergedConsumer:
        head = self._writer.head
        # A topic that was read without a mapping goes on from there, so that no record counts twice.
        earlier = {it.name: head.position for it in (*self._topics, *self._awaited) if it.name == head.position.topic}
        return MergedConsumer(self._topics, self._awaited, earlier | head.record_positions, self._accept_gap)

    def _progress(self, consumer: Any) -> MessageMetadata | None:
        is_new = consumer.positions != self._writer.head.record_positions
        return MessageMetadata(record_positions=dict(consumer.positions)) if is_new else None

    def _stopped_by(self, gap: GapError) -> MessageMetadata:
        head, topic = self._writer.head, gap.topic or ""
        stopped = replace(head.record_positions.get(topic, head.position), gap=gap.to_remember)
        return MessageMetadata(record_positions=head.record_positions | {topic: stopped})

    def _add(self, transaction: Transaction, record: Any, number: int | None = None) -> bool:
        if not (events := self._mapper.events_of_message(record)):
            transaction.metadata.skipped += 1
            return False
        transaction.add(events, None)
        if self._mapper.mapping.is_debezium and record.value is not None:
            self._supersede(transaction.metadata, (record.topic, record.key), number)
        return True

    def _supersede(self, metadata: MessageMetadata, row: tuple[str, bytes], number: int | None) -> None:
        """`number` is that of a change which is being taken again. It is later only than those before it."""
        if numbers := self._rows().pop(row, None):
            metadata.revisions |= {it: {"outcome": SUPERSEDED} for it in numbers if number is None or it < number}
            if later := [it for it in numbers if number is not None and it > number]:
                self._rows()[row] = later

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
