"""A backtest gives the live notices, and each rule of the rule book finds what it describes."""

import json
import random

import pandas
import pytest

import gss_stream
from gss_stream import Index, InputError
from gss_stream.backtesting import replay
from tests.processes import ROOT, gss, gss_error
from tests.watching.streams import adding

RULES = ROOT / "examples" / "rules"
FAN_IN = RULES / "fan-in.cypher"
DAY = 86400


def payments(seed, count=300):
    chance = random.Random(seed)
    rows = [(f"v{chance.randrange(9)}", f"v{chance.randrange(9)}", chance.randrange(600)) for _ in range(count)]
    return pandas.DataFrame(
        [(*row, chance.randrange(90, 100)) for row in rows], columns=["from", "to", "time", "amount"]
    )


@pytest.mark.parametrize(
    "query, options",
    [
        (FAN_IN, {"params": {"within": 30, "least": 3}, "hold": 10}),
        (RULES / "cycle.cypher", {"params": {"within": 40}}),
        ("MATCH (a)-[p]->() RETURN a.id, sum(p.amount)", {"initial": True, "per_event": False}),
        ("a->b->c->a", {}),
    ],
)
def test_a_backtest_gives_exactly_the_live_notices(query, options, tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "_EVENTS_PER_WRITE", 70)
    frame = payments(1)
    live = Index.build([], tmp_path / "live", model="property", labels=False, window=50)
    live.watch(query, name="backtest", **options)
    for u, v, ts, amount in frame.sort_values("time", kind="stable").itertuples(index=False):
        live.apply(adding((u, v), ts=ts, props={"amount": amount}))
    expected = list(live.notices("backtest"))
    live.close()
    frame[:100].to_csv(tmp_path / "one.csv", index=False)
    frame[100:].to_parquet(tmp_path / "two.parquet")
    Index.build(frame, tmp_path / "data", model="property", labels=False).close()
    assert len(expected) > 10
    for source in frame, [tmp_path / "one.csv", tmp_path / "two.parquet"], tmp_path / "data":
        assert gss_stream.backtest(source, query, window=50, **options).notices == expected


def test_only_a_property_that_is_missing_gets_a_note():
    text = "MATCH ()-[p]->() WITH p, {x: p.ts} AS y RETURN y.x, p.amout"
    (note,) = gss_stream.backtest([("a", "b", {"ts": 1, "amount": 2})], text).notes
    assert "'amout'" in note


def test_an_index_tries_a_rule_on_its_own_edges():
    index = Index.build(payments(2), model="property", labels=False)
    result = index.backtest(FAN_IN, {"within": 20, "least": 3})
    assert result.notices == gss_stream.backtest(index, FAN_IN, params={"within": 20, "least": 3}).notices
    frame = result.to_pandas()
    assert list(frame.columns) == ["number", "version", "time", "cause", "kind", "account", "payers"]
    appeared = frame[frame.kind == "appeared"]
    assert (result.alerts, result.cases, index.watches()) == (len(appeared), appeared.account.nunique(), [])
    assert result.alerts > result.cases > 0


@pytest.fixture
def fans(tmp_path):
    """The accounts 20, 30 and 40 have two, three and four payers."""
    rows = [f"{payer},{10 * size},{10 * size + payer}" for size in (2, 3, 4) for payer in range(size)]
    (tmp_path / "fans.csv").write_text("\n".join(["payer,payee,time", *rows]))
    return tmp_path / "fans.csv"


@pytest.mark.parametrize("truth", ["account,kind\n40,a\n30,b\n99,c\n40,d", "99\n40.0\n30", "id\n30\n40\nnobody"])
def test_a_sweep_is_scored_against_a_truth(fans, tmp_path, truth):
    (tmp_path / "truth.csv").write_text(truth)
    runs = gss_stream.backtest(fans, FAN_IN, truth=tmp_path / "truth.csv", sweep={"least": [2, 4, 9]})
    scores = [(run.params["least"], run.cases, run.precision, run.recall) for run in runs]
    assert scores == [(2, 3, 2 / 3, 2 / 3), (4, 1, 1, 1 / 3), (9, 0, None, 0)]
    assert ["1 of the true cases name no vertex" in note for note in runs[0].notes] == [True]


def test_the_command_scores_writes_and_draws(fans, tmp_path):
    (tmp_path / "truth.csv").write_text("account\n40\n")
    outputs = "--out", tmp_path / "notices.csv", "--plot", tmp_path / "runs.svg", "--truth", tmp_path / "truth.csv"
    lines = gss("backtest", fans, FAN_IN, "--sweep", "least=[3, 4]", "--json", *outputs).stdout.splitlines()
    assert list(map(json.loads, lines)) == [
        {"params": {"within": DAY, "least": 3}, "alerts": 2, "cases": 2, "precision": 0.5, "recall": 1},
        {"params": {"within": DAY, "least": 4}, "alerts": 1, "cases": 1, "precision": 1, "recall": 1},
    ]
    written = pandas.read_csv(tmp_path / "notices.csv")
    assert written[["$least", "time", "account"]].values.tolist() == [[3, 32, 30], [3, 42, 40], [4, 43, 40]]
    assert "least = 4" in (tmp_path / "runs.svg").read_text()
    assert "no parameter $lest" in gss_error("backtest", fans, FAN_IN, "--sweep", "lest=[1]")


@pytest.mark.parametrize(
    "query, keywords, reason",
    [
        (FAN_IN, {"sweep": {"least": 3}}, "needs a list"),
        (FAN_IN, {"sweep": {"least": range(500)}}, "may have 100 runs"),
        ("triangle", {"sweep": {"least": [3]}}, "parameters of a Cypher query"),
        (FAN_IN, {"sweep": [1]}, "gives each parameter a list"),
        (FAN_IN, {"truth": 5}, "must be a file, a frame or a list"),
        (FAN_IN, {"truth": []}, "lists no case"),
        (FAN_IN, {"truth": ["40"], "key": ["account", "payers"], "params": {"least": 2}}, "only 1"),
        (FAN_IN, {"webhook": "http://127.0.0.1/"}, "no option 'webhook'"),
        ("missing.cypher", {}, "there is no file missing.cypher"),
    ],
)
def test_a_bad_backtest_is_refused(fans, query, keywords, reason):
    with pytest.raises(InputError, match=reason):
        gss_stream.backtest(fans, query, **keywords)


@pytest.mark.parametrize("encoding, newline", [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_a_rule_file_gives_defaults_that_the_caller_overrides(tmp_path, encoding, newline):
    lines = [
        '// $name = "a // b"  // a remark',
        "// $n = 1",
        "// key = x",
        "// hold = 2m",
        "MATCH (a) RETURN $name AS x",
    ]
    (tmp_path / "rule.txt").write_bytes(newline.join(lines).encode(encoding))
    watch = Index.build([], model="property", labels=False).watch(tmp_path / "rule.txt", params={"n": 2}, hold=5)
    assert (watch.query["params"], watch.key, watch.hold) == ({"name": "a // b", "n": 2}, ("x",), 5)


def paying(*rows):
    return [(ends[0], ends[1], {"ts": ts, "amount": amount}) for ends, ts, amount in rows]


def logins(*rows):
    return [(ends[0], ends[1], {"ts": ts, "type": kind, "user": user}) for ends, ts, kind, user in rows]


RING = "abcdefghijkl"
# Each has one true case, whose first column is given, and near misses.
STORIES = {
    "cycle": (
        paying(
            *((u + v, at, 100 - at) for at, (u, v) in enumerate(zip(RING, RING[1:] + "a"))),
            *(("xy", 20, 100), ("yz", 21, 50), ("zx", 22, 50)),
        ),
        "a",
    ),
    "fan-in": (
        paying(*((u + "x", 1, 1) for u in "abcde"), *((u + "y", 2, 1) for u in "abcda"), ("ey", 2 * DAY, 1)),
        "x",
    ),
    "fan-out": (paying(*(("x" + v, 1, 1) for v in "abcde"), *(("y" + v, 2, 1) for v in "abcda")), "x"),
    "structuring": (
        paying(*(("ax", at, 9500) for at in range(3)), ("ay", 4, 9500), ("ay", 5, 9500), ("ay", 6, 10000)),
        "x",
    ),
    "scatter-gather": (
        paying(*(("s" + m, 2, 1) for m in "abc"), *(("r" + m, 9, 1) for m in "abc"), *((m + "t", 5, 1) for m in "abc")),
        "s",
    ),
    "pass-through": (
        paying(("am", 1, 2000), ("mb", 60, 1900), ("an", 1, 2000), ("nb", 4000, 1900), ("nc", 9, 900)),
        "m",
    ),
    "dormant": (
        paying(
            ("xa", 0, 1),
            ("xb", 0, 1),
            ("yb", 100 * DAY, 1),
            ("az", 200 * DAY, 9000),
            ("bz", 200 * DAY, 9000),
            ("cz", 200 * DAY, 9000),
        ),
        "a",
    ),
    "reaches-flagged": (paying(("mF", 5, 10), ("ab", 1, 2000), ("bm", 2, 10), ("cF", 3, 2000), ("dc", 4, 2000)), "c"),
    "lateral-movement": (
        logins(
            *((ends, at, "LOGIN", "eve") for at, ends in enumerate(["ab", "bc", "cd"])),
            *((ends, 700 * at, "LOGIN", "bob") for at, ends in enumerate(["ab", "bc", "cd"])),
        ),
        "eve",
    ),
    "first-seen": (paying(("bx", 1, 10), ("bx", 2, 9000), ("ax", 3, 9000), ("ax", 4, 9000)), "a"),
    "missing-second-factor": (
        logins(("ah", 0, "LOGIN", ""), ("bh", 0, "LOGIN", ""), ("hb", 600, "MFA", ""), ("ha", 601, "MFA", "")),
        "a",
    ),
}


@pytest.mark.parametrize("path", sorted(RULES.iterdir()), ids=lambda path: path.stem)
def test_each_rule_of_the_book_finds_its_case_and_no_near_miss(path):
    edges, case = STORIES[path.stem]
    index = Index.build(edges, model="property", labels=False)
    index.apply({"op": "add_vertex", "u": "F", "props": {"flagged": True}})
    notices = gss_stream.backtest(index, path).notices
    assert [next(iter(notice.row.values())) for notice in notices if notice.kind != "vanished"] == [case]
