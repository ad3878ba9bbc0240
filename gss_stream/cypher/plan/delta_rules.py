"""Rewriting a query into patterns that find only the bindings that can have changed from one moment to the next.

Each *rule* is given two moments: NOW, at which its bindings hold, and THEN. With the later moment as NOW, the rules
find the rows that may be new. The other way round, they find those that may be gone. A row that both directions find
has not changed.

A binding can differ between the moments through an edge, through a vertex that the query reads, or through a pattern
in a condition. There is a rule for each of those, which starts from the changed thing and demands that all earlier ones
are unchanged. So each binding is found once.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gss_stream.cypher.parse.query_tree import GraphPattern
from gss_stream.cypher.parse.syntax import Expression
from gss_stream.cypher.plan.moments import NOW, THEN, as_of, at_moment, exists_at, present, vertices_read, without_edge


class EdgeRule(NamedTuple):
    pattern: GraphPattern  # It is given NOW, THEN and the edge.
    types: tuple[str, ...]


class VertexRule(NamedTuple):
    pattern: GraphPattern  # It is given NOW, THEN and the vertex.
    has_edge: bool  # If so, the rules for edges cover the coming and going of the vertex.


class PatternRule(NamedTuple):
    pattern: GraphPattern  # It is given NOW, THEN and the vertices that it shares with the inner pattern.
    inner: list["Rule"]  # They find where the inner pattern has changed.
    shared: tuple[str, ...]  # by their names in the inner pattern


Rule = EdgeRule | VertexRule | PatternRule


def inner_patterns(expressions: Iterable[Expression]) -> list[Any]:
    """The distinct expressions that are patterns."""
    return list(dict.fromkeys(part for each in expressions for part in each.parts() if part.op == "exists"))


def rules_for(pattern: GraphPattern, outputs: Sequence[Expression]) -> list[Rule]:
    """`outputs` are the expressions that are read besides the pattern's conditions."""
    all_there, unchanged = present(pattern, NOW), list[Expression]()
    conditions = [at_moment(each, pattern.vertices) for each in pattern.conditions]

    def starting_from(names: Iterable[str]) -> GraphPattern:
        return replace(pattern, given=(NOW, THEN, *names), conditions=(*all_there, *unchanged, *conditions))

    rules: list[Rule] = []
    for link in {link.edge: link for link in pattern.links}.values():
        rules.append(EdgeRule(starting_from([link.edge]), link.types))
        unchanged.append(exists_at(link.edge, THEN, link.optional))
    for vertex in tracked_vertices(pattern, outputs):
        rules.append(VertexRule(starting_from([vertex]), vertex not in without_edge(pattern)))
        unchanged.append(Expression("=", (as_of(vertex, NOW), as_of(vertex, THEN))))
    for test in inner_patterns((*pattern.conditions, *outputs)):
        alone, unread = standing_alone(test.detail)
        names = zip(test.operands, test.detail.given)
        shared = {str(outer.detail): inner for outer, inner in names if inner in alone.vertices}
        truths = at_moment(test, pattern.vertices, NOW), at_moment(test, pattern.vertices, THEN)
        conditions.append(Expression("<>", truths))
        rules.append(PatternRule(starting_from(shared), rules_for(alone, unread), tuple(shared.values())))
        conditions[-1] = Expression("=", truths)
    return rules


def tracked_vertices(pattern: GraphPattern, outputs: Sequence[Expression]) -> list[str]:
    """Those whose own changes matter: the query reads their type or a property, or no edge shows that they exist."""
    tracked = without_edge(pattern).union(*map(vertices_read, (*pattern.conditions, *outputs)))
    for link in pattern.links:
        if link.edge in tracked:
            tracked |= {link.tail, link.head}
    return [vertex for vertex in pattern.vertices if vertex in tracked]


def all_patterns(pattern: GraphPattern, outputs: Sequence[Expression]) -> Iterator[tuple[GraphPattern, list[str]]]:
    """The pattern and those within it, each with its tracked vertices."""
    yield pattern, tracked_vertices(pattern, outputs)
    for test in inner_patterns((*pattern.conditions, *outputs)):
        yield test.detail, tracked_vertices(test.detail, ())


def standing_alone(inner: GraphPattern) -> tuple[GraphPattern, list[Expression]]:
    """What is left of a pattern if it is given nothing, and the conditions that it has to drop for that."""
    own = {name for link in inner.links for name in link[:3]}.union(set(inner.vertices).difference(inner.given))
    conditions = tuple(each for each in inner.conditions if each.variables() <= own)
    alone = GraphPattern(tuple(vertex for vertex in inner.vertices if vertex in own), inner.links, conditions)
    return alone, [each for each in inner.conditions if each not in conditions]
