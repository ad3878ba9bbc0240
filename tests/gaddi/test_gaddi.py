import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from networkx.algorithms.isomorphism import GraphMatcher

from gss_stream import Index, read_graph
from gss_stream.baselines.gaddi import distance, staleness
from gss_stream.baselines.gaddi.distance import SUBSTRUCTURES, count_pair, scratch_for
from gss_stream.baselines.gaddi.index import GaddiIndex
from gss_stream.baselines.gaddi.selection import sample_counts, select
from gss_stream.kernels.cancel import Cancel, OutOfTimeError
from gss_stream.matching.exact.pattern import Pattern
from tests.oracles import in_batches, random_events, random_graph, replay

SHAPES = {
    "triangle": nx.cycle_graph(3),
    "3-path": nx.path_graph(4),
    "3-star": nx.star_graph(3),
    "4-cycle": nx.cycle_graph(4),
    "paw": nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3)]),
    "4-path": nx.path_graph(5),
    "fork": nx.Graph([(0, 1), (0, 2), (0, 3), (3, 4)]),
    "4-star": nx.star_graph(4),
}
TIGHT_BOUNDS = [
    {},
    {"distance.PAIR_STEPS": 25},
    {"pruning.CHECK_STEPS": 300, "pruning.SLICE_STEPS": 1},
    {"pair_table.FIRST_PLACES": 2, "pair_table.MOST_PLACES": 8, "pruning.SLICE_STEPS": 1},
    {"pruning.ROUNDS": 1},
    {"index.QUERY_STEPS": 5000, "pruning.SLICE_STEPS": 1},
    {"index.MOST_BITS": 0},
]


def snapshot(graph):
    return read_graph(graph)._snapshot


def filtered(index, graph, query):
    """The ids left for each query id."""
    pattern = Pattern.of(snapshot(query), graph)
    found = index.candidates(graph, pattern, Cancel())
    assert all(slots.dtype == np.int32 and (np.diff(slots) > 0).all() for slots in found)
    return {name: set(graph.names[slots]) for name, slots in zip(pattern.names, found)}


def fits(vertex, query_vertex):
    return query_vertex.get("type") in (None, vertex.get("type"))


def matched_pairs(graph, query):
    mappings = GraphMatcher(graph, query, node_match=fits).subgraph_monomorphisms_iter()
    return {(str(vertex), str(image)) for mapping in mappings for image, vertex in mapping.items()}


def assert_keeps_matches(left, graph, query):
    assert all(image in left[vertex] for vertex, image in matched_pairs(graph, query))
    assert all(None not in images for images in left.values())


def with_types(graph, chance, share):
    nx.set_node_attributes(graph, {v: chance.choice("xy") for v in graph if chance.random() < share}, "type")
    return graph


def graph_and_query(seed):
    """Half of the queries are cut from the graph, so that they have a match."""
    chance = random.Random(seed)
    graph = with_types(nx.gnm_random_graph(13, chance.randint(8, 26), seed=seed), chance, 0.9)
    if seed % 2:
        return graph, with_types(random_graph(seed, most=4), chance, 0.6)
    query = graph.subgraph(list(nx.bfs_tree(graph, 0))[:6]).copy()
    query.remove_edges_from([edge for edge in query.edges if chance.random() < 0.1])
    return graph, query


def overlap(graph, a, b):
    return graph.subgraph(set(nx.ego_graph(graph, a, 2)) & set(nx.ego_graph(graph, b, 2)))


def listed_counts(graph):
    """Looks at every set of three or four edges. Only the 4-path shares its degrees, with a triangle and an edge."""
    names = {tuple(sorted(degree for _, degree in shape.degree)): name for name, shape in SHAPES.items()}
    counts = dict.fromkeys(SUBSTRUCTURES, 0)
    for edges in (*combinations(graph.edges, 3), *combinations(graph.edges, 4)):
        ends = sum(edges, ())
        name = names.get(tuple(sorted(map(ends.count, set(ends)))))
        if name and (name != "4-path" or nx.is_connected(nx.Graph(edges))):
            counts[name] += 1
    return list(counts.values())


def kernel_counts(graph, a, b):
    with scratch_for(graph.slot_count) as scratch:
        return scratch.counts.tolist() if count_pair(graph.adjacency, a, b, scratch) else None


def plain_filter(graph, query, substructures):
    """The rule of two-way pruning, applied to sets until nothing changes."""
    kinds = [SUBSTRUCTURES.index(name) for name in substructures]

    def distances(source):
        frozen = snapshot(source)
        slots = {v: frozen.slot_of(str(v)) for v in source}
        return {(a, b): np.array(kernel_counts(frozen, slots[a], slots[b]))[kinds] for a in source for b in source}

    def holds(q, v):
        def plays(p, w):
            return w != v and w in left[p] and (has[v, w] >= needs[q, p]).all()

        kept = [w for w in graph[v] if any(plays(p, w) for p in query[q])]
        beyond = {x for w in kept for x in graph[w]}
        hops = nx.single_source_shortest_path_length(query, q, 2)
        played = all(any(plays(p, w) for w in (kept if hops[p] == 1 else beyond)) for p in hops if p != q)
        return played and len(kept) >= len(query[q])

    has, needs, before = distances(graph), distances(query), None
    left = {q: {v for v in graph if fits(graph.nodes[v], query.nodes[q])} for q in query}
    while left != before:
        before, left = left, {q: {v for v in left[q] if holds(q, v)} for q in query}
    return {str(q): set(map(str, left[q])) if all(left.values()) else set() for q in query}


class Stream:
    """A live graph with its index, and the same graph in NetworkX."""

    def __init__(self, start):
        self.model = nx.relabel_nodes(start, str)
        self._store, self.index = Index.build(self.model, labels=False), GaddiIndex()

    def snapshot(self):
        return self._store._engine.snapshot()

    def apply(self, events, tell=True):
        before = self.snapshot()
        self._store.apply(events)
        after = self.snapshot()
        if tell and after.version > before.version:
            was, now = (set(map(tuple, graph.edge_table()[0].tolist())) for graph in (before, after))
            self.index.changes.add(after.version, np.array(sorted(was ^ now), np.int32).reshape(-1, 2))
        replay(events, self.model)
        return after


def assert_entries_hold(index, graph):
    entries, kinds = index.entries(graph), [SUBSTRUCTURES.index(name) for name in index.substructures]
    for (a, b), counts in entries.items():
        if b < graph.slot_count:
            assert counts == np.array(kernel_counts(graph, a, b))[kinds].tolist()
    return len(entries)


def test_distances_equal_a_listing_of_the_overlap():
    for seed in range(60):
        chance = random.Random(seed)
        graph = nx.gnm_random_graph(chance.randint(5, 12), chance.randint(4, 17), seed=seed)
        a, b = chance.sample(list(graph), 2)
        assert kernel_counts(snapshot(graph), a, b) == listed_counts(overlap(graph, a, b))


def test_counts_at_a_hub_are_capped_and_then_refused():
    counts = dict(zip(SUBSTRUCTURES, kernel_counts(snapshot(nx.star_graph(20_000)), 0, 1)))
    assert counts == dict.fromkeys(SUBSTRUCTURES, 0) | {"3-star": distance.MOST, "4-star": distance.MOST}
    assert kernel_counts(snapshot(nx.star_graph(30_000)), 0, 1) is None
    assert kernel_counts(snapshot(nx.complete_graph(150)), 0, 1) is None


@pytest.mark.parametrize("bounds", TIGHT_BOUNDS, ids=lambda bounds: "+".join(bounds) or "default")
@pytest.mark.slow
def test_no_pair_of_a_match_is_dropped(bounds, monkeypatch):
    for name, value in bounds.items():
        monkeypatch.setattr(f"gss_stream.baselines.gaddi.{name}", value)
    for seed in range(50):
        graph, query = graph_and_query(seed + 100 * TIGHT_BOUNDS.index(bounds))
        assert_keeps_matches(filtered(GaddiIndex(), snapshot(graph), query), graph, query)


@pytest.mark.parametrize("slice_steps", [1, 10**6])
@pytest.mark.slow_after_first
def test_candidates_equal_those_of_the_plain_rule(slice_steps, monkeypatch):
    monkeypatch.setattr("gss_stream.baselines.gaddi.pruning.ROUNDS", 100)
    monkeypatch.setattr("gss_stream.baselines.gaddi.pruning.SLICE_STEPS", slice_steps)
    monkeypatch.setattr("gss_stream.baselines.gaddi.pair_table.FIRST_PLACES", 2)
    for seed in range(60):
        (graph, query), index = graph_and_query(seed), GaddiIndex()
        assert filtered(index, snapshot(graph), query) == plain_filter(graph, query, index.substructures)


def test_counts_prune_what_degrees_and_distances_keep():
    """Every vertex has degree 3, but the Petersen graph has no cycle shorter than 5."""
    graph = nx.disjoint_union_all([nx.complete_graph(4)] * 8 + [nx.petersen_graph()])
    left = filtered(GaddiIndex(), snapshot(graph), nx.complete_graph(4))
    assert list(left.values()) == [set(map(str, range(32)))] * 4


@pytest.mark.parametrize("graph", [nx.wheel_graph(90), nx.complete_graph(20), nx.grid_2d_graph(12, 12)])
def test_a_large_query_is_kept_in_itself(graph):
    graph = nx.convert_node_labels_to_integers(graph)
    assert all(vertex in left for vertex, left in filtered(GaddiIndex(), snapshot(graph), graph).items())


def test_queries_at_the_edges():
    stream = Stream(nx.path_graph(4))
    graph = stream.apply([{"op": "remove_vertex", "u": 3}, {"op": "add_vertex", "u": 0, "type": "x"}])
    lone = nx.empty_graph(1)
    assert filtered(stream.index, graph, lone) == {"0": {"0", "1", "2"}}
    for kind, expected in ("x", {"0"}), ("unknown", set()):
        lone.add_node(0, type=kind)
        assert filtered(stream.index, graph, lone) == {"0": expected}
    for query in nx.path_graph(4), nx.Graph([(0, 1, {"type": "unknown"})]):
        assert not any(filtered(stream.index, graph, query).values())
    assert filtered(GaddiIndex(), snapshot([]), nx.path_graph(2)) == {"0": set(), "1": set()}


@pytest.mark.parametrize("logged", [4096, 3])
@pytest.mark.parametrize("seed", range(3))
def test_a_warm_index_follows_a_stream_and_serves_old_snapshots(seed, logged, monkeypatch):
    monkeypatch.setattr(staleness, "LOGGED_EDGES", logged)
    chance, stream = random.Random(seed), Stream(nx.connected_watts_strogatz_graph(40, 4, 0.1, seed=seed))
    events = random_events(seed, 120, vertices=45)
    for event in events[::2]:  # near one another, so that edges go and short cycles come
        event["v"] = event["u"] + chance.randint(1, 2)
    history, reused = [], 0
    for batch in in_batches(events, seed, sizes=(1, 1, 1, 2, 6)):
        history.append((stream.apply(batch), stream.model.copy()))
        for graph, model in chance.choices(history[-4:], k=chance.randrange(3)):
            reused += assert_entries_hold(stream.index, graph)
            query = SHAPES[chance.choice(["triangle", "4-cycle", "paw"])]
            left = filtered(stream.index, graph, query)
            if chance.random() < 0.15:
                assert_keeps_matches(left, model, query)
    assert reused > 500


def test_a_pair_held_to_be_unchanged_has_the_same_overlap():
    for seed in range(25):
        chance, stream = random.Random(seed), Stream(nx.gnm_random_graph(24, 30, seed=seed))
        stamping, history = stream.index._staleness, [(0, stream.model.copy())]
        stamping.advance(stream.snapshot())
        for step in range(4):
            op = chance.choice(["add_edge", "remove_edge"])
            u, v = chance.choice(list(stream.model.edges if op == "remove_edge" else combinations(range(24), 2)))
            graph = stream.apply([{"op": op, "u": u, "v": v}])
            history.append((graph.version, stream.model.copy()))
            if step == 3 or chance.random() < 0.5:
                stamping.advance(graph)
        (counted_at, counted), (wanted_at, wanted) = chance.sample(history, 2)
        for a, b in nx.power(counted, 2).edges:
            if staleness.still_holds(stamping.stamps, int(a), int(b), counted_at, wanted_at):
                assert nx.utils.graphs_equal(overlap(counted, a, b), overlap(wanted, a, b))


def test_an_event_costs_only_the_entries_nearby():
    stream = Stream(nx.circulant_graph(200, [1, 2]))
    filtered(stream.index, stream.snapshot(), SHAPES["paw"])
    before = stream.index.entries(stream.snapshot())
    lost = before.keys() - stream.index.entries(stream.apply([{"op": "remove_edge", "u": 100, "v": 101}]))
    assert lost
    assert all(abs(slot - 100.5) < 5 for pair in lost for slot in pair)
    assert not stream.index.entries(stream.apply([{"op": "remove_edge", "u": 0, "v": 1}], tell=False))


def test_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(staleness, "LOGGED_EDGES", 10)
    monkeypatch.setattr("gss_stream.baselines.gaddi.pair_table.FIRST_PLACES", 64)
    monkeypatch.setattr("gss_stream.baselines.gaddi.pair_table.MOST_PLACES", 64)
    stream = Stream(nx.empty_graph())
    for vertex in range(300):
        graph = stream.apply([{"op": "add_edge", "u": vertex, "v": vertex + step} for step in (1, 2)])
    assert (stream.index.nbytes, len(stream.index._staleness.log._changes)) == (0, 5)
    assert len(filtered(stream.index, graph, SHAPES["triangle"])["0"]) == 301
    assert len(stream.index.entries(graph)) == 64


def test_threads_share_an_index_across_versions(monkeypatch):
    monkeypatch.setattr("gss_stream.baselines.gaddi.pruning.SLICE_STEPS", 500)
    stream, query = Stream(nx.connected_watts_strogatz_graph(60, 4, 0.3, seed=1)), SHAPES["paw"]
    filtered(stream.index, stream.snapshot(), query)
    with ThreadPoolExecutor(3) as pool:
        graphs = (stream.apply(batch) for batch in in_batches(random_events(1, 60, vertices=60), 1, sizes=(1, 3)))
        jobs = [(graph, pool.submit(filtered, stream.index, graph, query)) for graph in graphs]
    monkeypatch.setattr("gss_stream.baselines.gaddi.index.select", lambda _: stream.index._table.kinds)
    for graph, job in jobs:
        assert job.result() == filtered(GaddiIndex(), graph, query)


class EndsAfterChecks(Cancel):
    def __init__(self, checks):
        super().__init__(Cancel())
        self.left = checks

    def check(self):
        self.left -= 1
        if self.left < 0:
            self.set()
        super().check()


def test_a_stop_at_any_moment_leaves_the_index_usable(monkeypatch):
    monkeypatch.setattr("gss_stream.baselines.gaddi.pruning.SLICE_STEPS", 2000)
    graph, index = snapshot(nx.gnm_random_graph(40, 90, seed=1)), GaddiIndex()
    pattern, expected = Pattern.of(snapshot(SHAPES["paw"]), graph), filtered(GaddiIndex(), graph, SHAPES["paw"])
    for patience in range(0, 10_000, 7):
        with suppress(OutOfTimeError):
            index.candidates(graph, pattern, EndsAfterChecks(patience))
            break
    assert 100 < patience < 1000
    assert filtered(index, graph, SHAPES["paw"]) == expected


def test_selection_is_seeded_and_passes_over_rare_and_repeated_counts():
    graph = snapshot(nx.powerlaw_cluster_graph(200, 3, 0.5, seed=1))
    assert np.array_equal(sample_counts(graph, Cancel()), sample_counts(graph, Cancel()))
    counts, sample = np.zeros((100, len(SUBSTRUCTURES)), np.int64), np.arange(100)
    counts[:10, 0] = 1000  # rare
    counts[:, 1] = counts[:, 2] = counts[:, 3] = 1 + 50 * (sample % 2)
    counts[:, 4] = 1 + 50 * (sample // 2 % 2)
    counts[:, 5] = 7  # the same everywhere
    chosen = select(counts).tolist()
    assert 4 in chosen[:2]
    assert not {0, 5, 6, 7} & set(chosen)


@pytest.mark.parametrize("induced", [False, True])
def test_every_filter_gives_the_same_matches_on_a_live_graph(induced):
    index = Index.build(nx.gnm_random_graph(25, 55, seed=1))
    queries = [SHAPES["paw"], SHAPES["4-cycle"], nx.Graph([(0, 1), (1, 2), (2, 0), (3, 4)]), nx.house_graph()]
    for batch in in_batches(random_events(2, 40, vertices=28), 2, sizes=(1, 3)):
        index.apply(batch)
        for query in queries:
            plain, ours = (
                index.match(query, filter=name, induced=induced, count=True, all_mappings=True).count
                for name in ("degree", "gaddi")
            )
            assert plain == ours
