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

from gss_stream.cli.arguments import Json, ReadingFlags, Source, Threads
from gss_stream.cli.flags import Flags, with_flags
from gss_stream.cli.output import as_pairs, counted, err, note, note_all, out, print_json, progress
from gss_stream.errors import InputError
from gss_stream.matching.mining.options import MineOptions, RoleOptions
from gss_stream.results.frequent_patterns import MineProgress, MineResult, OnProgress, Role
from gss_stream.results.inline import as_inline

_ROWS_SHOWN = 100
_IDS_SHOWN = 5
_FIRST_LOG_SECONDS = 1
_LOG_SECONDS = 5


@with_flags
def mine(
    source: Source,
    *,
    options: Annotated[MineOptions, Flags(MineOptions, metavars={"memory": "MB"})],
    out_folder: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Write each pattern there, as a query.")
    ] = None,
    threads: Threads = None,
    as_json: Json = False,
    reading: ReadingFlags,
) -> None:
    """Find the connected patterns that recur. Ctrl-C ends the run with what it has."""
    from gss_stream.cli.sources import is_url, open_graph

    if out_folder:
        out_folder.mkdir(parents=True, exist_ok=True)
        if any(out_folder.glob("pattern-*.json")):
            raise InputError(f"{out_folder} already holds patterns; name another directory")
    with open_graph(source, reading, threads) as opened, _reporting(stoppable=not is_url(source)) as on_progress:
        result = opened.ask("mine", on_progress, options)
    if out_folder:
        _write_patterns(result, out_folder)
    if as_json:
        print_json(result.as_json())
    else:
        _print_patterns(result)
    note_all(result.notes)


@contextmanager
def _reporting(stoppable: bool) -> Iterator[OnProgress]:
    """A terminal gets a live line, and a log gets one now and then. A second Ctrl-C ends the command at once."""
    interrupted = False
    log_at = time.monotonic() + _FIRST_LOG_SECONDS

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    def report(now: MineProgress) -> bool:
        nonlocal log_at
        checked = f"{now.checked:,} of {now.candidates:,} candidates"
        text = f"support {now.support:,}, {now.edges} edges: {checked}; {now.found:,} found"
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
    digits = len(str(len(result.patterns)))
    for number, pattern in enumerate(result.patterns, 1):
        name = f"pattern-{number:0{digits}}"
        (folder / f"{name}.json").write_text(json.dumps({"name": name} | pattern.as_json()) + "\n")


def _print_patterns(result: MineResult) -> None:
    amount = counted(len(result.patterns), "pattern")
    if not result.complete:
        amount += ", not complete"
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


@with_flags
def roles(
    source: Source, *, options: Annotated[RoleOptions, Flags(RoleOptions)], as_json: Json = False, reading: ReadingFlags
) -> None:
    """List the classes of vertices that have the same type, degree and kinds of neighbour."""
    from gss_stream.cli.sources import open_graph

    with open_graph(source, reading, None) as opened, progress("comparing signatures"):
        result = opened.ask("roles", None, options)
    if as_json:
        return print_json(result.as_json())
    out.print(f"{len(result.roles):,} classes; version {result.version:,}", style="bold")
    rows = [_row_of(role) for role in result.roles[:_ROWS_SHOWN]]
    _print_table(("size", "type", "degree", "neighbours", "vertices"), rows, len(result.roles))


def _row_of(role: Role) -> tuple[str, ...]:
    vertices = " ".join(role.vertices[:_IDS_SHOWN])
    if role.size > _IDS_SHOWN:
        vertices += " …"
    return f"{role.size:,}", role.type or "", str(role.degree), ", ".join(map(_described, role.neighbours)), vertices


def _described(neighbours: Any) -> str:
    """Returns text such as "2 shop of degree 5 by pays"."""
    text = str(neighbours.count)
    if neighbours.type:
        text += f" {neighbours.type}"
    text += f" of degree {neighbours.degree}"
    if neighbours.edge_type:
        text += f" by {neighbours.edge_type}"
    return text
