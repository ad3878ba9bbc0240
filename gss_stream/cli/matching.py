"""The match command."""

import sys
from contextlib import ExitStack
from typing import Annotated, Any

from typer import Option

from gss_stream.cli.arguments import (
    DirectedQuery,
    ForQueries,
    Json,
    MatchesOut,
    Queries,
    ReadingFlags,
    Source,
    Threads,
)
from gss_stream.cli.flags import Flags, with_flags
from gss_stream.cli.output import as_pairs, counted, edges_text, out, print_json, print_significance, progress
from gss_stream.errors import InputError
from gss_stream.matching.exact.options import MatchOptions
from gss_stream.results import MatchResult, MatchStream
from gss_stream.results.exact_matches import gathered


@with_flags
def match(
    source: Source,
    queries: Queries,
    *,
    options: Annotated[MatchOptions, Flags(MatchOptions, metavars={"missing": "K"})],
    stream: Annotated[
        bool, Option("--stream", help="With --json, print a line for each match as it is found.")
    ] = False,
    directed_query: DirectedQuery = False,
    out_file: MatchesOut = None,
    threads: Threads = None,
    as_json: Json = False,
    for_queries: ForQueries = False,
    reading: ReadingFlags,
) -> None:
    """Find every exact match of each query: by default not induced, and one for each occurrence."""
    if options.count and (stream or out_file):
        raise InputError("--count and --support list no matches, so there is nothing for --stream or --out")
    with ExitStack() as held:
        from gss_stream.cli.saving import Found
        from gss_stream.cli.sources import fitted, open_graph, read_all_queries

        found = Found(out_file)
        patterns, reading = read_all_queries(queries, source, reading, for_queries, directed_query)
        opened = held.enter_context(open_graph(source, reading, threads))
        for pattern in [fitted(pattern, opened) for pattern in patterns]:
            if options.count or (as_json and not stream):
                with progress(f"matching {pattern.name}") as report:
                    matches = MatchStream(opened.ask("match", pattern, options, report), pattern.edges)
                    result = gathered(matches, options.count)
                found.add(result.matches or (), pattern)
            else:
                matches = MatchStream(opened.ask("match", pattern, options), pattern.edges)
                result = _print_each(matches, pattern, as_json, found)
            if as_json:
                print_json(result.as_json())
            else:
                _print_summary(result, options)
        found.write(opened)


def _print_each(matches: MatchStream, pattern: Any, as_json: bool, found: Any) -> MatchResult:
    from gss_stream.formats.queries.json_form import graph_as_json

    query = graph_as_json(pattern)
    for each in matches:
        found.add([each], pattern)
        missing = each.missing_edges
        if as_json:
            lacks = {} if missing is None else {"missing_edges": missing}
            print_json({"query": pattern.name, "mapping": each.mapping} | lacks)
        else:
            sys.stdout.write(
                as_pairs(each.mapping) + (f", missing {edges_text(missing, query)}\n" if missing else "\n")
            )
    return matches.result


def _print_summary(result: MatchResult, options: MatchOptions) -> None:
    amount = counted(result.count, _what_is_counted(options))
    if not result.complete:
        cause = "--limit" if result.count == options.limit else "a timeout, or by the service's cap"
        amount = f"at least {amount} (stopped by {cause})"
    if result.support is not None:
        amount += f", support {result.support:,}"
    if result.note:
        amount += f", since {result.note}"
    out.print(f"{result.query}: {amount}; version {result.version:,}, {result.seconds:.3f} s", style="bold")
    print_significance(result.p_value, result.null_scores)


def _what_is_counted(options: MatchOptions) -> str:
    if options.homomorphisms:
        noun = "homomorphism"
    elif options.all_mappings:
        noun = "mapping"
    else:
        noun = "occurrence"
    return f"induced {noun}" if options.induced else noun
