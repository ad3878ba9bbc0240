"""Any query stands: its notices are the changes of its one-off answer, at every moment."""

import random

import pytest

from gss_stream import Index
from tests.watching.random_rules import RandomRule
from tests.watching.rule_oracle import answers_along, check_notices, expected_changes, random_stream
from tests.watching.streams import all_notices, feed, feed_with_kills

RISING = "all(i IN range(1, size(e) - 1) WHERE e[i - 1].ts < e[i].ts)"
GROUPS = [
    "MATCH (a)-[p]->(b) WHERE p.ts > now() - 7 WITH b, count(DISTINCT a) AS n, sum(p.amount) AS total WHERE n > 1 "
    "RETURN b.id, n, total",
    "MATCH (a)-[p]->() RETURN count(*), avg(p.amount), stDev(p.amount), stDevP(a.risk), min(p.ts), max(a.id)",
    "MATCH (a)-[p]->() RETURN a, percentileCont(p.ts, 0.25), percentileDisc(p.amount, 0.9)",
    "MATCH (a)--(b) RETURN DISTINCT a.risk, labels(b) ORDER BY a.risk",
    "MATCH (a)-[p]->(b) WITH a, p, b ORDER BY p.ts DESC, b.id RETURN a.id, collect(b.id), collect(DISTINCT b.id)",
    "MATCH (a)-[p]->() WITH a, max(p.ts) AS last WHERE now() - last >= 6 RETURN a.id, a.risk, last",
    "MATCH (a)-[p]->() WITH a, collect(p.ts) AS times RETURN a.id, size([t IN times WHERE t > now() - 5])",
    "WITH now() - 5 AS since MATCH (a)-[p]->() WHERE p.ts >= since WITH a, since, count(*) AS n RETURN a.id, n",
    "MATCH (a)-[p]->(b) WITH a, count(*) AS n WITH n, count(*) AS vertices RETURN n, vertices",
    "MATCH ()-[p]->() WITH DISTINCT p RETURN startNode(p).risk, properties(endNode(p)), keys(p)",
    "MATCH (a:A) RETURN a.id AS id UNION MATCH ()-[:y]->(b) RETURN b.id AS id",
    "MATCH (a:A) RETURN a {.*} AS x UNION ALL MATCH ()-[p:y]->() RETURN count(p) AS x",
    "RETURN now() > 20 AS late",
]
JOINS = [
    "MATCH (u)-[l:x]->(h) WHERE now() > l.ts + 4 AND NOT EXISTS { (h)-[m]->(u) WHERE l.ts < m.ts <= l.ts + 4 } "
    "RETURN u.id, h.id, l.ts",
    "MATCH (a)-[p]->(b)-[q]->(c) WHERE p.ts > now() - 6 AND now() - q.ts < 3 RETURN a.id, c.id",
    "MATCH (a) OPTIONAL MATCH (a)-[p:y]->(b) WHERE p.ts > now() - 9 RETURN a.id, b, p.amount",
    "MATCH (a)-[:x]->(b) WITH b, count(*) AS n WHERE n > 1 MATCH (b)-[q]->(c:A) RETURN b.id, n, c.risk, q",
    "MATCH (a) RETURN a.id, COUNT { (a)<--(b) WHERE b.risk >= a.risk }, EXISTS { (a)-->(b) WHERE NOT (b)-->(a) }",
    "MATCH (a) RETURN a.id, COLLECT { MATCH (a)-[p]->() RETURN p.amount ORDER BY p.amount }",
    "MATCH (a:A) CALL (a) { MATCH (a)-[p]->() RETURN sum(p.amount) AS out } RETURN a.id, out",
    "CALL () { MATCH ()-[p]->() RETURN max(p.amount) AS most } MATCH (a)-[q {amount: most}]->() RETURN a.id, most",
    "UNWIND ['v1', 'v2', 'v2'] AS id MATCH (a {id: id})-[p]->() RETURN id, p.ts",
    "MATCH (a)-[p:y]->() WITH collect(p.amount) AS amounts MATCH (b) WHERE b.risk IN amounts RETURN b.id",
    "OPTIONAL MATCH (a:B)-->(b) RETURN a.id, b.id",
    "MATCH (a {id: 'v0'}) RETURN size([(a)-[p]->(b) WHERE b.risk > 0 | p.ts])",
]
PATHS = [
    f"MATCH (a)-[e*2..12]->(a) WHERE {RISING} AND e[-1].ts - e[0].ts <= 15 RETURN a.id, [x IN e | x.ts]",
    "MATCH p = (a:A)-[:x*1..3]->(b) WHERE all(n IN nodes(p) WHERE coalesce(n.risk, 0) < 2) RETURN p",
    f"MATCH (a)-[e*]->(f:B) WHERE {RISING} AND all(x IN e WHERE x.ts > now() - 12) RETURN a.id, f.id, size(e)",
    f"MATCH (a)-[e*]->(f:B) WHERE {RISING} RETURN DISTINCT a.id, f.id",
    "MATCH (a)-[*]->(b) RETURN DISTINCT a.id, b.id",
    "MATCH (a)-[:x*]-(b) RETURN a.id, count(DISTINCT b)",
    "MATCH (a) WHERE NOT EXISTS { (a)-[*0..]->(:A) } RETURN a.id",
    "MATCH (a)-[p:y]->(b) WHERE EXISTS { (b)-[*..3]->(a) } RETURN p",
    "MATCH (s)((a)-[p:x]->(b)-[q]->(c) WHERE p.ts <= q.ts AND NOT b:B){1,2}(t) RETURN s.id, [n IN b | n.risk], t.id",
    "MATCH (a)-[p:y]->(b)-[e:x*1..2]-(c) RETURN a.id, count(*)",
]


def watched(queries, messages, skipped, folder=None, **settings):
    index = Index.build([], folder, model="property", labels=False, **settings)
    for message in messages[:skipped]:
        index.apply(message)
    for number, text in enumerate(queries):
        index.watch(text, name=str(number))
    return index


def check_against_queries(queries, seed, events, skipped=0, **settings):
    """Returns how many of the queries had notices."""
    messages = random_stream(seed, events)
    told = all_notices(feed(watched(queries, messages, skipped, **settings), messages[skipped:], seed))
    steps = list(answers_along(queries, messages, skipped, **settings))
    for number, text in enumerate(queries):
        check_notices(told[str(number)], expected_changes(steps, number), text)
    return sum(map(bool, told.values()))


@pytest.mark.parametrize("queries", [GROUPS, JOINS, PATHS], ids=["groups", "joins", "paths"])
@pytest.mark.parametrize("seed, settings", [(1, {}), (2, {"window": 20, "expire_vertices": True})])
@pytest.mark.slow
def test_notices_are_the_changes_of_the_answer(queries, seed, settings):
    assert check_against_queries(queries, seed, 70, skipped=8 * (seed - 1), **settings) >= len(queries) - 3


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_random_rules_on_random_streams(seed):
    chance = random.Random(seed)
    queries = [RandomRule(chance).text() for _ in range(10)]
    assert check_against_queries(queries, seed, 45, skipped=seed * 2, window=[None, 16][seed % 2]) > 2


@pytest.mark.slow
def test_kills_and_batches_change_no_notice(tmp_path):
    queries, messages = [*GROUPS, *JOINS, *PATHS], random_stream(5, 160)

    def with_cases(index):
        index.watch(GROUPS[0], name="cases", key="b.id", hold=5, initial=True)
        index.watch("MATCH (a)-[p]->(b) RETURN a.id, collect(b), collect(p)", name="lists", hold=3)
        return index

    calm = feed(with_cases(watched(queries, messages, 6, window=25)), messages[6:], sizes=(500,))
    killed = with_cases(watched(queries, messages, 6, tmp_path / "first", window=25))
    with feed_with_kills(killed, messages[6:], tmp_path) as last:
        assert all_notices(last) == all_notices(calm)
    assert all(all_notices(calm).values())
