"""Comparisons, logic and arithmetic. AND and OR are with the evaluator, since they need not look at every operand."""

import operator
from collections.abc import Callable
from datetime import date, datetime
from functools import partial
from typing import Any

import numpy as np

from gss_stream.cypher.functions.durations import added, moved, scaled
from gss_stream.cypher.functions.registry import function
from gss_stream.cypher.functions.text import checked_text, number_text
from gss_stream.cypher.functions.values import (
    NUMBERS,
    Duration,
    Reference,
    UndefinedError,
    all_of,
    checked_number,
    compared,
    described,
    equal,
    truth,
)

ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
COMPARISONS = {"=": operator.eq, "<>": operator.ne, **ORDERINGS}
_EXACT_IN_FLOATS = 2**53
_SAFE_INTEGERS = 2.0**62
_TIMES = date, datetime


def _largest(values: Any) -> float:
    return float(np.abs(values, dtype=np.float64).max())


def _are_numbers(*arrays: Any) -> bool:
    return all(each.dtype.kind in "if" for each in arrays)


def _compare_arrays(holds: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """NumPy would round a large integer to compare it with a float."""
    if left.dtype == right.dtype:
        return holds(left, right)
    if _are_numbers(left, right) and _largest(left if left.dtype.kind == "i" else right) < _EXACT_IN_FLOATS:
        return holds(left, right)
    return None


def _calculate_arrays(compute: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """Declines integers that might overflow."""
    if not _are_numbers(left, right):
        return None
    with np.errstate(all="ignore"):
        in_floats = compute(left.astype(np.float64), right.astype(np.float64))
    if "f" in (left.dtype.kind, right.dtype.kind):
        return in_floats
    return compute(left, right) if compute is not np.divide and _largest(in_floats) < _SAFE_INTEGERS else None


@function("not", on_arrays=lambda truths: ~truths if truths.dtype == bool else None)
def negated(value: Any) -> bool | None:
    return None if truth(value) is None else not value


@function("xor")
def _either_but_not_both(left: Any, right: Any) -> bool | None:
    return None if None in (truth(left), truth(right)) else left != right


function("=", on_arrays=partial(_compare_arrays, operator.eq))(equal)


@function("<>", on_arrays=partial(_compare_arrays, operator.ne))
def _unequal(left: Any, right: Any) -> bool | None:
    return negated(equal(left, right))


for _name, _holds in ORDERINGS.items():
    function(_name, on_arrays=partial(_compare_arrays, _holds))(partial(compared, _holds))


@function("is null", on_arrays=lambda values: np.zeros(values.shape, bool))
def _is_null(value: Any) -> bool:
    return value is None


@function("in")
def _is_in(value: Any, members: Any) -> bool | None:
    if members is not None and type(members) is not list:
        raise UndefinedError(f"IN needs a list, not {described(members)}")
    return None if members is None else negated(all_of(negated(equal(value, member)) for member in members))


def _of_numbers(compute: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    if left is None or right is None:
        return None
    for operand in left, right:
        if type(operand) not in NUMBERS:
            raise UndefinedError(f"this needs a number, not {described(operand)}")
    return checked_number(compute(left, right))


@function("+", grows=True, on_arrays=partial(_calculate_arrays, np.add))
def _add(left: Any, right: Any) -> Any:
    if left is None or right is None:
        return None
    kinds = type(left), type(right)
    if list in kinds:
        return (left if kinds[0] is list else [left]) + (right if kinds[1] is list else [right])
    if str in kinds and {*kinds} <= {str, int, float}:
        return checked_text("".join(each if type(each) is str else number_text(each) for each in (left, right)))
    if kinds == (Duration, Duration):
        return added(left, right)
    if kinds[0] in _TIMES and kinds[1] is Duration:
        return moved(left, right)
    if kinds[0] is Duration and kinds[1] in _TIMES:
        return moved(right, left)
    return _of_numbers(operator.add, left, right)


@function("-", on_arrays=partial(_calculate_arrays, np.subtract))
def _subtract(left: Any, right: Any) -> Any:
    if type(right) is Duration and type(left) in (*_TIMES, Duration):
        return _add(left, scaled(right, -1))
    return _of_numbers(operator.sub, left, right)


@function("*", on_arrays=partial(_calculate_arrays, np.multiply))
def _multiply(left: Any, right: Any) -> Any:
    for duration, factor in (left, right), (right, left):
        if type(duration) is Duration and type(factor) in NUMBERS:
            return scaled(duration, factor)
    return _of_numbers(operator.mul, left, right)


@function("/", on_arrays=partial(_calculate_arrays, np.divide))
def _divide(left: Any, right: Any) -> Any:
    if type(left) is Duration and type(right) in NUMBERS:
        return scaled(left, 1, right)
    return _of_numbers(_quotient, left, right)


@function("%")
def _remainder(left: int | float, right: int | float) -> int | float:
    if float in (type(left), type(right)):
        return in_floats(np.fmod, left, right)
    return left - right * _quotient(left, right)


@function("^")
def _power(left: int | float, right: int | float) -> float:
    return in_floats(np.power, left, right)


def in_floats(compute: Any, *operands: float) -> float:
    """Computes by IEEE 754, which gives infinity or NaN where Python would raise."""
    with np.errstate(all="ignore"):
        return float(compute(*map(float, operands)))


def _quotient(left: Any, right: Any) -> Any:
    """Integers are rounded toward zero."""
    if float in (type(left), type(right)):
        return left / right if right else in_floats(np.divide, left, right)
    if not right:
        raise UndefinedError("an integer is divided by zero")
    return abs(left) // abs(right) * (-1 if (left < 0) != (right < 0) else 1)


@function("as id", grows=True)
def _as_id(value: Any) -> Any:
    """An integer that is compared with an id is taken as its text."""
    if type(value) is list:
        return list(map(_as_id, value))
    return str(value) if type(value) is int else value


@function("as id of", grows=True)
def _as_id_of(value: Any, owner: Any) -> Any:
    """The same, where only the run shows whether `owner.id` is the id of an element or a key of a map."""
    return _as_id(value) if type(owner) is Reference else value


@function("if matched", gives=lambda kinds: kinds[1])
def _if_matched(has_matched: bool, value: Any) -> Any:
    """A value that OPTIONAL MATCH makes null if it finds nothing. `has_matched` is then null too."""
    return value
