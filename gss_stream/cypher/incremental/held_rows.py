"""The rows that wait for further bindings of a pattern, under the elements that they give it."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterable
from operator import itemgetter

from gss_stream.cypher.incremental.codes import HeldRow
from gss_stream.cypher.incremental.work import add_weight

_time_of = itemgetter(0)


class HeldRows:
    """Weighted rows by key. It has no use for their times."""

    def __init__(self) -> None:
        self.count = 0
        self._rows: dict[Hashable, dict[HeldRow, int]] = {}

    def add(self, key: Hashable, row: HeldRow, weight: int, time: float = 0.0) -> None:
        rows = self._rows.get(key)
        if rows is None:
            rows = self._rows[key] = {}
        self.count += add_weight(rows, row, weight)
        if not rows:
            del self._rows[key]

    def under(self, key: Hashable, time: float = 0.0) -> Iterable[tuple[HeldRow, int]]:
        rows = self._rows.get(key)
        return rows.items() if rows else ()


class HeldRowsInTime(HeldRows):
    """Each key's rows are in the order of a time. So a hub's old rows cost a new edge nothing."""

    def __init__(self, before: float, after: float) -> None:
        """A row is wanted from so many seconds `before` the time that is asked for, to so many `after` it."""
        super().__init__()
        self._before, self._after = before, after
        self._weights: dict[HeldRow, int] = {}
        self._in_order: dict[Hashable, list[tuple[float, HeldRow]]] = {}

    def add(self, key: Hashable, row: HeldRow, weight: int, time: float = 0.0) -> None:
        if math.isnan(time):
            return
        growth = add_weight(self._weights, row, weight)
        self.count += growth
        if growth > 0:
            entries = self._in_order.setdefault(key, [])
            entries.insert(bisect_right(entries, time, key=_time_of), (time, row))
        elif growth < 0:
            entries = self._in_order[key]
            del entries[entries.index((time, row), bisect_left(entries, time, key=_time_of))]
            if not entries:
                del self._in_order[key]

    def under(self, key: Hashable, time: float = 0.0) -> Iterable[tuple[HeldRow, int]]:
        entries = self._in_order.get(key)
        if not entries or math.isnan(time):
            return ()
        slack = 1e-12 * abs(time)
        first = bisect_left(entries, time - self._before - slack, key=_time_of)
        end = bisect_right(entries, time + self._after + slack, first, key=_time_of)
        return [(row, self._weights[row]) for _, row in entries[first:end]]
