"""Asking the processor for memory before it is needed."""

from typing import Any

from gss_stream.kernels.compiled import Intrinsic


@Intrinsic
def prefetch(_typing: Any, values: Any, position: Any) -> Any:
    """Starts to load values[position] into the cache. A position beyond the array does no harm."""
    from llvmlite import ir
    from numba import int64, void

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = context.make_array(signature.args[0])(context, builder, args[0]).data
        place = builder.gep(first, [context.cast(builder, args[1], signature.args[1], int64)])
        address = builder.bitcast(place, ir.IntType(8).as_pointer())
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, flag(0), flag(3), flag(1)])  # to read, into every cache, as data

    return void(values, position), emit
