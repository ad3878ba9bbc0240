"""The comparisons with `now()` in a watch. As the clock rises, each changes its value only at its *deadline*."""

from collections.abc import Collection, Iterable, Iterator
from itertools import permutations
from typing import NamedTuple

from gss_stream.cypher.functions.values import EDGE, NUMBERS, described
from gss_stream.cypher.parse.syntax import BINDERS, CypherError, Expression, constant, variable
from gss_stream.cypher.plan.rewrites import made

_ORDERINGS = ("<", "<=", ">", ">=")
_SLACK_SECONDS = 1e-3  # far above the rounding of any time


class ClockTest(NamedTuple):
    comparison: Expression
    deadline: Expression  # the clock at which its two sides are equal
    lists: tuple[tuple[str, Expression], ...]  # It is worked out for each member of these, under that name.


def reads_clock(expression: Expression) -> bool:
    return any(part.op == "now" for part in expression.parts())


def clock_tests(expression: Expression, lists: tuple[tuple[str, Expression], ...] = ()) -> Iterator[ClockTest]:
    """Refuses any other use of `now()`."""
    if expression.op == "now":
        raise CypherError(
            "in a watch, now() must stand on one side of <, <=, > or >=, with at most something added or taken away; "
            "each notice has its own time",
            expression.at,
        )
    if expression.op in _ORDERINGS and (deadline := _deadline(*expression.operands)):
        _check_seconds(expression)
        yield ClockTest(expression, deadline, lists)
        return
    outer_count = len(expression.operands)
    if expression.op in BINDERS:
        outer_count = 2 if expression.op == "reduce" else 1
        yield from _tests_on_members(expression, expression.operands[outer_count:], lists)
    for operand in expression.operands[:outer_count]:
        yield from clock_tests(operand, lists)


def _check_seconds(comparison: Expression) -> None:
    """A constant that is no number would fail on every row, or match none."""
    for term, _ in _terms(made("-", *comparison.operands), 1):
        if term.op == "constant" and term.value is not None and type(term.value) not in NUMBERS:
            reason = f"now() is in seconds, so it needs a number such as 86400 here, not {described(term.value)}"
            raise CypherError(reason, comparison.at)


def _tests_on_members(
    binder: Expression, inner: Iterable[Expression], lists: tuple[tuple[str, Expression], ...]
) -> Iterator[ClockTest]:
    *totals, member = binder.detail
    for operand in inner:
        for test in clock_tests(operand, (*lists, (member, binder.operands[0]))):
            if reads_clock(binder.operands[0]) or not test.comparison.variables().isdisjoint(totals):
                reason = "in a watch, now() cannot be compared with a total of reduce, or in a list that depends on it"
                raise CypherError(reason, test.comparison.at)
            yield test


def _deadline(left: Expression, right: Expression) -> Expression | None:
    """Solves left = right for `now()`, if that stands once and only within sums."""
    if reads_clock(right):
        left, right = right, left
    while not reads_clock(right) and left.op in ("+", "-"):
        first, second = left.operands
        if reads_clock(first) == reads_clock(second):
            return None
        if left.op == "+":
            left, known = (first, second) if reads_clock(first) else (second, first)
            right = made("-", right, known)
        elif reads_clock(first):
            left, right = first, made("+", right, second)
        else:
            left, right = second, made("-", first, right)
    return right if left.op == "now" and not reads_clock(right) else None


def sliding_windows(conditions: Iterable[Expression], edges: Collection[str]) -> dict[str, float]:
    """By edge, the seconds of a condition such as `p.ts > now() - 3600`, which keeps only the recent ones."""
    windows: dict[str, float] = {}
    for time, sign, seconds in _ages_compared(conditions):
        if sign < 0 and _is_time(time, edges):
            edge = time.operands[0].detail
            windows[edge] = min(seconds, windows.get(edge, seconds))
    return windows


def least_ages(conditions: Iterable[Expression]) -> list[tuple[Expression, float]]:
    """The time and the seconds of each condition such as `now() > l.ts + 600`."""
    return [(time, seconds) for time, sign, seconds in _ages_compared(conditions) if sign > 0]


def _ages_compared(conditions: Iterable[Expression]) -> Iterator[tuple[Expression, int, float]]:
    """Of each that compares `now()` less a time with some seconds. The sign is 1 if that age must be the greater."""
    for condition in conditions:
        if condition.op not in _ORDERINGS:
            continue
        small, large = condition.operands if condition.op in ("<", "<=") else condition.operands[::-1]
        terms = _terms(made("-", small, large), 1)
        others = [(term, sign) for term, sign in terms if type(term.value) not in NUMBERS]
        seconds = sum(sign * term.value for term, sign in terms if type(term.value) in NUMBERS)
        if len(others) == 2:
            for (clock, clock_sign), (time, sign) in permutations(others):
                if clock.op == "now" and clock_sign == -sign:
                    yield time, sign, sign * seconds


def spans_within(windows: dict[str, float]) -> list[Expression]:
    """Bounds that the join can use. No edge is later than the clock, so edges in windows lie close to each other."""
    return [
        made("<=", made("-", _time(later), _time(earlier)), constant(windows[earlier] + _SLACK_SECONDS))
        for earlier, later in permutations(windows, 2)
    ]


def _terms(expression: Expression, sign: int) -> list[tuple[Expression, int]]:
    if expression.op not in ("+", "-") or len(expression.operands) != 2:
        return [(expression, sign)]
    first, second = expression.operands
    return _terms(first, sign) + _terms(second, sign if expression.op == "+" else -sign)


def _is_time(term: Expression, edges: Collection[str]) -> bool:
    is_of_variable = (term.op, term.detail) == ("property", "ts") and term.operands[0].op == "variable"
    return is_of_variable and term.operands[0].detail in edges


def _time(edge: str) -> Expression:
    return Expression("property", (variable(edge, kind=EDGE),), "ts")
