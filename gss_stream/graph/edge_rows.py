"""The edges of a simple graph as rows, which is how Cypher reads any graph.

An edge runs from its lower slot to its higher, and a change of its type replaces its row.
"""

import threading
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gss_stream.graph.adjacency import ABSENT, key_pairs, pair_keys, sorted_distinct
from gss_stream.graph.derived import ChangedPairs
from gss_stream.graph.edge_lists import ANY_TYPE
from gss_stream.graph.live_multigraph import LiveMultigraph
from gss_stream.graph.multigraph import IN, OUT, EdgeTable, Multigraph, MultigraphChange
from gss_stream.graph.property_snapshot import edge_table, multigraph_of, no_properties
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Indices, SlotPairs, SmallIndices

# To follow a change costs about as much as to convert this many edges anew.
_EDGES_PER_CHANGE, _LEAST_BACKLOG = 8, 4096


class RowChanges(NamedTuple):
    """The rows that come and go in a batch, each with its moment."""

    added: EdgeTable
    added_by: SmallIndices
    removed: Indices  # serials, of added edges too
    removed_by: SmallIndices


def rows_of_edges(graph: Snapshot) -> Multigraph:
    """The graph's own rows of edges, or new ones if it is a simple graph."""
    if graph.multigraph:
        return graph.multigraph
    pairs, types = graph.edge_table()
    return multigraph_of(edge_table(pairs[:, 0], pairs[:, 1], types), no_properties(graph.slot_count), ())


def row_changes(stored: LiveMultigraph, pair_steps: SmallIndices) -> RowChanges:
    """The rows that come and go through the steps in a simple graph's `History`."""
    table, first_serial = stored.edges.view(), stored.next_serial
    pairs = key_pairs(sorted_distinct(pair_keys(pair_steps[:, 1], pair_steps[:, 2])))
    rows = stored.rows_between(np.column_stack([pairs, np.full(len(pairs), ANY_TYPE)]).astype(np.int32))
    ends = zip(table.source[rows].tolist(), table.target[rows].tolist())
    current = dict(zip(ends, zip(table.serial[rows].tolist(), table.type[rows].tolist())))
    added: list[tuple[int, int, int, int]] = []
    removed: list[tuple[int, int]] = []
    for moment, first, second, type_code in pair_steps.tolist():
        serial, old_type = current.get((first, second), (0, ABSENT))
        if type_code == old_type:
            continue
        if old_type != ABSENT:
            removed.append((serial, moment))
        current[first, second] = first_serial + len(added), type_code
        if type_code != ABSENT:
            added.append((moment, first, second, type_code))
    added_by, source, target, types = np.array(added, np.int32).reshape(-1, 4).T
    serials, removed_by = np.array(removed, np.int64).reshape(-1, 2).T
    new = edge_table(source, target, types)._replace(serial=first_serial + np.arange(len(added)))
    return RowChanges(new, added_by, serials, removed_by.astype(np.int32))


class EdgeRows:
    """A derived index, which converts the graph once and then follows its changes. Thread-safe."""

    def __init__(self) -> None:
        self.changes = ChangedPairs(_LEAST_BACKLOG)
        self._lock = threading.Lock()
        self._live: LiveMultigraph | None = None
        self._version = -1
        self._given: WeakKeyDictionary[Snapshot, Snapshot] = WeakKeyDictionary()

    def added_to(self, graph: Snapshot) -> Snapshot:
        """Any snapshot of the simple graph, with rows of edges. Its skeleton's types stand for arc kinds."""
        with self._lock:
            if graph not in self._given:
                rows = rows_of_edges(graph) if graph.version < self._version else self._caught_up(graph)
                kinds = [frozenset({(OUT, code), (IN, code)}) for code in range(len(graph.type_names) + 1)]
                self._given[graph] = replace(graph, multigraph=rows, arc_kinds=kinds)
            return self._given[graph]

    def _caught_up(self, graph: Snapshot) -> Multigraph:
        live, self._live = self._live, None  # After an interruption it starts anew.
        changed = self.changes.take(self._version, graph.version)
        if live is None or changed is None:
            live = LiveMultigraph(rows_of_edges(graph))
        else:
            _follow(live, graph, changed)
        self._live, self._version = live, graph.version
        self.changes.most = max(_LEAST_BACKLOG, graph.edge_count // _EDGES_PER_CHANGE)
        return live.snapshot()


def _follow(live: LiveMultigraph, graph: Snapshot, changed: SlotPairs) -> None:
    steps = np.column_stack([np.ones(len(changed), np.int32), changed, graph.types_of_edges(changed)])
    rows = row_changes(live, steps)
    no_vertices = np.empty(0, np.int32), no_properties(0)
    live.apply(MultigraphChange([], rows.added, np.sort(rows.removed), *no_vertices), graph.slot_count)
