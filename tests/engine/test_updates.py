import gc
import pickle
import tracemalloc

import networkx as nx
import numpy as np
import pytest

from gss_stream import Index, InputError, read_graph
from gss_stream.events.wire import check_all
from gss_stream.graph.versioned import VersionedArray
from gss_stream.labels.affected import affected, affected_bound
from gss_stream.labels.labeler import LocalExecutor
from gss_stream.replicas.feed import Feed, Position
from gss_stream.replicas.replica import Replica, ReplicaState
from tests.oracles import (
    assert_equals_fresh_build,
    in_batches,
    networkx_contents,
    random_events,
    random_graph,
    replay,
    snapshot_contents,
    writer_of,
)


@pytest.mark.parametrize("way", ["cheaper", "difference", "giving up"])
@pytest.mark.parametrize("size", [3, 4, 5])
@pytest.mark.parametrize("depth", [1, 2, 3])
@pytest.mark.slow_after_first
def test_any_events_in_any_batches_equal_a_fresh_build(depth, size, way, monkeypatch):
    if way != "cheaper":
        monkeypatch.setattr("gss_stream.labels.update.difference_cost", lambda *_: 0)
    if way == "giving up":
        monkeypatch.setattr("gss_stream.labels.difference.LEAST_ALLOWED", -100)
    seed = 10 * depth + size + len(way)
    index, model, version = Index.build([], depth=depth, size=size), nx.Graph(), 0
    for batch in in_batches(random_events(seed, 300, vertices=10 + seed % 4 * 8), seed):
        version += len(batch)
        assert index.apply(batch) == version
        assert_equals_fresh_build(index, replay(batch, model))


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_affected_vertices_are_those_near_both_ends(depth):
    for seed in range(40):
        graph = random_graph(seed, most=25)
        adjacency = read_graph(graph)._snapshot.adjacency
        edges = list(graph.edges)[:3]
        near = [[set(nx.ego_graph(graph, end, depth)) for end in edge] for edge in edges]
        expected = set().union(*(a & b for a, b in near))
        pairs = np.array(edges, np.int32).reshape(-1, 2)
        assert sorted(affected(adjacency, pairs, depth)) == sorted(expected)
        assert affected_bound(adjacency, pairs, depth) >= len(expected)


class SharedJobs:
    """Three labelers that share each job, as in the service, and a record of the jobs."""

    def __init__(self, index):
        self.workers, self.jobs = [LocalExecutor(writer_of(index).replica.settings, 1) for _ in range(3)], []
        writer_of(index).labelling._executor = self

    def __call__(self, job, old):
        self.jobs.append(job)
        return [worker(part, old)[0] for worker, part in zip(self.workers, job.split(3))]


def test_labelers_can_share_the_differences(monkeypatch):
    monkeypatch.setattr("gss_stream.labels.update.difference_cost", lambda *_: 0)
    index, model = Index.build([]), nx.Graph()
    SharedJobs(index)
    for batch in in_batches(random_events(9, 400, vertices=30), 9):
        index.apply(batch)
        assert_equals_fresh_build(index, replay(batch, model))


def test_a_few_edges_go_by_difference_a_burst_by_recount_and_a_flicker_costs_nothing():
    graph = nx.powerlaw_cluster_graph(3000, 8, 0.5, seed=1)
    index, edges = Index.build(graph), list(graph.edges)[::-5]
    shared = SharedJobs(index)
    index.apply({"op": "remove_edge", "u": u, "v": v} for u, v in edges[:3])
    assert (len(shared.jobs[0].differences), len(shared.jobs[0].centres)) == (3, 0)
    index.apply({"op": "remove_edge", "u": u, "v": v} for u, v in edges[3:])
    assert (len(shared.jobs[-1].differences), len(shared.jobs[-1].centres)) == (0, 3000)
    index._engine.send(check_all({"op": "add_edge", "u": edges[0][0], "v": edges[0][1]}))
    index.apply({"op": "remove_edge", "u": edges[0][0], "v": edges[0][1]})
    assert (len(shared.jobs[-1].edges), len(shared.jobs[-1].centres)) == (0, 0)


@pytest.mark.slow
def test_memory_stays_level_under_churn():
    index = Index.build([], window=50)

    def churn(rounds):
        for turn in rounds:
            ids = range(10 * turn, 10 * turn + 10)
            index.apply({"op": "add_edge", "u": f"v{i}", "v": f"v{i - 3}", "ts": 0} for i in ids)
            index.apply({"op": "remove_vertex", "u": f"v{i - 50}"} for i in ids)
            writer_of(index).replica.view()
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    churn(range(20))
    tracemalloc.start()
    try:
        early, late = churn(range(20, 300)), churn(range(300, 1200))
    finally:
        tracemalloc.stop()
    assert late - early < 200_000
    assert writer_of(index).replica.graph.slot_count <= 70


def test_snapshots_never_change():
    index, model, held = Index.build([]), nx.Graph(), []
    for number, batch in enumerate(in_batches(random_events(1, 3000, vertices=200), 1)):
        index.apply(batch)
        replay(batch, model)
        view = writer_of(index).replica.view()
        if number % 7 == 0:
            held.append((view, view.labels.counts.copy(), networkx_contents(model)))
    for view, labels, contents in held:
        assert snapshot_contents(view.graph) == contents
        assert np.array_equal(view.labels.counts, labels)
        assert all((view.graph.slot_of(str(name)) is not None) == (str(name) in contents[0]) for name in range(200))


def test_a_frozen_copy_is_reused_only_when_no_reader_is_left():
    array = VersionedArray(np.zeros(1000, int), 0)
    part = array.freeze()[:5]
    address = part.ctypes.data
    array.assign(np.array([1]), 7)
    assert array.freeze().ctypes.data != address
    assert part[1] == 0
    second = array.freeze()
    del part
    array.assign(np.array([2]), 8)
    assert array.freeze().ctypes.data == address
    assert (array.freeze()[:3].tolist(), second[:3].tolist()) == ([0, 7, 8], [0, 7, 0])


def test_a_bad_event_names_its_place_and_nothing_is_applied():
    index = Index.build([("a", "b")])
    with pytest.raises(InputError, match="index 1: field 'v' is missing"):
        index.apply([{"op": "add_edge", "u": "a", "v": "c"}, {"op": "add_edge", "u": "a"}])
    assert (index.status().version, index.status().vertices) == (0, 2)


def test_loops_and_repeats_are_counted():
    index = Index.build([("a", "b"), ("b", "a"), ("c", "c")])
    index.apply([{"op": "add_edge", "u": u, "v": v} for u, v in ["ab", "dd", "ae", "ea"]])
    status = index.status()
    assert (status.vertices, status.edges, status.self_loops, status.repeats, status.version) == (5, 2, 2, 3, 4)


def test_labels_are_stale_exactly_until_the_cursor_is_current():
    index = Index.build(nx.path_graph(100))
    index._engine.send(check_all({"op": "add_edge", "u": 0, "v": 2}))
    assert 4 <= index.status().stale_labels < 20
    index.apply([])
    assert index.status().stale_labels == 0


def test_a_replica_follows_the_feed_and_gets_an_image_when_it_is_far_behind(monkeypatch):
    index = Index.build(nx.cycle_graph(9))
    feed = Feed(writer_of(index).replica)
    position, image = feed.after(Position(), wait=0)
    replica = Replica(pickle.loads(pickle.dumps(image)))
    for batch in in_batches(random_events(2, 200), 2):
        index.apply(batch)
        position, entries = feed.after(position, wait=0)
        for entry in entries:
            replica.apply(entry)
    original = writer_of(index).replica.view()
    assert snapshot_contents(replica.view().graph) == snapshot_contents(original.graph)
    assert np.array_equal(replica.view().labels.counts, original.labels.counts)

    monkeypatch.setattr("gss_stream.replicas.feed.KEPT_BYTES", 0)
    for event in random_events(3, 3):
        index.apply(event)
    assert isinstance(feed.after(position, wait=0)[1], ReplicaState)
