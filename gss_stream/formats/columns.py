"""What a sample of a table's rows shows about each column."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

from gss_stream.formats import titles
from gss_stream.formats.fields import is_value

Rows = Sequence[Sequence[str]]
SAMPLE_ROWS = 1000
_MOST_COLUMNS = 200
_ABSENT = {"", "-", "\\N", "NA", "N/A", "NULL", "null", "None", "nan", "NaN", "(empty)"}
_WHOLE = re.compile(r"-?\d{1,30}(\.0)?")
_AMOUNT = re.compile(
    r"[-+\u2212(]?[$€£¥]? ?-?(\d{1,3}(,\d{3})++|\d{1,3}([.' \xa0]\d{3})++(?=,)|\d*+)"
    r"([.,]\d++)?([eE][-+]?\d+)? ?[$€£%)]?"
)
_CLOCK = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_MOMENT = re.compile(
    rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/]\d\d?[-/]\d\d(\d\d)?|\d\d?\.\d\d?\.\d{{4}}|(19|20)\d\d-[01]\d"
    rf"|\d\d?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})(,?[ T].*)?|{_CLOCK}"
)
# A year, a day, or Unix time since 2001 in seconds or finer.
_NUMBERED_MOMENT = re.compile(r"(19|20)\d\d([01]\d[0-3]\d)?|1\d{9}(\d{3}){0,3}")
_TRUTHS = {"true", "false", "yes", "no"}


class Column:
    def __init__(self, at: int, title: str, rows: Rows) -> None:
        self.at, self.title = at, title
        self.cells = [row[at][:200] if at < len(row) else "" for row in rows]
        self.values = set(self.cells) - _ABSENT

    def _mostly(self, pattern: re.Pattern[str]) -> bool:
        """A few bad rows must not change what a column is."""
        return 10 * sum(bool(pattern.fullmatch(value)) for value in self.values) > 9 * len(self.values)

    @cached_property
    def is_whole(self) -> bool:
        return self._mostly(_WHOLE)

    @cached_property
    def is_amount(self) -> bool:
        return not self.is_whole and self._mostly(_AMOUNT)

    @cached_property
    def is_time(self) -> bool:
        return self._mostly(_MOMENT)

    @cached_property
    def may_be_time(self) -> bool:
        """Whole numbers in the range of times. Ids can be there too."""
        return self._mostly(_NUMBERED_MOMENT)

    @property
    def is_text(self) -> bool:
        return not (self.is_whole or self.is_amount or self.is_time)

    @cached_property
    def may_be_end(self) -> bool:
        is_measure = titles.is_measure(self.title) and (self.is_whole or all(map(is_value, self.values)))
        is_filled = 2 * sum(map(bool, self.cells)) >= len(self.cells)
        is_flag = bool(self.values) and {value.lower() for value in self.values} <= _TRUTHS
        return is_filled and not (self.is_amount or self.is_time or is_measure or is_flag)

    @property
    def is_unique(self) -> bool:
        """A few rows may have been saved twice."""
        return 50 * len(self.values) >= 49 * len(self.cells)

    @cached_property
    def counts_up(self) -> bool:
        """As 7, 8, 9 do, or T7, T8, T9."""
        numbers = [int(found[1]) for cell in self.cells if (found := re.fullmatch(r"\D*(\d+)", cell))]
        return len(numbers) == len(self.cells) > 2 and all(one + 1 == following for one, following in pairwise(numbers))

    @cached_property
    def shape(self) -> str:
        """The commonest spelling, with runs of digits made alike: C9 for C1234, and 9.9.9.9 for an address."""
        shapes = Counter(re.sub(r"(?<=0x)\w+|[\da-f]{6,}|\d+", "9", value) for value in sorted(self.values))
        return next((shape for shape, uses in shapes.most_common(1) if 2 * uses > len(self.values)), "")


def columns_of(names: Sequence[str], rows: Rows) -> list[Column]:
    """`names` is empty where a table has no header."""
    names = names or [""] * min(max(map(len, rows), default=0), _MOST_COLUMNS)
    return [Column(at, name, rows) for at, name in enumerate(names)]
