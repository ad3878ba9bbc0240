"""Matrix Market, DIMACS and METIS: a header declares the vertices 1 to n, and their edges follow."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import zip_longest
from typing import Any

import numpy as np

from gss_stream import limits
from gss_stream.errors import InputError, TooLargeError
from gss_stream.formats.source import Source
from gss_stream.formats.tables.bipartite import MATRIX, describe_sides
from gss_stream.formats.tables.cells import typed_column
from gss_stream.formats.tables.dropped_fields import lost_aspects
from gss_stream.formats.text import BadTextError, Block, Lines, Opening, slots, whole_numbers
from gss_stream.graph.builder import Graph, snapshot_of

_OF_VERTICES = "the weights of vertices"


def _numbered_graph(source: Source, size: int, ends: list[int], weights: list[str], kind: str, **details: Any) -> Graph:
    builder = source.builder()
    builder.add_vertices(source.numbered_vertices(size))
    builder.add_slot_edges(np.array(ends, np.int32))
    builder.add_weights(typed_column(weights))
    return builder.build(name=source.name, notes=(kind,), **details)


def _pair(fields: list[str], size: int) -> list[int]:
    if len(fields) < 2:
        raise ValueError(f"an edge needs two vertices, not {' '.join(fields)[:60]!r}")
    return slots(fields[:2], size)


def is_matrix_market(opening: Opening) -> bool:
    banner = opening.with_comments[0] if opening.with_comments else ""
    if not re.match(r"(?i)%+\s*matrixmarket", banner):
        return False
    is_dense = re.match(r"(?i)%+\s*matrixmarket\s+matrix\s+array", banner)
    return bool(is_dense or not opening.lines or re.fullmatch(r"\d+\s+\d+\s+\d+", opening.lines[0]))


def may_be_matrix_market(opening: Opening) -> bool:
    """Without its banner, it is the size line of a square matrix above pairs."""
    has_size_line = re.fullmatch(r"(\d+)\s+\1\s+\d+", opening.lines[0])
    return bool(has_size_line) and set(map(len, opening.rows[1:])) == {2}


def read_matrix_market(source: Source, blocks: Iterable[Block]) -> list[Graph]:
    """SciPy's reader is not used because it can name neither a short file's cause nor every bad line."""
    with Lines(source, blocks).blamed() as lines:
        header: list[int] = []
        ends: list[int] = []
        weights: list[str] = []
        has_values = is_half = False
        keeps_weights = source.reading.keeps_properties
        for line in lines.content(("#",)):
            if line.startswith("%"):
                banner = line.lower().lstrip("%").split()
                if banner[:3] == ["matrixmarket", "matrix", "array"]:
                    raise ValueError("only Matrix Market's coordinate format is read, not a dense array")
                is_half |= banner[:1] == ["matrixmarket"] and banner[4:5] not in ([], ["general"])
            elif header:
                fields = line.split()
                if header[0] == header[1] or len(fields) < 2:
                    ends += _pair(fields, header[0])
                else:
                    ends += slots(fields[:1], header[0]) + slots(fields[1:2], header[1])
                has_values |= len(fields) > 2
                if keeps_weights:
                    weights.append(" ".join(fields[2:4])[: limits.ID_LENGTH])
            elif len(header := whole_numbers(line.split())) != 3 or (is_half and header[0] != header[1]):
                raise ValueError("the size line is the rows, the columns and the entries; a symmetric matrix is square")
        if not header:
            raise ValueError("the line with the matrix's size is missing")
        if len(ends) != 2 * header[2]:
            raise ValueError(f"the size line promises {header[2]:,} entries and the file has {len(ends) // 2:,}")
    builder = source.builder()
    cells = np.array(ends, np.int32).reshape(-1, 2)
    bipartite = source.reading.bipartite
    if bipartite is None and header[0] != header[1]:
        source.warnings.append(describe_sides(MATRIX))
        bipartite = True
    if bipartite:
        for side, size in zip(MATRIX, header):
            builder.add_vertices(f"{side}:{number}" for number in source.numbered_vertices(size))
        builder.add_slot_edges(cells + np.array([0, header[0]]))
        is_directed = False
    else:
        builder.add_vertices(source.numbered_vertices(max(header[:2])))
        is_directed = builder.add_arcs(cells) and not is_half
    dropped = lost_aspects(direction=is_directed, weights=has_values)
    builder.add_weights(typed_column(weights))
    return [builder.build(name=source.name, notes=("Matrix Market",), dropped=dropped, is_undirected=is_half)]


def is_dimacs(opening: Opening) -> bool:
    return opening.matches(r"(c([ \t].*)?\n)*+p[ \t]++[a-z]+[ \t]++\d+[ \t]++\d+(\n|\Z)")


def read_dimacs(source: Source, blocks: Iterable[Block]) -> list[Graph]:
    with Lines(source, blocks).blamed() as lines:
        header: list[int] = []
        ends: list[int] = []
        weights: list[str] = []
        has_values = has_arcs = has_vertex_values = False
        keeps_weights = source.reading.keeps_properties
        for mark, *fields in map(str.split, lines.content(("c", "#", "%"))):
            if mark == "p" and not header and len(fields) == 3:
                header = whole_numbers(fields[1:])
            elif header and mark == "n":
                has_values = has_vertex_values = True
            elif header and mark in ("e", "a"):
                ends += _pair(fields, header[0])
                has_values |= len(fields) > 2
                has_arcs |= mark == "a"
            elif header and mark.isdecimal():  # as the PACE challenges write it
                ends += _pair([mark, *fields], header[0])
            else:
                raise ValueError("DIMACS has one line 'p KIND VERTICES EDGES', and then lines 'e U V'")
            if keeps_weights and 2 * len(weights) < len(ends):
                weights.append(" ".join(fields[1 if mark.isdecimal() else 2 :])[: limits.ID_LENGTH])
        if not header:
            raise ValueError("the line 'p KIND VERTICES EDGES' is missing")
        dropped = lost_aspects(direction=has_arcs, weights=has_values)
        if has_vertex_values and keeps_weights:
            dropped.append(_OF_VERTICES)
        graph = _numbered_graph(source, header[0], ends, weights, "DIMACS", dropped=dropped, is_undirected=not has_arcs)
        # Files count their lines, their arcs or their edges.
        if header[1] not in (len(ends) // 2, pairs := snapshot_of(graph).edge_count, 2 * pairs):
            raise ValueError(f"the p line promises {header[1]:,} edges and the file has {len(ends) // 2:,}")
    return [graph]


def may_be_metis(opening: Opening) -> bool:
    """Only a clean reading tells METIS from an edge list, so this tries one."""
    if not re.fullmatch(r"[1-9]\d*\s+[1-9]\d*(\s+[01]{1,3}(\s+\d+)?)?", opening.lines[0]):
        return False
    source = opening.source
    try:
        read_metis(Source(source.name, source.reading, source.most_bytes), opening.trial_blocks())
    except (TooLargeError, BadTextError):
        raise  # An error in the bytes themselves ends the blocks, so it must not pass for a misfit.
    except InputError:
        return False
    return True


def read_metis(source: Source, blocks: Iterable[Block]) -> list[Graph]:
    """It is strict and quick to fail, since `may_be_metis` tries it on edge lists too."""
    with Lines(source, blocks).blamed() as lines:
        header = whole_numbers(next(lines.content(), "").split())
        code = f"{header[2]:03}" if len(header) > 2 else "000"
        if not (2 <= len(header) <= 4 and re.fullmatch("[01]{3}", code)):
            raise ValueError("METIS starts with its vertices, its edges, and perhaps a code such as 011")
        size, edges = header[:2]
        weights_per_vertex = header[3] if len(header) == 4 else 1
        leading = int(code[0]) + int(code[1]) * weights_per_vertex  # fields before the neighbours
        step = 1 + int(code[2])  # fields for each neighbour
        ends: list[int] = []
        listed_by: defaultdict[int, list[int]] = defaultdict(list)
        vertex = -1
        keeps_all = source.reading.keeps_properties
        weights: list[str] = []
        for vertex, line in enumerate(line for line in lines if not line.lstrip().startswith("%")):
            row = slots(line.split()[leading::step], size)
            earlier = sorted(other for other in row if other <= vertex)
            if earlier != listed_by.pop(vertex, []) or (row and vertex >= size):
                raise ValueError(f"the neighbours of vertex {vertex + 1} do not agree with the lines above")
            for other in row:
                if other > vertex:
                    listed_by[other].append(vertex)
                    ends += vertex, other
            if keeps_all and step == 2:
                given = zip_longest(row, line.split()[leading + 1 :: 2], fillvalue="")
                weights += [str(weight)[: limits.ID_LENGTH] for other, weight in given if int(other) > vertex]
        if vertex + 1 < size and not source.reading.format:
            raise ValueError("each vertex needs a line")  # else some edge lists would pass for METIS
        if listed_by or len(ends) != 2 * edges:
            raise ValueError(f"the header promises {edges:,} edges, each listed at both ends; the file differs")
    dropped = lost_aspects(weights=code != "000")
    if keeps_all and leading > 0:
        dropped.append(_OF_VERTICES)
    return [_numbered_graph(source, size, ends, weights, "METIS", dropped=dropped, is_undirected=True)]
