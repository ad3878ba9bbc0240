"""`alike`: the places most like a known case, against a plain scorer and brute force."""

import json
import random
from itertools import combinations

import pandas as pd
import pytest

from gss_stream import Index, InputError, read_graph
from gss_stream.results import SearchResult
from tests.likeness_oracle import all_places, as_events, best_likeness, check_place, ids_of, random_edges
from tests.processes import gss, gss_error

BOTH = ["amount", "ts"]
RING = [("a", "b", 100, 0), ("b", "c", 90, 10), ("c", "a", 80, 20)]


def indexed(edges):
    index = Index.build([], model="property", labels=False)
    index.apply(as_events(edges))
    return index


def records(rows, prefix="", later=0, factor=1):
    return [
        {"u": prefix + u, "v": prefix + v, "id": f"{prefix}{at}", "type": None, "ts": float(time + later)}
        | {"props": {"amount": amount * factor}}
        for at, (u, v, amount, time) in enumerate(rows)
    ]


@pytest.fixture(scope="module")
def rings():
    backward = [(u, v, amount, 20 - time) for u, v, amount, time in RING]
    return indexed(records(RING, "x") + records(RING, "y", 1000, 2) + records(backward, "z", 5000))


@pytest.mark.parametrize("alike", [BOTH, ["ts"], ["amount", "kind"]], ids=",".join)
def test_each_place_is_the_best_that_differs_from_those_before(alike):
    for seed in range(40):
        chance = random.Random(seed)
        graph, case = random_edges(chance, 5, 9, "g", False), random_edges(chance, 4, chance.randint(1, 4), "q")
        result = indexed(graph).search(case, alike=alike, top=3, work=10**9)
        left = [(best_likeness(case, edges, alike), ids_of(edges)) for edges in all_places(case, graph, alike)]
        assert result.proven_best and len(result.matches) <= 3
        for match in result.matches:
            check_place(case, match, {edge["id"]: edge for edge in graph}, alike)
            assert match.likeness == pytest.approx(max(score for score, _ in left)), seed
            own = ids_of(match.edges)
            left = [(score, ids) for score, ids in left if 2 * len(ids & own) <= len(case) and not ids <= own]
        assert len(result.matches) == 3 or not any(score for score, _ in left), seed


@pytest.mark.parametrize("shape", ["ring", "fan", "chain"])
def test_planted_copies_that_have_lost_an_edge_are_matched(shape):
    chance = random.Random(shape)
    ends = {"ring": lambda at: (at, (at + 1) % 9), "fan": lambda at: (at + 1, 0), "chain": lambda at: (at, at + 1)}
    rows = [(*map(str, ends[shape](at)), chance.uniform(20, 900), 10 * at) for at in range(9)]
    case, graph, planted = records(rows), random_edges(chance, 400, 2000, "g"), []
    for copy in range(5):
        noisy = [(u, v, amount * chance.uniform(0.9, 1.1), time + chance.uniform(-4, 4)) for u, v, amount, time in rows]
        edges = records(noisy, f"copy{copy}-", 500 * copy)
        edges[2 * copy] = None
        planted.append(best_likeness(case, edges, BOTH))
        graph += filter(None, edges)
    matches = indexed(graph).search(case, alike=BOTH, top=5, work=20_000_000).matches
    for match, score in zip(matches, sorted(planted, reverse=True), strict=True):
        check_place(case, match, {edge["id"]: edge for edge in graph}, BOTH)
        assert match.likeness >= score - 1e-9
    assert all(2 * len(ids_of(a.edges) & ids_of(b.edges)) <= 9 for a, b in combinations(matches, 2))


def test_times_and_amounts_rank_rings_that_the_structure_cannot_tell_apart(rings):
    first, second = rings.search(records(RING, later=-7), alike="ts", top=2).matches
    assert {(first.likeness, first.shift), (second.likeness, second.shift)} == {(1, 7), (1, 1007)}
    result = rings.search(records(RING), alike=BOTH, top=1)
    assert result.matches[0].mapping == {"a": "xa", "b": "xb", "c": "xc"}
    assert SearchResult.from_json(json.loads(json.dumps(result.as_json()))) == result


def test_a_case_may_be_a_file_a_frame_a_result_a_notice_or_a_match(rings, tmp_path):
    frame = pd.DataFrame(RING, columns=["payer", "payee", "amount", "time"])
    frame.to_csv(tmp_path / "case.csv", index=False)
    ring = "MATCH p = (a {id: 'xa'})-[e]->()-[f]->()-[g]->(a)"
    rings.watch(f"{ring} RETURN a, [e, f, g] AS edges", name="ring", initial=True)
    cases = [
        frame,
        tmp_path / "case.csv",
        str(tmp_path / "case.csv"),
        read_graph(frame, model="property"),
        rings.query(f"{ring} RETURN p, e"),
        rings.query(f"{ring} RETURN p").rows[0][0],
        rings.query("MATCH (a)-[e]->() WHERE a.id STARTS WITH 'x' RETURN e ORDER BY e.ts"),
        next(rings.notices("ring")),
        next(rings.notices("ring")).row,
        rings.search(frame, alike=BOTH).matches[0],
    ]
    for case in cases:
        (match,) = rings.search(case, alike="amount,ts").matches
        assert (match.likeness, [edge["id"] for edge in match.edges]) == (1, ["x0", "x1", "x2"])


def test_pins_around_and_vertex_types_hold():
    index = indexed(records(RING, "x") + records(RING, "y", 1000, 2))
    index.apply({"op": "add_vertex", "u": "ya", "type": "Shell"})
    typed = {"edges": records(RING), "vertices": {"a": "Shell|Bank"}}
    for case, options in (records(RING), {"pin": {"a": "ya"}}), (records(RING), {"around": "yb"}), (typed, {}):
        match = index.search(case, alike=["amount"], **options).matches[0]
        assert "ya" in match.mapping.values() and match.likeness == pytest.approx(0.5, abs=0.01), options


def test_shuffles_keep_times_and_amounts_and_give_a_p_value():
    chance = random.Random(1)
    graph = random_edges(chance, 200, 300, "g") + records(RING, "x")
    result = indexed(graph).search(records(RING), alike=BOTH, significance=9, work=1_000_000)
    assert result.p_value == 0.1 and all(0.3 < score < 0.9 for score in result.null_scores)


@pytest.mark.parametrize(
    ("case", "options", "says"),
    [
        ([("a", "b", {"amount": 1})], {"alike": ["ts"]}, "the case's edges have no time; they have 'amount'"),
        (records(RING), {"alike": ["value"]}, "have no property 'value'; they have 'ts', 'amount'"),
        ([("a", "b", {"amount": 1}), ("b", "c")], {"alike": ["amount"]}, "edge 2 of the case, from 'b' to 'c', has no"),
        ([("a", "b", {"fee": 1})], {"alike": ["fee"]}, "the graph has no property 'fee'; it has 'amount'"),
        ("a->b", {"alike": ["ts"]}, "a table of the case's edges, not a pattern"),
        (read_graph([("a", "b")]), {"alike": ["ts"]}, 'read it with model="property"'),
        ([], {"alike": ["ts"]}, "must have 1 to 200 edges, not 0"),
        ([(at, "b", {"ts": 1}) for at in range(201)], {"alike": ["ts"]}, "must have 1 to 200 edges, not 201"),
        (records(RING), {"alike": ["ts"], "directed": False}, "in their direction"),
        (records(RING), {"alike": ["ts"], "method": "paper"}, "neither method 'paper'"),
        (records(RING), {"alike": []}, "alike: value should have at least 1 item"),
    ],
)
def test_a_bad_case_gets_a_clear_error(rings, case, options, says):
    with pytest.raises(InputError, match=says):
        rings.search(case, **options)


def test_a_graph_or_an_answer_without_what_is_compared_gets_a_clear_error(rings):
    with pytest.raises(InputError, match="built with --model property"):
        Index.build([(1, 2)]).search(records(RING), alike=BOTH)
    with pytest.raises(InputError, match="the graph's edges have no times"):
        Index.build([(1, 2)], model="property").search(records(RING), alike="ts")
    with pytest.raises(InputError, match="found no edges in this answer"):
        rings.search(rings.query("MATCH (a) RETURN a"), alike=BOTH)
    assert indexed([]).search(records(RING), alike=BOTH).matches == ()


def test_the_command_reads_the_case_as_it_reads_the_source(tmp_path):
    graph, case = tmp_path / "graph.csv", tmp_path / "case.csv"
    graph.write_text("from,to,amount,when\nx,y,50,7000\ny,z,90,9000\n")
    case.write_text("from,to,amount,when\na,b,100,1000\nb,c,90,3000\n")
    arguments = "search", graph, case, "--time-column", "when", "--time-unit", "ms", "--alike", "amount,ts"
    shown = gss(*arguments, "--plot", tmp_path / "found.svg", "--out", tmp_path / "found.graphml").stdout
    assert "1. likeness 0.750, shift 6 s" in shown and "a->b ts=1 amount=100  |  x->y ts=7 amount=50" in shown
    assert "likeness 0.750" in (tmp_path / "found.svg").read_text()
    assert "no property 'fee'" in gss_error("search", graph, case, "--alike", "fee")
