"""What a similarity search returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from gss_stream.pictures.comparison import Scene, picture, save_picture
from gss_stream.results.nodes import AS_TEXT, Node, Nodes, Pairs, as_networkx, renamed

_SHOWN_IN_NOTEBOOKS = 3


@dataclass(frozen=True)
class Match:
    """A place in the graph, scored against the query on the subgraph that it induces."""

    mapping: Mapping[Node, Node]  # query id to graph id; unmatched query vertices are absent
    similarity: float  # the graphlet kernel
    edge_overlap: float  # kept / (kept + missing + extra)
    missing_edges: Pairs  # query edges that the match lacks, in query ids
    extra_edges: Pairs  # edges of the match that the query lacks, in graph ids
    exact: bool
    kept_edges: Pairs  # query edges that the match has, in query ids
    graphlets: Mapping[str, int]  # of the subgraph that the match induces

    def to_networkx(self) -> Any:
        """The induced subgraph. Each node has `query`, its query vertex, and each edge `status`: kept or extra."""
        return as_networkx(self.mapping, self.kept_edges, self.extra_edges)

    def _with_nodes(self, query: Nodes, graph: Nodes) -> Self:
        return replace(
            self,
            mapping=dict(renamed(self.mapping.items(), query, graph)),
            kept_edges=renamed(self.kept_edges, query, query),
            missing_edges=renamed(self.missing_edges, query, query),
            extra_edges=renamed(self.extra_edges, graph, graph),
        )

    def _scene(self, name: str = "") -> Scene:
        scores = f"edge overlap {self.edge_overlap:.3f}, similarity {self.similarity:.3f}"
        back = {image: vertex for vertex, image in self.mapping.items()}
        title = f"{name}{'exact' if self.exact else 'not exact'}, {scores}"
        return Scene(title, self.mapping, self.kept_edges, self.missing_edges, renamed(self.extra_edges, back, back))

    def _repr_svg_(self) -> str:
        return picture([self._scene()], "svg").decode()


@dataclass(frozen=True)
class SearchResult:
    query: str  # its name
    matches: tuple[Match, ...]  # the best first
    version: int  # of the snapshot on which they were scored
    stale_labels: int
    seconds: float
    query_graphlets: Mapping[str, int]
    sampled_labels: bool = False  # some labels may be estimates; they only rank candidates

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"matches": [vars(match._with_nodes(AS_TEXT, AS_TEXT)) for match in self.matches]}

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draws each match beside the query, as SVG or PNG by the path's extension."""
        save_picture(self._scenes(), Path(path))

    def _with_nodes(self, query: Nodes, graph: Nodes) -> Self:
        """With the caller's own node objects in place of text ids."""
        return replace(self, matches=tuple(match._with_nodes(query, graph) for match in self.matches))

    def _scenes(self) -> list[Scene]:
        ranks = [f", match {rank}" * (len(self.matches) > 1) for rank in range(1, len(self.matches) + 1)]
        return [match._scene(f"{self.query[-50:]}{rank}: ") for rank, match in zip(ranks, self.matches)]

    def _repr_svg_(self) -> str | None:
        return picture(self._scenes()[:_SHOWN_IN_NOTEBOOKS], "svg").decode() if self.matches else None
