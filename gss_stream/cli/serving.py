"""The serve command."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from gss_stream.actors.service_options import KafkaOptions, ServiceOptions
from gss_stream.cli.arguments import KAFKA, KAFKA_METAVARS, Alerts, Data, ReadingFlags, SettingsFlags, with_alerts
from gss_stream.cli.flags import Flags, with_flags
from gss_stream.cli.output import note, progress
from gss_stream.cli.stop_signals import ignore_stop_signals, interrupt_on_stop_signals
from gss_stream.formats.options import BY_CONTENT, Reading

_ACCESS = "Access"
_TLS = "tls_cert", "tls_key"


@with_flags
def serve(
    data: Data,
    graph: Annotated[Path | None, Option(metavar="FILE", help="The graph to start from, if DIR is new.")] = None,
    *,
    options: Annotated[
        ServiceOptions, Flags(ServiceOptions, panels={_ACCESS: _TLS}, metavars=dict.fromkeys(_TLS, "FILE"))
    ],
    kafka: Annotated[KafkaOptions, Flags(KafkaOptions, panels={KAFKA: ()}, metavars=KAFKA_METAVARS)],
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
    webhook_host: Annotated[
        list[str] | None,
        Option(metavar="HOST[:PORT]", help="Watches may post to this host. Repeatable.", rich_help_panel=_ACCESS),
    ] = None,
    webhook_secret_file: Annotated[
        Path | None, Option(metavar="FILE", help="The secret that signs those posts.", rich_help_panel=_ACCESS)
    ] = None,
    alerts: Alerts = False,
    settings: SettingsFlags,
    reading: ReadingFlags,
) -> None:
    """Run the service until Ctrl-C. Without --kafka, events come over HTTP."""
    from gss_stream.actors.config import ServiceConfig
    from gss_stream.actors.web.access import Policy
    from gss_stream.ingest.mapping.rules import RecordMapping
    from gss_stream.store.directory import holds_store
    from gss_stream.watching.webhooks.policy import WebhookPolicy

    mapping = RecordMapping.read(kafka.mapping) if kafka.mapping else None
    if mapping or not (kafka.kafka and holds_store(data)):  # Otherwise it depends on what the store remembers.
        kafka.check(mapping)
    options.tls_options()  # This checks the certificate and its key.
    config = ServiceConfig(
        **dict(options),
        data=data.absolute(),
        kafka=kafka if kafka.kafka else None,
        mapping=mapping,
        policy=Policy.of(options.host, read_token_file, write_token_file, no_auth, allow_host or ()),
        webhooks=WebhookPolicy.of(webhook_host or (), webhook_secret_file),
    )
    with suppress(KeyboardInterrupt), service(config, graph, with_alerts(settings, alerts), reading) as running:
        now = running.status()
        role = ", as a standby" if now.role == "standby" else ""
        note(f"serving {now.vertices:,} vertices and {now.edges:,} edges at {running.url}{role}; Ctrl-C stops it")
        running.supervise()


@contextmanager
def service(config: Any, graph: Path | None, wanted: Mapping[str, Any], reading: Reading = BY_CONTENT) -> Iterator[Any]:
    """Builds the data directory if it is new, and runs the service. SIGTERM acts as Ctrl-C does."""
    interrupt_on_stop_signals()  # before the imports, which take seconds

    from gss_stream.actors.logs import start_logging
    from gss_stream.actors.service import remembered_mapping, reserved_place, running, stored_settings
    from gss_stream.cli.sources import build_store, check_settings
    from gss_stream.standby.start import catch_up, is_begun
    from gss_stream.store.directory import holds_store
    from gss_stream.store.store import Store

    start_logging(config.log_level)
    is_new, changelog = not holds_store(config.data), config.changelog
    is_restored = is_new and changelog and is_begun(changelog)

    def build() -> None:
        if is_restored:
            Store.create_for_restoring(config.data).close()
        else:
            build_store(graph, config.data, wanted, reading=reading)

    with reserved_place(config, build), ExitStack() as stack:
        if changelog:
            with progress(f"reading the changelog {changelog.name}"):
                catch_up(config.data, changelog, is_new)
        settings = stored_settings(config)
        check_settings(config.data, settings, {name: value for name, value in wanted.items() if name != "max_jump"})
        if config.kafka and not config.mapping and (is_restored or not is_new):
            config = config.model_copy(update={"mapping": remembered_mapping(config.data, config.kafka)})
            config.kafka.check(config.mapping)
            if config.mapping:
                note(f"using the mapping that {config.data} remembers")
        config = config.model_copy(update={"max_jump": wanted.get("max_jump"), "is_new": is_new})
        settings = replace(settings, max_jump=config.max_jump) if config.max_jump else settings
        if graph and (is_restored or not is_new):
            note(f"{config.data} already holds a graph, so {graph} is not read")
        with progress("starting Ray and the actors"):
            started = stack.enter_context(running(config, settings))
        stack.callback(note, "stopping the service")
        stack.callback(ignore_stop_signals)
        yield started
