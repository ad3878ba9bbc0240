"""The fields of a request's body: their JSON schemas, and reading a query and options out of them."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from pydantic import BaseModel, Field

from gss_stream import limits
from gss_stream.api.context import Resources
from gss_stream.errors import InputError, TooLargeError
from gss_stream.events.parsing import check_nesting, parse_json_message
from gss_stream.events.wire import check_id
from gss_stream.formats.queries.edges import for_model
from gss_stream.formats.queries.json_form import EDGE_FIELDS, graph_from_json, is_directed
from gss_stream.formats.queries.pattern_text import HELP, pattern_from_text, told_to_be_directed
from gss_stream.formats.read import read_case
from gss_stream.graph.builder import Graph
from gss_stream.kernels.cancel import Cancel
from gss_stream.options import Freshness, Model, checked
from gss_stream.results.json_form import JsonForm

ID_SCHEMA: dict[str, Any] = {"type": ["string", "integer"], "minLength": 1, "maxLength": limits.ID_LENGTH}
TYPE_SCHEMA = ID_SCHEMA | {"type": ["string", "integer", "null"]}
_EDGE = {"type": "array", "prefixItems": [ID_SCHEMA, ID_SCHEMA, TYPE_SCHEMA], "minItems": 2, "maxItems": 3}
_EDGES = {"type": "array", "items": _EDGE}
_EDGE_OF_CASE = {
    "type": "object",
    "description": "With `alike`: an edge as Cypher returns it.",
    "properties": {
        "u": ID_SCHEMA,
        "v": ID_SCHEMA,
        "type": TYPE_SCHEMA,
        "ts": {"type": ["number", "null"]},
        "props": {"type": "object"},
    },
    "required": ["u", "v"],
}
PATTERN_FIELDS = {
    "edges": {"type": "array", "items": {"anyOf": [_EDGE, _EDGE_OF_CASE]}},
    "directed": {"type": ["boolean", "null"], "description": "Each of `edges` is an arrow. It needs a property graph."},
    "undirected_edges": _EDGES | {"description": "The edges without an arrow, where `edges` are directed."},
    "vertices": {
        "type": ["object", "null"],
        "additionalProperties": TYPE_SCHEMA,
        "description": "Each id's type, or null.",
    },
    "pattern": {"type": "string", "description": f"In place of edges: {HELP}."},
    "name": TYPE_SCHEMA | {"description": "Comes back as `query`, or names the watch."},
}
PATTERN_FORMS = [{"required": [name]} for name in ("edges", "vertices", "pattern")]
# `origin` is how the lines of a benchmark's query file say where the query came from.
OF_THE_PATTERN = frozenset({*PATTERN_FIELDS, "origin"})
_MOST_ITEMS = dict.fromkeys(EDGE_FIELDS, limits.QUERY_EDGES) | {"vertices": limits.QUERY_VERTICES}
CYPHER_FIELDS = {
    "query": {"type": "string", "maxLength": limits.CYPHER_CHARACTERS, "description": "In a subset of openCypher."},
    "params": {"type": ["object", "null"], "description": "The value of each $name."},
}


class Streaming(BaseModel):
    stream: bool = Field(
        False, description="Answer in JSON Lines: a line for each match or report of progress, then the result."
    )


def schemas_of_options(model: type[BaseModel]) -> dict[str, Any]:
    return model.model_json_schema()["properties"]


def fields_in(body: bytes) -> Mapping[str, Any]:
    """Parses a body, and refuses one that is too large or too deep for a question."""
    fields = parse_json_message(body)
    if not isinstance(fields, dict):
        raise InputError("the body must be an object; a query has the field 'edges'")
    for name, most in _MOST_ITEMS.items():
        if isinstance(fields.get(name), list | dict) and len(fields[name]) > most:
            raise TooLargeError(f"a query may have {most:,} {name}, not {len(fields[name]):,}")
    check_nesting({name: value for name, value in fields.items() if name not in EDGE_FIELDS})
    return fields


def options_in(model: type[Model], fields: Mapping[str, Any], others: Collection[str] = ()) -> Model:
    """Reads all fields but the `others` as options. It adds a timeout, since a service runs nothing without one."""
    options = checked(model, {name: value for name, value in fields.items() if name not in others})
    if lacks_timeout(options):
        return options.model_copy(update={"timeout": limits.DEFAULT_HTTP_SECONDS})
    return options


def lacks_timeout(options: BaseModel) -> bool:
    """Tells whether the options could set a timeout, and do not."""
    return hasattr(options, "timeout") and options.timeout is None


def name_in(fields: Mapping[str, Any]) -> str | None:
    if fields.get("name") is None:
        return None
    return check_id(fields["name"], "field 'name'")


def pattern_in(fields: Mapping[str, Any], resources: Resources, cancel: Cancel) -> Graph:
    """Reads the query, and fits it to the model of the graph. Text is never taken for the name of a file."""

    def is_property() -> bool:
        return resources.view(Freshness(), cancel).settings.model == "property"

    if fields.get("alike"):
        return _case_in(fields)
    if fields.get("pattern") is None:
        return for_model(graph_from_json(fields), is_property)
    return for_model(_pattern_of_text(fields), is_property)


def _case_in(fields: Mapping[str, Any]) -> Graph:
    if fields.get("pattern") is not None or fields.get("undirected_edges") or not isinstance(fields.get("edges"), list):
        raise InputError("alike needs the case in the field 'edges' alone, each edge as Cypher returns it")
    if len(fields["edges"]) > limits.CASE_EDGES:
        raise TooLargeError(f"a case for alike may have {limits.CASE_EDGES} edges, not {len(fields['edges']):,}")
    check_nesting(fields["edges"])
    given = {name: fields[name] for name in ("edges", "vertices") if fields.get(name) is not None}
    directed = None if fields.get("directed") is None else is_directed(fields)
    return replace(read_case(given, directed), name=name_in(fields) or "query")


def _pattern_of_text(fields: Mapping[str, Any]) -> Graph:
    if fields.keys() & _MOST_ITEMS.keys():
        raise InputError("give 'pattern' or 'edges', not both")
    text = fields["pattern"]
    query = None
    if isinstance(text, str) and len(text) <= limits.PATTERN_CHARACTERS:
        query = pattern_from_text(text)
    if not query:
        raise InputError(f"field 'pattern' must be {HELP}")
    if is_directed(fields):
        query = told_to_be_directed(query)
    name = name_in(fields)
    return query if name is None else replace(query, name=name)


def with_warnings(query: Graph, result: JsonForm) -> dict[str, Any]:
    """Returns the result as JSON. If the query lost something on the way in, `notes` says so."""
    fields = result.as_json()
    if query.warnings:
        fields["notes"] = [*query.warnings, *fields.get("notes", ())]
    return fields
