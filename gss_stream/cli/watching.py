"""The watch command."""

import signal
from contextlib import suppress
from typing import Annotated, Any

from typer import Argument, Option

from gss_stream.cli.arguments import (
    DirectedQuery,
    Json,
    ReadingFlags,
    Stored,
)
from gss_stream.cli.flags import Flags, with_flags
from gss_stream.cli.output import as_pairs, note, out, print_json
from gss_stream.errors import InputError
from gss_stream.exact.match_options import WatchOptions
from gss_stream.results.inline import as_inline


@with_flags
def watch(
    source: Stored,
    query: Annotated[
        str | None, Argument(metavar="[QUERY]", help="A graph file, a name or edges, as for match.")
    ] = None,
    name: Annotated[str | None, Option(help="A watch with a name lasts. Give the name alone to read it again.")] = None,
    *,
    options: Annotated[WatchOptions, Flags(WatchOptions)],
    directed_query: DirectedQuery = False,
    after: Annotated[int, Option(min=0, help="The number of the last notice that you have read.")] = 0,
    follow: Annotated[bool, Option(help="On a service, wait for further notices until Ctrl-C.")] = True,
    remove: Annotated[bool, Option("--remove", help="Remove the watch --name.")] = False,
    as_json: Json = False,
    reading: ReadingFlags,
) -> None:
    """Be told of each match that appears or vanishes. With neither QUERY nor --name, list the watches."""
    from gss_stream.cli.sources import fitted, is_url, open_store, read_one_query

    if remove and (query or not name):
        raise InputError("--remove takes --name and no query")
    pattern = read_one_query(query, reading, directed_query) if query else None
    follow = follow and is_url(source)
    if query and not name and (after or not follow):
        raise InputError("give --name: a watch without one lasts only while this command follows it on a service")
    with open_store(source) as opened:
        if remove and name:
            return opened.remove_watch(name)
        if not (query or name):
            return _print_watches(opened.watches(), as_json)
        passing = follow and not name
        if pattern:
            made = opened.add_watch(name, fitted(pattern, opened), options)
            name = made.name
            note(
                f"{name} watches {query} from version {made.since:,}"
                + (" until Ctrl-C; --name makes it last" * passing)
            )
        assert name
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            with suppress(KeyboardInterrupt):
                for notice in opened.notices(name, after, follow):
                    print_json(notice.as_json()) if as_json else _print_notice(notice)
        finally:
            if passing:
                opened.remove_watch(name)


def _print_notice(notice: Any) -> None:
    what = notice.reason or as_pairs(notice.mapping)
    print(f"{notice.number}. version {notice.version:,}: {notice.kind} {what}", flush=True)


def _as_text(query: Any) -> str:
    if query.get("directed"):
        return as_inline(query["vertices"], query.get("undirected_edges", ()), query["edges"])
    return as_inline(query["vertices"], query["edges"])


def _print_watches(watches: list[Any], as_json: bool) -> None:
    for each in watches:
        if as_json:
            print_json(each.as_json())
        else:
            modes = [" --" + mode.replace("_", "-") for mode in WatchOptions.model_fields if getattr(each, mode)]
            edges = _as_text(each.query) + "".join(modes)
            state = f"{each.last_notice:,} notices, {each.overflows:,} overflows, at version {each.version:,}"
            out.print(f"{each.name}: {edges}; {state}")
    if not (watches or as_json):
        note("no watches")
