"""What openCypher's operators mean, for one value at a time.

A value is None, a boolean, an integer, a float, text, a list of values, or a `Reference`. Kinds are told apart with
`type`, since to Python True is an integer.
"""

import math
import operator
from collections.abc import Callable, Hashable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gss_stream import limits

VERTEX, EDGE = "vertex", "edge"
NUMBERS = frozenset({int, float})
_ELEMENT_BYTES = 1000  # as the object that it is returned as, with a few properties
INTEGERS = range(-(2**63), 2**63)
ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Reference(NamedTuple):
    kind: str  # VERTEX or EDGE
    number: int  # its slot or its row


class UndefinedError(Exception):
    """An operator has got values that it has no meaning for."""


def described(value: Any) -> str:
    if type(value) is Reference:
        return "a vertex" if value.kind == VERTEX else "an edge"
    if type(value) is list:
        return "a list"
    if type(value) is str:
        return f"the text {value[:40]!r}"
    return str(value).lower()


def truth(value: Any) -> bool | None:
    if value is None or type(value) is bool:
        return value
    raise UndefinedError(f"this must be true, false or null, not {described(value)}")


def _all_of(truths: Iterable[bool | None]) -> bool | None:
    seen = set(truths)
    if False in seen:
        return False
    return None if None in seen else True


def _not(value: Any) -> bool | None:
    return None if truth(value) is None else not value


def _xor(left: Any, right: Any) -> bool | None:
    return None if None in (truth(left), truth(right)) else left != right


def equal(left: Any, right: Any) -> bool | None:
    if left is None or right is None:
        return None
    if type(left) is type(right) is list:
        return len(left) == len(right) and _all_of(map(equal, left, right))
    return (type(left) is type(right) or {type(left), type(right)} == NUMBERS) and left == right


def _compared(holds: Callable[[Any, Any], bool], left: Any, right: Any) -> bool | None:
    """Null, unless the two are of one kind that has an order."""
    kinds = {type(left), type(right)}
    if kinds == {list}:
        differing = next((pair for pair in zip(left, right) if not equal(*pair)), None)
        return holds(len(left), len(right)) if differing is None else _compared(holds, *differing)
    return holds(left, right) if kinds <= NUMBERS or kinds in ({str}, {bool}) else None


def _is_in(value: Any, members: Any) -> bool | None:
    if members is not None and type(members) is not list:
        raise UndefinedError(f"IN needs a list, not {described(members)}")
    return None if members is None else _not(_all_of(_not(equal(value, member)) for member in members))


def _on_texts(holds: Callable[[str, str], bool], left: Any, right: Any) -> bool | None:
    return holds(left, right) if type(left) is type(right) is str else None


def checked_number(value: Any) -> Any:
    if type(value) is int and value not in INTEGERS:
        raise UndefinedError("this integer does not fit in 64 bits")
    return value


def _arithmetic(compute: Callable[..., Any], *operands: Any) -> Any:
    if any(operand is None for operand in operands):
        return None
    for operand in operands:
        if type(operand) not in NUMBERS:
            raise UndefinedError(f"this needs a number, not {described(operand)}")
    return checked_number(compute(*operands))


def _add(left: Any, right: Any) -> Any:
    if list in (type(left), type(right)):
        raise UndefinedError("joining lists is not supported")
    if type(left) is type(right) is str:
        if len(left) + len(right) > limits.TEXT_LENGTH:
            raise UndefinedError(f"a text may have {limits.TEXT_LENGTH:,} characters")
        return left + right
    return _arithmetic(operator.add, left, right)


def _as_floats(compute: Any, left: float, right: float) -> float:
    """Computes by IEEE 754, which gives infinity or NaN where Python would raise."""
    with np.errstate(all="ignore"):
        return float(compute(float(left), float(right)))


def _divide(left: Any, right: Any) -> Any:
    """Integers are rounded toward zero."""
    if float in (type(left), type(right)):
        return left / right if right else _as_floats(np.divide, left, right)
    if not right:
        raise UndefinedError("an integer is divided by zero")
    return abs(left) // abs(right) * (-1 if (left < 0) != (right < 0) else 1)


def _remainder(left: Any, right: Any) -> Any:
    if float in (type(left), type(right)):
        return _as_floats(np.fmod, left, right)
    return left - right * _divide(left, right)


def _as_id(value: Any) -> Any:
    """An integer that is compared with an id is taken as its text."""
    if type(value) is list:
        return list(map(_as_id, value))
    return str(value) if type(value) is int else value


# All but AND and OR, which need not look at every operand, and those that read the graph.
OPERATORS: dict[str, Callable[..., Any]] = {
    "not": _not,
    "xor": _xor,
    "=": equal,
    "<>": lambda left, right: _not(equal(left, right)),
    **{op: partial(_compared, holds) for op, holds in ORDERINGS.items()},
    "is null": lambda value: value is None,
    "in": _is_in,
    "starts with": partial(_on_texts, str.startswith),
    "ends with": partial(_on_texts, str.endswith),
    "contains": partial(_on_texts, operator.contains),
    "+": _add,
    "-": partial(_arithmetic, operator.sub),
    "*": partial(_arithmetic, operator.mul),
    "/": partial(_arithmetic, _divide),
    "%": partial(_arithmetic, _remainder),
    "^": partial(_arithmetic, partial(_as_floats, np.power)),
    "abs": partial(_arithmetic, abs),
    "as id": _as_id,
    "list": lambda *members: list(members),
    "hops": lambda *edges: [edge for edge in edges if edge is not None],
}


def sort_key(value: Any) -> tuple[Any, ...]:
    """The order of ORDER BY, min and max: vertices, edges, lists, texts, booleans, numbers, NaN, null."""
    kind = type(value)
    if kind in NUMBERS:
        return (6,) if math.isnan(value) else (5, value)
    if kind is Reference:
        return (1 if value.kind == EDGE else 0), value.number
    if kind is list:
        return 2, tuple(map(sort_key, value))
    if value is None:
        return (7,)
    return (4 if kind is bool else 3), value


def grouping_key(value: Any) -> Hashable:
    """Equal for the values that DISTINCT takes for one: 1 and 1.0, two nulls, or two NaNs."""
    return value if type(value) in (str, int) or (type(value) is float and value == value) else sort_key(value)


def size_of(value: Any) -> int:
    """About the bytes that holding it takes, or writing it out."""
    kind = type(value)
    if kind is list or kind is dict:  # Objects share their keys.
        return 80 + sum(map(size_of, value)) if kind is list else 200 + sum(map(size_of, value.values()))
    if kind is str:
        return 60 + len(value) * (1 if value.isascii() else 4)
    return _ELEMENT_BYTES if kind is Reference else 40
