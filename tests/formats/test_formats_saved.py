"""One small graph saved in every way, mangled, and written and read back."""

import gzip
import io
import json
import random
import zipfile

import igraph
import networkx as nx
import pytest

from gss_stream import InputError, read_graph
from gss_stream.formats.catalog import FORMS
from gss_stream.formats.event_file import read_events
from gss_stream.formats.read import read_bytes
from gss_stream.formats.writing.graphs import write_graph
from tests.mangling import check_mangled_uploads

GRAPH = nx.Graph([("NA", "007"), ("007", "José M"), ("José M", "NA"), ("NA", "1e5")])
FRAME = nx.to_pandas_edgelist(GRAPH).assign(weight=0.5)
GRAPH.add_node("alone")
NAMED = igraph.Graph.from_networkx(GRAPH, vertex_attr_hashable="name")


def zipped(data):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("graph"), data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def text(content):
    return lambda path: path.write_text(content, encoding="utf-8")


WHOLE = {
    "graphml": lambda path: nx.write_graphml(GRAPH, path),
    "igraph-graphml": lambda path: NAMED.write_graphml(str(path)),
    "gexf": lambda path: nx.write_gexf(nx.relabel_nodes(GRAPH, str), path),
    "gml": lambda path: nx.write_gml(GRAPH, path),
    "pajek": lambda path: nx.write_pajek(GRAPH, path),
    "node-link": text(json.dumps(nx.node_link_data(GRAPH), indent=1)),
    "cytoscape": text(json.dumps(nx.cytoscape_data(GRAPH))),
}
TABLES = {
    "csv": FRAME.to_csv,
    "utf-16": lambda path: FRAME.to_csv(path, sep=";", decimal=",", encoding="utf-16", index=False),
    "zip": lambda path: path.write_bytes(zipped(FRAME.to_csv())),
    "xlsx": lambda path: FRAME.to_excel(path, engine="openpyxl", startrow=2, startcol=1),
    "parquet": FRAME.to_parquet,
}
UNNAMED = {
    "graph6": lambda path: nx.write_graph6(GRAPH, path, header=False),
    "metis": text("5 4\n2 3 4\n1 3\n1 2\n1\n\n"),
    "dimacs": text("c paw\np edge 5 4\ne 1 2\ne 2 3\ne 3 1\ne 1 4\n"),
    "mtx": text("%%MatrixMarket matrix coordinate pattern general\n5 5 4\n1 2\n2 3\n3 1\n1 4\n"),
    "tve": text("t 5 4\nv 0 a\nv 1 a\nv 2 b\nv 3 a\nv 4 a\ne 0 1\ne 1 2\ne 2 0\ne 0 3\n"),
    "sif": text("a likes b c d\nb likes c\ne\n"),
    "one label twice": text('*Vertices 5\n1 "x"\n2 "x"\n*Arcslist\n1 2 3 4\n2 3\n'),
}
WAYS = WHOLE | TABLES | UNNAMED


@pytest.fixture(params=WAYS)
def saved(request, tmp_path):
    """The extension is never true of the content, but for the one that pandas insists on."""
    WAYS[request.param](tmp_path / "graph.xlsx")
    return request.param, tmp_path / "graph.xlsx"


def test_each_way_gives_the_graph(saved):
    way, path = saved
    graph, found = read_graph(path), nx.Graph()
    found.add_nodes_from(dict(graph.vertices()))
    found.add_edges_from(edge[:2] for edge in graph.edges())
    expected = nx.Graph(GRAPH.edges) if way in TABLES else GRAPH
    assert nx.is_isomorphic(found, expected) if way in UNNAMED else nx.utils.edges_equal(found.edges, expected.edges)
    assert len(found) == len(expected)
    assert sum(event.op == "add_edge" for event in read_events(path)) == 4


@pytest.mark.slow_after_first
def test_a_mangled_upload_gives_graphs_or_an_input_error(saved):
    way, path = saved
    check_mangled_uploads(path.read_bytes(), way, 60 if way == "xlsx" else 400)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        pytest.param(gzip.compress(b"1 2\n" * 2**19), "unpacked", id="gzip"),
        pytest.param(zipped(bytes(2**21)), "unpacked", id="zip"),
        (b"*Vertices 2147483647\n", "more than fits"),
        (b"p edge 2147483647 0\n", "more than fits"),
        (b"%%MatrixMarket matrix coordinate\n2000000000 2000000000 0\n", "more than fits"),
        pytest.param(b"A_\n" * 5000, "more than fits", id="many graphs"),
        (b'<!DOCTYPE graphml [<!ENTITY a "aa">]><graphml>&a;</graphml>', "entities"),
    ],
)
def test_an_upload_is_bounded(data, reason):
    with pytest.raises(InputError, match=reason):
        read_bytes(data, "upload", 1 << 20)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", FORMS)
def test_what_is_written_is_read_back(tmp_path, kind):
    chance, path = random.Random(kind), tmp_path / f"graph.{kind}"
    pieces = [*"ab1 0,;|\t\n\"'#%=-@<&{}é語", "source", "target", "NA", "n1", "//", "=1+1"]

    def word():
        text = "".join(chance.choices(pieces, k=chance.randint(1, 3)))
        return text.strip() or "a" if kind == "parquet" else text  # whose reader strips blanks, as a note says

    def parts(vertices, edges):
        return {name: kind not in ("csv", "tsv", "parquet") and each for name, each in vertices}, {
            (*sorted(e[:2]), e[2]) for e in edges
        }

    for _ in range(300):
        types = {word(): chance.choice([None, word()]) for _ in range(chance.randint(1, 6))}
        pairs = [[*chance.choices(list(types), k=2), chance.choice([None, word()])] for _ in range(chance.randrange(6))]
        graph = read_graph({"vertices": types, "edges": pairs})
        write_graph(graph._snapshot, path)
        if kind == "jsonl":
            events = list(read_events(path))
            back = [(it.u, it.type) for it in events if not it.v], [(it.u, it.v, it.type) for it in events if it.v]
        else:
            back = read_graph(path).vertices(), read_graph(path).edges()
        assert parts(*back) == parts(graph.vertices(), graph.edges()), path.read_bytes()
