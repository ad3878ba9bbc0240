"""Sums of floats that keep what each addition rounds away, so that the order of the values hardly ever shows."""

from gss_stream.kernels.arrays import Indices, Reals
from gss_stream.kernels.compiled import kernel


@kernel
def add_floats(totals: Reals, errors: Reals, groups: Indices, values: Reals) -> None:
    """Adds each value to the total of its group, and the exact error of that addition to the group's error."""
    for place in range(len(groups)):
        group, value = groups[place], values[place]
        before = totals[group]
        after = totals[group] = before + value
        added = after - before
        errors[group] += (before - (after - added)) + (value - added)
