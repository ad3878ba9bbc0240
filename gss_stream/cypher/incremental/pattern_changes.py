"""The bindings of a pattern that come and go during a span, as its delta rules find them."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from gss_stream.cypher.functions.values import VERTEX
from gss_stream.cypher.incremental.work import Work, stamped
from gss_stream.cypher.parse.query_tree import GraphPattern
from gss_stream.cypher.parse.syntax import CypherError, Expression, variable
from gss_stream.cypher.plan.delta_rules import EdgeRule, Rule, VertexRule, rules_for
from gss_stream.cypher.plan.moments import NOW, THEN, whole
from gss_stream.cypher.run.row_batch import RowBatch
from gss_stream.graph.lifetimes import NO_VERSION, versions_at
from gss_stream.kernels.arrays import Indices


class PatternChanges:
    def __init__(self, pattern: GraphPattern, outputs: Sequence[Expression] = ()) -> None:
        """The pattern is given nothing. A binding is also sent again when one of the `outputs` may have changed."""
        self.pattern, self.outputs = pattern, list(outputs)

    def follow(self, name: str) -> None:
        """Has a binding sent again whenever this vertex changes, or an end of this edge."""
        self.outputs.append(whole(variable(name, kind=VERTEX)))

    @cached_property
    def _rules(self) -> list[Rule]:
        return rules_for(self.pattern, self.outputs)

    def during(self, work: Work) -> Iterator[RowBatch]:
        work.bindings.on_failure = partial(note_failed_binding, work)
        for batch in _bindings(self._rules, work):
            yield _as_changes(batch, work)
            work.bindings.on_failure = partial(note_failed_binding, work)


def _as_changes(bindings: RowBatch, work: Work) -> RowBatch:
    now, then = bindings.numbers(NOW), bindings.numbers(THEN)
    return stamped(bindings, work.span.ticks_of_moments(np.maximum(now, then)), np.where(now >= then, 1, -1))


def note_failed_binding(work: Work, row: RowBatch, error: CypherError) -> None:
    """An inner pattern that is tried at the earlier moment has only that. Its failures were told then."""
    if NOW in row.columns:
        work.note_failure(_as_changes(row, work), error)


def _bindings(rules: list[Rule], work: Work) -> Iterator[RowBatch]:
    for rule in rules:
        if len(seeds := _seeds_for(rule, work)):
            yield from work.bindings.batches(rule.pattern, np.ascontiguousarray(seeds))


def _seeds_for(rule: Rule, work: Work) -> Indices:
    graph, (edges, vertices, lifetimes) = work.bindings.graph, work.seeds
    if isinstance(rule, EdgeRule):
        if not rule.types:
            return edges
        codes = np.array([graph.type_codes.get(name, NO_VERSION) for name in rule.types])
        return edges[(graph.rows.edges.type[edges[:, 2], None] == codes).any(axis=1)]
    if isinstance(rule, VertexRule):
        if not (rule.has_edge and len(vertices)):
            return vertices
        return vertices[versions_at(lifetimes, vertices[:, 2], vertices[:, 1]) != NO_VERSION]
    places = np.empty((0, 2 + len(rule.shared)), np.int64)
    for batch in _bindings(rule.inner, work):
        now, then, *shared = (batch.numbers(name) for name in (NOW, THEN, *rule.shared))
        both_ways = np.column_stack([now, then, *shared]), np.column_stack([then, now, *shared])
        places = np.unique(np.concatenate([places, *both_ways]), axis=0)
    return places
