"""From the text of a query and its parameters to a `Query`. It needs no graph."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from gss_stream import limits
from gss_stream.cypher.functions.aggregates import AGGREGATES
from gss_stream.cypher.parse.query_tree import Projection, Query
from gss_stream.cypher.parse.resolving import VALUE, PatternBuilder, Resolver, Scope
from gss_stream.cypher.parse.syntax import CypherError, Expression, Item, ProjectionClause, SortKey, variable
from gss_stream.errors import InputError, TooLargeError
from gss_stream.events.property_events import check_value


@contextmanager
def positions_in(text: str) -> Iterator[None]:
    """Turns each `CypherError` into an InputError that shows its place."""
    try:
        yield
    except CypherError as error:
        raise error.within(text) from None


def analysed(text: Any, parameters: Any) -> Query:
    parameters = checked_parameters(parameters)
    if not isinstance(text, str) or not text.strip():
        raise InputError("a Cypher query must be text, such as MATCH (a)-->(b) RETURN count(*)")
    if len(text) > limits.CYPHER_CHARACTERS:
        raise TooLargeError(f"a query may have {limits.CYPHER_CHARACTERS:,} characters, not {len(text):,}")
    with positions_in(text):
        if broken := re.search("[\ud800-\udfff]", text):
            raise CypherError("this text is not valid Unicode", broken.start())
        from gss_stream.cypher.parse.parser import parse  # Only Cypher needs Lark, which is slow to import.

        statement, resolver = parse(text), Resolver(parameters)
        builder = PatternBuilder(resolver, {})
        for clause in statement.matches:
            builder.add_clause(clause.paths, clause.where)
        scope, projections = builder.scope, []
        for projection in statement.projections:
            made, scope = _projection(resolver, projection, scope, projection is statement.projections[-1])
            projections.append(made)
    remarks = (*resolver.remarks, *(f"the parameter {name[:60]!r} is not used" for name in resolver.unused_parameters))
    named = tuple(resolver.types), tuple(resolver.keys), tuple(resolver.untyped), remarks
    return Query(builder.pattern(), tuple(projections), *named, min(resolver.arrows, default=None))


def checked_parameters(parameters: Any) -> dict[str, Any]:
    """Checks the parameters, and converts them to Python's own types."""
    if parameters is not None and not (isinstance(parameters, Mapping) and {*map(type, parameters)} <= {str}):
        raise InputError("params must be an object that gives each name a value")
    return {name: _parameter(f"${name[:60]}", value, 0) for name, value in (parameters or {}).items()}


def _parameter(name: str, value: Any, depth: int) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        raise InputError(f"the parameter {name} is a map, which is not supported")
    if not isinstance(value, list | tuple | set | frozenset):
        return check_value(f"the parameter {name}", value)
    if depth == limits.NESTING:
        raise TooLargeError(f"the parameter {name} may be nested {limits.NESTING} deep")
    return [_parameter(name, member, depth + 1) for member in value]


def _projection(resolver: Resolver, clause: ProjectionClause, scope: Scope, is_last: bool) -> tuple[Projection, Scope]:
    """Resolves a WITH or a RETURN. Also returns the names that the next clause can use."""
    columns = _columns(resolver, clause, scope, is_last)
    aggregates = any(map(Expression.has_aggregate, columns.values()))
    # ORDER BY and WHERE see the new names, and the old ones that those do not hide.
    order = [resolver.resolved(key.expression, scope | columns, aggregates) for key in clause.order]
    where = clause.where and resolver.resolved(clause.where, scope | columns)
    groups = _Groups(resolver, columns, aggregates or clause.distinct)
    names = {
        name: name if is_last else resolver.new_variable(resolver.kind_of(columns[name]), name) for name in columns
    }
    made = Projection(
        columns={names[name]: groups.rewritten(expression) for name, expression in columns.items()},
        order=tuple(SortKey(groups.rewritten(each), key.descending) for each, key in zip(order, clause.order)),
        where=where and groups.rewritten(where),
        has_groups=groups.exist,
        keys={name: expression for expression, name in groups.keys.items()},
        aggregates={name: expression for expression, name in groups.aggregates.items()},
        skip=_row_count(resolver, clause.skip, "SKIP") or 0,
        limit=_row_count(resolver, clause.limit, "LIMIT"),
    )
    return made, {name: variable(inner) for name, inner in names.items()}


def _columns(resolver: Resolver, clause: ProjectionClause, scope: Scope, is_last: bool) -> Scope:
    if clause.has_star and is_last and not scope:
        raise CypherError("* needs a variable to return", clause.at)
    columns: Scope = {}
    for item in (*(Item(variable(name), name, True) for name in sorted(scope) if clause.has_star), *clause.items):
        if item.name in columns:
            raise CypherError(f"two columns are named {item.name[:60]!r}; rename one with AS", item.expression.at)
        if not (is_last or item.has_alias or item.expression.op == "variable"):
            raise CypherError("in WITH, an expression needs a name; give it one with AS", item.expression.at)
        columns[item.name] = resolver.resolved(item.expression, scope, may_aggregate=True)
    return columns


def _row_count(resolver: Resolver, expression: Expression | None, word: str) -> int | None:
    if expression is None:
        return None
    value = None if expression.variables() else resolver.resolved(expression, {}).value
    if type(value) is not int or value < 0:
        raise CypherError(f"{word} takes a whole number from 0", expression.at)
    return value


class _Groups:
    """The columns without an aggregate are the keys by which rows are grouped."""

    def __init__(self, resolver: Resolver, columns: Scope, exist: bool) -> None:
        self._resolver, self.exist = resolver, exist
        keys = [expression for expression in columns.values() if exist and not expression.has_aggregate()]
        self.keys = {expression: resolver.new_variable(VALUE) for expression in keys}
        self.aggregates: dict[Expression, str] = {}

    def rewritten(self, expression: Expression) -> Expression:
        """The expression, changed to read a group's keys and aggregates and not its rows."""
        if not self.exist or expression.op == "constant":
            return expression
        if expression.op in AGGREGATES and expression not in self.aggregates:
            if any(map(Expression.has_aggregate, expression.operands)):
                raise CypherError("an aggregate cannot hold another", expression.at)
            self.aggregates[expression] = self._resolver.new_variable(VALUE)
        if name := self.keys.get(expression) or self.aggregates.get(expression):
            return variable(name, expression.at)
        if expression.op == "variable":
            raise CypherError("after DISTINCT or an aggregate, only the columns can be used here", expression.at)
        return expression.with_operands(self.rewritten)
