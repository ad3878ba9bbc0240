"""Slow, plain twins of the kernels, and seeded inputs for them."""

import random
from itertools import combinations

import networkx as nx

from gss_stream import Index

DEGREES_OF_SIZE_4 = [(1, 1, 2, 2), (1, 1, 1, 3), (2, 2, 2, 2), (1, 2, 2, 3), (2, 2, 3, 3), (3, 3, 3, 3)]


def brute_counts(graph):
    """Looks at every set of four vertices."""
    counts, around = [0] * 6, {vertex: set(graph[vertex]) for vertex in graph}
    for four in combinations(graph, 4):
        degrees = tuple(sorted(len(around[vertex].intersection(four)) for vertex in four))
        if degrees in DEGREES_OF_SIZE_4:
            counts[DEGREES_OF_SIZE_4.index(degrees)] += 1
    return tuple(counts)


def random_graph(seed, most=14):
    chance = random.Random(seed)
    return nx.gnp_random_graph(chance.randint(1, most), chance.choice([0.1, 0.2, 0.35, 0.6, 0.9]), seed=seed)


def random_events(seed, count, vertices=14):
    chance = random.Random(seed)
    ops = chance.choices(["add_edge", "remove_edge", "add_vertex", "remove_vertex"], [12, 8, 1, 1], k=count)
    events = [{"op": op, "u": chance.randrange(vertices), "v": str(chance.randrange(vertices))} for op in ops]
    return [event | ({"type": chance.choice("xyz")} if chance.random() < 0.2 else {}) for event in events]


def in_batches(events, seed, sizes=(1, 1, 2, 5, 30)):
    chance, first = random.Random(seed), 0
    while first < len(events):
        size = chance.choice(sizes)
        yield events[first : first + size]
        first += size


def replay(events, graph=None):
    """The meaning of events, in NetworkX."""
    graph = nx.Graph() if graph is None else graph
    for event in events:
        op, u, v = event["op"], str(event["u"]), str(event.get("v"))
        typed = {"type": event["type"]} if "type" in event else {}
        if op == "add_vertex":
            graph.add_node(u, **typed)
        elif op == "add_edge":
            graph.add_nodes_from([u, v])
            graph.add_edges_from([(u, v)] if u != v else [], **typed)
        elif op == "remove_edge":
            graph.remove_edges_from([(u, v)])
        else:
            graph.remove_nodes_from([u])
    return graph


def snapshot_contents(snapshot):
    return dict(snapshot.named_vertices()), {frozenset((u, v)): kind for u, v, kind in snapshot.named_edges()}


def networkx_contents(graph):
    return dict(graph.nodes(data="type")), {frozenset((u, v)): kind for u, v, kind in graph.edges(data="type")}


def writer_of(index):
    return index._engine.writer


def searchable(index):
    """Its view, with a k-d tree."""
    index._engine._keep_tree(writer_of(index).labelling)
    return index._engine.view()


def all_labels(source):
    _, *rows = (line.split("\t") for line in "".join(source._engine.labels_as_tsv()).splitlines())
    return {row[0]: tuple(map(int, row[1:])) for row in rows}


def assert_equals_fresh_build(index, graph):
    status = index.status()
    assert snapshot_contents(writer_of(index).replica.view().graph) == networkx_contents(graph)
    assert (status.vertices, status.edges, status.stale_labels) == (len(graph), graph.number_of_edges(), 0)
    assert not status.labels or all_labels(index) == all_labels(
        Index.build(graph, depth=status.depth, size=status.size)
    )


def assert_serves(service, events):
    """The service ends with the graph, the version and the labels of a fresh build of exactly these events."""
    status = service.wait_for_status(lambda status: status.version >= len(events) and not status.stale_labels)
    graph = replay(events)
    assert (status.version, status.triangles) == (len(events), sum(nx.triangles(graph).values()) // 3)
    assert snapshot_contents(service.client._engine.snapshot()) == networkx_contents(graph)
    assert all_labels(service.client) == all_labels(Index.build(graph))


def assert_holds(data, events):
    with Index.open(data, read_only=True) as stored:
        assert stored.status().version == len(events)
        assert_equals_fresh_build(stored, replay(events))


def assert_scored_truly(match, query, graph):
    """Recomputes every figure of a match from the two graphs and the mapping."""
    mapping = match.mapping
    assert len(set(mapping.values())) == len(mapping)
    found = graph.subgraph(mapping.values())
    assert len(found) == len(mapping)
    kept = sum(u in mapping and v in mapping and found.has_edge(mapping[u], mapping[v]) for u, v in query.edges)
    union = query.number_of_edges() + found.number_of_edges() - kept
    assert abs(match.edge_overlap - (kept / union if union else 1)) < 1e-12
    assert (len(match.missing_edges), len(match.extra_edges)) == (len(query.edges) - kept, len(found.edges) - kept)
    assert match.exact == (len(mapping) == len(query) and kept == union)
    if len(query) <= 20:
        first, second = brute_counts(query), brute_counts(found)
        lengths = (sum(count**2 for count in first) * sum(count**2 for count in second)) ** 0.5
        assert abs(match.similarity - (sum(a * b for a, b in zip(first, second)) / lengths if lengths else 0)) < 1e-9
