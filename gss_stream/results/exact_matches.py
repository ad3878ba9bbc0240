"""What exact matching returns."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, ClassVar, NamedTuple, TypeAlias

from gss_stream.results.json_form import (
    InGraph,
    JsonForm,
    Listed,
    MaybeNone,
    Node,
    Nodes,
    QueryNode,
    QueryPairs,
    as_networkx,
    renamed,
)
from gss_stream.results.pictures.tables import html_table


@dataclass(frozen=True)
class ExactMatch(JsonForm):
    mapping: Mapping[QueryNode, Node]  # query id to graph id
    missing_edges: QueryPairs | MaybeNone = None  # under `missing`: the query's edges that it lacks, in query ids

    _omits_none = True
    # A stream gives each match these, and `_in_graph`. They are no fields, since they are no part of the answer.
    _query_edges: ClassVar[QueryPairs] = ()

    def to_networkx(self) -> Any:
        """The query's edges that it has, on the matched vertices. Each node has `query`, its query vertex.

        On a property graph it is a MultiDiGraph of all edges that fit the query's, as they are at the first call.
        """
        in_graph = vars(self).get("_in_graph")
        kept = without_missing(self._query_edges, self.missing_edges)
        return (in_graph and in_graph(self)) or as_networkx(self.mapping, kept)


def without_missing(pairs: QueryPairs, missing: QueryPairs | None) -> QueryPairs:
    """Each missing edge takes away one edge between its two vertices."""
    kept = list(pairs)
    for u, v in missing or ():
        kept.remove((u, v) if (u, v) in kept else (v, u))
    return tuple(kept)


@dataclass(frozen=True)
class MatchResult(JsonForm):
    query: str  # its name
    count: int  # a lower bound, unless `complete`
    complete: bool  # no limit or timeout has cut the search short
    version: int
    seconds: float
    matches: Listed[ExactMatch] | MaybeNone = None  # None if they were only counted, or streamed
    note: str | None = None  # why there can be no match, where that is plain
    support: int | MaybeNone = None  # minimum-image, if it was asked for and the time has reached
    null_scores: Listed[int] | MaybeNone = None  # under `significance`, the count in each shuffle
    p_value: float | MaybeNone = None

    _omits_none = True

    def _repr_html_(self) -> str:
        mappings = [match.mapping for match in self.matches or ()]
        caption = f"{self.query}: {'' if self.complete else 'at least '}{self.count:,} at version {self.version:,}"
        return html_table(caption, mappings[0] if mappings else (), (each.values() for each in mappings), len(mappings))


class SomeMatches(NamedTuple):
    """With ids as text."""

    mappings: list[dict[str, str]]
    missing_edges: list[QueryPairs] | None = None  # for each mapping


# The matches as they are found, and last the result without them.
Matching: TypeAlias = Generator[SomeMatches | MatchResult, None, None]


class MatchStream(Iterator[ExactMatch]):
    """Matches as they are found. Once it has ended, `result` tells their count and whether they were all."""

    def __init__(
        self,
        parts: Matching,
        query_edges: Callable[[], Iterable[Any]],
        nodes: Nodes = None,
        query_nodes: Nodes = None,
        in_graph: InGraph = None,
    ) -> None:
        self.result: MatchResult | MaybeNone = None
        self._parts, self._edges_of_query, self._nodes, self._query_nodes = parts, query_edges, nodes, query_nodes
        self._query_edges: QueryPairs | None = None
        self._in_graph = in_graph
        self._waiting: Iterator[tuple[Any, Any]] = iter(())

    def __next__(self) -> ExactMatch:
        while (found := next(self._waiting, None)) is None:
            part = next(self._parts)
            if isinstance(part, MatchResult):
                self.result = part
            else:
                self._waiting = zip_longest(part.mappings, part.missing_edges or ())
        (mapping, missing), own = found, self._query_nodes
        if self._query_edges is None:
            self._query_edges = renamed((edge[:2] for edge in self._edges_of_query()), own, own)
        if own is not None or self._nodes is not None:
            mapping = dict(renamed(mapping.items(), own, self._nodes))
            missing = missing and renamed(missing, own, own)
        match = ExactMatch(mapping, missing)
        given = match.__dict__
        given["_query_edges"], given["_in_graph"] = self._query_edges, self._in_graph
        return match

    def close(self) -> None:
        """Ends the search early. Dropping the stream does so too."""
        self._parts.close()
        self._waiting = iter(())


def gathered(stream: MatchStream, only_counted: bool) -> MatchResult:
    matches = tuple(stream)
    return stream.result if only_counted else replace(stream.result, matches=matches)
