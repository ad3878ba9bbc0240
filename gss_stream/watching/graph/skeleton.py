"""The part of a `WatchedGraph` that patterns read: the skeleton, with the open batch as a `Timeline` to play on it."""

import zlib
from dataclasses import replace

import numpy as np

from gss_stream.graph.adjacency import ABSENT, NO_TYPE, key_pairs, pair_keys, sorted_distinct
from gss_stream.graph.arc_kinds import ArcKinds
from gss_stream.graph.change import Change
from gss_stream.graph.history import History, steps_seen
from gss_stream.graph.rows import Rows
from gss_stream.graph.snapshot import Snapshot, snapshot_from_edges
from gss_stream.graph.timeline import STEP, Playable, Timeline, fill_steps, hide_pairs, play_to_end
from gss_stream.graph.versioned import VersionedArray
from gss_stream.kernels.arrays import Ids, SlotPairs, UnsignedCounts
from gss_stream.kernels.compiled import read_only
from gss_stream.matching.exact.all_matches.incremental import Scratch
from gss_stream.matching.exact.all_matches.match_state import Host
from gss_stream.matching.similar.anchored_beam import SlotScratch
from gss_stream.matching.similar.anchored_problem import Target
from gss_stream.watching.graph.names import WatchedNames
from gss_stream.watching.graph.triggers import ChangeKey, TriggerIndex

_UNFILTERED = np.zeros(0, np.int64)


class WatchedSkeleton:
    def __init__(self, start: Snapshot, names: WatchedNames) -> None:
        self.names, self.scratch = names, Scratch()
        self.triggers = TriggerIndex(names.type_name, self._edge_types)
        self._kinds = None if start.arc_kinds is None else ArcKinds(start.arc_kinds[::2])
        self._rows = Rows(start.adjacency, start.edge_types, has_arc_kinds=self._kinds is not None)
        self._vertex_types = VersionedArray(start.vertex_types, ABSENT)
        self._hidden = VersionedArray(np.zeros(start.slot_count, np.int32), 0)
        self._id_hashes: VersionedArray | None = None
        self._slot_scratch = SlotScratch(*np.zeros((len(SlotScratch._fields), 0), np.int32))
        self._timelines: dict[bool, tuple[Timeline, Host]] = {}
        self.codes = self._graph_of_codes()
        self.renumberings = 0  # of the arc kinds

    def _graph_of_codes(self) -> Snapshot:
        """A graph with only the types and arc kinds, which is all that a `Pattern` reads."""
        kinds = self._kinds.by_code if self._kinds else None
        return replace(snapshot_from_edges([(0, 1)]), type_names=list(self.names.type_names), arc_kinds=kinds)

    def _edge_types(self, code: int) -> list[int]:
        return [kind for _, kind in self._kinds[code]] if self._kinds and code != ABSENT else [code]

    def open(self, change: Change, history: History) -> None:
        for kind in change.new_kinds:
            assert self._kinds
            self._kinds.code_of(kind)
        if change.new_types or change.new_kinds:
            self.codes = self._graph_of_codes()
        self._vertex_types.grow(change.slot_count)
        self._hidden.grow(change.slot_count)
        if self._id_hashes and history.names:
            self._id_hashes.grow(change.slot_count)
            self._id_hashes.assign(history.vertex_steps[:, 1], _hashes(history.names))
        new = self._new_pairs(history)
        self._rows.apply(change.slot_count, new, np.full(len(new), NO_TYPE, np.int32))
        self._adjacency, self._slot_count = self._rows.live, change.slot_count
        self._playable = Playable(self._rows.writable_types, self._vertex_types.live, self._hidden.live)
        hide_pairs(self._adjacency, self._playable, new)
        self._kept_kinds, self._history, self._timelines = change.kept_kinds, history, {}

    def _new_pairs(self, history: History) -> SlotPairs:
        steps = history.pair_steps
        pairs = steps[(steps[:, 3] != ABSENT) & (self._rows.types_of_edges(steps[:, 1:3]) == ABSENT), 1:3]
        return pairs if len(history.versions) == 1 else key_pairs(sorted_distinct(pair_keys(*pairs.T)))

    def timeline(self, per_event: bool) -> tuple[Timeline, Host]:
        """The timeline of the open batch, and the graph as matching reads it."""
        per_event |= len(self._history.versions) == 1
        if per_event not in self._timelines:
            vertices = self._history.vertex_steps.copy()
            pairs = self._history.pair_steps.copy()
            seen = self._history.moments_seen(per_event)
            if len(seen) < len(self._history.versions):
                vertices, pairs = steps_seen(vertices, seen), steps_seen(pairs, seen)
            steps = np.zeros(2 * (len(vertices) + len(pairs)), STEP)
            timeline = Timeline(self._playable, steps, np.zeros((2 * len(pairs) + 1, 2), np.int32))
            fill_steps(timeline, self._adjacency, vertices, pairs, int(self._kinds is not None))
            types = read_only(self._playable.vertex_types), read_only(self._playable.codes)
            self._timelines[per_event] = timeline, Host(self._adjacency, *types, _UNFILTERED, timeline.transitions)
        return self._timelines[per_event]

    def changed_keys(self) -> set[ChangeKey]:
        found: set[ChangeKey] = set()
        for per_event in {True, len(self._history.versions) == 1}:
            steps = self.timeline(per_event)[0].steps
            found.update(zip(steps["first_type"].tolist(), steps["second_type"].tolist(), steps["fitting"].tolist()))
        return found

    def for_similarity(self) -> tuple[Target, SlotScratch]:
        if self._id_hashes is None:
            self._id_hashes = VersionedArray(_hashes(self.names.ids.live), 0)
        self._id_hashes.grow(self._slot_count)
        if len(self._slot_scratch.kept) <= self._slot_count:
            self._slot_scratch = SlotScratch(*np.zeros((len(SlotScratch._fields), 2 * self._slot_count + 1), np.int32))
        return Target(self._adjacency, *self._playable, self._id_hashes.live), self._slot_scratch

    def close(self) -> None:
        # Any timeline ends in the same graph.
        timeline, _ = self.timeline(per_event=next(iter(self._timelines), True))
        gone = play_to_end(timeline)
        if len(gone):
            self._rows.apply(self._slot_count, gone, np.full(len(gone), ABSENT, np.int32))
        if self._kinds and self._kept_kinds is not None:
            self._kinds, new_codes = self._kinds.only(self._kept_kinds)
            self._rows.renumber(new_codes)
            self.triggers.forget_codes()
            self.codes, self.renumberings = self._graph_of_codes(), self.renumberings + 1


def _hashes(names: list[str] | Ids) -> UnsignedCounts:
    return np.fromiter((zlib.crc32(name.encode()) if name else 0 for name in names), np.uint32, len(names))
