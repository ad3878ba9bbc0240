"""Sharing a joined Ray cluster: one service at a time, and nothing left of an earlier one."""

import logging
import time
from contextlib import suppress

import ray
from ray import serve
from ray.serve.exceptions import RayServeException

from gss_stream.errors import GssError
from gss_stream.store.directory import DYING_SECONDS

APPLICATION = "gss-stream"
INGEST = "ingest"


def take_over() -> None:
    """A killed service's actors die with it, but Serve keeps its replicas, and its proxy with the old tokens."""
    deadline = time.monotonic() + DYING_SECONDS
    while INGEST in ray.util.list_named_actors():
        if time.monotonic() >= deadline:
            raise GssError("another service already runs on this Ray cluster; stop it, or use another cluster")
        time.sleep(0.2)
    logging.getLogger("ray.serve").setLevel(logging.ERROR)
    withdraw(joined=True)


def withdraw(*, joined: bool) -> None:
    with suppress(ray.exceptions.RayError, RayServeException):
        serve.delete(APPLICATION)  # which answers the requests in progress first
        if joined and not serves_others():
            serve.shutdown()  # else the proxy would outlive us there, and hold the port


def serves_others() -> bool:
    return bool(serve.status().applications.keys() - {APPLICATION})
