"""Queries without a file: a name such as `cycle:6`, or edges such as `a-b,b-c,c-a`."""

import re
from collections.abc import Callable, Iterable
from itertools import combinations, pairwise

from gss_stream import limits
from gss_stream.errors import InputError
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
_VERTEX = re.compile(r"\s*(\w+)(?::(\w+))?\s*")
_LINK = re.compile(r"-(?:\[(\w+)\]-)?")
HELP = f"{', '.join(_SINGLES)}, {', '.join(name + ':N' for name in _FAMILIES)}, or edges such as a-b,b-c,c-a"


def pattern_from_text(text: str) -> Graph | None:
    """None if it is neither a name nor edges. Ids have no dots or slashes, so a missing file is not taken for one."""
    spelled = _SINGLES.get(text.lower(), text)
    family, _, size = spelled.lower().partition(":")
    builder = GraphBuilder()
    if family in _FAMILIES and not re.search("[-,]\\D", size):
        _add_family(builder, family, size)
    elif not (re.search("[-,]", spelled) and all(_add_chain(builder, chain) for chain in spelled.split(","))):
        return None
    return builder.build(name=text[:100], notes=("a pattern",))


def _add_family(builder: GraphBuilder, family: str, size: str) -> None:
    (fewest, edges), most = _FAMILIES[family], _LARGEST_CLIQUE if family == "clique" else limits.QUERY_VERTICES
    if not (size.isascii() and size.isdecimal() and len(size) < 9 and fewest <= int(size) <= most):
        raise InputError(f"{family}:N takes a number of vertices from {fewest} to {most:,}")
    builder.add_vertices(map(str, range(int(size))))
    builder.add_edges([str(end) for edge in edges(int(size)) for end in edge])


def _add_chain(builder: GraphBuilder, chain: str) -> bool:
    """`a:person-[knows]-b-c` is two edges, with a type on a and on the first."""
    pieces = _LINK.split(chain)
    vertices = [found for piece in pieces[::2] if (found := _VERTEX.fullmatch(piece))]
    if len(vertices) < len(pieces[::2]) or max(map(len, filter(None, pieces))) > limits.ID_LENGTH:
        return False
    names = [vertex[1] for vertex in vertices]
    builder.add_vertices(names, [vertex[2] for vertex in vertices])
    builder.add_edges([end for edge in pairwise(names) for end in edge], pieces[1::2])
    return True
