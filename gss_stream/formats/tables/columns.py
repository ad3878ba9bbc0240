"""What a sample of a table's rows shows about each column."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise

from gss_stream.formats.tables import titles
from gss_stream.formats.tables.cells import ABSENT
from gss_stream.formats.tables.fields import is_value
from gss_stream.formats.tables.number_spellings import written_number
from gss_stream.formats.tables.time_spellings import clock_seconds, readings

Rows = Sequence[Sequence[str]]
SAMPLE_ROWS = 1000
_MOST_COLUMNS = 200
_WHOLE = re.compile(r"-?\d{1,30}(\.0)?")
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_MONTH = re.compile(r"(19|20)\d\d-[01]\d")
_ADDRESS = re.compile(
    r"\d{1,3}(\.\d{1,3}){3}(:\d+)?|[\da-fA-F]{0,4}([:-][\da-fA-F]{0,4}){5,7}|[\da-fA-F:]*::[\da-fA-F:]*"  # IP and MAC
    r"|[^@\s]+@[^@\s]+|0x[\da-fA-F]+|(?=.*\d)(?=.*[A-Za-z])[\dA-Za-z]{15,}"  # e-mail, wallets and IBAN
)
# A year, a day, or Unix time since 2001 in seconds or finer.
_NUMBERED_MOMENT = re.compile(r"(19|20)\d\d([01]\d[0-3]\d)?|1\d{9}(\d{3}){0,3}")
_TRUTHS = {"true", "false", "yes", "no"}


class Column:
    def __init__(self, at: int, title: str, rows: Rows) -> None:
        self.at = at
        self.title = title
        self.cells = [row[at][:200] if at < len(row) else "" for row in rows]
        self.values = set(self.cells) - ABSENT

    def _mostly(self, test: Callable[[str], object]) -> bool:
        """Whether over nine values in ten pass the test, since a few bad rows must not change what a column is."""
        misfits = 0
        for value in self.values:
            misfits += not test(value)
            if 10 * misfits >= len(self.values):
                return False
        return bool(self.values)

    @cached_property
    def is_whole(self) -> bool:
        return self._mostly(_WHOLE.fullmatch)

    @cached_property
    def is_amount(self) -> bool:
        return not self.is_whole and self._mostly(_is_amount)

    @cached_property
    def is_time(self) -> bool:
        return self._mostly(_is_moment)

    @cached_property
    def may_be_time(self) -> bool:
        """Whether it holds whole numbers in the range of times. Ids can be there too."""
        return self._mostly(_NUMBERED_MOMENT.fullmatch)

    @cached_property
    def is_address(self) -> bool:
        return self.is_text and (self._mostly(_ADDRESS.fullmatch) or titles.is_address(self.title))

    @cached_property
    def is_small_count(self) -> bool:
        """Whether most of its cells are whole numbers below a hundred."""
        small = sum(len(cell.removesuffix(".0")) < 3 for cell in self.cells)
        return self.is_whole and 2 * small > len(self.cells) and not titles.is_entity(self.title)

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
        """Whether nearly all cells differ. A few rows may have been saved twice."""
        return 50 * len(self.values) >= 49 * len(self.cells)

    @cached_property
    def counts_up(self) -> bool:
        """Whether the cells count up by one, as 7, 8, 9 or T7, T8, T9 do."""
        numbers = [int(found[1]) for cell in self.cells if (found := re.fullmatch(r"\D*(\d+)", cell))]
        return len(numbers) == len(self.cells) > 2 and all(one + 1 == following for one, following in pairwise(numbers))

    @cached_property
    def shape(self) -> str:
        """The commonest spelling, with runs of digits made alike: C9 for C1234, and 9.9.9.9 for an address."""
        shapes = Counter(re.sub(r"(?<=0x)\w+|[\da-f]{6,}|\d+", "9", value) for value in sorted(self.values))
        return next((shape for shape, uses in shapes.most_common(1) if 2 * uses > len(self.values)), "")


def _is_amount(value: str) -> bool:
    """Groups of digits with no fraction or currency may as well be a telephone's or an account's number."""
    if _PLAIN_NUMBER.fullmatch(value):
        return True
    written = written_number(value)
    if written is None or written.unit not in ("", "%"):
        return False
    has_fraction = any(mark in written.digits for mark in written.decimals)
    return bool(written.currency) or has_fraction or written.digits.replace(",", "").isdecimal()


def _is_moment(value: str) -> bool:
    has_clock = ":" in value and clock_seconds(value) is not None
    return has_clock or bool(readings(value) or _MONTH.fullmatch(value))


def columns_of(names: Sequence[str], rows: Rows) -> list[Column]:
    """`names` is empty where a table has no header."""
    names = names or [""] * min(max(map(len, rows), default=0), _MOST_COLUMNS)
    return [Column(at, name, rows) for at, name in enumerate(names)]
