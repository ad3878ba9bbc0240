"""How far a store has come in its changelog. The record belongs to one directory, and is never itself copied there."""

from typing import Protocol

import msgspec

from gss_stream.store import keys


class ChangelogPlace(msgspec.Struct, frozen=True):
    topic: str
    topic_id: str
    identity: bytes  # of the store with which the changelog began
    offset: int = 0  # after the last entry that this store has
    # That entry's number, its term, the address of its service, and whether that has resigned.
    number: int = 0
    term: bytes = b""
    url: str = ""
    is_vacant: bool = False
    own_term: bytes = b""  # the last in which this directory was the active one
    is_whole: bool = True  # False while the store is being restored
    has_copy: bool = False  # whether the changelog has a whole copy of the store
    copy_bytes: int = 0
    bytes_since_copy: int = 0


class _Readable(Protocol):
    def get(self, key: bytes) -> bytes | None: ...


pack_place = msgspec.msgpack.encode


def stored_place(database: _Readable) -> ChangelogPlace | None:
    value = database.get(keys.CHANGELOG)
    return msgspec.msgpack.decode(value, type=ChangelogPlace) if value else None
