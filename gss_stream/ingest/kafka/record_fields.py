"""Finding the fields of each record in the bytes of a Kafka batch. It imports no Kafka, which a build does not have."""

import numpy as np

from gss_stream.kernels.arrays import Flags, Indices
from gss_stream.kernels.compiled import int64, kernel, lean_kernel

_DAMAGED = 1 << 62  # in place of a position, from which nothing can be read
# What is found of each record. A key or a value that is null has the size -1, and so do headers if there are none.
FIELDS = TIME, OFFSET, KEY, KEY_SIZE, VALUE, VALUE_SIZE, HEADERS_SIZE = range(7)
HEADER_FIELDS = 5  # its record, and the start and size of its name and of its value


@kernel
def find_records(body: Flags, found: Indices) -> tuple[Indices, bool]:
    """Fills a column of `found` for each record. Returns where the headers lie, and whether all lengths add up."""
    headers = [int64(0) for _ in range(0)]
    at = int64(0)
    for record in range(found.shape[1]):
        length, start = _number(body, at)
        _, at = _number(body, start)  # The attributes are unused.
        found[TIME, record], at = _number(body, at)
        found[OFFSET, record], at = _number(body, at)
        found[KEY, record], found[KEY_SIZE, record], at = _stretch(body, at)
        found[VALUE, record], found[VALUE_SIZE, record], at = _stretch(body, at)
        header_count, at = _number(body, at)
        if not 0 <= header_count <= len(body) - at:
            return np.empty(0, np.int64), False
        found[HEADERS_SIZE, record] = 0 if header_count else -1
        for _ in range(header_count):
            name_at, name_size, at = _stretch(body, at)
            value_at, value_size, at = _stretch(body, at)
            if name_size < 0:
                return np.empty(0, np.int64), False
            headers.extend([record, name_at, name_size, value_at, value_size])
            found[HEADERS_SIZE, record] += name_size + max(value_size, 0)
        if at > len(body) or at - start != length:
            return np.empty(0, np.int64), False
    return np.array(headers, np.int64), at == len(body)


@lean_kernel
def _number(body: Flags, at: int) -> tuple[int, int]:
    """Reads a signed number of up to 56 bits, at seven bits a byte. Returns it, and the position after it."""
    bits = 0
    for place in range(at, min(at + 8, len(body))):
        bits |= int64(body[place] & 0x7F) << 7 * (place - at)
        if body[place] < 0x80:
            return (bits >> 1) ^ -(bits & 1), place + 1
    return 0, _DAMAGED


@lean_kernel
def _stretch(body: Flags, at: int) -> tuple[int, int, int]:
    """Reads a size, and skips as many bytes. Returns their start, that size, and the position after them."""
    size, start = _number(body, at)
    return start, max(size, -1), start + max(size, 0)
