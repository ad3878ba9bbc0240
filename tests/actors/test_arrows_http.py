"""Patterns with arrows on a real service."""

import random

import networkx as nx
import pytest

from tests.arrow_oracles import brute_mappings, random_graph, random_query

pytestmark = pytest.mark.filterwarnings("ignore:.*repeated or reverse edge")
GRAPH = random_graph(random.Random(1), 8, 24)


@pytest.fixture(scope="module")
def directed(shared_services):
    return shared_services["property"].holding(GRAPH.events())


def test_a_client_gets_what_brute_force_gets(directed):
    for query in (random_query(random.Random(seed), 4) for seed in range(30)):
        assert directed.client.match(query.text, all_mappings=True).count == len(brute_mappings(GRAPH, query))
        found = directed.client.search(query.text, timeout=0.3).matches
        assert any(match.exact for match in found) == bool(brute_mappings(GRAPH, query, induced=True))


def test_edges_are_arrows_under_the_field_directed(directed):
    def count(**fields):
        return directed.http.post("/v1/match", json=fields | {"count": True}).raise_for_status().json()["count"]

    chain = [["a", "b"], ["b", "c"]]
    assert count(edges=chain, directed=True) == count(pattern="a->b->c") != count(edges=chain)
    assert count(edges=chain[:1], undirected_edges=[["c", "b", "T"]], directed=True) == count(pattern="a->b-[T]-c")
    for wrong in ({"directed": "yes"}, {"undirected_edges": [[1]]}, {"undirected_edges": 3}):
        answer = directed.http.post("/v1/match", json={"edges": chain} | wrong)
        assert answer.status_code == 400 and next(iter(wrong)) in answer.json()["error"]


def test_a_neighbourhood_and_a_file_become_queries_with_arrows(directed):
    query = directed.http.get("/v1/neighbourhood", params={"vertex": "0"}).json()["query"]
    inner = {
        (u, v, *filter(None, [kind])) for u, v, kind, _ in GRAPH.edges if u != v and {u, v} <= {*query["vertices"]}
    }
    assert query["directed"] and set(map(tuple, query["edges"])) == inner
    assert directed.http.post("/v1/search", json=query).json()["matches"][0]["exact"]
    parsed = directed.http.post("/v1/parse", params={"name": "q.txt", "directed": True}, content="b a\na b\n").json()
    assert (parsed["query"]["directed"], parsed["query"]["edges"]) == (True, [["b", "a"], ["a", "b"]])


def test_a_watch_and_a_match_keep_their_arrows_on_the_way(directed):
    client, edge = directed.client, {"op": "add_edge", "u": "p", "v": "q", "type": "PAYS", "props": {"amount": 5}}
    client.watch(nx.DiGraph([("a", "b", {"type": "PAYS"})]), name="paid")
    for event in edge, edge, edge | {"u": "q", "v": "p"}:
        client.apply(event)
    assert [notice.mapping for notice in client.notices("paid")] == [{"a": "p", "b": "q"}, {"a": "q", "b": "p"}]
    (match,) = client.match("a<-[PAYS]->b").matches
    assert sorted(match.to_networkx().edges(data="amount")) == [("p", "q", 5), ("p", "q", 5), ("q", "p", 5)]
    client.apply([{"op": "remove_vertex", "u": name} for name in "pq"])
