"""The kinds of edge that a graph has, each with the vertices at its ends. Every pattern is built from these."""

from collections import defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np

from gss_stream.graph.adjacency import NO_TYPE
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import TypeCodes
from gss_stream.matching.mining.support import bitset


class Link(NamedTuple):
    """A frequent kind of edge, as seen from a vertex type."""

    edge_type: int
    far_type: int
    near: int  # the slots at each end
    far: int


class EdgeKinds:
    """No type matches any. So where a graph has untyped elements beside typed ones, "any" is one more type."""

    def __init__(self, graph: Snapshot) -> None:
        self._slot_count = graph.slot_count
        edges, edge_types = graph.edge_table()
        sources, targets = np.concatenate([edges, edges[:, ::-1]]).T
        near, far = graph.vertex_types[sources], graph.vertex_types[targets]
        between = np.tile(edge_types, 2)
        readings = map(_readings, (near, between, far))
        table = np.concatenate([np.stack([*reading, sources]) for reading in product(*readings)], axis=1)
        table = table[:, np.lexsort(table[::-1])]
        table = table[:, np.diff(table, prepend=-1).any(axis=0)]
        starts = np.flatnonzero(np.diff(table[:3], prepend=-1).any(axis=0))
        self._slots = table[3]
        stretches = zip(starts.tolist(), [*starts[1:].tolist(), table.shape[1]])
        self._stretch = dict(zip(map(tuple, table[:3, starts].T.tolist()), stretches))

    def _support(self, kind: tuple[int, ...]) -> int:
        return min(end - first for first, end in (self._stretch[kind], self._stretch[kind[::-1]]))

    def highest_support(self) -> int:
        return max(map(self._support, self._stretch), default=0)

    def count_frequent(self, threshold: int) -> int:
        return sum(self._support(kind) >= threshold for kind in self._stretch)

    def links(self, threshold: int) -> dict[int, list[Link]]:
        """Returns the frequent kinds of edge, by the type at their near end."""
        ends = {kind: self._ends(kind) for kind in self._stretch if self._support(kind) >= threshold}
        links = defaultdict(list)
        for kind, slots in ends.items():
            links[kind[0]].append(Link(kind[1], kind[2], slots, ends[kind[::-1]]))
        return dict(links)

    def _ends(self, kind: tuple[int, ...]) -> int:
        chosen = np.zeros(self._slot_count, bool)
        chosen[self._slots[slice(*self._stretch[kind])]] = True
        return bitset(chosen)


def _readings(types: TypeCodes) -> list[TypeCodes]:
    """Returns the types as they are and, if only some elements have one, also with all of them as "any"."""
    if types.any() and not types.all():
        return [types, np.full_like(types, NO_TYPE)]
    return [types]


def looks_like_weights(graph: Snapshot) -> bool:
    """Numbers, of which some have a fraction or nearly each is used once."""
    codes = np.unique(graph.edge_table()[1])
    try:
        values = [float(graph.type_names[code - 1]) for code in codes[codes != NO_TYPE].tolist()]
    except ValueError:
        return False
    return any(value % 1 for value in values) or len(values) > max(20, graph.edge_count // 4)
