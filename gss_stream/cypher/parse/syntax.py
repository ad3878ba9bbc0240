"""The tree of a Cypher query, as it is written. `at` is a position in the text."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from gss_stream.cypher.functions.aggregates import AGGREGATES
from gss_stream.errors import InputError

COMPARISONS = ("=", "<>", "<", "<=", ">", ">=")
_CONTEXT = 24  # characters that a message quotes


class CypherError(Exception):
    """Something wrong at a position. Whoever knows the text turns it into an InputError."""

    def __init__(self, reason: str, at: int, kind: type[InputError] = InputError) -> None:
        super().__init__(reason)
        self.at, self._kind = at, kind

    def within(self, text: str) -> InputError:
        line, column = text.count("\n", 0, self.at) + 1, self.at - text.rfind("\n", 0, self.at)
        rest = " ".join(text[self.at : self.at + _CONTEXT].split())
        return self._kind(f"line {line}, column {column}, at {repr(rest) if rest else 'the end'}: {self}")


def unsupported(what: str, at: int) -> CypherError:
    return CypherError(f"{what} is not supported", at)


@dataclass(frozen=True)
class Expression:
    """Two expressions are equal if they mean the same, wherever they stand.

    `op` is an operator or function in lower case, or one of these, with a `detail`:

    constant: the spelling of its `value`     variable, parameter: the name     property: the key
    has type: the names of the types          pattern: a `Path`                 exists: a `GraphPattern`
    an aggregate: whether it is DISTINCT
    """

    op: str
    operands: tuple["Expression", ...] = ()
    detail: Hashable = None
    at: int = field(default=0, compare=False)
    value: Any = field(default=None, compare=False)

    def parts(self) -> Iterator["Expression"]:
        """Itself, and all expressions within it."""
        yield self
        for operand in self.operands:
            yield from operand.parts()

    def variables(self) -> set[str]:
        return {str(part.detail) for part in self.parts() if part.op == "variable"}

    def has_aggregate(self) -> bool:
        return any(part.op in AGGREGATES for part in self.parts())

    def with_operands(self, change: Callable[["Expression"], "Expression"]) -> "Expression":
        return replace(self, operands=tuple(map(change, self.operands))) if self.operands else self


def constant(value: Any, at: int = 0) -> Expression:
    return Expression("constant", (), repr(value), at, value)


def variable(name: str, at: int = 0) -> Expression:
    return Expression("variable", (), name, at)


class Element(NamedTuple):
    """What stands between the brackets of a vertex or an edge."""

    name: str | None
    types: tuple[str, ...]
    properties: tuple[tuple[str, Expression], ...]
    at: int


class Relationship(NamedTuple):
    element: Element
    arrow: str  # "->", "<-" or "-"
    hops: tuple[int, int] | None  # the fewest and the most, if it has a *


class Path(NamedTuple):
    vertices: tuple[Element, ...]
    relationships: tuple[Relationship, ...]


class MatchClause(NamedTuple):
    paths: tuple[Path, ...]
    where: Expression | None


class Item(NamedTuple):
    expression: Expression
    name: str
    has_alias: bool


class SortKey(NamedTuple):
    expression: Expression
    descending: bool


class ProjectionClause(NamedTuple):
    """WITH or RETURN."""

    distinct: bool
    has_star: bool
    items: tuple[Item, ...]
    order: tuple[SortKey, ...]
    skip: Expression | None
    limit: Expression | None
    at: int
    where: Expression | None = None


class Statement(NamedTuple):
    matches: tuple[MatchClause, ...]
    projections: tuple[ProjectionClause, ...]  # RETURN, perhaps after one WITH
