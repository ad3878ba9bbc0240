"""Commands that ask a question: search, compare."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gss_stream.cli.arguments import (
    DirectedQuery,
    ForQueries,
    Json,
    LabelFlags,
    MatchesOut,
    Queries,
    ReadingFlags,
    Source,
    Threads,
    check_folder_of,
)
from gss_stream.cli.flags import Flags, with_flags
from gss_stream.cli.output import note, print_fields, print_json, print_search, progress
from gss_stream.matching.similar.options import SearchOptions
from gss_stream.results.pictures.comparison import MOST_SCENES, check_picture_path, save_picture
from gss_stream.results.similar_matches import scenes_of, with_context
from gss_stream.settings import Settings

_SEARCH_FLAGS = Flags(
    SearchOptions,
    panels={"The paper's method": ("alpha", "h1", "h2")},
    metavars={"around": "VERTEX", "alike": "PROPERTY", "pin": "QUERY_ID=GRAPH_ID"},
)


@with_flags
def search(
    source: Source,
    queries: Queries,
    *,
    options: Annotated[SearchOptions, _SEARCH_FLAGS],
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the matches, as .svg or .png.")] = None,
    directed_query: DirectedQuery = False,
    out_file: MatchesOut = None,
    settings: LabelFlags,
    threads: Threads = None,
    as_json: Json = False,
    for_queries: ForQueries = False,
    reading: ReadingFlags,
) -> None:
    """Find the induced subgraphs that are most like each query, or with --alike the places most like a case."""
    if plot:
        check_picture_path(plot)
        check_folder_of(plot)
    scenes = []
    with ExitStack() as held:
        from gss_stream.cli.saving import Found
        from gss_stream.cli.sources import fitted, open_graph, open_labelled, read_all_queries
        from gss_stream.formats.queries.edges import arrows_of

        found = Found(out_file)
        patterns, reading = read_all_queries(queries, source, reading, for_queries, directed_query, bool(options.alike))
        if options.alike and not settings:
            opened = held.enter_context(open_graph(source, reading, threads))
        else:
            opened = held.enter_context(open_labelled(source, reading, settings, threads))
        for pattern in [fitted(pattern, opened) for pattern in patterns]:
            with progress(f"searching for {pattern.name}") as report:
                result = opened.ask("search", pattern, options, report)
            print_search(result, as_json)
            found.add(result.matches, pattern)
            if plot:
                scenes += scenes_of(with_context(result, arrows_of(pattern)))
        found.write(opened)
    if plot:
        with progress(f"drawing {plot}"):
            save_picture(scenes, plot)
        if len(scenes) > 1:
            note(f"drew {min(len(scenes), MOST_SCENES)} of {len(scenes):,} matches in {plot}")
        else:
            note(f"drew {plot}")


@with_flags
def compare(
    first: Annotated[Path, Argument(metavar="A", help="A graph file.")],
    second: Annotated[Path, Argument(metavar="B", help="Another.")],
    *,
    settings: Annotated[Settings, Flags(Settings, ("size",))],
    as_json: Json = False,
    reading: ReadingFlags,
) -> None:
    """Print the graphlet kernel of two graphs: 1 for the same mix of graphlets, 0 for none in common."""
    import numpy as np

    from gss_stream.cli.sources import read_file
    from gss_stream.graph.builder import snapshot_of
    from gss_stream.labels.graphlets.catalog import graphlet_kernel
    from gss_stream.labels.graphlets.whole import count_unbounded

    names = settings.graphlets
    with progress("counting graphlets"):
        graphs = [snapshot_of(read_file(path, reading)) for path in (first, second)]
        a, b = (count_unbounded(graph.adjacency, graph.slots(), settings.size) for graph in graphs)
    similarity = graphlet_kernel(np.array(a, float), np.array(b, float))
    if as_json:
        print_json({"similarity": similarity, "a": dict(zip(names, a)), "b": dict(zip(names, b))})
    else:
        rows = {name: f"{in_a:,} against {in_b:,}" for name, in_a, in_b in zip(names, a, b)}
        print_fields({"similarity": f"{similarity:.6f}"} | rows, as_json)
