"""Each question gives the same answer through HTTP as in the library, within the limits of a service."""

import json

import httpx
import pytest
from gss_stream.actors.web.app import Share
from gss_stream.actors.web.lanes import MemoryBudget

from gss_stream import Client, Index, InputError, limits
from gss_stream.api.questions import QUESTIONS
from tests.api.served import served

CALLS = {
    "search": lambda graph: graph.search("triangle", pin={0: 0, 1: 1, 2: 2}, work=10**6),
    "match": lambda graph: graph.match("triangle"),
    "query": lambda graph: graph.query("MATCH (a)--(b) WHERE a.id = $id RETURN b.id ORDER BY b.id", {"id": "7"}),
    "count": lambda graph: graph.count(triangles=True, list=True),
    "mine": lambda graph: graph.mine(support=50, max_edges=2),
    "roles": lambda graph: graph.roles(),
}
PATHS = "MATCH (a)--(b)--(c) RETURN a.id, b.id, c.id ORDER BY a.id, b.id, c.id"


@pytest.fixture(scope="module")
def index():
    edges = [(str(vertex), str((vertex + step) % 200)) for vertex in range(200) for step in (1, 2)]
    return Index.build(edges, labels=False, threads=1)


@pytest.fixture(scope="module")
def url(index):
    with served(index, share=Share(megabytes=64)) as address:
        yield address


@pytest.fixture
def client(url):
    with Client(url) as connected:
        yield connected


def post(url, name, **body):
    return httpx.post(f"{url}/v1/{name}", json=body, trust_env=False, timeout=120)


def untimed(fields):
    return {name: value for name, value in fields.items() if name != "seconds"}


@pytest.mark.parametrize("name", CALLS)
def test_a_client_gets_what_an_index_gets(index, client, name):
    assert name in QUESTIONS
    assert untimed(CALLS[name](client).as_json()) == untimed(CALLS[name](index).as_json())


def test_the_last_line_of_a_stream_is_the_result(url):
    whole = post(url, "match", pattern="triangle").json()
    *matches, last = map(json.loads, post(url, "match", pattern="triangle", stream=True).text.splitlines())
    assert [line["mapping"] for line in matches] == [match["mapping"] for match in whole.pop("matches")]
    assert untimed(last) == untimed(whole) and last["count"] == 200
    lines = post(url, "mine", support=50, max_edges=2, stream=True).text.splitlines()
    assert untimed(json.loads(lines[-1])) == untimed(post(url, "mine", support=50, max_edges=2).json())


def test_many_rows_come_in_pieces_that_make_one_document(index, url):
    answer = post(url, "query", query=PATHS)
    assert int(answer.headers["content-length"]) == len(answer.content)
    assert answer.json()["rows"] == index.query(PATHS).rows and len(answer.json()["rows"]) == 2400


def test_only_a_service_caps_the_ids_of_an_answer(index, url, monkeypatch):
    monkeypatch.setattr(limits, "IDS_PER_ANSWER", 30)
    assert len(post(url, "match", pattern="triangle").json()["matches"]) == 10
    assert len(post(url, "count", triangles=True, list=True).json()["cliques"]) == 10
    assert len(index.match("triangle").matches) == len(index.count(triangles=True, list=True).cliques) == 200


def test_a_service_bounds_memory(client):
    with pytest.raises(InputError, match="this service gives a query 64 MB, not 65"):
        client.query(PATHS, memory=65)
    with pytest.raises(InputError, match="memory: a service allows"):
        client.mine(support=50, memory=limits.MINING_MEGABYTES + 1)


def test_only_a_long_list_of_matches_reserves_memory(url, monkeypatch):
    asked, reserved = [], MemoryBudget.reserved

    def noting(budget, megabytes, cancel):
        asked.append(megabytes)
        return reserved(budget, megabytes, cancel)

    monkeypatch.setattr(MemoryBudget, "reserved", noting)
    assert post(url, "match", pattern="triangle").json()["complete"] and asked == []
    assert post(url, "match", pattern="path:6").json()["complete"] and asked == [192]
