"""Queries without a file: a name such as `cycle:6`, or edges such as `a-b,b-c,c-a`."""

import re
from collections.abc import Callable, Iterable
from itertools import combinations

from gss_stream import limits
from gss_stream.errors import InputError
from gss_stream.graph.builder import Graph, GraphBuilder
from gss_stream.stream.events import check_id
from gss_stream.stream.parsing import parse_json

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
# A vertex with its type, and what follows it: an edge with its type, a comma, or the end.
_STEP = re.compile(rf"\s*({_WORD})(?::({_WORD}))?\s*(?:(-)(?:\[({_WORD})\]-)?(?!$)|,|$)")
HELP = f"{', '.join(_SINGLES)}, {', '.join(name + ':N' for name in _FAMILIES)}, or edges such as a-b,b-c,c-a"


def pattern_from_text(text: str) -> Graph | None:
    """None if it is neither a name nor edges. Bare ids have no dots or slashes, as most files' names do."""
    spelled = _SINGLES.get(text.lower(), text)
    family, _, size = spelled.lower().partition(":")
    builder = GraphBuilder()
    if family in _FAMILIES and not re.search("[-,]\\D", size):
        _add_family(builder, family, size)
    elif not (re.search("[-,]", spelled) and _add_steps(builder, spelled)):
        return None
    return builder.build(name=text[:100], notes=("a pattern",))


def _add_family(builder: GraphBuilder, family: str, size: str) -> None:
    (fewest, edges), most = _FAMILIES[family], _LARGEST_CLIQUE if family == "clique" else limits.QUERY_VERTICES
    if not (size.isascii() and size.isdecimal() and len(size) < 9 and fewest <= int(size) <= most):
        raise InputError(f"{family}:N takes a number of vertices from {fewest} to {most:,}")
    builder.add_vertices(map(str, range(int(size))))
    builder.add_edges([str(end) for edge in edges(int(size)) for end in edge])


def _add_steps(builder: GraphBuilder, text: str) -> bool:
    """`a:person-[knows]-b-c` is two edges, with a type on a and on the first."""
    position, last = 0, None
    while position < len(text):
        if not (step := _STEP.match(text, position)):
            return False
        name, kind = _text_of(step[1]), step[2] and _text_of(step[2])
        builder.add_vertices([name], [kind])
        if last and last[3]:
            if _text_of(last[1]) == name:
                raise InputError(f"the query joins {name[:60]!r} to itself, and graphs here have no self-loops")
            builder.add_edges([_text_of(last[1]), name], [last[4] and _text_of(last[4])])
        position, last = step.end(), step
    return True


def _text_of(word: str) -> str:
    return check_id(parse_json(word) if word.startswith('"') else word, "an id or type in the query")
