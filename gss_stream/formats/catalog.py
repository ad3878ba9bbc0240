"""The table of file formats. A new format is a reader, perhaps a writer, and one entry in `FORMATS`.

An entry names each function as `module:function`, below this package, and `load` imports it when it is needed. So the
command line can list the formats without loading a reader.
"""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any, NamedTuple


class Form(NamedTuple):
    """One way to write a format. A writer takes a `Snapshot` and returns a `Written`."""

    name: str  # for --to-format, and as a file's extension
    writer: str
    property_writer: str | None = None  # for a property graph, if `writer` takes only a simple one
    extensions: tuple[str, ...] = ()  # further ones


class Format(NamedTuple):
    """A reader takes the `Source` and its lines in `Block`s, and returns a list of `Graph`s.

    `detector` and `guesser` take the file's `Opening`, and tell whether it has this format. A detector looks for a
    sure sign, such as a keyword. A guesser is asked only if no detector answers and no flag says that this is a table.
    Both are asked in the order of `FORMATS`. A format with neither needs --format.
    """

    name: str  # for --format
    reader: str
    detector: str | None = None
    guesser: str | None = None
    aliases: tuple[str, ...] = ()  # further names for --format
    flags: tuple[str, ...] = ()  # those of TABLE_FLAGS that the reader heeds
    forms: tuple[Form, ...] = ()
    magic: bytes | None = None  # the first bytes of a binary format, whose reader may read `source.stream` itself
    lines: str = "text:read_blocks"  # makes the blocks from the `Source`

    @property
    def is_table(self) -> bool:
        return self.reader == _READ_TABLE


TABLE_FLAGS = ("columns", "bipartite", "direction_column")  # --header goes with --columns
_READ_TABLE = "tables.readers:read_table"
_SIMPLE = "writing.simple_graphs"
_PROPERTY = "writing.property_graphs"

FORMATS = (
    Format(
        "edgelist",
        _READ_TABLE,
        aliases=("csv", "tsv"),
        flags=TABLE_FLAGS,
        forms=(
            Form("tsv", f"{_SIMPLE}:write_tsv", f"{_PROPERTY}:write_tsv", ("", "txt", "edges", "edgelist")),
            Form("csv", f"{_SIMPLE}:write_csv", f"{_PROPERTY}:write_csv"),
        ),
    ),
    Format("matrix", _READ_TABLE, flags=("columns", "bipartite")),
    Format("lad", "graphs.lad:read_lad", guesser="graphs.lad:may_be_lad"),
    Format("metis", "graphs.numbered_vertices:read_metis", guesser="graphs.numbered_vertices:may_be_metis"),
    Format(
        "mtx",
        "graphs.numbered_vertices:read_matrix_market",
        detector="graphs.numbered_vertices:is_matrix_market",
        guesser="graphs.numbered_vertices:may_be_matrix_market",
        flags=("bipartite",),
    ),
    Format(
        "dot", "graphs.dot:read_dot", detector="graphs.dot:is_dot", guesser="graphs.dot:may_be_dot", aliases=("gv",)
    ),
    Format(
        "adjlist", "graphs.adjacency_lists:read_adjacency_list", guesser="graphs.adjacency_lists:may_be_adjacency_list"
    ),
    Format("sif", "graphs.adjacency_lists:read_sif", guesser="graphs.adjacency_lists:may_be_sif"),
    Format("tve", "graphs.tve:read_tve", detector="graphs.tve:is_tve", aliases=("lg",)),
    Format(
        "graphml",
        "graphs.xml_graphs:read_xml",
        detector="graphs.xml_graphs:is_xml",
        forms=(Form("graphml", f"{_SIMPLE}:write_graphml", f"{_PROPERTY}:write_graphml"),),
    ),
    Format("gexf", "graphs.xml_graphs:read_xml"),  # It is detected as GraphML, and the reader tells the two apart.
    Format(
        "json",
        "graphs.json_files:read_json",
        detector="graphs.json_files:is_json",
        aliases=("jsonl",),
        flags=TABLE_FLAGS,
        forms=(
            Form("json", f"{_SIMPLE}:write_json", f"{_PROPERTY}:write_json"),
            Form("jsonl", f"{_SIMPLE}:write_events", f"{_PROPERTY}:write_events", ("ndjson",)),
        ),
    ),
    Format("pajek", "graphs.pajek:read_pajek", detector="graphs.pajek:is_pajek", aliases=("net",)),
    Format("gml", "graphs.gml:read_gml", detector="graphs.gml:is_gml"),
    Format("dimacs", "graphs.numbered_vertices:read_dimacs", detector="graphs.numbered_vertices:is_dimacs"),
    Format("graph6", "graphs.graph6:read_graph6", detector="graphs.graph6:is_graph6", aliases=("g6",)),
    Format("xlsx", _READ_TABLE, flags=TABLE_FLAGS, lines="tables.sheets:workbook_blocks"),
    Format(
        "parquet",
        _READ_TABLE,
        flags=TABLE_FLAGS,
        forms=(Form("parquet", f"{_SIMPLE}:write_parquet", f"{_PROPERTY}:write_parquet"),),
        magic=b"PAR1\x15",
        lines="tables.parquet:parquet_blocks",
    ),
)
FORMAT_NAMES = ", ".join(each.name for each in FORMATS)
FORMAT_BY_NAME = {name: each for each in FORMATS for name in (each.name, *each.aliases)}
FORMS = {form.name: form for each in FORMATS for form in each.forms}


def load(function: str) -> Callable[..., Any]:
    """Imports a function that the table names."""
    return resolve_name(f"{__package__}.{function}")
