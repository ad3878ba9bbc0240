"""The ids of a graph that watches follow, and the names of its types."""

import numpy as np

from gss_stream.graph.adjacency import ABSENT, NO_TYPE
from gss_stream.graph.change import Change
from gss_stream.graph.history import History
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.versioned import VersionedArray


class WatchedNames:
    """The ids of the vertices. While a batch is open, it has every vertex that exists at any moment of it."""

    def __init__(self, start: Snapshot) -> None:
        self.ids = VersionedArray(start.names, None)
        self.slots = {name: slot for slot, name in enumerate(start.names.tolist()) if name is not None}
        self.type_names = list(start.type_names)
        self._known_types = set(self.type_names)

    def type_name(self, code: int) -> str | None:
        return self.type_names[code - 1] if code > NO_TYPE else None

    def open(self, change: Change, history: History) -> None:
        self.type_names += [name for name in change.new_types if name not in self._known_types]
        self._known_types.update(change.new_types)
        self.ids.grow(change.slot_count)
        if history.names:
            slots = history.vertex_steps[:, 1]
            self.ids.assign(slots, np.array(history.names, object))
            self.slots.update(zip(history.names, slots.tolist()))

    def close(self, history: History) -> None:
        last_types = dict(zip(history.names, history.vertex_steps[:, 2].tolist()))
        for name in (name for name, kind in last_types.items() if kind == ABSENT):
            self.ids.live[self.slots.pop(name)] = None
