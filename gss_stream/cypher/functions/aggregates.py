"""The aggregates. To add one, write its class and enter it in `AGGREGATES`."""

from abc import ABC, abstractmethod
from typing import Any

from gss_stream.cypher.functions.values import NUMBERS, UndefinedError, checked_number, described, size_of, sort_key

_STATE_BYTES = 80


class Aggregate(ABC):
    """An aggregate function, with a state for each group. Nulls, and under DISTINCT repeats, never reach it."""

    def __init__(self) -> None:
        self._states: list[Any] = []
        self._value_bytes = 0  # of what the states hold, where that can be large

    @property
    def nbytes(self) -> int:
        return _STATE_BYTES * len(self._states) + self._value_bytes

    def grow(self, group_count: int) -> None:
        self._states += [self._new_state() for _ in range(group_count - len(self._states))]

    def _new_state(self) -> Any:
        return None

    @abstractmethod
    def add(self, groups: list[int], values: list[Any]) -> None:
        """Each value goes to the group beside it. It raises UndefinedError for one that it cannot take."""

    def results(self, counts: list[int]) -> list[Any]:
        """The result of each group. `counts` says how many values each has had."""
        return self._states


class Sum(Aggregate):
    _name = "sum"

    def add(self, groups: list[int], values: list[Any]) -> None:
        check_numbers(self._name, values)
        totals = self._states
        for group, value in zip(groups, values):
            totals[group] = value if totals[group] is None else totals[group] + value

    def results(self, counts: list[int]) -> list[Any]:
        return [0 if total is None else checked_number(total) for total in self._states]


class Average(Sum):
    _name = "avg"

    def results(self, counts: list[int]) -> list[Any]:
        return [total / count if count else None for total, count in zip(self._states, counts)]


class Minimum(Aggregate):
    def add(self, groups: list[int], values: list[Any]) -> None:
        for group, value in zip(groups, values):
            best = self._states[group]
            if best is None or self._is_better(sort_key(value), sort_key(best)):
                self._states[group] = value
                self._value_bytes += size_of(value) - size_of(best)

    def _is_better(self, key: Any, best_key: Any) -> bool:
        return key < best_key


class Maximum(Minimum):
    def _is_better(self, key: Any, best_key: Any) -> bool:
        return key > best_key


class Collect(Aggregate):
    def _new_state(self) -> Any:
        return []

    def add(self, groups: list[int], values: list[Any]) -> None:
        self._value_bytes += sum(map(size_of, values))
        for group, value in zip(groups, values):
            self._states[group].append(value)


def check_numbers(aggregate: str, values: list[Any]) -> None:
    for value in values:
        if type(value) not in NUMBERS:
            raise UndefinedError(f"{aggregate} needs numbers, not {described(value)}")


# By name, in lower case. `count` needs no class, since the values of each group are counted for every aggregate.
AGGREGATES: dict[str, type[Aggregate] | None] = {
    "count": None,
    "sum": Sum,
    "min": Minimum,
    "max": Maximum,
    "avg": Average,
    "collect": Collect,
}
