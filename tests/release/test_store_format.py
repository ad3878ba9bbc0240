"""A directory that an earlier release wrote opens whole."""

import shutil
from contextlib import closing
from dataclasses import replace

import msgpack
import pytest

from gss_stream import Index, limits
from gss_stream.engine.batches import property_batch
from gss_stream.engine.batches.moments import Moments
from gss_stream.events.wire import check_all
from gss_stream.ingest.transaction import DirectIngestion
from gss_stream.store import codecs, directory, keys
from gss_stream.store.store import Store
from gss_stream.store.watch_store import WatchStore
from tests.oracles import all_labels, assert_equals_fresh_build, replay, writer_of
from tests.processes import ROOT
from tests.property_oracles import PlainGraph, property_contents
from tests.release.stores.generate import (
    EXPIRY_IN_PAGES,
    EXPIRY_LOGGED,
    EXPIRY_WATCH,
    FILLERS,
    GRAPH,
    LABELLED,
    LOGGED,
    MAPPING,
    POSITION,
    PROPERTIES_IN_PAGES,
    PROPERTIES_LOGGED,
    RECORD_POSITIONS,
    REJECTION,
    RETRIED,
    WATCHED,
    WATCHED_LOGGED,
    WATCHES,
    add_a_rule,
)
from tests.watching.streams import all_notices


def unpacked(number, folder):
    shutil.unpack_archive(ROOT / f"tests/release/stores/format-{number}.tar.gz", folder, filter="data")
    return folder


def untimed(index, name):
    """A release before format 3 kept no time and no cause."""
    return [replace(notice, time=None, cause=None) for notice in index.notices(name)]


def test_each_format_has_an_archive():
    numbers = {int(path.name.split("-")[1][0]) for path in ROOT.glob("tests/release/stores/format-*.tar.gz")}
    assert numbers == set(range(1, directory.NEWEST_FORMAT + 1))


@pytest.mark.parametrize("store_format", [1, 2])
def test_each_format_opens_whole_and_goes_on(tmp_path, store_format):
    model = replay([{"op": "add_edge", **dict(zip(("u", "v", "type"), edge))} for edge in GRAPH["edges"]])
    model.add_nodes_from([("0", {"type": "first"}), "ünï"])
    with Index.open(unpacked(store_format, tmp_path)) as index:
        assert_equals_fresh_build(index, replay(LABELLED + LOGGED, model))
        messages = writer_of(index).messages
        assert writer_of(index).head.position == POSITION
        assert messages.rejections(0, 9) == [(1, REJECTION)]
        assert (messages.seen("a-key").version, messages.sent("dead-letters")) == (3, 1)
        assert directory.check_format(tmp_path) == store_format
        assert index.apply({"op": "add_edge", "u": 0, "v": 1, "ts": 120}) == 4
        model.remove_edge("5", "7")  # its stored time has left the window
        assert_equals_fresh_build(index, model)
        notices = [(notice.version, notice.kind, "".join(notice.mapping.values())) for notice in index.notices("rings")]
        assert notices == [(2, "appeared", "567"), (3, "appeared", "789"), (4, "vanished", "567")]
    assert directory.check_format(tmp_path) == 3  # The expiry was a moment of its own.


def test_an_old_format_opens_under_a_later_number(tmp_path, monkeypatch):
    monkeypatch.setattr(directory, "NEWEST_FORMAT", 7)
    assert Index.open(unpacked(1, tmp_path), read_only=True).status().version == 3


def test_the_digest_of_an_idempotency_key_stays(tmp_path):
    with Index.open(unpacked(1, tmp_path)) as index:
        assert DirectIngestion(writer_of(index)).submit(check_all(LOGGED), "a-key") == index.status().version == 3


def test_a_property_store_opens_whole_and_goes_on(tmp_path):
    twin = PlainGraph(PROPERTIES_IN_PAGES + PROPERTIES_LOGGED, window=100)
    later = [{"op": "remove_edge", "id": "p1"}, {"op": "add_edge", "u": "20", "v": "0", "ts": 150}]
    with Index.open(unpacked("2-property", tmp_path)) as index:
        writer = writer_of(index)
        assert property_contents(writer.replica.view().graph) == twin.contents()
        assert DirectIngestion(writer).submit(check_all(PROPERTIES_LOGGED, writer.check), "a-key") == 306
        assert index.apply(later) == 308
        assert property_contents(writer.replica.view().graph) == twin.apply(later).contents()
        assert all_labels(index) == all_labels(Index.build(twin.skeleton()))


def test_a_store_with_each_kind_of_watch_opens_whole_and_goes_on(tmp_path):
    twin = Index.build([], window=100, model="property", labels=False)
    for name, (query, options) in WATCHES.items():
        twin.watch(query, name=name, **options)
    for event in WATCHED + WATCHED_LOGGED:
        twin.apply(event)
    with Index.open(unpacked("2-watches", tmp_path)) as index:
        assert index.watches()[::2] == twin.watches()[::2]
        assert untimed(index, "rows") == untimed(twin, "rows")
        # In that log, an expiry and the event that brings it are one step.
        counts = [(notice.version, notice.appeared, notice.vanished) for notice in index.notices("counts")]
        assert counts == [(1, 1, 0), (2, 1, 0), (3, 1, 0), (4, 1, 0), (6, 0, 1), (7, 1, 1)]
        assert untimed(index, "places") == untimed(twin, "places")
        assert [notice.kind for notice in index.notices("places")] == ["appeared", "vanished"]


def test_a_store_whose_vertices_expire_opens_whole_and_goes_on(tmp_path):
    twin = Index.build([], window=100, model="property", labels=False, expire_vertices=True, max_jump=1000)
    twin.watch(EXPIRY_WATCH, name="rows")
    twin.apply(EXPIRY_IN_PAGES)
    add_a_rule(twin)
    twin.apply(EXPIRY_LOGGED)
    with closing(Store.open(unpacked(3, tmp_path))) as store:
        contents = store.load()
        assert contents.log[0].kept_kinds is not None and WatchStore(store).load()[0][0].paused
    with Index.open(tmp_path) as index:
        assert (index.status(), all_notices(index)) == (twin.status(), all_notices(twin))
        assert property_contents(writer_of(index).replica.view().graph) == property_contents(twin._engine.snapshot())
        index.apply({"op": "tick", "ts": 2000})
        assert (list(index.to_networkx()), index.status().late) == (["declared"], 1)


def test_a_store_that_read_through_a_mapping_opens_whole(tmp_path):
    with Index.open(unpacked("2-mapping", tmp_path)) as index:
        writer = writer_of(index)
        assert (writer.head.record_positions, index.status().skipped) == (RECORD_POSITIONS, 5)
        assert (writer.messages.mapping(), writer.messages.rejections(0, 9)) == (MAPPING, [(1, RETRIED)])


_OF_SIMILARITY = {keys.PLACE, keys.RECENT_PAIR}
_OF_WATCHES = {keys.WATCH, keys.WATCHED, keys.NOTICE} | _OF_SIMILARITY
_OF_MESSAGES = {keys.REJECTED, keys.SENT, keys.IDEMPOTENCY_KEY, keys.IDEMPOTENCY_ORDER}
_OF_PROPERTIES = {keys.EDGE_PAGE, keys.PROPERTY_PAGE, keys.CODES, keys.EDGE_COUNT}
_UNUSED = {
    "1": _OF_PROPERTIES | _OF_SIMILARITY | {keys.DECLARED},
    "2": _OF_PROPERTIES | _OF_SIMILARITY | {keys.DECLARED, keys.LABEL_PAGE},
    "2-property": _OF_WATCHES | {keys.DECLARED, keys.EDGE_TIME, keys.REJECTED, keys.SENT},
    "2-watches": _OF_MESSAGES | {keys.DECLARED, keys.EDGE_TIME, keys.LABEL_PAGE},
    "3": _OF_MESSAGES | _OF_SIMILARITY | {keys.EDGE_TIME, keys.LABEL_PAGE},
}
_WITH_LOGGED_EXPIRY = "2-property", "2-watches"  # Today that is a moment of its own, which needs format 3.
# A release that does not know these fields passes them by.
_ADDED_FIELDS = {keys.LOG: {"clocks"}, keys.NOTICE: {"time", "cause"}, keys.HEAD: {"expired_until"}}


def without_fields(value, names):
    fields = msgpack.unpackb(value, strict_map_key=False)
    return msgpack.packb({name: each for name, each in fields.items() if name not in names})


@pytest.mark.parametrize("name", _UNUSED)
def test_what_is_written_today_is_the_pinned_format(tmp_path, name, monkeypatch):
    if name == "2-property":  # The parts of an array need format 3, and pass through arc kinds of their own.
        monkeypatch.setattr(property_batch, "Moments", lambda *arguments, has_parts: Moments(*arguments))
    prefixes = {value for name, value in vars(keys).items() if name.isupper()}
    # A store may hold these too. A release that does not know them passes them by.
    prefixes -= {keys.EPOCHS, keys.REMOVED_WATCH, keys.MAPPING}
    prefixes -= set() if name == "3" else {keys.CASE}
    pinned = Store.open(unpacked(name, tmp_path / "pinned"))
    with FILLERS[f"format-{name}"](tmp_path / "new") as new, closing(pinned):
        for prefix in prefixes - {keys.LOG} if name in _WITH_LOGGED_EXPIRY else prefixes:
            written = writer_of(new).store.database.items(prefix)
            if name != "3" and prefix in _ADDED_FIELDS:
                written = [(key, without_fields(value, _ADDED_FIELDS[prefix])) for key, value in written]
            assert written == pinned.database.items(prefix), prefix
        for entry in pinned.database.scan(keys.LOG):
            assert codecs.pack_change(codecs.unpack_change(entry)) == entry
        unused = _UNUSED[name] | {keys.CHANGELOG}  # test_changelog_format.py pins that.
        assert {prefix for prefix in prefixes if not pinned.database.items(prefix)} == unused
    expected = 3 if name in _WITH_LOGGED_EXPIRY else directory.check_format(tmp_path / "pinned")
    assert directory.check_format(tmp_path / "new") == expected


def test_the_oldest_idempotency_keys_are_forgotten(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "REMEMBERED_KEYS", 3)
    with Index.build([], tmp_path) as index:
        ingestion, event = DirectIngestion(writer_of(index)), check_all({"op": "add_vertex", "u": 1})
        assert [ingestion.submit(event, key) for key in "abcadcba"] == [1, 2, 3, 1, 4, 3, 2, 5]
        assert len(writer_of(index).store.database.scan(keys.IDEMPOTENCY_KEY)) == 3
