"""The mine and roles commands."""

import json
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from rich.table import Column, Table
from typer import Option

from gss_stream.cli.arguments import Fresh, Json, MinVersion, Source, Threads, given
from gss_stream.cli.output import as_pairs, err, note, out, print_json, progress
from gss_stream.cli.reading import reads_files
from gss_stream.errors import InputError
from gss_stream.formats.options import Reading
from gss_stream.results.inline import as_inline
from gss_stream.results.mining import MineProgress, MineResult, OnProgress

IgnoreEdgeTypes = Annotated[bool, Option("--ignore-edge-types", help="Treat all edges alike.")]
IgnoreVertexTypes = Annotated[bool, Option("--ignore-vertex-types", help="Treat all vertices alike.")]
_ROWS_SHOWN, _IDS_SHOWN = 100, 5
_FIRST_LOG_SECONDS, _LOG_SECONDS = 1, 5


@reads_files
def mine(
    source: Source,
    support: Annotated[int | None, Option(help="The least minimum-image support.")] = None,
    top: Annotated[int | None, Option(help="The most frequent patterns. Needs no --support.")] = None,
    method: Annotated[
        str | None, Option(metavar="complete|symmetry", help="Every pattern, or a quick look.", show_default="complete")
    ] = None,
    min_edges: Annotated[int | None, Option(help="Skip smaller patterns.", show_default="1")] = None,
    max_edges: Annotated[
        int | None, Option(help="Grow patterns no further.", show_default="none; 12 for symmetry")
    ] = None,
    maximal: Annotated[bool, Option("--maximal", help="Only patterns with no frequent extension.")] = False,
    ignore_edge_types: IgnoreEdgeTypes = False,
    ignore_vertex_types: IgnoreVertexTypes = False,
    timeout: Annotated[float | None, Option(help="After this many seconds, return what there is.")] = None,
    memory: Annotated[
        int | None, Option(metavar="MB", help="At this much memory, return what there is.", show_default="1024")
    ] = None,
    out_folder: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Write each pattern there, as a query.")
    ] = None,
    min_version: MinVersion = 0,
    fresh: Fresh = False,
    threads: Threads = None,
    as_json: Json = False,
    *,
    reading: Reading,
) -> None:
    """Find the connected patterns that recur. Ctrl-C ends the run with what it has."""
    from gss_stream.cli.sources import is_url, open_graph
    from gss_stream.mining.options import MineOptions
    from gss_stream.options import checked

    options = given(support=support, top=top, method=method, min_edges=min_edges, max_edges=max_edges, maximal=maximal)
    options |= given(
        ignore_edge_types=ignore_edge_types, ignore_vertex_types=ignore_vertex_types, timeout=timeout, memory=memory
    )
    checked(MineOptions, options)
    if out_folder:
        out_folder.mkdir(parents=True, exist_ok=True)
        if any(out_folder.glob("pattern-*.json")):
            raise InputError(f"{out_folder} already holds patterns; name another directory")
    with open_graph(source, reading, threads) as opened, _reporting(stoppable=not is_url(source)) as on_progress:
        result = opened.mine(min_version=min_version, fresh=fresh, progress=on_progress, **options)
    if out_folder:
        _write_patterns(result, out_folder)
    print_json(result.as_json()) if as_json else _print_patterns(result)
    for text in result.notes:
        note(text)


@contextmanager
def _reporting(stoppable: bool) -> Iterator[OnProgress]:
    """A terminal gets a live line, and a log gets one now and then. A second Ctrl-C ends the command at once."""
    interrupted, log_at = False, time.monotonic() + _FIRST_LOG_SECONDS

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    def report(now: MineProgress) -> bool:
        nonlocal log_at
        text = "support {support:,}, {edges} edges: {checked:,} of {candidates:,} candidates; {found:,} found"
        text = text.format(**vars(now))
        line.update(text)
        if not err.is_terminal and time.monotonic() > log_at:
            log_at = time.monotonic() + _LOG_SECONDS
            note(text)
        return interrupted

    before = signal.signal(signal.SIGINT, interrupt if stoppable else signal.default_int_handler)
    try:
        with err.status("mining") as line:
            yield report
    finally:
        signal.signal(signal.SIGINT, before)


def _write_patterns(result: MineResult, folder: Path) -> None:
    for number, pattern in enumerate(result.patterns, 1):
        name = f"pattern-{number:0{len(str(len(result.patterns)))}}"
        (folder / f"{name}.json").write_text(json.dumps({"name": name} | pattern.as_json()) + "\n")


def _print_patterns(result: MineResult) -> None:
    amount = (
        f"{len(result.patterns):,} pattern{'s' * (len(result.patterns) != 1)}{', not complete' * (not result.complete)}"
    )
    out.print(f"{amount}; version {result.version:,}, {result.seconds:.2f} s", style="bold")
    rows = [
        (f"{each.support:,}", str(len(each.edges)), as_inline(each.vertices, each.edges), as_pairs(each.example))
        for each in result.patterns[:_ROWS_SHOWN]
    ]
    _print_table(("support", "edges", "pattern", "example"), rows, len(result.patterns))


def _print_table(titles: tuple[str, ...], rows: list[Any], total: int) -> None:
    table = Table(*(Column(title, overflow="fold") for title in titles), box=None)
    for row in rows:
        table.add_row(*row)
    if rows:
        out.print(table, soft_wrap=False)
    if total > len(rows):
        out.print(f"and {total - len(rows):,} more (see --json)")


@reads_files
def roles(
    source: Source,
    min_size: Annotated[int | None, Option(help="Leave out classes with fewer vertices.", show_default="2")] = None,
    top: Annotated[int | None, Option(help="Only the largest classes.")] = None,
    ignore_edge_types: IgnoreEdgeTypes = False,
    ignore_vertex_types: IgnoreVertexTypes = False,
    min_version: MinVersion = 0,
    fresh: Fresh = False,
    as_json: Json = False,
    *,
    reading: Reading,
) -> None:
    """List the classes of vertices that have the same type, degree and kinds of neighbour."""
    from gss_stream.cli.sources import open_graph

    options = given(
        min_size=min_size, top=top, ignore_edge_types=ignore_edge_types, ignore_vertex_types=ignore_vertex_types
    )
    with open_graph(source, reading, None) as opened, progress("comparing signatures"):
        result = opened.roles(min_version=min_version, fresh=fresh, **options)
    if as_json:
        return print_json(result.as_json())
    out.print(f"{len(result.roles):,} classes; version {result.version:,}", style="bold")
    rows = [
        (
            f"{role.size:,}",
            role.type or "",
            str(role.degree),
            ", ".join(map(_described, role.neighbours)),
            " ".join(role.vertices[:_IDS_SHOWN]) + " …" * (role.size > _IDS_SHOWN),
        )
        for role in result.roles[:_ROWS_SHOWN]
    ]
    _print_table(("size", "type", "degree", "neighbours", "vertices"), rows, len(result.roles))


def _described(some: Any) -> str:
    words = some.count, some.type, f"of degree {some.degree}", some.edge_type and f"by {some.edge_type}"
    return " ".join(map(str, filter(None, words)))
