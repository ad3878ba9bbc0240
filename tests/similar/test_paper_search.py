import random
from statistics import mean

import networkx as nx
import numpy as np
import pytest

from gss_stream import Index, InputError
from gss_stream.formats.read import read_graphs
from gss_stream.labels.graphlets.catalog import normalised
from tests.oracles import all_labels, assert_scored_truly, in_batches, random_events, random_graph, replay, searchable


def test_nearest_labels_equal_a_scan_whatever_the_age_of_the_tree():
    events = random_events(5, 700, vertices=120)
    index = Index.build(replay(events[:300]))
    for batch in in_batches(events[300:], 5, sizes=(3, 40)):
        view, labels = searchable(index), all_labels(index)
        wanted = np.array([[0] * 6, [1, 0, 0, 0, 0, 0], *list(labels.values())[:5]])
        for counts, slots in zip(wanted, view.nearest.to(wanted, 10)):
            ranking = sorted((((normalised(label) - normalised(counts)) ** 2).sum(), v) for v, label in labels.items())
            assert view.graph.names[slots].tolist() == [name for _, name in ranking[:10]]
        index.apply(batch)
    assert len(view.labels.newer_than_tree) > 0


def test_every_figure_of_a_match_is_true():
    for seed in range(40):
        graph, query = random_graph(seed, most=30), random_graph(seed + 100, most=9)
        result = Index.build(graph).search(query, method="paper", top=3)
        assert result.matches
        for match in result.matches:
            assert_scored_truly(match, query, graph)


def test_the_answer_does_not_depend_on_the_order_of_arrival():
    edges = list(nx.powerlaw_cluster_graph(150, 2, 0.6, seed=3).edges)
    shuffled = random.Random(1).sample(edges, len(edges))
    for seed in range(8):
        query = list(nx.connected_watts_strogatz_graph(12, 4, 0.3, seed=seed).edges)
        first = Index.build(edges).search(query, method="paper")
        assert first.matches == Index.build(shuffled).search(query[::-1], method="paper").matches


def test_a_pattern_that_stands_alone_is_found_exactly():
    query = nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 6), (6, 3), (1, 7)])
    (match,) = Index.build(nx.disjoint_union(nx.cycle_graph(30), query)).search(query, method="paper").matches
    assert set(match.mapping.values()) == set(range(30, 38))
    assert match.similarity == 1


def test_a_query_without_graphlets_gets_a_sensible_answer():
    (match,) = Index.build(nx.complete_graph(6)).search(nx.complete_graph(3), method="paper").matches
    assert (match.exact, match.similarity) == (True, 0)
    assert Index.build([]).search([(1, 2)], method="paper").matches == ()


@pytest.mark.parametrize("options", [{"top": 0}, {"method": "magic"}, {"timeout": float("nan")}, {"colour": 1}])
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Index.build([(1, 2)]).search([(1, 2)], **options)


def test_the_baseline_scores_on_facebook_as_expected(real_data):
    index = Index.build(real_data / "facebook/facebook_combined.txt.gz")
    queries = read_graphs(real_data / "queries/facebook.jsonl.gz")
    matches = [index.search(query, method="paper").matches[0] for query in queries]
    assert 0.78 < mean(match.similarity for match in matches) < 0.92
