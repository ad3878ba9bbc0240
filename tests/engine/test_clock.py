"""The clock, ticks, and what guards against a wrong time."""

import pytest

from gss_stream import Index, InputError
from gss_stream.events.decoding import decode
from gss_stream.events.wire import check_all, joined, split
from gss_stream.ingest.transaction import Transaction
from tests.oracles import writer_of
from tests.processes import gss, gss_error, gss_json, ingesting, wait_for
from tests.watching.streams import adding

NOW = 1_700_000_000
with_a_clock = pytest.mark.parametrize(
    "settings", [{"model": "property"}, {"model": "property", "window": 60}, {"window": 60}], ids=str
)


def tick(ts, **more):
    return {"op": "tick", "ts": ts, **more}


@with_a_clock
def test_a_time_in_milliseconds_is_refused_and_changes_nothing(settings):
    index = Index.build([], labels=False, **settings)
    index.apply(adding("ab", ts=NOW))
    for message in adding("cd", ts=1000 * NOW), [tick(1000 * NOW)], [*adding("ef", ts=NOW + 1), tick(1000 * NOW)]:
        with pytest.raises(InputError, match=r"more than --max-jump, which is ten years; times are in seconds"):
            index.apply(message)
    assert index.apply(adding("bc", ts=NOW + 2)) == 2
    assert (index.status().edges, index.status().clock) == (2, NOW + 2)


def test_the_default_lets_a_simulation_go_on_to_real_dates_and_a_given_limit_does_not():
    free, guarded = (Index.build([], model="property", max_jump=most) for most in (None, "1h"))
    for index in free, guarded:
        index.apply(adding("ab", ts=5))
    free.apply(adding("ab", ts=NOW))
    guarded.apply(tick(3605))
    with pytest.raises(InputError, match="which is 3,600 s"):
        guarded.apply([tick(6000), tick(8000)])
    guarded.apply(tick(NOW, force=True))
    assert free.status().clock == guarded.status().clock == NOW


def test_a_first_array_is_guarded_from_event_to_event():
    index = Index.build([], model="property")
    with pytest.raises(InputError, match="max-jump"):
        index.apply([tick(NOW), tick(1000 * NOW)])
    assert index.apply([tick(year * 365 * 86400) for year in range(20, 55)]) == 35


def test_a_refused_message_leaves_the_others_of_its_write_alone():
    index = Index.build([], window=60)
    transaction = Transaction(writer_of(index))
    transaction.add(check_all(adding("ab", ts=NOW)), None)
    with pytest.raises(InputError):
        transaction.add(check_all([tick(NOW + 100), tick(1000 * NOW)]), None)
    transaction.add(check_all(adding("bc", ts=NOW + 1)), None)
    transaction.commit()
    assert (index.status().edges, index.status().clock) == (2, NOW + 1)


@pytest.mark.parametrize("model", ["simple", "property"])
def test_late_edges_are_counted_and_a_forced_tick_mends_a_wrong_clock(tmp_path, model):
    with Index.build([], tmp_path, model=model, window=60) as index:
        index.apply(adding("ab", ts=1000 * NOW))
        index.apply(adding("cd", ts=NOW))
        assert (index.status().late, index.status().problem) == (1, None)
        index.apply(adding(*["cd"] * 20, ts=NOW))
    with Index.open(tmp_path) as index:
        status = index.status()
        assert (status.late, status.edges) == (21, 1)
        assert "nearly all edges are late" in status.problem and '"force": true' in status.problem
        index.apply(tick(NOW))
        assert index.status().clock == 1000 * NOW
        index.apply([tick(NOW, force=True), *adding("ef", ts=NOW)])
        status = index.status()
        assert (status.late, status.edges, status.clock, status.problem) == (21, 2, NOW, None)
        index.apply(tick(NOW + 60))
        assert index.status().edges == 1


def test_a_first_build_starts_the_clock_and_a_simple_graph_has_none(caplog):
    assert Index.build([("a", "b", {"ts": 7}), ("b", "c", {"ts": 3})], model="property").status().clock == 7
    simple = Index.build([])
    assert (simple.apply(tick(5)), simple.status().clock) == (1, None)
    assert "ticks are ignored" in caplog.text


def test_a_store_keeps_a_new_max_jump(tmp_path):
    Index.build([], tmp_path, window="7d").close()
    Index.open(tmp_path, max_jump="15m").close()
    status = Index.open(tmp_path).status()
    assert (status.window, status.max_jump) == (604_800, 900)


def test_a_first_build_keeps_only_the_vertices_that_must_stay(tmp_path):
    graph = {"model": "property", "directed": True, "vertices": {"typed": "T", "lone": None}}
    whole = Index.build([], model="property")
    whole.apply([{"op": "add_vertex", "u": name, "type": kind} for name, kind in graph["vertices"].items()])
    whole.apply({"op": "add_vertex", "u": "rich", "props": {"n": 1}})
    whole.apply([*adding(("typed", "old"), ("rich", "old"), ts=1), *adding(("x", "y"), ts=50)])
    Index.build(whole.to_networkx(), tmp_path, model="property", window=10, expire_vertices=True).close()
    index = Index.open(tmp_path)
    assert set(index.to_networkx()) == {"typed", "lone", "rich", "x", "y"}
    index.apply([*adding(("lone", "rich"), ts=51), tick(100)])
    assert set(index.to_networkx()) == {"typed", "lone", "rich"}


@pytest.mark.parametrize("model", ["simple", "property"])
def test_ids_that_never_repeat_take_no_more_slots(model):
    index = Index.build([], model=model, labels=False, window=50, expire_vertices=True)
    for first in range(0, 5000, 100):
        index.apply([{"op": "add_edge", "u": f"u{at}", "v": f"v{at}", "ts": at} for at in range(first, first + 100)])
    assert index.status().vertices == 100
    assert writer_of(index).replica.graph.slot_count <= 300


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: decode(b'{"op": "tick"}'), "'ts' must be a number of seconds, not nothing"),
        (lambda: decode(b'{"op": "tick", "ts": 1, "force": "yes"}'), "'force' must be true or false"),
        (lambda: Index.build([], expire_vertices=True), "needs a window"),
        (lambda: Index.build([], max_jump=5), "only with a window"),
        (lambda: Index.build([], window="7 weeks"), "such as 90s, 15m, 12h or 7d"),
        (lambda: Index.build([], window="-1h"), "above 0"),
        (lambda: Index.build([]).count(triangles=True, timeout="2h"), "less than or equal to 3600"),
        (lambda: Index.build([]).query("MATCH (a) RETURN a", timeout="soon"), "timeout: give a number of seconds"),
        (lambda: split([], "2,0"), "Message-Lengths"),
    ],
)
def test_mistakes_are_named(call, reason):
    with pytest.raises(InputError, match=reason):
        call()


@pytest.mark.parametrize(("lengths", "header"), [([3], None), ([1, 1, 1], "1"), ([2, 1, 3, 3], "2,1,3")])
def test_messages_travel_together_and_are_told_apart_again(lengths, header):
    messages = [check_all(adding(*["ab"] * length, ts=number)) for number, length in enumerate(lengths)]
    assert joined(messages)[1] == header
    assert split(*joined(messages)) == messages


def write_payments(path, *times):
    lines = (f'{{"op": "add_edge", "u": "a", "v": "b{at}", "ts": {ts}}}\n' for at, ts in enumerate(times))
    path.write_text("".join(lines))
    return path


def test_publishing_sends_nothing_of_a_file_with_a_jump_and_tells_of_late_edges(tmp_path):
    payments, data = (
        write_payments(tmp_path / "payments.jsonl", NOW, 1000 * NOW, NOW + 1, NOW - 9000),
        tmp_path / "data",
    )
    (tmp_path / "empty").touch()
    gss_json("index", tmp_path / "empty", "--data", data, "--model", "property", "--no-labels", "--window", "1h")
    assert "message 2: ts 1700000000000 would move the clock" in gss_error("publish", payments, "--to", data)
    said = gss("publish", payments, "--to", data, "--skip-bad-rows").stderr
    assert "skipped 1 for their times" in said and "1 of the edges were late" in said
    status = Index.open(data).status()
    assert (status.version, status.edges, status.late) == (3, 2, 1)


def test_through_kafka_each_published_event_is_a_message_of_its_own(broker, tmp_path):
    payments = write_payments(tmp_path / "payments.jsonl", NOW, 1000 * NOW, NOW + 1)
    gss_json("publish", payments, "--to", broker.address("jumps"))
    with Index.build([], tmp_path / "data", model="property", labels=False) as index:
        index.watch("MATCH ()-->(b) RETURN b.id", name="w")
        with ingesting(index, broker.address("jumps")):
            wait_for(lambda: index.status().version == 2)
        writer_of(index).catch_up()
        assert [(it.version, it.row["b.id"]) for it in index.notices("w")] == [(1, "b0"), (2, "b2")]
        ((_, rejection),) = writer_of(index).messages.rejections(0, 9)
        assert "max-jump" in rejection.reason
        assert decode(rejection.message) == check_all(adding(("a", "b1"), ts=1000 * NOW))
