"""Gathering the paths of MATCH clauses into one pattern, with its repeated parts beside it."""

from dataclasses import replace
from typing import Any

from gss_stream.cypher.functions.values import EDGE, EDGES, LIST_OF, PATH, VALUE, VERTEX
from gss_stream.cypher.parse.query_tree import GraphPattern, Link, Repeated
from gss_stream.cypher.parse.resolving import Resolver, Scope
from gss_stream.cypher.parse.syntax import (
    CypherError,
    Element,
    Expression,
    MatchClause,
    Path,
    Relationship,
    Repetition,
    constant,
    variable,
)
from gss_stream.cypher.plan.match_order import operators_for
from gss_stream.cypher.plan.operators import Chain
from gss_stream.cypher.plan.rewrites import conjuncts, made

_MOST_UNROLLED = 8  # edges


class CannotUnrollError(Exception):
    """A repeated part of a pattern is too long or too rich to become a chain of optional edges."""


class PatternBuilder:
    """It adds the variables of its clauses to `scope`."""

    def __init__(self, resolver: Resolver, scope: Scope) -> None:
        self._resolver = resolver
        self.scope = scope
        self.own: dict[str, str] = {}  # the kind of each variable that it has made
        self.conditions: list[Expression] = []
        self._vertices: dict[str, None] = {}
        self._links: list[Link] = []
        self._repeats: list[Repeated] = []
        self._clause = 0
        # A condition within a pattern may read any variable of its clause, so these wait until all have their names.
        self._described: list[tuple[Expression, Element, bool]] = []  # each with whether it may be null
        self._bodies: list[tuple[Repeated, PatternBuilder, Scope, Expression | None]] = []

    def pattern(self) -> GraphPattern:
        return GraphPattern(tuple(self._vertices), tuple(self._links), tuple(self.conditions))

    def chain(self) -> Chain:
        parts = (part for condition in self.conditions for part in condition.parts())
        if self._resolver.unrolls and any(part.op == "edges of" for part in parts):
            raise CannotUnrollError  # A trail tests each step as it is taken.
        return operators_for(self.pattern(), self._repeats, self.own, self._resolver.certain)

    def add_clause(self, clause: MatchClause) -> None:
        self._clause += 1
        for path in clause.paths:
            self._add_path(_repeated_if_shortest(path))
        self._add_conditions(clause.where)

    def take_over(self, condition: Expression) -> Expression | None:
        """Tests the parts of a later condition that read its own variables. Returns the others."""
        parts = list(conjuncts(condition))
        others = [each for each in parts if each.variables().isdisjoint(self.own)]
        self.conditions += [each for each in parts if each not in others]
        return made("and", *others) if others else None

    def _add_conditions(self, where: Expression | None) -> None:
        for described in self._described:
            self._add_description(*described)
        for repeated, body, members, body_where in self._bodies:
            body.scope = self.scope | members
            body._add_conditions(body_where)  # noqa: SLF001
            self._repeats.append(replace(repeated, body=body.pattern()))
        self._described, self._bodies = [], []
        if where:
            self.conditions += conjuncts(self._resolver.resolved(where, self.scope))

    def _add_path(self, path: Path) -> list[str]:
        """Returns its vertices."""
        vertices = [self._vertex(element) for element in path.vertices]
        parts = []
        for left, relationship, right in zip(vertices, path.relationships, vertices[1:]):
            if isinstance(relationship, Relationship):
                parts.append(self._add_relationship(left, relationship, right))
            elif self._resolver.unrolls:
                if path.name is not None:
                    raise CannotUnrollError
                self._add_chain(left, relationship, right)
            else:
                parts.append(self._add_repetition(left, relationship, right, path.selector))
        if path.name is not None:
            if path.name in self.scope:
                raise CypherError(f"{path.name[:60]!r} is already something other than this path", path.at)
            self.scope[path.name] = made("path of", variable(vertices[0], path.at, VERTEX), *parts, kind=PATH)
        if path.selector:
            self._resolver.refuse_in_watch(path.selector, path.at)
        return vertices

    def _new(self, kind: str, name: str | None, at: int) -> Expression:
        new = variable(self._resolver.new_element(name, at), at, kind)
        self.own[new.detail] = kind
        if kind in (VERTEX, EDGE):
            self._resolver.certain[new.detail] = kind
        if name is not None:
            self.scope[name] = new
        return new

    def _named(self, element: Element, kind: str) -> Expression:
        if element.name is None or element.name not in self.scope:
            if element.name and not element.types:
                self._resolver.untyped.append(element.name)
            return self._new(kind, element.name, element.at)
        known = self.scope[element.name]
        if known.op != "variable" or known.kind not in (kind, VALUE):
            raise CypherError(f"{element.name[:60]!r} is already something other than one {kind}", element.at)
        return variable(known.detail, element.at, kind)

    def _vertex(self, element: Element) -> str:
        vertex = self._named(element, VERTEX)
        self._vertices[vertex.detail] = None
        self._described.append((vertex, element, False))
        return vertex.detail

    def _add_relationship(self, left: str, relationship: Relationship, right: str) -> Expression:
        element = relationship.element
        edge = self._named(element, EDGE)
        if any((link.edge, link.clause) == (edge.detail, self._clause) for link in self._links):
            reason = f"the edges of one MATCH differ, so {str(element.name)[:60]!r} cannot stand in it twice"
            raise CypherError(reason, element.at)
        self._add_link(edge, left, relationship, right)
        return edge

    def _add_link(self, edge: Expression, left: str, relationship: Relationship, right: str, **optional: Any) -> None:
        element, arrow = relationship
        if arrow != "-":
            self._resolver.arrows.append(element.at)
        tail, head = (right, left) if arrow == "<-" else (left, right)
        self._links.append(Link(edge.detail, tail, head, arrow != "-", element.types, self._clause, **optional))
        self._described.append((edge, element, self._links[-1].optional))

    def _add_repetition(self, left: str, repetition: Repetition, right: str, selector: str | None) -> Expression:
        """Within it a name stands for one element, and outside for the list of those. Returns that of all edges."""
        members: Scope = {}
        body = PatternBuilder(self._resolver, members)
        vertices = body._add_path(repetition.path)
        links = body.pattern().links
        edges = self._new(EDGES, None, repetition.at)
        lists = []
        for name, member in members.items():
            is_only_edge = len(links) == 1 and member.kind == EDGE
            listed = edges if is_only_edge else self._new(LIST_OF[member.kind], None, member.at)
            lists.append((member.detail, listed.detail))
            if name not in self.scope:
                self.scope[name] = listed
            elif is_only_edge and self.scope[name].kind in (EDGES, VALUE):
                self.conditions.append(made("=", listed, self.scope[name]))
            else:
                raise CypherError(
                    f"{name[:60]!r} is a list outside the repeated path, and has a value already", member.at
                )
        ends = left, right, body.pattern(), vertices[0], vertices[-1]
        bounds = repetition.fewest, repetition.most
        repeated = Repeated(*ends, *bounds, tuple(lists), edges.detail, self._clause, selector, repetition.at)
        self._bodies.append((repeated, body, dict(members), repetition.where))
        return edges

    def _add_chain(self, left: str, repetition: Repetition, right: str) -> None:
        """A path of k edges binds the first k links and leaves the others null, so it is found once."""
        path, where, fewest, most, at = repetition
        relationship = path.relationships[0]
        assert isinstance(relationship, Relationship)
        element = relationship.element
        is_plain = not (where or element.where) and path.vertices == (Element(at=at), Element(at=at))
        if not is_plain or most is None or most > _MOST_UNROLLED or element.name in self.scope:
            raise CannotUnrollError
        if fewest > most:
            self.conditions.append(constant(False))
        elif not most:
            self.conditions.append(made("=", variable(left), variable(right)))
        edges: list[Expression] = []
        for hop in range(most):
            edges.append(self._new(EDGE, None, at))
            far = right if hop == most - 1 else self._new(VERTEX, None, at).detail
            self._vertices[far] = None
            follows = edges[-2].detail if hop > fewest else None
            self._add_link(edges[-1], left, relationship, far, optional=hop >= fewest, follows=follows)
            if follows:
                has_earlier = made("not", made("is null", edges[-2]))
                self.conditions.append(made("or", made("is null", edges[-1]), has_earlier))
            left = far
        if element.name is not None:
            self.scope[element.name] = self._resolver.finished(Expression("edges of", tuple(edges), None, at))

    def _add_description(self, subject: Expression, element: Element, may_be_null: bool) -> None:
        resolver, at = self._resolver, element.at
        tests = []
        if element.types:
            tests.append(resolver.finished(Expression("has type", (subject,), element.types, at)))
        for key, value in element.properties:
            sides = resolver.finished(Expression("property", (subject,), key, at)), resolver.resolved(value, self.scope)
            tests.append(resolver.finished(Expression("=", sides, None, at)))
        if element.where:
            tests += conjuncts(resolver.resolved(element.where, self.scope))
        self.conditions += [made("or", made("is null", subject), test) if may_be_null else test for test in tests]


def _repeated_if_shortest(path: Path) -> Path:
    """A shortest path has one repeated edge. One that is not repeated is taken to be repeated once."""
    if not path.selector:
        return path
    only = path.relationships[0] if len(path.relationships) == 1 else None
    if isinstance(only, Relationship) and only.element.name is None:
        blank = Element(at=path.at)
        return path._replace(relationships=(Repetition(Path((blank, blank), (only,)), None, 1, 1, path.at),))
    if (
        not isinstance(only, Repetition)
        or len(only.path.relationships) > 1
        or any(it.name for it in only.path.vertices)
    ):
        raise CypherError(f"{path.selector} takes one edge with a *, as in (a)-[*]->(b)", path.at)
    return path
