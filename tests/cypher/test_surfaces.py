"""The same query from the command line, over HTTP and through a client."""

import json
from collections import Counter

import httpx
import networkx as nx
import pyarrow.parquet
import pytest

from gss_stream import Index, InputError, limits
from gss_stream.cypher.options import QueryOptions
from gss_stream.cypher.run.execution import execute
from gss_stream.graph import edge_rows
from gss_stream.kernels.cancel import Cancel
from tests.cypher.conftest import CLIQUE, ENDLESS, EVENTS, RING
from tests.oracles import in_batches, random_events, replay, writer_of
from tests.processes import ROOT, gss, gss_error, gss_json, wait_for

TRANSFERS = ROOT / "examples/transfers.csv"
LARGEST = "MATCH (a)-[p]->() WHERE p.amount > $least RETURN a.id, p.amount AS amount ORDER BY amount DESC"


@pytest.fixture(scope="module")
def service(shared_services):
    return shared_services["property"].holding(EVENTS + CLIQUE)


def test_a_file_gives_json_and_a_table(tmp_path):
    [answer] = gss_json("query", TRANSFERS, LARGEST, "--param", "least=8700", "--out", tmp_path / "rows.parquet")
    assert (answer["columns"], answer["rows"]) == (["a.id", "amount"], [["acct07", 9000], ["acct12", 8820.5]])
    assert pyarrow.parquet.read_table(tmp_path / "rows.parquet")["amount"].to_pylist() == [9000, 8820.5]


def test_a_property_cannot_steer_the_terminal():
    done = gss("query", TRANSFERS, "MATCH ()-[p]->() RETURN $x AS x, p.amout LIMIT 1", "--param", r'x="\u001b[2J"')
    assert r"\x1b[2J  null" in done.stdout and "the nearest is 'amount'" in done.stderr


def test_a_mistake_fails_before_the_file_is_read(tmp_path):
    assert "line 1, column 1" in gss_error("query", tmp_path / "missing.csv", "CREATE (a)")
    assert "needs quotes" in gss_error("query", TRANSFERS, "RETURN $x", "--param", "x=NO")


def test_the_service_answers_as_the_library_does(service, payments):
    for text in RING, "MATCH (a)-[p]->(s:Shop) RETURN *, $home":
        remote, local = (each.query(text, {"home": "SE"}) for each in (service.client, payments))
        assert (remote.columns, remote.rows, remote.complete) == (local.columns, local.rows, True)
    assert service.client.query(RING, {"home": "SE"}, explain=True).plan
    with pytest.raises(InputError, match=r"column 11.*not supported"):
        service.client.query("MATCH (a) SET a.x = 1")


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ({}, 400),
        ({"query": 7}, 400),
        ({"query": "RETURN 1", "params": [1]}, 400),
        ({"query": "RETURN 1", "parameters": {}}, 400),
        ({"query": "RETURN 1" + " " * limits.CYPHER_CHARACTERS}, 413),
        ({"query": "RETURN 1", "memory": 10**6}, 413),
        ({"query": "MATCH (a) RETURN a.`\ud800` AS `\ud800`"}, 400),
    ],
)
def test_a_bad_request_is_refused(service, body, status):
    answer = service.http.post("/v1/query", content=json.dumps(body))
    assert answer.status_code == status and answer.json()["error"]


def test_a_query_ends_at_its_timeout_or_when_its_client_leaves(service):
    endless = f"{ENDLESS} RETURN count(*)"
    assert not service.client.query(endless, timeout=0.2).complete
    with pytest.raises(httpx.ReadTimeout):
        service.http.post("/v1/query", json={"query": endless, "timeout": 3600}, timeout=1)
    matchers = service.actors("Matcher")
    assert matchers and wait_for(lambda: all(each.cpu_percent(0.5) < 20 for each in matchers), 30)


def test_on_a_simple_graph_the_rows_of_edges_follow_changes_and_are_not_made_anew(monkeypatch):
    text, conversions = "MATCH (a)-[r]-(b) WHERE NOT (a)-[:x]-(b) RETURN a.id, b.id, type(r)", []
    convert = edge_rows.rows_of_edges
    monkeypatch.setattr(edge_rows, "rows_of_edges", lambda graph: conversions.append(graph.version) or convert(graph))
    index, graph, views = Index.build([], labels=False), nx.Graph(), []
    for batch in in_batches(random_events(1, 600), 1):
        index.apply(batch)
        arcs = replay(batch, graph).to_directed().edges(data="type")
        expected = Counter((u, v, kind) for u, v, kind in arcs if kind != "x")
        views.append((writer_of(index).replica.view(), expected))
        if len(views) % 3:
            assert Counter(map(tuple, index.query(text).rows)) == expected
    assert len(conversions) == 1
    for view, expected in views:  # An older snapshot can still be asked.
        found = execute(view.graph, text, None, QueryOptions(), Cancel(), derived=view.derived)
        assert Counter(map(tuple, found.rows)) == expected


def test_a_derived_index_is_attached_only_when_it_is_asked_for():
    index = Index.build([(1, 2)], labels=False)
    index.apply({"op": "add_edge", "u": 2, "v": 3})
    derived = writer_of(index).replica.view().derived
    assert (index.match("path:3").count, derived._attached) == (1, {})
    assert (index.match("path:3", filter="gaddi").count, len(derived._attached)) == (1, 1)
