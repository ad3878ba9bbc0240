"""Memory for the large arrays that snapshots hold. After `share_buffers`, other processes can read them in place.

Those of a property graph are replaced again and again by larger ones. `malloc` would keep each old one as a hole that
the next does not fit, and such holes add half to a graph's memory. A mapping goes back to the system when it is
dropped, but is ten times as slow to fill unless it has huge pages.
"""

import ctypes
import mmap
import threading
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gss_stream.graph.shared_memory import new_block
from gss_stream.kernels.arrays import SmallIndices
from gss_stream.kernels.compiled import Scalar

_LARGE_BYTES, _HUGE_PAGE = 64 << 10, 2 << 20
_SHARED_BYTES = 8 << 10  # A smaller array is quicker to send than to map.
_sharing = threading.Event()


def share_buffers(wanted: bool = True) -> None:
    """Sets whether the buffers that this process makes from now on lie in shared memory."""
    if wanted:
        _sharing.set()
    else:
        _sharing.clear()


def _shared(length: int, dtype: DTypeLike) -> NDArray[Any] | None:
    size = length * np.dtype(dtype).itemsize
    is_wanted = _sharing.is_set() and size >= _SHARED_BYTES and not np.dtype(dtype).hasobject
    block = new_block(size) if is_wanted else None
    return None if block is None else np.frombuffer(block, dtype)


def shareable(values: NDArray[Scalar]) -> NDArray[Scalar]:
    """The same array, or a copy in shared memory if buffers are shared."""
    if (buffer := _shared(values.size, values.dtype)) is None:
        return values
    buffer[:] = values.ravel()
    return buffer.reshape(values.shape)


def copy_buffer(values: NDArray[Scalar]) -> NDArray[Scalar]:
    return values.copy() if (copy := shareable(values)) is values else copy


def zero_buffer(length: int) -> SmallIndices:
    return np.zeros(length, np.int32) if (buffer := _shared(length, np.int32)) is None else buffer


def column_buffer(length: int, dtype: type[Scalar]) -> NDArray[Scalar]:
    """A buffer that is filled from its start and seldom replaced. Its unfilled part takes no memory."""
    if (buffer := _shared(length, dtype)) is not None:
        return buffer
    size = length * np.dtype(dtype).itemsize
    return np.zeros(length, dtype) if size < _LARGE_BYTES else np.frombuffer(_mapping(size, 0), dtype)


def pool_buffer(length: int) -> SmallIndices:
    """Zeros, for what is often replaced. It gets each huge page that it fills at least half of."""
    if _sharing.is_set() or not (huge_pages := round(4 * length / _HUGE_PAGE)):
        return zero_buffer(length)
    whole = -(-4 * length // _HUGE_PAGE) * _HUGE_PAGE  # Only such a mapping begins where a huge page does.
    return np.frombuffer(_mapping(whole, huge_pages * _HUGE_PAGE), np.int32, length)


def _mapping(size: int, huge_bytes: int) -> mmap.mmap:
    memory = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    with suppress(AttributeError, OSError):  # Only Linux takes this advice.
        memory.madvise(mmap.MADV_NOHUGEPAGE)
        memory.madvise(mmap.MADV_HUGEPAGE, 0, huge_bytes)
    return memory


def release_free_memory() -> None:
    """Returns freed memory to the system, since loading a graph needs several times its size."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
