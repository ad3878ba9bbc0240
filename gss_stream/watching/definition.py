"""A watch's query and options, as they are checked and stored."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from gss_stream import limits
from gss_stream.cypher.parse.analysis import checked_parameters, positions_in
from gss_stream.cypher.parse.syntax import CypherError
from gss_stream.cypher.plan.time_bounds import Span
from gss_stream.errors import NEEDS_PROPERTY_MODEL, InputError
from gss_stream.formats.queries.edges import for_model
from gss_stream.formats.queries.json_form import graph_as_json
from gss_stream.formats.queries.known_case import NEEDS_PROPERTIES, KnownCase
from gss_stream.graph.builder import Graph, snapshot_of
from gss_stream.graph.traversal import components
from gss_stream.settings import Settings
from gss_stream.store.records import StoredWatch
from gss_stream.watching.cypher_text import CypherText
from gss_stream.watching.kinds.standing_cypher import StandingCypher
from gss_stream.watching.options import WatchOptions


def is_cypher(query: Mapping[str, Any]) -> bool:
    """Whether a stored query is Cypher."""
    return "query" in query


def reads_edges(watch: StoredWatch) -> bool:
    """Whether it needs the edges themselves, and not only the skeleton."""
    return is_cypher(watch.query) or bool(watch.options.get("alike"))


def check_name(name: str | None) -> None:
    if name is not None and not re.fullmatch(r"\w[\w.:-]{0,99}", name, re.ASCII):
        raise InputError("a watch's name must be 1 to 100 letters, digits and the marks _ . : -")


def defined(
    query: Graph | CypherText, options: WatchOptions, settings: Settings
) -> tuple[dict[str, Any], WatchOptions]:
    """The query in its stored form, and the options with their defaults settled."""
    is_property = settings.model == "property"
    if isinstance(query, CypherText):
        cypher = StandingCypher(*query)
        _check_cypher(cypher, options, settings)
        fields = {"query": query.query, "params": checked_parameters(query.params)}
        options = options.model_copy(update={"key": options.key and _key_columns(options.key, cypher.columns)})
    else:
        if isinstance(query, KnownCase):
            if not is_property:
                raise InputError(NEEDS_PROPERTIES)
            options = options.model_copy(update={"alike": query.compared_names(options.alike or ())})
        fields = _of_pattern(for_model(query, lambda: is_property), options)
    per_event = is_property or is_cypher(fields) if options.per_event is None else options.per_event
    return fields, options.model_copy(update={"per_event": per_event, "replace": False})


def span_of(query: Mapping[str, Any]) -> Span | None:
    """The longest time between two edges that the conditions of a stored query speak of."""
    return StandingCypher(query["query"], query["params"]).widest_span() if is_cypher(query) else None


def holds_rows(query: Mapping[str, Any]) -> bool:
    return is_cypher(query) and StandingCypher(query["query"], query["params"]).holds_rows


def notes_on(span: Span | None, window: float | None) -> tuple[str, ...]:
    """Warns of a span that the window cuts short. An edge has gone when one comes a whole window after it."""
    if span is None or window is None or span.seconds < window:
        return ()
    cause = f"the store's window keeps an edge for only {window:,.15g} s"
    if span.is_wait:
        return (f"the query waits until an edge is {span.seconds:,.15g} s old, and {cause}, so none will be",)
    if span.is_least:
        return (f"the query needs edges {span.seconds:,.15g} s apart, and {cause}, so it will find no match",)
    if span.is_strict and span.seconds == window:
        return ()
    return (
        f"the query takes edges up to {span.seconds:,.15g} s apart, and {cause}, "
        "so it will miss every match that takes the whole window or longer",
    )


def _check_cypher(cypher: StandingCypher, options: WatchOptions, settings: Settings) -> None:
    if options.modes or options.similarity:
        misplaced = options.modes[0] if options.modes else options.similarity
        raise InputError(f"{misplaced} is for a pattern, not for a Cypher query")
    if (arrow := cypher.query.mentions.first_arrow) is not None and settings.model != "property":
        with positions_in(cypher.text):
            raise CypherError(NEEDS_PROPERTY_MODEL, arrow)
    if (cypher.reads_clock or options.hold) and not settings.has_clock:
        needy = "now()" if cypher.reads_clock else "hold"
        raise InputError(f"{needy} needs a clock, which only a store with a window or --model property has")


def _key_columns(key: Sequence[str], columns: Sequence[str]) -> list[str]:
    """Names with commas between them are several, unless a column has just that name."""
    names = [name.strip() for each in key for name in ([each] if each in columns else each.split(","))]
    for name in names:
        if name not in columns:
            listed = ", ".join(repr(column[:60]) for column in columns[:20])
            raise InputError(f"the key {name[:60]!r} is not among the query's columns, which are {listed}")
    return list(dict.fromkeys(names))


def _of_pattern(query: Graph, options: WatchOptions) -> dict[str, Any]:
    if options.has_cases:
        raise InputError(f"{'key' if options.key else 'hold'} is for a Cypher query, not for a pattern")
    if not 0 < query.vertex_count <= limits.WATCH_VERTICES:
        raise InputError(f"a watch's query must have 1 to {limits.WATCH_VERTICES} vertices, not {query.vertex_count:,}")
    if options.min_overlap and (query.vertex_count < 2 or components(snapshot_of(query).adjacency).any()):
        raise InputError("min_overlap needs a query that is connected and has an edge; watch each of its parts alone")
    if options.alike and components(snapshot_of(query).adjacency).any():
        raise InputError("a watch with alike needs a case that is connected; watch each of its parts alone")
    fields = graph_as_json(query)
    del fields["name"]
    return fields
