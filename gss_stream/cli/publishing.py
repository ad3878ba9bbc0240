"""The publish command."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gss_stream.actors.service_options import KafkaOptions
from gss_stream.cli.arguments import KAFKA, Json, ReadingFlags, given
from gss_stream.cli.flags import Flags, with_flags
from gss_stream.cli.output import note, print_fields, progress
from gss_stream.errors import InputError


@with_flags
def publish(
    file: Annotated[Path, Argument(metavar="FILE", help="Events as JSON Lines, or a graph file.")],
    to: Annotated[str, Option(metavar="DEST", help="A data directory, a service URL or kafka://HOST:PORT/TOPIC.")],
    rate: Annotated[float | None, Option(min=1e-3, help="Send this many events a second.")] = None,
    speed: Annotated[float | None, Option(min=1e-3, help="Follow the event times, this many times as fast.")] = None,
    *,
    kafka: Annotated[KafkaOptions, Flags(KafkaOptions, ("kafka_config",), {KAFKA: ()}, {"kafka_config": "FILE"})],
    as_json: Json = False,
    reading: ReadingFlags,
) -> None:
    """Send the events in a file, or the edges of a graph. If a line is bad and not skipped, nothing is sent."""
    from gss_stream.formats.event_file import read_events
    from gss_stream.stream.pacing import paced

    warnings: list[str] = []
    with progress(f"checking {file}"):
        checked = read_events(file, reading, warnings.append)
        kept = None if file.is_file() and str(file) != "-" else list(checked)  # a pipe can be read only once
        total = sum(1 for _ in checked) if kept is None else len(kept)
    events, sent, version = read_events(file, reading) if kept is None else iter(kept), 0, None
    with _destination(to, kafka.kafka_config) as send, progress("sending") as report:
        for array in paced(events, rate, speed):
            version = send(array)
            _tell(warnings)
            sent += len(array)
            report(sent / total)
    _tell(warnings)
    print_fields(given(events=sent, version=version), as_json)


def _tell(warnings: list[str]) -> None:
    """They wait until DEST has answered, so that a failure stays one line."""
    while warnings:
        note(warnings.pop(0))


@contextmanager
def _destination(address: str, kafka_config: Path | None) -> Iterator[Callable[[list[Any]], int | None]]:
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
            yield service.send
    else:
        data = Path(address)
        if not data.exists() and re.match(r"\w+://|[\w.-]+:\d+(/|$)", address):
            raise InputError(
                f"{address} is no directory; a service is http://HOST:PORT, a topic kafka://HOST:PORT/TOPIC"
            )
        if not holds_store(data):
            note(f"starting a new data directory in {data}")
        with closing(LocalEngine.open(data) if holds_store(data) else build_index(None, data, {}, None)) as engine:
            yield engine.send
            with progress("labelling"):
                engine.catch_up()
