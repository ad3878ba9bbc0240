"""Random queries from all that a watch takes."""


class RandomRule:
    def __init__(self, chance):
        self._chance, self._count = chance, 0
        self.vertices, self.edges, self.numbers = [], [], []

    def _pick(self, *choices):
        return self._chance.choice(choices)

    def _new(self, names):
        self._count += 1
        names.append(f"n{self._count}")
        return names[-1]

    def _vertex(self):
        return self._chance.choice(self.vertices)

    def number(self):
        choices = [*self.numbers, *self.numbers, *(f"{it}.risk" for it in self.vertices)]
        choices += [f"{edge}.{key}" for edge in self.edges for key in ("amount", "amount", "ts")]
        return self._pick(*choices) if choices else "1"

    def _with_clock(self, time):
        seconds, op = self._pick(2, 4, 7, 12), self._pick("<", "<=", ">", ">=")
        spellings = f"{time} {op} now() - {seconds}", f"now() {op} {time} + {seconds}", f"now() - {time} {op} {seconds}"
        return self._pick(*spellings, f"{time} > now() - {seconds}")

    def _inner(self, depth):
        """A pattern and its condition, in a scope of its own."""
        saved = list(self.vertices), list(self.edges), list(self.numbers)
        text = self._pattern(depth + 1)
        value = self.number()
        self.vertices, self.edges, self.numbers = saved
        return text, value

    def condition(self, depth=0):
        roll = self._chance.random()
        if roll < 0.3 and self.edges:
            return self._with_clock(f"{self._pick(*self.edges)}.ts")
        if roll < 0.42 and len(self.edges) > 1:
            first, second = self._chance.sample(self.edges, 2)
            return f"{first}.ts < {second}.ts <= {first}.ts + {self._pick(3, 8)}"
        if roll < 0.62 and self.vertices and depth < 2:
            inner, _ = self._inner(depth)
            return self._pick(f"EXISTS {{ {inner} }}", f"NOT EXISTS {{ {inner} }}", f"COUNT {{ {inner} }} > 1")
        if roll < 0.7 and self.vertices:
            return self._pick(f"{self._vertex()}:A", f"NOT ({self._vertex()})-[:y]->()", f"{self._vertex()}.id <> 'v1'")
        if roll < 0.8 and depth < 2:
            return f"({self.condition(depth + 1)} {self._pick('OR', 'XOR')} {self.condition(depth + 1)})"
        return f"coalesce({self.number()}, 1) {self._pick('>', '>=', '<>', '<')} {self._pick(1, 2, self.number())}"

    def _pattern(self, depth=0):
        start = self._vertex() if self.vertices else self._new(self.vertices)
        kind, (left, right) = self._pick("", "", ":x", ":y"), self._pick(("-", "->"), ("-", "->"), ("<-", "-"), "--")
        conditions = []
        if self._chance.random() < 0.25:
            self._count += 1
            name, hops = f"path{self._count}", self._pick("1..2", "0..2", "2..3")
            link = f"{left}[{name}:x*{hops}]{right}"
            rising = f"all(i IN range(1, size({name}) - 1) WHERE {name}[i - 1].ts < {name}[i].ts)"
            conditions += self._pick([], [rising], [f"all(x IN {name} WHERE {self._with_clock('x.ts')})"])
        else:
            link = f"{left}[{self._new(self.edges)}{kind}]{right}"
        end = self._vertex() if self._chance.random() < 0.2 else self._new(self.vertices)
        conditions += [self.condition(depth) for _ in range(self._pick(0, 1, 1, 2) if depth < 2 else 0)]
        where = f" WHERE {' AND '.join(conditions)}" if conditions else ""
        return f"({start}){link}({end}{self._pick('', '', '', ':A')}){where}"

    def _aggregate(self):
        number = self.number()
        counted = self._pick(*self.vertices, *self.edges, number)
        calls = ["count(*)", f"count({counted})", f"count(DISTINCT {counted})", f"size(collect({counted}))"]
        calls += [f"{name}({number})" for name in ("sum", "min", "max")]
        return self._pick(*calls, f"sum(DISTINCT {number})", f"percentileDisc({number}, 0.5)")

    def _grouping(self):
        aggregates = [self._aggregate() for _ in range(self._pick(0, 1, 1, 2))]
        kept = [[name for name in names if self._chance.random() < 0.5] for names in (self.vertices, self.edges)]
        self.vertices, self.edges, self.numbers = list(kept[0]), list(kept[1]), []
        # Sums of floats may differ in their last bits, which must decide no comparison.
        columns = [f"round({each}, 6) AS {self._new(self.numbers)}" for each in aggregates or ["1"]]
        where = f" WHERE {self.condition()}" if self._chance.random() < 0.4 else ""
        return f"WITH {'' if aggregates else 'DISTINCT '}{', '.join([*kept[0], *kept[1], *columns])}{where}"

    def _clause(self):
        roll = self._chance.random()
        if roll < 0.4:
            return self._grouping()
        if roll < 0.8 or not self.vertices:
            return f"{self._pick('MATCH', 'OPTIONAL MATCH')} {self._pattern()}"
        if roll < 0.88:
            return f"UNWIND [{self.number()}, {self.number()}] AS {self._new(self.numbers)}"
        inner, value = self._inner(0)
        result = self._pick(value, f"max({value})", "count(*)")
        return f"CALL (*) {{ MATCH {inner} RETURN {result} AS {self._new(self.numbers)} }}"

    def text(self):
        clauses = [f"MATCH {self._pattern()}", *(self._clause() for _ in range(self._pick(0, 1, 1, 2, 2, 3)))]
        values = [self.number(), *self.numbers, *(self._pick(f"{it}.id", it, f"{it}.risk") for it in self.vertices[:2])]
        return f"{' '.join(clauses)} RETURN {', '.join(f'{value} AS c{at}' for at, value in enumerate(values))}"
