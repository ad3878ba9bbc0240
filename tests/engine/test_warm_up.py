"""After the warm-up no query or event may meet a kernel that is not loaded: compiling would ignore its timeout."""

import pickle
import subprocess
import sys
import tempfile
from types import SimpleNamespace

import networkx as nx
import pytest
from numba.core.dispatcher import Dispatcher

from gss_stream import Index
from gss_stream.api import compile_ahead
from gss_stream.api.warm_up import warm_up, warm_up_search
from gss_stream.replicas.feed import Feed, Position
from gss_stream.replicas.replica import Replica
from gss_stream.settings import Settings
from tests.oracles import in_batches, random_events, writer_of
from tests.processes import ROOT
from tests.property_oracles import random_property_events
from tests.watching.streams import feed as feed_in_batches


def loaded_kernels():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("gss_stream")]
    kernels = {value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)}
    return {(kernel.__name__, str(signature)) for kernel in kernels for signature in kernel.signatures}


def kernels_that_the_warm_up_misses():
    index = Index.build(nx.powerlaw_cluster_graph(300, 4, 0.5, seed=1), threads=2, window=100)
    warm_up(Settings())
    before, modules = loaded_kernels(), set(sys.modules)
    writer_of(index).replica.keep_triangles()
    index.watch("a-b-c,d:x", induced=True)
    index.watch("triangle")
    index.watch("cycle:4", count=True, per_event=True)
    index.watch("a-b-c-d-a,a-[y]-c", min_overlap=0.6)
    index.watch("MATCH (a:x)-[r]-(b) WHERE NOT (b)--(:y) RETURN a, r")
    for batch in in_batches([event | {"ts": 1} for event in random_events(1, 200, vertices=320)], 1):
        index.apply(batch)
    for query in nx.cycle_graph(5), nx.gnp_random_graph(25, 0.3, seed=1), nx.gnp_random_graph(300, 0.1, seed=1):
        for options in {}, {"method": "paper"}, {"objective": "kernel", "top": 2}, {"around": 5}, {"pin": {0: 5}}:
            index.search(query, timeout=0.3, **options)
        for options in {}, {"count": True}, {"induced": True}, {"homomorphisms": True}, {"filter": "gaddi"}:
            index.match(query, timeout=0.2, limit=1000, **options)
    many_parts = nx.disjoint_union_all([nx.path_graph(size) for size in (1, 2, 3, 4)] * 25)
    index.search(many_parts, timeout=1)
    for options in {"limit": 1}, {"limit": 1, "all_mappings": True, "induced": True}, {"count": True}:
        index.match(many_parts, timeout=0.3, **options)
    index.match("a:x-[y]-b,c", count=True, filter="degree")
    for options in (
        {"cliques": 3},
        {"cliques": 6},
        {"butterflies": True},
        {"graphlets": 3},
        {"graphlets": 4},
        {"graphlets": 5},
    ):
        for how in {}, {"per_vertex": True}, {"approximate": True}:
            index.count(**options, **how)
    index.count(cliques=4, list=True)
    index.mine(top=5, ignore_edge_types=True)
    index.mine(support=2, method="symmetry", ignore_vertex_types=True, timeout=1)
    index.roles()
    index.match("paw", support=True, induced=True)
    late_imports = [name for name in set(sys.modules) - modules if name.startswith("scipy")]
    return sorted([*(name for name, _ in loaded_kernels() - before), *late_imports])


def kernels_that_the_warm_up_of_one_search_misses():
    index, missed = Index.build(nx.powerlaw_cluster_graph(300, 4, 0.5, seed=1), threads=2), []
    for method, objective in ("best", "overlap"), ("best", "kernel"), ("paper", "overlap"):
        warm_up_search(Settings(), method, objective)
        before, modules = loaded_kernels(), set(sys.modules)
        for query in nx.cycle_graph(5), nx.gnp_random_graph(25, 0.3, seed=1), nx.gnp_random_graph(300, 0.1, seed=1):
            index.search(query, timeout=0.3, top=2, method=method, objective=objective)
        missed += [name for name, _ in loaded_kernels() - before]
        missed += [name for name in set(sys.modules) - modules if name.startswith("scipy")]
    return missed


def kernels_that_the_warm_up_of_a_writer_of_properties_misses():
    settings = {"model": "property", "window": 300}
    with tempfile.TemporaryDirectory() as data:
        with Index.build([], data, **settings) as index:
            warm_up(Settings(**settings), searches=False)
            before = loaded_kernels()
            index.watch("a->b-[x]->c", min_overlap=0.6)
            index.watch("a-[x]->b-[y]->a", induced=True)
            index.watch("MATCH (a {a: 1})-[p:x]->(b) RETURN a, p")
            writer_of(index).replica.keep_triangles()
            feed = Feed(writer_of(index).replica)
            position, state = pickle.loads(pickle.dumps(feed.after(Position(), 0)))
            replica = Replica(state)
            for batch in in_batches(random_property_events(1, 4000, vertices=30), 1, (1, 5, 200)):
                index.apply(batch)
            feed_in_batches(index, [[event] for event in random_property_events(3, 200)])
            for entry in pickle.loads(pickle.dumps(feed.after(position, 0)[1])):
                replica.apply(entry)
        with Index.open(data) as index:
            index.apply(random_property_events(2, 100))
    return sorted(loaded_kernels() - before)


@pytest.mark.parametrize(
    "missed",
    [
        kernels_that_the_warm_up_misses,
        kernels_that_the_warm_up_of_one_search_misses,
        kernels_that_the_warm_up_of_a_writer_of_properties_misses,
    ],
)
def test_the_warm_up_loads_every_kernel(missed):
    program = f"from tests.engine.test_warm_up import *; print({missed.__name__}())"
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).strip() == "[]"


def test_compiling_ahead_is_repeated_only_when_the_cache_may_not_serve(tmp_path, monkeypatch):
    calls = []
    cached = [tmp_path / f"{module}.kernel-1.nbi" for module in ("match_space", "minimum_image", "join", "size4")]
    monkeypatch.setattr(compile_ahead, "cached_files", lambda: cached)
    monkeypatch.setattr(compile_ahead, "search_seeds", SimpleNamespace(stats=SimpleNamespace(cache_path=tmp_path)))
    monkeypatch.setattr(compile_ahead, "warm_up", lambda settings, **_: calls.append(settings))

    def warms_up(settings):
        calls.clear()
        compile_ahead.compile_ahead(settings)
        return bool(calls)

    assert [warms_up(Settings()), warms_up(Settings()), warms_up(Settings(size=5))] == [True, False, True]
    monkeypatch.setattr("numba.__version__", "another")
    assert [warms_up(Settings()), warms_up(Settings())] == [True, False]
    cached.pop()
    assert [warms_up(Settings()), warms_up(Settings())] == [True, False]
    monkeypatch.setattr(compile_ahead, "source_stamp", lambda _: "edited")
    assert warms_up(Settings())
