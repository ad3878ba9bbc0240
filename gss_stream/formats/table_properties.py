"""The columns of a table besides its ends and types, as the times, ids and properties of its edges."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import compress, repeat
from typing import Any, NamedTuple

import numpy as np

from gss_stream import limits
from gss_stream.arrays import Indices, Mask, Reals
from gss_stream.errors import InputError
from gss_stream.formats import titles
from gss_stream.formats.bipartite import with_sides
from gss_stream.formats.cells import Values, as_id, as_list, as_values, check_row, local_numbers, seconds, typed_column
from gss_stream.formats.columns import Column
from gss_stream.formats.layout import Layout
from gss_stream.formats.property_builder import PropertyBuilder
from gss_stream.formats.source import Source
from gss_stream.graph.multigraph import Value

_COLUMNS_TOLD = 3


class EdgeRows(NamedTuple):
    """Some rows of a table, column by column."""

    ends: list[str]  # alternately the first and the second end
    types: list[str | None]  # per edge, or empty
    times: list[str]  # per edge, or empty
    ops: list[str]  # per row of a table of events, or empty
    lines: Iterable[int]
    # Only for a property graph: all columns by position, and by name those that NetworkX writes in braces.
    cells: Mapping[int | str, Any] = {}


class PropertyRows(NamedTuple):
    """The good ones of those rows, with their values."""

    ends: list[str]
    types: list[str | None]
    times: Reals  # NaN where there is none
    ops: list[str]
    lines: Iterable[int]
    ids: list[str | None]  # per edge, or empty
    columns: dict[str, Values]

    def add_to(self, builder: PropertyBuilder) -> None:
        builder.add_edges(self.ends, self.types)
        builder.add_times(self.times)
        builder.add_ids(self.ids)
        for name, values in self.columns.items():
            builder.add_column(name, values)

    def properties(self) -> Iterator[dict[str, Value]]:
        return property_rows(self.columns, len(self.times))


def property_rows(columns: Mapping[str, Values], count: int) -> Iterator[dict[str, Value]]:
    rows = zip(*map(as_list, columns.values())) if columns else repeat((), count)
    return ({name: value for name, value in zip(columns, row) if value is not None} for row in rows)


class PropertyColumns:
    """Names and types the columns of one table, of edges or of vertices. `sample` has its first rows."""

    def __init__(self, source: Source, sample: Sequence[Column], is_text: bool) -> None:
        self._source, self._is_text = source, is_text
        self.names: dict[int | str, str] = {}
        for column in sample:
            self.name(column.at, titles.declared(column.title)[0])
        self.texts = {column.at for column in sample if is_text and titles.declared(column.title)[1] == "string"}
        watched = sample if is_text or source.is_workbook else ()  # A sheet's columns have no declared kinds either.
        self._respell = {column.at: local_numbers(column.values) for column in watched}
        self._numeric = {column.at for column in watched if self._respell.get(column.at) or _is_numeric(column)}
        self._told = 0
        self._told_respelled: set[int] = set()

    def name(self, at: int | str, title: str = "") -> str:
        """A column without a title of its own is named by its number."""
        if at not in self.names:
            taken, name = set(self.names.values()), title or (at if isinstance(at, str) else f"column{at + 1}")
            while name in taken:
                name += f"_{at + 1}" if isinstance(at, int) else "_"
            if title and name != title:
                self._source.warn(f"two columns have the title {title!r:.60}, so the second becomes {name!r:.70}")
            self.names[at] = name
        return self.names[at]

    def values(self, cells: Mapping[int | str, Any]) -> dict[str, Values]:
        return {self.name(at): self._values(at, column) for at, column in cells.items()}

    def _values(self, at: int | str, cells: Any) -> Values:
        if isinstance(at, str):
            return as_values(cells)
        if at in self.texts:
            return [cell or None for cell in cells]
        if self._is_text and (respell := self._respell.get(at)):
            written, cells = cells, list(map(respell, cells))
            self._tell_respelling(at, written, cells)
        values = typed_column(cells) if self._is_text else as_values(cells)
        is_watched = at in self._numeric and isinstance(values, list) and self._told < _COLUMNS_TOLD
        if is_watched and (word := next((value for value in values if isinstance(value, str)), None)):
            self._source.warn(f"in the column {self.name(at)!r:.60}, cells such as {word!r:.60} stay text")
            self._numeric.remove(at)
            self._told += 1
        return values

    def _tell_respelling(self, at: int, written: Sequence[str], respelled: Sequence[str]) -> None:
        """A comma could also part the members of a list, as in 22,80."""
        pair = next((pair for pair in zip(written, respelled) if pair[0] != pair[1]), None)
        if pair and at not in self._told_respelled and len(self._told_respelled) < _COLUMNS_TOLD:
            self._told_respelled.add(at)
            self._source.warn(
                f"in the column {self.name(at)!r:.60}, {pair[0]!r:.60} is read as the number {pair[1]:.60}"
            )


def _is_numeric(column: Column) -> bool:
    """Whether a reader would take the column for one of numbers, and so be surprised by text in it."""
    numbers = sum(not isinstance(value, str | bool) for value in as_list(typed_column(sorted(column.values))))
    return column.is_amount or 2 * numbers > len(column.values)


def beyond_limits(columns: Mapping[str, Values], count: int) -> dict[int, InputError]:
    """By position, the rows that an event could not carry."""
    texts = [
        *columns,
        *(cell for each in columns.values() if isinstance(each, list) for cell in each if type(cell) is str),
    ]
    if len(columns) <= limits.PROPERTIES and max(map(len, texts), default=0) <= limits.ID_LENGTH:
        with suppress(UnicodeError):
            "".join(texts).encode()
            return {}
    faults: dict[int, InputError] = {}
    _each(check_row, property_rows(columns, count), faults)
    return faults


def _each(convert: Callable[[Any], Any], cells: Iterable[Any], faults: dict[int, InputError]) -> list[Any]:
    """None for a cell that is refused."""
    converted = []
    for position, cell in enumerate(cells):
        try:
            converted.append(convert(cell))
        except InputError as error:
            converted.append(None)
            faults.setdefault(position, error)
    return converted


class TableProperties:
    """`is_text` tells cells that have yet to be typed from those of a frame, a sheet or Parquet."""

    def __init__(self, source: Source, layout: Layout, is_text: bool, has_lines: bool = True) -> None:
        self._source, self._has_lines = source, has_lines
        self.time, self._id = _time_column(source, layout), layout.id
        self._unused = {layout.source, layout.target, layout.type, layout.op, self.time, self._id, *layout.fillers()}
        sample = [column for column in layout.columns if column.at not in self._unused]
        self._columns = PropertyColumns(source, sample, is_text)
        if not layout.titles and any(each.at == 2 and (each.is_whole or each.is_amount) for each in sample):
            self._columns.names[2] = "weight"  # as in NetworkX's, KONECT's and igraph's edge lists
        for column in sample:
            if column.title == "id":
                source.warn("the column id is a plain property; to ask for r.id, give --id-column id")
        moment = next((column for column in sample if column.is_time and _are_times(column)), None)
        if moment and self.time is None:
            source.warn(f"the edges have no times; --time-column {moment.title or moment.at + 1!r:.60} gives them some")

    def names(self) -> list[str]:
        """Of the properties so far."""
        return list(self._columns.names.values())

    def takes_any_numbers(self) -> bool:
        """Whether a row of whole numbers is good as it stands."""
        names = self.names()
        is_within = len(names) <= limits.PROPERTIES and max(map(len, names), default=0) <= limits.ID_LENGTH
        return is_within and self._id is None and not self._columns.texts

    def add_numbers_to(self, builder: PropertyBuilder, rows: Indices) -> None:
        """Describes the edges of such rows, which the builder has just been given."""
        for at, column in enumerate(rows.T):
            if at == self.time:
                self._source.check_times(column)
                builder.add_times(column.astype(np.float64))
            elif at not in self._unused:
                builder.add_column(self._columns.name(at), column.copy())

    def of(self, rows: EdgeRows, checks_limits: bool = True) -> PropertyRows:
        count, faults = len(rows.ends) // 2, dict[int, InputError]()
        cells = {at: column for at, column in rows.cells.items() if at not in self._unused}
        if self.time is None:
            name = titles.time_among([at for at in cells if isinstance(at, str)])
            times = _times(cells.pop(name), faults) if name else np.full(count, np.nan)
        else:
            times = _times(rows.cells[self.time], faults) if count else np.empty(0)
        self._source.check_times(times)
        ids = _each(as_id, rows.cells[self._id], faults) if count and self._id is not None else []
        columns = self._columns.values(cells)
        faults = (beyond_limits(columns, count) if checks_limits else {}) | faults
        good = PropertyRows(rows.ends, rows.types, times, rows.ops, rows.lines, ids, columns)
        return self._without(good, faults) if faults else good

    def _without(self, rows: PropertyRows, faults: dict[int, InputError]) -> PropertyRows:
        lines, is_good = list(rows.lines), np.ones(len(rows.times), bool)
        for position, error in sorted(faults.items()):
            is_good[position], line = False, lines[position]
            self._source.bad_row(*((error, line) if self._has_lines else (f"row {line}: {error}",)))
        types, times, ops, lines, ids = (_kept(each, is_good) for each in (*rows[1:4], lines, rows.ids))
        columns = {name: _kept(values, is_good) for name, values in rows.columns.items()}
        return PropertyRows(_kept(rows.ends, is_good.repeat(2)), types, times, ops, lines, ids, columns)


def typed_rows(source: Source, layout: Layout, lines: Sequence[int], columns: Sequence[Any]) -> EdgeRows:
    """From columns that are lists or arrays of typed values. A row that lacks an end is a bad one."""
    faults: dict[int, InputError] = {}

    def texts(at: int | None, what: str) -> list[Any]:
        column = [] if at is None else columns[at]
        if isinstance(column, np.ndarray) and column.dtype.kind in "iu":
            return list(map(str, column.tolist()))
        return _each(lambda cell: as_id(cell.strip() if type(cell) is str else cell, what), column, faults)

    pairs = list(zip(texts(layout.source, "an id"), texts(layout.target, "an id")))
    types, ops = texts(layout.type, "a type"), texts(layout.op, "an op")
    is_good = np.array([bool(u and (v or ops)) and at not in faults for at, (u, v) in enumerate(pairs)], bool)
    for position in np.flatnonzero(~is_good).tolist():
        source.bad_row(faults.get(position, "an edge needs two ids (see --columns)"), lines[position])
    ends = with_sides([end or "" for pair in compress(pairs, is_good) for end in pair], layout.sides)
    cells: dict[int | str, Any] = {at: _kept(column, is_good) for at, column in enumerate(columns)}
    return EdgeRows(ends, _kept(types, is_good), [], _kept(ops, is_good), _kept(lines, is_good), cells)


def _kept(column: Any, is_good: Mask) -> Any:
    return column[is_good] if isinstance(column, np.ndarray) else list(compress(column, is_good.tolist()))


def _times(cells: Any, faults: dict[int, InputError]) -> Reals:
    with suppress(ValueError, TypeError, OverflowError):
        if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
            return (cells - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        is_numeric = isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf"
        if is_numeric or bool not in set(map(type, cells)):
            times = cells.astype(np.float64) if is_numeric else np.fromiter(map(float, cells), np.float64, len(cells))
            if (np.abs(times) < 1e300).all():
                return times
    return np.array(_each(seconds, cells, faults), np.float64)


def _are_times(column: Column) -> bool:
    """Whether some of the sample can be read as times. The others are then bad rows."""
    return not column.values or any(each is not None for each in _each(seconds, column.values, {}))


def _time_column(source: Source, layout: Layout) -> int | None:
    """One that only its title chose may hold times of day, or dates in a local form."""
    column = next((column for column in layout.columns if column.at == layout.time), None)
    if column and source.reading.time_column is None and not _are_times(column):
        example = f"{column.title!r:.60}, such as {min(column.values)!r:.60}"
        source.warn(f"the edges have no times, since the cells of {example}, are neither seconds nor ISO 8601")
        return None
    return layout.time
