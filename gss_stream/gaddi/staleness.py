"""Which entries the changes to a graph may have made wrong.

A pair's overlap gains or loses a vertex only if one of the two is nearer than RADIUS to an end of a changed edge, and
an edge only if both are within RADIUS of one. The ingest path just notes the ends. The next query searches from them,
once, and stamps what it reaches with its version. Any later graph will do for that search: the way to the nearest end
has no changed edge on it.
"""

import threading
from collections import deque
from typing import NamedTuple

import numpy as np

from gss_stream.compiled import Array, step
from gss_stream.gaddi.distance import RADIUS
from gss_stream.graph.adjacency import sorted_distinct
from gss_stream.graph.change import Change
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.traversal import within

LOGGED_EDGES = 4096  # a longer backlog is forgotten, and costs every entry


class Stamps(NamedTuple):
    floor: int  # nothing is known about changes up to this version
    inner: Array  # per slot: no end of an edge changed after this version is nearer than RADIUS
    outer: Array  # the same, within RADIUS


@step
def still_holds(stamps: Stamps, a: int, b: int, counted_at: int, wanted_at: int) -> bool:
    """Whether the pair has the same overlap at both versions, in either order. Neither may be beyond the stamps."""
    changed = max(stamps.floor, stamps.inner[a], stamps.inner[b], min(stamps.outer[a], stamps.outer[b]))
    return counted_at == wanted_at or changed <= min(counted_at, wanted_at)


class ChangeLog:
    """The latest changed edges. It has a lock of its own, so that ingestion never waits for a query."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._changes: deque[tuple[int, Array]] = deque()
        self._edges = 0
        self._latest = -1
        self._forgotten = -1  # the version of the last change that was dropped unread

    def add(self, change: Change) -> None:
        with self._lock:
            self._latest = change.version
            if len(change.edges):
                self._changes.append((change.version, change.edges))
                self._edges += len(change.edges)
            while self._edges > LOGGED_EDGES:
                self._forgotten = self._pop()[0]

    def take_ends(self, after: int, until: int) -> Array | None:
        """The ends of the edges that changed between two versions, or None if some are unknown."""
        with self._lock:
            taken = [np.empty((0, 2), np.int32)]
            while self._changes and self._changes[0][0] <= until:
                taken.append(self._pop()[1])
            known = self._forgotten <= after and until <= self._latest
        return sorted_distinct(np.concatenate(taken).ravel()) if known else None

    def _pop(self) -> tuple[int, Array]:
        version, edges = self._changes.popleft()
        self._edges -= len(edges)
        return version, edges


class Staleness:
    """Only `log` is thread-safe."""

    def __init__(self) -> None:
        self.log = ChangeLog()
        self.stamps = Stamps(0, np.empty(0, np.int64), np.empty(0, np.int64))
        self._version = -1

    def advance(self, graph: Snapshot) -> None:
        """Makes the stamps cover every version up to that of `graph`."""
        if graph.version <= self._version:
            return
        _, inner, outer = self.stamps
        if len(inner) < graph.slot_count:
            room = (0, graph.slot_count + graph.slot_count // 8 - len(inner))
            inner, outer = np.pad(inner, room), np.pad(outer, room)
        # Should this be interrupted, the ends are gone from the log, so until it is through nothing is trusted.
        floor, self.stamps = self.stamps.floor, Stamps(graph.version, inner, outer)
        after, self._version = self._version, graph.version
        ends = self.log.take_ends(after, graph.version)
        if ends is not None and after >= 0:
            inner[within(graph.adjacency, ends, RADIUS - 1)] = graph.version
            outer[within(graph.adjacency, ends, RADIUS)] = graph.version
            self.stamps = Stamps(floor, inner, outer)
