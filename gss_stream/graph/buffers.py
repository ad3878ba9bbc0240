"""Memory for the large arrays of a property graph, which are replaced again and again by larger ones.

`malloc` would keep each old one as a hole that the next does not fit, and such holes add half to a graph's memory. A
mapping goes back to the system when it is dropped, but is ten times as slow to fill unless it has huge pages.
"""

import ctypes
import mmap
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from gss_stream.arrays import SmallIndices
from gss_stream.compiled import Scalar

_LARGE_BYTES, _HUGE_PAGE = 64 << 10, 2 << 20


def column_buffer(length: int, dtype: type[Scalar]) -> NDArray[Scalar]:
    """For what is filled from its start, and seldom replaced. The part that is not filled yet takes no memory."""
    size = length * np.dtype(dtype).itemsize
    return np.zeros(length, dtype) if size < _LARGE_BYTES else np.frombuffer(_mapping(size, 0), dtype)


def pool_buffer(length: int) -> SmallIndices:
    """Zeros, for what is often replaced. It gets each huge page that it fills at least half of."""
    if not (huge_pages := round(4 * length / _HUGE_PAGE)):
        return np.zeros(length, np.int32)
    whole = -(-4 * length // _HUGE_PAGE) * _HUGE_PAGE  # Only such a mapping begins where a huge page does.
    return np.frombuffer(_mapping(whole, huge_pages * _HUGE_PAGE), np.int32, length)


def _mapping(size: int, huge_bytes: int) -> mmap.mmap:
    memory = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    with suppress(AttributeError, OSError):  # Only Linux takes this advice.
        memory.madvise(mmap.MADV_NOHUGEPAGE)
        memory.madvise(mmap.MADV_HUGEPAGE, 0, huge_bytes)
    return memory


def release_free_memory() -> None:
    """After a graph is loaded, which needs several times its size. Only glibc has to be asked."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
