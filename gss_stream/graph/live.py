"""The graph that one writer changes, and its snapshots."""

from dataclasses import dataclass
from functools import partial

from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.arc_kinds import ArcKinds
from gss_stream.graph.change import Change
from gss_stream.graph.live_multigraph import LiveMultigraph
from gss_stream.graph.multigraph import ArcKind, Multigraph
from gss_stream.graph.rows import Rows
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.versioned import VersionedArray


@dataclass
class _IdTable:
    slots: dict[str, int]
    removals: int = 0

    def hint(self, removals_then: int, name: str) -> int | None:
        """The slot now, or ABSENT if a snapshot taken after `removals_then` removals cannot hold the id."""
        slot = self.slots.get(name)
        return ABSENT if slot is None and self.removals == removals_then else slot


class LiveGraph:
    """A simple graph, or the skeleton of a property graph. Not thread-safe; its snapshots are."""

    def __init__(self, start: Snapshot) -> None:
        self.version = start.version
        self.rows = Rows(start.adjacency, start.edge_types, has_arc_kinds=start.arc_kinds is not None)
        self.names = VersionedArray(start.names, None)
        self.vertex_types = VersionedArray(start.vertex_types, ABSENT)
        self.type_names = list(start.type_names)
        self.type_codes = {name: code for code, name in enumerate(self.type_names, 1)}
        self.slots = dict(zip(start.names.tolist(), range(start.slot_count)))
        self.slots.pop(None, None)
        self._ids = _IdTable(self.slots)
        self._snapshot: Snapshot | None = None

    @property
    def slot_count(self) -> int:
        return len(self.names.live)

    @property
    def all_edge_count(self) -> int:
        return self.rows.edge_count

    def apply(self, change: Change) -> None:
        self._snapshot = None
        for name in change.new_types:
            if name not in self.type_codes:
                self.type_names.append(name)
                self.type_codes[name] = len(self.type_names)
        self._apply_vertices(change)
        self.rows.apply(change.slot_count, change.edges, change.edge_types)
        self.version = change.version

    def _apply_vertices(self, change: Change) -> None:
        self.names.grow(change.slot_count)
        self.vertex_types.grow(change.slot_count)
        if not change.names:
            return
        names_after = change.names_after
        for slot, name, after in zip(change.slots.tolist(), change.names, names_after):
            if after is not None:
                self.slots[name] = slot
            else:
                self._ids.removals += 1
                del self.slots[name]
        self.names.assign(change.slots, names_after)
        self.vertex_types.assign(change.slots, change.vertex_types)

    def snapshot(self) -> Snapshot:
        if self._snapshot is None:
            self._snapshot = self._new_snapshot()
        return self._snapshot

    def _new_snapshot(self, arc_kinds: list[ArcKind] | None = None, multigraph: Multigraph | None = None) -> Snapshot:
        adjacency, edge_types = self.rows.freeze()
        return Snapshot(
            adjacency=adjacency,
            edge_types=edge_types,
            vertex_types=self.vertex_types.freeze(),
            names=self.names.freeze(),
            type_names=self.type_names,
            vertex_count=len(self.slots),
            edge_count=self.rows.edge_count,
            version=self.version,
            arc_kinds=arc_kinds,
            multigraph=multigraph,
            slot_hint=partial(self._ids.hint, self._ids.removals),
        )


class LivePropertyGraph(LiveGraph):
    def __init__(self, start: Snapshot) -> None:
        super().__init__(start)
        self.arc_kinds = ArcKinds((start.arc_kinds or ())[::2])
        self.multigraph = LiveMultigraph(start.rows)

    @property
    def all_edge_count(self) -> int:
        return self.multigraph.edge_count

    def apply(self, change: Change) -> None:
        assert change.multigraph
        super().apply(change)
        for kind in change.new_kinds:
            self.arc_kinds.code_of(kind)
        if change.kept_kinds is not None:
            self.arc_kinds, new_codes = self.arc_kinds.only(change.kept_kinds)
            self.rows.renumber(new_codes)
        self.multigraph.apply(change.multigraph, change.slot_count)
        if change.history and change.history.edges:
            self.multigraph.next_serial += len(change.history.edges.passing.serial)

    def snapshot(self) -> Snapshot:
        if self._snapshot is None:
            self._snapshot = self._new_snapshot(self.arc_kinds.by_code, self.multigraph.snapshot())
        return self._snapshot


def live_graph(start: Snapshot) -> LiveGraph:
    return LivePropertyGraph(start) if start.multigraph else LiveGraph(start)
