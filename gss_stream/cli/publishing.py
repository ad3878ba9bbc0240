"""The publish command."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gss_stream.cli.arguments import Json, KafkaConfigFile, given
from gss_stream.cli.output import note, print_fields, progress
from gss_stream.cli.reading import reads_files
from gss_stream.errors import InputError
from gss_stream.formats.options import Reading


@reads_files
def publish(
    file: Annotated[Path, Argument(metavar="FILE", help="Events as JSON Lines, or a graph file.")],
    to: Annotated[str, Option(metavar="DEST", help="A data directory, a service URL or kafka://HOST:PORT/TOPIC.")],
    time_column: Annotated[
        int | None,
        Option(
            min=1,
            help="The column of an edge list that holds event times.",
            show_default="found by name, or by Unix times",
        ),
    ] = None,
    rate: Annotated[float | None, Option(min=1e-3, help="Send this many events a second.")] = None,
    speed: Annotated[float | None, Option(min=1e-3, help="Follow the event times, this many times as fast.")] = None,
    kafka_config: KafkaConfigFile = None,
    as_json: Json = False,
    *,
    reading: Reading,
) -> None:
    """Send the events in a file, or the edges of a graph. If a line is bad and not skipped, nothing is sent."""
    from gss_stream.formats.event_file import read_events
    from gss_stream.stream.pacing import paced

    column = None if time_column is None else time_column - 1
    warnings: list[str] = []
    with progress(f"checking {file}"):
        checked = read_events(file, column, reading, warnings.append)
        kept = None if file.is_file() and str(file) != "-" else list(checked)  # a pipe can be read only once
        total = sum(1 for _ in checked) if kept is None else len(kept)
    events, sent, version = read_events(file, column, reading) if kept is None else iter(kept), 0, None
    with _destination(to, kafka_config) as send, progress("sending") as report:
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
    from gss_stream import Client, Index, Producer
    from gss_stream.cli.sources import build_index, is_url
    from gss_stream.store.directory import holds_store

    if address.startswith("kafka:"):
        with Producer(address, kafka_config) as producer:
            yield producer._send_stream
    elif is_url(address):
        with Client(address) as client:
            yield client._send
    else:
        data = Path(address)
        if not data.exists() and re.match(r"\w+://|[\w.-]+:\d+(/|$)", address):
            raise InputError(
                f"{address} is no directory; a service is http://HOST:PORT, a topic kafka://HOST:PORT/TOPIC"
            )
        if not holds_store(data):
            note(f"starting a new data directory in {data}")
        with Index.open(data) if holds_store(data) else build_index(None, data, {}, None) as index:
            yield index._commit
            with progress("labelling"):
                index.apply([])
