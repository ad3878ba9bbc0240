"""Turning a SOURCE argument into something that answers."""

import re
from collections.abc import Mapping
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from gss_stream.api.answerer import Answerer
from gss_stream.api.local import LocalEngine
from gss_stream.cli.flags import flag_of
from gss_stream.cli.output import note, note_all, progress
from gss_stream.engine.first_version import first_contents, store_first
from gss_stream.errors import InputError
from gss_stream.formats.graphs.vertex_types import with_types
from gss_stream.formats.options import BY_CONTENT, FLAGS, Reading
from gss_stream.formats.queries.edges import for_model, needs_property_graph
from gss_stream.formats.queries.known_case import KnownCase
from gss_stream.formats.read import only, read_case, read_graph, read_graphs, read_queries
from gss_stream.formats.source import STANDARD_INPUT
from gss_stream.graph.buffers import release_free_memory
from gss_stream.graph.builder import Graph, with_packed_ids
from gss_stream.kernels.parallel import core_count
from gss_stream.labels.recount import label_all
from gss_stream.results import Status
from gss_stream.settings import Settings
from gss_stream.store.directory import check_vacant
from gss_stream.store.store import Contents


def is_url(source: str) -> bool:
    if source.startswith("kafka://"):
        raise InputError("a Kafka topic cannot be queried; name the service's URL")
    return source.startswith(("http://", "https://"))


def read_file(path: Path | str, reading: Reading) -> Graph:
    with progress(f"reading {path}"):
        graph = only(path, read_graphs(path, reading))
    note_all(graph.warnings)
    return graph


def is_file(source: str) -> bool:
    return not is_url(source) and not Path(source).is_dir()


def build_store(
    graph: Path | None,
    data: Path,
    wanted: Mapping[str, Any],
    threads: int | None = None,
    ray_address: str | None = None,
    reading: Reading = BY_CONTENT,
) -> Status:
    settings = _settings(wanted, reading)
    check_vacant(data)
    source = with_packed_ids(_read_for(settings, graph, reading))
    release_free_memory()
    contents = _labelled(source, settings, threads, ray_address)
    with progress(f"writing {data}"):
        return store_first(data, contents)


def _in_memory(graph: str, wanted: Mapping[str, Any], threads: int | None, reading: Reading) -> LocalEngine:
    settings = _settings(wanted, reading)
    contents = _labelled(_read_for(settings, Path(graph), reading), settings, threads)
    return LocalEngine.build(contents, None, threads or core_count())


def _settings(wanted: Mapping[str, Any], reading: Reading) -> Settings:
    """The model is that of the settings, or else that of `reading`."""
    return Settings(**{"model": reading.model, **wanted})


def _read_for(settings: Settings, graph: Path | None, reading: Reading) -> Graph:
    reading = replace(reading, model=settings.model)
    source = read_file(graph, reading) if graph else _without_edges(reading)
    if settings.window and source.edge_count and not reading.keeps_properties:
        note(f"the edges of {graph} get no times and stay; to have them expire, send the file with gss publish")
    return source


def _labelled(source: Graph, settings: Settings, threads: int | None, ray_address: str | None = None) -> Contents:
    threads = threads or core_count()
    with progress("labelling") as report:
        labeler = partial(label_all, threads=threads, progress=report)
        if ray_address:
            from gss_stream.actors.first_build import label_on_cluster

            labeler = partial(label_on_cluster, ray_address, progress=report)
        return first_contents(source, settings, labeler, threads)


def _without_edges(reading: Reading) -> Graph:
    (graph,) = with_types([read_graph([], model=reading.model)], reading)
    note_all(graph.warnings)
    return graph


def open_labelled(
    source: str, reading: Reading, settings: Mapping[str, Any], threads: int | None
) -> AbstractContextManager[Answerer]:
    """Opens SOURCE for questions that use labels. A file is labelled now, and a directory's labels are updated."""
    if is_file(source):
        return closing(_in_memory(source, settings, threads, reading))
    opened = _open_stored(source, reading, threads)
    if settings:
        check_settings(source, opened.status(), settings)
    if isinstance(opened, LocalEngine):
        with progress("labelling"):
            opened.catch_up()
    return closing(opened)


def open_graph(source: str, reading: Reading, threads: int | None) -> AbstractContextManager[Answerer]:
    """Opens SOURCE for questions that need no labels, and computes none."""
    if is_file(source):
        return closing(_in_memory(source, {"labels": False}, threads, reading))
    return closing(_open_stored(source, reading, threads))


def open_store(source: str) -> AbstractContextManager[Answerer]:
    """Opens a service or a data directory for writing."""
    if is_url(source):
        return closing(_service_at(source))
    engine = LocalEngine.open(Path(source))
    engine.writer.watches.catch_up()
    return closing(engine)


def _service_at(url: str) -> Answerer:
    from gss_stream.api.remote import RemoteEngine  # Its HTTP client is slow to import.

    return RemoteEngine(url)


def _open_stored(source: str, reading: Reading, threads: int | None) -> Answerer:
    for name in FLAGS:  # This is only a note, since a flag may come from the environment.
        if getattr(reading, name) != getattr(BY_CONTENT, name):
            note(f"{source} is no file, so {flag_of(name)} does nothing")
    with progress(f"opening {source}"):
        return _service_at(source) if is_url(source) else LocalEngine.open(Path(source), threads, read_only=True)


def read_all_queries(
    arguments: list[str], source: str, reading: Reading, for_queries: bool, directed: bool, are_cases: bool = False
) -> tuple[list[Graph], Reading]:
    """Returns the queries, and how SOURCE is to be read. They come first, so that a bad one fails at once."""
    if [source, *arguments].count(STANDARD_INPUT) > 1:
        raise InputError("standard input can be read only once")
    for_queries = for_queries or not is_file(source)
    reading_of_queries = reading if for_queries else BY_CONTENT
    reading_of_source = BY_CONTENT if for_queries else reading
    if are_cases:
        cases: list[Graph] = [read_one_case(argument, reading, not for_queries) for argument in arguments]
        return cases, replace(reading_of_source, model="property" if is_file(source) else "simple")
    try:
        patterns = [each for argument in arguments for each in _queries(argument, reading_of_queries, directed)]
    except InputError as error:
        if for_queries or not re.search(r" --[a-z]", str(error)):
            raise
        raise InputError(f"{error}; for a query, add --for-queries") from None
    model = "property" if is_file(source) and any(map(needs_property_graph, patterns)) else "simple"
    return patterns, replace(reading_of_source, model=model)


def fitted(query: Graph, opened: Answerer) -> Graph:
    """Fits the query to the model of the graph, and notes what it loses there."""
    if isinstance(query, KnownCase):
        return query
    taken = for_model(query, opened.is_property)
    note_all(taken.warnings[len(query.warnings) :])
    return taken


def read_one_query(argument: str, reading: Reading, directed: bool) -> Graph:
    return only(argument, _queries(argument, reading, directed))


def read_one_case(argument: str, reading: Reading, are_flags_shared: bool = False) -> Graph:
    """A case is often some rows of the source. So it is read with the flags for the source's table, if they fit it."""
    if are_flags_shared:
        reading = replace(reading, vertex_types=None, vertices=None, vertex_id_column=None, pick=None)
    try:
        case = read_case(argument, None, reading)
    except InputError:
        if not are_flags_shared or not Path(argument).is_file():
            raise
        case = read_case(argument)
        note(f"{argument} is read without the flags of SOURCE, which do not fit it")
    note_all(case.warnings)
    return case


def _queries(argument: str, reading: Reading, directed: bool) -> list[Graph]:
    patterns = read_queries(argument, reading, directed)
    for pattern in patterns:
        if not pattern.vertex_count:
            raise InputError(f"the query {pattern.name} has no vertices")
    note_all(dict.fromkeys(warning for pattern in patterns for warning in pattern.warnings))
    return patterns


def check_settings(source: object, stored: object, wanted: Mapping[str, Any]) -> None:
    """Refuses a setting that differs from the one with which the store was built."""
    for name, value in wanted.items():
        built_with = getattr(stored, name)
        if value == built_with:
            continue
        if name == "labels":
            raise InputError(f"{source} was built with labels; drop --no-labels or build anew")
        flag = flag_of(name)
        if value is True:
            raise InputError(f"{source} was built without {flag}; drop {flag} or build anew")
        had = f"without {flag}" if built_with is None else f"with {flag} {built_with}"
        raise InputError(f"{source} was built {had}, not {value}; drop {flag} or build anew")
