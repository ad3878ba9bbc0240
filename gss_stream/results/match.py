"""What exact matching returns."""

from collections.abc import Generator, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from gss_stream.pictures.tables import html_table
from gss_stream.results.nodes import AS_TEXT, Node, Nodes, Pairs, as_networkx, renamed


@dataclass(frozen=True)
class ExactMatch:
    mapping: Mapping[Node, Node]  # query id to graph id
    _query_edges: ClassVar[Pairs] = ()  # each match is given its own; not a field, since it is no part of the answer

    def to_networkx(self) -> Any:
        """The query's edges on the matched vertices. Each node has `query`, its query vertex."""
        return as_networkx(self.mapping, self._query_edges)

    def as_json(self) -> dict[str, Any]:
        return {"mapping": dict(renamed(self.mapping.items(), AS_TEXT, AS_TEXT))}


@dataclass(frozen=True)
class MatchResult:
    query: str  # its name
    count: int  # a lower bound, unless `complete`
    complete: bool  # no limit or timeout has cut the search short
    version: int
    seconds: float
    matches: tuple[ExactMatch, ...] | None = None  # None if they were only counted, or streamed
    note: str | None = None  # why there can be no match, where that is plain
    support: int | None = None  # minimum-image, if it was asked for and the time has reached

    def as_json(self) -> dict[str, Any]:
        given = {name: value for name, value in vars(self).items() if value is not None}
        return given if self.matches is None else given | {"matches": [match.as_json() for match in self.matches]}

    def _repr_html_(self) -> str:
        mappings = [match.mapping for match in self.matches or ()]
        caption = f"{self.query}: {'' if self.complete else 'at least '}{self.count:,} at version {self.version:,}"
        return html_table(caption, mappings[0] if mappings else (), (each.values() for each in mappings), len(mappings))


class MatchStream(Iterator[ExactMatch]):
    """Matches as they are found. Once it has ended, `result` tells their count and whether they were all."""

    def __init__(self, parts: Generator[Any, None, None], query: Any, nodes: Nodes) -> None:
        """`parts` are lists of mappings by text id, and last the result."""
        self.result: MatchResult | None = None
        self._parts, self._query, self._nodes = parts, query, nodes
        self._query_edges: Pairs | None = None
        self._waiting: Iterator[dict[str, str]] = iter(())

    def __next__(self) -> ExactMatch:
        while (mapping := next(self._waiting, None)) is None:
            part = next(self._parts)
            if isinstance(part, MatchResult):
                self.result = part
            else:
                self._waiting = iter(part)
        own = self._query._nodes
        if self._query_edges is None:
            self._query_edges = renamed((edge[:2] for edge in self._query.edges()), own, own)
        match = ExactMatch(
            mapping if own is None and self._nodes is None else dict(renamed(mapping.items(), own, self._nodes))
        )
        match.__dict__["_query_edges"] = self._query_edges
        return match

    def close(self) -> None:
        """Ends the search early. Dropping the stream does so too."""
        self._parts.close()
        self._waiting = iter(())

    def _gathered(self, only_counted: bool) -> MatchResult:
        matches = tuple(self)
        assert self.result
        return self.result if only_counted else replace(self.result, matches=matches)
