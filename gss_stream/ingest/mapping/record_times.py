"""The time of an edge, from what a rule's `ts` gives."""

import re
from typing import Any

from gss_stream.errors import InputError, warn_once
from gss_stream.formats.options import PER_SECOND
from gss_stream.formats.source import FAR_FUTURE
from gss_stream.formats.tables.cells import seconds
from gss_stream.formats.tables.time_spellings import iso_seconds
from gss_stream.ingest.mapping.logical_types import plain
from gss_stream.ingest.mapping.rules import Rule

_YEAR_1973, _YEAR_1990, _YEAR_2100 = 10**8, 631_152_000, 4_102_444_800
_INFINITY = 9.223372036e18  # Debezium sends PostgreSQL's infinity as a count at or near the end of 64 bits.
_DATE_IN_UTC = re.compile(r"\d{4}-\d\d-\d\dZ")  # as Debezium writes a date under time.precision.mode=isostring


class TimeReader:
    def __init__(self, rule: Rule, place: str) -> None:
        self._place = place
        self._unit = rule.ts_unit
        self._has_unit = rule.has_ts_unit
        self._per_second = PER_SECOND[rule.ts_unit]
        # Seconds may count from any start, as in a simulation. A finer unit with a small number may be a mistake.
        self._least_usual = -FAR_FUTURE if rule.ts_unit == "s" else _YEAR_1973 * self._per_second
        self._most_usual = min(FAR_FUTURE * self._per_second, _INFINITY)

    def read(self, given: Any) -> float | None:
        if type(given) in (int, float) and self._least_usual < given < self._most_usual:
            return given / self._per_second
        if type(given) is str and (time := iso_seconds(given)) is not None and time <= FAR_FUTURE:
            return time
        return self._read_unusual(plain(given))

    def _read_unusual(self, given: Any) -> float | None:
        if isinstance(given, str) and _DATE_IN_UTC.fullmatch(given):
            given = given.removesuffix("Z")
        try:
            time = seconds(given)
        except InputError as error:
            raise InputError(f"{self._place}: {error}") from None
        if time is None:
            return None
        if _is_number(given):
            self._check_unit(time)
            time /= self._per_second
        if time > FAR_FUTURE:
            warn_once(f"{self._place}: a time lies thousands of years ahead; does the rule need a ts_unit?")
        return time

    def _check_unit(self, count: float) -> None:
        if _INFINITY <= abs(count) <= 2**63:
            raise InputError(
                f"{self._place}: the time is infinity, which no edge can have; leave such rows out by when"
            )
        fitting = next((unit for unit, size in PER_SECOND.items() if _YEAR_1990 < count / size < _YEAR_2100), None)
        if fitting in (None, self._unit):
            return
        advice = f'it looks like a time in {fitting}, so give the rule ts_unit = "{fitting}"'
        if count < self._most_usual:
            warn_once(f"{self._place}: in {self._unit}, a time falls in 1970; {advice}")
        elif not (self._has_unit and self._unit == "s"):  # Whoever wrote that out may count ticks of their own.
            raise InputError(f"{self._place}: in {self._unit}, {count:.0f} lies thousands of years ahead; {advice}")


def _is_number(given: Any) -> bool:
    return not isinstance(given, str) or given.strip().lstrip("+-").replace(".", "", 1).replace(",", "", 1).isdecimal()
