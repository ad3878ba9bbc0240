"""A matcher: one Ray Serve replica. It follows the writer and answers HTTP from its own snapshots."""

import gc
import random
import sys
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from fastapi import FastAPI

from gss_stream import limits
from gss_stream.background import BackgroundTask
from gss_stream.errors import UnavailableError
from gss_stream.formats.queries.json_form import graph_as_json
from gss_stream.graph.adjacency import Adjacency
from gss_stream.graph.builder import Graph
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.arrays import Labels
from gss_stream.kernels.cancel import Cancel
from gss_stream.kernels.parallel import core_count
from gss_stream.matching.exact.all_matches.work_sharing import MatchHelper
from gss_stream.matching.mining.options import MineOptions
from gss_stream.matching.similar.task import Helper
from gss_stream.options import Freshness
from gss_stream.replicas.read_replica import ReadReplica
from gss_stream.replicas.replica import View
from gss_stream.results import Notice, Status, Watch
from gss_stream.results.frequent_patterns import MineProgress, MineResult
from gss_stream.settings import Settings
from gss_stream.store.records import Rejection
from gss_stream.watching.cypher_text import CypherText
from gss_stream.watching.options import WatchOptions

from .calls import result_of
from .config import ServiceConfig
from .growth import ActorGroup
from .labeler_pool import LabelerPool
from .leader import QUICK_SECONDS, ActorLeader
from .logs import start_logging
from .metrics import Observation, StateMetrics
from .miner import Miner
from .placement import ActorPlan
from .searcher import MatchingSearcher, ask_searcher
from .web.app import Share, create_app

_WRITE_SECONDS = 90
_HELPERS = 16
_RARE_FULL_COLLECTIONS = 700, 10, 1000  # One walks all rows of a large answer, and stops every query meanwhile.


class Matcher:
    """The `Backend` of the HTTP API."""

    threads = 1  # Further cores come in through the searchers.

    def __init__(
        self,
        config: ServiceConfig,
        settings: Settings,
        leader: ActorLeader,
        labelers: list[ActorPlan],
        searchers: list[ActorPlan],
    ) -> None:
        start_logging(config.log_level)
        self._config = config
        self._observations: deque[Observation] = deque(maxlen=100_000)
        self._searchers = ActorGroup("searcher", searchers, bool(config.ray_address))
        self._miner = Miner()
        self._ingest = leader.ingest
        self._labelers = LabelerPool(ActorGroup("labeler", labelers, bool(config.ray_address)))
        self._replica = ReadReplica(leader, settings)
        gc.freeze()
        gc.set_threshold(*_RARE_FULL_COLLECTIONS)
        sys.set_int_max_str_digits(limits.COUNT_DIGITS)
        sys.setswitchinterval(0.001)  # a query waits this long each time the follower holds the GIL
        BackgroundTask("reporting", self._report_now_and_then, waits_for_actors=True)
        self._replica.view(wait=None)  # Serve sends no request until this returns

    def __serve_build_asgi_app__(self) -> FastAPI:
        config = self._config
        share = Share(max(1, core_count() // config.matchers), config.query_memory_per_matcher)
        return create_app(self, config.policy, share, has_gate=not config.ray_address)

    def is_ready(self) -> bool:
        return self._replica.ready

    def submit(self, message: bytes, key: str | None, lengths: str | None) -> int:
        return self._ask(self._ingest.submit, message, key, lengths, seconds=_WRITE_SECONDS)

    def _ask(self, method: Any, *arguments: Any, seconds: float = QUICK_SECONDS) -> Any:
        """Calls a method of the ingest actor, and waits so many seconds for its answer."""
        return result_of(method.remote(*arguments), "ingest actor", seconds)

    def status(self) -> Status:
        status = self._ask(self._ingest.status)
        labels = self._replica.view().labels
        tree_age = time.time() - labels.tree.built_at if labels and labels.tree else None
        return replace(status, tree_age=tree_age)

    def view(self, wanted: Freshness, cancel: Cancel) -> View:
        return self._replica.view(wanted.min_version, wanted.fresh, cancel=cancel)

    def current_view(self, cancel: Cancel) -> View:
        return self._replica.view(self._ask(self._ingest.version), cancel=cancel)

    def view_with_tree(self, wanted: Freshness, cancel: Cancel) -> View:
        return self._replica.view(wanted.min_version, wanted.fresh, with_tree=True, cancel=cancel)

    def label_query(self, query: Adjacency, settings: Settings) -> Labels:
        return self._labelers.label_query(query, settings)

    def search_helpers(self, view: View) -> list[Helper]:
        return [partial(ask_searcher, searcher, view.graph.version) for searcher in self._some_searchers()]

    def match_helpers(self, view: View) -> list[MatchHelper]:
        return [MatchingSearcher(searcher, view.graph) for searcher in self._some_searchers()]

    def _some_searchers(self) -> list[Any]:
        """On a large cluster each query takes some of the searchers, which leaves the others to other queries."""
        searchers = self._searchers.members_if_started()
        most = max(_HELPERS, self._config.searchers)
        return searchers if len(searchers) <= most else random.sample(searchers, most)

    def mining(self, graph: Snapshot, options: MineOptions, cancel: Cancel) -> Iterator[MineProgress | MineResult]:
        return self._miner.mining(graph, options, cancel)

    def add_watch(self, name: str | None, query: Graph | CypherText, options: WatchOptions) -> Watch:
        sent = query if isinstance(query, CypherText) else graph_as_json(query)
        return self._ask(self._ingest.add_watch, name, sent, options, seconds=_WRITE_SECONDS)

    def watches(self) -> list[Watch]:
        return self._ask(self._ingest.watches)

    def remove_watch(self, name: str) -> None:
        self._ask(self._ingest.remove_watch, name)

    def notices(self, name: str, after: int, wait: bool) -> list[Notice]:
        return self._ask(self._ingest.notices, name, after, wait)

    def rejections(self, after: int, most: int) -> list[tuple[int, Rejection]]:
        return self._ask(self._ingest.rejections, after, most)

    def retry_rejected(self) -> dict[str, int]:
        return self._ask(self._ingest.retry_rejected, seconds=_WRITE_SECONDS)

    def backup(self) -> Iterator[bytes]:
        request_id = self._ask(self._ingest.start_backup, seconds=_WRITE_SECONDS)
        try:
            while (chunk := self._ask(self._ingest.next_chunk, request_id)) is not None:
                yield chunk
        finally:
            self._ingest.end_download.remote(request_id)

    def metrics(self) -> str:
        with_kafka = self._config.kafka is not None
        try:
            self._report()
            status = self.status()
            watches = self.watches()
            requests = self._ask(self._ingest.request_metrics)
        except UnavailableError:
            return StateMetrics(None, [], with_kafka).as_text()
        return StateMetrics(status, watches, with_kafka).as_text() + requests

    def observe(self, route: str, status: int, seconds: float) -> None:
        self._observations.append((route, status, seconds))

    def _report(self) -> None:
        observations, self._observations = self._observations, deque(maxlen=self._observations.maxlen)
        if observations:
            self._ask(self._ingest.observe, list(observations))

    def _report_now_and_then(self, task: BackgroundTask) -> None:
        task.stopping.wait(1)
        self._report()
