"""The `Answerer` that is a running service, through its HTTP routes."""

import math
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any
from urllib.parse import quote

import httpx

from gss_stream import limits
from gss_stream.api.answerer import OnShare
from gss_stream.api.connection import NoConnectionError, parsed
from gss_stream.api.failover import Failover
from gss_stream.api.question import Lines, StreamedQuestion, question_named
from gss_stream.api.request_fields import lacks_timeout
from gss_stream.cypher.parse.analysis import checked_parameters
from gss_stream.errors import InputError, StandbyError, UnavailableError
from gss_stream.events.event import Event
from gss_stream.events.wire import KEY_HEADER, LENGTHS_HEADER, check_key, encode
from gss_stream.formats.graphs.json_files import graph_of_mapping
from gss_stream.formats.options import Reading
from gss_stream.formats.queries.json_form import graph_as_json
from gss_stream.formats.source import Source
from gss_stream.graph.builder import Graph, snapshot_of
from gss_stream.graph.snapshot import Snapshot
from gss_stream.options import Freshness
from gss_stream.results import (
    Label,
    Notice,
    Status,
    Watch,
)
from gss_stream.retry import Backoff, retried
from gss_stream.watching.cypher_text import CypherText
from gss_stream.watching.options import WatchOptions

RETRY_SECONDS = 60.0
_WRITE_TIMEOUT = httpx.Timeout(100, connect=5)
_WRITE_TIMEOUT_WITH_STANDBY = httpx.Timeout(15, connect=5)  # By then the standby may have taken over.
_SECONDS_WITH_ONE_SERVICE = 10.0  # Then a stream chooses anew, since a standby that is cut off would stay silent.
_READ_TIMEOUT = httpx.Timeout(30, connect=5)  # a stream of notices has a heartbeat
_REJECTIONS_PER_CALL = 1000


class RemoteEngine:
    def __init__(
        self, url: str | Sequence[str], token: str | None = None, retry_seconds: float = RETRY_SECONDS
    ) -> None:
        self._service = Failover(url, token)
        self._retry_seconds = retry_seconds
        self._written = 0  # queries wait for this version, so a client sees its own events
        self._model: str | None = None

    def send(self, events: list[Event], key: str | None = None, lengths: str | None = None) -> int:
        """Returns the version once the events are durable. With `lengths`, from `joined`, they are several messages."""
        headers = {
            "Content-Type": "application/msgpack",
            KEY_HEADER: uuid.uuid4().hex if key is None else check_key(key),
        }
        if lengths:
            headers[LENGTHS_HEADER] = lengths
        timeout = _WRITE_TIMEOUT_WITH_STANDBY if self._service.has_choice else _WRITE_TIMEOUT
        request = {"content": encode(events), "headers": headers, "timeout": timeout}
        backoff = Backoff(self._retry_seconds)
        while True:
            try:
                version = self._service.call("POST", "/v1/events", **request)["version"]
                self._written = max(self._written, version)
                return version
            except UnavailableError as error:
                if self._is_misdirected(error) and not (backoff.has_failed or self._written):
                    raise  # more likely a wrong address than a restart
                backoff.wait_or_raise(error)

    def _is_misdirected(self, error: UnavailableError) -> bool:
        if isinstance(error, StandbyError):
            return bool(error.active_url) and not self._service.has_choice
        return isinstance(error, NoConnectionError)

    def _change(self, call: Callable[[], Any]) -> Any:
        """Makes a change that is not safe to repeat. With a standby, it waits until one of the two is active."""
        return retried(call, StandbyError, self._retry_seconds if self._service.has_choice else 0)

    def ask(self, question: str, subject: Any, options: Freshness, progress: OnShare | None = None) -> Any:
        asked = question_named(question)
        body = asked.request_fields(subject) | self._fields_of(options)
        if isinstance(asked, StreamedQuestion):
            return asked.read_lines(self._lines(asked.route, body), subject)
        return asked.result.from_json(self._service.call("POST", asked.route, json=body))

    def add_watch(self, name: str | None, query: Graph | CypherText, options: WatchOptions) -> Watch:
        if isinstance(query, CypherText):
            fields = {"query": query.query, "params": checked_parameters(query.params)}
        else:
            fields = graph_as_json(query)
        body = fields | options.model_dump(exclude_defaults=True) | {"name": name}
        return Watch.from_json(self._change(lambda: self._service.call("POST", "/v1/watches", json=body)))

    def watches(self) -> list[Watch]:
        return list(map(Watch.from_json, self._service.call("GET", "/v1/watches")["watches"]))

    def remove_watch(self, name: str) -> None:
        def remove() -> None:
            with self._service.response("DELETE", f"/v1/watches/{quote(name, safe='')}"):
                pass

        self._change(remove)

    def notices(self, name: str, after: int, follow: bool) -> Iterator[Notice]:
        route = f"/v1/watches/{quote(name, safe='')}/notices"
        backoff = Backoff(self._retry_seconds)
        last = None if follow else self._last_notice(name)
        while last is None or after < last:
            asked = {"after": after, "follow": bool(follow)}
            until = time.monotonic() + (_SECONDS_WITH_ONE_SERVICE if self._service.has_choice else math.inf)
            try:
                with self._service.response("GET", route, params=asked, timeout=_READ_TIMEOUT) as response:
                    for line in response.iter_lines():
                        backoff.reset()
                        if line.startswith("data:"):
                            notice = Notice.from_json(parsed(line.removeprefix("data:")))
                            after = notice.number
                            yield notice
                        if time.monotonic() > until:
                            break
            except UnavailableError as error:
                backoff.wait_or_raise(error)

    def _last_notice(self, name: str) -> int:
        """Waits until the watch has seen all events that are accepted by now, and returns its last notice's number."""
        version = self.status().version
        backoff = Backoff(self._retry_seconds)
        while watch := next((watch for watch in self.watches() if watch.name == name), None):
            if watch.version >= version:
                return watch.last_notice
            backoff.wait_or_raise(UnavailableError(f"watch {name!r} has not reached version {version}"))
        raise InputError(f"there is no watch {name[:100]!r}")

    def label(self, vertex: str) -> Label:
        answer = self._service.call("GET", "/v1/label", params={"vertex": vertex})
        return Label(answer["counts"], answer["estimate_error"])

    def labels_as_tsv(self) -> Iterator[str]:
        with self._service.response("GET", "/v1/labels") as response:
            yield from response.iter_text()

    def snapshot(self) -> Snapshot:
        answer = self._service.call("GET", "/v1/graph")
        reading = Reading(model=answer.get("model", "simple"))
        graph = graph_of_mapping(Source("", reading), answer)
        return replace(snapshot_of(graph), version=answer["version"])

    def is_property(self) -> bool:
        """A service's model never changes, so it is asked once."""
        self._model = self._model or self.status().model
        return self._model == "property"

    def status(self) -> Status:
        return Status.from_json(self._service.call("GET", "/v1/status"))

    def rejections(self, after: int) -> list[dict[str, Any]]:
        """Returns one page of the rejected messages after that number."""
        asked = {"after": after, "limit": _REJECTIONS_PER_CALL}
        return self._service.call("GET", "/v1/rejected", params=asked)["rejected"]

    def retry_rejected(self) -> dict[str, int]:
        return self._service.call("POST", "/v1/rejected/retry")

    def backup(self) -> Iterator[bytes]:
        with self._service.response("GET", "/v1/backup") as response:
            yield from response.iter_bytes()

    def close(self) -> None:
        self._service.close()

    def _fields_of(self, options: Freshness) -> dict[str, Any]:
        fields = options.model_dump(exclude_unset=True) | {"min_version": max(options.min_version, self._written)}
        if lacks_timeout(options):
            fields["timeout"] = limits.TIMEOUT_SECONDS  # as near to none as a service allows
        return fields

    def _lines(self, route: str, body: dict[str, Any]) -> Lines:
        with self._service.response("POST", route, json=body | {"stream": True}) as response:
            yield from map(parsed, response.iter_lines())
