"""Events that reach a writer through a Kafka topic."""

import logging
import threading
import time
import uuid
from contextlib import closing
from dataclasses import replace
from typing import Any

from gss_stream.engine.background import BackgroundTask
from gss_stream.engine.ingestion import Transaction, digest_of, version_on
from gss_stream.engine.writer import Writer
from gss_stream.errors import InputError, UnavailableError
from gss_stream.store.records import Rejection, TopicPosition
from gss_stream.store.retention import RejectionRetention
from gss_stream.stream.broker import DELIVERY_SECONDS, Topic
from gss_stream.stream.consumer import Consumer
from gss_stream.stream.events import KEY_HEADER, Event, check_key, decode, encode
from gss_stream.stream.gaps import GapError
from gss_stream.stream.producer import partition_key
from gss_stream.stream.sender import Sender

log = logging.getLogger(__name__)
# Each commit costs every replica a little, so after a small one, messages get a moment to gather. The next
# fetch is under way by then, so a message can wait twice that long. A watch's notices should not.
_LINGER_SECONDS, _WATCHED_LINGER_SECONDS, _FULL_POLL = 0.025, 0.008, 50
_REJECTIONS_LOGGED = 3  # of each poll


class KafkaIngestion:
    """Each poll is one write, which holds its offsets too. So a message takes effect exactly once."""

    def __init__(self, writer: Writer, topic: Topic, accept_gap: bool, dead_letters: bool = False) -> None:
        self.lag: int | None = None
        self._writer, self._topic, self._accept_gap = writer, topic, accept_gap
        self._gap: GapError | None = None
        self._sender: Sender | None = None
        self._stalls: list[str] = []
        self._retention = RejectionRetention(writer.messages, dead_letters)
        self._connecting = threading.Lock()
        self._waiting: dict[object, tuple[str, list[InputError]]] = {}  # for each `submit`, its key and refusals
        self._task = BackgroundTask("ingestion", self._consume)

    @property
    def problem(self) -> str | None:
        return self._task.problem or "; ".join(self._stalls) or None

    def submit(self, events: list[Event], key: str | None) -> int:
        """Goes through the topic, so that the topic holds every event. Its stored key shows that it has arrived."""
        key, call = uuid.uuid4().hex if key is None else check_key(key), object()
        refusals: list[InputError] = []
        self._waiting[call] = key, refusals
        try:
            return self._send_and_wait(events, key, refusals)
        finally:
            del self._waiting[call]

    def _send_and_wait(self, events: list[Event], key: str, refusals: list[InputError]) -> int:
        """Whether a vertex has room for more properties is known only when the message has its turn."""
        if not self._writer.messages.seen(key):
            if self._task.problem:
                raise UnavailableError(self._task.problem)
            if not events:
                return self._writer.head.version
            with self._connecting:
                # The key makes a repeat harmless, and calls that overlap have no order.
                sender = self._sender = self._sender or Sender(self._topic, ordered=False)
            sender.confirm(sender.start(encode(events), partition_key(events), [(KEY_HEADER, key.encode())]))
        deadline, updated = time.monotonic() + DELIVERY_SECONDS, self._writer.replica.updated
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
            with closing(Consumer(self._topic, self._writer.head.position, self._accept_gap)) as consumer:
                self._commit([], consumer.position)
                self._accept_gap = False
                while not task.stopping.is_set():
                    self._take_turn(consumer, task)
        except GapError as gap:
            self._gap = gap
            if gap.to_remember:
                self._commit([], replace(self._writer.head.position, gap=gap.to_remember))
            raise
        finally:
            self.lag = None

    def _take_turn(self, consumer: Consumer, task: BackgroundTask) -> None:
        records = consumer.poll()
        self._commit(records, consumer.position)
        self._retention.enforce(self._writer.head.rejected)
        self.lag, self._stalls = consumer.lag, consumer.problems
        if records or consumer.has_read_all:
            task.succeeded()
        if 0 < len(records) < _FULL_POLL:
            task.stopping.wait(_WATCHED_LINGER_SECONDS if self._writer.watches.log else _LINGER_SECONDS)

    def _commit(self, records: list[Any], position: TopicPosition) -> None:
        if position == self._writer.head.position:
            return
        transaction = Transaction(self._writer)
        transaction.metadata.position, rejections = position, transaction.metadata.rejections
        refused: dict[str | None, InputError] = {}
        for record in records:
            key = _key_of(record.headers) if record.headers else None
            try:
                transaction.add(decode(record.value, self._writer.check), key)
            except InputError as error:
                refused[key] = type(error)(str(error))  # The original would keep the whole message alive.
                rejections.append(Rejection(record.topic, record.partition, record.offset, str(error), record.value))
        transaction.commit()
        for key, refusals in self._waiting.copy().values() if refused else ():
            refusals += [refused[key]] if key in refused else []
        for bad in rejections[:_REJECTIONS_LOGGED]:
            log.warning(
                "rejected offset %d of partition %d: %s; see gss rejected", bad.offset, bad.partition, bad.reason
            )

    def stop(self) -> None:
        self._task.stop()


def _key_of(headers: list[tuple[str, bytes | None]]) -> str | None:
    keys = (value for name, value in headers if name.lower() == KEY_HEADER.lower() and value)
    return next((key.decode("latin-1") for key in keys), None)
