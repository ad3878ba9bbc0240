"""The aggregates. To add one, enter its class in `AGGREGATES`, and its twin for watches in `RUNNING`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gss_stream.cypher.functions.durations import added, scaled
from gss_stream.cypher.functions.float_sums import add_floats
from gss_stream.cypher.functions.values import (
    LIST_OF,
    NUMBERS,
    VALUE,
    Duration,
    UndefinedError,
    checked_number,
    described,
    once_for_each_object,
    size_of,
    sort_key,
    total_size,
)
from gss_stream.kernels.arrays import Indices

_STATE_BYTES = 80
_SAFE_INTEGERS = 2**62


class Aggregate(ABC):
    """An aggregate function, with a state for each group. Nulls, and under DISTINCT repeats, never reach it."""

    operands: ClassVar[int] = 1
    ignores_repeats: ClassVar[bool] = False  # If so, a search may find each row only once.

    def __init__(self, name: str) -> None:
        self._name = name
        self._states: list[Any] = []
        self._value_bytes = 0  # of what the states hold, where that can be large

    @staticmethod
    def gives(kinds: Sequence[str]) -> str:
        """What its result is known to be, from what its operands are."""
        return VALUE

    @property
    def nbytes(self) -> int:
        return _STATE_BYTES * len(self._states) + self._value_bytes

    def grow(self, group_count: int) -> None:
        self._states += [self._new_state() for _ in range(group_count - len(self._states))]

    def _new_state(self) -> Any:
        return None

    @abstractmethod
    def add(self, groups: list[int], values: list[Any], *further: list[Any]) -> None:
        """Each value goes to the group beside it. It raises UndefinedError for one that it cannot take."""

    def add_numbers(self, groups: Indices, numbers: np.ndarray, *further: list[Any]) -> None:
        """The same for an array of integers or of floats, which a subclass may take more quickly."""
        self.add(groups.tolist(), numbers.tolist(), *further)

    def results(self, counts: list[int]) -> list[Any]:
        """The result of each group. `counts` says how many values each has had."""
        return self._states

    def _check_numbers(self, values: list[Any]) -> None:
        for value in values:
            if type(value) not in NUMBERS:
                raise UndefinedError(f"{self._name} needs numbers, not {described(value)}")


class Sum(Aggregate):
    """It keeps the sum of the floats in an array, and in the states that of the integers or the durations."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._floats, self._errors = np.zeros(0), np.zeros(0)
        self._has_floats = np.zeros(0, bool)

    def grow(self, group_count: int) -> None:
        super().grow(group_count)
        if group_count > len(self._floats):
            self._floats = np.append(self._floats, np.zeros(group_count))
            self._errors = np.append(self._errors, np.zeros(group_count))
            self._has_floats = np.append(self._has_floats, np.zeros(group_count, bool))

    def add(self, groups: list[int], values: list[Any], *_: list[Any]) -> None:
        floats = [place for place, value in enumerate(values) if type(value) is float]
        if floats:
            self.add_numbers(np.array(groups)[floats], np.array([values[place] for place in floats]))
        for group, value in zip(groups, values):
            if type(value) is not float:
                self._states[group] = self._plus(self._states[group], value)

    def _plus(self, total: Any, value: Any) -> Any:
        if type(value) is Duration and type(total) is not int:
            return added(total, value) if total else value
        self._check_numbers([value, total or 0])
        return (total or 0) + value

    def add_numbers(self, groups: Indices, numbers: np.ndarray, *_: list[Any]) -> None:
        if numbers.dtype.kind == "f":
            add_floats(self._floats, self._errors, groups.astype(np.int64), numbers.astype(np.float64))
            self._has_floats[groups] = True
        elif np.abs(numbers, dtype=np.float64).sum() < _SAFE_INTEGERS:
            distinct, places = np.unique(groups, return_inverse=True)
            sums = np.zeros(len(distinct), np.int64)
            np.add.at(sums, places, numbers)
            super().add_numbers(distinct, sums)
        else:
            super().add_numbers(groups, numbers)

    def _totals(self) -> list[Any]:
        parts = zip(self._states, self._floats.tolist(), self._errors.tolist(), self._has_floats.tolist())
        return [self._total(*each) for each in parts]

    def _total(self, exact: Any, floats: float, error: float, has_floats: bool) -> Any:
        if not has_floats:
            return 0 if exact is None else exact
        total = floats if exact is None else self._plus(exact, floats)
        return math.fsum([exact or 0, floats, error]) if math.isfinite(total + error) else total

    def results(self, counts: list[int]) -> list[Any]:
        return list(map(checked_number, self._totals()))


class Average(Sum):
    def results(self, counts: list[int]) -> list[Any]:
        return [mean(total, count) if count else None for total, count in zip(self._totals(), counts)]


def mean(total: Any, count: int) -> Any:
    return scaled(total, 1, count) if type(total) is Duration else total / count


class _Best(NamedTuple):
    key: Any
    value: Any
    size: int


class Minimum(Aggregate):
    ignores_repeats = True
    _sign = 1

    @staticmethod
    def gives(kinds: Sequence[str]) -> str:
        return kinds[0]

    def add(self, groups: list[int], values: list[Any], *_: list[Any]) -> None:
        measured = once_for_each_object(lambda value: _Best(sort_key(value), value, size_of(value)), values)
        for group, new in zip(groups, measured):
            best = self._states[group]
            if best is None or self._is_better(new.key, best.key):
                self._states[group] = new
                self._value_bytes += 2 * (new.size - (best.size if best else 0))

    def results(self, counts: list[int]) -> list[Any]:
        return [best.value if best else None for best in self._states]

    def add_numbers(self, groups: Indices, numbers: np.ndarray, *_: list[Any]) -> None:
        """Only the best of each group goes on. NumPy too sorts NaN above all numbers."""
        best_first = np.argsort(numbers, kind="stable")[:: self._sign]
        distinct, firsts = np.unique(groups[best_first], return_index=True)
        super().add_numbers(distinct, numbers[best_first[firsts]])

    def _is_better(self, key: Any, best_key: Any) -> bool:
        return key < best_key


class Maximum(Minimum):
    _sign = -1

    def _is_better(self, key: Any, best_key: Any) -> bool:
        return key > best_key


class _KeepsValues(Aggregate):
    """The state of a group is the list of its values."""

    def _new_state(self) -> Any:
        return []

    def add(self, groups: list[int], values: list[Any], *_: list[Any]) -> None:
        self._value_bytes += total_size(values)
        for group, value in zip(groups, values):
            self._states[group].append(value)


class Collect(_KeepsValues):
    @staticmethod
    def gives(kinds: Sequence[str]) -> str:
        return LIST_OF.get(kinds[0], VALUE)


class SampleDeviation(_KeepsValues):
    _degrees_lost = 1

    def add(self, groups: list[int], values: list[Any], *_: list[Any]) -> None:
        self._check_numbers(values)
        super().add(groups, values)

    def results(self, counts: list[int]) -> list[Any]:
        with np.errstate(all="ignore"):
            return [
                float(np.std(values, ddof=self._degrees_lost)) if len(values) > 1 else 0.0 for values in self._states
            ]


class PopulationDeviation(SampleDeviation):
    _degrees_lost = 0


class DiscretePercentile(_KeepsValues):
    """A group's percentile is the one that came with its first value."""

    operands = 2

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._shares: dict[int, float] = {}

    def add(self, groups: list[int], values: list[Any], *further: list[Any]) -> None:
        self._check_numbers(values)
        for group, share in zip(groups, further[0]):
            if type(share) not in NUMBERS or not 0 <= share <= 1:
                raise UndefinedError(f"{self._name} needs a percentile from 0 to 1, not {described(share)}")
            self._shares.setdefault(group, share)
        super().add(groups, values)

    def results(self, counts: list[int]) -> list[Any]:
        return [
            self._at(sorted(values, key=sort_key), self._shares[group]) if values else None
            for group, values in enumerate(self._states)
        ]

    def _at(self, values: list[Any], share: float) -> Any:
        return values[percentile_place(len(values), share)]


class ContinuousPercentile(DiscretePercentile):
    def _at(self, values: list[Any], share: float) -> Any:
        return percentile_between(values.__getitem__, len(values), share)


def percentile_place(count: int, share: float) -> int:
    return max(math.ceil(share * count) - 1, 0)


def percentile_between(value_at: Callable[[int], Any], count: int, share: float) -> float:
    place = share * (count - 1)
    below, above = math.floor(place), math.ceil(place)
    if below == above:
        return float(value_at(below))
    return value_at(below) * (above - place) + value_at(above) * (place - below)


# By name, in lower case. `count` needs no class, since the values of each group are counted for every aggregate.
AGGREGATES: dict[str, type[Aggregate] | None] = {
    "count": None,
    "sum": Sum,
    "min": Minimum,
    "max": Maximum,
    "avg": Average,
    "collect": Collect,
    "stdev": SampleDeviation,
    "stdevp": PopulationDeviation,
    "percentiledisc": DiscretePercentile,
    "percentilecont": ContinuousPercentile,
}
