"""A choice between two integers that stays one instruction."""

from typing import Any

import numba
from numba.extending import intrinsic


@intrinsic
def choose(_typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """For kernels only. In a loop, the compiler turns a plain choice into a branch that is often mispredicted."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return numba.int64(numba.boolean, numba.int64, numba.int64), emit
