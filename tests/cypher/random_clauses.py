"""Random queries with paths, chains of clauses and subqueries. Their columns are plain values, in no order."""

from tests.cypher.random_queries import EDGE_TYPES, VERTEX_TYPES

EDGE_TESTS = ("x.n >= 0", "x.ts <= 4", "x.ts >= 1", "x.x < 3", "x.n <> 2", "x.ts IS NOT NULL")
# On the list of edges e of the path p, from a to b.
PATH_CONDITIONS = (
    "all(i IN range(0, size(e) - 2) WHERE e[i].ts {order} e[i + 1].ts)",
    "all(i IN range(1, length(p) - 1) WHERE relationships(p)[i].ts {order} relationships(p)[i - 1].ts)",
    "none(i IN range(0, size(e) - 2) WHERE e[i].ts {order} e[i + 1].ts)",
    "all(i IN range(0, size([x IN e | x.ts]) - 2) WHERE [x IN e | x.ts][i] {order} [x IN e | x.ts][i + 1])",
    "all(i IN range(0, size(e) - 2) WHERE e[i].ts {order} e[i + 1].ts AND e[i + 1].x >= 0.5 * e[i].x)",
    "all(i IN range(0, size(e) - 2) WHERE e[i].ts {order} e[i + 1].ts) AND last(e).ts - head(e).ts <= 3",
    "all(i IN range(0, size(e) - 2) WHERE e[i].ts {order} e[i + 1].ts) AND e[0].ts >= 1",
    "all(i IN range(1, size(e) - 2) WHERE e[i].ts {order} e[i + 1].ts)",
    "all(x IN e WHERE {test})",
    "all(x IN relationships(p) WHERE {test} AND x.ts - e[0].ts <= 2)",
    "NOT any(x IN e WHERE {test})",
    "any(x IN e WHERE {test})",
    "all(x IN e WHERE x.n >= a.n)",
    "all(x IN e WHERE x.n <= b.n)",
    "all(v IN nodes(p) WHERE v.n <> 1)",
    "e[0].n > 0",
    "last(e).x < 2",
    "length(p) <> 2",
    "length(p) < 3",
    "2 = size(e)",
)
PATH_ENDINGS = (
    "RETURN a.id, b.id, [x IN e | x.id], [v IN nodes(p) | v.id]",
    "RETURN a.id, length(p), count(*)",
    "RETURN DISTINCT a.id, b.id",
    "RETURN DISTINCT a.id, b.id",
    "RETURN a.id, count(DISTINCT b), max(b.n)",
    "WITH p, b WHERE b.n > 0 RETURN reduce(total = 0, x IN relationships(p) | total + coalesce(x.n, 7))",
)
OTHERS = (
    "MATCH {a} OPTIONAL MATCH (a){edge}{b} RETURN a.id, b.id, x.id",
    "MATCH {a} OPTIONAL MATCH (a){edge}{b} WHERE {test} OPTIONAL MATCH (b)-->(c) RETURN a.id, count(b), count(c)",
    "MATCH {a} OPTIONAL MATCH p = (a){edge}(b) WITH a, p WHERE p IS NULL OR b.n > 0 RETURN a.id, length(p)",
    "MATCH {a} RETURN a.id, COUNT {{ (a){edge}{b} WHERE {test} }}, EXISTS {{ (a){hops}(:A) }}",
    "MATCH {a} WHERE NOT EXISTS {{ MATCH (a){edge}(b) WHERE b.n > a.n }} RETURN a.id",
    "MATCH {a}, {b} WHERE EXISTS {{ (a){hops}(b) }} RETURN a.id, b.id",
    "MATCH {a} WHERE (a){hops}(a) RETURN a.id",
    "MATCH {a} CALL (a) {{ MATCH {b} WITH count(*) AS n MATCH (a){edge}() RETURN n, x.id AS id }} RETURN a.id, n, id",
    "MATCH {a}-[*0..0]-(b) RETURN DISTINCT a.id, b.id",
    "MATCH p = {a}{hops}(b {{id: '2'}}) RETURN [y IN relationships(p) | y.id]",
    "MATCH {a} RETURN a.id, size([(a){edge}(b) WHERE {test} | b.id])",
    "MATCH {a} CALL (a) {{ MATCH (a){edge}(b) RETURN sum(x.n) AS total, min(x.x) AS least }} RETURN a.id, total, least",
    "MATCH {a} CALL {{ WITH a MATCH (a){edge}(b) RETURN x.id AS id ORDER BY id LIMIT 2 }} RETURN a.id, id",
    "MATCH {a} CALL (a) {{ MATCH (a)-->(b) RETURN b UNION MATCH (a)<--(b) RETURN b }} RETURN a.id, b.id",
    "MATCH {a} WITH a, a.n AS n MATCH (b {{n: n}}){edge}(c) WHERE c.n >= n RETURN a.id, b.id, c.id",
    "MATCH {a} WITH collect(a) AS everyone UNWIND everyone AS a MATCH (a){edge}(b) WHERE b IN everyone RETURN x.id",
    "MATCH {a}{edge}(b) WITH b, x ORDER BY x.id LIMIT 6 MATCH (b)-[y]->() WHERE y.ts > x.ts RETURN DISTINCT x.id, y.id",
    "MATCH {a}{edge}(b){hops}(c)-[y]->(d) RETURN a.id, d.id, count(*)",
    "MATCH p = {a}{hops}(m){hops}{b} WHERE all(x IN relationships(p) WHERE {test}) RETURN m.id, length(p), count(*)",
    "MATCH {a} ((u){edge}(v) WHERE u.n <= v.n){{1,3}} {b} RETURN b.id, [w IN u | w.id], [y IN x | y.id]",
    "MATCH {a} ((u){edge}(v)-[y]->(w) WHERE x.ts < y.ts)* {b} RETURN a.id, b.id, size(v), [z IN y | z.id]",
    "MATCH {a}{edge}+{b} WHERE all(y IN x WHERE y.n > 0) RETURN DISTINCT a.id, b.id",
    "MATCH {a}{edge}() RETURN a.id AS id, x.n AS n UNION MATCH {b} RETURN b.id AS id, b.n AS n",
    "MATCH {a}{edge}() RETURN a.m, CASE WHEN {test} THEN 'yes' WHEN x.n = 0 THEN x.s END, round(stDev(x.x), 6)",
    "MATCH {a}{edge}() RETURN labels(a), percentileDisc(x.n, 0.4), percentileCont(x.x, 0.25), sum(DISTINCT x.n)",
)


def _types(rng, names):
    return rng.choice(("", "", f":{names[0]}", ":" + "|".join(names)))


def _vertex(rng, name):
    details = rng.choice(("", "", "", " {n: 1}", f" {{id: '{rng.randrange(5)}'}}", f" WHERE {name}.x > 1"))
    return f"({name}{_types(rng, VERTEX_TYPES) if rng.random() < 0.4 else ''}{details})"


def _edge(rng, inner):
    return rng.choice(("-[{}]->", "-[{}]->", "<-[{}]-", "-[{}]-")).format(inner)


def _hops(rng, name="", bounds=("*", "*0..", "*1..3", "*0..2", "*2..4", "*2", "*..4")):
    return _edge(rng, name + _types(rng, EDGE_TYPES) + rng.choice(bounds))


def _condition(rng):
    chosen = rng.sample(PATH_CONDITIONS, rng.choice((0, 1, 1, 1, 2)))
    parts = [each.format(order=rng.choice(("<", "<=", ">", ">=")), test=rng.choice(EDGE_TESTS)) for each in chosen]
    return " WHERE " + " AND ".join(parts) if parts else ""


def random_query(rng):
    a, b = _vertex(rng, "a"), _vertex(rng, "b")
    kind = rng.random()
    if kind < 0.35:
        return f"MATCH p = {a}{_hops(rng, 'e')}{b}{_condition(rng)} {rng.choice(PATH_ENDINGS)}"
    if kind < 0.45:
        condition = _condition(rng).replace("b.n", "a.n")
        return f"MATCH p = {a}{_hops(rng, 'e')}(a){condition} RETURN DISTINCT a.id"
    if kind < 0.6:
        selector, columns = rng.choice((("shortestPath", "length(p)"), ("allShortestPaths", "[x IN e | x.id]")))
        path = f"{selector}((a){_hops(rng, 'e', ('*', '*..2', '*0..4'))}(b))"
        return f"MATCH {a}, {b} WHERE a <> b MATCH p = {path}{_condition(rng)} RETURN a.id, b.id, {columns}"
    edge = _edge(rng, "x" + _types(rng, EDGE_TYPES))
    hops = _hops(rng, bounds=("*1..2", "*0..3", "*..3"))
    return rng.choice(OTHERS).format(a=a, b=b, edge=edge, hops=hops, test=rng.choice(EDGE_TESTS))
