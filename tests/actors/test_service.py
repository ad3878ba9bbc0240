"""The service on real Ray, with events over HTTP."""

import json
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import msgpack
import networkx as nx
import pytest

from gss_stream import Index, InputError
from gss_stream.limits import QUERIES_PER_MATCHER
from tests.oracles import all_labels, replay
from tests.processes import GSS, gss, gss_error, gss_json, is_running, wait_for


def adding(edges, prefix):
    return [{"op": "add_edge", "u": f"{prefix}{u}", "v": f"{prefix}{v}"} for u, v in edges]


def test_health_routes(service):
    assert [service.http.get(route).status_code for route in ("/healthz", "/readyz")] == [200, 200]


def test_a_start_prints_no_warning(service):
    assert "Warning" not in service.log.read_text()


def test_events_as_json_and_msgpack_change_labels_and_answers(service):
    before, events = service.client.status(), adding(nx.complete_graph(5).edges, "k")
    assert service.http.post("/v1/events", json=events[0]).json() == {"version": before.version + 1}
    assert service.http.post("/v1/events", content=msgpack.packb(events[1:])).json() == {"version": before.version + 10}
    assert service.client.label("k0") == (0, 0, 0, 0, 0, 5)
    result = service.client.search(nx.complete_graph(5), fresh=True)
    assert (result.version, result.stale_labels, result.matches[0].exact) == (before.version + 10, 0, True)
    assert set(result.matches[0].mapping) == set(range(5))


@pytest.mark.parametrize(
    ("route", "body", "reason"),
    [
        ("events", b'[{"op": "add_vertex", "u": "never"}, {"op": "add_edge", "u": "x"}]', "index 1: field 'v'"),
        ("events", b"{", "not valid JSON"),
        ("search", b"[]", "'edges'"),
        ("search", b'{"edges": []}', "1 to"),
        ("search", b'{"edges": [[1, 2], [3]]}', "edges[1]"),
        ("search", b'{"edges": [[1, 2]], "top": 0}', "top"),
        ("search", b'{"edges": [[1, 2]], "min_version": -1}', "min_version"),
    ],
)
def test_a_bad_request_is_named_and_changes_nothing(service, route, body, reason):
    version = service.client.status().version
    answer = service.http.post(f"/v1/{route}", content=body)
    assert answer.status_code == 400
    assert reason in answer.json()["error"]
    assert service.client.status().version == version
    with pytest.raises(InputError, match="no vertex 'never'"):
        service.client.label("never")


def test_concurrent_writers_each_get_their_own_version(service):
    version, events = service.client.status().version, adding(nx.gnm_random_graph(30, 80, seed=1).edges, "w")
    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(service.client.apply, events)) == list(range(version + 1, version + 81))
    assert all_labels(service.client).items() >= all_labels(Index.build(replay(events))).items()


def test_min_version_waits_for_the_event(service):
    version = service.client.status().version
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(service.client.search, [(1, 2)], min_version=version + 1)
        with pytest.raises(TimeoutError):
            waiting.result(timeout=1)
        service.client.apply(adding([(1, 2)], "m"))
        assert waiting.result().version == version + 1


def test_waiting_queries_cannot_shut_out_the_event_that_they_wait_for(service):
    version = service.client.status().version
    with ThreadPoolExecutor(80) as pool:
        body = {"edges": [[1, 2]], "min_version": version + 1}
        answers = [pool.submit(service.http.post, "/v1/search", json=body) for _ in range(80)]
        wait_for(lambda: sum(answer.done() for answer in answers) >= 80 - 2 * QUERIES_PER_MATCHER, 40)
        service.client.apply(adding([(1, 2)], "crowd"))
        assert {answer.result().status_code for answer in answers} == {200, 503}


def test_the_tree_is_rebuilt_after_a_change(service):
    wait_for(lambda: service.client.status().tree_age > 3)
    service.client.apply(adding([(1, 2)], "t"))
    wait_for(lambda: service.client.status().tree_age < 3)


def test_a_large_query_is_labelled_by_the_pool_with_the_same_result(service):
    query = nx.gnp_random_graph(260, 0.62, seed=1)
    service.client.apply(adding(nx.gnp_random_graph(40, 0.6, seed=2).edges, "dense"))
    remote = service.client.search(query, method="paper", fresh=True).matches[0]
    local = Index.build(replay(adding(nx.gnp_random_graph(40, 0.6, seed=2).edges, "dense")))
    assert remote.mapping == local.search(query, method="paper").matches[0].mapping


def test_a_hard_query_keeps_a_searcher_at_work(service):
    service.client.apply(adding(nx.gnp_random_graph(120, 0.3, seed=3).edges, "hard"))
    (searcher,) = service.searchers()

    def searcher_worked():
        before = searcher.cpu_times().user
        result = service.client.search(nx.gnp_random_graph(40, 0.3, seed=4), timeout=2, fresh=True)
        assert 0.3 < result.matches[0].edge_overlap < 1
        return searcher.cpu_times().user - before > 0.3

    wait_for(searcher_worked)


def test_match_and_count_answer_as_the_library_does(service, tmp_path):
    service.client.apply(adding(nx.star_graph(90).edges, "star"))
    local = Index.build(service.client._engine.snapshot().named_edges())
    for query, options in (
        ("cycle:4", {"count": True}),
        ("star:60", {"count": True, "all_mappings": True}),
        ("paw", {"count": True, "induced": True}),
    ):
        assert service.client.match(query, **options).count == local.match(query, **options).count > 0
    cliques = [
        {frozenset(match.mapping.values()) for match in source.match("clique:5").matches}
        for source in (local, service.client)
    ]
    assert cliques[0] == cliques[1]
    answer = service.http.post("/v1/match", json={"pattern": "triangle", "limit": 2}).json()
    assert (answer["count"], answer["complete"], len(answer["matches"])) == (2, False, 2)
    assert service.client.count(graphlets=4).counts == local.count(graphlets=4).counts
    assert (
        service.client.status().triangles
        == local.count(cliques=3).count
        == gss_json("count", service.url, "--cliques", 3)[0]["count"]
    )
    (tmp_path / "query").write_text("a b\n")
    assert service.http.post("/v1/match", json={"pattern": str(tmp_path / "query")}).status_code == 400


def test_a_hard_match_is_shared_with_a_searcher_while_the_graph_changes(service):
    (searcher,) = service.searchers()
    expected = Index.build(service.client._engine.snapshot().named_edges()).match("cycle:6", count=True).count
    before = searcher.cpu_times().user
    with ThreadPoolExecutor(1) as pool:
        counting = pool.submit(
            service.http.post, "/v1/match", json={"pattern": "cycle:6", "count": True, "timeout": 600}
        )
        while not counting.done():
            service.client.apply({"op": "add_vertex", "u": "restless"})
            time.sleep(0.3)
    assert counting.result().json()["count"] == expected
    assert searcher.cpu_times().user - before > 0.2


def test_mining_starves_nothing_and_ends_when_its_client_goes(service):
    local = Index.build(service.client._engine.snapshot().named_edges())
    for options in {"top": 4}, {"support": 3, "method": "symmetry", "max_edges": 4}:
        remote, here = (
            [(each.edges, each.support) for each in source.mine(**options).patterns]
            for source in (service.client, local)
        )
        assert remote == here != []
    assert service.client.roles(top=1).roles == local.roles(top=1).roles

    def meanwhile(_progress):
        version = service.client.apply({"op": "add_vertex", "u": "meanwhile"})
        assert service.client.search("triangle", fresh=True).version == version
        miners.extend(service.actors("MinerActor"))
        return True

    miners = []
    assert not service.client.mine(support=1, progress=meanwhile).complete
    assert all(miner.nice() == 19 for miner in miners if is_running(miner))
    wait_for(lambda: not all(map(is_running, miners)))


def test_the_watch_command_follows_until_ctrl_c(service):
    command = [*GSS, "watch", service.url, "a:watched-b", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        wait_for(service.client.watches)
        version = service.client.apply([{"op": "add_vertex", "u": "w", "type": "watched"}, *adding([(1, "")], "w")])
        notice = json.loads(process.stdout.readline())
        process.send_signal(signal.SIGINT)
    assert (notice["number"], notice["version"], notice["kind"], notice["mapping"]) == (
        1,
        version,
        "appeared",
        {"a": "w", "b": "w1"},
    )
    assert (process.returncode, service.client.watches()) == (0, [])
    assert service.http.get("/v1/watches/gone/notices").status_code == 404


def test_commands_take_a_url(service, tmp_path):
    (tmp_path / "more.csv").write_text("c1,c2\nc2,c3\nc3,c4\n")
    (sent,) = gss_json("publish", tmp_path / "more.csv", "--to", service.url)
    assert gss_json("info", service.url)[0]["version"] == sent["version"]
    assert "c2\t1\t0\t0\t0\t0\t0" in gss("labels", service.url).stdout.splitlines()
    assert gss_json("search", service.url, tmp_path / "more.csv", "--fresh")[0]["version"] == sent["version"]
    assert "locked" in gss_error("info", service.data)


def test_ctrl_c_leaves_no_process_and_a_whole_store(service):
    version = service.client.apply(adding([(1, 2)], "last"))
    assert service.interrupt() == (0, [])
    assert gss_json("verify", service.data)[0]["version"] == version
