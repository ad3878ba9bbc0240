"""The publish command."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gss_stream import limits
from gss_stream.actors.service_options import KafkaOptions
from gss_stream.cli.arguments import KAFKA, Json, ReadingFlags, given
from gss_stream.cli.flags import Flags, with_flags
from gss_stream.cli.output import note, print_fields, progress
from gss_stream.errors import GssError, InputError


@with_flags
def publish(
    file: Annotated[Path, Argument(metavar="FILE", help="Events as JSON Lines, or a graph file.")],
    to: Annotated[str, Option(metavar="DEST", help="A data directory, a service URL or kafka://HOST:PORT/TOPIC.")],
    rate: Annotated[float | None, Option(min=1e-3, help="Send this many events a second.")] = None,
    speed: Annotated[float | None, Option(min=1e-3, help="Follow the event times, this many times as fast.")] = None,
    *,
    kafka: Annotated[KafkaOptions, Flags(KafkaOptions, ("kafka_config",), {KAFKA: ()}, {"kafka_config": "FILE"})],
    model: Annotated[
        str | None,
        Option(
            metavar="simple|property",
            help="The model of a new data directory, or of the store behind a topic.",
            show_default="that of DEST",
        ),
    ] = None,
    as_json: Json = False,
    reading: ReadingFlags,
) -> None:
    """Send the events in a file, or the edges of a graph. If a line is bad and not skipped, nothing is sent."""
    from gss_stream.formats.event_file import read_events
    from gss_stream.stream.pacing import paced
    from gss_stream.stream.property_events import check_for_either, checker_for

    warnings: list[str] = []
    model = _model_of(to, model)
    # Where the model is unknown, all is sent, and a simple store ignores what it has no place for.
    reading, checker = replace(reading, model=model or "property"), checker_for(model) if model else check_for_either
    with progress(f"checking {file}"):
        checked = read_events(file, reading, warnings.append, checker)
        kept = None if file.is_file() and str(file) != "-" else list(checked)  # a pipe can be read only once
        total = sum(1 for _ in checked) if kept is None else len(kept)
    events, sent, version = read_events(file, reading, None, checker) if kept is None else iter(kept), 0, None
    with _destination(to, kafka.kafka_config, model) as send, progress("sending") as report:
        for array in paced(events, rate, speed):
            version = send(array)
            _tell(warnings)
            sent += len(array)
            report(sent / total)
    _tell(warnings)
    print_fields(given(events=sent, version=version), as_json)


def _model_of(address: str, wanted: str | None) -> str | None:
    """None for a topic, and for a service that cannot tell yet."""
    from gss_stream.cli.sources import check_settings, is_url
    from gss_stream.remote import RemoteEngine
    from gss_stream.store.directory import holds_store
    from gss_stream.store.store import Store

    found: Any = None
    if address.startswith("kafka:"):
        return wanted
    if is_url(address):
        with suppress(GssError), closing(RemoteEngine(address)) as service:  # Sending will meet the fault again.
            found = service.status()
    elif holds_store(Path(address)):
        with closing(Store.open(Path(address), read_only=True)) as store:
            found = store.settings()
    else:
        return wanted or "simple"
    if found:
        check_settings(address, found, given(model=wanted))
    return found.model if found else wanted


def _tell(warnings: list[str]) -> None:
    """They wait until DEST has answered, so that a failure stays one line."""
    while warnings:
        note(warnings.pop(0))


def _send_in_parts(service: Any, events: list[Any]) -> int:
    """Long properties can make an array too large for one request."""
    from gss_stream.stream.events import encode

    if len(events) > 1 and any(event[5] for event in events) and len(encode(events)) > limits.BODY_BYTES:
        _send_in_parts(service, events[: len(events) // 2])
        return _send_in_parts(service, events[len(events) // 2 :])
    return service.send(events)


@contextmanager
def _destination(
    address: str, kafka_config: Path | None, model: str | None
) -> Iterator[Callable[[list[Any]], int | None]]:
    from gss_stream.cli.sources import build_index, is_url
    from gss_stream.engine.local import LocalEngine
    from gss_stream.remote import RemoteEngine
    from gss_stream.store.directory import holds_store
    from gss_stream.stream.broker import Topic
    from gss_stream.stream.producer import EventSender

    if address.startswith("kafka:"):
        with closing(EventSender(Topic.parse(address, kafka_config))) as sender:
            yield sender.send_stream
    elif is_url(address):
        with closing(RemoteEngine(address)) as service:
            yield partial(_send_in_parts, service)
    else:
        data = Path(address)
        if not data.exists() and re.match(r"\w+://|[\w.-]+:\d+(/|$)", address):
            raise InputError(
                f"{address} is no directory; a service is http://HOST:PORT, a topic kafka://HOST:PORT/TOPIC"
            )
        if not holds_store(data):
            note(f"starting a new data directory in {data}")
        engine = LocalEngine.open(data) if holds_store(data) else build_index(None, data, given(model=model), None)
        with closing(engine):
            yield engine.send
            with progress("labelling"):
                engine.catch_up()
