"""How kernels are compiled, and the small operations that they all share."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from gss_stream.kernel_cache import enable_caching

Scalar = TypeVar("Scalar", bound=np.generic)
Compiler: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]

# Casts for kernels. An unsigned index spares the check for a negative one.
int64: Any = np.int64
uint32: Any = np.uint32
uint64: Any = np.uint64


def _cached(**options: Any) -> Compiler:
    def compiler(function: Callable[..., Any]) -> Callable[..., Any]:
        dispatcher = numba.njit(nogil=True, **options)(function)
        enable_caching(dispatcher, function)
        return dispatcher

    return compiler


kernel = _cached(error_model="numpy")
# For steps that allocate nothing. Without reference counts, passing a tuple of arrays is free.
step = _cached(error_model="numpy", _nrt=False)
# For a step in an inner loop that takes many arrays, which a call would have to pass one by one.
inlined_step = _cached(error_model="numpy", _nrt=False, forceinline=True)
# For a step on floats whose sums may be reordered, so that they vectorise.
vector_step = _cached(error_model="numpy", _nrt=False, fastmath=True)
# For a step that is made inside a function. It cannot be cached alone, but it is as part of its callers.
generic_step: Compiler = numba.njit(nogil=True, error_model="numpy", _nrt=False)
# For accessors that return a slice, which a step may do only when it is inlined.
inline = _cached(inline="always")


@intrinsic
def popcount(_typing: Any, word: Any) -> Any:
    """The number of set bits of a 64-bit word."""
    return numba.int64(word), lambda _context, builder, _signature, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(_typing: Any, word: Any) -> Any:
    """The position of the lowest set bit of a 64-bit word that is not zero."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(numba.boolean, True))

    return numba.int64(word), emit


@step
def scramble(value: int) -> Any:
    """A well-mixed 64-bit hash of an integer (the SplitMix64 finaliser)."""
    word = uint64(value) + uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> uint64(27))) * uint64(0x94D049BB133111EB)
    return int64(word ^ (word >> uint64(31)))


@step
def lower_bound(values: NDArray[np.signedinteger], low: int, high: int, wanted: int) -> int:
    """The first position from `low` to before `high` whose value is at least `wanted`, or `high`. They are sorted."""
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low


def read_only(array: NDArray[Scalar]) -> NDArray[Scalar]:
    """A view that cannot be written. Kernels get graphs only in this form, so each compiles once."""
    view = array.view()
    view.setflags(write=False)
    return view
