"""Events that reach a writer through a Kafka topic."""

import logging
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

from gss_stream.background import BackgroundTask
from gss_stream.engine.writer import Writer
from gss_stream.errors import InputError, UnavailableError
from gss_stream.events.decoding import decode
from gss_stream.events.event import Event
from gss_stream.events.wire import KEY_HEADER, LENGTHS_HEADER, check_key, encode, split
from gss_stream.ingest.kafka.broker import DELIVERY_SECONDS, Topic
from gss_stream.ingest.kafka.consumer import Consumer
from gss_stream.ingest.kafka.gaps import GapError
from gss_stream.ingest.kafka.producer import partition_key
from gss_stream.ingest.kafka.sender import Sender
from gss_stream.ingest.transaction import Transaction, digest_of, version_on
from gss_stream.store.message_store import MessageMetadata
from gss_stream.store.records import SKIPPED, TAKEN, Rejection
from gss_stream.store.retention import RejectionRetention

log = logging.getLogger(__name__)
# Each commit costs every replica a little, so after a small one, messages get a moment to gather. The next
# fetch is under way by then, so a message can wait twice that long. A watch's notices should not.
_LINGER_SECONDS = 0.025
_WATCHED_LINGER_SECONDS = 0.008
_FULL_POLL = 50
_REJECTIONS_LOGGED = 3  # of each poll


class KafkaIngestion:
    """Each poll is one write, which holds its offsets too. So a message takes effect exactly once."""

    def __init__(self, writer: Writer, topic: Topic, accept_gap: bool, dead_letters: bool = False) -> None:
        self.lag: int | None = None
        self._writer = writer
        self._topic = topic
        self._accept_gap = accept_gap
        self._gap: GapError | None = None
        self._sender: Sender | None = None
        self._stalls: list[str] = []
        self._retention = RejectionRetention(writer.messages, dead_letters)
        self._connecting = threading.Lock()
        self._turn = threading.Lock()  # held while a transaction is open
        self._waiting: dict[object, tuple[str, list[InputError]]] = {}  # for each `submit`, its key and refusals
        self._task = BackgroundTask("ingestion", self._consume)

    @property
    def problem(self) -> str | None:
        return self._task.problem or "; ".join(self._stalls) or None

    def submit(self, events: list[Event], key: str | None, lengths: str | None = None) -> int:
        """Goes through the topic, so that the topic holds every event. Its stored key shows that it has arrived."""
        key = uuid.uuid4().hex if key is None else check_key(key)
        call = object()
        split(events, lengths)  # A bad header must not reach the topic.
        refusals: list[InputError] = []
        self._waiting[call] = key, refusals
        try:
            return self._send_and_wait(events, key, lengths, refusals)
        finally:
            del self._waiting[call]

    def _send_and_wait(self, events: list[Event], key: str, lengths: str | None, refusals: list[InputError]) -> int:
        """Whether the clock may move so far, or a vertex has room, is known only when the message has its turn."""
        if not self._writer.messages.seen(key):
            if self._task.problem:
                raise UnavailableError(self._task.problem)
            if not events:
                return self._writer.head.version
            with self._connecting:
                # The key makes a repeat harmless, and calls that overlap have no order.
                sender = self._sender = self._sender or Sender(self._topic, ordered=False)
            headers = [(KEY_HEADER, key.encode())]
            if lengths:
                headers.append((LENGTHS_HEADER, lengths.encode()))
            sender.confirm(sender.start(encode(events), partition_key(events), headers))
        deadline = time.monotonic() + DELIVERY_SECONDS
        updated = self._writer.replica.updated
        while True:
            head = self._writer.head
            if (record := self._writer.messages.seen(key)) and record.version <= head.version:
                return version_on(record, digest_of(events))
            if refusals:
                raise refusals[0]
            if self._task.problem or time.monotonic() > deadline:
                raise UnavailableError(f"the events are in Kafka and not yet applied: {self.problem or 'it lags'}")
            with updated:
                if self._writer.head is head:
                    updated.wait(0.5)

    def _consume(self, task: BackgroundTask) -> None:
        """Starts from the stored offsets, so whatever a failure dropped is read again."""
        if self._gap:
            raise self._gap.with_traceback(None)
        try:
            with closing(self._open()) as consumer:
                self._commit([], self._progress(consumer))
                self._accept_gap = False
                while not task.stopping.is_set():
                    self._take_turn(consumer, task)
        except GapError as gap:
            self._gap = gap
            if gap.to_remember:
                self._commit([], self._stopped_by(gap))
            raise
        finally:
            self.lag = None

    def _take_turn(self, consumer: Any, task: BackgroundTask) -> None:
        records = consumer.poll()
        self._commit(records, self._progress(consumer))
        with self._turn:
            self._retention.enforce(self._writer.head.rejected)
        self.lag = consumer.lag
        self._stalls = consumer.problems
        if records or consumer.has_read_all:
            task.succeeded()
        if 0 < len(records) < _FULL_POLL:
            task.stopping.wait(_WATCHED_LINGER_SECONDS if self._writer.watches.log else _LINGER_SECONDS)

    def _commit(self, records: list[Any], progress: MessageMetadata | None) -> None:
        if progress is None:
            return
        refused: dict[str | None, InputError] = {}
        with self._transaction(progress) as transaction:
            for record in records:
                try:
                    self._add(transaction, record)
                except InputError as error:
                    # The original error would keep the whole message alive.
                    refused[_header(record, KEY_HEADER)] = type(error)(str(error))
                    self._reject(transaction, _rejection_of(record, error))
        for key, refusals in self._waiting.copy().values():
            if key in refused:
                refusals.append(refused[key])
        for bad in progress.rejections[:_REJECTIONS_LOGGED]:
            place = f"offset {bad.offset} of partition {bad.partition}"
            log.warning("rejected %s: %s; see gss rejected, for topic %s", place, bad.reason, bad.topic)

    def _reject(self, transaction: Transaction, rejection: Rejection) -> None:
        rejections = transaction.metadata.rejections
        rejections.append(rejection)
        self._note_rejection(self._writer.head.rejected + len(rejections), rejection)

    @contextmanager
    def _transaction(self, metadata: MessageMetadata) -> Iterator[Transaction]:
        with self._turn:
            try:
                yield (transaction := Transaction(self._writer, metadata))
                transaction.commit()
            except BaseException:
                self._forget_unwritten()
                raise

    def retry_rejected(self) -> dict[str, int]:
        """Takes the waiting ones again, in their order. A message's outcome is in the same write as its effect."""
        counts = {TAKEN: 0, SKIPPED: 0, "rejected": 0}
        newest = self._writer.head.rejected
        pages = self._writer.messages.waiting_rejections()
        while True:
            with self._transaction(MessageMetadata()) as transaction:
                page = [(number, bad) for number, bad in next(pages, ()) if number <= newest]
                for number, bad in page:
                    counts[self._retry(transaction, number, bad) or "rejected"] += 1
            if not page:
                return counts | {"version": self._writer.head.version}

    def _retry(self, transaction: Transaction, number: int, bad: Rejection) -> str | None:
        try:
            outcome = TAKEN if self._add(transaction, bad, number) else SKIPPED
        except InputError as error:
            if _reason_of(error) != bad.reason:
                transaction.metadata.revisions[number] = {"reason": _reason_of(error)}
            return None
        transaction.metadata.revisions[number] = {"outcome": outcome}
        return outcome

    # What follows differs for records that come through a mapping.

    def _open(self) -> Any:
        return Consumer(self._topic, self._writer.head.position, self._accept_gap)

    def _progress(self, consumer: Any) -> MessageMetadata | None:
        """Returns the position to store, or None if the consumer is where the store is."""
        return None if consumer.position == self._writer.head.position else MessageMetadata(consumer.position)

    def _stopped_by(self, gap: GapError) -> MessageMetadata:
        return MessageMetadata(replace(self._writer.head.position, gap=gap.to_remember))

    def _add(self, transaction: Transaction, record: Any, number: int | None = None) -> bool:
        """Adds a record's events, or returns False if it is skipped. One that was rejected before has its `number`."""
        events = decode(record.value, self._writer.check)
        if not record.headers:
            transaction.add(events, None)
            return True
        key = _header(record, KEY_HEADER)
        lengths = _header(record, LENGTHS_HEADER)
        if key is not None or lengths is None:
            transaction.add(events, key, lengths)
            return True
        # These messages only travel together, so a bad one must not take the others with it.
        for message in split(events, lengths):
            try:
                transaction.add(message, None)
            except InputError as error:
                self._reject(transaction, replace(_rejection_of(record, error), message=encode(message), headers=()))
        return True

    def _note_rejection(self, number: int, rejection: Rejection) -> None:
        """The messages of a topic of events do not depend on each other."""

    def _forget_unwritten(self) -> None:
        """Nothing is kept in memory beside the store."""

    def stop(self) -> None:
        self._task.stop()


def _reason_of(error: InputError) -> str:
    """Returns the error as valid Unicode, which a record that it quotes need not be."""
    return str(error).encode(errors="backslashreplace").decode()


def _rejection_of(record: Any, error: InputError) -> Rejection:
    place = record.topic, record.partition, record.offset
    return Rejection(*place, _reason_of(error), record.value, record.key, record.headers, record.timestamp)


def _header(record: Any, wanted: str) -> str | None:
    for name, value in record.headers or ():
        if name.lower() == wanted.lower() and value:
            return value.decode("latin-1")
    return None
