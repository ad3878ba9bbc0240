"""What the store keeps about messages besides their events: how far they were read, which were bad or seen."""

from base64 import b64encode
from dataclasses import dataclass, field, replace
from typing import Any

import msgpack

from gss_stream import limits
from gss_stream.store import keys, records
from gss_stream.store.database import Database, Writes
from gss_stream.store.keys import numbered
from gss_stream.store.records import EpochEnd, Head

DEAD_LETTERS = "dead-letters"  # the name of their outbox
_PAGE_BYTES = 4 << 20


@dataclass(frozen=True)
class Bookmark:
    """How far a topic has been read."""

    topic: str | None
    topic_id: str | None
    offsets: dict[int, int]
    gap: str | None = None
    last_read: dict[int, EpochEnd] = field(default_factory=dict)

    @classmethod
    def of(cls, head: Head) -> "Bookmark":
        return cls(head.topic, head.topic_id, head.offsets, head.gap, head.last_read)


@dataclass(frozen=True)
class Rejection:
    topic: str
    partition: int
    offset: int
    reason: str
    message: bytes | None

    def as_json(self, number: int) -> dict[str, Any]:
        message = self.message
        text, exact = (
            (None, None)
            if message is None
            else (message.decode(errors="backslashreplace"), b64encode(message).decode())
        )
        return {"number": number, **vars(self), "message": text, "base64": exact}


@dataclass(frozen=True)
class Receipt:
    """The message with some idempotency key has been applied."""

    digest: bytes  # of its events
    version: int


@dataclass
class Envelopes:
    """Written with the events of the same messages, so that neither can be ahead of the other."""

    bookmark: Bookmark | None = None
    rejections: list[Rejection] = field(default_factory=list)
    receipts: dict[str, Receipt] = field(default_factory=dict)


class Mailroom:
    def __init__(self, database: Database) -> None:
        self._database = database

    def file(self, envelopes: Envelopes, head: Head) -> tuple[Head, Writes]:
        """The head and the writes that would keep `envelopes`."""
        writes: Writes = {}
        for number, rejection in enumerate(envelopes.rejections, head.rejected):
            writes[numbered(keys.REJECTED, number)] = records.pack_fields(rejection)
        for number, (key, receipt) in enumerate(envelopes.receipts.items(), head.receipts):
            writes |= self._forgetting(number - limits.REMEMBERED_KEYS)
            writes[numbered(keys.RECEIPT_ORDER, number)] = key.encode()
            writes[keys.RECEIPT + key.encode()] = records.pack_fields(receipt)
        rejected, receipts = head.rejected + len(envelopes.rejections), head.receipts + len(envelopes.receipts)
        bookmark = vars(envelopes.bookmark) if envelopes.bookmark else {}
        return replace(head, rejected=rejected, receipts=receipts, **bookmark), writes

    def _forgetting(self, number: int) -> Writes:
        key = self._database.get(numbered(keys.RECEIPT_ORDER, number)) if number >= 0 else None
        return {numbered(keys.RECEIPT_ORDER, number): None, keys.RECEIPT + key: None} if key else {}

    def receipt(self, key: str) -> Receipt | None:
        value = self._database.get(keys.RECEIPT + key.encode())
        return Receipt(**records.unpack(value)) if value else None

    def rejections(self, after: int, most: int) -> list[tuple[int, Rejection]]:
        """Those kept that follow number `after`, with their numbers. Large messages make for fewer than `most`."""
        found = self._database.items(keys.REJECTED, numbered(b"", after), most, _PAGE_BYTES)
        return [(keys.number_in(key) + 1, Rejection(**records.unpack(value))) for key, value in found]

    def forget_rejections(self, up_to: int) -> None:
        self._database.delete_range(numbered(keys.REJECTED, 0), numbered(keys.REJECTED, up_to))

    def relayed(self, outbox: str) -> int:
        """How many records of an outbox have reached Kafka."""
        value = self._database.get(keys.RELAYED + outbox.encode())
        return msgpack.unpackb(value) if value else 0

    def mark_relayed(self, outbox: str, count: int) -> None:
        self._database.write({keys.RELAYED + outbox.encode(): msgpack.packb(count)}, sync=False)
