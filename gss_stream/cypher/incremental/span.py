"""The stretch of a batch that one pass covers, and the *ticks* in it at which rows can change.

A tick is a moment of the graph, or a time between two moments at which the clock passes a deadline. It is held as a
complex number, since NumPy sorts those by two parts. The real part is the moment's place in the span, or a half less
for a time before that moment. The imaginary part is the clock.
"""

import numpy as np

from gss_stream.kernels.arrays import Indices, Mask, Reals

Ticks = np.ndarray


def _ticks(places: np.ndarray, clocks: Reals) -> Ticks:
    ticks = places.astype(np.complex128)
    ticks.imag = clocks
    return ticks


class Span:
    def __init__(self, moments: Indices, clocks: Reals, are_expiries: Mask) -> None:
        """It starts from the first moment. For a query that reads the clock, the clocks must not go back."""
        self.moments, self.clocks, self._are_expiries = moments, clocks, are_expiries
        self.ticks = _ticks(np.arange(len(moments)), clocks)

    def ticks_of_moments(self, moments: Indices) -> Ticks:
        return self.ticks[np.searchsorted(self.moments, moments)]

    def ticks_of_clocks(self, clocks: Reals) -> Ticks:
        """When the clock reaches each. Time passes before events apply, but an expiry at that very time is no later."""
        places = np.searchsorted(self.clocks, clocks)
        is_at_expiry = self._are_expiries[places] & (self.clocks[places] == clocks)
        return _ticks(np.where(is_at_expiry, places, places - 0.5), clocks)

    def is_time_passing(self, ticks: Ticks) -> Mask:
        places = np.ceil(ticks.real).astype(np.int64)
        return (places != ticks.real) | self._are_expiries[places]

    def moments_at(self, ticks: Ticks, is_after: Mask) -> Indices:
        """The state of the graph just before or just after each tick."""
        places = np.where(is_after, np.floor(ticks.real), np.ceil(ticks.real) - 1)
        return self.moments[np.maximum(places, 0).astype(np.int64)]

    def clocks_at(self, ticks: Ticks, is_after: Mask) -> Reals:
        """The clock just before or just after each tick."""
        return np.where(self.is_time_passing(ticks) & ~is_after, np.nextafter(ticks.imag, -np.inf), ticks.imag)
