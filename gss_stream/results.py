"""What the library and the client return. `as_json` gives the form that `--json` and HTTP use."""

from collections.abc import Generator, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self, TypeAlias, TypeVar

Node: TypeAlias = Any  # a text id, or the caller's own node object
Result = TypeVar("Result")
Pairs = tuple[tuple[Node, Node], ...]


class Label(tuple[int, ...]):
    """The graphlet counts of a ball. Each count of an estimate is within `error` of the truth; else `error` is 0."""

    error: int

    def __new__(cls, counts: Iterable[int], error: int = 0) -> Self:
        label = super().__new__(cls, counts)
        label.__dict__["error"] = error
        return label

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a label cannot be changed")

    def __repr__(self) -> str:
        return super().__repr__() + (f" ± {self.error} (estimate)" if self.error else "")


@dataclass(frozen=True)
class Match:
    """A place in the graph, scored against the query on the subgraph that it induces."""

    mapping: Mapping[Node, Node]  # query id to graph id; unmatched query vertices are absent
    similarity: float  # the graphlet kernel
    edge_overlap: float  # kept / (kept + missing + extra)
    missing_edges: Pairs  # query edges that the match lacks, in query ids
    extra_edges: Pairs  # edges of the match that the query lacks, in graph ids
    exact: bool

    def _with_nodes(self, query: Mapping[Any, Node], graph: Mapping[Any, Node]) -> "Match":
        return replace(
            self,
            mapping={query.get(key, key): graph.get(value, value) for key, value in self.mapping.items()},
            missing_edges=tuple((query.get(u, u), query.get(v, v)) for u, v in self.missing_edges),
            extra_edges=tuple((graph.get(u, u), graph.get(v, v)) for u, v in self.extra_edges),
        )


@dataclass(frozen=True)
class SearchResult:
    query: str  # its name
    matches: tuple[Match, ...]  # the best first
    version: int  # of the snapshot on which they were scored
    stale_labels: int
    seconds: float
    sampled_labels: bool = False  # some labels may be estimates; they only rank candidates

    def as_json(self) -> dict[str, Any]:
        return asdict(self._with_nodes(_AsText(), _AsText()))

    def _with_nodes(self, query: Mapping[Any, Node] | None, graph: Mapping[Any, Node] | None) -> Self:
        """With the caller's own node objects in place of text ids."""
        query, graph = ({} if nodes is None else nodes for nodes in (query, graph))
        return replace(self, matches=tuple(match._with_nodes(query, graph) for match in self.matches))


@dataclass(frozen=True)
class ExactMatch:
    mapping: Mapping[Node, Node]  # query id to graph id

    def _with_nodes(self, query: Mapping[Any, Node] | None, graph: Mapping[Any, Node] | None) -> "ExactMatch":
        if query is None and graph is None:
            return self
        query, graph = ({} if nodes is None else nodes for nodes in (query, graph))
        return ExactMatch({query.get(key, key): graph.get(value, value) for key, value in self.mapping.items()})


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
        if self.matches is not None:
            given["matches"] = [vars(match._with_nodes(_AsText(), _AsText())) for match in self.matches]
        return given

    def _with_nodes(self, query: Mapping[Any, Node] | None, graph: Mapping[Any, Node] | None) -> Self:
        if not self.matches:
            return self
        return replace(self, matches=tuple(match._with_nodes(query, graph) for match in self.matches))


class MatchStream(Iterator[ExactMatch]):
    """Matches as they are found. Once it has ended, `result` tells their count and whether they were all."""

    def __init__(
        self, parts: Generator[Any, None, None], query: Mapping[Any, Node] | None, graph: Mapping[Any, Node] | None
    ) -> None:
        self.result: MatchResult | None = None
        self._parts, self._nodes = parts, (query, graph)
        self._waiting: Iterator[ExactMatch] = iter(())

    def __next__(self) -> ExactMatch:
        while (match := next(self._waiting, None)) is None:
            part = next(self._parts)
            if isinstance(part, MatchResult):
                self.result = part
            else:
                self._waiting = iter(part)
        return match._with_nodes(*self._nodes)

    def close(self) -> None:
        """Ends the search early. Dropping the stream does so too."""
        self._parts.close()
        self._waiting = iter(())


class _AsText(dict[Any, Node]):
    def get(self, key: Any, _default: Any = None) -> str:
        return str(key)


@dataclass(frozen=True)
class Status:
    vertices: int
    edges: int
    version: int
    stale_labels: int  # an upper bound; 0 exactly when labels are current
    depth: int
    size: int
    self_loops: int  # seen so far, and dropped
    repeats: int  # edges that were added while they existed
    rejected: int  # bad Kafka messages
    window: float | None = None  # seconds for which a timed edge lives
    sample_above: int | None = None
    estimated_labels: int = 0
    triangles: int | None = None  # a service keeps this current
    watches_behind: int = 0  # versions that standing queries have yet to look at
    kafka_lag: int | None = None  # messages not yet applied; None without Kafka or while it is unreachable
    tree_age: float | None = None  # seconds since the k-d tree was built
    problem: str | None = None  # why events or labels are not moving

    def as_json(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class Watch:
    """A standing query."""

    name: str
    query: Mapping[str, Any]  # `edges` and `vertices`
    since: int  # it tells of the changes after this version
    version: int  # and has looked up to this one
    last_notice: int
    overflows: int
    induced: bool = False
    homomorphisms: bool = False
    all_mappings: bool = False

    def as_json(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class Notice:
    watch: str
    number: int  # from 1, without gaps except before a notice of kind "behind"
    version: int  # at the end of the batch that caused it
    kind: str  # "appeared" or "vanished" with a mapping; "overflow" or "behind" with a reason
    mapping: Mapping[str, str] | None = None
    reason: str | None = None

    def as_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


def from_json(kind: type[Result], values: Mapping[str, Any]) -> Result:
    """Ignores the fields that a newer service may add."""
    return kind(**{field.name: values[field.name] for field in fields(kind) if field.name in values})  # type: ignore[arg-type]
