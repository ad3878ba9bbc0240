"""Numbers as people write them: with groups of digits, a decimal comma, a currency or a unit."""

import math
import re
from typing import NamedTuple

from gss_stream.events.property_events import INTEGERS

POINT, COMMA = ".", ","
_CODES = (
    "AED|ARS|AUD|BGN|BRL|BTC|CAD|CHF|CLP|CNY|COP|CZK|DKK|EGP|ETH|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KES|KRW|MXN|MYR"
    "|NGN|NOK|NZD|PHP|PKR|PLN|RMB|RON|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|USDC|USDT|VND|ZAR"
)
_CURRENCY = re.compile(rf"[A-Z]{{0,2}}[$¢£¥฿\u20a0-\u20c0￥]|{_CODES}|(?:[Kk]r|Rs|Fr)\.?|Rp|RM|zł|Kč|Ft|lei|元|円")
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY.pattern}|[^\W\d_]{{1,4}}\.?(?= )|[^\W\d_]{{1,4}})? ?(?P<inner_sign>[-+]?)"
    r"(?P<digits>[.,]?[0-9]++(?:[.,' ][0-9]++)*+)(?P<exponent>[eE][-+]?[0-9]{1,3})?(?:[.,]--?)?"
    r" ?(?P<after>[^-+.,0-9 ][^-+0-9 ]{0,11})?(?P<last_sign>-?)"
)
_PLAIN_MARKS = str.maketrans("\xa0\u202f\u2009\u2019\u2212\u2013", "   '--")
_PLAIN_MARKS |= {code + 0xFEE0: code for code in b"0123456789.,+-$"}  # the full-width forms of East Asia
# Groups have three digits, or in India two before the last.
_DIGITS = {
    POINT: re.compile(r"(?:[1-9]\d{0,2}([, '])\d{3}(?:\1\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3}|\d*)(?:\.\d+)?"),
    COMMA: re.compile(r"(?:[1-9]\d{0,2}([. '])\d{3}(?:\1\d{3})*|\d*)(?:,\d+)?"),
}
_ADDRESS = re.compile(r"(?:(?:1\d\d|2[0-4]\d|25[0-5]|\d\d?)(?:\.|\Z)){4}")
# These change the size or the sign of the number, so they cannot be dropped as a unit can.
_NO_UNITS = {"k", "m", "mm", "mn", "mio", "b", "bn", "thousand", "million", "billion", "cr", "dr"}
_LONGEST = 400  # characters


class WrittenNumber(NamedTuple):
    sign: str  # "-", "+" or empty
    digits: str  # with their marks
    exponent: str
    currency: str
    unit: str
    decimals: tuple[str, ...]  # the decimal marks under which the digits are a number

    @property
    def is_ambiguous(self) -> bool:
        """Whether its mark may be a decimal mark or group thousands, as in 12,500 and 12.500."""
        return len(self.decimals) > 1 and (POINT in self.digits or COMMA in self.digits)

    @property
    def is_padded(self) -> bool:
        return self.digits[0] == "0" and self.digits[1:2].isdecimal()

    @property
    def is_huge(self) -> bool:
        """Whether 64 bits would lose some digits before the decimal mark."""
        whole, mark, _ = self._plain(self.decimals[0]).partition(".")
        if mark:
            return len(whole) > 16
        return int(self.sign + whole) not in INTEGERS

    def _plain(self, decimal: str) -> str:
        return re.sub(rf"[^0-9{decimal}]", "", self.digits).replace(decimal, ".")

    def value(self, decimal: str | None) -> int | float | None:
        """Returns the number, or None if there is none. `decimal` is needed only where the digits are ambiguous."""
        mark = decimal if self.is_ambiguous else self.decimals[0]
        if mark is None:
            return None
        text = self.sign + self._plain(mark)
        if "." not in text and not self.exponent and int(text) in INTEGERS:
            return int(text)
        number = float(text + self.exponent)
        is_lost = number == 0 and bool(re.search("[1-9]", text))
        return number if math.isfinite(number) and not is_lost else None


def written_number(text: str) -> WrittenNumber | None:
    """Takes a number apart, or returns None for text that is no number in any spelling."""
    if len(text) > _LONGEST:
        return None
    text = text.strip() if text.isascii() else text.translate(_PLAIN_MARKS).strip()
    signs = ""
    if text.endswith(")") and text.count("(") == 1:  # Accountants write a loss as ($5) or $(5).
        text = text[:-1].replace("(", "")
        signs = "-"
    found = _NUMBER.fullmatch(text)
    if not found:
        return None
    signs += found["sign"] + found["inner_sign"] + found["last_sign"]
    digits, before, after = found["digits"], found["before"] or "", found["after"] or ""
    decimals = tuple(mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(digits))
    if len(signs) > 1 or not decimals or not _NO_UNITS.isdisjoint((before.lower(), after.lower())):
        return None
    if not (before or after) and digits.count(".") == 3 and _ADDRESS.fullmatch(digits):
        return None
    currency = " ".join(word for word in (before, after) if _CURRENCY.fullmatch(word))
    unit = "".join(word for word in (before, after) if not _CURRENCY.fullmatch(word))
    return WrittenNumber(signs, digits, found["exponent"] or "", currency, unit, decimals)
