"""How kernels are compiled, and the small operations that they all share."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from gss_stream.kernels.mode import is_interpreting

IS_INTERPRETED = is_interpreting()
if not IS_INTERPRETED:
    import numba
    import numba.extending

    from gss_stream.kernels.cache import enable_caching

Scalar = TypeVar("Scalar", bound=np.generic)
Compiler: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]

# Casts for kernels. An unsigned index spares the check for a negative one.
int64: Any = np.int64
uint32: Any = np.uint32
uint64: Any = np.uint64


def _compiler(*, is_cached: bool = True, **options: Any) -> Compiler:
    if IS_INTERPRETED:  # A plain import would make the interpreter a part of every cached kernel's stamp.
        return import_module("gss_stream.kernels.interpreter").Interpreted

    def compiler(function: Callable[..., Any]) -> Callable[..., Any]:
        dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
        if is_cached:
            enable_caching(dispatcher, function)
        return dispatcher

    return compiler


kernel = _compiler(error_model="numpy")
# For steps that allocate nothing. Without reference counts, passing a tuple of arrays is free.
step = _compiler(error_model="numpy", _nrt=False)
# For a step in an inner loop that takes many arrays, which a call would have to pass one by one.
inlined_step = _compiler(error_model="numpy", _nrt=False, forceinline=True)
# For a step on floats whose sums may be reordered, so that they vectorise.
vector_step = _compiler(error_model="numpy", _nrt=False, fastmath=True)
# For a step that is made inside a function. It cannot be cached alone, but it is as part of its callers.
generic_step = _compiler(is_cached=False, error_model="numpy", _nrt=False)
# For accessors that return a slice, which a step may do only when it is inlined.
inline = _compiler(inline="always")


def intrinsic(definition: Callable[..., Any]) -> Callable[[Any], Any]:
    """For a step that Numba takes from `definition`, as machine instructions. The step's own body says the same."""
    return lambda plain: plain if IS_INTERPRETED else numba.extending.intrinsic(definition)


def warms_up(function: Callable[..., None]) -> Callable[..., None]:
    """For a function that only has kernels compiled or loaded. It runs once, and never where they are interpreted."""
    return (lambda *_, **__: None) if IS_INTERPRETED else cache(function)


def _define_popcount(_typing: Any, word: Any) -> Any:
    return numba.int64(word), lambda _context, builder, _signature, args: builder.ctpop(args[0])


@intrinsic(_define_popcount)
def popcount(word: int) -> int:
    """The number of set bits of a 64-bit word."""
    return (word % 2**64).bit_count()


def _define_lowest_bit(_typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(numba.boolean, True))

    return numba.int64(word), emit


@intrinsic(_define_lowest_bit)
def lowest_bit(word: int) -> int:
    """The position of the lowest set bit of a 64-bit word that is not zero."""
    return (word & -word).bit_length() - 1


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
