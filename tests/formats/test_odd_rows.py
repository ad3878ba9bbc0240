"""Ends, ids and rows that are not what they seem, and the advice on them."""

import random

import pandas as pd
import pytest

from gss_stream import Index, InputError, read_graph
from gss_stream.formats.event_file import read_events
from gss_stream.formats.writing.graphs import write_graph
from gss_stream.graph.builder import snapshot_of
from tests.formats.property_graphs import edges_of, kept, vertices_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("rows", [8, 60, 1200])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("client,server,tries,errors\n", "{u},{v},{m},{n}"),
        ("tries,errors,client,server\n", "{m},{n},{u},{v}"),
        ("hops_a,hops_b,one,other\n", "{m},{n},{u},{v}"),
        ("", "{m},{n},{u},{v}"),
        ("", "{u},{v},{m},{n}"),
        ("", "{u},{m},{v},{n},{m}"),
    ],
)
@pytest.mark.parametrize("spelling", ["10.{}.0.{}", "p{}x{}@example.org", "0x{:02x}{:038x}"])
def test_addresses_do_not_lose_to_small_counts(table, header, row, spelling, rows):
    dice = random.Random(rows)
    pairs = [[spelling.format(side, dice.randrange(200)) for side in (1, 2)] for _ in range(rows)]
    lines = (row.format(u=u, v=v, m=dice.randrange(1, 6), n=dice.randrange(1, 6)) + "\n" for u, v in pairs)
    assert [[edge["u"], edge["v"]] for edge in edges_of(table(header + "".join(lines)))] == pairs


def test_numbered_ends_with_a_word_between_them(table):
    dice = random.Random(1)
    pairs = [[str(dice.randrange(100, 140)) for _ in "uv"] for _ in range(80)]
    graph = table("".join(f"{u},{dice.choice(['red', 'teal'])},{v},x\n" for u, v in pairs))
    assert [[edge["u"], edge["v"]] for edge in edges_of(graph)] == pairs
    ratings = table("".join(f"{at // 20},film{dice.randrange(99)},{dice.randrange(1, 6)}\n" for at in range(200)))
    assert edges_of(ratings)[0]["v"].startswith("film")


@pytest.mark.parametrize(
    ("end", "told"),
    [
        ("Ann@Example.org", "differ only in letter case"),
        ("NULL", "'NULL' may stand for a missing end"),
        ("\\N", "may stand for a missing end"),
        ("-", "may stand for a missing end"),
        ("cy@example.org; di@example.org", "'cy@example.org; di@example.org' is read as one vertex"),
        ("cy@example.org di@example.org", "is read as one vertex"),
        ("bo|cy", "is read as one vertex"),
        ("['cy', 'di']", "is read as one vertex"),
        ("Smith, Cy", None),
    ],
)
def test_odd_ids_are_told(table, end, told):
    frame = pd.DataFrame({"from": ["ann@example.org", "bo"], "to": ["bo", end]})
    for graph in table(frame.to_csv(index=False)), kept(frame):
        assert [told in warning for warning in graph.warnings] == ([True] if told else [])


@pytest.mark.parametrize("words", [("OUT", "IN"), ("Debit", "Credit"), ("D", "C"), ("sent", "received")])
def test_a_column_of_directions(table, words):
    frame = pd.DataFrame({"account": ["a", "a"], "counterparty": ["b", "c"], "flow": words})
    for read in (
        lambda **options: table(frame.to_csv(index=False), **options),
        lambda **options: table(frame.to_json(orient="records"), **options),
        lambda **options: kept(frame, **options),
    ):
        assert "'flow' seems to give its direction" in read().warnings[-1]
        assert [(edge["u"], edge["v"]) for edge in edges_of(read(direction_column="flow"))] == [("a", "b"), ("c", "a")]
    assert kept(frame.set_axis(["payer", "payee", "flow"], axis=1)).warnings == ()


@pytest.mark.parametrize("content", ["a,b\nc,\n", "a,b\nc,,label\n", "source,target,x\na,b,1\nc,,\n"])
def test_a_skipped_row_that_declares_a_vertex_keeps_it(table, tmp_path, content):
    assert list(vertices_of(table(content, skip_bad_rows=True))) == ["a", "b", "c"]
    assert read_graph(tmp_path / "table", skip_bad_rows=True).vertex_count == 3


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("from,to\na,b,x,y\nb,c,x,y\nc,a,x,y\na,c,x,y\n", {"header": True}),
        ("from,to,x\na,,1\nb,,2\n", {"columns": "from,to"}),
        ('{"from": "a", "to": null}\n{"from": "b", "to": null}\n', {"columns": "from,to"}),
    ],
)
def test_skipping_is_not_advised_where_it_would_leave_nothing(table, tmp_path, content, options):
    with pytest.raises(InputError, match=r"none of the \d rows can be read") as refusal:
        table(content, **options)
    assert "--skip-bad-rows" not in str(refusal.value)


def test_the_advice_to_skip_counts_the_rows_and_names_the_first(table, tmp_path):
    cause = r"line 2: a time .*--skip-bad-rows skips such rows, 2 in all"
    with pytest.raises(InputError, match=cause):
        table("from,to,time\na,b,noon\nb,,2\nb,c,3\n")
    with pytest.raises(InputError, match=cause):
        list(read_events(tmp_path / "table"))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("country,id\nNO,a\nSE,b\n", {}),
        ("country,holder\nNO,a\nSE,b\n", {}),
        ("country,who:ID(Person)\nNO,a\nSE,b\n", {}),
        ("boss,country,holder\nb,NO,a\na,SE,b\n", {"vertex_id_column": "holder"}),
    ],
)
def test_the_ids_of_vertices_need_not_come_first(table, tmp_path, content, options):
    (tmp_path / "vertices").write_text(content)
    for vertices in tmp_path / "vertices", pd.read_csv(tmp_path / "vertices"):
        graph = table("from,to\na,b\n", vertices=vertices, **options)
        assert {name: props["country"] for name, (_, props) in vertices_of(graph).items()} == {"a": "NO", "b": "SE"}


@pytest.mark.parametrize("form", ["csv", "tsv"])
@pytest.mark.parametrize("text", ["a line\n" * 300, "\n" * 60_000, 'x,"y"\t#z\n\n# w\n' * 3000, "=cmd()", "'@x"])
def test_a_text_comes_back_from_a_table(tmp_path, form, text):
    edges = [("a", "b", {"memo": text, "note": text}), ("b", "c", {"memo": "short"})]
    path = tmp_path / f"graph.{form}"
    assert write_graph(snapshot_of(kept(edges)), path) == []
    assert edges_of(kept(path)) == edges_of(kept(edges))
    assert '"=' not in path.read_text()


def test_an_export_tells_what_would_be_read_otherwise(tmp_path):
    def notes(**attributes):
        index = Index.build([], model="property", labels=False)
        index.apply({"op": "add_edge", "u": "a", "v": "b", "ts": attributes.pop("ts", None), "props": attributes})
        return " ".join(write_graph(index._answerer.snapshot(), tmp_path / "graph.csv"))

    assert "'$5' will not read back as text" in notes(price="$5")
    assert "takes them from 'day'" in notes(day="2025-06-17")
    assert "--time-unit s" in notes(ts=1750150800000)


def test_a_match_in_a_simple_graph_keeps_its_types():
    graph = read_graph([(1, 2, "PAYS"), (2, 3, "CALLS"), (3, 1)], vertex_types={1: "Shop"})
    index = Index.build(graph)
    for answer in index.match("triangle"), index.match([(7, 8), (8, 9), (9, 7)]), index.search("triangle"):
        found = answer.matches[0].to_networkx()
        assert dict(found.nodes(data="type")) == {1: "Shop", 2: None, 3: None}
        assert [found.edges[pair].get("type") for pair in ((1, 2), (2, 3), (3, 1))] == ["PAYS", "CALLS", None]


@pytest.mark.parametrize("content", ["```csv\npayer,payee\na,b\nb,c\n```\n", '```json\n{"edges": [["a", "b"]]}\n```\n'])
def test_a_markdown_fence_is_named(tmp_path, content):
    (tmp_path / "pasted").write_text(content)
    with pytest.raises(InputError, match="Markdown's fence"):
        read_graph(tmp_path / "pasted")
