"""Rewriting the expressions of a watch to read the graph and the clock as they are at each row's own moment.

Edges and ids never change. So a row can change in three ways: an element comes or goes, a vertex gets another type or
other properties, or the clock passes a deadline.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from gss_stream.cypher.functions.registry import FUNCTIONS
from gss_stream.cypher.functions.values import EDGE, EDGES, ID, VALUE, VERTEX
from gss_stream.cypher.parse.query_tree import HIDDEN, GraphPattern
from gss_stream.cypher.parse.syntax import BINDERS, Expression, variable

NOW, THEN, CLOCK = HIDDEN + "now", HIDDEN + "then", HIDDEN + "clock"
# Their values hold no vertex and no edge, whatever their operands are.
_PLAIN_OPS = {"count", "sum", "avg", "size", "length", "has type", "is null", "exists", "all", "any", "none", "single"}
_PLAIN_OPS |= {"=", "<>", "<", "<=", ">", ">=", "in", "and", "or", "not", "type", "labels", "keys"}


def _subject_read(expression: Expression) -> Expression | None:
    """The operand whose type or properties the expression reads, if that may be a vertex."""
    op = expression.op
    is_own_property = op == "property" and expression.detail != "id"
    if not (is_own_property or op in ("has type", "whole") or (op in FUNCTIONS and FUNCTIONS[op].reads_subject)):
        return None
    subject = expression.operands[0]
    may_be_vertex = subject.kind not in (EDGE, EDGES, ID) if op == "whole" else subject.kind in (VERTEX, VALUE)
    return subject if may_be_vertex and elements_held(subject) else None


def whole(value: Expression) -> Expression:
    """A value that is told, so that all of each vertex in it is read."""
    return Expression("whole", (value,), None, value.at, kind=value.kind)


def elements_held(expression: Expression) -> set[str]:
    """The variables from whose values the vertices and edges in this one's value may come."""
    op, operands = expression.op, expression.operands
    if op == "variable":
        return {expression.detail}
    if op in _PLAIN_OPS or (op == "property" and operands[0].kind in (VERTEX, EDGE)):
        return set()
    if op == "comprehension":
        return _outside(expression, elements_held(operands[-1]))
    held = set[str]().union(*map(elements_held, operands))
    return _outside(expression, held) if op in BINDERS else held


def vertices_read(expression: Expression) -> set[str]:
    """The variables that may hold a vertex whose type or properties it reads, or an edge at such a vertex."""
    if expression.op == "exists":
        return {str(each.detail) for each in expression.operands if each.kind != EDGE}
    read = set[str]().union(*map(vertices_read, expression.operands))
    if subject := _subject_read(expression):
        read |= elements_held(subject)
    return _outside(expression, read) if expression.op in BINDERS else read


def _outside(binder: Expression, names: set[str]) -> set[str]:
    """In place of the names that a binder gives, the variables from which their values come."""
    if names.isdisjoint(binder.detail):
        return names
    sources = binder.variables() if binder.op == "reduce" else elements_held(binder.operands[0])
    return names.difference(binder.detail) | sources


def reads_any_key(expression: Expression) -> bool:
    """Whether it may read a property of a vertex that the query does not name."""
    return any(part.op not in ("property", "has type", "labels") and _subject_read(part) for part in expression.parts())


def at_moment(expression: Expression, vertices: Collection[str] = (), moment: str = NOW) -> Expression:
    """The join kernel can follow the `vertices` of its pattern to their versions by itself."""
    if expression.op == "now":
        return variable(CLOCK, expression.at)
    if expression.op == "exists":
        return _pattern_at(expression, moment)
    subject = _subject_read(expression)
    timed = expression.with_operands(lambda operand: at_moment(operand, vertices, moment))
    if subject is None:
        return timed.operands[0] if timed.op == "whole" else timed
    if subject.op == "variable" and subject.detail in vertices:
        version = as_of(subject.detail, moment)
    else:
        version = Expression("vertex as of", (timed.operands[0], variable(moment)), timed.op == "whole", subject.at)
    return version if timed.op == "whole" else replace(timed, operands=(version, *timed.operands[1:]))


def _pattern_at(test: Expression, moment: str) -> Expression:
    inner: Any = test.detail
    conditions = (*present(inner, moment), *(at_moment(each, inner.vertices, moment) for each in inner.conditions))
    moments = (NOW, THEN) if moment == NOW else (THEN,)  # With both, a failure in it can be told as a new one.
    timed = replace(inner, given=(*inner.given, *moments), conditions=conditions)
    return replace(test, operands=(*test.operands, *map(variable, moments)), detail=timed)


def without_edge(pattern: GraphPattern) -> set[str]:
    """The vertices that the pattern binds with no edge to show that they exist."""
    ends = {end for link in pattern.links if not link.optional for end in link[1:3]}
    return set(pattern.vertices) - ends - set(pattern.given)


def present(pattern: GraphPattern, moment: str) -> list[Expression]:
    """The conditions that all of a binding exists at the moment."""
    edges = [exists_at(link.edge, moment, link.optional) for link in pattern.links]
    gone = (Expression("is null", (as_of(vertex, moment),)) for vertex in sorted(without_edge(pattern)))
    return [*edges, *(Expression("not", (each,)) for each in gone)]


def exists_at(edge: str, moment: str, may_be_null: bool) -> Expression:
    exists = Expression("=", (as_of(edge, moment), variable(edge)))
    return Expression("or", (Expression("is null", (variable(edge),)), exists)) if may_be_null else exists


def as_of(name: str, moment: str) -> Expression:
    return Expression("as of", (variable(name), variable(moment)))
