"""The part of a graph that matches lie on, with its types and, in a property graph, its times and properties."""

import warnings
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from gss_stream.api.answerer import Answerer
from gss_stream.errors import UnavailableError
from gss_stream.formats.queries.edges import QueryEdge, arrows_of, edges_of_query
from gss_stream.formats.writing.networkx_form import to_networkx
from gss_stream.graph.builder import Graph
from gss_stream.graph.parts import Wanted, property_part
from gss_stream.graph.snapshot import Snapshot
from gss_stream.results import ExactMatch, Match
from gss_stream.results.exact_matches import without_missing
from gss_stream.results.json_form import as_networkx


def edges_under(match: ExactMatch | Match, query_edges: Iterable[QueryEdge]) -> set[Wanted]:
    """A search's match lies on all edges among its vertices, and an exact match on those that the query asks for."""
    images = {str(vertex): str(image) for vertex, image in match.mapping.items()}
    if isinstance(match, Match):
        kept = ((images[str(u)], images[str(v)]) for u, v in match.kept_edges)
        edges = [QueryEdge(str(u), str(v), None, False) for u, v in (*kept, *match.extra_edges)]
    else:
        edges = [edge._replace(u=images[edge.u], v=images[edge.v]) for edge in query_edges]
    forward = {edge[:3] for edge in edges}
    backward = {(v, u, kind) for u, v, kind, directed in edges if not directed}
    return forward | backward


def extra_pairs(match: Match, query: Graph) -> set[tuple[Any, Any]]:
    """The ends of the extra edges, in both orders unless the query has arrows."""
    extra = set(match.extra_edges)
    if not arrows_of(query):
        extra.update((v, u) for u, v in match.extra_edges)
    return extra


class MatchedParts:
    """Turns the matches of one answer into NetworkX graphs. It reads the graph only when the first is asked for."""

    def __init__(self, answerer: Answerer, query: Graph) -> None:
        self._answerer = answerer
        self._query = query

    def __reduce__(self) -> tuple[Callable[[], None], tuple[()]]:
        """A match can be pickled, and an open index cannot. So the copy does without."""
        return type(None), ()

    @cached_property
    def _graph(self) -> Snapshot | None:
        try:
            return self._answerer.snapshot()
        except UnavailableError:
            if self._is_property:
                raise
            return None  # The matches of a simple graph outlive their service.

    @property
    def _is_property(self) -> bool:
        try:
            return self._answerer.is_property()
        except UnavailableError:
            return False

    def __call__(self, match: ExactMatch | Match) -> Any:
        """Returns the match as a NetworkX graph, or None if the service is out of reach."""
        if self._graph is None:
            warnings.warn("the service does not answer, so this match comes without its types", stacklevel=3)
            return None
        if self._graph.multigraph:
            return self._property_part(self._graph, match)
        return self._simple_part(self._graph, match)

    def _property_part(self, graph: Snapshot, match: ExactMatch | Match) -> Any:
        nodes = {str(image): image for image in match.mapping.values()}
        part = property_part(graph, nodes, edges_under(match, edges_of_query(self._query)))
        found = to_networkx(part, nodes)
        # A property of the same name is the user's, and stays.
        is_taken = any("query" in fields for _, fields in found.nodes(data=True))
        attribute = "match_query" if is_taken else "query"
        for vertex, image in match.mapping.items():
            found.add_node(image, **{attribute: vertex})
        if isinstance(match, Match):
            _mark_edges(found, match, self._query)
        return found

    def _simple_part(self, graph: Snapshot, match: ExactMatch | Match) -> Any:
        """Adds the types to the match. A vertex or edge that the graph has lost since stays, without a type."""
        if isinstance(match, Match):
            found = as_networkx(match.mapping, match.kept_edges, match.extra_edges)
        else:
            own = {str(vertex): vertex for vertex in match.mapping}
            asked = tuple((own[u], own[v]) for u, v, _ in self._query.edges())
            found = as_networkx(match.mapping, without_missing(asked, match.missing_edges))
        slots = {node: slot for node in found if (slot := graph.slot_of(str(node))) is not None}
        for node, slot in slots.items():
            if kind := graph.type_name(int(graph.vertex_types[slot])):
                found.nodes[node]["type"] = kind
        edges = [(u, v) for u, v in found.edges if u in slots and v in slots]
        pairs = np.array([(slots[u], slots[v]) for u, v in edges], np.int32).reshape(-1, 2)
        for edge, code in zip(edges, graph.types_of_edges(pairs).tolist()):
            if code > 0:
                found.edges[edge]["type"] = graph.type_name(code)
        return found


def _mark_edges(found: Any, match: Match, query: Graph) -> None:
    """Gives each edge the status "kept" or "extra"."""
    extra = extra_pairs(match, query)
    is_taken = any("status" in fields for *_, fields in found.edges(data=True))
    name = "match_status" if is_taken else "status"
    for u, v, fields in found.edges(data=True):
        fields[name] = "extra" if (u, v) in extra else "kept"
