"""Running every kernel once, so that no event or query waits for the compiler or its cache."""

from functools import cache

from gss_stream.engine.ledger import Ledger, first_contents
from gss_stream.engine.search import search
from gss_stream.formats.read import read_graph
from gss_stream.labels.labeler import LocalWorkforce
from gss_stream.labels.recount import label_all
from gss_stream.labels.settings import Settings
from gss_stream.similar.options import SearchOptions
from gss_stream.similar.tree import build_tree
from gss_stream.stream.events import ADD_EDGE, REMOVE_EDGE

_HOUSE = [(0, 1), (1, 2), (2, 3), (3, 0), (2, 4), (3, 4)]


@cache
def warm_up(settings: Settings, *, updates: bool = True, searches: bool = True) -> None:
    graph = read_graph([*_HOUSE, (4, 5), (5, 6), (6, 7)])
    ledger = Ledger(first_contents(graph, settings, label_all(graph._snapshot.adjacency, settings)), None)
    if updates:
        ledger.commit([(ADD_EDGE, "7", "8", None, None), (REMOVE_EDGE, "5", "6", None, None)])
        ledger.catch_up(LocalWorkforce(settings, threads=1))
        ledger.commit([(ADD_EDGE, "5", "6", None, None)])  # one edge goes by difference, and two by recount
        ledger.catch_up(LocalWorkforce(settings, threads=1))
    if searches:
        ledger.replica.install(build_tree(*ledger.label_table()))
        view = ledger.replica.view()
        search(view, read_graph(_HOUSE), SearchOptions(work=2_000_000))
        # No exact match exists, so the inexact side and the kernel's climb get their turns.
        absent = read_graph([*_HOUSE, (0, 2), (1, 3), (8, 9)])
        search(view, absent, SearchOptions(objective="kernel", work=2_000_000))
