"""Neo4j's exports, which list nodes and relationships together. A node's labels are its type."""

from collections.abc import Iterable, Mapping
from typing import Any

from gss_stream.events.wire import check_id
from gss_stream.formats.graphs.vertex_listing import listing_for
from gss_stream.formats.source import Source
from gss_stream.formats.tables import titles
from gss_stream.formats.tables.fields import split_fields
from gss_stream.formats.tables.table import Table
from gss_stream.graph.builder import Graph

_OWN_TITLES = ("_id", "_labels", "_start", "_end", "_type")
_ENDS = ("start", "end"), ("startNode", "endNode"), ("startNodeElementId", "endNodeElementId"), ("fromId", "toId")


def type_of(labels: Any) -> str | None:
    """Makes a type from a list, or from text such as `:Person:Actor`.

    Several labels make one type, with colons between them.
    """
    names = labels if isinstance(labels, list) else str(labels or "").split(":")
    return ":".join(str(name) for name in names if name) or None


class Export:
    """Relationships may come before their nodes, or without them."""

    def __init__(self, source: Source, is_text: bool = False) -> None:
        self._listing = listing_for(source, is_text)
        self._nodes: dict[str, tuple[str | None, Mapping[str, Any]]] = {}
        self._ends: dict[str, tuple[str | None, Mapping[str, Any]]] = {}  # as the relationships describe them

    def add_node(self, key: Any, labels: Any, properties: Mapping[str, Any]) -> None:
        self._nodes[check_id(key, "a node's id")] = type_of(labels), properties

    def add_relationship(self, start: Any, end: Any, kind: Any, properties: Mapping[str, Any], key: Any) -> None:
        nodes = [each if isinstance(each, dict) else {"id": each} for each in (start, end)]
        keys = [check_id(_key(node), "an end of the relationship") for node in nodes]
        self._listing.add_edge(keys[0], keys[1], _with_type(properties, kind), key)
        for end, node in zip(keys, nodes):
            self._ends.setdefault(end, (type_of(node.get("labels")), _properties(node)))

    def add_record(self, record: Any) -> None:
        if not isinstance(record, dict):
            raise ValueError("a node or relationship must be an object")
        if ends := _ends(record):
            kind = record.get("label") if record.get("type") == "relationship" else record.get("type")
            self.add_relationship(*ends, kind, _properties(record), _key(record))
        elif record.get("type") == "relationship":
            raise ValueError("a relationship needs a start and an end")
        else:
            self.add_node(_key(record), record.get("labels"), _properties(record))

    def build(self, name: str, kind: str) -> Graph:
        unlisted = {key: node for key, node in self._ends.items() if key not in self._nodes}
        nodes = self._nodes | unlisted
        for key, (labels, properties) in nodes.items():
            self._listing.add_vertex(key, None, _with_type(properties, labels))
        self._listing.is_directed = True
        self._listing.warnings += joined_labels(labels for labels, _ in nodes.values())
        if self._nodes and unlisted:
            self._listing.warnings.append(
                f"relationships name nodes that are not listed, such as {min(unlisted)!r:.60}"
            )
        return self._listing.build(name, kind, by_label=False)


def joined_labels(types: Iterable[str | None]) -> list[str]:
    joined = next((kind for kind in types if kind and ":" in kind), None)
    return [f"a vertex has one type, so several labels are joined, as in {joined!r:.60}"] if joined else []


def _with_type(properties: Mapping[str, Any], kind: Any) -> dict[str, Any]:
    """A property that happens to be called type must not stand in for the labels."""
    attributes = {titles.PROPERTY + name if name.lower() == "type" else name: each for name, each in properties.items()}
    return attributes | {"type": kind}


def _key(record: dict[str, Any]) -> Any:
    return record.get("id", record.get("identity", record.get("elementId")))


def _properties(record: dict[str, Any]) -> dict[str, Any]:
    return found if isinstance(found := record.get("properties"), dict) else {}


def _ends(record: dict[str, Any]) -> tuple[Any, Any] | None:
    return next(((record[start], record[end]) for start, end in _ENDS if start in record and end in record), None)


def is_neo4j_record(record: Any) -> bool:
    if not isinstance(record, dict) or _key(record) is None:
        return False
    if _ends(record):
        return record.get("type") == "relationship" or isinstance(record.get("properties"), dict)
    return isinstance(record.get("labels"), list) or (
        record.get("type") == "node" and record.keys() <= {"type", "id", "properties"}
    )


def _untyped(header: list[str]) -> list[str]:
    """Strips the type that APOC can add to each title, as in _start:id."""
    return [title.partition(":")[0].lower() for title in header]


def _header_at(table: Table) -> int | None:
    return next((at for at, row in enumerate(table.rows[:8]) if {"_start", "_end"} <= set(_untyped(row))), None)


def is_neo4j_table(table: Table) -> bool:
    return _header_at(table) is not None


def read_neo4j_table(table: Table) -> Graph:
    at = _header_at(table) or 0
    export = Export(table.source, is_text=True)
    names = _untyped(table.rows[at])
    if table.source.reading.keeps_properties:
        names = [name if name in _OWN_TITLES else title.partition(":")[0] for name, title in zip(names, table.rows[at])]
    for number, line in table.filled_lines(at):
        if line == table.lines[at]:
            continue
        try:
            fields = split_fields(line, table.separator)
            if any(fields[len(names) :]) or len(fields) < 2:
                raise ValueError(f"{len(fields)} fields where the header has {len(names)}")
            row = {name: field for name, field in zip(names, fields) if field}
            key, labels, start, end, kind = (row.pop(title, None) for title in _OWN_TITLES)
            if start or end:
                export.add_relationship(start, end, kind, row, key)
            else:
                export.add_node(key, labels, row)
            table.source.has_good_rows = True
        except ValueError as error:
            table.source.bad_row(error, number)
    return export.build(table.source.name, "Neo4j's CSV export")
