"""A known case: a query that keeps its edges' order, times and properties, so that `alike` can compare them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from gss_stream import limits
from gss_stream.errors import InputError, TooLargeError
from gss_stream.formats.queries.edges import PropertyQuery, QueryEdge, query_of
from gss_stream.graph.builder import Graph, nodes_of, snapshot_of
from gss_stream.graph.property_snapshot import edge_records
from gss_stream.matching.alike.problem import TIME
from gss_stream.results import Match, Notice, QueryResult

NEEDS_PROPERTIES = "alike compares the properties of edges, which needs a graph that was built with --model property"


@dataclass(frozen=True, eq=False, repr=False)
class KnownCase(PropertyQuery):
    records: tuple[dict[str, Any], ...] = ()  # its edges as Cypher returns them, parallel ones and self-loops too

    def as_json(self) -> dict[str, Any]:
        return {"name": self.name, "vertices": dict(self.vertices()), "edges": list(self.records), "directed": True}

    def compared_names(self, alike: Sequence[str]) -> list[str]:
        """Checks that each edge has each property. Commas part names, unless a property has just that name."""
        known = {name for edge in self.records for name in edge["props"]}
        split = (name.strip() for each in alike for name in ([each] if each in known else each.split(",")))
        names = list(dict.fromkeys(split))
        for name in names:
            values = [edge[TIME] if name == TIME else edge["props"].get(name) for edge in self.records]
            if None in values:
                raise InputError(self._lack_of(name, values, known))
        return names

    def _lack_of(self, name: str, values: list[Any], known: set[str]) -> str:
        what = "time" if name == TIME else f"property {name[:60]!r}"
        if values.count(None) < len(values):
            edge = self.records[place := values.index(None)]
            return f"alike: edge {place + 1} of the case, from {edge['u']!r:.60} to {edge['v']!r:.60}, has no {what}"
        has_times = any(edge[TIME] is not None for edge in self.records)
        listed = ", ".join(repr(each[:60]) for each in [TIME] * has_times + sorted(known)[:20])
        advice = "; name their column with --time-column" if name == TIME and known else ""
        return f"alike: the case's edges have no {what}; they have {listed or 'only their ends'}{advice}"


def case_of(graph: Graph) -> KnownCase:
    """Takes a graph that was read with its properties."""
    if isinstance(graph, KnownCase):
        return graph
    if not snapshot_of(graph).multigraph:
        raise InputError('alike needs the times and properties of the case, so read it with model="property"')
    if not 0 < graph.edge_count <= limits.CASE_EDGES:
        error = TooLargeError if graph.edge_count else InputError
        raise error(f"a case for alike must have 1 to {limits.CASE_EDGES} edges, not {graph.edge_count:,}")
    records = tuple(edge_records(snapshot_of(graph)))
    edges = [QueryEdge(edge["u"], edge["v"], edge["type"], True) for edge in records]
    details = {"name": graph.name, "notes": graph.notes, "warnings": graph.warnings, "_nodes": nodes_of(graph)}
    query = query_of(list(graph.vertices()), edges, **details)
    return KnownCase(**{each.name: getattr(query, each.name) for each in fields(query)}, records=records)


def edges_in_answer(source: Any) -> list[Mapping[str, Any]] | None:
    """The edges in a Cypher result, a notice, a match or any part of those, each once. None for anything else."""
    rows: list[Any]
    if isinstance(source, QueryResult):
        rows = source.rows
    elif isinstance(source, Notice | Match):
        rows = [source.edges or getattr(source, "row", None)]
    elif isinstance(source, list | tuple | dict) and not _is_graph_form(source) and any(_edges_in(source)):
        rows = [source] if isinstance(source, dict) else list(source)
    else:
        return None
    found: dict[Any, Mapping[str, Any]] = {}
    for number, row in enumerate(rows):
        edges = list(_edges_in(row))
        for edge in edges:
            # Equal edges without ids are one if they stand in a pattern's rows, and parallel if each has a row.
            found.setdefault(edge.get("id") or (number if len(edges) == 1 else (repr(edge),)), edge)
    if not found:
        raise InputError("alike found no edges in this answer; have the query return them, as in RETURN p")
    return list(found.values())


def _is_graph_form(source: Any) -> bool:
    return isinstance(source, dict) and "edges" in source and not isinstance(source.get("vertices"), list)


def _edges_in(value: Any) -> Iterator[Mapping[str, Any]]:
    if isinstance(value, dict) and {"u", "v", "props"} <= value.keys():
        yield value
    elif isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _edges_in(part)
