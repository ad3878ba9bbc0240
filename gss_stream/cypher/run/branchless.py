"""A choice between two integers that stays one instruction."""

from typing import Any

from gss_stream.kernels.compiled import intrinsic


def _define_choose(_typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    from numba import boolean, int64

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return int64(boolean, int64, int64), emit


@intrinsic(_define_choose)
def choose(condition: bool, if_true: int, if_false: int) -> int:
    """A choice without a branch, for kernels only. In a loop, a plain choice is often mispredicted."""
    return int(if_true if condition else if_false)
