import networkx as nx
import numpy as np
import pytest

from gss_stream import Index, InputError
from gss_stream.engine.verify import differences
from gss_stream.labels.graphlets.catalog import graphlet_kernel
from tests.oracles import all_labels, in_batches, random_events, replay, writer_of
from tests.processes import gss

GRAPH = nx.relabel_nodes(nx.powerlaw_cluster_graph(600, 4, 0.6, seed=1), str)


def assert_within_bounds(index, graph):
    """Returns the cosine of each estimate with the truth."""
    exact, cosines = Index.build(graph), []
    for vertex in graph:
        label, truth = index.label(vertex), exact.label(vertex)
        assert np.abs(np.subtract(label, truth)).max() <= label.error
        cosines += [graphlet_kernel(np.array(label), np.array(truth))] if label.error else []
    return cosines


@pytest.mark.slow
def test_large_balls_get_close_estimates_and_small_ones_stay_exact():
    index = Index.build(GRAPH, sample_above=1500)
    cosines = assert_within_bounds(index, GRAPH)
    assert 50 < len(cosines) == index.status().estimated_labels < 550
    assert np.quantile(cosines, 0.01) > 0.99


def test_estimates_are_unbiased_and_seeded():
    graph = nx.gnp_random_graph(30, 0.5, seed=1)
    estimates = [Index.build(graph, sample_above=0, seed=seed).label(0) for seed in range(150)]
    assert np.mean(estimates, axis=0) == pytest.approx(Index.build(graph).label(0), rel=0.04)
    assert estimates[0] == Index.build(graph, sample_above=0).label(0) != estimates[1]


def test_the_error_does_not_grow_with_events(tmp_path):
    model = GRAPH.copy()
    with Index.build(GRAPH, tmp_path, sample_above=1500) as index:
        for batch in in_batches(random_events(1, 400, vertices=600), 1, sizes=(1, 1, 1, 20)):
            index.apply(batch)
            replay(batch, model)
    assert np.quantile(assert_within_bounds(Index.open(tmp_path), model), 0.01) > 0.99


def test_estimates_are_marked_in_every_output_and_filter_nothing(tmp_path):
    with Index.build(GRAPH, tmp_path, sample_above=0) as index:
        result = index.search(GRAPH, work=10**8)
        assert result.sampled_labels
        assert result.matches[0].exact
        assert "estimate" in repr(index.label("0"))
        assert all_labels(index)["0"][-1] == index.label("0").error > 0
    assert gss("labels", tmp_path).stdout.splitlines()[0].endswith("clique\testimate_error")


def test_verify_holds_an_estimate_to_its_bound():
    index = Index.build(GRAPH, sample_above=0)
    assert differences(index._engine.view(), 1) == []
    table, truth = writer_of(index).replica.labels.counts, Index.build(GRAPH).label("0")
    error = index.label("0").error
    table.assign(np.array([0]), [truth[0] + error + 1, *truth[1:], error])
    index.apply({"op": "add_vertex", "u": "new"})
    assert len(differences(index._engine.view(), 1)) == 1


def test_sampling_needs_size_4():
    with pytest.raises(InputError, match="size 4"):
        Index.build(GRAPH, size=5, sample_above=10)


def test_a_long_build_is_announced_at_the_start(monkeypatch, caplog):
    Index.build(GRAPH)
    assert not caplog.text
    monkeypatch.setattr("gss_stream.labels.cost.STEPS_PER_SECOND", 100)
    Index.build(GRAPH)
    assert "--sample-above" in caplog.text
    assert "--depth 1" in caplog.text
