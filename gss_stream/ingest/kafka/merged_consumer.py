"""Reading several topics as one stream, in the order of their records' Kafka timestamps.

After a stop, each topic has a backlog. Read one after the other, they would be applied far out of order.
"""

import heapq
import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import groupby, takewhile
from operator import attrgetter
from typing import Any

from gss_stream.errors import warn_once
from gss_stream.ingest.kafka.broker import Topic, did_you_mean
from gss_stream.ingest.kafka.consumer import CHECK_SECONDS, POLL_SECONDS, Consumer, ends_of
from gss_stream.ingest.kafka.gaps import GapError
from gss_stream.store.records import TopicPosition

_SHARED_POLL_SECONDS = 0.02  # of all idle topics together, since records of the others wait that long


class MergedConsumer:
    """As a Consumer, with `positions` by topic. Those `awaited` are not created, but read once they exist."""

    def __init__(
        self, topics: Sequence[Topic], awaited: Sequence[Topic], stored: Mapping[str, TopicPosition], accept_gap: bool
    ) -> None:
        self.positions = dict(stored)
        self._consumers: dict[str, Consumer] = {}
        self._held: dict[str, list[Any]] = {}  # fetched, but later than what another topic has yet to give
        self._awaited = list(awaited)
        self._clients = ExitStack()
        self.close = self._clients.close
        try:
            self._admin = self._clients.enter_context(closing(awaited[0].admin())) if awaited else None
            # One that was read before and is missing now is a gap.
            for topic in (*topics, *(it for it in awaited if it.name in stored and not accept_gap)):
                self._open(topic, accept_gap)
            self._open_new_topics(accept_gap)
            for topic in self._awaited:
                self.positions.pop(topic.name, None)
        except BaseException:
            self.close()
            raise

    @property
    def lag(self) -> int:
        return sum(it.lag for it in self._consumers.values()) + sum(map(len, self._held.values()))

    @property
    def has_read_all(self) -> bool:
        return all(it.has_read_all for it in self._consumers.values()) and not any(self._held.values())

    @property
    def problems(self) -> list[str]:
        return [problem for consumer in self._consumers.values() for problem in consumer.problems]

    def poll(self) -> list[Any]:
        if time.monotonic() - self._looked_at > CHECK_SECONDS:
            self._open_new_topics()
        if not self._consumers:
            time.sleep(POLL_SECONDS)
        for name, consumer in self._consumers.items():
            if not self._held[name]:
                with _blamed(name):
                    records = consumer.poll(self._patience_with(consumer))
                self._held[name] = _by_time(list(part) for _, part in groupby(records, attrgetter("partition")))
        horizon = self._horizon() if len(self._consumers) > 1 else math.inf
        return _by_time(self._release(name, horizon) for name in self._consumers)

    def _patience_with(self, consumer: Consumer) -> float:
        others = len(self._consumers) - 1
        return _SHARED_POLL_SECONDS / (others + 1) if others and consumer.has_read_all else POLL_SECONDS

    def _horizon(self) -> float:
        """Returns the time up to which no topic has anything more to fetch."""
        unfinished = (self._held[name] for name, consumer in self._consumers.items() if not consumer.has_read_all)
        return min((max((it.timestamp for it in held), default=-math.inf) for held in unfinished), default=math.inf)

    def _release(self, name: str, horizon: float) -> list[Any]:
        held = self._held[name]
        fetched = self._consumers[name].position
        released = held if horizon == math.inf else list(takewhile(lambda record: record.timestamp <= horizon, held))
        self._held[name] = held[len(released) :]
        first_held = {record.partition: record.offset for record in reversed(self._held[name])}
        last_read = fetched.last_read
        if first_held:
            last_read = self.positions[name].last_read | ends_of({record.partition: record for record in released})
        self.positions[name] = replace(fetched, offsets=fetched.offsets | first_held, last_read=last_read)
        return released

    def _open_new_topics(self, accept_gap: bool = False) -> None:
        self._looked_at = time.monotonic()
        if self._awaited and self._admin:
            with self._awaited[0].clear_errors():
                existing = self._admin.list_topics()
            for topic in list(self._awaited):
                if topic.name in existing:
                    self._open(topic, accept_gap)
                else:
                    doubt = did_you_mean(topic.name, [name for name in existing if name not in self._consumers])
                    warn_once(f"topic {topic.name} does not exist, and is read once it does{doubt}")

    def _open(self, topic: Topic, accept_gap: bool) -> None:
        with _blamed(topic.name):
            consumer = Consumer(topic, self.positions.get(topic.name, TopicPosition()), accept_gap)
        self._consumers[topic.name] = self._clients.enter_context(closing(consumer))
        self.positions[topic.name] = consumer.position
        self._held[topic.name] = []
        self._awaited = [other for other in self._awaited if other.name != topic.name]


@contextmanager
def _blamed(topic: str) -> Iterator[None]:
    try:
        yield
    except GapError as gap:
        gap.topic = topic
        raise


def _by_time(runs: Iterable[list[Any]]) -> list[Any]:
    """Merges runs of records by timestamp. Each run keeps its own order, whatever its timestamps are."""
    filled = [run for run in runs if run]
    return filled[0] if len(filled) == 1 else list(heapq.merge(*filled, key=attrgetter("timestamp")))
