"""Running every kernel once, so that no event or query waits for the compiler or its cache."""

from functools import cache

import numpy as np

from gss_stream.counting import count as counting
from gss_stream.engine.ledger import Ledger, first_contents
from gss_stream.engine.match import matching
from gss_stream.engine.search import search
from gss_stream.exact import solve
from gss_stream.exact.options import MatchOptions, WatchOptions
from gss_stream.formats.read import read_graph, read_query
from gss_stream.gaddi import index as gaddi
from gss_stream.labels.labeler import LocalWorkforce
from gss_stream.labels.recount import label_all
from gss_stream.labels.settings import Settings
from gss_stream.mining import mine as mining
from gss_stream.similar.options import SearchOptions
from gss_stream.similar.tree import build_tree
from gss_stream.stream.events import ADD_EDGE, REMOVE_EDGE

_HOUSE = [(0, 1), (1, 2), (2, 3), (3, 0), (2, 4), (3, 4)]


@cache
def warm_up(settings: Settings, *, updates: bool = True, searches: bool = True, exact: bool = True) -> None:
    graph = read_graph([*_HOUSE, (4, 5), (5, 6), (6, 7)])
    ledger = Ledger(first_contents(graph, settings, label_all(graph._snapshot.adjacency, settings)), None)
    if updates and exact:
        ledger.watches.add(None, read_graph(_HOUSE), WatchOptions())
        ledger.replica.keep_triangles()
    if updates:
        ledger.commit([(ADD_EDGE, "7", "8", None, None), (REMOVE_EDGE, "5", "6", None, None)])
        ledger.catch_up(LocalWorkforce(settings, threads=1))
        ledger.commit([(ADD_EDGE, "5", "6", None, None)])  # one edge goes by difference, and two by recount
        ledger.catch_up(LocalWorkforce(settings, threads=1))
        ledger.look_for_matches()
    if searches:
        ledger.replica.install(build_tree(*ledger.label_table()))
        view = ledger.replica.view()
        search(view, read_graph(_HOUSE), SearchOptions(work=2_000_000))
        search(view, read_graph(_HOUSE), SearchOptions(method="paper"))  # SciPy loads its parts on first use
        # No exact match exists, so the inexact side and the kernel's climb get their turns.
        absent = read_query("0-1-2-3-0-2-4-3-1,8")
        search(view, absent, SearchOptions(objective="kernel", work=2_000_000))
    if searches and exact:
        warm_up_exact()


def warm_up_exact() -> None:
    warm_up_matching()
    counting.warm_up()
    gaddi.warm_up()
    mining.warm_up()


@cache
def warm_up_matching() -> None:
    solve.warm_up()
    graph, settings = read_graph([(hub, leaf) for hub in "ab" for leaf in range(80)]), Settings()
    view = Ledger(first_contents(graph, settings, np.zeros((82, settings.columns), np.int64)), None).replica.view()
    for query in ("cycle:4", "star:40", "a-b,c"):  # symmetries, a count beyond a float, and a lone vertex
        list(matching(view, read_query(query), MatchOptions(count=True), 1, (), None))
