"""Notes on comparisons of text with a number. They are never true, so they would lose rows without a word."""

from collections.abc import Iterator
from itertools import permutations
from shlex import quote

import numpy as np

from gss_stream.cypher.functions.values import EDGE, VALUE, VERTEX
from gss_stream.cypher.parse.query_tree import Mentions
from gss_stream.cypher.parse.syntax import Expression
from gss_stream.graph.live_multigraph import live_rows
from gss_stream.graph.multigraph import FLOAT, INTEGER, KIND_BITS, TEXT, PropertyTable, Value
from gss_stream.graph.properties import column_of
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Mask

_NUMERIC = ("-", "*", "/", "%", "^", "abs", "count", "sum", "avg")  # what gives a number, whatever it takes


def notes_on_kinds(query: Mentions, graph: Snapshot) -> Iterator[str]:
    properties = _Properties(query, graph)
    for comparison in query.comparisons:
        for side, other in permutations(comparison.operands, 2):
            if (key := _key_of(side)) is None:
                continue
            if properties.may_be_number(other) and (text := properties.live_text(key)) is not None:
                yield (
                    f"{key[:60]!r} is compared with a number, but holds text such as {text!r:.60}, which matches no "
                    f"number; for a file, --numbers {quote(key):.70} reads numbers that are written as text"
                )
            elif str in _constant_kinds(other) and properties.has_only_numbers(key):
                yield f"{key[:60]!r} is compared with text, but holds numbers; write the number without quotes"


def _key_of(expression: Expression) -> str | None:
    """An element's own id and time have one kind each."""
    if expression.op == "property" and expression.detail not in ("id", "ts") and expression.operands[0].kind != VALUE:
        return str(expression.detail)
    return None


def _constant_kinds(expression: Expression) -> set[type]:
    """The type of a constant, or the types of its members if it is a list."""
    if expression.op != "constant":
        return set()
    return set(map(type, expression.value)) if isinstance(expression.value, list) else {type(expression.value)}


class _Properties:
    """The kinds of value that the graph has under the keys that a query reads.

    Its tables also have the rows of what has been removed. Leaving those out is slow, so it is done last.
    """

    def __init__(self, query: Mentions, graph: Snapshot) -> None:
        assert graph.multigraph
        self._query, self._graph, self._whole = query, graph, graph.multigraph
        self._known: dict[tuple[str, int], bool] = {}

    def may_be_number(self, expression: Expression) -> bool:
        if (key := _key_of(expression)) is not None:
            return self._has(key, INTEGER) or self._has(key, FLOAT)
        if expression.op == "+":
            return any(map(self.may_be_number, expression.operands))
        is_time = (expression.op, expression.detail) == ("property", "ts")
        return is_time or expression.op in _NUMERIC or not _constant_kinds(expression).isdisjoint((int, float))

    def has_only_numbers(self, key: str) -> bool:
        return not self._has(key, TEXT) and (self._has(key, INTEGER) or self._has(key, FLOAT))

    def _has(self, key: str, kind: int) -> bool:
        if (key, kind) not in self._known:
            self._known[key, kind] = any(self._entries(owner, key, kind).any() for owner in self._owners(key))
        return self._known[key, kind]

    def live_text(self, key: str) -> Value:
        """One of the key's texts, if the graph has any now."""
        if not self._has(key, TEXT):
            return None
        for owner in self._owners(key):
            table = self._table(owner)
            entries = np.flatnonzero(self._entries(owner, key, TEXT))
            live = live_rows(self._whole) if owner == EDGE else self._whole.vertex_rows[self._graph.slots()]
            rows = np.searchsorted(table.first, entries, side="right") - 1
            if len(rows := rows[np.isin(rows, live)]):
                return column_of(table, rows[:1], self._code(key))[0]
        return None

    def _owners(self, key: str) -> list[str]:
        """The vertices or the edges, whichever the query asks for this key."""
        if key not in self._whole.keys:
            return []
        asked = {owner for owner, name in self._query.keys if name == key}
        return sorted(asked) if asked <= {EDGE, VERTEX} else [EDGE, VERTEX]

    def _table(self, owner: str) -> PropertyTable:
        return self._whole.edges.properties if owner == EDGE else self._whole.vertex_properties

    def _code(self, key: str) -> int:
        return self._whole.keys.index(key) + 1

    def _entries(self, owner: str, key: str, kind: int) -> Mask:
        return self._table(owner).tags == (self._code(key) << KIND_BITS | kind)
