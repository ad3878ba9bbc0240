"""Pictures, notebooks and NetworkX."""

import pickle
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest

from gss_stream import Index, InputError, read_graph
from gss_stream.results.pictures import comparison
from tests.processes import gss, gss_error

SVG = "{http://www.w3.org/2000/svg}"
GRAPH = nx.relabel_nodes(nx.diamond_graph(), dict(enumerate(["$x^$", "<b>&", "c", "d"])))


@pytest.fixture(scope="module")
def index():
    return Index.build(GRAPH)


def test_a_picture_shows_ids_as_text_and_each_kind_of_edge_by_its_line(index):
    pins = dict(zip("pqrs", GRAPH))
    result = index.search("p-q-s-r,p-s", pin=pins)
    (match,) = result.matches
    assert (len(match.kept_edges), len(match.missing_edges), len(match.extra_edges)) == (3, 1, 2)
    drawing = ElementTree.fromstring(result._repr_svg_())
    assert {text.text for text in drawing.iter(f"{SVG}text")} >= {*GRAPH, *pins, "kept", "missing", "extra"}
    collections = [group for group in drawing.iter(f"{SVG}g") if group.get("id", "").startswith("LineCollection")]
    dashes = [path.get("style").partition("dasharray:")[2].partition(";")[0] for group in collections for path in group]
    assert sorted(dashes.count(style) for style in set(dashes)) == [2, 2, 6]


def test_a_match_as_networkx(index):
    found = index.search("p-q-s-r,p-s", pin=dict(zip("pqrs", GRAPH))).matches[0].to_networkx()
    assert nx.utils.edges_equal(found.edges, GRAPH.edges)
    assert (found.nodes["c"], found.edges["<b>&", "c"]) == ({"query": "r"}, {"status": "extra"})
    square = index.match(nx.cycle_graph(4)).matches[0].to_networkx()
    assert nx.utils.edges_equal(square.edges, set(GRAPH.edges) - {("<b>&", "c")})
    assert sorted(query for _, query in square.nodes(data="query")) == [0, 1, 2, 3]


def test_other_results_show_themselves_as_tables(index):
    for result in index.match("triangle"), index.mine(top=2):
        assert "&lt;b&gt;&amp;" in result._repr_html_()
    assert "<th>diamond</th>" in index.count(graphlets=4)._repr_html_()
    with pytest.raises(InputError, match="no match to draw"):
        Index.build([]).search("triangle").plot("never.svg")


def test_the_commands_write_pictures_and_subgraphs(tmp_path):
    (graph := tmp_path / "graph.csv").write_text("source,target,type\na,b,x\nb,c,y\nc,a,z\nc,d,z\n")
    assert (
        gss(
            "search", graph, "triangle", "--plot", tmp_path / "found.png", "--out", tmp_path / "found.graphml"
        ).returncode
        == 0
    )
    assert (tmp_path / "found.png").read_bytes().startswith(b"\x89PNG")
    assert sorted(kind for *_, kind in read_graph(tmp_path / "found.graphml").edges()) == ["x", "y", "z"]
    assert gss("match", graph, "p-[z]-q", "--out", tmp_path / "found.csv").returncode == 0
    assert sorted(name for name, _ in read_graph(tmp_path / "found.csv").vertices()) == ["a", "c", "d"]
    assert "no folder" in gss_error("search", graph, "triangle", "--out", tmp_path / "absent/found.csv")
    assert ".svg or .png" in gss_error("search", graph, "triangle", "--plot", tmp_path / "found.gif")


@pytest.fixture(scope="module")
def payments():
    edges = [(1, 2, {"amount": 5}), (1, 2, {"amount": 6, "type": "FEE"}), (2, 1, {"amount": 7}), (2, 3, {}), (3, 3, {})]
    graph = nx.MultiDiGraph(edges)
    graph.add_node(1, query="the user's")
    return Index.build(graph, model="property")


def test_a_match_in_a_property_graph_keeps_direction_parallel_edges_and_properties(payments):
    found = payments.search("a->b->c", pin={"a": 1, "b": 2, "c": 3}).matches[0].to_networkx()
    edges = sorted((u, v, it.get("amount"), it["status"]) for u, v, it in found.edges(data=True))
    assert edges == [(1, 2, 5, "kept"), (1, 2, 6, "kept"), (2, 1, 7, "extra"), (2, 3, None, "kept")]
    assert found.nodes[1] == {"query": "the user's", "match_query": "a"}
    (match,) = payments.match("a-[FEE]-b->c").matches
    assert list(match.to_networkx().edges(data="amount")) == [(1, 2, 6), (2, 3, None)]
    assert pickle.loads(pickle.dumps(match)) == match


def test_a_picture_draws_arrows(payments):
    def heads(text):
        drawing = ElementTree.fromstring(payments.search(text, pin={"a": 1, "b": 2, "c": 3})._repr_svg_())
        return sum(group.get("id", "").startswith("patch") and len(group) == 2 for group in drawing.iter(f"{SVG}g"))

    assert (heads("a-b-c"), heads("a-b->c"), heads("a->b<-c")) == (0, 1 + 1, 2 + 4)


def test_a_large_query_does_not_fold_over_itself():
    grid = nx.grid_2d_graph(20, 25)
    places = comparison._places(comparison.Scene("", {}, list(grid.edges), [], []))
    turns = [
        np.linalg.det([places[x + 4, y] - places[x, y], places[x, y + 4] - places[x, y]])
        for x, y in nx.grid_2d_graph(16, 21)
    ]
    assert len(set(np.sign(turns))) == 1  # A fold would turn some squares over.
