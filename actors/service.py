"""The life of one service: checks that fail fast, then Ray, then the actors."""

import errno
import socket
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from gss_stream.client import Client
from gss_stream.engine.warm_up import warm_up
from gss_stream.errors import GssError, InputError, StoreError, UnavailableError
from gss_stream.labels.settings import Settings
from gss_stream.results import Status
from gss_stream.store.store import Store
from gss_stream.stream.broker import Topic

from .cluster import ray_session
from .config import ServiceConfig


@contextmanager
def reserved_port(host: str, port: int) -> Iterator[None]:
    """Refuses a port in use, and keeps it from going to one of Ray's many connections before Serve takes it."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.socket(family) as reservation:
        try:
            socket.create_server((host, port), family=family).close()
            # Bound and not listening, it lets a listener in and keeps automatic choices out.
            reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
            reservation.bind((host, port))
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise InputError(f"port {port} on {host} is in use; choose another with --port") from None
            raise InputError(f"cannot listen on {host}, port {port}: {error}") from None
        yield


def _check_answers(config: ServiceConfig) -> None:
    """Serve does not say so when it could not listen."""
    with Client(config.url) as client:
        try:
            client.status()
        except UnavailableError:
            raise GssError(f"Ray Serve could not listen at {config.url}; is the port in use?") from None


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
                if not config.ray_address:
                    _check_answers(config)
                yield lambda: result_of(ingest.status.remote(), "ingest actor", timeout=10)
