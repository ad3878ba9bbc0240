"""Checking and scoring a mapping on the snapshot. Whatever proposed it, the figures come from here."""

import numpy as np

from gss_stream.arrays import Assignment, Counts
from gss_stream.exact.pattern import Pattern, edges_of
from gss_stream.exact.plan import UNMATCHED
from gss_stream.graph.adjacency import ABSENT, pair_keys, types_match
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.traversal import induced
from gss_stream.graphlets.catalog import NAMES, graphlet_kernel
from gss_stream.graphlets.whole import count_graphlets
from gss_stream.results import Match


def score(graph: Snapshot, pattern: Pattern, pattern_counts: Counts, mapping: Assignment, size: int) -> Match:
    """A vertex of the wrong type is dropped from the mapping. An edge of the wrong type is missing and extra."""
    matched = np.flatnonzero(mapping != UNMATCHED)
    matched = matched[types_match(pattern.vertex_types[matched], graph.vertex_types[mapping[matched]])]
    slots = mapping[matched]

    both_ends = np.isin(pattern.edges, matched).all(axis=1)
    found = np.full(len(pattern.edges), ABSENT, np.int32)
    found[both_ends] = graph.types_of_edges(mapping[pattern.edges[both_ends]])
    kept = types_match(pattern.edge_types, found)

    present = matched[edges_of(induced(graph.adjacency, slots))]
    extra = present[~np.isin(pair_keys(*present.T), pair_keys(*pattern.edges[kept].T))]
    counts = count_graphlets(graph.adjacency, slots, size)
    union = len(pattern.edges) + len(extra)
    return Match(
        mapping={pattern.names[vertex]: name for vertex, name in zip(matched.tolist(), graph.names[slots])},
        similarity=graphlet_kernel(pattern_counts, counts),
        edge_overlap=int(kept.sum()) / union if union else 1.0,
        missing_edges=tuple((pattern.names[u], pattern.names[v]) for u, v in pattern.edges[~kept].tolist()),
        extra_edges=tuple(map(tuple, graph.names[mapping[extra]].tolist())),
        exact=len(matched) == len(pattern) and int(kept.sum()) == union,
        kept_edges=tuple((pattern.names[u], pattern.names[v]) for u, v in pattern.edges[kept].tolist()),
        graphlets=dict(zip(NAMES[size], counts.tolist())),
    )
