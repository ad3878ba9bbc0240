"""Which entries the changes to a graph may have made wrong.

The overlap of an indexed pair changes only if both vertices are within two hops of an end of a changed edge: an end is
either one of the pair, which are that close to each other, or in the overlap. The ingest path just notes the ends. The
next query searches from them, once, and stamps what it reaches with its version. Any later graph will do for that
search, since the way to the nearest end has no changed edge on it.
"""

from typing import NamedTuple

import numpy as np

from gss_stream.baselines.gaddi.distance import RADIUS
from gss_stream.graph.adjacency import sorted_distinct
from gss_stream.graph.derived import ChangedPairs
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.traversal import within
from gss_stream.kernels.arrays import Versions
from gss_stream.kernels.compiled import lean_kernel

LOGGED_EDGES = 4096  # a longer backlog is forgotten, and costs every entry


class Stamps(NamedTuple):
    floor: int  # nothing is known about changes up to this version
    disturbed: Versions  # per slot: no edge that changed after this version has an end within RADIUS


@lean_kernel
def still_holds(stamps: Stamps, a: int, b: int, counted_at: int, wanted_at: int) -> bool:
    """Says whether the pair has the same overlap at both versions, in either order.

    Neither may be beyond the stamps.
    """
    changed = max(stamps.floor, min(stamps.disturbed[a], stamps.disturbed[b]))
    return counted_at == wanted_at or changed <= min(counted_at, wanted_at)


class Staleness:
    """The stamps of one graph, with the log of changes that they have yet to cover. Only `log` is thread-safe."""

    def __init__(self) -> None:
        self.log = ChangedPairs(LOGGED_EDGES)
        self.stamps = Stamps(0, np.empty(0, np.int64))
        self._version = -1

    def advance(self, graph: Snapshot) -> None:
        """Makes the stamps cover every version up to that of `graph`."""
        if graph.version <= self._version:
            return
        floor, disturbed = self.stamps
        if len(disturbed) < graph.slot_count:
            disturbed = np.pad(disturbed, (0, graph.slot_count + graph.slot_count // 8 - len(disturbed)))
        # An interruption would lose the ends, so nothing older is trusted until they are stamped.
        self.stamps = Stamps(graph.version, disturbed)
        after = self._version
        self._version = graph.version
        changed = self.log.take(after, graph.version)
        if changed is not None and after >= 0:
            disturbed[within(graph.adjacency, sorted_distinct(changed.ravel()), RADIUS)] = graph.version
            self.stamps = Stamps(floor, disturbed)
