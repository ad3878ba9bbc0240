"""Cutting a history into *slices* of time that can be replayed apart, and joining their notices.

Under a window, the graph at any moment follows from the last window's edges and from what was said of vertices. Whether
a case is open follows from the rows of the last `hold`. So a slice first replays that much, and drops its notices.
Only the first row of a case can lie further back, and that is filled in when the slices are joined.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from gss_stream.backtesting.past_events import PastEvents
from gss_stream.backtesting.pieces import events_in, pieces_in, vertex_events_in
from gss_stream.backtesting.replay import Replayed, Trial, few_collections, replayed
from gss_stream.backtesting.sorted_history import Part, SortedHistory
from gss_stream.events.event import ADD_VERTEX, TICK, Event
from gss_stream.results import Notice
from gss_stream.watching.cases import Row, identity_of
from gss_stream.watching.kinds.row_changes import as_text
from gss_stream.watching.kinds.watcher import INITIAL
from gss_stream.watching.notice_pages import APPEARED, VANISHED

LEAST_EVENTS = 2_000_000  # of a slice, unless that would leave a worker without any
_OWN_PER_REPEATED = 10  # events of a slice's own, for each that it replays only to begin


class Slice(NamedTuple):
    first_version: int  # after the events of the earlier slices
    size: int  # its own events
    is_last: bool
    vertex_names: list[str]  # that earlier edges have left behind
    lasting_events: list[Event]  # what was said of vertices before `parts`, and a tick to the time by then
    lead_in: int  # the events of `parts` that come before its own
    parts: list[bytes]


def why_not_sliced(past: PastEvents, trial: Trial) -> str | None:
    if trial.options.similarity:
        return f"what a watch with {trial.options.similarity} tells depends on all that came before"
    return past.lasting


def slices_of(history: SortedHistory, trial: Trial, workers: int) -> Iterator[Slice]:
    assert trial.options.window
    reach, parts = trial.options.window + (trial.options.hold or 0), history.parts
    most = -(-history.size // (2 * workers))
    names: dict[str, None] = {}
    vertex_events: list[Event] = []
    passed = first = version = 0  # The parts before `passed` are no slice's any more.
    while first < len(parts):
        while passed < first - 1 and parts[passed].highest_key < parts[first - 1].highest_key - reach:
            pieces = history.pieces_of(parts[passed])
            vertex_events += vertex_events_in(pieces)
            if not trial.options.expire_vertices:
                names |= dict.fromkeys(chain.from_iterable(piece.vertex_names() for piece in pieces))
            passed += 1
        lead_in = sum(part.size for part in parts[passed:first])
        wanted = min(max(LEAST_EVENTS, _OWN_PER_REPEATED * (lead_in + len(names) + len(vertex_events))), most)
        end, size = _end_after(parts, first, wanted)
        content = [history.bytes_of(part) for part in parts[passed:end]]
        clock = parts[passed - 1].highest_key if passed else -math.inf
        ticks = [Event(TICK, ts=clock)] if math.isfinite(clock) else []
        yield Slice(version, size, end == len(parts), list(names), vertex_events + ticks, lead_in, content)
        first, version = end, version + size


def _end_after(parts: list[Part], first: int, wanted: int) -> tuple[int, int]:
    """The end of the fewest parts from the first that have so many events, and their events."""
    end, size = first, 0
    while end < len(parts) and size < wanted:
        size += parts[end].size
        end += 1
    return end, size


@few_collections()
def replay_slice(own: Slice, trial: Trial) -> Replayed:
    """Its notices have the versions of the whole history. Only the last slice gives its graph."""
    is_first = own.first_version == 0
    # A case that is open from the start has a first row too, whether or not it is told.
    initial = is_first and (trial.options.initial or (trial.options.has_cases and not trial.options.count))
    trial = trial._replace(options=trial.options.model_copy(update={"initial": initial}))
    before = [*(Event(ADD_VERTEX, name) for name in own.vertex_names), *own.lasting_events]
    events = chain.from_iterable(events_in(pieces_in(part)) for part in own.parts)
    found = replayed(events, trial, before=before)
    begun = len(before) + own.lead_in
    notices = [
        [replace(it, version=it.version - begun + own.first_version) for it in run if is_first or it.version > begun]
        for run in found.notices
    ]
    return found._replace(notices=notices, graph=found.graph if own.is_last else None)


def joined(slices: list[Replayed], trial: Trial) -> Replayed:
    runs = [list(chain.from_iterable(run)) for run in zip(*(each.notices for each in slices))]
    watches = slices[0].watches
    if trial.options.has_cases:
        runs = [list(_with_first_rows(run, watch.key)) for run, watch in zip(runs, watches)]
    told = [[it for it in run if trial.options.initial or it.cause != INITIAL] for run in runs]
    numbered = [[replace(notice, number=number) for number, notice in enumerate(run, 1)] for run in told]
    return Replayed(watches, numbered, slices[-1].graph)


def _with_first_rows(notices: list[Notice], key: tuple[str, ...] | None) -> Iterator[Notice]:
    """A case vanishes with the row with which it appeared, perhaps many slices earlier."""
    first_rows: dict[str, Row] = {}
    for notice in notices:
        if notice.row is None:
            yield notice
            continue
        case = as_text([identity_of(notice.row[name]) for name in key or notice.row])
        if notice.kind == APPEARED:
            first_rows[case] = dict(notice.row)
        yield replace(notice, row=first_rows.pop(case, notice.row)) if notice.kind == VANISHED else notice
