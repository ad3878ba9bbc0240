"""From the pattern of some MATCH clauses to operators: joins for its fixed parts, and trails for the repeated ones.

It starts at the most selective vertex, and spreads out from what is bound. Each condition is tested as soon as it can
be. Within one join, `join_order` chooses the order from the graph itself.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from gss_stream.cypher.functions.values import EDGE, EDGES, VERTEX
from gss_stream.cypher.parse.query_tree import HIDDEN, GraphPattern, Link, Repeated
from gss_stream.cypher.parse.syntax import Expression, unsupported, variable
from gss_stream.cypher.plan.operators import (
    BreadthFirst,
    Chain,
    Filter,
    Lookup,
    Match,
    Operator,
    Trail,
    variables_of,
)
from gss_stream.cypher.plan.rewrites import conjuncts, made, simplified, substituted
from gss_stream.cypher.plan.step_tests import (
    FIRST,
    LAST,
    NEXT,
    THIS,
    StepTests,
    bounds_the_span,
    most_edges,
    order_in_time,
    plain_comparison,
    split_up,
)

_BY_ID, _BY_VALUE, _BY_OTHER_TEST, _BY_TYPE, _UNTESTED = range(5)  # how few vertices a condition leaves


def operators_for(
    pattern: GraphPattern, repeats: Sequence[Repeated], own: Collection[str], certain: Mapping[str, str]
) -> Chain:
    """`own` are the variables that it binds. `certain` gives the kind of each other that always holds an element."""
    return _Order(pattern, repeats, own, certain).chain()


def equalities(condition: Expression) -> Iterator[tuple[str, str, Expression]]:
    """The variable, the key and the other side of `a.key = …` or `a.key IN …`."""
    if condition.op not in ("=", "in"):
        return
    sides = [condition.operands] if condition.op == "in" else [condition.operands, condition.operands[::-1]]
    for subject, other in sides:
        if subject.op == "property" and subject.operands[0].op == "variable":
            yield subject.operands[0].detail, subject.detail, other


def _may_share_an_edge(links: Iterable[Link], others: Collection[Link]) -> bool:
    return any(
        not (link.types and other.types and set(link.types).isdisjoint(other.types))
        for link in links
        for other in others
    )


class _Order:
    def __init__(
        self, pattern: GraphPattern, repeats: Sequence[Repeated], own: Collection[str], certain: Mapping[str, str]
    ) -> None:
        self._unbound = set(own)
        self._certain = {name: kind for name, kind in certain.items() if name not in own}
        # What still waits for its operator.
        self._vertices = list(pattern.vertices)
        self._links = list(pattern.links)
        self._repeats = list(repeats)
        self._conditions = [each for condition in pattern.conditions for each in conjuncts(simplified(condition))]
        if repeats:
            self._conditions = [each for condition in self._conditions for each in split_up(condition, repeats)]
            self._conditions += _edges_differ(pattern.links, repeats)
        self._joined: list[Link] = []
        self._operators: list[Operator] = []

    def chain(self) -> Chain:
        self._filter()
        while self._repeats:
            if reached := self._connected(set(self._vertices + self._ends(self._links)) - self._unbound):
                self._join(reached)
            elif repeated := next(filter(self._is_ready, sorted(self._repeats, key=self._delay)), None):
                self._follow(self._with_tighter_length(repeated))
            elif unbound := [name for name in self._vertices if name in self._unbound]:
                self._join_around(min(unbound, key=self._selectivity))
            else:
                raise unsupported("repeated paths that read each other", self._repeats[0].at)
        if self._vertices or self._links:
            self._join(self._links, self._vertices)
        return tuple(self._operators)

    def _ends(self, links: Iterable[Link]) -> list[str]:
        return [end for link in links for end in (link.tail, link.head)]

    def _connected(self, vertices: Collection[str]) -> list[Link]:
        """The waiting links that these vertices reach over such links."""
        reached, count = set(vertices), -1
        while count != len(reached):
            count = len(reached)
            reached.update(self._ends(link for link in self._links if link.tail in reached or link.head in reached))
        return [link for link in self._links if link.tail in reached]

    def _selectivity(self, vertex: str) -> int:
        ranks = [_UNTESTED]
        for condition in self._conditions:
            if condition.variables() & self._unbound == {vertex}:
                ranks.append(_BY_TYPE if condition.op == "has type" else _BY_OTHER_TEST)
                ranks += [
                    _BY_ID if key == "id" else _BY_VALUE for name, key, _ in equalities(condition) if name == vertex
                ]
        return min(ranks)

    def _is_ready(self, repeated: Repeated) -> bool:
        has_bound_end = not {repeated.start, repeated.end} <= self._unbound
        reads = variables_of(repeated.body.conditions)
        if repeated.selector:  # Its conditions choose among the paths, so what else they read must be bound first.
            about_it = (each for each in self._conditions if not each.variables().isdisjoint(repeated.list_names))
            reads |= variables_of(about_it) - {repeated.start, repeated.end, *repeated.list_names}
        return has_bound_end and self._unbound.isdisjoint(reads)

    def _with_tighter_length(self, repeated: Repeated) -> Repeated:
        """Takes a condition such as length(p) <= 3 for a bound on the repetitions."""
        place = self._repeats.index(repeated)
        for condition in list(self._conditions):
            if (edges := most_edges(condition, repeated)) is not None:
                most = edges // len(repeated.body.links)
                repeated = replace(repeated, most=most if repeated.most is None else min(most, repeated.most))
                if condition.op != "=":
                    self._conditions.remove(condition)
        self._repeats[place] = repeated
        return repeated

    def _delay(self, repeated: Repeated) -> tuple[bool, bool, bool]:
        """A shortest path comes last, and a path whose ends are bound comes first."""
        return bool(repeated.selector), repeated.start in self._unbound, repeated.end in self._unbound

    def _take_conditions(self) -> list[Expression]:
        """Those that have become decidable."""
        ready = [each for each in self._conditions if self._unbound.isdisjoint(each.variables())]
        self._conditions = [each for each in self._conditions if not self._unbound.isdisjoint(each.variables())]
        return ready

    def _filter(self) -> None:
        """Conditions on certain elements alone wait for the next join, which tests them more quickly."""
        ready = self._take_conditions()
        if not self._repeats and (self._vertices or self._links):
            self._conditions[:0] = [each for each in ready if each.variables() <= self._certain.keys()]
            ready = [each for each in ready if not each.variables() <= self._certain.keys()]
        if ready:
            self._operators.append(Filter(tuple(ready)))

    def _bind(self, vertices: Iterable[str], edges: Iterable[str] = ()) -> None:
        self._certain |= dict.fromkeys(vertices, VERTEX) | dict.fromkeys(edges, EDGE)
        self._unbound -= self._certain.keys()
        self._vertices = [name for name in self._vertices if name not in vertices]

    def _join_around(self, vertex: str) -> None:
        self._join(self._connected([vertex]), [vertex])

    def _join(self, links: Sequence[Link], vertices: Sequence[str] = ()) -> None:
        vertices = list(dict.fromkeys([*vertices, *self._ends(links)]))
        edges = [link.edge for link in links]
        for vertex in vertices:
            self._look_up(vertex)
        given = [name for name in dict.fromkeys([*vertices, *edges]) if name not in self._unbound]
        self._links = [link for link in self._links if link not in links]
        self._bind(vertices, edges)
        for link in links:
            earlier = (
                each for each in self._joined if each.clause == link.clause and _may_share_an_edge([each], [link])
            )
            self._conditions += [made("<>", variable(link.edge), variable(each.edge)) for each in earlier]
        self._joined += links

        ready = self._take_conditions()
        inner = [each for each in ready if each.variables() <= self._certain.keys() and not each.is_random]
        read = sorted(variables_of(inner) - {*vertices, *edges})
        vertices += [name for name in read if self._certain[name] == VERTEX]
        self._operators.append(Match(GraphPattern(tuple(vertices), tuple(links), tuple(inner), (*given, *read))))
        if later := [each for each in ready if each not in inner]:
            self._operators.append(Filter(tuple(later)))

    def _look_up(self, vertex: str) -> None:
        """Finds a vertex by a value of the row, unless an edge leads to it. A join looks constants up itself."""
        if vertex not in self._unbound:
            return
        is_reached = not self._unbound.issuperset(self._ends(self._connected([vertex])))
        for condition in self._conditions:
            for name, key, value in equalities(condition):
                reads_row = bool(value.variables()) and self._unbound.isdisjoint(value.variables())
                if name == vertex and reads_row and not value.is_random and (key == "id" or not is_reached):
                    self._operators.append(Lookup(vertex, key, value, is_list=condition.op == "in"))
                    self._unbound.remove(vertex)
                    return

    def _follow(self, repeated: Repeated) -> None:
        for end in repeated.start, repeated.end:
            if end in self._unbound and (repeated.selector or self._selectivity(end) == _BY_ID):
                self._join_around(end)
        is_reversed = repeated.start in self._unbound
        has_goal = self._unbound.isdisjoint((repeated.start, repeated.end))
        tests = self._take_step_tests(repeated, origin=LAST if is_reversed else FIRST)
        trail = _trail(repeated, tests, is_reversed, has_goal, self._certain)
        self._repeats.remove(repeated)
        self._bind((repeated.start, repeated.end))
        self._unbound -= repeated.list_names
        if repeated.selector:
            trail = replace(trail, checks=tuple(self._take_conditions()))
        self._operators.append(trail)
        self._filter()

    def _take_step_tests(self, repeated: Repeated, origin: str) -> list[Expression]:
        """`origin` is the end of the path at which it starts to travel. A test cannot read the other."""
        translator = StepTests(repeated)
        lists = repeated.list_names
        unknown = self._unbound | {FIRST, LAST} - {origin}
        tests, spans = [], []
        for condition in [each for each in self._conditions if each.variables() & lists and not each.is_random]:
            found, is_exact = translator.translated(condition)
            found = list(map(plain_comparison, found))
            if unknown.isdisjoint(variables_of(found)):
                tests += found
                if is_exact:
                    self._conditions.remove(condition)
            elif self._unbound.isdisjoint(variables_of(found)) and condition.op != "all":
                spans += found
        other_end = variable(THIS, kind=EDGE)
        for order in set(filter(None, map(order_in_time, tests))):
            bounding = [test for test in spans if bounds_the_span(test, times_rise=order in ("<", "<="))]
            tests += [substituted(test, LAST if origin == FIRST else FIRST, other_end) for test in bounding]
        return tests


def _edges_differ(links: Sequence[Link], repeats: Sequence[Repeated]) -> Iterator[Expression]:
    """Within one MATCH, a repeated part takes no edge that another part has. A shortest path is free of that."""
    parts = [(variable(link.edge, kind=EDGE), link.clause, [link]) for link in links]
    for repeated in repeats:
        if not repeated.selector:
            edges = variable(repeated.edges, repeated.at, EDGES)
            for other, clause, others in parts:
                if clause == repeated.clause and _may_share_an_edge(repeated.body.links, others):
                    yield made("share no edge", edges, other)
            parts.append((edges, repeated.clause, list(repeated.body.links)))


def _trail(
    repeated: Repeated, tests: list[Expression], is_reversed: bool, has_goal: bool, certain: Mapping[str, str]
) -> Trail:
    body, edge = repeated.body, repeated.body.links[0].edge
    previous, origin = f"{HIDDEN}before {edge}", f"{HIDDEN}first {edge}"
    near = repeated.far if is_reversed else repeated.near
    of_pairs = [test for test in tests if NEXT in test.variables()]
    of_first = [test for test in tests if test.variables().isdisjoint((THIS, NEXT, *body.variables))]
    of_each = [test for test in tests if test not in of_pairs and test not in of_first]

    def on(some: list[Expression], **edges: str) -> list[Expression]:
        """The tests, with a variable of the step for each edge that they speak of."""
        for placeholder, name in edges.items():
            some = [substituted(test, HIDDEN + placeholder, variable(name, kind=EDGE)) for test in some]
        return some

    def step(conditions: list[Expression]) -> Chain:
        pattern = replace(body, conditions=(*body.conditions, *conditions))
        known = {**certain, previous: EDGE, origin: EDGE}
        return operators_for(pattern, (), set(body.variables) - {near}, known)

    first_tests = on(of_each + of_first, this=edge, first=edge, last=edge)
    later_tests = on(of_each, this=edge, first=origin, last=origin)
    this, following = (edge, previous) if is_reversed else (previous, edge)
    pair_tests = on(of_pairs, this=this, next=following, first=origin, last=origin)
    orders = list(map(order_in_time, of_pairs))
    breadth_first = _breadth_first(replace(body, conditions=(*body.conditions, *later_tests)), orders, bool(of_first))
    if breadth_first and is_reversed:
        breadth_first = breadth_first._replace(time_order=-breadth_first.time_order)
    may_repeat = "<" not in orders and ">" not in orders
    steps = step(first_tests), step(later_tests + pair_tests)
    return Trail(repeated, is_reversed, has_goal, *steps, previous, origin, may_repeat, breadth_first)


def _breadth_first(step: GraphPattern, orders: list[str | None], tests_first_edge: bool) -> BreadthFirst | None:
    """`orders` has, for each test on two neighbouring edges, the order of times that it is, or None."""
    if len(step.links) > 1 or not variables_of(step.conditions) <= set(step.variables):
        return None
    if None in orders or len(set(orders)) > 1 or any(each.is_random for each in step.conditions):
        return None
    order = orders[0] if orders else None
    is_strict = order in ("<", ">")
    if tests_first_edge and not (step.links[0].directed or is_strict):
        return None  # It could go back over the first edge, and so get round that edge's tests.
    time_order = {None: 0, "<": 1, "<=": 1, ">": -1, ">=": -1}[order]
    return BreadthFirst(step, time_order, is_strict, tests_first_edge)
