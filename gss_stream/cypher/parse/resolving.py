"""Resolving the names and parameters in expressions, and working out their kinds and what is constant."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from itertools import count, permutations
from typing import Any

from gss_stream import limits
from gss_stream.cypher.functions.aggregates import AGGREGATES
from gss_stream.cypher.functions.collections import common_kind
from gss_stream.cypher.functions.elements import field_of
from gss_stream.cypher.functions.operators import COMPARISONS
from gss_stream.cypher.functions.registry import FUNCTIONS
from gss_stream.cypher.functions.values import (
    EDGE,
    ID,
    INTEGERS,
    LIST_OF,
    MEMBER_OF,
    VALUE,
    VERTEX,
    UndefinedError,
)
from gss_stream.cypher.parse.query_tree import HIDDEN, Mentions
from gss_stream.cypher.parse.syntax import BINDERS, CypherError, Expression, constant, unsupported, variable
from gss_stream.errors import TooLargeError

Scope = dict[str, Expression]  # what each name stands for
_SPATIAL = ("point", "distance")


def nearest(name: str, known: Iterable[str]) -> str:
    """A hint to end a message with."""
    by_lower = {each.lower(): each for each in known}
    close = get_close_matches(name.lower()[:100], by_lower, 1, 0.6)
    return f"; the nearest is {by_lower[close[0]][:60]!r}" if close else ""


class Resolver(ABC):
    """Resolves the names of one query. It also gathers what the query names, for the notes on its result."""

    def __init__(self, parameters: Mapping[str, Any], is_for_watch: bool, unrolls: bool) -> None:
        self.is_for_watch, self.unrolls = is_for_watch, unrolls
        self.certain: dict[str, str] = {}  # the kind of each variable that always holds an element, and never null
        self.arrows: list[int] = []
        self.untyped: list[str] = []  # variables that are made without a type, and that no expression has read
        self._parameters = parameters
        self._unused_parameters = dict.fromkeys(parameters)
        self._numbers = count(1)
        self._variables: set[str] = set()
        self._element_count = self._size = self._binder_depth = 0
        self._types: dict[tuple[str, str], None] = {}
        self._keys: dict[tuple[str, str], None] = {}
        self._remarks: dict[str, None] = {}
        self._comparisons: list[Expression] = []

    @abstractmethod
    def _subquery(self, expression: Expression, scope: Scope) -> Expression: ...

    def mentions(self) -> Mentions:
        unused = (f"the parameter {name[:60]!r} is not used" for name in self._unused_parameters)
        named = tuple(self._types), tuple(self._keys), tuple(self._comparisons), tuple(self.untyped)
        return Mentions(*named, (*self._remarks, *unused), min(self.arrows, default=None), self._size)

    def new_variable(self, name: str | None = None) -> str:
        """Makes a variable. It keeps the author's name, unless an earlier variable has had that."""
        if not name or HIDDEN in name:
            name = f"{HIDDEN}{next(self._numbers)}"
        elif name in self._variables:
            name = f"{name}{HIDDEN}{next(self._numbers)}"
        self._variables.add(name)
        return name

    def new_element(self, name: str | None, at: int) -> str:
        self._element_count += 1
        if self._element_count > limits.CYPHER_ELEMENTS:
            raise CypherError(f"a query may have {limits.CYPHER_ELEMENTS} vertices and edges", at, TooLargeError)
        return self.new_variable(name)

    def refuse_in_watch(self, what: str, at: int) -> None:
        if self.is_for_watch:
            raise unsupported(f"in a watch, {what}", at)

    def resolved(self, expression: Expression, scope: Scope, may_aggregate: bool = False) -> Expression:
        op, detail, at = expression.op, expression.detail, expression.at
        if op == "variable":
            if detail not in scope:
                raise CypherError(f"the variable {detail[:60]!r} is not defined{nearest(detail, scope)}", at)
            self.untyped = [name for name in self.untyped if name != detail]
            return replace(scope[detail], at=at)
        if op == "parameter":
            return self.finished(self._parameter(detail, at))
        if op == "subquery":
            return self._subquery(expression, scope)
        if op in BINDERS:
            return self.finished(self._binder(expression, scope, may_aggregate))
        if op == "call":
            expression = _called(expression)
        if expression.op in AGGREGATES:
            if not may_aggregate:
                raise CypherError(f"{expression.op} cannot stand here; to filter on it, give it a name in WITH", at)
            may_aggregate = False
        if type(expression.value) is int and expression.value not in INTEGERS:
            raise CypherError("this integer does not fit in 64 bits", at)
        return self.finished(expression.with_operands(lambda operand: self.resolved(operand, scope, may_aggregate)))

    def _binder(self, expression: Expression, scope: Scope, may_aggregate: bool) -> Expression:
        """The names that it binds depend on its depth alone, so that two equal expressions stay equal."""
        outer_count = 2 if expression.op == "reduce" else 1
        outer = [self.resolved(each, scope, may_aggregate) for each in expression.operands[:outer_count]]
        bound = {name: variable(f"{HIDDEN}{name}.{self._binder_depth}") for name in expression.detail}
        member = expression.detail[-1]
        bound[member] = replace(bound[member], kind=MEMBER_OF.get(outer[0].kind, VALUE))
        self._binder_depth += 1
        inner = [self.resolved(each, scope | bound) for each in expression.operands[outer_count:]]
        self._binder_depth -= 1
        names = tuple(bound[name].detail for name in expression.detail)
        return replace(expression, operands=(*outer, *inner), detail=names)

    def finished(self, expression: Expression) -> Expression:
        """Takes an expression whose operands are resolved."""
        op, operands = expression.op, expression.operands
        self._size += 1 + len(expression.value) if type(expression.value) is list else 1
        if op == "property" and operands[0].kind in (VERTEX, EDGE):
            self._keys[operands[0].kind, expression.detail] = None
        elif op == "property" and self.is_for_watch:
            self._keys[VALUE, expression.detail] = None
        elif op == "has type":
            self._types |= {(operands[0].kind, name): None for name in expression.detail}
        elif op in COMPARISONS or op == "in":
            expression = replace(expression, operands=_beside_an_id(*operands))
            self._note_comparison(expression)
        elif op in FUNCTIONS and FUNCTIONS[op].is_random:
            self.refuse_in_watch("a random number", expression.at)
        elif self.is_for_watch and _is_the_clock_as_a_date(expression):
            reason = f"in a watch, {op}() for the present time is not supported; compare seconds with now()"
            raise CypherError(reason, expression.at)
        return _folded(replace(expression, kind=_kind_of(expression)))

    def _note_comparison(self, comparison: Expression) -> None:
        self._comparisons.append(comparison)
        left, right = comparison.operands
        if left.op == "type":
            named = right.value if type(right.value) is list else [right.value]
            self._types |= {(EDGE, name): None for name in named if type(name) is str}
        for one, other in permutations(comparison.operands):
            if (one.op, one.detail) == ("property", "ts") and (type(other.value) is str or "date" in other.op):
                self._remarks[
                    "ts is a number of seconds since 1970, so it cannot be compared with text or a date; "
                    "compare it with datetime(…).epochSeconds"
                ] = None

    def _parameter(self, name: str, at: int) -> Expression:
        if name not in self._parameters:
            raise CypherError(f"the parameter {name[:60]!r} has no value{nearest(name, self._parameters)}", at)
        self._unused_parameters.pop(name, None)
        return constant(self._parameters[name], at)


def _called(call: Expression) -> Expression:
    """Looks a function up, and checks how many operands it has."""
    (written, is_distinct), operands, at = call.detail, call.operands, call.at
    name = written.lower()
    most: float
    if name in AGGREGATES:
        aggregate = AGGREGATES[name]
        fewest = most = aggregate.operands if aggregate else 1
        call = Expression(name, operands, is_distinct, at)
    elif name in ("id", "elementid"):
        fewest = most = 1
        call = Expression("property", operands, "id", at)
    elif name == "exists":
        if [each.op for each in operands] != ["subquery"]:
            raise CypherError("exists takes a pattern; for a property, write IS NOT NULL", at)
        return Expression("and", operands, None, at)
    elif name == "coalesce" or (name in FUNCTIONS and " " not in name):
        fewest, most = FUNCTIONS[name].arity if name in FUNCTIONS else (1, len(operands))
        call = Expression(name, operands, None, at)
    else:
        known = [*AGGREGATES, *(each.name for each in FUNCTIONS.values() if " " not in each.name)]
        hint = "" if name.startswith(_SPATIAL) else nearest(written, known)
        raise CypherError(f"the function {written[:60]} is not supported{hint}", at)
    if is_distinct and name not in AGGREGATES:
        raise CypherError(f"{written} is no aggregate, so it takes no DISTINCT", at)
    if not fewest <= len(operands) <= most:
        amount = f"{fewest} to {most}" if fewest < most else str(fewest)
        raise CypherError(f"{written} takes {'one value' if amount == '1' else f'{amount} values'}", at)
    return call


def _kind_of(expression: Expression) -> str:
    op, kinds = expression.op, [operand.kind for operand in expression.operands]
    if op in FUNCTIONS:
        gives = FUNCTIONS[op].gives
        return gives if isinstance(gives, str) else gives(kinds)
    if aggregate := AGGREGATES.get(op):
        return aggregate.gives(kinds)
    if op == "property":
        return ID if expression.detail == "id" and kinds[0] in (VERTEX, EDGE) else VALUE
    if op == "comprehension":
        return LIST_OF.get(kinds[-1], VALUE)
    return common_kind(kinds) if op == "coalesce" else VALUE


def _is_the_clock_as_a_date(expression: Expression) -> bool:
    maps = [each.value for each in expression.operands]
    only_has_zone = all(type(each) is dict and {*map(str.lower, each)} <= {"timezone"} for each in maps)
    return expression.op in ("date", "datetime", "timestamp") and only_has_zone


def _beside_an_id(left: Expression, right: Expression) -> tuple[Expression, Expression]:
    """An integer that is compared with an id is taken as its text."""

    def converted(value: Expression, other: Expression) -> Expression:
        if value.kind == ID or type(value.value) is str:
            return value
        if other.kind == ID:
            return _folded(Expression("as id", (value,), None, value.at))
        if (other.op, other.detail) == ("property", "id"):
            return Expression("as id of", (value, other.operands[0]), None, value.at)
        return value

    return converted(left, right), converted(right, left)


class _NoWorld:
    """A function that needs the graph, the clock or memory is left for the run."""

    def __getattr__(self, name: str) -> Any:
        raise UndefinedError(name)


def _folded(expression: Expression) -> Expression:
    """A function that fails is left as it is, since no row may ever reach it."""
    op, values = expression.op, [operand.value for operand in expression.operands]
    if any(operand.op != "constant" for operand in expression.operands):
        return expression
    with suppress(UndefinedError):
        if op == "property":
            return constant(field_of(values[0], expression.detail), expression.at)
        joins_lists = op == "+" and list in map(type, values)  # A long parameter could be doubled again and again.
        if (function := FUNCTIONS.get(op)) and not function.is_random and not joins_lists:
            compute = partial(function.compute, _NoWorld()) if function.needs_world else function.compute
            return constant(function.checked(compute, *values), expression.at)
    return expression
