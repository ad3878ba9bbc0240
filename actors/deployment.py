"""Placing the actors on a Ray cluster, and taking them down."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import ray
from ray import serve
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from gss_stream.errors import GssError, one_line
from gss_stream.labels.settings import Settings

from .api import MOST_QUERIES
from .calls import result_of
from .config import ServiceConfig
from .indexer import IndexerActor
from .ingest import IngestActor
from .labeler import LabelerActor
from .matcher import Matcher
from .searcher import SearcherActor
from .writers import Writers

APPLICATION = "gss-stream"
REQUESTS_PER_MATCHER = MOST_QUERIES + 12  # the rest are for events and status, which waiting queries may depend on
_CPU_SHARE = 0.01  # the operating system shares the cores; Ray is only asked for a place


def _start(name: str, actor: type, *arguments: Any, threads: int, placement: Any = "SPREAD") -> Any:
    """Actors find each other by name: a handle among the arguments might not survive a restart."""
    options = {"num_cpus": _CPU_SHARE, "max_restarts": -1, "max_concurrency": threads, "scheduling_strategy": placement}
    return ray.remote(actor).options(name=name, **options).remote(*arguments)


@contextmanager
def deployed(config: ServiceConfig, settings: Settings) -> Iterator[Any]:
    """Yields the ingest actor once queries are answered."""
    # The ingest actor stays with the data directory. No other actor touches the disk.
    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
    names = [f"labeler-{number}" for number in range(config.labelers)]
    labelers = [_start(name, LabelerActor, settings, threads=1 + config.matchers) for name in names]
    callers = (REQUESTS_PER_MATCHER + 4) * config.matchers + 8
    ingest = _start("ingest", IngestActor, config, names, threads=callers, placement=here)
    indexer = _start("indexer", IndexerActor, "ingest", config.tree_seconds, threads=4 * config.matchers + 4)
    searchers = [
        _start(f"searcher-{number}", SearcherActor, settings, "ingest", "indexer", threads=2 + config.matchers)
        for number in range(config.searchers)
    ]
    try:
        logging.getLogger("ray.serve").setLevel(logging.ERROR)
        quiet = {"log_level": "ERROR", "enable_access_log": False}
        serve.start(
            proxy_location="HeadOnly", http_options={"host": config.host, "port": config.port}, logging_config=quiet
        )
        _wait_until_open(ingest)
        matchers = serve.deployment(serve.ingress()(Matcher)).options(
            num_replicas=config.matchers,
            max_ongoing_requests=REQUESTS_PER_MATCHER,
            ray_actor_options={"num_cpus": _CPU_SHARE},
            graceful_shutdown_wait_loop_s=0.1,
            graceful_shutdown_timeout_s=5,
            logging_config=quiet,
        )
        serve.run(matchers.bind(settings, Writers(ingest, indexer), labelers, searchers), name=APPLICATION)
        yield ingest
    finally:
        if config.ray_address:
            serve.delete(APPLICATION)  # it would outlive us there
            if not serve.status().applications:
                serve.shutdown()  # and so would the proxy, which holds the port
        with suppress(GssError):
            result_of(ingest.stop.remote(), "ingest actor", timeout=10)
        for actor in (indexer, ingest, *labelers, *searchers):
            ray.kill(actor)


def _wait_until_open(ingest: Any) -> None:
    try:
        ray.get(ingest.version.remote())
    except ray.exceptions.RayActorError as error:
        raise GssError(f"the ingest actor did not start: {one_line(error)}") from None
