"""A changelog that a release wrote, and a store's place in it, are read by every later one."""

import msgpack
import pytest

from gss_stream import StoreError
from gss_stream.standby.entries import CopyPart, Entry, pack_entry, unpack_entry
from gss_stream.store import keys
from gss_stream.store.changelog_place import ChangelogPlace, pack_place, stored_place

ENTRY = {
    "number": 7,
    "identity": b"store",
    "term": b"new",
    "url": "http://one",
    "previous_term": b"old",
    "writes": {b"a": b"1", b"b": None},
    "cleared": [[b"c", b"d"]],
    "copy": {"writes": {b"e": b"2"}, "is_first": True, "is_last": False},
    "resigns": True,
    "format": 3,
}
PLACE = {
    "topic": "log",
    "topic_id": "id",
    "identity": b"store",
    "offset": 14,
    "number": 7,
    "term": b"new",
    "url": "http://one",
    "is_vacant": True,
    "own_term": b"old",
    "is_whole": False,
    "has_copy": True,
    "copy_bytes": 5,
    "bytes_since_copy": 6,
}


def test_an_entry_has_the_pinned_fields():
    entry = unpack_entry(msgpack.packb(ENTRY), "log")
    assert entry == Entry(**ENTRY | {"cleared": [(b"c", b"d")], "copy": CopyPart(**ENTRY["copy"])})
    assert msgpack.unpackb(pack_entry(entry)) == ENTRY
    with pytest.raises(StoreError, match="upgrade gss-stream"):
        unpack_entry(msgpack.packb({"format": 99}), "log")


def test_a_place_has_the_pinned_fields():
    assert keys.CHANGELOG == b"changelog"
    assert stored_place({keys.CHANGELOG: msgpack.packb(PLACE)}) == ChangelogPlace(**PLACE)
    assert msgpack.unpackb(pack_place(ChangelogPlace(**PLACE))) == PLACE
