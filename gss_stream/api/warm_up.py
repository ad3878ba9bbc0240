"""Running every kernel once, so that no event or query waits for the compiler or its cache."""

from dataclasses import replace

import numpy as np

from gss_stream.api.questions import mine as mining
from gss_stream.api.questions.match import matching
from gss_stream.api.questions.search import search
from gss_stream.baselines.gaddi import index as gaddi
from gss_stream.cypher.run import execution as cypher
from gss_stream.engine.first_version import first_contents
from gss_stream.engine.writer import Writer
from gss_stream.events.wire import ADD_EDGE, ADD_VERTEX, REMOVE_EDGE, Event
from gss_stream.formats.read import read_graph, read_query
from gss_stream.graph.builder import snapshot_of
from gss_stream.graph.property_snapshot import as_property_graph
from gss_stream.graph.snapshot import snapshot_from_edges
from gss_stream.graph.traversal import components
from gss_stream.kernels.compiled import warms_up
from gss_stream.labels.around_hubs import HUB_DEGREE, count_around_hubs
from gss_stream.labels.recount import label_all
from gss_stream.labels.tree import build_tree
from gss_stream.matching.counting import count as counting
from gss_stream.matching.exact.all_matches import solve
from gss_stream.matching.exact.options import MatchOptions
from gss_stream.matching.exact.pattern import Pattern
from gss_stream.matching.similar import hub_search
from gss_stream.matching.similar.options import SearchOptions
from gss_stream.settings import Settings
from gss_stream.store.multigraph_pages import all_pages
from gss_stream.watching.cypher_text import CypherText
from gss_stream.watching.options import WatchOptions

_HOUSE = [(0, 1), (1, 2), (2, 3), (3, 0), (2, 4), (3, 4)]


@warms_up
def warm_up(
    settings: Settings, *, updates: bool = True, searches: bool = True, exact: bool = True, watches: bool = True
) -> None:
    if settings.model == "property":
        _warm_up_multigraph()
    writer = _small_writer(settings)
    if settings.labels:
        _warm_up_hubs(settings)
    if updates and exact:
        writer.replica.keep_triangles()
    if updates:
        writer.commit([(ADD_EDGE, "7", "8", None, None, None), (REMOVE_EDGE, "5", "6", None, None, None)])
        writer.catch_up()
        writer.commit([(ADD_EDGE, "5", "6", None, None, None)])  # one edge goes by difference, and two by recount
        writer.catch_up()
    if searches:
        warm_up_search(settings, "best", "kernel")  # That objective begins with a search by overlap.
        warm_up_search(settings, "paper", "overlap")
    if searches and exact:
        warm_up_exact()
    if updates and exact and watches:
        warm_up_watches()


@warms_up
def warm_up_search(settings: Settings, method: str, objective: str) -> None:
    writer = _small_writer(settings)
    if writer.labelling:
        _warm_up_hubs(settings)
        writer.replica.install(build_tree(*writer.labelling.tree_input()))
    view = writer.replica.view()
    if method == "paper":
        if settings.labels:
            search(view, read_graph(_HOUSE), SearchOptions(method="paper"))  # SciPy loads its parts on first use
        return
    # The second has no exact match, so the inexact side and the kernel's climb get their turns.
    for query in read_graph(_HOUSE), read_query("0-1-2-3-0-2-4-3-1,8"):
        search(view, query, SearchOptions.model_validate({"objective": objective, "work": 2_000_000}))
    _warm_up_regions()
    if settings.model == "property":
        path = as_property_graph(snapshot_of(read_query("path:3")))
        hub_search.warm_up(Pattern.of(path, path), path)


def _small_writer(settings: Settings) -> Writer:
    graph = read_graph([*_HOUSE, (4, 5), (5, 6), (6, 7)])
    return Writer(first_contents(graph, replace(settings, model="simple"), label_all), None)


@warms_up
def warm_up_watches() -> None:
    edges = [(ADD_EDGE, str(u), str(v), None, None, None) for u, v in _HOUSE]
    events: list[Event] = [*edges, (ADD_VERTEX, "0", "", "T", None, None), (REMOVE_EDGE, "0", "1", None, None, None)]
    text = CypherText("MATCH (a)-[r]-(b)--(c) WHERE NOT (a)--(c) RETURN a, r, r.id", None)
    for model in "simple", "property":
        writer = Writer(first_contents(read_graph([]), Settings(labels=False, model=model), label_all), None)
        for query, overlap in (read_graph(_HOUSE), None), (read_graph(_HOUSE), 0.7), (text, None):
            writer.watches.add(None, query, WatchOptions(per_event=True, min_overlap=overlap))
        for some in events, events[::-1]:
            writer.commit(some, None, range(1, len(some) + 1))
            writer.catch_up()


@warms_up
def _warm_up_hubs(settings: Settings) -> None:
    star = snapshot_from_edges((0, leaf) for leaf in range(1, HUB_DEGREE + 1)).adjacency
    count_around_hubs(star, star.all_slots(), settings, 1, np.zeros((HUB_DEGREE + 1, settings.columns), np.int64))
    components(star)  # A large graph is labelled by its components.


def _warm_up_regions() -> None:
    """Only a dense query of some size gets the search among regions."""
    view = Writer(first_contents(read_query("clique:12"), Settings(labels=False), label_all), None).replica.view()
    query = read_graph([(vertex, (vertex + step) % 10) for vertex in range(10) for step in (1, 2)])
    search(view, query, SearchOptions(work=1_000_000))


def _warm_up_multigraph() -> None:
    settings = Settings(labels=False, window=10, model="property")
    writer = Writer(first_contents(read_graph([]), settings, label_all), None)
    for event in (ADD_EDGE, "a", "b", None, 1.0, {"id": "e"}), (REMOVE_EDGE, "a", "b", None, None, None):
        writer.commit([event])
        list(all_pages(writer.replica.view().graph))


def warm_up_exact() -> None:
    warm_up_matching()
    counting.warm_up()
    gaddi.warm_up()
    mining.warm_up()
    cypher.warm_up()


@warms_up
def warm_up_matching() -> None:
    solve.warm_up()
    graph, settings = read_graph([(hub, leaf) for hub in "ab" for leaf in range(80)]), Settings(labels=False)
    view = Writer(first_contents(graph, settings, label_all), None).replica.view()
    for query in ("cycle:4", "star:40", "a-b,c"):  # symmetries, a count beyond a float, and a lone vertex
        list(matching(view, read_query(query), MatchOptions(count=True), 1, (), None))
