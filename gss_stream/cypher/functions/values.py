"""Cypher's values: their kinds, their equality, their order and their size.

A value is None, a boolean, an integer, a float, text, a list, a dict, a `Reference`, a `PathValue`, a date, a datetime
or a `Duration`. Kinds are told apart with `type`, since to Python True is an integer and a datetime is a date.
"""

import math
from collections.abc import Callable, Hashable, Iterable
from datetime import date, datetime
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

# What an expression is known to be before it is run. An ID is the id of a vertex or an edge, or a list of such ids.
VERTEX, EDGE, VERTICES, EDGES, PATH, ID, VALUE = "vertex", "edge", "vertices", "edges", "path", "id", "value"
LIST_OF = {VERTEX: VERTICES, EDGE: EDGES, ID: ID}
MEMBER_OF = {VERTICES: VERTEX, EDGES: EDGE, ID: ID}

NUMBERS = frozenset({int, float})
INTEGERS = range(-(2**63), 2**63)
_RETURNED_ELEMENT_BYTES = 1000  # as an object with a few properties
_REFERENCE_BYTES = 64
_SECONDS_PER_MONTH = 2_629_746  # on average


class Reference(NamedTuple):
    kind: str  # VERTEX or EDGE
    number: int  # its slot or its row


class PathValue(NamedTuple):
    vertices: tuple[int, ...]
    edges: tuple[int, ...]


class Duration(NamedTuple):
    """Months and days are kept apart from the rest, since their length depends on the date."""

    months: int
    days: int
    nanoseconds: int

    @property
    def usual_nanoseconds(self) -> int:
        return (self.months * _SECONDS_PER_MONTH + self.days * 86400) * 10**9 + self.nanoseconds


class UndefinedError(Exception):
    """An operator or a function has got values that it has no meaning for."""


KIND_NAMES = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    list: "a list",
    dict: "a map",
    Reference: "a vertex or an edge",
    PathValue: "a path",
    date: "a date",
    datetime: "a datetime",
    Duration: "a duration",
}
LARGE_KINDS = {list, dict, PathValue}  # Work on one such value may take long.
_ORDERED_KINDS = {str}, {bool}, {date}, {datetime}
# The places in the order of ORDER BY. Vertices and edges have 1 and 2, NaN has 11 and null has 12.
_RANKS = {dict: 0, list: 3, PathValue: 4, datetime: 5, date: 6, Duration: 7, str: 8, bool: 9, int: 10, float: 10}


def described(value: Any) -> str:
    if type(value) is Reference:
        return "a vertex" if value.kind == VERTEX else "an edge"
    if type(value) is str:
        return f"the text {value[:40]!r}"
    if value is None:
        return "null"
    return str(value).lower() if type(value) in (bool, int, float) else KIND_NAMES[type(value)]


def checked_number(value: Any) -> Any:
    if type(value) is int and value not in INTEGERS:
        raise UndefinedError("this integer does not fit in 64 bits")
    return value


def truth(value: Any) -> bool | None:
    if value is None or type(value) is bool:
        return value
    raise UndefinedError(f"this must be true, false or null, not {described(value)}")


def all_of(truths: Iterable[bool | None]) -> bool | None:
    seen = set(truths)
    if False in seen:
        return False
    return None if None in seen else True


def equal(left: Any, right: Any) -> bool | None:
    if left is None or right is None:
        return None
    if type(left) is type(right) is list:
        return len(left) == len(right) and all_of(map(equal, left, right))
    if type(left) is type(right) is dict:
        return left.keys() == right.keys() and all_of(equal(value, right[key]) for key, value in left.items())
    return (type(left) is type(right) or {type(left), type(right)} == NUMBERS) and left == right


def compared(holds: Callable[[Any, Any], bool], left: Any, right: Any) -> bool | None:
    """Null, unless the two are of one kind that has an order."""
    kinds = {type(left), type(right)}
    if kinds == {list}:
        differing = next((pair for pair in zip(left, right) if not equal(*pair)), None)
        return holds(len(left), len(right)) if differing is None else compared(holds, *differing)
    return holds(left, right) if kinds <= NUMBERS or kinds in _ORDERED_KINDS else None


def sort_key(value: Any) -> tuple[Any, ...]:
    """A key for ORDER BY, min and max, which order all values."""
    kind = type(value)
    if value is None:
        return (12,)
    if kind is float and math.isnan(value):
        return (11,)
    if kind is Reference:
        return (1 if value.kind == VERTEX else 2), value.number
    if kind is list:
        value = tuple(map(sort_key, value))
    elif kind is dict:
        keys = sorted(value)
        value = len(keys), tuple(keys), tuple(sort_key(value[key]) for key in keys)
    elif kind is Duration:
        value = value.usual_nanoseconds, *value
    return _RANKS[kind], value


def grouping_key(value: Any) -> Hashable:
    """Equal for the values that DISTINCT takes for one: 1 and 1.0, two nulls, or two NaNs."""
    return value if type(value) in (str, int) or (type(value) is float and value == value) else sort_key(value)


def once_for_each_object(work: Callable[[Any], Any], values: list[Any]) -> Iterable[Any]:
    """The work on each value. Many rows may hold the very same long list, which is then gone through once."""
    if LARGE_KINDS.isdisjoint(map(type, values)):
        return map(work, values)
    results = {identity: work(value) for identity, value in dict(zip(map(id, values), values)).items()}
    return map(results.__getitem__, map(id, values))


def size_of(value: Any, element_bytes: int = _RETURNED_ELEMENT_BYTES) -> int:
    """About the bytes that holding it takes, or writing it out."""
    kind = type(value)
    if kind is str:
        return 60 + len(value) * (1 if value.isascii() else 4)
    if kind is list:
        return 80 + sum(size_of(member, element_bytes) for member in value)
    if kind is dict:  # Objects share their keys.
        return 200 + sum(size_of(member, element_bytes) for member in value.values())
    if kind is PathValue:
        return element_bytes * (len(value.vertices) + len(value.edges))
    return element_bytes if kind is Reference else 40


def total_size(values: list[Any], is_passing: bool = False) -> int:
    """The size of all. In a value that `is_passing` on the way to another, an element never becomes an object."""
    element_bytes = _REFERENCE_BYTES if is_passing else _RETURNED_ELEMENT_BYTES
    kinds = {*map(type, values)}
    if kinds == {str}:
        return 60 * len(values) + sum(map(len, values)) * (1 if all(map(str.isascii, values)) else 4)
    if kinds.isdisjoint({str, *LARGE_KINDS}):
        return len(values) * (element_bytes if Reference in kinds else 40)
    if len(kinds) > 1:
        return sum(total_size([each for each in values if type(each) is kind], is_passing) for kind in kinds)
    if kinds == {PathValue} or len({*map(id, values)}) < len(values):
        return sum(once_for_each_object(partial(size_of, element_bytes=element_bytes), values))
    members = chain.from_iterable(values if kinds == {list} else map(dict.values, values))
    return len(values) * size_of([] if list in kinds else {}) + total_size(list(members), is_passing)
