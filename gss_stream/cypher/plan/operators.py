"""The plan of a query: a chain of operators. Each takes batches of rows, and gives batches with further columns.

The first gets one row without columns. An inner chain gets the rows of the operator that holds it.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gss_stream.cypher.functions.aggregates import AGGREGATES
from gss_stream.cypher.parse.query_tree import GraphPattern, Mentions, Projection, Repeated
from gss_stream.cypher.parse.syntax import Expression


class Demand(NamedTuple):
    """What the operators that follow need of an operator's rows."""

    names: frozenset[str]
    ignores_repeats: bool = False  # A row that equals another in those columns may be left out.


def variables_of(expressions: Iterable[Expression | None]) -> set[str]:
    return set().union(*(each.variables() for each in expressions if each))


class Operator(ABC):
    @abstractmethod
    def demand(self, later: Demand) -> Demand:
        """What it needs of its input, in order to meet a demand on its output."""


Chain = tuple[Operator, ...]


def demands_along(chain: Sequence[Operator], last: Demand) -> list[Demand]:
    """The demand on the chain's input, and then that on the output of each operator."""
    demands = [last]
    for operator in reversed(chain):
        demands.append(operator.demand(demands[-1]))
    return demands[::-1]


def _changed(later: Demand, makes: Iterable[str], reads: Iterable[str]) -> Demand:
    return later._replace(names=later.names.difference(makes).union(reads))


@dataclass(frozen=True, eq=False)
class Match(Operator):
    """Joins each row with the bindings of a pattern, which is given some of the row's elements."""

    pattern: GraphPattern

    def demand(self, later: Demand) -> Demand:
        return _changed(later, self.pattern.variables, self.pattern.given)


@dataclass(frozen=True, eq=False)
class Lookup(Operator):
    """Binds a vertex to each that may have the value under the key. A later condition checks that it has."""

    vertex: str
    key: str
    value: Expression
    is_list: bool  # Any member of the value will do.

    def demand(self, later: Demand) -> Demand:
        return _changed(later, [self.vertex], self.value.variables())


@dataclass(frozen=True, eq=False)
class Filter(Operator):
    conditions: tuple[Expression, ...]

    def demand(self, later: Demand) -> Demand:
        return _changed(later, (), variables_of(self.conditions))


@dataclass(frozen=True, eq=False)
class Unwind(Operator):
    listing: Expression
    name: str

    def demand(self, later: Demand) -> Demand:
        return _changed(later, [self.name], self.listing.variables())


@dataclass(frozen=True, eq=False)
class Project(Operator):
    """Groups, sorts, skips and limits rows, and makes their columns."""

    projection: Projection

    @property
    def treats_rows_alone(self) -> bool:
        it = self.projection
        return not (it.has_groups or it.order or it.skip or it.limit is not None)

    def outer_names(self, later: Demand) -> frozenset[str]:
        """The variables of an outer query that are read after its groups are made."""
        it = self.projection
        reads = variables_of((*it.columns.values(), it.where, *(key.expression for key in it.order)))
        return later.names.difference(it.columns) | reads.difference(it.keys, it.aggregates)

    def demand(self, later: Demand) -> Demand:
        it = self.projection
        if it.has_groups:
            names = self.outer_names(later) | variables_of((*it.keys.values(), *it.aggregates.values()))
            return Demand(names, all(map(_ignores_repeats, it.aggregates.values())))
        columns = [each for name, each in it.columns.items() if name in later.names]
        reads = variables_of((*columns, it.where, *(key.expression for key in it.order)))
        counts_rows = bool(it.skip) or it.limit is not None
        return Demand(_changed(later, it.columns, reads).names, later.ignores_repeats and not counts_rows)


def _ignores_repeats(call: Expression) -> bool:
    aggregate = AGGREGATES[call.op]
    return bool(call.detail or (aggregate and aggregate.ignores_repeats))


@dataclass(frozen=True, eq=False)
class Apply(Operator):
    """Joins each row with the rows that an inner chain makes of it. That is CALL, and OPTIONAL MATCH."""

    inner: Chain
    makes: tuple[str, ...]
    reads: tuple[str, ...]
    flag: str | None = (
        None  # If it is given, a row for which the chain makes none stays, with null here and in `makes`.
    )

    def demand(self, later: Demand) -> Demand:
        return _changed(later, [*self.makes, *filter(None, [self.flag])], self.reads)


@dataclass(frozen=True, eq=False)
class Union(Operator):
    """Gives the rows of one chain after those of another. They end in the same columns."""

    branches: tuple[Chain, ...]

    def demand(self, later: Demand) -> Demand:
        return Demand(frozenset().union(*(demands_along(each, later)[0].names for each in self.branches)))


def treats_rows_alone(chain: Chain) -> bool:
    """Whether a chain may be given many rows at once, since what it makes of one does not depend on the others."""
    for operator in chain:
        if isinstance(operator, Project) and not operator.treats_rows_alone:
            return False
        if isinstance(operator, Union) and not all(map(treats_rows_alone, operator.branches)):
            return False
    return True


class BreadthFirst(NamedTuple):
    """How to search a path of single edges breadth first. That needs tests which each read one edge and its ends."""

    step: GraphPattern  # the edge with those tests, and nothing given
    time_order: int  # 1 if the times must rise as it travels, -1 if they must fall, and otherwise 0
    is_strict: bool
    tests_first_edge: bool  # The first edge has further tests.


@dataclass(frozen=True, eq=False)
class Trail(Operator):
    """Follows a repeated pattern from a bound vertex, one step at a time, and never takes an edge twice.

    A step is a chain that is given the vertex `near` and binds `far`. After the first, it is also given the edge of
    the step before as `previous`, and that of the first step as `origin`.
    """

    repeated: Repeated
    is_reversed: bool  # It travels against the order in which the pattern was written.
    has_goal: bool  # Its other end is bound too.
    first_step: Chain
    later_step: Chain
    previous: str
    origin: str
    may_repeat_an_edge: bool  # False if its tests rule that out by themselves
    breadth_first: BreadthFirst | None
    checks: tuple[Expression, ...] = ()  # of a shortest path: conditions on the whole, which choose among the paths

    @property
    def start(self) -> str:
        return self.repeated.end if self.is_reversed else self.repeated.start

    @property
    def goal(self) -> str:
        return self.repeated.start if self.is_reversed else self.repeated.end

    @property
    def near(self) -> str:
        return self.repeated.far if self.is_reversed else self.repeated.near

    @property
    def far(self) -> str:
        return self.repeated.near if self.is_reversed else self.repeated.far

    @cached_property
    def step_reads(self) -> frozenset[str]:
        """The variables of the row that its steps read."""
        needed = [demands_along(step, Demand(frozenset()))[0].names for step in (self.first_step, self.later_step)]
        return frozenset().union(*needed) - {self.near, self.previous, self.origin}

    def lists_paths(self, later: Demand) -> bool:
        """False if only the ends of its paths matter, and a search breadth first finds those."""
        matters = not later.ignores_repeats or not later.names.isdisjoint(self.repeated.list_names)
        return matters or not self.breadth_first or self.repeated.fewest > 1

    def demand(self, later: Demand) -> Demand:
        reads = {self.start, *self.step_reads, *(variables_of(self.checks) - self.repeated.list_names)}
        return _changed(later, {self.goal, *self.repeated.list_names}, reads | {self.goal} if self.has_goal else reads)


@dataclass(frozen=True, eq=False)
class Subquery:
    """The detail of a resolved subquery. Its operands are the values of `given`."""

    gives: str  # "exists", "count" or "collect"
    chain: Chain
    given: tuple[str, ...]
    collected: str | None


class Query(NamedTuple):
    chain: Chain
    columns: dict[str, str]  # by its title, the variable of each column
    mentions: Mentions
