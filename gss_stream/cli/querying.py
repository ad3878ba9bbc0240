"""Commands that ask a question: search."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gss_stream.cli.arguments import Depth, Json, Size, Source, Threads, given
from gss_stream.cli.output import print_search, progress
from gss_stream.errors import InputError

_PAPER = "The paper's method"
_SERVICE = "On a service"


def search(
    source: Source,
    queries: Annotated[list[Path], Argument(metavar="QUERY...", help="Graph files, or JSON Lines with one a line.")],
    method: Annotated[str | None, Option(metavar="best|paper", show_default="best")] = None,
    top: Annotated[int | None, Option(help="How many different places.", show_default="1")] = None,
    timeout: Annotated[float | None, Option(help="Seconds for each query.", show_default="2")] = None,
    k: Annotated[int | None, Option("--k", help="Nearest labels for each query vertex.", show_default="10")] = None,
    alpha: Annotated[float | None, Option(help="Seed exponent.", show_default="0.3", rich_help_panel=_PAPER)] = None,
    h1: Annotated[float | None, Option(help="Growth threshold.", show_default="0.4", rich_help_panel=_PAPER)] = None,
    h2: Annotated[
        float | None, Option(help="Completion threshold.", show_default="0.95", rich_help_panel=_PAPER)
    ] = None,
    min_version: Annotated[int, Option(min=0, help="Wait for this version.", rich_help_panel=_SERVICE)] = 0,
    fresh: Annotated[bool, Option("--fresh", help="Wait for current labels.", rich_help_panel=_SERVICE)] = False,
    depth: Depth = None,
    size: Size = None,
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Find the induced subgraphs that are most like each query."""
    from gss_stream.cli.sources import open_source
    from gss_stream.formats.read import read_graphs
    from gss_stream.similar.options import SearchOptions, checked

    options = given(method=method, top=top, timeout=timeout, k=k, alpha=alpha, h1=h1, h2=h2)
    checked(SearchOptions, options)
    patterns = [pattern for path in queries for pattern in read_graphs(path)]
    for pattern in patterns:
        if not pattern.vertex_count:
            raise InputError(f"the query {pattern.name} has no vertices")
    with open_source(source, given(depth=depth, size=size), threads) as opened:
        for pattern in patterns:
            with progress(f"searching for {pattern.name}"):
                result = opened.search(pattern, min_version=min_version, fresh=fresh, **options)
            print_search(result, as_json)
