"""The library's backtest, on files, frames and stores."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

from gss_stream.api.answerer import Answerer
from gss_stream.api.local import LocalEngine
from gss_stream.api.queries import Queries
from gss_stream.api.question import Query
from gss_stream.backtesting.on_cluster import replay_on_cluster
from gss_stream.backtesting.options import BacktestOptions
from gss_stream.backtesting.past_events import PastEvents, events_of_files, events_of_graph, put_aside
from gss_stream.backtesting.replay import NAME, Trial, few_collections, replay
from gss_stream.backtesting.scoring import read_truth
from gss_stream.errors import InputError
from gss_stream.formats.options import BY_CONTENT, FLAGS, Reading, refuse_flags
from gss_stream.formats.read import graph_as_read, read_query_or_case
from gss_stream.graph.builder import snapshot_of
from gss_stream.options import checked
from gss_stream.results import BacktestResult
from gss_stream.watching.rule_file import as_rule

Sweep = Mapping[str, Sequence[Any]]


@overload
def backtest(source: Any, query: Query, *, sweep: None = None, **keywords: Any) -> BacktestResult: ...
@overload
def backtest(source: Any, query: Query, *, sweep: Sweep, **keywords: Any) -> list[BacktestResult]: ...
def backtest(
    source: Any,
    query: Query,
    *,
    params: Mapping[str, Any] | None = None,
    directed: bool | None = None,
    name: str = NAME,
    truth: Any = None,
    sweep: Sweep | None = None,
    progress: Callable[[float], object] | None = None,
    ray_address: str | None = None,
    **keywords: Any,
) -> BacktestResult | list[BacktestResult]:
    """Replays history in time order, one edge a message, and gives exactly the notices that the live watch would.

    `source` is a file, a list of files, a frame or anything else that `read_graph` takes, an `Index`, a `Client`, or a
    data directory or a URL. The other keywords are `window`, `expire_vertices`, those of `watch`, and those of
    `read_graph`. `truth` is a table, a frame or a list with the keys of the true cases. With `sweep`, which gives some
    parameters a list of values each, it returns a list of results. With a window, memory does not grow with the length
    of files, and `ray_address` names a Ray cluster on which slices of time are replayed side by side.

    >>> edges = [("a", "b", {"ts": 1}), ("c", "b", {"ts": 2}), ("a", "c", {"ts": 90})]
    >>> rule = "MATCH ()-[p]->(b) WHERE p.ts > now() - 60 WITH b, count(*) AS n WHERE n > 1 RETURN b.id"
    >>> [(notice.kind, notice.time) for notice in backtest(edges, rule).notices]
    [('appeared', 2.0), ('vanished', 61.0)]
    """
    reading = Reading(**{flag: keywords.pop(flag) for flag in FLAGS if flag in keywords}, model="property")
    options = checked(BacktestOptions, keywords)
    rule = as_rule(query, params, directed)
    standing = rule.text if rule else read_query_or_case(query, directed, lambda: True, options.alike)
    known = None if truth is None else read_truth(truth)
    trial = Trial(standing, rule.completing(options) if rule else options, sweep or {}, known, name)
    results = run_trial(source, trial, reading, progress, ray_address)
    return results if sweep else results[0]


@few_collections()
def run_trial(
    source: Any, trial: Trial, reading: Reading, progress: Callable[[float], object] | None, ray_address: str | None
) -> list[BacktestResult]:
    with ExitStack() as held:
        paths = _paths_in(source)
        if store := _store_in(source, paths, held):
            trial, past = _of_store(store, trial, reading, ray_address)
        else:
            _check(trial, ray_address)
            files = list(map(Path, paths))
            past = held.enter_context(events_of_files(files, reading)) if files else _of_object(source, reading)
        if ray_address is None:
            return replay(past, trial, progress=progress)
        if not past.history:
            past = held.enter_context(put_aside(past))
        return replay_on_cluster(ray_address, past, trial, progress)


def _check(trial: Trial, ray_address: str | None) -> None:
    """Refuses a mistake before the events are read."""
    trial.queries()
    if ray_address is not None and not (isinstance(ray_address, str) and ray_address):
        raise InputError(f"ray_address must be text, such as HOST:6379, not {ray_address!r:.60}")
    if ray_address and trial.options.window is None:
        raise InputError("--ray-address needs --window, since without one each moment depends on the whole history")


def _store_in(source: Any, paths: list[str], held: ExitStack) -> Answerer | None:
    if isinstance(source, Queries):
        return source._caller().answerer  # noqa: SLF001
    stores = [path for path in paths if _is_url(path) or Path(path).is_dir()]
    if stores and paths[1:]:
        raise InputError(f"{stores[0]} is a store, which cannot be replayed together with other sources")
    return held.enter_context(closing(_opened(stores[0]))) if stores else None


def _of_object(source: Any, reading: Reading) -> PastEvents:
    graph = graph_as_read(source, reading)
    past = events_of_graph(snapshot_of(graph))
    return past._replace(notes=[*graph.warnings, *past.notes])


def _paths_in(source: Any) -> list[str]:
    listed = source if isinstance(source, list | tuple) else [source]
    return list(map(os.fspath, listed)) if all(isinstance(each, str | os.PathLike) for each in listed) else []


def _is_url(source: str) -> bool:
    return source.startswith(("http://", "https://"))


def _opened(store: str) -> Answerer:
    if not _is_url(store):
        return LocalEngine.open(Path(store), read_only=True)
    from gss_stream.api.remote import RemoteEngine  # Its HTTP client is slow to import.

    return RemoteEngine(store)


def _of_store(store: Answerer, trial: Trial, reading: Reading, ray_address: str | None) -> tuple[Trial, PastEvents]:
    if replace(reading, model=BY_CONTENT.model) != BY_CONTENT:
        refuse_flags(reading, (flag for flag in FLAGS if getattr(reading, flag)), "goes with a file, not with a store")
    status = store.status()
    trial = trial._replace(options=trial.options.with_defaults_of(status))
    _check(trial, ray_address)
    past = events_of_graph(store.snapshot())
    if status.expired_until is not None:
        past.notes.append("the store's window has dropped older edges")
    return trial, past
