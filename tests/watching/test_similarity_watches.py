"""A similarity watch tells what is true, tells a place once, and finds planted copies."""

import random
from collections import defaultdict
from dataclasses import replace

import networkx as nx
import pytest

from gss_stream import Index, InputError, limits
from tests.arrow_oracles import Drawn, random_query
from tests.oracles import in_batches, random_events, replay
from tests.property_oracles import PlainGraph, random_property_events
from tests.watching.place_oracle import PlaceChecker, as_arcs, drawn
from tests.watching.streams import adding, all_notices, feed, kinds

WHEEL = nx.relabel_nodes(nx.wheel_graph(6), str)  # 10 edges


def check_each_message(index, messages, checkers, apply):
    """Also holds each live place to a mapping that still reaches the overlap. Returns the kinds that were told."""
    told, version = defaultdict(list), 0
    for name, notices in all_notices(feed(index, messages)).items():
        for notice in notices:
            told[notice.version].append((checkers[name], notice))
    for message in messages:
        apply(message)
        for checker, notice in told[version := version + len(message)]:
            checker.check(notice)
    watches = index._engine.writer.watches
    for watch in watches.stored():
        checker, places = checkers[watch.name], watches.state_of(watch).places.values()
        named = [
            [{u: at for u, at in zip(sorted(checker.query.types), ids) if at} for ids in (it.first, it.current)]
            for it in places
        ]
        assert [first for first, _ in named] == checker.live
        assert all(checker.score(current)[0] >= checker.min_overlap for _, current in named)
    return {notice.kind for own in told.values() for _, notice in own}


@pytest.mark.parametrize("seed", range(3))
def test_every_notice_is_true_on_a_simple_graph(seed):
    index, graph, checkers = Index.build([], labels=False), nx.Graph(), {}
    typed = Drawn(
        {"a": "x", "b": None, "c": None, "d": None},
        [(*pair, "y" if pair == "ab" else None, False) for pair in ("ab", "bc", "cd", "da", "ac")],
    )
    for name, query, least in (
        ("wheel", drawn(WHEEL), 0.8),
        ("ring", drawn(nx.cycle_graph(5)), 1.0),
        ("typed", typed, 0.6),
    ):
        index.watch(query.text, name=name, min_overlap=least, per_event=True)
        checkers[name] = PlaceChecker(query, least, lambda ids: as_arcs(graph.subgraph(ids)))
    messages = list(in_batches(random_events(seed, 500, vertices=14), seed, (1, 1, 2, 8)))
    assert check_each_message(index, messages, checkers, lambda events: replay(events, graph)) == {
        "appeared",
        "vanished",
    }


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_every_notice_is_true_with_arrows_and_a_window(seed):
    def graph_on(ids):
        types = {name: vertex["type"] for name, vertex in plain.vertices.items() if name in ids}
        return Drawn(types, [(edge["u"], edge["v"], edge["type"], True) for edge in plain.edges])

    chance, plain, checkers = random.Random(seed), PlainGraph(window=60), {}
    index, whole = (Index.build([], model="property", window=60, labels=False) for _ in range(2))
    while len(checkers) < 6:
        query = random_query(chance)
        skeleton = nx.Graph([edge[:2] for edge in query.edges])
        if len(skeleton) == len(query.types) and nx.is_connected(skeleton):
            checkers[index.watch(query.text, min_overlap=0.7).name] = PlaceChecker(query, 0.7, graph_on)
            whole.watch(query.text, min_overlap=0.7)
    events = random_property_events(seed, 400, vertices=10)
    for event in (event for event in events if "type" in event):
        event["type"] = chance.choice("AAB" if event["op"] == "add_vertex" else "SST")
    messages, cutter = list(in_batches(events, seed, (1, 1, 5))), PlainGraph(window=60)
    moments = [piece for message in messages for piece in cutter.moments(message)]
    assert check_each_message(index, moments, checkers, plain.apply) == {"appeared", "vanished"}
    for name, notices in all_notices(feed(whole, messages)).items():
        assert [replace(it, version=0) for it in notices] == [replace(it, version=0) for it in index.notices(name)]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.slow
def test_planted_copies_are_told_by_their_last_edge(directed):
    chance, told = random.Random(1), 0
    for size in 8, 12, 16, 20, 25, 30, 35, 40, 50, 64:
        graph = nx.gnm_random_graph(3000, 7000, seed=size, directed=directed)
        query = nx.powerlaw_cluster_graph(size, 2, 0.5, seed=size)
        query = nx.DiGraph(chance.sample(edge, 2) for edge in query.edges) if directed else query
        index = Index.build(graph, labels=False, model="property" if directed else "simple")
        index.watch(query, name="w", min_overlap=0.8)
        at = dict(zip(query, chance.sample(list(graph), size)))
        for u, v in chance.sample(list(query.edges), len(query.edges) - len(query.edges) // 10):
            index.apply(adding((at[u], at[v]), chance.sample(list(graph), 2)))
        copy = set(map(str, at.values()))
        told += any(2 * len(copy.intersection(it.mapping.values())) > size for it in index.notices("w"))
    assert told >= 9


def test_a_place_is_told_once_from_before_it_closes_until_it_falls_apart():
    index, edges = Index.build([], labels=False), [(f"v{u}", f"v{v}") for u, v in WHEEL.edges]
    index.watch(WHEEL, name="w", min_overlap=0.8)
    for edge in edges:
        index.apply(adding(edge))
    (first,) = index.notices("w")
    assert (first.version, first.edge_overlap, len(first.missing_edges), first.extra_edges) == (8, 0.8, 2, ())
    for u, v in edges[-3:]:
        index.apply({"op": "remove_edge", "u": u, "v": v})
    _, last = index.notices("w")
    assert (last.kind, last.version, last.mapping, last.edge_overlap) == ("vanished", 13, first.mapping, None)


@pytest.mark.parametrize(
    ("edges", "event"),
    [
        (["ab", "bc", "cd", "da", "ac"], {"op": "remove_edge", "u": "a", "v": "c"}),
        (["ab", "bc", "cd", "da"], {"op": "add_vertex", "u": "a", "type": "T"}),
    ],
)
def test_a_place_can_appear_through_a_removal_or_a_type(edges, event):
    index = Index.build([tuple(edge) for edge in edges], labels=False)
    index.apply([{"op": "add_vertex", "u": "b", "type": "T"}] * (event["op"] == "remove_edge"))
    index.watch("p:T-q-r-s-p", name="w", min_overlap=1)
    index.apply(event)
    assert kinds(index, "w") == [(1, "appeared")]


def test_places_beyond_the_limit_are_said_to_be_missing(monkeypatch):
    monkeypatch.setattr(limits, "LIVE_PLACES", 2)
    index = Index.build([], labels=False)
    index.watch("a-b", name="w", min_overlap=1)
    index.watch("a-b", name="n", min_overlap=1, count=True)
    index.apply(adding("ab", "cd", "ef"))
    assert kinds(index, "w") == [(1, "appeared"), (2, "appeared"), (3, "overflow")]
    assert [(it.kind, it.appeared) for it in index.notices("n")] == [("counted", 2), ("overflow", None)]


@pytest.mark.parametrize(
    ("query", "options", "reason"),
    [
        ("a-b,c-d", {"min_overlap": 0.8}, "connected"),
        ("triangle", {"min_overlap": 0}, "greater than 0"),
        ("triangle", {"min_overlap": 1.1}, "less than or equal to 1"),
        ("triangle", {"min_overlap": 0.8, "induced": True}, "not both"),
    ],
)
def test_mistakes_are_named(query, options, reason):
    with pytest.raises(InputError, match=reason):
        Index.build([], labels=False).watch(query, **options)
