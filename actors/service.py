"""The life of one service: checks that fail fast, then Ray, then the actors."""

import errno
import logging
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple, NoReturn

import httpx

from gss_stream.cluster import ray_session
from gss_stream.errors import GssError, InputError
from gss_stream.ingest.mapping.rules import RecordMapping
from gss_stream.kernels.build import compile_missing
from gss_stream.results import Status
from gss_stream.retry import retried
from gss_stream.settings import Settings
from gss_stream.store.directory import DYING_SECONDS, holds_store, reserved
from gss_stream.store.message_store import MessageStore
from gss_stream.store.store import Store

from .config import ServiceConfig
from .service_options import KafkaOptions


class Running(NamedTuple):
    url: str
    status: Callable[[], Status]
    supervise: Callable[[], NoReturn]  # until Ctrl-C. It ends the process if the service dies


@contextmanager
def reserved_place(config: ServiceConfig, build: Callable[[], object]) -> Iterator[None]:
    """Holds the directory, which it builds if it is new, and the port. On a joined cluster the port comes later."""
    is_new = not holds_store(config.data)
    with ExitStack() as held:
        if not is_new:
            held.enter_context(reserved(config.data))
        if not config.ray_address:
            held.enter_context(_reserved_port(config.host, config.port, seconds=0 if is_new else DYING_SECONDS))
        if is_new:
            build()
            held.enter_context(reserved(config.data))
        yield


@contextmanager
def _reserved_port(host: str, port: int, seconds: float) -> Iterator[None]:
    """Refuses a port in use, and keeps it from going to one of Ray's many connections before Serve takes it."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.socket(family) as reservation:
        try:
            retried(lambda: socket.create_server((host, port), family=family).close(), OSError, seconds)
            # Bound and not listening, it lets a listener in and keeps automatic choices out.
            reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
            reservation.bind((host, port))
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise InputError(f"port {port} on {host} is in use; choose another with --port") from None
            raise InputError(f"cannot listen on {host}, port {port}: {error}") from None
        yield


def _check_answers(url: str) -> None:
    """Serve does not say so when it could not listen. The probe carries no secret, so any certificate will do."""
    try:
        httpx.get(f"{url}/healthz", timeout=30, trust_env=False, verify=False)
    except httpx.HTTPError:
        raise GssError(f"Ray Serve could not listen at {url}; is the port in use?") from None


def stored_settings(config: ServiceConfig) -> Settings:
    """Reads the whole store, so that damage is found before anything is written."""
    with closing(Store.open(config.data, read_only=True, for_service=True)) as store:
        return store.load().settings


def remembered_mapping(data: Path, kafka: KafkaOptions) -> RecordMapping | None:
    """Returns the mapping that the store remembers, if --kafka names no topic, or one that was read through it."""
    if not (kafka.kafka and holds_store(data)):
        return None
    with closing(Store.open(data, read_only=True, for_service=True)) as store:
        text = MessageStore(store.database).mapping()
        topics = store.head().record_positions
    if text and (not kafka.named_topics or topics.keys() & kafka.named_topics):
        return RecordMapping.parse(text, is_remembered=True)
    return None


@contextmanager
def running(config: ServiceConfig, settings: Settings) -> Iterator[Running]:
    """Starts Ray and the actors, and yields once the service answers."""
    compile_missing()  # Else each actor would wait for that, and the operator would not see why.
    with ray_session(config.ray_address) as ray_home, ExitStack() as held:
        from .calls import result_of
        from .deployment import deployed
        from .shared_cluster import serves_others, take_over
        from .supervision import Supervisor

        if config.ray_address:
            take_over()
            if not serves_others():
                held.enter_context(_reserved_port(config.host, config.port, DYING_SECONDS))
        # Only now, so that a refusal stays one line.
        logging.getLogger("gss_stream").info("starting the actors")
        with deployed(config, settings) as deployment:

            def status() -> Status:
                return result_of(deployment.ingest.status.remote(), "ingest actor", timeout=10)

            if not config.ray_address:
                _check_answers(deployment.url)
            yield Running(deployment.url, status, Supervisor(status, deployment.actor_names, ray_home).run)
