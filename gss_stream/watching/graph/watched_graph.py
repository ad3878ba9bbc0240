"""A runner's one copy of the graph. It opens one batch at a time, and then has every moment of that batch's history.

Patterns read its skeleton and Cypher reads its rows of edges. Each part is kept only while a watch needs it.
"""

from gss_stream.graph.change import Change
from gss_stream.graph.history import History
from gss_stream.graph.snapshot import Snapshot
from gss_stream.watching.graph.edges import WatchedEdges
from gss_stream.watching.graph.names import WatchedNames
from gss_stream.watching.graph.skeleton import WatchedSkeleton

Part = WatchedSkeleton | WatchedEdges


class WatchedGraph:
    def __init__(self, start: Snapshot, kinds: set[type[Part]]) -> None:
        self._names = WatchedNames(start)
        self.parts: dict[type[Part], Part] = {kind: kind(start, self._names) for kind in kinds}
        self.history: History | None = None  # of the batch that is open

    def open(self, change: Change) -> History:
        self.history = change.whole_history()
        self._names.open(change, self.history)
        for part in self.parts.values():
            part.open(change, self.history)
        return self.history

    def touched_watches(self) -> set[int]:
        """The tickets of those whose answer the open batch may change."""
        return set().union(*(part.triggers.touched_by(part.changed_keys()) for part in self.parts.values()))

    def close(self) -> None:
        assert self.history
        for part in self.parts.values():
            part.close()
        self._names.close(self.history)
        self.history = None
