import bz2
import gzip
import lzma

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from gss_stream import Index, InputError, read_graph
from gss_stream.events.event import Event
from gss_stream.formats.event_file import read_events


def read(tmp_path, content, **flags):
    path = tmp_path / "graph"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_graph(path, **flags)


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
        gzip.compress(b"1 2\n2 007\n", mtime=0),
        bz2.compress(b"1 2\n2 007\n"),
        lzma.compress(b"1 2\n2 007\n"),
        "#node1\tnode2\tscore\n1\t2\t0.9\n2\t007\t0.8\n",
        "#Interaction ID\tBioGRID ID Interactor A\tBioGRID ID Interactor B\n8\t1\t2\n9\t2\t007\n",
        "Source,Target,Type\n1,2,Directed\n2,007,Directed\n",
        'source,target,remark\n1,2,"two\nlines"\n2,007,\n',
        "1 2 0,5\n2 007 1,5\n",
        "1 -> 2\n2 -> 007\n",
        '[{"from": 1, "to": 2}, {"from": 2, "to": "007"}]',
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
        ("source,target\n#tag,NA\nNA,1e5\n", [("#tag", "NA"), ("1e5", "NA")]),
        ("a pp b\nb pd c d\n", [("a", "b", "pp"), ("b", "c", "pd"), ("b", "d", "pd")]),
        ("0,ann,bob\n1,bob,cy\n", [("ann", "bob"), ("bob", "cy")]),
        ("5 3\n2 4\n1 4\n", [("1", "4"), ("2", "4"), ("3", "5")]),
        ("source,target\na,b,0.5\nb,c,0.7\n", [("a", "b"), ("b", "c")]),
        ("name,friend\nann,bob\n", [("ann", "bob")]),
        ("My small net\na b\nb c\n", [("a", "b"), ("b", "c")]),
        ("", []),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_ids_and_types_survive(tmp_path, content, expected):
    assert edges(read(tmp_path, content)) == expected


def test_loops_and_repeats_are_reported(tmp_path):
    graph = read(tmp_path, "a b\nb a\na b\nc c\n")
    assert (graph.vertex_count, graph.edge_count, graph.self_loops, graph.repeats) == (3, 1, 1, 2)


MATRIX = "%%MatrixMarket matrix coordinate pattern symmetric\n% note\n"


def test_matrix_market_keeps_isolated_vertices(tmp_path):
    graph = read(tmp_path, MATRIX + "4 4 2\n2 1\n3 2\n")
    assert (graph.vertex_count, edges(graph)) == (4, [("1", "2"), ("2", "3")])
    assert [event.op for event in read_events(tmp_path / "graph")] == ["add_vertex", "add_edge", "add_edge"]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("1 2\n3\n4 5\n", "line 2: an edge needs two ids"),
        ("1 2\n3\n4 5 6\n", "--format adjlist"),
        ("target,weight\nbob,1.5\n", "line 1: the titles"),
        ("id,left,right\n1,a,b\n2,c,d\n", "--columns"),
        ("a,b\nc,\nd,e\n", "line 2"),
        ("a b\nthis is no edge\n", "line 2: 4 fields"),
        ('a,b\n"c,d\n', "line 2"),
        pytest.param("1 2\n" * 400_000 + "3\n", "line 400001", id="far down"),
        ("a b\nx Москва\n".encode("cp1251"), "line 2: the text is not UTF-8"),
        (gzip.compress(b"1 2\n" * 99, mtime=0)[:-9], "cannot read"),
        (MATRIX + "3 3 2\n1 2\n1 4\n", "line 5"),
        (MATRIX + "3 3 2\n1 2\n", "promises 2 entries"),
        (MATRIX + "3 4 0\n", "square"),
        ('{"edges": [[1, 2]]}\n{"edges": [[1]]}\n', r"line 2: edges\[0\]"),
        ('<?xml version="1.0"?>\n<graphml>', "XML"),
        ("0 1 5\n1 0 2\n2 3 0\n", "--format matrix"),
        ("Bw\nCF\n", "--pick"),
        ("source,target\n5,6,1\n7,8,1\n", "a field short"),
        ("(1, 2)\n(2, 3)\n", "brackets"),
        ("op,u,v\nadd_edge,a,b\n", "gss publish"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "not listed"),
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
    ("content", "flag", "value", "edge_count"),
    [
        ("4 3\n1 2\n2 3\n3 4\n", "header", True, 3),
        ("4 3\n1 2\n2 3\n3 1\n", "header", False, 4),
        ("Pupil,Friend\nAnn,Bob\nBob,Cy\nCy,Ann\n", "header", True, 3),
        ("id,left,right\n1,a,b\n2,c,d\n", "columns", "Left,3", 2),
        ("1 2 3 4\n2 3\n", "format", "adjlist", 4),
        ("Łódź Kraków\n".encode("cp1250"), "encoding", "cp1250", 1),
        ("Bw\nCF\n", "pick", 1, 3),
    ],
)
def test_the_flag_that_an_error_names_settles_it(tmp_path, content, flag, value, edge_count):
    with pytest.raises(InputError, match=f"--{flag}"):
        read(tmp_path, content)
    assert read(tmp_path, content, **{flag: value}).edge_count == edge_count


@pytest.mark.parametrize(
    ("content", "warning", "vertex"),
    [("a José\n".encode("cp1252"), "cp1252", "José"), ("a 2.0\n2 a\n", "look alike", "2.0")],
)
def test_a_guess_is_never_silent(tmp_path, content, warning, vertex):
    with pytest.warns(UserWarning, match=warning):
        assert vertex in dict(read(tmp_path, content).vertices())


def test_column_numbers_that_may_be_titles_get_a_warning(tmp_path):
    (tmp_path / "graph.csv").write_text("0,1\n5,7\n7,9\n")
    with pytest.warns(UserWarning, match="give --header"):
        assert read_graph(tmp_path / "graph.csv").edge_count == 3


def test_a_number_is_one_vertex_in_quick_and_careful_blocks(tmp_path):
    graph = read(tmp_path, "0 1\n" * 140_000 + "7 1\n" * 70_000 + "07 0\n" * 70_000 + "# end\n7 0\n")
    assert edges(graph) == [("0", "07"), ("0", "1"), ("0", "7"), ("1", "7")]


@pytest.mark.parametrize("types", ["a x\nb y\n", "Type;Id\nx;a\ny;b\n", '{"a": "x", "b": "y"}', "*Vertices 2\n1\n2\n"])
def test_vertex_types(tmp_path, types):
    (tmp_path / "types").write_text(types)
    graph = read(tmp_path, '*Vertices 2\n1 "a"\n2 "b"\n*Edges\n2 1\n', vertex_types=tmp_path / "types")
    assert dict(graph.vertices()) == ({"a": "1", "b": "2"} if "*" in types else {"a": "x", "b": "y"})


def test_frames():
    frame = pd.DataFrame({"weight": [0.5, 1], "To": [1, 2], "From": [2.0, 3.0], "type": ["pays", None]})
    assert edges(read_graph(frame)) == [("1", "2", "pays"), ("2", "3")]
    with pytest.raises(InputError, match="columns="):
        read_graph(frame.rename(columns={"To": "other"}))


def test_a_table_of_events(tmp_path):
    (tmp_path / "events").write_text("op,u,v,ts\nadd_edge,a,b,5\nremove_vertex,a,,\n")
    assert list(read_events(tmp_path / "events")) == [
        Event("add_edge", "a", "b", ts=5),
        Event("remove_vertex", "a"),
    ]


def test_files_as_their_publishers_saved_them(real_data):
    flags = {"CA-GrQc-nm-header.txt.gz": {"header": True}, "sr251256.g6.gz": {"pick": 15}}
    for row in pd.read_csv(real_data / "formats/COUNTS.tsv", sep="\t").itertuples():
        graph = read_graph(real_data / "formats" / row.file, **flags.get(row.file, {}))
        assert (row.file, graph.vertex_count, graph.edge_count) == (row.file, row.vertices, row.edges)


@pytest.mark.parametrize(
    ("name", "vertices", "edge_count"),
    [
        ("deezer-HU/HU_edges.csv.gz", 47_538, 222_887),
        ("email-Enron/email-Enron.txt.gz", 36_692, 183_831),
        ("road-usroads/road-usroads.mtx.gz", 129_164, 165_435),
        ("CollegeMsg/CollegeMsg.txt.gz", 1_899, 13_838),
        ("yeast-bu2003/YeastS.net.gz", 2_361, 6_646),
        ("hprd/HPRD.graph.gz", 9_460, 34_998),
    ],
)
def test_real_files(real_data, name, vertices, edge_count):
    graph = read_graph(real_data / name)
    assert (graph.vertex_count, graph.edge_count) == (vertices, edge_count)
