"""Placing the actors on a Ray cluster, and taking them down."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import ray
from ray import serve
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from gss_stream.errors import GssError, one_line
from gss_stream.settings import Settings

from .calls import result_of
from .config import ServiceConfig
from .indexer import IndexerActor
from .ingest import IngestActor
from .labeler_pool import LabelerActor
from .leader import ActorLeader
from .matcher import Matcher
from .placement import CPU_SHARE, actor_options
from .searcher import SearcherActor
from .shared_cluster import APPLICATION, INGEST, checked_url, withdraw
from .web.app import REQUESTS_PER_MATCHER
from .web.gate import proxy_environment

_DRAIN_SECONDS = 15  # for requests in progress
# Serve's controller makes a call that Ray has deprecated, and the notice would reach the operator.
_NO_DEPRECATION_NOTICE = {"PYTHONWARNINGS": "ignore::DeprecationWarning"}


def _start(name: str, actor: type, *arguments: Any, threads: int, placement: Any = "SPREAD") -> Any:
    """Actors find each other by name: a handle among the arguments might not survive a restart."""
    return ray.remote(actor).options(name=name, **actor_options(threads, placement)).remote(*arguments)


@contextmanager
def deployed(config: ServiceConfig, settings: Settings) -> Iterator[tuple[Any, str]]:
    """Yields the ingest actor and the URL, once queries are answered."""
    # The ingest actor stays with the data directory. No other actor touches the disk.
    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
    names = [f"labeler-{number}" for number in range(config.labelers if settings.labels else 0)]
    labelers = [_start(name, LabelerActor, settings, threads=1 + config.matchers) for name in names]
    callers = (REQUESTS_PER_MATCHER + 4) * config.matchers + 8
    ingest = _start(INGEST, IngestActor, config, names, threads=callers, placement=here)
    indexer_name, indexer = "indexer" if settings.labels else None, None
    if indexer_name:
        indexer = _start(indexer_name, IndexerActor, INGEST, config.tree_seconds, threads=4 * config.matchers + 4)
    searchers = [
        _start(f"searcher-{number}", SearcherActor, settings, INGEST, indexer_name, threads=2 + config.matchers)
        for number in range(config.searchers)
    ]
    try:
        logging.getLogger("ray.serve").setLevel(logging.ERROR)
        quiet = {"log_level": "ERROR", "enable_access_log": False}
        inherited_by_proxy = proxy_environment(config.policy) | _NO_DEPRECATION_NOTICE
        serve.start(
            proxy_location="HeadOnly",
            http_options={"host": config.host, "port": config.port, **config.tls_options()},
            logging_config=quiet,
            controller_options={"runtime_env": {"env_vars": inherited_by_proxy}},
        )
        url = checked_url(config)  # before any route is open
        _wait_until_open(ingest)
        matchers = serve.deployment(serve.ingress()(Matcher)).options(
            num_replicas=config.matchers,
            max_ongoing_requests=REQUESTS_PER_MATCHER,
            ray_actor_options={"num_cpus": CPU_SHARE},
            graceful_shutdown_wait_loop_s=0.1,
            graceful_shutdown_timeout_s=_DRAIN_SECONDS,
            logging_config=quiet,
        )
        serve.run(matchers.bind(config, settings, ActorLeader(ingest, indexer), labelers, searchers), name=APPLICATION)
        yield ingest, url
    finally:
        withdraw(joined=bool(config.ray_address))
        with suppress(GssError):
            result_of(ingest.stop.remote(), "ingest actor", timeout=30)
        for actor in filter(None, (indexer, ingest, *labelers, *searchers)):
            ray.kill(actor)


def _wait_until_open(ingest: Any) -> None:
    try:
        ray.get(ingest.version.remote())
    except ray.exceptions.RayActorError as error:
        raise GssError(f"the ingest actor did not start: {one_line(error)}") from None
