"""Rewriting the chain of a watch's query, until each operator has one simple incremental twin.

Afterwards no expression holds a subquery, a pattern tests only what it can follow by itself, and a projection either
makes columns or groups rows by variables. Nothing is sorted but the lists of `collect`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

from gss_stream import limits
from gss_stream.cypher.functions.values import EDGE, NUMBERS, described
from gss_stream.cypher.parse.query_tree import HIDDEN, GraphPattern, Projection
from gss_stream.cypher.parse.syntax import BINDERS, CypherError, Expression, constant, variable
from gss_stream.cypher.plan.deadlines import least_ages, reads_clock, sliding_windows, spans_within
from gss_stream.cypher.plan.delta_rules import standing_alone
from gss_stream.cypher.plan.moments import vertices_read
from gss_stream.cypher.plan.operators import (
    Apply,
    Chain,
    Demand,
    Filter,
    Lookup,
    Match,
    Operator,
    Project,
    Query,
    Subquery,
    Unwind,
    demands_along,
)
from gss_stream.cypher.plan.rewrites import conjuncts, made, substituted

_SEARCHES = ("exists", "subquery")


class Collecting(NamedTuple):
    """The `value` of a call of collect. Its operands after the first are the keys by which its list is sorted."""

    descending: tuple[bool, ...] = ()
    keeps_nulls: bool = False


def making(columns: Mapping[str, Expression]) -> Project:
    return Project(Projection(False, {}, {}, dict(columns), (), 0, None, None))


def _grouping(keys: dict[str, Expression], aggregates: dict[str, Expression]) -> Project:
    columns = {name: variable(name) for name in (*keys, *aggregates)}
    return Project(Projection(True, keys, aggregates, columns, (), 0, None, None))


def as_one_pattern(query: Query) -> tuple[GraphPattern, dict[str, Expression]] | None:
    """The pattern and the columns of a query that delta rules can follow alone, with each WITH written into them."""
    first, *others = query.chain
    if not isinstance(first, Match):
        return None
    conditions = list(first.pattern.conditions)
    written: dict[str, Expression] = {}

    def written_out(expression: Expression) -> Expression:
        return expression.rewritten(lambda part: written.get(part.detail) if part.op == "variable" else None)

    for operator in others:
        if isinstance(operator, Filter):
            conditions += map(written_out, operator.conditions)
        elif isinstance(operator, Project) and not operator.projection.has_groups:
            where = operator.projection.where
            conditions += conjuncts(written_out(where)) if where else ()
            written |= {name: written_out(each) for name, each in operator.projection.columns.items()}
        else:
            return None
        if any(each.size > limits.CYPHER_CHARACTERS for each in (*conditions, *written.values())):
            return None
    columns = {name: written[name] for name in query.columns.values()}
    if not all(map(_suits_delta_rules, (*conditions, *columns.values()))):
        return None
    return replace(first.pattern, conditions=tuple(conditions)), columns


def _is_plain(expression: Expression) -> bool:
    return all(part.op not in (*_SEARCHES, "now") for part in expression.parts())


def _suits_delta_rules(expression: Expression) -> bool:
    """They go through all matches at the vertices where an inner pattern has changed, and so ignore its times."""
    for part in expression.parts():
        if part.op in ("subquery", "now"):
            return False
        if part.op == "exists":
            inner: Any = part.detail
            outer = (each for condition in standing_alone(inner)[1] for each in condition.parts())
            is_timed = any((each.op, each.detail) == ("property", "ts") for each in outer)
            if is_timed or not all(map(_is_plain, inner.conditions)):
                return False
    return True


class ChainRewriter:
    def __init__(self, has_edges_from_the_future: bool) -> None:
        """A forced tick can leave edges that are later than the clock."""
        self._has_edges_from_the_future = has_edges_from_the_future
        self._numbers = count()
        self.patterns: list[GraphPattern] = []  # all that it has met, as they were written
        self.waits: list[float] = []  # the ages that its deadlines demand of an edge
        self._edge_times: set[str] = set()  # the aggregates whose value is the time of an edge

    def new_name(self) -> str:
        return f"{HIDDEN}watch {next(self._numbers)}"

    def rewritten(self, chain: Chain, demand: Demand, is_outermost: bool) -> Chain:
        """The chains within its operators are left for calls of their own."""
        chain = self._with_sorted_lists(chain)
        operators: list[Operator] = []
        for operator, later in zip(chain, demands_along(chain, demand)[1:]):
            operators += self._simpler(operator, later, is_source=is_outermost and not operators)
        return tuple(operators)

    def _simpler(self, operator: Operator, later: Demand, is_source: bool) -> Iterator[Operator]:
        if isinstance(operator, Match):
            yield from self._match(operator.pattern, is_source)
        elif isinstance(operator, Filter):
            yield from self._filters(operator.conditions)
        elif isinstance(operator, Project):
            yield from self._projection(operator.projection, later)
        elif isinstance(operator, Unwind):
            yield from self._after_subqueries([operator.listing], lambda listing: Unwind(listing, operator.name))
        elif isinstance(operator, Lookup):
            name = self.new_name()
            yield from self._columns({name: operator.value})
            yield replace(operator, value=variable(name))
        else:
            yield operator

    def _match(self, pattern: GraphPattern, is_source: bool) -> Iterator[Operator]:
        self.patterns.append(pattern)
        own = set(standing_alone(pattern)[0].variables)

        def stays(condition: Expression) -> bool:
            if is_source:
                return _suits_delta_rules(condition)
            is_followed = condition.variables() <= own or not vertices_read(condition)
            return _is_plain(condition) and is_followed

        conditions = list(filter(stays, pattern.conditions))
        if not self._has_edges_from_the_future:
            conditions += spans_within(sliding_windows(pattern.conditions, {link.edge for link in pattern.links}))
        yield Match(replace(pattern, conditions=tuple(conditions)))
        yield from self._filters(each for each in pattern.conditions if not stays(each))

    def _filters(self, conditions: Iterable[Expression]) -> Iterator[Operator]:
        """The plain ones go first, since the others hold the rows that reach them."""
        parts = [part for each in conditions for part in conjuncts(each)]
        searching = [each for each in parts if any(part.op in _SEARCHES for part in each.parts())]
        timed = [each for each in parts if reads_clock(each) and each not in searching]
        self.waits += (seconds for time, seconds in least_ages(timed) if self._is_edge_time(time))
        for some in list(filter(_is_plain, parts)), timed:
            if some:
                yield Filter(tuple(some))
        for condition in searching:
            yield from self._after_subqueries([condition], lambda test: Filter((test,)))

    def _is_edge_time(self, value: Expression) -> bool:
        if value.op == "variable":
            return value.detail in self._edge_times
        return (value.op, value.detail) == ("property", "ts") and value.operands[0].kind == EDGE

    def _columns(self, columns: Mapping[str, Expression]) -> Iterator[Operator]:
        if columns:
            yield from self._after_subqueries(columns.values(), lambda *values: making(dict(zip(columns, values))))

    def _projection(self, projection: Projection, later: Demand) -> Iterator[Operator]:
        conditions = [projection.where] if projection.where else []
        columns = {name: each for name, each in projection.columns.items() if name in later.names}
        if projection.has_groups:
            keys = dict(projection.keys)
            for name, key in projection.keys.items():
                if reads_clock(key) and not key.variables():  # It parts no rows, and it may not be held.
                    keys[name] = constant(True)
                    conditions = [substituted(each, name, key) for each in conditions]
                    columns = {title: substituted(each, name, key) for title, each in columns.items()}
            yield from self._groups(keys, projection.aggregates)
        yield from self._filters(conditions)
        yield from self._columns(columns)

    def _groups(self, keys: dict[str, Expression], aggregates: dict[str, Expression]) -> Iterator[Operator]:
        inputs: dict[str, Expression] = {}

        def as_variable(value: Expression) -> Expression:
            if value.op == "variable":
                return value
            inputs[name := self.new_name()] = value
            return variable(name, value.at, value.kind)

        for name, call in aggregates.items():
            _check_percentile(call)
            if call.op in ("min", "max") and self._is_edge_time(call.operands[0]):
                self._edge_times.add(name)
        keys = {name: as_variable(key) for name, key in keys.items()}
        aggregates = {name: call.with_operands(as_variable) for name, call in aggregates.items()}
        yield from self._columns(inputs)
        yield _grouping(keys, aggregates)

    def _with_sorted_lists(self, chain: Chain) -> Chain:
        """Hands the keys of each ORDER BY on to the calls of collect that follow it."""
        operators: list[Operator] = []
        order: dict[str, bool] = {}  # by its variable, whether each key is descending
        for operator in chain:
            if isinstance(operator, Project):
                projection = operator.projection
                if projection.has_groups:
                    projection, order = projection._replace(aggregates=_sorted_by(projection.aggregates, order)), {}
                operator, own_order = self._unsorted(projection)
                order = own_order | order
            elif isinstance(operator, Apply) and operator.inner and isinstance(last := operator.inner[-1], Project):
                last, own_order = self._unsorted(last.projection)
                operator = replace(operator, inner=(*operator.inner[:-1], last), makes=(*operator.makes, *own_order))
                order = order | own_order
            operators.append(operator)
        return tuple(operators)

    def _unsorted(self, projection: Projection) -> tuple[Project, dict[str, bool]]:
        """The keys of its ORDER BY become columns."""
        keys = {self.new_name(): key for key in projection.order}
        columns = projection.columns | {name: key.expression for name, key in keys.items()}
        order = {name: key.descending for name, key in keys.items()}
        return Project(projection._replace(columns=columns, order=())), order

    def _after_subqueries(self, values: Iterable[Expression], make: Callable[..., Operator]) -> list[Operator]:
        """The operator that `make` makes of some values, after those that give each of their subqueries a column."""
        operators: list[Operator] = []

        def lifted(part: Expression) -> Expression | None:
            if part.op in BINDERS:
                _check_no_subquery_reads(part)
            if part.op not in _SEARCHES:
                return None
            subquery: Any = part.detail
            if part.op == "exists":
                subquery = Subquery("exists", (Match(subquery),), subquery.given, None)
            given = {name: each.rewritten(lifted) for name, each in zip(subquery.given, part.operands)}
            if renamed := {name: each for name, each in given.items() if each != variable(name)}:
                operators.append(making(renamed))
            result = variable(self.new_name(), part.at, part.kind)
            operators.append(_apply(subquery, result.detail))
            return made("not", made("is null", result)) if subquery.gives == "exists" else result

        last = make(*(each.rewritten(lifted) for each in values))
        return [*operators, last]


def _sorted_by(calls: dict[str, Expression], order: dict[str, bool]) -> dict[str, Expression]:
    """Lists that are collected side by side get one order, so that their members still belong together."""
    lists = [call.operands[0] for call in calls.values() if call.op == "collect" and not call.detail]

    def with_keys(call: Expression) -> Expression:
        shared = lists if len(lists) > 1 and not call.detail else []
        collecting = (call.value or Collecting())._replace(descending=(*order.values(), *[False] * len(shared)))
        return replace(call, operands=(call.operands[0], *map(variable, order), *shared), value=collecting)

    return {name: with_keys(call) if call.op == "collect" else call for name, call in calls.items()}


def _check_percentile(call: Expression) -> None:
    """A constant that is wrong would fail on every row."""
    if not call.op.startswith("percentile") or call.operands[1].op != "constant":
        return
    share = call.operands[1].value
    if type(share) not in NUMBERS or not 0 <= share <= 1:
        raise CypherError(f"{call.op} needs a percentile from 0 to 1, not {described(share)}", call.at)


def _apply(subquery: Subquery, name: str) -> Apply:
    if subquery.gives == "exists":
        inner = *subquery.chain, _grouping({name: constant(True)}, {})
        return Apply(inner, (name,), subquery.given, flag=name + " flag")
    call = Expression("count", (), False)
    if subquery.collected:
        call = Expression("collect", (variable(subquery.collected),), False, value=Collecting(keeps_nulls=True))
    return Apply((*subquery.chain, _grouping({}, {name: call})), (name,), subquery.given)


def _check_no_subquery_reads(binder: Expression) -> None:
    for part in binder.parts():
        if part.op in _SEARCHES and not part.variables().isdisjoint(binder.detail):
            reason = "in a watch, a pattern or a subquery for each member of a list is not supported; UNWIND the list"
            raise CypherError(reason, part.at)
