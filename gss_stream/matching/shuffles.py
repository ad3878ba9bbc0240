"""Random graphs in which each vertex keeps its type, and its number of neighbours of each direction and edge type.

Two edges of one kind exchange their far ends, again and again. An exchange that would make a self-loop or join a pair
twice counts as a try all the same, since otherwise some graphs would be likelier than others.
"""

from dataclasses import replace

import numpy as np

from gss_stream.graph.adjacency import Adjacency, neighbours, packed, pair_keys
from gss_stream.graph.live_multigraph import live_rows
from gss_stream.graph.multigraph import Multigraph
from gss_stream.graph.properties import take, take_edges
from gss_stream.graph.property_snapshot import multigraph_of
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Indices, Mask, Rng, Slots
from gss_stream.kernels.cancel import Cancel
from gss_stream.kernels.compiled import kernel, lean_kernel, read_only
from gss_stream.matching.exact.rng import random_below

_TRIES_PER_EDGE = 10
_TRIES_BETWEEN_CHECKS = 200_000


class Shuffler:
    """An edge is the places of its two arcs in the pool. An exchange changes only the neighbours that stand there."""

    def __init__(self, graph: Snapshot, moves_edges: bool = False) -> None:
        """With `moves_edges`, a shuffle of a property graph has its edges too, and not only its skeleton."""
        self._moves_edges = moves_edges and graph.multigraph is not None
        self._graph, rows = graph, graph.adjacency
        self._rows = packed(rows.degree, rows.packed_rows(rows.pool))
        self._kinds = kinds = rows.packed_rows(graph.edge_types)
        self._sources = np.repeat(rows.all_slots(), rows.degree)
        reverse = np.argsort(self._rows.pool, kind="stable")
        is_lower = self._sources < self._rows.pool
        near = np.flatnonzero(np.where(kinds == kinds[reverse], is_lower, kinds < kinds[reverse]))
        self._near = near[np.argsort(kinds[near], kind="stable")]
        self._far = reverse[self._near]
        of_edges = kinds[self._near]
        self._can_turn = of_edges == kinds[self._far]
        self._first_of_kind = np.searchsorted(of_edges, of_edges)
        self._end_of_kind = np.searchsorted(of_edges, of_edges, side="right")

    def shuffled(self, seed: int, number: int, cancel: Cancel) -> Snapshot:
        """Thread-safe."""
        rows = self._rows._replace(pool=self._rows.pool.copy())
        near, far = self._near.copy(), self._far.copy()
        rng = np.random.default_rng([seed, number]).integers(2**62, size=1)
        for left in range(_TRIES_PER_EDGE * len(near), 0, -_TRIES_BETWEEN_CHECKS):
            cancel.check()
            tries = min(left, _TRIES_BETWEEN_CHECKS)
            _exchange_ends(rows, near, far, self._can_turn, self._first_of_kind, self._end_of_kind, tries, rng)
        order = np.argsort(pair_keys(self._sources, rows.pool))
        adjacency = packed(rows.degree, rows.pool[order])
        edges = self._moved_edges(self._sources[near], rows.pool[near]) if self._moves_edges else None
        return replace(self._graph, adjacency=adjacency, edge_types=read_only(self._kinds[order]), multigraph=edges)

    def _moved_edges(self, near_ends: Slots, far_ends: Slots) -> Multigraph:
        """Each edge goes where its pair has gone, with its time and its properties. A self-loop stays."""
        graph = self._graph.rows
        edges = take_edges(graph.edges, live_rows(graph))
        old_ends = self._sources[self._near], self._rows.pool[self._near]
        old_arcs = np.concatenate([pair_keys(*old_ends), pair_keys(*old_ends[::-1])])
        order, is_proper = np.argsort(old_arcs), edges.source != edges.target
        arcs = order[np.searchsorted(old_arcs, pair_keys(edges.source, edges.target)[is_proper], sorter=order)]
        source, target = edges.source.copy(), edges.target.copy()
        source[is_proper] = np.concatenate([near_ends, far_ends])[arcs]
        target[is_proper] = np.concatenate([far_ends, near_ends])[arcs]
        of_vertices = take(graph.vertex_properties, graph.vertex_rows)
        return multigraph_of(edges._replace(source=source, target=target), of_vertices, graph.keys)


@kernel
def _exchange_ends(
    rows: Adjacency, near: Indices, far: Indices, can_turn: Mask, first: Indices, end: Indices, tries: int, rng: Rng
) -> None:
    """Tries to turn a-b and c-d into a-d and c-b. The edges from `first` to `end` are of one kind."""
    pool = rows.pool
    for _ in range(tries):
        one = random_below(rng, len(near))
        other = first[one] + random_below(rng, end[one] - first[one])
        if can_turn[other] and random_below(rng, 2):
            near[other], far[other] = far[other], near[other]
        a, b, c, d = pool[far[one]], pool[near[one]], pool[far[other]], pool[near[other]]
        if _may_join(rows, a, d) and _may_join(rows, c, b):
            pool[near[one]], pool[far[other]] = d, a
            pool[near[other]], pool[far[one]] = b, c
            far[one], far[other] = far[other], far[one]


@lean_kernel
def _may_join(rows: Adjacency, u: int, v: int) -> bool:
    """The rows are not sorted meanwhile, so it goes through the shorter."""
    if rows.degree[u] > rows.degree[v]:
        u, v = v, u
    for neighbour in neighbours(rows, u):
        if neighbour == v:
            return False
    return u != v
