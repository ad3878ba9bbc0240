"""The bounds that a pattern's conditions put on the times of its edges.

`p.ts < q.ts < r.ts AND r.ts - p.ts <= 3600` says nothing of how late q may be, but implies it. So each condition of
the form x - y <= c becomes an arc in a small graph, whose shortest paths are all the bounds that follow.
"""

import math
from collections.abc import Collection, Iterable, Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from gss_stream.cypher.functions.values import NUMBERS
from gss_stream.cypher.parse.syntax import Expression

_SLACK = 1e-12  # far above the relative error of any sum that a query can hold
MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "="}


class Bound(NamedTuple):
    """An edge's time is at most, or at least, that of `other` plus `offset`. None stands for the time 0."""

    other: str | None
    offset: float
    is_upper: bool
    is_strict: bool = False
    slack: float = _SLACK  # by which adding the offset may round, relative to the terms
    is_rechecked: bool = False  # No condition is left to test it, so the slack must be taken back.


class Span(NamedTuple):
    """The seconds between the times of two edges."""

    seconds: float
    is_least: bool  # The conditions demand at least so many. Otherwise they allow up to so many.
    is_strict: bool = False
    is_wait: bool = False  # The seconds lie between an edge and the clock.


class _Difference(NamedTuple):
    """The time of `later`, less that of `earlier`, is at most `most`."""

    later: str | None
    earlier: str | None
    most: float
    is_strict: bool


class _Sum(NamedTuple):
    added: tuple[str, ...]  # edges, for their times
    subtracted: tuple[str, ...]
    constant: float

    def plus(self, other: "_Sum") -> "_Sum":
        return _Sum(*(mine + theirs for mine, theirs in zip(self, other)))  # type: ignore[operator]

    def negated(self) -> "_Sum":
        return _Sum(self.subtracted, self.added, -self.constant)


class TimeBounds:
    def __init__(self, conditions: Iterable[Expression], edges: Collection[str]) -> None:
        """`edges` are the variables that always hold an edge."""
        self._edges = edges
        self._exact: dict[Expression, list[_Difference]] = {}  # conditions that say no more than these differences
        self._given: list[_Difference] = []
        rounded = []
        for condition in conditions:
            differences = list(self._differences(condition))
            self._given += differences
            if differences and self._is_exact(condition):
                self._exact[condition] = differences
            rounded += [each._replace(most=each.most + self._slack_of(condition)) for each in differences]
        names = dict.fromkeys([None, *(name for each in rounded for name in each[:2])])
        self._places = {name: place for place, name in enumerate(names)}
        self._most = self._shortest_paths(rounded)
        in_order = [each for differences in self._exact.values() for each in differences if each.most <= 0]
        # A path is negative here if one of its steps puts an edge strictly before the next.
        self._order = self._shortest_paths(
            [each._replace(most=-(each.is_strict or each.most < 0)) for each in in_order]
        )

    def _shortest_paths(self, arcs: list[_Difference]) -> list[list[float]]:
        most = np.full((len(self._places), len(self._places)), np.inf)
        for each in arcs:
            cell = self._places[each.later], self._places[each.earlier]
            most[cell] = min(most[cell], each.most)
        with np.errstate(all="ignore"):
            for middle in range(len(most) if arcs else 0):
                most = np.fmin(most, most[:, middle, None] + most[middle])
        return most.tolist()

    def differ(self, edge: str, other: str) -> bool:
        """Whether the conditions put one of two edges strictly before the other."""
        one, two = self._places.get(edge), self._places.get(other)
        return one is not None and two is not None and min(self._order[one][two], self._order[two][one]) < 0

    def widest_span(self) -> Span | None:
        """The longest that the conditions name or imply for two edges. None if they limit no such span."""
        differences = [each for each in self._given if each.later and each.earlier]
        places = [place for name, place in self._places.items() if name is not None]
        most = self._shortest_paths(differences)
        # A strict bound is a little tighter. This shows whether a shortest path has one.
        tighter = self._shortest_paths([each._replace(most=each.most - each.is_strict) for each in differences])
        spans = [
            Span(abs(most[one][other]), most[one][other] < 0, tighter[one][other] < most[one][other])
            for one, other in permutations(places, 2)
            if math.isfinite(most[one][other]) and most[one][other]
        ]
        return max(spans, key=lambda span: (span.seconds, span.is_least, not span.is_strict), default=None)

    def _sum(self, expression: Expression) -> _Sum | None:
        if type(expression.value) in NUMBERS and math.isfinite(expression.value):
            return _Sum((), (), float(expression.value))
        if (expression.op, expression.detail) == ("property", "ts"):
            subject = expression.operands[0]
            is_edge = subject.op == "variable" and subject.detail in self._edges
            return _Sum((str(subject.detail),), (), 0.0) if is_edge else None
        if expression.op in ("+", "-"):
            left, right = map(self._sum, expression.operands)
            return left and right and left.plus(right if expression.op == "+" else right.negated())
        return None

    def _differences(self, condition: Expression) -> Iterator[_Difference]:
        if condition.op not in MIRRORED:
            return
        left, right = condition.operands
        for op, small, large in (condition.op, left, right), (MIRRORED[condition.op], right, left):
            inner, upper = self._sum(small.operands[0] if small.op == "abs" else small), self._sum(large)
            if op in ("<", "<=", "=") and inner and upper:
                sides = [inner, inner.negated()] if small.op == "abs" else [inner]
                for side in sides:
                    added, subtracted, constant = side.plus(upper.negated())
                    if len(added) < 2 and len(subtracted) < 2 and added != subtracted and math.isfinite(constant):
                        yield _Difference((*added, None)[0], (*subtracted, None)[0], -constant, op == "<")

    def _is_exact(self, condition: Expression) -> bool:
        """Whether it rounds as its differences do: times or constants, or a constant beside `p.ts - q.ts`."""
        others = [each for each in condition.operands if each.op != "constant" or float(each.value) != each.value]
        if len(others) == 1 and others[0].op == "abs" and condition.op != "=":
            others = list(others[0].operands)
        if len(others) == 1 and others[0].op == "-":
            others = list(others[0].operands)
        return all(each.op == "property" for each in others)

    def _slack_of(self, condition: Expression) -> float:
        return _SLACK * sum(abs(part.value) for part in condition.parts() if type(part.value) in NUMBERS)

    def on(self, edge: str, earlier: Collection[str]) -> tuple[list[Bound], list[Expression]]:
        """The bounds on an edge once the `earlier` ones are bound, and the conditions that need no test after those."""
        bounds, enforced = [], []
        for condition, differences in self._exact.items():
            if edge in (named := condition.variables()) and all(name == edge or name in earlier for name in named):
                enforced.append(condition)
                for later, other, most, strict in differences:
                    rounds = bool(most) and None not in (later, other)
                    side = (other, most, True) if later == edge else (later, -most, False)
                    bounds.append(Bound(*side, strict, _SLACK * rounds, rounds))
        given = {(bound.other, bound.is_upper): bound.offset for bound in bounds}
        for bound in self.implied(edge, earlier):
            known = given.get((bound.other, bound.is_upper))
            if known is None or (bound.offset < known if bound.is_upper else bound.offset > known):
                bounds.append(bound)
        return bounds, enforced

    def implied(self, edge: str, earlier: Collection[str]) -> Iterator[Bound]:
        """Those that no third edge's bounds imply. Each is a little wider than it need be."""
        if (own := self._places.get(edge)) is None:
            return
        known = [(name, place) for name, place in self._places.items() if name is None or name in earlier]
        for is_upper in True, False:
            needed = list(known)
            for name, place in known:
                most = self._gap(own, place, is_upper)
                through = (
                    self._gap(own, at, is_upper) + self._gap(at, place, is_upper) for _, at in needed if at != place
                )
                if not math.isfinite(most) or any(other <= most for other in through):
                    needed.remove((name, place))
                else:
                    yield Bound(name, most if is_upper else -most, is_upper)

    def _gap(self, first: int, second: int, is_upper: bool) -> float:
        return self._most[first][second] if is_upper else self._most[second][first]

    def gaps(self, edge: str, other: str) -> tuple[float, float]:
        """By how much an edge can be later than another, and by how much earlier."""
        one, two = self._places.get(edge), self._places.get(other)
        return (math.inf, math.inf) if one is None or two is None else (self._most[one][two], self._most[two][one])

    def width(self, edge: str, earlier: Collection[str]) -> float | None:
        """The width of the span that must hold the edge's time: infinite if open on one side, None if on both."""
        if (own := self._places.get(edge)) is None:
            return None
        places = [place for name, place in self._places.items() if name in earlier]
        gaps = [(self._most[own][place], self._most[place][own]) for place in places]
        return min((after + before for after, before in gaps if min(after, before) < math.inf), default=None)
