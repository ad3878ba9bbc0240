"""A watch for the exact matches of a pattern."""

from contextlib import closing
from itertools import permutations, product
from typing import Any

from gss_stream import limits
from gss_stream.formats.queries.edges import edges_of_query
from gss_stream.graph.builder import Graph, snapshot_of
from gss_stream.graph.snapshot import Snapshot
from gss_stream.graph.type_choices import choices_in
from gss_stream.kernels.cancel import Cancel
from gss_stream.matching.exact.all_matches.change_plan import plan_for_changes
from gss_stream.matching.exact.all_matches.incremental import ChangeSearch, Slice
from gss_stream.matching.exact.all_matches.symmetry_breaking import lowest_form, stabiliser_chain
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.watching.graph.skeleton import WatchedSkeleton
from gss_stream.watching.graph.triggers import Trigger
from gss_stream.watching.kinds.watcher import TOO_MUCH, Finding, Progress
from gss_stream.watching.options import WatchOptions


def triggers_of(query: Graph, sees_extra_edges: bool) -> set[Trigger]:
    edges = edges_of_query(query)
    types = {vertex: {kind, *choices_in(kind)} if kind else {None} for vertex, kind in query.vertices()}
    joined = {end for edge in edges for end in edge[:2]}
    triggers: set[Trigger] = {(kind,) for vertex in types for kind in types[vertex] if kind or vertex not in joined}
    asked = [(u, v, None) for u, v in permutations(types, 2)] if sees_extra_edges else [edge[:3] for edge in edges]
    for u, v, kind in asked:
        triggers.update(product(types[u], types[v], [kind]))
    return triggers


class PatternWatcher:
    def __init__(self, query: Graph, options: WatchOptions, graph: WatchedSkeleton) -> None:
        self.triggers = triggers_of(query, options.induced)
        self._query, self._options, self._graph = snapshot_of(query), options, graph
        self._codes: Snapshot | None = None  # those that it has planned for
        self._renumberings = graph.renumberings
        self._pattern: Pattern | None = None
        self._has_choices = any(choices_in(name) != [name] for name in self._query.type_names)
        self._symmetries: list[dict[int, list[int]]] = []

    def _plan(self, cancel: Cancel) -> None:
        """There is none while the graph lacks one of the query's types. A type's code never changes, so it lasts."""
        codes, options = self._graph.codes, self._options
        if self._has_choices and self._codes and len(self._codes.type_names) < len(codes.type_names):
            self._pattern = None  # The new type may be one of a choice's, or have taken its spare code.
        if self._pattern is None:
            if not (pattern := Pattern.of(self._query, codes)).unknown_types:
                planned = plan_for_changes(pattern, options, options.count, cancel)
                if options.per_event and len(planned.plan.orders) and not options.count:
                    self._symmetries = stabiliser_chain(planned.plan, cancel)
                self._pattern = pattern
                self._planned = planned
                self._search = ChangeSearch(planned)
        else:
            is_renumbered = self._renumberings != self._graph.renumberings
            later = self._pattern.for_kinds_of(codes) if is_renumbered else self._pattern.caught_up(codes)
            if later is not self._pattern:
                planned = self._planned._replace(plan=self._planned.plan._replace(tallies=later.tallies))
                self._pattern, self._search = later, ChangeSearch(planned)
        self._codes, self._renumberings = codes, self._graph.renumberings

    def look(self, after: int, cancel: Cancel) -> Progress:
        if self._codes is not self._graph.codes:
            self._plan(cancel)
        if self._pattern is None:
            return
        search = self._search
        timeline, host = self._graph.timeline(bool(self._options.per_event))
        found: dict[int, list[Any]] = {}  # by moment, what has vanished and what has appeared
        with closing(search.slices(host, timeline, self._graph.scratch, after)) as slices:
            for part in slices:
                self._gather(part, found)
                if part.unfinished is None:
                    yield None, list(map(self._finding, found.items()))
                    return
                unfinished = found.pop(part.unfinished, None)
                findings, found = list(map(self._finding, found.items())), {}
                if not self._options.count and (part.steps > limits.WATCH_STEPS or _are_too_many(unfinished)):
                    search.skip_moment()
                    yield part.unfinished, [*findings, Finding(part.unfinished, overflow=TOO_MUCH)]
                    after = part.unfinished
                    continue
                found = {part.unfinished: unfinished} if unfinished else {}
                if part.unfinished - 1 > after:
                    yield (after := part.unfinished - 1), findings
                cancel.check()

    def _gather(self, part: Slice, found: dict[int, list[Any]]) -> None:
        if self._options.count:
            for moment, appeared, role, matches in part.runs:
                found.setdefault(moment, [0, 0])[appeared] += matches * self._planned.weights[role]
        elif part.runs:
            rows, first = self._graph.names.ids.live[part.rows].tolist(), 0
            for moment, appeared, _, matches in part.runs:
                found.setdefault(moment, [[], []])[appeared] += rows[first : first + matches]
                first += matches

    def _finding(self, item: tuple[int, list[Any]]) -> Finding:
        moment, (vanished, appeared) = item
        if self._options.count:
            return Finding(moment, vanished // self._planned.mappings, appeared // self._planned.mappings)
        if _are_too_many(item[1]):
            return Finding(moment, overflow=TOO_MUCH)
        # The search picks an occurrence's mapping by slots, which depend on the batches. So it is picked anew by ids.
        vanished, appeared = (sorted(lowest_form(row, self._symmetries) for row in rows) for rows in item[1])
        return Finding(moment, vanished, appeared)


def _are_too_many(found: list[Any] | None) -> bool:
    return bool(found) and max(map(len, found or ())) > limits.NOTICES_PER_MESSAGE
