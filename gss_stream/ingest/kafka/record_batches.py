"""Cutting Kafka's batches into records with a kernel. kafka-python does it in Python, at ten times the cost.

The library still fetches, checks and decompresses each batch, and leaves out those of aborted transactions. It also
reads whatever is unusual: a small batch, an old format, or damage, which it then reports. It has no public place for
this, so two of its classes are extended here, and pyproject.toml allows only the minor release that the tests ran on.
"""

from collections.abc import Iterator
from itertools import repeat
from typing import Any

import numpy as np
from kafka import KafkaConsumer
from kafka.consumer.fetcher import ConsumerRecord, Fetcher
from kafka.record.default_records import DefaultRecord, DefaultRecordBatch

from gss_stream.kernels.arrays import Flags, Indices
from gss_stream.kernels.compiled import int64, kernel, lean_kernel

_FEWEST_RECORDS = 6  # of a batch that is worth a kernel's call
_LEAST_RECORD_BYTES = 7
_DAMAGED = 1 << 62  # in place of a position, from which nothing can be read
# What is found of each record. A key or a value that is null has the size -1, and so do headers if there are none.
_FIELDS = _TIME, _OFFSET, _KEY, _KEY_SIZE, _VALUE, _VALUE_SIZE, _HEADERS_SIZE = range(7)
_HEADER_FIELDS = 5  # its record, and the start and size of its name and of its value


def split_batches_quickly(consumer: KafkaConsumer) -> None:
    """The consumer's records stay the same."""
    consumer._fetcher.PartitionRecords = _PartitionRecords  # noqa: SLF001


class _PartitionRecords(Fetcher.PartitionRecords):
    def _unpack_records(self, tp: Any, records: Any, *deserializers: Any) -> Iterator[Any]:
        for whole in super()._unpack_records(tp, _Batches(records, tp), *deserializers):
            for record in whole.value if type(whole.value) is list else [whole]:
                self.next_fetch_offset = record.offset + 1
                yield record


class _Batches:
    """The batches of one fetch from one partition."""

    def __init__(self, fetched: Any, partition: Any) -> None:
        self._fetched, self._partition = fetched, partition

    def next_batch(self) -> Any:
        batch = self._fetched.next_batch()
        if type(batch) is DefaultRecordBatch and batch.records_count >= _FEWEST_RECORDS and not batch.is_control_batch:
            return _Batch(batch._buffer, self._partition)  # noqa: SLF001
        return batch


class _Batch(DefaultRecordBatch):
    """To the library, it is a batch of one record. The value of that is the list of the real ones."""

    def __init__(self, buffer: Any, partition: Any) -> None:
        super().__init__(buffer)
        self._partition = partition

    def __iter__(self) -> Iterator[Any]:
        self._maybe_uncompress()
        records = self._records_in(bytes(memoryview(self._buffer)[self._pos :]))
        if records is None:
            return super().__iter__()
        return iter([DefaultRecord(self.size_in_bytes, self.last_offset, 0, 0, None, records, [])])

    def _records_in(self, body: bytes) -> list[Any] | None:
        count = self.records_count
        if count > len(body) // _LEAST_RECORD_BYTES:
            return None
        found = np.empty((len(_FIELDS), count), np.int64)
        header_places, is_sound = find_records(np.frombuffer(body, np.uint8), found)
        if not is_sound or (headers := _headers_in(body, header_places, count)) is None:
            return None
        is_broker_time = self.timestamp_type == self.LOG_APPEND_TIME
        columns = (
            repeat(self._partition.topic),
            repeat(self._partition.partition),
            repeat(self.leader_epoch),
            (found[_OFFSET] + self.base_offset).tolist(),
            repeat(self.max_timestamp) if is_broker_time else (found[_TIME] + self.first_timestamp).tolist(),
            repeat(self.timestamp_type),
            _parts_of(body, found[_KEY], found[_KEY_SIZE]),
            _parts_of(body, found[_VALUE], found[_VALUE_SIZE]),
            headers,
            repeat(None),
            *found[[_KEY_SIZE, _VALUE_SIZE, _HEADERS_SIZE]].tolist(),
        )
        return list(map(tuple.__new__, repeat(ConsumerRecord), zip(*columns)))


def _parts_of(body: bytes, starts: Indices, sizes: Indices) -> list[bytes | None]:
    spans = zip(starts.tolist(), (starts + sizes).tolist())
    return [None if end < start else body[start:end] for start, end in spans]


def _headers_in(body: bytes, places: Indices, count: int) -> list[list[tuple[str, bytes | None]]] | None:
    """The headers of each record, or None if a name is not UTF-8."""
    headers: list[list[tuple[str, bytes | None]]] = [[] for _ in range(count)]
    for record, name_at, name_size, value_at, value_size in places.reshape(-1, _HEADER_FIELDS).tolist():
        try:
            name = body[name_at : name_at + name_size].decode()
        except UnicodeDecodeError:
            return None
        headers[record].append((name, None if value_size < 0 else body[value_at : value_at + value_size]))
    return headers


@kernel
def find_records(body: Flags, found: Indices) -> tuple[Indices, bool]:
    """Fills a column of `found` for each record. Returns where the headers lie, and whether all lengths add up."""
    headers = [int64(0) for _ in range(0)]
    at = int64(0)
    for record in range(found.shape[1]):
        length, start = _number(body, at)
        _, at = _number(body, start)  # The attributes are unused.
        found[_TIME, record], at = _number(body, at)
        found[_OFFSET, record], at = _number(body, at)
        found[_KEY, record], found[_KEY_SIZE, record], at = _stretch(body, at)
        found[_VALUE, record], found[_VALUE_SIZE, record], at = _stretch(body, at)
        header_count, at = _number(body, at)
        if not 0 <= header_count <= len(body) - at:
            return np.empty(0, np.int64), False
        found[_HEADERS_SIZE, record] = 0 if header_count else -1
        for _ in range(header_count):
            name_at, name_size, at = _stretch(body, at)
            value_at, value_size, at = _stretch(body, at)
            if name_size < 0:
                return np.empty(0, np.int64), False
            headers.extend([record, name_at, name_size, value_at, value_size])
            found[_HEADERS_SIZE, record] += name_size + max(value_size, 0)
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
