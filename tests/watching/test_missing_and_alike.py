"""Watches with `missing`, with a choice of types, and with `alike`, against brute force at every message."""

import random
from collections import Counter

import networkx as nx
import pytest

import gss_stream
from gss_stream import Index, InputError
from tests.arrow_oracles import Drawn, random_query, symmetries_of
from tests.likeness_oracle import (
    all_places,
    as_events,
    best_likeness,
    check_place,
    ids_of,
    random_edges,
)
from tests.matching_oracles import occurrence_of
from tests.missing_oracle import brute_matches, pieces, with_choices
from tests.similar.test_alike import BOTH, RING, records
from tests.watching.streams import adding, all_notices, feed, feed_with_kills, kinds

pytestmark = pytest.mark.filterwarnings("ignore:.*repeated or reverse")


def random_messages(chance, count):
    def event():
        u, v = chance.sample("012345", 2)
        op = chance.choices(["add_edge", "remove_edge", "add_vertex", "remove_vertex"], [12, 6, 3, 1])[0]
        if op.endswith("vertex"):
            return {"op": op, "u": u} | ({"type": chance.choice("AABC")} if op == "add_vertex" else {})
        return {"op": op, "u": u, "v": v} | ({"type": chance.choice(["S", "T", None])} if op == "add_edge" else {})

    return [[event() for _ in range(chance.choice([1, 1, 1, 4]))] for _ in range(count)]


def drawn(index):
    graph = index.to_networkx()
    arcs = graph if graph.is_directed() else graph.to_directed()
    return Drawn(dict(graph.nodes(data="type")), [(u, v, kind, True) for u, v, kind in arcs.edges(data="type")])


def watched_queries(chance, model):
    queries = {}
    while len(queries) < 5:
        query = random_query(chance, 4)
        if model == "simple":
            query = query._replace(edges=list({frozenset(it[:2]): (*it[:3], False) for it in query.edges}.values()))
        if query.edges:
            query = with_choices(query, chance) if len(queries) % 2 == 0 else query
            queries[f"w{len(queries)}"] = query, [None, 1, 2, 1, 0][len(queries)]
    return queries


@pytest.mark.parametrize(("model", "seed"), [(model, seed) for model in ("simple", "property") for seed in range(3)])
def test_notices_are_the_differences_of_brute_force(model, seed):
    chance = random.Random(seed)
    messages, queries = random_messages(chance, 60), watched_queries(chance, model)
    plain, index = (Index.build([], model=model, labels=False) for _ in range(2))
    for name, (query, most) in queries.items():
        index.watch(query.text, name=name, missing=most, per_event=True)
    feed(index, messages, seed)
    states = {0: drawn(plain)} | {plain.apply(message): drawn(plain) for message in messages}
    for name, (query, most) in queries.items():
        symmetries, expected, before, lacked = symmetries_of(query), Counter(), set(), {}
        for version, graph in states.items():
            lacked[version] = brute_matches(graph, query, most or 0)
            now = {occurrence_of(row, symmetries) for row in lacked[version]}
            expected.update((version, "appeared" if row in now else "vanished", row) for row in now ^ before)
            before = now
        told = Counter()
        for notice in index.notices(name):
            row = tuple(map(notice.mapping.get, query.types))
            told[notice.version, notice.kind, occurrence_of(row, symmetries)] += 1
            if most is not None and notice.kind == "appeared":
                assert sorted(notice.missing_edges) == lacked[notice.version][row]
        assert told == expected, (name, query.text)
    assert sum(watch.last_notice for watch in index.watches()) > 50


def test_a_match_is_told_once_however_its_missing_edges_change():
    index = Index.build(nx.path_graph(100), labels=False)
    index.watch("x-y-z-w-x,x-z", name="near", missing=1)
    index.watch("x-y-z-w-x,x-z", name="counted", missing=1, count=True)
    index.apply(adding("ab", "bc", "cd", "da"))
    assert kinds(index, "near") == [(1, "appeared"), (2, "appeared")]
    index.apply(adding("ac"))
    assert [notice.appeared for notice in index.notices("counted")] == [2, 4]
    assert index.match("x-y-z-w-x,x-z", missing=1, count=True).count == index.watches()[0].last_notice == 6


def test_initial_and_replace_tell_only_what_changes(tmp_path):
    with Index.build([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")], tmp_path / "store", labels=False) as index:
        index.watch("triangle", name="w", initial=True)
        index.watch("triangle", name="w", missing=1, replace=True)
    with Index.open(tmp_path / "store") as index:
        assert index.watches()[0].missing == 1
        index.apply({"op": "remove_edge", "u": "c", "v": "d"})
        told = [
            (it.kind, "".join(sorted(it.mapping.values())), len(it.missing_edges or ())) for it in index.notices("w")
        ]
    assert told == [
        ("appeared", "abc", 0),
        *((kind, ids, 1) for kind in ("appeared", "vanished") for ids in ("acd", "bcd")),
    ]


def is_joined(case, edges):
    taken = [(wanted["u"], wanted["v"]) for wanted, found in zip(case, edges) if found]
    return pieces({end for edge in taken for end in edge}, taken) == 1


@pytest.mark.parametrize("seed", [0, 2, 3, 4, 5, 6])
def test_each_place_that_reaches_the_likeness_is_told_by_its_last_edge(seed):
    chance = random.Random(seed)
    case = records(
        [(*ends, chance.uniform(3, 7), 8 * at) for at, ends in enumerate(["ab", "bc", chance.choice(["ca", "ab"])])]
    )
    graph = random_edges(chance, 5, 22, "g", False)
    index = Index.build([], model="property", labels=False)
    index.watch(case, name="w", alike=BOTH, min_likeness=0.42)
    feed(index, [[event] for event in as_events(graph)], seed)
    notices, versions = list(index.notices("w")), {edge["id"]: at for at, edge in enumerate(graph, 1)}
    for notice in notices:
        check_place(case, notice, {edge["id"]: edge for edge in graph}, BOTH)
        assert notice.likeness >= 0.42 and notice.version == max(map(versions.get, ids_of(notice.edges)))
        assert all(len(ids_of(notice.edges) & ids_of(other.edges)) < 2 for other in notices[: notice.number - 1])
    best_by_last_edge = {}
    for edges in filter(lambda edges: is_joined(case, edges), all_places(case, graph, BOTH)):
        last = max(map(versions.get, ids_of(edges)))
        best_by_last_edge[last] = max(
            best_by_last_edge.get(last, (0,)), (best_likeness(case, edges, BOTH), [*ids_of(edges)])
        )
    reaching = {last: set(ids) for last, (score, ids) in best_by_last_edge.items() if score > 0.48}
    for last, ids in reaching.items():
        assert any(it.version == last or (it.version < last and len(ids & ids_of(it.edges)) > 1) for it in notices)
    assert notices


def test_a_place_vanishes_only_once_it_cannot_be_mended():
    index = Index.build([], model="property", labels=False, window=100)
    index.watch(records(RING), name="w", alike="amount,ts", min_likeness=0.9)
    spare = records(RING, "x")[1] | {"id": "spare", "ts": 11}
    for event in [*as_events([*records(RING, "x"), spare]), {"op": "remove_edge", "id": "x1"}]:
        index.apply(event)
    assert kinds(index, "w") == [(1, "appeared")] and index.watches()[0].alike == ("amount", "ts")
    index.apply({"op": "tick", "ts": 105})
    appeared, vanished = index.notices("w")
    assert (vanished.kind, vanished.cause, vanished.mapping) == ("vanished", "time", appeared.mapping)


def test_a_change_of_type_makes_and_ends_a_place():
    index = Index.build([], model="property", labels=False)
    index.watch({"edges": records(RING), "vertices": {"a": "Shell"}}, name="w", alike=BOTH, min_likeness=0.9)
    index.apply(as_events(records(RING, "x")))
    for kind in "Shell", "Bank":
        index.apply({"op": "add_vertex", "u": "xa", "type": kind})
    assert [(notice.version, notice.kind) for notice in index.notices("w")] == [(4, "appeared"), (5, "vanished")]


def test_batches_kills_and_a_backtest_change_no_notice(tmp_path):
    edges = sorted(random_edges(random.Random(1), 12, 150, "g"), key=lambda edge: edge["ts"])
    case, options = records([(u, v, 5, time / 5) for u, v, _, time in RING]), {"alike": BOTH, "min_likeness": 0.6}
    one_by_one, killed = (Index.build([], data, model="property", window=8) for data in (None, tmp_path / "first"))
    for index in one_by_one, killed:
        index.watch(case, name="backtest", **options)
    feed(one_by_one, [[event] for event in as_events(edges)], sizes=(1,))
    with feed_with_kills(killed, [[event] for event in as_events(edges)], tmp_path) as killed:
        assert all_notices(killed) == all_notices(one_by_one)
    replayed = gss_stream.backtest({"edges": edges}, case, window=8, **options)
    assert replayed.notices == list(one_by_one.notices("backtest")) and "likeness" in replayed.to_pandas()
    assert {notice.kind for notice in replayed.notices} == {"appeared", "vanished"}


@pytest.mark.parametrize(
    ("query", "options", "says"),
    [
        (records(RING), {"alike": BOTH}, "alike and min_likeness together"),
        ("triangle", {"min_likeness": 0.5}, "alike and min_likeness together"),
        (records(RING), {"alike": BOTH, "min_likeness": 0.5, "missing": 1}, "alike or missing"),
        (records(RING), {"alike": BOTH, "min_likeness": 0.5, "initial": True}, "search for them"),
        (records(RING), {"alike": "fee", "min_likeness": 0.5}, "no property 'fee'"),
        (records(RING) + records(RING, "x"), {"alike": BOTH, "min_likeness": 0.5}, "a case that is connected"),
        ("MATCH (a) RETURN a", {"alike": BOTH, "min_likeness": 0.5}, "alike is for a pattern"),
        ("MATCH (a) RETURN a", {"missing": 0}, "missing is for a pattern"),
        ("triangle", {"missing": 1, "min_overlap": 0.5}, "min_overlap or missing"),
    ],
)
def test_options_that_do_not_fit_are_refused(query, options, says):
    with pytest.raises(InputError, match=says):
        Index.build([], model="property").watch(query, **options)
