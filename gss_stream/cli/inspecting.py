"""Commands that build or look at an index: index, info, labels, verify."""

import sys
import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gss_stream.cli.arguments import Data, Depth, Json, SampleAbove, Seed, Size, Source, Threads, Window, given
from gss_stream.cli.output import note, print_fields, progress
from gss_stream.cli.reading import reads_files
from gss_stream.errors import StoreError
from gss_stream.formats.options import Reading

_DIFFERENCES_SHOWN = 10


@reads_files
def index(
    graph: Annotated[Path, Argument(metavar="GRAPH", help="A graph file.")],
    data: Data,
    depth: Depth = None,
    size: Size = None,
    sample_above: SampleAbove = None,
    seed: Seed = None,
    window: Window = None,
    ray_address: Annotated[str | None, Option(help="Spread the labelling over this Ray cluster.")] = None,
    threads: Threads = None,
    as_json: Json = False,
    *,
    reading: Reading,
) -> None:
    """Label a graph and store it in a new data directory."""
    from gss_stream.cli.sources import build_index

    started = time.perf_counter()
    settings = given(depth=depth, size=size, sample_above=sample_above, seed=seed, window=window)
    with build_index(graph, data, settings, threads, ray_address, reading) as built:
        print_fields(given(**built.status().as_json(), seconds=time.perf_counter() - started), as_json)


@reads_files
def info(source: Source, as_json: Json = False, *, reading: Reading) -> None:
    """Show the size and state of a graph. Computes no labels."""
    from gss_stream import Client
    from gss_stream.cli.sources import is_url, read_file
    from gss_stream.engine.ledger import Ledger
    from gss_stream.graph.adjacency import NO_TYPE

    if is_url(source):
        fields = Client(source).status().as_json()
    elif Path(source).is_dir():
        fields = given(**Ledger.open(Path(source), read_only=True).status().as_json())
    else:
        graph = read_file(source, reading)
        fields = {"vertices": graph.vertex_count, "edges": graph.edge_count}
        fields |= {"self_loops": graph.self_loops, "repeats": graph.repeats, "read_as": "; ".join(graph.notes)}
        fields |= {"direction": "dropped; a reverse arc counts as a repeat"}
        fields |= {"vertex_types": len({kind for _, kind in graph.vertices()} - {None})}
        fields |= {"edge_types": len(set(graph._snapshot.edge_table()[1].tolist()) - {NO_TYPE})}
    print_fields(fields, as_json)


@reads_files
def labels(
    source: Source,
    depth: Depth = None,
    size: Size = None,
    sample_above: SampleAbove = None,
    threads: Threads = None,
    *,
    reading: Reading,
) -> None:
    """Print each vertex's graphlet counts as TSV."""
    from gss_stream.cli.sources import open_source

    with open_source(source, reading, given(depth=depth, size=size, sample_above=sample_above), threads) as opened:
        sys.stdout.writelines(opened._labels_as_tsv())


def verify(
    data: Annotated[Path, Argument(metavar="DIR", help="A data directory.")],
    threads: Threads = None,
    as_json: Json = False,
) -> None:
    """Count every label again and compare. Fails on any difference."""
    from gss_stream import Index

    with Index.open(data, read_only=True, threads=threads) as opened, progress("recounting") as report:
        found, status = opened._differences(report), opened.status()
    print_fields({"vertices": status.vertices, "version": status.version, "differences": len(found)}, as_json)
    if found:
        for difference in [] if as_json else found[1:_DIFFERENCES_SHOWN]:
            note(difference)
        raise StoreError(f"{data} differs from a fresh count in {len(found):,} places; first, {found[0]}")
