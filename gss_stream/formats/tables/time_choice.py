"""Choosing the column that holds the edges' times, or the two that hold their dates and their times of day."""

from collections.abc import Mapping
from dataclasses import dataclass
from shlex import quote
from typing import Any, TypeAlias

import numpy as np

from gss_stream.errors import InputError
from gss_stream.formats.options import SHEET_DAYS
from gss_stream.formats.source import Source
from gss_stream.formats.tables import titles
from gss_stream.formats.tables.cells import Faults
from gss_stream.formats.tables.time_columns import ClockKind, TimeKind, TimeSurvey, cell_text
from gss_stream.formats.tables.time_spellings import clock_format
from gss_stream.kernels.arrays import Reals

Key: TypeAlias = int | str  # a column's position, or an attribute's name


@dataclass(frozen=True)
class TimeChoice:
    column: Key
    kind: TimeKind
    clock: Key | None = None
    clock_kind: ClockKind | None = None
    is_named: bool = True  # by a flag or a title. Columns that only their values chose stay properties too

    @property
    def columns(self) -> tuple[Key, ...]:
        return (self.column,) if self.clock is None else (self.column, self.clock)

    def times(self, cells: Mapping[Key, Any], faults: Faults) -> Reals:
        if self.clock is None or self.clock_kind is None:
            return self.kind.times(cells[self.column], faults)
        days = cells[self.column]
        clocks = cells[self.clock]
        if _spans_both(self.kind.format):
            whole = [f"{cell_text(day)} {cell_text(clock)}".strip() for day, clock in zip(days, clocks)]
            return self.kind.times(whole, faults)
        return self.kind.times(days, faults) + np.nan_to_num(self.clock_kind.times(clocks, faults))


def _spans_both(time_format: str | None) -> bool:
    """Whether a format describes the clock as well as the date."""
    return time_format is not None and ("%H" in time_format or "%I" in time_format)


class TimeChooser:
    """`surveys` have seen all values of the columns that may hold times."""

    def __init__(self, source: Source, surveys: Mapping[Key, TimeSurvey]) -> None:
        self._source = source
        self._surveys = surveys

    def flagged(self, column: Key, clock: Key | None) -> TimeChoice:
        """Takes the columns that --time-column names."""
        survey = self._surveys[column]
        if clock is not None:
            if survey.dates and not survey.is_of_days and survey.is_dated:
                raise InputError(f"--time-column names a clock, but {survey.name!r:.60} has times of day already")
            return self._choice(column, clock, is_named=True)
        if survey.example and not survey.has_times:
            raise InputError(self._why_no_times(column))
        return self._choice(column, None, is_named=True)

    def found(self, titled: Key | None, is_needed: bool) -> TimeChoice | None:
        """Chooses by the values.

        `titled` is the column whose title calls it the time. A doubt is an error if `is_needed`.
        """
        reading = self._source.reading
        try:
            choice = self._found(titled)
        except InputError as doubt:
            if is_needed or reading.time_unit or reading.time_format:
                raise
            self._source.warn(f"the edges have no times, since {doubt}")
            return None
        if choice is None and (reading.time_unit or reading.time_format):
            flag = "--time-format" if reading.time_format else "--time-unit"
            raise InputError(f"{flag} fits no column that is known to hold times; name one with --time-column")
        return choice

    def _found(self, titled: Key | None) -> TimeChoice | None:
        dated = [at for at, survey in self._surveys.items() if at != titled and _holds_times(survey)]
        days = [at for at in dated if self._surveys[at].is_of_days]
        if not dated and (titled is None or not self._surveys[titled].has_times):
            self._doubt_sheet_days()
        if titled is not None and self._surveys[titled].example:
            return self._with_titled(titled, dated, days)
        if len(dated) > 1:
            raise InputError(self._several(dated))
        if dated:
            return self._unnamed(dated[0], self._clock_of(dated[0]))
        return None

    def _doubt_sheet_days(self) -> None:
        for survey in self._surveys.values():
            if survey.may_be_sheet_days and titles.is_time(survey.name):
                cells = f"{survey.name!r:.60} has numbers such as {survey.example:.60}"
                raise InputError(f"{cells}; if they are a spreadsheet's days, give --time-unit {SHEET_DAYS}")

    def _with_titled(self, titled: Key, dated: list[Key], days: list[Key]) -> TimeChoice:
        survey = self._surveys[titled]
        has_unit = self._source.reading.time_unit is not None
        if days and (survey.is_clock or (survey.may_be_clock and not has_unit)):
            plain = [at for at in days if titles.plain(self._surveys[at].name) in ("date", "day")]
            if len(plain or days) > 1:
                raise InputError(self._several(days, titled))
            return self._unnamed((plain or days)[0], titled)
        if not survey.has_times:
            if len(dated) == 1:
                self._source.warn(
                    f"the cells of {survey.name!r:.60}, such as {survey.example!r:.60}, are not read as times"
                )
                return self._unnamed(dated[0], None)
            raise InputError(self._several(dated) if dated else self._why_no_times(titled))
        if (clock := self._clock_of(titled)) is not None:
            return self._unnamed(titled, clock)
        if dated and not (survey.dates or survey.is_dated or survey.is_unix or has_unit):
            self._tell_passed_dates(titled, dated[0])
        return self._choice(titled, None, is_named=True)

    def _tell_passed_dates(self, titled: Key, dated: Key) -> None:
        survey = self._surveys[titled]
        advice = f"{self._flag(dated)} takes the dates"
        if survey.may_be_hours and self._surveys[dated].is_of_days:
            advice += f", and {self._flag(dated, titled)} adds it as their hour"
        self._source.warn(f"{survey.name!r:.60}, such as {survey.example:.60}, is taken for seconds; {advice}")

    def _clock_of(self, day: Key) -> Key | None:
        """Finds the one column that holds the time of day, if the dates lack it."""
        if not self._surveys[day].is_of_days:
            return None
        clocks = [at for at, survey in self._surveys.items() if at != day and _holds_clocks(survey)]
        if len(clocks) > 1:
            self._source.warn(
                f"several columns hold times of day; {self._flag(day, clocks[0])} adds one of them to the dates"
            )
        return clocks[0] if len(clocks) == 1 else None

    def _unnamed(self, column: Key, clock: Key | None) -> TimeChoice:
        taken = " and ".join(f"{self._surveys[at].name!r:.60}" for at in (column, clock) if at is not None)
        choice = self._choice(column, clock, is_named=False)
        self._source.warn(f"the edges' times are taken from {taken}; --time-column names others")
        return choice

    def _choice(self, column: Key, clock: Key | None, is_named: bool) -> TimeChoice:
        survey = self._surveys[column]
        kind = survey.kind()
        for remark in survey.remarks(kind):
            self._source.warn(remark)
        if clock is None:
            return TimeChoice(column, kind, is_named=is_named)
        return TimeChoice(column, kind, clock, self._surveys[clock].clock_kind(), is_named)

    def _several(self, columns: list[Key], clock: Key | None = None) -> str:
        flags = (self._flag(at, self._own_clock(at) if clock is None else clock) for at in columns[:3])
        return f"several columns could give them; give {' or '.join(flags)}"

    def _own_clock(self, day: Key) -> Key | None:
        """Finds the clock whose title goes with that of the dates, as start_time does with start_date."""
        if not self._surveys[day].is_of_days:
            return None
        wanted = titles.plain(self._surveys[day].name).replace("date", "time")
        clocks = (at for at, survey in self._surveys.items() if _holds_clocks(survey))
        return next((at for at in clocks if titles.plain(self._surveys[at].name) == wanted), None)

    def _flag(self, column: Key, clock: Key | None = None) -> str:
        named = ",".join(self._surveys[at].name for at in (column, clock) if at is not None)
        return f"--time-column {quote(named):.130}"

    def _why_no_times(self, column: Key) -> str:
        survey = self._surveys[column]
        time_format = self._source.reading.time_format
        cells = f"the cells of {survey.name!r:.60}, such as {survey.example!r:.60},"
        if time_format:
            return f"{cells} do not fit --time-format {quote(time_format):.60}"
        if survey.is_clock or survey.may_be_clock:
            spelling = clock_format(survey.example)
            advice = f"; if all are of one day, --time-format {quote(spelling)} reads them" if spelling else ""
            if survey.may_be_clock and advice:
                advice += " as such, and --time-unit s as seconds"
            elif survey.may_be_clock:
                advice = "; --time-unit s reads them as seconds"
            return f"{cells} are times of day without a date{advice}"
        has_digits = any(map(str.isdecimal, survey.example))
        advice = "; --time-format takes any other that strptime reads" if has_digits else ""
        return f"{cells} are neither numbers nor dates in a known spelling{advice}"


def _holds_times(survey: TimeSurvey) -> bool:
    """Ids and amounts can lie in the range of times, so numbers count only if their title allows it."""
    if survey.dates:
        return survey.is_dated
    if titles.is_time(survey.name) and not titles.is_quantity(survey.name):
        return survey.is_dated or survey.is_unix
    is_other = titles.is_quantity(survey.name) or titles.is_code(survey.name) or titles.is_entity(survey.name)
    return not is_other and (survey.is_dated or survey.is_recent_unix)


def _holds_clocks(survey: TimeSurvey) -> bool:
    """Whether it holds times of day. A duration is written alike, so the title must not be that of one."""
    if titles.is_quantity(survey.name) or titles.is_duration(survey.name):
        return False
    if titles.is_clock(survey.name):
        return survey.is_clock or survey.may_be_clock or (survey.may_be_hours and titles.plain(survey.name) == "hour")
    return survey.is_clock
