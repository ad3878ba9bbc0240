"""Copying from the store back to Kafka: offsets to the consumer group, and numbered records to a topic.

The store stays the truth. Each sink has a thread of its own, so its failure holds up no event.
"""

import json
import random
import time
from collections.abc import Callable, Collection
from contextlib import closing, suppress
from typing import Any, NamedTuple

from kafka import OffsetAndMetadata, TopicPartition
from kafka.errors import CoordinatorLoadInProgressError, CoordinatorNotAvailableError, NotCoordinatorError

from gss_stream.background import BackgroundTask
from gss_stream.engine.writer import Writer
from gss_stream.errors import NotFoundError, TooLargeError
from gss_stream.ingest.kafka.broker import Topic
from gss_stream.ingest.kafka.sender import Delivery, Sender
from gss_stream.retry import retried
from gss_stream.store.message_store import DEAD_LETTERS
from gss_stream.store.watch_store import outbox_of

_CHECK_SECONDS = 0.2
_NOTICE_CHECK_SECONDS = 0.01
_COMMIT_SECONDS = 1.0
_REFRESH_SECONDS = 60.0  # Kafka forgets offsets that are not committed for days
_RECORDS_PER_TURN = 1000


class SinkRecord(NamedTuple):
    outbox: str
    number: int  # from 1
    key: bytes | None
    value: bytes | None
    headers: dict[str, object]


def offset_committer(writer: Writer, brokers: Topic, topics: Collection[str], group: str) -> BackgroundTask:
    def work(task: BackgroundTask) -> None:
        sent = None
        sent_at = 0.0
        last_turn = False
        with closing(brokers.admin()) as admin, brokers.clear_errors():
            while not last_turn:
                last_turn = task.stopping.wait(_COMMIT_SECONDS)
                now = {topic: offsets for topic, offsets in writer.head.offsets.items() if topic in topics}
                if now and (now != sent or time.monotonic() - sent_at > _REFRESH_SECONDS):
                    _commit(admin, group, now)
                    sent = now
                    sent_at = time.monotonic()
                task.succeeded()

    return BackgroundTask(f"committing to group {group} (which --no-group-commits switches off)", work)


def _commit(admin: Any, group: str, offsets: dict[str, dict[int, int]]) -> None:
    places = {
        TopicPartition(topic, partition): OffsetAndMetadata(offset, "", -1)
        for topic in offsets
        for partition, offset in offsets[topic].items()
    }

    def commit() -> None:
        for error in admin.alter_group_offsets(group, places).values():
            if error.errno:
                raise error()

    # These are usual at a broker's first commit, and no fault unless they last.
    retried(commit, (CoordinatorNotAvailableError, CoordinatorLoadInProgressError, NotCoordinatorError), seconds=3)


def dead_letter_sink(writer: Writer, topic: Topic) -> BackgroundTask:
    def unsent() -> list[SinkRecord]:
        count = writer.messages.sent(DEAD_LETTERS)
        return [
            SinkRecord(
                DEAD_LETTERS,
                number,
                None,
                bad.message,
                {name: getattr(bad, name) for name in ("topic", "partition", "offset", "reason")},
            )
            for number, bad in writer.messages.rejections(count, _RECORDS_PER_TURN)
        ]

    return _sink(writer, "dead letters", topic, unsent, _CHECK_SECONDS)


def notice_sink(writer: Writer, topic: Topic) -> BackgroundTask:
    """Sends notices under their watch's name as key, which keeps each watch's notices in order."""

    all_sent: dict[int, int] = {}  # by serial, a last number at which the watch had nothing more to send

    def unsent() -> list[SinkRecord]:
        records: list[SinkRecord] = []
        waiting = [watch for watch in writer.watches.stored() if watch.last > all_sent.get(watch.serial, 0)]
        random.shuffle(waiting)  # so that each gets a turn
        for watch in waiting:
            if len(records) >= _RECORDS_PER_TURN:
                break
            outbox = outbox_of(watch.serial, to_webhook=False)
            key = watch.name.encode()
            with suppress(NotFoundError):  # It has just been removed.
                notices = writer.watches.notices(watch.name, writer.messages.sent(outbox), serial=watch.serial)
                records += [SinkRecord(outbox, it.number, key, json.dumps(it.as_json()).encode(), {}) for it in notices]
                all_sent[watch.serial] = 0 if notices else watch.last
        return records

    return _sink(writer, "notices", topic, unsent, _NOTICE_CHECK_SECONDS)


def _sink(
    writer: Writer, what: str, topic: Topic, unsent: Callable[[], list[SinkRecord]], pause: float
) -> BackgroundTask:
    """Sends each record at least once and in order. The header gss-number tells a repeat."""

    def work(task: BackgroundTask) -> None:
        with closing(Sender(topic, ordered=True)) as sender:
            while (records := unsent()) or not task.stopping.wait(pause):
                if records:
                    writer.messages.confirm_active()
                _deliver(sender, records)
                for outbox, number in {record.outbox: record.number for record in records}.items():
                    writer.messages.mark_sent(outbox, number)
                task.succeeded()

    return BackgroundTask(f"sending {what} to topic {topic.name}", work)


def _deliver(sender: Sender, records: list[SinkRecord]) -> None:
    def start(record: SinkRecord) -> Delivery:
        named = {"number": record.number} | record.headers
        headers = [(f"gss-{name}", str(value).encode()) for name, value in named.items()]
        return sender.start(record.value or b"", record.key, headers)

    confirmed = 0
    with suppress(TooLargeError):
        for delivery in [start(record) for record in records]:
            sender.confirm(delivery)
            confirmed += 1
    # Others fail along with a message that is too large, so the rest go one by one.
    for record in records[confirmed:]:
        try:
            sender.confirm(start(record))
        except TooLargeError:  # it must not block the rest for ever
            sender.confirm(start(record._replace(value=None, headers=record.headers | {"too-large": True})))
