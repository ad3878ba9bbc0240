"""What a question about the graph consists of. The questions themselves are in the package `questions`.

A call takes one of two ways:

    Index.NAME  -> call -> answer
    Client.NAME -> call -> request_fields -> POST /v1/NAME -> respond -> read_request -> answer

What a question is asked about, beside its options, is its *subject*: a pattern, a Cypher text, or nothing.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Generator, Iterator, Mapping, Sequence
from importlib import import_module
from typing import Any, ClassVar, NamedTuple, TypeAlias

from gss_stream.api.answerer import Answerer
from gss_stream.api.context import Context, ServiceContext
from gss_stream.api.questions import QUESTIONS
from gss_stream.api.request_fields import (
    OF_THE_PATTERN,
    PATTERN_FIELDS,
    PATTERN_FORMS,
    Streaming,
    options_in,
    pattern_in,
    schemas_of_options,
    with_warnings,
)
from gss_stream.formats.queries.json_form import graph_as_json
from gss_stream.formats.read import GraphLike, read_query_or_case
from gss_stream.graph.builder import Graph, nodes_of
from gss_stream.options import Freshness
from gss_stream.results import FrequentPattern, Match, Notice, QueryResult
from gss_stream.results.json_form import JsonForm, Nodes, with_nodes

Query: TypeAlias = GraphLike | FrequentPattern | QueryResult | Notice | Match  # The last three are cases for `alike`.
Fields: TypeAlias = Mapping[str, Any]
Lines: TypeAlias = Generator[dict[str, Any], None, None]  # Closing it hangs up, which ends the work of the service.
compact_json = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode


class Caller(NamedTuple):
    """The `Index` or `Client` whose method was called."""

    answerer: Answerer
    nodes: Nodes

    def read_pattern(self, query: Query, directed: bool | None, alike: Sequence[str] | None = None) -> Graph:
        return read_query_or_case(query, directed, self.answerer.is_property, alike)


class Question(ABC):
    """Subclass `GraphQuestion` or `PatternQuestion`, set `options` and `result`, and write `answer`.

    The subclass's docstring becomes that of the library's method, and its first paragraph describes the route.
    """

    options: ClassVar[type[Freshness]]
    result: ClassVar[Any]  # a dataclass that derives from `JsonForm`
    kernels: ClassVar[tuple[str, ...]] = ()  # the packages whose kernels are loaded before its clock starts
    other_fields: ClassVar[Collection[str]] = ()  # the fields of a request that are no options
    route_note: ClassVar[str] = ""  # what only the description of the route says
    route_name: ClassVar[str] = ""  # in OpenAPI, if it is not the question's name

    # The body of the library's method, which has the parameters that follow `caller`, and a keyword for each option.
    call: Callable[..., Any]

    def __init__(self, name: str) -> None:
        self.name = name
        self.route = f"/v1/{name}"

    @abstractmethod
    def answer(self, context: Context, subject: Any, options: Any) -> Any:
        """Works out the result, with ids as text. Long work must call `context.cancel.check()` now and then."""

    def request_schema(self) -> dict[str, Any]:
        return {"type": "object", "properties": schemas_of_options(self.options)}

    def request_fields(self, subject: Any) -> dict[str, Any]:
        """Returns the fields in which a client sends the subject."""
        return {}

    def read_request(self, context: ServiceContext, fields: Fields) -> tuple[Any, Any]:
        """Returns the subject and the options that a service was sent."""
        return None, options_in(self.options, fields, self.other_fields)

    def respond(self, context: ServiceContext, fields: Fields) -> list[bytes]:
        """Returns the body of a service's answer, in one piece or several."""
        subject, options = self.read_request(context, fields)
        return json_body(self.answer(context, subject, options).as_json())


class GraphQuestion(Question):
    """A question about the whole graph. Its subject is None."""

    def call(self, caller: Caller, *, options: Any) -> JsonForm:
        return with_nodes(caller.answerer.ask(self.name, None, options), caller.nodes)


class PatternQuestion(Question):
    """A question about a pattern. Its subject is a `Graph`."""

    other_fields: ClassVar[Collection[str]] = OF_THE_PATTERN

    def call(self, caller: Caller, query: Query, *, directed: bool | None = None, options: Any) -> JsonForm:
        pattern = caller.read_pattern(query, directed)
        return with_nodes(caller.answerer.ask(self.name, pattern, options), caller.nodes, nodes_of(pattern))

    def request_schema(self) -> dict[str, Any]:
        properties = PATTERN_FIELDS | schemas_of_options(self.options)
        return {"type": "object", "properties": properties, "anyOf": PATTERN_FORMS}

    def request_fields(self, subject: Graph) -> dict[str, Any]:
        return graph_as_json(subject)

    def read_request(self, context: ServiceContext, fields: Fields) -> tuple[Graph, Any]:
        pattern = pattern_in(fields, context.resources, context.cancel)
        return pattern, options_in(self.options, fields, self.other_fields)

    def respond(self, context: ServiceContext, fields: Fields) -> list[bytes]:
        pattern, options = self.read_request(context, fields)
        return json_body(with_warnings(pattern, self.answer(context, pattern, options)))


class StreamedQuestion(Question):
    """A question that a service can also answer in JSON Lines. A client always asks for those."""

    def request_schema(self) -> dict[str, Any]:
        schema = super().request_schema()
        schema["properties"] |= schemas_of_options(Streaming)
        return schema

    @abstractmethod
    def respond_in_lines(self, context: ServiceContext, fields: Fields) -> Iterator[list[dict[str, Any]]]:
        """Yields the lines of a service's answer. Those of one list are sent together."""

    @abstractmethod
    def read_lines(self, lines: Lines, subject: Any) -> Any:
        """Turns those lines, at the client, into what `answer` returns."""


def json_body(fields: Fields) -> list[bytes]:
    return [compact_json(fields).encode()]


def question_named(name: str) -> Question:
    module = import_module(f"gss_stream.api.questions.{name}")
    return getattr(module, QUESTIONS[name])(name)


def all_questions() -> list[Question]:
    return [question_named(name) for name in QUESTIONS]
