"""One query that stands for many which differ only in the constants that they compare values with.

A *filter* is a condition made of such comparisons, joined by AND and OR. The shared query has each filter in its
loosest form, and returns the compared values beside each row. Those then tell which of the queries have the row.
A set of queries is a number with a bit for each.
"""

import operator
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import accumulate
from typing import Any, NamedTuple

from gss_stream.cypher.functions.values import NUMBERS
from gss_stream.cypher.parse.query_tree import HIDDEN, GraphPattern
from gss_stream.cypher.parse.syntax import Expression, constant
from gss_stream.cypher.plan.operators import Match, Query
from gss_stream.cypher.plan.rewrites import made
from gss_stream.cypher.plan.time_bounds import MIRRORED
from gss_stream.cypher.plan.watch_chain import as_one_pattern, making

_JOINS = {"and": operator.and_, "or": operator.or_}
_ANY_CONSTANT = Expression("constant")
Router = Callable[[list[Any]], int]  # from a row of the shared query to the set of queries that have it


class _Comparison(NamedTuple):
    op: str  # "in", or one that orders
    subject: Expression
    value: Any  # a list of numbers and texts for "in", and otherwise a number


def _comparison_in(condition: Expression) -> _Comparison | None:
    if condition.op != "in" and condition.op not in MIRRORED:
        return None
    op, (subject, other) = condition.op, condition.operands
    if subject.op == "constant" and op != "in":
        op, subject, other = MIRRORED[op], other, subject
    if other.op != "constant" or subject.op == "constant":
        return None
    if op not in ("=", "in"):
        return _Comparison(op, subject, other.value) if _is_number(other.value) else None
    members = [other.value] if op == "=" else other.value
    # A row has a date as text, so text is compared only with what can be no date.
    may_be_text = subject.op in ("property", "type") and subject.operands[0].op == "variable"
    if type(members) is list and all(_is_number(each) or (may_be_text and type(each) is str) for each in members):
        return _Comparison("in", subject, members)
    return None


def _is_number(value: Any) -> bool:
    return type(value) in NUMBERS and value == value


def _without_constants(condition: Expression) -> Expression | None:
    """The form of a filter, or None if the condition is no filter."""
    if comparison := _comparison_in(condition):
        return made(comparison.op, comparison.subject, _ANY_CONSTANT)
    if condition.op not in _JOINS:
        return None
    parts = list(filter(None, map(_without_constants, condition.operands)))
    return made(condition.op, *parts) if len(parts) == len(condition.operands) else None


def shared_form(query: Query) -> object | None:
    """What queries must have in common to be shared. It is None for one that is more than a pattern."""
    if not (single := as_one_pattern(query)):
        return None
    pattern, columns = single
    conditions = tuple(_without_constants(each) or each for each in pattern.conditions)
    outputs = tuple(_ANY_CONSTANT if _is_plain_constant(each) else each for each in columns.values())
    return replace(pattern, conditions=conditions), outputs


def _is_plain_constant(column: Expression) -> bool:
    return column.op == "constant" and type(column.value) in (str, int, float, bool)


class SharedQuery:
    """For queries with the same `shared_form`."""

    def __init__(self, queries: Sequence[Query]) -> None:
        singles: list[tuple[GraphPattern, dict[str, Expression]]] = list(filter(None, map(as_one_pattern, queries)))
        pattern, first_columns = singles[0]
        self._width, self._everyone = len(first_columns), (1 << len(queries)) - 1
        self._columns = dict(first_columns)
        self._constants = [dict(_constants_in(columns)) for _, columns in singles]
        self._comparisons: list[Expression] = []
        self._routers: list[Router] = []
        conditions = []
        for variants in zip(*(each.conditions for each, _ in singles)):
            condition = variants[0]
            if len(set(variants)) > 1:
                condition, router = self._loosened(variants)
                self._routers.append(router)
            conditions.append(condition)
        chain = Match(replace(pattern, conditions=tuple(conditions))), making(self._columns)
        mentions = queries[0].mentions
        mentions = mentions._replace(comparisons=(*mentions.comparisons, *self._comparisons))
        self.query = Query(chain, {name: name for name in self._columns}, mentions)

    def _loosened(self, variants: Sequence[Expression]) -> tuple[Expression, Router]:
        """A condition that holds wherever one of these filters does, and what tells which of them do."""
        if (op := variants[0].op) in _JOINS:
            conditions, routers = zip(*map(self._loosened, zip(*(each.operands for each in variants))))
            return made(op, *conditions), lambda row: reduce(_JOINS[op], (router(row) for router in routers))
        comparisons = list(filter(None, map(_comparison_in, variants)))
        (op, subject, _), values = comparisons[0], [each.value for each in comparisons]
        loosest, queries_with = _by_membership(values) if op == "in" else _by_order(op, values)
        place = len(self._columns)
        self._columns[f"{HIDDEN}compared {place}"] = subject
        self._comparisons.append(made(op, subject, constant(loosest)))
        return self._comparisons[-1], lambda row: queries_with(row[place])

    def queries_with(self, row: list[Any]) -> int:
        found = self._everyone
        for router in self._routers:
            found &= router(row)
        return found

    def row_of(self, number: int, row: list[Any]) -> list[Any]:
        """A row of the shared query, as the query of that number has it."""
        own = row[: self._width]
        for place, value in self._constants[number].items():
            own[place] = value
        return own


def _constants_in(columns: dict[str, Expression]) -> Iterator[tuple[int, Any]]:
    return ((place, each.value) for place, each in enumerate(columns.values()) if _is_plain_constant(each))


def _by_membership(lists: list[list[Any]]) -> tuple[list[Any], Callable[[Any], int]]:
    """All members, and for a value the set of lists that have it."""
    havers = defaultdict[Any, int](int)
    for number, members in enumerate(lists):
        for member in members:
            havers[member] |= 1 << number
    return list(havers), lambda value: havers.get(value, 0) if type(value) in (str, *NUMBERS) else 0


def _by_order(op: str, bounds: list[Any]) -> tuple[Any, Callable[[Any], int]]:
    """The loosest bound, and for a value the set of bounds that it meets."""
    sign = 1 if op in (">", ">=") else -1
    numbers = sorted(range(len(bounds)), key=lambda number: sign * bounds[number])
    met_by_count = [0, *accumulate(1 << number for number in numbers)]
    count_met = partial(bisect_left if op in ("<", ">") else bisect_right, [sign * bounds[each] for each in numbers])
    return bounds[numbers[0]], lambda value: met_by_count[count_met(sign * value)] if _is_number(value) else 0


def members_of(queries: int) -> Iterator[int]:
    """The numbers in a set of queries."""
    while queries:
        lowest = queries & -queries
        yield lowest.bit_length() - 1
        queries ^= lowest
