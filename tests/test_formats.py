import gzip

import igraph
import networkx as nx
import numpy as np
import pytest

from gss_stream import Index, InputError, read_graph
from gss_stream.formats.event_file import read_events


def read(tmp_path, content):
    path = tmp_path / "graph"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_graph(path)


def edges(graph):
    return sorted((*sorted((u, v)), kind) if kind else tuple(sorted((u, v))) for u, v, kind in graph.edges())


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n2 007\n",
        "1, 2, 0.5\n2, 007, 1\n",
        "1, 2\n2, 007\n",
        "id,src_ip,dst_ip\n8,1,2\n9,2,007\n",
        "1\t2\r\n2\t007",
        "1,2\r2,007\r",
        " 1 , 2 \n\n,\n2,007\n",
        "# comment\n% another\n1   2 # why\n2\t007\n",
        "source,target\n1,2\n2,007\n",
        "node_1,node_2\n1,2\n2,007\n",
        "left right\n1 2\n2 007\n",
        "My network\nWeight;Target;Source\n0,5;1;2\n1,5;2;007\n",
        ',source,target\n0,"1","2"\n1,"2","007"\n',
        '"from" "to"\n"1" "1" "2"\n"2" "2" "007"\n',
        "1 2 0.5\n2 007 1e3\n",
        "1 2 {'weight': 1, 'colour': 'red'}\n2 007 {}\n",
        "1 2\n2 007\n".encode("utf-8-sig"),
        "1 2\n2 007\n".encode("utf-16"),
        gzip.compress(b"1 2\n2 007\n"),
        '# made by hand\n{"edges": [[1, 2], [2, "007"]]}',
    ],
)
def test_edge_lists_as_people_save_them(tmp_path, content):
    assert edges(read(tmp_path, content)) == [("007", "2"), ("1", "2")]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("u v\nv w\n", [("u", "v"), ("v", "w")]),
        ("u v\nw x\n", [("u", "v"), ("w", "x")]),
        ("a b\nstart end\nb c\n", [("a", "b"), ("b", "c"), ("end", "start")]),
        ("ann,bob,friend\nbob,cy,7\n", [("ann", "bob", "friend"), ("bob", "cy", "7")]),
        ("u v\n", [("u", "v")]),
        ("node1 node2\nnode3 node4\n", [("node1", "node2"), ("node3", "node4")]),
        ("New York,San José\n", [("New York", "San José")]),
        ("a b pays\nb c\n", [("a", "b", "pays"), ("b", "c")]),
        ("source,target,type\na,b,1\n", [("a", "b", "1")]),
        ("", []),
    ],
)
def test_ids_and_types_survive(tmp_path, content, expected):
    assert edges(read(tmp_path, content)) == expected


def test_loops_and_repeats_are_reported(tmp_path):
    graph = read(tmp_path, "a b\nb a\na b\nc c\n")
    assert (graph.vertex_count, graph.edge_count, graph.self_loops, graph.repeats) == (3, 1, 1, 2)


MATRIX = "%%MatrixMarket matrix coordinate pattern symmetric\n% note\n"


def test_matrix_market_keeps_isolated_vertices(tmp_path):
    graph = read(tmp_path, MATRIX + "4 4 2\n2 1\n3 2\n")
    assert (graph.vertex_count, edges(graph)) == (4, [("1", "2"), ("2", "3")])
    assert [event[0] for event in read_events(tmp_path / "graph")] == ["add_vertex", "add_edge", "add_edge"]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("1 2\n3\n4 5\n", "line 2: an edge needs two ids"),
        ("1 2\n3\n4 5 6\n", "line 2"),
        ("target,weight\nbob,1.5\n", "line 1: the header has"),
        ("id,caller,callee\n1,a,b\n2,b,c\n", "name those source and target"),
        ("a,b\nc,\nd,e\n", "line 2"),
        ("a b\nthis is no edge\n", "line 2: 4 fields"),
        ('a,b\n"c,d\n', "line 2"),
        pytest.param("1 2\n" * 400_000 + "3\n", "line 400001", id="far down"),
        ("a b\nJosé c\n".encode("cp1252"), "line 2: the text is not UTF-8"),
        (gzip.compress(b"1 2\n" * 99)[:-9], "cannot read"),
        (MATRIX + "3 3 2\n1 2\n1 4\n", "line 5"),
        (MATRIX + "3 3 2\n1 2\n", "promises 2 entries"),
        (MATRIX + "3 4 0\n", "square"),
        ('{"edges": [[1, 2]]}\n{"edges": [[1]]}\n', r"line 2: edges\[0\]"),
        ('<?xml version="1.0"?>\n<graphml>', "XML"),
    ],
)
def test_a_bad_file_names_the_place_and_the_cause(tmp_path, content, reason):
    with pytest.raises(InputError, match=reason) as caught:
        read(tmp_path, content)
    assert str(tmp_path / "graph") in str(caught.value)


def test_objects_give_the_same_graph():
    graph = nx.petersen_graph()
    pairs = list(graph.edges)
    for source in [
        graph,
        nx.DiGraph(graph),
        np.array(pairs),
        np.array(pairs, float),
        nx.to_scipy_sparse_array(graph),
        igraph.Graph(pairs),
    ]:
        assert edges(read_graph(source)) == edges(read_graph(iter(pairs)))


def test_a_graph_given_as_an_object_gets_its_own_nodes_back():
    index = Index.build(nx.grid_2d_graph(2, 2))
    index.apply({"op": "add_edge", "u": (1, 1), "v": 9})
    assert index.label((0, 0)) == (0, 0, 1, 0, 0, 0)
    (match,) = index.search(nx.tadpole_graph(4, 1)).matches
    assert set(match.mapping) <= set(range(5))
    assert {9, (1, 1)} <= set(match.mapping.values())


@pytest.mark.parametrize(
    ("name", "vertices", "edge_count"),
    [
        ("deezer-HU/HU_edges.csv.gz", 47_538, 222_887),
        ("email-Enron/email-Enron.txt.gz", 36_692, 183_831),
        ("road-usroads/road-usroads.mtx.gz", 129_164, 165_435),
        ("CollegeMsg/CollegeMsg.txt.gz", 1_899, 13_838),
        ("formats/out.arenas-email.gz", 1_133, 5_451),
    ],
)
def test_real_files(real_data, name, vertices, edge_count):
    graph = read_graph(real_data / name)
    assert (graph.vertex_count, graph.edge_count) == (vertices, edge_count)
