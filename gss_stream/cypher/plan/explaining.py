"""The plan of a query in words, and under `profile` what each of its operators has done."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from gss_stream.cypher.functions.aggregates import AGGREGATES
from gss_stream.cypher.functions.durations import time_text
from gss_stream.cypher.functions.registry import FUNCTIONS
from gss_stream.cypher.functions.temporal import FIELDS
from gss_stream.cypher.parse.query_tree import GraphPattern, Link, Projection, shown
from gss_stream.cypher.parse.syntax import QUANTIFIERS, Expression
from gss_stream.cypher.plan.join_plan import JoinPlan, Stage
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
    Trail,
    Union,
    Unwind,
    demands_along,
)
from gss_stream.cypher.plan.time_bounds import Bound

_INFIX = ("and", "or", "xor", "in", "starts with", "ends with", "contains")


def plan_lines(
    query: Query, plan_of: Callable[[GraphPattern], JoinPlan], tallies: Mapping[Operator, Any] | None
) -> list[str]:
    """`tallies` has the rows and seconds of each operator that has run."""
    return list(_Explainer(query, plan_of, tallies).chain(query.chain, Demand(frozenset(query.columns.values()))))


def _indented(lines: Iterator[str]) -> Iterator[str]:
    return (f"  {line}" for line in lines)


class _Explainer:
    def __init__(
        self, query: Query, plan_of: Callable[[GraphPattern], JoinPlan], tallies: Mapping[Operator, Any] | None
    ) -> None:
        self._plan_of, self._tallies = plan_of, tallies
        self._last = query.chain[-1]

    def chain(self, chain: Chain, demand: Demand) -> Iterator[str]:
        for operator, later in zip(chain, demands_along(chain, demand)[1:]):
            yield from self._operator(operator, later)
            if self._tallies is not None:
                tally = self._tallies[operator]
                noun = "row" if tally.rows == 1 else "rows"
                yield f"= {tally.rows:,} {noun} in {1000 * max(tally.seconds, 0):,.1f} ms"

    def _operator(self, operator: Operator, demand: Demand) -> Iterator[str]:
        if isinstance(operator, Match):
            plan = self._plan_of(operator.pattern)
            for level, stage in enumerate(plan.stages):
                yield from _stage_lines(stage, level, plan)
            yield from self._subqueries(*operator.pattern.conditions)
        elif isinstance(operator, Lookup):
            yield f"for {shown(operator.vertex)}, look up {operator.key} {_text(operator.value)}"
        elif isinstance(operator, Filter):
            yield from (f"keep if {_text(condition)}" for condition in operator.conditions)
            yield from self._subqueries(*operator.conditions)
        elif isinstance(operator, Unwind):
            yield f"for {shown(operator.name)}, take each of {_text(operator.listing)}"
            yield from self._subqueries(operator.listing)
        elif isinstance(operator, Project):
            it = operator.projection
            yield from _projection_lines(it, "return" if operator is self._last else "pass on")
            yield from self._subqueries(*it.keys.values(), *it.aggregates.values(), *it.columns.values(), it.where)
        elif isinstance(operator, Apply):
            yield "for each row, and with nulls if there is none" if operator.flag else "for each row"
            made = demand.names.intersection(operator.makes)
            yield from _indented(self.chain(operator.inner, demand._replace(names=made)))
        elif isinstance(operator, Union):
            for number, branch in enumerate(operator.branches):
                yield "and then" if number else "first"
                yield from _indented(self.chain(branch, demand))
        elif isinstance(operator, Trail):
            yield from self._trail(operator, demand)

    def _subqueries(self, *expressions: Expression | None) -> Iterator[str]:
        for part in (part for each in expressions if each for part in each.parts() if part.op == "subquery"):
            gives, collected = part.detail.gives, part.detail.collected
            yield f"  where {gives.upper()} is"
            demand = Demand(frozenset(filter(None, [collected])), ignores_repeats=gives == "exists")
            yield from _indented(_indented(self.chain(part.detail.chain, demand)))

    def _trail(self, trail: Trail, demand: Demand) -> Iterator[str]:
        repeated = trail.repeated
        if repeated.selector:
            what = "a shortest path" if repeated.selector == "shortestPath" else "all shortest paths"
        else:
            what = "every path" if trail.lists_paths(demand) else "breadth first the ends of the paths"
        lengths = f"{repeated.fewest} or more" if repeated.most is None else f"{repeated.fewest} to {repeated.most}"
        yield f"from {shown(trail.start)} to {shown(trail.goal)}, find {what} of {lengths} steps such as"
        yield from _indented(self.chain(trail.later_step, Demand(frozenset([trail.far]))))
        yield from (f"  of whole paths, keep if {_text(condition)}" for condition in trail.checks)


def _stage_lines(stage: Stage, level: int, plan: JoinPlan) -> Iterator[str]:
    if stage.move and stage.move.link:
        is_bound = plan.level_of[stage.move.link.edge] < level
        verb = "take the ends of" if is_bound else f"from {shown(stage.move.element)}, follow"
        yield f"{verb} {_link_text(stage.move.link)}"
    elif stage.move:
        among = "every vertex" if stage.listed is None else f"the {len(stage.listed):,} found by their values"
        among = among if stage.move.element in plan.pattern.vertices else "every edge"
        yield f"for {shown(stage.move.element)}, take {among}"
    if stage.bounds and stage.move and stage.move.link:
        bounds = " AND ".join(f"{shown(stage.move.link.edge)}.ts {_bound_text(bound)}" for bound in stage.bounds)
        yield f"  only in the span of time {bounds}"
    yield from (f"  keep if {_text(condition)}" for condition in stage.conditions)


def _link_text(link: Link) -> str:
    return f"({shown(link.tail)})-[{shown(link.edge)}]{'->' if link.directed else '-'}({shown(link.head)})"


def _bound_text(bound: Bound) -> str:
    sign = "<" if bound.is_upper else ">"
    if not bound.is_strict:
        sign += "="
    if bound.other is None:
        return f"{sign} {bound.offset + 0:.10g}"  # Adding 0 turns -0.0 into 0.0.
    text = f"{sign} {shown(bound.other)}.ts"
    if bound.offset:
        text += f" {'-' if bound.offset < 0 else '+'} {abs(bound.offset):.10g}"
    return text


def _projection_lines(projection: Projection, verb: str) -> Iterator[str]:
    named = {name: _text(each, {}) for name, each in (projection.keys | projection.aggregates).items()}
    if projection.keys:
        yield "group by " + ", ".join(named[name] for name in projection.keys)
    if projection.order:
        keys = [_text(key.expression, named) + (" DESC" if key.descending else "") for key in projection.order]
        yield "sort by " + ", ".join(keys)
    if projection.limit is not None:
        yield f"skip {projection.skip:,}, and stop after {projection.limit:,}"
    elif projection.skip:
        yield f"skip {projection.skip:,}"
    if projection.where:
        yield f"keep if {_text(projection.where, named)}"
    yield f"{verb} " + ", ".join(_text(each, named) for each in projection.columns.values())


def _text(expression: Expression, named: Mapping[str, str] | None = None, is_inner: bool = False) -> str:
    """About as it was written. `named` spells out the variables that stand for keys and aggregates."""
    op, detail = expression.op, expression.detail
    operands = [_text(operand, named, True) for operand in expression.operands]
    if op == "variable":
        return (named or {}).get(detail, shown(detail))
    if op == "constant":
        text = time_text(expression.value) if type(expression.value) in FIELDS else detail[:80]
        return {"None": "null", "True": "true", "False": "false"}.get(text, text)
    if op in _SPELLINGS:
        return _SPELLINGS[op](operands, detail)
    if op in QUANTIFIERS:
        return f"{op}({shown(detail[0])} IN {operands[0]} WHERE {operands[1]})"
    if op in AGGREGATES:
        return f"{op}({'DISTINCT ' if detail else ''}{', '.join(operands) or '*'})"
    if op == "not":
        text = f"NOT {operands[0]}"
    elif op == "is null":
        text = f"{operands[0]} IS NULL"
    elif op in _INFIX or not op[0].isalpha():
        text = f" {op.upper()} ".join(operands)
    else:
        return f"{FUNCTIONS[op].name if op in FUNCTIONS else op}({', '.join(operands)})"
    return f"({text})" if is_inner else text


# From the texts of its operands and its detail, that of an expression which is written in a way of its own.
_SPELLINGS: dict[str, Callable[[list[str], Any], str]] = {
    "property": lambda parts, key: f"{parts[0]}.{key}",
    "has type": lambda parts, types: f"{parts[0]}:{'|'.join(types)}",
    "exists": lambda _, pattern: ", ".join(map(_link_text, pattern.links)) or "EXISTS { }",
    "subquery": lambda _, subquery: f"{subquery.gives.upper()} {{ }}",
    "list of": lambda parts, _: f"[{', '.join(parts)}]",
    "member of": lambda parts, _: f"{parts[0]}[{parts[1]}]",
    "slice of": lambda parts, _: f"{parts[0]}[{parts[1]}..{''.join(parts[2:])}]",
    "comprehension": lambda parts, names: f"[{shown(names[0])} IN {parts[0]} WHERE {parts[1]} | {parts[2]}]",
    "as id": lambda parts, _: parts[0],
    "as id of": lambda parts, _: parts[0],
    "if matched": lambda parts, _: parts[1],
}
