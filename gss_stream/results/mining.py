"""What mining returns. `as_json` gives the form that `--json` and HTTP use."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from gss_stream.pictures.tables import html_table
from gss_stream.results.inline import as_inline
from gss_stream.results.nodes import Node, from_json


@dataclass(frozen=True)
class FrequentPattern:
    """It serves as a query for `search`, `match` and `watch`."""

    vertices: Mapping[str, str | None]  # each id's type
    edges: tuple[tuple[str, ...], ...]  # two ids, which a type may follow
    support: int  # minimum-image, exact
    example: Mapping[str, Node]  # one occurrence

    def as_json(self) -> dict[str, Any]:
        edges, example = list(map(list, self.edges)), {key: str(node) for key, node in self.example.items()}
        return {"vertices": dict(self.vertices), "edges": edges, "support": self.support, "example": example}


@dataclass(frozen=True)
class MineResult:
    patterns: tuple[FrequentPattern, ...]  # the most frequent first, then the smallest
    complete: bool
    version: int
    seconds: float
    notes: tuple[str, ...] = ()  # warnings, and why the result is empty or not complete
    highest_support: int | None = None  # if no pattern reaches the threshold: the highest that one has

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"patterns": [pattern.as_json() for pattern in self.patterns], "notes": list(self.notes)}

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Self:
        patterns = (
            from_json(FrequentPattern, each | {"edges": tuple(map(tuple, each["edges"]))})
            for each in fields["patterns"]
        )
        return from_json(cls, {**fields, "patterns": tuple(patterns), "notes": tuple(fields["notes"])})

    def _with_nodes(self, nodes: Mapping[str, Node] | None) -> Self:
        if nodes is None:
            return self
        patterns = (
            replace(each, example={key: nodes.get(name, name) for key, name in each.example.items()})
            for each in self.patterns
        )
        return replace(self, patterns=tuple(patterns))

    def _repr_html_(self) -> str:
        caption = "; ".join([f"{len(self.patterns):,} patterns at version {self.version:,}", *self.notes])
        rows = (
            (each.support, as_inline(each.vertices, each.edges), list(each.example.values())) for each in self.patterns
        )
        return html_table(caption, ("support", "pattern", "example"), rows, len(self.patterns))


@dataclass(frozen=True)
class MineProgress:
    support: int  # the threshold in force
    edges: int  # of the candidates in hand
    checked: int  # of those
    candidates: int
    found: int  # frequent patterns so far


# Called about ten times a second. Returning True ends the run with what it has.
OnProgress = Callable[[MineProgress], bool | None]


@dataclass(frozen=True)
class Neighbours:
    count: int
    type: str | None
    degree: int
    edge_type: str | None


@dataclass(frozen=True)
class Role:
    """Vertices with one signature."""

    size: int
    type: str | None
    degree: int
    neighbours: tuple[Neighbours, ...]
    vertices: tuple[Node, ...]


@dataclass(frozen=True)
class RolesResult:
    roles: tuple[Role, ...]  # the largest first
    version: int

    def as_json(self) -> dict[str, Any]:
        roles = [
            asdict(replace(role, vertices=())) | {"vertices": list(map(str, role.vertices))} for role in self.roles
        ]
        return {"roles": roles, "version": self.version}

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Self:
        def role(each: dict[str, Any]) -> Role:
            neighbours = tuple(from_json(Neighbours, some) for some in each["neighbours"])
            return from_json(Role, each | {"neighbours": neighbours, "vertices": tuple(each["vertices"])})

        return cls(tuple(map(role, fields["roles"])), fields["version"])

    def _with_nodes(self, nodes: Mapping[str, Node] | None) -> Self:
        if nodes is None:
            return self
        return replace(
            self,
            roles=tuple(
                replace(role, vertices=tuple(nodes.get(name, name) for name in role.vertices)) for role in self.roles
            ),
        )
