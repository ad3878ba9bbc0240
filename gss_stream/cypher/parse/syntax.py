"""The tree of a Cypher query, as it is written. `at` is a position in the text."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from gss_stream.cypher.functions.aggregates import AGGREGATES
from gss_stream.cypher.functions.registry import FUNCTIONS
from gss_stream.cypher.functions.values import VALUE
from gss_stream.errors import InputError

QUANTIFIERS = ("all", "any", "none", "single")
BINDERS = (*QUANTIFIERS, "comprehension", "reduce")  # They give a name to each member of a list.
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

    `op` names an entry of `FUNCTIONS` or of `AGGREGATES`, or one of these forms:

    | op              | detail                  | operands |
    | constant        | the spelling of `value` | |
    | variable        | its name                | |
    | parameter       | its name                | |
    | property        | the key                 | the subject |
    | has type        | the names of the types  | the subject |
    | and, or         |                         | any number |
    | coalesce        |                         | any number |
    | case            |                         | conditions and values in turn, and last the value for no condition |
    | a quantifier    | the name that it binds  | the list and the condition |
    | comprehension   | the name that it binds  | the list, the condition and the new member |
    | reduce          | the total and the name  | the list, the first total and the next total |
    | subquery        | a `Subquery`            | once it is resolved, the values that it is given |
    | exists          | a `GraphPattern`        | the elements that it is given |

    The detail of an aggregate is whether it is DISTINCT.
    """

    op: str
    operands: tuple["Expression", ...] = ()
    detail: Any = None
    at: int = field(default=0, compare=False)
    value: Any = field(default=None, compare=False)
    kind: str = field(default=VALUE, compare=False)  # what its value is known to be, unless it is null

    @cached_property
    def depth(self) -> int:
        return 1 + max((operand.depth for operand in self.operands), default=0)

    @cached_property
    def size(self) -> int:
        """Its parts, each as often as it is used."""
        return 1 + sum(operand.size for operand in self.operands)

    @cached_property
    def _free_variables(self) -> frozenset[str]:
        if self.op == "variable":
            return frozenset([self.detail])
        names = frozenset().union(*(operand._free_variables for operand in self.operands))  # noqa: SLF001
        return names.difference(self.detail) if self.op in BINDERS else names

    @cached_property
    def is_random(self) -> bool:
        return (self.op in FUNCTIONS and FUNCTIONS[self.op].is_random) or any(it.is_random for it in self.operands)

    @property
    def is_the_same_in_all_rows(self) -> bool:
        return not (self._free_variables or self.is_random)

    def parts(self) -> Iterator["Expression"]:
        """Itself, and all expressions within it."""
        yield self
        for operand in self.operands:
            yield from operand.parts()

    def variables(self) -> set[str]:
        """Those that it reads from its row."""
        return set(self._free_variables)

    def has_aggregate(self) -> bool:
        return any(part.op in AGGREGATES for part in self.parts())

    def with_operands(self, change: Callable[["Expression"], "Expression"]) -> "Expression":
        return replace(self, operands=tuple(map(change, self.operands))) if self.operands else self

    def rewritten(self, change: Callable[["Expression"], "Expression | None"]) -> "Expression":
        """Replaces each part for which `change` has a replacement, from the outside in."""
        return change(self) or self.with_operands(lambda operand: operand.rewritten(change))


def constant(value: Any, at: int = 0) -> Expression:
    return Expression("constant", (), repr(value), at, value)


def variable(name: str, at: int = 0, kind: str = VALUE) -> Expression:
    return Expression("variable", (), name, at, kind=kind)


class Element(NamedTuple):
    """What stands between the brackets of a vertex or an edge."""

    name: str | None = None
    types: tuple[str, ...] = ()
    properties: tuple[tuple[str, Expression], ...] = ()
    where: Expression | None = None
    at: int = 0


class Relationship(NamedTuple):
    element: Element
    arrow: str  # "->", "<-" or "-"


class Repetition(NamedTuple):
    """A part of a path that is repeated: -[*1..3]->, -->{1,3}, or a path in brackets with {1,3}."""

    path: "Path"
    where: Expression | None
    fewest: int
    most: int | None
    at: int


class Path(NamedTuple):
    vertices: tuple[Element, ...]
    relationships: tuple[Relationship | Repetition, ...]  # between those
    name: str | None = None
    selector: str | None = None  # "shortestPath" or "allShortestPaths"
    at: int = 0


class MatchClause(NamedTuple):
    paths: tuple[Path, ...]
    where: Expression | None
    is_optional: bool = False
    at: int = 0


class UnwindClause(NamedTuple):
    listing: Expression
    name: str
    at: int


class CallClause(NamedTuple):
    statement: "Statement"
    imports: tuple[str, ...] | None  # as in CALL (a, b), where * is a name too. None leaves that to a first WITH
    is_optional: bool
    at: int


class Item(NamedTuple):
    expression: Expression
    name: str
    has_alias: bool


class SortKey(NamedTuple):
    expression: Expression
    descending: bool


class ProjectionClause(NamedTuple):
    """WITH or RETURN."""

    is_return: bool
    items: tuple[Item, ...]
    at: int
    distinct: bool = False
    has_star: bool = False
    order: tuple[SortKey, ...] = ()
    skip: Expression | None = None
    limit: Expression | None = None
    where: Expression | None = None


Clause = MatchClause | UnwindClause | CallClause | ProjectionClause


class Statement(NamedTuple):
    branches: tuple[tuple[Clause, ...], ...]  # with UNION between them
    keeps_repeats: bool = True


class SubqueryText(NamedTuple):
    """The detail of a subquery before it is resolved. A pattern in an expression is one too."""

    gives: str  # "exists", "count" or "collect"
    statement: Statement
    may_add_names: bool = True
