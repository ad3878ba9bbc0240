"""The grammar of clauses and patterns. Whatever we do not support is refused with its position."""

from functools import lru_cache

from gss_stream import limits
from gss_stream.cypher.parse.expression_parser import ExpressionParser
from gss_stream.cypher.parse.syntax import (
    CallClause,
    Clause,
    CypherError,
    Element,
    Item,
    MatchClause,
    Path,
    ProjectionClause,
    Relationship,
    Repetition,
    SortKey,
    Statement,
    UnwindClause,
    unsupported,
)
from gss_stream.cypher.parse.tokens import END, INTEGER
from gss_stream.errors import TooLargeError

_OTHER_CLAUSES = "CREATE MERGE SET DELETE DETACH REMOVE FOREACH LOAD USE SHOW DROP INSERT USING".split()  # noqa: SIM905
_SELECTORS = {"SHORTESTPATH": "shortestPath", "ALLSHORTESTPATHS": "allShortestPaths"}
_HOW_TO_WRITE_AN_EDGE = "an edge is written -->, <-- or --, or with brackets as -[r:TYPE]->"
Bounds = tuple[int, int | None]


@lru_cache(maxsize=32)  # A program asks the same text again and again, with other parameters.
def parse(text: str) -> Statement:
    return _Parser(text).query()


class _Parser(ExpressionParser):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._clause_count = 0

    def query(self) -> Statement:
        statement = self._statement(needs_return=True)
        self._cursor.take(";")
        if self._cursor.peek().kind != END:
            raise self._no_clause("the end")
        return statement

    def _statement(self, needs_return: bool) -> Statement:
        cursor = self._cursor
        branches, kinds = [self._branch(needs_return)], set()
        while cursor.sees("UNION"):
            at = cursor.advance().at
            kinds.add(cursor.take("ALL"))
            cursor.take("DISTINCT")
            if len(kinds) > 1:
                raise CypherError("UNION and UNION ALL cannot be mixed", at)
            branches.append(self._branch(needs_return))
        return Statement(tuple(branches), False not in kinds)

    def _subquery_body(self) -> Statement:
        """It may be just a pattern, and it needs no RETURN."""
        if self._cursor.sees("(") or self._cursor.sees("=", ahead=1):
            return Statement(((self._match(self._cursor.at, is_optional=False),),))
        return self._statement(needs_return=False)

    def _branch(self, needs_return: bool) -> tuple[Clause, ...]:
        clauses: list[Clause] = []
        while clause := self._clause():
            clauses.append(clause)
            if isinstance(clause, ProjectionClause) and clause.is_return:
                return tuple(clauses)
        if needs_return or not clauses:
            raise self._no_clause("RETURN, or another clause")
        return tuple(clauses)

    def _no_clause(self, expected: str) -> CypherError:
        token = self._cursor.peek()
        if token.key in ("EXPLAIN", "PROFILE"):
            return CypherError(f"{token.key} is not supported; use the option {token.key.lower()}", token.at)
        return unsupported(token.key, token.at) if token.key in _OTHER_CLAUSES else self._cursor.mistake(expected)

    def _clause(self) -> Clause | None:
        cursor, at = self._cursor, self._cursor.at
        self._clause_count += 1
        if self._clause_count > limits.CYPHER_CLAUSES:
            raise CypherError(f"a query may have {limits.CYPHER_CLAUSES} clauses", at, TooLargeError)
        is_optional = cursor.take("OPTIONAL")
        if cursor.take("MATCH"):
            return self._match(at, is_optional)
        if cursor.take("CALL"):
            return self._call_clause(at, is_optional)
        if is_optional:
            raise cursor.mistake("MATCH")
        if cursor.take("UNWIND"):
            listing = self._expression()
            cursor.expect("AS")
            return UnwindClause(listing, cursor.name(), at)
        if cursor.peek().key in ("WITH", "RETURN"):
            return self._projection(is_return=cursor.advance().key == "RETURN")
        self._clause_count -= 1
        return None

    def _match(self, at: int, is_optional: bool) -> MatchClause:
        return MatchClause(self._listed(self._path), self._where(), is_optional, at)

    def _call_clause(self, at: int, is_optional: bool) -> CallClause:
        cursor = self._cursor
        imports = None
        if cursor.take("("):
            imports = self._listed(lambda: "*" if cursor.take("*") else cursor.name(), ")")
        if not cursor.take("{"):
            raise unsupported("a procedure", at)
        with self._nested():
            statement = self._statement(needs_return=True)
        if not cursor.take("}"):
            raise self._no_clause("}")
        return CallClause(statement, imports, is_optional, at)

    def _projection(self, is_return: bool) -> ProjectionClause:
        cursor, at = self._cursor, self._cursor.at
        distinct, has_star = cursor.take("DISTINCT"), cursor.take("*")
        items = self._listed(self._item) if not has_star or cursor.take(",") else ()
        order = self._listed(self._sort_key) if cursor.take("ORDER", "BY") else ()
        skip = self._expression() if cursor.take("SKIP") or cursor.take("OFFSET") else None
        limit = self._expression() if cursor.take("LIMIT") else None
        where = None if is_return else self._where()
        return ProjectionClause(is_return, items, at, distinct, has_star, order, skip, limit, where)

    def _item(self) -> Item:
        at, expression = self._cursor.at, self._expression()
        if self._cursor.take("AS"):
            return Item(expression, self._cursor.name(), True)
        return Item(
            expression, expression.detail if expression.op == "variable" else self._cursor.text_since(at), False
        )

    def _sort_key(self) -> SortKey:
        expression, direction = self._expression(), self._cursor.peek().key
        if direction in ("ASC", "ASCENDING", "DESC", "DESCENDING"):
            self._cursor.advance()
        return SortKey(expression, direction in ("DESC", "DESCENDING"))

    def _path(self) -> Path:
        cursor, at, name = self._cursor, self._cursor.at, None
        if cursor.peek().is_name and cursor.sees("=", ahead=1):
            name = cursor.name()
            cursor.advance()
        selector = _SELECTORS.get(cursor.peek().key)
        if selector:
            cursor.advance()
            cursor.expect("(")
        elif cursor.peek().key in ("SHORTEST", "ANY", "ALL"):
            raise CypherError("this selector is not supported; write shortestPath((a)-[*]->(b))", cursor.at)
        path = self._chain_of_elements()
        if selector:
            cursor.expect(")")
        return path._replace(name=name, selector=selector, at=at)

    def _chain_of_elements(self) -> Path:
        """A repeated part that has no vertex beside it gets one without a name."""
        cursor = self._cursor
        vertices: list[Element] = []
        relationships: list[Relationship | Repetition] = []
        while True:
            is_beside_repetition = self._sees_a_repetition() or (vertices and not cursor.sees("("))
            vertices.append(Element(at=cursor.at) if is_beside_repetition else self._vertex())
            if self._sees_a_repetition():
                relationships.append(self._repetition())
            elif cursor.peek().key in ("-", "<"):
                relationships.append(self._relationship())
                if not cursor.sees("("):
                    raise cursor.mistake("(")
            else:
                return Path(tuple(vertices), tuple(relationships))

    def _sees_a_repetition(self) -> bool:
        return self._cursor.sees("(", "(")

    def _vertex(self) -> Element:
        at = self._cursor.at
        self._cursor.expect("(")
        name, types = self._name_and_types()
        element = self._described(Element(name, types, at=at))
        self._cursor.expect(")")
        return element

    def _name_and_types(self) -> tuple[str | None, tuple[str, ...]]:
        cursor = self._cursor
        is_condition = cursor.sees("WHERE") and cursor.peek(1).key not in (")", "]", ":", "*", "WHERE")
        name = cursor.name() if cursor.peek().is_name and not is_condition else None
        return name, self._types() if cursor.sees(":") else ()

    def _described(self, element: Element) -> Element:
        if self._cursor.sees("$"):
            raise unsupported("a parameter in place of { }", self._cursor.at)
        properties = self._entries() if self._cursor.sees("{") else ()
        return element._replace(properties=properties, where=self._where())

    def _relationship(self) -> Relationship | Repetition:
        cursor, at = self._cursor, self._cursor.at
        points_left = cursor.take("<")
        cursor.expect("-")
        element, bounds = Element(at=at), None
        if cursor.take("["):
            name, types = self._name_and_types()
            bounds = self._hops() if cursor.take("*") else None
            element = self._described(Element(name, types, at=at))
            cursor.expect("]")
        elif not cursor.sees("-"):
            raise CypherError(_HOW_TO_WRITE_AN_EDGE, cursor.at)
        cursor.expect("-")
        arrow = "-"
        if cursor.take(">") != points_left:
            arrow = "<-" if points_left else "->"
        relationship = Relationship(element, arrow)
        if not (bounds := bounds or self._times()):
            return relationship
        return Repetition(Path((Element(at=at), Element(at=at)), (relationship,)), None, *bounds, at)

    def _optional_integer(self) -> int | None:
        return self._cursor.integer() if self._cursor.peek().kind == INTEGER else None

    def _hops(self) -> Bounds:
        """What follows a * within an edge's brackets."""
        fewest = self._optional_integer()
        most = self._optional_integer() if self._cursor.take("..") else fewest
        return 1 if fewest is None else fewest, most

    def _times(self) -> Bounds | None:
        """How often the part before is repeated, if that is said: +, *, {3} or {1,3}."""
        cursor = self._cursor
        if cursor.peek().key in ("+", "*"):
            return 1 if cursor.advance().key == "+" else 0, None
        if not cursor.take("{"):
            return None
        fewest = self._optional_integer()
        if fewest is None and not cursor.sees(","):
            raise cursor.mistake("a number")
        most = self._optional_integer() if cursor.take(",") else fewest
        cursor.expect("}")
        return fewest or 0, most

    def _repetition(self) -> Repetition:
        cursor = self._cursor
        at = cursor.advance().at
        with self._nested():
            path, where = self._chain_of_elements(), self._where()
        cursor.expect(")")
        if not (bounds := self._times()):
            raise unsupported("a path in brackets that is not repeated", at)
        if not path.relationships or any(isinstance(each, Repetition) for each in path.relationships):
            raise CypherError("a repeated path needs an edge, and cannot hold another repeated one", at)
        return Repetition(path, where, *bounds, at)
