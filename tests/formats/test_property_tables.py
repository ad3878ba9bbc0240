"""Tables as property graphs: each row is an edge, and no cell loses its value."""

import datetime as dt
import json
import random
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from gss_stream import Index, InputError, limits, read_graph
from gss_stream.events.event import Event, as_fields
from gss_stream.events.property_events import check_for_property, checker_for
from gss_stream.formats.event_file import read_events
from gss_stream.formats.options import Reading
from gss_stream.formats.tables.cells import as_list, typed, typed_column
from gss_stream.graph.builder import snapshot_of
from gss_stream.graph.property_snapshot import edge_records
from tests.formats.property_graphs import contents, edges_of, kept, same, vertices_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DAYS = ["1970/1/2", "02.01.1970 00:00", "2 Jan 1970", "January 2, 1970", "1970-01-02 00:00:00 UTC"]
CELLS = {
    **{"0": 0, "-12": -12, "9223372036854775807": 2**63 - 1, "1.50": 1.5, ".5": 0.5, "3.0": 3.0, "1e-05": 1e-5},
    **{"true": True, "FALSE": False, "": None},
    **{text: text for text in ("007", "+47", "-0", "9223372036854775808", "NaN", "inf", "NA", "1e999", "1e-999")},
    **{text: text for text in ("1_000", "١٢", "0x1F", "1.2.3", "12345678901234567890.5", "yes", "2024-01-02")},
}


def test_each_cell_is_typed_alone(table):
    graph = table("from,to,x\n" + "".join(f"a,b,{text}\n" for text in CELLS))
    same([edge.get("x") for edge in edges_of(graph)], list(CELLS.values()))


def test_the_quick_way_types_a_column_as_the_plain_one_does():
    dice = random.Random(1)
    for _ in range(500):
        cells = dice.choices(dice.sample([*CELLS, "5", "-7", "2.5", "1\n2"], dice.randint(1, 3)), k=3)
        same(as_list(typed_column(cells)), list(map(typed, cells)))


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("a b 1082040961\n", {}, {"ts": 1082040961.0}),
        ("a b 5\n", {}, {"weight": 5}),
        ("a b 5\n", {"time_column": 3}, {"ts": 5.0}),
        ("a b 0.5 9 1082040961\n", {}, {"weight": 0.5, "column4": 9, "ts": 1082040961.0}),
        (
            "a b {'weight': 2, 'type': 'T', 'time': 4, 'x': '07'}\n",
            {},
            {"weight": 2, "type": "T", "ts": 4.0, "x": "07"},
        ),
        ("a\tb\t{'w': np.float64(0.5)}\n", {}, {"w": 0.5}),
        ("amount,payee,payer,time\n9,b,a,1970-01-02T01:00+01:00\n", {}, {"amount": 9, "ts": 86400.0}),
        ("from,to,time,day\na,b,1,2\n", {"time_column": "day"}, {"time": 1, "ts": 2.0}),
        ("from,to,time\na,b,12:30\n", {}, {"time": "12:30"}),
        ("tx,from,to,type\n01,a,b,PAYS\n", {}, {"tx": "01", "type": "PAYS"}),
        ("tx,from,to\n01,a,b\n", {"id_column": "tx"}, {"id": "01"}),
        ("from;to;amount\na;b;-90,5\n", {}, {"amount": -90.5}),
        ("from;to;amount\na;b;1.250,75\n", {}, {"amount": 1250.75}),
        ('from,to,amount,odd\na,b,"1,250.75","1,250"\n', {}, {"amount": 1250.75, "odd": "1,250"}),
        *((f"from;to;time\na;b;{day}\n", {}, {"ts": 86400.0}) for day in DAYS),
        ("from,to,x,x,\na,b,1,2,3\n", {}, {"x": 1, "x_4": 2, "column5": 3}),
        (",source,target,Type\n0,a,b,Directed\n", {}, {}),
        (":START_ID,:END_ID,:TYPE,since:int,code:string\na,b,T,5,12\n", {}, {"type": "T", "since": 5, "code": "12"}),
        ("#fields\tts\tid.orig_h\tid.resp_h\tservice\tbytes\n1.5\ta\tb\t-\t7\n", {}, {"ts": 1.5, "bytes": 7}),
    ],
)
def test_the_columns(table, tmp_path, content, options, expected):
    graph = table(content, **options)
    same(edges_of(graph), [{"u": "a", "v": "b"} | expected])
    published = Index.build([], model="property")
    published.apply(list(map(as_fields, read_events(tmp_path / "table", Reading(model="property", **options)))))
    assert contents(published) == contents(graph)


def test_only_the_flag_makes_ids_and_then_a_repeat_replaces(table):
    content = "id,source,target,x\n1,a,b,old\n2,b,b,loop\n1,b,a,new\n,b,a,none\n"
    plain = table(content)
    assert [(edge["id"], edge["props"]["id"]) for edge in list(edge_records(snapshot_of(plain)))[:2]] == [
        (None, 1),
        (None, 2),
    ]
    assert "--id-column id" in plain.warnings[0]
    graph = table(content, id_column="id")
    assert [(edge.get("id"), edge["u"], edge["x"]) for edge in edges_of(graph)] == [
        ("2", "b", "loop"),
        ("1", "b", "new"),
        (None, "b", "none"),
    ]
    assert "this drops 1 edge, such as '1'" in graph.warnings[0]


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ("payer,payee,amount,time\na,b,1,5\na,b,2,6\nb,b,3,7\n", None),
        ("1 2 1082040961\n2 1 1082040962\n", None),
        ("from,to,amount\na,b,1\nb,c,2\nc,a,n/a\n", "cells such as 'n/a' stay text"),
        ('from,to,amount\na,b,"$1,200.50"\n', "is read as the number 1200.5"),
        ("from,to,date\na,b,2024-01-02\n", "times are taken from 'date'"),
        ("from,to,time\na,b,01/02/2024\n", "--time-format %d/%m/%Y or --time-format %m/%d/%Y"),
        ("from,to,time\na,b,1700000000000\n", "milliseconds"),
        ("from,to,time\na,b,20240131\nb,c,20240201\n", "read as dates"),
        ('from,to,ports\na,b,"80,443"\nb,c,"22,80"\n', "'80,443' is read as the number 80.443"),
        ("from,to,time\na,b,45342.375\n", "spreadsheet's days"),
        ("% sym unweighted\n1 2\n2 3\n", "undirected"),
    ],
)
def test_what_is_said(table, content, told):
    assert [told in each for each in table(content).warnings] == [True] * bool(told)


def test_a_simple_graph_names_the_model_that_would_keep_more(tmp_path):
    (tmp_path / "table").write_text("payer,payee\na,b\n")
    assert "--model property" in read_graph(tmp_path / "table").warnings[0]
    assert 'model="property"' in read_graph([(1, 2), (2, 1)]).warnings[0]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("x,y,noon,1", "a time must be"),
        ("x,y,2," + "z" * (limits.TEXT_LENGTH + 1), "65,536 characters"),
        ("x,,2,1", "two ids"),
    ],
    ids=["time", "text", "end"],
)
def test_a_bad_row_is_named_or_skipped(table, row, cause):
    content = f"from,to,ts,memo\na,b,1,first\n{row}\nb,c,3,last\n"
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        table(content)
    graph = table(content, skip_bad_rows=True)
    assert [(edge["u"], edge["ts"], edge["memo"]) for edge in edges_of(graph)] == [("a", 1, "first"), ("b", 3, "last")]
    assert list(vertices_of(graph)) == ["a", "b", "c"]


def test_limits_and_flags(table, tmp_path):
    wide = "from,to," + ",".join(f"c{at}" for at in range(300)) + "\na,b"
    assert len(edges_of(table(wide + ",x" * 256 + "\n"))[0]) == 258
    with pytest.raises(InputError, match=r"line 2: .*256 properties, not 257"):
        table(wide + ",x" * 257 + "\n")
    # To a topic it is sent with its fault, which only a property store minds.
    (event,) = read_events(tmp_path / "table", Reading(model="property"))
    assert checker_for("simple")(as_fields(event)) == Event("add_edge", "a", "b")
    with pytest.raises(InputError, match="256 properties"):
        check_for_property(as_fields(event))
    with pytest.raises(InputError, match="--time-column names 'when', but the titles are 'from, to'"):
        table("from,to\na,b\n", time_column="when")
    with pytest.raises(InputError, match="besides the two ends"):
        table("from,to\na,b\n", id_column=1)


@pytest.mark.parametrize(("cell", "value"), [("7", 7), ("07", "07"), ("9" * 19, "9" * 19)])
def test_rows_of_nothing_but_digits(table, cell, value):
    graph = table(f"source,target,n,time\n2,1,{cell},5\n1,1,0,6\n")
    same(edges_of(graph), [{"u": "2", "v": "1", "n": value, "ts": 5.0}, {"u": "1", "v": "1", "n": 0, "ts": 6.0}])


@pytest.mark.slow
def test_a_long_table_agrees_with_pandas(tmp_path):
    """It has several blocks, some read the quick way and some the careful one."""
    dice, size = np.random.default_rng(2), 40_000
    frame = pd.DataFrame({name: dice.integers(0, 300, size) for name in ("source", "target", "time", "count")})
    frame["amount"], frame["memo"] = dice.random(size).round(3) + 1, [f"m{at}" for at in range(size)]
    frame.loc[25_000, "memo"] = 'a "long", é\nmemo'
    frame.to_csv(tmp_path / "table.csv")
    frame.to_parquet(tmp_path / "table.parquet")
    expected = [
        {"u": str(u), "v": str(v), "ts": float(time), "count": count, "amount": amount, "memo": memo}
        for u, v, time, count, amount, memo in frame.itertuples(index=False)
    ]
    for source in frame, tmp_path / "table.csv", tmp_path / "table.parquet":
        same(edges_of(kept(source)), expected)


def test_parquet_and_frames_keep_their_types(tmp_path):
    moment = dt.datetime(1970, 1, 2, 0, 0, 0, 500_000)
    columns = {
        "source": ["a", "b"],
        "target": [1, 2],
        "time": pa.array([moment, None], pa.timestamp("ns")),
        "zoned": pa.array([moment, None], pa.timestamp("ns", "UTC")),
        "code": ["12", " "],
        "whole": [3.0, float("nan")],
        "large": pa.array([2**64 - 1, 1], pa.uint64()),
        "price": [Decimal("1.10"), Decimal("0.12345678901234567891")],
        "flag": [True, None],
        "day": [dt.date(2024, 1, 2), None],
        "ratio": [float("inf"), 0.5],
        "tags": [["x", "y"], None],
    }
    parquet.write_table(pa.table(columns), tmp_path / "table")
    first = {"ts": 86400.5, "zoned": "1970-01-02T00:00:00.500000+00:00", "code": "12", "whole": 3.0, "price": 1.1}
    first |= {"large": str(2**64 - 1), "flag": True, "day": "2024-01-02", "ratio": "inf", "tags": '["x", "y"]'}
    second = {"code": " ", "large": 1, "price": "0.12345678901234567891", "ratio": 0.5}
    for source in tmp_path / "table", pa.table(columns).to_pandas():
        same(edges_of(kept(source)), [{"u": "a", "v": "1"} | first, {"u": "b", "v": "2"} | second])


def test_frames_with_gaps_and_bad_rows():
    frame = pd.DataFrame({"from": [1, 2, 3], "to": [2, 3, 1], "n": pd.array([1, None, 3], "Int64"), "ts": [1, "x", 3]})
    with pytest.raises(InputError, match=r"row 1: a time must be.*skip_bad_rows=True"):
        kept(frame)
    index = Index.build(kept(frame, skip_bad_rows=True, id_column="n"), model="property")
    assert list(index.to_networkx().edges(data="id")) == [(1, 2, "1"), (3, 1, "3")]


def test_a_sheet_keeps_its_types(tmp_path):
    book = openpyxl.Workbook()
    rows = [["Payments"], [], ["from", "to", "time", "x"], [1, "b", dt.datetime(1970, 1, 2), "12"], ["b", 1, 5, 12]]
    for row in [*rows, ["b", "b", None, True], ["b", "c", None, "z" * 5000], ["c", "c"]]:
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    found = edges_of(kept(tmp_path / "book.xlsx"))
    same(
        [[edge.get("ts"), edge.get("x")] for edge in found],
        [[86400.0, "12"], [5.0, 12], [None, True], [None, "z" * 5000], [None, None]],
    )


@pytest.mark.parametrize("form", ["csv", "indexed", "parquet", "xlsx", "frame"])
def test_a_table_of_vertices(tmp_path, form):
    frame = pd.DataFrame(
        {"name": ["007", "b", "z"], "age": [30, 41, 5], "Type": ["Shop", None, "Bank"], "id": ["x", "NA", None]}
    )
    path = tmp_path / f"vertices.{form}"
    writers = {"parquet": frame.to_parquet, "xlsx": frame.to_excel}
    writers.get(form, frame.to_csv)(path, index=form == "indexed")
    (tmp_path / "edges").write_text("from,to,type,age\n007,b,T,old\nb,c,,\n")
    graph = kept(tmp_path / "edges", vertices=frame if form == "frame" else path, vertex_types={"c": "Town"})
    expected = {"007": ("Shop", {"age": 30, "id": "x"}), "b": (None, {"age": 41, "id": "NA"}), "c": ("Town", {})}
    same(vertices_of(graph), expected | {"z": ("Bank", {"age": 5})})
    assert edges_of(graph) == [{"u": "007", "v": "b", "type": "T", "age": "old"}, {"u": "b", "v": "c"}]
    simple = read_graph(tmp_path / "edges", vertices=path if form != "frame" else frame)
    assert dict(simple.vertices()) == {"007": "Shop", "b": None, "c": None, "z": "Bank"}
    assert "properties of vertices are dropped: 'age, id'" in simple.warnings[-1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,Shop\nb,Bank\n", "needs a header"),
        ("id,type\nx,Shop\n", "none of its ids is a vertex"),
        ("id,type\na,Shop\n,Bank\n", "line 3: a vertex needs an id"),
        ("id,type\na,Shop\nb,Bank,extra\nc,Shop\n", "line 3: 3 fields"),
        ("", "no vertices"),
    ],
)
def test_a_bad_table_of_vertices(tmp_path, content, cause):
    (tmp_path / "vertices").write_text(content)
    with pytest.raises(InputError, match=cause):
        kept([("a", "b")], vertices=tmp_path / "vertices")


def test_a_table_of_events(tmp_path):
    rows = "add_vertex,a,,Shop,,5\nadd_edge,a,b,T,e1,6\nadd_edge,a,b,T,e2,7\nadd_edge,a,b,U,,8\nremove_edge,,,,e1,\n"
    (tmp_path / "events").write_text("op,u,v,type,tx,n\n" + rows + "remove_edge,a,b,U,,\n")
    index = Index.build([], model="property")
    index.apply(list(map(as_fields, read_events(tmp_path / "events", Reading(model="property", id_column="tx")))))
    assert index.query("MATCH (a:Shop)-[r]->() RETURN a.n, r.id, r.n").rows == [[5, "e2", 7]]


def test_the_public_tables_need_no_flags(real_data):
    queries = json.loads((real_data / "queries/timed.json").read_text())
    for name in dict.fromkeys(each["graph"] for each in queries):
        graph = kept(real_data / name)
        index = Index.build(graph, model="property", labels=False)
        assert graph.warnings == ()
        for each in queries:
            assert each["graph"] != name or index.query(each["query"]).rows == [[each["count"]]]
