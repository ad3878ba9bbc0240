"""The sliding window of a property graph, in which each edge expires by its own time.

The times are a column of the graph already. This adds only the earliest time in each block of rows, so that finding
what has expired reads few blocks, and an edge costs no memory to speak of.
"""

import numpy as np

from gss_stream.arrays import Indices, Mask, Reals
from gss_stream.compiled import int64, kernel
from gss_stream.graph.edge_lists import are_listed
from gss_stream.graph.growing import GrowingEdges
from gss_stream.graph.live_multigraph import LiveMultigraph

_BLOCK_ROWS = 256


class EdgeWindow:
    """No edge of the graph had expired at the settled clock."""

    def __init__(self, length: float, clock: float | None) -> None:
        self.length = float(length)
        self.clock = self.settled_clock = clock
        self._earliest = np.empty(0)  # for each full block, no later than any of its edges in the graph
        self._table: GrowingEdges | None = None  # the one that has those blocks; a compaction makes another

    def advance(self, times: Reals) -> None:
        """NaN is no time."""
        if len(known := times[~np.isnan(times)]):
            latest = float(known.max())
            self.clock = latest if self.clock is None else max(self.clock, latest)

    def has_passed(self, times: Reals) -> Mask:
        return times + self.length <= (np.nan if self.clock is None else self.clock)

    def expired_rows(self, graph: LiveMultigraph) -> Indices:
        """Of the edges that the graph still has."""
        if self.clock is None or self.clock == self.settled_clock:
            return np.empty(0, np.int64)
        if graph.edges is not self._table:
            self._table, self._earliest = graph.edges, np.empty(0)
        edges = graph.edges.view()
        if unread := len(edges.ts) // _BLOCK_ROWS - len(self._earliest):
            self._earliest = np.append(self._earliest, np.full(unread, -np.inf))
        before = -np.inf if self.settled_clock is None else self.settled_clock
        rows = _rows_expiring(edges.ts, self._earliest, self.length, before, self.clock)
        return rows[are_listed(graph.outgoing.live, edges.source, edges.ts, rows)]

    def settle(self) -> None:
        self.settled_clock = self.clock

    def undo(self) -> None:
        self.clock = self.settled_clock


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
