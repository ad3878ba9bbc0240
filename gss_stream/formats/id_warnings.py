"""Ids are kept exactly as they are written. These warnings tell where that is probably not what was meant."""

import unicodedata
from collections.abc import Iterator
from itertools import filterfalse

from gss_stream.formats.columns import Column
from gss_stream.graph.builder import Graph, snapshot_of

_NUMBERS_PER_WORD = 4


def id_warnings(graph: Graph) -> Iterator[str]:
    names = snapshot_of(graph).names.tolist()
    words = list(filterfalse(str.isdecimal, names))
    if not names:
        yield "it holds no vertex"
    elif not graph.edge_count:
        yield "it holds only self-loops, and so no edge" if graph.self_loops else "it holds vertices but no edge"
    elif graph.self_loops > 2 * (graph.edge_count + graph.repeats):
        yield "most of its edges are self-loops"
    elif Column(0, "", [names[at : at + 1] for at in range(min(len(names), 20))]).is_time:
        yield f"the ids look like times, such as {names[0]!r:.60}"
    elif 0 < len(words) * _NUMBERS_PER_WORD <= len(names):
        yield f"the ids are whole numbers, but for {len(words):,} such as {words[0]!r:.60}"
    if suspects := [*filterfalse(str.isascii, names), *(word for word in words if _has_padding(word))]:
        known = set(names)
        if twin := next((name for name in suspects if name != _plain(name) in known), None):
            yield f"{twin!a:.60} and {_plain(twin)!a:.60} look alike, but are two vertices"


def _has_padding(name: str) -> bool:
    return name.endswith((".0", " ")) or name.startswith(" ")


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().removesuffix(".0")
