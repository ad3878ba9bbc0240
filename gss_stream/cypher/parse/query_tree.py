"""The parts of a query once its names and parameters are resolved: patterns and projections."""

from dataclasses import dataclass
from typing import NamedTuple

from gss_stream.cypher.parse.syntax import Expression, SortKey

HIDDEN = "\0"  # begins each name that the query's author did not give


class Link(NamedTuple):
    """One edge of a pattern. Unrolled, `*1..3` is three links in a chain, of which the last two are optional."""

    edge: str
    tail: str
    head: str
    directed: bool
    types: tuple[str, ...]  # which its conditions ask for too
    clause: int  # The edges of one MATCH differ.
    optional: bool = False  # It may bind no edge, and then its two ends are one vertex.
    follows: str | None = None  # the optional edge before it, without which it binds none either


@dataclass(frozen=True)
class GraphPattern:
    """Vertices and edges that one join binds. Types and {key: value} are among `conditions`."""

    vertices: tuple[str, ...]
    links: tuple[Link, ...]
    conditions: tuple[Expression, ...]  # All must be true.
    given: tuple[str, ...] = ()  # the variables that are bound before the search starts

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys([*self.given, *self.vertices, *(link.edge for link in self.links)]))


class Projection(NamedTuple):
    """WITH or RETURN. If it has groups, the expressions from `columns` on read only `keys` and `aggregates`."""

    has_groups: bool
    keys: dict[str, Expression]
    aggregates: dict[str, Expression]
    columns: dict[str, Expression]
    order: tuple[SortKey, ...]
    skip: int
    limit: int | None
    where: Expression | None


@dataclass(frozen=True)
class Repeated:
    """A pattern that is repeated from `start` to `end`. Each time, it leads from its vertex `near` to `far`."""

    start: str
    end: str
    body: GraphPattern  # Its links are in the order in which they were written.
    near: str
    far: str
    fewest: int
    most: int | None
    lists: tuple[tuple[str, str], ...]  # each variable of the body that is named, with that of its list
    edges: str  # the variable of the list of all its edges
    clause: int
    selector: str | None  # "shortestPath" or "allShortestPaths"
    at: int

    @property
    def list_names(self) -> set[str]:
        return {self.edges, *(name for _, name in self.lists)}


class Mentions(NamedTuple):
    """What a query names, for the notes on its result."""

    types: tuple[tuple[str, str], ...]  # each after the kind of element that is to have it
    keys: tuple[tuple[str, str], ...]  # each property that it reads, after the kind of value that it reads it from
    comparisons: tuple[Expression, ...]
    idle_variables: tuple[str, ...]  # that have no type and are never read, so they may have been meant as types
    remarks: tuple[str, ...]  # on what is valid, but can hardly be meant
    first_arrow: int | None  # its position
    size: int  # the parts of all its expressions


def shown(name: str) -> str:
    """A variable's name for people. One whose name was taken has a hidden number after it."""
    return name.replace(HIDDEN, "_") if name.startswith(HIDDEN) else name.partition(HIDDEN)[0]
