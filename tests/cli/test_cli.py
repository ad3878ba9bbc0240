import json
import os
import socket
import subprocess
import sys

import pytest

from gss_stream import Index
from gss_stream.ingest.kafka import broker
from gss_stream.store import directory
from tests.processes import free_port, gss, gss_error, gss_json


@pytest.fixture
def graph(tmp_path):
    (tmp_path / "graph.txt").write_text("a b\nb c\nc d\nd a\nd e\na b\n")
    return tmp_path / "graph.txt"


def test_index_publish_info_labels_search_verify(tmp_path, graph):
    data, events = tmp_path / "data", tmp_path / "events.jsonl"
    events.write_text('{"op": "remove_vertex", "u": "e"}\n\n{"op": "add_edge", "u": "a", "v": "c"}\n')
    assert gss_json("info", graph)[0].items() >= {"vertices": 5, "edges": 5, "repeats": 1}.items()
    assert gss_json("index", graph, "--data", data)[0]["version"] == 0
    assert gss_json("publish", events, "--to", data) == [{"events": 2, "version": 2}]
    assert gss_json("info", data)[0].items() >= {"vertices": 4, "edges": 5, "version": 2, "stale_labels": 0}.items()
    assert gss("labels", data).stdout.splitlines()[:2] == [
        "vertex\tpath\tstar\tcycle\tpaw\tdiamond\tclique",
        "a\t0\t0\t0\t0\t1\t0",
    ]
    queries = tmp_path / "queries.jsonl"
    queries.write_text(json.dumps({"name": "first", "edges": [[1, 2]]}) + "\n" + json.dumps({"edges": [[1, 2]]}))
    answers = gss_json("search", data, queries, graph)
    assert [answer["query"] for answer in answers] == ["first", f"{queries}:2", str(graph)]
    assert all(answer["version"] == 2 and answer["matches"] for answer in answers)
    assert "edge overlap" in gss("search", graph, graph).stdout
    assert gss("verify", data).returncode == 0
    assert "--depth 2, not 1" in gss_error("labels", data, "--depth", 1)


def test_reading_flags_standard_input_and_export(tmp_path):
    table, saved = "id,left,right\n1,a,=b\n2,c,d\n", tmp_path / "saved.csv"
    gss("export", "-", "--out", saved, input=table, env=os.environ | {"GSS_COLUMNS": "left,right"})
    assert saved.read_text() == 'source,target\na,"\'=b"\nc,d\n'
    assert "--columns; for a query, add --for-queries" in gss_error("match", saved, "-", input=table)
    found = gss("match", saved, "-", "--for-queries", "--columns", "2,3", "--json", input=table)
    assert json.loads(found.stdout)["count"] == 1


def test_a_bad_line_sends_nothing(tmp_path):
    events = tmp_path / "events.jsonl"
    events.write_text('{"op": "add_vertex", "u": "e"}\n' * 2000 + '{"op": "add_edge", "u": "a"}\n')
    assert f"{events}, line 2001: field 'v'" in gss_error("publish", events, "--to", tmp_path / "data")
    assert not (tmp_path / "data").exists()


def test_each_mishap_is_one_clear_line(tmp_path, graph, monkeypatch):
    monkeypatch.setattr(broker, "CONNECT_SECONDS", 1)
    monkeypatch.setattr(directory, "DYING_SECONDS", 0.1)
    assert "there is no file" in gss_error("info", tmp_path / "missing.txt")
    assert "not a data directory" in gss_error("info", tmp_path)
    assert "--data" in gss_error("index", graph)
    assert "cannot reach the service" in gss_error("info", f"http://127.0.0.1:{free_port()}")
    assert "http://HOST:PORT" in gss_error("publish", graph, "--to", "localhost:8000")
    assert "kafka://HOST:PORT/TOPIC" in gss_error("publish", graph, "--to", "kafka://nowhere")
    assert "cannot reach the Kafka broker" in gss_error("publish", graph, "--to", f"kafka://127.0.0.1:{free_port()}/t")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "in use" in gss_error("serve", "--data", tmp_path / "data", "--port", taken.getsockname()[1])
    with Index.build(graph, tmp_path / "data"):
        assert "locked" in gss_error("serve", "--data", tmp_path / "data", "--port", free_port())


@pytest.mark.parametrize(
    "program",
    [
        "from gss_stream import *; Index.build([(1, 2)]).search([(1, 2)])",
        "from gss_stream.cli.main import command_line; command_line()(['--help'], standalone_mode=False)",
    ],
)
def test_neither_ray_nor_kafka_is_loaded(program):
    check = "; import sys; print('loaded:', sorted({'ray', 'kafka'} & set(sys.modules)))"
    printed = subprocess.run([sys.executable, "-c", program + check], capture_output=True, text=True, check=True).stdout
    assert printed.splitlines()[-1] == "loaded: []"
