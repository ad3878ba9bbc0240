"""Resolving the names and parameters in expressions and patterns, and working out what is constant."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from itertools import count, permutations
from typing import Any

from gss_stream import limits
from gss_stream.cypher.functions.aggregates import AGGREGATES
from gss_stream.cypher.functions.values import EDGE, INTEGERS, OPERATORS, VERTEX, UndefinedError
from gss_stream.cypher.parse.query_tree import HIDDEN, GraphPattern, Link
from gss_stream.cypher.parse.syntax import (
    COMPARISONS,
    CypherError,
    Element,
    Expression,
    Path,
    Relationship,
    constant,
    unsupported,
    variable,
)
from gss_stream.errors import TooLargeError

ID, VALUE = "id", "value"  # what else than a VERTEX or an EDGE an expression is known to be. ID may be a list of ids
Scope = dict[str, Expression]  # what each name stands for


def nearest(name: str, known: Iterable[str]) -> str:
    """A hint to end a message with."""
    by_lower = {each.lower(): each for each in known}
    close = get_close_matches(name.lower()[:100], by_lower, 1, 0.6)
    return f"; the nearest is {by_lower[close[0]][:60]!r}" if close else ""


def conjuncts(condition: Expression) -> Iterator[Expression]:
    if condition.op == "and":
        for operand in condition.operands:
            yield from conjuncts(operand)
    else:
        yield condition


class Resolver:
    """Resolves the names of one query. It also gathers what the query names, for the notes on its result."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._parameters, self._numbers = parameters, count(1)
        self._elements = 0
        self.kinds: dict[str, str] = {}  # of each variable
        self.unused_parameters = dict.fromkeys(parameters)
        self.types: dict[tuple[str, str], None] = {}  # each after the kind of element that is to have it
        self.remarks: dict[str, None] = {}
        self.keys: dict[tuple[str, str], None] = {}
        self.arrows: list[int] = []
        self.untyped: list[str] = []  # variables that are made without a type, and that no expression has read

    def new_variable(self, kind: str, name: str | None = None) -> str:
        """Makes a variable. It keeps the author's name, unless an earlier variable has had that."""
        name = name if name and name not in self.kinds and HIDDEN not in name else f"{HIDDEN}{next(self._numbers)}"
        self.kinds[name] = kind
        return name

    def new_element(self, kind: str, name: str | None, at: int) -> str:
        self._elements += 1
        if self._elements > limits.CYPHER_ELEMENTS:
            raise CypherError(f"a query may have {limits.CYPHER_ELEMENTS} vertices and edges", at, TooLargeError)
        return self.new_variable(kind, name)

    def kind_of(self, expression: Expression) -> str:
        if expression.op == "variable":
            return self.kinds[str(expression.detail)]
        if expression.op in ("min", "max", "collect", "list") and {*map(self.kind_of, expression.operands)} == {ID}:
            return ID
        return ID if (expression.op, expression.detail) == ("property", "id") else VALUE

    def resolved(self, expression: Expression, scope: Scope, may_aggregate: bool = False) -> Expression:
        op, detail, at = expression.op, expression.detail, expression.at
        if op == "variable":
            if detail not in scope:
                raise CypherError(f"the variable {str(detail)[:60]!r} is not defined{nearest(str(detail), scope)}", at)
            self.untyped = [name for name in self.untyped if name != detail]
            return replace(scope[str(detail)], at=at)
        if op == "parameter":
            return self._parameter(str(detail), at)
        if op == "pattern":
            return self._exists(expression, scope)
        if op in AGGREGATES and not may_aggregate:
            raise CypherError(f"{op} cannot stand here; to filter on it, give it a name in WITH", at)
        if type(expression.value) is int and expression.value not in INTEGERS:
            raise CypherError("this integer does not fit in 64 bits", at)
        if op == "list" and _is_comprehension(expression, scope):
            raise unsupported("a list comprehension", at)
        may_aggregate &= op not in AGGREGATES
        return self.finished(expression.with_operands(lambda operand: self.resolved(operand, scope, may_aggregate)))

    def finished(self, expression: Expression) -> Expression:
        """Takes an expression whose operands are resolved."""
        op, operands = expression.op, expression.operands
        if op == "property":
            self.keys[self.kind_of(operands[0]), str(expression.detail)] = None
        elif op == "has type":
            self.types |= {(self.kind_of(operands[0]), name): None for name in expression.detail}  # type: ignore[attr-defined]
        elif op in (*COMPARISONS, "in"):
            expression = replace(expression, operands=self._beside_an_id(*operands))
            self._note_compared_types(*operands)
            if any(
                (one.op, one.detail, type(other.value)) == ("property", "ts", str)
                for one, other in permutations(operands)
            ):
                self.remarks[
                    "ts is a number of seconds since 1970, so it cannot be compared with text such as a date"
                ] = None
        return _folded(expression)

    def _beside_an_id(self, left: Expression, right: Expression) -> tuple[Expression, Expression]:
        """An integer that is compared with an id is taken as its text."""
        is_id = [self.kind_of(side) == ID for side in (left, right)]
        if is_id[0] == is_id[1]:
            return left, right
        other = _folded(Expression("as id", (right if is_id[0] else left,), None, left.at))
        return (left, other) if is_id[0] else (other, right)

    def _note_compared_types(self, left: Expression, right: Expression) -> None:
        if left.op == "type":
            named = right.value if type(right.value) is list else [right.value]
            self.types |= {(EDGE, name): None for name in named if type(name) is str}

    def _parameter(self, name: str, at: int) -> Expression:
        if name not in self._parameters:
            raise CypherError(f"the parameter {name[:60]!r} has no value{nearest(name, self._parameters)}", at)
        self.unused_parameters.pop(name, None)
        return constant(self._parameters[name], at)

    def _exists(self, expression: Expression, scope: Scope) -> Expression:
        """Its operands are the variables that the pattern shares with the query around it."""
        path: Any = expression.detail
        for element in (*path.vertices, *(each.element for each in path.relationships)):
            if element.name is not None and element.name not in scope:
                raise unsupported(f"the new variable {element.name[:60]!r} in a pattern outside MATCH", element.at)
        builder = PatternBuilder(self, dict(scope))
        builder.add_clause([path], None)
        pattern = builder.pattern()
        used = set(pattern.variables).union(*(condition.variables() for condition in pattern.conditions))
        given = sorted(used - builder.own)
        if any(self.kinds[name] not in (VERTEX, EDGE) for name in given):
            raise unsupported("a pattern that reads a value from WITH", expression.at)
        vertices = dict.fromkeys([*pattern.vertices, *(name for name in given if self.kinds[name] == VERTEX)])
        pattern = replace(pattern, vertices=tuple(vertices), given=tuple(given))
        return Expression("exists", tuple(variable(name, expression.at) for name in given), pattern, expression.at)


def _is_comprehension(listing: Expression, scope: Scope) -> bool:
    """[x IN list] reads like a list of one truth value."""
    tested = listing.operands[0].operands[0] if [each.op for each in listing.operands] == ["in"] else listing
    return tested.op == "variable" and tested.detail not in scope


def _folded(expression: Expression) -> Expression:
    """An operator that fails is left as it is, since no row may ever reach it."""
    if expression.op in OPERATORS and all(operand.op == "constant" for operand in expression.operands):
        with suppress(UndefinedError):
            return constant(OPERATORS[expression.op](*(each.value for each in expression.operands)), expression.at)
    return expression


def _is_null(name: str) -> Expression:
    return Expression("is null", (variable(name),))


class PatternBuilder:
    """Gathers MATCH clauses into one pattern, and adds their variables to `scope`."""

    def __init__(self, resolver: Resolver, scope: Scope) -> None:
        self._resolver, self.scope = resolver, scope
        self.own: set[str] = set()  # the variables that it has made
        self._vertices: dict[str, None] = {}
        self._links: list[Link] = []
        self._conditions: list[Expression] = []
        self._clause = 0
        self._described: list[tuple[str, Element, bool]] = []  # each with whether it may be null

    def pattern(self) -> GraphPattern:
        return GraphPattern(tuple(self._vertices), tuple(self._links), tuple(self._conditions))

    def add_clause(self, paths: Iterable[Path], where: Expression | None) -> None:
        self._clause += 1
        for path in paths:
            vertices = [self._vertex(element) for element in path.vertices]
            for left, relationship, right in zip(vertices, path.relationships, vertices[1:]):
                self._add_relationship(left, relationship, right)
        # A {key: value} may read any variable of its clause, so these wait until all have their names.
        for name, element, may_be_null in self._described:
            self._add_description(name, element, may_be_null)
        self._described = []
        if where:
            self._conditions += conjuncts(self._resolver.resolved(where, self.scope))

    def _new(self, kind: str, name: str | None, at: int) -> str:
        made = self._resolver.new_element(kind, name, at)
        self.own.add(made)
        if name is not None:
            self.scope[name] = variable(made)
        return made

    def _named(self, element: Element, kind: str) -> str:
        if element.name not in self.scope:
            self._resolver.untyped += [element.name] if element.name and not element.types else []
            return self._new(kind, element.name, element.at)
        known = self.scope[str(element.name)]
        if self._resolver.kind_of(known) != kind:
            raise CypherError(f"{str(element.name)[:60]!r} is already something other than one {kind}", element.at)
        return str(known.detail)

    def _vertex(self, element: Element) -> str:
        name = self._named(element, VERTEX)
        self._vertices[name] = None
        self._described.append((name, element, False))
        return name

    def _add_relationship(self, left: str, relationship: Relationship, right: str) -> None:
        element = relationship.element
        if relationship.arrow != "-":
            self._resolver.arrows.append(element.at)
        if relationship.hops:
            return self._add_chain(left, relationship, right, *relationship.hops)
        edge = self._named(element, EDGE)
        if any((link.edge, link.clause) == (edge, self._clause) for link in self._links):
            raise CypherError(f"the edges of one MATCH differ, so {edge[:60]!r} cannot stand in it twice", element.at)
        self._add_link(edge, left, relationship, right)

    def _add_link(self, edge: str, left: str, relationship: Relationship, right: str, **optional: Any) -> None:
        tail, head = (right, left) if relationship.arrow == "<-" else (left, right)
        link = Link(edge, tail, head, relationship.arrow != "-", relationship.element.types, self._clause, **optional)
        self._links.append(link)
        self._described.append((edge, relationship.element, link.optional))

    def _add_chain(self, left: str, relationship: Relationship, right: str, fewest: int, most: int) -> None:
        """A path of k edges binds the first k links and leaves the others null, so that it is found once."""
        element, edges = relationship.element, []
        if element.name in self.scope:
            raise unsupported("using the variable of a path with * again", element.at)
        if fewest > most:
            self._conditions.append(constant(False))
        elif not most:
            self._conditions.append(Expression("=", (variable(left), variable(right))))
        for hop in range(most):
            edges.append(self._new(EDGE, None, element.at))
            far = right if hop == most - 1 else self._new(VERTEX, None, element.at)
            self._vertices[far] = None
            follows = edges[-2] if hop > fewest else None
            self._add_link(edges[-1], left, relationship, far, optional=hop >= fewest, follows=follows)
            if follows:
                has_earlier = Expression("not", (_is_null(follows),))
                self._conditions.append(Expression("or", (_is_null(edges[-1]), has_earlier)))
            left = far
        if element.name is not None:
            self.scope[element.name] = _folded(Expression("hops", tuple(map(variable, edges))))

    def _add_description(self, name: str, element: Element, may_be_null: bool) -> None:
        finished = self._resolver.finished
        subject = (variable(name, element.at),)
        at = element.at
        tests = [finished(Expression("has type", subject, element.types, at))] if element.types else []
        for key, value in element.properties:
            sides = finished(Expression("property", subject, key, at)), self._resolver.resolved(value, self.scope)
            tests.append(finished(Expression("=", sides, None, at)))
        self._conditions += [Expression("or", (_is_null(name), test)) if may_be_null else test for test in tests]
