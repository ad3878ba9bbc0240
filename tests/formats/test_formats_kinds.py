"""Matrices, LAD, DOT and Neo4j's exports."""

import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from gss_stream import InputError, read_graph
from tests.formats.test_formats import edges, read
from tests.formats.test_formats_ends import FAULTS
from tests.mangling import check_mangled_uploads

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def as_r(frame, separator=" "):
    return frame.to_csv(sep=separator, index_label=False, quoting=2)


MATRIX_WAYS = {
    "pandas": lambda frame: frame.to_csv(),
    "a titled corner": lambda frame: frame.to_csv(index_label="name", sep=";", decimal=","),
    "R": as_r,
    "R with tabs": lambda frame: as_r(frame, "\t"),
    "R's own column names": lambda frame: frame.rename(columns=lambda name: name.replace(" ", ".")).to_csv(),
    "numbers as names": lambda frame: pd.DataFrame(frame.to_numpy()).to_csv(),
    "blank zeros": lambda frame: frame.astype(object).replace(0, "").to_csv(),
    "no row names": lambda frame: frame.to_csv(index=False),
    "no column names": lambda frame: frame.to_csv(header=False),
    "no names": lambda frame: frame.to_csv(header=False, index=False, sep=" "),
    "NumPy": lambda frame: (np.savetxt(text := io.StringIO(), frame.to_numpy()), text.getvalue())[1],
    "JSON": lambda frame: json.dumps(frame.to_numpy().tolist()),
}


@pytest.mark.parametrize("way", MATRIX_WAYS)
@pytest.mark.parametrize("size", [5, 12, 150])
@pytest.mark.parametrize("kind", ["plain", "weighted", "directed", "two sides", "weighted sides"])
@pytest.mark.slow
def test_matrices(tmp_path, way, size, kind):
    chance, width = np.random.default_rng(size), size + 2 * ("sides" in kind)
    cells = (chance.random((size, width)) < 0.4) * (chance.integers(1, 9, (size, width)) if "weighted" in kind else 1)
    rows, columns = [f"tree {at}" for at in range(size)], [f"bee {at}" for at in range(width)]
    if "sides" in kind:
        expected = nx.empty_graph(size + width)
        expected.add_edges_from((row, size + column) for row, column in zip(*cells.nonzero()))
    else:
        cells = cells * (1 - np.eye(size, dtype=int)) if kind == "directed" else np.triu(cells, 1) + np.triu(cells, 1).T
        expected, columns = nx.Graph(nx.from_numpy_array(cells, create_using=nx.DiGraph)), rows
    graph = read(tmp_path, MATRIX_WAYS[way](pd.DataFrame(cells, rows, columns)))
    assert (graph.vertex_count, graph.edge_count) == (len(expected), expected.number_of_edges())
    assert graph._snapshot.adjacency.degree.tolist() == [expected.degree(at) for at in range(len(expected))]
    told = " ".join(graph.warnings)
    assert ("weights" in told, "direction" in told, "repeated" in told and kind != "directed") == (
        "weighted" in kind,
        kind == "directed",
        False,
    )


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("0 1 1\n1 0 0\n1 0 0\n", [("1", "2"), ("1", "3")]),
        ("3\n0 1 1\n1 0 0\n1 0 0\n", [("1", "2"), ("1", "3")]),
        (",b,a,c\na,1,0,1\nb,0,1,0\nc,0,1,0\n", [("a", "b"), ("a", "c")]),
        ('"","V1","V2","V3"\n"1",0,1,0\n"2",1,0,1\n"3",0,1,0\n', [("1", "2"), ("2", "3")]),
        ("Who met whom,,,\n\n,a,b,c\na,,,\nb,1,,\nc,0,2,\n", [("a", "b"), ("b", "c")]),
        (",x,y\na,1,0\nb,1,1\nc,0,1\n", [("a", "x"), ("b", "x"), ("b", "y"), ("c", "y")]),
        (",x,y,z\na,TRUE,FALSE,FALSE\nb,FALSE,FALSE,TRUE\nc,FALSE,TRUE,FALSE\n", [("a", "x"), ("b", "z"), ("c", "y")]),
        (
            "%%MatrixMarket matrix coordinate pattern general\n1 2 2\n1 1\n1 2\n",
            [("column:1", "row:1"), ("column:2", "row:1")],
        ),
        ("0 1 1\n1 2 1\n2 0 1\n", [("0", "1"), ("0", "2"), ("1", "2")]),
        ("0 5 7 2\n5 0 0 0\n7 0 0 0\n2 0 0 0\n", [("1", "2"), ("1", "3"), ("1", "4")]),
        ("0 1 1\n", [("0", "1")]),
        (",source,target,weight\n0,0,1,0\n1,1,2,0\n2,0,2,1\n", [("0", "1"), ("0", "2"), ("1", "2")]),
    ],
)
def test_matrices_and_what_looks_like_one(tmp_path, content, expected):
    assert edges(read(tmp_path, content)) == expected


def test_a_matrix_in_a_workbook(tmp_path):
    frame = nx.to_pandas_adjacency(nx.path_graph("abcd"), dtype=int)
    frame.to_excel(tmp_path / "matrix.xlsx", startrow=1, startcol=2)
    assert edges(read_graph(tmp_path / "matrix.xlsx")) == [("a", "b"), ("b", "c"), ("c", "d")]


@pytest.mark.parametrize(
    ("content", "types", "expected"),
    [
        ("3\n1 1\n2 0 2\n1 1\n", [None] * 3, [("0", "1"), ("1", "2")]),
        ("3\n2 1 2\n0\n0\n", [None] * 3, [("0", "1"), ("0", "2")]),
        ("2\n1 1\n1 0\n", [None] * 2, [("0", "1")]),
        ("3\n7 1 1\n8 2 0 2\n7 1 1\n", ["7", "8", "7"], [("0", "1"), ("1", "2")]),
        ("3\nC 1 1 s\nO 1 2 d\nC 0\n", ["C", "O", "C"], [("0", "1", "s"), ("1", "2", "d")]),
        ("3\n0 1\n1 2\n2 0\n", [None] * 3, [("0", "1"), ("0", "2"), ("1", "2")]),
    ],
)
def test_lad_and_an_edge_list_under_a_count(tmp_path, content, types, expected):
    graph = read(tmp_path, content)
    assert ([kind for _, kind in graph.vertices()], edges(graph)) == (types, expected)


DOT = """// a comment
# 1 "made by the preprocessor"
strict DiGraph "my net" {
  rankdir=LR; graph [label="a -> z"]
  node [shape=box, type=shop] /* x -> y
  */
  a:out:ne -> b:in -> "c \\"d\\"" [weight=2; type=pays][color=red];
  subgraph cluster_0 { node [type=bank]; label=<<b>q -- r</b>>; e; -1.5 }
  {a b} -> subgraph cluster_0 {}
  "Z" + "oë" -> a, "node"  // b -> a
  alone [type="lone\\
ly"]
}
"""


def test_dot(tmp_path):
    graph = read(tmp_path, DOT)
    shops = dict.fromkeys(["a", "b", 'c "d"', "Zoë", "node"], "shop")
    assert dict(graph.vertices()) == shops | {"e": "bank", "-1.5": "bank", "alone": "lonely"}
    typed = [("a", "b", "pays"), ("b", 'c "d"', "pays")]
    assert edges(graph) == sorted(
        [*typed, ("a", "e"), ("b", "e"), ("-1.5", "a"), ("-1.5", "b"), ("Zoë", "a"), ("Zoë", "node")]
    )
    assert graph.warnings[0].endswith("dropped: direction; weights")
    assert edges(read(tmp_path, "graph{1--2--3}\ngraph{a--b}", pick=1)) == [("1", "2"), ("2", "3")]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("graph {\na -- b\nb -- ;\n}", "line 3: DOT needs an id"),
        (",a,b,c\na,0,1,1\nb,1,#N/A,1\nc,1,1,0\n", "line 3: a matrix holds numbers"),
        ("c,b,a,\n1,1,0,a\n1,0,1,b\n0,1,1,c\n", "column 4 holds the titles"),
        ("_id,_labels,_start,_end,_type\n1,:A,,,\nthe end\n", "line 3: 1 fields"),
        ("graph { a -- b", "end of the file"),
        ('graph { a -- "b }', "not DOT"),
        ("graph " + "{" * 100, "nested"),
        ("4\n2 1 3\n2 0 2\n2 1 3\n", "promises 4 vertices"),
        (",a,b,c\na,0,1,1\nb,1,0,1,1\nc,1,1,0\n", "line 3: this row of the matrix has 4"),
        ("_id,_labels,_start,_end,_type\n1,:A,,,\n,,1,,R\n", "line 3: an end .* --skip-bad-rows"),
    ],
)
def test_a_bad_file_names_the_place_and_the_cause(tmp_path, content, reason):
    with pytest.raises(InputError, match=reason):
        read(tmp_path, content)


NODES = [
    {"type": "node", "id": str(at), "labels": [label], "properties": {"type": "other", "name": "twin"}}
    for at, label in enumerate(["Person", "Shop", "Shop"])
]
RELS = [{"type": "relationship", "id": "0", "label": "PAYS", "start": NODES[0], "end": NODES[1], "properties": {}}]
EXPORTS = [
    "\n".join(map(json.dumps, NODES + RELS)),
    json.dumps(RELS + NODES, indent=1),
    json.dumps({"nodes": NODES, "rels": RELS}),
    json.dumps({"nodes": {node["id"]: node for node in NODES}, "rels": {"0": RELS[0]}}),
    json.dumps(
        {
            "nodes": NODES,
            "relationships": [{"id": "5", "type": "PAYS", "startNode": "0", "endNode": "1", "properties": {}}],
        }
    ),
    "_id,_labels,type,_start,_end,_type,since\n0,:Person,x,,,,\n1,:Shop,,,,,\n2,:Shop,,,,,\n,,,0,1,PAYS,2020\n",
    """<graphml><key id="labels" for="node" attr.name="labels"/><key id="label" for="edge" attr.name="label"/>
    <graph edgedefault="directed"><node id="0" labels=":Person"><data key="labels">:Person</data></node>
    <node id="1" labels=":Shop"/><node id="2"><data key="labels">:Shop</data></node>
    <edge id="e0" source="0" target="1" label="PAYS"><data key="label">PAYS</data></edge></graph></graphml>""",
]


@pytest.mark.parametrize("content", EXPORTS, ids=range(len(EXPORTS)))
def test_neo4j(tmp_path, content):
    graph = read(tmp_path, content)
    assert (dict(graph.vertices()), edges(graph)) == ({"0": "Person", "1": "Shop", "2": "Shop"}, [("0", "1", "PAYS")])
    assert "direction" in graph.warnings[-1]


def test_several_labels_are_joined_with_a_warning(tmp_path):
    graph = read(tmp_path, "_id,_labels,_start,_end,_type\n0,:Actor:Person,,,\n,,0,1,KNOWS\n")
    assert dict(graph.vertices()) == {"0": "Actor:Person", "1": None}
    assert "labels are joined" in graph.warnings[0]
    assert "not listed, such as '1'" in graph.warnings[1]


def test_a_row_of_totals_is_not_taken_in_silence(tmp_path):
    assert "'Total'" in read(tmp_path, ",a,b,c\na,0,1,1\nb,1,0,0\nc,1,0,0\nTotal,2,1,1\n").warnings[0]


@pytest.mark.parametrize(
    "whole",
    [DOT.encode(), *(each.encode() for each in EXPORTS), *map(type(FAULTS).read_bytes, sorted(FAULTS.iterdir()))],
    ids=lambda whole: str(len(whole)),
)
@pytest.mark.slow_after_first
def test_a_mangled_upload_gives_graphs_or_an_input_error(whole):
    check_mangled_uploads(whole, len(whole), 150)
