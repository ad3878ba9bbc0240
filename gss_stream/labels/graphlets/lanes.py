"""Working on 64 subgraphs at once. Each has a *lane*: one bit of a word, and one column of a table of tallies."""

from typing import Any

import numpy as np

from gss_stream.kernels.arrays import SmallCounts
from gss_stream.kernels.compiled import Intrinsic

LANES = 64
_LINE_BYTES = 64


def new_tallies(rows: int) -> SmallCounts:
    """Allocates tallies that begin at a cache line, since a vector that straddles two is slow to read back."""
    room = np.zeros(rows * LANES + _LINE_BYTES, np.int32)
    first = -room.ctypes.data % _LINE_BYTES // room.itemsize
    return room[first : first + rows * LANES].reshape(rows, LANES)


@Intrinsic
def tally_lanes(_typing: Any, tallies: Any, row: Any, lanes: Any) -> Any:
    """Adds 1 to tallies[row, i] for each bit i that is set in `lanes`, as a few vector instructions."""
    from llvmlite import ir
    from numba import void

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        cells = ir.VectorType(ir.IntType(32), LANES)
        table = context.make_array(signature.args[0])(context, builder, args[0]).data
        place = builder.gep(builder.bitcast(table, cells.as_pointer()), [args[1]])
        ones = builder.zext(builder.bitcast(args[2], ir.VectorType(ir.IntType(1), LANES)), cells)
        builder.store(builder.add(builder.load(place, align=4), ones), place, align=4)

    return void(tallies, row, lanes), emit
