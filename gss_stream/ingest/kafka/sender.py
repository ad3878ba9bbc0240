"""Writing messages to one topic, also after one of them has failed."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from gss_stream.errors import GssError, TooLargeError
from gss_stream.ingest.kafka.broker import DELIVERY_SECONDS, Topic


class Delivery(NamedTuple):
    """A message on its way."""

    producer: Any
    future: Any


class Sender:
    """Thread-safe. Kafka's producer takes nothing more after an error that it cannot retry, so it is then replaced.

    An `ordered` sender is idempotent, and a failure also fails the messages behind it. Any other may write a message
    twice or out of order, but a message that is too large fails alone.
    """

    def __init__(self, topic: Topic, *, ordered: bool) -> None:
        topic.prepare()
        self._topic = topic
        self._ordered = ordered
        self._producer: Any = None
        self._replacing = threading.Lock()

    def start(self, value: bytes, key: bytes | None, headers: list[tuple[str, bytes]] | None = None) -> Delivery:
        producer = self._current()
        with self._replaced_on_failure(producer):
            return Delivery(producer, producer.send(self._topic.name, value, key=key, headers=headers))

    def confirm(self, delivery: Delivery) -> None:
        """Waits until the broker has the message."""
        with self._replaced_on_failure(delivery.producer):
            delivery.future.get(DELIVERY_SECONDS + 1)

    def partition_count(self) -> int:
        producer = self._current()
        with self._replaced_on_failure(producer):
            return len(producer.partitions_for(self._topic.name))

    def close(self) -> None:
        self._discard(self._producer)

    def _current(self) -> Any:
        with self._replacing:
            self._producer = self._producer or self._topic.producer(idempotent=self._ordered)
            return self._producer

    @contextmanager
    def _replaced_on_failure(self, producer: Any) -> Iterator[None]:
        try:
            with self._topic.clear_errors():
                yield
        except GssError as error:
            if self._ordered or not isinstance(error, TooLargeError):
                self._discard(producer)
            raise

    def _discard(self, producer: Any) -> None:
        with self._replacing:
            if producer is None or producer is not self._producer:
                return
            self._producer = None
        producer.close(timeout=1)
