"""From the text of a query and its parameters to a `Query`. It needs no graph."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from gss_stream import limits
from gss_stream.cypher.functions.collections import common_kind
from gss_stream.cypher.functions.values import LIST_OF, MEMBER_OF, PATH, VALUE
from gss_stream.cypher.parse.parser import parse
from gss_stream.cypher.parse.patterns import PatternBuilder
from gss_stream.cypher.parse.projections import columns_of, projection_of
from gss_stream.cypher.parse.query_tree import Projection
from gss_stream.cypher.parse.resolving import Resolver, Scope
from gss_stream.cypher.parse.syntax import (
    CallClause,
    Clause,
    CypherError,
    Expression,
    MatchClause,
    ProjectionClause,
    Statement,
    UnwindClause,
    variable,
)
from gss_stream.cypher.plan.operators import (
    Apply,
    Chain,
    Demand,
    Match,
    Operator,
    Project,
    Query,
    Subquery,
    Union,
    Unwind,
    demands_along,
    variables_of,
)
from gss_stream.cypher.plan.rewrites import made, simplified
from gss_stream.errors import InputError, TooLargeError
from gss_stream.events.property_events import check_value

_LARGEST_WRITTEN_OUT = 16  # parts of an expression


@contextmanager
def positions_in(text: str) -> Iterator[None]:
    """Turns each `CypherError` into an InputError that shows its place."""
    try:
        yield
    except CypherError as error:
        raise error.within(text) from None
    except RecursionError:
        raise CypherError("the query, or a value that it makes, is nested too deep", 0, TooLargeError).within(
            text
        ) from None


def analysed(text: Any, parameters: Any, is_for_watch: bool = False, unrolls: bool = False) -> Query:
    """If it `unrolls`, each repeated edge becomes a chain of optional ones, or it raises `CannotUnrollError`."""
    parameters = checked_parameters(parameters)
    if not isinstance(text, str) or not text.strip():
        raise InputError("a Cypher query must be text, such as MATCH (a)-->(b) RETURN count(*)")
    if len(text) > limits.CYPHER_CHARACTERS:
        raise TooLargeError(f"a query may have {limits.CYPHER_CHARACTERS:,} characters, not {len(text):,}")
    with positions_in(text):
        if broken := re.search("[\ud800-\udfff]", text):
            raise CypherError("this text is not valid Unicode", broken.start())
        analyser = _Analyser(parameters, is_for_watch, unrolls)
        chain, columns = analyser.statement(parse(text), {}, {})
    return Query(chain, {title: column.detail for title, column in columns.items()}, analyser.mentions())


def checked_parameters(parameters: Any) -> dict[str, Any]:
    """Checks the parameters, and converts them to Python's own types."""
    if parameters is not None and not _is_map(parameters):
        raise InputError("params must be an object that gives each name a value")
    return {name: _parameter(f"${name[:60]}", value, 0) for name, value in (parameters or {}).items()}


def _is_map(value: Any) -> bool:
    return isinstance(value, Mapping) and {*map(type, value)} <= {str}


def _parameter(name: str, value: Any, depth: int) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if not (_is_map(value) or isinstance(value, list | tuple | set | frozenset)):
        return check_value(f"the parameter {name}", value)
    if depth == limits.NESTING:
        raise TooLargeError(f"the parameter {name} may be nested {limits.NESTING} deep")
    if isinstance(value, Mapping):
        return {_parameter(name, key, depth): _parameter(name, each, depth + 1) for key, each in value.items()}
    return [_parameter(name, member, depth + 1) for member in value]


def _reads_of(chain: Chain, makes: Sequence[str]) -> tuple[str, ...]:
    return tuple(sorted(demands_along(chain, Demand(frozenset(makes)))[0].names))


class _Analyser(Resolver):
    def statement(
        self, statement: Statement, scope: Scope, lasting: Scope, needs_names: bool = False
    ) -> tuple[Chain, Scope]:
        """Returns the chain and its columns.

        The names in `lasting` come from outside, and outlast every WITH. A branch sees the others in `scope` only if it
        begins with a WITH, which imports them.
        """
        names: dict[str, str] = {}  # by title. Each branch ends in the same variables.
        branches = []
        for clauses in statement.branches:
            imports = isinstance(clauses[0], ProjectionClause) and not clauses[0].is_return
            branches.append(_Branch(self, dict(scope if imports else lasting), lasting, names, needs_names).of(clauses))
        chain, columns = branches[0]
        if len(branches) == 1:
            return chain, columns
        at = statement.branches[1][0].at
        if any(other.keys() != columns.keys() for _, other in branches):
            raise CypherError("all parts of a UNION must return columns of the same names", at)
        for title, column in columns.items():
            columns[title] = replace(column, kind=common_kind([other[title].kind for _, other in branches]))
            self.certain.pop(column.detail, None)
        union = Union(tuple(chain for chain, _ in branches))
        if statement.keeps_repeats or not columns:
            return (union,), columns
        keys = {column.detail: column for column in columns.values()}
        return (union, Project(Projection(True, keys, {}, keys, (), 0, None, None))), columns

    def as_variables(self, scope: Scope) -> tuple[Scope, Scope]:
        """The scope with a variable for each name, and by variable the expression that it is to hold."""
        inner = {
            name: variable(self.new_variable(name), each.at, each.kind) if _needs_a_variable(each) else each
            for name, each in scope.items()
        }
        return inner, {inner[name].detail: each for name, each in scope.items() if inner[name].op == "variable"}

    def _subquery(self, expression: Expression, scope: Scope) -> Expression:
        gives, statement, may_add_names = expression.detail
        if not may_add_names:
            _check_no_new_names(statement.branches[0][0], scope)
        inner, values = self.as_variables(scope)
        chain, columns = self.statement(statement, inner, inner)
        if gives == "collect" and len(columns) != 1:
            raise CypherError("COLLECT must return one column", expression.at)
        collected = next(iter(columns.values())) if gives == "collect" else None
        if gives == "exists" and len(chain) == 1 and isinstance(chain[0], Match):
            pattern = chain[0].pattern
            if self.certain.keys() >= set(pattern.given):  # The join kernel can test such a pattern by itself.
                return Expression("exists", tuple(values[name] for name in pattern.given), pattern, expression.at)
        given = _reads_of(chain, [collected.detail] if collected else [])
        subquery = Subquery(gives, chain, given, collected.detail if collected else None)
        kind = LIST_OF.get(collected.kind, VALUE) if collected else VALUE
        return Expression("subquery", tuple(values[name] for name in given), subquery, expression.at, kind=kind)


def _stays_written_out(column: Expression) -> bool:
    """The planner can use the value of a constant, and a watch must see where `now() - 60` is compared."""
    if column.op == "constant":
        return column.value is not None
    ops = {part.op for part in column.parts()}
    return "now" in ops and ops <= {"now", "constant", "+", "-"} and column.size < _LARGEST_WRITTEN_OUT


def _needs_a_variable(value: Expression) -> bool:
    return value.op not in ("variable", "constant") and not _stays_written_out(value)


def _check_no_new_names(clause: MatchClause, scope: Scope) -> None:
    waiting: list[Any] = list(clause.paths)
    while waiting:
        path = waiting.pop()
        waiting += [each.path for each in path.relationships if hasattr(each, "path")]
        edges = [each.element for each in path.relationships if hasattr(each, "element")]
        for element in *path.vertices, *edges:
            if element.name is not None and element.name not in scope:
                reason = f"the new variable {element.name[:60]!r} is not supported here; write EXISTS {{ }} around it"
                raise CypherError(reason, element.at)


class _Branch:
    """Turns clauses into operators. MATCH clauses that follow each other are gathered into one pattern."""

    def __init__(
        self, analyser: _Analyser, scope: Scope, lasting: Scope, names: dict[str, str], needs_names: bool
    ) -> None:
        """`names` has the variables of the columns that it returns, and gets those that it lacks."""
        self._analyser = analyser
        self._scope, self._lasting = scope, lasting
        self._names, self._needs_names = names, needs_names
        self._operators: list[Operator] = []
        self._gathered: PatternBuilder | None = None

    def of(self, clauses: Sequence[Clause]) -> tuple[Chain, Scope]:
        columns: Scope = {}
        for clause in clauses:
            if isinstance(clause, MatchClause):
                self._match(clause)
            elif isinstance(clause, UnwindClause):
                self._unwind(clause)
            elif isinstance(clause, CallClause):
                self._call(clause)
            else:
                projected = self._project(clause)
                columns = projected if clause.is_return else {}
        self._end_pattern()
        return tuple(self._operators), columns

    def _end_pattern(self) -> None:
        if self._gathered:
            self._operators += self._gathered.chain()
        self._gathered = None

    def _match(self, clause: MatchClause) -> None:
        """A shortest path obeys the conditions of its own clause, and no others."""
        stands_alone = clause.is_optional or any(path.selector for path in clause.paths)
        if stands_alone:
            self._end_pattern()
        if clause.is_optional:
            self._match_optionally(clause)
            return
        self._gathered = self._gathered or PatternBuilder(self._analyser, self._scope)
        self._gathered.add_clause(clause)
        if stands_alone:
            self._end_pattern()

    def _match_optionally(self, clause: MatchClause) -> None:
        analyser = self._analyser
        known = set(self._scope)
        builder = PatternBuilder(analyser, self._scope)
        builder.add_clause(clause)
        chain, flag = builder.chain(), analyser.new_variable()
        self._operators.append(Apply(chain, tuple(builder.own), _reads_of(chain, ()), flag))
        for name in builder.own:
            analyser.certain.pop(name, None)
        for name in self._scope.keys() - known:
            if self._scope[name].kind == PATH:
                self._scope[name] = made("if matched", variable(flag, clause.at), self._scope[name], kind=PATH)

    def _declare(self, name: str, value: Expression) -> None:
        if name in self._scope:
            raise CypherError(f"the variable {name[:60]!r} is defined already", value.at)
        self._scope[name] = value

    def _unwind(self, clause: UnwindClause) -> None:
        self._end_pattern()
        listing = simplified(self._analyser.resolved(clause.listing, self._scope))
        member = variable(self._analyser.new_variable(clause.name), clause.at, MEMBER_OF.get(listing.kind, VALUE))
        self._declare(clause.name, member)
        self._operators.append(Unwind(listing, member.detail))

    def _call(self, clause: CallClause) -> None:
        analyser = self._analyser
        self._end_pattern()
        if clause.imports is None:
            visible, lasting = self._scope, {}
        else:
            names = list(self._scope) if "*" in clause.imports else clause.imports
            visible = lasting = {name: analyser.resolved(variable(name, clause.at), self._scope) for name in names}
        chain, columns = analyser.statement(clause.statement, visible, lasting, needs_names=True)
        makes = tuple(column.detail for column in columns.values())
        flag = analyser.new_variable() if clause.is_optional else None
        self._operators.append(Apply(chain, makes, _reads_of(chain, makes), flag))
        for title, column in columns.items():
            self._declare(title, column)
            if flag:
                analyser.certain.pop(column.detail, None)

    def _project(self, clause: ProjectionClause) -> Scope:
        analyser = self._analyser
        if count := clause.skip or clause.limit:
            analyser.refuse_in_watch("SKIP or LIMIT", count.at)
        columns = columns_of(analyser, clause, self._scope, needs_names=self._needs_names or not clause.is_return)
        columns = {title: self._drawn_once(column) for title, column in columns.items()}
        names = self._names if clause.is_return else {}
        for title, column in columns.items():
            name = names.setdefault(title, analyser.new_variable(title))
            if column.op == "variable" and column.detail in analyser.certain:
                analyser.certain[name] = analyser.certain[column.detail]
        projection = projection_of(analyser, clause, self._scope, columns, names, variables_of(self._lasting.values()))
        filters_matches = not (projection.has_groups or projection.skip or projection.limit is not None)
        if self._gathered and projection.where and filters_matches:
            projection = projection._replace(where=self._gathered.take_over(projection.where))
        self._end_pattern()
        self._operators.append(Project(projection))
        projected = {title: variable(names[title], column.at, column.kind) for title, column in columns.items()}
        constants = {title: each for title, each in columns.items() if _stays_written_out(each)}
        self._scope = self._lasting | projected | constants
        return projected

    def _drawn_once(self, column: Expression) -> Expression:
        """WHERE and ORDER BY work a column out again, which must not draw another random number."""
        if not column.is_random or column.has_aggregate():
            return column
        self._end_pattern()
        name = self._analyser.new_variable()
        self._operators.append(Unwind(made("list of", simplified(column)), name))
        return variable(name, column.at, column.kind)
