"""What is written of a property graph reads back, by us and by others, or a note says what is lost."""

import csv
import json
from contextlib import closing

import igraph
import msgpack
import networkx as nx
import pandas as pd
import pytest
from kafka import KafkaConsumer
from pyarrow import parquet

from gss_stream import Client, Index, InputError, read_graph
from gss_stream.formats.writing.graphs import write_graph
from gss_stream.formats.writing.result_table import write_table
from gss_stream.graph.builder import snapshot_of
from tests.formats.property_graphs import NUMBERS, TEXTS, contents, edges_of, kept, random_events
from tests.processes import SMALL, Service, gss, gss_error, gss_json

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PAYMENTS = "tx,payer,payee,type,amount,time\nt1,a,b,PAYS,90.5,10\nt2,a,b,PAYS,7,20\nt3,b,a,OWES,x,\nt4,c,c,,,30\n"


def indexed(events):
    index = Index.build([], model="property", labels=False)
    index.apply(events)
    return index


def written(index, path):
    return write_graph(index._answerer.snapshot(), path)


@pytest.mark.parametrize("form", ["json", "graphml", "jsonl", "json.gz", "networkx"])
@pytest.mark.slow_after_first
def test_everything_comes_back(tmp_path, form):
    for seed in range(20):
        index, path = indexed(random_events(seed)), tmp_path / f"graph.{form}"
        if form == "networkx":
            back = kept(index.to_networkx())
        else:
            assert written(index, path) == []
            back = indexed(map(json.loads, path.read_text().splitlines())) if form == "jsonl" else kept(path)
        assert contents(back) == contents(index), seed
        if form in ("json", "graphml"):
            assert read_graph(path).edge_count == index.status().pairs


@pytest.mark.parametrize("form", ["csv", "tsv", "parquet"])
@pytest.mark.slow_after_first
def test_edges_come_back_from_a_table(tmp_path, form):
    for seed in range(20):
        index = indexed(random_events(seed, [*TEXTS, *NUMBERS], with_vertices=False))
        notes = written(index, tmp_path / f"graph.{form}")
        back = kept(tmp_path / f"graph.{form}", id_column="id")
        if "become floats" not in "".join(notes):
            assert contents(back)[1] == contents(index)[1], seed
        assert all(json.loads(edge) in map(json.loads, contents(back)[1]) for edge in contents(index)[1])


def test_a_form_says_what_it_cannot_hold(tmp_path):
    events = [{"op": "add_edge", "u": "a", "v": "b", "id": "e", "props": {"code": "12"}}]
    index = indexed([*events, {"op": "add_vertex", "u": "c", "type": "Shop", "props": {"age": 3}}])
    vertices, ids, kinds = written(index, tmp_path / "graph.csv")
    assert "vertex types or vertex properties or vertices without edges (1)" in vertices
    assert ("--id-column id" in ids, "such as '12'" in kinds) == (True, True)
    assert written(index, tmp_path / "graph.parquet") == [vertices, ids]
    index.apply({"op": "add_vertex", "u": "c", "props": {"memo": "bell\x07"}})
    index.apply({"op": "add_edge", "u": "a", "v": "c", "props": {"memo": "two\r\nlines"}})
    assert "line break" in written(index, tmp_path / "graph.csv")[-1]
    with pytest.raises(InputError, match="control character in 'bell"):
        written(index, tmp_path / "graph.graphml")


def test_others_read_what_is_written(tmp_path):
    edge = {"op": "add_edge", "u": "b", "v": "a", "type": "PAYS", "ts": 5, "props": {"amount": 1.5, "ok": True}}
    index = indexed([edge | {"id": "p"}, edge | {"id": "q"}])
    for form in "graphml", "csv", "parquet":
        written(index, tmp_path / f"graph.{form}")
    expected = [("b", "a", {"id": name, "type": "PAYS", "ts": 5.0, "amount": 1.5, "ok": True}) for name in "pq"]
    assert list(nx.read_graphml(tmp_path / "graph.graphml").edges(data=True)) == expected
    assert list(index.to_networkx().edges(data=True)) == expected
    other = igraph.Graph.Read_GraphML(str(tmp_path / "graph.graphml"))
    assert (other.is_directed(), [each.attributes() for each in other.es]) == (True, [each[2] for each in expected])
    text = pd.read_csv(tmp_path / "graph.csv").rename(columns={"interaction": "type"})
    for frame in text, pd.read_parquet(tmp_path / "graph.parquet"):
        assert frame.to_dict("records") == [{"source": u, "target": v, **values} for u, v, values in expected]


@pytest.mark.parametrize("form", ["json", "graphml", "csv", "parquet"])
def test_an_empty_graph(tmp_path, form):
    written(indexed([]), tmp_path / f"graph.{form}")
    assert kept(tmp_path / f"graph.{form}").vertex_count == 0


def test_a_simple_graph_as_parquet(tmp_path):
    graph = read_graph({"vertices": {"d": None}, "edges": [["a", "b", "T"], ["b", "007"]]})
    write_graph(snapshot_of(graph), tmp_path / "graph.parquet")
    back = read_graph(tmp_path / "graph.parquet")
    assert (sorted(back.edges()), back.vertex_count) == (sorted(graph.edges()), 4)


def test_rows_lose_no_value(tmp_path):
    columns = ["=n", "mixed", "numbers", "large", "lists", "vertex", "nothing"]
    rows = [[-1, "=1+1", 1, 2**62 + 1, [1, None], {"id": "é"}, None], [None, -2.5, 2.5, 0.5, [], None, None]]
    (note,) = write_table(columns, rows, tmp_path / "rows.parquet")
    assert "'mixed, large, vertex'" in note
    found = parquet.read_table(tmp_path / "rows.parquet").to_pylist()
    assert [
        [cell and json.loads(cell) if name in note else cell for name, cell in row.items()] for row in found
    ] == rows
    assert write_table(columns, rows, tmp_path / "rows.csv") == []
    assert list(csv.reader((tmp_path / "rows.csv").read_text("utf-8-sig").splitlines())) == [
        ["'=n", *columns[1:]],
        ["-1", "'=1+1", "1", str(2**62 + 1), "[1, null]", '{"id": "é"}', ""],
        ["", "-2.5", "2.5", "0.5", "[]", "", ""],
    ]
    with pytest.raises(InputError, match=r"\.csv, \.tsv or \.parquet"):
        write_table(columns, rows, tmp_path / "rows.xlsx")


@pytest.fixture
def payments(tmp_path):
    """A table, the flags for it, and what they give."""
    (tmp_path / "pay.csv").write_text(PAYMENTS)
    (tmp_path / "accounts.csv").write_text("id,type,country\na,Account,NO\nd,,SE\n")
    graph = kept(tmp_path / "pay.csv", id_column="tx", vertices=tmp_path / "accounts.csv")
    assert edges_of(graph)[0] == {"u": "a", "v": "b", "id": "t1", "type": "PAYS", "ts": 10, "amount": 90.5}
    return tmp_path / "pay.csv", ("--id-column", "tx", "--vertices", tmp_path / "accounts.csv"), contents(graph)


def test_the_commands(tmp_path, payments):
    (file, flags, expected), sizes = payments, {"model": "property", "vertices": 4, "edges": 4, "pairs": 1}
    assert gss_json("info", file, "--model", "property", *flags)[0].items() >= sizes.items()
    assert gss_json("info", file)[0].items() >= {"model": "simple", "edges": 1}.items()
    assert (
        gss_json("index", file, "--data", tmp_path / "built", "--model", "property", *flags)[0].items() >= sizes.items()
    )
    gss_json("publish", file, "--to", tmp_path / "sent", "--model", "property", *flags)
    again = gss("publish", file, "--to", tmp_path / "sent", *flags)  # The ids make this change nothing.
    assert (again.returncode, "dropped" in again.stderr) == (0, False)
    for source in (file, "--model", "property", *flags), (tmp_path / "built",), (tmp_path / "sent",):
        assert gss("export", *source, "--out", tmp_path / "out.graphml").returncode == 0
        assert contents(kept(tmp_path / "out.graphml")) == expected
    assert gss("export", tmp_path / "built", "--model", "simple").stdout.count("\n") == 4
    assert "was built with --model property" in gss_error(
        "publish", file, "--to", tmp_path / "built", "--model", "simple"
    )


def test_a_service(tmp_path, payments):
    file, flags, expected = payments
    with (
        Service(tmp_path / "data", "--graph", file, "--model", "property", *flags, *SMALL) as running,
        Client(running.url) as client,
    ):
        assert contents(client) == expected
        long = {"memo": "x" * 60_000}
        (tmp_path / "more.json").write_text(json.dumps([{"source": "x", "target": "y", **long}] * 600))
        (sent,) = gss_json("publish", tmp_path / "more.json", "--to", running.url)
        client.query("MATCH (a) RETURN count(*)", min_version=sent["version"])
        assert list(client.to_networkx()["x"]["y"].values()) == [long] * 600


def test_a_topic_gets_everything(tmp_path, payments, broker):
    file, flags, expected = payments
    assert gss("publish", file, "--to", f"kafka://{broker.servers}/all-of-a-table", *flags).stderr.count("dropped") == 0
    consumer = KafkaConsumer("all-of-a-table", bootstrap_servers=broker.servers, auto_offset_reset="earliest")
    with closing(consumer):
        assert contents(indexed(msgpack.unpackb(next(consumer).value))) == expected
