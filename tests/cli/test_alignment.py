"""GraphML from --out says how the matches lie on the query."""

import networkx as nx

from gss_stream import read_graph
from tests.processes import gss_json

PINS = [flag for pin in ("p=a", "q=b", "r=c", "s=d") for flag in ("--pin", pin)]


def test_a_search_marks_kept_missing_and_extra_edges(tmp_path):
    (graph := tmp_path / "graph.csv").write_text("source,target\na,b\nb,c\nc,d\nc,a\n")
    for name in "found.graphml", "found.csv":
        gss_json("search", graph, "p-q-r-s-p", *PINS, "--work", "10000", "--out", tmp_path / name)
    found = nx.read_graphml(tmp_path / "found.graphml")
    assert dict(found.nodes(data="query")) == {"a": "p", "b": "q", "c": "r", "d": "s"}
    statuses = {"".join(sorted((u, v))): status for u, v, status in found.edges(data="status")}
    assert statuses == {"ab": "kept", "bc": "kept", "cd": "kept", "ac": "extra", "ad": "missing"}
    assert read_graph(tmp_path / "found.csv").edge_count == 4
    assert {kind for *_, kind in read_graph(tmp_path / "found.graphml").edges()} == {None}


def test_arrows_and_types_count_and_a_property_keeps_its_name(tmp_path):
    (graph := tmp_path / "graph.csv").write_text("source,target,type,status\na,b,x,paid\nb,c,x,due\nd,c,x,void\n")
    gss_json("search", graph, "p->q->r-[x]->s", *PINS, "--work", "10000", "--out", tmp_path / "found.graphml")
    edges = nx.read_graphml(tmp_path / "found.graphml").edges(data=True)
    assert {u + v: (it["match_status"], it["type"], it.get("status")) for u, v, it in edges} == {
        "ab": ("kept", "x", "paid"),
        "bc": ("kept", "x", "due"),
        "cd": ("missing", "x", None),
        "dc": ("extra", "x", "void"),
    }


def test_a_vertex_in_several_exact_matches_has_each_of_its_query_ids(tmp_path):
    (graph := tmp_path / "graph.csv").write_text("source,target\na,b\nb,c\n")
    gss_json("match", graph, "p->q", "--out", tmp_path / "found.graphml")
    found = nx.read_graphml(tmp_path / "found.graphml")
    assert {node: sorted(ids.split(", ")) for node, ids in found.nodes(data="query")} == {
        "a": ["p"],
        "b": ["p", "q"],
        "c": ["q"],
    }
    assert [status for *_, status in found.edges(data="status")] == ["kept", "kept"]
