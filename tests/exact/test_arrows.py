"""Exact matching and watches on property graphs, against brute force and NetworkX."""

import math
import random
from collections import Counter

import networkx as nx
import pytest

from gss_stream import Index, InputError
from tests.arrow_oracles import Drawn, brute_mappings, random_case, random_graph, random_query, symmetries_of
from tests.matching_oracles import MODES, occurrence_of

pytestmark = pytest.mark.filterwarnings("ignore:.*repeated or reverse edge")


def rows_of(matches, query):
    return [tuple(match.mapping[vertex] for vertex in query.types) for match in matches]


def check_every_way(graph, query, index, **mode):
    expected, context = brute_mappings(graph, query, **mode), (query.text, graph)
    symmetries = [range(len(query.types))] if mode.get("homomorphisms") else symmetries_of(query)
    occurrences = sorted({occurrence_of(row, symmetries) for row in expected})
    assert sorted(rows_of(index.match(query.text, all_mappings=True, **mode).matches, query)) == sorted(expected), (
        context
    )
    for name in ("auto", "neighbourhood", *["gaddi"] * (not mode.get("homomorphisms"))):
        found = rows_of(index.match(query.text, filter=name, **mode).matches, query)
        assert sorted(occurrence_of(row, symmetries) for row in found) == occurrences, context
    assert index.match(query.text, count=True, all_mappings=True, **mode).count == len(expected), context
    counted, support = index.match(query.text, support=True, **mode), min(map(len, map(set, zip(*expected))), default=0)
    assert (counted.count, counted.support) == (len(occurrences), support), context
    return bool(expected)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.slow
def test_every_way_to_match_equals_brute_force(mode):
    cases = map(random_case, range(300))
    assert sum(check_every_way(graph, query, graph.indexed(), **MODES[mode]) for graph, query in cases) > 60


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.slow_after_first
def test_symmetric_shapes_and_equal_parts_see_their_arrows(mode):
    shapes = ["ab bc ca", "ab bc ac", "ab bc cd da", "ab cb cd ad", "ab ba", "ab ba bc cb ca ac", "ab cd", "ab cd dc"]
    shapes += ["ab cd ef", "ab ac ad ea fa", "ac ad bc bd", "ac ad cb db", "ab ac bc cb", "ab bc de fe", "ab ac de df"]
    for seed, shape in enumerate(shapes * 2):
        graph = random_graph(random.Random(seed), 7, 12 if mode == "induced" else 24)
        query = Drawn(dict.fromkeys(shape.replace(" ", "")), [(*pair, None, True) for pair in shape.split()])
        check_every_way(graph, query, graph.indexed(), **MODES[mode])


def test_the_connected_triads_equal_the_census_of_networkx():
    graph = nx.gnp_random_graph(40, 0.25, seed=1, directed=True)
    edges = [(str(u), str(v), None, True) for u, v in [*graph.edges, *list(graph.edges)[::3], (0, 0), (1, 1)]]
    index, census = Drawn({}, edges).indexed(), nx.triadic_census(graph)
    connected = {name: count for name, count in census.items() if nx.is_weakly_connected(nx.triad_graph(name))}
    assert len(connected) == 13 and all(connected.values())
    assert {name: index.match(nx.triad_graph(name), induced=True, count=True).count for name in connected} == connected


def test_leaves_are_counted_by_their_direction():
    """The hub pays 60 vertices and is paid by 50, of which 20 are among the 60."""
    edges = [("hub", str(leaf), None, True) for leaf in range(60)]
    index = Drawn({}, edges + [(str(leaf), "hub", None, True) for leaf in range(40, 90)]).indexed()
    query = ",".join([f"h->o{leaf}" for leaf in range(9)] + [f"h<-i{leaf}" for leaf in range(7)])
    ways = sum(math.comb(20, both) * math.comb(40, 9 - both) * math.comb(50 - both, 7) for both in range(10))
    assert index.match(query, count=True).count == ways


def test_arrows_in_many_parts_are_packed():
    """Each row of the grid points to the right, and the columns are there only to mislead."""
    grid = nx.grid_2d_graph(8, 8)
    edges = [(str(min(u, v)), str(max(u, v)), "row" if u[0] == v[0] else "column", True) for u, v in grid.edges]
    query = ",".join(f"a{part}-[row]->b{part}" for part in range(32))
    (match,) = Drawn({}, edges).indexed().match(query, timeout=20).matches
    assert all((match.mapping[f"a{part}"], match.mapping[f"b{part}"], "row", True) in edges for part in range(32))


def random_batch(chance, graph, ids):
    """Changes `graph`, whose edges have the `ids`, and returns the events that do the same."""
    events = []
    for _ in range(chance.choice([1, 1, 2, 6])):
        u, v, draw = *map(str, chance.choices(range(6), k=2)), chance.random()
        if draw < 0.1:
            graph.types[u] = chance.choice("AB")
            events.append({"op": "add_vertex", "u": u, "type": graph.types[u]})
        elif draw < 0.13:
            graph.types.pop(u, None)
            ids = {name: edge for name, edge in ids.items() if u not in edge[:2]}
            events.append({"op": "remove_vertex", "u": u})
        elif draw < 0.45 and ids:
            name = chance.choice(sorted(ids))
            del ids[name]
            events.append({"op": "remove_edge", "id": name})
        else:
            name, kind = f"e{chance.randrange(30)}", chance.choice(["S", "S", "T", None])
            ids[name] = u, v, kind, True
            graph.types.update({u: graph.types.get(u), v: graph.types.get(v)})
            events.append({"op": "add_edge", "u": u, "v": v, "type": kind, "id": name})
    graph.edges[:] = ids.values()
    return events, ids


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_notices_equal_the_differences_of_full_matches_across_a_restart(seed, tmp_path):
    chance, graph, ids = random.Random(seed), Drawn({}, []), {}
    watches = [(random_query(chance, 4), mode) for mode in list(MODES.values()) * 6]
    index = Index.build([], tmp_path / "store", model="property", labels=False)
    for number, (query, mode) in enumerate(watches):
        index.watch(query.text, name=f"w{number}", **mode)
    groups = [[range(len(it.types))] if mode.get("homomorphisms") else symmetries_of(it) for it, mode in watches]
    present, expected = [set() for _ in watches], [Counter() for _ in watches]
    for turn in range(80):
        if turn == 40:
            index.close()
            index = Index.open(tmp_path / "store")
        events, ids = random_batch(chance, graph, ids)
        version = index.apply(events)
        for number, (query, mode) in enumerate(watches):
            now = {occurrence_of(row, groups[number]) for row in brute_mappings(graph, query, **mode)}
            expected[number].update(
                (version, "appeared" if row in now else "vanished", row) for row in now ^ present[number]
            )
            present[number] = now
    with index:
        for number, (query, mode) in enumerate(watches):
            notices = list(index.notices(f"w{number}"))
            rows = (occurrence_of(row, groups[number]) for row in rows_of(notices, query))
            assert Counter((it.version, it.kind, row) for it, row in zip(notices, rows)) == expected[number], query.text
            index.watch(query.text, name=f"w{number}", **mode)  # it is still the same watch
    assert sum(map(bool, expected)) > 12


def test_a_simple_graph_refuses_arrows_and_keeps_its_own_rules():
    index = Index.build([("x", "y", "S"), ("y", "z", "T")])
    for ask in (index.match, index.search, index.watch):
        with pytest.raises(InputError, match="--model property"):
            ask("a->b")
    with pytest.raises(InputError, match="--model property"):
        index.match(nx.DiGraph([(1, 2)]), directed=True)
    assert index.watches() == []
    with pytest.warns(UserWarning, match="direction"):
        assert index.match(nx.DiGraph([(1, 2), (2, 3)])).count == 1
    with pytest.warns(UserWarning) as told:
        assert index.match("a-[S]-b-[T]-c,a-[T]-b,a-[S]-b").count == 1
    assert "last edge type" in str(told[-1].message)
    assert index.watch("a-[S]-b").query == {"vertices": {"a": None, "b": None}, "edges": [["a", "b", "S"]]}


def test_the_keyword_directed_gives_arrows_or_takes_them():
    index = Drawn({}, [("x", "y", None, True), ("z", "y", None, True)]).indexed()
    chain = [(1, 2), (2, 3)]
    assert index.match(chain).count == 1 and index.match(chain, directed=True).count == 0
    assert index.match(nx.DiGraph(chain)).count == index.match({"edges": chain, "directed": True}).count == 0
    with pytest.warns(UserWarning, match="direction"):
        assert index.match(nx.DiGraph(chain), directed=False).count == 1
    assert index.match(nx.DiGraph([(1, 2), (3, 2)])).matches[0].mapping[2] == "y"
    with pytest.warns(UserWarning, match="without arrows"):
        assert index.match("path:3", directed=True).count == 1
    with pytest.warns(UserWarning, match="dropped: weight"):
        assert index.match(nx.DiGraph([(1, 2, {"weight": 3})])).count == 2
    with pytest.raises(InputError, match="undirected graph"):
        index.match(nx.Graph(chain), directed=True)
    for loop in ("a->a", nx.DiGraph([(1, 1), (1, 2)]), {"edges": [[1, 1]], "directed": True}):
        with pytest.raises(InputError, match="no self-loops"):
            index.match(loop)


@pytest.mark.parametrize(
    ("text", "edges", "undirected"),
    [
        ("a->b<-c", [["a", "b"], ["c", "b"]], None),
        ("a-[:P]->b", [["a", "b", "P"]], None),
        ("a:X <-[T]- b -[S]-> c - d", [["b", "a", "T"], ["b", "c", "S"]], [["c", "d"]]),
        ("a-->b<--c<->d", [["a", "b"], ["c", "b"], ["c", "d"], ["d", "c"]], None),
        ('"a->b"-["x>"]->c,"a->b"-["x>"]->c', [["a->b", "c", "x>"]], None),
        ("star:A<-1", [["1", "star"]], None),
    ],
)
def test_arrows_as_text_and_as_json(text, edges, undirected):
    index = Drawn({}, []).indexed()
    query = index.watch(text).query
    assert (query["directed"], query["edges"], query.get("undirected_edges")) == (True, edges, undirected)
    assert index.watch(query).query == query


@pytest.mark.parametrize("text", ["a->", "->a", "a>b", "a<b", "a->>b", "a-[T]>b", "a<[T]-b", "a->[T]-b", "a-"])
def test_a_broken_arrow_is_refused(text):
    with pytest.raises(InputError, match="a->b"):
        Drawn({}, []).indexed().match(text)
