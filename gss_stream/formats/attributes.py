"""The attributes of vertices and edges, in a file or an object, as properties, times and ids."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from gss_stream.errors import InputError
from gss_stream.formats import titles
from gss_stream.formats.cells import as_id, as_value, check_row, seconds
from gss_stream.formats.property_builder import PropertyBuilder
from gss_stream.formats.source import Source
from gss_stream.graph.multigraph import Value

Attributes = Mapping[Any, Any]
_time_among = lru_cache(256)(titles.time_among)


def as_properties(attributes: Attributes) -> dict[str, Value]:
    """Checked, and without nulls."""
    values = ((titles.property_name(str(name)), as_value(given)) for name, given in attributes.items())
    return check_row({name: value for name, value in values if value is not None})


class EdgeAttributes:
    """Of all edges, since only together do they show whether an attribute holds ids."""

    def __init__(self, source: Source) -> None:
        self._source, reading = source, source.reading
        self._time_name = None if reading.time_column is None else str(reading.time_column)
        self._id_name = "id" if reading.id_column is None else str(reading.id_column)
        self._times: list[float | None] = []
        self._ids: list[Value] = []
        self._keys: list[Value] = []
        self._rows: list[dict[str, Value]] = []

    def add(self, attributes: Attributes, key: Any = None) -> None:
        """Adds nothing if it raises. `key` is what the format itself calls the edge."""
        rest = {str(name): value for name, value in attributes.items() if value is not None}
        edge_id, time = as_value(rest.pop(self._id_name, None)), self._take_time(rest)
        key, row = as_value(key), as_properties(rest)
        for each in edge_id, key:
            as_id(each)
        self._times.append(time)
        self._ids.append(edge_id)
        self._keys.append(key)
        self._rows.append(row)

    def _take_time(self, attributes: dict[str, Any]) -> float | None:
        """An attribute that only its name suggests stays a property if it is no time."""
        if self._time_name is not None:
            return seconds(attributes.pop(self._time_name, None))
        if not (name := "ts" if "ts" in attributes else _time_among(tuple(attributes))):
            return None
        try:
            time = seconds(attributes[name])
        except InputError:
            self._source.warn(f"where {name!r:.60} is neither seconds nor ISO 8601, it is a property and no time")
            return None
        del attributes[name]
        return time

    def add_to(self, builder: PropertyBuilder, ends: Sequence[str]) -> None:
        """The builder has just been given these edges."""
        reading, times = self._source.reading, np.array(self._times, np.float64)
        for role, name, found in ("time", reading.time_column, self._times), ("id", reading.id_column, self._ids):
            if name is not None and found and all(each is None for each in found):
                raise InputError(f"--{role}-column names {name!r}, but no edge has that attribute")
        self._source.check_times(times)
        builder.add_times(times)
        builder.add_ids(self._chosen_ids(ends))
        builder.add_properties(self._rows)  # type: ignore[arg-type]

    def _chosen_ids(self, ends: Sequence[str]) -> list[str | None]:
        """The attribute, or else the keys, provided that no two edges share one. The rest become properties."""
        ids, keys = list(map(as_id, self._ids)), list(map(as_id, self._keys))
        if self._source.reading.id_column is None and not _are_distinct(ids):
            self._source.warn("edges share an id, so it is a plain property; --id-column id keeps the last of each")
            self._keep("id", self._ids)
            ids = []
        if not _count_parallel_edges(keys, ends):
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


def _count_parallel_edges(keys: list[str | None], ends: Sequence[str]) -> bool:
    """NetworkX makes such keys up, and they say nothing."""
    seen = Counter[tuple[str, str]]()
    for key, pair in zip(keys, zip(ends[::2], ends[1::2])):
        if key is not None:
            if key != str(seen[pair]):
                return False
            seen[pair] += 1
    return True
