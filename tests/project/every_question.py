"""Work that reaches every kernel through the library, each with the arguments that it gets in use."""

import pickle
import tempfile

import networkx as nx
import numpy as np

from gss_stream import Index
from gss_stream.baselines.gaddi.index import GaddiIndex
from gss_stream.baselines.gaddi.pair_table import FIRST_PLACES
from gss_stream.formats.read import read_query
from gss_stream.graph.builder import snapshot_of
from gss_stream.ingest.kafka.record_fields import find_records
from gss_stream.kernels.budget import new_budget
from gss_stream.labels.around_hubs import HUB_DEGREE
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.similar.hub_odds import hub_odds
from gss_stream.matching.similar.hub_search import placements
from gss_stream.replicas.feed import Feed, Position
from gss_stream.replicas.replica import Replica
from tests.oracles import in_batches, random_events, writer_of
from tests.property_oracles import random_property_events
from tests.watching.streams import feed as feed_in_batches

QUERIES = nx.cycle_graph(5), nx.gnp_random_graph(25, 0.3, seed=1), nx.gnp_random_graph(300, 0.1, seed=1)
MANY_PARTS = nx.disjoint_union_all([nx.path_graph(size) for size in (1, 2, 3, 4)] * 25)
CYPHER = "MATCH (a)-[r]-(b) RETURN a, r, a.id, min(r.id), count(DISTINCT b)"


def ask_everything():
    index = Index.build(nx.powerlaw_cluster_graph(300, 4, 0.5, seed=1), threads=2, window=100)
    change_under_watches(index)
    search(index)
    match(index)
    count_and_mine(index)
    label_in_every_way()
    stream_properties()
    find_cases()
    split_a_kafka_batch()


def change_under_watches(index):
    writer_of(index).replica.keep_triangles()
    index.watch("a-b-c,d:x", induced=True)
    index.watch("triangle")
    index.watch("diamond", missing=1)
    index.watch("cycle:4", count=True, per_event=True)
    index.watch("a-b-c-d-a,a-[y]-c", min_overlap=0.6)
    index.watch("MATCH (a:x)-[r]-(b) WHERE NOT (b)--(:y) RETURN a, r")
    for batch in in_batches([event | {"ts": 1} for event in random_events(1, 200, vertices=320)], 1):
        index.apply(batch)
        index.query(CYPHER)
        index.match("paw", filter="gaddi", limit=1)
    view = writer_of(index).replica.view()
    view.derived.get(GaddiIndex).entries(view.graph)


def search(index):
    for query in *QUERIES, MANY_PARTS:
        for options in {}, {"objective": "kernel", "top": 2}, {"around": 5}, {"pin": {0: 5}}:
            index.search(query, work=2_000_000, **options)
    index.search(QUERIES[1], method="paper")
    dense = nx.circulant_graph(10, [1, 2])
    Index.build(nx.complete_graph(12), labels=False).search(dense, work=1_000_000)
    search_among_hubs()


def search_among_hubs():
    """Only a query that is hard for a large graph gets that far, so this calls it directly."""
    graph = Index.build(nx.path_graph(3, nx.DiGraph), model="property", labels=False)._engine.snapshot()
    odds = hub_odds(Pattern.of(snapshot_of(read_query("a->b->c")), graph), graph, np.empty(0, np.int32))
    list(placements(odds, [0, 1], 1, 1, new_budget()))


def match(index):
    for query in QUERIES:
        for options in {}, {"count": True}, {"induced": True}, {"homomorphisms": True}, {"filter": "gaddi"}:
            index.match(query, timeout=0.2, limit=1000, **options)
    for options in {"limit": 1}, {"limit": 1, "all_mappings": True, "induced": True}, {"count": True}:
        index.match(MANY_PARTS, timeout=0.3, **options)
    squares = nx.disjoint_union_all([nx.cycle_graph(4)] * 12)
    Index.build(squares, labels=False).match(squares, limit=1)
    Index.build(nx.circulant_graph(FIRST_PLACES, [1, 2]), labels=False).match("paw", filter="gaddi", count=True)
    index.match("a:x-[y]-b,c", count=True, filter="degree")
    index.match("diamond", missing=1, limit=10)
    index.match("paw", support=True, induced=True)
    index.match("paw", count=True, significance=1)
    Index.build(nx.complete_bipartite_graph(2, 80), labels=False).match("star:40", count=True)


def count_and_mine(index):
    subjects = [{"cliques": 3}, {"cliques": 6}, {"butterflies": True}, *({"graphlets": size} for size in (3, 4, 5))]
    for subject in subjects:
        for how in {}, {"per_vertex": True}, {"approximate": True, "samples": 100}:
            index.count(**subject, **how)
    index.count(cliques=4, list=True)
    index.mine(top=5, ignore_edge_types=True)
    index.mine(support=2, method="symmetry", ignore_vertex_types=True, timeout=1)
    index.roles()


def label_in_every_way():
    for settings in {"size": 3}, {"size": 5}, {"depth": 3}, {"sample_above": 20}:
        index = Index.build(nx.powerlaw_cluster_graph(60, 2, 0.5, seed=1), **settings)
        for batch in in_batches(random_events(2, 20, vertices=60), 1):
            index.apply(batch)
        index.search("paw", work=100_000)
    Index.build(nx.star_graph(HUB_DEGREE))


def stream_properties():
    with tempfile.TemporaryDirectory() as data:
        with Index.build([], data, model="property", window=300) as index:
            index.watch("a->b-[x]->c", min_overlap=0.6)
            index.watch("a-[x]->b-[y]->a", induced=True)
            index.watch("MATCH (a {a: 1})-[p:x]->(b) RETURN a, p")
            index.watch("MATCH (a)-[p]->(b) WHERE p.ts > now() - 9 RETURN a, collect(p)", key="a", initial=True)
            writer_of(index).replica.keep_triangles()
            feed = Feed(writer_of(index).replica)
            position, state = pickle.loads(pickle.dumps(feed.after(Position(), 0)))
            replica = Replica(state)
            for batch in in_batches(random_property_events(1, 4000, vertices=30), 1, (1, 5, 200)):
                index.apply(batch)
            feed_in_batches(index, [[event] for event in random_property_events(3, 200)])
            for entry in pickle.loads(pickle.dumps(feed.after(position, 0)[1])):
                replica.apply(entry)
        with Index.open(data) as index:
            index.apply(random_property_events(2, 100))
            index.query(CYPHER, at=100)
            index.query("UNWIND [0.1, 0.2] AS x RETURN sum(x)")
            index.backtest(CYPHER)
            index.watch("a->b", initial=True)
            index.query("MATCH (a) WHERE a.a IN [1, 2] MATCH (a)-[*]->(b) RETURN DISTINCT b")
            index.query("MATCH (a)-->(b) WITH a, b LIMIT 9 MATCH p = shortestPath((a)-[*]->(b)) RETURN p")


def find_cases():
    case = [("a", "b", {"ts": 1, "amount": 5}), ("b", "c", {"ts": 2, "amount": 5}), ("c", "d", {"ts": 3, "amount": 9})]
    index = Index.build([], model="property", labels=False, window=30)
    index.watch(case, alike=["amount", "ts"], min_likeness=0.5)
    for time in range(100):
        index.apply({"op": "add_edge", "u": time % 7, "v": time % 11, "ts": time // 2, "props": {"amount": time % 9}})
        index.watches()
    index.search(case, alike=["amount", "ts"], top=30, work=10_000_000, significance=1)


def split_a_kafka_batch():
    """The library reads no topic, so this calls the kernel directly."""
    find_records(np.frombuffer(bytes(7), np.uint8), np.empty((7, 1), np.int64))
