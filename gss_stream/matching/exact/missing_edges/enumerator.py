"""The search for matches that lack edges, in slices short enough for a timeout or Ctrl-C to get a turn."""

from collections.abc import Generator

import numpy as np

from gss_stream.kernels.arrays import Seeds
from gss_stream.kernels.budget import SPENT, new_budget
from gss_stream.matching.exact.all_matches.enumerator import IDS_PER_BATCH, SLICE_STEPS, Batch
from gss_stream.matching.exact.all_matches.match_state import Host
from gss_stream.matching.exact.missing_edges.backtracking import search_loosely
from gss_stream.matching.exact.missing_edges.layout import (
    CANDIDATE,
    DECISION,
    LOOSE_PROGRESS,
    OUTLOOK,
    LoosePlan,
    LooseState,
)
from gss_stream.matching.exact.plan import UNMATCHED

_FIRST_CANDIDATES = 1 << 12


def loose_matches(
    plan: LoosePlan, host: Host, seeds: Seeds, most_rows: int, slice_steps: int = SLICE_STEPS
) -> Generator[Batch, None, None]:
    """Yields a batch for each slice, even an empty one. `most_rows` is how many are wanted, or 0 to count them."""
    state, budget = _new_state(plan, len(host.vertex_types), most_rows), new_budget()
    progress = state.progress[0]
    progress["level"] = -1
    finished = False
    while not finished:
        before = int(budget[SPENT])
        finished = search_loosely(plan, host, state, seeds, before + slice_steps, budget)
        count, room = int(progress["count"]), int(progress["room"])
        if room:
            state = state._replace(candidates=np.concatenate([state.candidates, np.empty(room, CANDIDATE)]))
        progress["count"] = progress["room"] = 0
        yield Batch(count, state.found[:count].copy(), int(budget[SPENT]) - before)


def _new_state(plan: LoosePlan, slot_count: int, most_rows: int) -> LooseState:
    """Each level matches a vertex, or gives up at least one edge."""
    size = len(plan.vertices)
    levels = size + plan.most_missing + 2
    return LooseState(
        images=np.full(size, UNMATCHED, np.int32),
        outlooks=np.zeros((levels, size), OUTLOOK),
        decisions=np.zeros(levels, DECISION),
        candidates=np.empty(_FIRST_CANDIDATES, CANDIDATE),
        is_taken=np.zeros(slot_count, bool),
        found=np.empty((min(most_rows, IDS_PER_BATCH // size), size), np.int32),
        progress=np.zeros(1, LOOSE_PROGRESS),
    )
