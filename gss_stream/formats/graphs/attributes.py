"""The attributes of vertices and edges, in a file or an object, as properties, times and ids."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from typing import Any

from gss_stream import limits
from gss_stream.errors import InputError
from gss_stream.formats.graphs.property_builder import PropertyBuilder
from gss_stream.formats.source import Source
from gss_stream.formats.tables import titles
from gss_stream.formats.tables.cells import Faults, as_id, as_list, as_value, check_row, typed
from gss_stream.formats.tables.column_kinds import ColumnKinds
from gss_stream.formats.tables.time_choice import Key
from gss_stream.formats.tables.time_columns import check_may_be_time
from gss_stream.graph.multigraph import Value
from gss_stream.kernels.arrays import Reals

Attributes = Mapping[Any, Any]
_time_among = lru_cache(256)(titles.time_among)


def as_properties(attributes: Attributes) -> dict[str, Value]:
    """Returns the attributes as checked properties, without nulls."""
    values = ((titles.property_name(str(name)), as_value(given)) for name, given in attributes.items())
    return check_row({name: value for name, value in values if value is not None})


class EdgeAttributes:
    """Gathers the attributes of all edges, since only together do they show what an attribute holds.

    With `is_table` the attributes are read as the columns of a table are. Otherwise their kinds are the format's own.
    """

    def __init__(self, source: Source, is_text: bool = False) -> None:
        self._source = source
        self._is_text = is_text
        reading = source.reading
        self.is_table = is_text
        self.is_exact = False  # We wrote it, so its times are seconds whatever their size.
        self._id_name = "id" if reading.id_column is None else str(reading.id_column)
        self._flagged: list[str] | None = None
        self._titled: list[str | None] = []  # per edge, the attribute whose name calls it the time
        self._time_names: set[Key] = set()
        self._ids: list[Value] = []
        self._keys: list[Value] = []
        self._rows: list[dict[str, Value]] = []

    def add(self, attributes: Attributes, key: Any = None) -> None:
        """Adds nothing if it raises. `key` is what the format itself calls the edge."""
        values = ((str(name), as_value(given)) for name, given in attributes.items())
        row: dict[str, Value] = {name: value for name, value in values if value is not None}
        if self._flagged is None:
            self._flagged = self._source.reading.time_columns(row)
        edge_id = row.pop(self._id_name, None)
        key = as_value(key)
        for each in edge_id, key:
            as_id(each)
        titled = None
        if not self._flagged:
            titled = "ts" if "ts" in row else _time_among(tuple(row))
        if len(self._flagged) == 1 and self._flagged[0] in row:
            check_may_be_time(row[self._flagged[0]], self._source.reading.time_format)
        check_row({name: value for name, value in row.items() if name != titled and name not in self._flagged})
        self._titled.append(titled)
        self._ids.append(typed(edge_id) if self._is_text and isinstance(edge_id, str) else edge_id)
        self._keys.append(key)
        self._rows.append(row)

    def add_to(self, builder: PropertyBuilder, ends: Sequence[str]) -> None:
        """Adds the times, ids and properties to a builder that has just been given these edges."""
        reading = self._source.reading
        for name in self._flagged or ():
            if not any(name in row for row in self._rows):
                raise InputError(f"--time-column names {name!r}, but no edge has that attribute")
        if reading.id_column is not None and self._ids and all(each is None for each in self._ids):
            raise InputError(f"--id-column names {reading.id_column!r}, but no edge has that attribute")
        builder.add_times(self._take_times())
        if self.is_table or reading.numbers or reading.decimal:
            self._read_numbers()
        self._rows = [{titles.property_name(name): value for name, value in row.items()} for row in self._rows]
        builder.add_ids(self._chosen_ids(ends))
        builder.add_properties(self._rows)  # type: ignore[arg-type]

    def _take_times(self) -> Reals:
        """Returns the edges' times.

        An attribute that only its name suggests stays a property wherever it is no time.
        """
        flagged = tuple(self._flagged or ())
        titled = next(filter(None, self._titled), None)
        cells = self._possible_times(flagged, titled)
        kinds = ColumnKinds(self._source_of_times(titled), is_text=False)
        faults = Faults()
        for key in cells:
            kinds.add_possible_time(key, str(key), is_named=key == titled or key in flagged)
        cells = kinds.see(cells)
        kinds.settle_time(flagged, titled)
        times = kinds.times(cells, len(self._rows), faults)
        if faults and flagged:
            raise faults[min(faults)]
        if faults:
            self._source.warn(f"where {titled!r:.60} is neither seconds nor a date, it is a property and no time")
        if kinds.time:
            self._time_names = set(kinds.time.columns)
            if kinds.time.is_named:
                self._remove_times(flagged, faults)
        return times

    def _possible_times(self, flagged: tuple[str, ...], titled: str | None) -> dict[Key, Any]:
        names = list(flagged)
        if self.is_table and not flagged:
            names = list(dict.fromkeys(chain.from_iterable(self._rows)))[: limits.PROPERTIES]
        cells: dict[Key, Any] = {name: [row.get(name) for row in self._rows] for name in names}
        if titled:  # Edges may differ in what they call it.
            cells[titled] = [row[name] if name else None for name, row in zip(self._titled, self._rows)]
        return cells

    def _source_of_times(self, titled: str | None) -> Source:
        reading = self._source.reading
        if self.is_exact and titled == "ts" and not (reading.time_unit or reading.time_format):
            return replace(self._source, reading=replace(reading, time_unit="s"))
        return self._source

    def _remove_times(self, flagged: tuple[str, ...], faults: Faults) -> None:
        """Removes from the properties what has become the time."""
        for at, (titled, row) in enumerate(zip(self._titled, self._rows)):
            if titled and at not in faults:
                del row[titled]
            for name in flagged:
                row.pop(name, None)

    def _read_numbers(self) -> None:
        owners: defaultdict[Key, list[dict[str, Value]]] = defaultdict(list)
        for row in self._rows:
            for name in row:
                owners[name].append(row)
        kinds = ColumnKinds(self._source, self._is_text)
        for key in owners:
            kinds.add_property(key, str(key))
        cells = kinds.see({key: [row[str(key)] for row in rows] for key, rows in owners.items()})
        kinds.settle_numbers(self._source.reading.vertices is not None, unremarked=self._time_names)
        for key, rows in owners.items():
            for row, value in zip(rows, as_list(kinds.values(key, cells[key]))):
                row[str(key)] = value

    def _chosen_ids(self, ends: Sequence[str]) -> list[str | None]:
        """Takes the ids from the attribute, or else from the keys, provided that no two edges share one.

        The rest become properties.
        """
        ids, keys = list(map(as_id, self._ids)), list(map(as_id, self._keys))
        if self._source.reading.id_column is None and not _are_distinct(ids):
            self._source.warn("edges share an id, so it is a plain property; --id-column id keeps the last of each")
            self._keep("id", self._ids)
            ids = []
        if not _are_made_up(keys, ends):
            if not any(ids) and _are_distinct(keys):
                return keys
            self._keep("key", [None if key in ids[at : at + 1] else self._keys[at] for at, key in enumerate(keys)])
        return ids if any(ids) else []

    def _keep(self, name: str, values: list[Value]) -> None:
        for row, value in zip(self._rows, values):
            row.setdefault(name, value)


def _are_distinct(ids: list[str | None]) -> bool:
    given = list(filter(None, ids))
    return len(set(given)) == len(given)


def _are_made_up(keys: list[str | None], ends: Sequence[str]) -> bool:
    """Tells whether the keys only count the parallel edges of each pair, as those that NetworkX makes up do."""
    seen = Counter[tuple[str, str]]()
    for key, pair in zip(keys, zip(ends[::2], ends[1::2])):
        if key is not None:
            if key != str(seen[pair]):
                return False
            seen[pair] += 1
    return True
