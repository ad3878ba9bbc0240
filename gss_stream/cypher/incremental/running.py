"""The aggregates as values come and go: a small class for the state of one group. Their twins are in `functions`.

Sums are exact, and rounded only when they are read. So they never drift, and do not depend on the order of the values.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from fractions import Fraction
from operator import itemgetter
from typing import Any, ClassVar, NamedTuple

from sortedcontainers import SortedList

from gss_stream.cypher.functions.aggregates import mean, percentile_between, percentile_place
from gss_stream.cypher.functions.values import NUMBERS, Duration, UndefinedError, checked_number, described
from gss_stream.cypher.incremental.work import add_weight
from gss_stream.cypher.parse.syntax import Expression


class Ranked(NamedTuple):
    """A value as an aggregate holds it."""

    order: tuple[Any, ...]
    spelling: str  # It settles the order of equal values, such as 1 and 1.0.
    code: Any


class Running(ABC):
    """Nulls, and under DISTINCT repeats, never reach it. Within a tick, values come before others go."""

    __slots__ = ()
    kinds_taken: ClassVar[frozenset[type] | None] = None  # None is any
    holds_values: ClassVar[bool] = False  # If so, it is given each as a `Ranked`.
    gives_codes: ClassVar[bool] = False

    @abstractmethod
    def __init__(self, call: Expression) -> None: ...

    @classmethod
    def check(cls, name: str, values: list[Any], *further: list[Any]) -> None:
        """Raises UndefinedError for a value that it cannot take."""
        taken = cls.kinds_taken
        if taken and not {*map(type, values)} <= taken | {type(None)}:
            unfit = next(value for value in values if value is not None and type(value) not in taken)
            raise UndefinedError(f"{name} needs numbers, not {described(unfit)}")

    @abstractmethod
    def add(self, weight: int, value: Any, *further: Any) -> None: ...

    @abstractmethod
    def result(self) -> Any: ...


class Sum(Running):
    """The total of the finite numbers is `_scaled` divided by 2 to the power of `_shift`."""

    __slots__ = ("_count", "_floats", "_others", "_scaled", "_shift")
    kinds_taken = NUMBERS | {Duration}

    def __init__(self, call: Expression) -> None:
        self._count = self._floats = self._scaled = self._shift = 0
        self._others: Counter[Any] | None = None  # the infinities and NaN by their names, and the parts of durations

    def add(self, weight: int, value: Any, *further: Any) -> None:
        self._count += weight
        if type(value) is int:
            self._scaled += weight * value << self._shift
        elif type(value) is float and math.isfinite(value):
            self._floats += weight
            numerator, denominator = value.as_integer_ratio()
            shift = denominator.bit_length() - 1
            if shift > self._shift:
                self._scaled, self._shift = self._scaled << shift - self._shift, shift
            self._scaled += weight * numerator << self._shift - shift
        else:
            self._others = self._others or Counter()
            parts = {"durations": 1, **value._asdict()} if type(value) is Duration else {repr(value): 1}
            self._others.update({name: weight * part for name, part in parts.items()})

    def _total(self) -> Any:
        if others := self._others:
            if others["durations"] == self._count > 0:
                return Duration(*map(others.__getitem__, Duration._fields))
            if others["durations"]:
                raise UndefinedError("a sum cannot have both numbers and durations")
            if not_finite := [float(name) for name in ("inf", "-inf", "nan") if others[name]]:
                return sum(not_finite)
        if not self._floats:
            return self._scaled >> self._shift
        try:
            return self._scaled / (1 << self._shift)
        except OverflowError:
            return math.inf if self._scaled > 0 else -math.inf

    def result(self) -> Any:
        return checked_number(self._total())


class Average(Sum):
    __slots__ = ()

    def result(self) -> Any:
        return mean(self._total(), self._count) if self._count else None


class SampleDeviation(Running):
    __slots__ = ("_count", "_not_finite", "_squares", "_total")
    kinds_taken = NUMBERS
    _degrees_lost = 1

    def __init__(self, call: Expression) -> None:
        self._count = self._not_finite = 0
        self._total = self._squares = Fraction()

    def add(self, weight: int, value: Any, *further: Any) -> None:
        self._count += weight
        if math.isfinite(value):
            exact = Fraction(value)
            self._total += weight * exact
            self._squares += weight * exact * exact
        else:
            self._not_finite += weight

    def result(self) -> Any:
        if self._count < 2:
            return 0.0
        if self._not_finite:
            return math.nan
        try:
            return math.sqrt((self._squares - self._total**2 / self._count) / (self._count - self._degrees_lost))
        except OverflowError:
            return math.inf


class PopulationDeviation(SampleDeviation):
    __slots__ = ()
    _degrees_lost = 0


class _InOrder(Running):
    __slots__ = ("_values",)
    holds_values = True

    def __init__(self, call: Expression) -> None:
        self._values = SortedList()

    def add(self, weight: int, value: Any, *further: Any) -> None:
        for _ in range(weight):
            self._values.add(value)
        for _ in range(-weight):
            self._values.remove(value)


class Minimum(_InOrder):
    __slots__ = ()
    gives_codes = True
    _place = 0

    def result(self) -> Any:
        return self._values[self._place].code if self._values else None


class Maximum(Minimum):
    __slots__ = ()
    _place = -1


class DiscretePercentile(_InOrder):
    """A group's percentile is the lowest that came with one of its values."""

    __slots__ = ("_shares",)
    kinds_taken = NUMBERS
    gives_codes = True

    def __init__(self, call: Expression) -> None:
        super().__init__(call)
        self._shares: dict[float, int] = {}

    @classmethod
    def check(cls, name: str, values: list[Any], *further: list[Any]) -> None:
        super().check(name, values)
        for value, share in zip(values, further[0]):
            if value is not None and (type(share) not in NUMBERS or not 0 <= share <= 1):
                raise UndefinedError(f"{name} needs a percentile from 0 to 1, not {described(share)}")

    def add(self, weight: int, value: Any, *further: Any) -> None:
        super().add(weight, value)
        add_weight(self._shares, _number_of(further[0]), weight)

    def result(self) -> Any:
        return self._values[percentile_place(len(self._values), min(self._shares))].code if self._values else None


class ContinuousPercentile(DiscretePercentile):
    __slots__ = ()
    gives_codes = False

    def result(self) -> Any:
        if not self._values:
            return None
        return percentile_between(lambda place: _number_of(self._values[place]), len(self._values), min(self._shares))


def _number_of(value: Ranked) -> float:
    """The order of a number is its kind's rank and then the number. That of NaN is only a rank."""
    return value.order[1] if value.order[1:] else math.nan


class Collect(Running):
    """Its list is in the order of the ORDER BY before it, and then in that of the values."""

    __slots__ = ("_descending", "_weights")
    holds_values = gives_codes = True

    def __init__(self, call: Expression) -> None:
        self._descending = call.value.descending
        self._weights: dict[tuple[Ranked, ...], int] = {}

    def add(self, weight: int, value: Any, *further: Any) -> None:
        add_weight(self._weights, (value, *further), weight)

    def result(self) -> Any:
        entries = sorted(self._weights, key=itemgetter(0))
        for place in range(len(self._descending), 0, -1):
            entries.sort(key=lambda entry: entry[place].order, reverse=self._descending[place - 1])
        return list, *(entry[0].code for entry in entries for _ in range(self._weights[entry]))


# By name, as in `AGGREGATES`. Counts are kept in arrays, for all groups at once.
RUNNING: dict[str, type[Running]] = {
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
