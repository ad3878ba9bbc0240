"""A choice between two integers that stays one instruction."""

from typing import Any

from gss_stream.kernels.compiled import Intrinsic


@Intrinsic
def choose(_typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """A choice without a branch. In a loop, a plain choice is often mispredicted."""
    from numba import boolean, int64

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return int64(boolean, int64, int64), emit
