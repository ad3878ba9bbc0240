"""FinBench against Neo4j, LSQB against Kuzu, and paths: python -m benchmarks.cypher_suites [finbench|lsqb|paths]

All are warm and by the clock, with one thread for each query, and every answer is checked.
"""

import random
import re
import sys
import tempfile
from collections import defaultdict
from functools import partial
from statistics import geometric_mean, median

import kuzu
import networkx as nx
import pyarrow as pa

from benchmarks.common import data_file, load_all_kernels, print_header, print_row, timed
from gss_stream import Index
from tests.cypher.test_tck import lines_of, rounded
from tests.neo4j.peer import Neo4j, Neo4jError

ROUNDS, SECONDS_FOR_ROUNDS, NEO4J_SECONDS, PAIRS = 15, 2, 20, 500
MATHOVERFLOW = "sx-mathoverflow/sx-mathoverflow.txt.gz"
RISING = "all(i IN range(0, size(e) - 2) WHERE e[i].ts < e[i + 1].ts)"


def index_of(name, threads=1):
    index = Index.build([], model="property", labels=False, threads=threads)
    index.apply(lines_of(data_file(f"{name}/events.jsonl.gz")))
    return index


def median_seconds(timed_rows, expected=None):
    """The first half of the runs warm up."""
    times = []
    while len(times) < 2 or (len(times) < ROUNDS and sum(times) < SECONDS_FOR_ROUNDS):
        rows, seconds = timed_rows()
        assert expected is None or rounded(rows) == rounded(expected)
        times.append(seconds)
    return median(times[len(times) // 2 :])


def ours(index, text, expected=None, params=None):
    return median_seconds(lambda: timed(lambda: index.query(text, params).rows), expected)


def milliseconds(seconds):
    return f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def finbench():
    index, ratios = index_of("finbench"), []
    print_header("FinBench", "ours", "Neo4j takes")
    with tempfile.TemporaryDirectory() as folder, Neo4j(folder) as neo4j:
        neo4j.copy(index)
        for query in lines_of(data_file("finbench/queries.jsonl")):
            own = ours(index, query["query"], query["rows"])
            try:
                peer = median_seconds(partial(neo4j.timed, query["query"], None, NEO4J_SECONDS), query["rows"])
                ratios.append(peer / own)
                print_row(query["name"], milliseconds(own), f"{ratios[-1]:.1f}")
            except Neo4jError:
                print_row(query["name"], milliseconds(own), f"over {NEO4J_SECONDS} s")
    print_row("geometric mean of those that it answers", "", f"{geometric_mean(ratios):.1f}")


def kuzu_of(index):
    connection = kuzu.Connection(kuzu.Database(":memory:", buffer_pool_size=4 << 30, max_num_threads=1))
    for kind, ids in index.query("MATCH (a) RETURN labels(a)[0], collect(a.id)").rows:
        connection.execute(f"CREATE NODE TABLE {kind} (id STRING PRIMARY KEY)")
        connection.execute(f"COPY {kind} FROM $rows", {"rows": pa.table({"id": ids})})
    by_type = defaultdict(list)
    text = "MATCH (a)-[e]->(b) RETURN type(e), labels(a)[0], labels(b)[0], collect(a.id), collect(b.id)"
    for kind, *part in index.query(text).rows:
        by_type[kind].append(part)
    for kind, parts in by_type.items():
        connection.execute(f"CREATE REL TABLE {kind} ({', '.join(f'FROM {u} TO {v}' for u, v, *_ in parts)})")
        for u, v, sources, targets in parts:
            rows = pa.table({"u": sources, "v": targets})
            connection.execute(f"COPY {kind} FROM $rows (from='{u}', to='{v}')", {"rows": rows})
    return connection


def lsqb():
    index = index_of("lsqb")
    connection = kuzu_of(index)
    print_header("LSQB", "ours", "Kuzu takes")
    for query in lines_of(data_file("lsqb/queries.jsonl")):
        own = ours(index, query["query"], query["rows"])
        text = re.sub(r"(\w+) <> (\w+)", r"id(\1) <> id(\2)", query["query"].replace("Post|Comment", "Post:Comment"))
        peer = median_seconds(lambda: timed(lambda: [connection.execute(text).get_next()]), query["rows"])  # noqa: B023
        print_row(query["name"], milliseconds(own), f"{peer / own:.1f}")


def rings():
    index = index_of("finbench")
    tests = f"{RISING} AND all(x IN e WHERE x.ts - e[0].ts <= 45 * 86400)"
    print_header("FinBench: rings in 45 days, of up to", "partial trails", "ours", "ns a partial trail")
    for hops in 3, 6, 12:
        ((trails,),) = index.query(f"MATCH (a:Account)-[e:TRANSFER*1..{hops}]->() WHERE {tests} RETURN count(*)").rows
        own = ours(index, f"MATCH (a:Account)-[e:TRANSFER*2..{hops}]->(a) WHERE {tests} RETURN count(*)")
        print_row(hops, f"{trails:,}", milliseconds(own), f"{1e9 * own / trails:.0f}")


def paths():
    rings()
    index = Index.build(data_file(MATHOVERFLOW), model="property", labels=False, threads=1)
    graph = nx.DiGraph(index.query("MATCH (a)-->(b) RETURN DISTINCT a.id, b.id").rows)
    pairs = [random.Random(seed).sample(sorted(graph), 2) for seed in range(PAIRS)]

    def by_networkx():
        lengths = []
        for pair in pairs:
            try:
                lengths.append([len(nx.bidirectional_shortest_path(graph, *pair)) - 1])
            except nx.NetworkXNoPath:
                continue
        return lengths

    expected, peer = by_networkx(), median_seconds(lambda: timed(by_networkx))
    shortest = "MATCH p = shortestPath((a {id: pair[0]})-[*]->(b {id: pair[1]})) RETURN length(p)"
    together = ours(index, f"UNWIND $pairs AS pair {shortest}", expected, {"pairs": pairs})
    one_by_one = shortest.replace("pair[", "$pair[")
    alone = median_seconds(
        lambda: timed(lambda: [row for pair in pairs for row in index.query(one_by_one, {"pair": pair}).rows]), expected
    )
    print_header("sx-mathoverflow", "ours", "NetworkX takes")
    print_row(f"a shortest path, {PAIRS} in one query", milliseconds(together / PAIRS), f"{peer / together:.1f}")
    print_row("one in each query", milliseconds(alone / PAIRS), f"{peer / alone:.2f}")
    a, b = next(pair for pair in pairs if nx.has_path(graph, *pair))
    reach = f"MATCH (a {{id: '{a}'}})-[e*]->(b) WHERE b <> a"
    peer = median_seconds(lambda: timed(nx.descendants, graph, a))
    own = ours(index, f"{reach} RETURN count(DISTINCT b)", [[len(nx.descendants(graph, a))]])
    print_row("all that a vertex reaches", milliseconds(own), f"{peer / own:.1f}")
    print_row(
        "the same in rising time", milliseconds(ours(index, f"{reach} AND {RISING} RETURN count(DISTINCT b)")), ""
    )
    between = f"MATCH (a {{id: '{a}'}})-[*1..4]->(b {{id: '{b}'}}) RETURN count(*)"
    print_row(
        f"the {index.query(between).rows[0][0]:,} paths of up to 4 between two", milliseconds(ours(index, between)), ""
    )

    long = "MATCH (a)-[p]->(b)-[q]->(c)-[r]->(a) WHERE p.ts < q.ts < r.ts AND r.ts - p.ts <= 14 * 86400 RETURN count(*)"
    on_two = Index.build(data_file(MATHOVERFLOW), model="property", labels=False, threads=2)
    one, two = ours(index, long), ours(on_two, long, index.query(long).rows)
    print_header("rings of three in two weeks", "one thread", "two threads", "gain")
    print_row("", milliseconds(one), milliseconds(two), f"{one / two:.2f}")


if __name__ == "__main__":
    load_all_kernels()
    for each in finbench, lsqb, paths:
        if each.__name__ in sys.argv[1:] or not sys.argv[1:]:
            each()
