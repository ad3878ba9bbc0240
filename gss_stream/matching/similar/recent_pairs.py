"""Remembering which pairs have lately gained an edge, since a place that is forming is made of those.

The table has one cell for each of some hashes, and a later pair takes the cell of an earlier one. It goes by the hashes
of ids, so it can be stored, and does not depend on slots.
"""

from collections.abc import Mapping

import numpy as np

from gss_stream.kernels.arrays import Keys
from gss_stream.kernels.compiled import inlined_kernel, int64, kernel, scramble

CELLS = 1 << 15  # Each has a part of its pair's hash above the pair's number. One more cell has the latest number.
_NUMBER_MASK = (1 << 40) - 1


def table_of_pairs(cells: Mapping[int, int]) -> Keys:
    table = np.zeros(CELLS + 1, np.int64)
    table[list(cells)] = list(cells.values())
    table[CELLS] = (table & _NUMBER_MASK).max()
    return table


@inlined_kernel
def _hash(first: int, second: int) -> int:
    """Hashes a pair in either order, from the hashes of its ids."""
    return scramble(min(first, second) << 32 | max(first, second))


@kernel
def remember(table: Keys, first: int, second: int) -> int:
    """Returns the cell that has changed."""
    pair = _hash(int64(first), int64(second))
    table[CELLS] += 1
    table[pair & (CELLS - 1)] = pair & ~_NUMBER_MASK | table[CELLS]
    return pair & (CELLS - 1)


@inlined_kernel
def age_of(table: Keys, first: int, second: int) -> int:
    """Returns 1 for the latest pair, 2 for the one before, and so on; or 0 for one that is not remembered."""
    pair = _hash(first, second)
    cell = table[pair & (CELLS - 1)]
    if not cell or (cell ^ pair) & ~_NUMBER_MASK:  # The cell is empty, or holds another pair.
        return int64(0)
    return table[CELLS] - (cell & _NUMBER_MASK) + 1
