"""Running totals of weights by key, for many changes at once."""

from collections.abc import Hashable, Sequence

import numpy as np

from gss_stream.graph.history import ends_of_runs
from gss_stream.kernels.arrays import Indices


class Totals:
    """It numbers its keys. A key whose total is 0 is forgotten by `release`, and its number is used again."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._keys: list[Hashable] = []  # by number
        self._free: list[int] = []
        self.totals = np.zeros(0, np.int64)  # by number

    def __len__(self) -> int:
        return len(self._numbers)

    def numbers_of(self, keys: Sequence[Hashable]) -> Indices:
        """The keys must be distinct."""
        numbers = self._numbers
        new = [key for key in keys if key not in numbers]
        reused = [self._free.pop() for _ in range(min(len(new), len(self._free)))]
        for number, key in zip(reused, new):
            self._keys[number] = key
        numbers.update(zip(new, [*reused, *range(len(self._keys), len(self._keys) + len(new))]))
        self._keys += new[len(reused) :]
        self.totals = grown(self.totals, len(self._keys))
        return np.fromiter(map(numbers.__getitem__, keys), np.int64, len(keys))

    def release(self, numbers: Indices) -> list[int]:
        """Forgets those of some distinct numbers whose total is 0, and returns them."""
        gone = numbers[self.totals[numbers] == 0].tolist()
        for number in gone:
            del self._numbers[self._keys[number]]
            self._keys[number] = None
        self._free += gone
        return gone


def grown(totals: Indices, size: int) -> Indices:
    return totals if len(totals) >= size else np.append(totals, np.zeros(size, np.int64))


def add_in_turn(totals: Indices, numbers: Indices, weights: Indices) -> Indices:
    """Adds each weight to the total with its number, and returns the total after each. Equal numbers stand together."""
    lasts = np.flatnonzero(ends_of_runs(numbers))
    so_far = np.cumsum(weights)
    of_earlier_numbers = np.append(0, so_far[lasts[:-1]])
    running = so_far + np.repeat(totals[numbers[lasts]] - of_earlier_numbers, np.diff(lasts, prepend=-1))
    totals[numbers[lasts]] = running[lasts]
    return running
