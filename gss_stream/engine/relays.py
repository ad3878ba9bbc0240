"""Copying from the store back to Kafka: offsets to the consumer group, and numbered records to a topic.

The store stays the truth. Each relay has a thread of its own, so its failure holds up no event.
"""

import json
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any, NamedTuple

from kafka import OffsetAndMetadata, TopicPartition
from kafka.errors import CoordinatorLoadInProgressError, CoordinatorNotAvailableError, NotCoordinatorError

from gss_stream.engine.background import Duty
from gss_stream.engine.ledger import Ledger
from gss_stream.errors import InputError, TooLargeError
from gss_stream.store.mailroom import DEAD_LETTERS
from gss_stream.stream.broker import Topic
from gss_stream.stream.sender import Delivery, Sender

_CHECK_SECONDS = 0.2
_COMMIT_SECONDS, _REFRESH_SECONDS = 1.0, 60.0  # Kafka forgets offsets that are not committed for days
_RECORDS_PER_TURN = 1000


class Parcel(NamedTuple):
    outbox: str
    number: int  # from 1
    key: bytes | None
    value: bytes | None
    headers: dict[str, object]


def relay_offsets(ledger: Ledger, topic: Topic, group: str) -> Duty:
    def work(duty: Duty) -> None:
        sent, sent_at, last_turn = None, 0.0, False
        with closing(topic.admin()) as admin, topic.clear_errors():
            while not last_turn:
                last_turn, head = duty.stopping.wait(_COMMIT_SECONDS), ledger.head
                if head.topic == topic.name and (head.offsets != sent or time.monotonic() - sent_at > _REFRESH_SECONDS):
                    _commit(admin, group, topic.name, head.offsets)
                    sent, sent_at = head.offsets, time.monotonic()
                duty.succeeded()

    return Duty(f"committing to group {group} (which --no-group-commits switches off)", work)


def _commit(admin: Any, group: str, topic: str, offsets: dict[int, int]) -> None:
    places = {TopicPartition(topic, part): OffsetAndMetadata(offset, "", -1) for part, offset in offsets.items()}
    for tries_left in (2, 1, 0):
        try:
            errors = [error for error in admin.alter_group_offsets(group, places).values() if error.errno]
            if not errors:
                return
            raise errors[0]()
        except (CoordinatorNotAvailableError, CoordinatorLoadInProgressError, NotCoordinatorError):
            if not tries_left:
                raise
            time.sleep(1)  # usual at a broker's first commit, and no fault unless it lasts


def relay_dead_letters(ledger: Ledger, topic: Topic) -> Duty:
    def unsent() -> list[Parcel]:
        count = ledger.mailroom.relayed(DEAD_LETTERS)
        return [
            Parcel(
                DEAD_LETTERS,
                number,
                None,
                bad.message,
                {name: getattr(bad, name) for name in ("topic", "partition", "offset", "reason")},
            )
            for number, bad in ledger.mailroom.rejections(count, _RECORDS_PER_TURN)
        ]

    return _relay(ledger, "dead letters", topic, unsent)


def relay_notices(ledger: Ledger, topic: Topic) -> Duty:
    """Keyed by the watch's name, which keeps each watch's notices in order."""

    def unsent() -> list[Parcel]:
        parcels = []
        for name, serial in ledger.watches.serials().items():
            with suppress(InputError):  # it has just been removed
                for notice in ledger.watches.notices(name, ledger.mailroom.relayed(outbox := f"watch-{serial}")):
                    parcels.append(
                        Parcel(outbox, notice.number, name.encode(), json.dumps(notice.as_json()).encode(), {})
                    )
        return parcels

    return _relay(ledger, "notices", topic, unsent)


def _relay(ledger: Ledger, what: str, topic: Topic, unsent: Callable[[], list[Parcel]]) -> Duty:
    """At least once and in order. The header gss-number tells a repeat."""

    def work(duty: Duty) -> None:
        with closing(Sender(topic, ordered=True)) as sender:
            while (parcels := unsent()) or not duty.stopping.wait(_CHECK_SECONDS):
                _deliver(sender, parcels)
                for outbox, number in {parcel.outbox: parcel.number for parcel in parcels}.items():
                    ledger.mailroom.mark_relayed(outbox, number)
                duty.succeeded()

    return Duty(f"sending {what} to topic {topic.name}", work)


def _deliver(sender: Sender, parcels: list[Parcel]) -> None:
    def start(parcel: Parcel) -> Delivery:
        named = {"number": parcel.number} | parcel.headers
        headers = [(f"gss-{name}", str(value).encode()) for name, value in named.items()]
        return sender.start(parcel.value or b"", parcel.key, headers)

    confirmed = 0
    with suppress(TooLargeError):
        for delivery in [start(parcel) for parcel in parcels]:
            sender.confirm(delivery)
            confirmed += 1
    # Others fail along with a message that is too large, so the rest go one by one.
    for parcel in parcels[confirmed:]:
        try:
            sender.confirm(start(parcel))
        except TooLargeError:  # it must not block the rest for ever
            sender.confirm(start(parcel._replace(value=None, headers=parcel.headers | {"too-large": True})))
