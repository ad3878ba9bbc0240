"""A service on a property store, with Kafka."""

from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pytest
from playwright.sync_api import expect

from gss_stream import Index, InputError, Producer
from tests.actors.page_steps import expect_figure
from tests.oracles import all_labels, in_batches, writer_of
from tests.processes import SMALL, Service, free_port, gss_error, gss_json, is_running, wait_for
from tests.property_oracles import PlainGraph, property_contents, random_property_events
from tests.watching.streams import adding

EVENTS = random_property_events(1, 900, vertices=25)
TWIN = PlainGraph(EVENTS, window=150)


@pytest.fixture(scope="module")
def served(broker, tmp_path_factory):
    """A third of the events each come through Kafka, from the client, and as plain JSON."""
    address, data = broker.address("property"), tmp_path_factory.mktemp("property") / "data"
    settings = "--model", "property", "--window", 150, "--max-jump", "1d", "--query-memory", 64
    with Service(data, "--kafka", address, *settings, *SMALL) as service:
        with Producer(address) as producer:
            for batch in in_batches(EVENTS[:300], 1):
                producer.send(batch)
        service.client.apply(EVENTS[300:600])
        for _ in range(2):
            answer = service.http.post("/v1/events", json=EVENTS[600:], headers={"Idempotency-Key": "twice"})
            assert answer.json() == {"version": 900}
        yield service


def test_the_status_tells_edges_from_pairs(served):
    status = served.http.get("/v1/status").json()
    assert (status["model"], status["edges"], status["pairs"]) == (
        "property",
        len(TWIN.edges),
        len(TWIN.skeleton().edges),
    )


def test_a_query_returns_what_came_in_by_any_way(served):
    def rows(text):
        found = served.http.post("/v1/query", json={"query": text, "min_version": 900}).json()["rows"]
        return in_order(record for (record,) in found)

    def in_order(records):
        return sorted(repr(sorted((record | {"props": sorted(record["props"].items())}).items())) for record in records)

    assert rows("MATCH (a) RETURN a") == in_order(TWIN.vertices.values())
    found = served.client.query("MATCH ()-[e]->() RETURN e", min_version=900).rows
    assert in_order(edge | {"ts": edge["ts"] and float(edge["ts"])} for (edge,) in found) == in_order(TWIN.edges)


def test_labels_counts_and_mining_see_the_skeleton(served):
    skeleton, client = TWIN.skeleton(), served.client
    served.wait_for_status(lambda status: not status.stale_labels)
    simple = Index.build(skeleton)
    assert all_labels(client) == all_labels(simple)
    assert client.status().triangles == sum(nx.triangles(skeleton).values()) // 3 > 0
    assert client.count(graphlets=4).counts == simple.count(graphlets=4).counts
    options = {"support": 3, "max_edges": 3, "ignore_edge_types": True, "ignore_vertex_types": True}
    mined = [sorted(found.support for found in each.mine(**options).patterns) for each in (client, simple)]
    assert mined[0] == mined[1] != []


def test_a_backup_keeps_everything_and_its_model(served, tmp_path):
    gss_json("backup", served.url, tmp_path / "saved")
    with Index.open(tmp_path / "saved", read_only=True) as saved:
        assert property_contents(writer_of(saved).replica.view().graph) == TWIN.contents()
    refusal = gss_error("serve", "--data", tmp_path / "saved", "--model", "simple", "--port", free_port())
    assert "was built with --model property, not simple" in refusal


def test_bad_properties_are_refused_with_their_cause(served):
    edge = {"op": "add_edge", "u": "a", "v": "b", "props": {"tags": ["x"]}}
    answer = served.http.post("/v1/events", json=edge)
    assert (answer.status_code, "property 'tags' must be" in answer.json()["error"]) == (400, True)
    with pytest.raises(InputError, match="property 'tags' must be"):
        served.client.apply(edge)
    halves = [{"op": "add_vertex", "u": "a", "props": {f"{half}{n}": n for n in range(150)}} for half in "xy"]
    answer = served.http.post("/v1/events", json=halves)
    assert (answer.status_code, "would have 300" in answer.json()["error"]) == (400, True)
    assert served.client.status().version == 900


def test_the_clock_is_guarded_and_late_edges_and_failing_rows_show_in_the_metrics(served):
    clock = served.client.status().clock
    assert clock == TWIN.clock
    answer = served.http.post("/v1/events", json={"op": "tick", "ts": clock + 2 * 86400})
    assert (answer.status_code, "--max-jump, which is 86,400 s" in answer.json()["error"]) == (400, True)

    text = "MATCH ()-[p:PAYS]->()-[q:PAYS]->() WHERE 0 < q.ts - p.ts < 900 AND 2 * p.amount > 1 RETURN p.amount"
    assert "keeps an edge for only 150 s" in served.http.post("/v1/watches", json={"query": text, "name": "w"}).text
    paying = [*adding("xy", ts=clock, type="PAYS", props={"amount": "9"}), *adding("yz", ts=clock + 1, type="PAYS")]
    served.client.apply([*paying, *adding(*["xy"] * 10, ts=clock - 1000)])
    assert [notice.kind for notice in served.client.notices("w")] == ["overflow"]
    metrics = served.metrics()
    assert (metrics["gss_late_edges_total"], metrics['gss_watch_overflows_total{watch="w"}']) == (TWIN.late + 10, 1)
    assert (metrics["gss_clock_seconds"], metrics["gss_problem"]) == (clock + 1, 1)
    assert "nearly all edges are late" in served.client.status().problem


def test_the_page_shows_the_clock_the_late_edges_and_the_notes_of_a_watch(served, browser):
    served.client.apply(adding("xy", ts=served.client.status().clock - 1000))
    status = served.client.status()
    with browser.new_page() as page:
        page.goto(served.url)
        expect_figure(page, "clock", f"ts {status.clock:g}")
        expect_figure(page, "late edges", f"{status.late:,}")
        page.fill("#cypher-text", "MATCH ()-[p]->()-[q]->() WHERE 0 < q.ts - p.ts < 900 RETURN p.ts")
        page.click("#cypher-watch")
        expect(page.locator("#watch-state")).to_contain_text("keeps an edge for only 150 s")


def test_publishing_over_http_makes_each_event_a_message(served, tmp_path):
    version, clock = served.client.status().version, served.client.status().clock
    (tmp_path / "edges.csv").write_text(f"from,to,type,ts\nm,n,NEW,{clock}\nn,o,NEW,{clock}\n")
    served.client.watch("MATCH (a)-[:NEW]->() RETURN a.id", name="new")
    gss_json("publish", tmp_path / "edges.csv", "--to", served.url)
    told = [(notice.version - version, notice.row["a.id"]) for notice in served.client.notices("new")]
    assert told == [(1, "m"), (2, "n")]


def test_large_queries_wait_for_each_other_and_come_back_whole(served):
    text = "MATCH (a), (b), (c), (d) RETURN a.id, b.id, c.id, d.id LIMIT 40000"
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(served.client.query, [text] * 3))
    assert [(len({*map(tuple, it.rows)}), it.complete) for it in results] == [(40_000, True)] * 3
    assert "its memory of 64 MB" in served.client.query(text.removesuffix("LIMIT 40000")).notes[-1]
    assert served.http.post("/v1/query", json={"query": text, "memory": 65}).status_code == 413


def test_the_service_ends_when_its_raylet_dies(served):
    family = served.family()
    (raylet,) = (process for process in family if process.name() == "raylet")
    raylet.kill()
    assert served.process.wait(30) == 1
    assert "raylet has died, so the service ends" in served.log.read_text()
    wait_for(lambda: not any(map(is_running, family)), 10)
