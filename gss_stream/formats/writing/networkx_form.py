"""A graph as NetworkX's object."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from gss_stream.formats.tables import titles
from gss_stream.graph.property_snapshot import edge_records, vertex_records
from gss_stream.graph.snapshot import Snapshot


def to_networkx(graph: Snapshot, nodes: Mapping[str, Any]) -> Any:
    """Makes a Graph, or of a property graph a MultiDiGraph. `nodes` has the caller's own objects for some ids."""
    import networkx

    title = cache(titles.attribute_title)

    def attributes(record: dict[str, Any], *own: str) -> dict[str, Any]:
        named = {name: record[name] for name in own if record[name] is not None}
        return named | {title(name, "ts" in own): value for name, value in record.get("props", {}).items()}

    if graph.multigraph:
        made = networkx.MultiDiGraph()
        vertices = vertex_records(graph)
        edges = edge_records(graph)
    else:
        made = networkx.Graph()
        vertices = ({"id": name, "type": kind} for name, kind in graph.named_vertices())
        edges = ({"u": u, "v": v, "type": kind, "id": None, "ts": None} for u, v, kind in graph.named_edges())
    made.add_nodes_from((nodes.get(each["id"], each["id"]), attributes(each, "type")) for each in vertices)
    made.add_edges_from(
        (*(nodes.get(each[end], each[end]) for end in "uv"), attributes(each, "id", "type", "ts")) for each in edges
    )
    return made
