"""The serve command."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

from gss_stream.cli.arguments import KAFKA, Data, Depth, KafkaConfigFile, SampleAbove, Seed, Size, Window, given
from gss_stream.cli.output import note, progress
from gss_stream.cli.reading import reads_files
from gss_stream.cli.stop_signals import ignore_stop_signals, interrupt_on_stop_signals
from gss_stream.errors import InputError, UnavailableError
from gss_stream.formats.options import BY_CONTENT, Reading
from gss_stream.results import Status

log = logging.getLogger(__name__)
_ACCESS = "Access"


@reads_files
def serve(
    data: Data,
    graph: Annotated[Path | None, Option(metavar="FILE", help="The graph to start from, if DIR is new.")] = None,
    kafka: Annotated[
        str | None, Option(metavar="kafka://HOST:PORT/TOPIC", help="Take events from here.", rich_help_panel=KAFKA)
    ] = None,
    kafka_config: KafkaConfigFile = None,
    kafka_group: Annotated[
        str | None,
        Option(help="Offsets are copied to this consumer group.", show_default="gss-stream", rich_help_panel=KAFKA),
    ] = None,
    no_group_commits: Annotated[
        bool, Option("--no-group-commits", help="Copy the offsets to no consumer group.", rich_help_panel=KAFKA)
    ] = False,
    dead_letter_topic: Annotated[
        str | None, Option(help="Bad messages are copied to this topic.", rich_help_panel=KAFKA)
    ] = None,
    notice_topic: Annotated[
        str | None, Option(help="The notices of all watches are sent to this topic.", rich_help_panel=KAFKA)
    ] = None,
    accept_gap: Annotated[
        bool,
        Option("--accept-gap", help="Go on although the topic no longer continues the store.", rich_help_panel=KAFKA),
    ] = False,
    host: Annotated[str, Option(help="The address to listen on. Any but loopback needs a token.")] = "127.0.0.1",
    read_token_file: Annotated[
        Path | None,
        Option(metavar="FILE", help="Tokens that may read; or set GSS_READ_TOKEN.", rich_help_panel=_ACCESS),
    ] = None,
    write_token_file: Annotated[
        Path | None,
        Option(metavar="FILE", help="Tokens that may also write; or set GSS_WRITE_TOKEN.", rich_help_panel=_ACCESS),
    ] = None,
    no_auth: Annotated[
        bool, Option("--no-auth", help="Let in everyone who can reach --host.", rich_help_panel=_ACCESS)
    ] = False,
    allow_host: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="Another name of the service, as behind a proxy. Repeatable.", rich_help_panel=_ACCESS
        ),
    ] = None,
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], Option(case_sensitive=False, help="The least that is logged.")
    ] = "info",
    port: Annotated[int, Option(min=1, max=65535, help="The HTTP port.")] = 8000,
    ray_address: Annotated[str | None, Option(help="Join this Ray cluster.", show_default="start one")] = None,
    labelers: Annotated[int | None, Option(min=1, help="Labeler actors.", show_default="one a core, up to 8")] = None,
    matchers: Annotated[int | None, Option(min=1, help="Replicas that answer queries.", show_default="2")] = None,
    searchers: Annotated[
        int | None, Option(min=0, help="Workers that join hard queries.", show_default="cores - 1, up to 3")
    ] = None,
    tree_seconds: Annotated[
        float | None, Option(min=0, help="Rebuild a changed k-d tree this often.", show_default="30")
    ] = None,
    depth: Depth = None,
    size: Size = None,
    sample_above: SampleAbove = None,
    seed: Seed = None,
    window: Window = None,
    *,
    reading: Reading,
) -> None:
    """Run the service until Ctrl-C. Without --kafka, events come over HTTP."""
    from gss_stream.actors.config import KafkaOptions, ServiceConfig
    from gss_stream.actors.web.access import Policy

    details = given(
        kafka_group=kafka_group,
        no_group_commits=no_group_commits or None,
        dead_letter_topic=dead_letter_topic,
        notice_topic=notice_topic,
        accept_gap=accept_gap or None,
    )
    if details and not kafka:
        raise InputError(f"--{next(iter(details)).replace('_', '-')} needs --kafka")
    topic = KafkaOptions(kafka, kafka_config and kafka_config.absolute(), **details) if kafka else None
    policy = Policy.of(host, read_token_file, write_token_file, no_auth, allow_host or ())
    tuning = given(labelers=labelers, matchers=matchers, searchers=searchers, tree_seconds=tree_seconds)
    config = ServiceConfig(
        data.absolute(), topic, host, port, ray_address, policy=policy, log_level=log_level, **tuning
    )
    settings = given(depth=depth, size=size, sample_above=sample_above, seed=seed, window=window)
    with suppress(KeyboardInterrupt), service(config, graph, settings, reading) as running:
        now = running.status()
        note(f"serving {now.vertices:,} vertices and {now.edges:,} edges at {running.url}; Ctrl-C stops it")
        report_problems(running.status)


@contextmanager
def service(config: Any, graph: Path | None, wanted: Mapping[str, Any], reading: Reading = BY_CONTENT) -> Iterator[Any]:
    """Builds the data directory if it is new, and runs the service. SIGTERM acts as Ctrl-C does."""
    interrupt_on_stop_signals()  # before the imports, which take seconds

    from gss_stream.actors.logs import start_logging
    from gss_stream.actors.service import reserved_place, running, stored_settings
    from gss_stream.cli.sources import build_index, check_settings
    from gss_stream.store.directory import holds_store

    start_logging(config.log_level)
    if config.kafka:
        config.kafka.check()

    def build() -> None:
        build_index(graph, config.data, wanted, threads=None, reading=reading).close()

    is_new = not holds_store(config.data)
    with reserved_place(config, build), ExitStack() as stack:
        settings = stored_settings(config)
        check_settings(config.data, settings, wanted)
        if graph and not is_new:
            note(f"{config.data} already holds a graph, so {graph} is not read")
        with progress("starting Ray and the actors"):
            started = stack.enter_context(running(config, settings))
        stack.callback(ignore_stop_signals)
        yield started


def report_problems(status: Callable[[], Status]) -> None:
    """Until interrupted. The ingest actor logs its own problems, but it cannot log its death."""
    down = False
    while True:
        try:
            status()
            if down:
                log.info("the ingest actor is back")
            down = False
        except UnavailableError as error:
            if not down:
                log.error("%s", error)
            down = True
        time.sleep(1)
