"""The rows of a Cypher watch that come and go at one time, as plain values."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

_COUNTED_ROWS = 1_000_000  # that a counting watch holds, to tell which of them have not changed
as_text = json.JSONEncoder(sort_keys=True, check_circular=False).encode


@dataclass
class RowChanges:
    """A row that both goes and comes has not changed."""

    moment: int  # at which it happens, or before which the time passes
    time: float | None = None
    is_time_passing: bool = False
    turn: float | None = None  # the clock itself, which for a comparison with > is just after the time
    failures: list[str] = field(default_factory=list)
    found: list[int] = field(default_factory=lambda: [0, 0])  # the rows that went and that came, changed or not
    _balance: Counter[Any] = field(default_factory=Counter)
    _rows: dict[str, list[Any]] = field(default_factory=dict)
    _settled: list[int] = field(default_factory=lambda: [0, 0])

    def __bool__(self) -> bool:
        return any(self._balance.values()) or any(self._settled) or bool(self.failures)

    def add(self, row: list[Any], weight: int, only_counts: bool) -> None:
        text = as_text(row)
        self._balance[hash(text) if only_counts else text] += weight
        self.found[weight > 0] += abs(weight)
        if not only_counts:
            self._rows[text] = row
        elif len(self._balance) >= _COUNTED_ROWS:
            self._settled, self._balance = self.counts(), Counter()

    def take_in(self, later: "RowChanges") -> None:
        """Makes one change of two."""
        self._balance.update(later._balance)  # noqa: SLF001
        self._rows |= later._rows  # noqa: SLF001
        self._settled = [own + other for own, other in zip(self._settled, later._settled)]  # noqa: SLF001
        self.failures += later.failures
        self.time, self.turn = later.time, later.turn
        self.is_time_passing &= later.is_time_passing

    def counts(self) -> list[int]:
        """How many rows vanish, and how many appear."""
        return [self._settled[0] + (-self._balance).total(), self._settled[1] + (+self._balance).total()]

    def weighted(self) -> Iterator[tuple[list[Any], int]]:
        """Each row that changes, in an order that depends on the rows alone."""
        return ((self._rows[text], weight) for text, weight in sorted(self._balance.items()) if weight)

    def listed(self) -> list[list[list[Any]]]:
        """The rows that vanish, and those that appear."""
        rows = list(self.weighted())
        return [[row for row, weight in rows for _ in range(sign * weight)] for sign in (-1, 1)]
