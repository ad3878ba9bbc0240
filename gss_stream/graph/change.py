"""The net effect of a batch of events. It is the entry of the change log, and what replicas apply."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.growing import bytes_of
from gss_stream.graph.history import EdgeHistory, History
from gss_stream.graph.multigraph import ArcKind, EdgeTable, MultigraphChange
from gss_stream.graph.properties import table_of
from gss_stream.kernels.arrays import Reals, SlotPairs, Slots, SmallIndices, TypeCodes


@dataclass(frozen=True, eq=False)
class Change:
    version: int  # of the graph afterwards
    slot_count: int  # of the graph afterwards
    new_types: list[str]  # they take the next free codes
    slots: Slots  # the vertices that came, went or changed type
    names: list[str]  # per slot
    vertex_types: TypeCodes  # per slot; ABSENT removes the vertex
    edges: SlotPairs  # two columns of slots, the lower first
    edge_types: TypeCodes  # per edge; ABSENT removes it
    # Only in a property graph, whose `edges` are the skeleton's and whose `edge_types` are codes of arc kinds.
    new_kinds: Sequence[ArcKind] = ()  # each takes the next free code, and its mirror image the one after
    multigraph: MultigraphChange | None = None
    history: History | None = None  # unless the batch is a single moment
    # Now and then unused arc kinds are dropped. Once all else is applied, those with these even codes are renumbered.
    kept_kinds: TypeCodes | None = None
    clocks: Reals | None = None  # the clock before the batch, and then at each moment. None if there is no clock yet

    @property
    def names_after(self) -> list[str | None]:
        """Per slot; None where the vertex has gone."""
        return [name if stays else None for name, stays in zip(self.names, (self.vertex_types != ABSENT).tolist())]

    @property
    def nbytes(self) -> int:
        """About what it takes in memory, which is more than it takes on disk."""
        size = 1024 + 12 * len(self.edges) + 80 * len(self.slots) + 700 * len(self.new_kinds)
        if part := self.multigraph:
            size += 2048 + bytes_of(part.added) + part.removed.nbytes + bytes_of(part.vertex_properties)
        if history := self.history:
            size += 1024 + 17 * len(history.versions) + 80 * len(history.names) + history.pair_steps.nbytes
        if edges := history and history.edges:
            size += 2048 + bytes_of(edges.passing) + edges.added_by.nbytes + edges.removed_by.nbytes
            size += edges.property_steps.nbytes + bytes_of(edges.vertex_properties)
        return size

    @property
    def slots_with_new_properties(self) -> Slots:
        return self.multigraph.slots if self.multigraph else self.slots[:0]

    def whole_history(self) -> History:
        """The change's history, which is made here if the batch was a single moment."""
        if self.history:
            return replace(self.history, clocks=self.clocks)
        edges = None
        if part := self.multigraph:
            added_by, removed_by = np.ones(len(part.added.serial), np.int32), np.ones(len(part.removed), np.int32)
            edges = EdgeHistory(NO_EDGES, added_by, removed_by, _first_steps(part.slots), part.vertex_properties)
        vertex_steps = _first_steps(self.slots, self.vertex_types)
        pair_steps = _first_steps(*self.edges.T, self.edge_types)
        return History(np.array([self.version]), vertex_steps, self.names, pair_steps, edges, clocks=self.clocks)


NO_EDGES = EdgeTable(*(np.empty(0, kind) for kind in ("i8", "i4", "i4", "i4", "f8")), table_of((), len))  # type: ignore[call-arg, arg-type]


def _first_steps(*columns: SmallIndices) -> SmallIndices:
    steps = np.ones((len(columns[0]), 1 + len(columns)), np.int32)
    for place, column in enumerate(columns, 1):
        steps[:, place] = column
    return steps
