"""The command that counts triangles, cliques, butterflies and graphlets."""

from typing import Annotated

from rich.table import Column, Table

from gss_stream.cli.arguments import Json, ReadingFlags, Source, Threads
from gss_stream.cli.flags import Flags, with_flags
from gss_stream.cli.output import err, out, print_json, progress
from gss_stream.matching.counting.options import CountOptions
from gss_stream.results.counts import CountResult

_PANELS = {
    "What to count (give one)": ("triangles", "cliques", "butterflies", "graphlets"),
    "Estimates": ("approximate", "seed", "samples", "confidence"),
}


@with_flags
def count(
    source: Source,
    *,
    options: Annotated[CountOptions, Flags(CountOptions, panels=_PANELS, metavars={"cliques": "K", "graphlets": "L"})],
    threads: Threads = None,
    as_json: Json = False,
    reading: ReadingFlags,
) -> None:
    """Count triangles, cliques, butterflies or graphlets."""
    from gss_stream.cli.sources import open_graph

    with open_graph(source, reading, threads) as opened, progress("counting"):
        result = opened.ask("count", None, options)
    if as_json:
        return print_json(result.as_json())
    _print_count(result, _subject_of(options))


def _subject_of(options: CountOptions) -> str:
    if options.triangles:
        return "triangles"
    if options.butterflies:
        return "butterflies"
    return f"{options.cliques}-cliques"


def _print_count(result: CountResult, subject: str) -> None:
    """Long answers are TSV on standard output, so their summary goes to standard error."""
    console = out if result.cliques is None and result.per_vertex is None else err
    for clique in result.cliques or ():
        print(*clique, sep="\t")
    if result.per_vertex is not None:
        print("vertex", *(result.counts or [subject]), sep="\t")
        for vertex, share in result.per_vertex.items():
            cells = share.values() if result.counts else [share]
            print(vertex, *cells, sep="\t")
    console.print(f"version {result.version:,}, {result.seconds:.3f} s", style="bold")
    if result.counts or result.count is not None:
        console.print(_table(result, subject))
    if not result.complete:
        cause = "the timeout" if result.cliques is None else "a limit or timeout"
        console.print(f"incomplete: stopped at {cause}")


def _table(result: CountResult, subject: str) -> Table:
    counts = result.counts or {subject: result.count or 0}
    intervals = result.intervals or {subject: result.interval}
    titles = ["count" if result.complete else "at least"]
    if result.confidence:
        titles = ["estimate", f"{100 * result.confidence:g}% interval"]
    table = Table("", *(Column(title, justify="right", overflow="fold") for title in titles), box=None)
    for name, value in counts.items():
        cells = [f"{value:,}"]
        if interval := intervals.get(name):
            cells.append("{:,} to {:,}".format(*interval))
        table.add_row(name, *cells)
    return table
