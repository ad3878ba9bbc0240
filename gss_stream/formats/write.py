"""Writing a graph out, in forms that our reader takes back."""

import gzip
import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from gss_stream.arrays import Slots
from gss_stream.errors import InputError
from gss_stream.formats.fields import as_field
from gss_stream.graph.snapshot import Snapshot
from gss_stream.stream.events import ADD_EDGE, ADD_VERTEX, as_fields

_LINES_PER_CHUNK = 10_000


def json_chunks(graph: Snapshot) -> Iterator[str]:
    """The form of a query, with the version."""
    vertices = (f"{json.dumps(name)}: {json.dumps(kind)}" for name, kind in graph.named_vertices())
    edges = (json.dumps([u, v] if kind is None else [u, v, kind]) for u, v, kind in graph.named_edges())
    yield f'{{\n"version": {graph.version},\n"vertices": {{\n'
    yield from _joined(vertices, ",\n")
    yield '\n},\n"edges": [\n'
    yield from _joined(edges, ",\n")
    yield "\n]\n}\n"


def event_chunks(graph: Snapshot) -> Iterator[str]:
    """The events that would build the graph."""
    vertices = ((ADD_VERTEX, name, "", kind, None, None) for name, kind in graph.named_vertices())
    edges = ((ADD_EDGE, u, v, kind, None, None) for u, v, kind in graph.named_edges())
    return _joined((json.dumps(as_fields(event)) + "\n" for event in chain(vertices, edges)), "")


def _table_chunks(graph: Snapshot, separator: str, type_title: str) -> Iterator[str]:
    """A vertex without edges is written as a self-loop, which reads back as just that vertex."""
    width = 2 + bool(graph.edge_table()[1].any())
    rows = chain(graph.named_edges(), ((name, name, None) for name in _lonely(graph)))
    yield separator.join(("source", "target", type_title)[:width]) + "\n"
    yield from _joined(
        (separator.join(as_field(text or "", separator) for text in row[:width]) + "\n" for row in rows), ""
    )


def _lonely(graph: Snapshot) -> Slots:
    return graph.names[graph.slots()][graph.adjacency.degree[graph.slots()] == 0]


def _graphml_chunks(graph: Snapshot) -> Iterator[str]:
    def data(key: str, value: str | None) -> str:
        return "" if value is None else f'<data key="{key}">{_escaped(value)}</data>'

    yield '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    for key, owner, title in ("name", "node", "name"), ("vertex_type", "node", "type"), ("edge_type", "edge", "type"):
        yield f'<key id="{key}" for="{owner}" attr.name="{title}" attr.type="string"/>\n'
    yield '<graph edgedefault="undirected">\n'
    nodes = (
        f'<node id="{_escaped(name)}">{data("name", name)}{data("vertex_type", kind)}</node>\n'
        for name, kind in graph.named_vertices()
    )
    edges = (
        f'<edge source="{_escaped(u)}" target="{_escaped(v)}">{data("edge_type", kind)}</edge>\n'
        for u, v, kind in graph.named_edges()
    )
    yield from _joined(chain(nodes, edges), "")
    yield "</graph>\n</graphml>\n"


def _escaped(text: str) -> str:
    return re.sub('[&<>"\t\n\r\ufeff]', lambda mark: f"&#{ord(mark[0])};", text)


def _joined(pieces: Iterable[str], separator: str) -> Iterator[str]:
    remaining, lead = iter(pieces), ""
    while some := list(islice(remaining, _LINES_PER_CHUNK)):
        yield lead + separator.join(some)
        lead = separator


WRITERS: dict[str, Callable[[Snapshot], Iterator[str]]] = {
    "tsv": partial(_table_chunks, separator="\t", type_title="type"),
    "csv": partial(_table_chunks, separator=",", type_title="interaction"),  # to Gephi, a type is a direction
    "graphml": _graphml_chunks,
    "json": json_chunks,
    "jsonl": event_chunks,
}
_EXTENSIONS = {"": "tsv", "txt": "tsv", "edges": "tsv", "edgelist": "tsv", "ndjson": "jsonl"}
_UNWRITABLE = {"tsv": "[\0\r\ufeff]", "csv": "[\0\r\ufeff]", "graphml": "[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]"}


def kind_of(path: Path, kind: str | None = None) -> str:
    """The key of WRITERS that `kind`, or else the extension, asks for."""
    kind = (kind or Path(path.name.lower().removesuffix(".gz")).suffix[1:]).lower()
    if (kind := _EXTENSIONS.get(kind, kind)) not in WRITERS:
        raise InputError(f"cannot write {kind!r}; the forms are {', '.join(WRITERS)}")
    return kind


def write_graph(graph: Snapshot, path: Path, kind: str | None = None) -> list[str]:
    """Writes to `path`, or to standard output for `-`. Returns notes on what the form cannot hold."""
    kind = kind_of(path, kind)
    if kind in _UNWRITABLE:
        for text in chain(graph.names[graph.slots()], graph.type_names):
            if re.search(_UNWRITABLE[kind], text):
                raise InputError(f"{kind} cannot hold the control character in {text!r:.60}; json can")
    chunks = WRITERS[kind](graph)
    if str(path) == "-":
        sys.stdout.flush()
        sys.stdout.buffer.writelines(map(str.encode, chunks))  # UTF-8 whatever the locale, as in a file
    else:
        # Without the mark, Excel takes a CSV for the local code page.
        is_marked = kind == "csv" and not all(map(str.isascii, chain(graph.names[graph.slots()], graph.type_names)))
        opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
        with opener(path, "wt", encoding="utf-8-sig" if is_marked else "utf-8", newline="") as file:
            file.writelines(chunks)
    notes = []
    if kind in ("tsv", "csv") and (graph.vertex_types > 0).any():
        notes.append("an edge list has no place for vertex types; graphml and json keep them")
    if kind in ("tsv", "csv") and (lonely := len(_lonely(graph))):
        notes.append(f"vertices without edges are written as self-loops ({lonely:,})")
    return notes
