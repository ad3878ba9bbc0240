"""Graphs from formats that list vertices with attributes, and then edges between their keys."""

from collections.abc import Mapping
from typing import Any

from gss_stream.formats.dropped_fields import DIRECTION, lost_values
from gss_stream.graph.builder import Graph, GraphBuilder
from gss_stream.stream.events import check_id


class Listing:
    def __init__(self) -> None:
        self.labels: dict[str, str | None] = {}
        self._types: list[str | None] = []
        self._ends: list[str] = []
        self._edge_types: list[str | None] = []
        self._vertex_attributes: dict[str, None] = {}
        self._edge_attributes: dict[str, None] = {}
        self.is_directed = False
        self.warnings: list[str] = []

    def add_vertex(self, key: Any, label: Any, attributes: Mapping[str, Any]) -> None:
        key = check_id(key, "a vertex's id")
        if key in self.labels:
            raise ValueError(f"vertex {key!r} is listed twice")
        self.labels[key] = str(label) if isinstance(label, str | int) and label != "" else None
        self._types.append(_type(attributes, self._vertex_attributes, "type"))

    def add_edge(self, source: Any, target: Any, attributes: Mapping[str, Any]) -> None:
        """Adds nothing if it raises, so that a bad edge can be skipped."""
        ends = check_id(source, "an edge's source"), check_id(target, "an edge's target")
        self._edge_types.append(_type(attributes, self._edge_attributes, "type", "interaction"))
        self._ends += ends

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
        if self._vertex_attributes:
            listed = ", ".join(sorted(self._vertex_attributes))
            notes.append(f"vertex attributes dropped: {listed!r:.200}".replace("'", ""))
        builder = GraphBuilder()
        builder.add_vertices(names.values(), self._types)
        builder.add_edges([names[end] for end in self._ends], self._edge_types)
        dropped = [DIRECTION] * (self.is_directed and bool(self._ends)) + lost_values(self._edge_attributes)
        return builder.build(name=name, notes=tuple(notes), dropped=dropped, warnings=self.warnings)


def _type(attributes: Mapping[str, Any], unused: dict[str, None], *names: str) -> str | None:
    """The first of the attributes `names` that has a value. The names of the others are added to `unused`."""
    given = {name.lower(): value for name, value in attributes.items() if value not in (None, "")}
    value = next((given.pop(name) for name in names if name in given), None)
    unused |= {name: None for name in given if name not in ("id", "key", "label", "name", "source", "target")}
    return None if value is None else check_id(str(value) if isinstance(value, bool | float) else value, "a type")
