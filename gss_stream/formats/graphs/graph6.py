"""graph6: a graph a line, as its size and the upper triangle of its matrix, six bits to a character."""

import re
from collections.abc import Iterable

import numpy as np

from gss_stream.formats.source import Source
from gss_stream.formats.text import Block, Lines, Opening
from gss_stream.graph.builder import Graph

_BANNER = ">>graph6<<"
_EDGE_BYTES = 4


def _size_and_bits(line: str) -> tuple[int, str] | None:
    found = re.fullmatch(r"(?:~~([?-~]{6})|~([?-~]{3})|([?-}]))([?-~]*)", line.removeprefix(_BANNER))
    if not found:
        return None
    size = sum((ord(digit) - 63) << 6 * place for place, digit in enumerate(reversed(found[1] or found[2] or found[3])))
    return (size, found[4]) if len(found[4]) == (size * (size - 1) // 2 + 5) // 6 else None


def is_graph6(opening: Opening) -> bool:
    return bool(opening.lines) and _is_graph(opening.lines[0]) and _is_graph(opening.lines[-1])


def _is_graph(line: str) -> bool:
    return line.startswith((_BANNER, ">>sparse6<<", ">>digraph6<<")) or bool(_size_and_bits(line))


def read_graph6(source: Source, blocks: Iterable[Block]) -> list[Graph]:
    graphs = []
    with Lines(source, blocks).blamed() as lines:
        for line in lines.content():
            if not (parts := _size_and_bits(line)):
                raise ValueError("this line is not graph6; sparse6 and digraph6 are not read")
            size = parts[0]
            codes = np.frombuffer(parts[1].encode(), np.uint8) - 63
            source.claim_graph()
            source.claim(_EDGE_BYTES * int(np.bitwise_count(codes).sum()))
            cells = np.flatnonzero(np.unpackbits(codes[:, None], axis=1)[:, 2:].ravel()[: size * (size - 1) // 2])
            column_starts = np.cumsum(np.arange(size)) - np.arange(size)
            columns = np.searchsorted(column_starts, cells, side="right") - 1
            builder = source.builder()
            builder.add_vertices(source.numbered_vertices(size, first=0))
            builder.add_slot_edges(np.column_stack([cells - column_starts[columns], columns]))
            graphs.append(builder.build(name=source.graph_name(lines.number), notes=("graph6",), is_undirected=True))
    return graphs
