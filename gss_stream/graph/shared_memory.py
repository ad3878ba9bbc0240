"""Blocks of memory that one process fills and others on its machine read. Only Linux has them.

A block is an anonymous file. It needs no cleaning up, and stays whole for its readers when its owner dies.
"""

import logging
import mmap
import os
import threading
import uuid
import weakref
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gss_stream.kernels.arrays import Flags


class Address(NamedTuple):
    """How another process finds a block."""

    path: str
    name: str


class Stretch(NamedTuple):
    block: Address
    offset: int
    size: int


_owned: dict[Address, tuple[range, weakref.ref[mmap.mmap]]] = {}  # where each block lies in this process
_mapped: weakref.WeakValueDictionary[Address, mmap.mmap] = weakref.WeakValueDictionary()
_mapping = threading.Lock()


def new_block(size: int) -> mmap.mmap | None:
    """Zeros, or None if the system gives no such memory."""
    if not hasattr(os, "memfd_create"):
        return None
    name, descriptor = f"gss-{uuid.uuid4().hex}", None
    try:
        descriptor = os.memfd_create(name)
        os.ftruncate(descriptor, size)
        block = mmap.mmap(descriptor, size)
    except OSError as error:
        _say_unshared(error.strerror)
        if descriptor is not None:
            os.close(descriptor)
        return None
    address = Address(f"/proc/{os.getpid()}/fd/{descriptor}", name)
    first = _first_byte(block)
    _owned[address] = range(first, first + size), weakref.ref(block)
    weakref.finalize(block, _forget, address, descriptor).atexit = False
    return block


@cache
def _say_unshared(reason: str) -> None:
    logging.getLogger("gss_stream").warning("no shared memory for the graph (%s), so queries get slow copies", reason)


def _forget(address: Address, descriptor: int) -> None:
    del _owned[address]
    os.close(descriptor)


def _first_byte(memory: mmap.mmap | memoryview) -> int:
    return np.frombuffer(memory, np.uint8).ctypes.data


def locate(memory: memoryview) -> Stretch | None:
    """Where these bytes are, if they lie in a block of this process."""
    first = _first_byte(memory) if memory.nbytes else 0
    for address, (span, block) in _owned.copy().items():
        if first in span and block() is not None:  # A block is unmapped a moment before it is forgotten.
            return Stretch(address, first - span.start, memory.nbytes)
    return None


def attach(stretch: Stretch) -> Flags:
    """The bytes themselves, read-only. Raises OSError if their owner has ended or is out of reach."""
    with _mapping:
        block = _mapped.get(stretch.block)
        if block is None:
            block = _mapped[stretch.block] = _map(stretch.block)
    return np.frombuffer(block, np.uint8, stretch.size, stretch.offset)


def _map(address: Address) -> mmap.mmap:
    if address.name not in Path(address.path).readlink().name:  # The owner's number may have gone to another process.
        raise FileNotFoundError(address.path)
    with Path(address.path).open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
