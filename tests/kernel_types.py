"""Compares the dtypes that kernels declare with those that they have been compiled for in this process."""

import typing

import numba
import numpy as np
from numba.np.numpy_support import as_dtype

from gss_stream.kernels import cache as kernel_cache


def signatures_in_use():
    """Pairs of a kernel and the types of its arguments."""
    return {(kernel, arguments) for kernel in kernel_cache._dispatchers for arguments in kernel.overloads}


def arrays_of(signatures):
    """For each array in an argument or a result: its name, its declared scalar type, and its compiled one."""
    for kernel, arguments in signatures:
        hints, result = typing.get_type_hints(kernel.py_func), kernel.overloads[arguments].signature.return_type
        for (name, declared), compiled in zip(hints.items(), (*arguments, result)):
            if declared is not typing.Any:
                yield from _arrays_in(f"{kernel.__name__}: {name}", declared, compiled)


def misdeclared(signatures):
    return {name for name, scalar, dtype in arrays_of(signatures) if not np.issubdtype(dtype, scalar)}


def _arrays_in(name, declared, compiled):
    if isinstance(compiled, numba.types.Array):
        (scalar,) = typing.get_args(typing.get_args(declared)[1])
        yield name, scalar, as_dtype(compiled.dtype)
    elif isinstance(compiled, numba.types.BaseTuple):
        parts = typing.get_args(declared) or typing.get_type_hints(declared).values()
        for position, (part, actual) in enumerate(zip(parts, compiled)):
            yield from _arrays_in(f"{name}[{position}]", part, actual)
