"""A matcher: one Ray Serve replica. It follows the writer and answers HTTP from its own snapshots."""

import time
from dataclasses import dataclass, replace
from typing import Any

from fastapi import FastAPI

from gss_stream.engine import answers
from gss_stream.engine.feed import Position
from gss_stream.engine.follower import Follower
from gss_stream.engine.replica import Entry, Image, View
from gss_stream.engine.warm_up import warm_up
from gss_stream.graph.builder import Graph
from gss_stream.labels.settings import Settings
from gss_stream.results import SearchResult, Status
from gss_stream.similar.options import SearchOptions
from gss_stream.similar.tree import Tree

from .api import create_app
from .calls import result_of
from .labeler import LabelerPool

_QUICK_SECONDS = 10
_WRITE_SECONDS = 90


@dataclass(frozen=True)
class Writers:
    """A `Leader` made of the ingest and indexer actors."""

    ingest: Any
    indexer: Any

    def entries_after(self, position: Position) -> tuple[Position, list[Entry] | Image]:
        return result_of(self.ingest.entries_after.remote(position), "ingest actor")

    def tree_after(self, built_at: float) -> Tree | None:
        return result_of(self.indexer.tree_after.remote(built_at), "indexer")

    def version(self) -> int:
        return result_of(self.ingest.version.remote(), "ingest actor", _QUICK_SECONDS)


class Matcher:
    """The `Backend` of the HTTP API."""

    def __init__(self, settings: Settings, writers: Writers, labelers: list[Any]) -> None:
        self._ingest = writers.ingest
        self._labelers = LabelerPool(labelers)
        self._follower = Follower(writers)
        warm_up(settings)
        self._follower.view(wait=None)  # Serve sends no request until this returns

    def __serve_build_asgi_app__(self) -> FastAPI:
        return create_app(self)

    def is_ready(self) -> bool:
        return self._follower.ready

    def submit(self, message: bytes) -> int:
        return result_of(self._ingest.submit.remote(message), "ingest actor", _WRITE_SECONDS)

    def status(self) -> Status:
        status = result_of(self._ingest.status.remote(), "ingest actor", _QUICK_SECONDS)
        tree = self._follower.view().tree
        return replace(status, tree_age=time.time() - tree.built_at if tree else None)

    def view(self, min_version: int, fresh: bool) -> View:
        return self._follower.view(min_version, fresh)

    def search(self, view: View, query: Graph, options: SearchOptions) -> SearchResult:
        return answers.search(view, query, options, self._labelers.label_query)
