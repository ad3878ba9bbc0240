"""A directory that an earlier release wrote opens whole."""

import shutil
from contextlib import closing

from gss_stream import Index, limits
from gss_stream.engine.intake import DirectIntake
from gss_stream.store import directory, keys
from gss_stream.store.mailroom import Bookmark
from gss_stream.store.store import Store
from gss_stream.stream.events import check_all
from tests.oracles import assert_equals_fresh_build, replay
from tests.processes import ROOT
from tests.stores.generate import BOOKMARK, GRAPH, LABELLED, LOGGED, REJECTION, fill


def unpacked(number, folder):
    shutil.unpack_archive(ROOT / f"tests/stores/format-{number}.tar.gz", folder, filter="data")
    return folder


def test_format_1_opens_whole_and_goes_on(tmp_path):
    model = replay([{"op": "add_edge", **dict(zip(("u", "v", "type"), edge))} for edge in GRAPH["edges"]])
    model.add_nodes_from([("0", {"type": "first"}), "ünï"])
    with Index.open(unpacked(1, tmp_path)) as index:
        assert_equals_fresh_build(index, replay(LABELLED + LOGGED, model))
        mailroom = index._ledger.mailroom
        assert Bookmark.of(index._ledger.head) == BOOKMARK
        assert mailroom.rejections(0, 9) == [(1, REJECTION)]
        assert (mailroom.receipt("a-key").version, mailroom.relayed("dead-letters")) == (3, 1)
        assert index.apply({"op": "add_edge", "u": 0, "v": 1, "ts": 120}) == 4
        model.remove_edge("5", "7")  # its stored time has left the window
        assert_equals_fresh_build(index, model)
        notices = [(notice.version, notice.kind, "".join(notice.mapping.values())) for notice in index.notices("rings")]
        assert notices == [(2, "appeared", "567"), (3, "appeared", "789"), (4, "vanished", "567")]


def test_what_is_written_today_is_the_pinned_format(tmp_path):
    prefixes = [value for name, value in vars(keys).items() if name.isupper()]
    # Format 1 may hold these too. A release that does not know them passes them by.
    prefixes = set(prefixes) - {keys.EPOCHS, keys.REMOVED_WATCH}
    with fill(tmp_path / "new") as new, closing(Store.open(unpacked(directory.FORMAT, tmp_path / "pinned"))) as pinned:
        for prefix in prefixes:
            assert new._ledger.store.database.scan(prefix) == pinned.database.scan(prefix) != [], prefix


def test_the_oldest_idempotency_keys_are_forgotten(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "REMEMBERED_KEYS", 3)
    with Index.build([], tmp_path) as index:
        intake, event = DirectIntake(index._ledger), check_all({"op": "add_vertex", "u": 1})
        assert [intake.submit(event, key) for key in "abcadcba"] == [1, 2, 3, 1, 4, 3, 2, 5]
        assert len(index._ledger.store.database.scan(keys.RECEIPT)) == 3
