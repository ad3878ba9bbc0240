"""The match command."""

import sys
from collections.abc import Mapping
from typing import Annotated, Any

from typer import Option

from gss_stream.cli.arguments import (
    AllMappings,
    Fresh,
    Homomorphisms,
    Induced,
    Json,
    MatchesOut,
    MinVersion,
    Queries,
    Source,
    Threads,
    given,
)
from gss_stream.cli.output import as_pairs, out, print_json, progress
from gss_stream.cli.reading import ForQueries, reads_files
from gss_stream.errors import InputError
from gss_stream.formats.options import Reading
from gss_stream.results import MatchResult


@reads_files
def match(
    source: Source,
    queries: Queries,
    induced: Induced = False,
    homomorphisms: Homomorphisms = False,
    all_mappings: AllMappings = False,
    count: Annotated[bool, Option("--count", help="Only count the matches.")] = False,
    support: Annotated[
        bool, Option("--support", help="Give the minimum-image support, as mine does, and the count.")
    ] = False,
    stream: Annotated[
        bool, Option("--stream", help="With --json, print a line for each match as it is found.")
    ] = False,
    limit: Annotated[int | None, Option(help="Stop after this many matches.")] = None,
    timeout: Annotated[float | None, Option(help="Stop each query after this many seconds.")] = None,
    filter_name: Annotated[
        str | None,
        Option(
            "--filter",
            metavar="auto|degree|neighbourhood|gaddi",
            help="All give the same matches.",
            show_default="auto",
        ),
    ] = None,
    out_file: MatchesOut = None,
    min_version: MinVersion = 0,
    fresh: Fresh = False,
    threads: Threads = None,
    as_json: Json = False,
    for_queries: ForQueries = False,
    *,
    reading: Reading,
) -> None:
    """Find every exact match of each query: by default not induced, and one for each occurrence."""
    from gss_stream.cli.saving import Found
    from gss_stream.cli.sources import open_graph, read_all_queries
    from gss_stream.exact.options import MatchOptions
    from gss_stream.options import checked

    count = count or support
    if count and (stream or out_file):
        raise InputError("--count and --support list no matches, so there is nothing for --stream or --out")
    options = given(induced=induced, homomorphisms=homomorphisms, all_mappings=all_mappings, count=count)
    options |= given(support=support, limit=limit, timeout=timeout, filter=filter_name)
    checked(MatchOptions, options)
    found = Found(out_file)
    patterns, reading = read_all_queries(queries, source, reading, for_queries)
    with open_graph(source, reading, threads) as opened:
        for pattern in patterns:
            if count or (as_json and not stream):
                with progress(f"matching {pattern.name}"):
                    result = opened.match(pattern, min_version=min_version, fresh=fresh, **options)
                found.add(result.matches or ())
            else:
                result = _print_each(
                    opened.iter_matches(pattern, min_version=min_version, fresh=fresh, **options),
                    pattern.name,
                    as_json,
                    found,
                )
            print_json(result.as_json()) if as_json else _print_summary(result, options)
        found.write(opened)


def _print_each(matches: Any, name: str, as_json: bool, found: Any) -> MatchResult:
    for each in matches:
        found.add([each])
        if as_json:
            print_json({"query": name, "mapping": each.mapping})
        else:
            sys.stdout.write(as_pairs(each.mapping) + "\n")
    return matches.result


def _print_summary(result: MatchResult, options: Mapping[str, Any]) -> None:
    what = "homomorphism" if options["homomorphisms"] else "mapping" if options["all_mappings"] else "occurrence"
    amount = f"{result.count:,} {'induced ' * options['induced']}{what}{'s' * (result.count != 1)}"
    if not result.complete:
        cause = "--limit" if result.count == options.get("limit") else "a timeout, or by the service's cap"
        amount = f"at least {amount} (stopped by {cause})"
    amount += "" if result.support is None else f", support {result.support:,}"
    because = f", since {result.note}" if result.note else ""
    out.print(f"{result.query}: {amount}{because}; version {result.version:,}, {result.seconds:.3f} s", style="bold")
