"""The rows of a Cypher watch that come and go at one time, as plain values."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from gss_stream.cypher.incremental.work import add_weight

_COUNTED_ROWS = 1_000_000  # that a counting watch holds, to tell which of them have not changed
as_text = json.JSONEncoder(sort_keys=True, check_circular=False).encode


@dataclass(slots=True)
class RowChanges:
    """A row that both goes and comes has not changed."""

    moment: int  # at which it happens, or before which the time passes
    time: float | None = None
    is_time_passing: bool = False
    turn: float | None = None  # the clock itself, which for a comparison with > is just after the time
    failures: Sequence[str] = ()
    found: list[int] = field(default_factory=lambda: [0, 0])  # the rows that went and that came, changed or not
    _balance: dict[Any, int] = field(default_factory=dict)  # by the text of each row that changes, or by its hash
    _rows: dict[str, list[Any]] = field(default_factory=dict)
    _settled: tuple[int, int] = 0, 0

    def __bool__(self) -> bool:
        return bool(self._balance or self.failures) or any(self._settled)

    def add(self, row: list[Any], weight: int, only_counts: bool) -> None:
        text = as_text(row)
        add_weight(self._balance, hash(text) if only_counts else text, weight)
        self.found[weight > 0] += abs(weight)
        if not only_counts:
            self._rows[text] = row
        elif len(self._balance) >= _COUNTED_ROWS:
            self._settled, self._balance = self.counts(), {}

    def take_in(self, later: "RowChanges") -> None:
        """Makes one change of two."""
        for key, weight in later._balance.items():  # noqa: SLF001
            add_weight(self._balance, key, weight)
        self._rows |= later._rows  # noqa: SLF001
        self._settled = self._settled[0] + later._settled[0], self._settled[1] + later._settled[1]  # noqa: SLF001
        self.failures = [*self.failures, *later.failures] if later.failures else self.failures
        self.time, self.turn = later.time, later.turn
        self.is_time_passing &= later.is_time_passing

    def counts(self) -> tuple[int, int]:
        """How many rows vanish, and how many appear."""
        appeared = sum(weight for weight in self._balance.values() if weight > 0)
        return self._settled[0] + appeared - sum(self._balance.values()), self._settled[1] + appeared

    def weighted(self) -> list[tuple[list[Any], int]]:
        """Each row that changes, in an order that depends on the rows alone."""
        return [(self._rows[text], weight) for text, weight in sorted(self._balance.items())]

    def listed(self) -> tuple[list[list[Any]], list[list[Any]]]:
        """The rows that vanish, and those that appear."""
        sides: tuple[list[list[Any]], list[list[Any]]] = [], []
        for row, weight in self.weighted():
            sides[weight > 0].extend([row] * abs(weight))
        return sides
