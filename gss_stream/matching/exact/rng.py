"""Seeded random numbers for kernels. Each search has its own state, so threads do not disturb each other's draws."""

import math

import numpy as np

from gss_stream.kernels.arrays import Rng
from gss_stream.kernels.compiled import lean_kernel, scramble


def seeded_rng(seed: int) -> Rng:
    return np.array([scramble(seed)], np.int64)


@lean_kernel
def random_below(rng: Rng, bound: int) -> int:
    """Returns a random integer from 0 to bound - 1."""
    rng[0] += 1
    return (scramble(rng[0]) >> 1 & 0x3FFFFFFFFFFFFFFF) % bound


@lean_kernel
def gumbel(rng: Rng) -> float:
    """Returns noise that, added to the logarithms of weights, turns their order into a weighted random one."""
    return -math.log(-math.log((random_below(rng, 1 << 24) + 0.5) / (1 << 24)))
