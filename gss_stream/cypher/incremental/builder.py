"""From the chain of a query to the stages that follow it. It needs no graph, and refuses what no watch can do."""

from collections.abc import Iterable, Mapping

from gss_stream.cypher.functions.values import VERTEX
from gss_stream.cypher.incremental.clock_stage import ClockStage
from gss_stream.cypher.incremental.group_stage import GroupStage
from gss_stream.cypher.incremental.join_stages import ApplyStage, LookupStage
from gss_stream.cypher.incremental.match_stages import MatchStage, SharedPattern, SourceStage
from gss_stream.cypher.incremental.pattern_changes import PatternChanges
from gss_stream.cypher.incremental.row_stages import ColumnsStage, FilterStage, RereadStage, UnionStage, UnwindStage
from gss_stream.cypher.incremental.trail_stages import ReachStage, TrailStage
from gss_stream.cypher.incremental.work import Flow, Stage
from gss_stream.cypher.parse.query_tree import GraphPattern
from gss_stream.cypher.parse.syntax import Expression, variable
from gss_stream.cypher.plan.deadlines import clock_tests
from gss_stream.cypher.plan.moments import elements_held, reads_any_key, vertices_read, whole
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
from gss_stream.cypher.plan.watch_chain import ChainRewriter, as_one_pattern, making

# The patterns that send a row again when a vertex in one of its columns changes, each with its own name for that.
_Senders = frozenset[tuple[PatternChanges, str]]


class QueryFlow:
    """The stages of a whole query, and what they need to be told of."""

    def __init__(self, query: Query, has_edges_from_the_future: bool = False) -> None:
        self.rewriter = ChainRewriter(has_edges_from_the_future)
        self.sources: list[PatternChanges] = []
        self.shared: dict[GraphPattern, SharedPattern] = {}
        self.reads_clock = self.reads_any_key = False
        self.follows_only_sources = True  # If so, nothing changes unless a binding of one of the `sources` does.
        self.names = list(query.columns.values())
        if single := as_one_pattern(query):
            pattern, columns = single
            self.rewriter.patterns.append(pattern)
            told = {name: whole(each) for name, each in columns.items()}
            self.note_reads([*pattern.conditions, *told.values()])
            self.sources.append(PatternChanges(pattern, list(told.values())))
            self.flow = Flow([SourceStage(self.sources[0]), ColumnsStage(told)])
        else:
            self.flow = _FlowBuilder(self).ending_in(query)

    def note_reads(self, expressions: Iterable[Expression]) -> None:
        for each in expressions:
            self.reads_any_key |= reads_any_key(each)
            for part in each.parts():
                if part.op == "exists":
                    self.note_reads(part.detail.conditions)

    def of(self, chain: Chain, demand: Demand, is_outermost: bool = False) -> Flow:
        return _FlowBuilder(self).of(chain, demand, is_outermost)


class _FlowBuilder:
    def __init__(self, query: QueryFlow) -> None:
        self._query = query
        self._stages: list[Stage] = []
        self._plain: set[str] = set()  # the variables that hold no vertex and no edge
        self._senders: dict[str, _Senders] = {}  # for the variables whose vertices are followed up to here
        self._kinds: dict[str, str] = {}

    def ending_in(self, query: Query) -> Flow:
        """Its columns have each vertex as it is at its moment."""
        names = frozenset(query.columns.values())
        self.of(query.chain, Demand(names), is_outermost=True)
        told = {name: whole(variable(name, kind=self._kinds.get(name, VERTEX))) for name in names - self._plain}
        if told:
            self._columns(told, sorted(names))
        return Flow(self._stages)

    def of(self, chain: Chain, demand: Demand, is_outermost: bool) -> Flow:
        chain = self._query.rewriter.rewritten(chain, demand, is_outermost)
        demands = demands_along(chain, demand)
        for operator, needed, later in zip(chain, demands, demands[1:]):
            self._add(operator, sorted(needed.names), later, is_source=is_outermost and not self._stages)
        return Flow(self._stages)

    def _add(self, operator: Operator, given: list[str], later: Demand, is_source: bool) -> None:
        """`given` are the columns that it needs."""
        if isinstance(operator, Match):
            self._match(operator.pattern, given, later, is_source)
        elif isinstance(operator, Filter):
            self._follow(operator.conditions, given)
            self._stages.append(FilterStage(operator.conditions))
        elif isinstance(operator, Unwind):
            self._follow([operator.listing], given)
            self._stages.append(UnwindStage(operator.listing, operator.name))
            self._define({operator.name: operator.listing})
        elif isinstance(operator, Project) and not operator.projection.has_groups:
            self._columns(operator.projection.columns, given)
        else:
            self._stages.append(self._other_stage(operator, given, later, is_source))
            self._senders = {}  # A row that is sent again gets no further than this.

    def _other_stage(self, operator: Operator, given: list[str], later: Demand, is_source: bool) -> Stage:
        query, names = self._query, sorted(later.names)
        if isinstance(operator, Project):
            return self._groups(operator, later)
        if isinstance(operator, Union):
            return UnionStage([query.of(branch, later, is_source) for branch in operator.branches], names)
        query.follows_only_sources = False
        if isinstance(operator, Apply):
            number = query.rewriter.new_name()
            inner = Demand(later.names.intersection(operator.makes) | {number}, later.ignores_repeats)
            builder = _FlowBuilder(query)
            flow = builder.of(operator.inner, inner, is_outermost=False)
            self._plain |= builder._plain.intersection(operator.makes)
            return ApplyStage(operator, flow, number, given, names)
        if isinstance(operator, Lookup):
            value = query.rewriter.new_name()
            read = Expression("property", (variable(operator.vertex, kind=VERTEX),), operator.key)
            chain = Match(GraphPattern((operator.vertex,), (), ())), making({value: read})
            vertices = query.of(chain, Demand(frozenset([operator.vertex, value])), is_outermost=True)
            return LookupStage(operator, vertices, value, names)
        assert isinstance(operator, Trail)
        return (TrailStage if operator.lists_paths(later) else ReachStage)(operator, later, query.of)

    def _match(self, pattern: GraphPattern, given: list[str], later: Demand, is_source: bool) -> None:
        query = self._query
        query.note_reads(pattern.conditions)
        if is_source:
            bindings = PatternChanges(pattern)
            query.sources.append(bindings)
            self._stages.append(SourceStage(bindings))
        else:
            if pattern not in query.shared:
                query.shared[pattern] = SharedPattern(pattern)
            bindings, query.follows_only_sources = query.shared[pattern].bindings, False
            self._stages.append(MatchStage(query.shared[pattern], given, sorted(later.names)))
        for name in set(pattern.variables).difference(pattern.given):
            self._senders[name] = frozenset([(bindings, name)])

    def _groups(self, project: Project, later: Demand) -> GroupStage:
        projection = project.projection
        keys = {name: name for name in sorted(project.outer_names(later))}
        keys |= {name: str(key.detail) for name, key in projection.keys.items()}
        self._define(projection.keys | projection.aggregates)
        return GroupStage(keys, projection.aggregates, always_has_a_row=not projection.keys)

    def _columns(self, columns: Mapping[str, Expression], given: list[str]) -> None:
        self._follow(columns.values(), given)
        self._stages.append(ColumnsStage(columns))
        self._define(columns)

    def _define(self, columns: Mapping[str, Expression]) -> None:
        """Notes from where the elements in some new columns come."""
        sources = {name: elements_held(value) - self._plain for name, value in columns.items()}
        senders = {
            name: frozenset().union(*map(self._senders.__getitem__, held))
            for name, held in sources.items()
            if held <= self._senders.keys()
        }
        self._plain = self._plain.difference(columns) | {name for name, held in sources.items() if not held}
        self._senders = {name: each for name, each in self._senders.items() if name not in columns} | senders
        self._kinds |= {name: value.kind for name, value in columns.items()}

    def _follow(self, expressions: Iterable[Expression], given: list[str]) -> None:
        """Sees to it that a row is sent again whenever the value of one of these may change."""
        expressions = list(expressions)
        read = set[str]().union(*map(vertices_read, expressions)) - self._plain
        if read:
            self._query.note_reads(expressions)
        for name in read & self._senders.keys():
            for bindings, own_name in self._senders[name]:
                bindings.follow(own_name)
        if unfollowed := sorted(read - self._senders.keys()):
            self._stages.append(RereadStage(given, unfollowed))
            self._senders |= dict.fromkeys(unfollowed, frozenset())
            self._query.follows_only_sources = False
        if tests := [test for each in expressions for test in clock_tests(each)]:
            self._stages.append(ClockStage(tests, given))
            self._query.reads_clock, self._query.follows_only_sources = True, False
