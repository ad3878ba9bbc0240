"""A store without labels does everything but what needs them."""

import json
import shutil

import networkx as nx
import pytest

from gss_stream import Index, InputError
from gss_stream.store import keys
from tests.oracles import (
    assert_scored_truly,
    in_batches,
    networkx_contents,
    random_events,
    replay,
    snapshot_contents,
    writer_of,
)
from tests.processes import Service, gss_error, gss_json


def test_it_follows_events_trims_its_log_and_reopens(tmp_path):
    index, graph = Index.build([], tmp_path / "0", labels=False), nx.Graph()
    index.watch("triangle", name="rings")
    for number, batch in enumerate(in_batches(random_events(1, 400, vertices=50), 1), 1):
        index.apply(batch)
        if number % 10 == 0:
            shutil.copytree(writer_of(index).store.path, tmp_path / str(number))  # as a kill would leave it
            index.close()
            index = Index.open(tmp_path / str(number))
        assert snapshot_contents(index._engine.snapshot()) == networkx_contents(replay(batch, graph))
    database, status = writer_of(index).store.database, index.status()
    assert database.scan(keys.LOG) == database.scan(keys.LABEL_PAGE) == []
    assert (status.labels, status.stale_labels) == (False, 0)
    told = sum(1 if notice.kind == "appeared" else -1 for notice in index.notices("rings"))
    assert told == index.count(triangles=True).count == sum(nx.triangles(graph).values()) // 3 > 0


@pytest.mark.parametrize("options", [{}, {"objective": "kernel"}, {"top": 3}, {"around": 0}])
def test_search_works_without_labels(options):
    graph = nx.powerlaw_cluster_graph(400, 3, 0.5, seed=1)
    index, present = Index.build(graph, labels=False), graph.subgraph(list(nx.bfs_tree(graph, 0))[:15])
    assert index.search(present, work=10**8, **options).matches[0].exact
    absent = nx.complete_graph(9)
    match = index.search(absent, work=10**7, **options).matches[0]
    assert_scored_truly(match, absent, graph)
    assert 0.4 < match.edge_overlap < 1


def test_what_needs_labels_says_so(tmp_path):
    (tmp_path / "graph.txt").write_text("a b\nb c\nc a\n")
    gss_json("index", tmp_path / "graph.txt", "--data", tmp_path / "data", "--no-labels")
    assert "needs labels" in gss_error("labels", tmp_path / "data")
    assert "needs labels" in gss_error("search", tmp_path / "data", "triangle", "--method", "paper")
    assert gss_json("search", tmp_path / "graph.txt", "triangle", "--no-labels")[0]["matches"][0]["exact"]
    assert gss_json("verify", tmp_path / "data")[0]["differences"] == 0
    with pytest.raises(InputError, match="needs labels"):
        Index.open(tmp_path / "data", read_only=True).label("a")
    with pytest.raises(InputError, match="sample_above"):
        Index.build([], labels=False, sample_above=10)

    gss_json("backup", tmp_path / "data", tmp_path / "copy")
    gss_json("index", tmp_path / "graph.txt", "--data", tmp_path / "labelled")
    formats = [json.loads((tmp_path / name / "gss-store.json").read_text()) for name in ("data", "copy", "labelled")]
    assert formats == [{"format": 2}, {"format": 2}, {"format": 1}]
    assert "was built with labels" in gss_error("search", tmp_path / "labelled", "triangle", "--no-labels")


@pytest.mark.servers
def test_a_service_without_labels_starts_no_actor_for_them(tmp_path):
    events = random_events(2, 300, vertices=30)
    with Service(tmp_path / "data", "--no-labels", "--matchers", 1, "--searchers", 2) as service:
        client = service.client
        client.apply(events)
        assert service.actors("LabelerActor") == service.actors("IndexerActor") == []
        assert len(service.searchers()) == 1, "the searchers of a node share one graph"
        assert client.search("triangle", fresh=True).matches[0].exact
        assert client.search("clique:12", timeout=1).matches[0].edge_overlap > 0.2
        assert client.match("triangle").count == sum(nx.triangles(replay(events)).values()) // 3
        assert service.http.get("/readyz").status_code == 200
        for route in ("/v1/labels", "/v1/label?vertex=1"):
            assert "needs labels" in service.http.get(route).json()["error"]
        assert service.interrupt() == (0, [])
    with Index.open(service.data, read_only=True) as stored:
        assert (stored.status().version, stored.status().labels) == (300, False)
