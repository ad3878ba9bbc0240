"""Graphviz's DOT language. pydot is not used because it leaves subgraphs, ports and defaults to its caller."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise, product
from typing import NamedTuple

from gss_stream import limits
from gss_stream.errors import TooLargeError
from gss_stream.formats.graphs.vertex_listing import listing_for
from gss_stream.formats.source import Source
from gss_stream.formats.text import Block, Opening
from gss_stream.graph.builder import Graph

_GAP = r"(?:\s++|/\*(?s:.*?)\*/|//.*+|#.*+)*+"
_QUOTED = r'"(?:[^"\\]++|\\(?s:.))*+"'
# A word has no ASCII but letters, digits, _ and the dot. A range up to the last Unicode character is slow to compile.
_WORD = r"(?:[^\x00-\x2d/:-@\[-^`{-\x7f]++|-(?=[\d.])[\d.]++)"
_OPENING = re.compile(rf"(?i){_GAP}(strict\b{_GAP})?(di)?graph\b{_GAP}({_QUOTED}|{_WORD}|<[^>]*+>)?{_GAP}\{{(?!')")
_SKIP = re.compile(_GAP)
_TOKEN = re.compile(rf"(?P<quoted>{_QUOTED})|(?P<word>{_WORD})|->|--|[][{{}}=;,:+<]")
_BRACKET = re.compile("[<>]")
_KEYWORDS = {"strict", "graph", "digraph", "subgraph", "node", "edge"}
_STYLES = re.compile(r"\w*color|font\w+|arrow\w+|\w*style|pos|lp|dir|constraint|(head|tail)\w+|l(head|tail)|minlen")
_ID = "an id"
_END = "the end of the file"
_EDGE_BYTES = 4
_MOST_PAIRS = 50_000_000
Attributes = dict[str, str]


class _Token(NamedTuple):
    kind: str  # _ID, _END, or the keyword or mark itself
    text: str = ""


def is_dot(opening: Opening) -> bool:
    return bool(_OPENING.match(opening.text))


def may_be_dot(opening: Opening) -> bool:
    return opening.source.extension in (".dot", ".gv") and any(line.endswith("{") for line in opening.lines)


def _unescaped(text: str) -> str:
    """DOT escapes only a quote and a line break. Any other backslash stays."""
    return re.sub(r"(?s)\\(.)", lambda pair: {'"': '"', "\n": ""}.get(pair[1], pair[0]), text)


class _Parser:
    def __init__(self, source: Source, text: str) -> None:
        self._source = source
        self._text = text
        self.position = 0
        self._tokens = self._scan()
        self._next = _Token("")
        self._vertices: dict[str, Attributes] = {}
        self._subgraphs: dict[str, dict[str, None]] = {}
        self._listing = listing_for(source)
        self._pairs = 0

    def _scan(self) -> Iterator[_Token]:
        end = 0
        while (gap := _SKIP.match(self._text, end)) and gap.end() < len(self._text):
            self.position = gap.end()
            if not (found := _TOKEN.match(self._text, self.position)):
                raise ValueError(f"this is not DOT: {self._text[self.position : self.position + 30]!r}")
            text = found[0]
            end = found.end()
            if found["quoted"]:
                yield _Token(_ID, _unescaped(text[1:-1]))
            elif text == "<":
                end = self._html_end()
                yield _Token(_ID, self._text[self.position + 1 : end - 1])
            else:
                yield _Token(_ID if found["word"] and text.lower() not in _KEYWORDS else text.lower(), text)

    def _html_end(self) -> int:
        depth = 0
        for bracket in _BRACKET.finditer(self._text, self.position):
            depth += 1 if bracket[0] == "<" else -1
            if depth == 0:
                return bracket.end()
        raise ValueError("a < is not closed")

    def _take(self, *kinds: str) -> _Token | None:
        if self._next.kind not in kinds:
            return None
        token = self._next
        self._next = next(self._tokens, _Token(_END))
        return token

    def _need(self, *kinds: str) -> _Token:
        if token := self._take(*kinds):
            return token
        found = _END if self._next.kind == _END else repr(self._next.text[:40])
        raise ValueError(f"DOT needs {' or '.join(kinds)} here, not {found}")

    def _id(self) -> str:
        pieces = [self._need(_ID).text]
        while self._take("+"):
            pieces.append(self._need(_ID).text)
        return "".join(pieces)

    def graphs(self) -> list[Graph]:
        graphs: list[Graph] = []
        self._take("")
        while not self._take(_END):
            self._source.claim_graph()
            self._vertices = {}
            self._subgraphs = {}
            self._listing = listing_for(self._source, is_text=True)
            self._take("strict")
            self._listing.is_directed = self._need("graph", "digraph").kind == "digraph"
            self._listing.is_undirected = not self._listing.is_directed
            self._take(_ID)
            self._body({"node": {}, "edge": {}, "graph": {}}, 0)
            self._take(";")
            for name, attributes in self._vertices.items():
                self._listing.add_vertex(name, None, attributes)
            graphs.append(self._listing.build(self._source.graph_name(len(graphs) + 1), "DOT", by_label=False))
        return graphs

    def _body(self, outer: dict[str, Attributes], depth: int) -> dict[str, None]:
        """Reads the statements between braces, and returns the vertices that they name."""
        if depth > limits.NESTING:
            raise ValueError(f"subgraphs may be nested {limits.NESTING} deep")
        defaults = dict(outer)
        members = dict[str, None]()
        self._need("{")
        while not self._take("}"):
            if keyword := self._take("node", "edge", "graph"):
                defaults[keyword.kind] = defaults[keyword.kind] | self._attributes()
            elif not self._take(";", ","):
                members |= self._statement(defaults, depth)
        return members

    def _statement(self, defaults: dict[str, Attributes], depth: int) -> dict[str, None]:
        groups = [self._group(defaults, depth)]
        while self._take("->", "--"):
            groups.append(self._group(defaults, depth))
        attributes = self._attributes()
        if len(groups) == 1 and attributes:
            for name in groups[0]:
                self._vertices[name] = self._vertices[name] | attributes
        for tails, heads in pairwise(groups):
            self._claim(len(tails) * len(heads))
            for tail, head in product(tails, heads):
                self._listing.add_edge(tail, head, defaults["edge"] | attributes)
        return {name: None for group in groups for name in group}

    def _claim(self, pairs: int) -> None:
        """Two subgraphs are joined by all pairs of their vertices, which take no room in the file."""
        self._source.claim(_EDGE_BYTES * pairs)
        self._pairs += max(pairs - 1, 0)
        if self._pairs > _MOST_PAIRS:
            raise TooLargeError(f"{self._source.name} joins its subgraphs by over {_MOST_PAIRS:,} edges")

    def _group(self, defaults: dict[str, Attributes], depth: int) -> dict[str, None]:
        """Reads a subgraph's vertices, or a list of vertices. A setting such as rankdir=LR has none."""
        if self._take("subgraph") or self._next.kind == "{":
            members = self._subgraphs.setdefault(self._id(), {}) if self._next.kind == _ID else {}
            if self._next.kind == "{":
                members |= self._body(defaults, depth + 1)
            return members
        members = {}
        while not members or (self._take(",") and self._next.kind == _ID):
            name = self._id()
            if self._take("="):
                self._id()
                break
            while self._take(":"):  # a port only says where an edge is drawn
                self._id()
            self._vertices.setdefault(name, defaults["node"])
            members[name] = None
        return members

    def _attributes(self) -> Attributes:
        attributes: Attributes = {}
        while self._take("["):
            while not self._take("]"):
                name = self._id()
                value = self._id() if self._take("=") else "true"
                is_told = not _STYLES.fullmatch(name[:40]) and (len(attributes) < limits.NESTING or name == "type")
                if is_told or self._source.reading.keeps_properties:
                    attributes[name] = value
                self._take(",", ";")
        return attributes


def read_dot(source: Source, blocks: Iterable[Block]) -> list[Graph]:
    text = "\n".join(block.text for block in blocks)
    parser = _Parser(source, text)
    try:
        return parser.graphs()
    except TooLargeError:
        raise
    except ValueError as error:
        raise source.error(error, text.count("\n", 0, parser.position) + 1) from None
