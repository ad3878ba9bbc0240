"""A first row that only the whole file can show to be no edge: counts, or titles that we do not know."""

from collections import Counter

from gss_stream.formats.tables.columns import SAMPLE_ROWS

_SETTLE = "give --header to skip it, or --no-header to keep it"


class FirstRow:
    """Watches the ends of all rows, the first included, for as long as a doubt remains."""

    def __init__(self, rows: list[list[str]]) -> None:
        self._first = rows[0]
        self._rows = 0
        self._ids: set[str] = set()
        is_whole = len(self._first) in (2, 3) and all(cell.isdecimal() and len(cell) < 19 for cell in self._first)
        is_counts = is_whole and (len(self._first) == 2 or self._first[0] == self._first[1])
        is_counts = is_counts and len(rows) - 1 <= 2 * int(self._first[-1])
        self._counts = (int(self._first[0]), int(self._first[-1])) if is_counts else None
        uses = Counter(cell for row in rows for cell in row[:2])
        lone_edges = sum(all(uses[cell] == 1 for cell in row[:2]) for row in rows)
        is_worded = all(len(cell) > 2 and not any(map(str.isdigit, cell[:-1])) for cell in self._first[:2])
        is_serial = any(cell.rstrip("0123456789") == self._first[0].rstrip("0123456789") for cell in list(uses)[2:])
        self._may_be_titles = (
            is_worded and not is_serial and len(rows) > 3 and (lone_edges == 1 or len(rows) >= SAMPLE_ROWS)
        )

    @property
    def is_in_doubt(self) -> bool:
        return bool(self._counts or self._may_be_titles)

    def watch(self, ends: list[str]) -> None:
        if not self.is_in_doubt:
            return
        others = ends if self._rows else ends[2:]
        self._rows += len(ends) // 2
        if self._may_be_titles and (self._first[0] in others or self._first[1] in others):
            self._may_be_titles = False
        if self._counts:
            self._ids.update(others)
            if self._rows - 1 > 2 * self._counts[1] or len(self._ids) > self._counts[0]:
                self._counts = None
                self._ids = set()

    def doubt(self) -> str | None:
        if self._may_be_titles:
            return f"{self._first[0]!r:.40} and {self._first[1]!r:.40} never recur, so may be titles; {_SETTLE}"
        if self._counts and self._ids:
            vertices, edges = self._counts
            rows = self._rows - 1
            in_range = all(name.isdecimal() and len(name) < 19 and int(name) <= vertices for name in self._ids)
            if (len(self._ids) == vertices or in_range) and (rows == edges or rows == 2 * edges > 20):
                return f"this may count the {vertices:,} vertices and {edges:,} edges below, and be no edge; {_SETTLE}"
        return None
