"""Queries without a file: a name such as `cycle:6`, or edges such as `a-b,b-c,c-a` or `a->b<-c`."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import combinations

from gss_stream import limits
from gss_stream.errors import InputError
from gss_stream.events.parsing import parse_json
from gss_stream.events.wire import check_id
from gss_stream.formats.queries.edges import QueryEdge, Vertex, arrows_of, query_of
from gss_stream.formats.queries.json_form import NO_LOOPS
from gss_stream.graph.builder import Graph, GraphBuilder

# Each family's fewest vertices, and its edges. N always counts vertices.
_FAMILIES: dict[str, tuple[int, Callable[[int], Iterable[tuple[int, int]]]]] = {
    "clique": (1, lambda size: combinations(range(size), 2)),
    "cycle": (3, lambda size: ((vertex, (vertex + 1) % size) for vertex in range(size))),
    "path": (1, lambda size: ((vertex - 1, vertex) for vertex in range(1, size))),
    "star": (2, lambda size: ((0, leaf) for leaf in range(1, size))),
}
_SINGLES = {"triangle": "clique:3", "square": "cycle:4", "paw": "0-1-2-0,2-3", "diamond": "0-1-2-3-0,0-2"}
_LARGEST_CLIQUE = int((2 * limits.QUERY_EDGES) ** 0.5)
_WORD = r'\w+|"(?:[^"\\]|\\.)*"'
# A vertex with its type, and what follows it: an edge with its type, a comma, the end, or a gap.
# Cypher's -->, <-- and [:TYPE] are taken too.
_STEP = re.compile(
    rf"\s*(?P<id>{_WORD})(?::(?P<type>(?:{_WORD})(?:\|:?(?:{_WORD}))*))?"
    rf"(?:\s*(?:(?P<edge>-->|<--|<?-(?:\[:?(?P<edge_type>{_WORD})\]-)?>?)(?!$)|,|;?$)|(?P<gap>\s*;|\s))"
)
_FAMILY = "|".join(_FAMILIES)
_SPACED_NAME = re.compile(rf"({_FAMILY})(?:\s*:\s*|\s+)(\d+)", re.IGNORECASE)
# Such as cycle-5, cycle(5) and 5-cycle. Some of these would pass for an edge, and 3-path often counts edges.
_MISSPELT_NAMES = (
    re.compile(rf"(?P<family>{_FAMILY})\s*[-_=,;(]?\s*(?P<size>\d{{1,8}})\)?", re.IGNORECASE),
    re.compile(rf"(?P<size>\d{{1,8}})\s*[-_:]?\s*(?P<family>{_FAMILY})", re.IGNORECASE),
)
_NOTES = ("a pattern",)
HELP = f"{', '.join(_SINGLES)}, {', '.join(name + ':N' for name in _FAMILIES)}, or edges such as a-b,b-c,c-a or a->b->c"


def pattern_from_text(text: str) -> Graph | None:
    """Reads a pattern's name or its edges, and returns None for other text.

    Bare ids have no dots or slashes, as most files' names do.
    """
    text = text.strip()
    spelled = _spelled(text)
    family, _, size = spelled.lower().partition(":")
    if family in _FAMILIES and not re.search("[-,]\\D|<-", size):
        return _family(family, size).build(name=text[:100], notes=_NOTES)
    steps = re.search("[-,]", spelled) and _steps(spelled)
    return query_of(*steps, name=text[:100], notes=_NOTES) if steps else None


def told_to_be_directed(pattern: Graph) -> Graph:
    """Text shows its own arrows, so an option adds none. A user who may have expected that is told."""
    warning = f"the pattern {pattern.name} is taken without arrows; in text they are written as a->b"
    return pattern if arrows_of(pattern) else replace(pattern, warnings=(*pattern.warnings, warning))


def _spelled(text: str) -> str:
    """Rewrites a name as FAMILY:N or as edges. Any other text stays as it is."""
    if spaced := _SPACED_NAME.fullmatch(text):
        return ":".join(spaced.groups())
    for misspelling in _MISSPELT_NAMES:
        if found := misspelling.fullmatch(text):
            family, size = found["family"].lower(), found["size"]
            raise InputError(f"{text[:60]!r} is unclear; for a {family} of {size} vertices, write {family}:{size}")
    return _SINGLES.get(text.lower(), text)


def _family(family: str, size: str) -> GraphBuilder:
    fewest, edges = _FAMILIES[family]
    most = _LARGEST_CLIQUE if family == "clique" else limits.QUERY_VERTICES
    if not (size.isascii() and size.isdecimal() and len(size) < 9 and fewest <= int(size) <= most):
        raise InputError(f"{family}:N takes a number of vertices from {fewest} to {most:,}")
    builder = GraphBuilder()
    builder.add_vertices(map(str, range(int(size))))
    builder.add_edges([str(end) for edge in edges(int(size)) for end in edge])
    return builder


def _steps(text: str) -> tuple[list[Vertex], list[QueryEdge]] | None:
    """Parses a text of edges.

    `a:person-[knows]->b-c` is two edges, with a type on a, and a type and an arrow on the first.

    A gap, which is a space or a semicolon, stands only between edges. Beside a lone vertex it suggests a table's row.
    """
    vertices: list[Vertex] = []
    edges: list[QueryEdge] = []
    position = 0
    last = None
    while position < len(text):
        if not (step := _STEP.match(text, position)):
            return None
        ends_edge = bool(last and last["edge"])
        if (step["gap"] and not ends_edge) or (last and last["gap"] and not step["edge"]):
            return None
        name = _text_of(step["id"])
        vertices.append((name, step["type"] and _type_of(step["type"])))
        if last and last["edge"]:
            edges += _edges_of(last, name)
        position = step.end()
        last = step
    return vertices, edges


def _edges_of(step: re.Match[str], following: str) -> list[QueryEdge]:
    name = _text_of(step["id"])
    kind = step["edge_type"] and _text_of(step["edge_type"])
    if name == following:
        raise InputError(f"the query joins {name[:60]!r} to itself, {NO_LOOPS}")
    arrows = []
    if step["edge"].endswith(">"):
        arrows.append(QueryEdge(name, following, kind, True))
    if step["edge"].startswith("<"):
        arrows.append(QueryEdge(following, name, kind, True))
    return arrows or [QueryEdge(name, following, kind, False)]


def _type_of(words: str) -> str:
    return "|".join(map(_text_of, re.findall(_WORD, words)))


def _text_of(word: str) -> str:
    return check_id(parse_json(word) if word.startswith('"') else word, "an id or type in the query")
