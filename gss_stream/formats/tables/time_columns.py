"""Whether a column holds times, dates or times of day, and in which unit or spelling."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from shlex import quote
from typing import Any

import numpy as np

from gss_stream.errors import InputError
from gss_stream.formats.options import PER_SECOND, SHEET_DAYS
from gss_stream.formats.source import FAR_FUTURE
from gss_stream.formats.tables.cells import (
    ABSENT,
    Faults,
    as_list,
    as_number,
    each_of,
    holds_moments,
    int_if_whole,
    no_time,
    seconds,
)
from gss_stream.formats.tables.time_spellings import (
    DAY,
    DAY_FIRST,
    ORDERS,
    clock_seconds,
    customary,
    format_like,
    formatted_seconds,
    in_seconds,
    order_in,
    readings,
)
from gss_stream.kernels.arrays import Mask, Reals

_UNIX_SECONDS = 10**8, 10**10  # 1973 to 2286. These years do not overlap from one unit to the next.
_RECENT_SECONDS = 6 * 10**8, 22 * 10**8  # 1989 to 2039
_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_SHEET_DAY_OF_1970 = 25_569
_RECENT_SHEET_DAYS = 35_000, 55_000  # 1995 to 2050
_PACKED_FORMATS = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}  # by their digits
_ALL_ISO = re.compile(r"(?:[12]\d{3}-[01]\d-[0-3]\d[T ][0-2]\d:[0-5]\d[-+:.\dZ]*+\n)++")
_WORDS_TO_GIVE_UP = 200


def _as_numbers(cells: Any) -> Reals | None:
    """Converts the cells at once if all are numbers, and otherwise returns None."""
    if isinstance(cells, np.ndarray):
        return cells.astype(np.float64)
    with suppress(ValueError, TypeError, OverflowError):
        numbers = np.fromiter(map(float, cells), np.float64, len(cells))
        if (np.abs(numbers) < 1e300).all() and (type(cells[0]) is str or bool not in set(map(type, cells))):
            return numbers
    return None


def _are_iso(cells: Any) -> bool:
    """Whether all cells look like ISO 8601 with a time of day."""
    with suppress(TypeError):
        return bool(_ALL_ISO.fullmatch("\n".join(cells) + "\n"))
    return False


def _as_iso_times(cells: Any) -> Reals | None:
    """Converts the cells at once if all are ISO 8601 with a time of day, and otherwise returns None."""
    if _are_iso(cells):
        with suppress(ValueError):
            return np.fromiter(map(in_seconds, map(datetime.fromisoformat, cells)), np.float64, len(cells))
    return None


def _since_1970(moments: Any) -> Reals:
    return (moments - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def cell_text(cell: Any) -> str:
    return "" if cell is None else str(int_if_whole(cell)).strip()


def _read_each(read: Callable[[str], float], cells: Any, faults: Faults) -> Reals:
    """Reads each distinct cell once. One that is empty or is refused gives NaN."""
    texts = list(map(cell_text, as_list(cells)))
    distinct = [text for text in set(texts) if text not in ABSENT]
    refused = Faults()
    times = dict(zip(distinct, each_of(read, distinct, refused)))
    if errors := {distinct[at]: error for at, error in refused.items()}:
        faults.update((at, errors[text]) for at, text in enumerate(texts) if text in errors)
    return np.array(list(map(times.get, texts)), np.float64)


def check_may_be_time(cell: Any, time_format: str | None) -> None:
    """Refuses a cell that no kind of column would read."""
    text = cell_text(cell)
    fits_format = time_format and formatted_seconds(text, time_format) is not None
    if not (fits_format or text in ABSENT or as_number(text) is not None or readings(text)):
        raise no_time(text)


def _within(numbers: Reals, span: tuple[int, int], unit: str) -> Mask:
    return (numbers >= float(span[0] * PER_SECOND[unit])) & (numbers < float(span[1] * PER_SECOND[unit]))


@dataclass(frozen=True)
class TimeKind:
    """How the cells of a column become seconds."""

    units: tuple[str, ...] = ("s",)  # of its numbers. Among several, each number's size tells its own
    format: str | None = None
    order: str | None = None  # of day, month and year

    def times(self, cells: Any, faults: Faults) -> Reals:
        if holds_moments(cells):
            return _since_1970(cells)
        if not self.format and len(cells) and (numbers := _as_numbers(cells)) is not None:
            return self._scaled(numbers)
        if not self.format and (times := _as_iso_times(cells)) is not None:
            return times
        return _read_each(self.time, cells, faults)

    def _scaled(self, numbers: Reals) -> Reals:
        if self.units == (SHEET_DAYS,):
            return np.round((numbers - _SHEET_DAY_OF_1970) * DAY, 3)
        times = numbers / PER_SECOND[self.units[0]]
        for unit in self.units[1:]:
            times = np.where(_within(numbers, _UNIX_SECONDS, unit), numbers / PER_SECOND[unit], times)
        return times

    def time(self, text: str) -> float:
        if self.format and (time := formatted_seconds(text, self.format)) is not None:
            return time
        if self.order and (time := readings(text).get(self.order)) is not None:
            return time
        if self.format:
            raise InputError(f"the time {text[:60]!r} does not fit the format {self.format!r:.60}")
        if (number := as_number(text)) is not None:
            return float(self._scaled(np.array(number)))
        if self.order or (time := seconds(text)) is None:
            raise no_time(text)
        return time


@dataclass(frozen=True)
class ClockKind:
    """How the cells of a column become seconds since midnight."""

    digits: int  # of a clock that has no colons: HH, HHMM or HHMMSS

    def times(self, cells: Any, faults: Faults) -> Reals:
        return _read_each(self._time, cells, faults)

    def _time(self, text: str) -> float:
        clock = text
        if text.isdecimal():
            clock = ":".join(re.findall("..?", text.zfill(self.digits).ljust(6, "0")))
        if (time := clock_seconds(clock)) is None:
            raise InputError(f"a time of day must be such as 09:30 or 0930, not {text[:60]!r}")
        return time


class TimeSurvey:
    """Sees all cells of one column, some at a time. Unless `is_named` as the time, it stops once it cannot be one."""

    def __init__(self, name: str, is_named: bool, unit: str | None, time_format: str | None) -> None:
        self.name = name
        self._is_named = is_named
        self._unit = unit
        self._format = time_format
        self.numbers = self.dates = self.clocks = self.words = 0
        self.example = self._absent = ""
        self._is_ruled_out = False
        # Of the numbers:
        self._least, self._most = math.inf, -math.inf
        self._units: set[str] = set()
        self._packed = set(_PACKED_FORMATS)
        self._clock_digits = {2, 4, 6}
        self._are_unix = self._are_recent = self._are_whole = self._are_dotted_clocks = True
        self._padded_digits = 0
        # Of the dates:
        self._orders = set(ORDERS)
        self._ambiguous = ""
        self._proofs: dict[str, str] = {}  # by order, a date that has no other
        self._are_midnights = True

    def see(self, cells: Any) -> None:
        if self._is_ruled_out or not len(cells):
            return
        if holds_moments(cells):
            self._see_moments(cells[~np.isnat(cells)])
        elif not self._format and (numbers := _as_numbers(cells)) is not None:
            self.example = self.example or cell_text(cells[0])
            self._see_numbers(numbers, cells)
        elif not self._format and _are_iso(cells) and readings(cells[0]).get(DAY_FIRST, 0) % DAY:
            self._see_texts([cells[0]])  # This one shows that they have times of day, and the others add nothing.
            self.dates += len(cells) - 1
        else:
            self._see_texts(list(map(cell_text, cells)))
        is_other_number = self.numbers and not self._may_be_numbered_times
        is_other_text = self.words > _WORDS_TO_GIVE_UP + self.dates + self.clocks + self.numbers
        self._is_ruled_out = not self._is_named and bool(is_other_number or is_other_text)

    @property
    def _may_be_numbered_times(self) -> bool:
        are_clocks = bool(self._clock_digits) or self._are_dotted_clocks
        return self._are_unix or bool(self._packed) or self.may_be_sheet_days or are_clocks

    def _see_moments(self, moments: Any) -> None:
        self.dates += len(moments)
        self._are_midnights &= bool((_since_1970(moments) % DAY == 0).all())
        if len(moments):
            self.example = self.example or str(moments[0])

    def _see_texts(self, texts: list[str]) -> None:
        numbers: dict[str, float] = {}
        for text, count in Counter(texts).items():
            if text in ABSENT:
                self._absent = self._absent or text
                continue
            self.example = self.example or text
            if self._format and (time := formatted_seconds(text, self._format)) is not None:
                self._see_date(text, dict.fromkeys(ORDERS, time), count)
            elif (number := as_number(text)) is not None:
                numbers[text] = number
            elif found := readings(text):
                self._see_date(text, found, count)
            elif clock_seconds(text) is not None:
                self.clocks += count
            else:
                self.words += count
                if not self._is_named and self.words > _WORDS_TO_GIVE_UP + self.dates + self.clocks + len(numbers):
                    return
        if numbers:
            self._see_numbers(np.array(list(numbers.values())), list(numbers))

    def _see_date(self, text: str, found: Any, count: int) -> None:
        self.dates += count
        self._orders &= found.keys()
        times = set(found.values())
        if len(times) > 1:
            self._ambiguous = self._ambiguous or text
        if len(found) == 1:
            self._proofs.setdefault(next(iter(found)), text)
        self._are_midnights &= times.pop() % DAY == 0

    def _see_numbers(self, numbers: Reals, cells: Sequence[Any]) -> None:
        self.numbers += len(numbers)
        self._least, self._most = min(self._least, numbers.min()), max(self._most, numbers.max())
        self._are_whole = self._are_whole and bool((numbers == np.floor(numbers)).all())
        self._are_dotted_clocks = self._are_dotted_clocks and all(map(_is_dotted_clock, cells))
        if not self._are_whole or self._least < 0 or self._most > 240_000:
            self._clock_digits = set()
        self._clock_digits = {digits for digits in self._clock_digits if _are_clocks(numbers, digits)}
        if self._clock_digits and isinstance(cells[0], str):
            padded = (len(cell) for cell in set(cells) if str(cell).startswith("0"))
            self._padded_digits = max(self._padded_digits, max(padded, default=0))
        self._packed = {digits for digits in self._packed if self._are_whole and _are_packed_dates(numbers, digits)}
        if self._are_unix:
            self._see_units(numbers[numbers != 0])  # A zero often stands for no time.

    def _see_units(self, numbers: Reals) -> None:
        unix = recent = 0
        for unit in PER_SECOND:
            if unix < len(numbers) and (count := int(_within(numbers, _UNIX_SECONDS, unit).sum())):
                self._units.add(unit)
                unix += count
                recent += int(_within(numbers, _RECENT_SECONDS, unit).sum())
        self._are_unix = unix == len(numbers)
        self._are_recent &= recent == len(numbers)

    def _is_mostly(self, count: int) -> bool:
        """Whether `count` is over nine cells in ten, since a few bad cells must not change what a column is."""
        return not self._is_ruled_out and 10 * count > 9 * (self.numbers + self.dates + self.clocks + self.words)

    @property
    def is_dated(self) -> bool:
        are_days = bool(self._packed) or (self._unit == SHEET_DAYS and self.may_be_sheet_days)
        return self._is_mostly(self.dates) or (self._is_mostly(self.numbers) and are_days)

    @property
    def may_be_sheet_days(self) -> bool:
        return _RECENT_SHEET_DAYS[0] < self._least <= self._most < _RECENT_SHEET_DAYS[1]

    @property
    def is_of_days(self) -> bool:
        """Whether it holds dates without a time of day."""
        if self.dates:
            return self.is_dated and self._are_midnights
        return self.is_dated and self._are_whole and self._packed <= {8}

    @property
    def is_unix(self) -> bool:
        return self._is_mostly(self.numbers) and self._are_unix and bool(self._units)

    @property
    def is_recent_unix(self) -> bool:
        return self.is_unix and self._are_recent and len(self._units) == 1

    @property
    def is_clock(self) -> bool:
        return self._is_mostly(self.clocks)

    @property
    def may_be_hours(self) -> bool:
        return self._is_mostly(self.numbers) and 2 in self._clock_digits

    @property
    def may_be_clock(self) -> bool:
        """Whether its numbers may be times of day, as 0900, 1015 and 9.30 may.

        Smaller numbers could as well be hours, minutes or steps.
        """
        is_long = self._most >= 100 or self._padded_digits > 2
        return self._is_mostly(self.numbers) and (self._are_dotted_clocks or (bool(self._clock_digits) and is_long))

    @property
    def has_times(self) -> bool:
        """Whether some cells can be read. Where the column is named as the time, the others are bad rows."""
        if self._format:
            return bool(self.dates)
        is_padded_clock = self.may_be_clock and self._padded_digits in (4, 6) and not self._unit
        return self.dates + self.numbers > self.clocks and not is_padded_clock

    def clock_kind(self) -> ClockKind:
        fitting = [digits for digits in self._clock_digits if digits >= self._padded_digits]
        return ClockKind(min(fitting, default=4 if self._most < 10_000 else 6))

    def kind(self) -> TimeKind:
        """Raises where the values leave the order of day and month open."""
        if self._format:
            return TimeKind(format=self._format, order=order_in(self._format))
        if self._unit:
            return TimeKind((self._unit,), order=self._order())
        if self.numbers and self._packed and not self.dates:
            return TimeKind(format=_PACKED_FORMATS[min(self._packed)])
        units = tuple(unit for unit in PER_SECOND if unit in self._units and self._are_unix)
        return TimeKind(units or ("s",), order=self._order())

    def _order(self) -> str | None:
        """Returns the order of day, month and year, or None if no date needs one."""
        if not self._ambiguous:
            return None
        orders = customary(self._orders, self._ambiguous)
        if len(orders) == 1:
            return min(orders)
        if not orders:
            proofs = " and ".join(repr(text[:60]) for text in self._proofs.values())
            raise InputError(f"the dates of {self.name!r:.60} mix two orders of day and month, as in {proofs}")
        formats = (format_like(self._ambiguous, order) for order in ORDERS if order in orders)
        flags = " or ".join(f"--time-format {quote(each)}" for each in formats)
        example = f"{self.name!r:.60}, such as {self._ambiguous!r:.60}"
        raise InputError(f"the dates of {example}, do not show which number is the day; give {flags}")

    def remarks(self, kind: TimeKind) -> Iterator[str]:
        """Yields warnings on a column that has become the time."""
        subject = f"the times of {self.name!r:.60}"
        if self._absent:
            yield f"where {self.name!r:.60} is {self._absent!r}, an edge has no time"
        if self._unit or self._format or not self.numbers:
            return
        if kind.format:
            yield f"{subject} are read as dates, so {self._shown(kind)}; --time-unit s keeps them as seconds"
        elif kind.units != ("s",):
            names = " or ".join(_UNIT_NAMES[unit] for unit in kind.units)
            yield f"{subject} are read as {names}, so {self._shown(kind)}; --time-unit names another unit"
        elif self._most > FAR_FUTURE:
            yield f"{subject} are taken for seconds, but some look like milliseconds; --time-unit names the unit"
        elif self.may_be_sheet_days:
            yield f"{subject} are taken for seconds; if they are a spreadsheet's days, give --time-unit {SHEET_DAYS}"

    def _shown(self, kind: TimeKind) -> str:
        with suppress(ValueError, OverflowError, OSError):
            return f"{self.example:.60} is {datetime.fromtimestamp(kind.time(self.example), UTC):%Y-%m-%d %H:%M:%S}"
        return "they become seconds since 1970"


def _is_dotted_clock(cell: Any) -> bool:
    return isinstance(cell, str) and clock_seconds(cell) is not None


def _are_clocks(numbers: Reals, digits: int) -> bool:
    clocks = numbers * 10 ** (6 - digits)
    return bool(((clocks <= 240_000) & (clocks // 100 % 100 < 60) & (clocks % 100 < 60)).all())


def _are_packed_dates(numbers: Reals, digits: int) -> bool:
    """Whether each could be YYYYMMDD, which HHMM or HHMMSS may follow."""
    scale = 10 ** (digits - 8)
    if not 1900_00_00 * scale < numbers.min() <= numbers.max() < 2100_00_00 * scale:
        return False
    days, clocks = np.divmod(numbers, scale)
    month, day = days // 100 % 100, days % 100
    are_days = bool(((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all())
    return are_days and _are_clocks(clocks, digits - 8)
