"""A query vertex that may have any of several types, as in `a:A|B`.

The choice is packed into one negative type code, so it goes wherever a query's plain type does. Its low bits hold the
codes side by side, and the bits above those say how many there are.
"""

from collections.abc import Collection
from typing import Any

CHOICE = -(1 << 30)  # Each choice has a code at or below this.
_CODE_BITS = 27
MOST_CHOICES = 9


def choices_in(name: str) -> list[str]:
    """The names that a type's name offers: A and B for "A|B", and otherwise only itself."""
    parts = list(dict.fromkeys(name.split("|")))
    return parts if all(parts) else [name]


def highest_code(count: int) -> int:
    """Of a type in a choice among so many."""
    return (1 << _CODE_BITS // count) - 1


def choice_of(codes: Collection[int]) -> int:
    """Packs two or more distinct codes. Their order makes no difference."""
    width = _CODE_BITS // len(codes)
    packed = sum(code << place * width for place, code in enumerate(sorted(codes)))
    return CHOICE - ((len(codes) - 2) << _CODE_BITS | packed)


def is_among(choice: Any, code: Any) -> Any:
    """Whether a type is one of a choice's. Arrays will do too."""
    packed = CHOICE - choice
    count = (packed >> _CODE_BITS) + 2
    width = _CODE_BITS // count
    found = packed < 0
    for place in range(MOST_CHOICES):
        found = found | ((place < count) & (packed & (1 << width) - 1 == code))
        packed = packed >> width
    return found
