"""How the queries of a matcher share its time and its memory."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from gss_stream.actors.web.lanes import Lanes, MemoryBudget, Query

from gss_stream import Index, UnavailableError, limits
from gss_stream.cypher.options import QueryOptions
from gss_stream.cypher.run.execution import execute
from gss_stream.kernels.cancel import Cancel
from tests.processes import wait_for


def test_a_heavy_query_beyond_the_limit_is_refused_and_a_light_one_runs(monkeypatch):
    monkeypatch.setattr(limits, "HEAVY_QUERIES_PER_MATCHER", 2)
    lanes, done, checks = Lanes(1), threading.Event(), {}

    def heavy(cancel):
        while not done.is_set():
            cancel.check()
            checks[cancel] = checks.get(cancel, 0) + 1

    with ThreadPoolExecutor(2) as pool:
        try:
            running = [pool.submit(lanes.run, heavy, Query(lanes)) for _ in range(2)]
            wait_for(lambda: len(lanes._heavy) == 2)
            before = dict(checks)
            wait_for(lambda: all(checks[query] > count for query, count in before.items()))  # Each gets turns.
            with pytest.raises(UnavailableError, match="too many heavy"):
                lanes.run(heavy, Query(lanes))
            assert lanes.run(lambda cancel: cancel.check() or "answer", Query(lanes)) == "answer"
        finally:
            done.set()
    assert [each.exception() for each in running] == [None, None]


def test_only_a_large_query_needs_the_memory_that_another_holds():
    budget, graph = (
        MemoryBudget(100),
        Index.build([(0, leaf) for leaf in range(1, 50)], labels=False)._engine.snapshot(),
    )

    def ask(text):
        def reserve(waiting):
            with budget.reserved(60, waiting):
                pass

        return execute(graph, text, None, QueryOptions(timeout=2), Cancel(), reserve)

    small, large = "MATCH (a), (b) RETURN a.id, b.id", "MATCH (a), (b), (c) RETURN a.id, b.id, c.id LIMIT 50000"
    with budget.reserved(60, Cancel()):
        assert ask(small).complete
        assert "waited for memory that other queries held" in ask(large).notes[0]
    assert len(ask(large).rows) == 50_000
