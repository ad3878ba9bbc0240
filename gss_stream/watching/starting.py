"""What a watch tells and remembers as it starts: with `initial`, with cases, or in the place of another."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gss_stream import limits
from gss_stream.cypher.incremental.work import HoldsTooMuchError
from gss_stream.cypher.run.allowance import OutOfMemoryError
from gss_stream.errors import TooLargeError
from gss_stream.formats.queries.json_form import graph_from_json
from gss_stream.graph.adjacency import ABSENT
from gss_stream.graph.change import Change
from gss_stream.graph.snapshot import Snapshot, snapshot_from_rows
from gss_stream.kernels.cancel import Cancel, OutOfTimeError
from gss_stream.store.records import StoredWatch, WatchState
from gss_stream.watching.cases import Row
from gss_stream.watching.definition import is_cypher
from gss_stream.watching.graph.edges import WatchedEdges
from gss_stream.watching.graph.skeleton import WatchedSkeleton
from gss_stream.watching.graph.watched_graph import WatchedGraph
from gss_stream.watching.kinds.cypher import cases_for
from gss_stream.watching.kinds.cypher_passes import CypherPasses
from gss_stream.watching.kinds.missing_edges import exact_watcher
from gss_stream.watching.kinds.row_changes import RowChanges, as_text
from gss_stream.watching.kinds.standing_cypher import StandingCypher
from gss_stream.watching.kinds.watcher import INITIAL, REPLACE, Finding
from gss_stream.watching.options import WatchOptions

_NOTHING = np.empty(0, np.int32)


class Present(NamedTuple):
    """The store at the version from which a watch starts."""

    graph: Snapshot
    clock: float | None


class _Told(NamedTuple):
    """All that a reader of a watch takes to hold at present."""

    rows: Sequence[Any]
    failures: Sequence[str] = ()


class _Lacking(NamedTuple):
    """A row of a watch with `missing`. Only its mapping tells it from others."""

    mapping: Row
    missing_edges: list[list[str]]


def needs_the_graph(options: WatchOptions) -> bool:
    return options.initial or options.has_cases


def first_finding(present: Present, new: StoredWatch, old: StoredWatch | None, state: WatchState) -> Finding:
    """`state` is what the old watch remembers. Rows that vanish have its form, and those that appear the new one's."""
    try:
        with Cancel().scope(limits.WATCH_START_SECONDS) as cancel:
            finding = _difference(present, new, old, state, cancel)
    except OutOfTimeError:
        raise TooLargeError(f"the watch's present answer takes more than {limits.WATCH_START_SECONDS} s") from None
    except (HoldsTooMuchError, OutOfMemoryError):
        raise TooLargeError(f"the watch would hold more than {limits.WATCH_HELD_MEGABYTES:,} MB") from None
    if not (old or new.options.get("initial")):
        return Finding(0, state=finding.state)
    if (count := len(finding.vanished) + len(finding.appeared)) > limits.INITIAL_ROWS:  # type: ignore[arg-type]
        raise TooLargeError(f"a watch may start with {limits.INITIAL_ROWS:,} notices, and this one has {count:,}")
    return finding._replace(time=present.clock, cause=REPLACE if old else INITIAL)


def _difference(
    present: Present, new: StoredWatch, old: StoredWatch | None, state: WatchState, cancel: Cancel
) -> Finding:
    options = WatchOptions(**new.options)
    old_options = WatchOptions(**old.options) if old else WatchOptions()
    if old and options.similarity and _what_is_similar(old) == _what_is_similar(new):
        return Finding(0)
    if options.has_cases and old_options.has_cases and set(options.key or ()) == set(old_options.key or ()):
        assert old
        if options.key or set(_columns_of(old)) == set(_columns_of(new)):
            return _with_cases(present, new, state, cancel)
    before = _told_by(present, old, state, cancel) if old else _Told(())
    forgotten = WatchState(*(dict.fromkeys(part) for part in state))
    if options.has_cases:
        finding = _with_cases(present, new, WatchState(), cancel)
        after = _Told(finding.appeared, finding.failures)  # type: ignore[arg-type]
        forgotten = forgotten._replace(cases={**forgotten.cases, **finding.state.cases})
    else:
        after = _told_by(present, new, WatchState(), cancel)
    vanished, appeared = before.rows, after.rows
    if old and is_cypher(old.query) == is_cypher(new.query):
        vanished, appeared = _without(vanished, appeared), _without(appeared, vanished)
    return Finding(0, vanished, appeared, state=forgotten, failures=after.failures)


def _what_is_similar(watch: StoredWatch) -> list[Any]:
    return [watch.query, *map(watch.options.get, ("min_overlap", "alike", "min_likeness"))]


def _with_cases(present: Present, watch: StoredWatch, state: WatchState, cancel: Cancel) -> Finding:
    """Goes on with the cases in `state`, under the watch's query and its hold."""
    cases = cases_for(_columns_of(watch), WatchOptions(**watch.options), state)
    assert cases
    answer = _answer(present, watch, cancel)
    closed, opened = cases.settled(answer.weighted(), present.clock)
    if present.clock is not None:
        closed += [row for _, rows in cases.closed_by(present.clock) for row in rows]
    return Finding(0, closed, opened, state=WatchState(cases=cases.take_unsaved()), failures=answer.failures)


def _without(rows: Sequence[Any], others: Sequence[Any]) -> list[Any]:
    """Each of the others takes away one row that equals it."""
    spare = Counter(map(_identity, others))
    kept = []
    for row in rows:
        spare[text := _identity(row)] -= 1
        if spare[text] < 0:
            kept.append(row)
    return kept


def _identity(row: Any) -> str:
    return as_text(row.mapping if isinstance(row, _Lacking) else row)


def _columns_of(watch: StoredWatch) -> list[str]:
    return StandingCypher(watch.query["query"], watch.query["params"]).columns


def _told_by(present: Present, watch: StoredWatch, state: WatchState, cancel: Cancel) -> _Told:
    options = WatchOptions(**watch.options)
    if options.similarity:
        return _Told([[place.mapping or place.first] for place in state.places.values() if place])
    if options.has_cases:
        return _Told([case.first for case in sorted(filter(None, state.cases.values()), key=lambda case: case.key)])
    if not is_cypher(watch.query):
        return _Told(_matches(present.graph, watch, options, cancel))
    answer, columns = _answer(present, watch, cancel), _columns_of(watch)
    return _Told([dict(zip(columns, row)) for row in answer.listed()[1]], answer.failures)


def _answer(present: Present, watch: StoredWatch, cancel: Cancel) -> RowChanges:
    graph = WatchedGraph(present.graph, {WatchedEdges})
    clocks = None if present.clock is None else np.full(2, present.clock)
    no_pairs = _NOTHING.reshape(-1, 2)
    version, slot_count = present.graph.version, present.graph.slot_count
    history = graph.open(Change(version, slot_count, [], _NOTHING, [], _NOTHING, no_pairs, _NOTHING, clocks=clocks))
    edges = graph.parts[WatchedEdges]
    assert isinstance(edges, WatchedEdges)
    cypher = StandingCypher(watch.query["query"], watch.query["params"])
    passes, answer = CypherPasses(cypher, edges, only_counts=False, limits_rows=False), RowChanges(0)
    passes.open(history.moments_seen(per_event=True))
    passes.load(0, cancel, answer)
    return answer


def _matches(graph: Snapshot, watch: StoredWatch, options: WatchOptions, cancel: Cancel) -> list[Any]:
    """The whole graph comes in one change. So each match has the mapping under which it will be told to vanish."""
    size, slots = graph.slot_count, graph.slots()
    no_vertices = np.full(size, ABSENT, np.int32), [None] * size, graph.type_names
    empty = snapshot_from_rows(np.zeros(size, np.int32), _NOTHING, _NOTHING, *no_vertices, arc_kinds=graph.arc_kinds)
    watched = WatchedGraph(empty, {WatchedSkeleton})
    vertices = slots, graph.names[slots].tolist(), graph.vertex_types[slots]
    watched.open(Change(graph.version, size, [], *vertices, *graph.edge_table()))
    skeleton = watched.parts[WatchedSkeleton]
    assert isinstance(skeleton, WatchedSkeleton)
    watcher = exact_watcher(graph_from_json(watch.query), options.model_copy(update={"count": False}), skeleton)
    findings = [finding for _, some in watcher.look(0, cancel) for finding in some]
    if any(finding.overflow for finding in findings):
        raise TooLargeError(
            f"a pattern's watch may start with {limits.NOTICES_PER_MESSAGE:,} matches, found in about a second"
        )
    names = sorted(watch.query["vertices"])
    rows: list[Any] = [row for finding in findings for row in finding.appeared]  # type: ignore[union-attr]
    if options.missing is None:
        return [dict(zip(names, row)) for row in rows]
    return [_Lacking(dict(zip(names, ids)), missing) for ids, missing in rows]
