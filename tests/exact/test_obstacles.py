"""A query that plainly has no match ends at once, and one that may have a match is not stopped."""

import networkx as nx
import pytest

from gss_stream import Index
from gss_stream.formats.read import read_graph
from gss_stream.graph.builder import snapshot_of
from gss_stream.matching.exact.obstacles import has_odd_cycle


def test_odd_cycles_are_those_that_networkx_finds():
    graphs = [nx.gnm_random_graph(14, 1 + seed % 14, seed=seed) for seed in range(200)]
    found = [has_odd_cycle(snapshot_of(read_graph(graph)).adjacency) for graph in graphs]
    assert found == [not nx.is_bipartite(graph) for graph in graphs]
    assert 40 < sum(found) < 160


@pytest.mark.parametrize("model", ["simple", "property"])
@pytest.mark.parametrize("options", [{"count": True}, {"homomorphisms": True}, {"support": True}])
def test_an_odd_cycle_in_a_bipartite_graph_needs_no_search(model, options):
    edges = list(nx.bipartite.random_graph(150, 150, 0.1, seed=1).edges)
    result = Index.build(edges, model=model, labels=False).match("cycle:11", timeout=20, **options)
    assert (result.count, result.complete) == (0, True) and "bipartite" in result.note


def test_the_reason_follows_the_graph_as_it_changes():
    index = Index.build(nx.cycle_graph(8), labels=False)
    assert index.match("cycle:8").count == 1 and index.match("cycle:5").note
    index.apply({"op": "add_edge", "u": "0", "v": "4"})
    result = index.match("cycle:5")
    assert (result.count, result.note) == (2, None)
    index.apply({"op": "remove_vertex", "u": "4"})
    assert "bipartite" in index.match("cycle:5").note
