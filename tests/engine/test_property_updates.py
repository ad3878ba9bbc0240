"""Events on a property graph, against a plain twin."""

import pickle
import random
import shutil
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from gss_stream import Index, StoreError
from gss_stream.engine.batches import skeleton_change
from gss_stream.engine.verify import differences
from gss_stream.events.wire import check_all
from gss_stream.graph import live_multigraph
from gss_stream.graph.builder import Graph
from gss_stream.graph.property_snapshot import edge_records
from gss_stream.replicas.feed import Feed, Position
from gss_stream.replicas.replica import Replica
from gss_stream.store import keys
from tests.oracles import all_labels, in_batches, writer_of
from tests.processes import gss_json
from tests.property_oracles import PlainGraph, property_contents, random_property_events, with_ticks


@pytest.fixture(autouse=True)
def compacting_often(monkeypatch):
    monkeypatch.setattr(live_multigraph, "_SPARE_BYTES", 500)
    monkeypatch.setattr(skeleton_change, "_SPARE_CODES", 4)


def view_of(index):
    return writer_of(index).replica.view()


def commit(index, events):
    """Leaves them in the log, since no follower gets a turn."""
    writer_of(index).commit(check_all(events, writer_of(index).check))


def assert_equals_twin(index, twin):
    status, skeleton = index.status(), twin.skeleton()
    assert property_contents(view_of(index).graph) == twin.contents()
    assert (status.vertices, status.edges, status.pairs) == (len(skeleton), len(twin.edges), len(skeleton.edges))
    assert (status.clock, status.late) == (None if twin.clock == float("-inf") else twin.clock, twin.late)
    assert differences(view_of(index), 1) == []


def edge(u, v, **fields):
    return {"op": "add_edge", "u": u, "v": v, **fields}


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow_after_first
def test_the_graph_and_its_old_snapshots_follow_any_batching(seed):
    window = [None, 30, 400][seed % 3]
    settings = {"window": window, "expire_vertices": bool(window) and seed >= 12}
    index, twin, kept = Index.build([], model="property", labels=False, **settings), PlainGraph(**settings), []
    events = with_ticks(random_property_events(seed, 700, vertices=[2, 5, 12, 40][seed % 4]), seed)
    for batch in in_batches(events, seed, (1, 1, 2, 5, 30, 100)):
        index.apply(batch)
        assert_equals_twin(index, twin.apply(batch))
        kept += [(view_of(index).graph, twin.contents())] if seed % 2 else []
    assert index.status().version == len(events)
    for graph, contents in kept:
        assert property_contents(graph) == property_contents(pickle.loads(pickle.dumps(graph))) == contents


@pytest.mark.parametrize("lateness", [1, 700])
@pytest.mark.slow_after_first
def test_a_window_over_many_blocks_of_rows_on_a_few_hubs(lateness):
    chance, twin = random.Random(lateness), PlainGraph(window=900)
    events = [edge(*chance.choices("abc", k=2), ts=time - chance.randrange(lateness)) for time in range(3000)]
    index, kept = Index.build([], model="property", window=900, labels=False), []
    for batch in in_batches([*events, edge("a", "b", ts=9000)], 1, (1, 3, 120)):
        index.apply(batch)
        kept.append((view_of(index), list(twin.apply(batch).edges)))
    for view, edges in kept:
        assert list(edge_records(view.graph)) == edges
        assert differences(view, 1) == []


@pytest.mark.parametrize("seed", range(4))
def test_labels_counts_and_mining_see_the_skeleton(seed):
    events = [event | {"type": None} for event in random_property_events(seed, 400, vertices=16)]
    index, twin = Index.build([], model="property", window=80), PlainGraph(window=80)
    writer_of(index).replica.keep_triangles()
    for batch in in_batches(events, seed):
        index.apply(batch)
        skeleton = twin.apply(batch).skeleton()
        assert all_labels(index) == all_labels(Index.build(skeleton))
        assert index.status().triangles == sum(nx.triangles(skeleton).values()) // 3
    simple = Index.build(skeleton)
    assert index.count(graphlets=4).counts == simple.count(graphlets=4).counts
    mined = [sorted(found.support for found in each.mine(support=2, max_edges=3).patterns) for each in (index, simple)]
    assert mined[0] == mined[1] != []


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow_after_first
def test_a_store_reopens_whole_from_its_pages_and_its_log(tmp_path, seed):
    chance = random.Random(seed)
    settings = {"window": 100 * seed if seed % 2 else None, "expire_vertices": seed in (1, 5)}
    twin, events = PlainGraph(**settings), random_property_events(seed, 1500, vertices=[6, 90, 40][seed % 3])
    index = Index.build([], tmp_path, model="property", labels=seed < 3, **settings)
    for batch in in_batches(events, seed, (1, 20, 100)):
        commit(index, batch) if chance.random() < 0.5 else index.apply(batch)
        twin.apply(batch)
        if chance.random() < 0.3:
            index.close()
            index = Index.open(tmp_path)
            assert_equals_twin(index, twin)
    index.close()
    assert_equals_twin(Index.open(tmp_path, read_only=True), twin)


def test_a_copy_of_a_live_graph_is_a_store_of_its_own(tmp_path):
    events = random_property_events(1, 600, vertices=40)
    first = Index.build([], model="property")
    for batch in in_batches(events[:400], 1):
        first.apply(batch)
    with Index.build(Graph(replace(view_of(first).graph, version=0)), tmp_path, model="property") as second:
        second.apply(events[400:])
    first.apply(events[:50])
    assert_equals_twin(first, PlainGraph(events[:400] + events[:50]))
    assert_equals_twin(Index.open(tmp_path), PlainGraph(events))


def test_a_first_build_sets_the_clock_of_a_window(caplog):
    events = [edge("a", "b", ts=1), edge("b", "c", ts=50), edge("c", "d"), edge("d", "a", ts=45, props={"n": 1})]
    events.append({"op": "add_vertex", "u": "b", "props": {"n": 2}})
    whole = Index.build([], model="property")
    whole.apply(events)
    index = Index.build(Graph(replace(view_of(whole).graph, version=0)), model="property", window=10)
    assert "the window has passed 1 of the edges" in caplog.text
    twin = PlainGraph(events, window=10)
    twin.late = 0
    for event in edge("x", "y", ts=2), edge("x", "y", ts=55):
        index.apply(event)
        assert_equals_twin(index, twin.apply([event]))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow_after_first
def test_replicas_that_join_at_any_time_follow_the_feed(seed):
    index, twin = Index.build([], model="property", window=200), PlainGraph(window=200)
    feed, replicas = Feed(writer_of(index).replica), []
    for number, batch in enumerate(in_batches(random_property_events(seed, 600), seed)):
        index.apply(batch)
        if number % 25 == 0:
            position, state = pickle.loads(pickle.dumps(feed.after(Position(), 0), protocol=4 + number % 2))
            replicas.append([position, Replica(state)])
        contents = twin.apply(batch).contents()
        for follower in replicas:
            follower[0], entries = pickle.loads(pickle.dumps(feed.after(follower[0], 0)))
            for entry in entries:
                follower[1].apply(entry)
            assert property_contents(follower[1].view().graph) == contents
    assert [differences(replica.view(), 1) for _, replica in replicas] == [[]] * len(replicas)


def test_a_write_that_fails_leaves_no_trace(tmp_path, monkeypatch):
    def refuse(*_):
        raise StoreError("the disk is full")

    events = random_property_events(3, 1500)
    with Index.build([], tmp_path, model="property", window=600) as index:
        for batch in in_batches(events, 3, (60,)):
            with monkeypatch.context() as patch, pytest.raises(StoreError):
                patch.setattr(writer_of(index).store, "append", refuse)
                index.apply([*batch[::-1], edge("new", "0", id="e1", type="t", ts=10**6, props={"new": 1})])
            index.apply(batch)
    assert_equals_twin(Index.open(tmp_path), PlainGraph(events, window=600))


def test_dead_rows_do_not_pile_up_even_if_they_are_few_and_large():
    index = Index.build([], model="property", labels=False)
    index.apply([edge("a", str(number), ts=number) for number in range(2000)])
    for number in range(50):
        props = {"text": f"{number:20000}"}
        index.apply([edge("a", "b", id="e", props=props), {"op": "add_vertex", "u": "a", "props": props}])
    multigraph = view_of(index).graph.multigraph
    assert len(multigraph.edges.properties.text) < 70_000 > len(multigraph.vertex_properties.text)


def test_a_stream_in_time_order_seldom_moves_the_list_of_a_hub():
    index, ends = Index.build([], model="property", window=5000, labels=False), []
    index.apply([edge("hub", "bank", ts=time) for time in range(5000)])
    for time in range(5000, 5300):
        index.apply(edge("hub", "bank", ts=time))
        lists = view_of(index).graph.multigraph.outgoing
        ends.append(lists.start[0] + lists.degree[0])
    assert np.count_nonzero(np.diff(ends) != 1) <= 1


def test_many_types_on_one_pair_make_one_arc_kind():
    index = Index.build([], model="property", labels=False)
    index.apply([edge("a", "b", type=f"t{number}") for number in range(500)])
    assert [len(kind) for kind in view_of(index).graph.arc_kinds] == [0, 0, 500, 500]


@pytest.mark.slow
def test_arc_kinds_that_no_pair_has_any_more_are_dropped(tmp_path):
    chance, twin = random.Random(1), PlainGraph(window=150)
    events = [edge(*chance.sample("abcde", 2), type=f"t{chance.randrange(12)}", ts=time) for time in range(3000)]
    with Index.build([], tmp_path, model="property", window=150, labels=False) as index:
        for batch in in_batches(events, 1, (1, 20)):
            index.apply(batch)
            assert len(view_of(index).graph.arc_kinds) < 300  # Ten pairs have had some 5,000 kinds by the end.
        assert len(writer_of(index).store.database.scan(keys.CODES)) < 100
    assert_equals_twin(Index.open(tmp_path), twin.apply(events))


def test_verify_names_each_fault():
    index = Index.build([], model="property", labels=False)
    index.apply([edge("a", "b", id="e", ts=1), edge("a", "c", id="f", ts=2)])
    view = view_of(index)
    multigraph, edges = view.graph.multigraph, view.graph.multigraph.edges

    def faults(**columns):
        graph = replace(view.graph, multigraph=replace(multigraph, edges=edges._replace(**columns)))
        return differences(replace(view, graph=graph), 1)

    assert faults(ts=edges.ts[::-1]) == ["a list of edges is out of order or incomplete"]
    assert faults(type=edges.type + 1) == ["the skeleton does not fit the edges"]
    same_text = np.frombuffer(b"ee", np.uint8)
    assert faults(properties=edges.properties._replace(text=same_text)) == ["two edges have one id"]


@pytest.mark.parametrize("prefix", [keys.EDGE_PAGE, keys.PROPERTY_PAGE, keys.CODES, keys.EDGE_COUNT])
def test_a_lost_record_is_noticed(tmp_path, prefix):
    with Index.build([], tmp_path, model="property", labels=False) as index:
        index.apply(random_property_events(1, 900, vertices=70))
        database = writer_of(index).store.database
        database.write({database.items(prefix)[-1][0]: None}, sync=True)
    with pytest.raises(StoreError, match=r"is damaged.*missing"):
        Index.open(tmp_path)


def test_backup_restore_verify_and_repair(tmp_path):
    events = random_property_events(2, 600, vertices=40)
    with Index.build([], tmp_path / "data", model="property") as index:
        index.apply(events[:300])
        for first in range(300, 600, 10):
            commit(index, events[first : first + 10])
        damaged = shutil.copytree(tmp_path / "data", tmp_path / "damaged")
    gss_json("backup", tmp_path / "data", tmp_path / "saved")
    gss_json("restore", tmp_path / "saved", "--data", tmp_path / "restored")
    assert gss_json("verify", tmp_path / "restored")[0]["differences"] == 0
    assert_equals_twin(Index.open(tmp_path / "restored"), PlainGraph(events))

    log = max(damaged.glob("rocksdb/*.log"))
    log.write_bytes(log.read_bytes()[:-5000])
    kept = gss_json("repair", damaged, "--apply")[0]["version"]
    assert 300 < kept < 600
    with Index.open(damaged) as index:
        assert_equals_twin(index, PlainGraph(events[:kept]))
        index.apply(events[kept:])
        assert_equals_twin(index, PlainGraph(events))
