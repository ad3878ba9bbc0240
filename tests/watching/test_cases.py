"""Cases, `initial`, `replace`, deadlines, and what a rule does at its limits."""

import random
from collections import Counter

import pytest

from gss_stream import Index, InputError, limits
from gss_stream.watching.kinds import cypher as cypher_watcher
from tests.oracles import writer_of
from tests.watching.rule_oracle import answers_along, bag, random_stream
from tests.watching.rule_stores import pay, store, tick, told
from tests.watching.streams import adding, commit, feed

FAN_IN = """MATCH (a)-[p]->(b) WHERE p.ts > now() - 100 WITH b, count(DISTINCT a) AS payers WHERE payers >= $least
RETURN b.id AS account, payers"""
NO_SECOND_FACTOR = """MATCH (u)-[l:LOGIN]->(h) WHERE now() > l.ts + 600
AND NOT EXISTS { (h)-[m:MFA]->(u) WHERE l.ts < m.ts <= l.ts + 600 } RETURN u.id"""


def test_a_missing_second_factor_is_told_once_at_its_deadline():
    index = store()
    index.watch(NO_SECOND_FACTOR, name="w")
    index.apply([*adding("ah", "bh", type="LOGIN", ts=0.1), *adding("hb", type="MFA", ts=0.1 + 600)])
    assert told(index) == []
    tick(index, 5000)
    assert told(index) == [("appeared", 0.1 + 600, "time", "a")]


@pytest.mark.parametrize(
    "text", [NO_SECOND_FACTOR, "MATCH (a)-[p]->() WITH a, max(p.ts) AS last WHERE now() - last > 600 RETURN a.id"]
)
def test_a_deadline_beyond_the_window_gets_a_warning(text):
    assert "waits until an edge is 600 s old" in store(window=300).watch(text).notes[0]
    assert store(window=601).watch(text).notes == ()


def test_an_array_is_one_change_unless_the_answer_changes_with_the_time_in_it():
    index = store()
    index.watch(FAN_IN, name="w", params={"least": 1})
    index.apply([adding(ends, ts=ts)[0] for ends, ts in [("ax", 1), ("bx", 2), ("cx", 3), ("ay", 500), ("by", 501)]])
    appeared = [row[1:] for row in told(index) if row[0] == "appeared"]
    assert appeared == [(3, "event", "x", 3), (101, "time", "x", 2), (102, "time", "x", 1), (501, "event", "y", 2)]


def test_a_case_is_told_once_with_its_first_row():
    index = store()
    index.watch(FAN_IN, name="w", params={"least": 2}, key=["account"])
    pay(index, ("ax", 1), ("bx", 2), ("cx", 3), ("dx", 50))
    tick(index, 1000)
    assert told(index) == [("appeared", 2, "event", "x", 2), ("vanished", 103, "time", "x", 2)]


def test_a_hold_bridges_a_gap_and_outlasts_a_restart(tmp_path):
    with store(tmp_path) as index:
        index.watch(FAN_IN, name="w", params={"least": 2}, key="account", hold="1m")
        pay(index, ("ax", 1), ("bx", 2), ("ax", 159), ("bx", 160))
        tick(index, 300)
    with Index.open(tmp_path) as index:
        pay(index, ("ax", 318), ("bx", 319))
        assert index.watches()[0].hold == 60
        closed_and_opened = [("vanished", 319, "time", "x", 2), ("appeared", 319, "event", "x", 2)]
        assert told(index) == [("appeared", 2, "event", "x", 2), *closed_and_opened]


def test_a_hold_that_began_under_a_wrong_clock_ends_under_the_right_one():
    index = store()
    index.watch("MATCH (a)-->() RETURN a.id", name="w", hold=10)
    index.apply(adding("ab", ts=9000))
    index.apply({"op": "remove_vertex", "u": "a"})
    tick(index, 5, force=True)
    tick(index, 100)
    assert told(index)[1:] == [("vanished", 15, "time", "a")]


@pytest.mark.parametrize("seed, hold", [(1, 0), (2, 4), (3, 9)])
def test_cases_are_those_of_the_answer_at_every_moment(seed, hold):
    text = "MATCH (a)-[p]->() WHERE p.ts > now() - 6 RETURN a.id AS payer, p.ts AS ts"
    messages = [[event] for message in random_stream(seed, 120) for event in message if not event.get("force")]
    messages.insert(0, [{"op": "tick", "ts": 0}])
    index = store(window=30)
    index.watch(text, name="w", key="payer", hold=hold)
    expected, firsts, empty_since = [], {}, {}
    for _, time, step, answers in answers_along([text], messages, window=30):
        if answers is None:
            continue
        for payer in sorted(firsts.keys() - {row[0] for row in answers[0]}):
            if empty_since.setdefault(payer, time) + hold <= time:
                expected.append(("vanished", empty_since.pop(payer) + hold, payer, firsts.pop(payer)))
        for payer, ts in answers[0]:
            empty_since.pop(payer, None)
            if payer not in firsts:
                firsts[payer] = ts
                expected.append(("appeared", time, payer, ts))
        assert step != "start" or not expected
    assert len(expected) > 8
    assert sorted((kind, time, *row) for kind, time, _, *row in told(feed(index, messages, seed))) == sorted(expected)


@pytest.mark.parametrize("query, row", [("MATCH (a)-->(b) RETURN a.id, b.id", ("a", "x")), ("u->v", ("a", "x"))])
def test_initial_tells_what_exists_and_only_once(query, row):
    index = store()
    pay(index, ("ax", 7))
    for _ in range(2):
        index.watch(query, name="w", initial=True)
    index.apply({"op": "remove_vertex", "u": "x"})
    assert told(index) == [("appeared", 7, "initial", *row), ("vanished", 7, "event", *row)]


def test_a_case_that_existed_at_the_start_is_not_told_again(tmp_path):
    with store(tmp_path) as index:
        pay(index, ("ax", 1), ("bx", 2))
        index.watch(FAN_IN, name="w", params={"least": 2}, key="account")
    with Index.open(tmp_path) as index:
        pay(index, ("cx", 3), ("ay", 500))
        assert told(index) == [("vanished", 102, "time", "x", 2)]


def test_replace_tells_the_difference_case_by_case_and_keeps_the_old_notices(tmp_path):
    with store(tmp_path) as index:
        first = index.watch(FAN_IN, name="w", params={"least": 2}, key="account")
        pay(index, ("ax", 1), ("bx", 2), ("cx", 3), ("ay", 4), ("by", 5))
        commit(index, [adding("az", ts=6), adding("bz", ts=7)])  # The old rule has yet to see these.
        other = FAN_IN.replace("payers >= $least", "payers >= $least OR b.id = 'v'").replace(", payers", ", 1 AS one")
        pay_later = adding("av", ts=8)
        commit(index, [pay_later])
        for _ in range(2):
            assert index.watch(other, name="w", params={"least": 3}, key="account", replace=True).since == first.since
    with Index.open(tmp_path) as index:
        tick(index, 102)
        assert [(*row[:4],) for row in told(index)] == [
            *(("appeared", time, "event", account) for time, account in [(2, "x"), (5, "y"), (7, "z")]),
            *(("vanished", 8, "replace", account) for account in "yz"),
            ("appeared", 8, "replace", "v"),
            ("vanished", 101, "time", "x"),
        ]
        notices = list(index.notices("w"))
        assert [notice.number for notice in notices] == list(range(1, 8))
        assert (notices[5].row, notices[6].row) == ({"account": "v", "one": 1}, {"account": "x", "payers": 2})


@pytest.mark.parametrize("seed", range(3))
def test_the_notices_add_up_to_the_answer_across_replacements(seed):
    forms = [
        ("MATCH (a)-[p]->() WHERE p.ts > now() - 9 RETURN a.id AS x", {}),
        ("MATCH (a)-[p:x]->() RETURN a.id AS x", {}),
        ("MATCH ()-->(b) RETURN b.id AS x", {"hold": 0}),
        ("MATCH (a)-[p]->() RETURN a.id AS x, count(*) AS y", {}),
        ("x-[y]->y", {}),
    ]
    chance, index, messages = random.Random(seed), store(), random_stream(seed, 150)
    for first in range(0, len(messages), 6):
        query, options = chance.choice(forms)
        index.watch(query, name="w", replace=True, initial=True, **options)
        commit(index, messages[first : first + 6])
        rows = Counter()
        for notice in index.notices("w"):
            rows[tuple(sorted((notice.row or notice.mapping).items()))] += 1 if notice.kind == "appeared" else -1
        if query.startswith("MATCH"):
            answer = bag(index.query(query).rows)
            expected = Counter(set(answer)) if options else answer
            assert bag([value for _, value in row] for row in rows.elements()) == expected
        else:
            assert sorted(rows.elements()) == sorted(
                tuple(sorted(it.mapping.items())) for it in index.match(query).matches
            )
        assert min(rows.values(), default=0) >= 0


def test_a_refused_replacement_leaves_the_watch_running(monkeypatch):
    index = store()
    index.watch("MATCH (a)-->() RETURN a.id", name="w")
    pay(index, ("ax", 1), ("bx", 2))
    monkeypatch.setattr(limits, "INITIAL_ROWS", 3)
    with pytest.raises(InputError, match="may start with 3 notices, and this one has 4"):
        index.watch("MATCH ()-->(b) RETURN b.id", name="w", replace=True)
    pay(index, ("cx", 3))
    assert [row[-1] for row in told(index)] == ["a", "b", "c"]


@pytest.mark.parametrize(
    "query, options, reason",
    [
        ("MATCH (a)\nRETURN now() - a.born", {}, "line 2, column 8.*now\\(\\) must stand on one side"),
        ("MATCH ()-[p]->() WHERE now() = p.ts RETURN p", {}, "column 24.*must stand on one side"),
        ("MATCH ()-[p]->() WHERE 2 * now() > p.ts RETURN p", {}, "must stand on one side"),
        ("MATCH ()-[p]->() WHERE now() - 1 > now() - p.ts RETURN p", {}, "must stand on one side"),
        ("MATCH (a)-[e*]->() WHERE all(x IN e WHERE x.ts % now() > 1) RETURN a", {}, "must stand on one side"),
        ("MATCH (a) WHERE a.due < datetime() RETURN a", {}, "column 25.*compare seconds with now"),
        ("MATCH ()-[p]->() WHERE p.ts > now() - $w RETURN p", {"params": {"w": "7d"}}, "needs a number such as"),
        ("MATCH ()-[p]->() WHERE p.ts > now() - duration('P1D') RETURN p", {}, "now\\(\\) is in seconds"),
        ("MATCH ()-[p]->() RETURN percentileCont(p.amount, 95)", {}, "a percentile from 0 to 1"),
        ("MATCH (a) RETURN a LIMIT 1", {}, "SKIP or LIMIT is not supported"),
        ("MATCH (a) CALL (a) { MATCH (a)--(b) RETURN b SKIP 1 } RETURN b", {}, "SKIP or LIMIT is not supported"),
        ("MATCH p = shortestPath((a)-[*]->(b)) RETURN p", {}, "shortestPath is not supported"),
        ("MATCH (a) RETURN rand()", {}, "a random number"),
        ("MATCH (a)--(b) WITH collect(b) AS l RETURN any(x IN l WHERE (x)-->())", {}, "UNWIND the list"),
        ("MATCH (a) RETURN a.id AS account", {"key": "acount"}, "'acount' is not among the query's columns"),
        ("triangle", {"hold": 5}, "hold is for a Cypher query"),
        ("triangle", {"replace": True}, "needs the name"),
        ("triangle", {"initial": True, "min_overlap": 0.8}, "search for them"),
    ],
)
def test_a_rule_that_cannot_stand_is_refused_with_its_place_and_the_reason(query, options, reason):
    index = store()
    with pytest.raises(InputError, match=reason):
        index.watch(query, **options)
    assert index.watches() == []


def test_now_is_refused_where_there_is_no_clock():
    with pytest.raises(InputError, match="needs a clock"):
        Index.build([], labels=False).watch("MATCH (a) WHERE now() > 5 RETURN a")


def test_a_value_that_an_aggregate_cannot_take_costs_only_its_own_row():
    index = store()
    index.watch("MATCH ()-[p]->(b) WHERE p.ts > now() - 10 RETURN b.id, sum(p.amount)", name="w")
    for ts, amount in enumerate([5, "90", 6]):
        index.apply(adding("ab", ts=ts, props={"amount": amount}))
    tick(index, 100)
    (failure,) = [notice.reason for notice in index.notices("w") if notice.reason]
    assert "'b'" in failure and "sum needs numbers, not the text '90'" in failure
    assert [row[-1] for row in told(index) if row[0] == "appeared"] == [5, 11, 6]


def test_groups_and_cases_are_rebuilt_after_an_overflow(monkeypatch):
    index = store()
    index.watch("MATCH (a)-->(b) RETURN b.id, count(*)", name="w")
    index.watch("MATCH (a)-->(b) RETURN b.id", name="cases", hold=0)
    index.apply(adding("ax"))
    index.status()
    with monkeypatch.context() as patched:
        patched.setattr(limits, "WATCH_STEPS", 5000)
        index.apply(adding(*((str(n), "y") for n in range(200))))
        index.status()
    index.apply(adding("ay"))
    assert [row[:1] + row[3:] for row in told(index, after=1)] == [
        ("overflow",),
        ("vanished", "y", 200),
        ("appeared", "y", 201),
    ]
    assert [row[:1] + row[3:] for row in told(index, "cases")] == [("appeared", "x"), ("overflow",), ("appeared", "y")]


def test_groups_are_rebuilt_after_a_skip(monkeypatch):
    index = store()
    index.watch("MATCH ()-->(b) RETURN count(*)", name="w")
    index.apply(adding("ax"))
    index.status()
    with monkeypatch.context() as patched:
        patched.setattr(limits, "WATCH_LAG_BYTES", 1)
        commit(index, [adding("bx"), adding("cx")])
        writer_of(index).catch_up()
    index.apply(adding("dx"))
    assert [row[:1] + row[3:] for row in told(index, after=2)] == [("behind",), ("vanished", 3), ("appeared", 4)]


def test_a_watch_that_would_hold_too_much_says_so_and_goes_on_once_it_fits(monkeypatch):
    monkeypatch.setattr(limits, "WATCH_HELD_MEGABYTES", 1)
    index = store()
    index.watch("MATCH (a)-->(b) RETURN count(DISTINCT a) > 0 AS any", name="w", key="any")
    index.apply(adding(*((str(n), "x") for n in range(20_000))))
    index.apply(adding("ay"))
    assert ["more than 1 MB" in notice.reason for notice in index.notices("w")] == [True]
    with pytest.raises(InputError, match="would hold more than 1 MB"):
        index.watch("MATCH (a)-->(b) RETURN count(DISTINCT a)", initial=True)
    index.apply({"op": "remove_vertex", "u": "x"})
    index.status()
    monkeypatch.setattr(cypher_watcher.time, "monotonic", lambda real=cypher_watcher.time.monotonic: real() + 100)
    index.apply(adding("by"))
    again, *cases = index.notices("w", 1)
    assert "fits into its memory again" in again.reason
    assert [(notice.kind, notice.row["any"]) for notice in cases] == [("vanished", False), ("appeared", True)]


def test_held_edges_outlast_the_compaction_of_their_rows():
    index = store(window=3000)
    text = "MATCH (a)-[p]->() WHERE p.ts > now() - 2500 AND p.keep WITH a, collect(p) AS all RETURN [x IN all | x.ts]"
    index.watch(text, name="w")
    for first in range(0, 12_000, 500):
        commit(index, [adding("ab", ts=ts, props={"keep": ts % 1000 == 7}) for ts in range(first, first + 500)])
        index.status()
    assert told(index)[-1][-1] == index.query(text).rows[0][0] == [10_007, 11_007]


def test_at_shows_the_graph_as_it_was():
    index = store(window=100)
    index.apply([*adding("ab", ts=10), *adding("bc", ts=20), *adding("ca", ts=30), *adding("ad")])
    text = "MATCH (a)-[p]->(b) RETURN a.id + b.id AS e, (b)-->(:X) OR (b)-->(), now() ORDER BY e"
    assert index.query(text, at=20).rows == [["ab", True, 20], ["ad", False, 20], ["bc", False, 20]]
    assert index.query("MATCH (a {id: 'c'}), (b {id: 'a'}) WHERE (a)-->(b) RETURN 1", at=29).rows == []
    assert index.query("MATCH ({id: 'b'})-[*]->(x) RETURN DISTINCT x.id", at="1970-01-01T00:00:25Z").rows == [["c"]]
    assert index.query("MATCH ()-->() RETURN count(*)", at=15).notes == []
    tick(index, 115)
    assert ["has dropped" in note for note in index.query("MATCH ()-->() RETURN count(*)", at=15).notes] == [True]
    assert index.query("MATCH ()-->() RETURN count(*)", at=110).notes == []
    with pytest.raises(InputError, match="give seconds, or a time"):
        index.query("RETURN 1", at="noon")
    with pytest.raises(InputError, match="--model property"):
        Index.build([], labels=False).query("RETURN 1", at=5)
