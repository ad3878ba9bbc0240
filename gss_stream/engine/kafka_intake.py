"""Events that reach a ledger through a Kafka topic."""

import logging
import threading
import time
import uuid
from contextlib import closing
from dataclasses import replace
from typing import Any

from gss_stream.engine.background import Duty
from gss_stream.engine.intake import Round, digest_of, version_on
from gss_stream.engine.ledger import Ledger
from gss_stream.errors import InputError, UnavailableError
from gss_stream.store.mailroom import Bookmark, Rejection
from gss_stream.store.retention import RejectionRetention
from gss_stream.stream.broker import DELIVERY_SECONDS, Topic
from gss_stream.stream.consumer import Consumer
from gss_stream.stream.events import KEY_HEADER, Event, check_key, decode, encode
from gss_stream.stream.gaps import GapError
from gss_stream.stream.producer import partition_key
from gss_stream.stream.sender import Sender

log = logging.getLogger(__name__)
# Each commit costs every replica a little, so after a small one, messages get a moment to gather.
_LINGER_SECONDS, _FULL_POLL = 0.025, 50
_REJECTIONS_LOGGED = 3  # of each poll


class KafkaIntake:
    """Each poll is one write, which holds its offsets too. So a message takes effect exactly once."""

    def __init__(self, ledger: Ledger, topic: Topic, accept_gap: bool, dead_letters: bool = False) -> None:
        self.lag: int | None = None
        self._ledger, self._topic, self._accept_gap = ledger, topic, accept_gap
        self._gap: GapError | None = None
        self._sender: Sender | None = None
        self._stalls: list[str] = []
        self._retention = RejectionRetention(ledger.mailroom, dead_letters)
        self._connecting = threading.Lock()
        self._duty = Duty("ingestion", self._consume)

    @property
    def problem(self) -> str | None:
        return self._duty.problem or "; ".join(self._stalls) or None

    def submit(self, events: list[Event], key: str | None) -> int:
        """Goes through the topic, so that the topic stays the whole story. The receipt shows that it has arrived."""
        key = uuid.uuid4().hex if key is None else check_key(key)
        if not self._ledger.mailroom.receipt(key):
            if self._duty.problem:
                raise UnavailableError(self._duty.problem)
            if not events:
                return self._ledger.head.version
            with self._connecting:
                # The key makes a repeat harmless, and calls that overlap have no order.
                sender = self._sender = self._sender or Sender(self._topic, ordered=False)
            sender.confirm(sender.start(encode(events), partition_key(events), [(KEY_HEADER, key.encode())]))
        deadline, updated = time.monotonic() + DELIVERY_SECONDS, self._ledger.replica.updated
        while True:
            head = self._ledger.head
            if (receipt := self._ledger.mailroom.receipt(key)) and receipt.version <= head.version:
                return version_on(receipt, digest_of(events))
            if self._duty.problem or time.monotonic() > deadline:
                raise UnavailableError(f"the events are in Kafka and not yet applied: {self.problem or 'it lags'}")
            with updated:
                if self._ledger.head is head:
                    updated.wait(0.5)

    def _consume(self, duty: Duty) -> None:
        """Starts from the stored offsets, so whatever a failure dropped is read again."""
        if self._gap:
            raise self._gap.with_traceback(None)
        try:
            with closing(Consumer(self._topic, Bookmark.of(self._ledger.head), self._accept_gap)) as consumer:
                self._commit([], consumer.bookmark)
                self._accept_gap = False
                while not duty.stopping.is_set():
                    self._take_turn(consumer, duty)
        except GapError as gap:
            self._gap = gap
            if gap.to_remember:
                self._commit([], replace(Bookmark.of(self._ledger.head), gap=gap.to_remember))
            raise
        finally:
            self.lag = None

    def _take_turn(self, consumer: Consumer, duty: Duty) -> None:
        records = consumer.poll()
        self._commit(records, consumer.bookmark)
        self._retention.enforce(self._ledger.head.rejected)
        self.lag, self._stalls = consumer.lag, consumer.problems
        if records or consumer.has_read_all:
            duty.succeeded()
        if 0 < len(records) < _FULL_POLL:
            duty.stopping.wait(_LINGER_SECONDS)

    def _commit(self, records: list[Any], bookmark: Bookmark) -> None:
        if bookmark == Bookmark.of(self._ledger.head):
            return
        messages = Round(self._ledger)
        messages.envelopes.bookmark, rejections = bookmark, messages.envelopes.rejections
        for record in records:
            try:
                messages.add(decode(record.value), _key_of(record.headers) if record.headers else None)
            except InputError as error:
                rejections.append(Rejection(record.topic, record.partition, record.offset, str(error), record.value))
        messages.commit()
        for bad in rejections[:_REJECTIONS_LOGGED]:
            log.warning(
                "rejected offset %d of partition %d: %s; see gss rejected", bad.offset, bad.partition, bad.reason
            )

    def stop(self) -> None:
        self._duty.stop()


def _key_of(headers: list[tuple[str, bytes | None]]) -> str | None:
    keys = (value for name, value in headers if name.lower() == KEY_HEADER.lower() and value)
    return next((key.decode("latin-1") for key in keys), None)
