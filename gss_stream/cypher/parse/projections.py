"""Resolving a WITH or a RETURN."""

from collections.abc import Mapping

from gss_stream.cypher.functions.aggregates import AGGREGATES
from gss_stream.cypher.parse.query_tree import Projection
from gss_stream.cypher.parse.resolving import Resolver, Scope
from gss_stream.cypher.parse.syntax import BINDERS, CypherError, Expression, Item, ProjectionClause, SortKey, variable
from gss_stream.cypher.plan.rewrites import simplified


def columns_of(resolver: Resolver, clause: ProjectionClause, scope: Scope, needs_names: bool) -> Scope:
    """By its title, the expression of each column."""
    if clause.has_star and clause.is_return and not scope:
        raise CypherError("* needs a variable to return", clause.at)
    starred = [Item(variable(name, clause.at), name, True) for name in sorted(scope) if clause.has_star]
    columns: Scope = {}
    for item in *starred, *clause.items:
        if item.name in columns:
            raise CypherError(f"two columns are named {item.name[:60]!r}; rename one with AS", item.expression.at)
        if needs_names and not (item.has_alias or item.expression.op == "variable"):
            raise CypherError("in WITH or in CALL, an expression needs a name; give it one with AS", item.expression.at)
        columns[item.name] = resolver.resolved(item.expression, scope, may_aggregate=True)
    return columns


def projection_of(
    resolver: Resolver,
    clause: ProjectionClause,
    scope: Scope,
    columns: Scope,
    names: Mapping[str, str],
    outer: set[str],
) -> Projection:
    """`names` gives each column its variable. `outer` are those of an outer query, which are the same in all rows."""
    has_aggregates = any(map(Expression.has_aggregate, columns.values()))
    # ORDER BY and WHERE see the new names, and the old ones that those do not hide.
    order = [resolver.resolved(key.expression, scope | columns, has_aggregates) for key in clause.order]
    where = clause.where and resolver.resolved(clause.where, scope | columns)
    groups = _Groups(resolver, columns, has_aggregates or clause.distinct, outer)
    return Projection(
        columns={names[title]: groups.rewritten(expression) for title, expression in columns.items()},
        order=tuple(SortKey(groups.rewritten(each), key.descending) for each, key in zip(order, clause.order)),
        where=where and groups.rewritten(where),
        has_groups=groups.exist,
        keys={name: simplified(expression) for expression, name in groups.keys.items()},
        aggregates={name: simplified(expression) for expression, name in groups.aggregates.items()},
        skip=_row_count(resolver, clause.skip, "SKIP") or 0,
        limit=_row_count(resolver, clause.limit, "LIMIT"),
    )


def _row_count(resolver: Resolver, expression: Expression | None, word: str) -> int | None:
    if expression is None:
        return None
    value = None if expression.variables() else resolver.resolved(expression, {}).value
    if type(value) is not int or value < 0:
        raise CypherError(
            f"{word} takes a whole number from 0; anything but a constant is not supported", expression.at
        )
    return value


class _Groups:
    """The columns without an aggregate are the keys by which rows are grouped."""

    def __init__(self, resolver: Resolver, columns: Scope, exist: bool, outer: set[str]) -> None:
        self._outer = frozenset(outer)
        self._resolver, self.exist = resolver, exist
        keys = [expression for expression in columns.values() if exist and not expression.has_aggregate()]
        self.keys = {expression: resolver.new_variable() for expression in keys}
        self.aggregates: dict[Expression, str] = {}

    def rewritten(self, expression: Expression) -> Expression:
        """The expression, changed to read a group's keys and aggregates and not its rows."""
        return simplified(self._on_groups(expression, self._outer) if self.exist else expression)

    def _on_groups(self, expression: Expression, bound: frozenset[str]) -> Expression:
        """`bound` are the names that an outer query, or comprehensions around it, have given."""
        if expression.op == "constant" or (expression.op == "variable" and expression.detail in bound):
            return expression
        if expression.op in AGGREGATES and expression not in self.aggregates:
            if any(map(Expression.has_aggregate, expression.operands)):
                raise CypherError("an aggregate cannot hold another", expression.at)
            self.aggregates[expression] = self._resolver.new_variable()
        if name := self.keys.get(expression) or self.aggregates.get(expression):
            return variable(name, expression.at, expression.kind)
        if expression.op == "variable":
            raise CypherError("after DISTINCT or an aggregate, only the columns can be used here", expression.at)
        inner = bound.union(expression.detail) if expression.op in BINDERS else bound
        return expression.with_operands(lambda operand: self._on_groups(operand, inner))
