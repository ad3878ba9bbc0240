"""Turning a SOURCE argument into something that answers."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gss_stream.cli.output import note, progress
from gss_stream.client import Client
from gss_stream.engine.ledger import Ledger, first_contents
from gss_stream.errors import InputError
from gss_stream.formats.read import read_graph, read_queries
from gss_stream.graph.builder import Graph
from gss_stream.graph.snapshot import Snapshot
from gss_stream.index import Index
from gss_stream.labels.recount import label_all
from gss_stream.labels.settings import Settings
from gss_stream.parallel import core_count
from gss_stream.store.directory import check_vacant


def is_url(source: str) -> bool:
    if source.startswith("kafka://"):
        raise InputError("a Kafka topic cannot be queried; name the service's URL")
    return source.startswith(("http://", "https://"))


def build_index(
    graph: Path | None,
    data: Path | None,
    wanted: Mapping[str, Any],
    threads: int | None,
    ray_address: str | None = None,
) -> Index:
    settings, threads = Settings(**wanted), threads or core_count()
    if data:
        check_vacant(data)
    with progress(f"reading {graph}"):
        source = read_graph(graph or [])
    if settings.window and source.edge_count:
        note(f"the edges of {graph} get no times and stay; to have them expire, send the file with gss publish")
    with progress("labelling") as report:
        labeler = partial(label_all, threads=threads, progress=report)
        if ray_address:
            from gss_stream.actors.first_build import label_on_cluster

            labeler = partial(label_on_cluster, ray_address, progress=report)
        return Index._build(source, data, settings, threads, labeler)


def open_source(source: str, settings: Mapping[str, Any], threads: int | None) -> Index | Client:
    if not is_url(source) and not Path(source).is_dir():
        return build_index(Path(source), None, settings, threads)
    with progress(f"opening {source}"):
        opened = Client(source) if is_url(source) else Index.open(source, read_only=True, threads=threads)
    if settings:
        check_settings(source, opened.status(), settings)
    return opened


def open_graph(source: str, threads: int | None) -> Index | Client:
    """For questions that need no labels. None is computed, so the answerer must not be searched."""
    if is_url(source):
        return Client(source)
    with progress(f"reading {source}"):
        if Path(source).is_dir():
            return Index(Ledger.open(Path(source), read_only=True), threads or core_count())
        graph, settings = read_graph(source), Settings()
        blank = np.zeros((graph.vertex_count, settings.columns), np.int64)
        return Index(Ledger(first_contents(graph, settings, blank), None), threads or core_count())


def read_all_queries(arguments: list[str]) -> list[Graph]:
    """Before the graph is read, so that a bad query fails at once."""
    patterns = [pattern for argument in arguments for pattern in read_queries(argument)]
    for pattern in patterns:
        if not pattern.vertex_count:
            raise InputError(f"the query {pattern.name} has no vertices")
    return patterns


def snapshot_of(source: str) -> Snapshot:
    """The graph alone. No label is computed."""
    with progress(f"reading {source}"):
        if is_url(source):
            with Client(source) as client:
                return client._snapshot()
        if Path(source).is_dir():
            return Ledger.open(Path(source), read_only=True).replica.view().graph
        return read_graph(source)._snapshot


def check_settings(source: object, stored: object, wanted: Mapping[str, Any]) -> None:
    for name, value in wanted.items():
        if value != getattr(stored, name):
            flag = "--" + name.replace("_", "-")
            had = f"without {flag}" if getattr(stored, name) is None else f"with {flag} {getattr(stored, name)}"
            raise InputError(f"{source} was built {had}, not {value}; drop {flag} or build anew")
