"""Counting the matches of a plain pattern of four vertices from the graph's graphlets, without visiting any match."""

import numpy as np

from gss_stream.graph.snapshot import Snapshot
from gss_stream.labels.graphlets.catalog import containment
from gss_stream.labels.graphlets.size4 import CLIQUE, CYCLE, DIAMOND, PATH, PAW, STAR
from gss_stream.matching.counting.butterflies import count_butterflies
from gss_stream.matching.counting.totals import size4_totals
from gss_stream.matching.counting.workers import Workers
from gss_stream.matching.exact.options import MatchOptions
from gss_stream.matching.exact.pattern import Pattern

LEAST_EDGES = 10_000  # On a smaller graph a search is as quick.
# By their sorted degrees: the graphlet, and its symmetries.
_GRAPHLETS = {
    (1, 1, 2, 2): (PATH, 2),
    (1, 1, 1, 3): (STAR, 6),
    (2, 2, 2, 2): (CYCLE, 8),
    (1, 2, 2, 3): (PAW, 2),
    (2, 2, 3, 3): (DIAMOND, 4),
    (3, 3, 3, 3): (CLIQUE, 24),
}


def count_by_formula(graph: Snapshot, pattern: Pattern, options: MatchOptions, workers: Workers) -> int | None:
    """Counts the matches without a search, or returns None if a search is needed or is as quick."""
    is_plain_count = options.count and not (options.homomorphisms or options.limit) and options.filter == "auto"
    if not is_plain_count or len(pattern) != 4 or graph.edge_count < LEAST_EDGES:
        return None
    graphlet, symmetries = _GRAPHLETS.get(tuple(sorted(pattern.adjacency.degree.tolist())), (None, 0))
    is_typed = pattern.vertex_types.any() or pattern.arc_types.any() or len(pattern.tallies)
    if graphlet is None or is_typed or (graphlet == STAR and not options.induced):
        return None
    if graphlet == CYCLE and not options.induced:
        occurrences = count_butterflies(graph.adjacency, False, workers)[0]
    else:
        copies = np.arange(CLIQUE + 1) == graphlet if options.induced else containment(4)[graphlet]
        occurrences = sum(int(each) * total for each, total in zip(copies, size4_totals(graph.adjacency, workers)))
    workers.cancel.check()
    return occurrences * (symmetries if options.all_mappings else 1)
