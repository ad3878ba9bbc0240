"""A history that is sorted on disk, or cut into slices, gives the notices of one pass through it in memory."""

import gc
import json
import random

import pandas
import pytest

import gss_stream
from gss_stream import InputError
from gss_stream.api import backtests
from gss_stream.backtesting import on_cluster, past_events, replay, slices, sorted_history
from gss_stream.formats.tables import parquet
from gss_stream.graph.snapshot import Snapshot
from tests.watching.test_backtests import FAN_IN, RULES, payments


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(parquet, "_BATCH_ROWS", 23)
    monkeypatch.setattr(past_events, "EVENTS_PER_PIECE", 17)
    monkeypatch.setattr(sorted_history, "EVENTS_PER_PART", 20)
    monkeypatch.setattr(sorted_history, "_SAMPLES_PER_PART", 5)
    monkeypatch.setattr(sorted_history, "_MEMORY_BYTES", 10_000)


@pytest.fixture
def cut(monkeypatch):
    """Replays the slices in this process, and lists them. tests/standby/soak.py has them run on a cluster."""
    made = []

    def replayed_here(history, trial, _progress):
        made.extend(own := list(slices.slices_of(history, trial, workers=4)))
        return [slices.replay_slice(each, trial) for each in own]

    monkeypatch.setattr(on_cluster, "_replayed_slices", replayed_here)
    monkeypatch.setattr(on_cluster, "_connected", lambda _: backtests.ExitStack())
    return made


@pytest.mark.parametrize("times", [600, 3])
def test_files_in_any_order_are_replayed_by_time_and_then_as_they_are_listed(tmp_path, times):
    frame = payments(3, 500).assign(time=lambda it: it.time % times, row=range(500))
    frame[:300].to_parquet(tmp_path / "one.parquet")
    frame[300:].to_parquet(tmp_path / "two.parquet")
    files = [tmp_path / "one.parquet", tmp_path / "two.parquet"]
    notices = gss_stream.backtest(files, "MATCH ()-[p]->() RETURN p.row").notices
    assert [notice.row["p.row"] for notice in notices] == frame.sort_values("time", kind="stable").row.tolist()


def test_a_long_replay_lets_go_of_the_graphs_of_earlier_writes(monkeypatch):
    monkeypatch.setattr(replay, "_EVENTS_PER_WRITE", 10)
    monkeypatch.setattr(replay, "_EVENTS_BETWEEN_COLLECTIONS", 100)
    held = []

    def count_graphs(share):
        if round(400 * share) % 100 == 0:
            held.append(sum(type(each) is Snapshot for each in gc.get_objects()))

    gss_stream.backtest(payments(1, 400), FAN_IN, params={"within": 30, "least": 2}, window=40, progress=count_graphs)
    assert len(held) == 4 and held[-1] <= held[0] + 2


def events_file(path, seed):
    """Payments, of which some replace or remove an earlier one, among ticks and changes of vertices."""
    chance, lines = random.Random(seed), []
    for u, v, ts, amount in payments(seed, 400).sort_values("time").itertuples(index=False):
        edge_id = str(chance.randrange(300))
        u = f"rare{ts // 90}" if chance.random() < 0.05 else u
        lines.append({"op": "add_edge", "u": u, "v": v, "ts": ts, "id": edge_id, "props": {"amount": amount}})
        others = [
            {"op": "add_vertex", "u": v, "type": chance.choice("AB"), "props": {"risk": chance.randrange(3)}},
            {"op": "remove_edge", "id": str(chance.randrange(300))},
            {"op": "tick", "ts": ts + 2},
        ]
        lines += [chance.choice(others)] if chance.random() < 0.1 else []
    path.write_text("\n".join(map(json.dumps, lines)))
    return path


@pytest.mark.parametrize(
    "query, options",
    [
        (FAN_IN, {"params": {"within": 30, "least": 2}}),
        (FAN_IN, {"params": {"within": 9, "least": 2}, "hold": 70}),
        (FAN_IN, {"params": {"within": 30, "least": 2}, "count": True}),
        (RULES / "cycle.cypher", {"params": {"within": 40}}),
        ("MATCH (a:A)-[p]->(b) WHERE b.risk > 0 RETURN a, collect(p.amount), collect(b.id)", {"expire_vertices": True}),
        ("MATCH (a) WHERE NOT (a)-->() RETURN a.id", {}),
        ("MATCH (a) RETURN count(*)", {"initial": True, "expire_vertices": True}),
        ("MATCH ()-[p]->() WITH count(*) AS n WHERE n < 34 RETURN 'few' AS state, n", {"key": "state"}),
        ("MATCH (a)-[p]->(b) WHERE now() > p.ts + 20 RETURN a.id", {"hold": 15}),
        ("a->b->c->a", {}),
        ("a-b-c-d-a", {"missing": 1, "count": True}),
    ],
)
@pytest.mark.slow_after_first
def test_slices_give_the_notices_of_one_process(tmp_path, cut, query, options):
    source = events_file(tmp_path / "events.jsonl", 1)
    whole = gss_stream.backtest(source, query, window=40, **options)
    sliced = gss_stream.backtest(source, query, window=40, ray_address="unused", **options)
    assert sliced.notices == whole.notices
    assert (sliced.alerts, sliced.cases, sliced.events, sliced.notes) == (
        whole.alerts,
        whole.cases,
        whole.events,
        whole.notes,
    )
    assert len(cut) > 5 and cut[-1].lead_in < whole.events // 3 and len(whole.notices) > 2


def test_a_slice_sees_the_clock_pass_through_a_gap_before_its_first_event(tmp_path, cut, monkeypatch):
    monkeypatch.setattr(past_events, "EVENTS_PER_PIECE", 4)
    edges = [{"op": "add_edge", "u": "x", "v": "y", "ts": ts} for ts in [*range(3), *range(100, 112)]]
    events = [{"op": "add_vertex", "u": "a", "props": {"due": 95}}, *edges]
    (tmp_path / "events.jsonl").write_text("\n".join(map(json.dumps, events)))
    rule = "MATCH (a) WHERE now() > a.due AND now() < a.due + 2 RETURN a.id"
    sliced = gss_stream.backtest(tmp_path / "events.jsonl", rule, window=10, hold=12, ray_address="unused")
    assert [(notice.kind, notice.time) for notice in sliced.notices] == [("appeared", 95), ("vanished", 109)]
    assert len(cut) == 4


def test_a_sweep_of_a_frame_is_sliced_and_scored(cut):
    options = {"params": {"within": 30}, "sweep": {"least": [2, 4]}, "truth": ["v1", "nobody"], "window": 40}
    whole = gss_stream.backtest(payments(1), FAN_IN, **options)
    sliced = gss_stream.backtest(payments(1), FAN_IN, ray_address="unused", **options)
    assert [(it.notices, it.recall, it.notes) for it in sliced] == [(it.notices, 0.5, it.notes) for it in whole]
    assert len(cut) > 5


def test_what_outlasts_the_window_is_replayed_in_one_piece_with_a_note(tmp_path, cut):
    frame = pandas.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "time": [1, None]})
    frame.to_parquet(tmp_path / "edges.parquet")
    result = gss_stream.backtest(tmp_path / "edges.parquet", "a->b", window=5, ray_address="unused")
    assert (len(result.notices), cut) == (2, [])
    assert any("in one piece, since an edge without a time" in note for note in result.notes)
    with pytest.raises(InputError, match="needs --window"):
        gss_stream.backtest(frame, "a->b", ray_address="unused")
