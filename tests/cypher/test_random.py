"""Random queries on random graphs, against a brute-force twin and against DuckDB."""

import random
from collections import Counter, defaultdict

import duckdb
import pytest

from gss_stream.cypher.run import execution
from tests.cypher.conftest import index_of
from tests.cypher.random_queries import RandomMatch, random_graph

QUERIES_PER_GRAPH = 40


def frozen(value):
    """Hashable, with true apart from 1 and 1 equal to 1.0."""
    if isinstance(value, dict):
        return frozenset((key, frozen(each)) for key, each in value.items())
    if isinstance(value, list | tuple):
        return tuple(map(frozen, value))
    return ("truth", value) if type(value) is bool else round(value, 9) if type(value) is float else value


def bag(rows):
    return Counter(map(frozen, rows))


@pytest.fixture(params=[3, execution.BATCH_ROWS], ids=["small batches", "one batch"])
def _batches(request, monkeypatch):
    monkeypatch.setattr(execution, "BATCH_ROWS", request.param)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow_after_first
def test_the_rows_are_those_of_brute_force(seed):
    rng = random.Random(seed)
    messages, vertices, edges = random_graph(rng)
    index, answered = index_of(*messages), 0
    for _ in range(QUERIES_PER_GRAPH):
        match = RandomMatch(rng, vertices, edges)
        expected, test = match.bindings(), match.truth(2)
        result = index.query(f"{match.cypher()} RETURN *, {test.cypher} AS z")
        rows = ([*map(row.get, result.columns[:-1]), test.value(row)] for row in expected)
        assert bag(result.rows) == bag(rows), (match.cypher(), test.cypher)
        assert index.query(f"{match.cypher()} RETURN count(*)").rows == [[len(expected)]], match.cypher()
        answered += bool(expected)
    assert answered >= 3


@pytest.mark.usefixtures("_batches")
@pytest.mark.parametrize("seed", range(100, 103))
@pytest.mark.slow_after_first
def test_groups_and_order_are_those_of_brute_force(seed):
    rng = random.Random(seed)
    messages, vertices, edges = random_graph(rng, 4, 9)
    index = index_of(*messages)
    for _ in range(QUERIES_PER_GRAPH // 2):
        match = RandomMatch(rng, vertices, edges)
        key, number, groups = match.any_field(rng.choice("sm")), match.number(1), defaultdict(list)
        for row in match.bindings():
            groups[frozen(key.value(row))].append(number.value(row))
        aggregates = "count(*), count({0}), count(DISTINCT {0}), sum({0}), min({0}), max({0}), avg({0}), collect({0})"
        found = index.query(f"{match.cypher()} RETURN {key.cypher}, {aggregates.format(number.cypher)}").rows
        expected = {group: frozen(aggregated(values)) for group, values in groups.items()}
        assert len(found) == len(expected)
        assert {frozen(row[0]): frozen([*row[1:-1], sorted(row[-1])]) for row in found} == expected, match.cypher()
        everything = (value for values in groups.values() for value in values)
        in_order = sorted(everything, key=lambda value: (value is None, value or 0), reverse=True)
        text = f"{match.cypher()} RETURN {number.cypher} AS z ORDER BY z DESC SKIP 2 LIMIT 7"
        assert index.query(text).rows == [[value] for value in in_order[2:9]], text


def aggregated(values):
    known = sorted(value for value in values if value is not None)
    extremes = (known[0], known[-1], sum(known) / len(known)) if known else (None,) * 3
    return len(values), len(known), len(set(known)), sum(known), *extremes, known


def database_of(vertices, edges):
    database = duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False})
    common = "id TEXT, type TEXT, n BIGINT, x DOUBLE, s TEXT"
    database.execute(f"CREATE TABLE vertices ({common}); CREATE TABLE edges ({common}, u TEXT, v TEXT, ts DOUBLE)")
    for table, elements, more in ("vertices", vertices, ()), ("edges", edges, ("u", "v", "ts")):
        rows = [[each["id"], each["type"], *map(each["props"].get, "nxs"), *map(each.get, more)] for each in elements]
        database.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)
    return database


@pytest.mark.parametrize("seed", range(200, 206))
@pytest.mark.slow_after_first
def test_the_rows_are_those_of_duckdb(seed):
    rng = random.Random(seed)
    messages, vertices, edges = random_graph(rng, 8, 40)
    index, database, answered = index_of(*messages), database_of(vertices, edges), 0
    for _ in range(QUERIES_PER_GRAPH):
        match = RandomMatch(rng, vertices, edges)
        if not match.sql():
            continue
        ids = ", ".join(f"{name}.id" for name in match.vertices + match.edges)
        key, word, number = match.any_field("id"), match.text(), match.number(1)
        pairs = {
            f"RETURN {ids}": f"SELECT {ids} {match.sql()}",
            f"RETURN DISTINCT {word.cypher} AS y, {number.cypher} AS z": (
                f"SELECT DISTINCT {word.sql}, {number.sql} {match.sql()}"
            ),
            f"WITH {key.cypher} AS k, count(DISTINCT {word.cypher}) AS y, max({number.cypher}) AS z "
            "WHERE y > 1 OR z < 2 RETURN k, y, z": (
                f"FROM (SELECT {key.sql} AS k, count(DISTINCT {word.sql}) AS y, max({number.sql}) AS z {match.sql()} "
                "GROUP BY 1) WHERE y > 1 OR z < 2"
            ),
        }
        for ending, sql in pairs.items():
            expected = database.execute(sql).fetchall()
            assert bag(index.query(f"{match.cypher()} {ending}").rows) == bag(expected), (match.cypher(), ending)
            answered += bool(expected)
    assert answered >= QUERIES_PER_GRAPH // 4
