"""Whether a column holds numbers, and how they are spelled."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import filterfalse
from shlex import quote

import numpy as np

from gss_stream.errors import InputError
from gss_stream.formats.tables import titles
from gss_stream.formats.tables.cells import ABSENT, Values, typed, typed_column
from gss_stream.formats.tables.number_spellings import COMMA, POINT, WrittenNumber, written_number
from gss_stream.graph.multigraph import Value

_PLAIN = re.compile(r"-?+(?:[1-9][0-9]{0,15}+|0)(?:\.[0-9]++)?+")
_ALL_PLAIN = re.compile(rf"\n(?:{_PLAIN.pattern}\n)++")
_PLAIN_SORTS = [
    re.compile(rf"\n({sort})\n")
    for sort in (
        r"-.*",
        r"-?(?:(?:0|\d{4,})\.\d+|\d+\.(?:\d\d?|\d{4,}))",  # Its point cannot group thousands.
        r"-?\d+\.\d\d0",
        r"-?\d+\.\d{3}",
        r"-?\d+",
    )
]
_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,64}")
_WORDS_TO_GIVE_UP = 1000
_CURRENCIES_WITH_POINT = {"$", "US$", "£", "¥", "₹"}


@dataclass(frozen=True)
class NumberKind:
    """How the cells of a column are read. By default each is typed by itself."""

    is_text: bool  # The cells come from a text file, and have no kinds of their own.
    is_respelled: bool = False
    is_forced: bool = False  # by --numbers
    decimal: str | None = None
    takes_plus: bool = False
    refuses_comma: bool = False

    def values(self, cells: Values) -> Values:
        if isinstance(cells, np.ndarray):
            return cells
        if not self.is_respelled:
            return typed_column(cells) if self.is_text else cells  # type: ignore[arg-type]
        read = {cell: self.value(cell) for cell in set(cells) if isinstance(cell, str)}
        return [read[cell] if isinstance(cell, str) else cell for cell in cells]

    def value(self, text: str) -> Value:
        if self.is_respelled and (number := self._number(text)) is not None:
            return number
        if self.is_text or self.is_respelled:
            return typed(text)
        return text

    def _number(self, text: str) -> int | float | None:
        if self.is_forced and _HEXADECIMAL.fullmatch(text):
            text = str(int(text, 16))
        written = written_number(text)
        if written is None or (self.refuses_comma and POINT not in written.decimals):
            return None
        is_odd = written.unit or written.is_padded or written.is_huge or (written.sign == "+" and not self.takes_plus)
        if is_odd and not self.is_forced:
            return None
        # Until something speaks against it, a point is a decimal mark.
        return written.value(self.decimal if COMMA in written.digits else self.decimal or POINT)


class _Trait(Enum):
    """What a cell shows. Where several kinds of cell stay text, a warning names the first in this order."""

    AMBIGUOUS_COMMA = auto()  # 12,500
    HUGE = auto()
    MONEY = auto()
    UNIT = auto()
    HEXADECIMAL = auto()
    DECIMAL_COMMA = auto()  # 12,5 or 1.250.000
    DECIMAL_POINT = auto()  # 12.5 or 1,250,000
    SPELLED = auto()  # otherwise than Python would
    PLUS = auto()
    PADDED = auto()
    AMBIGUOUS_POINT = auto()  # 12.500
    NEEDLESS_ZERO = auto()  # at the end of such a number
    FRACTION = auto()
    NEGATIVE = auto()
    WHOLE = auto()
    WORD = auto()


def _traits(text: str, written: WrittenNumber) -> Iterator[_Trait]:
    if written.unit:
        yield _Trait.UNIT
    elif written.is_padded:
        yield _Trait.PADDED
    elif written.is_huge:
        yield _Trait.HUGE
    else:
        yield from _traits_of_marks(written)
        if written.currency:
            yield _Trait.MONEY
        if written.sign:
            yield _Trait.PLUS if written.sign == "+" else _Trait.NEGATIVE
        if isinstance(typed(text.removeprefix("+")), str):
            yield _Trait.SPELLED


def _traits_of_marks(written: WrittenNumber) -> Iterator[_Trait]:
    if len(written.decimals) == 1:
        yield _Trait.DECIMAL_POINT if POINT in written.decimals else _Trait.DECIMAL_COMMA
        if written.decimals[0] in written.digits:
            yield _Trait.FRACTION
    elif COMMA in written.digits:
        yield _Trait.AMBIGUOUS_COMMA
    elif POINT in written.digits:
        yield _Trait.AMBIGUOUS_POINT
        if written.digits.endswith("0"):
            yield _Trait.NEEDLESS_ZERO
    else:
        yield _Trait.WHOLE


def _as_lines(texts: Sequence[str]) -> str:
    """Joins the texts, with a line break before and after each."""
    return "\n" + "\n".join(texts) + "\n"


class NumberSurvey:
    """Sees all cells of one column, some at a time, and then settles its kind."""

    def __init__(self, name: str, is_text: bool, may_give_up: bool) -> None:
        """With `may_give_up` it stops at a column of many different words, such as names or dates."""
        self._name = name
        self._is_text = is_text
        self._may_give_up = may_give_up
        self._is_measure = titles.is_quantity(name)
        self._numbers = self._words = self._different_words = 0
        self._has_own_numbers = False  # that are no text
        self._examples: dict[_Trait, str] = {}
        self._currencies: set[str] = set()
        self._lengths: set[int] = set()

    def see(self, cells: Values) -> None:
        if isinstance(cells, np.ndarray):
            self._numbers += len(cells)
            self._has_own_numbers = True
            if self._is_text and len(cells):  # These were all integers.
                self._see_cell(str(cells.min()), 0)
                self._see_cell(str(cells.max()), 0)
            return
        if self._has_given_up:
            return
        texts: Sequence[str] = cells  # type: ignore[assignment]
        if not self._is_text:
            texts = [cell for cell in cells if isinstance(cell, str)]
            own_numbers = sum(type(cell) in (int, float) for cell in cells)
            self._numbers += own_numbers
            self._has_own_numbers |= own_numbers > 0
        if texts and _ALL_PLAIN.fullmatch(joined := _as_lines(texts)) and joined.count("\n") == len(texts) + 1:
            self._see_plain(joined)
            return
        if plain := list(filter(_PLAIN.fullmatch, texts)):
            self._see_plain(_as_lines(plain))
        for text, count in Counter(filterfalse(_PLAIN.fullmatch, texts)).items():
            if self._has_given_up:
                break
            self._see_cell(text, count)

    @property
    def _has_given_up(self) -> bool:
        return self._may_give_up and self._different_words > _WORDS_TO_GIVE_UP + 10 * self._numbers

    def _see_plain(self, lines: str) -> None:
        """Surveys numbers as Python writes them, which is quick. One cell of each sort shows what all of them would."""
        self._numbers += lines.count("\n") - 1
        for sort in _PLAIN_SORTS:
            if found := sort.search(lines):
                self._see_cell(found[1], 0)
            if self._has(_Trait.DECIMAL_POINT):
                break  # The other sorts matter only while the decimal mark is open.

    def _see_cell(self, text: str, count: int) -> None:
        if written := written_number(text):
            for trait in _traits(text, written):
                self._examples.setdefault(trait, text)
            if written.currency:
                self._currencies.add(written.currency)
            if not (written.unit or written.is_padded) or self._is_measure:
                self._numbers += count
                self._lengths.add(len(text))
                return
        elif self._is_measure and _HEXADECIMAL.fullmatch(text):
            self._examples.setdefault(_Trait.HEXADECIMAL, text)
            self._numbers += count
            return
        elif text:
            self._examples.setdefault(_Trait.WORD, text)
        if text not in ABSENT:
            self._words += count
            self._different_words += 1

    def _has(self, *traits: _Trait) -> bool:
        return any(trait in self._examples for trait in traits)

    @property
    def _is_numeric(self) -> bool:
        """Whether a reader would take the column for one of numbers, and so be surprised by text in it."""
        return self._numbers > self._words or (self._is_measure and self._numbers == self._words > 0)

    @property
    def _is_amount(self) -> bool:
        return self._is_measure or self._has(_Trait.MONEY)

    def decimals(self) -> set[str]:
        """Returns the decimal marks that its cells prove."""
        marks = {POINT: _Trait.DECIMAL_POINT, COMMA: _Trait.DECIMAL_COMMA}
        return {mark for mark, trait in marks.items() if self._is_numeric and self._has(trait)}

    def kind(self, is_forced: bool, decimal: str | None, decimal_of_table: str | None) -> NumberKind:
        """Settles how the cells are read.

        `decimal` is the caller's word, and `decimal_of_table` what the other columns show.
        """
        settled = decimal or self._own_decimal(decimal_of_table)
        if is_forced and settled is None and self._has(_Trait.AMBIGUOUS_COMMA):
            raise InputError(self._about(_either_way(self._examples[_Trait.AMBIGUOUS_COMMA])))
        takes_plus = self._is_amount or self._has(_Trait.NEGATIVE, _Trait.FRACTION)
        is_spelled = self._has(_Trait.SPELLED) or (takes_plus and self._has(_Trait.PLUS))
        is_spelled = is_spelled or (settled == COMMA and self._has(_Trait.AMBIGUOUS_POINT))
        is_respelled = is_forced or (is_spelled and self._may_be_respelled(is_told=decimal is not None))
        return NumberKind(self._is_text, is_respelled, is_forced, settled, takes_plus, refuses_comma=decimal == POINT)

    def _own_decimal(self, decimal_of_table: str | None) -> str | None:
        if proven := self.decimals():
            return proven.pop() if len(proven) == 1 else None
        if self._has(_Trait.AMBIGUOUS_POINT) and self._has(_Trait.AMBIGUOUS_COMMA):
            return None
        if self._has(_Trait.AMBIGUOUS_COMMA) and self._currencies & _CURRENCIES_WITH_POINT:
            return POINT
        return decimal_of_table if self._is_amount else None

    def _may_be_respelled(self, is_told: bool) -> bool:
        """Codes such as 555.123.456 and lists such as 1,2 can pass for numbers, so those need more to go by."""
        if not self._is_numeric or len(self._currencies) > 1:
            return False
        if self._is_amount or is_told:
            return True
        is_code = titles.is_code(self._name) or (len(self._lengths) == 1 and not self._has(_Trait.FRACTION))
        return self._numbers > 9 * self._words and not is_code

    def remarks(self, kind: NumberKind, has_semicolons: bool) -> Iterator[str]:
        """Yields warnings on cells that are not read as they are written, or not as a reader would expect."""
        is_odd_amount = self._is_measure and any(map(str.isdecimal, self._examples.get(_Trait.WORD, "")))
        if not (self._is_numeric or kind.is_forced or is_odd_amount):
            return
        examples = {trait: self._examples[trait] for trait in _Trait if trait in self._examples}
        read = {trait: text for trait, text in examples.items() if not isinstance(kind.value(text), str)}
        left = [text for trait, text in examples.items() if trait not in read]
        if left and (kind.is_forced or not self._may_be_meant_as_text()):
            yield self._about(self._why_text(left[0], kind))
        if _Trait.AMBIGUOUS_POINT in read and kind.decimal is None and self._doubts_points(has_semicolons):
            text = read[_Trait.AMBIGUOUS_POINT]
            advice = "if its point groups thousands, give --decimal , and otherwise --decimal ."
            yield self._about(f"{text!r:.60} is read as {kind.value(text)}; {advice}")
        elif changed := [text for text in read.values() if self._is_worth_telling(text, kind)]:
            yield self._about(f"{changed[0]!r:.60} is read as the number {kind.value(changed[0])}")
        if kind.is_forced and len(self._currencies) > 1:
            yield self._about(f"amounts in {self._listed_currencies()} are now numbers that do not tell which")

    def _may_be_meant_as_text(self) -> bool:
        """Where cells have kinds, whole numbers in quotes are most often codes."""
        are_quoted_codes = not self._is_text and set(self._examples) == {_Trait.WHOLE} and not self._has_own_numbers
        return titles.is_code(self._name) or (are_quoted_codes and not self._is_measure)

    def _is_worth_telling(self, text: str, kind: NumberKind) -> bool:
        return not kind.is_forced and kind.value(text) != typed(text)

    def _doubts_points(self, has_semicolons: bool) -> bool:
        """A program that writes 950 without decimals would write 12.5 and not 12.500."""
        is_uneven = self._has(_Trait.WHOLE) and self._has(_Trait.NEEDLESS_ZERO)
        return has_semicolons or is_uneven or self._has(_Trait.MONEY, _Trait.DECIMAL_COMMA)

    def _why_text(self, text: str, kind: NumberKind) -> str:
        """Explains why a cell stays text. It names a flag only after trying what that flag would do."""
        written = written_number(text)
        stays = f"cells such as {text!r:.60} stay text"
        forced = replace(kind, is_respelled=True, is_forced=True, decimal=kind.decimal or POINT)
        flag = f"--numbers {quote(self._name):.70}"
        if isinstance(forced.value(text), str):
            return stays
        if len(self._currencies) > 1:
            return f"{stays}, since it mixes {self._listed_currencies()}; {flag} reads them as numbers all the same"
        if written and written.is_ambiguous and COMMA in written.digits and kind.decimal is None:
            return f"{stays}, since {_either_way(text)}"
        if written and written.is_huge:
            return f"{stays}, since 64 bits cannot hold their digits; {flag} reads them as the nearest floats"
        return f"{stays}; {flag} reads them as numbers"

    def _listed_currencies(self) -> str:
        return " and ".join(sorted(self._currencies)[:4])

    def _about(self, remark: str) -> str:
        return f"in the column {self._name!r:.60}, {remark}"


def _either_way(text: str) -> str:
    return f"{text!r:.60} can be read in two ways; give --decimal . if its comma groups thousands, or else --decimal ,"
