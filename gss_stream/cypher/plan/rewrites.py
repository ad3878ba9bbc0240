"""Rules that spell an expression in the one way that later stages look for. None changes its value."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce

from gss_stream.cypher.functions.values import EDGE, EDGES, VALUE
from gss_stream.cypher.parse.syntax import Expression, constant


def conjuncts(condition: Expression) -> Iterator[Expression]:
    if condition.op == "and":
        for operand in condition.operands:
            yield from conjuncts(operand)
    else:
        yield condition


def substituted(expression: Expression, name: str, value: Expression) -> Expression:
    """The expression with a value in place of a variable."""

    def change(part: Expression) -> Expression | None:
        if name not in part.variables():
            return part
        return value if part.op == "variable" else None

    return expression.rewritten(change)


def made(op: str, *operands: Expression, kind: str = VALUE) -> Expression:
    return Expression(op, operands, None, operands[0].at, kind=kind)


def _parts_of_a_path(call: Expression) -> Expression | None:
    """The length or the edges of a path need not have the path made."""
    if call.op not in ("length", "relationships"):
        return None
    (path,) = call.operands
    if path.op == "if matched":
        flag, path = path.operands
        return made("if matched", flag, simplified(replace(call, operands=(path,))), kind=call.kind)
    if path.op != "path of" or len(path.operands) == 1:
        return None
    parts = path.operands[1:]
    if call.op == "length":
        sizes = [constant(1) if part.kind == EDGE else made("size", part) for part in parts]
        return reduce(lambda left, right: made("+", left, right), sizes)
    return parts[0] if [part.kind for part in parts] == [EDGES] else made("edges of", *parts, kind=EDGES)


def _ends_of_a_list(call: Expression) -> Expression | None:
    """head(x) is x[0]. last(x) and x[size(x) - 1] are x[-1]."""
    if call.op in ("head", "last") and call.operands[0].kind == EDGES:
        return made("member of", call.operands[0], constant(0 if call.op == "head" else -1), kind=call.kind)
    if call.op == "member of" and call.operands[1] == made("-", made("size", call.operands[0]), constant(1)):
        return replace(call, operands=(call.operands[0], constant(-1)))
    return None


def _through_a_comprehension(call: Expression) -> Expression | None:
    """Reads [x IN edges | x.ts] at the edges themselves, where a missing member gives null in both spellings."""
    inner = call.operands[0] if call.operands else call
    if inner.op != "comprehension" or inner.operands[0].kind != EDGES or inner.operands[1].value is not True:
        return None
    edges, _, member = inner.operands
    (name,) = inner.detail
    if member.op != "property" or member.operands[0].detail != name:
        return None
    if call.op == "size":
        return made("size", edges)
    if call.op in ("member of", "head", "last"):
        return simplified(substituted(member, name, replace(call, operands=(edges, *call.operands[1:]), kind=EDGE)))
    if call.op in ("all", "any", "none"):
        (own_name,) = call.detail
        each = substituted(member, name, replace(member.operands[0], detail=own_name))
        return replace(call, operands=(edges, substituted(call.operands[1], own_name, each)))
    return None


def _negations_as_all(call: Expression) -> Expression | None:
    """none(… WHERE c) and NOT any(… WHERE c) are all(… WHERE NOT c)."""
    if call.op == "not" and call.operands[0].op == "any":
        call = replace(call.operands[0], op="none")
    if call.op != "none":
        return None
    listing, condition = call.operands
    return replace(call, op="all", operands=(listing, made("not", condition)))


def _datetime_of_seconds(call: Expression) -> Expression | None:
    """datetime({epochSeconds: x}) needs no map."""
    if call.op != "datetime" or [each.op for each in call.operands] != ["map of"]:
        return None
    entries = call.operands[0].operands
    if len(entries) != 2 or entries[0].value.lower() != "epochseconds":
        return None
    return replace(call, op="datetime of seconds", operands=entries[1:])


_RULES: tuple[Callable[[Expression], Expression | None], ...] = (
    _parts_of_a_path,
    _through_a_comprehension,
    _ends_of_a_list,
    _negations_as_all,
    _datetime_of_seconds,
)


def simplified(expression: Expression) -> Expression:
    """Applies the rules in their order, from the inside out."""
    expression = expression.with_operands(simplified)
    for rule in _RULES:
        expression = rule(expression) or expression
    return expression
