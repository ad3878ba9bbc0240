"""How kernels are compiled, and the small operations that they all share."""

from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from gss_stream.kernels.entry_points import entry_points, imported, signature_of
from gss_stream.kernels.stamps import stamp_of

Scalar = TypeVar("Scalar", bound=np.generic)
Compiler: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]

# Casts for kernels. An unsigned index spares the check for a negative one.
int64: Any = np.int64
uint32: Any = np.uint32
uint64: Any = np.uint64


class Kernel:
    """A function that Numba compiles. Numba is imported only when the first kernel is needed."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.py_func, self.targetoptions = function, options  # Numba inlines by these names.
        module = function.__module__.removeprefix("gss_stream.")
        self.name = f"{module}.{function.__qualname__}"
        stamp_of(module)  # The source is hashed as it is imported, since its files may be replaced later.

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.dispatcher(*arguments, **keywords)

    @cached_property
    def dispatcher(self) -> Any:
        from gss_stream.kernels.dispatchers import callable_from_python

        return callable_from_python(self.name, self.py_func, self.targetoptions)

    @cached_property
    def _called_by_kernels(self) -> Any:
        from gss_stream.kernels.dispatchers import callable_from_kernels

        if self.name in entry_points():
            return self.dispatcher
        return callable_from_kernels(self.py_func, self.targetoptions)

    @property
    def _numba_type_(self) -> Any:
        """What Numba takes this object for, when another kernel names it."""
        return self._called_by_kernels._numba_type_


class Intrinsic:
    """A few machine instructions, for kernels only. `define` emits them, as for `numba.extending.intrinsic`."""

    def __init__(self, define: Callable[..., Any]) -> None:
        self._define = define

    def __call__(self, *_: Any) -> Any:
        raise TypeError(f"{self._define.__name__} can be called only from a kernel")

    @cached_property
    def _numba_type_(self) -> Any:
        from numba.core.registry import cpu_target
        from numba.extending import intrinsic

        self._registered = intrinsic(self._define)  # Numba holds it only weakly.
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(self._registered)


def _compiler(**options: Any) -> Compiler:
    return lambda function: Kernel(function, options)


kernel = _compiler(error_model="numpy")
# For a kernel that allocates nothing. Without reference counts, passing a tuple of arrays is free.
lean_kernel = _compiler(error_model="numpy", _nrt=False)
# For a lean kernel in an inner loop that takes many arrays, which a call would have to pass one by one.
inlined_kernel = _compiler(error_model="numpy", _nrt=False, forceinline=True)
# For a lean kernel on floats whose sums may be reordered, so that they vectorise.
vector_kernel = _compiler(error_model="numpy", _nrt=False, fastmath=True)
# For accessors that return a slice, which a lean kernel may do only when it is inlined.
inline = _compiler(inline="always")


@cache
def load_kernels(*packages: str) -> None:
    """Loads the entry points of packages such as "matching.exact", so that this does not count against a timeout."""
    for name in entry_points():
        if name.startswith(tuple(f"{package}." for package in packages)):
            imported(name).dispatcher.compile(signature_of(name))


@Intrinsic
def popcount(_typing: Any, word: Any) -> Any:
    """The number of set bits of a 64-bit word."""
    import numba

    return numba.int64(word), lambda _context, builder, _signature, args: builder.ctpop(args[0])


@Intrinsic
def lowest_bit(_typing: Any, word: Any) -> Any:
    """The position of the lowest set bit of a 64-bit word that is not zero."""
    import numba

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(numba.boolean, True))

    return numba.int64(word), emit


@lean_kernel
def scramble(value: int) -> Any:
    """A well-mixed 64-bit hash of an integer (the SplitMix64 finaliser)."""
    word = uint64(value) + uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> uint64(27))) * uint64(0x94D049BB133111EB)
    return int64(word ^ (word >> uint64(31)))


@lean_kernel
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
