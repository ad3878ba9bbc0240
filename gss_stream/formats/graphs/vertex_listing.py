"""Graphs from formats that list vertices with attributes, and then edges between their keys."""

from collections.abc import Container, Mapping
from typing import Any

from gss_stream.errors import InputError
from gss_stream.events.wire import check_id
from gss_stream.formats.graphs.attributes import EdgeAttributes, as_properties
from gss_stream.formats.graphs.json_edges import EdgeRecords
from gss_stream.formats.graphs.property_builder import PropertyBuilder
from gss_stream.formats.source import Source
from gss_stream.formats.tables.cells import typed
from gss_stream.formats.tables.dropped_fields import DIRECTION, lost_values
from gss_stream.graph.builder import Graph


class Listing:
    """With `is_text`, the values of attributes have yet to be typed."""

    def __init__(self, source: Source, is_text: bool = False) -> None:
        self._source, self._is_text = source, is_text
        self._kept = EdgeAttributes(source, is_text) if source.reading.keeps_properties else None
        self._kept_of_vertices: list[dict[str, Any]] = []
        self.labels: dict[str, str | None] = {}
        self._types: list[str | None] = []
        self._ends: list[str] = []
        self._edge_types: list[str | None] = []
        self._vertex_attributes: dict[str, None] = {}
        self._edge_attributes: dict[str, None] = {}
        self.is_directed = self.is_undirected = False  # whether the source says so of some edge
        self.warnings: list[str] = []

    def follow(self, records: EdgeRecords) -> None:
        """Its edges will come from these."""
        self.is_directed, self.warnings = records.is_directed, records.warnings
        if self._kept:
            self._kept.is_table, self._kept.is_exact = records.is_table, records.is_own

    def add_vertex(self, key: Any, label: Any, attributes: Mapping[str, Any]) -> None:
        key = check_id(key, "a vertex's id")
        if key in self.labels:
            raise ValueError(f"vertex {key!r} is listed twice")
        self.labels[key] = str(label) if isinstance(label, str | int) and label != "" else None
        self._types.append(_type(attributes, self._vertex_attributes, "type"))
        if self._kept:
            own = {name: value for name, value in attributes.items() if name == "id" and str(value) == key}
            kept = self._besides(attributes, own, "type")
            if self._is_text:
                kept = {name: typed(value) if value else None for name, value in kept.items()}
            self._kept_of_vertices.append(kept)

    def add_edge(self, source: Any, target: Any, attributes: Mapping[str, Any], key: Any = None) -> None:
        """Adds nothing if it raises, so that a bad edge can be skipped. `key` is what the format calls the edge."""
        ends = check_id(source, "an edge's source"), check_id(target, "an edge's target")
        kind = _type(attributes, self._edge_attributes, "type", "interaction")
        if self._kept:
            self._kept.add(self._besides(attributes, (), "type", "interaction"), key)
        self._edge_types.append(kind)
        self._ends += ends

    def _besides(self, attributes: Mapping[str, Any], used: Container[str], *type_names: str) -> dict[str, Any]:
        """Without those that are `used`, and the one that gave the type."""
        given = {name.lower(): name for name, value in attributes.items() if value not in (None, "")}
        typing = next((given[name] for name in type_names if name in given), None)
        return {name: value for name, value in attributes.items() if name not in (typing, "type") and name not in used}

    def build(self, name: str, kind: str, *, by_label: bool) -> Graph:
        """With `by_label`, vertices go by their labels, provided that each has one of its own."""
        if not self.labels:
            self.labels = dict.fromkeys(self._ends)
        if (stray := next((end for end in self._ends if end not in self.labels), None)) is not None:
            raise ValueError(f"an edge names the vertex {stray!r}, which is not listed")
        notes, names = [kind], {key: key for key in self.labels}
        if by_label and any(self.labels.values()):
            if len(set(self.labels.values()) - {None}) == len(self.labels):
                names = {key: check_id(label, "a label") for key, label in self.labels.items()}
                notes.append("vertices go by their labels")
            else:
                notes.append("vertices go by their ids, since labels repeat or are missing")
        if self._vertex_attributes and not self._kept:
            listed = ", ".join(sorted(self._vertex_attributes))
            notes.append(f"vertex attributes dropped: {listed!r:.200}".replace("'", ""))
        builder = self._source.builder()
        builder.add_vertices(names.values(), self._types)
        builder.add_edges([names[end] for end in self._ends], self._edge_types)
        if self._kept and isinstance(builder, PropertyBuilder):
            self._kept.add_to(builder, self._ends)
            rows = zip(names.items(), self._kept_of_vertices)
            builder.add_vertex_properties(names.values(), (_without_label(row, *pair) for pair, row in rows))
            return builder.build(
                name=name, notes=tuple(notes), warnings=self.warnings, is_undirected=self.is_undirected
            )
        dropped = [DIRECTION] * (self.is_directed and bool(self._ends)) + lost_values(self._edge_attributes)
        return builder.build(name=name, notes=tuple(notes), dropped=dropped, warnings=self.warnings)


def _without_label(properties: dict[str, Any], key: str, name: str) -> dict[str, Any]:
    """A label that has become the id is not also a property."""
    same = (title for title in ("label", "name", "id", "key") if title in properties and str(properties[title]) == name)
    if (title := next(same, None)) and (key != name or title == "label"):
        del properties[title]
    try:
        return as_properties(properties)
    except InputError as error:
        raise ValueError(f"vertex {name!r:.60}: {error}") from None


def _type(attributes: Mapping[str, Any], unused: dict[str, None], *names: str) -> str | None:
    """The first of the attributes `names` that has a value. The names of the others are added to `unused`."""
    given = {name.lower(): value for name, value in attributes.items() if value not in (None, "")}
    value = next((given.pop(name) for name in names if name in given), None)
    unused |= {name: None for name in given if name not in ("id", "key", "label", "name", "source", "target")}
    return None if value is None else check_id(str(value) if isinstance(value, bool | float) else value, "a type")
