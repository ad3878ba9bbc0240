"""Cutting a batch into *moments*: the states of the graph that a per-event watch compares.

A moment follows each message. Time passes before an event applies, so edges that expire as an event moves the clock go
first: there is a moment for each distinct time at which some do. Inside an array, a moment also precedes those.

An event's *position* is its place in the batch, from 0. Moments are numbered from 1.
"""

from collections.abc import Sequence

import numpy as np

from gss_stream.graph.history import ends_of_runs
from gss_stream.kernels.arrays import Indices, Reals, SmallIndices, Versions

NO_EXPIRIES = np.empty(0, np.int64), np.empty(0)


class Moments:
    def __init__(self, first_version: int, ends: Sequence[int], positions: Indices, deadlines: Reals) -> None:
        """`ends` has the number of events up to the end of each message.

        For each edge that expires, `deadlines` has its time to go, and `positions` the event that passes that time.
        """
        self.of_events: SmallIndices  # by position
        self.of_expiries: SmallIndices = np.empty(len(positions), np.int32)  # in the order given
        self.versions: Versions  # by moment
        if len(ends) == 1 and not len(positions):
            self.of_events = np.ones(ends[0], np.int32)
            self.versions = np.array([first_version + ends[0]])
            return

        # Events share a moment until a message ends or something expires.
        message_ends = np.array(ends, np.int64)
        starts_moment = np.zeros(ends[-1] + 1, bool)
        starts_moment[0] = starts_moment[message_ends] = starts_moment[positions] = True
        event_moments_so_far = np.cumsum(starts_moment[:-1], dtype=np.int32)

        order = np.lexsort((deadlines, positions))
        positions = positions[order]
        ends_moment = ends_of_runs(positions, deadlines[order])
        expiry_moments_so_far = np.cumsum(np.bincount(positions[ends_moment], minlength=ends[-1]), dtype=np.int32)
        self.of_events = event_moments_so_far + expiry_moments_so_far
        self.of_expiries[order] = event_moments_so_far[positions] + np.cumsum(ends_moment) - ends_moment

        # A message is applied whole, so all its moments have the version at its end.
        moments_per_message = np.diff(self.of_events[message_ends - 1], prepend=0)
        self.versions = np.repeat(first_version + message_ends, moments_per_message)
