"""Our splitting of Kafka's batches against that of kafka-python."""

import random

import pytest
from kafka import TopicPartition
from kafka.consumer.fetcher import Fetcher
from kafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder
from kafka.record.memory_records import MemoryRecords

from gss_stream.ingest.kafka.record_batches import _PartitionRecords


def batch_of(chance, first_offset, count, compression):
    def some_bytes():
        return chance.choice([None, b"", b"x", chance.randbytes(200)])

    builder = DefaultRecordBatchBuilder(2, compression, False, -1, -1, -1, 1 << 20)
    for number in range(count):
        headers = [(chance.choice(["", "a", "é"]), some_bytes()) for _ in range(chance.choice([0, 0, 2]))]
        builder.append(number, 1_700_000_000_000 + chance.randint(-(10**9), 10**9), some_bytes(), some_bytes(), headers)
    batch = builder.build()
    batch[:8] = first_offset.to_bytes(8, "big")
    return batch


def taken(kind, fetched, first_offset, **settings):
    """The records, a few at a time, each time with the offset from which the next fetch would go on."""
    records, steps = kind(first_offset, TopicPartition("t", 3), MemoryRecords(bytes(fetched)), **settings), []
    try:
        while records:
            steps.append((records.take(7), records.next_fetch_offset))
    except Exception as error:
        steps.append(type(error))
    return steps


@pytest.mark.parametrize("compression", range(5))
def test_records_and_offsets_are_those_of_the_library(monkeypatch, compression):
    chance = random.Random(compression)
    fetched = b"".join(batch_of(chance, offset, count, compression) for offset, count in [(0, 40), (40, 1), (45, 9)])
    expected = taken(Fetcher.PartitionRecords, fetched, 5)
    read_by_library, read = [], DefaultRecordBatch._read_msg
    monkeypatch.setattr(DefaultRecordBatch, "_read_msg", lambda batch: read_by_library.append(1) or read(batch))
    assert taken(_PartitionRecords, fetched, 5) == expected
    assert (sum(len(records) for records, _ in expected), len(read_by_library)) == (45, 1)


def test_a_damaged_batch_is_read_as_the_library_reads_it():
    chance, failures = random.Random(1), 0
    for _ in range(1500):
        batch = batch_of(chance, 0, 8, 0)
        batch[chance.randrange(57, len(batch))] = chance.choice([0, 1, 0x7F, 0xFF, chance.randrange(256)])
        expected = taken(Fetcher.PartitionRecords, batch, 0, check_crcs=False)
        assert taken(_PartitionRecords, batch, 0, check_crcs=False) == expected
        failures += isinstance(expected[-1], type)
    assert failures > 50
