"""The watch command."""

import signal
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

from typer import Argument, Option

from gss_stream.cli.arguments import DirectedQuery, Json, Parameters, ReadingFlags, Stored, parameters_of
from gss_stream.cli.flags import Flags, flag_of, with_flags
from gss_stream.cli.output import as_cell, as_pairs, edges_text, note, note_all, out, print_json, printable, progress
from gss_stream.cypher.options import QueryOptions
from gss_stream.engine.clock import short_time
from gss_stream.errors import InputError
from gss_stream.results.inline import as_inline
from gss_stream.watching.options import WatchOptions
from gss_stream.watching.rule_file import as_rule

WATCH_METAVARS = {
    "missing": "K",
    "min_overlap": "X",
    "alike": "PROPERTY",
    "min_likeness": "X",
    "webhook": "URL",
    "key": "COLUMN",
}


@with_flags
def watch(
    source: Stored,
    query: Annotated[
        str | None,
        Argument(
            metavar="[QUERY]", help="A graph file, a name or edges, as for match; or Cypher, as text or in a file."
        ),
    ] = None,
    name: Annotated[str | None, Option(help="A watch with a name lasts. Give the name alone to read it again.")] = None,
    param: Parameters = None,
    *,
    options: Annotated[WatchOptions, Flags(WatchOptions, metavars=WATCH_METAVARS)],
    directed_query: DirectedQuery = False,
    after: Annotated[int, Option(min=0, help="The number of the last notice that you have read.")] = 0,
    follow: Annotated[bool, Option(help="On a service, wait for further notices until Ctrl-C.")] = True,
    remove: Annotated[bool, Option("--remove", help="Remove the watch --name.")] = False,
    as_json: Json = False,
    reading: ReadingFlags,
) -> None:
    """Be told of each match that appears or vanishes. With neither QUERY nor --name, list the watches."""
    from gss_stream.cli.sources import fitted, is_url, open_store, read_one_case, read_one_query

    if remove and (query or not name):
        raise InputError("--remove takes --name and no query")
    if not query and options != WatchOptions():
        note("without a QUERY no watch is made, so its options are not used")
    rule = as_rule(query, parameters_of(param or []), directed_query or None)
    cypher, options = (rule.text, rule.completing(options)) if rule else (None, options)
    pattern = None
    if query and not cypher:
        pattern = read_one_case(query, reading) if options.alike else read_one_query(query, reading, directed_query)
    follow = follow and is_url(source)
    if query and not name and (after or not follow):
        raise InputError("give --name: a watch without one lasts only while this command follows it on a service")
    with open_store(source) as opened:
        if remove and name:
            return opened.remove_watch(name)
        if not (query or name):
            return _print_watches(opened.watches(), as_json)
        is_temporary = follow and not name
        standing = fitted(pattern, opened) if pattern else cypher
        if standing:
            with progress("starting the watch"):
                made = opened.add_watch(name, standing, options)
            name = made.name
            lifetime = " until Ctrl-C; --name makes it last" if is_temporary else ""
            since = made.version if options.replace else made.since
            note(f"{name} watches {'the query' if cypher else query} from version {since:,}{lifetime}")
            note_all(f"warning: {warning}" for warning in made.notes)
        if cypher and opened.status().edges:  # An empty graph lacks every name.
            note_all(opened.ask("query", (cypher.query, cypher.params), QueryOptions(explain=True)).notes)
        assert name
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            with suppress(KeyboardInterrupt):
                printed = _print_notices(opened, name, after, follow, as_json)
                if not (printed or query or after or as_json):
                    note("no notices yet; a watch tells of changes, and gss match or gss query of what is there")
        finally:
            if is_temporary:
                opened.remove_watch(name)


def _print_notices(opened: Any, name: str, after: int, follow: bool, as_json: bool) -> int:
    """Prints the notices of a watch, and returns how many there were."""
    query: Mapping[str, Any] = next((each.query for each in opened.watches() if each.name == name), {})
    printed = 0
    for notice in opened.notices(name, after, follow):
        printed += 1
        if as_json:
            print_json(notice.as_json())
        else:
            _print_notice(notice, query)
    return printed


def _print_notice(notice: Any, query: Mapping[str, Any]) -> None:
    if notice.row is not None:
        what = " ".join(f"{printable(name)}={as_cell(value)}" for name, value in notice.as_json()["row"].items())
    elif notice.appeared is not None:
        what = f"{notice.appeared:,} appeared, {notice.vanished:,} vanished"
    else:
        what = printable(notice.reason or as_pairs(notice.mapping))
    if notice.likeness is not None:
        what += f"; likeness {notice.likeness:.3f}"
    if notice.edge_overlap is not None:
        what += f"; edge overlap {notice.edge_overlap:.2f}"
    if notice.missing_edges is not None:
        for title, edges in ("missing", notice.missing_edges), ("extra", notice.extra_edges):
            if edges:
                what += f", {title} {edges_text(edges, query, title == 'missing')}"
    if notice.time is not None:
        cause = "" if notice.cause == "event" else f", cause {notice.cause}"
        what += f"; at {short_time(notice.time)}{cause}"
    print(f"{notice.number}. version {notice.version:,}: {notice.kind} {what}", flush=True)


def _as_text(query: Any) -> str:
    if "query" in query:
        lines = (line for line in query["query"].splitlines() if not line.lstrip().startswith("//"))
        return printable(" ".join(" ".join(lines).split()))
    if query.get("directed"):
        arrows = [[edge["u"], edge["v"]] if isinstance(edge, dict) else edge for edge in query["edges"]]
        return as_inline(query["vertices"], query.get("undirected_edges", ()), arrows)
    return as_inline(query["vertices"], query["edges"])


def _flags_text(watch: Any) -> str:
    """Returns the flags with which the watch was made, each after a space."""
    text = ""
    for name in WatchOptions.model_fields:
        value = getattr(watch, name, None)
        if value is True:
            text += f" {flag_of(name)}"
        elif isinstance(value, tuple):
            text += "".join(f" {flag_of(name)} {printable(each)}" for each in value)
        elif value or (name in ("hold", "missing") and value is not None):
            text += f" {flag_of(name)} {value}"
    return text


def _print_watches(watches: list[Any], as_json: bool) -> None:
    for each in watches:
        if as_json:
            print_json(each.as_json())
        else:
            state = f"{each.last_notice:,} notices, {each.overflows:,} overflows, at version {each.version:,}"
            out.print("; ".join([f"{each.name}: {_as_text(each.query)}{_flags_text(each)}", state, *each.notes]))
    if not (watches or as_json):
        note("no watches")
