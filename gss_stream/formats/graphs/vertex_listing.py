"""Graphs from formats that list vertices with attributes, and then edges between their keys."""

from collections.abc import Mapping
from typing import Any

from gss_stream.errors import InputError
from gss_stream.events.wire import check_id
from gss_stream.formats.graphs.attributes import EdgeAttributes, as_properties
from gss_stream.formats.graphs.json_edges import EdgeRecords
from gss_stream.formats.graphs.property_builder import PropertyBuilder
from gss_stream.formats.source import Source
from gss_stream.formats.tables.cells import typed
from gss_stream.formats.tables.dropped_fields import lost_aspects, lost_values
from gss_stream.graph.builder import Graph, GraphBuilder


def listing_for(source: Source, is_text: bool = False) -> "Listing":
    """Makes the listing for the source's model. With `is_text`, the values of attributes have yet to be typed."""
    return _PropertyListing(source, is_text) if source.reading.keeps_properties else Listing()


class Listing:
    """Gathers a simple graph. Of the attributes it keeps the types, and names the others in a warning."""

    def __init__(self) -> None:
        self.is_directed = self.is_undirected = False  # whether the source says so of some edge
        self.warnings: list[str] = []
        self._labels: dict[str, str | None] = {}
        self._types: list[str | None] = []
        self._ends: list[str] = []
        self._edge_types: list[str | None] = []
        self._vertex_attributes: dict[str, None] = {}
        self._edge_attributes: dict[str, None] = {}

    def follow(self, records: EdgeRecords) -> None:
        """Takes over what is known of the records from which the edges come."""
        self.is_directed = records.is_directed
        self.warnings = records.warnings

    def add_vertex(self, key: Any, label: Any, attributes: Mapping[str, Any]) -> None:
        key = check_id(key, "a vertex's id")
        if key in self._labels:
            raise ValueError(f"vertex {key!r} is listed twice")
        self._labels[key] = str(label) if isinstance(label, str | int) and label != "" else None
        self._types.append(_type(attributes, self._vertex_attributes, "type"))
        self._keep_of_vertex(key, attributes)

    def add_edge(self, source: Any, target: Any, attributes: Mapping[str, Any], key: Any = None) -> None:
        """Adds nothing if it raises, so that a bad edge can be skipped. `key` is what the format calls the edge."""
        ends = check_id(source, "an edge's source"), check_id(target, "an edge's target")
        kind = _type(attributes, self._edge_attributes, "type", "interaction")
        self._keep_of_edge(key, attributes)
        self._edge_types.append(kind)
        self._ends += ends

    def build(self, name: str, kind: str, *, by_label: bool) -> Graph:
        """With `by_label`, vertices go by their labels, provided that each has one of its own."""
        labels = self._labels or dict.fromkeys(self._ends)
        for end in self._ends:
            if end not in labels:
                raise ValueError(f"an edge names the vertex {end!r}, which is not listed")
        notes = [kind]
        ids = {key: key for key in labels}
        if by_label and any(labels.values()):
            if len(set(labels.values()) - {None}) == len(labels):
                ids = {key: check_id(label, "a label") for key, label in labels.items()}
                notes.append("vertices go by their labels")
            else:
                notes.append("vertices go by their ids, since labels repeat or are missing")
        return self._graph(name, notes, ids)

    def _fill(self, builder: GraphBuilder, ids: dict[str, str]) -> None:
        builder.add_vertices(ids.values(), self._types)
        builder.add_edges([ids[end] for end in self._ends], self._edge_types)

    # What follows differs for a property graph.

    def _keep_of_vertex(self, key: str, attributes: Mapping[str, Any]) -> None:
        """A simple graph has no place for the attributes."""

    def _keep_of_edge(self, key: Any, attributes: Mapping[str, Any]) -> None:
        """A simple graph has no place for the attributes."""

    def _graph(self, name: str, notes: list[str], ids: dict[str, str]) -> Graph:
        if self._vertex_attributes:
            listed = ", ".join(sorted(self._vertex_attributes))
            notes.append(f"vertex attributes dropped: {listed!r:.200}".replace("'", ""))
        builder = GraphBuilder()
        self._fill(builder, ids)
        dropped = lost_aspects(direction=self.is_directed and bool(self._ends)) + lost_values(self._edge_attributes)
        return builder.build(name=name, notes=tuple(notes), dropped=dropped, warnings=self.warnings)


class _PropertyListing(Listing):
    """Gathers a property graph, in which the attributes become properties."""

    def __init__(self, source: Source, is_text: bool) -> None:
        super().__init__()
        self._is_text = is_text
        self._of_edges = EdgeAttributes(source, is_text)
        self._of_vertices: list[dict[str, Any]] = []

    def follow(self, records: EdgeRecords) -> None:
        super().follow(records)
        self._of_edges.is_table = records.is_table
        self._of_edges.is_exact = records.is_own

    def _keep_of_vertex(self, key: str, attributes: Mapping[str, Any]) -> None:
        kept = _besides_type(attributes, "type")
        if "id" in kept and str(kept["id"]) == key:
            del kept["id"]
        if self._is_text:
            kept = {name: typed(value) if value else None for name, value in kept.items()}
        self._of_vertices.append(kept)

    def _keep_of_edge(self, key: Any, attributes: Mapping[str, Any]) -> None:
        self._of_edges.add(_besides_type(attributes, "type", "interaction"), key)

    def _graph(self, name: str, notes: list[str], ids: dict[str, str]) -> Graph:
        builder = PropertyBuilder()
        self._fill(builder, ids)
        self._of_edges.add_to(builder, self._ends)
        builder.add_vertex_properties(ids.values(), map(_without_label, self._of_vertices, ids, ids.values()))
        return builder.build(name=name, notes=tuple(notes), warnings=self.warnings, is_undirected=self.is_undirected)


def _besides_type(attributes: Mapping[str, Any], *type_names: str) -> dict[str, Any]:
    """Returns the attributes without the one that gave the type."""
    given = {name.lower(): name for name, value in attributes.items() if value not in (None, "")}
    typing = next((given[name] for name in type_names if name in given), None)
    return {name: value for name, value in attributes.items() if name not in (typing, "type")}


def _without_label(properties: dict[str, Any], key: str, name: str) -> dict[str, Any]:
    """Checks a vertex's properties. A label that has become the id is not also a property."""
    same = (title for title in ("label", "name", "id", "key") if title in properties and str(properties[title]) == name)
    if (title := next(same, None)) and (key != name or title == "label"):
        del properties[title]
    try:
        return as_properties(properties)
    except InputError as error:
        raise ValueError(f"vertex {name!r:.60}: {error}") from None


def _type(attributes: Mapping[str, Any], unused: dict[str, None], *names: str) -> str | None:
    """Returns the first of the attributes `names` that has a value. The names of the others are added to `unused`."""
    given = {name.lower(): value for name, value in attributes.items() if value not in (None, "")}
    value = next((given.pop(name) for name in names if name in given), None)
    unused |= {name: None for name in given if name not in ("id", "key", "label", "name", "source", "target")}
    if value is None:
        return None
    return check_id(str(value) if isinstance(value, bool | float) else value, "a type")
