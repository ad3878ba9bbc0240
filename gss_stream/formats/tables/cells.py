"""The value of a property, or a time, from a cell's text or from a Python object. No value is lost on the way."""

import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import MAXYEAR, MINYEAR, UTC, date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from numbers import Integral
from types import NoneType
from typing import Any, TypeAlias

import numpy as np

from gss_stream import limits
from gss_stream.errors import InputError
from gss_stream.events.property_events import INTEGERS, check_properties
from gss_stream.events.wire import check_id
from gss_stream.formats.tables.time_spellings import iso_seconds, only_reading, readings
from gss_stream.graph.multigraph import Value
from gss_stream.kernels.arrays import Keys, Reals

Values: TypeAlias = list[Value] | Keys | Reals  # An array has no null, and only finite numbers.
Faults: TypeAlias = dict[int, InputError]  # by the position of the cell or row
ABSENT = {"", "-", "\\N", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "None", "nan", "NaN", "NaT", "(empty)"}
_DECIMAL_COMMA = re.compile(r"-?(\d+,(\d\d?|\d{4,})|(0|\d{4,}),\d+)")  # 1,234 could be a thousand
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,18}")
# Beyond 16 digits before the point, or 2 in the exponent, a float may not hold what is written.
_FRACTION = r"-?(?:(?:0|[1-9][0-9]{0,15})\.[0-9]*+|\.[0-9]++)"
_FLOAT = re.compile(rf"(?:{_FRACTION}|-?[1-9][0-9]{{0,15}}(?=[eE]))(?:[eE][-+]?[0-9]{{1,3}})?")
_ALL_WHOLE = re.compile(r"(?:(?:-?[1-9][0-9]{0,17}+|0)\n)*+")
_ALL_FRACTIONS = re.compile(rf"(?:{_FRACTION}\n)*+")
_TRUTHS = {spell(str(truth)): truth for truth in (True, False) for spell in (str, str.lower, str.upper)}


def typed(text: str) -> Value:
    """Types a cell. It becomes a number only where that loses nothing, so 007, +47, NaN and 20 digits stay text."""
    if _WHOLE.fullmatch(text):
        return int(text) if int(text) in INTEGERS else text
    if _FLOAT.fullmatch(text):
        number = float(text)
        return number if math.isfinite(number) and (number or not Decimal(text)) else text
    return _TRUTHS.get(text, text) if text else None


def typed_column(cells: Sequence[str]) -> Values:
    """Gives what `typed` gives for each cell, but quickly where all are alike."""
    if (integers := as_integers(cells)) is not None:
        return integers
    joined = "\n".join(cells) + "\n"
    if joined.count("\n") == len(cells) and _ALL_FRACTIONS.fullmatch(joined):
        return np.fromiter(map(float, cells), np.float64, len(cells))
    values = {cell: typed(cell) for cell in set(cells)}
    return list(map(values.__getitem__, cells))


def as_integers(cells: Sequence[str]) -> Keys | None:
    """Returns the cells as an array if all are integers as Python writes them, so that no spelling is lost."""
    if not (cells and _WHOLE.fullmatch(cells[0])):
        return None
    joined = "\n".join(cells) + "\n"
    if joined.count("\n") == len(cells) and _ALL_WHOLE.fullmatch(joined):
        return np.fromstring(joined, np.int64, sep="\n")
    return None


def as_value(given: Any) -> Value:
    """Turns any object into a property's value.

    NaN and its like stand for no value. What is no null, boolean, number or text becomes text.
    """
    if given is None or type(given) in (str, bool):
        return given
    if type(given) is datetime:
        return given.isoformat()
    if isinstance(given, float | np.floating):
        if math.isfinite(given):
            return float(given)
        return None if math.isnan(given) else str(given)
    if isinstance(given, np.datetime64 | np.timedelta64):
        return as_value(given.astype(given.dtype.str[:3] + "[us]").item())
    if isinstance(given, int | Integral):
        return int(given) if int(given) in INTEGERS else str(given)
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
    """Gives what `as_value` gives for each cell of a list or an array, but quickly where all are alike."""
    if holds_moments(column):
        zone = (column.dtype.metadata or {}).get("zone")
        moments = column.astype("datetime64[us]").tolist()
        if zone:
            moments = [_local(moment, zone) for moment in moments]
        return list(map(as_value, moments))
    if isinstance(column, np.ndarray):
        if column.dtype.kind in "if" and np.isfinite(column).all():
            return column.astype(np.int64) if column.dtype.kind == "i" else column.astype(np.float64)
    elif set(map(type, column)) <= {str, bool, NoneType}:
        return list(column)
    return list(map(as_value, column))


def _local(moment: Any, zone: tzinfo) -> Any:
    """Moves a time from UTC to the zone. One in the first or last year, as databases write "never", stays in UTC."""
    if type(moment) is not datetime:
        return moment
    moment = moment.replace(tzinfo=UTC)
    return moment.astimezone(zone) if MINYEAR < moment.year < MAXYEAR else moment


def holds_moments(cells: Any) -> bool:
    """Tells whether the cells are an array of NumPy's times."""
    return isinstance(cells, np.ndarray) and cells.dtype.kind == "M"


def in_zone(moments: Any, zone: tzinfo) -> Any:
    """Marks an array of times in UTC with the zone in which `as_values` is to write them. NumPy's times have none."""
    return moments.astype("datetime64[us]").view(np.dtype("datetime64[us]", metadata={"zone": zone}))


def int_if_whole(cell: Any) -> Any:
    """pandas turns integers into floats wherever a column once had a gap. This turns them back."""
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell


def as_list(values: Values) -> list[Value]:
    return values.tolist() if isinstance(values, np.ndarray) else values


def as_number(text: str) -> float | None:
    """Reads a time that is written as a number, and returns None for other text."""
    with suppress(ValueError):
        if abs(number := float(text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text)) < 1e300:
            return number
    return None


def seconds(given: Any) -> float | None:
    """Reads one value as a time: a number, or a date that can be read in only one way.

    It is in UTC unless it names a zone.
    """
    if (value := as_value(given)) in (None, ""):
        return None
    text = str(value).strip()
    for read in iso_seconds, as_number, only_reading:
        if (found := read(text)) is not None:
            return found
    if readings(text):
        raise InputError(f"the time {text[:60]!r} does not show which number is the day")
    raise no_time(text)


def no_time(text: str) -> InputError:
    return InputError(f"a time must be seconds or a date, such as ISO 8601's, not {text[:60]!r}")


def each_of(convert: Callable[[Any], Any], cells: Iterable[Any], faults: Faults) -> list[Any]:
    """Converts each cell. One that is refused gives None, and its error goes into `faults`."""
    converted = []
    for position, cell in enumerate(cells):
        try:
            converted.append(convert(cell))
        except InputError as error:
            converted.append(None)
            faults.setdefault(position, error)
    return converted


def check_row(properties: dict[str, Any]) -> dict[str, Any]:
    if len(properties) > limits.PROPERTIES:
        raise InputError(f"an edge or vertex may have {limits.PROPERTIES} properties, not {len(properties):,}")
    return check_properties(properties)


def as_id(cell: Any, what: str = "an edge's id") -> str | None:
    """Returns the cell as a checked id, or None if it is empty."""
    text = _as_name(cell)
    return check_id(text, what) if text else None


def as_names(column: Any) -> list[str]:
    """Returns typed cells as ids or types, stripped and not yet checked. An empty cell gives empty text."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "iu":
        return list(map(str, column.tolist()))
    return [cell.strip() if type(cell) is str else _as_name(cell) for cell in as_list(as_values(column))]


def _as_name(cell: Any) -> str:
    value = as_value(cell)
    return "" if value is None else str(int_if_whole(value))
