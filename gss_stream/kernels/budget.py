"""How long a kernel may run.

A budget is three integers: a flag that a `Cancel` raises from another thread, the steps spent, and the steps allowed.
A step is about one neighbour looked at. Kernels never read a clock, so a budget in steps is repeatable.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gss_stream.kernels.arrays import Budget
from gss_stream.kernels.cancel import Cancel
from gss_stream.kernels.compiled import Intrinsic, lean_kernel

_CANCELLED, SPENT, LIMIT = range(3)


def new_budget(steps: int | None = None) -> Budget:
    """A budget that no one can cancel, for kernels that return to Python often. None stands for no limit."""
    return np.array([0, 0, 1 << 62 if steps is None else steps], np.int64)


@contextmanager
def budget_under(cancel: Cancel, steps: int | None = None) -> Iterator[Budget]:
    """A budget that ends when `cancel` is set. Kernels run without the GIL, so that reaches them."""
    budget = new_budget(steps)
    with cancel.calling(budget.put, _CANCELLED, 1):
        yield budget


@Intrinsic
def is_cancelled(_typing: Any, budget: Any) -> Any:
    """Reads the flag anew each time, whereas the compiler could lift a plain read out of a loop."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.load_atomic(context.make_array(budget)(context, builder, args[0]).data, "monotonic", 8)

    return budget.dtype(budget), emit


@lean_kernel
def exhausted(budget: Budget) -> bool:
    """Whether the steps have run out or the work was cancelled."""
    return budget[SPENT] >= budget[LIMIT] or is_cancelled(budget) != 0
