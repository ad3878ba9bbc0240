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

from gss_stream.ingest.kafka.record_fields import (
    FIELDS,
    HEADER_FIELDS,
    HEADERS_SIZE,
    KEY,
    KEY_SIZE,
    OFFSET,
    TIME,
    VALUE,
    VALUE_SIZE,
    find_records,
)
from gss_stream.kernels.arrays import Indices

_FEWEST_RECORDS = 6  # of a batch that is worth a kernel's call
_LEAST_RECORD_BYTES = 7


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
        found = np.empty((len(FIELDS), count), np.int64)
        header_places, is_sound = find_records(np.frombuffer(body, np.uint8), found)
        if not is_sound or (headers := _headers_in(body, header_places, count)) is None:
            return None
        is_broker_time = self.timestamp_type == self.LOG_APPEND_TIME
        columns = (
            repeat(self._partition.topic),
            repeat(self._partition.partition),
            repeat(self.leader_epoch),
            (found[OFFSET] + self.base_offset).tolist(),
            repeat(self.max_timestamp) if is_broker_time else (found[TIME] + self.first_timestamp).tolist(),
            repeat(self.timestamp_type),
            _parts_of(body, found[KEY], found[KEY_SIZE]),
            _parts_of(body, found[VALUE], found[VALUE_SIZE]),
            headers,
            repeat(None),
            *found[[KEY_SIZE, VALUE_SIZE, HEADERS_SIZE]].tolist(),
        )
        return list(map(tuple.__new__, repeat(ConsumerRecord), zip(*columns)))


def _parts_of(body: bytes, starts: Indices, sizes: Indices) -> list[bytes | None]:
    spans = zip(starts.tolist(), (starts + sizes).tolist())
    return [None if end < start else body[start:end] for start, end in spans]


def _headers_in(body: bytes, places: Indices, count: int) -> list[list[tuple[str, bytes | None]]] | None:
    """The headers of each record, or None if a name is not UTF-8."""
    headers: list[list[tuple[str, bytes | None]]] = [[] for _ in range(count)]
    for record, name_at, name_size, value_at, value_size in places.reshape(-1, HEADER_FIELDS).tolist():
        try:
            name = body[name_at : name_at + name_size].decode()
        except UnicodeDecodeError:
            return None
        headers[record].append((name, None if value_size < 0 else body[value_at : value_at + value_size]))
    return headers
