"""The part of a property graph that matches lie on, with the edges' directions, times and properties."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

from gss_stream.answerer import Answerer
from gss_stream.errors import UnavailableError
from gss_stream.formats.networkx_form import to_networkx
from gss_stream.formats.query_edges import QueryEdge, arrows_of, edges_of_query
from gss_stream.graph.builder import Graph
from gss_stream.graph.parts import Wanted, property_part
from gss_stream.graph.snapshot import Snapshot
from gss_stream.results import ExactMatch, Match


def edges_under(match: ExactMatch | Match, query_edges: Iterable[QueryEdge]) -> set[Wanted]:
    """A search's match lies on all edges among its vertices, and an exact match on those that the query asks for."""
    images = {str(vertex): str(image) for vertex, image in match.mapping.items()}
    if isinstance(match, Match):
        kept = ((images[str(u)], images[str(v)]) for u, v in match.kept_edges)
        edges = [QueryEdge(str(u), str(v), None, False) for u, v in (*kept, *match.extra_edges)]
    else:
        edges = [edge._replace(u=images[edge.u], v=images[edge.v]) for edge in query_edges]
    return {edge[:3] for edge in edges} | {(v, u, kind) for u, v, kind, directed in edges if not directed}


class MatchedParts:
    """Turns the matches of one answer into NetworkX graphs. It reads the graph only when the first is asked for."""

    def __init__(self, answerer: Answerer, query: Graph) -> None:
        self._answerer, self._query = answerer, query

    def __reduce__(self) -> tuple[Callable[[], None], tuple[()]]:
        """A match can be pickled, and an open index cannot. So the copy does without."""
        return type(None), ()

    @cached_property
    def _graph(self) -> Snapshot | None:
        try:
            is_property = self._answerer.is_property()
        except UnavailableError:  # The matches of a simple graph need no service, and outlive it.
            return None
        return self._answerer.snapshot() if is_property else None

    def __call__(self, match: ExactMatch | Match) -> Any:
        """None on a simple graph."""
        if self._graph is None:
            return None
        nodes = {str(image): image for image in match.mapping.values()}
        part = property_part(self._graph, nodes, edges_under(match, edges_of_query(self._query)))
        found = to_networkx(part, nodes)
        # A property of the same name is the user's, and stays.
        taken = {key for _, fields in found.nodes(data=True) for key in fields}
        for vertex, image in match.mapping.items():
            found.add_node(image, **{"match_query" if "query" in taken else "query": vertex})
        if isinstance(match, Match):
            _mark_edges(found, match, self._query)
        return found


def _mark_edges(found: Any, match: Match, query: Graph) -> None:
    extra = {*match.extra_edges, *(() if arrows_of(query) else ((v, u) for u, v in match.extra_edges))}
    name = "match_status" if any("status" in fields for *_, fields in found.edges(data=True)) else "status"
    for u, v, fields in found.edges(data=True):
        fields[name] = "extra" if (u, v) in extra else "kept"
