"""Sending events to Kafka."""

from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Self

import msgpack

from gss_stream.errors import GssError, InputError
from gss_stream.events.event import Event, as_fields
from gss_stream.events.property_events import check_for_either
from gss_stream.events.wire import LENGTHS_HEADER, check_all, check_length, encode, joined
from gss_stream.ingest.kafka.broker import Topic
from gss_stream.ingest.kafka.security import KafkaConfig
from gss_stream.ingest.kafka.sender import Delivery, Sender

_UNCONFIRMED_MESSAGES = 10_000
_ARRAY_BYTES = 512 << 10  # half of what a broker takes by default


def partition_key(events: list[Event]) -> bytes:
    """Packs the sorted ends of the first event, so that the events of one edge share a partition."""
    first = events[0]
    if first.u:
        return msgpack.packb(sorted((first.u, first.v)) if first.v else [first.u])
    rest = {name: value for name, value in as_fields(first).items() if name in ("id", "force")}
    return msgpack.packb([rest or None])


class Producer:
    """Sends events to `kafka://HOST:PORT/TOPIC`, and creates the topic if it is missing.

    Events are safe once `flush` or `close` has returned, or the `with` block has ended. After an error it can be
    used again. `kafka_config` holds TLS and SASL settings, as a mapping or as the path of a file of `name=value` lines.
    """

    def __init__(self, address: str | Topic, kafka_config: KafkaConfig = None) -> None:
        self._events = EventSender(address if isinstance(address, Topic) else Topic.parse(address, kafka_config))

    def send(self, events: Mapping[str, Any] | Iterable[Mapping[str, Any]]) -> None:
        """Queues one message: an event, or several that are applied whole or not at all."""
        checked = check_all(events if isinstance(events, Mapping) else list(events), check_for_either)
        check_length(len(checked))
        if checked:
            self._events.send(checked, encode(checked))

    def flush(self) -> None:
        """Waits until the broker has every queued message, and raises if one failed."""
        self._events.flush()

    def close(self) -> None:
        self._events.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class EventSender:
    """Sends events that have been checked, in order, and keeps track of those that the broker has yet to confirm."""

    def __init__(self, topic: Topic) -> None:
        self._sender = Sender(topic, ordered=True)
        self._unconfirmed: deque[Delivery] = deque()
        self._closed = False

    def flush(self) -> None:
        self._confirm(leave=0)

    def close(self) -> None:
        self._closed = True
        try:
            self.flush()
        finally:
            self._sender.close()

    def send_each(self, messages: list[list[Event]]) -> None:
        for events in messages:
            self.send(events, encode(events))

    def send_together(self, messages: list[list[Event]]) -> None:
        """Queues many messages in few records, unless partitions would then part the events of an edge."""
        if len(messages) == 1 or self._sender.partition_count() > 1:
            self.send_each(messages)
            return
        events, lengths = joined(messages)
        if len(array := encode(events)) <= _ARRAY_BYTES:
            self.send(events, array, lengths)
        else:
            self.send_together(messages[: len(messages) // 2])
            self.send_together(messages[len(messages) // 2 :])

    def send(self, events: list[Event], message: bytes, lengths: str | None = None) -> None:
        """A message that may be too large travels alone, so that its failure takes no other with it."""
        if self._closed:
            raise InputError("the producer is closed")
        if alone := len(message) > _ARRAY_BYTES:
            self.flush()
        headers = [(LENGTHS_HEADER, lengths.encode())] if lengths else []
        self._unconfirmed.append(self._sender.start(message, partition_key(events), headers))
        self._confirm(leave=0 if alone else _UNCONFIRMED_MESSAGES)

    def _confirm(self, leave: int) -> None:
        try:
            while len(self._unconfirmed) > leave:
                self._sender.confirm(self._unconfirmed.popleft())
        except GssError as error:
            if later := self._count_failures():
                raise type(error)(f"{error}; {later:,} of the messages queued after it failed too") from None
            raise

    def _count_failures(self) -> int:
        """Settles every queued message, so that one failure is reported once."""
        failures = len(self._unconfirmed)
        while self._unconfirmed:
            with suppress(GssError):
                self._sender.confirm(self._unconfirmed.popleft())
                failures -= 1
        return failures
