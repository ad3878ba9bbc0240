"""The routes that ask about the graph: one for each question in the table, and one for a vertex's label."""

import inspect
import json
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

from fastapi import APIRouter, Request
from fastapi.responses import Response, StreamingResponse

from gss_stream import limits
from gss_stream.api.context import ServiceContext
from gss_stream.api.labels import label_of
from gss_stream.api.question import Fields, Question, StreamedQuestion, all_questions
from gss_stream.api.request_fields import Streaming, fields_in
from gss_stream.kernels.cancel import Cancel
from gss_stream.kernels.compiled import load_kernels
from gss_stream.options import Freshness, checked

from .backend import Backend
from .bodies import body_of
from .lanes import MemoryBudget
from .messages import VertexLabel, gives, takes
from .workers import Workers

_JSON = "application/json"
_LINES = "application/x-ndjson"


def question_routes(backend: Backend, workers: Workers, streams: Workers, memory: MemoryBudget) -> APIRouter:
    routes = APIRouter(tags=["queries"])
    for question in all_questions():
        routes.add_api_route(
            question.route,
            _Route(question, backend, workers, streams, memory).handle,
            methods=["POST"],
            name=question.route_name or question.name,
            description=_description(question),
            response_model=question.result,
            responses=gives(_LINES)["responses"] if isinstance(question, StreamedQuestion) else None,
            openapi_extra=takes(question.request_schema()),
        )

    @routes.get("/v1/label")
    async def label(vertex: str) -> VertexLabel:
        """One vertex's graphlet counts, once labels cover the version at arrival."""
        return await workers.run(partial(_label, backend, vertex))

    return routes


def _description(question: Question) -> str:
    sentences = [inspect.cleandoc(question.__doc__ or "").partition("\n\n")[0]]
    timeout = question.options.model_fields.get("timeout")
    if timeout and timeout.default is None:
        sentences.append(f"The timeout is {limits.DEFAULT_HTTP_SECONDS:g} s unless one is given.")
    if question.route_note:
        sentences.append(question.route_note)
    return " ".join(sentences)


@dataclass(frozen=True)
class _Route:
    """Answers one question. Even the body is parsed on a worker's thread, so that the event loop stays free."""

    question: Question
    backend: Backend
    workers: Workers
    streams: Workers
    memory: MemoryBudget

    async def handle(self, request: Request) -> Response:
        body = await body_of(request)
        if not isinstance(self.question, StreamedQuestion):
            return await self.workers.run(lambda cancel: self._whole_answer(fields_in(body), cancel))
        fields = await self.workers.run(lambda _cancel: fields_in(body))
        if checked(Streaming, fields).stream:
            return await self.streams.stream(partial(self._lines, self.question, fields), _LINES)
        return await self.workers.run(partial(self._whole_answer, fields))

    def _whole_answer(self, fields: Fields, cancel: Cancel) -> Response:
        load_kernels(*self.question.kernels)
        with ExitStack() as held:

            def reserve(megabytes: int, waiting: Cancel) -> None:
                held.enter_context(self.memory.reserved(megabytes, waiting))

            pieces = self.question.respond(self._context(cancel, limits.IDS_PER_ANSWER, reserve), fields)
        if len(pieces) == 1:
            return Response(pieces[0], media_type=_JSON)
        headers = {"Content-Length": str(sum(map(len, pieces)))}
        return StreamingResponse(_drained(deque(pieces)), media_type=_JSON, headers=headers)

    def _lines(self, question: StreamedQuestion, fields: Fields, cancel: Cancel) -> Iterator[str]:
        load_kernels(*question.kernels)
        for lines in question.respond_in_lines(self._context(cancel, limits.IDS_PER_STREAM, None), fields):
            yield "".join(json.dumps(line) + "\n" for line in lines)

    def _context(self, cancel: Cancel, most_ids: int, reserve: Callable[[int, Cancel], None] | None) -> ServiceContext:
        return ServiceContext(
            resources=self.backend,
            cancel=cancel,
            most_ids=most_ids,
            reserve=reserve,
            megabytes=self.memory.megabytes,
            mining=self.backend.mining,
        )


async def _drained(pieces: deque[bytes]) -> AsyncIterator[bytes]:
    """Yields the pieces, and lets go of each that has been sent."""
    while pieces:
        yield pieces.popleft()


def _label(backend: Backend, vertex: str, cancel: Cancel) -> VertexLabel:
    view = backend.view(Freshness(fresh=True), cancel)
    found = label_of(view, vertex)
    return VertexLabel(vertex=vertex, counts=list(found), estimate_error=found.error, version=view.graph.version)
