"""Batches that also record their `History`. They are slower, so the writer takes them only while a watch needs that."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from typing import Any
from weakref import proxy

import numpy as np

from gss_stream.arrays import Indices, Reals, SmallIndices
from gss_stream.graph.adjacency import ABSENT, key_pairs
from gss_stream.graph.arc_kinds import NO_EDGE
from gss_stream.graph.change import Change
from gss_stream.graph.edge_lists import ANY_TYPE
from gss_stream.graph.history import NEVER, EdgeHistory, History
from gss_stream.graph.live import LiveGraph
from gss_stream.graph.multigraph import EDGE_ID, IN, OUT, EdgeTable
from gss_stream.graph.properties import column_of, table_of
from gss_stream.stream.batch import Batch
from gss_stream.stream.edge_window import EdgeWindow
from gss_stream.stream.events import ADD_EDGE, Event
from gss_stream.stream.property_batch import PropertyBatch
from gss_stream.stream.window import Window


class _Journal(dict[Any, Any]):
    """Takes the place of one of a batch's dictionaries, and also keeps the last value that each message gave a key."""

    def __init__(self, batch: Batch, versions: Sequence[int]) -> None:
        self.steps: dict[tuple[int, Any], Any] = {}
        self._batch, self._versions = proxy(batch), versions

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(key, value)
        self.steps[bisect_right(self._versions, self._batch.version) + 1, key] = value


def _table(rows: Iterable[Sequence[int]], columns: int) -> SmallIndices:
    return np.array(list(rows), np.int32).reshape(-1, columns)


def _history(versions: Sequence[int], vertices: _Journal, pairs: SmallIndices, edges: EdgeHistory | None) -> History:
    vertex_steps = _table(((*step, kind) for step, (_, kind) in vertices.steps.items()), 3)
    return History(np.array(versions), vertex_steps, [name for name, _ in vertices.steps.values()], pairs, edges)


class RecordingBatch(Batch):
    """`versions` has the version after each message."""

    _vertices: _Journal
    _edges: _Journal

    def __init__(self, graph: LiveGraph, free: list[int], window: Window | None, versions: Sequence[int]) -> None:
        super().__init__(graph, free, window)
        self._versions, self._vertices, self._edges = versions, _Journal(self, versions), _Journal(self, versions)

    def finish(self) -> Change:
        messages, keys = np.array(list(self._edges.steps), np.int64).reshape(-1, 2).T
        pairs = key_pairs(keys)
        types = self._types_before_and_after(pairs, self._edges.steps.values())[1]
        steps = np.column_stack([messages, pairs, types]).astype(np.int32)
        return replace(super().finish(), history=_history(self._versions, self._vertices, steps, None))


class RecordingPropertyBatch(PropertyBatch):
    """Below, the *touched* edges are the stored ones that the batch removes, and then all new ones."""

    _vertices: _Journal
    _vertex_properties: _Journal
    _cut_ids: _Journal
    _cut_arcs: _Journal
    _cut_slots: _Journal

    def __init__(self, graph: LiveGraph, free: list[int], window: EdgeWindow | None, versions: Sequence[int]) -> None:
        super().__init__(graph, free, window)
        self._versions, self._added_at = versions, list[int]()  # the version before each new edge
        self._vertices, self._vertex_properties, self._cut_ids, self._cut_arcs, self._cut_slots = (
            _Journal(self, versions) for _ in range(5)
        )

    def add(self, events: Iterable[Event]) -> None:
        events = list(events)
        self._added_at += [version for version, event in enumerate(events, self.version) if event[0] == ADD_EDGE]
        super().add(events)

    def finish(self) -> Change:
        change, stored = super().finish(), self._stored.edges.view()
        assert change.multigraph
        rows = np.searchsorted(stored.serial, change.multigraph.removed)
        stored_arcs = np.column_stack([stored.source[rows], stored.target[rows], stored.type[rows]])
        arcs = np.concatenate([stored_arcs, np.array(self._ends_and_types, np.int32).reshape(-1, 3)])
        ts = np.concatenate([stored.ts[rows], np.array(self._times, np.float64)])
        new_by = np.searchsorted(self._versions, self._added_at, "right") + 1
        added_by = np.concatenate([np.zeros(len(rows)), new_by]).astype(np.int32)
        removed_by = np.minimum(self._cut_by(rows, arcs), self._expired_by(ts, added_by, len(rows)))
        edges = self._edge_history(arcs, ts, added_by, removed_by, len(rows))
        history = _history(self._versions, self._vertices, self._pair_steps(arcs, added_by, removed_by), edges)
        # What came and went may have had keys and arc kinds of its own.
        own = replace(change.multigraph, new_keys=list(self._new_keys))
        return replace(change, new_kinds=self._kinds.new, multigraph=own, history=history)

    def _cut_by(self, rows: Indices, arcs: SmallIndices) -> SmallIndices:
        """For each touched edge, the first message after it with an event that removes it, or NEVER."""
        removals: list[tuple[_Journal, Callable[[], Iterable[Any]]]] = [
            (self._cut_ids, lambda: self._ids_of_touched(rows)),
            (self._cut_arcs, lambda: map(tuple, arcs.tolist())),
            (self._cut_arcs, lambda: ((source, target, ANY_TYPE) for source, target, _ in arcs.tolist())),
            (self._cut_slots, arcs[:, 0].tolist),
            (self._cut_slots, arcs[:, 1].tolist),
        ]
        found = [_first_cuts(cuts, keys(), len(rows)) for cuts, keys in removals if cuts]
        return np.array([[NEVER] * len(arcs), *found], np.int32).min(axis=0)

    def _ids_of_touched(self, rows: Indices) -> list[Any]:
        stored = column_of(self._stored.edges.view().properties, rows, EDGE_ID)
        return [*stored, *(row.get(None) if row else None for row in self._properties)]

    def _expired_by(self, ts: Reals, added_by: SmallIndices, stored: int) -> SmallIndices:
        """For each touched edge, the first message that brings the clock to its end, or NEVER.

        For an edge that comes too late, that is no later than its own.
        """
        window = self._edge_window
        if not window:
            return np.full(len(ts), NEVER, np.int32)
        start = -np.inf if window.settled_clock is None else window.settled_clock
        clocks = np.fmax.accumulate(np.append(start, ts[stored:]))  # before the first new edge, and after each
        messages = np.concatenate([[0], added_by[stored:], [NEVER]]).astype(np.int32)
        return messages[np.searchsorted(clocks, ts + window.length)]  # NaN sorts last.

    def _edge_history(
        self, arcs: SmallIndices, ts: Reals, added_by: SmallIndices, removed_by: SmallIndices, stored: int
    ) -> EdgeHistory:
        staying = np.flatnonzero(removed_by == NEVER)
        passing = np.flatnonzero((added_by > 0) & (added_by < removed_by) & (removed_by < NEVER))
        serials = self._stored.next_serial + len(staying) + np.arange(len(passing))
        source, target, kind = arcs[passing].T.copy()
        properties = table_of(map(self._properties.__getitem__, (passing - stored).tolist()), self._key_code)
        return EdgeHistory(
            passing=EdgeTable(serials, source, target, kind, ts[passing], properties),
            added_by=np.concatenate([added_by[staying], added_by[passing]]),
            removed_by=np.concatenate([removed_by[:stored], removed_by[passing]]),
            property_steps=_table(self._vertex_properties.steps, 2),
            vertex_properties=table_of(self._vertex_properties.steps.values(), self._key_code),
        )

    def _pair_steps(self, arcs: SmallIndices, added_by: SmallIndices, removed_by: SmallIndices) -> SmallIndices:
        """Counts the edges of each direction and type on each pair, and notes each kind that a message leaves."""
        counted = (arcs[:, 0] != arcs[:, 1]) & (added_by < removed_by)
        arcs, added_by, removed_by = arcs[counted], added_by[counted], removed_by[counted]
        pairs, members = _on_pairs(arcs)
        counts = self._edges_that_stay(list(dict.fromkeys(pairs)))
        messages, steps = np.concatenate([added_by, removed_by]), []
        order = np.argsort(messages, kind="stable")[: np.count_nonzero(messages < NEVER)]
        for message, events in groupby(zip(messages[order].tolist(), order.tolist()), itemgetter(0)):
            changed = {}
            for _, event in events:
                is_removal, edge = divmod(event, len(arcs))
                on_pair = counts[pairs[edge]]
                on_pair[members[edge]] += -1 if is_removal else 1
                if message and on_pair[members[edge]] == 1 - is_removal:
                    changed[pairs[edge]] = on_pair
            for pair, on_pair in changed.items():
                code = self._kinds.code_of(frozenset(member for member, count in on_pair.items() if count))
                steps.append((message, *pair, ABSENT if code == NO_EDGE else code))
        return _table(steps, 4)

    def _edges_that_stay(self, pairs: list[tuple[int, ...]]) -> dict[tuple[int, ...], dict[tuple[int, int], int]]:
        """For each pair, 1 for each direction and type that some stored edge keeps throughout."""
        codes = self._graph.rows.types_of_edges(_table(pairs, 2)).clip(NO_EDGE).tolist()
        counts = {pair: defaultdict(int, dict.fromkeys(self._kinds[code], 1)) for pair, code in zip(pairs, codes)}
        for pair, member in zip(*_on_pairs(self._lost_arcs)):
            counts[pair][member] = 0
        return dict(counts)


def _on_pairs(arcs: SmallIndices) -> tuple[list[tuple[int, ...]], list[tuple[int, int]]]:
    """Each arc's pair, the lower slot first, and its direction and type as that slot sees them."""
    sources, targets, types = arcs.T
    pairs = zip(np.minimum(sources, targets).tolist(), np.maximum(sources, targets).tolist())
    return list(pairs), list(zip(np.where(sources < targets, OUT, IN).tolist(), types.tolist()))


def _first_cuts(journal: _Journal, keys: Iterable[Any], stored: int) -> list[int]:
    """For each touched edge, the first message after it that has removed the edges with its key."""
    cuts = defaultdict(list)
    for (message, key), edges_before in journal.steps.items():
        cuts[key].append((edges_before, message))
    found = []
    for position, key in enumerate(keys, -stored):
        own = cuts.get(key, ())
        first = bisect_right(own, (position, NEVER))
        found.append(own[first][1] if first < len(own) else NEVER)
    return found
