"""The query of a Cypher watch, taken apart. That needs no graph, and refuses what no watch can do."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Any

from gss_stream.cypher.incremental.builder import QueryFlow
from gss_stream.cypher.parse.analysis import analysed, positions_in
from gss_stream.cypher.parse.patterns import CannotUnrollError
from gss_stream.cypher.parse.query_tree import GraphPattern
from gss_stream.cypher.plan.assembler import named_by_id
from gss_stream.cypher.plan.deadlines import sliding_windows
from gss_stream.cypher.plan.delta_rules import all_patterns
from gss_stream.cypher.plan.operators import Query
from gss_stream.cypher.plan.time_bounds import Span, TimeBounds
from gss_stream.cypher.plan.watch_chain import as_one_pattern
from gss_stream.errors import TooLargeError
from gss_stream.watching.graph.triggers import ANY_CHANGE, Trigger


class StandingCypher:
    def __init__(self, text: Any, params: Any, query: Query | None = None) -> None:
        """A `query` that was made from the text takes the place of the parameters."""
        self.text, self.query = text, query or _analysed(text, params)
        self.columns = list(self.query.columns)
        self._unused: QueryFlow | None = None
        flow = self._unused = self.new_flow()
        self.holds_rows, self.reads_clock = flow.flow.holds_rows, flow.reads_clock
        self.keys = None if flow.reads_any_key else {key for _, key in self.query.mentions.keys}
        self.triggers = set(_triggers(flow)) if flow.follows_only_sources else {ANY_CHANGE}
        self._patterns, self._waits = flow.rewriter.patterns, flow.rewriter.waits
        named = (found[1] for test in self.query.mentions.comparisons if (found := named_by_id(test, test.variables())))
        self.named_ids = [name for names in named for name in names if type(name) is str]

    def new_flow(self, has_edges_from_the_future: bool = False) -> QueryFlow:
        """Stages that hold nothing yet."""
        unused, self._unused = self._unused, None
        if unused and not has_edges_from_the_future:
            return unused
        with positions_in(self.text):
            return QueryFlow(self.query, has_edges_from_the_future)

    def widest_span(self) -> Span | None:
        """The longest time between two edges, or between an edge and the clock, that its conditions speak of."""
        spans = [span for pattern in self._patterns for span in _spans(pattern)]
        spans += [Span(seconds, is_least=True, is_wait=True) for seconds in self._waits]
        return max(spans, key=lambda span: (span.seconds, span.is_least, not span.is_strict), default=None)


def _analysed(text: Any, params: Any) -> Query:
    """Short paths are unrolled, if the watch then need not hold any rows."""
    with suppress(CannotUnrollError, TooLargeError):
        query = analysed(text, params, is_for_watch=True, unrolls=True)
        if as_one_pattern(query):
            return query
    return analysed(text, params, is_for_watch=True)


def _spans(pattern: GraphPattern) -> Iterator[Span]:
    edges = set(pattern.variables).difference(pattern.vertices)
    if span := TimeBounds(pattern.conditions, edges).widest_span():
        yield span
    for seconds in sliding_windows(pattern.conditions, edges).values():
        yield Span(seconds, is_least=False, is_strict=True)


def _triggers(flow: QueryFlow) -> Iterator[Trigger]:
    for source in flow.sources:
        for pattern, tracked in all_patterns(source.pattern, source.outputs):
            types: dict[Any, Any] = defaultdict(lambda: [None])
            for each in pattern.conditions:
                if each.op == "has type" and each.operands[0].op == "variable":
                    types[each.operands[0].detail] = each.detail
            for link in pattern.links:
                yield from product(types[link.tail], types[link.head], link.types or [None])
            for vertex in tracked:
                yield from product(types[vertex])
