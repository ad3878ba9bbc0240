"""Commands that ask a question: search, compare."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gss_stream.cli.arguments import (
    Depth,
    Fresh,
    Json,
    MatchesOut,
    MinVersion,
    Queries,
    SampleAbove,
    Size,
    Source,
    Threads,
    check_folder_of,
    given,
)
from gss_stream.cli.output import note, print_fields, print_json, print_search, progress
from gss_stream.cli.reading import ForQueries, reads_files
from gss_stream.errors import InputError
from gss_stream.formats.options import Reading
from gss_stream.pictures.comparison import MOST_SCENES, check_picture_path, save_picture

_PAPER = "The paper's method"


@reads_files
def search(
    source: Source,
    queries: Queries,
    method: Annotated[str | None, Option(metavar="best|paper", show_default="best")] = None,
    top: Annotated[int | None, Option(help="How many different places.", show_default="1")] = None,
    timeout: Annotated[float | None, Option(help="Seconds for each query.", show_default="2")] = None,
    work: Annotated[int | None, Option(help="A budget in steps in place of the clock; about 10^8 a second.")] = None,
    seed: Annotated[
        int | None, Option(help="With --work, the same seed gives the same answer.", show_default="0")
    ] = None,
    objective: Annotated[
        str | None, Option(metavar="overlap|kernel", help="What to maximise.", show_default="overlap")
    ] = None,
    min_size: Annotated[
        int | None, Option(help="Fewest vertices, for the kernel objective.", show_default="the query's")
    ] = None,
    around: Annotated[str | None, Option(metavar="VERTEX", help="Search near this vertex.")] = None,
    pin: Annotated[
        list[str] | None, Option(metavar="QUERY_ID=GRAPH_ID", help="Fix part of the mapping. Repeatable.")
    ] = None,
    k: Annotated[int | None, Option("--k", help="Nearest labels for each query vertex.", show_default="10")] = None,
    alpha: Annotated[float | None, Option(help="Seed exponent.", show_default="0.3", rich_help_panel=_PAPER)] = None,
    h1: Annotated[float | None, Option(help="Growth threshold.", show_default="0.4", rich_help_panel=_PAPER)] = None,
    h2: Annotated[
        float | None, Option(help="Completion threshold.", show_default="0.95", rich_help_panel=_PAPER)
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the matches, as .svg or .png.")] = None,
    out_file: MatchesOut = None,
    min_version: MinVersion = 0,
    fresh: Fresh = False,
    depth: Depth = None,
    size: Size = None,
    sample_above: SampleAbove = None,
    threads: Threads = None,
    as_json: Json = False,
    for_queries: ForQueries = False,
    *,
    reading: Reading,
) -> None:
    """Find the induced subgraphs that are most like each query."""
    from gss_stream.cli.saving import Found
    from gss_stream.cli.sources import open_source, read_all_queries
    from gss_stream.options import checked
    from gss_stream.similar.options import SearchOptions

    options = given(method=method, top=top, timeout=timeout, k=k, alpha=alpha, h1=h1, h2=h2)
    options |= given(work=work, seed=seed, objective=objective, min_size=min_size, around=around, pin=_pins(pin))
    checked(SearchOptions, options)
    found, scenes = Found(out_file), []
    if plot:
        check_picture_path(plot)
        check_folder_of(plot)
    patterns, reading = read_all_queries(queries, source, reading, for_queries)
    with open_source(source, reading, given(depth=depth, size=size, sample_above=sample_above), threads) as opened:
        for pattern in patterns:
            with progress(f"searching for {pattern.name}"):
                result = opened.search(pattern, min_version=min_version, fresh=fresh, **options)
            print_search(result, as_json)
            found.add(result.matches)
            scenes += result._scenes() if plot else []
        found.write(opened)
    if plot:
        with progress(f"drawing {plot}"):
            save_picture(scenes, plot)
        note(
            f"drew {min(len(scenes), MOST_SCENES)} of {len(scenes):,} matches in {plot}"
            if scenes[1:]
            else f"drew {plot}"
        )


def _pins(pairs: list[str] | None) -> dict[str, str] | None:
    pins: dict[str, str] = {}
    for pair in pairs or ():
        query_id, _, graph_id = pair.partition("=")
        if not (query_id and graph_id) or pins.setdefault(query_id, graph_id) != graph_id:
            raise InputError(f"--pin takes QUERY_ID=GRAPH_ID, once for each query vertex, not {pair!r}")
    return pins or None


@reads_files
def compare(
    first: Annotated[Path, Argument(metavar="A", help="A graph file.")],
    second: Annotated[Path, Argument(metavar="B", help="Another.")],
    size: Annotated[int, Option(help="Vertices in a graphlet.")] = 4,
    as_json: Json = False,
    *,
    reading: Reading,
) -> None:
    """Print the graphlet kernel of two graphs: 1 for the same mix of graphlets, 0 for none in common."""
    import numpy as np

    from gss_stream.cli.sources import read_file
    from gss_stream.graphlets.catalog import graphlet_kernel
    from gss_stream.graphlets.whole import count_unbounded
    from gss_stream.labels.settings import Settings

    names = Settings(size=size).graphlets
    with progress("counting graphlets"):
        graphs = [read_file(path, reading)._snapshot for path in (first, second)]
        a, b = (count_unbounded(graph.adjacency, graph.slots(), size) for graph in graphs)
    similarity = graphlet_kernel(np.array(a, float), np.array(b, float))
    if as_json:
        print_json({"similarity": similarity, "a": dict(zip(names, a)), "b": dict(zip(names, b))})
    else:
        rows = {name: f"{in_a:,} against {in_b:,}" for name, in_a, in_b in zip(names, a, b)}
        print_fields({"similarity": f"{similarity:.6f}"} | rows, as_json)
