"""Random queries and awkward expressions, with Neo4j as the oracle."""

import random
import shutil

import pytest

from gss_stream import InputError
from gss_stream.cypher.run import execution
from tests.conftest import require
from tests.cypher.conftest import index_of
from tests.cypher.random_clauses import random_query
from tests.cypher.random_queries import random_graph
from tests.cypher.test_random import bag
from tests.neo4j.peer import Neo4j, Neo4jError

pytestmark = pytest.mark.servers
GRAPHS, QUERIES = 2, 100
EXPRESSIONS = r"""
[round(2.5), round(-2.5), round(-0.2), round(1.005, 2), round(-1.25, 1), round(2.5, 0, 'HALF_EVEN'), round(7)]
[toString(1e7), toString(1234567.0), toString(0.0001), toString(-1.5e-10), toString(true), 'a' + 1, 1.5 + 'a']
[toInteger('1.9'), toInteger('-1e2'), toInteger('x'), toInteger(-1.9), toInteger(true), toFloat('1e3'), toFloat('x')]
[toBoolean('TRUE'), toBoolean(0), toBooleanOrNull(1.5), toIntegerList(['1', 2.5, [], null]), toStringOrNull([1])]
[substring('héllo', 1, 2), left('abc', 5), right('abc', 2), split('a,b,,', ','), split('ab', ''), split('', ',')]
[replace('aaa', 'a', 'bb'), trim('  a '), ltrim(' a '), reverse('abc'), toUpper('ß'), size('héllo'), isEmpty('')]
['ab' =~ 'A.', 'ab' =~ '(?i)A.', 'a.b' =~ '\\Qa.b\\E', '12' =~ '\\d+', 'é' =~ '\\p{L}', null =~ '1', 'ab' =~ 'a']
[range(5, 1, -2), range(1, 0), [1, 2, 3][-1], [1, 2, 3][1..], [1, 2, 3][..-1], [1][5], [1, 2][null..1], tail([])]
[[1] + 2, 0 + [1], [1] + [[2]], [1] + null, head([]), last([1, 2]), reverse([1, null]), coalesce(null, null, 3)]
[{a: 1}['a'], {a: {b: 2}}.a.b, {a: 1} = {a: 1.0}, {a: null} = {a: null}, keys({a: null}), {id: 7}.id = 7]
[CASE 2 WHEN 1 THEN 'a' WHEN 2, 3 THEN 'b' END, CASE null WHEN null THEN 1 ELSE 2 END, nullIf(1, 1), sign(-0.5)]
[reduce(s = 0, x IN [1, 2] | s * 10 + x), [x IN range(1, 5) WHERE x % 2 = 1 | [y IN [x] | y + x]], -2 ^ 2]
[single(x IN [1, null] WHERE x = 1), all(x IN null WHERE true), any(x IN [] WHERE true), floor(-1.5), ceil(2)]
[toString(date('2024-02-29') + duration({years: 1})), toString(date('2024-W09-4')), toString(date('2024060'))]
[toString(date({year: 2024, month: 3}) - duration('P1M1D')), toString(date('2024-01-31') + duration('PT36H'))]
[toString(datetime('2024-03-31T00:30[Europe/Oslo]') + duration('PT3H')), toString(datetime('2024-03-02'))]
[toString(datetime('2024-03-30T12:00[Europe/Oslo]') + duration('P1D')), toString(datetime('2024-01-02T03:04:05.600+01:00'))]
[toString(datetime({epochSeconds: 1700000000})), toString(datetime({epochMillis: -1, timezone: '+02:00'}))]
[toString(datetime({year: 2024, month: 5, day: 6, hour: 7, timezone: 'Asia/Tokyo'})), datetime('1969-12-31T23:59:59.5Z').epochSeconds]
[x IN [datetime('2021-01-03T04:05:06.007-05:00')] | [x.year, x.quarter, x.week, x.weekYear, x.dayOfWeek, x.ordinalDay, x.hour, x.millisecond, x.offset, x.epochMillis]]
[toString(duration({days: 1.5, months: 0.5})), toString(duration('P1Y14M3WT90M0.25S')), toString(duration({seconds: -90.5})), toString(duration({days: 0}))]
[x IN [duration('P14M10DT3H25M7.5S')] | [x.years, x.months, x.weeks, x.days, x.hours, x.minutes, x.seconds, x.milliseconds, x.monthsOfYear, x.minutesOfHour]]
[toString(duration('P1M3D') * 1.5), toString(duration('P1D') / 3), toString(duration('PT1H') - duration('P1D')), duration('P1D') = duration('PT24H')]
[toString(duration.between(date('2020-01-31'), date('2021-03-01'))), toString(duration.between(datetime('2021-03-01T12:00Z'), datetime('2020-01-31T13:00Z')))]
[duration.inDays(date('2020-01-01'), datetime('2020-03-01T23:00Z')).days, duration.inSeconds(datetime('2020-01-01T00:00Z'), datetime('2020-01-02T00:00+01:00')).seconds]
[toString(datetime.truncate('week', datetime('2024-05-09T10:00Z'))), toString(date.truncate('quarter', date('2024-05-09'))), toString(date(datetime('2024-05-09T23:00-05:00')))]
[date('2024-01-01') < date('2024-01-02'), date('2024-01-01') = datetime('2024-01-01'), date('2024-01-01') < datetime('2025-01-01'), duration('P1D') < duration('P2D')]
COLLECT { UNWIND [1.5, 'a', null, true, [1], {a: 1}, date('2024-01-01'), duration('P1D'), datetime('2024-01-01'), 1] AS x RETURN coalesce(toStringOrNull(x), '?') ORDER BY x }
toInteger([1])
date('2023-02-29')
substring('a', -1)
'a' =~ '('
[1]['a']
range(1, 2, 0)
""".strip().splitlines()  # noqa: E501


@pytest.fixture(scope="module")
def neo4j(tmp_path_factory):
    require(shutil.which("javac") and shutil.which("mvn"), "Neo4j needs a JDK of version 17 and Maven: install both")
    with Neo4j(tmp_path_factory.mktemp("neo4j")) as running:
        yield running


@pytest.mark.parametrize("seed", range(GRAPHS))
def test_random_queries_give_neo4js_rows(neo4j, seed, monkeypatch):
    rng = random.Random(seed)
    index = index_of(*random_graph(rng, vertex_count=6, edge_count=7)[0])
    neo4j.copy(index)
    answered, wrong = 0, []
    for _ in range(QUERIES):
        text = random_query(rng)
        monkeypatch.setattr(execution, "BATCH_ROWS", rng.choice((3, 8192)))
        expected = neo4j.rows(text)
        answered += bool(expected)
        if bag(index.query(text).rows) != bag(expected):
            wrong.append(text)
    assert wrong == []
    assert answered > QUERIES / 3


def test_expressions_have_neo4js_values_and_fail_where_it_does(neo4j, payments):
    def value_from(rows_of, error, expression):
        try:
            return repr(rows_of(f"RETURN {expression} AS value"))
        except error:
            return "an error"

    ours = {each: value_from(lambda text: payments.query(text).rows, InputError, each) for each in EXPRESSIONS}
    assert ours == {each: value_from(neo4j.rows, Neo4jError, each) for each in EXPRESSIONS}
    assert list(ours.values()).count("an error") == 6
