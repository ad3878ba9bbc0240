"""Turning conditions on a whole path into tests on each of its steps, so that a bad path ends at its first bad edge.

The tests are written on four edges: THIS one, the NEXT one, and the path's FIRST and LAST, all in the order in which
the pattern was written. So `all(i IN range(1, size(e) - 1) WHERE e[i - 1].ts < e[i].ts)` becomes `THIS.ts < NEXT.ts`.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

from gss_stream.cypher.functions.values import EDGE, VERTEX
from gss_stream.cypher.parse.query_tree import HIDDEN, Repeated
from gss_stream.cypher.parse.syntax import Expression, variable
from gss_stream.cypher.plan.rewrites import conjuncts, made, substituted

THIS, NEXT, FIRST, LAST = (HIDDEN + name for name in ("this", "next", "first", "last"))
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


class Translation(NamedTuple):
    tests: list[Expression]  # that follow from the condition
    is_exact: bool  # The condition also follows from them.


_NOTHING = Translation([], False)


def split_up(condition: Expression, repeats: Collection[Repeated]) -> Iterator[Expression]:
    """Conditions that together say the same, each of which is about one part of a path."""
    if condition.op != "all":
        yield condition
        return
    (name,), (listing, body) = condition.detail, condition.operands
    if listing.op == "edges of":
        for part in listing.operands:
            if part.kind == EDGE:
                yield from conjuncts(substituted(body, name, part))
            else:
                yield from split_up(replace(condition, operands=(part, body)), repeats)
        return
    for repeated in repeats:
        if listing.op == "nodes" and _is_whole_path(listing.operands[0], repeated):
            yield from conjuncts(substituted(body, name, variable(repeated.start, kind=VERTEX)))
    yield from (replace(condition, operands=(listing, each)) for each in conjuncts(body))


def _is_whole_path(path: Expression, repeated: Repeated) -> bool:
    parts = [each.detail for each in path.operands]
    return path.op == "path of" and parts == [repeated.start, repeated.edges] and len(repeated.body.links) == 1


class StepTests:
    def __init__(self, repeated: Repeated) -> None:
        self._repeated = repeated
        self._members = {listed: member for member, listed in repeated.lists}  # by the variable of each list
        self._edges = repeated.edges if len(repeated.body.links) == 1 else None

    def translated(self, condition: Expression) -> Translation:
        if condition.op != "all":
            return self._at_an_end(condition)
        (name,), (listing, body) = condition.detail, condition.operands
        if listing.op == "range":
            return self._by_index(name, listing, body)
        if listing.op == "nodes" and _is_whole_path(listing.operands[0], self._repeated):
            members = [variable(self._repeated.far, kind=VERTEX)]  # `split_up` has made a condition for the start.
        elif listing.op != "variable":
            return _NOTHING
        elif listing.detail == self._edges:
            members = [variable(THIS, kind=EDGE)]
        elif listing.detail == self._repeated.edges:
            members = [variable(link.edge, kind=EDGE) for link in self._repeated.body.links]
        elif listing.detail in self._members:
            members = [variable(self._members[listing.detail])]
        else:
            return _NOTHING
        return self._checked([substituted(body, name, member) for member in members])

    def _at_an_end(self, condition: Expression) -> Translation:
        """Such as e[0].ts > 5. A path without an edge has no step that could test it."""
        tests, is_exact = self._checked([condition])
        return Translation(tests, is_exact and self._repeated.fewest > 0)

    def _by_index(self, name: str, listing: Expression, body: Expression) -> Translation:
        """The indexes must go through the whole list, one member or two neighbours at a time."""
        if not self._edges or len(listing.operands) != 2:
            return _NOTHING
        size = made("size", variable(self._edges))
        first, last = listing.operands[0].value, _offset(listing.operands[1], size)
        offsets = {_offset(part.operands[1], variable(name)) for part in body.parts() if self._is_member(part)}
        known = sorted(offset for offset in offsets if offset is not None)
        if not known or type(first) is not int or last is None or known[-1] - known[0] > 1:
            return _NOTHING
        if first + known[0] != 0 or last + known[-1] != -1:
            return _NOTHING

        def as_edge(part: Expression) -> Expression | None:
            offset = _offset(part.operands[1], variable(name)) if self._is_member(part) else None
            return None if offset is None else variable(THIS if offset == known[0] else NEXT, part.at, EDGE)

        test = body.rewritten(as_edge)
        return _NOTHING if name in test.variables() else self._checked([test])

    def _is_member(self, part: Expression) -> bool:
        return part.op == "member of" and part.operands[0].op == "variable" and part.operands[0].detail == self._edges

    def _checked(self, tests: list[Expression]) -> Translation:
        """Names the edges at the path's ends, and gives up on tests that still read a list."""

        def as_end(part: Expression) -> Expression | None:
            if self._is_member(part) and type(place := part.operands[1].value) is int and place in (0, -1):
                return variable(FIRST if place == 0 else LAST, part.at, EDGE)
            return None

        tests = [test.rewritten(as_end) for test in tests]
        lists = {self._repeated.edges, *self._members}
        if any(not test.variables().isdisjoint(lists) for test in tests):
            return _NOTHING
        return Translation(tests, True)


def _offset(expression: Expression, base: Expression) -> int | None:
    """The k of base + k."""
    if expression == base:
        return 0
    if expression.op not in ("+", "-"):
        return None
    left, right = expression.operands
    if expression.op == "+" and type(left.value) is int:
        left, right = right, left
    inner = _offset(left, base)
    if inner is None or type(right.value) is not int:
        return None
    return inner + right.value if expression.op == "+" else inner - right.value


def plain_comparison(test: Expression) -> Expression:
    """NOT a.ts >= b.ts is a.ts < b.ts. That holds for times, since no time is NaN."""
    inner = test.operands[0] if test.op == "not" else test
    if inner is test or inner.op not in _OPPOSITES or not all(map(_is_time, inner.operands)):
        return test
    return replace(inner, op=_OPPOSITES[inner.op])


def _is_time(expression: Expression) -> bool:
    return (expression.op, expression.detail) == ("property", "ts") and expression.operands[0].kind == EDGE


def _time(edge: str) -> Expression:
    return Expression("property", (variable(edge, kind=EDGE),), "ts")


def order_in_time(test: Expression) -> str | None:
    """The operator, if the test is no more than THIS.ts < NEXT.ts or the like."""
    if test.op in _MIRRORED and test.operands == (_time(THIS), _time(NEXT)):
        return test.op
    if test.op in _MIRRORED and test.operands == (_time(NEXT), _time(THIS)):
        return _MIRRORED[test.op]
    return None


def bounds_the_span(test: Expression, times_rise: bool) -> bool:
    """Whether the test is such as LAST.ts - FIRST.ts <= 3600, which then holds for each part of the path too."""
    if test.op not in _MIRRORED:
        return False
    small, large = test.operands if test.op in ("<", "<=") else test.operands[::-1]
    late, early = (_time(LAST), _time(FIRST)) if times_rise else (_time(FIRST), _time(LAST))
    if small == made("-", late, early):
        return large.variables().isdisjoint((FIRST, LAST))
    if small != late or large.op != "+" or early not in large.operands:
        return False
    return any(each.variables().isdisjoint((FIRST, LAST)) for each in large.operands)


def most_edges(condition: Expression, repeated: Repeated) -> int | None:
    """The bound that a condition such as size(e) < 4 puts on the edges of a repeated part."""
    if condition.op != "=" and condition.op not in _MIRRORED:
        return None
    size = made("size", variable(repeated.edges))
    op, (left, right) = condition.op, condition.operands
    if right == size:
        op, left, right = _MIRRORED.get(op, op), right, left
    if left != size or type(right.value) is not int or op not in ("<", "<=", "="):
        return None
    return right.value - 1 if op == "<" else right.value
