"""Answering a Cypher query."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from gss_stream import limits
from gss_stream.api.context import Context, ServiceContext
from gss_stream.api.question import Caller, Fields, Question, compact_json, json_body
from gss_stream.api.request_fields import CYPHER_FIELDS, options_in, schemas_of_options
from gss_stream.cypher.options import QueryOptions
from gss_stream.cypher.parse.analysis import checked_parameters
from gss_stream.cypher.run.execution import execute
from gss_stream.engine.clock import shown_time
from gss_stream.errors import TooLargeError
from gss_stream.kernels.cancel import Cancel
from gss_stream.results import QueryResult
from gss_stream.results.query_rows import json_value

_ROWS_PER_PIECE = 1000
_TextAndParameters = tuple[Any, Any]  # as they were given: `execute` checks them


class CypherQuery(Question):
    """Answers a query in openCypher, without its writes. `params` gives each `$name` its value.

    >>> index = Index.build([], model="property")
    >>> _ = index.apply({"op": "add_edge", "u": "a", "v": "b", "props": {"amount": 90}})
    >>> index.query("MATCH (x)-[p]->(y) WHERE p.amount > $least RETURN x.id, y.id", {"least": 50}).rows
    [['a', 'b']]
    """

    options = QueryOptions
    result = QueryResult
    kernels = ("cypher",)

    def call(
        self, caller: Caller, text: str, params: Mapping[str, Any] | None = None, *, options: QueryOptions
    ) -> QueryResult:
        return caller.answerer.ask(self.name, (text, params), options)

    def answer(self, context: Context, subject: _TextAndParameters, options: QueryOptions) -> QueryResult:
        text, params = subject
        view = context.view(options)
        reserve = partial(context.reserve, options.memory) if context.reserve else None
        resources = context.resources
        result = execute(
            view.graph,
            text,
            params,
            options,
            context.cancel,
            reserve,
            view.derived,
            threads=resources.threads,
            read_clock=lambda: resources.status().clock,
        )
        if options.at is not None and (window := view.settings.window):
            dropped = resources.status().expired_until
            if dropped is not None and dropped + window > float(options.at):
                note = f"the window has dropped the edges up to the time {shown_time(dropped)}, so rows may be missing"
                return replace(result, notes=[*result.notes, note])
        return result

    def request_schema(self) -> dict[str, Any]:
        properties = CYPHER_FIELDS | schemas_of_options(QueryOptions)
        return {"type": "object", "properties": properties, "required": ["query"]}

    def request_fields(self, subject: _TextAndParameters) -> dict[str, Any]:
        text, params = subject
        return {"query": text, "params": checked_parameters(params)}

    def read_request(self, context: ServiceContext, fields: Fields) -> tuple[_TextAndParameters, QueryOptions]:
        default_memory = min(context.megabytes, limits.CYPHER_MEGABYTES)
        options = options_in(QueryOptions, {"memory": default_memory, **fields}, CYPHER_FIELDS)
        if options.memory > context.megabytes:
            raise TooLargeError(f"this service gives a query {context.megabytes:,} MB, not {options.memory:,}")
        return (fields.get("query"), fields.get("params")), options

    def respond(self, context: ServiceContext, fields: Fields) -> list[bytes]:
        subject, options = self.read_request(context, fields)
        result = self.answer(context, subject, options)
        if len(result.rows) <= _ROWS_PER_PIECE:
            return json_body(result.as_json())
        return _in_pieces(result, context.cancel)


def _in_pieces(result: QueryResult, cancel: Cancel) -> list[bytes]:
    """Makes the JSON from its end, and takes the rows out of the result as it goes, so that none is held twice.

    Other queries get a turn between the pieces.
    """
    rows = result.rows
    other_fields = replace(result, rows=[]).as_json()
    del other_fields["rows"]
    pieces = [b"]}"]
    while rows:
        cancel.check()
        last_rows = rows[-_ROWS_PER_PIECE:]
        del rows[-_ROWS_PER_PIECE:]
        separator = "," if rows else ""
        without_brackets = compact_json(json_value(last_rows))[1:-1]
        pieces.append((separator + without_brackets).encode())
    pieces.append((compact_json(other_fields).removesuffix("}") + ',"rows":[').encode())
    pieces.reverse()
    return pieces
