"""Turning a SOURCE argument into something that answers."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gss_stream.cli.output import progress
from gss_stream.client import Client
from gss_stream.errors import InputError
from gss_stream.formats.read import read_graph
from gss_stream.index import Index
from gss_stream.store.directory import check_vacant


def is_url(source: str) -> bool:
    if source.startswith("kafka://"):
        raise InputError("a Kafka topic cannot be queried; name the service's URL")
    return source.startswith(("http://", "https://"))


def build_index(graph: Path | None, data: Path | None, settings: Mapping[str, Any], threads: int | None) -> Index:
    if data:
        check_vacant(data)
    with progress(f"reading {graph}"):
        source = read_graph(graph or [])
    with progress("labelling") as report:
        return Index.build(source, data, threads=threads, progress=report, **settings)


def open_source(source: str, settings: Mapping[str, Any], threads: int | None) -> Index | Client:
    if not is_url(source) and not Path(source).is_dir():
        return build_index(Path(source), None, settings, threads)
    with progress(f"opening {source}"):
        opened = Client(source) if is_url(source) else Index.open(source, read_only=True, threads=threads)
    if settings:
        check_settings(source, opened.status(), settings)
    return opened


def check_settings(source: object, stored: object, wanted: Mapping[str, Any]) -> None:
    for name, value in wanted.items():
        if value != getattr(stored, name):
            flag = "--" + name.replace("_", "-")
            raise InputError(
                f"{source} was built with {flag} {getattr(stored, name)}, not {value}; drop {flag} or build anew"
            )
