import random

import networkx as nx
import pytest

from gss_stream import Index, InputError, StoreError
from gss_stream.events.event import Event
from gss_stream.formats.event_file import read_events
from gss_stream.formats.options import Reading
from gss_stream.ingest import pacing
from tests.oracles import assert_equals_fresh_build, in_batches, random_events, replay, writer_of
from tests.processes import free_port, gss_error, gss_json
from tests.property_oracles import with_ticks


def replay_with_window(events, window, expire_vertices):
    """Returns the graph, the clock and the number of late edges."""
    graph, clock, late, declared = nx.Graph(), -float("inf"), 0, set()

    def expire():
        graph.remove_edges_from([(u, v) for u, v, ts in graph.edges(data="ts") if ts + window <= clock])

    for event in events:
        if event["op"] in ("add_edge", "tick") and "ts" in event:
            clock = event["ts"] if event.get("force") else max(clock, event["ts"])
            expire()
        if event["op"] != "tick":
            replay([event], graph)
        if event["op"] == "add_edge":
            time = event.get("ts", float("inf"))
            fields = graph.get_edge_data(str(event["u"]), str(event["v"]), {})
            fields["ts"] = max(time, fields.get("ts", time))
            late += time + window <= clock
            expire()
        if event["op"] == "add_vertex":
            declared.add(str(event["u"]))
        declared &= set(graph)
        if expire_vertices:
            graph.remove_nodes_from(set(nx.isolates(graph)) - declared)
    return graph, None if clock == -float("inf") else clock, late


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow_after_first
def test_unsorted_times_in_any_batches_and_across_restarts_give_one_graph(seed, tmp_path):
    chance, expire_vertices = random.Random(seed), seed % 2 == 1
    events = [
        event | ({"ts": number + chance.randint(-60, 10)} if chance.random() < 0.85 else {})
        for number, event in enumerate(random_events(seed, 400, vertices=30 if expire_vertices else 10))
    ]
    events = with_ticks(events, seed)
    index, done = Index.build([], tmp_path, window=50, expire_vertices=expire_vertices), 0
    for batch in in_batches(events, seed):
        done += len(batch)
        assert index.apply(batch) == done
        graph, clock, late = replay_with_window(events[:done], 50, expire_vertices)
        assert_equals_fresh_build(index, graph)
        assert (index.status().clock, index.status().late) == (clock, late)
        if chance.random() < 0.2:
            index.close()
            index = Index.open(tmp_path)


def test_without_a_window_times_do_not_matter():
    index = Index.build([])
    index.apply([{"op": "add_edge", "u": 1, "v": 2, "ts": 0}, {"op": "add_edge", "u": 2, "v": 3, "ts": 1e9}])
    assert index.status().edges == 2


def test_a_batch_that_is_not_stored_moves_no_clock(tmp_path, monkeypatch):
    def full_disk(*_):
        raise StoreError("no space left")

    index = Index.build([], tmp_path, window=10)
    index.apply({"op": "add_edge", "u": 1, "v": 2, "ts": 0})
    with monkeypatch.context() as patch, pytest.raises(StoreError):
        patch.setattr(writer_of(index).store, "append", full_disk)
        index.apply({"op": "add_edge", "u": 3, "v": 4, "ts": 100})
    index.apply({"op": "add_edge", "u": 5, "v": 6, "ts": 9})
    assert index.status().edges == 2
    index.apply({"op": "add_edge", "u": 5, "v": 6, "ts": 10})
    assert index.status().edges == 1


@pytest.mark.parametrize(
    ("content", "column", "expected"),
    [
        ("a b 1082040961\n", None, 1082040961),
        ("a b 5\n", None, None),
        ("a b 5\n", 3, 5),
        ("source,target,time\na,b,1970-01-02\n", None, 86400),
    ],
)
def test_timed_edge_lists(tmp_path, content, column, expected):
    (tmp_path / "edges").write_text(content)
    assert list(read_events(tmp_path / "edges", Reading(time_column=column))) == [
        Event("add_edge", "a", "b", ts=expected)
    ]


def test_a_bad_time_is_named(tmp_path):
    (tmp_path / "edges").write_text("source,target,ts\na,b,1\nb,c,noon\n")
    with pytest.raises(InputError, match="line 3: a time"):
        list(read_events(tmp_path / "edges"))


def test_pacing_releases_each_event_when_it_is_due(monkeypatch):
    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds

    messages = [[Event("add_edge", "a", "b", ts=ts)] for ts in (100, 100, 120, 110, 160)]
    for options, expected in [({"speed": 10}, [(0, 2), (2, 2), (6, 1)]), ({"rate": 2}, [(n / 2, 1) for n in range(5)])]:
        monkeypatch.setattr(pacing, "time", clock := Clock())
        assert [(clock.now, len(array)) for array in pacing.paced_messages(messages, **options)] == expected


def test_a_real_unsorted_stream_under_a_window(real_data, tmp_path):
    stream, data, window = real_data / "sx-mathoverflow/sx-mathoverflow.txt.gz", tmp_path / "data", 7 * 86400
    (tmp_path / "empty").touch()
    gss_json("index", tmp_path / "empty", "--data", data, "--window", window)
    assert gss_json("publish", stream, "--to", data)[0]["events"] == 506_550
    events = list(read_events(stream))
    clock = max(event.ts for event in events)
    graph = nx.empty_graph({end for event in events for end in (event.u, event.v)})
    graph.add_edges_from((it.u, it.v) for it in events if it.u != it.v and it.ts + window > clock)
    with Index.open(data) as index:
        assert_equals_fresh_build(index, graph)
    assert "--window" in gss_error("serve", "--data", data, "--window", 5, "--port", free_port())
