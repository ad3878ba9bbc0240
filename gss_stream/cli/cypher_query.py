"""The query command."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from rich.cells import cell_len
from typer import Argument, Option

from gss_stream.cli.arguments import Json, Parameters, ReadingFlags, Source, check_folder_of, parameters_of
from gss_stream.cli.flags import Flags, with_flags
from gss_stream.cli.output import as_cell, counted, note_all, out, print_json, printable, progress
from gss_stream.cypher.options import QueryOptions
from gss_stream.errors import InputError
from gss_stream.results import QueryResult
from gss_stream.results.query_rows import json_value
from gss_stream.watching.rule_file import as_rule

_WIDEST_COLUMN = 60  # Longer cells are printed whole, and do not widen the other rows.


@with_flags
def query(
    source: Source,
    text: Annotated[
        str, Argument(metavar="TEXT", help="Such as 'MATCH (a)-->(b) RETURN count(*)', or a file with that.")
    ],
    param: Parameters = None,
    *,
    options: Annotated[QueryOptions, Flags(QueryOptions, metavars={"at": "TIME"})],
    out_file: Annotated[
        Path | None, Option("--out", metavar="FILE", help="Write the rows, as .csv, .tsv or .parquet.")
    ] = None,
    as_json: Json = False,
    reading: ReadingFlags,
) -> None:
    """Ask about direction, time and properties, in openCypher without its writes."""
    from gss_stream.cli.sources import is_file, open_graph
    from gss_stream.cypher.parse.analysis import analysed
    from gss_stream.formats.writing.result_table import check_table_path, write_table

    if out_file:
        if options.explain:
            raise InputError("--explain gives no rows, so there is nothing for --out")
        check_table_path(out_file)
        check_folder_of(out_file)
    params = parameters_of(param or [])
    if Path(text).is_file() and (rule := as_rule(text, params)):
        text, params = rule.text.query, dict(rule.text.params or {})
    analysed(text, params)  # A mistake fails before the graph is read.
    if is_file(source):
        reading = replace(reading, model="property")
    with open_graph(source, reading, None) as opened, progress("querying"):
        result = opened.ask("query", (text, params), options)
    remarks = write_table(result.columns, result.rows, out_file) if out_file else []
    note_all([*result.notes, *remarks])
    if as_json:
        print_json(result.as_json())
        return
    if not options.explain:
        _print_rows(result, out_file)
    if result.plan is not None:
        print("\n".join(map(printable, result.plan)))


def _print_rows(result: QueryResult, written_to: Path | None) -> None:
    if not written_to:
        lines = [list(map(as_cell, row)) for row in (result.columns, *json_value(result.rows))]
        widths = [min(max(map(cell_len, column)), _WIDEST_COLUMN) for column in zip(*lines)]
        for line in lines:
            print("  ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths)).rstrip())
    amount = counted(len(result.rows), "row")
    if written_to:
        amount += f" in {written_to}"
    if not result.complete:
        amount += ", not complete"
    out.print(f"{amount}; version {result.version:,}, {result.seconds:.3f} s", style="bold")
