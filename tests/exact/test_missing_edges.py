"""`missing=K` and choices of types, against brute force."""

import json
import random

import networkx as nx
import pytest

from gss_stream import Index, InputError
from gss_stream.results import MatchResult
from tests.arrow_oracles import Drawn, random_case, symmetries_of
from tests.matching_oracles import occurrence_of
from tests.missing_oracle import brute_matches, with_choices
from tests.processes import gss

pytestmark = pytest.mark.filterwarnings("ignore:.*repeated or reverse")


def rows_of(result, query):
    return [tuple(map(match.mapping.get, query.types)) for match in result.matches]


def check(index, graph, query, most):
    expected, symmetries = brute_matches(graph, query, most or 0), symmetries_of(query)
    occurrences = sorted({occurrence_of(row, symmetries) for row in expected})
    everything, once = (index.match(query.text, missing=most, all_mappings=each) for each in (True, False))
    assert sorted(rows_of(everything, query)) == sorted(expected)
    assert sorted(occurrence_of(row, symmetries) for row in rows_of(once, query)) == occurrences
    assert index.match(query.text, missing=most, count=True).count == len(occurrences)
    if most is not None:
        missing = [sorted(match.missing_edges) for match in everything.matches]
        assert dict(zip(rows_of(everything, query), missing)) == expected
    return len(expected)


def as_simple(graph):
    """A pair keeps its last edge."""
    pairs = {frozenset(edge[:2]): (*edge[:3], False) for edge in graph.edges if edge[0] != edge[1]}
    return Drawn(graph.types, list(pairs.values()))


@pytest.mark.parametrize("first", range(0, 240, 60))
def test_matches_with_arrows_and_types_equal_brute_force(first):
    total = 0
    for seed in range(first, first + 60):
        graph, query = random_case(seed)
        query = with_choices(query, random.Random(seed)) if seed % 3 == 0 else query
        total += check(graph.indexed(), graph, query, seed % 4)
    assert total > 1000


def test_matches_in_a_simple_graph_equal_brute_force():
    total = 0
    for seed in range(100):
        graph, query = map(as_simple, random_case(seed))
        total += check(graph.indexed(model="simple"), graph, query, 1 + seed % 3)
    assert total > 1000


def test_a_choice_of_types_equals_brute_force_in_an_exact_match():
    total = 0
    for seed in range(120):
        graph, query = random_case(seed)
        total += check(graph.indexed(), graph, with_choices(query, random.Random(seed)), None)
    assert total > 300


def test_a_choice_holds_in_a_search_and_under_each_filter():
    graph = Drawn({"1": "A", "2": "B", "3": "C", "4": "C"}, [(u, v, None, False) for u, v in ("13", "23", "34")])
    index = graph.indexed(model="simple", labels=True)
    for name in "auto", "degree", "gaddi":
        assert sorted(each.mapping["a"] for each in index.match("a:A|B-b:C", filter=name).matches) == ["1", "2"]
    assert index.match("a:A|B-b:C", support=True).support == 1
    (match,) = index.search("a:B|Z-b:C").matches
    assert match.exact and match.mapping == {"a": "2", "b": "3"}
    assert index.match("a:Y|Z-b").note == "the graph has no type 'Y|Z'"


def test_a_type_with_a_bar_in_its_name_is_no_choice():
    index = Drawn({"1": "A|B", "2": "A", "3": None}, [("1", "3", None, False), ("2", "3", None, False)]).indexed()
    assert [match.mapping["a"] for match in index.match('a:"A|B"-b').matches] == ["1"]


def test_a_choice_that_cannot_be_packed_is_refused():
    index = Drawn({str(number): f"T{number}" for number in range(100)}, []).indexed()
    assert index.match("a:T97|T98|T99,", count=True).count == 3
    with pytest.raises(InputError, match="cannot have a choice among 4; Cypher"):
        index.match("a:T96|T97|T98|T99,")


def test_a_limit_and_a_timeout_say_that_the_answer_is_not_complete():
    index = Index.build(nx.complete_graph(40), labels=False)
    limited = index.match("cycle:5", missing=1, limit=7)
    assert (limited.count, len(limited.matches), limited.complete) == (7, 7, False)
    assert not index.match("cycle:12", missing=2, count=True, timeout=0.05).complete


def test_the_largest_query_and_a_hub():
    assert Index.build(nx.path_graph(65), labels=False).match("cycle:64", missing=1, count=True).count == 2
    hub = Index.build(nx.star_graph(5000), labels=False)
    assert hub.match("triangle", missing=1, count=True).count == 5000 * 4999 // 2
    assert Index.build(nx.star_graph(41), labels=False).match("star:41", missing=3, count=True).count == 41


def test_an_odd_cycle_may_lack_an_edge_in_a_bipartite_graph():
    assert Index.build(nx.cycle_graph(6), labels=False).match("cycle:5", missing=1, count=True).count == 6


@pytest.mark.parametrize(
    ("query", "options", "says"),
    [
        ("triangle", {"missing": -1}, "missing: input should be greater"),
        ("triangle", {"missing": 1, "induced": True}, "missing or induced"),
        ("triangle", {"missing": 1, "homomorphisms": True}, "missing or homomorphisms"),
        ("triangle", {"missing": 1, "support": True}, "support is for exact matches"),
        ("triangle", {"missing": 1, "filter": "gaddi"}, "filter is for exact matches"),
        ("cycle:65", {"missing": 1}, "may have 64 vertices"),
    ],
)
def test_what_does_not_go_with_missing_is_refused(query, options, says):
    with pytest.raises(InputError, match=says):
        Index.build(nx.path_graph(3), labels=False).match(query, **options)


def test_missing_edges_are_in_the_callers_nodes_and_in_every_form():
    index = Index.build(nx.path_graph(3), labels=False)
    result = index.match(nx.cycle_graph([7, 8, 9]), missing=1)
    (match,) = result.matches
    ((u, v),) = match.missing_edges
    assert {match.mapping[u], match.mapping[v]} == {0, 2}
    assert sorted(map(sorted, match.to_networkx().edges)) == [[0, 1], [1, 2]]
    assert MatchResult.from_json(result.as_json()).matches[0].missing_edges == ((str(u), str(v)),)
    assert "missing_edges" not in index.match("path:3").as_json()["matches"][0]


def test_the_command_shows_and_writes_the_missing_edges(tmp_path):
    (tmp_path / "graph.csv").write_text("source,target\nx,y\ny,z\n")
    arguments = "match", tmp_path / "graph.csv", "a->b->c,a->c", "--missing", 1
    assert "a=x b=y c=z, missing a->c" in gss(*arguments, "--out", tmp_path / "found.graphml").stdout
    statuses = {(u, v): status for u, v, status in nx.read_graphml(tmp_path / "found.graphml").edges(data="status")}
    assert statuses == {("x", "y"): "kept", ("y", "z"): "kept", ("x", "z"): "missing"}
    assert json.loads(gss(*arguments, "--json", "--stream").stdout.splitlines()[0])["missing_edges"] == [["a", "c"]]
