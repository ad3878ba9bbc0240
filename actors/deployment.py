"""Placing the actors on a Ray cluster, and taking them down."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import ray
from ray import serve
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from gss_stream import limits
from gss_stream.errors import GssError, one_line
from gss_stream.settings import Settings

from .calls import result_of
from .config import ServiceConfig
from .growth import MOST_ADDED, NodeWatcher, added_name, cores_by_node
from .indexer import IndexerActor
from .ingest import IngestActor
from .labeler_pool import LabelerActor
from .leader import ActorLeader
from .matcher import Matcher
from .placement import CPU_SHARE, ActorPlan, node_id
from .searcher import SearcherActor
from .service_options import MOST_LABELERS, MOST_SEARCHERS
from .shared_cluster import APPLICATION, INGEST, checked_url, withdraw
from .web.app import REQUESTS_PER_MATCHER
from .web.gate import proxy_environment

_DRAIN_SECONDS = 15  # for requests in progress
# Serve's controller makes a call that Ray has deprecated, and the notice would reach the operator.
_NO_DEPRECATION_NOTICE = {"PYTHONWARNINGS": "ignore::DeprecationWarning"}
# Serve would kill a proxy that is only slow, after 5 s at the start and 10 s later on. A dead one fails at once.
_PATIENCE_WITH_PROXY = {
    "RAY_SERVE_PROXY_READY_CHECK_TIMEOUT_S": "300",
    "RAY_SERVE_PROXY_HEALTH_CHECK_TIMEOUT_S": "60",
    "RAY_SERVE_PROXY_HEALTH_CHECK_PERIOD_S": "2",
}
_SERVE_START_ATTEMPTS = 3
_QUIET = {"log_level": "ERROR", "enable_access_log": False}


class Deployment(NamedTuple):
    ingest: Any
    url: str
    actor_names: list[str]  # of those that it cannot do without, once they have started


@contextmanager
def deployed(config: ServiceConfig, settings: Settings) -> Iterator[Deployment]:
    """Starts the actors and the matchers, and yields once queries are answered."""
    indexer_name = "indexer" if settings.labels else None

    def labeler(name: str) -> ActorPlan:
        return ActorPlan(LabelerActor, (settings,), name, threads=1 + config.matchers)

    def searcher(name: str, workers: int) -> ActorPlan:
        arguments = settings, INGEST, indexer_name, workers
        return ActorPlan(SearcherActor, arguments, name, workers * (2 + config.matchers), workers)

    def staff(node: str, cores: int, placement: Any) -> list[Any]:
        """Gives a new node the workers that a machine gets by default, of the kinds that this service has."""
        plans = []
        if settings.labels:
            plans += [labeler(added_name("labeler", node, number)) for number in range(min(cores, MOST_LABELERS))]
        if config.searchers:
            plans.append(searcher(added_name("searcher", node, 0), max(1, min(cores - 1, MOST_SEARCHERS))))
        return [plan.start(placement) for plan in plans]

    labelers = [labeler(f"labeler-{number}") for number in range(config.labelers)] if settings.labels else []
    searchers = [searcher(f"searcher-{node}", count) for node, count in enumerate(_searchers_by_node(config.searchers))]
    # Each searcher keeps a call to the ingest actor and one to the indexer waiting.
    followers = config.searchers + (MOST_ADDED if config.ray_address else 0)
    callers = (REQUESTS_PER_MATCHER + 4) * config.matchers + 8 + followers
    # The ingest actor stays with the data directory. No other actor touches the disk.
    here = NodeAffinitySchedulingStrategy(node_id(), soft=False)
    # On a Ray of our own, labelers and searchers start when they are first needed. On a joined cluster, those would
    # outlive a service that is killed.
    started = [plan.start() for plan in labelers] if config.ray_address else []
    ingest = ActorPlan(IngestActor, (config, labelers), INGEST, callers).start(here)
    indexer = None
    if indexer_name:
        callers = 4 * config.matchers + 4 + followers
        indexer = ActorPlan(IndexerActor, (INGEST, config.tree_seconds), indexer_name, callers).start()
        started.append(indexer)
    growth = None
    if config.ray_address:
        started += [plan.start() for plan in searchers]
        growth = NodeWatcher(staff)
    try:
        _start_serve(config)
        url = checked_url(config)  # before any route is open
        _wait_until_open(ingest)
        _run_matchers(config, settings, ActorLeader(ingest, indexer), labelers, searchers)
        yield Deployment(ingest, url, [INGEST, "indexer", *(plan.name for plan in labelers)])
    finally:
        withdraw(joined=bool(config.ray_address))
        with suppress(GssError):
            result_of(ingest.stop.remote(), "ingest actor", timeout=30)
        added = growth.stop() if growth else []
        for actor in ingest, *started, *added:
            ray.kill(actor)


def _searchers_by_node(searchers: int) -> list[int]:
    """Shares the searchers out evenly among the nodes, and leaves out the nodes that get none."""
    nodes = min(searchers, max(1, len(cores_by_node())))
    return [len(range(node, searchers, nodes)) for node in range(nodes)]


def _run_matchers(config: ServiceConfig, *arguments: Any) -> None:
    matchers = serve.deployment(serve.ingress()(Matcher)).options(
        num_replicas=config.matchers,
        max_ongoing_requests=REQUESTS_PER_MATCHER,
        # On a Serve that was running before us, nothing else bounds the proxy's queue.
        max_queued_requests=2 * limits.OPEN_REQUESTS if config.ray_address else -1,
        ray_actor_options={"num_cpus": CPU_SHARE},
        graceful_shutdown_wait_loop_s=0.1,
        graceful_shutdown_timeout_s=_DRAIN_SECONDS,
        logging_config=_QUIET,
    )
    try:
        serve.run(matchers.bind(config, *arguments), name=APPLICATION)
    except (RuntimeError, TimeoutError, ray.exceptions.RayError) as error:
        raise GssError(f"the matchers did not start: {one_line(error)}") from None


def _start_serve(config: ServiceConfig) -> None:
    """Serve waits a minute for its proxy, which cannot be changed. A further call finds the same Serve, and goes on."""
    logging.getLogger("ray.serve").setLevel(logging.ERROR)
    inherited_by_proxy = proxy_environment(config.policy) | _NO_DEPRECATION_NOTICE | _PATIENCE_WITH_PROXY
    for _ in range(_SERVE_START_ATTEMPTS):
        try:
            serve.start(
                proxy_location="HeadOnly",
                http_options={"host": config.host, "port": config.port, **config.tls_options()},
                logging_config=_QUIET,
                controller_options={"runtime_env": {"env_vars": inherited_by_proxy}},
            )
            return
        except (TimeoutError, ray.exceptions.RayError) as error:
            reason = one_line(error)
    raise GssError(f"Ray Serve's HTTP proxy did not start, as can happen on an overloaded machine: {reason}")


def _wait_until_open(ingest: Any) -> None:
    try:
        ray.get(ingest.version.remote())
    except ray.exceptions.RayActorError as error:
        raise GssError(f"the ingest actor did not start: {one_line(error)}") from None
