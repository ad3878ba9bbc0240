"""A matcher: one Ray Serve replica. It follows the writer and answers HTTP from its own snapshots."""

import gc
import sys
import time
from dataclasses import replace
from functools import partial
from typing import Any

from fastapi import FastAPI

from gss_stream.engine.follower import Follower
from gss_stream.engine.replica import View
from gss_stream.engine.search import search
from gss_stream.engine.warm_up import warm_up
from gss_stream.graph.builder import Graph
from gss_stream.labels.settings import Settings
from gss_stream.results import SearchResult, Status
from gss_stream.similar.options import SearchOptions

from .api import create_app
from .calls import result_of
from .labeler import LabelerPool
from .searcher import ask_searcher
from .writers import QUICK_SECONDS, Writers

_WRITE_SECONDS = 90


class Matcher:
    """The `Backend` of the HTTP API."""

    def __init__(self, settings: Settings, writers: Writers, labelers: list[Any], searchers: list[Any]) -> None:
        self._searchers = searchers
        self._ingest = writers.ingest
        self._labelers = LabelerPool(labelers)
        self._follower = Follower(writers)
        warm_up(settings)
        gc.freeze()
        sys.setswitchinterval(0.001)  # a query waits this long each time the follower holds the interpreter
        self._follower.view(wait=None)  # Serve sends no request until this returns

    def __serve_build_asgi_app__(self) -> FastAPI:
        return create_app(self)

    def is_ready(self) -> bool:
        return self._follower.ready

    def submit(self, message: bytes) -> int:
        return result_of(self._ingest.submit.remote(message), "ingest actor", _WRITE_SECONDS)

    def status(self) -> Status:
        status = result_of(self._ingest.status.remote(), "ingest actor", QUICK_SECONDS)
        tree = self._follower.view().tree
        return replace(status, tree_age=time.time() - tree.built_at if tree else None)

    def view(self, min_version: int, fresh: bool) -> View:
        return self._follower.view(min_version, fresh)

    def search(self, view: View, query: Graph, options: SearchOptions) -> SearchResult:
        helpers = [partial(ask_searcher, searcher, view.graph.version) for searcher in self._searchers]
        return search(view, query, options, self._labelers.label_query, helpers)
