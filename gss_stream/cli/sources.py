"""Turning a SOURCE argument into something that answers."""

import re
import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from gss_stream.cli.arguments import given
from gss_stream.cli.output import note, progress
from gss_stream.client import Client
from gss_stream.engine.ledger import Ledger, first_contents
from gss_stream.errors import InputError
from gss_stream.formats.options import BY_CONTENT, Reading
from gss_stream.formats.read import only, read_graph, read_graphs, read_queries
from gss_stream.formats.source import STANDARD_INPUT
from gss_stream.graph.builder import Graph
from gss_stream.graph.snapshot import Snapshot
from gss_stream.index import Index
from gss_stream.labels.recount import label_all
from gss_stream.labels.settings import Settings
from gss_stream.parallel import core_count
from gss_stream.store.directory import check_vacant


class _FirstRun(event.Listener):
    """Tells a person at a terminal why the first run is slow."""

    told = False

    def on_start(self, _compiling: object) -> None:
        if not self.told:
            self.told = True
            note("compiling kernels for this machine, which takes a minute or so, and only once")

    def on_end(self, _compiling: object) -> None:
        pass


if sys.stderr.isatty():
    event.register("numba:compile", _FirstRun())


def is_url(source: str) -> bool:
    if source.startswith("kafka://"):
        raise InputError("a Kafka topic cannot be queried; name the service's URL")
    return source.startswith(("http://", "https://"))


def read_file(path: Path | str, reading: Reading) -> Graph:
    with progress(f"reading {path}"):
        graph = only(path, read_graphs(path, reading))
    for warning in graph.warnings:
        note(warning)
    return graph


def _is_file(source: str) -> bool:
    return not is_url(source) and not Path(source).is_dir()


def build_index(
    graph: Path | None,
    data: Path | None,
    wanted: Mapping[str, Any],
    threads: int | None,
    ray_address: str | None = None,
    reading: Reading = BY_CONTENT,
) -> Index:
    settings, threads = Settings(**wanted), threads or core_count()
    if data:
        check_vacant(data)
    source = read_file(graph, reading) if graph else read_graph([], vertex_types=reading.vertex_types)
    if settings.window and source.edge_count:
        note(f"the edges of {graph} get no times and stay; to have them expire, send the file with gss publish")
    with progress("labelling") as report:
        labeler = partial(label_all, threads=threads, progress=report)
        if ray_address:
            from gss_stream.actors.first_build import label_on_cluster

            labeler = partial(label_on_cluster, ray_address, progress=report)
        return Index._build(source, data, settings, threads, labeler)


def open_source(source: str, reading: Reading, settings: Mapping[str, Any], threads: int | None) -> Index | Client:
    if _is_file(source):
        return build_index(Path(source), None, settings, threads, reading=reading)
    _check_unflagged(source, reading)
    with progress(f"opening {source}"):
        opened = Client(source) if is_url(source) else Index.open(source, read_only=True, threads=threads)
    if settings:
        check_settings(source, opened.status(), settings)
    return opened


def open_graph(source: str, reading: Reading, threads: int | None) -> Index | Client:
    """For questions that need no labels. None is computed, so the answerer must not be searched."""
    if _is_file(source):
        graph, settings = read_file(source, reading), Settings()
        blank = np.zeros((graph.vertex_count, settings.columns), np.int64)
        return Index(Ledger(first_contents(graph, settings, blank), None), threads or core_count())
    _check_unflagged(source, reading)
    if is_url(source):
        return Client(source)
    with progress(f"reading {source}"):
        return Index(Ledger.open(Path(source), read_only=True), threads or core_count())


def _check_unflagged(source: str, reading: Reading) -> None:
    """Only a note, since the flags may come from the environment."""
    for name in given(**vars(reading)):
        note(f"{source} is no file, so --{name.replace('_', '-')} does nothing")


def read_all_queries(
    arguments: list[str], source: str, reading: Reading, for_queries: bool
) -> tuple[list[Graph], Reading]:
    """Before the graph is read, so that a bad query fails at once. Also returns the flags that are left for SOURCE."""
    if [source, *arguments].count(STANDARD_INPUT) > 1:
        raise InputError("standard input can be read only once")
    for_queries = for_queries or not _is_file(source)
    try:
        patterns = [
            each for argument in arguments for each in _queries(argument, reading if for_queries else BY_CONTENT)
        ]
    except InputError as error:
        if for_queries or not re.search(r" --[a-z]", str(error)):
            raise
        raise InputError(f"{error}; for a query, add --for-queries") from None
    return patterns, BY_CONTENT if for_queries else reading


def read_one_query(argument: str, reading: Reading) -> Graph:
    return only(argument, _queries(argument, reading))


def _queries(argument: str, reading: Reading) -> list[Graph]:
    patterns = read_queries(argument, reading)
    for pattern in patterns:
        if not pattern.vertex_count:
            raise InputError(f"the query {pattern.name} has no vertices")
    for warning in dict.fromkeys(warning for pattern in patterns for warning in pattern.warnings):
        note(warning)
    return patterns


def snapshot_of(source: str, reading: Reading) -> Snapshot:
    """The graph alone. No label is computed."""
    if _is_file(source):
        return read_file(source, reading)._snapshot
    _check_unflagged(source, reading)
    with progress(f"reading {source}"):
        if is_url(source):
            with Client(source) as client:
                return client._snapshot()
        return Ledger.open(Path(source), read_only=True).replica.view().graph


def check_settings(source: object, stored: object, wanted: Mapping[str, Any]) -> None:
    for name, value in wanted.items():
        if value != getattr(stored, name):
            flag = "--" + name.replace("_", "-")
            had = f"without {flag}" if getattr(stored, name) is None else f"with {flag} {getattr(stored, name)}"
            raise InputError(f"{source} was built {had}, not {value}; drop {flag} or build anew")
