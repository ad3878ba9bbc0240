"""Files and objects that list vertices and edges, as property graphs. NetworkX, igraph and SciPy write them."""

import json
import random
import warnings

import igraph
import networkx as nx
import numpy as np
import pytest
from scipy import io, sparse

from gss_stream import Index, InputError, limits, read_graph
from gss_stream.formats.event_file import read_events
from gss_stream.formats.options import Reading
from gss_stream.formats.read import read_queries
from gss_stream.graph.builder import snapshot_of
from tests.formats.property_graphs import edges_of, kept, same, vertices_of
from tests.formats.test_formats_ends import FAULTS
from tests.mangling import check_mangled_uploads

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WRITERS = {
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "node-link": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="links"))),
    "object": None,
}


def random_graph(kind, seed):
    dice, graph = random.Random(seed), kind()
    for name in "abcdef":
        graph.add_node(
            name, type=dice.choice(["Shop", "Bank"]), Country=dice.choice(["NO", "007"]), age=dice.randrange(9)
        )
    for at in range(25):
        values = {"type": dice.choice(["PAYS", "OWES"]), "ts": float(at), "amount": dice.randrange(9) / 2, "memo": "12"}
        graph.add_edge(*dice.choices("abcde", k=2), **dict(dice.sample(list(values.items()), dice.randrange(5))))
    return graph


def assert_is(found, graph):
    listed = [{"u": u, "v": v, **values} for u, v, values in graph.edges(data=True)]
    same(*(sorted(json.dumps(edge, sort_keys=True) for edge in each) for each in (found[0], listed)))
    same(
        found[1],
        {
            name: (values["type"], {"Country": values["Country"], "age": values["age"]})
            for name, values in graph.nodes(data=True)
        },
    )


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("form", WRITERS)
def test_what_networkx_writes(tmp_path, form, kind):
    given = random_graph(kind, 1)
    if WRITERS[form]:
        WRITERS[form](given, tmp_path / "graph")
    graph = kept(tmp_path / "graph" if WRITERS[form] else given)
    found = edges_of(graph)
    if form == "gexf":  # which numbers its edges
        assert [edge.pop("id") for edge in found] == list(map(str, range(len(found))))
    assert_is((found, vertices_of(graph)), given)
    assert ["undirected" in each for each in graph.warnings] == [True] * (not given.is_directed())


@pytest.mark.parametrize("form", ["graphml", "object"])
def test_what_igraph_writes(tmp_path, form):
    attributes = {"vertex_attrs": {"name": ["a", "b"], "size": [1.5, None]}, "edge_attrs": {"ok": [True, False, True]}}
    given = igraph.Graph([(1, 0), (1, 0), (0, 0)], directed=True, **attributes)
    given.write_graphml(str(tmp_path / "graph"))
    graph = kept(given if form == "object" else tmp_path / "graph")
    same(edges_of(graph), [{"u": u, "v": "a", "ok": ok} for u, ok in [("b", True), ("b", False), ("a", True)]])
    assert (vertices_of(graph), graph.warnings) == ({"a": (None, {"size": 1.5}), "b": (None, {})}, ())


def test_ids_and_keys():
    def found(*edges, **options):
        return [(each.get("id"), each.get("key")) for each in edges_of(kept(nx.MultiDiGraph(edges), **options))]

    assert found((1, 2, "p", {}), (1, 2, "q", {})) == [("p", None), ("q", None)]
    assert found((1, 2, "p", {}), (2, 3, "p", {})) == [(None, "p"), (None, "p")]
    assert found((1, 2, {"id": 5}), (1, 2, {})) == [("5", None), (None, None)]
    assert found((1, 2, {"id": 5}), (1, 2, {"id": 5})) == [(5, None), (5, None)]  # properties, since they repeat
    assert found((1, 2, {"tx": 5}), (1, 2, {"tx": 5}), id_column="tx") == [("5", None)]
    with pytest.raises(InputError, match="id_column names 'tx', but no edge has that attribute"):
        found((1, 2, {}), id_column="tx")


GRAPHML = """<graphml><key id="w" for="edge" attr.name="Weight" attr.type="int"><default>3</default></key>
<key id="t" for="edge" attr.name="time" attr.type="string"/><graph edgedefault="directed"><node id="a"/><node id="b"/>
<edge id="e1" source="b" target="a"><data key="t">1970-01-02</data></edge></graph></graphml>"""
NEO4J = """{"type": "node", "id": "b", "labels": ["P"], "properties": {"type": "x"}}
{"type": "node", "id": "a", "labels": []}
{"type": "relationship", "id": "9", "label": "T", "properties": {"n": [1]}, "start": {"id": "b"}, "end": {"id": "a"}}"""


@pytest.mark.parametrize(
    ("content", "edge", "vertex"),
    [
        (GRAPHML, {"id": "e1", "Weight": 3, "ts": 86400.0}, (None, {})),
        (
            '*Vertices 2\n1 "a"\n2 "b" 0.5 1 box ic Red\n*Arcs :1 "likes"\n2 1 2.5 c Blue\n',
            {"type": "likes", "weight": 2.5, "c": "Blue"},
            (None, {"x": 0.5, "y": 1, "shape": "box", "ic": "Red"}),
        ),
        (
            'digraph { b [type=7, age=3]; b -> a [color=red, ts=4, code="007"] }',
            {"color": "red", "ts": 4.0, "code": "007"},
            ("7", {"age": 3}),
        ),
        (
            'graph [ directed 1 node [ id 1 label "a" ] node [ id 2 label "b" graphics [ x 1.5 ] ]\n'
            "edge [ source 2 target 1 Tag 1 Tag 2 ] ]",
            {"Tag": "[1, 2]"},
            (None, {"graphics.x": 1.5}),
        ),
        (NEO4J, {"id": "9", "type": "T", "n": "[1]"}, ("P", {"type": "x"})),
        (
            "_id,_labels,Age,_start,_end,_type,n\nb,:P,3,,,,\na,,,,,,\n,,,b,a,T,1.5\n",
            {"type": "T", "n": 1.5},
            ("P", {"Age": 3}),
        ),
        (
            '{"payer": "b", "payee": "a", "n": "1", "timestamp": 5, "shop": {"id": 1, "name": "x"}}',
            {"n": "1", "ts": 5.0, "shop": 1, "shop.name": "x"},
            (None, {}),
        ),
        (
            '{"elements": {"nodes": [{"data": {"id": "a"}}, {"data": {"id": "b", "n": 1}}],'
            '"edges": [{"data": {"id": "e", "source": "b", "target": "a", "interaction": "pp"}}]}}',
            {"id": "e", "type": "pp"},
            (None, {"n": 1}),
        ),
        ('{"vertices": {"b": "P"}, "edges": [["b", "a", "T"]]}', {"type": "T"}, ("P", {})),
        (",a,b\na,0,0\nb,2.5,0\n", {"weight": 2.5}, (None, {})),
    ],
)
def test_other_formats(tmp_path, content, edge, vertex):
    (tmp_path / "graph").write_text(content)
    graph = kept(tmp_path / "graph")
    same(edges_of(graph), [{"u": "b", "v": "a"} | edge])
    same(vertices_of(graph)["b"], vertex)
    assert graph.warnings == ()
    check_mangled_uploads(content.encode(), 1, 150, Reading(model="property"))


def test_each_entry_of_a_matrix_is_an_edge(tmp_path):
    matrix = sparse.coo_array(np.array([[1.5, 2, 0], [2, 0, 0], [0, -4, 0]]))
    io.mmwrite(tmp_path / "graph.mtx", matrix)
    for source, first in (matrix, 0), (tmp_path / "graph.mtx", 1):
        found = [(int(each["u"]) - first, int(each["v"]) - first, each["weight"]) for each in edges_of(kept(source))]
        assert sorted(found) == [(0, 0, 1.5), (0, 1, 2), (1, 0, 2), (2, 1, -4)]


@pytest.mark.parametrize("content", ["3 2 001\n2 7\n1 7 3 8\n2 8\n", "p edge 3 2\ne 1 2 7\ne 2 3 8\n"])
def test_numbered_formats_keep_weights(tmp_path, content):
    (tmp_path / "graph").write_text(content)
    graph = kept(tmp_path / "graph")
    assert edges_of(graph) == [{"u": "1", "v": "2", "weight": 7}, {"u": "2", "v": "3", "weight": 8}]
    assert ["undirected" in each for each in graph.warnings] == [True]


def test_publishing_warns_of_ids_that_a_tool_made_up(tmp_path):
    nx.write_gexf(nx.DiGraph([(1, 2), (2, 3)]), tmp_path / "graph")
    said = []
    events = list(read_events(tmp_path / "graph", Reading(model="property"), said.append))
    assert [(event.id, event.props) for event in events[-2:]] == [("0", None), ("1", None)]
    assert ["replace any stored edges" in each for each in said] == [True]


def test_the_limits_hold(tmp_path):
    long = {"memo": "x" * (limits.TEXT_LENGTH + 1)}
    (tmp_path / "graph").write_text(json.dumps({"nodes": [{"id": "a", **long}], "links": []}))
    for source in [(1, 2, long)], {"edges": [[1, 2, long]]}, tmp_path / "graph", [(1, 2, {"x": "\ud800"})]:
        with pytest.raises(InputError, match=r"65,536 characters|not valid Unicode"):
            kept(source)
    assert kept([(1, 2, long), (2, 3, {})], skip_bad_rows=True).edge_count == 1


def test_an_index_answers_with_the_callers_nodes():
    given = nx.MultiDiGraph([((0, 1), 2, {"amount": 5}), (2, 2, {})])
    assert nx.utils.graphs_equal(Index.build(given, model="property").to_networkx(), given)
    simple = nx.Graph([(1, 2, {"type": "T"})])
    simple.add_node(3, type="Shop")
    assert nx.utils.graphs_equal(Index.build(simple).to_networkx(), simple)


def test_a_query_keeps_its_arrows_when_it_is_given_types():
    (query,) = read_queries("a-[T]->b", Reading(vertex_types={"a": "Shop"}))
    graph = nx.DiGraph([(1, 2, {"type": "T"}), (3, 1, {"type": "T"}), (2, 3, {"type": "T"})])
    graph.add_node(1, type="Shop")
    found = Index.build(graph, model="property", labels=False).match(query)
    assert [each.mapping for each in found.matches] == [{"a": 1, "b": 2}]


def skeleton(path, model):
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = snapshot_of(read_graph(path, model=model))
    except InputError:
        return None
    return dict(graph.named_vertices()), {frozenset(edge[:2]) for edge in graph.named_edges()}


def test_both_models_read_the_same_skeleton():
    for path in sorted(FAULTS.iterdir()):
        assert skeleton(path, "property") == skeleton(path, "simple"), path


def test_both_models_read_the_same_skeleton_from_public_files(real_data):
    for path in sorted((real_data / "formats").rglob("*.*")):
        assert skeleton(path, "property") == skeleton(path, "simple"), path
