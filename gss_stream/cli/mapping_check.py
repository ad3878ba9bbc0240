"""The command that tries a mapping on some records."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from gss_stream.actors.service_options import KafkaOptions
from gss_stream.cli.arguments import KAFKA, KAFKA_METAVARS, Json, OfTopic, ReadingFlags
from gss_stream.cli.flags import Flags, with_flags
from gss_stream.cli.output import as_cell, note, note_all, out, print_json, printable
from gss_stream.errors import InputError
from gss_stream.formats.options import Reading

_FROM_EACH_TOPIC = 10
_TO_REACH_A_TOPIC = "kafka_config", "schema_registry", "schema_registry_config"


@with_flags
def check(
    file: Annotated[Path, Argument(metavar="FILE", help="The mapping.")],
    sample: Annotated[str, Argument(metavar="SAMPLE", help="A file of records, or kafka://HOST:PORT/TOPIC.")],
    limit: Annotated[
        int | None, Option(min=1, help="Try this many.", show_default=f"all of a file, {_FROM_EACH_TOPIC} of a topic")
    ] = None,
    topic: OfTopic = None,
    model: Annotated[str, Option(metavar="simple|property", help="The model of the store.")] = "property",
    as_json: Json = False,
    *,
    kafka: Annotated[KafkaOptions, Flags(KafkaOptions, _TO_REACH_A_TOPIC, {KAFKA: ()}, KAFKA_METAVARS)],
    reading: ReadingFlags,
) -> None:
    """Print the events that some records would give. Nothing is stored. The status is 1 if any is rejected."""
    from gss_stream.events.event import as_fields
    from gss_stream.ingest.mapping.mapper import Mapper
    from gss_stream.ingest.mapping.rules import RecordMapping

    mapper = Mapper(RecordMapping.read(file), Reading(model=model).model, kafka.registry())
    if not sample.startswith("kafka:"):
        records = _of_file(sample, reading, mapper, topic, limit)
    elif topic:
        raise InputError("--topic is for a file; a Kafka address names its topics itself")
    else:
        records = _of_topics(kafka.model_copy(update={"kafka": sample}), mapper, limit or _FROM_EACH_TOPIC)
    counts: Counter[str] = Counter()
    for place, events in records:
        counts["records"] += 1
        if isinstance(events, InputError):
            counts["rejected"] += 1
            note(printable(f"{place} is rejected: {events}"))
            continue
        counts.update(events=len(events), skipped=int(not events))
        for fields in map(as_fields, events):
            if as_json:
                print_json(fields)
            else:
                out.print(f"{place}: {_in_words(fields)}")
    note(", ".join(f"{name} {counts[name]:,}" for name in ("records", "events", "skipped", "rejected")))
    if counts["rejected"]:
        raise Exit(1)


def _in_words(fields: dict[str, Any]) -> str:
    words = [fields["op"]]
    if ends := [printable(fields[end]) for end in ("u", "v") if end in fields]:
        words.append(" -> ".join(ends))
    words += [f"{name}={as_cell(fields[name])}" for name in ("type", "id", "ts") if name in fields]
    if "props" in fields:
        words.append(as_cell(fields["props"]))
    return " ".join(words)


def _of_file(name: str, reading: Reading, mapper: Any, topic: str | None, limit: int | None) -> Iterator[Any]:
    from gss_stream.formats.source import Source, opened
    from gss_stream.ingest.mapping.record_files import mapped_records

    with opened(Source(name, reading)) as source:
        yield from islice(mapped_records(source, mapper, topic), limit)
    note_all(map(source.named, source.all_warnings()))


def _of_topics(kafka: KafkaOptions, mapper: Any, limit: int) -> Iterator[Any]:
    from gss_stream.ingest.kafka.consumer import first_records

    names = kafka.named_topics or mapper.mapping.topics
    if not names:
        raise InputError("name a topic, as kafka://HOST:PORT/TOPIC or in a rule of the mapping")
    for name in names:
        for record in first_records(kafka.topic(name), limit):
            place = f"{name}, partition {record.partition}, offset {record.offset}"
            try:
                yield place, mapper.events_of_message(record)
            except InputError as error:
                yield place, error
