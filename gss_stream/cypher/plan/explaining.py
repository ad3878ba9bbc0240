"""What a user is told besides the rows: the plan, and which of the query's names the graph does not know."""

from collections.abc import Iterator

import numpy as np

from gss_stream.cypher.functions.values import EDGE, VERTEX
from gss_stream.cypher.parse.query_tree import Link, Projection, Query, shown
from gss_stream.cypher.parse.resolving import nearest
from gss_stream.cypher.parse.syntax import Expression
from gss_stream.cypher.plan.join_plan import JoinPlan, Stage
from gss_stream.cypher.plan.mixed_kinds import notes_on_kinds
from gss_stream.cypher.plan.time_bounds import Bound
from gss_stream.graph.multigraph import KIND_BITS
from gss_stream.graph.snapshot import Snapshot

_BUILT_IN = {VERTEX: ("id",), EDGE: ("id", "ts")}
_NOTES = 10
_LOOKED_AT = 100_000  # entries, in which a name is looked for before all are


def notes_on(query: Query, graph: Snapshot) -> list[str]:
    notes = [
        *(_note_on_type(graph, kind, name) for kind, name in query.types[: 10 * _NOTES]),
        *(_note_on_key(graph, kind, key) for kind, key in query.keys[: 10 * _NOTES]),
        *(
            f"{name[:60]!r} is a variable here, which matches any type; the type is written :{name[:60]}"
            for name in query.idle_variables
            if name in graph.type_codes
        ),
        *query.remarks,
        *notes_on_kinds(query, graph),
    ]
    return list(dict.fromkeys(filter(None, notes)))[:_NOTES]


def _note_on_type(graph: Snapshot, kind: str, name: str) -> str | None:
    if (code := graph.type_codes.get(name)) is None:
        return f"the graph has no type {name[:60]!r}{nearest(name, list(graph.type_names))}"
    codes = graph.vertex_types if kind == VERTEX else graph.rows.edges.type
    is_there = kind not in _BUILT_IN or code in codes[:_LOOKED_AT] or code in codes
    return None if is_there else f"no {kind} has the type {name[:60]!r}"


def _note_on_key(graph: Snapshot, kind: str, key: str) -> str | None:
    edges, keys = graph.rows.edges, list(graph.rows.keys)
    if kind not in _BUILT_IN:
        return None if key in (*keys, "id", "ts") else f"the graph has no property {key[:60]!r}{nearest(key, keys)}"
    tags = (edges.properties if kind == EDGE else graph.rows.vertex_properties).tags
    is_there = key in keys and any((part >> KIND_BITS == keys.index(key) + 1).any() for part in (tags[:100], tags))
    if key in _BUILT_IN[kind] and is_there:
        own, flag = ("time", "--time-column") if key == "ts" else ("id", "--id-column")
        advice = f"; see {flag}" if kind == EDGE else ""
        return f"{key} is the {kind}'s own {own}, and not its property {key!r}{advice}"
    if (kind, key) == (EDGE, "ts") and len(edges.ts) and np.isnan(edges.ts[0]) and np.isnan(edges.ts).all():
        return "no edge has a time; --time-column names the column of a file that holds it"
    if is_there or key in _BUILT_IN[kind]:
        return None
    hint = {
        "type": "; ask for a type with a:Name or type(r)",
        "time": "; an edge's time is ts",
        "timestamp": "; an edge's time is ts",
    }
    known = [*_BUILT_IN[kind], *(keys[code - 1] for code in np.unique(tags[:_LOOKED_AT] >> KIND_BITS).tolist() if code)]
    return f"no {kind} has the property {key[:60]!r}{hint.get(key.lower()) or nearest(key, known)}"


def plan_lines(query: Query, plan: JoinPlan) -> list[str]:
    lines = [line for level, stage in enumerate(plan.stages) for line in _stage_lines(stage, level, plan)]
    for projection in query.projections:
        lines += _projection_lines(projection, "return" if projection is query.projections[-1] else "pass on")
    return lines


def _stage_lines(stage: Stage, level: int, plan: JoinPlan) -> Iterator[str]:
    if stage.move and stage.move.link:
        is_bound = plan.level_of[stage.move.link.edge] < level
        verb = "take the ends of" if is_bound else f"from {shown(stage.move.element)}, follow"
        yield f"{verb} {_link_text(stage.move.link)}"
    elif stage.move:
        among = "every vertex" if stage.listed is None else f"the {len(stage.listed):,} found by id"
        among = among if stage.move.element in plan.pattern.vertices else "every edge"
        yield f"for {shown(stage.move.element)}, take {among}"
    if stage.bounds and stage.move and stage.move.link:
        bounds = " AND ".join(f"{shown(stage.move.link.edge)}.ts {_bound_text(bound)}" for bound in stage.bounds)
        yield f"  only in the span of time {bounds}"
    yield from (f"  keep if {_text(condition, {})}" for condition in stage.conditions)


def _link_text(link: Link) -> str:
    edge = f"{shown(link.edge)} or none" if link.optional else shown(link.edge)
    arrow = "->" if link.directed else "-"
    return f"({shown(link.tail)})-[{edge}]{arrow}({shown(link.head)})"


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


def _text(expression: Expression, named: dict[str, str], is_inner: bool = False) -> str:
    """About as it was written. `named` spells out the variables that stand for keys and aggregates."""
    op, detail = expression.op, expression.detail
    operands = [_text(operand, named, True) for operand in expression.operands]
    if op == "constant":
        return {"None": "null", "True": "true", "False": "false"}.get(str(detail), str(detail)[:80])
    if op == "variable":
        return named.get(str(detail), shown(str(detail)))
    if op in ("property", "has type"):
        return operands[0] + (f".{detail}" if op == "property" else ":" + "|".join(detail))  # type: ignore[arg-type]
    if op == "exists":
        return ", ".join(map(_link_text, detail.links))  # type: ignore[attr-defined]
    if op in ("list", "hops", "as id"):
        return operands[0] if op == "as id" else f"[{', '.join(operands)}]"
    if len(operands) < 2 and op not in ("not", "is null"):
        argument = operands[0] if operands else "*"
        return f"{op}(DISTINCT {argument})" if detail else f"{op}({argument})"
    text = {"not": f"NOT {operands[0]}", "is null": f"{operands[0]} IS NULL"}.get(op, f" {op.upper()} ".join(operands))
    return f"({text})" if is_inner else text
