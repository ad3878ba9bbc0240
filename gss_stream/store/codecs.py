"""The bytes of each value in the database: msgpack, with arrays as little-endian bytes. Nothing is pickled.

The names and orders in this file are the format on disk. They must stay, whatever the classes come to be called.
"""

import io
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import msgpack
import numpy as np

from gss_stream.graph.adjacency import gather_rows
from gss_stream.graph.arc_kinds import mirrored
from gss_stream.graph.change import Change
from gss_stream.graph.history import EdgeHistory, History
from gss_stream.graph.multigraph import ArcKind, EdgeTable, MultigraphChange, PropertyTable
from gss_stream.graph.snapshot import Snapshot, snapshot_from_rows
from gss_stream.kernels.arrays import SmallIndices
from gss_stream.settings import Settings
from gss_stream.store.records import (
    Case,
    EpochEnd,
    Head,
    IdempotencyRecord,
    NoticePage,
    Pause,
    Place,
    Rejection,
    RowForm,
    StoredWatch,
    TopicPosition,
)

PAGE_SLOTS, PAGE_EDGES = 32, 256
_WATCH_MODES = "induced", "homomorphisms", "all_mappings"
_LATER_WATCH_OPTIONS = "per_event", "min_overlap", "count", "webhook"  # of format 2, and written only if they are set
_RULE_OPTIONS = "key", "hold", "initial", "missing", "alike", "min_likeness"  # likewise, of format 3


def _pack(**fields: Any) -> bytes:
    return msgpack.packb(fields)


def _unpack(value: bytes, names: str) -> list[Any]:
    """The fields with those names, in that order."""
    fields = msgpack.unpackb(value, strict_map_key=False)
    return [fields[name] for name in names.split()]


def _bytes(array: SmallIndices) -> bytes:
    return array.astype("<i4", copy=False).tobytes()


def _ints(value: bytes) -> SmallIndices:
    return np.frombuffer(value, "<i4").astype(np.int32)


def format_of(settings: Settings) -> int:
    """The oldest format that can hold such a store, so that as many releases as possible can open it."""
    if settings.expire_vertices or settings.max_jump:
        return 3
    return 1 if settings.labels and settings.model == "simple" else 2


def pack_settings(it: Settings) -> bytes:
    later: dict[str, Any] = {"labels": it.labels} if format_of(it) >= 2 else {}
    if it.model != "simple":
        later["model"] = it.model
    later |= _those_set(expire_vertices=it.expire_vertices, max_jump=it.max_jump)
    return _pack(depth=it.depth, size=it.size, sample_above=it.sample_above, seed=it.seed, window=it.window, **later)


def _those_set(**fields: Any) -> dict[str, Any]:
    """A field of a later format is left out unless it is needed."""
    return {name: value for name, value in fields.items() if value}


def unpack_settings(value: bytes) -> Settings:
    fields = msgpack.unpackb(value)
    return Settings(
        depth=fields["depth"],
        size=fields["size"],
        sample_above=fields["sample_above"],
        seed=fields["seed"],
        window=fields["window"],
        labels=fields.get("labels", True),
        model=fields.get("model", "simple"),
        expire_vertices=fields.get("expire_vertices", False),
        max_jump=fields.get("max_jump"),
    )


def pack_head(it: Head) -> bytes:
    return _pack(
        version=it.version,
        self_loops=it.self_loops,
        repeats=it.repeats,
        rejected=it.rejected,
        clock=it.clock,
        topic=it.position.topic,
        topic_id=it.position.topic_id,
        offsets=it.position.offsets,
        gap=it.position.gap,
        receipts=it.idempotency_keys,
        **_those_set(topics=list(map(_pack_position, it.record_positions.values()))),
        **_those_set(skipped=it.skipped, late=it.late, latest_late=it.latest_late),
        **({} if it.expired_until is None else {"expired_until": it.expired_until}),
    )


def _pack_position(it: TopicPosition) -> list[Any]:
    return [it.topic, it.topic_id, it.offsets, it.gap, it.last_read]


def _unpack_position(parts: list[Any]) -> TopicPosition:
    topic, topic_id, offsets, gap, ends = parts
    return TopicPosition(topic, topic_id, offsets, gap, {partition: EpochEnd(*end) for partition, end in ends.items()})


def pack_epochs(it: TopicPosition) -> bytes:
    return msgpack.packb([it.offsets, it.last_read])


def unpack_head(value: bytes, epochs: bytes | None) -> Head:
    """The epochs hold only for the offsets beside them, since a release that knows no epochs may have read on."""
    topic, topic_id, offsets, gap = _unpack(value, "topic topic_id offsets gap")
    their_offsets, ends = msgpack.unpackb(epochs, strict_map_key=False) if epochs else (None, {})
    position = _unpack_position([topic, topic_id, offsets, gap, ends if their_offsets == offsets else {}])
    version, self_loops, repeats, rejected = _unpack(value, "version self_loops repeats rejected")
    clock, keys = _unpack(value, "clock receipts")
    later = msgpack.unpackb(value, strict_map_key=False)
    of_records = {parts[0]: _unpack_position(parts) for parts in later.get("topics", ())}
    skipped, late, latest_late = (later.get(name, 0) for name in ("skipped", "late", "latest_late"))
    first_fields = version, self_loops, repeats, rejected, clock, position, keys
    return Head(*first_fields, of_records, skipped, late, latest_late, later.get("expired_until"))


def pack_checkpoint(graph: Snapshot) -> bytes:
    return _pack(version=graph.version, slots=graph.slot_count)


def unpack_checkpoint(value: bytes) -> list[int]:
    return _unpack(value, "version slots")


def _columns(arrays: Iterable[Any], dtypes: str) -> list[bytes]:
    return [array.astype(f"<{dtype}", copy=False).tobytes() for array, dtype in zip(arrays, dtypes.split())]


def _arrays(columns: Iterable[bytes], dtypes: str) -> list[Any]:
    return [np.frombuffer(column, f"<{dtype}") for column, dtype in zip(columns, dtypes.split())]


def pack_properties(it: PropertyTable) -> bytes:
    return msgpack.packb(_columns((it.first, it.tags, it.values, it.text), "i4 i4 i8 u1"))


def unpack_properties(value: bytes) -> PropertyTable:
    first, tags, values, text = _arrays(msgpack.unpackb(value), "i4 i4 i8 u1")
    return PropertyTable(first, tags, values, text)


def pack_edges(it: EdgeTable) -> bytes:
    columns = _columns((it.serial, it.source, it.target, it.type, it.ts), "i8 i4 i4 i4 f8")
    return msgpack.packb([*columns, pack_properties(it.properties)])


def unpack_edges(value: bytes) -> EdgeTable:
    *columns, properties = msgpack.unpackb(value)
    serial, source, target, kind, ts = _arrays(columns, "i8 i4 i4 i4 f8")
    return EdgeTable(serial, source, target, kind, ts, unpack_properties(properties))


def pack_codes(keys: list[str], kinds: Iterable[ArcKind]) -> bytes:
    """`kinds` leaves out each mirror image."""
    return msgpack.packb([keys, [sorted(kind) for kind in kinds]])


def unpack_codes(value: bytes) -> tuple[list[str], list[ArcKind]]:
    """The kinds come with their mirror images, as a snapshot lists them."""
    keys, listed = msgpack.unpackb(value, use_list=False)
    return list(keys), [side for kind in map(frozenset, listed) for side in (kind, mirrored(kind))]


def unpack_keys(value: bytes) -> list[str]:
    """The first half of `unpack_codes`, at a fraction of the cost."""
    unpacker = msgpack.Unpacker(io.BytesIO(value))
    unpacker.read_array_header()
    return unpacker.unpack()


def _pack_multigraph_change(it: MultigraphChange, new_kinds: Iterable[ArcKind]) -> list[bytes]:
    tables = pack_codes(it.new_keys, new_kinds), pack_edges(it.added), pack_properties(it.vertex_properties)
    return [*tables, *_columns((it.removed, it.slots), "i8 i4")]


def _unpack_multigraph_change(parts: list[bytes]) -> tuple[list[ArcKind], MultigraphChange]:
    codes, added, properties, *columns = parts
    (keys, kinds), (removed, slots) = unpack_codes(codes), _arrays(columns, "i8 i4")
    return kinds[::2], MultigraphChange(keys, unpack_edges(added), removed, slots, unpack_properties(properties))


def _pack_history(it: History) -> list[Any]:
    parts = [it.names, *_columns((it.versions, it.vertex_steps, it.pair_steps), "i8 i4 i4")]
    if edges := it.edges:
        parts += pack_edges(edges.passing), pack_properties(edges.vertex_properties)
        parts += map(_bytes, (edges.added_by, edges.removed_by, edges.property_steps))
    return parts


def _unpack_history(parts: list[Any], causes: bytes | None) -> History:
    names = parts[0]
    versions, vertex_steps, pair_steps = _arrays(parts[1:4], "i8 i4 i4")
    edges = None
    if parts[4:]:
        passing, properties = unpack_edges(parts[4]), unpack_properties(parts[5])
        added_by, removed_by, property_steps = map(_ints, parts[6:])
        edges = EdgeHistory(passing, added_by, removed_by, property_steps.reshape(-1, 2), properties)
    steps = vertex_steps.reshape(-1, 3), names, pair_steps.reshape(-1, 4)
    return History(versions, *steps, edges, np.frombuffer(causes, np.uint8) if causes else None)


def format_of_change(it: Change) -> int:
    """The oldest format that can hold it in its log. A format before 3 has one moment for each message."""
    has_moments_within_message = it.history is not None and not np.diff(it.history.versions).all()
    return 3 if has_moments_within_message or it.kept_kinds is not None else 1


def pack_change(it: Change) -> bytes:
    causes = it.history.causes if it.history else None
    return _pack(
        version=it.version,
        slot_count=it.slot_count,
        new_types=it.new_types,
        slots=_bytes(it.slots),
        names=it.names,
        vertex_types=_bytes(it.vertex_types),
        edges=_bytes(it.edges),
        edge_types=_bytes(it.edge_types),
        **_those_set(multigraph=it.multigraph and _pack_multigraph_change(it.multigraph, it.new_kinds)),
        **_those_set(history=it.history and _pack_history(it.history)),
        **_those_set(kept_kinds=None if it.kept_kinds is None else _bytes(it.kept_kinds)),
        **_those_set(clocks=None if it.clocks is None else it.clocks.astype("<f8").tobytes()),
        **_those_set(causes=None if causes is None else causes.tobytes()),
    )


def unpack_change(value: bytes) -> Change:
    version, slot_count, new_types, names, *arrays = _unpack(
        value, "version slot_count new_types names slots vertex_types edges edge_types"
    )
    slots, vertex_types, edges, edge_types = map(_ints, arrays)
    later = msgpack.unpackb(value)
    parts, history, kept_kinds, clocks = map(later.get, ("multigraph", "history", "kept_kinds", "clocks"))
    new_kinds, multigraph = _unpack_multigraph_change(parts) if parts else ([], None)
    return Change(
        version=version,
        slot_count=slot_count,
        new_types=new_types,
        slots=slots,
        names=names,
        vertex_types=vertex_types,
        edges=edges.reshape(-1, 2),
        edge_types=edge_types,
        new_kinds=new_kinds,
        multigraph=multigraph,
        history=_unpack_history(history, later.get("causes")) if history else None,
        kept_kinds=_ints(kept_kinds) if kept_kinds else None,
        clocks=np.frombuffer(clocks, "<f8") if clocks else None,
    )


def pack_rejection(it: Rejection) -> bytes:
    optional = {"key": it.key, "headers": it.headers or None, "timestamp": it.timestamp, "outcome": it.outcome}
    given = {name: value for name, value in optional.items() if value is not None}
    return _pack(
        topic=it.topic, partition=it.partition, offset=it.offset, reason=it.reason, message=it.message, **given
    )


def unpack_rejection(value: bytes) -> Rejection:
    fields = msgpack.unpackb(value, use_list=False)
    topic, partition, offset, reason, message = map(fields.pop, ("topic", "partition", "offset", "reason", "message"))
    key, timestamp, outcome = map(fields.get, ("key", "timestamp", "outcome"))
    return Rejection(topic, partition, offset, reason, message, key, fields.get("headers", ()), timestamp, outcome)


def pack_idempotency_record(it: IdempotencyRecord) -> bytes:
    return _pack(digest=it.digest, version=it.version)


def unpack_idempotency_record(value: bytes) -> IdempotencyRecord:
    return IdempotencyRecord(*_unpack(value, "digest version"))


def format_of_watch(it: StoredWatch, cursor: int) -> int:
    """The oldest format that can hold it beside that cursor of all watches."""
    if it.paused or it.holds_rows or it.earlier_forms or _rule_options(it):
        return 3
    is_plain = "vertices" in it.query and not any(map(it.options.get, _LATER_WATCH_OPTIONS))
    return 1 if is_plain and not _is_ahead(it, cursor) else 2


def _rule_options(it: StoredWatch) -> dict[str, Any]:
    options = {name: it.options.get(name) for name in _RULE_OPTIONS}
    return {name: value for name, value in options.items() if value is not None and value is not False}


def _is_ahead(it: StoredWatch, cursor: int) -> bool:
    return it.looked > max(cursor, it.since)


def pack_watch(it: StoredWatch, cursor: int) -> bytes:
    options = {name: it.options[name] for name in _WATCH_MODES}
    options |= {name: it.options[name] for name in _LATER_WATCH_OPTIONS if it.options.get(name)}
    return _pack(
        serial=it.serial,
        name=it.name,
        query=it.query,
        options=options | _rule_options(it),
        since=it.since,
        last=it.last,
        overflows=it.overflows,
        **_those_set(looked=it.looked if _is_ahead(it, cursor) else None, paused=it.paused),
        **_those_set(holds_rows=it.holds_rows, earlier_forms=it.earlier_forms),
    )


def unpack_watch(value: bytes) -> StoredWatch:
    fields = _unpack(value, "serial name query options since last overflows")
    later = msgpack.unpackb(value)
    paused = Pause(*later["paused"]) if "paused" in later else None
    forms = [(last, RowForm(*form)) for last, form in later.get("earlier_forms", ())]
    watch = replace(StoredWatch(*fields), looked=later.get("looked", 0), paused=paused)
    return replace(watch, holds_rows=later.get("holds_rows", False), earlier_forms=forms)


def pack_case(it: Case) -> bytes:
    return _pack(number=it.number, key=it.key, first=it.first, empty_since=it.empty_since)


def unpack_case(value: bytes) -> Case:
    return Case(*_unpack(value, "number key first empty_since"))


def pack_place(it: Place) -> bytes:
    return _pack(number=it.number, first=it.first, current=it.current, **_those_set(mapping=it.mapping))


def unpack_place(value: bytes) -> Place:
    return replace(Place(*_unpack(value, "number first current")), mapping=msgpack.unpackb(value).get("mapping"))


def pack_notice_page(it: NoticePage) -> bytes:
    optional = {name: value for name, value in (("time", it.time), ("cause", it.cause)) if value is not None}
    return _pack(first=it.first, version=it.version, kind=it.kind, rows=it.rows, reason=it.reason, **optional)


def unpack_notice_page(value: bytes) -> NoticePage:
    fields = msgpack.unpackb(value)
    required = fields["first"], fields["version"], fields["kind"], fields["rows"], fields["reason"]
    return NoticePage(*required, fields.get("time"), fields.get("cause"))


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
