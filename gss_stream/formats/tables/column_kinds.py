"""The one place that works out what each column of a table holds, be it a file, a frame or a mapping's records.

A column's kind depends on all its values, so a reader shows them first, with `see`. Once they are settled, it passes
them again, to `properties` and `times`.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from gss_stream.errors import InputError
from gss_stream.formats.source import Source
from gss_stream.formats.tables import titles
from gss_stream.formats.tables.cells import Faults, Values, as_integers, as_values, holds_moments
from gss_stream.formats.tables.number_columns import NumberKind, NumberSurvey
from gss_stream.formats.tables.number_spellings import COMMA
from gss_stream.formats.tables.time_choice import Key, TimeChoice, TimeChooser
from gss_stream.formats.tables.time_columns import TimeSurvey
from gss_stream.kernels.arrays import Reals

_COLUMNS_TOLD = 5


class ColumnKinds:
    """`is_text` tells cells that have yet to be typed from those of a frame, a sheet, Parquet or JSON."""

    def __init__(self, source: Source, is_text: bool, separator: str | None = None) -> None:
        self._source = source
        self.is_text = is_text
        self._has_semicolons = separator == ";"
        self.names: dict[Key, str] = {}  # of the properties
        self.time: TimeChoice | None = None
        self._titles: dict[Key, str] = {}
        self._taken: set[str] = set()
        self._renamed: dict[Key, str] = {}  # what to say, if the column stays a property
        self._typed: set[Key] = set()
        self._declared_texts: set[Key] = set()  # as by Neo4j's title code:string
        self._number_surveys: dict[Key, NumberSurvey] = {}
        self._time_surveys: dict[Key, TimeSurvey] = {}
        self._kinds: dict[Key, NumberKind] = {}

    def add_property(self, at: Key, title: str, is_typed: bool = False) -> None:
        """A column without a title is named by its number. `is_typed` makes an exception from `is_text`."""
        self.names[at] = self._free_name(at, title)
        self._titles[at] = title
        if is_typed:
            self._typed.add(at)
        elif self.is_text and titles.declared(title)[1] == "string":
            self._declared_texts.add(at)
        has_no_kinds = self.is_text and not is_typed
        may_give_up = not self._source.reading.numbers
        self._number_surveys[at] = NumberSurvey(self.names[at], has_no_kinds, may_give_up)

    def _free_name(self, at: Key, title: str) -> str:
        if isinstance(at, str):
            wanted = titles.property_name(title)
            suffix = "_"
        else:
            wanted = titles.declared(title)[0] or f"column{at + 1}"
            suffix = f"_{at + 1}"
        name = wanted
        while name in self._taken:
            name += suffix
        if title and name != wanted:
            self._renamed[at] = f"two columns have the title {wanted!r:.60}, so the second becomes {name!r:.70}"
        self._taken.add(name)
        return name

    def add_possible_time(self, at: Key, title: str, is_named: bool = False) -> None:
        """Adds a column that may hold the times. `is_named` says that a flag or the title calls it the time."""
        reading = self._source.reading
        if is_named or not title.startswith(titles.PROPERTY):
            name = titles.declared(title)[0]
            self._time_surveys[at] = TimeSurvey(name, is_named, reading.time_unit, reading.time_format)

    def see(self, cells: Mapping[Key, Any]) -> dict[Key, Any]:
        """Takes some rows, by column. Returns the columns that it knows, in the form that it wants them back."""
        known = {at: column for at, column in cells.items() if at in self.names or at in self._time_surveys}
        for at, column in known.items():
            known[at] = self._prepared(at, column)
            if at in self._time_surveys:
                self._time_surveys[at].see(known[at])
            if at in self._number_surveys and not holds_moments(column):
                self._number_surveys[at].see(known[at])
        return known

    def _prepared(self, at: Key, cells: Any) -> Any:
        """Integers are converted now, which spares doing it twice."""
        if at in self._typed or not self.is_text:
            return cells if holds_moments(cells) else as_values(cells)
        if isinstance(cells, np.ndarray) or at in self._declared_texts:
            return cells
        integers = as_integers(cells)
        return cells if integers is None else integers

    def settle_time(self, flagged: tuple[Key, ...], titled: Key | None, is_needed: bool = False) -> None:
        """Chooses the column of times.

        `flagged` are the columns of --time-column, and `titled` is one whose title calls it the time.
        """
        chooser = TimeChooser(self._source, self._time_surveys)
        if flagged:
            self.time = chooser.flagged(flagged[0], flagged[1] if len(flagged) > 1 else None)
        else:
            self.time = chooser.found(titled, is_needed)
        if self.time and self.time.is_named:
            self._drop(self.time.columns)

    def _drop(self, columns: Collection[Key]) -> None:
        """Takes the columns out of the properties."""
        for at in columns:
            self.names.pop(at, None)
            self._renamed.pop(at, None)
            self._number_surveys.pop(at, None)

    def settle_numbers(self, may_lack_some: bool = False, unremarked: Collection[Key] = ()) -> None:
        """Decides how each property is read.

        With `may_lack_some`, --numbers may also name the columns of another table.
        """
        for warning in self._renamed.values():
            self._source.warn(warning)
        forced = self._forced(may_lack_some)
        decimal = self._source.reading.decimal
        shown = {mark for survey in self._number_surveys.values() for mark in survey.decimals()}
        decimal_of_table = shown.pop() if len(shown) == 1 else None
        # Between commas, a quoted 22,80 is as likely a list. Between semicolons, a point in one column proves little.
        if (decimal_of_table == COMMA) != self._has_semicolons:
            decimal_of_table = None
        remarks: dict[Key, list[str]] = {}
        for at, survey in self._number_surveys.items():
            if at in forced or at not in self._declared_texts:
                self._kinds[at] = survey.kind(at in forced, decimal, decimal_of_table)
                remarks[at] = list(survey.remarks(self._kinds[at], self._has_semicolons))
        # The digits of a date or a clock are no number.
        silent = {*unremarked, *(self.time.columns if self.time else ())}
        self._tell({self.names[at]: some for at, some in remarks.items() if some and at not in silent})

    def _forced(self, may_lack_some: bool) -> set[Key]:
        forced = set()
        for column in self._source.reading.number_columns:
            found = [at for at, name in self.names.items() if column in (name, self._titles[at])]
            found = found or [at for at, name in self.names.items() if titles.plain(name) == titles.plain(column)]
            if column.isdecimal() and len(column) < 10 and int(column) - 1 in self.names:
                found = [int(column) - 1]
            if not (found or may_lack_some):
                raise no_such_numbers(column, self.names.values())
            forced.update(found)
        return forced

    def _tell(self, remarks: Mapping[str, list[str]]) -> None:
        """Warns of a few columns. Amounts come first, since a wide table could have a remark on each column."""
        names = sorted(remarks, key=lambda name: not titles.is_quantity(name))
        for name in names[:_COLUMNS_TOLD]:
            for remark in remarks[name]:
                self._source.warn(remark)
        if others := names[_COLUMNS_TOLD:]:
            self._source.warn(f"these columns too have numbers in odd spellings, or text: {', '.join(others)!r:.200}")

    def properties(self, cells: Mapping[Key, Any]) -> dict[str, Values]:
        return {self.names[at]: self.values(at, column) for at, column in cells.items() if at in self.names}

    def values(self, at: Key, cells: Any) -> Values:
        if holds_moments(cells):
            return as_values(cells)
        if at in self._kinds:
            return self._kinds[at].values(cells)
        return [cell or None for cell in cells]  # It is declared to be text.

    def times(self, cells: Mapping[Key, Any], count: int, faults: Faults) -> Reals:
        """Returns each row's time, or NaN where there is none.

        A cell that is no time is a fault, unless its column was only guessed.
        """
        if self.time is None or not count or self.time.column not in cells:
            return np.full(count, np.nan)
        if self.time.is_named:
            return self.time.times(cells, faults)
        unread = Faults()
        times = self.time.times(cells, unread)
        if unread:
            times[list(unread)] = np.nan
            self._source.warn_once("unread times", f"some edges have no time: {unread[min(unread)]}")
        return times


def no_such_numbers(column: str, names: Collection[str]) -> InputError:
    known = f"the properties are {', '.join(names)!r:.200}" if names else "there are no properties"
    return InputError(f"--numbers names {column!r:.60}, but {known}")
