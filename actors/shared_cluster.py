"""Sharing a joined Ray cluster: one service at a time, and nothing left of an earlier one."""

import logging
from contextlib import suppress
from typing import Any

import ray
from ray import serve
from ray.serve.context import _get_global_client  # noqa: PLC2701
from ray.serve.exceptions import RayServeException

from gss_stream.errors import GssError
from gss_stream.retry import retried
from gss_stream.store.directory import DYING_SECONDS

from .config import ServiceConfig, url_of

log = logging.getLogger(__name__)
APPLICATION = "gss-stream"
INGEST = "ingest"


def take_over() -> None:
    """Checks that no other service runs on the cluster, and removes what a killed one has left.

    Its actors die with it, but Serve keeps its replicas, and its proxy with the old tokens.
    """

    def check_alone() -> None:
        if INGEST in ray.util.list_named_actors():
            raise GssError("another service already runs on this Ray cluster; stop it, or use another cluster")

    retried(check_alone, GssError, DYING_SECONDS)
    logging.getLogger("ray.serve").setLevel(logging.ERROR)
    withdraw(joined=True)
    others = _serve_client().get_serve_details()["applications"] if serves_others() else {}
    for name, application in others.items():
        if application["route_prefix"] == "/":
            raise GssError(f"the Serve application {name} holds the route / on this cluster, which gss-stream needs")


def withdraw(*, joined: bool) -> None:
    with suppress(ray.exceptions.RayError, RayServeException):
        serve.delete(APPLICATION)  # which answers the requests in progress first
        if joined and not serves_others():
            serve.shutdown()  # else the proxy would outlive us there, and hold the port


def serves_others() -> bool:
    return bool(serve.status().applications.keys() - {APPLICATION})


def _serve_client() -> Any:
    """Without a dashboard, Serve has no public call that tells its routes or its address."""
    return _get_global_client()


def checked_url(config: ServiceConfig) -> str:
    """Returns where the running Serve listens. One that serves other applications keeps its own host and port."""
    real = _serve_client().http_config
    if (real.host, real.port) != (config.host, config.port):
        cause = f"this cluster's Ray Serve already listens on {real.host}, port {real.port}"
        config.policy.check_listener(real.host, f"{cause}: ")
        log.warning("%s, so --host and --port do not apply", cause)
    if config.tls_cert and real.ssl_certfile != config.tls_options()["ssl_certfile"]:
        has = "another certificate" if real.ssl_certfile else "no TLS"
        raise GssError(f"this cluster's Ray Serve already runs with {has}, so --tls-cert cannot apply")
    (head,) = (node for node in ray.nodes() if node["Alive"] and "node:__internal_head__" in node["Resources"])
    head_address = head["NodeManagerAddress"]
    host = real.host
    if head_address != ray.util.get_node_ip_address():
        if host in ("0.0.0.0", "::"):
            host = head_address
        else:
            log.warning("HTTP is served by the head node, %s, on its address %s", head_address, host)
    return url_of(host, real.port, "https" if real.ssl_certfile else "http")
