"""Notes on comparisons of text with a number. They are never true, so they would lose rows without a word."""

from collections.abc import Iterator
from itertools import permutations
from shlex import quote

import numpy as np

from gss_stream.cypher.query_tree import GraphPattern, Query
from gss_stream.cypher.syntax import COMPARISONS, Expression
from gss_stream.cypher.values import EDGE, VERTEX
from gss_stream.graph.live_multigraph import live_rows
from gss_stream.graph.multigraph import FLOAT, INTEGER, KIND_BITS, TEXT, Value
from gss_stream.graph.properties import column_of
from gss_stream.graph.snapshot import Snapshot

_NUMERIC = ("-", "*", "/", "%", "^", "abs", "count", "sum", "avg")  # what gives a number, whatever it takes


def notes_on_kinds(query: Query, graph: Snapshot) -> Iterator[str]:
    properties = _Properties(query, graph)
    for comparison in _comparisons(query):
        for side, other in permutations(comparison.operands, 2):
            if (key := _key_of(side)) is None:
                continue
            if _constant_kinds(other) != {str} and properties.is_text_beside_number(key, other):
                text = properties.example(key, TEXT)
                yield (
                    f"{key[:60]!r} is compared with a number, but holds text such as {text!r:.60}, which matches no "
                    f"number; for a file, --numbers {quote(key):.70} reads numbers that are written as text"
                )
            elif str in _constant_kinds(other) and properties.has_only_numbers(key):
                yield f"{key[:60]!r} is compared with text, but holds numbers; write the number without quotes"


def _comparisons(query: Query) -> Iterator[Expression]:
    waiting = list(query.pattern.conditions)
    for projection in query.projections:
        waiting += [*projection.keys.values(), *projection.aggregates.values(), *projection.columns.values()]
        if projection.where:
            waiting.append(projection.where)
    while waiting:
        for part in waiting.pop(0).parts():
            if isinstance(part.detail, GraphPattern):
                waiting += part.detail.conditions
            elif part.op in (*COMPARISONS, "in"):
                yield part


def _key_of(expression: Expression) -> str | None:
    """An element's own id and time have one kind each."""
    if expression.op == "property" and expression.detail not in ("id", "ts"):
        return str(expression.detail)
    return None


def _constant_kinds(expression: Expression) -> set[type]:
    """Of a constant, or of its members if it is a list."""
    if expression.op != "constant":
        return set()
    return set(map(type, expression.value)) if isinstance(expression.value, list) else {type(expression.value)}


class _Properties:
    """The kinds of value that the graph has under the keys that a query reads."""

    def __init__(self, query: Query, graph: Snapshot) -> None:
        self._query, self._graph = query, graph
        self._examples: dict[tuple[str, int], Value] = {}

    def _may_be_number(self, expression: Expression) -> bool:
        if (key := _key_of(expression)) is not None:
            return self._has_numbers(key)
        if expression.op == "+":
            return any(map(self._may_be_number, expression.operands))
        is_time = (expression.op, expression.detail) == ("property", "ts")
        return is_time or expression.op in _NUMERIC or not _constant_kinds(expression).isdisjoint((int, float))

    def is_text_beside_number(self, key: str, other: Expression) -> bool:
        """Text is looked for first, since most keys have none, and that is quick to see."""
        return self.example(key, TEXT) is not None and self._may_be_number(other)

    def has_only_numbers(self, key: str) -> bool:
        return self.example(key, TEXT) is None and self._has_numbers(key)

    def _has_numbers(self, key: str) -> bool:
        return self.example(key, INTEGER) is not None or self.example(key, FLOAT) is not None

    def example(self, key: str, kind: int) -> Value:
        """A value of that kind, from the vertices or the edges, whichever the query asks for this key."""
        if (key, kind) not in self._examples:
            asked = {owner for owner, name in self._query.keys if name == key}
            owners = asked if asked <= {EDGE, VERTEX} else {EDGE, VERTEX}
            found = (self._example_in(owner, key, kind) for owner in sorted(owners))
            self._examples[key, kind] = next((value for value in found if value is not None), None)
        return self._examples[key, kind]

    def _example_in(self, owner: str, key: str, kind: int) -> Value:
        whole = self._graph.multigraph
        assert whole
        if key not in whole.keys:
            return None
        code = whole.keys.index(key) + 1
        table = whole.edges.properties if owner == EDGE else whole.vertex_properties
        is_such = table.tags == code << KIND_BITS | kind
        if not is_such.any():
            return None
        # The table also has the rows of what has been removed.
        live = live_rows(whole) if owner == EDGE else whole.vertex_rows[self._graph.slots()]
        rows = np.searchsorted(table.first, np.flatnonzero(is_such), side="right") - 1
        rows = rows[np.isin(rows, live)]
        return column_of(table, rows[:1], code)[0] if len(rows) else None
