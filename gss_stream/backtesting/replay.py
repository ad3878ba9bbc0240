"""Replaying events through a writer in memory. Its watches are the live ones, so their notices are the same."""

import gc
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import islice, product
from typing import Any, NamedTuple

from gss_stream import limits
from gss_stream.backtesting.options import BacktestOptions
from gss_stream.backtesting.past_events import PastEvents
from gss_stream.backtesting.scoring import Truth, scored
from gss_stream.cypher.plan.notes import notes_on
from gss_stream.engine.first_version import first_contents
from gss_stream.engine.writer import Writer
from gss_stream.errors import InputError, TooLargeError
from gss_stream.events.event import Event
from gss_stream.formats.read import read_graph
from gss_stream.graph.builder import Graph
from gss_stream.graph.snapshot import Snapshot
from gss_stream.kernels.cancel import Cancel
from gss_stream.labels.recount import label_all
from gss_stream.results import BacktestResult, Notice, Watch
from gss_stream.settings import Settings
from gss_stream.watching.cypher_text import CypherText
from gss_stream.watching.definition import defined
from gss_stream.watching.kinds.standing_cypher import StandingCypher
from gss_stream.watching.options import TellingOptions, WatchOptions

_EVENTS_PER_WRITE = 50_000
# Each write leaves a few cycles that hold its arrays. They are too few objects to start a collection by themselves.
_EVENTS_BETWEEN_COLLECTIONS = 20 * _EVENTS_PER_WRITE
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
NAME = "backtest"


class Trial(NamedTuple):
    """A watch to try, once for each combination of the values in `sweep`."""

    query: Graph | CypherText
    options: BacktestOptions
    sweep: Mapping[str, Sequence[Any]] = {}
    truth: Truth | None = None
    name: str = NAME

    @property
    def settings(self) -> Settings:
        options = self.options
        return Settings(model="property", labels=False, window=options.window, expire_vertices=options.expire_vertices)

    @property
    def watch_options(self) -> WatchOptions:
        return WatchOptions(**{name: getattr(self.options, name) for name in TellingOptions.model_fields})

    def queries(self) -> list[Graph | CypherText]:
        """Refuses whatever a watch would, so that a mistake fails before the events are read."""
        queries = self._swept() if self.sweep else [self.query]
        for query in queries:
            defined(query, self.watch_options, self.settings)
        if self.truth and self.options.count:
            raise InputError("count tells no rows, so they cannot be compared with a truth")
        return queries

    def _swept(self) -> list[Graph | CypherText]:
        if not isinstance(self.query, CypherText):
            raise InputError("a sweep is for the parameters of a Cypher query")
        if not isinstance(self.sweep, Mapping) or not all(isinstance(name, str) for name in self.sweep):
            raise InputError('a sweep gives each parameter a list of values, such as {"least": [3, 4, 5]}')
        for name, values in self.sweep.items():
            if not isinstance(values, list | tuple | range) or not values:
                raise InputError(f"the sweep of {name[:60]!r} needs a list of values, such as [3, 4, 5]")
        combinations = list(islice(product(*self.sweep.values()), limits.SWEEP_RUNS + 1))
        if len(combinations) > limits.SWEEP_RUNS:
            raise TooLargeError(f"a sweep may have {limits.SWEEP_RUNS} runs")
        text, params = self.query
        queries = [CypherText(text, {**(params or {}), **dict(zip(self.sweep, each))}) for each in combinations]
        remarks = StandingCypher(*queries[0]).query.mentions.remarks
        for name in self.sweep:
            if f"the parameter {name[:60]!r} is not used" in remarks:
                raise InputError(f"the query has no parameter ${name[:60]} to sweep")
        return [*queries]


@contextmanager
def few_collections() -> Iterator[None]:
    """Events and notices hold no cycles, and a million of them would be walked again and again."""
    before = gc.get_threshold()
    gc.set_threshold(max(before[0], _OBJECTS_BETWEEN_COLLECTIONS) if before[0] else 0, *before[1:])
    try:
        yield
    finally:
        if before[0] < _OBJECTS_BETWEEN_COLLECTIONS:  # Otherwise another thread's backtest has raised it.
            gc.set_threshold(*before)


class Replayed(NamedTuple):
    """A watch and its notices for each run, and the graph at the end."""

    watches: list[Watch]
    notices: list[list[Notice]]
    graph: Snapshot | None


@few_collections()
def replay(
    past: PastEvents,
    trial: Trial,
    cancel: Cancel | None = None,
    progress: Callable[[float], object] | None = None,
    most_notices: int | None = None,
) -> list[BacktestResult]:
    """One result for each run. All runs share one pass through the events."""
    started = time.perf_counter()

    def after_write(version: int, notice_count: int) -> None:
        if most_notices and notice_count > most_notices:
            raise TooLargeError(f"the rule gives over {most_notices:,} notices; narrow it, or use gss backtest")
        if progress:
            progress(version / past.count)

    found = replayed(past.events, trial, cancel, after_write)
    return results_of(found, past, trial, time.perf_counter() - started)


def replayed(
    events: Iterable[Event],
    trial: Trial,
    cancel: Cancel | None = None,
    after_write: Callable[[int, int], None] | None = None,
    before: Sequence[Event] = (),
) -> Replayed:
    """The watches start after the events `before`. `after_write` is told the version, and the number of notices."""
    cancel, remaining = cancel or Cancel(), iter(events)
    contents = first_contents(read_graph([], model="property"), trial.settings, label_all)
    with closing(Writer(contents, None)) as writer:
        writer.commit(before)
        queries = trial.queries()
        names = [trial.name, *(f"{trial.name}-{run}" for run in range(1, len(queries)))]
        watches = [writer.watches.add(name, query, trial.watch_options) for name, query in zip(names, queries)]
        notices: list[list[Notice]] = [[] for _ in watches]
        with cancel.calling(writer.watches.abandon_all):
            while some := list(islice(remaining, _EVENTS_PER_WRITE)):
                writer.commit(some, None, range(1, len(some) + 1), are_batches=True)
                writer.catch_up()
                cancel.check()
                for watch, own in zip(watches, notices):
                    while found := writer.watches.notices(watch.name, own[-1].number if own else 0):
                        own += found if watch.name == trial.name else [replace(it, watch=trial.name) for it in found]
                if writer.head.version % _EVENTS_BETWEEN_COLLECTIONS < len(some):
                    gc.collect()
                if after_write:
                    after_write(writer.head.version, sum(map(len, notices)))
        return Replayed(watches, notices, writer.replica.graph.snapshot())


def results_of(found: Replayed, past: PastEvents, trial: Trial, seconds: float) -> list[BacktestResult]:
    graph, query, notes = found.graph, trial.queries()[0], list(past.notes)
    assert graph
    if isinstance(query, CypherText) and graph.rows.edge_count:
        notes += notes_on(StandingCypher(*query).query.mentions, graph)
    return [
        scored(_result(watch, own, past.count, seconds, notes), trial.truth, graph)
        for watch, own in zip(found.watches, found.notices)
    ]


def _result(watch: Watch, notices: list[Notice], events: int, seconds: float, notes: list[str]) -> BacktestResult:
    notes = [*notes, *watch.notes]
    if missing := [notice for notice in notices if notice.reason]:
        notes.append(f"{len(missing):,} notices tell of missing rows; the first says: {missing[0].reason}")
    return BacktestResult(notices, watch.query.get("params", {}), watch.key, events, seconds, notes)
