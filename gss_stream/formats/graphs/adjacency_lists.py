"""SIF and adjacency lists: a vertex and its neighbours on each line."""

from collections.abc import Iterable, Iterator
from itertools import chain

from gss_stream.events.wire import check_id
from gss_stream.formats.source import Source
from gss_stream.formats.tables.fields import split_fields
from gss_stream.formats.tables.layout import has_middle_types
from gss_stream.formats.text import Block, Lines, Opening
from gss_stream.graph.builder import Graph


def may_be_sif(opening: Opening) -> bool:
    widths = set(map(len, opening.rows))
    if opening.source.extension == ".sif" and 2 not in widths:
        return True
    is_ragged = len(widths) > 1 and not any(mark in line for line in opening.lines for mark in ",;")
    return is_ragged and len(opening.rows[0]) > 2 and has_middle_types(opening.rows)


def may_be_adjacency_list(opening: Opening) -> bool:
    return opening.source.extension == ".adjlist"


def read_sif(source: Source, blocks: Iterator[Block]) -> list[Graph]:
    """If the file has tabs, only they separate, and names may have spaces."""
    first = next(blocks, Block([], []))
    separator = "\t" if any("\t" in line.strip() for line in first.lines) else None
    return [_read(source, chain([first], blocks), separator, typed=True)]


def read_adjacency_list(source: Source, blocks: Iterable[Block]) -> list[Graph]:
    return [_read(source, blocks, None, typed=False)]


def _line(line: str, separator: str | None, typed: bool) -> tuple[str, list[str]]:
    fields = split_fields(line + (separator or ""), separator)
    filled = [field for field in fields if field] or [""]
    vertex, *others = [check_id(field, "an id") for field in filled]
    if typed and len(others) == 1:
        raise ValueError("a line of SIF is a vertex, a type and its neighbours; for pairs give --format edgelist")
    return vertex, others


def _read(source: Source, blocks: Iterable[Block], separator: str | None, typed: bool) -> Graph:
    vertices = []
    types = []
    ends: list[str] = []
    lines = Lines(source, blocks)
    for line in lines.content():
        try:
            vertex, others = _line(line, separator, typed)
        except ValueError as error:
            source.bad_row(error, lines.number)
            continue
        vertices.append(vertex)
        kind = others.pop(0) if typed and others else None
        for other in others:
            ends += vertex, other
            types.append(kind)
    builder = source.builder()
    builder.add_edges(ends, types)
    builder.add_vertices(vertices)
    return builder.build(name=source.name, notes=("SIF, edge types in column 2" if typed else "adjacency list",))
