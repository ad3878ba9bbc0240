"""A watch for the rows of a Cypher query.

It runs the query's `delta_rules` for many moments at once. If that takes too many steps or rows, it takes fewer,
down to one. So only a single moment can overflow, however the messages were batched. A binding on which the query
fails gives no row, and is named in a notice when it comes.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from gss_stream import limits
from gss_stream.cypher.options import QueryOptions
from gss_stream.cypher.parse.analysis import analysed, positions_in
from gss_stream.cypher.parse.query_tree import GraphPattern
from gss_stream.cypher.parse.syntax import CypherError, Expression
from gss_stream.cypher.plan.assembler import named_by_id
from gss_stream.cypher.plan.delta_rules import (
    NOW,
    THEN,
    EdgeRule,
    Rule,
    VertexRule,
    all_patterns,
    at_moment,
    rules_for,
    without_with,
)
from gss_stream.cypher.plan.join_plan import JoinPlan
from gss_stream.cypher.run.allowance import Allowance, OutOfMemoryError
from gss_stream.cypher.run.bindings import SEED_COLUMN, Bindings, OutOfStepsError
from gss_stream.cypher.run.execution import batch_rows
from gss_stream.cypher.run.failing_rows import binding_text, without_failures
from gss_stream.cypher.run.lifetimes import NO_VERSION, GraphLifetimes, Lifetimes, versions_at
from gss_stream.cypher.run.plain_rows import PlainRows
from gss_stream.cypher.run.row_batch import RowBatch
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Indices
from gss_stream.kernels.cancel import Cancel
from gss_stream.watching.graph.edges import WatchedEdges
from gss_stream.watching.graph.triggers import Trigger
from gss_stream.watching.kinds.watcher import TOO_MUCH, Finding, Progress
from gss_stream.watching.options import WatchOptions

_MOST_MOMENTS = 8192  # at once
_SHARE_OF_STEPS = 0.2  # for several moments, so that none of them would have overflowed alone
_COUNTED_ROWS = 1_000_000  # that a counting watch holds, to tell which of them have not changed
_as_text = json.JSONEncoder(sort_keys=True, check_circular=False).encode


class StandingCypher:
    """The query, taken apart. It needs no graph, and refuses what no watch can do."""

    def __init__(self, text: Any, params: Any) -> None:
        self.text, self.query = text, analysed(text, params, is_for_watch=True)
        with positions_in(text):
            pattern, columns = without_with(self.query)
            self.columns = {name: at_moment(each, pattern.vertices) for name, each in columns.items()}
            self.pattern, self.rules = pattern, rules_for(pattern, list(columns.values()))
        patterns = list(all_patterns(pattern, list(columns.values())))
        self.triggers = {trigger for each, tracked in patterns for trigger in _triggers(each, tracked)}
        conditions = [(each, part) for each, _ in patterns for test in each.conditions for part in test.parts()]
        named = (found[1] for each, part in conditions if (found := named_by_id(part, each.vertices)))
        self.named_ids = [name for names in named for name in names if type(name) is str]
        is_any_whole = any(map(_gives_a_vertex, self.columns.values()))
        self.keys = None if is_any_whole else {key for _, key in self.query.mentions.keys}


def _triggers(pattern: GraphPattern, tracked: list[str]) -> Iterator[Trigger]:
    types: dict[Any, Any] = defaultdict(lambda: [None])
    for each in pattern.conditions:
        if each.op == "has type" and each.operands[0].op == "variable":
            types[each.operands[0].detail] = each.detail
    for link in pattern.links:
        yield from product(types[link.tail], types[link.head], link.types or [None])
    for vertex in tracked:
        yield from product(types[vertex])


def _gives_a_vertex(column: Expression) -> bool:
    return column.op == "as of" or (
        column.op not in ("property", "has type") and any(map(_gives_a_vertex, column.operands))
    )


class _Rows:
    """The rows that the rules have found for one moment. One that both directions find has not changed."""

    def __init__(self) -> None:
        self.balance: Counter[Any] = Counter()
        self.rows: dict[str, list[Any]] = {}
        self.failures: set[str] = set()
        self.found = [0, 0]  # in each direction
        self._settled = [0, 0]

    def add(self, row: list[Any], appears: bool, only_counts: bool) -> None:
        key = _as_text(row)
        self.balance[hash(key) if only_counts else key] += 1 if appears else -1
        self.found[appears] += 1
        if not only_counts:
            self.rows[key] = row
        elif len(self.balance) >= _COUNTED_ROWS:
            self._settled, self.balance = self.counts(), Counter()

    def counts(self) -> list[int]:
        return [self._settled[0] + (-self.balance).total(), self._settled[1] + (+self.balance).total()]

    def listed(self) -> list[list[list[Any]]]:
        keys = sorted(self.balance)
        return [[self.rows[key] for key in keys for _ in range(sign * self.balance[key])] for sign in (-1, 1)]


class CypherWatcher:
    def __init__(self, query: Mapping[str, Any], options: WatchOptions, graph: WatchedEdges) -> None:
        self._cypher, self._graph = StandingCypher(query["query"], query["params"]), graph
        self.triggers, self._per_event, self._only_counts = self._cypher.triggers, options.per_event, options.count
        self._batch_rows = batch_rows(self._cypher.query, QueryOptions(memory=limits.WATCH_MEGABYTES))
        self._width = _MOST_MOMENTS
        self._plans: dict[int, JoinPlan] = {}
        self._planned_for: tuple[Any, int] = None, 0

    def look(self, after: int, cancel: Cancel) -> Progress:
        graph, per_event = self._graph, bool(self._per_event)
        lifetimes = GraphLifetimes(graph.vertex_lifetimes(self._cypher.keys), graph.edge_lifetimes)
        self._drop_stale_plans(graph.graph)
        edges = graph.edge_seeds(per_event)
        vertices = graph.vertex_seeds(lifetimes.vertices, per_event) if len(lifetimes.vertices.moments) else edges[:0]
        edge_moments = edges[:, :2].max(axis=1)
        vertex_moments = vertices[:, :2].max(axis=1)
        waiting = np.union1d(edge_moments, vertex_moments)
        waiting = waiting[waiting > after]
        while len(waiting):
            some = waiting[: self._width]
            span = some[0], some[-1] + 1
            seeds = (
                edges[slice(*np.searchsorted(edge_moments, span))],
                vertices[slice(*np.searchsorted(vertex_moments, span))],
            )
            if (
                findings := self._findings(some.tolist(), _Seeds(*seeds, lifetimes.vertices), lifetimes, cancel)
            ) is None:
                self._width = len(some) // 2
            else:
                waiting = waiting[len(some) :]
                self._width = min(self._width + self._width // 4 + 1, _MOST_MOMENTS)
                yield int(some[-1]) if len(waiting) else None, findings

    def _drop_stale_plans(self, graph: Snapshot) -> None:
        """A plan has codes and slots in it, and its order suits a graph of some size."""
        codes = len(graph.type_names), len(graph.rows.keys), list(map(graph.slot_of, self._cypher.named_ids))
        if codes != self._planned_for[0] or graph.rows.edge_count > 4 * self._planned_for[1] + 64:
            self._plans, self._planned_for = {}, (codes, graph.rows.edge_count)

    def _findings(
        self, moments: list[int], seeds: "_Seeds", lifetimes: GraphLifetimes, cancel: Cancel
    ) -> list[Finding] | None:
        """The rows that come and go at these moments, or None if the moments are too many for one pass."""
        allowance, is_alone = Allowance(limits.WATCH_MEGABYTES, cancel), len(moments) == 1
        bindings = Bindings(self._graph.graph, cancel, allowance, self._batch_rows, lifetimes, self._plans)
        if not (is_alone and self._only_counts):
            bindings.steps_left = limits.WATCH_STEPS * (1 if is_alone else _SHARE_OF_STEPS)
        try:
            found = self._rows(bindings, seeds, is_alone)
        except (OutOfStepsError, OutOfMemoryError):
            return [Finding(moments[0], overflow=TOO_MUCH)] if is_alone else None
        except CypherError as error:
            reason = f"the query failed ({error.within(self._cypher.text)})"
            return [Finding(moments[0], overflow=reason)] if is_alone else None
        sides: Any = _Rows.counts if self._only_counts else _Rows.listed
        findings = []
        for moment, rows in sorted(found.items()):
            vanished, appeared = sides(rows)
            findings.append(Finding(moment, vanished, appeared, failures=sorted(rows.failures)))
        return findings

    def _rows(self, bindings: Bindings, seeds: "_Seeds", is_alone: bool) -> dict[int, _Rows]:
        evaluator, found, total = bindings.evaluator, defaultdict[int, _Rows](_Rows), 0
        plain = PlainRows(bindings.graph, evaluator.allowance)
        bindings.on_failure = partial(self._note_failure, found)

        def columns_of(batch: RowBatch) -> RowBatch:
            columns = {name: evaluator.column(each, batch) for name, each in self._cypher.columns.items()}
            return RowBatch(batch.size, columns)

        for batch in evaluator.allowance.while_it_lasts(seeds.bindings(self._cypher.rules, bindings)):
            if self._only_counts:  # It holds no rows, so their bytes must not add up.
                plain = PlainRows(bindings.graph, evaluator.allowance)
            for places, columns in without_failures(batch, columns_of, bindings.on_failure):
                now, then = batch.numbers(NOW)[places], batch.numbers(THEN)[places]
                rows = plain.of([columns])
                for moment, appears, row in zip(np.maximum(now, then).tolist(), (now > then).tolist(), rows):
                    found[moment].add(row, appears, self._only_counts)
            total += batch.size
            most = max(max(each.found) for each in found.values()) if is_alone and found else total
            if most > limits.NOTICES_PER_MESSAGE and not (is_alone and self._only_counts):
                raise OutOfMemoryError
        if evaluator.allowance.is_full:
            raise OutOfMemoryError
        return found

    def _note_failure(self, found: defaultdict[int, _Rows], row: RowBatch, error: CypherError) -> None:
        """A binding that goes was never told, so it needs no word."""
        if NOW not in row.columns:
            return
        now, then = int(row.numbers(NOW)[0]), int(row.numbers(THEN)[0])
        if now < then:
            return
        binding = binding_text(self._graph.graph, row, (NOW, THEN, SEED_COLUMN))
        failures = found[now].failures
        failures.add(f"the query failed on {binding}, so that match is left out ({error.within(self._cypher.text)})")
        if len(failures) > limits.NOTICES_PER_MESSAGE:
            raise OutOfMemoryError


class _Seeds:
    """The changed edges and vertices of some moments, as `WatchedEdges` lists them."""

    def __init__(self, edges: Indices, vertices: Indices, lifetimes: Lifetimes) -> None:
        self._edges, self._vertices, self._lifetimes = edges, vertices, lifetimes

    def bindings(self, rules: list[Rule], bindings: Bindings) -> Iterator[RowBatch]:
        for rule in rules:
            if len(seeds := self._for_rule(rule, bindings)):
                yield from bindings.batches(rule.pattern, np.ascontiguousarray(seeds))

    def _for_rule(self, rule: Rule, bindings: Bindings) -> Indices:
        graph, edges, vertices = bindings.graph, self._edges, self._vertices
        if isinstance(rule, EdgeRule):
            if not rule.types:
                return edges
            codes = np.array([graph.type_codes.get(name, NO_VERSION) for name in rule.types])
            return edges[(graph.rows.edges.type[edges[:, 2], None] == codes).any(axis=1)]
        if isinstance(rule, VertexRule):
            if not (rule.has_edge and len(vertices)):
                return vertices
            return vertices[versions_at(self._lifetimes, vertices[:, 2], vertices[:, 1]) != NO_VERSION]
        places = np.empty((0, 2 + len(rule.shared)), np.int64)
        for batch in self.bindings(rule.inner, bindings):
            now, then, *shared = (batch.numbers(name) for name in (NOW, THEN, *rule.shared))
            both_ways = np.column_stack([now, then, *shared]), np.column_stack([then, now, *shared])
            places = np.unique(np.concatenate([places, *both_ways]), axis=0)
        return places
