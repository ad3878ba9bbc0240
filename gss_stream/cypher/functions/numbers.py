"""Functions of numbers, and conversions to numbers and truth values."""

import decimal
import math
import random
import re
from functools import partial
from typing import Any

import numpy as np

from gss_stream.cypher.functions.operators import in_floats
from gss_stream.cypher.functions.registry import function
from gss_stream.cypher.functions.values import INTEGERS, UndefinedError, checked_number

_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?Infinity|NaN", re.ASCII)
_ROUNDING_MODES = "UP", "DOWN", "CEILING", "FLOOR", "HALF_UP", "HALF_DOWN", "HALF_EVEN"
_MOST_DIGITS = 700  # No float has more on both sides of its point together.
_OF_FLOATS = {
    "ceil": np.ceil,
    "floor": np.floor,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "cot": lambda angle: 1 / np.tan(angle),
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "haversin": lambda angle: (1 - np.cos(angle)) / 2,
    "degrees": np.degrees,
    "radians": np.radians,
}


def _of_float(compute: Any, number: int | float) -> float:
    return in_floats(compute, number)


def _of_floats(compute: Any, numbers: Any) -> Any:
    with np.errstate(all="ignore"):
        return None if numbers.dtype == bool else compute(numbers.astype(np.float64))


for _name, _compute in _OF_FLOATS.items():
    function(_name, on_arrays=partial(_of_floats, _compute))(partial(_of_float, _compute))


@function("abs", on_arrays=lambda numbers: np.abs(numbers) if numbers.dtype.kind == "f" else None)
def _absolute(number: int | float) -> int | float:
    return checked_number(abs(number))


@function("sign")
def _sign(number: int | float) -> int:
    if number > 0:
        return 1
    return -1 if number < 0 else 0


@function("atan2")
def _angle(y: int | float, x: int | float) -> float:
    return math.atan2(y, x)


@function("round")
def _round(number: int | float, digits: int | float = 0, mode: str = "") -> float:
    """Halves go up to a whole number, and away from zero if there are digits after the point."""
    if not math.isfinite(number):
        return number
    if mode and mode not in _ROUNDING_MODES:
        raise UndefinedError(f"the mode of round is one of {', '.join(_ROUNDING_MODES)}")
    if not digits >= 0:
        raise UndefinedError("round needs a number of digits from 0")
    if not mode:
        mode = "HALF_DOWN" if number < 0 and not digits else "HALF_UP"
    last_place = decimal.Decimal(1).scaleb(-int(min(digits, _MOST_DIGITS // 2)))
    exact = decimal.Context(prec=_MOST_DIGITS)
    return float(decimal.Decimal(repr(number)).quantize(last_place, f"ROUND_{mode}", exact)) + 0.0


@function("pi")
def _pi() -> float:
    return math.pi


@function("e")
def _e() -> float:
    return math.e


@function("rand", is_random=True)
def _random() -> float:
    return random.random()


@function("isNaN")
def _is_nan(number: int | float) -> bool:
    return math.isnan(number)


def _integers_of(numbers: Any) -> Any:
    return numbers.astype(np.int64) if (np.abs(numbers, dtype=np.float64) < 2.0**62).all() else None


@function("toInteger", on_arrays=_integers_of)
def _to_integer(value: bool | int | float | str) -> int | None:
    if isinstance(value, str):
        if not _DECIMAL.fullmatch(value) or not math.isfinite(float(value)):
            return None
        exact = decimal.Decimal(value) if abs(float(value)) >= 1 else 0
        return checked_number(int(exact))
    if isinstance(value, float) and math.isnan(value):
        return 0
    return int(max(INTEGERS[0], min(INTEGERS[-1], value)))


@function("toFloat", on_arrays=partial(_of_floats, np.positive))
def _to_float(value: int | float | str) -> float | None:
    if isinstance(value, str) and not _DECIMAL.fullmatch(value.strip()):
        return None
    return float(value)


@function("toBoolean")
def _to_boolean(value: bool | int | str) -> bool | None:
    if isinstance(value, str):
        return {"true": True, "false": False}.get(value.strip().lower())
    return bool(value)
