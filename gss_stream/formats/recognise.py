"""Telling a file's format from its content. The extension only breaks ties."""

import re
from collections.abc import Callable, Iterator
from itertools import chain, islice

from gss_stream.errors import InputError, TooLargeError
from gss_stream.formats.graphs.adjacency_lists import read_adjacency_list, read_sif
from gss_stream.formats.graphs.dot import is_dot, read_dot
from gss_stream.formats.graphs.gml import read_gml
from gss_stream.formats.graphs.graph6 import is_graph6, read_graph6
from gss_stream.formats.graphs.json_files import read_json
from gss_stream.formats.graphs.lad import is_lad, read_lad
from gss_stream.formats.graphs.numbered_vertices import read_dimacs, read_matrix_market, read_metis
from gss_stream.formats.graphs.pajek import read_pajek
from gss_stream.formats.graphs.tve import is_tve, read_tve
from gss_stream.formats.graphs.xml_graphs import read_xml
from gss_stream.formats.source import Source
from gss_stream.formats.tables.edge_list import read_edge_list
from gss_stream.formats.tables.layout import has_middle_types
from gss_stream.formats.tables.matrices import is_matrix, read_matrix_table
from gss_stream.formats.tables.neo4j import is_neo4j_table, read_neo4j_table
from gss_stream.formats.tables.sheets import parquet_blocks, workbook_blocks
from gss_stream.formats.tables.table import KONECT, Table
from gss_stream.formats.text import BadTextError, Block, read_blocks
from gss_stream.graph.builder import Graph


def table_reader(table: Table) -> Callable[[Table], Graph]:
    """Most tables list edges. The others show themselves only once their rows are split."""
    reading = table.source.reading
    if reading.format_name == "matrix":
        return read_matrix_table
    if reading.columns:
        return read_edge_list
    if is_neo4j_table(table):
        return read_neo4j_table
    try:
        is_open = reading.format_name != "edgelist" and not table.is_konect
        return read_matrix_table if is_open and is_matrix(table.rows) else read_edge_list
    except ValueError as error:
        raise table.source.error(error, table.numbers[0]) from None


def _read_table(source: Source, blocks: Iterator[Block]) -> list[Graph]:
    table = Table(source, blocks)
    return [table_reader(table)(table)]


READERS: dict[str, Callable[[Source, Iterator[Block]], list[Graph]]] = {
    "edgelist": _read_table,
    "matrix": _read_table,
    "lad": read_lad,
    "dot": read_dot,
    "adjlist": read_adjacency_list,
    "mtx": read_matrix_market,
    "metis": read_metis,
    "dimacs": read_dimacs,
    "tve": read_tve,
    "pajek": read_pajek,
    "sif": read_sif,
    "graph6": read_graph6,
    "graphml": read_xml,
    "gexf": read_xml,
    "gml": read_gml,
    "json": read_json,
}
_OPENINGS = {
    "json": r"""\{\s*+(["'}]|\Z)|\{\s*+\w+\s*:|\[\s*+([\[\]{"]|\Z|-?\d+\s*,)""",
    "graphml": r"<(\?xml|!|(\w+:)?(graphml|gexf|graph|html)\b)",
    "pajek": r"(?i)\*(vertices|network|partition)\b",
    "gml": r"(?i)((creator|version|comment)[ \t]++.*\n)*+graph\s*+\[",
    "dimacs": r"(c([ \t].*)?\n)*+p[ \t]++[a-z]+[ \t]++\d+[ \t]++\d+(\n|\Z)",
}
_UNREAD = {r"(?i)dl[\s,]+n\s*=": "UCINET DL", "nodedef>": "GDF"}
_SAMPLE_LINES = 1000


def recognise(source: Source) -> tuple[str, Iterator[Block]]:
    """A key of READERS, and the lines to give that reader."""
    given = source.reading.format_name
    if source.is_workbook or given == "xlsx":
        return "edgelist", workbook_blocks(source)
    start = source.stream.peek(300)[:300]
    if start.startswith(b"PAR1\x15") or given == "parquet":
        return "edgelist", parquet_blocks(source)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("an xls or encrypted workbook is not read; save it as xlsx or CSV")
    if start[257:262] == b"ustar" and b"\0" in start:
        raise source.error("a tar archive is not read; unpack it first")
    blocks = read_blocks(source)
    first = next(blocks, Block([1], [""]))
    blocks = chain([first], blocks)
    if given:
        return given, blocks
    if is_dot(first.text):
        return "dot", blocks
    bare = list(islice(filter(None, map(str.strip, first.lines)), 5 * _SAMPLE_LINES))
    lines = [line for line in bare if not line.startswith(("#", "%", "//"))][:_SAMPLE_LINES]
    if name := _by_opening(source, bare, lines):
        return name, blocks
    if source.reading.columns or source.reading.header is not None or not lines:
        return "edgelist", blocks
    if any(map(KONECT.match, bare[:2])):  # its first edge could pass for a size line
        return "edgelist", blocks
    if is_lad(lines, source.extension):
        return "lad", blocks
    if re.fullmatch(r"[1-9]\d*\s+[1-9]\d*(\s+[01]{1,3}(\s+\d+)?)?", lines[0]):
        tried: list[Block] = []
        is_metis = _reads_as_metis(source, _recorded(blocks, tried))
        blocks = chain(tried, blocks)
        if is_metis:
            return "metis", blocks
    return _by_rows(source, lines), blocks


def _by_opening(source: Source, bare: list[str], lines: list[str]) -> str | None:
    if bare and re.match(r"(?i)%+\s*matrixmarket", bare[0]) and re.match(r"\d+\s+\d+\s+\d+$|$", (*lines, "")[0]):
        return "mtx"
    if bare and re.match(r"(?i)%+\s*matrixmarket\s+matrix\s+array", bare[0]):
        return "mtx"
    opening = "\n".join(line[:200] for line in lines)
    for pattern, name in _UNREAD.items():
        if re.match(pattern, opening):
            raise source.error(f"this looks like {name}, which is not read; save it as GraphML or an edge list")
    if is_tve(lines):
        return "tve"
    found = next((name for name, pattern in _OPENINGS.items() if re.match(pattern, opening)), None)
    return found or ("graph6" if lines and is_graph6(lines[0]) and is_graph6(lines[-1]) else None)


def _recorded(blocks: Iterator[Block], record: list[Block]) -> Iterator[Block]:
    for block in blocks:
        record.append(block)
        yield block


def _reads_as_metis(source: Source, blocks: Iterator[Block]) -> bool:
    """An error in the bytes themselves ends `blocks`, so it must not pass for a misfit."""
    try:
        read_metis(Source(source.name, source.reading, source.most_bytes), blocks)
    except InputError as error:
        if isinstance(error, TooLargeError | BadTextError):
            raise
        return False
    return True


def _by_rows(source: Source, lines: list[str]) -> str:
    rows = [line.split("\t" if "\t" in lines[0] else None) for line in lines]
    if re.fullmatch(r"(\d+)\s+\1\s+\d+", lines[0]) and rows[1:] and all(len(row) == 2 for row in rows[1:]):
        return "mtx"  # without its banner
    if source.extension in (".dot", ".gv") and any(line.endswith("{") for line in lines):
        return "dot"
    if source.extension == ".adjlist":
        return "adjlist"
    if source.extension == ".sif" and not any(len(row) == 2 for row in rows):
        return "sif"
    is_ragged = len(set(map(len, rows))) > 1 and not any(mark in line for line in lines for mark in ",;")
    return "sif" if is_ragged and len(rows[0]) > 2 and has_middle_types(rows) else "edgelist"
