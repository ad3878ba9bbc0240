"""Keeping the parts of a table between the pass that looks at them and the pass that reads them."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from tempfile import SpooledTemporaryFile
from typing import Any, TypeVar

Part = TypeVar("Part")
_PARTS_AS_THEY_ARE = 12  # about 3 MB of text
_MEMORY_BYTES = 64 << 20
_LONG = 100  # cells


class _Joined:
    """A long list of texts as one text, which is pickled many times as fast."""

    def __init__(self, text: str) -> None:
        self._text = text

    def __reduce__(self) -> tuple[Any, ...]:
        return str.split, (self._text, "\0")


def packed(column: Any) -> Any:
    """Makes a stand-in for a column, which `held_until` gives back as the column."""
    if isinstance(column, list | tuple) and len(column) > _LONG:
        try:
            text = "\0".join(column)
        except TypeError:
            return column
        if text.count("\0") == len(column) - 1:
            return _Joined(text)
    return column


def held_until(
    parts: Iterable[Part], when_all_are_seen: Callable[[], None], pack: Callable[[Part], Part] | None = None
) -> Iterator[Part]:
    """Takes all parts, makes that call, and then yields them. A pipe could not be read a second time.

    The later parts of a large table wait in a temporary file, so that publishing it takes little memory. `pack` may
    give those their `packed` columns.
    """
    remaining = iter(parts)
    first = list(islice(remaining, _PARTS_AS_THEY_ARE))
    with SpooledTemporaryFile(_MEMORY_BYTES) as file:
        count = 0
        for part in remaining:
            pickle.dump(pack(part) if pack else part, file, pickle.HIGHEST_PROTOCOL)
            count += 1
        when_all_are_seen()
        while first:
            yield first.pop(0)
        file.seek(0)
        for _ in range(count):
            yield pickle.load(file)
