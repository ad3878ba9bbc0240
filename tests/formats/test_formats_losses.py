"""What is dropped, skipped or odd is said once, on every way in."""

import json
import os
import subprocess
import warnings

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from gss_stream import Index, InputError, read_graph
from gss_stream.formats.event_file import read_events
from tests.formats.test_formats import edges, read
from tests.formats.test_formats_ends import FAULTS
from tests.processes import GSS, ROOT, gss, gss_error, gss_json

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PAYMENTS = nx.MultiDiGraph([(u, v, {"weight": 2.5, "ts": 7}) for u, v in ["ab", "ab", "bc"]])
ALL = "direction; weights; times (ts); 1 repeated or reverse edge"


def told(call, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*arguments, **options)
    return [str(each.message) for each in caught]


def dropped(source):
    (warning,) = told(Index.build, source)
    return warning.partition("dropped: ")[2]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (PAYMENTS, ALL),
        (igraph.Graph([(0, 1), (0, 1)], directed=True, edge_attrs={"weight": [1, 2], "ts": [3, 4]}), ALL),
        (nx.to_pandas_edgelist(PAYMENTS, "payer", "payee")[["payer", "payee", "weight", "ts"]], ALL),
        (nx.DiGraph([(1, 2)]), "direction"),
        (sparse.csr_array([[0, 2], [0, 0]]), "direction; weights"),
        (np.array([[1, 2], [2, 1], [3, 3]]), "1 repeated or reverse edge; 1 self-loop"),
        ([(1, 2, 0.5)], "weights"),
        ([(1, 2, {"when": 5, "memo": "x"})], "times (when); other values (memo)"),
        ({"edges": [[1, 2], [1, 2]]}, "1 repeated or reverse edge"),
    ],
)
def test_objects(source, expected):
    assert dropped(source) == expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("from,to,weight,ts\na,b,1,5\na,b,1,6\n", ALL),
        ("\n".join(nx.generate_graphml(PAYMENTS)), ALL),
        ("\n".join(nx.generate_gexf(nx.DiGraph([(1, 2, {"weight": 2})]))), "direction; weights"),
        ("\n".join(nx.generate_gml(PAYMENTS)), ALL),
        (json.dumps(nx.node_link_data(PAYMENTS)), ALL),
        ('{"from": 1, "to": 2, "amount": 5}', "direction; weights (amount)"),
        ("*Vertices 2\n*Arcs\n1 2 5\n", "direction; weights"),
        ("p sp 2 1\na 1 2 9\n", "direction; weights"),
        ("2 1 1\n2 9\n1 9\n", "weights"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 0.5\n", "direction; weights"),
        ("% asym positive\n1 2 5 1700000000\n", "direction; weights (column 3); times (column 4)"),
        ("# Directed graph: votes\n1 2\n", "direction"),
        ("Source,Target,Type\n1,2,Directed\n", "direction"),
        ("a b {'weight': 3}\n", "weights"),
        ("3\n2 1 2\n0\n0\n", "direction"),
    ],
    ids=lambda text: text[:20],
)
def test_files(tmp_path, content, expected):
    (tmp_path / "graph").write_text(content)
    assert dropped(tmp_path / "graph") == expected


def test_nothing_is_said_twice_or_without_cause():
    graph = nx.petersen_graph()
    for source in graph, nx.to_scipy_sparse_array(graph), nx.to_pandas_edgelist(graph), [], read_graph(PAYMENTS):
        assert told(Index.build, source) == []


def test_a_pair_that_loses_a_type(tmp_path):
    for source in FAULTS / "second-edge-type-a.csv", [("bo", "ada", "x"), ("ada", "bo", "y")]:
        assert "types are lost on 1 pair, such as" in read_graph(source).warnings[-1]
    assert "lost" not in " ".join(read_graph([(1, 2, "x"), (2, 1, "x"), (1, 2), (2, 3, "y")]).warnings)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("", "no vertex"),
        ("source,target\n", "no vertex"),
        ("a a\nb b\n", "only self-loops"),
        ('{"nodes": [{"id": 1}]}', "no edge"),
        ('{"nodes": [1, 2], "links": [[1, 2]], "more": [{"source": 2, "target": 1}]}', "'more' may hold edges"),
        ('{"nodes": [1, 2], "ties": [{"source": 2, "target": 1}]}', "taken from the list 'ties'"),
        ("start,end\n2024-01-01,2024-01-02\n", "look like times"),
    ],
)
def test_an_odd_result_is_never_silent(tmp_path, content, warning):
    assert warning in read(tmp_path, content).warnings[0]
    said = []
    list(read_events(tmp_path / "graph", warn=said.append))
    assert warning in said[0]


@pytest.mark.parametrize(
    "content",
    [
        "from,to\na,b\nx,\nb,c\n",
        'from,to\na,b\n"x,y\nb,c\n',
        "a b\nthis is no edge\nb c\n",
        "a pp b\nx y\nb pp c\n",
        '{"from": "a", "to": "b"}\n{"from": "x", "to": null}\n{"from": "b", "to": "c"}\n',
        '{"from": "a", "to": "b"}\n{"from": "x", \n{"from": "b", "to": "c"}\n',
        '{"links": [{"source": "a", "target": "b"}, {"source": "x"}, {"source": "b", "target": "c"}]}',
        '{"edges": [["a", "b"], ["x"], ["b", "c"]]}',
    ],
)
def test_bad_rows_are_refused_or_skipped_and_counted(tmp_path, content):
    flags = {"format": "sif"} if "pp" in content else {}
    with pytest.raises(InputError, match="--skip-bad-rows"):
        read(tmp_path, content, **flags)
    graph = read(tmp_path, content, skip_bad_rows=True, **flags)
    assert [edge[:2] for edge in edges(graph)] == [("a", "b"), ("b", "c")]
    assert "skipped 1 bad row;" in graph.warnings[0]


def test_bad_rows_of_objects():
    for source in pd.DataFrame({"from": ["a", "x"], "to": ["b", None]}), [("a", "b"), ("x",)]:
        with pytest.raises(InputError, match="skip_bad_rows=True"):
            read_graph(source)
        graph = read_graph(source, skip_bad_rows=True)
        assert (graph.vertex_count, graph.warnings[0][:17]) == (2, "skipped 1 bad row")


def test_the_command_line_skips_rows_and_says_what_it_drops(tmp_path):
    assert "line 5: an edge needs two ids" in gss_error("info", FAULTS / "blank-end-a.csv")
    assert (
        gss_json("info", FAULTS / "blank-end-a.csv", "--skip-bad-rows")[0].items()
        >= {"vertices": 5, "edges": 5}.items()
    )
    (tmp_path / "rows").write_text("from,to,amount,ts\na,b,1,5\nb,a,1,6\nb,c,1,noon\n")
    done = gss("publish", tmp_path / "rows", "--to", tmp_path / "data", "--skip-bad-rows", "--json")
    assert json.loads(done.stdout)["events"] == 2
    assert done.stderr.count("skipped 1 bad row; first, line 4: a time") == 1
    assert done.stderr.count("dropped: direction; weights (amount); 1 repeated or reverse edge\n") == 1
    done = gss("match", ROOT / "examples/payments.csv", FAULTS / "query-directed-a.graphml", "--count")
    assert ["dropped: direction" in line for line in done.stderr.splitlines()] == [True, True]


def test_a_query_may_have_no_self_loop():
    index, file = Index.build([(1, 2)]), FAULTS / "query-loop-a.csv"
    for query in file, [(1, 2), (2, 2)], nx.Graph([(1, 1)]), {"edges": [[1, 1]]}, read_graph([(1, 1)]):
        for ask in index.match, index.search, index.watch:
            with pytest.raises(InputError, match="no self-loops"):
                ask(query)
    assert "no self-loops" in gss_error("match", ROOT / "examples/ring.csv", file)
    assert "dropped: direction" in told(index.match, nx.DiGraph([(1, 2)]))[0]


@pytest.mark.parametrize(
    "locale", [{"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}, {"PYTHONIOENCODING": "ascii"}]
)
@pytest.mark.slow
def test_any_id_under_an_ascii_locale(tmp_path, locale):
    def run(command, *arguments):
        done = subprocess.run([*GSS, command, graph, *arguments], capture_output=True, env=os.environ | locale)
        assert done.returncode == 0, done.stderr
        return done.stdout.decode()

    (graph := tmp_path / "graph").write_text("source,target\nZoë,語\n", encoding="utf-8")
    assert run("export") == "source\ttarget\nZoë\t語\n"
    assert "=Zoë" in run("match", "a-b", "--out", tmp_path / "found.csv")
    assert edges(read_graph(tmp_path / "found.csv")) == [("Zoë", "語")]
    assert "Zoë=" in run("match", "Zoë-b")
