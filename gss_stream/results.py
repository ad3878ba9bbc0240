"""What the library and the client return. `as_json` gives the form that `--json` and HTTP use."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self, TypeAlias

Node: TypeAlias = Any  # a text id, or the caller's own node object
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
    kafka_lag: int | None = None  # messages not yet applied; None without Kafka or while it is unreachable
    tree_age: float | None = None  # seconds since the k-d tree was built
    problem: str | None = None  # why events or labels are not moving

    def as_json(self) -> dict[str, Any]:
        return asdict(self)
