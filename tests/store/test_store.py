import networkx as nx
import pytest
from rocksdict import Options, Rdict

from gss_stream import Index, StoreError
from gss_stream.engine.writer import Writer
from gss_stream.events.wire import check_all
from tests.oracles import assert_equals_fresh_build, in_batches, random_events, replay, writer_of
from tests.processes import gss, gss_json


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_directory_reopens_whole_with_or_without_stale_labels(tmp_path, seed):
    events = random_events(seed, 900, vertices=90)
    model = replay(events[:100])
    Index.build(model, tmp_path).close()
    for number, batch in enumerate(in_batches(events[100:], seed, sizes=(5, 60))):
        with Index.open(tmp_path, read_only=number % 5 == 4) as index:
            assert_equals_fresh_build(index, model)
        writer = Writer.open(tmp_path)
        for event in batch:
            writer.commit(check_all(event))
        writer.close()
        replay(batch, model)
    with Index.open(tmp_path) as index:
        assert index.status().version == 800


def test_a_restart_relabels_only_what_was_stale(tmp_path):
    with Index.build(nx.path_graph(500), tmp_path) as index:
        index._engine.send(check_all({"op": "add_edge", "u": 0, "v": 2}))
    assert gss_json("info", tmp_path)[0]["stale_labels"] > 0
    with Index.open(tmp_path) as index:
        assert writer_of(index).labelling.count_newer_than(0) == 4
    assert gss_json("info", tmp_path)[0]["stale_labels"] == 0


def test_a_locked_directory_is_refused_until_it_is_released(tmp_path):
    with Index.build([(1, 2)], tmp_path), pytest.raises(StoreError, match="locked"):
        Index.open(tmp_path)
    with Index.open(tmp_path) as index:
        assert index.status().edges == 1
    with pytest.raises(StoreError, match="closed"):
        index.apply({"op": "add_vertex", "u": 3})


def test_a_build_overwrites_nothing(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(StoreError, match="not empty"):
        Index.build([(1, 2)], tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]
    Index.build([(1, 2)], tmp_path / "data").close()
    with pytest.raises(StoreError, match="already holds"):
        Index.build([(3, 4)], tmp_path / "data")


def test_an_unfinished_build_is_no_store_and_can_be_built_over(tmp_path):
    Index.build([(1, 2)], tmp_path).close()
    (tmp_path / "gss-store.json").rename(tmp_path / "gss-store.json.partial")
    with pytest.raises(StoreError, match="did not finish"):
        Index.open(tmp_path)
    assert Index.build([(1, 2), (2, 3)], tmp_path).status().edges == 2


def test_a_newer_format_is_refused(tmp_path):
    Index.build([(1, 2)], tmp_path).close()
    (tmp_path / "gss-store.json").write_text('{"format": 99}')
    with pytest.raises(StoreError, match="format 99"):
        Index.open(tmp_path)


def test_verify_finds_a_wrong_label_and_open_finds_a_missing_page(tmp_path):
    Index.build(nx.wheel_graph(50), tmp_path).close()
    assert gss_json("verify", tmp_path)[0]["differences"] == 0
    page = b"L" + bytes(8)
    with Rdict(str(tmp_path / "rocksdb"), Options(raw_mode=True)) as database:
        database[page] = b"\x01" + database[page][1:]
    failed = gss("verify", tmp_path)
    assert failed.returncode == 1
    assert "vertex '0'" in failed.stderr
    with Rdict(str(tmp_path / "rocksdb"), Options(raw_mode=True)) as database:
        del database[page]
    with pytest.raises(StoreError, match="damaged"):
        Index.open(tmp_path)


def test_ctrl_c_just_after_a_write_cannot_damage_the_store(tmp_path, monkeypatch):
    index, events = Index.build(replay([]), tmp_path), random_events(1, 40)
    original = writer_of(index).store.append

    def interrupted(*arguments):
        original(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(writer_of(index).store, "append", interrupted)
        index.apply(events)
    with pytest.raises(StoreError, match="open the data directory again"):
        index.apply(random_events(2, 5))
    index.close()
    assert_equals_fresh_build(Index.open(tmp_path), replay(events))
