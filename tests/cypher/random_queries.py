"""Random property graphs and queries. Each part of a query is made as Cypher, as SQL and as a Python function.

The last two share no code with the product, so they are its oracles. A part that SQL cannot say has None there.
"""

import operator
from collections.abc import Callable
from typing import NamedTuple

VERTEX_TYPES, EDGE_TYPES, WORDS = ("A", "B"), ("S", "T"), ("", "a", "ab", "ba", "é")
MIXED = (None, True, False, 0, 1, 1.0, 2.5, "1", "a", 2**53 + 1, float(2**53))
ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def random_graph(rng, vertex_count=5, edge_count=13):
    """The events, and the vertices and edges that they leave. It has loops, parallel edges, equal times and nulls."""

    def props():
        drawn = {"n": rng.randrange(-1, 4), "x": rng.randrange(8) / 2, "s": rng.choice(WORDS), "m": rng.choice(MIXED)}
        return {key: value for key, value in drawn.items() if value is not None and rng.random() < 0.85}

    vertices = [
        {"id": str(number), "type": rng.choice((*VERTEX_TYPES, None)), "props": props()}
        for number in range(vertex_count + 1)
    ]
    edges = [
        {"u": rng.choice(vertices)["id"], "v": rng.choice(vertices)["id"], "id": f"e{number}"}
        | {"type": rng.choice((*EDGE_TYPES, None)), "ts": rng.choice((None, *range(6), 0.1, 0.3)), "props": props()}
        for number in range(edge_count + 6)
    ]
    events = [{"op": "add_vertex", "u": each["id"], "type": each["type"], "props": each["props"]} for each in vertices]
    events += [{"op": "add_edge", **each} for each in edges]
    gone = vertices.pop(rng.randrange(len(vertices)))["id"]
    removals = [{"op": "remove_vertex", "u": gone}, {"op": "remove_edge", "id": edges.pop()["id"]}]
    return [events, removals], vertices, [each for each in edges if gone not in (each["u"], each["v"])]


class Term(NamedTuple):
    cypher: str
    sql: str | None
    value: Callable  # of a binding, which maps each variable to its vertex or edge


def combined(cypher, sql, compute, *parts):
    in_sql = sql and all(part.sql for part in parts) and sql.format(*(part.sql for part in parts))
    text = cypher.format(*(part.cypher for part in parts))
    return Term(text, in_sql or None, lambda binding: compute(*(part.value(binding) for part in parts)))


def literal(value):
    text = "null" if value is None else repr(value)
    return Term(text, f"{text}::DOUBLE" if type(value) is float else text, lambda _: value)


def unless_null(compute):
    return lambda *values: None if any(value is None for value in values) else compute(*values)


def kind(value):
    return float if type(value) is int else type(value)


def compared(op, left, right):
    if left is None or right is None:
        return None
    if op in ORDERINGS:
        return ORDERINGS[op](left, right) if kind(left) is kind(right) else None
    return (kind(left) is kind(right) and left == right) == (op == "=")


def all_of(*truths):
    return False if False in truths else None if None in truths else True


def any_of(*truths):
    return True if True in truths else None if None in truths else False


class Step(NamedTuple):
    """One relationship of a pattern."""

    left: str
    edge: str
    right: str
    arrow: str
    types: tuple
    hops: tuple | None
    clause: int

    def cypher(self, vertex=lambda name: f"({name})"):
        inside = self.edge + (":" + "|".join(self.types)) * bool(self.types)
        inside += "*{}..{}".format(*self.hops) if self.hops else ""
        return f"{vertex(self.left)}{'<' * (self.arrow == '<-')}-[{inside}]-{'>' * (self.arrow == '->')}" + vertex(
            self.right
        )

    def sql(self, edge):
        forward, backward = (f"({edge}.u = {a}.id AND {edge}.v = {b}.id)" for a, b in self._both_orders())
        ends = {"->": forward, "<-": backward, "-": f"({forward} OR {backward})"}[self.arrow]
        return ends + f" AND {edge}.type IN ({', '.join(map(repr, self.types))})" * bool(self.types)

    def _both_orders(self):
        return (self.left, self.right), (self.right, self.left)

    def walks(self, edges, start, used):
        """Each way to go from a vertex's id: the edges taken, and the id reached."""
        fewest, most = self.hops or (1, 1)
        waiting = [((), start)]
        while waiting:
            taken, at = waiting.pop()
            if len(taken) >= fewest:
                yield taken, at
            for edge in edges if len(taken) < most else ():
                if edge not in taken and edge not in used and (not self.types or edge["type"] in self.types):
                    ways = {"->": ["uv"], "<-": ["vu"], "-": ["uv", "vu"]}[self.arrow]
                    waiting += [((*taken, edge), far) for far in {edge[b] for a, b in ways if edge[a] == at}]


class RandomMatch:
    """One or two MATCH clauses with a WHERE, and terms over their variables."""

    def __init__(self, rng, vertices, edges):
        self._rng, self._graph_vertices, self._graph_edges = rng, {each["id"]: each for each in vertices}, edges
        names = "abcd"[: rng.randint(1, 4)]
        clauses = sorted(rng.choice((0, 0, 0, 1)) for _ in range(rng.randint(1, 3)))
        self.steps = [
            self._step(rng.choice(names), edge, rng.choice(names), clause) for edge, clause in zip("pqr", clauses)
        ]
        if clauses[0] != clauses[-1] and rng.random() < 0.3 and not self.steps[0].hops:
            self.steps[-1] = self.steps[-1]._replace(edge="p", hops=None)
        self.vertices = sorted({name for step in self.steps for name in (step.left, step.right)})
        self.edges = sorted({step.edge for step in self.steps if not step.hops})
        self._types = {name: self._some(VERTEX_TYPES) for name in self.vertices}
        self.conditions = [self.truth(2) for _ in range(rng.choice((0, 1, 1, 2)))]
        self.conditions += [self._time_bound() for _ in range(rng.choice((0, 0, 1, 3)) * bool(self.edges))]

    def _some(self, types):
        return tuple(self._rng.sample(types, self._rng.choice((0, 0, 0, 0, 0, 1, 2))))

    def _step(self, left, edge, right, clause):
        rng = self._rng
        hops = rng.choice(((0, 1), (0, 2), (1, 2), (2, 2), (1, 3))) if rng.random() < 0.15 else None
        return Step(left, edge, right, rng.choice(("->", "->", "<-", "-")), self._some(EDGE_TYPES), hops, clause)

    def field(self, name, key):
        read = (lambda row: row[name][key]) if key in ("id", "ts") else (lambda row: row[name]["props"].get(key))
        return Term(f"{name}.{key}", None if key == "m" else f"{name}.{key}", read)

    def any_field(self, key):
        return self.field(self._rng.choice(self.vertices + self.edges), key)

    def number(self, depth):
        rng, choice = self._rng, self._rng.randrange(7 if depth else 4)
        if choice == 0:
            return literal(rng.choice((0, 1, 2, 1.5, 2.0)))
        if choice < 4:
            is_time = choice == 3 and self.edges
            return self.field(rng.choice(self.edges), "ts") if is_time else self.any_field(rng.choice("nx"))
        if choice == 4:
            return combined("abs({})", "abs({})", unless_null(abs), self.number(depth - 1))
        op, compute = rng.choice((("+", operator.add), ("-", operator.sub), ("*", operator.mul)))
        return combined(
            *[f"({{}} {op} {{}})"] * 2, unless_null(compute), self.number(depth - 1), self.number(depth - 1)
        )

    def text(self):
        rng, choice = self._rng, self._rng.randrange(5)
        if choice == 0 and self.edges:
            edge = rng.choice(self.edges)
            return Term(f"type({edge})", f"{edge}.type", lambda row: row[edge]["type"])
        return literal(rng.choice((*WORDS, "1", "S"))) if choice < 2 else self.any_field("id" if choice == 2 else "s")

    def _comparison(self, left, right):
        op = self._rng.choice(("=", "<>", *ORDERINGS))
        return combined(*[f"{{}} {op} {{}}"] * 2, lambda *values: compared(op, *values), left, right)

    def _time_bound(self):
        """Of the shapes that the planner turns into spans of time."""
        first, second = (self.field(self._rng.choice(self.edges), "ts") for _ in range(2))
        gap = literal(self._rng.choice((0, 1, 3, 0.2)))
        difference = combined("{} - {}", "{} - {}", unless_null(operator.sub), first, second)
        later = combined("{} + {}", "{} + {}", unless_null(operator.add), second, gap)
        distance = combined("abs({})", "abs({})", unless_null(abs), difference)
        sides = (first, second), (first, gap), (difference, gap), (first, later), (distance, gap), (gap, difference)
        return self._comparison(*self._rng.choice(sides))

    def _pattern(self):
        step = self._step(self._rng.choice(self.vertices), "", self._rng.choice(self.vertices), 0)

        def exists(row):
            return any(
                end == row[step.right]["id"] for _, end in step.walks(self._graph_edges, row[step.left]["id"], ())
            )

        return Term(step.cypher(), None if step.hops else f"EXISTS (FROM edges z WHERE {step.sql('z')})", exists)

    def _membership(self):
        rng = self._rng
        key, pool = rng.choice((("n", (0, 1, 2.0, None)), ("s", (*WORDS, None)), ("m", MIXED), ("id", "0123")))
        members = rng.sample(pool, rng.randint(1, 3))
        listed = ", ".join(literal(each).cypher for each in members)

        def is_in(value):
            return any_of(*(compared("=", value, each) for each in members))

        return combined(f"{{}} IN [{listed}]", f"{{}} IN ({listed})", is_in, self.any_field(key))

    def truth(self, depth):
        rng = self._rng
        simple = [
            lambda: self._comparison(self.number(depth), self.number(depth)),
            lambda: self._comparison(self.text(), self.text()),
            lambda: self._comparison(
                self.any_field("m"), rng.choice((self.any_field("m"), literal(rng.choice(MIXED))))
            ),
            lambda: combined("{} IS NULL", "{} IS NULL", lambda value: value is None, self.any_field("n")),
            self._text_test,
            self._membership,
            self._pattern,
            self._distinct_vertices,
        ]
        if not depth or rng.random() < 0.5:
            return combined("({})", "({})", lambda value: value, rng.choice(simple)())
        cypher, sql, compute = rng.choice(
            (
                ("({} AND {})", "({} AND {})", all_of),
                ("({} OR {})", "({} OR {})", any_of),
                ("({} XOR {})", "({} <> {})", unless_null(operator.ne)),
                ("(NOT {})", "(NOT {})", unless_null(operator.not_)),
            )
        )
        return combined(cypher, sql, compute, *(self.truth(depth - 1) for _ in range(cypher.count("{}"))))

    def _text_test(self):
        tests = ("STARTS WITH", str.startswith), ("ENDS WITH", str.endswith), ("CONTAINS", operator.contains)
        word, compute = self._rng.choice(tests)
        sql = word.lower().replace(" ", "_") + "({}, {})"
        return combined(f"{{}} {word} {{}}", sql, unless_null(compute), self.text(), self.text())

    def _distinct_vertices(self):
        a, b = self._rng.choice(self.vertices), self._rng.choice(self.vertices)
        return Term(f"{a} <> {b}", f"{a}.id <> {b}.id", lambda row: row[a] != row[b])

    def cypher(self):
        def vertex(name):
            return f"({name}{':' * bool(self._types[name])}{'|'.join(self._types[name])})"

        clauses = ([step.cypher(vertex) for step in self.steps if step.clause == clause] for clause in (0, 1))
        where = " WHERE " * bool(self.conditions) + " AND ".join(each.cypher for each in self.conditions)
        return " ".join("MATCH " + ", ".join(paths) for paths in clauses if paths) + where

    def sql(self):
        """The FROM and WHERE, or None."""
        if any(step.hops for step in self.steps) or not all(each.sql for each in self.conditions):
            return None
        tables = [f"vertices {name}" for name in self.vertices] + [f"edges {name}" for name in self.edges]
        tests = [step.sql(step.edge) for step in self.steps] + [each.sql for each in self.conditions]
        tests += [f"{name}.type IN ({', '.join(map(repr, types))})" for name, types in self._types.items() if types]
        tests += [
            f"{one.edge}.id <> {other.edge}.id"
            for at, one in enumerate(self.steps)
            for other in self.steps[:at]
            if one.clause == other.clause
        ]
        return f"FROM {', '.join(tables)} WHERE {' AND '.join(tests)}"

    def bindings(self):
        """By brute force."""
        rows = [({}, {0: (), 1: ()})]
        for step in self.steps:
            rows = [longer for row, used in rows for longer in self._extended(row, used, step)]
        return [
            row
            for row, _ in rows
            if all(not types or row[name]["type"] in types for name, types in self._types.items())
            and all(each.value(row) for each in self.conditions)
        ]

    def _extended(self, row, used, step):
        for start in [row[step.left]] if step.left in row else self._graph_vertices.values():
            for taken, end in step.walks(self._graph_edges, start["id"], used[step.clause]):
                new = {step.right: self._graph_vertices[end], step.edge: list(taken) if step.hops else taken[0]}
                known = row | {step.left: start}
                if all(known.get(name, value) == value for name, value in new.items()):
                    yield known | new, used | {step.clause: used[step.clause] + taken}
