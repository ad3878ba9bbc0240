"""What mining returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from gss_stream.results.inline import as_inline
from gss_stream.results.json_form import JsonForm, Listed, MaybeNone, Node
from gss_stream.results.pictures.tables import html_table


@dataclass(frozen=True)
class FrequentPattern(JsonForm):
    """It serves as a query for `search`, `match` and `watch`."""

    vertices: Mapping[str, str | None]  # each id's type
    edges: Listed[Listed[str]]  # two ids, which a type may follow
    support: int  # minimum-image, exact
    example: Mapping[str, Node]  # one occurrence


@dataclass(frozen=True)
class MineResult(JsonForm):
    patterns: Listed[FrequentPattern]  # the most frequent first, then the smallest
    complete: bool
    version: int
    seconds: float
    notes: Listed[str] = ()  # warnings, and why the result is empty or not complete
    highest_support: int | MaybeNone = None  # if no pattern reaches the threshold: the highest that one has

    def _repr_html_(self) -> str:
        caption = "; ".join([f"{len(self.patterns):,} patterns at version {self.version:,}", *self.notes])
        rows = (
            (each.support, as_inline(each.vertices, each.edges), list(each.example.values())) for each in self.patterns
        )
        return html_table(caption, ("support", "pattern", "example"), rows, len(self.patterns))


@dataclass(frozen=True)
class MineProgress(JsonForm):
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
    vertices: Listed[Node]


@dataclass(frozen=True)
class RolesResult(JsonForm):
    roles: Listed[Role]  # the largest first
    version: int
