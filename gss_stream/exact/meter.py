"""The budget and the randomness of a running kernel.

A meter is three integers: the steps spent, the steps allowed, and a flag by which another thread ends the work.
A step is about one neighbour looked at. Kernels never read a clock, so a budget in steps is repeatable.
"""

import math

import numpy as np

from gss_stream.compiled import Array, scramble, step

SPENT, LIMIT, STOPPED = range(3)


def new_meter() -> Array:
    return np.zeros(3, np.int64)


def seeded_dice(seed: int) -> Array:
    return np.array([scramble(seed)], np.int64)


@step
def exhausted(meter: Array) -> bool:
    return meter[SPENT] >= meter[LIMIT] or meter[STOPPED] != 0


@step
def below(dice: Array, bound: int) -> int:
    """A random integer from 0 to bound - 1. `dice` is one integer of state."""
    dice[0] += 1
    return (scramble(dice[0]) >> 1 & 0x3FFFFFFFFFFFFFFF) % bound


@step
def gumbel(dice: Array) -> float:
    """Added to log-weights, this noise makes their order a weighted random one."""
    return -math.log(-math.log((below(dice, 1 << 24) + 0.5) / (1 << 24)))
