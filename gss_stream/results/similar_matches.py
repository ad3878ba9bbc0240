"""What a similarity search returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from gss_stream.results.json_form import (
    EdgeRecord,
    InGraph,
    JsonForm,
    Listed,
    MaybeNone,
    Node,
    Pairs,
    QueryNode,
    QueryPairs,
    as_networkx,
    renamed,
)
from gss_stream.results.pictures.comparison import Scene, picture, save_picture

_SHOWN_IN_NOTEBOOKS = 3


@dataclass(frozen=True)
class Match:
    """A place in the graph, scored against the query on the subgraph that it induces."""

    mapping: Mapping[QueryNode, Node]  # query id to graph id; unmatched query vertices are absent
    similarity: float  # the graphlet kernel
    edge_overlap: float  # kept / (kept + missing + extra)
    missing_edges: QueryPairs  # query edges that the match lacks, in query ids
    extra_edges: Pairs  # edges of the match that the query lacks, in graph ids
    exact: bool
    kept_edges: QueryPairs  # query edges that the match has, in query ids
    graphlets: Mapping[str, int]  # of the subgraph that the match induces
    # These three are set under `alike`.
    likeness: float | MaybeNone = None  # the mean over the case's edges of the product of their closenesses
    shift: float | MaybeNone = None  # the seconds by which the case is moved in time
    edges: Listed[EdgeRecord | None] | MaybeNone = None  # for each edge of the case, the graph's that it takes
    # See `with_context`. This is no field, since it is no part of the answer.
    _arrows: ClassVar[frozenset[tuple[str, str]]] = frozenset()  # the query's

    def to_networkx(self) -> Any:
        """The induced subgraph. Each node has `query`, its query vertex, and each edge `status`: kept or extra.

        On a property graph it is a MultiDiGraph of the edges as they are at the first call, without self-loops.
        """
        in_graph = vars(self).get("_in_graph")
        return (in_graph and in_graph(self)) or as_networkx(self.mapping, self.kept_edges, self.extra_edges)

    def _repr_svg_(self) -> str:
        return picture([_scene_of(self)], "svg").decode()


@dataclass(frozen=True)
class SearchResult(JsonForm):
    query: str  # its name
    matches: Listed[Match]  # the best first
    version: int  # of the snapshot on which they were scored
    stale_labels: int
    seconds: float
    query_graphlets: Mapping[str, int]
    sampled_labels: bool = False  # some labels may be estimates; they only rank candidates
    null_scores: Listed[float] | MaybeNone = None  # under `significance`, the best score in each shuffle
    p_value: float | MaybeNone = None
    proven_best: bool = False  # the search has shown that no place is better than the first
    case: Listed[EdgeRecord] | MaybeNone = None  # under `alike`, the query's edges as they were read

    _omits_none = True

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draws each match beside the query, as SVG or PNG by the path's extension."""
        save_picture(scenes_of(self), Path(path))

    def _repr_svg_(self) -> str | None:
        return picture(scenes_of(self)[:_SHOWN_IN_NOTEBOOKS], "svg").decode() if self.matches else None


def with_context(result: SearchResult, arrows: frozenset[tuple[str, str]], in_graph: InGraph = None) -> SearchResult:
    """Gives each match what it needs to show itself."""
    for match in result.matches:
        vars(match).update(_arrows=arrows, _in_graph=in_graph)
    return result


def scenes_of(result: SearchResult) -> list[Scene]:
    name = result.query[-50:]
    if len(result.matches) == 1:
        return [_scene_of(result.matches[0], f"{name}: ")]
    return [_scene_of(match, f"{name}, match {rank}: ") for rank, match in enumerate(result.matches, 1)]


def _scene_of(match: Match, name: str = "") -> Scene:
    scores = f"edge overlap {match.edge_overlap:.3f}, similarity {match.similarity:.3f}"
    if match.likeness is not None:
        scores = f"likeness {match.likeness:.3f}, edge overlap {match.edge_overlap:.3f}"
    back = {image: vertex for vertex, image in match.mapping.items()}
    title = f"{name}{'exact' if match.exact else 'not exact'}, {scores}"
    extra, asked = renamed(match.extra_edges, back, back), match._arrows  # noqa: SLF001
    own = ((u, v) for u, v in (*match.kept_edges, *match.missing_edges) if (str(u), str(v)) in asked)
    arrows = frozenset((*own, *extra) if asked else ())
    return Scene(title, match.mapping, match.kept_edges, match.missing_edges, extra, arrows)
