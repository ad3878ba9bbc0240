"""The columns of a table besides its ends and types, as the times, ids and properties of its edges."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import compress, repeat
from typing import Any, NamedTuple

import numpy as np

from gss_stream import limits
from gss_stream.formats.graphs.property_builder import PropertyBuilder
from gss_stream.formats.source import Source
from gss_stream.formats.tables import titles
from gss_stream.formats.tables.cells import Faults, Values, as_id, as_list, as_values, check_row, each_of
from gss_stream.formats.tables.column_kinds import ColumnKinds
from gss_stream.formats.tables.directions import runs_backward
from gss_stream.formats.tables.held_parts import held_until, packed
from gss_stream.formats.tables.layout import Layout
from gss_stream.formats.tables.time_choice import Key
from gss_stream.graph.builder import GraphBuilder
from gss_stream.graph.multigraph import Value
from gss_stream.kernels.arrays import Mask, Reals


class EdgeRows(NamedTuple):
    """Some rows of a table, column by column."""

    ends: Any  # alternately the first and the second end: a list of ids, or an array of those that are numbers
    types: list[str | None]  # per edge, or empty
    ops: list[str]  # per row of a table of events, or empty
    lines: Iterable[int]
    # Only if times or properties are read: all columns by position, and by name what NetworkX writes in braces.
    cells: Mapping[Key, Any] = {}


class PropertyRows(NamedTuple):
    """The good ones of those rows, with their values."""

    ends: Any
    types: list[str | None]
    times: Reals  # NaN where there is none
    ops: list[str]
    lines: Iterable[int]
    ids: list[str | None]  # per edge, or empty
    columns: dict[str, Values]

    def add_to(self, builder: PropertyBuilder) -> None:
        add_edges(builder, self.ends, self.types)
        builder.add_times(self.times)
        builder.add_ids(self.ids)
        for name, values in self.columns.items():
            builder.add_column(name, values)

    def properties(self) -> Iterator[dict[str, Value]]:
        return property_rows(self.columns, len(self.times))


def add_edges(builder: GraphBuilder, ends: Any, types: list[str | None]) -> None:
    """Adds the edges of `EdgeRows` or `PropertyRows`, whose ends may be an array."""
    if isinstance(ends, np.ndarray):
        builder.add_number_edges(ends)
    else:
        builder.add_edges(ends, types)


def property_rows(columns: Mapping[str, Values], count: int) -> Iterator[dict[str, Value]]:
    if len(columns) == 1:  # An amount alone is usual, and this is three times as quick.
        ((name, values),) = columns.items()
        return ({} if value is None else {name: value} for value in as_list(values))
    rows = zip(*map(as_list, columns.values())) if columns else repeat((), count)
    return ({key: value for key, value in zip(columns, row) if value is not None} for row in rows)


def beyond_limits(columns: Mapping[str, Values], count: int) -> Faults:
    """Finds the rows that an event could not carry."""
    texts = [
        *columns,
        *(cell for each in columns.values() if isinstance(each, list) for cell in each if type(cell) is str),
    ]
    if len(columns) <= limits.PROPERTIES and max(map(len, texts), default=0) <= limits.ID_LENGTH:
        with suppress(UnicodeError):
            "".join(texts).encode()
            return {}
    faults = Faults()
    each_of(check_row, property_rows(columns, count), faults)
    return faults


class TableProperties:
    """For a simple graph it reads only the times. The rows of a frame have labels in place of lines."""

    def __init__(self, source: Source, layout: Layout, kinds: ColumnKinds, has_lines: bool = True) -> None:
        self._source = source
        self._layout = layout
        self.kinds = kinds
        self._has_lines = has_lines
        self._keeps_all = source.reading.keeps_properties
        self._id, self._direction = (layout.id, layout.direction) if self._keeps_all else (None, None)
        is_flagged = source.reading.time_column is not None
        self._flagged = tuple(at for at in (layout.time, layout.clock) if is_flagged and at is not None)
        self._titled: Key | None = None if is_flagged else layout.time
        self._known: set[Key | None] = {layout.source, layout.target, layout.type, layout.op, layout.id}
        self._known.update(layout.fillers())
        self.ends: set[str] = set()  # gathered only for --vertices
        for at in self._flagged:
            kinds.add_possible_time(at, self._title(at) or f"column{at + 1}", is_named=True)
            self._known.add(at)
        # The column that is titled as the time comes last, so that it takes no other's name.
        for column in sorted(layout.columns, key=lambda column: column.at == self._titled):
            if column.at not in self._known:
                is_weight = not layout.titles and column.at == 2 and (column.is_whole or column.is_amount)
                self._add_column(column.at, "weight" if is_weight else column.title)  # as NetworkX and KONECT have it

    def _title(self, at: int) -> str:
        return self._layout.titles[at] if at < len(self._layout.titles) else ""

    def _add_column(self, at: Key, title: str) -> None:
        self._known.add(at)
        if isinstance(at, str) and self._titled is None and titles.time_among([at]):
            self._titled = at
        if self._keeps_all:
            self.kinds.add_property(at, title, is_typed=isinstance(at, str))
            if title == "id" and isinstance(at, int):
                self._source.warn("the column id is a plain property; to ask for r.id, give --id-column id")
        if at == self._titled or (isinstance(at, int) and at < len(self._layout.columns)):
            own_title = at if isinstance(at, str) else self._title(at) or f"column{at + 1}"
            self.kinds.add_possible_time(at, own_title, is_named=at == self._titled)

    def takes_any_numbers(self) -> bool:
        """Whether a row of whole numbers is good as it stands."""
        is_declared = any(titles.declared(title)[1] == "string" for title in self._layout.titles)
        return self._id is None and self._direction is None and not is_declared

    def read(self, parts: Iterable[EdgeRows], checks_limits: bool = True) -> Iterator[PropertyRows]:
        """Yields the good rows with their values. Nothing comes before all parts have been seen."""
        for rows in held_until(map(self._seen, parts), self._settle, _packed):
            yield self._of(rows, checks_limits)

    def _seen(self, rows: EdgeRows) -> EdgeRows:
        for at in rows.cells:
            if at not in self._known:
                self._add_column(at, at if isinstance(at, str) else "")
        if self._source.reading.vertices is not None:
            self.ends.update(map(str, rows.ends))
        cells = self.kinds.see(rows.cells)
        for own in self._id, self._direction:
            if own is not None and own in rows.cells and own not in cells:
                cells[own] = as_values(rows.cells[own])
        return rows._replace(cells=cells)

    def _settle(self) -> None:
        with self._source.blamed():
            self.kinds.settle_time(self._flagged, self._titled)
            if self._keeps_all:
                self.kinds.settle_numbers(may_lack_some=self._source.reading.vertices is not None)

    def _of(self, rows: EdgeRows, checks_limits: bool) -> PropertyRows:
        count = len(rows.ends) // 2
        faults = Faults()
        times = self.kinds.times(rows.cells, count, faults)
        ids = each_of(as_id, rows.cells[self._id], faults) if count and self._id is not None else []
        if count and self._direction is not None:
            _turn(rows.ends, each_of(runs_backward, rows.cells[self._direction], faults))
        columns = self.kinds.properties(rows.cells)
        faults = (beyond_limits(columns, count) if checks_limits else {}) | faults
        good = PropertyRows(rows.ends, rows.types, times, rows.ops, rows.lines, ids, columns)
        return self._without(good, faults) if faults else good

    def _without(self, rows: PropertyRows, faults: Faults) -> PropertyRows:
        lines = list(rows.lines)
        is_good = np.ones(len(lines), bool)
        for position, error in sorted(faults.items()):
            is_good[position] = False
            if self._has_lines:
                self._source.bad_row(error, lines[position])
            else:
                self._source.bad_row(f"row {lines[position]}: {error}")
        types, times, ops, lines, ids = (
            kept(each, is_good) for each in (rows.types, rows.times, rows.ops, lines, rows.ids)
        )
        columns = {name: kept(values, is_good) for name, values in rows.columns.items()}
        return PropertyRows(kept(rows.ends, is_good.repeat(2)), types, times, ops, lines, ids, columns)


def _packed(rows: EdgeRows) -> EdgeRows:
    return rows._replace(ends=packed(rows.ends), cells={at: packed(column) for at, column in rows.cells.items()})


def _turn(ends: list[str], are_backward: list[bool | None]) -> None:
    for first in compress(range(0, len(ends), 2), are_backward):
        ends[first], ends[first + 1] = ends[first + 1], ends[first]


def kept(column: Any, is_good: Mask) -> Any:
    """Returns the cells of a list or an array that the mask keeps."""
    return column[is_good] if isinstance(column, np.ndarray) else list(compress(column, is_good.tolist()))
