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
from gss_stream.cli.arguments import KAFKA, KAFKA_METAVARS, Json, OfTopic, ReadingFlags, given
from gss_stream.cli.flags import Flags, with_flags
from gss_stream.cli.output import note, print_fields, progress
from gss_stream.errors import GssError, InputError
from gss_stream.formats.options import Reading
from gss_stream.results import Status

_Warn = Callable[[str], None] | None  # None on the second reading of a file, which then looks for no warnings


@with_flags
def publish(
    file: Annotated[
        Path, Argument(metavar="FILE", help="Events as JSON Lines, a graph file, or records for --mapping.")
    ],
    to: Annotated[str, Option(metavar="DEST", help="A data directory, a service URL or kafka://HOST:PORT/TOPIC.")],
    rate: Annotated[float | None, Option(min=1e-3, help="Send this many events a second.")] = None,
    speed: Annotated[float | None, Option(min=1e-3, help="Follow the event times, this many times as fast.")] = None,
    *,
    kafka: Annotated[
        KafkaOptions, Flags(KafkaOptions, ("mapping", "kafka_config"), {KAFKA: ("kafka_config",)}, KAFKA_METAVARS)
    ],
    topic: OfTopic = None,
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
    """Send a file's events, edges or mapped records. If a line is bad and not skipped, nothing is sent."""
    from gss_stream.ingest.mapping.rules import RecordMapping
    from gss_stream.ingest.pacing import paced_messages

    if topic and not kafka.mapping:
        raise InputError("--topic chooses rules of a mapping, so it needs --mapping")
    mapping = RecordMapping.read(kafka.mapping) if kafka.mapping else None
    store = _store_at(to, model)
    if store:
        model = store.model

    def checked_messages(warn: _Warn, counts: dict[str, int]) -> Iterator[list[Any]]:
        if mapping:
            messages = _mapped_records(mapping, topic, file, reading, model, warn, counts)
        else:
            messages = _single_events(file, reading, model, warn)
        return _without_jumps(messages, store, file, reading.skip_bad_rows, warn) if store else messages

    warnings: list[str] = []
    counts: dict[str, int] = {}
    with progress(f"checking {file}"):
        if file.is_file() and str(file) != "-":
            total = sum(map(len, checked_messages(warnings.append, counts)))
            messages = checked_messages(None, {})
        else:  # A pipe can be read only once.
            kept = list(checked_messages(warnings.append, counts))
            total = sum(map(len, kept))
            messages = iter(kept)
    sent = 0
    version = None
    with _destination(to, kafka.kafka_config, model, mapping) as send, progress("sending") as report:
        for group in paced_messages(messages, rate, speed):
            version = send(group)
            _tell(warnings)
            sent += sum(map(len, group))
            report(sent / total)
    _tell(warnings)
    if store and store.window:
        _tell_of_late_edges(store, _store_at(to, None))
    print_fields(given(events=sent, **counts, version=version), as_json)


def _without_jumps(
    messages: Iterator[list[Any]], store: Status, file: Path, skips: bool, warn: _Warn
) -> Iterator[list[Any]]:
    """Refuses or skips a message that would move the store's clock too far.

    The store would refuse it too, but only after it has taken the earlier ones.
    """
    from gss_stream.engine.clock import clock_after

    if store.model == "simple" and not store.window:
        yield from messages
        return
    clock = store.clock
    skipped = 0
    first_fault = None
    for number, message in enumerate(messages, 1):
        try:
            clock = clock_after(clock, message, store.max_jump)
        except InputError as error:
            if not skips:
                raise InputError(f"{file}: message {number:,}: {error}") from None
            skipped += 1
            first_fault = first_fault or f"message {number:,}: {error}"
        else:
            yield message
    if skipped and warn:
        warn(f"{file}: skipped {skipped:,} for their times; the first is {first_fault}")


def _tell_of_late_edges(before: Status, after: Status | None) -> None:
    if after and after.late > before.late:
        note(
            f"{after.late - before.late:,} of the edges were late: the window had passed them when they came, so no "
            "watch saw them. Send edges in the order of their times, or use a longer --window"
        )
        if after.problem and after.problem != before.problem:
            note(after.problem)


def _single_events(file: Path, reading: Reading, model: str | None, warn: _Warn) -> Iterator[list[Any]]:
    from gss_stream.events.property_events import check_for_either, checker_for
    from gss_stream.formats.event_file import read_events

    # Where the model is unknown, all is sent, and a simple store ignores what it has no place for.
    reading = replace(reading, model=model or "property")
    checker = checker_for(model) if model else check_for_either
    return ([event] for event in read_events(file, reading, warn, checker))


def _mapped_records(
    mapping: Any,
    topic: str | None,
    file: Path,
    reading: Reading,
    model: str | None,
    warn: _Warn,
    counts: dict[str, int],
) -> Iterator[list[Any]]:
    from gss_stream.formats.source import Source, opened
    from gss_stream.ingest.mapping.mapper import Mapper
    from gss_stream.ingest.mapping.record_files import mapped_records

    counts |= {"skipped": 0, "rejected": 0}
    with opened(Source(str(file), reading)) as source:
        for place, events in mapped_records(source, Mapper(mapping, model or "property"), topic):
            if isinstance(events, InputError):
                counts["rejected"] += 1
                source.bad_row(f"{place}: {events}")
            elif events:
                yield events
            else:
                counts["skipped"] += 1
    if warn:
        for warning in source.all_warnings():
            warn(source.named(warning))


def _store_at(address: str, model: str | None) -> Status | None:
    """Returns the settings and the clock of DEST, or None for a topic and for a service that cannot tell yet."""
    from gss_stream.api.remote import RemoteEngine
    from gss_stream.cli.sources import check_settings, is_url
    from gss_stream.engine.first_version import status_of
    from gss_stream.settings import Settings
    from gss_stream.store.directory import holds_store
    from gss_stream.store.records import Head
    from gss_stream.store.store import Store

    found = None
    if address.startswith("kafka:"):
        return None
    if is_url(address):
        with suppress(GssError), closing(RemoteEngine(address)) as service:  # Sending will meet the fault again.
            found = service.status()
    elif holds_store(Path(address)):
        with closing(Store.open(Path(address), read_only=True)) as store:
            found = status_of(store.settings(), store.head(), 0, 0, 0)
    else:
        found = status_of(Settings(**given(model=model)), Head(), 0, 0, 0)
    if found:
        check_settings(address, found, given(model=model))
    return found


def _tell(warnings: list[str]) -> None:
    """Prints the warnings and forgets them. It is called once DEST has answered, so that a failure stays one line."""
    while warnings:
        note(warnings.pop(0))


def _send_in_parts(service: Any, messages: list[list[Any]]) -> int:
    """Sends the messages as one array, unless long properties make that too large for a request."""
    from gss_stream.events.wire import encode, joined

    events, lengths = joined(messages)
    may_be_large = any(event.props or event.id for event in events)
    if len(messages) > 1 and may_be_large and len(encode(events)) > limits.BODY_BYTES:
        _send_in_parts(service, messages[: len(messages) // 2])
        return _send_in_parts(service, messages[len(messages) // 2 :])
    return service.send(events, lengths=lengths)


@contextmanager
def _destination(
    address: str, kafka_config: Path | None, model: str | None, mapping: Any
) -> Iterator[Callable[[list[list[Any]]], int | None]]:
    """Yields a function that sends a group of messages at once. To the watches, each stays a message of its own."""
    from gss_stream.api.local import LocalEngine
    from gss_stream.api.remote import RemoteEngine
    from gss_stream.cli.sources import build_store, is_url
    from gss_stream.events.wire import joined
    from gss_stream.ingest.kafka.broker import Topic
    from gss_stream.ingest.kafka.producer import EventSender
    from gss_stream.store.directory import holds_store

    if address.startswith("kafka:"):
        with closing(EventSender(Topic.parse(address, kafka_config))) as sender:
            yield sender.send_each if mapping else sender.send_together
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
            build_store(None, data, given(model=model))
        engine = LocalEngine.open(data)
        with closing(engine):
            if mapping:
                # The mapping of a store's topics is not replaced by that of a file.
                reads_no_topic = not engine.writer.head.record_positions
                if change := mapping.remember_in(engine.writer.messages, reads_no_topic):
                    note(change)
            yield lambda group: engine.send(*joined(group))
            with progress("labelling"):
                engine.catch_up()
