"""The numbers and lists in a rule's rows are those of the query, whatever has come and gone."""

import math
import random
from collections import Counter

import pytest

from gss_stream import Index
from tests.watching.rule_stores import store, tick, told
from tests.watching.streams import adding


def test_a_watch_rounds_as_the_query_does():
    chance, index = random.Random(1), store()
    tests = ["p.ts > now() - 0.3", "now() + 1000.1 < p.ts + 1000.7", "0.2 - (now() - p.ts) <= 0", "now() - 0.1 > p.ts"]
    queries = [f"MATCH ()-[p]->() WHERE {test} RETURN p.ts" for test in tests]
    for number, text in enumerate(queries):
        index.watch(text, name=str(number))
    for step in range(-12, 25):
        index.apply(adding("ab", ts=step / 10))
        tick(index, math.nextafter(step / 10, chance.choice([1e9, -1e9])))
        for number, text in enumerate(queries):
            rows = Counter()
            for notice in index.notices(str(number)):
                rows[notice.row["p.ts"]] += 1 if notice.kind == "appeared" else -1
            assert sorted(rows.elements()) == sorted(row[0] for row in index.query(text).rows), (text, step)


def test_sums_do_not_drift():
    index = store()
    index.watch("MATCH ()-[p]->() WHERE p.ts > now() - 10 RETURN sum(p.amount) AS total", name="w")
    for ts, amount in enumerate([1e18, 0.1, math.pi * 1e9, 0.2]):
        index.apply(adding("ab", ts=ts, props={"amount": amount}))
    tick(index, 50)
    assert [row[-1] for row in told(index) if row[0] == "appeared"][-2:] == [0.2, 0]


def test_a_sum_of_floats_is_the_same_in_a_query_and_in_a_watch():
    chance, index = random.Random(1), store()
    text = "MATCH ()-[p]->() WHERE p.ts > now() - 40 RETURN sum(p.amount) AS total"
    index.watch(text, name="w")
    amounts = [chance.choice([7, round(chance.lognormvariate(5, 3), 2)]) for _ in range(120)]
    for ts, amount in enumerate(amounts):
        index.apply(adding("ab", ts=ts, props={"amount": amount}))
        assert told(index)[-1][-1] == index.query(text).rows[0][0] == math.fsum(amounts[: ts + 1][-40:])


def answer_of(index):
    """The rows that the notices add up to, as text, so that 5 and 5.0 differ."""
    rows = Counter()
    for notice in index.notices("w"):
        rows[repr(list(notice.row.values()))] += 1 if notice.kind == "appeared" else -1
    return sorted(rows.elements())


@pytest.mark.parametrize(
    "ending",
    [
        "WITH p.amount AS x, count(*) AS n RETURN x / 2 > 2, n",
        "WITH DISTINCT [p.amount] AS x RETURN x[0] / 2 > 2",
        "RETURN sum(DISTINCT p.amount) / 2 > 2",
        "WITH p ORDER BY p.ts RETURN [x IN collect(DISTINCT p.amount) | x / 2 > 2]",
    ],
)
@pytest.mark.parametrize("first, second", [(5, 5.0), (5.0, 5)])
def test_a_group_does_not_keep_a_spelling_that_has_gone(ending, first, second, tmp_path):
    text = "MATCH ()-[p]->() WHERE p.ts > now() - 5 " + ending
    with store(tmp_path) as index:
        index.watch(text, name="w", initial=True)
        for ts, amount in (1, first), (3, second):
            index.apply(adding("ab", ts=ts, props={"amount": amount}))
        tick(index, 7)
        assert answer_of(index) == sorted(map(repr, index.query(text).rows))
    with Index.open(tmp_path) as index:
        tick(index, 20)
        assert answer_of(index) == sorted(map(repr, index.query(text).rows))


@pytest.mark.parametrize(
    "text, row",
    [
        ("MATCH (a)-[p]->() RETURN collect(a.id), collect(p.amount)", [["a", "b", "c"], [9, 1, 4]]),
        (
            "MATCH (x {id: 'x'}) CALL (x) { MATCH (x)<-[p]-() RETURN p.amount AS m ORDER BY p.ts DESC } "
            "RETURN collect(m)",
            [[4, 1, 9]],
        ),
    ],
)
def test_lists_stay_in_step_and_in_the_order_that_was_asked_for(text, row):
    index = store()
    index.watch(text, name="w", initial=True)
    for ts, (payer, amount) in enumerate(zip("abc", [9, 1, 4])):
        index.apply(adding(payer + "x", ts=ts, props={"amount": amount}))
    assert answer_of(index) == [repr(row)]
