"""The values in the database: msgpack, with arrays as little-endian bytes. Nothing is pickled."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import msgpack
import numpy as np

from gss_stream.compiled import Array
from gss_stream.graph.adjacency import gather_rows
from gss_stream.graph.change import Change
from gss_stream.graph.snapshot import Snapshot, snapshot_from_rows
from gss_stream.store import keys

PAGE_SLOTS = 32


class EpochEnd(NamedTuple):
    """A leader epoch of a Kafka partition, and the offset after a record that was written in it."""

    epoch: int
    offset: int


@dataclass(frozen=True)
class Head:
    """What is true of the newest version, besides the graph."""

    version: int = 0
    self_loops: int = 0
    repeats: int = 0
    rejected: int = 0
    clock: float | None = None  # the highest event time, under a window
    topic: str | None = None
    topic_id: str | None = None  # a topic that is deleted and made again gets another
    offsets: dict[int, int] = field(default_factory=dict)  # per partition, the next to read
    gap: str | None = None  # one that the topic may come to hide, until it is accepted
    receipts: int = 0  # how many were ever written
    last_read: dict[int, EpochEnd] = field(default_factory=dict)  # per partition, of the last record


def pack_head(head: Head) -> dict[bytes, bytes | None]:
    """The epochs have a record of their own, which names the offsets that they belong to."""
    fields = dict(vars(head))
    last_read = fields.pop("last_read")
    epochs = {keys.EPOCHS: msgpack.packb([head.offsets, last_read])} if head.topic else {}
    return {keys.HEAD: msgpack.packb(fields), **epochs}


def unpack_head(fields: dict, epochs: bytes | None) -> Head:
    """A release that knows no epochs may have moved the offsets since they were written."""
    offsets, last_read = unpack(epochs) if epochs else (None, {})
    known = last_read if offsets == fields["offsets"] else {}
    return Head(**fields, last_read={partition: EpochEnd(*last) for partition, last in known.items()})


def pack_fields(record: object) -> bytes:
    return msgpack.packb(vars(record))


def unpack(value: bytes) -> dict:
    return msgpack.unpackb(value, strict_map_key=False)


def _bytes(array: Array) -> bytes:
    return array.astype("<i4", copy=False).tobytes()


def _ints(value: bytes) -> Array:
    return np.frombuffer(value, "<i4").astype(np.int32)


_CHANGE_ARRAYS = ("slots", "vertex_types", "edges", "edge_types")


def pack_change(change: Change) -> bytes:
    return msgpack.packb(vars(change) | {name: _bytes(getattr(change, name)) for name in _CHANGE_ARRAYS})


def unpack_change(value: bytes) -> Change:
    fields = unpack(value)
    fields |= {name: _ints(fields[name]) for name in _CHANGE_ARRAYS}
    return Change(**fields | {"edges": fields["edges"].reshape(-1, 2)})


def pack_graph_pages(graph: Snapshot, pages: Iterable[int]) -> Iterator[tuple[int, bytes]]:
    """A page is the ids, types, degrees, neighbours and edge types of PAGE_SLOTS slots."""
    adjacency = graph.adjacency
    for page in pages:
        span = slice(page * PAGE_SLOTS, min((page + 1) * PAGE_SLOTS, graph.slot_count))
        slots = np.arange(span.start, span.stop, dtype=np.int32)
        rows = (gather_rows(adjacency, values, slots) for values in (adjacency.pool, graph.edge_types))
        arrays = (graph.vertex_types[span], adjacency.degree[span], *rows)
        yield page, msgpack.packb([graph.names[span].tolist(), *map(_bytes, arrays)])


def unpack_graph(pages: Iterable[bytes], type_names: list[str], version: int) -> Snapshot:
    names: list[str | None] = []
    columns = [bytearray() for _ in range(4)]
    for page in pages:
        page_names, *arrays = msgpack.unpackb(page)
        names += page_names
        for column, array in zip(columns, arrays):
            column += array
    vertex_types, degree, pool, edge_types = (np.frombuffer(column, "<i4") for column in columns)
    if not len(names) == len(degree) == len(vertex_types) or not degree.sum() == len(pool) == len(edge_types):
        raise ValueError("the graph's pages do not fit together")
    if len(pool) and not (pool.min() >= 0 and pool.max() < len(names) and degree.min() >= 0):
        raise ValueError("an edge leads to no vertex")
    return snapshot_from_rows(degree, pool, edge_types, vertex_types, names, type_names, version)
