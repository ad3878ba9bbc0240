"""A watch for the matches of a pattern that lack at most K of its edges.

A match that a moment makes or ends lies on something that it has changed. So the search starts from those elements,
in the state that suits more of the query, and each match that it finds is judged in the other state.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from gss_stream import limits
from gss_stream.graph.adjacency import ABSENT, types_match
from gss_stream.graph.builder import Graph, snapshot_of
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.timeline import NO_SLOT, Timeline, play, rewind
from gss_stream.kernels.arrays import Matches, Records, Seeds
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.exact.all_matches.match_state import Host
from gss_stream.matching.exact.all_matches.symmetry_breaking import lowest_form, stabiliser_chain
from gss_stream.matching.exact.missing_edges.enumerator import loose_matches
from gss_stream.matching.exact.missing_edges.loose_query import LooseQuery, loose_pattern
from gss_stream.matching.exact.plan import NO_VERTEX
from gss_stream.watching.graph.skeleton import WatchedSkeleton
from gss_stream.watching.kinds.pattern import PatternWatcher, triggers_of
from gss_stream.watching.kinds.watcher import TOO_MUCH, Finding, Progress, Watcher
from gss_stream.watching.options import WatchOptions

_STEPS_PER_ID = 4  # about what it costs to hand over and judge a match


class _TooMuchError(Exception):
    """One moment takes more steps, or changes more matches, than a watch may."""


def exact_watcher(query: Graph, options: WatchOptions, graph: WatchedSkeleton) -> Watcher:
    """The watcher that tells every match of a pattern, with or without `missing`."""
    return (PatternWatcher if options.missing is None else MissingEdgesWatcher)(query, options, graph)


class MissingEdgesWatcher:
    def __init__(self, query: Graph, options: WatchOptions, graph: WatchedSkeleton) -> None:
        self.triggers = triggers_of(query, sees_extra_edges=False)
        self._query, self._options, self._graph = snapshot_of(query), options, graph
        self._codes: Snapshot | None = None  # those that it has planned for

    def _plan(self, cancel: Cancel) -> None:
        codes, options = self._graph.codes, self._options
        pattern = loose_pattern(self._query, codes)
        self._loose = LooseQuery(pattern, codes, options.missing or 0, options.all_mappings, cancel)
        self._symmetries = [] if options.all_mappings else stabiliser_chain(self._loose.exact_plan, cancel)
        self._codes = codes

    def look(self, after: int, cancel: Cancel) -> Progress:
        if self._codes is not self._graph.codes:
            self._plan(cancel)
        timeline, host = self._graph.timeline(bool(self._options.per_event))
        moments = timeline.steps["moment"]
        bounds = [*np.searchsorted(moments, np.unique(moments[moments > after])).tolist(), len(moments)]
        played = bounds[0]
        play(timeline, 0, played)
        try:
            for first, played in pairwise(bounds):
                own, moment = timeline._replace(steps=timeline.steps[first:played]), int(moments[first])
                try:
                    finding = self._finding(moment, own, host, cancel)
                except _TooMuchError:
                    finding = Finding(moment, overflow=TOO_MUCH)
                play(timeline, first, played)
                yield moment, [finding]
        finally:
            rewind(timeline, played)

    def _finding(self, moment: int, own: Timeline, host: Host, cancel: Cancel) -> Finding:
        """`own` has the steps of the moment. The graph is before them, and may be left before or after."""
        lowering, raising = np.split(own.steps, 2)
        vanished = self._only_in_one_state(lowering, own, host, cancel)
        play(own, 0, len(own.steps))
        appeared = self._only_in_one_state(raising, own, host, cancel)
        return Finding(moment, vanished, appeared)

    def _only_in_one_state(self, steps: Records, own: Timeline, host: Host, cancel: Cancel) -> list[Any] | int:
        """The matches of the present state that the state on the other side of the moment lacks."""
        is_after = bool(steps[0]["is_raising"])
        there, back = (_rewind_all, _play_all) if is_after else (_play_all, _rewind_all)
        found: set[bytes] = set()
        for rows in self._matches_at(steps, host, cancel):
            there(own)
            found.update(map(bytes, rows[~self._loose.are_matches(host, rows)]))
            back(own)
            if len(found) > limits.NOTICES_PER_MESSAGE and not self._options.count:
                raise _TooMuchError
        if self._options.count or not found:
            return len(found) if self._options.count else []
        return self._as_told(np.frombuffer(b"".join(found), np.int32).reshape(len(found), -1), host)

    def _matches_at(self, steps: Records, host: Host, cancel: Cancel) -> Iterator[Matches]:
        """A match comes once for each changed element under it. After a large change, one whole search is quicker."""
        is_large = len(steps) > len(host.vertex_types) // 4
        seeds = self._loose.root_seeds(host) if is_large else self._seeds_at(steps)
        if not len(seeds):
            return
        spent = 0
        for batch in loose_matches(self._loose.plan, host, seeds, limits.NOTICES_PER_MESSAGE):
            cancel.check()
            spent += batch.steps + _STEPS_PER_ID * batch.rows.size
            if spent > limits.WATCH_STEPS:
                raise _TooMuchError
            if batch.matches:
                yield batch.rows

    def _seeds_at(self, steps: Records) -> Seeds:
        """Pairs each changed element with each part of the query that it suits better in this state."""
        plan, kinds = self._loose.plan, self._loose.pattern.vertex_types
        vertices, pairs = steps[steps["second"] == NO_SLOT], steps[steps["second"] != NO_SLOT]
        suits = types_match(kinds[:, None], vertices["fitting"]) & ~types_match(kinds[:, None], vertices["other"])
        comes_with_edges = (plan.graph.degree[:, None] > 0) & (vertices["other"] == ABSENT)
        vertex, step = np.nonzero(suits & ~comes_with_edges)
        at_vertices = [vertex, vertices["first"][step], np.full(len(step), NO_VERTEX), step]

        sources, targets = np.repeat(plan.graph.all_slots(), plan.graph.degree), plan.graph.pool
        here, there = (plan.lacking[plan.demands[:, None], pairs[side] + 1] for side in ("fitting", "other"))
        have_types = types_match(kinds[sources, None], pairs["first_type"])
        have_types &= types_match(kinds[targets, None], pairs["second_type"])
        arc, step = np.nonzero(have_types & (here < there))
        at_pairs = [sources[arc], pairs["first"][step], targets[arc], pairs["second"][step]]
        return np.concatenate([np.column_stack(at_vertices), np.column_stack(at_pairs)]).astype(np.int32)

    def _as_told(self, rows: Matches, host: Host) -> list[Any]:
        """Each row is the ids and the missing edges, under the mapping of its occurrence that has the lowest ids."""
        names = self._graph.names
        ids = sorted(lowest_form(row, self._symmetries) for row in names.ids.live[rows].tolist())
        slots = np.array([[names.slots[name] for name in row] for row in ids], np.int32)
        return [[row, list(map(list, edges))] for row, edges in zip(ids, self._loose.missing_edges(host, slots))]


def _play_all(timeline: Timeline) -> None:
    play(timeline, 0, len(timeline.steps))


def _rewind_all(timeline: Timeline) -> None:
    rewind(timeline, len(timeline.steps))
