"""From the text of a Cypher query to its tree. Whatever lies outside our subset is refused with its position."""

import math
import re
from functools import cache, lru_cache
from typing import Any

from lark import Lark, Token, Transformer, Tree, UnexpectedInput, UnexpectedToken, v_args
from lark.exceptions import VisitError

from gss_stream import limits
from gss_stream.cypher.functions.aggregates import AGGREGATES
from gss_stream.cypher.parse.grammar import GRAMMAR
from gss_stream.cypher.parse.syntax import (
    CypherError,
    Element,
    Expression,
    Item,
    MatchClause,
    Path,
    ProjectionClause,
    Relationship,
    SortKey,
    Statement,
    constant,
    unsupported,
    variable,
)
from gss_stream.errors import TooLargeError

_FUNCTIONS = ("abs", "type", *AGGREGATES)
_OTHER_WORDS = "OPTIONAL|UNWIND|UNION|CALL|CREATE|MERGE|SET|DELETE|DETACH|REMOVE|FOREACH|LOAD|USE|CASE|EXISTS|EXPLAIN"
# Valid openCypher, by the text before and after the place at which our grammar stops.
_OTHER_SYNTAX = (
    ("", r"=~", "a regular expression"),
    ("", r"!=", "!= in place of <>"),
    (r"(?i:MATCH|,)\s*", r"\w+\s*=\s*[(a-zA-Z]", "a name for a path"),
    (r"(?s:.*\bWITH\b.*)\s", r"(?i:WITH)\b", "a second WITH"),
    (r"(?s:.*\bWITH\b.*)\s", r"(?i:MATCH)\b", "a MATCH after WITH"),
    (r":\s*\w+\s*", r":\s*\w", "more than one type on a vertex, other than :A|B,"),
    (r"[\w\])]", r"\[", "an index into a list"),
    (r"[\w=,(\[]\s*", r"\{", "a map here"),
)
_MISTAKES = (
    (r"\)\s*<?-\s*", r"[>(]", "an edge is written -->, <-- or --, or with brackets as -[r:TYPE]->"),
    ("", r"(?i:NOT\s+IN)\b", "NOT IN is not supported; write NOT x IN [...]"),
)
_ESCAPES = {"t": "\t", "b": "\b", "n": "\n", "r": "\r", "f": "\f", "'": "'", '"': '"', "\\": "\\"}
_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|U000[0-9a-fA-F]{5}|U0010[0-9a-fA-F]{4}|.)", re.DOTALL)
_NAMES_OF_TOKENS = {"NAME": "a name", "INTEGER": "a value", "$END": "the end", "DIRECTION": "DESC", "COMPARATOR": "="}
_HINTS = 7
_TREE_DEPTH = 5  # that the clause around an expression adds


@cache
def _parser() -> Lark:
    return Lark(GRAMMAR, parser="lalr", propagate_positions=True)


@lru_cache(maxsize=32)  # A program asks the same text again and again, with other parameters.
def parse(text: str) -> Statement:
    try:
        tree = _parser().parse(text)
        _check_nesting(tree)
        return _Builder(text).transform(tree)
    except UnexpectedInput as error:
        raise _explained(error, text) from None
    except VisitError as error:
        raise error.orig_exc from None


def _check_nesting(tree: Tree) -> None:
    """Refuses a tree that is too deep, before anything recurses over it."""
    level = [tree]
    for _ in range(limits.CYPHER_NESTING + _TREE_DEPTH):
        level = [child for node in level for child in node.children if isinstance(child, Tree)]
    if level:
        reason = f"expressions may be nested {limits.CYPHER_NESTING} deep"
        raise CypherError(reason, getattr(level[0].meta, "start_pos", 0), TooLargeError)


def _explained(error: UnexpectedInput, text: str) -> CypherError:
    has_ended = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    at = len(text) if has_ended else error.pos_in_stream or 0
    before, after = text[max(at - 200, 0) : at], text[at : at + 200]
    if word := re.match(rf"(?i)({_OTHER_WORDS})\b", after):
        return unsupported(word[1].upper(), at)
    if word := re.search(r"(?i)(?<![.:$\w])(CASE|EXISTS)\s*$", before):
        return unsupported(word[1].upper(), at - len(word[0]))
    for left, right, what in _OTHER_SYNTAX:
        if re.match(right, after) and re.search(f"(?i){left}$", before):
            return unsupported(what, at)
    for left, right, advice in _MISTAKES:
        if re.match(right, after) and re.search(f"{left}$", before):
            return CypherError(advice, at)
    if after[:1] in ("'", '"', "`") and not isinstance(error, UnexpectedToken):
        return CypherError("this quote is not closed", at)
    expected = sorted({_spelled(name) for name in error.interactive_parser.accepts()} - {"QUOTED_NAME"})
    if len(expected) > _HINTS:  # Any operator may follow a value, so only what would end it is named.
        closers = [each for each in expected if each in (")", "]", "}", "RETURN")]
        expected = closers or [each for each in expected if each == "a value"]
    hint = f"; expected {' or '.join(expected)}" if expected else ""
    return CypherError(f"this is a mistake, or is not supported{hint}", at)


def _spelled(token: str) -> str:
    if token in _NAMES_OF_TOKENS:
        return _NAMES_OF_TOKENS[token]
    pattern = _parser().get_terminal(token).pattern
    return pattern.value if pattern.type == "str" else token.lstrip("_")


def _unescaped(token: Token) -> str:
    def character(found: re.Match[str]) -> str:
        if len(found[1]) == 1 and found[1].lower() not in _ESCAPES:
            raise CypherError(f"the escape {found[0]} is not supported", (token.start_pos or 0) + 1 + found.start())
        return chr(int(found[1][1:], 16)) if len(found[1]) > 1 else _ESCAPES[found[1].lower()]

    try:  # Two escapes may be the halves of one character.
        return _ESCAPE.sub(character, token[1:-1]).encode("utf-16", "surrogatepass").decode("utf-16")
    except UnicodeError:
        raise CypherError("this text is not valid Unicode", token.start_pos or 0) from None


def _operator(op: str) -> Any:
    return lambda _self, meta, *operands: Expression(op, operands, None, meta.start_pos)


@v_args(meta=True, inline=True)
class _Builder(Transformer):
    """A method for each rule of the grammar. It gets the rule's place in the text, and what its parts became."""

    def __init__(self, text: str) -> None:
        super().__init__(visit_tokens=False)
        self._text = text

    def start(self, _: Any, matches: tuple[MatchClause, ...], *projections: ProjectionClause | None) -> Statement:
        return Statement(matches, tuple(each for each in projections if each))

    def __default__(self, data: str, children: list[Any], meta: Any) -> tuple[Any, ...]:
        """The other rules only gather their parts."""
        return tuple(children)

    def match(self, _: Any, paths: tuple[Path, ...], where: Expression | None) -> MatchClause:
        return MatchClause(paths, where)

    def with_clause(self, _: Any, projection: ProjectionClause, where: Expression | None) -> ProjectionClause:
        return projection._replace(where=where)

    def projection(self, meta: Any, distinct: Any, items: Any, order: Any, skip: Any, limit: Any) -> ProjectionClause:
        has_star = isinstance(items[0], Token)
        return ProjectionClause(bool(distinct), has_star, items[has_star:], order or (), skip, limit, meta.start_pos)

    def item(self, meta: Any, expression: Expression, alias: str | None) -> Item:
        written = str(expression.detail) if expression.op == "variable" else self._text[meta.start_pos : meta.end_pos]
        return Item(expression, alias or written, alias is not None)

    def sort_key(self, _: Any, expression: Expression, direction: Token | None) -> SortKey:
        return SortKey(expression, str(direction).upper().startswith("DESC"))

    def path(self, _: Any, *parts: Any) -> Path:
        return Path(parts[::2], parts[1::2])

    def pattern(self, meta: Any, *parts: Any) -> Expression:
        return Expression("pattern", (), Path(parts[::2], parts[1::2]), meta.start_pos)

    def vertex(self, meta: Any, name: str | None, types: Any, properties: Any) -> Element:
        return Element(name, types or (), properties or (), meta.start_pos)

    def relationship(self, meta: Any, left: Token | None, edge: Any, right: Token | None) -> Relationship:
        name, types, hops, properties = edge or (None,) * 4
        arrow = "-"
        if bool(left) != bool(right):
            arrow = "<-" if left else "->"
        return Relationship(Element(name, types or (), properties or (), meta.start_pos), arrow, hops)

    def hops(self, meta: Any, _: Token, fewest: Token | None, dots: Token | None, most: Token | None) -> Any:
        most = most if dots else fewest
        if most is None or len(most) > 18 or len(fewest or "") > 18 or int(most, 0) > limits.CYPHER_HOPS:
            raise unsupported(f"a path that may have more than {limits.CYPHER_HOPS} edges", meta.start_pos)
        return int(fewest or "1", 0), int(most, 0)

    def name(self, _: Any, token: Token) -> str:
        return token[1:-1].replace("``", "`") if token.type == "QUOTED_NAME" else str(token)

    any_of, one_of, all_of = _operator("or"), _operator("xor"), _operator("and")
    is_in, contains = _operator("in"), _operator("contains")
    starts_with, ends_with, listing = _operator("starts with"), _operator("ends with"), _operator("list")

    def inverted(self, meta: Any, _: Token, operand: Expression) -> Expression:
        return Expression("not", (operand,), None, meta.start_pos)

    def chain(self, meta: Any, *parts: Any) -> Expression:
        """a < b < c means a < b AND b < c."""
        links = [
            Expression(str(op), (left, right), None, op.start_pos)
            for left, op, right in zip(parts[::2], parts[1::2], parts[2::2])
        ]
        return Expression("and", tuple(links), None, meta.start_pos) if links[1:] else links[0]

    def is_null(self, meta: Any, operand: Expression, negated: Token | None, _: Token) -> Expression:
        test = Expression("is null", (operand,), None, meta.start_pos)
        return Expression("not", (test,), None, meta.start_pos) if negated else test

    def arithmetic(self, _: Any, left: Expression, op: Token, right: Expression) -> Expression:
        return Expression(str(op), (left, right), None, op.start_pos or 0)

    def sign(self, meta: Any, op: Token, operand: Expression) -> Expression:
        if op == "-" and type(operand.value) is int:  # The lowest integer has no positive counterpart.
            return constant(-operand.value, meta.start_pos)
        return Expression("*", (constant(-1 if op == "-" else 1), operand), None, meta.start_pos)

    def has_type(self, meta: Any, operand: Expression, types: tuple[str, ...]) -> Expression:
        return Expression("has type", (operand,), types, meta.start_pos)

    def property(self, meta: Any, operand: Expression, key: str) -> Expression:
        return Expression("property", (operand,), key, meta.start_pos)

    def variable(self, meta: Any, name: str) -> Expression:
        return variable(name, meta.start_pos)

    def parameter(self, meta: Any, name: str) -> Expression:
        return Expression("parameter", (), str(name), meta.start_pos)

    def integer(self, meta: Any, token: Token) -> Expression:
        if len(token) > 30:
            raise CypherError("this integer does not fit in 64 bits", meta.start_pos)
        return constant(int(token, 0), meta.start_pos)

    def real(self, meta: Any, token: Token) -> Expression:
        if math.isinf(float(token)):
            raise CypherError("this number is too large", meta.start_pos)
        return constant(float(token), meta.start_pos)

    def text(self, meta: Any, token: Token) -> Expression:
        return constant(_unescaped(token), meta.start_pos)

    def keyword_value(self, meta: Any, token: Token) -> Expression:
        return constant({"null": None, "true": True, "false": False}[token.lower()], meta.start_pos)

    def bracketed(self, _: Any, expression: Expression) -> Expression:
        return expression

    def call_on_rows(self, meta: Any, name: str, _: Token) -> Expression:
        if name.lower() != "count":
            raise unsupported(f"{name[:60]}(*)", meta.start_pos)
        return Expression("count", (), False, meta.start_pos)

    def call(self, meta: Any, name: str, distinct: Token | None, *operands: Expression) -> Expression:
        function = name.lower()
        if function not in _FUNCTIONS:
            raise unsupported(f"the function {name[:60]}", meta.start_pos)
        if len(operands) != 1 or (distinct and function not in AGGREGATES):
            raise CypherError(f"{function} takes one value", meta.start_pos)
        return Expression(function, operands, bool(distinct) if function in AGGREGATES else None, meta.start_pos)
