"""The two ways in which events reach a ledger: straight from HTTP, or through a Kafka topic."""

import logging
import threading
from concurrent.futures import Future
from typing import Any

from gss_stream.engine.ledger import Ledger
from gss_stream.errors import GssError, InputError, UnavailableError, one_line
from gss_stream.store.records import Rejection
from gss_stream.stream.broker import Topic
from gss_stream.stream.consumer import Consumer, GapError
from gss_stream.stream.events import Event, decode
from gss_stream.stream.producer import DELIVERY_SECONDS, Producer

log = logging.getLogger(__name__)
LONGEST_PAUSE = 5.0
# Each commit costs every replica a little, so after a small one, messages get a moment to gather.
_LINGER_SECONDS, _FULL_POLL = 0.025, 50


class DirectIntake:
    """Messages that arrive during a write share the next one, since a sync costs far more than an event."""

    lag = None
    problem = None

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._waiting: list[tuple[list[Event], Future[int]]] = []
        self._queueing = threading.Lock()
        self._writing = threading.Lock()

    def submit(self, events: list[Event]) -> int:
        version: Future[int] = Future()
        with self._queueing:
            self._waiting.append((events, version))
        with self._writing:
            if not version.done():
                self._write_waiting()
        return version.result()

    def _write_waiting(self) -> None:
        with self._queueing:
            group, self._waiting = self._waiting, []
        try:
            versions = self._ledger.commit([events for events, _ in group])
        except Exception as error:
            for _, future in group:
                future.set_exception(error)
        else:
            for (_, future), version in zip(group, versions):
                future.set_result(version)

    def stop(self) -> None:
        """Nothing runs in the background."""


class KafkaIntake:
    """Each poll is one write, which holds its offsets too. So a message takes effect exactly once."""

    def __init__(self, ledger: Ledger, address: str) -> None:
        self.lag: int | None = None
        self.problem: str | None = None
        self._ledger = ledger
        self._address = address
        self._topic = Topic.parse(address)
        self._producer: Producer | None = None
        self._connecting = threading.Lock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="kafka-intake", daemon=True)
        self._thread.start()

    def submit(self, events: list[Event]) -> int:
        """Goes through the topic, so that the topic stays the whole story."""
        if self.problem:
            raise UnavailableError(self.problem)
        if not events:
            return self._ledger.head.version
        with self._connecting:
            self._producer = self._producer or Producer(self._address)
        partition, offset = self._producer._deliver(events)
        updated = self._ledger.replica.updated
        with updated:
            if not updated.wait_for(lambda: self._ledger.head.offsets.get(partition, 0) > offset, DELIVERY_SECONDS):
                raise UnavailableError(f"the events are in Kafka at offset {offset}, and not yet applied")
            return self._ledger.head.version

    def _run(self) -> None:
        pause = 0.1
        while not self._stopping.is_set():
            try:
                self._consume()
            except Exception as error:
                pause = min(2 * pause, LONGEST_PAUSE) if self.problem else 0.1
                if one_line(error) != self.problem:
                    log.error("ingestion has stopped: %s", error, exc_info=not isinstance(error, GssError))
                self.problem, self.lag = one_line(error), None
                if isinstance(error, GapError):
                    return
                self._stopping.wait(pause)

    def _consume(self) -> None:
        """Starts from the stored offsets, so whatever a failure dropped is read again."""
        if not self._ledger.head.offsets:
            self._topic.ensure()
        consumer = Consumer(self._topic, self._ledger.head.offsets)
        try:
            while not self._stopping.is_set():
                records = consumer.poll()
                if records:
                    self._commit(records)
                if 0 < len(records) < _FULL_POLL:
                    self._stopping.wait(_LINGER_SECONDS)
                self.problem, self.lag = None, consumer.lag
        finally:
            consumer.close()

    def _commit(self, records: list[Any]) -> None:
        events: list[Event] = []
        rejections = []
        for record in records:
            try:
                events += decode(record.value)
            except InputError as error:
                rejections.append(Rejection(record.partition, record.offset, str(error), record.value))
        offsets = {record.partition: record.offset + 1 for record in records}
        self._ledger.commit([events], self._topic.name, offsets, rejections)
        for rejection in rejections[:3]:
            log.warning(
                "rejected offset %d of partition %d: %s", rejection.offset, rejection.partition, rejection.reason
            )

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(timeout=3)
