"""What a simple store's service refuses, ignores and says."""

import httpx
import networkx as nx
import pytest

from gss_stream import InputError
from tests.formats.test_formats_losses import FAULTS
from tests.release import test_options


def test_a_simple_service_refuses_arrows(service):
    for route in ("match", "search", "watches"):
        answer = service.http.post(f"/v1/{route}", json={"edges": [[1, 2]], "directed": True})
        assert answer.status_code == 400 and "--model property" in answer.json()["error"]
    with pytest.raises(InputError, match="--model property"):
        service.client.match("a->b")
    with pytest.warns(UserWarning, match="direction"):
        result = service.client.match(nx.DiGraph([(1, 2)]))
    assert result.count == 80 and not result.matches[0].to_networkx().is_directed()


def test_a_simple_service_ignores_ids_and_properties(service):
    odd = {"op": "add_edge", "u": "odd-a", "v": "odd-b", "id": [1.5], "props": {"deep": {"er": [None]}}}
    before = service.client.status()
    service.http.post("/v1/events", json=odd).raise_for_status()
    service.client.apply([odd | {"props": object()}, odd | {"id": "e", "props": {"amount": 1}}])
    after = service.client.status()
    assert (after.model, after.edges - before.edges, after.pairs) == ("simple", 1, after.edges)


def test_queries_over_http(service):
    with httpx.Client(base_url=service.url, trust_env=False) as http:
        refused = [
            http.post(f"/v1/{route}", json={"edges": [[1, 1]]}) for route in ("match", "search", "watches", "parse")
        ]
        assert {(each.status_code, "no self-loops" in each.text) for each in refused} == {(400, True)}
        notes = http.post("/v1/parse", content=(FAULTS / "query-directed-a.graphml").read_bytes()).json()["notes"]
        assert sum("dropped: direction" in note for note in notes) == 1


@pytest.mark.parametrize("route", ["match", "search", "watches"])
def test_http_says_what_a_query_has_lost(service, route):
    lossy = service.http.post(f"/v1/{route}", json={"edges": [["a", "b", "x"], ["a", "b", "y"]]}).json()
    assert "keeps only its last edge type" in lossy["notes"][-1]
    whole = service.http.post(f"/v1/{route}", json={"edges": [["a", "b", "x"]]}).json()
    assert whole.get("notes") == ([] if route == "watches" else None)  # A watch always has the field.


def test_a_client_checks_options_as_an_index_does(service):
    service.client.apply([{"op": "add_edge", "u": u, "v": v} for u, v in test_options.TRIANGLE])
    for name in ("count", "support"):
        test_options.test_text_for_a_flag_is_read_as_its_value(service.client, name)
    test_options.test_freshness_is_checked_like_any_option(service.client)
