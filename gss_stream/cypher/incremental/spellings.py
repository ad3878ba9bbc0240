"""Values that DISTINCT takes for one, though they do not behave alike: 5 / 2 is 2, and 5.0 / 2 is 2.5."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from gss_stream.cypher.run.row_batch import Column, Elements


def has_one_spelling(column: Column) -> bool:
    """Whether its values are of kinds in which those that are equal are the same."""
    if isinstance(column, np.ndarray):
        return column.dtype.kind in "ib"
    return isinstance(column, Elements) or {*map(type, column)} <= {str, int, bool, type(None)}


class Spellings:
    """How often each spelling of each key is there. The one that is shown depends only on that, not on the past."""

    def __init__(self) -> None:
        self._held: dict[Hashable, dict[str, tuple[Any, int]]] = {}

    def __len__(self) -> int:
        return len(self._held)

    def add(self, key: Hashable, spelling: Any, weight: int) -> None:
        held, text = self._held.setdefault(key, {}), repr(spelling)
        first, had = held.pop(text, (spelling, 0))
        if had + weight:
            held[text] = first, had + weight
        if not held:
            del self._held[key]

    def shown(self, key: Hashable) -> Any:
        """The same object for as long as it stays. None if the key is not there."""
        held = self._held.get(key)
        return held[min(held)][0] if held else None
