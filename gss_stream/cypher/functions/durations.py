"""Arithmetic with durations, and the text of dates, datetimes and durations."""

import calendar
import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from typing import TypeVar

from gss_stream.cypher.functions.values import Duration, UndefinedError, checked_number

Time = TypeVar("Time", bound=date)
SECOND = 10**9  # in nanoseconds
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND
_DAYS_PER_MONTH = Fraction(2_629_746, 86400)


@contextmanager
def within_calendar() -> Iterator[None]:
    try:
        yield
    except (ValueError, OverflowError, OSError) as error:
        raise UndefinedError(f"there is no such date in the years 1 to 9999: {error}") from None


def exact(number: int | float) -> Fraction:
    if not math.isfinite(number):
        raise UndefinedError("a duration needs finite numbers")
    return Fraction(repr(number))


def duration_of(months: Fraction | int, days: Fraction | int, nanoseconds: Fraction | int) -> Duration:
    """A fraction of a month goes to the days, and one of a day to the time."""
    days += (months - int(months)) * _DAYS_PER_MONTH
    nanoseconds += (days - int(days)) * DAY
    checked_number(int(nanoseconds) // SECOND)
    return Duration(checked_number(int(months)), checked_number(int(days)), int(nanoseconds))


def added(left: Duration, right: Duration) -> Duration:
    return duration_of(left.months + right.months, left.days + right.days, left.nanoseconds + right.nanoseconds)


def scaled(duration: Duration, factor: int | float, divisor: int | float = 1) -> Duration:
    if not divisor:
        raise UndefinedError("a duration is divided by zero")
    ratio = exact(factor) / exact(divisor)
    return duration_of(duration.months * ratio, duration.days * ratio, duration.nanoseconds * ratio)


def toward_zero(number: int, unit: int) -> int:
    return abs(number) // unit * (-1 if number < 0 else 1)


def moved(time: Time, duration: Duration) -> Time:
    """Months and days move the calendar, and the rest is time that passes."""
    with within_calendar():
        year, month = divmod(12 * time.year + time.month - 1 + duration.months, 12)
        day = min(time.day, calendar.monthrange(year, month + 1)[1])
        time = time.replace(year, month + 1, day) + timedelta(duration.days)
        if not isinstance(time, datetime):
            return time + timedelta(toward_zero(duration.nanoseconds, DAY))
        later = time.astimezone(UTC) + timedelta(microseconds=duration.nanoseconds // 1000)
        return later.astimezone(time.tzinfo)


def nanoseconds_between(start: datetime, end: datetime) -> int:
    return (end.astimezone(UTC) - start.astimezone(UTC)) // timedelta(microseconds=1) * 1000


def time_text(value: date | Duration) -> str:
    """In ISO 8601, as Neo4j's toString writes it."""
    if isinstance(value, Duration):
        return _duration_text(value)
    if not isinstance(value, datetime):
        return value.isoformat()
    local = value.replace(tzinfo=None).isoformat()
    offset = value.isoformat().removeprefix(local).replace("+00:00", "Z")
    region = getattr(value.tzinfo, "key", None)
    return (local.rstrip("0") if value.microsecond else local) + offset + (f"[{region}]" if region else "")


def _duration_text(duration: Duration) -> str:
    years = toward_zero(duration.months, 12)
    hours = toward_zero(duration.nanoseconds, HOUR)
    minutes = toward_zero(duration.nanoseconds - hours * HOUR, MINUTE)
    rest = duration.nanoseconds - hours * HOUR - minutes * MINUTE
    days = _parts({"Y": years, "M": duration.months - 12 * years, "D": duration.days})
    time = _parts({"H": hours, "M": minutes})
    if rest or not (days or time):
        seconds = f"{abs(rest) // SECOND}.{abs(rest) % SECOND:09}".rstrip("0").rstrip(".")
        time += f"-{seconds}S" if rest < 0 else f"{seconds}S"
    return f"P{days}T{time}" if time else f"P{days}"


def _parts(counts: dict[str, int]) -> str:
    return "".join(f"{count}{unit}" for unit, count in counts.items() if count)
