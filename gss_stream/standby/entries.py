"""What the changelog holds. An *entry* is one Kafka transaction, which a store applies as one write.

Now and then the active service also writes a *copy* of its whole store, a part at a time between its other entries.
Whoever applies all entries from a copy's first part to its last has the whole store. So what lies before is deleted.
"""

from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from gss_stream.errors import StoreError
from gss_stream.store import keys
from gss_stream.store.changelog_place import ChangelogPlace, pack_place
from gss_stream.store.database import Database, KeyRange, Writes
from gss_stream.store.directory import NEWEST_FORMAT


class CopyPart(msgspec.Struct, frozen=True):
    writes: Writes
    is_first: bool
    is_last: bool


class Entry(msgspec.Struct, frozen=True):
    number: int  # from 1, without gaps
    identity: bytes  # of the store with which the changelog began
    term: bytes  # It is new each time that a service becomes active.
    url: str  # of that service
    previous_term: bytes  # of the entry before. A store with another has entries that Kafka has lost.
    writes: Writes = {}
    cleared: list[KeyRange] = []  # They are deleted before the writes.
    copy: CopyPart | None = None
    resigns: bool = False  # The service has stopped, so another need not wait.
    format: int = NEWEST_FORMAT


class Logged(NamedTuple):
    entry: Entry
    size: int  # in bytes
    end: int  # the offset after it


class _Format(msgspec.Struct):
    format: int


pack_entry = msgspec.msgpack.encode


def unpack_entry(value: bytes, topic: str) -> Entry:
    try:
        if (found := msgspec.msgpack.decode(value, type=_Format).format) > NEWEST_FORMAT:
            raise StoreError(
                f"the changelog {topic} has store format {found} and this release reads up to format {NEWEST_FORMAT}; "
                "upgrade gss-stream"
            )
        return msgspec.msgpack.decode(value, type=Entry)
    except msgspec.DecodeError:
        raise not_a_changelog(topic) from None


def not_a_changelog(topic: str) -> StoreError:
    return StoreError(f"topic {topic} holds other messages than a changelog; give --changelog-topic one of its own")


def apply_entry(
    database: Database, before: ChangelogPlace, logged: Logged, sync: bool = False, version: int | None = None
) -> ChangelogPlace:
    """Writes the entry together with the place after it, and returns that."""
    entry, copy = logged.entry, logged.entry.copy
    place = replace(
        before,
        offset=logged.end,
        number=entry.number,
        term=entry.term,
        url=entry.url,
        is_vacant=entry.resigns,
        is_whole=before.is_whole or bool(copy and copy.is_last),
    )
    if copy is None:
        place = replace(place, bytes_since_copy=place.bytes_since_copy + logged.size)
    else:
        place = replace(place, copy_bytes=logged.size + (0 if copy.is_first else place.copy_bytes))
        place = replace(place, bytes_since_copy=0, has_copy=True) if copy.is_last else place
    copied = copy.writes if copy and not before.is_whole else {}
    for first, end in entry.cleared:
        database.delete_range_here(first, end)
        copied = {key: value for key, value in copied.items() if not first <= key < end}
    database.write_here(copied | entry.writes | {keys.CHANGELOG: pack_place(place)}, sync=sync, version=version)
    return place
