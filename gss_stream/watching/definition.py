"""A watch's query and options, as they are checked and stored."""

import re
from collections.abc import Mapping
from typing import Any

from gss_stream import limits
from gss_stream.cypher.parse.analysis import checked_parameters, positions_in
from gss_stream.cypher.parse.syntax import CypherError
from gss_stream.cypher.plan.time_bounds import Span, TimeBounds
from gss_stream.errors import NEEDS_PROPERTY_MODEL, InputError
from gss_stream.formats.queries.edges import for_model
from gss_stream.formats.queries.json_form import graph_as_json
from gss_stream.graph.builder import Graph, snapshot_of
from gss_stream.graph.traversal import components
from gss_stream.watching.cypher_text import CypherText
from gss_stream.watching.kinds.cypher import StandingCypher
from gss_stream.watching.options import WatchOptions


def is_cypher(query: Mapping[str, Any]) -> bool:
    """Whether a stored query is Cypher."""
    return "query" in query


def check_name(name: str | None) -> None:
    if name is not None and not re.fullmatch(r"\w[\w.:-]{0,99}", name, re.ASCII):
        raise InputError("a watch's name must be 1 to 100 letters, digits and the marks _ . : -")


def defined(query: Graph | CypherText, options: WatchOptions, is_property: bool) -> tuple[dict[str, Any], WatchOptions]:
    """The query in its stored form, and the options with their defaults settled."""
    if isinstance(query, CypherText):
        fields = _of_cypher(query, options, is_property)
    else:
        fields = _of_pattern(for_model(query, lambda: is_property), options)
    per_event = is_property or is_cypher(fields) if options.per_event is None else options.per_event
    return fields, options.model_copy(update={"per_event": per_event})


def span_of(query: Mapping[str, Any]) -> Span | None:
    """The longest time between two edges that the conditions of a stored query speak of."""
    if not is_cypher(query):
        return None
    pattern = StandingCypher(query["query"], query["params"]).pattern
    return TimeBounds(pattern.conditions, {link.edge for link in pattern.links}).widest_span()


def notes_on(span: Span | None, window: float | None) -> tuple[str, ...]:
    """Warns of a span that the window cuts short. An edge has gone when one comes a whole window after it."""
    if span is None or window is None or span.seconds < window:
        return ()
    cause = f"the store's window keeps an edge for only {window:,.15g} s"
    if span.is_least:
        return (f"the query needs edges {span.seconds:,.15g} s apart, and {cause}, so it will find no match",)
    if span.is_strict and span.seconds == window:
        return ()
    return (
        f"the query takes edges up to {span.seconds:,.15g} s apart, and {cause}, "
        "so it will miss every match that takes the whole window or longer",
    )


def _of_cypher(text: CypherText, options: WatchOptions, is_property: bool) -> dict[str, Any]:
    if options.modes or options.min_overlap:
        misplaced = options.modes[0] if options.modes else "min_overlap"
        raise InputError(f"{misplaced} is for a pattern, not for a Cypher query")
    arrow = StandingCypher(*text).query.mentions.first_arrow
    if arrow is not None and not is_property:
        with positions_in(text.query):
            raise CypherError(NEEDS_PROPERTY_MODEL, arrow)
    return {"query": text.query, "params": checked_parameters(text.params)}


def _of_pattern(query: Graph, options: WatchOptions) -> dict[str, Any]:
    if not 0 < query.vertex_count <= limits.WATCH_VERTICES:
        raise InputError(f"a watch's query must have 1 to {limits.WATCH_VERTICES} vertices, not {query.vertex_count:,}")
    if options.min_overlap and (query.vertex_count < 2 or components(snapshot_of(query).adjacency).any()):
        raise InputError("min_overlap needs a query that is connected and has an edge; watch each of its parts alone")
    fields = graph_as_json(query)
    del fields["name"]
    return fields
