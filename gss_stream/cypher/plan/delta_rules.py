"""Rewriting a query into patterns that find only the bindings that can have changed from one moment to the next.

Each *rule* is given two moments: NOW, at which its bindings hold, and THEN. With the later moment as NOW, the rules
find the rows that may be new. The other way round, they find those that may be gone. A row that both directions find
has not changed.

A binding can differ between the moments through an edge, through a vertex that the query reads, or through a pattern
in a condition. There is a rule for each of those, which starts from the changed thing and demands that all earlier ones
are unchanged. So each binding is found once.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gss_stream import limits
from gss_stream.cypher.parse.query_tree import HIDDEN, GraphPattern
from gss_stream.cypher.parse.syntax import CypherError, Expression, unsupported, variable
from gss_stream.cypher.plan.operators import Filter, Match, Project, Query
from gss_stream.cypher.plan.rewrites import conjuncts

NOW, THEN = HIDDEN + "now", HIDDEN + "then"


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


def without_with(query: Query) -> tuple[GraphPattern, dict[str, Expression]]:
    """The pattern and the columns of a query that a watch can take, with each WITH written into them."""
    pattern = GraphPattern((), (), ())
    conditions: list[Expression] = []
    written: dict[str, Expression] = {}

    def written_out(expression: Expression) -> Expression:
        whole = expression.rewritten(lambda part: written.get(part.detail) if part.op == "variable" else None)
        if whole.size > limits.CYPHER_CHARACTERS:
            raise unsupported("in a watch, a chain of WITH that builds so large an expression", expression.at)
        return whole

    for operator in query.chain:
        if isinstance(operator, Match):
            pattern = operator.pattern
        elif isinstance(operator, Filter):
            conditions += operator.conditions
        elif isinstance(operator, Project) and operator.treats_rows_alone:
            where = operator.projection.where
            conditions += conjuncts(written_out(where)) if where else ()
            written = {name: written_out(each) for name, each in operator.projection.columns.items()}
        else:
            columns = operator.projection.columns.values() if isinstance(operator, Project) else ()
            at = min((column.at for column in columns), default=0)
            raise CypherError("a watch takes no aggregates, DISTINCT, ORDER BY, SKIP or LIMIT", at)
    pattern = replace(pattern, conditions=(*pattern.conditions, *conditions))
    return pattern, {title: written[name] for title, name in query.columns.items()}


def inner_patterns(expressions: Iterable[Expression]) -> list[Any]:
    """The distinct expressions that are patterns."""
    return list(dict.fromkeys(part for each in expressions for part in each.parts() if part.op == "exists"))


def at_moment(expression: Expression, vertices: Collection[str], moment: str = NOW) -> Expression:
    """The expression, changed to read each vertex's version at the moment. Edges and ids never change."""
    if expression.op == "variable":
        return _as_of(str(expression.detail), moment) if expression.detail in vertices else expression
    asks_which = expression.op in ("=", "<>") or (expression.op, expression.detail) == ("property", "id")
    if asks_which and all(each.op == "variable" for each in expression.operands):
        return expression
    if expression.op != "exists":
        return expression.with_operands(lambda operand: at_moment(operand, vertices, moment))
    inner: Any = expression.detail
    if inner_patterns(inner.conditions):
        raise unsupported("in a watch, a pattern within the properties of another", expression.at)
    conditions = (*_present(inner, moment), *(at_moment(each, inner.vertices, moment) for each in inner.conditions))
    moments = (NOW, THEN) if moment == NOW else (THEN,)  # With both, a failure in it can be told as a new one.
    timed = replace(inner, given=(*inner.given, *moments), conditions=conditions)
    return replace(expression, operands=(*expression.operands, *map(variable, moments)), detail=timed)


def rules_for(pattern: GraphPattern, outputs: Sequence[Expression]) -> list[Rule]:
    """`outputs` are the expressions that are read besides the pattern's conditions."""
    present, unchanged = _present(pattern, NOW), list[Expression]()
    conditions = [at_moment(each, pattern.vertices) for each in pattern.conditions]

    def starting_from(names: Iterable[str]) -> GraphPattern:
        return replace(pattern, given=(NOW, THEN, *names), conditions=(*present, *unchanged, *conditions))

    rules: list[Rule] = []
    for link in {link.edge: link for link in pattern.links}.values():
        rules.append(EdgeRule(starting_from([link.edge]), link.types))
        unchanged.append(_exists_at(link.edge, THEN, link.optional))
    for vertex in tracked_vertices(pattern, outputs):
        rules.append(VertexRule(starting_from([vertex]), vertex not in _without_edge(pattern)))
        unchanged.append(Expression("=", (_as_of(vertex, NOW), _as_of(vertex, THEN))))
    for test in inner_patterns((*pattern.conditions, *outputs)):
        alone, unread = _standing_alone(test.detail)
        names = zip(test.operands, test.detail.given)
        shared = {str(outer.detail): inner for outer, inner in names if inner in alone.vertices}
        truths = at_moment(test, pattern.vertices, NOW), at_moment(test, pattern.vertices, THEN)
        conditions.append(Expression("<>", truths))
        rules.append(PatternRule(starting_from(shared), rules_for(alone, unread), tuple(shared.values())))
        conditions[-1] = Expression("=", truths)
    return rules


def tracked_vertices(pattern: GraphPattern, outputs: Sequence[Expression]) -> list[str]:
    """Those whose own changes matter: the query reads their type or a property, or no edge shows that they exist."""
    timed = (at_moment(each, pattern.vertices) for each in (*pattern.conditions, *outputs))
    reads = (part for each in timed for part in each.parts() if part.op in ("as of", "exists"))
    tracked = _without_edge(pattern).union(*(each.variables() for each in reads))
    return [vertex for vertex in pattern.vertices if vertex in tracked]


def all_patterns(pattern: GraphPattern, outputs: Sequence[Expression]) -> Iterator[tuple[GraphPattern, list[str]]]:
    """The pattern and those within it, each with its tracked vertices."""
    yield pattern, tracked_vertices(pattern, outputs)
    for test in inner_patterns((*pattern.conditions, *outputs)):
        yield test.detail, tracked_vertices(test.detail, ())


def _standing_alone(inner: GraphPattern) -> tuple[GraphPattern, list[Expression]]:
    """An inner pattern that is given nothing, and the conditions that it had to drop for that."""
    own = {name for link in inner.links for name in link[:3]}
    conditions = tuple(each for each in inner.conditions if each.variables() <= own)
    alone = GraphPattern(tuple(vertex for vertex in inner.vertices if vertex in own), inner.links, conditions)
    return alone, [each for each in inner.conditions if each not in conditions]


def _without_edge(pattern: GraphPattern) -> set[str]:
    return set(pattern.vertices) - {end for link in pattern.links if not link.optional for end in link[1:3]}


def _present(pattern: GraphPattern, moment: str) -> list[Expression]:
    """The conditions that all of a binding exists at the moment."""
    edges = [_exists_at(link.edge, moment, link.optional) for link in pattern.links]
    gone = (Expression("is null", (_as_of(vertex, moment),)) for vertex in sorted(_without_edge(pattern)))
    return [*edges, *(Expression("not", (each,)) for each in gone)]


def _exists_at(edge: str, moment: str, may_be_null: bool) -> Expression:
    exists = Expression("=", (_as_of(edge, moment), variable(edge)))
    return Expression("or", (Expression("is null", (variable(edge),)), exists)) if may_be_null else exists


def _as_of(name: str, moment: str) -> Expression:
    return Expression("as of", (variable(name), variable(moment)))
