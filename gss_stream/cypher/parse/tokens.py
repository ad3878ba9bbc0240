"""The words and signs of a query, and a cursor over them."""

import re
from typing import NamedTuple

from gss_stream.cypher.parse.syntax import CypherError

WORD, QUOTED, INTEGER, FLOAT, TEXT, SIGN, END = "word", "quoted", "integer", "float", "text", "sign", "end"
_TOKEN = re.compile(
    r"""
    (?P<gap>\s++|//[^\n]*+|/\*.*?\*/)
    |(?P<word>[^\W\d]\w*+)
    |(?P<quoted>`(?:[^`]|``)*+`)
    |(?P<float>(?:[0-9]*+\.[0-9]++(?:[eE][-+]?[0-9]++)?|[0-9]++[eE][-+]?[0-9]++)\b)
    |(?P<integer>(?:0x[0-9a-fA-F]++|0o[0-7]++|0|[1-9][0-9]*+)\b)
    |(?P<text>'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")
    |(?P<sign><>|<=|>=|=~|!=|\.\.|/\*|.)
    """,
    re.VERBOSE | re.DOTALL,
)
_ESCAPES = {"t": "\t", "b": "\b", "n": "\n", "r": "\r", "f": "\f", "'": "'", '"': '"', "\\": "\\"}
_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|U000[0-9a-fA-F]{5}|U0010[0-9a-fA-F]{4}|.)", re.DOTALL)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    kind: str
    text: str
    key: str  # what the grammar compares: a sign, or a word in upper case. For any other token it is empty
    at: int

    @property
    def is_name(self) -> bool:
        """No word is reserved, so any can be a name where the grammar takes one."""
        return self.kind in (WORD, QUOTED)


def _tokens_of(text: str) -> list[Token]:
    tokens = []
    for found in _TOKEN.finditer(text):
        kind = str(found.lastgroup)
        if found[0] in ("'", '"', "`"):
            raise CypherError("this quote is not closed", found.start())
        if found[0] == "/*":
            raise CypherError("this comment is not closed", found.start())
        if kind != "gap":
            tokens.append(Token(kind, found[0], found[0].upper() if kind in (WORD, SIGN) else "", found.start()))
    return [*tokens, Token(END, "", "", len(text))]


class Cursor:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = _tokens_of(text)
        self._place = 0
        self._closers: dict[int, int] = {}  # by the place of an opening bracket, that of its partner
        opened: list[int] = []
        for place, token in enumerate(self._tokens):
            if token.key in _CLOSERS:
                opened.append(place)
            elif opened and token.key == _CLOSERS[self._tokens[opened[-1]].key]:
                self._closers[opened.pop()] = place

    @property
    def at(self) -> int:
        return self.peek().at

    def peek(self, ahead: int = 0) -> Token:
        return self._tokens[min(self._place + ahead, len(self._tokens) - 1)]

    def sees(self, *keys: str, ahead: int = 0) -> bool:
        """Whether these words and signs come next, in this order."""
        return all(self.peek(ahead + offset).key == key for offset, key in enumerate(keys))

    def past_brackets(self, ahead: int = 0) -> int:
        """How far ahead the token is that follows the brackets which open at `ahead`."""
        return self._closers.get(self._place + ahead, len(self._tokens)) - self._place + 1

    def advance(self) -> Token:
        token = self.peek()
        self._place += 1
        return token

    def take(self, *keys: str) -> bool:
        """Passes these words and signs if they come next."""
        if not self.sees(*keys):
            return False
        self._place += len(keys)
        return True

    def expect(self, *keys: str) -> None:
        for key in keys:
            if not self.take(key):
                raise self.mistake(key)

    def name(self) -> str:
        if not self.peek().is_name:
            raise self.mistake("a name")
        token = self.advance()
        return token.text[1:-1].replace("``", "`") if token.kind == QUOTED else token.text

    def integer(self) -> int:
        token = self.advance()
        if len(token.text) > 30:
            raise CypherError("this integer does not fit in 64 bits", token.at)
        return int(token.text, 0)

    def text_since(self, at: int) -> str:
        """The text from a position to the end of the last token that was passed."""
        last = self._tokens[self._place - 1]
        return self._text[at : last.at + len(last.text)]

    def mistake(self, expected: str) -> CypherError:
        return CypherError(f"this is a mistake, or is not supported; expected {expected}", self.at)


def unescaped(token: Token) -> str:
    def character(found: re.Match[str]) -> str:
        if len(found[1]) > 1:
            return chr(int(found[1][1:], 16))
        if found[1] in "uU":
            raise CypherError(f"the escape {found[0]} needs hexadecimal digits", token.at + 1 + found.start())
        return _ESCAPES.get(found[1].lower(), found[0])  # A regular expression such as '\d+' keeps its backslash.

    try:  # Two escapes may be the halves of one character.
        return _ESCAPE.sub(character, token.text[1:-1]).encode("utf-16", "surrogatepass").decode("utf-16")
    except UnicodeError:
        raise CypherError("this text is not valid Unicode", token.at) from None
