"""Cutting a batch into *moments*: the states of the graph that a per-event watch compares.

A moment follows each message. Time passes before an event applies, so edges that expire as an event moves the clock go
first: there is a moment for each distinct time at which some do. Inside an array, a moment also precedes those. In a
property graph one precedes every other move of the clock too, since a watch's answer may change with the time alone.

An event's *position* is its place in the batch, from 0. Moments are numbered from 1.
"""

from collections.abc import Sequence

import numpy as np

from gss_stream.graph.history import EVENTS, EXPIRY, NO_CLOCK, PART, ends_of_runs
from gss_stream.kernels.arrays import Flags, Indices, Reals, SmallIndices, Versions

NO_EXPIRIES = np.empty(0, np.int64), np.empty(0)


class Moments:
    def __init__(
        self,
        first_version: int,
        ends: Sequence[int],
        expiries: tuple[Indices, Reals],
        clocks: Reals,
        has_parts: bool = False,
    ) -> None:
        """`ends` has the number of events up to the end of each message.

        `expiries` has for each edge that expires the position of the event that passes its deadline, and that deadline.
        `clocks` has the clock before the batch, and then after each event.
        """
        positions, deadlines = expiries
        self.of_events: SmallIndices  # by position
        self.of_expiries: SmallIndices = np.empty(len(positions), np.int32)  # in the order given
        self.versions: Versions  # by moment
        self.causes: Flags | None = None  # as `History` has them
        self.clocks: Reals | None = None  # as `Change` has them
        has_clock = clocks[-1] != NO_CLOCK
        moves = np.flatnonzero(clocks[2:] != clocks[1:-1]) + 1 if has_parts else positions[:0]
        if len(ends) == 1 and not (len(positions) or len(moves)):
            self.of_events = np.ones(ends[0], np.int32)
            self.versions = np.array([first_version + ends[0]])
            self.clocks = clocks[[0, -1]] if has_clock else None
            return

        message_ends = np.array(ends, np.int64)
        starts_moment = np.zeros(ends[-1] + 1, bool)
        starts_moment[0] = starts_moment[message_ends] = starts_moment[positions] = True
        part_ends = moves[~starts_moment[moves]]
        starts_moment[part_ends] = True
        self._number(starts_moment[:-1], positions, deadlines)

        # A message is applied whole, so all its moments have the version at its end.
        moments_per_message = np.diff(self.of_events[message_ends - 1], prepend=0)
        self.versions = np.repeat(first_version + message_ends, moments_per_message)
        if len(positions) or len(part_ends):
            self.causes = np.full(len(self.versions), EVENTS, np.uint8)
            self.causes[self.of_expiries - 1] = EXPIRY
            self.causes[self.of_events[part_ends - 1] - 1] = PART
        if has_clock:
            last_events = np.flatnonzero(starts_moment[1:])
            self.clocks = np.full(len(self.versions) + 1, clocks[0])
            self.clocks[self.of_events[last_events]] = clocks[last_events + 1]
            self.clocks[self.of_expiries] = deadlines

    def _number(self, starts_moment: np.ndarray, positions: Indices, deadlines: Reals) -> None:
        """`starts_moment` tells for each event whether it is the first of its moment."""
        event_moments_so_far = np.cumsum(starts_moment, dtype=np.int32)
        order = np.lexsort((deadlines, positions))
        positions = positions[order]
        ends_moment = ends_of_runs(positions, deadlines[order])
        expiry_moments = np.bincount(positions[ends_moment], minlength=len(starts_moment))
        self.of_events = event_moments_so_far + np.cumsum(expiry_moments, dtype=np.int32)
        self.of_expiries[order] = event_moments_so_far[positions] + np.cumsum(ends_moment) - ends_moment
