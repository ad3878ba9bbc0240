"""A write-ahead log after a power cut, and after worse."""

import shutil

import networkx as nx
import pytest

from gss_stream import Index, StoreError
from tests.oracles import assert_equals_fresh_build, random_events, replay
from tests.processes import gss, gss_error, gss_json

PAGE = 4096
EVENTS = random_events(1, 60, vertices=3000)


def graph_after(count):
    return replay(EVENTS[:count], nx.relabel_nodes(nx.path_graph(3000), str))


@pytest.fixture
def data(tmp_path):
    """As a kill leaves it. Its log ends in the labels of the last events, which are not synced."""
    with Index.build(graph_after(0), tmp_path / "live") as index:
        for event in EVENTS[:30]:
            index.apply(event)
        index.apply(EVENTS[30:])
        return shutil.copytree(tmp_path / "live", tmp_path / "data")


def log_of(data):
    return max(data.glob("rocksdb/*.log"))


def zero(data, start, end=None):
    content = bytearray(log_of(data).read_bytes())
    content[start:end] = bytes(len(content[start:end]))
    log_of(data).write_bytes(content)


@pytest.mark.parametrize("start", [lambda size: (size - 1) // PAGE * PAGE, lambda size: size - 3 * PAGE - 17])
def test_zeros_in_place_of_what_was_never_acknowledged_do_no_harm(data, start):
    zero(data, start(log_of(data).stat().st_size))
    torn = log_of(data).read_bytes()
    assert gss_json("repair", data)[0]["damaged"] is False
    assert log_of(data).read_bytes() == torn
    with Index.open(data) as index:
        assert_equals_fresh_build(index, graph_after(60))
        assert index.apply({"op": "add_vertex", "u": "0"}) == 61
    with Index.open(data) as index:
        assert_equals_fresh_build(index, graph_after(60))


@pytest.mark.parametrize(
    "harm",
    [
        lambda data: zero(data, 4 * PAGE),
        lambda data: zero(data, 4 * PAGE, 5 * PAGE),
        lambda data: log_of(data).write_bytes(log_of(data).read_bytes()[: 4 * PAGE]),
    ],
    ids=["zeroed tail", "zeroed middle", "cut short"],
)
def test_the_loss_of_acknowledged_writes_needs_a_repair_that_names_them(data, harm):
    harm(data)
    damaged = log_of(data).read_bytes()
    with pytest.raises(StoreError, match=r"is damaged.*gss repair"):
        Index.open(data)
    (found,) = gss_json("repair", data)
    assert 0 < found["version"] < found["acknowledged_version"] == 60
    assert f"the acknowledged events {found['version'] + 1} to 60" in gss("repair", data).stdout
    assert log_of(data).read_bytes() == damaged

    assert gss_json("repair", data, "--apply")[0]["version"] == found["version"]
    assert [log.read_bytes() for log in data.glob("damaged-*/*.log")] == [damaged]
    with Index.open(data) as index:
        assert_equals_fresh_build(index, graph_after(found["version"]))
        assert index.apply(EVENTS[found["version"] :]) == 60
    assert_equals_fresh_build(Index.open(data), graph_after(60))


def test_without_the_mark_of_the_last_sync_a_torn_log_needs_a_repair(data):
    (data / "rocksdb/gss-synced").unlink()
    zero(data, -PAGE)
    assert "gss repair" in gss_error("info", data)
    assert "does not show how many" in gss("repair", data, "--apply").stdout
    assert_equals_fresh_build(Index.open(data), graph_after(60))


def test_a_damaged_table_is_past_repair(data):
    next(data.glob("rocksdb/*.sst")).unlink()
    assert "restore a backup" in gss_error("repair", data, "--apply")
