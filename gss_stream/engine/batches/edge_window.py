"""The sliding window of a property graph, in which each edge expires by its own time.

The times are a column of the graph already. This adds only the earliest time in each block of rows, so that finding
what has expired reads few blocks, and an edge costs no memory to speak of.
"""

import numpy as np

from gss_stream.graph.edge_lists import are_listed
from gss_stream.graph.growing import GrowingEdges
from gss_stream.graph.live_multigraph import LiveMultigraph
from gss_stream.kernels.arrays import Indices, Reals
from gss_stream.kernels.compiled import int64, kernel

_BLOCK_ROWS = 256


class EdgeWindow:
    def __init__(self, length: float) -> None:
        self.length = float(length)
        self._earliest = np.empty(0)  # for each full block, no later than any of its edges in the graph
        self._table: GrowingEdges | None = None  # the one that has those blocks; a compaction makes another

    def expiring_rows(self, graph: LiveMultigraph, before: float, now: float) -> Indices:
        """The rows of the edges that expire as the clock goes from `before` to `now`."""
        if now <= before:
            return np.empty(0, np.int64)
        if graph.edges is not self._table:
            self._table, self._earliest = graph.edges, np.empty(0)
        edges = graph.edges.view()
        if unread := len(edges.ts) // _BLOCK_ROWS - len(self._earliest):
            self._earliest = np.append(self._earliest, np.full(unread, -np.inf))
        rows = _rows_expiring(edges.ts, self._earliest, self.length, before, now)
        return rows[are_listed(graph.outgoing.live, edges.source, edges.ts, rows)]


@kernel
def _rows_expiring(ts: Reals, earliest: Reals, length: float, before: float, now: float) -> Indices:
    """The rows that expire as the clock goes from `before` to `now`.

    A block that is read gets its earliest time anew. That counts the rows found, since the batch may yet fail.
    """
    rows = [int64(0) for _ in range(0)]
    for block in range(len(earliest) + 1):
        if block == len(earliest) or earliest[block] + length <= now:
            lowest = np.inf
            for row in range(block * _BLOCK_ROWS, min((block + 1) * _BLOCK_ROWS, len(ts))):
                if ts[row] + length > before:
                    lowest = min(lowest, ts[row])
                    if ts[row] + length <= now:
                        rows.append(row)
            if block < len(earliest):
                earliest[block] = lowest
    return np.array(rows, np.int64)
