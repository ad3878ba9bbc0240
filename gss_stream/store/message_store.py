"""What the store keeps about messages besides their events: how far they were read, which were bad or seen."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import msgpack

from gss_stream import limits
from gss_stream.store import codecs, keys
from gss_stream.store.database import Database, Writes
from gss_stream.store.keys import numbered
from gss_stream.store.records import Head, IdempotencyRecord, Rejection, TopicPosition

DEAD_LETTERS = "dead-letters"  # the name of their outbox
_PAGE_BYTES, _PAGE_REJECTIONS = 4 << 20, 1000


@dataclass
class MessageMetadata:
    """Written with the events of the same messages, so that neither can be ahead of the other."""

    position: TopicPosition | None = None
    rejections: list[Rejection] = field(default_factory=list)
    seen: dict[str, IdempotencyRecord] = field(default_factory=dict)  # by idempotency key
    record_positions: dict[str, TopicPosition] | None = None
    skipped: int = 0
    revisions: dict[int, dict[str, Any]] = field(default_factory=dict)  # to rejections, by their number from 1


class MessageStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def writes_for(self, metadata: MessageMetadata, head: Head) -> tuple[Head, Writes]:
        """The head and the writes that would keep `metadata`."""
        writes: Writes = {}
        for number, rejection in enumerate(metadata.rejections, head.rejected):
            writes[numbered(keys.REJECTED, number)] = codecs.pack_rejection(rejection)
        for number, changes in metadata.revisions.items():
            place = numbered(keys.REJECTED, number - 1)
            if kept := writes.get(place) or self._database.get(place):
                writes[place] = codecs.pack_rejection(replace(codecs.unpack_rejection(kept), **changes))
        for number, (key, record) in enumerate(metadata.seen.items(), head.idempotency_keys):
            writes |= self._forgetting(number - limits.REMEMBERED_KEYS)
            writes[numbered(keys.IDEMPOTENCY_ORDER, number)] = key.encode()
            writes[keys.IDEMPOTENCY_KEY + key.encode()] = codecs.pack_idempotency_record(record)
        rejected, seen = head.rejected + len(metadata.rejections), head.idempotency_keys + len(metadata.seen)
        head = replace(head, rejected=rejected, idempotency_keys=seen, skipped=head.skipped + metadata.skipped)
        if metadata.record_positions is not None:
            head = replace(head, record_positions=metadata.record_positions)
        return replace(head, position=metadata.position or head.position), writes

    def _forgetting(self, number: int) -> Writes:
        key = self._database.get(numbered(keys.IDEMPOTENCY_ORDER, number)) if number >= 0 else None
        return {numbered(keys.IDEMPOTENCY_ORDER, number): None, keys.IDEMPOTENCY_KEY + key: None} if key else {}

    def seen(self, key: str) -> IdempotencyRecord | None:
        value = self._database.get(keys.IDEMPOTENCY_KEY + key.encode())
        return codecs.unpack_idempotency_record(value) if value else None

    def rejections(self, after: int, most: int) -> list[tuple[int, Rejection]]:
        """Those kept that follow number `after`, with their numbers. Large messages make for fewer than `most`."""
        found = self._database.items(keys.REJECTED, numbered(b"", after), most, _PAGE_BYTES)
        return [(keys.number_in(key) + 1, codecs.unpack_rejection(value)) for key, value in found]

    def waiting_rejections(self) -> Iterator[list[tuple[int, Rejection]]]:
        """Those without an outcome, some at a time. Each page is read only when it is asked for."""
        after = 0
        while page := self.rejections(after, _PAGE_REJECTIONS):
            after = page[-1][0]
            if waiting := [(number, bad) for number, bad in page if bad.outcome is None]:
                yield waiting

    def mapping(self) -> str | None:
        """The text of the mapping that was used last."""
        value = self._database.get(keys.MAPPING)
        return value.decode() if value else None

    def keep_mapping(self, text: str) -> None:
        self._database.write({keys.MAPPING: text.encode()}, sync=True)

    def forget_rejections(self, up_to: int) -> None:
        self._database.delete_range(numbered(keys.REJECTED, 0), numbered(keys.REJECTED, up_to))

    def sent(self, outbox: str) -> int:
        """The number of the last record of an outbox that has reached Kafka, or a webhook."""
        value = self._database.get(keys.SENT + outbox.encode())
        return msgpack.unpackb(value) if value else 0

    def confirm_active(self) -> None:
        """Raises if a standby has taken over, and so sends the outboxes in place of this store."""
        if self._database.relay:
            self._database.relay.confirm()

    def mark_sent(self, outbox: str, number: int) -> None:
        self._database.write({keys.SENT + outbox.encode(): msgpack.packb(number)}, sync=False)
