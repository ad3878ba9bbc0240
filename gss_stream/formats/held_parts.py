"""Keeping the parts of a table between the pass that looks at them and the pass that reads them."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from tempfile import SpooledTemporaryFile
from typing import Any, TypeVar

Part = TypeVar("Part")
_MEMORY_BYTES = 64 << 20
_LONG = 100  # cells


class _Joined:
    """A long list of texts as one text, which is pickled many times as fast."""

    def __init__(self, text: str) -> None:
        self._text = text

    def __reduce__(self) -> tuple[Any, ...]:
        return str.split, (self._text, "\0")


def packed(column: Any) -> Any:
    """A stand-in for a column, which `held_until` gives back as the column."""
    if isinstance(column, list | tuple) and len(column) > _LONG:
        try:
            text = "\0".join(column)
        except TypeError:
            return column
        if text.count("\0") == len(column) - 1:
            return _Joined(text)
    return column


def held_until(parts: Iterable[Part], when_all_are_seen: Callable[[], None]) -> Iterator[Part]:
    """Takes all parts, makes that call, and then yields them. A pipe could not be read a second time.

    The parts of a large table wait in a temporary file, so that publishing it takes little memory.
    """
    with SpooledTemporaryFile(_MEMORY_BYTES) as file:
        count = 0
        for part in parts:
            pickle.dump(part, file, pickle.HIGHEST_PROTOCOL)
            count += 1
        when_all_are_seen()
        file.seek(0)
        for _ in range(count):
            yield pickle.load(file)
