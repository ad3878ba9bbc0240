"""A property graph as it was at an earlier time, as far as the times of its edges tell."""

from dataclasses import replace

import numpy as np

from gss_stream.graph.adjacency import Adjacency, packed
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Reals


def without_later_edges(graph: Snapshot, time: float) -> Snapshot:
    """Only its lists of edges are made anew. Its skeleton still joins the ends of the later ones."""
    stored = graph.rows
    outgoing, incoming = (_until(lists, stored.edges.ts, time) for lists in (stored.outgoing, stored.incoming))
    return replace(
        graph, multigraph=replace(stored, outgoing=outgoing, incoming=incoming, edge_count=len(outgoing.pool))
    )


def _until(lists: Adjacency, times: Reals, time: float) -> Adjacency:
    rows = lists.packed_rows(lists.pool)
    stays = ~(times[rows] > time)
    staying_so_far = np.append(0, np.cumsum(stays))
    return packed(np.diff(staying_so_far[np.cumsum(lists.degree, dtype=np.int64)], prepend=0), rows[stays])
