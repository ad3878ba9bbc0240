"""The grammar of expressions. Looking ahead to a closing bracket settles every doubt, so nothing is parsed twice."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from gss_stream import limits
from gss_stream.cypher.parse.syntax import (
    QUANTIFIERS,
    CypherError,
    Expression,
    Item,
    MatchClause,
    Path,
    ProjectionClause,
    Statement,
    SubqueryText,
    constant,
    unsupported,
    variable,
)
from gss_stream.cypher.parse.tokens import END, FLOAT, INTEGER, SIGN, TEXT, WORD, Cursor, unescaped
from gss_stream.errors import TooLargeError

Part = TypeVar("Part")
# How tightly operators bind.
_OR, _XOR, _AND, _NOT, _COMPARISON, _TEST, _SUM, _PRODUCT, _POWER, _SIGNED = range(10)
_STRENGTHS = {
    **{"OR": _OR, "XOR": _XOR, "AND": _AND},
    **dict.fromkeys(("=", "<>", "<", "<=", ">", ">="), _COMPARISON),
    **dict.fromkeys(("IS", "IN", "STARTS", "ENDS", "CONTAINS", "=~"), _TEST),
    **{"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "%": _PRODUCT, "^": _POWER},
}
_KEYWORD_VALUES = {"NULL": None, "TRUE": True, "FALSE": False}
_AFTER_A_NAME = {"AS", "ORDER", "LIMIT", "SKIP", "ASC", "DESC", "RETURN", "WITH", "WHERE", *_STRENGTHS} - {"+", "-"}


class ExpressionParser(ABC):
    def __init__(self, text: str) -> None:
        self._cursor = Cursor(text)
        self._nesting = 0

    @abstractmethod
    def _path(self) -> Path: ...

    @abstractmethod
    def _subquery_body(self) -> Statement: ...

    @contextmanager
    def _nested(self) -> Iterator[None]:
        self._nesting += 1
        if self._nesting > limits.CYPHER_NESTING:
            raise self._too_deep(self._cursor.at)
        yield
        self._nesting -= 1

    def _too_deep(self, at: int) -> CypherError:
        return CypherError(f"expressions may be nested {limits.CYPHER_NESTING} deep", at, TooLargeError)

    def _made(self, op: str, at: int, *operands: Expression, detail: Any = None) -> Expression:
        """Refuses a tree that is too deep or too large, before anything recurses over it."""
        made = Expression(op, operands, detail, at)
        if made.depth > limits.CYPHER_NESTING or made.size > limits.CYPHER_CHARACTERS:
            raise self._too_deep(at)
        return made

    def _listed(self, read: Callable[[], Part], closer: str | None = None) -> tuple[Part, ...]:
        """Parts with commas between them. Before a `closer`, which it passes, there may be none."""
        if closer and self._cursor.take(closer):
            return ()
        parts = [read()]
        while self._cursor.take(","):
            parts.append(read())
        if closer:
            self._cursor.expect(closer)
        return tuple(parts)

    def _where(self) -> Expression | None:
        return self._expression() if self._cursor.take("WHERE") else None

    def _expression(self, weakest: int = _OR) -> Expression:
        """Takes operators as long as they bind at least as tightly as `weakest`."""
        cursor = self._cursor
        left = self._operand(weakest)
        while (strength := _STRENGTHS.get(cursor.peek().key, -1)) >= weakest:
            if strength in (_OR, _AND):
                left = self._connected(left, strength)
            elif strength == _COMPARISON:
                left = self._chain(left)
            elif strength == _TEST:
                left = self._test(left)
            else:
                sign = cursor.advance()
                left = self._made(sign.key.lower(), sign.at, left, self._expression(strength + 1))
        if cursor.sees("!="):
            raise unsupported("!= in place of <>", cursor.at)
        if cursor.sees("NOT", "IN"):
            raise CypherError("NOT IN is not supported; write NOT x IN [...]", cursor.at)
        return left

    def _connected(self, first: Expression, strength: int) -> Expression:
        word, operands = self._cursor.peek().key, [first]
        while self._cursor.take(word):
            operands.append(self._expression(strength + 1))
        return self._made(word.lower(), first.at, *operands)

    def _chain(self, left: Expression) -> Expression:
        """a < b < c means a < b AND b < c."""
        start, links = left.at, []
        while _STRENGTHS.get(self._cursor.peek().key) == _COMPARISON:
            sign, right = self._cursor.advance(), self._expression(_TEST)
            links.append(self._made(sign.key, sign.at, left, right))
            left = right
        return links[0] if len(links) == 1 else self._made("and", start, *links)

    def _test(self, subject: Expression) -> Expression:
        cursor = self._cursor
        op = cursor.advance().key.lower()
        if op == "is":
            is_negated = cursor.take("NOT")
            cursor.expect("NULL")
            test = self._made("is null", subject.at, subject)
            return self._made("not", subject.at, test) if is_negated else test
        if op in ("starts", "ends"):
            cursor.expect("WITH")
            op += " with"
        return self._made(op, subject.at, subject, self._expression(_SUM))

    def _operand(self, weakest: int) -> Expression:
        cursor, at = self._cursor, self._cursor.at
        with self._nested():
            if weakest <= _NOT and cursor.take("NOT"):
                return self._made("not", at, self._expression(_NOT))
            if cursor.peek().key not in ("+", "-"):
                return self._with_lookups(self._atom())
            factor = -1 if cursor.advance().key == "-" else 1
            operand = self._operand(_SIGNED)
        if type(operand.value) is int:  # The lowest integer has no positive counterpart.
            return constant(factor * operand.value, at)
        return self._made("*", at, constant(factor), operand)

    def _with_lookups(self, subject: Expression) -> Expression:
        cursor, at = self._cursor, subject.at
        while cursor.peek().key in (".", "["):
            if cursor.advance().key == ".":
                subject = self._made("property", at, subject, detail=cursor.name())
            else:
                subject = self._member_or_slice(subject)
        if cursor.sees(":"):
            return self._made("has type", at, subject, detail=self._types(is_in_expression=True))
        return subject

    def _member_or_slice(self, subject: Expression) -> Expression:
        cursor = self._cursor
        places = [constant(0) if cursor.sees("..") else self._expression()]
        is_slice = cursor.take("..")
        if is_slice and not cursor.sees("]"):
            places.append(self._expression())
        cursor.expect("]")
        return self._made("slice of" if is_slice else "member of", subject.at, subject, *places)

    def _types(self, is_in_expression: bool = False) -> tuple[str, ...]:
        cursor = self._cursor
        cursor.expect(":")
        if cursor.peek().key in ("!", "%", "("):
            raise unsupported("a type expression other than :A|B", cursor.at)
        names = [cursor.name()]
        while cursor.sees("|") and not (is_in_expression and self._bar_ends_a_condition()):
            cursor.advance()
            cursor.take(":")
            names.append(cursor.name())
        if cursor.peek().key in (":", "&"):
            raise unsupported("more than one type on a vertex, other than :A|B,", cursor.at)
        return tuple(names)

    def _bar_ends_a_condition(self) -> bool:
        """In [x IN list WHERE x:A | x.id], the bar leads to the new member and not to another type."""
        bar, following = self._cursor.peek(), self._cursor.peek(1)
        if following.key == ":":
            return False
        closes_spaced = self._cursor.sees("]", ahead=2) and following.at > bar.at + 1
        return not following.is_name or closes_spaced or self._cursor.peek(2).key in (".", "(", "{", "[")

    def _atom(self) -> Expression:
        cursor = self._cursor
        token = cursor.peek()
        if token.kind == INTEGER:
            return constant(cursor.integer(), token.at)
        if token.kind == FLOAT:
            if math.isinf(float(token.text)):
                raise CypherError("this number is too large", token.at)
            return constant(float(cursor.advance().text), token.at)
        if token.kind == TEXT:
            return constant(unescaped(cursor.advance()), token.at)
        if token.is_name:
            return self._after_a_word()
        if cursor.take("$"):
            name = cursor.advance().text if cursor.peek().kind == INTEGER else cursor.name()
            return self._made("parameter", token.at, detail=name)
        if cursor.sees("["):
            return self._in_square_brackets()
        if cursor.sees("{"):
            return self._map_of(self._entries(), token.at)
        if self._sees_a_pattern():
            return self._subquery("exists", token.at, MatchClause((self._path(),), None), may_add_names=False)
        if not cursor.take("("):
            raise cursor.mistake("a value")
        inner = self._expression()
        cursor.expect(")")
        return inner

    def _sees_a_pattern(self, ahead: int = 0) -> bool:
        """Tells (a)-->(b) from arithmetic such as (a)-b."""
        cursor = self._cursor
        if not cursor.sees("(", ahead=ahead):
            return False
        after_name = ahead + 2 if cursor.peek(ahead + 1).is_name else ahead + 1
        if cursor.peek(after_name).key not in (")", ":", "{", "WHERE"):
            return False
        ahead = cursor.past_brackets(ahead)
        if cursor.sees("<", ahead=ahead):
            ahead += 1
        if cursor.sees("-", "[", ahead=ahead):
            return cursor.sees("-", ahead=cursor.past_brackets(ahead + 1))
        return cursor.sees("-", "-", ahead=ahead) and cursor.peek(ahead + 2).key in (">", "(")

    def _subquery(self, gives: str, at: int, *clauses: Any, may_add_names: bool = True) -> Expression:
        return self._made("subquery", at, detail=SubqueryText(gives, Statement((clauses,)), may_add_names))

    def _entries(self) -> tuple[tuple[str, Expression], ...]:
        def entry() -> tuple[str, Expression]:
            key = self._cursor.name()
            self._cursor.expect(":")
            return key, self._expression()

        self._cursor.expect("{")
        return self._listed(entry, "}")

    def _map_of(self, entries: Any, at: int) -> Expression:
        return self._made("map of", at, *(part for key, value in entries for part in (constant(key, at), value)))

    def _in_square_brackets(self) -> Expression:
        cursor = self._cursor
        at = cursor.advance().at
        is_named_path = cursor.peek().is_name and cursor.sees("=", ahead=1)
        if self._sees_a_pattern(2 if is_named_path else 0):
            match = MatchClause((self._path(),), self._where())
            cursor.expect("|")
            returning = ProjectionClause(True, (Item(self._expression(), "member", True),), at)
            cursor.expect("]")
            return self._subquery("collect", at, match, returning)
        if not (cursor.peek().is_name and cursor.sees("IN", ahead=1)) or cursor.peek().key in _KEYWORD_VALUES:
            return self._made("list of", at, *self._listed(self._expression, "]"))
        name, listing = self._name_in_list()
        if cursor.take(","):  # It was a list whose first member is a test.
            test = self._made("in", at, variable(name, at + 1), listing)
            return self._made("list of", at, test, *self._listed(self._expression, "]"))
        condition = self._where() or constant(True)
        member = self._expression() if cursor.take("|") else variable(name, at)
        cursor.expect("]")
        return self._made("comprehension", at, listing, condition, member, detail=(name,))

    def _name_in_list(self) -> tuple[str, Expression]:
        name = self._cursor.name()
        self._cursor.expect("IN")
        return name, self._expression()

    def _after_a_word(self) -> Expression:
        cursor = self._cursor
        token, following = cursor.peek(), cursor.peek(1)
        word = token.key.lower()
        if token.key in _KEYWORD_VALUES:
            return constant(_KEYWORD_VALUES[cursor.advance().key], token.at)
        ends_a_value = following.kind == END or following.key in _AFTER_A_NAME
        if word == "case" and not ends_a_value and not (following.kind == SIGN and following.key in ".,:)]};"):
            return self._case()
        if word in ("exists", "count", "collect") and cursor.take(token.key, "{"):
            statement = self._subquery_body()
            cursor.expect("}")
            return self._made("subquery", token.at, detail=SubqueryText(word, statement))
        if word in QUANTIFIERS and cursor.take(token.key, "("):
            return self._quantifier(word, token.at)
        if word == "reduce" and cursor.take(token.key, "("):
            return self._reduction(token.at)
        if self._sees_a_call():
            return self._call()
        subject = variable(cursor.name(), token.at)
        return self._map_projection(subject) if cursor.sees("{") else subject

    def _case(self) -> Expression:
        cursor = self._cursor
        at = cursor.advance().at
        subject = None if cursor.sees("WHEN") else self._expression()
        operands: list[Expression] = []
        while not operands or cursor.sees("WHEN"):
            cursor.expect("WHEN")
            if subject is None:
                condition = self._expression()
            else:
                tests = [self._made("=", each.at, subject, each) for each in self._listed(self._expression)]
                condition = tests[0] if len(tests) == 1 else self._made("or", at, *tests)
            cursor.expect("THEN")
            operands += condition, self._expression()
        otherwise = self._expression() if cursor.take("ELSE") else constant(None, at)
        cursor.expect("END")
        return self._made("case", at, *operands, otherwise)

    def _quantifier(self, op: str, at: int) -> Expression:
        name, listing = self._name_in_list()
        self._cursor.expect("WHERE")
        condition = self._expression()
        self._cursor.expect(")")
        return self._made(op, at, listing, condition, detail=(name,))

    def _reduction(self, at: int) -> Expression:
        cursor = self._cursor
        total = cursor.name()
        cursor.expect("=")
        first = self._expression()
        cursor.expect(",")
        name, listing = self._name_in_list()
        cursor.expect("|")
        following = self._expression()
        cursor.expect(")")
        return self._made("reduce", at, listing, first, following, detail=(total, name))

    def _sees_a_call(self) -> bool:
        ahead = 1
        while self._cursor.sees(".", ahead=ahead) and self._cursor.peek(ahead + 1).kind == WORD:
            ahead += 2
        return self._cursor.sees("(", ahead=ahead)

    def _call(self) -> Expression:
        """Its detail is the name as it was written, and whether it has DISTINCT."""
        cursor, at = self._cursor, self._cursor.at
        name = cursor.name()
        while cursor.take("."):
            name += "." + cursor.name()
        cursor.expect("(")
        if name.lower() in ("shortestpath", "allshortestpaths"):
            raise unsupported(f"{name} outside MATCH", at)
        if cursor.take("*", ")"):
            if name.lower() != "count":
                raise unsupported(f"{name[:60]}(*)", at)
            return self._made("count", at, detail=False)
        is_distinct = cursor.take("DISTINCT")
        return self._made("call", at, *self._listed(self._expression, ")"), detail=(name, is_distinct))

    def _map_projection(self, subject: Expression) -> Expression:
        cursor = self._cursor

        def entry() -> tuple[str, Expression] | None:
            at = cursor.at
            if cursor.take(".", "*"):
                return None
            is_property, key = cursor.take("."), cursor.name()
            if is_property:
                return key, self._made("property", at, subject, detail=key)
            return key, self._expression() if cursor.take(":") else variable(key, at)

        cursor.expect("{")
        entries = self._listed(entry, "}")
        own = self._map_of(filter(None, entries), subject.at)
        return self._made("map from", subject.at, subject, constant(None in entries), own)
