"""A decimal with more digits than a float has."""

import math
from decimal import Decimal
from typing import Any, Self

from gss_stream.events.property_events import INTEGERS

_WHOLE_IN_FLOAT = 10**16


class WideDecimal(float):
    """The nearest float, as an amount needs. It keeps its `digits`, which an id needs and equality goes by."""

    digits: str

    def __new__(cls, digits: str) -> Self:
        number = super().__new__(cls, digits)
        number.digits = digits
        return number

    def __eq__(self, other: object) -> bool:
        if isinstance(other, WideDecimal):
            return Decimal(self.digits) == Decimal(other.digits)
        if isinstance(other, str):
            return self.digits == other
        if isinstance(other, int):
            return Decimal(self.digits) == other
        return float(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(float(self))


# JMESPath's functions tell a number by the name of its class.
WideDecimal.__name__ = "float"


def as_number(decimal: Decimal) -> int | float | str:
    """Returns a decimal as a number, or as text if it lies beyond every float."""
    digits = f"{decimal:f}"
    nearest = float(digits)
    if not math.isfinite(nearest):
        return digits
    if "." not in digits:
        return int(decimal) if int(decimal) in INTEGERS else WideDecimal(digits)
    is_exact = abs(nearest) < _WHOLE_IN_FLOAT and Decimal(repr(nearest)) == decimal
    return nearest if is_exact else WideDecimal(digits)


def with_all_digits(value: Any) -> Any:
    """Replaces each wide decimal by its digits, since two ids may have the same nearest float."""
    if isinstance(value, dict):
        return {name: with_all_digits(inner) for name, inner in value.items()}
    if isinstance(value, list):
        return list(map(with_all_digits, value))
    return value.digits if isinstance(value, WideDecimal) else value
