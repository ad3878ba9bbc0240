"""Choosing the reader of a table: it may list edges, be a matrix, or be Neo4j's export."""

from collections.abc import Callable, Iterator

from gss_stream.formats.source import Source
from gss_stream.formats.tables.edge_list import read_edge_list
from gss_stream.formats.tables.matrices import is_matrix, read_matrix_table
from gss_stream.formats.tables.neo4j import is_neo4j_table, read_neo4j_table
from gss_stream.formats.tables.table import Table
from gss_stream.formats.text import Block
from gss_stream.graph.builder import Graph


def read_table(source: Source, blocks: Iterator[Block]) -> list[Graph]:
    table = Table(source, blocks)
    return [table_reader(table)(table)]


def table_reader(table: Table) -> Callable[[Table], Graph]:
    """Most tables list edges. The others show themselves only once their rows are split."""
    reading = table.source.reading
    if reading.format_name == "matrix":
        return read_matrix_table
    if reading.columns:
        return read_edge_list
    if is_neo4j_table(table):
        return read_neo4j_table
    if reading.format_name == "edgelist" or table.is_konect or not table.rows:
        return read_edge_list
    with table.source.blamed(table.numbers[0]):
        return read_matrix_table if is_matrix(table.rows) else read_edge_list
