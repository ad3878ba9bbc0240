"""Edges in JSON: pairs, or records whose ends are chosen as a table's are."""

from collections.abc import Sequence
from typing import Any

from gss_stream.events.wire import check_id
from gss_stream.formats.options import Reading, refuse_flags
from gss_stream.formats.tables import titles
from gss_stream.formats.tables.bipartite import UNNAMED, with_sides
from gss_stream.formats.tables.columns import SAMPLE_ROWS
from gss_stream.formats.tables.directions import runs_backward
from gss_stream.formats.tables.layout import titled_layout

Edge = tuple[Any, Any, dict[str, Any]]
_MOST_KEYS = 200


def as_record(value: Any) -> dict[str, Any]:
    """Returns a node or edge as a dict, with the fields that Cytoscape and Graphology keep one level down."""
    if not isinstance(value, dict):
        return {"id": value}
    inner = value.get("data", value.get("attributes"))
    if not isinstance(inner, dict):
        return value
    return {key: each for key, each in value.items() if each is not inner} | inner


def with_props(record: dict[str, Any]) -> dict[str, Any]:
    """Turns what a record has under `props` or `properties` into attributes that can only be properties."""
    for field in "props", "properties":
        if isinstance(inner := record.get(field), dict):
            rest = {key: each for key, each in record.items() if key != field}
            return rest | {titles.PROPERTY + str(name): each for name, each in inner.items()}
    return record


def is_own_edge(value: Any) -> bool:
    """Whether it has the form in which we write an edge of a property graph."""
    return isinstance(value, dict) and "u" in value and "v" in value and isinstance(value.get("props"), dict)


def _flat(value: dict[str, Any], keeps_all: bool = False) -> dict[str, Any]:
    """Flattens a record.

    An object with an id stands for that id. The fields of any other get dotted names, such as id.orig_h.
    """
    flat: dict[str, Any] = {}
    for key, each in as_record(value).items():
        if isinstance(each, dict):
            if "id" in each:
                flat[key] = each["id"]
            if keeps_all or "id" not in each:
                flat |= {f"{key}.{name}": inner for name, inner in each.items() if name != "id"}
        else:
            flat[key] = each
    return flat


class EdgeRecords:
    """Reads the edges of one list, whose first ones show which fields are the ends."""

    def __init__(self, sample: Sequence[Any], reading: Reading, has_vertices: bool = False) -> None:
        records = [_flat(each) for each in sample[:SAMPLE_ROWS] if isinstance(each, dict) and "op" not in each]
        self._keys: dict[str, str] = {}
        self._sides = UNNAMED if reading.bipartite and not has_vertices else None
        self.warnings: list[str] = []
        self.is_directed = False
        self._keeps_all = reading.keeps_properties
        self.is_own = bool(records) and is_own_edge(sample[0]) and not (reading.columns or self._sides)
        self.is_table = bool(records) and not (self.is_own or has_vertices)
        self._direction: str | None = None
        if self.is_own or not records:
            if sample:
                refuse_flags(reading, ["direction_column"], "is for tables, but these edges are none")
            self.is_directed = self.is_own
            return
        names = list(dict.fromkeys(key for record in records for key in record))[:_MOST_KEYS]
        rows = [["" if (each := record.get(name)) is None else str(each) for name in names] for record in records]
        has_repeats = len({cell for row in rows for cell in row}) < len(rows) * len(names)
        if not (reading.columns or titles.roles(names) or has_repeats):
            raise ValueError(
                f"the fields {', '.join(names)!r:.100} are no graph and no edge; name the ends with --columns"
            )
        layout = titled_layout(names, rows, reading)
        roles = {"source": layout.source, "target": layout.target, "type": layout.type}
        self._keys = {role: names[at] for role, at in roles.items() if at is not None and at < len(names)}
        if layout.direction is not None:
            self._direction = names[layout.direction]
        if self._keys.get("source") == "source" and not reading.columns:  # node-link data has its own rule for types
            self._keys.pop("type", None)
        self._sides = None if has_vertices else layout.sides
        self.is_directed = layout.is_directed
        self.warnings = [] if has_vertices and not layout.is_guess else layout.guesses()

    def edge(self, value: Any) -> Edge:
        first, second, attributes = self._record(value) if isinstance(value, dict) else _pair(value)
        if self._sides:
            first, second = with_sides([check_id(end, "an edge's end") for end in (first, second)], self._sides)
        if self._direction is not None and runs_backward(attributes.get(self._direction)):
            return second, first, attributes
        return first, second, attributes

    def _record(self, value: dict[str, Any]) -> Edge:
        if self.is_own:
            record = dict(with_props(value))
            return record.pop("u", None), record.pop("v", None), record
        record = _flat(value, self._keeps_all)
        keys = self._keys
        if record.get("type", record.get("Type")) in ("directed", "undirected", "Directed", "Undirected"):  # Gephi's
            record = {key: each for key, each in record.items() if key.lower() != "type"}
        if keys.get("source") not in record and keys.get("target") not in record:  # joined files may differ
            names = list(record)
            keys = {role: names[at] for role, at in titles.roles(names).items() if role in ("source", "target", "type")}
        used = {role: record.pop(key, None) for role, key in keys.items()}
        return used.pop("source", None), used.pop("target", None), record | used


def _pair(value: Any) -> Edge:
    if not (isinstance(value, list | tuple) and len(value) in (2, 3)):
        raise ValueError("an edge is two ids, which a type may follow, or an object with source and target")
    third = value[2] if len(value) == 3 else None
    if isinstance(third, dict):
        return value[0], value[1], dict(third)
    return value[0], value[1], {"weight" if type(third) is float else "type": third}
