"""The life of one service: checks that fail fast, then Ray, then the actors."""

import errno
import socket
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from gss_stream.engine.warm_up import warm_up
from gss_stream.errors import InputError, StoreError
from gss_stream.labels.settings import Settings
from gss_stream.results import Status
from gss_stream.store.store import Store
from gss_stream.stream.broker import Topic

from .cluster import ray_session
from .config import ServiceConfig


def check_port(host: str, port: int) -> None:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(f"port {port} on {host} is in use; choose another with --port") from None
        raise InputError(f"cannot listen on {host}, port {port}: {error}") from None


def stored_settings(config: ServiceConfig) -> Settings:
    """Also refuses a directory that is locked, or that follows another topic."""
    store = Store.open(config.data)
    try:
        settings, head = store.summary()
    finally:
        store.close()
    if config.kafka and head.topic not in (None, Topic.parse(config.kafka).name):
        raise StoreError(f"{config.data} holds offsets of topic {head.topic}, which mean nothing in another topic")
    return settings


@contextmanager
def running(config: ServiceConfig, settings: Settings) -> Iterator[Callable[[], Status]]:
    """Yields a way to ask for the status, once the service answers."""
    with ThreadPoolExecutor(1) as background:
        # Compiled once here, the kernels reach every actor through Numba's cache.
        compiled = background.submit(warm_up, settings)
        with ray_session(config.ray_address):
            from .calls import result_of
            from .deployment import deployed

            compiled.result()
            with deployed(config, settings) as ingest:
                yield lambda: result_of(ingest.status.remote(), "ingest actor", timeout=10)
