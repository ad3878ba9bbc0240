"""Checking and scoring a mapping on the snapshot. Whatever proposed it, the figures come from here."""

from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import ABSENT, pair_keys, types_match
from gss_stream.graph.arc_kinds import NO_EDGE
from gss_stream.graph.multigraph import EITHER, IN
from gss_stream.graph.snapshot import Snapshot, edge_types_at
from gss_stream.graph.traversal import induced
from gss_stream.kernels.arrays import Assignment, Counts, Flags, Indices, SlotPairs
from gss_stream.labels.graphlets.catalog import NAMES, graphlet_kernel
from gss_stream.labels.graphlets.whole import count_graphlets
from gss_stream.matching.exact.pattern import Pattern, edges_of
from gss_stream.matching.exact.plan import UNMATCHED
from gss_stream.results import Match


class Comparison(NamedTuple):
    matched: Indices  # query vertices
    kept: SlotPairs  # pairs of query vertices
    missing: SlotPairs
    extra: SlotPairs

    @property
    def edge_overlap(self) -> float:
        union = len(self.kept) + len(self.missing) + len(self.extra)
        return len(self.kept) / union if union else 1.0


def compare_edges(graph: Snapshot, pattern: Pattern, mapping: Assignment) -> Comparison:
    """Sorts the edges into kept, missing and extra, after dropping each vertex of the wrong type from the mapping.

    An edge of the wrong type is missing and extra.
    """
    matched = np.flatnonzero(mapping != UNMATCHED)
    matched = matched[types_match(pattern.vertex_types[matched], graph.vertex_types[mapping[matched]])]
    slots = mapping[matched]

    both_ends = np.isin(pattern.edges, matched).all(axis=1)
    found = np.full(len(pattern.edges), ABSENT, np.int32)
    found[both_ends] = graph.types_of_edges(mapping[pattern.edges[both_ends]])
    present = matched[edges_of(induced(graph.adjacency, slots))]
    if len(pattern.tallies):
        asked = pattern.tallies[pattern.edge_types, np.where(found == ABSENT, NO_EDGE, found)]
        kept, missing = _ordered(pattern.edges, asked["kept"]), _ordered(pattern.edges, asked["missing"])
        demands = edge_types_at(pattern.adjacency, pattern.arc_types, present)  # ABSENT picks the last row
        extra = _ordered(present, pattern.tallies["extra"][demands, graph.types_of_edges(mapping[present])])
    else:
        is_kept = types_match(pattern.edge_types, found)
        kept, missing = pattern.edges[is_kept], pattern.edges[~is_kept]
        extra = present[~np.isin(pair_keys(*present.T), pair_keys(*kept.T))]
    return Comparison(matched, kept, missing, extra)


def score(graph: Snapshot, pattern: Pattern, pattern_counts: Counts, mapping: Assignment, size: int) -> Match:
    matched, kept, missing, extra = compared = compare_edges(graph, pattern, mapping)
    slots = mapping[matched]
    counts = count_graphlets(graph.adjacency, slots, size)
    return Match(
        mapping={pattern.names[vertex]: name for vertex, name in zip(matched.tolist(), graph.names[slots])},
        similarity=graphlet_kernel(pattern_counts, counts),
        edge_overlap=compared.edge_overlap,
        missing_edges=tuple((pattern.names[u], pattern.names[v]) for u, v in missing.tolist()),
        extra_edges=tuple(map(tuple, graph.names[mapping[extra]].tolist())),
        exact=len(matched) == len(pattern) and not len(missing) and not len(extra),
        kept_edges=tuple((pattern.names[u], pattern.names[v]) for u, v in kept.tolist()),
        graphlets=dict(zip(NAMES[size], counts.tolist())),
    )


def _ordered(pairs: SlotPairs, directions: Flags) -> SlotPairs:
    """Lists each pair once for each of its directions, from source to target."""
    place, way = np.nonzero(directions[:, None] >> np.arange(EITHER + 1) & 1)
    return np.where((way == IN)[:, None], pairs[place, ::-1], pairs[place])
