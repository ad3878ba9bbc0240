"""How likely each of a graph's hubs is to stand for each query vertex, if the query was cut out of that graph.

Input: a pattern with demands. Idea: one round of belief propagation. A pair of query vertices has a *relation*: its
demand, or that it has no edge. A graph vertex has each relation with some share of the graph, so the relations of a
query vertex give a first belief about its slot. A query vertex's *message* to a hub is then the share of its belief
that has a given relation with that hub. Cost: the edges at the hubs, times the query's vertices.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from gss_stream.graph.adjacency import gather_rows, types_match
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Bitsets, Indices, Reals, RoughReals, Slots
from gss_stream.matching.exact.pattern import Pattern

HUBS = 2048  # the vertices of highest degree. From here on, a vertex is known by its rank in degree
APART = -1  # the last relation, that of a pair without an edge
_BELIEVED = 8 * HUBS  # the vertices that beliefs cover
_SIZE_BIAS = 0.7  # an unknown vertex of the query is taken to be drawn by this power of its degree
NEVER = -1e9  # the logarithm of no chance, in a form that can be added up


class HubOdds(NamedTuple):
    """What is known of the hubs for one query. All odds are logarithms."""

    slots: Slots  # of the hubs
    related: Bitsets  # [hub, relation] has the hubs with which it has that relation
    relations: Indices  # [query vertex, query vertex]. The diagonal is past the last demand, and no relation
    priors: RoughReals  # [query vertex, hub]
    messages: RoughReals  # [relation, query vertex, hub]
    beliefs: Reals  # [query vertex, hub] is a chance. What a row lacks to 1 lies outside the hubs

    def of_placed(self, placed: list[int]) -> RoughReals:
        """Returns, for each placed vertex and hub, the odds that the other vertices find their places around it."""
        others = np.setdiff1d(np.arange(len(self.relations)), placed)
        heard = [self.messages[self.relations[vertex, others], others].sum(axis=0) for vertex in placed]
        return np.array(heard) + self.priors[placed]


def hub_odds(pattern: Pattern, graph: Snapshot, taken: Slots) -> HubOdds:
    size = len(pattern)
    query = pattern.adjacency
    degree = graph.adjacency.degree
    slots = np.argsort(-degree, kind="stable")[:_BELIEVED].astype(np.int32)
    matrices = _matrices(pattern, graph, slots)
    among_hubs = [matrix[:HUBS] for matrix in matrices]
    codes = [*range(len(pattern.demands)), APART]
    relations = np.full((size, size), APART)
    relations[np.repeat(query.all_slots(), query.degree), query.pool] = pattern.arc_types
    np.fill_diagonal(relations, len(pattern.demands))

    weights = degree[slots] ** _SIZE_BIAS
    weights = (weights / weights.sum()).astype(np.float32)
    shares = np.array([_log_share(matrices, code, weights) for code in codes])
    # A query that has grown along edges is the less likely, the more edges it could have taken instead.
    priors = np.where(
        types_match(pattern.vertex_types[:, None], graph.vertex_types[slots]) & ~np.isin(slots, taken),
        -degree[slots] / np.average(degree, weights=degree),
        NEVER,
    ).astype(np.float32)
    first = priors + sum((relations == code).sum(axis=1, dtype=np.float32)[:, None] * shares[code] for code in codes)

    # A message leaves out what the first belief owes to the very pair that it is about.
    mirror = dict(zip(relations.ravel().tolist(), relations.T.ravel().tolist()))
    without = (_chances(first - shares[mirror.get(code, code)]).T for code in codes)
    messages = np.array([_log_share(among_hubs, code, belief).T for code, belief in zip(codes, without)])
    heard = sum((relations == code).astype(np.float32) @ messages[code] for code in codes)
    at_hubs = _chances(first)[:, :HUBS].sum(axis=1, keepdims=True, dtype=float)
    beliefs = _chances(heard + priors[:, :HUBS]) * at_hubs
    return HubOdds(slots[:HUBS], _bit_rows(among_hubs), relations, priors[:, :HUBS], messages, beliefs)


def _matrices(pattern: Pattern, graph: Snapshot, slots: Slots) -> list[Any]:
    """Returns a sparse matrix for each demand, of the pairs of `slots` that meet it exactly.

    The first has every edge.
    """
    ranks = np.full(graph.slot_count, -1, np.int32)
    rows = graph.adjacency
    ranks[slots] = np.arange(len(slots))
    sources = np.repeat(ranks[slots], rows.degree[slots])
    targets = ranks[gather_rows(rows, rows.pool, slots)]
    kinds = gather_rows(rows, graph.edge_types, slots)
    matrices = []
    for tallies in pattern.tallies[:APART]:
        meets = ((tallies["missing"] | tallies["extra"]) == 0)[kinds] & (targets >= 0)
        starts = np.searchsorted(sources[meets], np.arange(len(slots) + 1))
        entries = np.ones(starts[-1], np.float32), targets[meets], starts
        matrices.append(scipy.sparse.csr_array(entries, shape=(len(slots), len(slots))))
    return matrices


def _log_share(matrices: list[Any], relation: int, weights: RoughReals) -> RoughReals:
    """Returns, for each vertex, the logarithm of the weight of those with which it has the relation.

    Each column of `weights` sums to 1.
    """
    share = 1 - matrices[0] @ weights if relation == APART else matrices[relation] @ weights
    return np.log(np.maximum(share, 0) + 1e-6)


def _chances(odds: RoughReals) -> RoughReals:
    """Turns each row of odds into chances that sum to 1. The floor keeps out denormal numbers, which are slow."""
    chances = np.exp(np.maximum(odds - odds.max(axis=1, keepdims=True), -40))
    return chances / chances.sum(axis=1, keepdims=True)


def _bit_rows(matrices: list[Any]) -> Bitsets:
    hubs = matrices[0].shape[0]
    bits = np.zeros((hubs, len(matrices) + 1, HUBS), bool)
    for code, matrix in enumerate(matrices):
        sources, targets = matrix[:, :hubs].nonzero()
        bits[sources, code, targets] = True
    bits[:, APART, :hubs] = ~bits[:, 0, :hubs] & ~np.eye(hubs, dtype=bool)
    return np.packbits(bits, axis=2, bitorder="little").view(np.int64)
