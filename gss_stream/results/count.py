"""What a count returns. `as_json` gives the form that `--json` and HTTP use."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from gss_stream.pictures.tables import html_table
from gss_stream.results.nodes import Node


@dataclass(frozen=True, kw_only=True)
class CountResult:
    count: int | None = None  # unless complete, a lower bound, or None if there is none
    counts: Mapping[str, int] | None = None  # by graphlet name, in place of `count`
    complete: bool  # False after a timeout or at a limit
    version: int
    seconds: float
    per_vertex: Mapping[Node, Any] | None = None  # an integer for each vertex, or counts by graphlet name
    cliques: tuple[tuple[Node, ...], ...] | None = None
    interval: tuple[int, ...] | None = None  # around an estimated `count`
    intervals: Mapping[str, tuple[int, ...]] | None = None  # around estimated `counts`
    confidence: float | None = None  # of each interval on its own

    def as_json(self) -> dict[str, Any]:
        values = {name: value for name, value in vars(self._renamed(str)).items() if value is not None}
        return values if self.counts is not None else {"count": self.count} | values

    @classmethod
    def from_json(cls, answer: Mapping[str, Any]) -> Self:
        known = {field.name: answer[field.name] for field in fields(cls) if answer.get(field.name) is not None}
        if "cliques" in known:
            known["cliques"] = tuple(map(tuple, known["cliques"]))
        if "interval" in known:
            known["interval"] = tuple(known["interval"])
        if "intervals" in known:
            known["intervals"] = {name: tuple(ends) for name, ends in known["intervals"].items()}
        return cls(**known)

    def _with_nodes(self, nodes: Mapping[Any, Node] | None) -> Self:
        """With the caller's own node objects in place of text ids."""
        return self if nodes is None else self._renamed(lambda name: nodes.get(name, name))

    def _repr_html_(self) -> str:
        counts: Mapping[str, Any] = self.counts or {"count": self.count}
        caption = f"at version {self.version:,}" + ", estimated" * bool(self.confidence)
        caption += ", not complete" * (not self.complete)
        return html_table(caption, counts, [counts.values()], 1)

    def _renamed(self, rename: Callable[[Node], Node]) -> Self:
        return replace(
            self,
            per_vertex=self.per_vertex and {rename(name): value for name, value in self.per_vertex.items()},
            cliques=self.cliques and tuple(tuple(map(rename, clique)) for clique in self.cliques),
        )
