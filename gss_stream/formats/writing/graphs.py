"""Writing a graph out, in forms that our reader takes back."""

import codecs
import gzip
import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

from gss_stream.errors import InputError
from gss_stream.events.wire import ADD_EDGE, ADD_VERTEX, as_fields
from gss_stream.formats.tables.fields import as_field
from gss_stream.formats.writing import property_graphs as property_write
from gss_stream.formats.writing.chunks import GRAPHML_OPENING, escaped, joined
from gss_stream.formats.writing.result_table import parquet_bytes
from gss_stream.graph.multigraph import KIND_MASK, LENGTH_BITS, LENGTH_MASK, TEXT
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Slots

Written: TypeAlias = tuple[Iterable[bytes], list[str]]  # a file's content, and notes on what it cannot hold
Writer: TypeAlias = Callable[[Snapshot], Written]


def json_chunks(graph: Snapshot) -> Iterator[str]:
    """Of either model."""
    return (property_write.json_chunks if graph.multigraph else _json_chunks)(graph)


def _json_chunks(graph: Snapshot) -> Iterator[str]:
    """The form of a query, with the version."""
    vertices = (f"{json.dumps(name)}: {json.dumps(kind)}" for name, kind in graph.named_vertices())
    edges = (json.dumps([u, v] if kind is None else [u, v, kind]) for u, v, kind in graph.named_edges())
    yield f'{{\n"version": {graph.version},\n"vertices": {{\n'
    yield from joined(vertices, ",\n")
    yield '\n},\n"edges": [\n'
    yield from joined(edges, ",\n")
    yield "\n]\n}\n"


def _event_chunks(graph: Snapshot) -> Iterator[str]:
    """The events that would build the graph."""
    vertices = ((ADD_VERTEX, name, "", kind, None, None) for name, kind in graph.named_vertices())
    edges = ((ADD_EDGE, u, v, kind, None, None) for u, v, kind in graph.named_edges())
    return joined((json.dumps(as_fields(event)) + "\n" for event in chain(vertices, edges)), "")


def _table_rows(graph: Snapshot) -> tuple[int, Iterator[tuple[str, str, str | None]]]:
    """With the number of columns. A vertex without edges becomes a self-loop, which reads back as just that vertex."""
    rows = chain(graph.named_edges(), ((name, name, None) for name in _lonely(graph)))
    return 2 + bool(graph.edge_table()[1].any()), rows


def _table_chunks(graph: Snapshot, separator: str, type_title: str) -> Iterator[str]:
    width, rows = _table_rows(graph)
    yield separator.join(("source", "target", type_title)[:width]) + "\n"
    yield from joined(
        (separator.join(as_field(text or "", separator) for text in row[:width]) + "\n" for row in rows), ""
    )


def _lonely(graph: Snapshot) -> Slots:
    return graph.names[graph.slots()][graph.adjacency.degree[graph.slots()] == 0]


def _graphml_chunks(graph: Snapshot) -> Iterator[str]:
    def data(key: str, value: str | None) -> str:
        return "" if value is None else f'<data key="{key}">{escaped(value)}</data>'

    yield GRAPHML_OPENING
    for key, owner, title in ("name", "node", "name"), ("vertex_type", "node", "type"), ("edge_type", "edge", "type"):
        yield f'<key id="{key}" for="{owner}" attr.name="{title}" attr.type="string"/>\n'
    yield '<graph edgedefault="undirected">\n'
    nodes = (
        f'<node id="{escaped(name)}">{data("name", name)}{data("vertex_type", kind)}</node>\n'
        for name, kind in graph.named_vertices()
    )
    edges = (
        f'<edge source="{escaped(u)}" target="{escaped(v)}">{data("edge_type", kind)}</edge>\n'
        for u, v, kind in graph.named_edges()
    )
    yield from joined(chain(nodes, edges), "")
    yield "</graph>\n</graphml>\n"


def _table(graph: Snapshot, separator: str, type_title: str) -> Written:
    if graph.multigraph:
        chunks, notes = property_write.table_chunks(graph, separator, type_title)
        return map(str.encode, chunks), notes
    return map(str.encode, _table_chunks(graph, separator, type_title)), _table_notes(graph)


def _table_notes(graph: Snapshot) -> list[str]:
    notes = ["an edge list has no place for vertex types; graphml and json keep them"] * bool(
        (graph.vertex_types > 0).any()
    )
    lonely = len(_lonely(graph))
    return notes + [f"vertices without edges are written as self-loops ({lonely:,})"] * bool(lonely)


def _parquet(graph: Snapshot) -> Written:
    padded = next((text for text in chain(graph.names[graph.slots()], graph.type_names) if text != text.strip()), None)
    told = [f"reading Parquet strips the blanks around an id or type, as in {padded!r:.60}"] * bool(padded)
    if graph.multigraph:
        data, notes = property_write.parquet_file(graph)
        return [data], notes + told
    width, rows = _table_rows(graph)
    columns = [list(column) for column in zip(*rows)] or [[], []]
    return [parquet_bytes(("source", "target", "type")[:width], columns)[0]], _table_notes(graph) + told


def _whole(simple: Callable[[Snapshot], Iterator[str]], described: Callable[[Snapshot], Iterator[str]]) -> Writer:
    """For a form that loses nothing of either model."""
    return lambda graph: (map(str.encode, (described if graph.multigraph else simple)(graph)), [])


WRITERS: dict[str, Writer] = {
    "tsv": partial(_table, separator="\t", type_title="type"),
    "csv": partial(_table, separator=",", type_title="interaction"),  # to Gephi, a type is a direction
    "graphml": _whole(_graphml_chunks, property_write.graphml_chunks),
    "json": _whole(_json_chunks, property_write.json_chunks),
    "jsonl": _whole(_event_chunks, property_write.event_chunks),
    "parquet": _parquet,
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
    names, values = _texts(graph, with_vertices=kind == "graphml") if kind in _UNWRITABLE else ([], [])
    # A name that reads back changed would be another name. A property's line break only gets a note.
    texts = [*names, *(value.replace("\r", "") for value in values)]
    for text in texts:
        if found := re.search(_UNWRITABLE[kind], text):
            near = text[max(found.start() - 20, 0) :]
            raise InputError(f"{kind} cannot hold the control character in {near!r:.60}; json can")
    chunks, notes = WRITERS[kind](graph)
    if kind != "graphml" and any("\r" in value for value in values):
        notes = [*notes, "a line break within a property reads back as \\n, without its \\r"]
    if str(path) == "-":
        sys.stdout.flush()
        sys.stdout.buffer.writelines(chunks)  # UTF-8 whatever the locale, as in a file
    else:
        opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
        with opener(path, "wb") as file:
            # Without the mark, Excel takes a CSV for the local code page.
            file.write(codecs.BOM_UTF8 * (kind == "csv" and not all(map(str.isascii, texts))))
            file.writelines(chunks)
    return notes


def _texts(graph: Snapshot, with_vertices: bool) -> tuple[list[str], list[str]]:
    """The names and the properties' texts that would be written. `with_vertices` adds the properties of vertices."""
    names = [*graph.names[graph.slots()], *graph.type_names]
    if not graph.multigraph:
        return names, []
    values: dict[str, None] = {}
    for table in property_write.live_properties(graph)[not with_vertices :]:
        places, pool = table.values[table.tags & KIND_MASK == TEXT], table.text.tobytes()
        spans = zip((places >> LENGTH_BITS).tolist(), (places & LENGTH_MASK).tolist())
        values |= {pool[start : start + length].decode(): None for start, length in spans}
    return [*names, *graph.multigraph.keys], list(values)
