"""The command that counts triangles, cliques, butterflies and graphlets."""

from typing import Annotated

from rich.table import Column, Table
from typer import Option

from gss_stream.cli.arguments import Fresh, Json, MinVersion, Source, Threads, given
from gss_stream.cli.output import err, out, print_json, progress
from gss_stream.cli.reading import reads_files
from gss_stream.formats.options import Reading
from gss_stream.results.count import CountResult

_WHAT = "What to count (give one)"
_ESTIMATES = "Estimates"


@reads_files
def count(
    source: Source,
    triangles: Annotated[bool, Option("--triangles", help="Triangles.", rich_help_panel=_WHAT)] = False,
    cliques: Annotated[int | None, Option(metavar="K", help="Cliques of K vertices.", rich_help_panel=_WHAT)] = None,
    graphlets: Annotated[
        int | None, Option(metavar="L", help="Connected induced subgraphs of 3 to 5 vertices.", rich_help_panel=_WHAT)
    ] = None,
    butterflies: Annotated[
        bool, Option("--butterflies", help="4-cycles, with or without chords.", rich_help_panel=_WHAT)
    ] = False,
    per_vertex: Annotated[bool, Option("--per-vertex", help="Also how many contain each vertex.")] = False,
    listing: Annotated[bool, Option("--list", help="List the cliques or triangles.")] = False,
    limit: Annotated[int | None, Option(help="The most to list.")] = None,
    timeout: Annotated[float | None, Option(help="Seconds.", show_default="no limit")] = None,
    approximate: Annotated[
        bool, Option("--approximate", help="Estimate by sampling, with an interval.", rich_help_panel=_ESTIMATES)
    ] = False,
    seed: Annotated[
        int | None, Option(help="The same seed gives the same estimate.", show_default="0", rich_help_panel=_ESTIMATES)
    ] = None,
    samples: Annotated[
        int | None, Option(help="How many to draw.", show_default="100000", rich_help_panel=_ESTIMATES)
    ] = None,
    confidence: Annotated[
        float | None, Option(help="Of each interval.", show_default="0.95", rich_help_panel=_ESTIMATES)
    ] = None,
    min_version: MinVersion = 0,
    fresh: Fresh = False,
    threads: Threads = None,
    as_json: Json = False,
    *,
    reading: Reading,
) -> None:
    """Count triangles, cliques, butterflies or graphlets."""
    from gss_stream.cli.sources import open_graph
    from gss_stream.counting.options import CountOptions
    from gss_stream.options import checked

    options = given(triangles=triangles, cliques=cliques, graphlets=graphlets, butterflies=butterflies)
    options |= given(per_vertex=per_vertex, list=listing, limit=limit, timeout=timeout)
    options |= given(approximate=approximate, seed=seed, samples=samples, confidence=confidence)
    checked(CountOptions, options)
    with open_graph(source, reading, threads) as opened, progress("counting"):
        result = opened.count(min_version=min_version, fresh=fresh, **options)
    if as_json:
        return print_json(result.as_json())
    _print_count(result, "triangles" if triangles else "butterflies" if butterflies else f"{cliques}-cliques")


def _print_count(result: CountResult, subject: str) -> None:
    """Long answers are TSV on standard output, so their summary goes to standard error."""
    console = out if result.cliques is None and result.per_vertex is None else err
    for clique in result.cliques or ():
        print(*clique, sep="\t")
    if result.per_vertex is not None:
        print("vertex", *(result.counts or [subject]), sep="\t")
        for vertex, share in result.per_vertex.items():
            print(vertex, *(share.values() if result.counts else [share]), sep="\t")
    console.print(f"version {result.version:,}, {result.seconds:.3f} s", style="bold")
    if result.counts or result.count is not None:
        console.print(_table(result, subject))
    if not result.complete:
        console.print("incomplete: stopped at " + ("the timeout" if result.cliques is None else "a limit or timeout"))


def _table(result: CountResult, subject: str) -> Table:
    intervals = result.intervals or ({subject: result.interval} if result.interval else {})
    titles = ["count" if result.complete else "at least"]
    if result.confidence:
        titles = ["estimate", f"{100 * result.confidence:g}% interval"]
    table = Table("", *(Column(title, justify="right", overflow="fold") for title in titles), box=None)
    for name, value in (result.counts or {subject: result.count or 0}).items():
        table.add_row(name, f"{value:,}", *(["{:,} to {:,}".format(*intervals[name])] if intervals else []))
    return table
