"""Commands that build or look at an index: index, info, labels, verify."""

import sys
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gss_stream.cli.arguments import (
    Alerts,
    Data,
    Json,
    ModelFlag,
    ReadingFlags,
    SettingsFlags,
    Source,
    Threads,
    given,
    with_alerts,
)
from gss_stream.cli.flags import Flags, with_flags
from gss_stream.cli.output import note_all, print_fields, progress
from gss_stream.errors import StoreError
from gss_stream.settings import Settings

_DIFFERENCES_SHOWN = 10
# A simple graph's pairs are its edges, and a property graph drops neither self-loops nor repeats.
_UNSAID = {"simple": ("pairs",), "property": ("self_loops", "repeats")}


@with_flags
def index(
    graph: Annotated[Path, Argument(metavar="GRAPH", help="A graph file.")],
    data: Data,
    *,
    alerts: Alerts = False,
    settings: SettingsFlags,
    ray_address: Annotated[str | None, Option(help="Spread the labelling over this Ray cluster.")] = None,
    threads: Threads = None,
    as_json: Json = False,
    reading: ReadingFlags,
) -> None:
    """Store a graph, with its labels, in a new data directory."""
    from gss_stream.cli.sources import build_store

    started = time.perf_counter()
    status = build_store(graph, data, with_alerts(settings, alerts), threads, ray_address, reading)
    print_fields(given(**status.as_json(), seconds=time.perf_counter() - started), as_json)


@with_flags
def info(source: Source, as_json: Json = False, *, model: ModelFlag, reading: ReadingFlags) -> None:
    """Show the size and state of a graph. Computes no labels."""
    from gss_stream.cli.sources import check_settings, is_file, is_url, open_graph, read_file

    if is_file(source):
        fields = _of_file(read_file(source, replace(reading, **model)))
    else:
        with open_graph(source, reading, None) as opened:
            status = opened.status()
        check_settings(source, status, model)
        fields = status.as_json() if is_url(source) else given(**status.as_json())
    if not as_json:
        fields = {name: value for name, value in fields.items() if name not in _UNSAID[fields["model"]]}
    print_fields(fields, as_json)


def _of_file(graph: Any) -> dict[str, Any]:
    from gss_stream.graph.adjacency import NO_TYPE
    from gss_stream.graph.builder import snapshot_of

    snapshot = snapshot_of(graph)
    multigraph = snapshot.multigraph
    edge_types = multigraph.edges.type if multigraph else snapshot.edge_table()[1]
    fields = {
        "vertices": graph.vertex_count,
        "edges": graph.edge_count,
        "pairs": snapshot.edge_count,
        "model": "simple",
        "self_loops": graph.self_loops,
        "repeats": graph.repeats,
        "read_as": "; ".join(graph.notes),
        "direction": "dropped; a reverse arc counts as a repeat",
        "vertex_types": len({kind for _, kind in graph.vertices()} - {None}),
        "edge_types": len(set(edge_types.tolist()) - {NO_TYPE}),
    }
    if multigraph:
        fields.update(model="property", direction="kept", properties=list(multigraph.keys))
    return fields


@with_flags
def labels(
    source: Source,
    *,
    settings: Annotated[dict[str, Any], Flags(Settings, ("depth", "size", "sample_above"))],
    threads: Threads = None,
    reading: ReadingFlags,
) -> None:
    """Print each vertex's graphlet counts as TSV."""
    from gss_stream.cli.sources import open_labelled

    with open_labelled(source, reading, settings, threads) as opened:
        sys.stdout.writelines(opened.labels_as_tsv())


def verify(
    data: Annotated[Path, Argument(metavar="DIR", help="A data directory.")],
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Count every label again and compare. Fails on any difference."""
    from gss_stream.api.local import LocalEngine
    from gss_stream.engine.verify import differences

    with closing(LocalEngine.open(data, threads, read_only=True)) as opened, progress("recounting") as report:
        opened.catch_up()
        found = differences(opened.view(), opened.threads, report)
        status = opened.status()
    print_fields({"vertices": status.vertices, "version": status.version, "differences": len(found)}, as_json)
    if found:
        if not as_json:
            note_all(found[1:_DIFFERENCES_SHOWN])
        raise StoreError(f"{data} differs from a fresh count in {len(found):,} places; first, {found[0]}")
