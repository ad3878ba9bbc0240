"""The calls of `Index`, on a running service."""

import time
import uuid
from collections.abc import Generator, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Self
from urllib.parse import quote

import httpx
from pydantic import BaseModel

from gss_stream import limits
from gss_stream.connection import Connection, NoConnectionError, Patience, parsed
from gss_stream.counting.options import CountOptions
from gss_stream.errors import InputError, UnavailableError
from gss_stream.exact.options import MatchOptions, WatchOptions
from gss_stream.formats.query_json import graph_as_json, graph_from_json
from gss_stream.formats.read import read_query
from gss_stream.graph.snapshot import Snapshot
from gss_stream.mining.options import MineOptions, RoleOptions
from gss_stream.options import Freshness, checked
from gss_stream.results import (
    Label,
    Match,
    MatchResult,
    MatchStream,
    Notice,
    SearchResult,
    Status,
    Watch,
    from_json,
)
from gss_stream.results.count import CountResult
from gss_stream.results.mining import MineProgress, MineResult, OnProgress, RolesResult
from gss_stream.similar.options import SearchOptions
from gss_stream.stream.events import Event, check_all, check_key, encode

_WRITE_TIMEOUT = httpx.Timeout(100, connect=5)
_READ_TIMEOUT = httpx.Timeout(30, connect=5)  # a stream of notices has a heartbeat


class Client:
    """Talks to the service at `url`. Ids come back as text, except those of a query given as an object.

    `token` defaults to GSS_TOKEN, or to the first line of the file GSS_TOKEN_FILE.
    A write whose fate is unknown is repeated, under the same idempotency key, for up to `retry_seconds`.
    """

    def __init__(self, url: str, *, token: str | None = None, retry_seconds: float = 60.0) -> None:
        self._service, self._retry_seconds = Connection(url, token), retry_seconds
        self._written = 0  # queries wait for this version, so a client sees its own events

    def apply(
        self, events: Mapping[str, Any] | Iterable[Mapping[str, Any]], *, idempotency_key: str | None = None
    ) -> int:
        """Applies all events or none, and returns the version once they are durable. Labels follow.

        Give an `idempotency_key` of your own if you may repeat the call, as after a crash.
        """
        return self._send(check_all(events if isinstance(events, Mapping) else list(events)), idempotency_key)

    def search(self, query: Any, *, min_version: int = 0, fresh: bool = False, **options: Any) -> SearchResult:
        """As `Index.search`. It first waits for `min_version` and, if `fresh`, until labels are current."""
        pattern = read_query(query)
        body = graph_as_json(pattern) | self._asking(checked(SearchOptions, options), min_version, fresh)
        answer = self._service.call("POST", "/v1/search", json=body)
        matches = tuple(from_json(Match, match) for match in answer["matches"])
        return from_json(SearchResult, answer | {"matches": matches})._with_nodes(pattern._nodes, None)

    def match(self, query: Any, *, min_version: int = 0, fresh: bool = False, **options: Any) -> MatchResult:
        """As `Index.match`."""
        stream = self.iter_matches(query, min_version=min_version, fresh=fresh, **options)
        return stream._gathered(checked(MatchOptions, options).count)

    def iter_matches(self, query: Any, *, min_version: int = 0, fresh: bool = False, **options: Any) -> MatchStream:
        """As `Index.iter_matches`."""
        pattern = read_query(query)
        body = graph_as_json(pattern) | self._asking(checked(MatchOptions, options), min_version, fresh)
        return MatchStream(self._match_parts(body), pattern, None)

    def count(self, *, min_version: int = 0, fresh: bool = False, **options: Any) -> CountResult:
        """As `Index.count`."""
        body = self._asking(checked(CountOptions, options), min_version, fresh)
        return CountResult.from_json(self._service.call("POST", "/v1/count", json=body))

    def mine(
        self, *, progress: OnProgress | None = None, min_version: int = 0, fresh: bool = False, **options: Any
    ) -> MineResult:
        """As `Index.mine`, except that a run which `progress` ends has no patterns."""
        body = self._asking(checked(MineOptions, options), min_version, fresh) | {"stream": True}
        started = time.perf_counter()
        with self._service.response("POST", "/v1/mine", json=body) as response:
            for fields in map(parsed, response.iter_lines()):
                if "progress" not in fields:
                    return MineResult.from_json(fields)
                if progress and progress(from_json(MineProgress, fields["progress"])):
                    return MineResult(
                        (), False, fields["version"], time.perf_counter() - started, ("stopped by the caller",)
                    )
        raise UnavailableError("the miner has stopped without a result")

    def roles(self, *, min_version: int = 0, fresh: bool = False, **options: Any) -> RolesResult:
        """As `Index.roles`."""
        body = self._asking(checked(RoleOptions, options), min_version, fresh)
        return RolesResult.from_json(self._service.call("POST", "/v1/roles", json=body))

    def watch(self, query: Any, *, name: str | None = None, **options: Any) -> Watch:
        """As `Index.watch`."""
        body = graph_as_json(read_query(query)) | checked(WatchOptions, options).model_dump() | {"name": name}
        return from_json(Watch, self._service.call("POST", "/v1/watches", json=body))

    def watches(self) -> list[Watch]:
        return [from_json(Watch, fields) for fields in self._service.call("GET", "/v1/watches")["watches"]]

    def unwatch(self, name: str) -> None:
        with self._service.response("DELETE", f"/v1/watches/{quote(name, safe='')}"):
            pass

    def notices(self, name: str, after: int = 0, *, follow: bool = False) -> Iterator[Notice]:
        """As `Index.notices`. It connects again after a break, and goes on with no gap and no repeat.

        Without `follow` it ends with the notices of all events that the service had accepted at the call.
        """
        route, patience = f"/v1/watches/{quote(name, safe='')}/notices", Patience(self._retry_seconds)
        last = None if follow else self._last_notice(name)
        while last is None or after < last:
            try:
                with self._service.response(
                    "GET", route, params={"after": after, "follow": follow}, timeout=_READ_TIMEOUT
                ) as response:
                    for line in response.iter_lines():
                        patience.failed = False
                        if line.startswith("data:"):
                            notice = from_json(Notice, parsed(line[5:]))
                            after = notice.number
                            yield notice
            except UnavailableError as error:
                patience.wait_or_raise(error)

    def _last_notice(self, name: str) -> int:
        version, patience = self.status().version, Patience(self._retry_seconds)
        while watch := next((watch for watch in self.watches() if watch.name == name), None):
            if watch.version >= version:
                return watch.last_notice
            patience.wait_or_raise(UnavailableError(f"watch {name!r} has not reached version {version}"))
        raise InputError(f"there is no watch {name[:100]!r}")

    def label(self, vertex: Hashable) -> Label:
        """As `Index.label`. It waits until labels cover the events accepted so far."""
        answer = self._service.call("GET", "/v1/label", params={"vertex": str(vertex)})
        return Label(answer["counts"], answer["estimate_error"])

    def status(self) -> Status:
        return from_json(Status, self._service.call("GET", "/v1/status"))

    def close(self) -> None:
        self._service.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _send(self, events: list[Event], key: str | None = None) -> int:
        headers = {
            "Content-Type": "application/msgpack",
            "Idempotency-Key": uuid.uuid4().hex if key is None else check_key(key),
        }
        request = {"content": encode(events), "headers": headers, "timeout": _WRITE_TIMEOUT}
        patience = Patience(self._retry_seconds)
        while True:
            try:
                version = self._service.call("POST", "/v1/events", **request)["version"]
                self._written = max(self._written, version)
                return version
            except UnavailableError as error:
                if isinstance(error, NoConnectionError) and not (patience.failed or self._written):
                    raise  # more likely a wrong address than a restart
                patience.wait_or_raise(error)

    def _asking(self, options: BaseModel, min_version: int, fresh: bool) -> dict[str, Any]:
        wanted = checked(Freshness, {"min_version": min_version, "fresh": fresh})
        fields = options.model_dump(exclude_unset=True) | wanted.model_dump()
        fields["min_version"] = max(wanted.min_version, self._written)
        if getattr(options, "timeout", 0) is None:
            fields["timeout"] = limits.TIMEOUT_SECONDS  # as near to none as a service allows
        return fields

    def _match_parts(self, body: dict[str, Any]) -> Generator[list[dict[str, str]] | MatchResult, None, None]:
        with self._service.response("POST", "/v1/match", json=body | {"stream": True}) as response:
            for fields in map(parsed, response.iter_lines()):
                if "mapping" not in fields:
                    yield from_json(MatchResult, fields)
                    return
                yield [fields["mapping"]]
        raise UnavailableError("the stream of matches was cut short")

    def _rejections(self, after: int, most: int) -> list[dict[str, Any]]:
        return self._service.call("GET", "/v1/rejected", params={"after": after, "limit": most})["rejected"]

    def _backup(self) -> Iterator[bytes]:
        with self._service.response("GET", "/v1/backup") as response:
            yield from response.iter_bytes()

    def _snapshot(self) -> Snapshot:
        answer = self._service.call("GET", "/v1/graph")
        return replace(graph_from_json(answer)._snapshot, version=answer["version"])

    def _labels_as_tsv(self) -> Iterator[str]:
        with self._service.response("GET", "/v1/labels") as response:
            yield from response.iter_text()
