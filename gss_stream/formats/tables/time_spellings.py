"""Dates and times of day as people and programs write them. A time is in UTC unless it names a zone."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

DAY = 86_400
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# The orders in which a date of three numbers may be meant.
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "dmy", "mdy", "ymd"
ORDERS = (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)
_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
)
_MONTH_NUMBERS = {name: number for names in _MONTHS for number, name in enumerate(names.split(), 1)}
_WEEKDAY = re.compile(r"\b(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b\.?")
# In hours. The American ones are those of e-mail headers. Names that several zones share, such as IST, are left out.
_ZONES = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONES |= {"msk": 3, "hkt": 8, "sgt": 8, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_CLOCK_FORM = (
    r"(?P<hour>\d\d?){mark}(?P<minute>\d\d)(?:{mark}(?P<second>\d\d(?:[.,]\d+)?))?(?!\d)"
    r"(?: ?(?P<half>[ap])\.?m\b\.?)?"
    r"(?: ?(?:gmt|utc)? ?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?: [a-z]+| ?[(\[].*[)\]])?"
    r"| ?\+?(?P<zone>{zones})\b(?:\[.*\])?)?"
)
_ZONE_NAMES = "|".join(_ZONES)
_CLOCK = re.compile(_CLOCK_FORM.format(mark="[:.h]", zones=_ZONE_NAMES))
# Beside a date, dots part a clock only at the end, since they also part dates.
_CLOCKS_IN_DATES = (
    re.compile(r"(?:(?<=\d{4}):|(?<=\d)[t_]|(?<![\d:])(?!\d{4}))" + _CLOCK_FORM.format(mark=":", zones=_ZONE_NAMES)),
    re.compile("[ -]" + _CLOCK_FORM.format(mark="[.h]", zones=_ZONE_NAMES) + r"\Z"),
)
_NUMBERED_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_PLACED = re.compile(r"(.* \d\d?:[\d:.]+) ([A-Z][a-z]+(?:/[A-Za-z_-]+)+)")  # as in 2025-06-17 11:00 Europe/Oslo
_LONGEST = 100  # characters


def iso_seconds(text: str) -> float | None:
    """Reads ISO 8601, which is the usual spelling and by far the quickest to read. Other text gives None."""
    if text[4:5] != "-" and text[8:9] != "T":
        return None
    try:
        return in_seconds(datetime.fromisoformat(text))
    except ValueError:
        return None


def formatted_seconds(text: str, time_format: str) -> float | None:
    """Reads a time as `strptime` does, or returns None. Without a year it is in 1970."""
    if not re.search("%[YyGcx]", time_format):
        text = f"1970 {text}"
        time_format = f"%Y {time_format}"
    with suppress(ValueError):
        return in_seconds(datetime.strptime(text, time_format))
    return None


def in_seconds(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def order_in(time_format: str) -> str | None:
    """Returns the order of day, month and year in a format of `strptime`."""
    order = "".join(re.findall("%([dmyY])", time_format)).lower()
    return order if order in ORDERS else None


def format_like(text: str, order: str) -> str:
    """Returns the format of the date in `text`, if its three numbers are in that order."""
    found = _NUMBERED_DATE.search(text)
    assert found
    year = "%Y" if len(found[4]) == 4 else "%y"
    return found[2].join({"d": "%d", "m": "%m", "y": year}[part] for part in order)


def clock_format(text: str) -> str | None:
    """Returns the format of a time of day, if it is a usual one."""
    formats = "%H%M", "%H%M%S", "%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M %p", "%I:%M:%S %p"
    return next((each for each in formats if formatted_seconds(text, each) is not None), None)


def readings(text: str) -> Mapping[str, float]:
    """Returns the seconds of a date under each order in which it is valid, and so nothing for what is no date."""
    if (time := iso_seconds(text)) is not None:
        return dict.fromkeys(ORDERS, time)
    if len(text) > _LONGEST:
        return {}
    if placed := _PLACED.fullmatch(text):
        return _at_place(readings(placed[1]), placed[2])
    text = " ".join(text.lower().split())
    if text.startswith("["):  # as in a web server's log
        text = text.strip("[]")
    clock = _CLOCKS_IN_DATES[0].search(text) or _CLOCKS_IN_DATES[1].search(text)
    if not clock:
        return _days(text)
    since_midnight = _since_midnight(clock)
    if since_midnight is None:
        return {}
    days = _days(f"{text[: clock.start()]} {text[clock.end() :]}")
    return {order: day + since_midnight for order, day in days.items()}


def _at_place(local_times: Mapping[str, float], place: str) -> Mapping[str, float]:
    try:
        zone = ZoneInfo(place)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return {}
    moments = {order: datetime.fromtimestamp(time, UTC) for order, time in local_times.items()}
    return {order: moment.replace(tzinfo=zone).timestamp() for order, moment in moments.items()}


def clock_seconds(text: str) -> float | None:
    """Returns the seconds since midnight of a time of day such as 09:30 or 9:30:15 PM."""
    found = _CLOCK.fullmatch(" ".join(text.lower().split()))
    return _since_midnight(found) if found else None


def _since_midnight(clock: re.Match[str]) -> float | None:
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    if clock["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    time = 3600 * hour + 60 * minute + second
    if minute > 59 or second >= 61 or time > DAY:
        return None
    if clock["sign"]:
        offset = 3600 * int(clock["hours"]) + 60 * int(clock["minutes"] or 0)
        return time - offset if clock["sign"] == "+" else time + offset
    return time - 3600 * _ZONES[clock["zone"] or "utc"]


@lru_cache(4096)
def _days(text: str) -> Mapping[str, float]:
    """Returns the readings of a date without a clock."""
    text = re.sub(r"\b(at|of|de|utc|uhr)\b|[日일]", " ", _WEEKDAY.sub(" ", text))
    text = re.sub("[年月년월]", "-", text).strip(" ,-")
    if found := _NUMBERED_DATE.fullmatch(text):
        return _numbered_days(found[1], found[3], found[4], found[2])
    day = _worded_day(text)
    return {} if day is None else dict.fromkeys(ORDERS, day)


def _numbered_days(first: str, second: str, third: str, mark: str) -> Mapping[str, float]:
    if len(first) == 4:
        days = dict.fromkeys(ORDERS, _midnight(first, second, third))
    elif mark == "." and len(third) == 2 and len(first + second) < 4:
        days = {}  # This is more often a version, such as 1.2.10.
    else:
        days = {DAY_FIRST: _midnight(third, second, first), MONTH_FIRST: _midnight(third, first, second)}
        if len(first) == len(second) == len(third) == 2:
            days[YEAR_FIRST] = _midnight(first, second, third)
    return {order: day for order, day in days.items() if day is not None}


def customary(orders: set[str], text: str) -> set[str]:
    """Narrows the orders that are valid for dates such as `text` to those that are customary."""
    found = _NUMBERED_DATE.search(text)
    mark = found[2] if found else ""
    if mark == "." and DAY_FIRST in orders:
        return {DAY_FIRST}
    if mark == "/" and len(orders) > 1:
        return orders - {YEAR_FIRST}
    return orders


def _worded_day(text: str) -> float | None:
    parts = re.findall(r"\d+|[^\W\d]+|[^-/., ]", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    numbers = [part for part in parts if part.isdecimal()]
    if len(parts) != 3 or len(numbers) != 2:
        return None
    (word,) = set(parts) - set(numbers)
    months = {number for name, number in _MONTH_NUMBERS.items() if len(word) > 2 and name.startswith(word)}
    if len(months) != 1:
        return None
    year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
    return _midnight(year, str(months.pop()), day)


def _midnight(year: str, month: str, day: str) -> float | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    return formatted_seconds(f"{year} {month} {day}", "%Y %m %d" if len(year) == 4 else "%y %m %d")


def only_reading(text: str) -> float | None:
    """Returns the seconds of a date that can be read in one way alone, as 6/17/2025 can and 6/7/2025 cannot."""
    found = readings(text)
    times = set(found.values())
    if len(times) > 1:
        times = {found[order] for order in customary(set(found), text)}
    return times.pop() if len(times) == 1 else None
