"""Sending events to Kafka."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any, Self

import msgpack

from gss_stream.stream.broker import DELIVERY_SECONDS, Topic
from gss_stream.stream.events import Event, check_all, check_length, encode
from gss_stream.stream.security import KafkaConfig

KEY_HEADER = "Idempotency-Key"
_UNCONFIRMED_MESSAGES = 10_000
_ARRAY_BYTES = 512 << 10  # half of what a broker takes by default


class Producer:
    """Sends events to `kafka://HOST:PORT/TOPIC`, and creates the topic if it is missing.

    Events are safe once `flush` or `close` has returned, or the `with` block has ended.
    `kafka_config` holds TLS and SASL settings, as a mapping or as the path of a file of `name=value` lines.
    """

    def __init__(self, address: str | Topic, kafka_config: KafkaConfig = None) -> None:
        self._topic = address if isinstance(address, Topic) else Topic.parse(address, kafka_config)
        self._topic.ensure()
        self._unconfirmed: deque[Any] = deque()
        self._kafka = self._topic.producer()

    def send(self, events: Mapping[str, Any] | Iterable[Mapping[str, Any]]) -> None:
        """Queues one message: an event, or several that are applied whole or not at all."""
        checked = check_all(events if isinstance(events, Mapping) else list(events))
        check_length(len(checked))
        if checked:
            self._queue(checked, encode(checked))

    def flush(self) -> None:
        """Waits until the broker has every queued message, and raises if one failed."""
        self._confirm(leave=0)

    def close(self) -> None:
        try:
            self.flush()
        finally:
            self._kafka.close(timeout=1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _send_stream(self, events: list[Event]) -> None:
        """Queues events that need not stay together: as arrays, unless partitions would part an edge's events."""
        with self._topic.clear_errors():
            one_partition = len(self._kafka.partitions_for(self._topic.name)) == 1
        if not one_partition:
            for event in events:
                self._queue([event], encode([event]))
        elif len(message := encode(events)) <= _ARRAY_BYTES:
            self._queue(events, message)
        else:
            self._send_stream(events[: len(events) // 2])
            self._send_stream(events[len(events) // 2 :])

    def _deliver(self, events: list[Event], key: str) -> None:
        """Sends one message with an idempotency key, and waits until the broker has it. Thread-safe."""
        with self._topic.clear_errors():
            self._start(events, encode(events), [(KEY_HEADER, key.encode())]).get(DELIVERY_SECONDS + 1)

    def _start(self, events: list[Event], message: bytes, headers: list[tuple[str, bytes]] | None = None) -> Any:
        _, u, v, _, _ = events[0]
        key = msgpack.packb(sorted((u, v)) if v else [u])
        return self._kafka.send(self._topic.name, message, key=key, headers=headers)

    def _queue(self, events: list[Event], message: bytes) -> None:
        with self._topic.clear_errors():
            self._unconfirmed.append(self._start(events, message))
        self._confirm(leave=_UNCONFIRMED_MESSAGES)

    def _confirm(self, leave: int) -> None:
        with self._topic.clear_errors():
            while len(self._unconfirmed) > leave:
                self._unconfirmed.popleft().get(DELIVERY_SECONDS + 1)
