"""Cases: the rows of a Cypher watch that have one key, told as one."""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from gss_stream.store.records import Case
from gss_stream.watching.kinds.row_changes import as_text

Row = dict[str, Any]
_VERTEX_FIELDS = {"id", "type", "props"}


def identity_of(value: Any) -> Any:
    """A vertex stays the same when its properties change, and 1.0 is 1."""
    if type(value) is float and value.is_integer():
        return int(value)
    if type(value) is list:
        return list(map(identity_of, value))
    if type(value) is not dict:
        return value
    is_vertex = value.keys() == _VERTEX_FIELDS
    return {"id": value["id"]} if is_vertex else {key: identity_of(each) for key, each in value.items()}


class Cases:
    """The open cases. How many rows each has is not stored, so it must be `settled` before it follows changes."""

    def __init__(self, columns: Sequence[str], key: Sequence[str] | None, hold: float, cases: Iterable[Case]) -> None:
        """Without `key`, each distinct row is a case."""
        self._columns, self._hold = columns, hold
        self._key_places = list(map(columns.index, sorted(key or columns)))
        self.open = {case.key: case for case in cases}
        self._unsaved: dict[int, Case | None] = {}
        self._row_counts: Counter[str] = Counter()
        self._last_number = max((case.number for case in self.open.values()), default=0)
        self._queue_closings()

    def _queue_closings(self) -> None:
        """An entry is skipped if its case has had a row since."""
        cases = self.open.values()
        self._closings = sorted((case.empty_since, case.key) for case in cases if case.empty_since is not None)

    def take_unsaved(self) -> dict[int, Case | None]:
        """The cases that have changed, by number, with None for those that have closed."""
        unsaved, self._unsaved = self._unsaved, {}
        return unsaved

    def settled(self, answer: Iterable[tuple[list[Any], int]], time: float | None) -> tuple[list[Row], list[Row]]:
        """Takes all rows that there are. Returns the cases that close for that, and those that open."""
        self._row_counts = Counter(dict.fromkeys(self.open, 0))
        return self._changed(answer, time, list(self.open))

    def changed(self, rows: Iterable[tuple[list[Any], int]], time: float | None) -> tuple[list[Row], list[Row]]:
        """Takes the rows that come and go at one time. Returns the cases that close, and those that open."""
        return self._changed(rows, time, [])

    def _changed(
        self, rows: Iterable[tuple[list[Any], int]], time: float | None, also: list[str]
    ) -> tuple[list[Row], list[Row]]:
        firsts: dict[str, list[Any] | None] = dict.fromkeys(also)
        for row, weight in rows:
            key = as_text([identity_of(row[place]) for place in self._key_places])
            self._row_counts[key] += weight
            if firsts.get(key) is None:
                firsts[key] = row if weight > 0 else None
        closed, opened = [], []
        for key, first in sorted(firsts.items()):
            case = self.open.get(key)
            if self._row_counts[key] <= 0:
                del self._row_counts[key]
                if case and not self._hold:
                    closed.append(self._close(case))
                elif case and case.empty_since is None:
                    self._begin_hold(case, -math.inf if time is None else time)
            elif case is None and first is not None:
                self._last_number += 1
                self._put(Case(self._last_number, key, dict(zip(self._columns, first))))
                opened.append(self.open[key].first)
            elif case and case.empty_since is not None:
                self._put(replace(case, empty_since=None))
        return closed, opened

    def _begin_hold(self, case: Case, time: float) -> None:
        self._put(replace(case, empty_since=time))
        heapq.heappush(self._closings, (time, case.key))

    def _put(self, case: Case) -> None:
        self.open[case.key] = self._unsaved[case.number] = case

    def _close(self, case: Case) -> Row:
        del self.open[case.key]
        self._unsaved[case.number] = None
        return case.first

    def closed_by(self, clock: float) -> Iterator[tuple[float, list[Row]]]:
        """Closes the cases whose hold has ended by then. Yields each time at which some do, with their rows."""
        while self._closings and (end := self._closings[0][0] + self._hold) <= clock and end > -math.inf:
            rows = []
            while self._closings and self._closings[0][0] + self._hold == end:
                since, key = heapq.heappop(self._closings)
                if (case := self.open.get(key)) and case.empty_since == since:
                    rows.append(self._close(case))
            if rows:
                yield end, rows

    def set_clock(self, clock: float) -> None:
        """The clock has started or gone back. A hold that began before any time, or after this one, begins now."""
        for case in list(self.open.values()):
            if case.empty_since is not None and not -math.inf < case.empty_since <= clock:
                self._put(replace(case, empty_since=clock))
        self._queue_closings()
