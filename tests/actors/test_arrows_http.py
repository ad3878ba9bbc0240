"""Patterns with arrows on a real service."""

import random

import networkx as nx
import pytest

from gss_stream import Index, InputError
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


def test_missing_edges_and_a_choice_of_types_are_as_in_the_library(directed):
    index = Index.build([], model="property", labels=False)
    index.apply(GRAPH.events())
    for query in "a->b->c->a,c-[T]->d", "a:A|B->b:A|B->c->a":
        theirs, ours = (each.match(query, missing=1, all_mappings=True) for each in (directed.client, index))
        assert sorted(map(repr, theirs.matches)) == sorted(map(repr, ours.matches))
        assert any(match.missing_edges for match in theirs.matches)
    refused = directed.http.post("/v1/match", json={"pattern": "a->b->c", "missing": 1, "induced": True})
    assert refused.status_code == 400 and "induced" in refused.json()["error"]


def test_a_cypher_result_is_a_case_for_a_search_and_a_watch(directed):
    def chain(names, start, amounts):
        steps = zip(names, names[1:], amounts)
        return [
            {"op": "add_edge", "u": u, "v": v, "type": "WIRE", "ts": start + 10 * at, "props": {"amount": amount}}
            for at, (u, v, amount) in enumerate(steps)
        ]

    client, alike = directed.client, ["amount", "ts"]
    client.apply(chain("efg", 100, [50, 40]) + chain("hij", 700, [100, 40]))
    case = client.query("MATCH ({id: 'e'})-[p]->()-[q]->() RETURN p, q")
    itself, other = client.search(case, alike=alike, top=2).matches
    assert (itself.likeness, other.likeness, other.shift) == (1, 0.75, 600)
    assert [edge["props"]["amount"] for edge in other.edges] == [100, 40]
    client.watch(case, name="alike", alike=alike, min_likeness=0.85)
    client.apply(chain("klm", 900, [100, 40]) + chain("nop", 950, [50, 50]))
    (notice,) = client.notices("alike")
    assert (notice.mapping, notice.likeness) == ({"e": "n", "f": "o", "g": "p"}, pytest.approx(0.9))
    with pytest.raises(InputError, match="no property 'fee'"):
        client.search(case, alike=["fee"])
    client.unwatch("alike")
    client.apply([{"op": "remove_vertex", "u": name} for name in "efghijklmnop"])
