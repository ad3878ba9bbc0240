"""The serve command."""

import signal
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from gss_stream.cli.arguments import Data, Depth, SampleAbove, Seed, Size, Window, given
from gss_stream.cli.output import note, progress
from gss_stream.errors import UnavailableError
from gss_stream.results import Status


def serve(
    data: Data,
    graph: Annotated[Path | None, Option(metavar="FILE", help="The graph to start from, if DIR is new.")] = None,
    kafka: Annotated[str | None, Option(metavar="kafka://HOST:PORT/TOPIC", help="Take events from here.")] = None,
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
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
) -> None:
    """Run the service until Ctrl-C. Without --kafka, events come over HTTP."""
    from gss_stream.actors.config import ServiceConfig

    tuning = given(labelers=labelers, matchers=matchers, searchers=searchers, tree_seconds=tree_seconds)
    config = ServiceConfig(data.absolute(), kafka, host, port, ray_address, **tuning)
    settings = given(depth=depth, size=size, sample_above=sample_above, seed=seed, window=window)
    with suppress(KeyboardInterrupt), service(config, graph, settings) as status:
        now = status()
        note(f"serving {now.vertices:,} vertices and {now.edges:,} edges at {config.url}; Ctrl-C stops it")
        report_problems(status)


@contextmanager
def service(config: Any, graph: Path | None, wanted: Mapping[str, Any]) -> Iterator[Callable[[], Status]]:
    """Builds the data directory if it is new, and runs the service. SIGTERM acts as Ctrl-C does."""
    from gss_stream.actors.service import reserved_port, running, stored_settings
    from gss_stream.cli.sources import build_index, check_settings
    from gss_stream.store.directory import holds_store
    from gss_stream.stream.broker import Topic

    _on_stop_signals(_interrupt)
    if config.kafka:
        Topic.parse(config.kafka)
    with ExitStack() as stack:
        stack.enter_context(reserved_port(config.host, config.port))
        is_new = not holds_store(config.data)
        if is_new:
            build_index(graph, config.data, wanted, threads=None).close()
        settings = stored_settings(config)
        check_settings(config.data, settings, wanted)
        if graph and not is_new:
            note(f"{config.data} already holds a graph, so {graph} is not read")
        with progress("starting Ray and the actors"):
            status = stack.enter_context(running(config, settings))
        _on_stop_signals(_interrupt)  # Ray has put in a handler of its own
        stack.callback(_on_stop_signals, signal.SIG_IGN)
        yield status


def _on_stop_signals(handler: Any) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handler)


def _interrupt(*_: object) -> None:
    _on_stop_signals(signal.SIG_IGN)  # a second Ctrl-C must not cut the clean-up short
    raise KeyboardInterrupt


def report_problems(status: Callable[[], Status]) -> None:
    """Says on standard error when something goes wrong or comes right, until interrupted."""
    problem, rejected = None, None
    while True:
        try:
            now = status()
            current = now.problem
            if rejected is not None and now.rejected > rejected:
                note(f"rejected {now.rejected - rejected:,} bad Kafka messages; they are kept in the data directory")
            rejected = now.rejected
        except UnavailableError as error:
            current = str(error)
        if current != problem:
            note(f"gss: {current}" if current else "gss: working again")
        problem = current
        time.sleep(1)
