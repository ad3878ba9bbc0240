"""Making dates, datetimes and durations, and reading their fields. A datetime is exact to the microsecond."""

import re
from collections.abc import Callable, Collection
from datetime import UTC, date, datetime, timedelta, tzinfo
from fractions import Fraction
from typing import Any
from zoneinfo import ZoneInfo

from gss_stream.cypher.functions.durations import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    duration_of,
    exact,
    moved,
    nanoseconds_between,
    toward_zero,
    within_calendar,
)
from gss_stream.cypher.functions.registry import function
from gss_stream.cypher.functions.values import NUMBERS, Duration, UndefinedError, described
from gss_stream.cypher.functions.world import World

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_CLOCK: dict[str, Any] = {}  # the default of an argument that is left out
_DATE_KEYS = "year", "month", "day", "week", "dayofweek", "ordinalday", "quarter", "dayofquarter", "date", "datetime"
_TIME_KEYS = "hour", "minute", "second", "millisecond", "microsecond", "nanosecond", "epochseconds", "epochmillis"
_DATE = re.compile(r"(\d{4})(?:-?(\d\d)(?:-?(\d\d))?|-?W(\d\d)(?:-?(\d))?|-?(\d{3}))?", re.ASCII)
_AMOUNT = r"(?:([-+]?\d{1,19}(?:[.,]\d{1,19})?)%s)?"
_DURATION = re.compile(
    "([-+]?)P(?=.)"
    + "".join(_AMOUNT % unit for unit in "YMWD")
    + "(?:T(?=.)"
    + "".join(_AMOUNT % unit for unit in "HMS")
    + ")?",
    re.ASCII | re.IGNORECASE,
)
# How many months, days and nanoseconds each unit of a duration is.
_UNITS = {
    "years": Duration(12, 0, 0),
    "quarters": Duration(3, 0, 0),
    "months": Duration(1, 0, 0),
    "weeks": Duration(0, 7, 0),
    "days": Duration(0, 1, 0),
    "hours": Duration(0, 0, HOUR),
    "minutes": Duration(0, 0, MINUTE),
    "seconds": Duration(0, 0, SECOND),
    "milliseconds": Duration(0, 0, 10**6),
    "microseconds": Duration(0, 0, 1000),
    "nanoseconds": Duration(0, 0, 1),
}


@function("now")
def _now(world: World) -> float | None:
    return world.clock


@function("timestamp")
def _timestamp(world: World) -> int | None:
    return None if world.clock is None else int(world.clock * 1000)


@function("datetime")
def _datetime(world: World, source: str | dict | date | datetime = _CLOCK) -> datetime | None:
    with within_calendar():
        if isinstance(source, str):
            return _datetime_in(source)
        if isinstance(source, date):
            return _as_datetime(source)
        return _datetime_from(world, _with_keys(source, (*_DATE_KEYS, *_TIME_KEYS, "timezone")))


@function("date")
def _date(world: World, source: str | dict | date | datetime = _CLOCK) -> date | None:
    if isinstance(source, dict):
        _with_keys(source, (*_DATE_KEYS, "epochseconds", "epochmillis", "timezone"))
    found = _datetime(world, source)
    return found and found.date()


@function("datetime of seconds")
def _from_seconds(world: World, seconds: Any) -> datetime | None:
    return _datetime(world, {"epochSeconds": seconds})


@function("datetime.fromEpoch")
def _from_epoch(seconds: int, nanoseconds: int) -> datetime:
    with within_calendar():
        return _EPOCH + timedelta(seconds=seconds, microseconds=nanoseconds // 1000)


@function("datetime.fromEpochMillis")
def _from_epoch_milliseconds(milliseconds: int) -> datetime:
    return _from_epoch(0, milliseconds * 10**6)


def _as_datetime(day: date) -> datetime:
    return day if isinstance(day, datetime) else datetime(day.year, day.month, day.day, tzinfo=UTC)


def _with_keys(source: dict[str, Any], known: Collection[str]) -> dict[str, Any]:
    """The map with its keys in lower case."""
    for key in source:
        if key.lower() not in known:
            raise UndefinedError(f"{key[:60]!r} is no part of this kind of time")
    return {key.lower(): value for key, value in source.items()}


def _zone(name: Any) -> tzinfo:
    try:
        if re.fullmatch(r"Z|[-+][\d:]+", name):
            return datetime.fromisoformat(f"2000-01-01T00{name}").tzinfo or UTC
        return ZoneInfo(name)
    except (KeyError, ValueError, TypeError, OSError):
        raise UndefinedError(f"{described(name)} is no time zone") from None


def _datetime_in(text: str) -> datetime:
    written, _, region = text.removesuffix("]").partition("[")
    day, has_time, time = written.partition("T")
    if not (parts := _DATE.fullmatch(day)):
        raise UndefinedError(f"{described(text)} is no date in ISO 8601, such as 2026-03-02 or 2026-03-02T09:30:00Z")
    names = "year", "month", "day", "week", "dayofweek", "ordinalday"
    fields = {name: int(part) for name, part in zip(names, parts.groups()) if part}
    found = datetime.fromisoformat(f"{_date_from(fields, _EPOCH)}T{time if has_time else '00'}")
    if found.tzinfo is None:
        return found.replace(tzinfo=_zone(region) if region else UTC)
    return found.astimezone(_zone(region)) if region else found


def _date_from(fields: dict[str, Any], base: date) -> date:
    """`base` has the parts that the fields leave out."""
    year = fields.get("year", base.year)
    if "week" in fields or "dayofweek" in fields:
        usual = base.isocalendar() if base is not _EPOCH else (year, 1, 1)
        return date.fromisocalendar(
            fields.get("year", usual[0]), fields.get("week", usual[1]), fields.get("dayofweek", usual[2])
        )
    if "ordinalday" in fields:
        return date(year, 1, 1) + timedelta(fields["ordinalday"] - 1)
    if "quarter" in fields:
        return date(year, 3 * fields["quarter"] - 2, 1) + timedelta(fields.get("dayofquarter", 1) - 1)
    return date(year, fields.get("month", base.month), fields.get("day", base.day))


def _datetime_from(world: World, fields: dict[str, Any]) -> datetime | None:
    if None in fields.values():
        return None
    zone = _zone(fields.pop("timezone")) if "timezone" in fields else None
    base = _base_of(world, fields)
    if base is None:
        return None
    if zone and base is not _EPOCH:
        base = base.astimezone(zone)
    for key, value in fields.items():
        if type(value) is not int:
            raise UndefinedError(f"{key} must be a whole number, not {described(value)}")
    time: dict[str, Any] = {name: fields[name] for name in ("hour", "minute", "second") if name in fields}
    if not fields.keys().isdisjoint(("millisecond", "microsecond", "nanosecond")):
        microseconds = 1000 * fields.get("millisecond", 0) + fields.get("microsecond", 0)
        time["microsecond"] = microseconds + fields.get("nanosecond", 0) // 1000
    day = _date_from(fields, base)
    return base.replace(day.year, day.month, day.day, **time).replace(tzinfo=zone or base.tzinfo)


def _base_of(world: World, fields: dict[str, Any]) -> datetime | None:
    """The time that the other fields change. It takes its own field out of them."""
    for key, unit in ("epochseconds", "seconds"), ("epochmillis", "milliseconds"):
        if key in fields:
            if type(amount := fields.pop(key)) not in NUMBERS:  # An edge's ts is a float.
                raise UndefinedError(f"a time since 1970 must be a number, not {described(amount)}")
            return _EPOCH + timedelta(**{unit: amount})
    for key in "datetime", "date":
        if key in fields:
            if not isinstance(given := fields.pop(key), date):
                raise UndefinedError(f"{key} must be a date or a datetime, not {described(given)}")
            return _as_datetime(given.date() if key == "date" and isinstance(given, datetime) else given)
    if not fields:
        return None if world.clock is None else _EPOCH + timedelta(seconds=world.clock)
    if "year" not in fields:
        raise UndefinedError("a date needs its year")
    return _EPOCH


@function("datetime.truncate")
def _truncated(unit: str, time: date | datetime) -> datetime:
    time, unit = _as_datetime(time), unit.lower()
    if unit == "week":
        with within_calendar():
            return _truncated("day", time) - timedelta(time.weekday())
    if unit == "quarter":
        return _truncated("month", time).replace(month=time.month - (time.month - 1) % 3)
    lowest: dict[str, Any] = {"year": 1, "month": 1, "day": 1, "hour": 0, "minute": 0, "second": 0, "microsecond": 0}
    if unit not in lowest:
        raise UndefinedError(f"truncating to {unit[:60]!r} is not supported")
    finer = list(lowest)[list(lowest).index(unit) + 1 :]
    return time.replace(**{name: lowest[name] for name in finer})


@function("date.truncate")
def _truncated_date(unit: str, time: date | datetime) -> date:
    return _truncated(unit, time).date()


@function("duration")
def _duration(source: str | dict | Duration) -> Duration | None:
    if isinstance(source, Duration):
        return source
    if isinstance(source, str):
        amounts = _amounts_in(source)
    elif None in source.values():
        return None
    elif all(type(amount) in NUMBERS for amount in source.values()):
        amounts = {unit: exact(amount) for unit, amount in _with_keys(source, _UNITS).items()}
    else:
        raise UndefinedError("the parts of a duration must be numbers")
    return duration_of(*(sum(amount * _UNITS[unit][part] for unit, amount in amounts.items()) for part in range(3)))


def _amounts_in(text: str) -> dict[str, Fraction]:
    if not (parts := _DURATION.fullmatch(text)):
        raise UndefinedError(f"{described(text)} is no duration in ISO 8601, such as P7D or PT1H30M")
    sign = -1 if parts[1] == "-" else 1
    units = "years", "months", "weeks", "days", "hours", "minutes", "seconds"
    return {unit: sign * Fraction(part.replace(",", ".")) for unit, part in zip(units, parts.groups()[1:]) if part}


def _in_one_zone(start: date, end: date) -> tuple[datetime, datetime]:
    """A date stands for its midnight in the other's zone."""
    zone = getattr(start, "tzinfo", None) or getattr(end, "tzinfo", None) or UTC
    with within_calendar():
        first, second = (
            each.astimezone(zone) if isinstance(each, datetime) else _as_datetime(each).replace(tzinfo=zone)
            for each in (start, end)
        )
    return first, second


@function("duration.inMonths")
def _months_between(start: date | datetime, end: date | datetime) -> Duration:
    start, end = _in_one_zone(start, end)
    months = 12 * (end.year - start.year) + end.month - start.month
    start_in_month, end_in_month = (start.day, start.time()), (end.day, end.time())
    if months > 0 and end_in_month < start_in_month:
        months -= 1
    elif months < 0 and end_in_month > start_in_month:
        months += 1
    return Duration(months, 0, 0)


@function("duration.inDays")
def _days_between(start: date | datetime, end: date | datetime) -> Duration:
    start, end = _in_one_zone(start, end)
    return Duration(0, toward_zero((end - start) // timedelta(microseconds=1) * 1000, DAY), 0)


@function("duration.inSeconds")
def _seconds_between(start: date | datetime, end: date | datetime) -> Duration:
    with within_calendar():
        return Duration(0, 0, nanoseconds_between(*_in_one_zone(start, end)))


@function("duration.between")
def _between(start: date | datetime, end: date | datetime) -> Duration:
    start, end = _in_one_zone(start, end)
    months = _months_between(start, end).months
    days = _days_between(moved(start, Duration(months, 0, 0)), end).days
    return Duration(months, days, _seconds_between(moved(start, Duration(months, days, 0)), end).nanoseconds)


def _offset_text(time: datetime) -> str:
    return time.isoformat().removeprefix(time.replace(tzinfo=None).isoformat()).replace("+00:00", "Z")


def _offset_seconds(time: datetime) -> int:
    return int((time.utcoffset() or timedelta()).total_seconds())


def _within(number: int, unit: int, larger: int) -> int:
    """So many whole units are left beside the whole larger ones."""
    return toward_zero(number - toward_zero(number, larger) * larger, unit)


_OF_DATES: dict[str, Callable[[Any], Any]] = {
    "year": lambda day: day.year,
    "quarter": lambda day: (day.month + 2) // 3,
    "month": lambda day: day.month,
    "week": lambda day: day.isocalendar().week,
    "weekyear": lambda day: day.isocalendar().year,
    "day": lambda day: day.day,
    "ordinalday": lambda day: day.timetuple().tm_yday,
    "dayofweek": lambda day: day.isoweekday(),
    "weekday": lambda day: day.isoweekday(),
    "dayofquarter": lambda day: day.toordinal() - _truncated("quarter", day).toordinal() + 1,
}
_OF_DATETIMES: dict[str, Callable[[Any], Any]] = _OF_DATES | {
    "hour": lambda time: time.hour,
    "minute": lambda time: time.minute,
    "second": lambda time: time.second,
    "millisecond": lambda time: time.microsecond // 1000,
    "microsecond": lambda time: time.microsecond,
    "nanosecond": lambda time: time.microsecond * 1000,
    "timezone": lambda time: getattr(time.tzinfo, "key", None) or _offset_text(time),
    "offset": _offset_text,
    "offsetminutes": lambda time: toward_zero(_offset_seconds(time), 60),
    "offsetseconds": _offset_seconds,
    "epochseconds": lambda time: toward_zero((time - _EPOCH) // timedelta(milliseconds=1), 1000),  # as in Neo4j
    "epochmillis": lambda time: (time - _EPOCH) // timedelta(milliseconds=1),
}
_OF_DURATIONS: dict[str, Callable[[Any], Any]] = {
    "years": lambda it: toward_zero(it.months, 12),
    "quarters": lambda it: toward_zero(it.months, 3),
    "months": lambda it: it.months,
    "weeks": lambda it: toward_zero(it.days, 7),
    "days": lambda it: it.days,
    "hours": lambda it: toward_zero(it.nanoseconds // SECOND, 3600),
    "minutes": lambda it: toward_zero(it.nanoseconds // SECOND, 60),
    "seconds": lambda it: it.nanoseconds // SECOND,
    "milliseconds": lambda it: it.nanoseconds // 10**6,
    "microseconds": lambda it: it.nanoseconds // 1000,
    "nanoseconds": lambda it: it.nanoseconds,
    "quartersofyear": lambda it: _within(it.months, 3, 12),
    "monthsofyear": lambda it: _within(it.months, 1, 12),
    "monthsofquarter": lambda it: _within(it.months, 1, 3),
    "daysofweek": lambda it: _within(it.days, 1, 7),
    "minutesofhour": lambda it: _within(it.nanoseconds // SECOND, 60, 3600),
    "secondsofminute": lambda it: _within(it.nanoseconds // SECOND, 1, 60),
    "millisecondsofsecond": lambda it: it.nanoseconds % SECOND // 10**6,
    "microsecondsofsecond": lambda it: it.nanoseconds % SECOND // 1000,
    "nanosecondsofsecond": lambda it: it.nanoseconds % SECOND,
}
FIELDS = {date: _OF_DATES, datetime: _OF_DATETIMES, Duration: _OF_DURATIONS}  # by kind, and by name in lower case
