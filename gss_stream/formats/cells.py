"""The value of a property, or a time, from a cell's text or from a Python object. No value is lost on the way."""

import json
import math
import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from gss_stream import limits
from gss_stream.arrays import Keys, Reals
from gss_stream.errors import InputError
from gss_stream.graph.multigraph import Value
from gss_stream.stream.events import check_id
from gss_stream.stream.property_events import check_properties

Values: TypeAlias = list[Value] | Keys | Reals  # An array has no null, and only finite numbers.
DECIMAL_COMMA = re.compile(r"-?(\d+,(\d\d?|\d{4,})|(0|\d{4,}),\d+)")  # 1,234 could be a thousand
_INTEGERS = range(-(2**63), 2**63)
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,18}")
# Beyond 16 digits before the point, or 2 in the exponent, a float may not hold what is written.
_FRACTION = r"-?(?:(?:0|[1-9][0-9]{0,15})\.[0-9]*+|\.[0-9]++)"
_FLOAT = re.compile(rf"(?:{_FRACTION}|-?[1-9][0-9]{{0,15}}(?=[eE]))(?:[eE][-+]?[0-9]{{1,3}})?")
_ALL_WHOLE = re.compile(r"(?:(?:-?[1-9][0-9]{0,17}+|0)\n)*+")
_ALL_FRACTIONS = re.compile(rf"(?:{_FRACTION}\n)*+")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATES = [
    re.compile(form.format(d=r"(?P<day>\d\d?)", m=r"(?P<month>\d\d?)", b="(?P<month>[A-Za-z]+)", y=r"(?P<year>\d{4})"))
    for form in ("{y}/{m}/{d}", r"{d}\.{m}\.{y}", "{d}[- ]{b}[- ]{y}", "{b} {d},? {y}")
]
_TRUTHS = {spell(str(truth)): truth for truth in (True, False) for spell in (str, str.lower, str.upper)}


def typed(text: str) -> Value:
    """A number only where that loses nothing, so 007, +47, NaN and a number of 20 digits stay text."""
    if _WHOLE.fullmatch(text):
        return int(text) if int(text) in _INTEGERS else text
    if _FLOAT.fullmatch(text):
        number = float(text)
        return number if math.isfinite(number) and (number or not Decimal(text)) else text
    return _TRUTHS.get(text, text) if text else None


def typed_column(cells: Sequence[str]) -> Values:
    """What `typed` gives for each cell, but quickly where all are alike."""
    joined = "\n".join(cells) + "\n"
    if joined.count("\n") == len(cells):
        if _ALL_WHOLE.fullmatch(joined):
            return np.fromstring(joined, np.int64, sep="\n")
        if _ALL_FRACTIONS.fullmatch(joined):
            return np.fromiter(map(float, cells), np.float64, len(cells))
    values = {cell: typed(cell) for cell in set(cells)}
    return list(map(values.__getitem__, cells))


def local_numbers(sample: Collection[str]) -> Callable[[str], str] | None:
    """What respells a column's numbers, if the sample shows that they are written as 1.250,75 or as 1,250.75."""
    for decimal, groups in (",", r"[. \xa0\u202f']"), (".", r"[, \xa0\u202f']"):
        grouped, fraction = rf"-?[1-9][0-9]{{0,2}}({groups}[0-9]{{3}})+", rf"\{decimal}[0-9]+"
        number = re.compile(rf"({grouped}|-?(0|[1-9][0-9]*))({fraction})?")
        is_shown = any(re.fullmatch(grouped + fraction, cell) for cell in sample)
        is_shown |= decimal == "," and any(map(DECIMAL_COMMA.fullmatch, sample))
        if is_shown and 10 * sum(bool(number.fullmatch(cell)) for cell in sample) > 9 * len(sample):
            return partial(_respelled, number, re.compile(groups), decimal)
    return None


def _respelled(number: re.Pattern[str], groups: re.Pattern[str], decimal: str, cell: str) -> str:
    return groups.sub("", cell).replace(decimal, ".") if number.fullmatch(cell) else cell


def as_value(given: Any) -> Value:
    """NaN and its like stand for no value. What is no null, boolean, number or text becomes text."""
    if given is None or type(given) in (str, bool):
        return given
    if isinstance(given, float | np.floating):
        return float(given) if math.isfinite(given) else None if math.isnan(given) else str(given)
    if isinstance(given, np.datetime64 | np.timedelta64):
        return as_value(given.astype(given.dtype.str[:3] + "[us]").item())
    if isinstance(given, int | Integral):
        return int(given) if int(given) in _INTEGERS else str(given)
    return _other_value(given)


def _other_value(given: Any) -> Value:
    if type(given).__name__ in ("NAType", "NaTType"):  # pandas'
        return None
    if isinstance(given, np.bool_):
        return bool(given)
    if isinstance(given, Decimal):
        number = typed(f"{given:f}")
        return f"{given:f}" if isinstance(number, float) and Decimal(repr(number)) != given else number
    if isinstance(given, date | time):
        return given.isoformat()
    if isinstance(given, timedelta):
        return given.total_seconds()
    if isinstance(given, bytes):
        return given.decode(errors="backslashreplace")
    if isinstance(given, list | tuple | set | frozenset | dict | np.ndarray):
        with suppress(TypeError, ValueError, RecursionError):
            return json.dumps(given, ensure_ascii=False, default=_as_json)
    return str(given)


def _as_json(given: Any) -> Any:
    return list(given) if isinstance(given, set | frozenset | np.ndarray) else as_value(given)


def as_values(column: Any) -> Values:
    """What `as_value` gives for each of a list or an array."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "if" and np.isfinite(column).all():
        return column.astype(np.int64) if column.dtype.kind == "i" else column.astype(np.float64)
    return list(map(as_value, column))


def as_list(values: Values) -> list[Value]:
    return values.tolist() if isinstance(values, np.ndarray) else values


def seconds(given: Any) -> float | None:
    """From a number, or from a date such as ISO 8601's, which is in UTC unless it names a zone."""
    if (value := as_value(given)) in (None, ""):
        return None
    text = str(value)
    with suppress(ValueError):
        if abs(number := float(text.replace(",", ".") if DECIMAL_COMMA.fullmatch(text) else text)) < 1e300:
            return number
    with suppress(ValueError):
        moment = datetime.fromisoformat(text if text[4:5] == "-" and text[-1] != "C" else _as_iso(text))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    raise InputError(f"a time must be seconds or ISO 8601, not {text[:60]!r}")


def _as_iso(text: str) -> str:
    """Other dates that can be read in only one way. 01/02/2024 is not among them."""
    for form in _DATES:
        if found := form.match(text):
            month = found["month"].lower()
            number = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
            text = f"{found['year']}-{number:02}-{found['day']:0>2}{text[found.end() :]}"
            break
    return text.removesuffix(" UTC")


def check_row(properties: dict[str, Any]) -> dict[str, Any]:
    if len(properties) > limits.PROPERTIES:
        raise InputError(f"an edge or vertex may have {limits.PROPERTIES} properties, not {len(properties):,}")
    return check_properties(properties)


def as_id(cell: Any, what: str = "an edge's id") -> str | None:
    """pandas turns integers into floats wherever a column once had a gap."""
    if cell is None:
        return None
    value = as_value(cell)
    text = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    return None if value in (None, "") else check_id(text, what)
