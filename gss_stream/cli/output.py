"""What people see: results on standard output, progress and notes on standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.table import Table

from gss_stream.engine.clock import short_time
from gss_stream.results import SearchResult

# Ids are data: never markup, and never wrapped into something that cannot be copied.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)
_PAIRS_SHOWN = 12
_SILENT_SECONDS = 2


def print_json(value: Mapping[str, Any]) -> None:
    print(json.dumps(value), flush=True)


def as_pairs(mapping: Mapping[str, str]) -> str:
    return " ".join(f"{query}={graph}" for query, graph in mapping.items())


def edges_text(edges: Iterable[tuple[str, str]], query: Mapping[str, Any], are_its_own: bool = True) -> str:
    """Shows edges with the arrows that the query has. It is given as JSON."""
    without_arrow = {frozenset(edge[:2]) for edge in query.get("undirected_edges", ()) if are_its_own}
    marks = [(u, "->" if query.get("directed") and {u, v} not in without_arrow else "-", v) for u, v in edges]
    return printable(" ".join(map("".join, marks)))


def counted(number: int, noun: str) -> str:
    """Returns text such as "1 row" or "2,000 rows"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def note(text: str) -> None:
    err.print(text)


def note_all(texts: Iterable[str]) -> None:
    for text in texts:
        note(text)


@contextmanager
def progress(doing: str) -> Iterator[Callable[[float], None]]:
    """Shows a spinner, which becomes a bar once it is told a share. A log gets a line for each tenth of long work."""
    if not sys.stderr.isatty():
        yield _logged_progress(doing)
        return
    from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn(doing, markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=err, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(doing, total=None)
        yield lambda share: bar.update(task, total=1.0, completed=share)


def _logged_progress(doing: str) -> Callable[[float], None]:
    started = time.monotonic()
    tenths = 0

    def report(share: float) -> None:
        nonlocal tenths
        if time.monotonic() - started > _SILENT_SECONDS and int(10 * share) > tenths:
            tenths = int(10 * share)
            note(f"{doing}: {share:.0%}")

    return report


def print_fields(fields: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        return print_json(fields)
    shown = {name.replace("_", " "): value for name, value in fields.items() if value is not None}
    width = max(map(len, shown), default=0)
    for name, value in shown.items():
        out.print(f"{name:<{width}}  {_field_text(value)}")


def _field_text(value: Any) -> str:
    if type(value) is int:  # and not a bool
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.1f}"
    if isinstance(value, list):
        return printable(", ".join(map(str, value)))
    return str(value)


def print_search(result: SearchResult, as_json: bool = False) -> None:
    if as_json:
        return print_json(result.as_json())
    facts = [f"version {result.version:,}"]
    if result.stale_labels:
        facts.append(f"up to {result.stale_labels:,} stale labels")
    if result.sampled_labels:
        facts.append("sampled labels")
    if result.proven_best and result.matches and not (result.matches[0].exact and result.case is None):
        facts.append("proven best")
    out.print(f"{result.query}: {', '.join(facts)}, {result.seconds:.3f} s", style="bold")
    print_significance(result.p_value, result.null_scores)
    if not result.matches:
        return out.print("no match")
    if result.case:
        return _print_places(result)
    table = Table("", "exact", "edge overlap", "similarity", "vertices", "missing", "extra", box=None)
    for rank, match in enumerate(result.matches, 1):
        scores = "yes" if match.exact else "no", f"{match.edge_overlap:.3f}", f"{match.similarity:.3f}"
        counts = len(match.mapping), len(match.missing_edges), len(match.extra_edges)
        table.add_row(str(rank), *scores, *map(str, counts))
    out.print(table)
    for rank, match in enumerate(result.matches, 1):
        pairs = [f"{query}={graph}" for query, graph in match.mapping.items()]
        more = f" and {len(pairs) - _PAIRS_SHOWN} more (see --json)" if len(pairs) > _PAIRS_SHOWN else ""
        out.print(f" {rank}: {' '.join(pairs[:_PAIRS_SHOWN])}{more}")


def _print_places(result: SearchResult) -> None:
    """Shows each place's edges beside those of the case."""
    for rank, match in enumerate(result.matches, 1):
        out.print(f"{rank}. likeness {match.likeness:.3f}, shift {match.shift:,.15g} s")
        pairs = [
            (_edge_text(own), _edge_text(found) if found else "none") for own, found in zip(result.case, match.edges)
        ]
        width = max(len(own) for own, _ in pairs)
        for own, found in pairs:
            out.print(f"   {own:<{width}}  |  {found}")


def _edge_text(edge: Mapping[str, Any]) -> str:
    time = "" if edge["ts"] is None else f" ts={short_time(edge['ts'])}"
    properties = "".join(f" {name}={as_cell(value)[:40]}" for name, value in edge["props"].items())
    return printable(f"{edge['u']}->{edge['v']}{time}{properties}")


def print_significance(p_value: float | None, null_scores: tuple[float, ...]) -> None:
    if p_value is not None:
        ordered = [f"{each:,}" if isinstance(each, int) else f"{each:.3f}" for each in sorted(null_scores)]
        spread = f"from {ordered[0]} to {ordered[-1]}, with a median of {ordered[len(ordered) // 2]}"
        out.print(f"p-value {p_value:.3g}; {counted(len(ordered), 'shuffle')} gave {spread}")


def as_cell(value: Any) -> str:
    return printable(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def printable(text: str) -> str:
    """Escapes control characters, so that data cannot move the cursor or colour the terminal."""
    if text.isprintable():
        return text
    return "".join(mark if mark.isprintable() else ascii(mark)[1:-1] for mark in text)
