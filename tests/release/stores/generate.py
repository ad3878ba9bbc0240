"""Writes the pinned stores that are missing: python -m tests.release.stores.generate

Run it once, when a format is new. The archives of released formats must never change.
"""

import gzip
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

from gss_stream import Index
from gss_stream.engine.batches import skeleton_change
from gss_stream.events.property_events import check_for_property
from gss_stream.events.wire import check_all
from gss_stream.ingest.transaction import Transaction
from gss_stream.store.backup import checkpoint_archive
from gss_stream.store.message_store import MessageMetadata
from gss_stream.store.records import EpochEnd, Rejection, TopicPosition
from gss_stream.watching import runner
from gss_stream.watching.kinds import cypher as cypher_watcher
from tests.oracles import writer_of
from tests.watching.streams import commit

GRAPH = {"edges": [[i, i + 1] for i in range(40)] + [[0, 2, "chord"]], "vertices": {"0": "first", "ünï": None}}
LABELLED = [{"op": "remove_vertex", "u": 20}, {"op": "add_edge", "u": 5, "v": 7, "ts": 10}]
LOGGED = [{"op": "add_edge", "u": 7, "v": 9, "type": "late", "ts": 50}]
POSITION = TopicPosition("edges", "a-topic-id", {0: 7, 1: 2})
REJECTION = Rejection("edges", 1, 1, "the message is empty", None)
MAPPING = '[[edge]]\nu = "a"\nv = "b"\n'
RECORD_POSITIONS = {
    "pays": TopicPosition("pays", "an-id", {0: 7, 1: 2}, last_read={0: EpochEnd(3, 7)}),
    "logins": TopicPosition("logins", None, {0: 1}, gap="a gap"),
}
RETRIED = Rejection("pays", 0, 6, "a is missing", b"{}", b"key", (("from", b"here"), ("none", None)), 1500, "taken")
VALUES = {"yes": True, "least": -(2**63), "amount": 90.5, "ünï": "cödé"}
PROPERTIES_IN_PAGES = [
    *({"op": "add_edge", "u": str(i % 40), "v": str(i % 7), "ts": i / 4} for i in range(300)),
    {"op": "add_edge", "u": "1", "v": "0", "type": "PAYS", "id": "p1", "props": VALUES},
    {"op": "add_vertex", "u": "39", "type": "Account", "props": VALUES},
    {"op": "remove_vertex", "u": "20"},
]
PROPERTIES_LOGGED = [
    {"op": "add_edge", "u": "2", "v": "new", "type": "OWES", "id": "p2", "ts": 101, "props": {"z": "t", "due": 7}},
    {"op": "remove_edge", "u": "8", "v": "1"},
    {"op": "add_vertex", "u": "39", "props": {"yes": None, "no": False}},
]
WATCHES = {
    "rows": ("MATCH (a)-[p]->(b) WHERE p.ts >= $first RETURN a, p.ts", {"params": {"first": 1}}),
    "counts": ("a->b", {"count": True}),
    "places": ("a->b->c->d->a", {"min_overlap": 0.7}),
}
WATCHED = [{"op": "add_edge", "u": u, "v": v, "ts": ts} for ts, (u, v) in enumerate(["12", "23", "34"])]
WATCHED_LOGGED = [
    {"op": "add_edge", "u": "5", "v": "6", "ts": 5, "id": "passing", "props": VALUES},
    {"op": "add_vertex", "u": "2", "type": "Account", "props": VALUES},
    {"op": "remove_edge", "id": "passing"},
    {"op": "add_edge", "u": "7", "v": "8", "ts": 100},
]
EXPIRY_WATCH = "MATCH (a)-[p]->(b) RETURN a.id, p.ts"
EXPIRY_IN_PAGES = [
    {"op": "add_vertex", "u": "declared"},
    *({"op": "add_edge", "u": "declared", "v": "made", "type": f"t{i}", "ts": 50 * i} for i in range(12)),
    {"op": "add_edge", "u": "too", "v": "late", "ts": 1},
]
EXPIRY_LOGGED = [
    *({"op": "add_edge", "u": "a", "v": "b", "type": f"t{i}", "ts": 600 + 50 * i} for i in range(12)),
    {"op": "tick", "ts": 1200},
]


def fill(data, store_format):
    """A store with every kind of record."""
    index = Index.build(GRAPH, data, window=100, labels=store_format == 1)
    index.watch("triangle", name="rings")
    index.apply(LABELLED)
    transaction = Transaction(writer_of(index))
    transaction.add(check_all(LOGGED), "a-key")
    transaction.metadata.position, transaction.metadata.rejections = POSITION, [REJECTION]
    transaction.commit()
    writer_of(index).messages.mark_sent("dead-letters", 1)
    return index


def fill_with_properties(data):
    """A property store with every kind of record and of value, in its pages and in its log."""
    index = Index.build([], data, window=100, model="property")
    index.apply(PROPERTIES_IN_PAGES)
    transaction = Transaction(writer_of(index))
    transaction.add(check_all(PROPERTIES_LOGGED, check_for_property), "a-key")
    transaction.commit()
    return index


def fill_with_watches(data):
    """A store with each kind of watch and notice, and the history of a batch in its log."""
    index = Index.build([], data, window=100, model="property", labels=False)
    for name, (query, options) in WATCHES.items():
        index.watch(query, name=name, **options)
    for event in WATCHED:
        index.apply(event)
    commit(index, [[event] for event in WATCHED_LOGGED])
    return index


def fill_through_a_mapping(data):
    """A store that has read two topics, and has taken a rejected record again."""
    index = Index.build([], data, labels=False)
    metadata = MessageMetadata(record_positions=RECORD_POSITIONS, skipped=5, rejections=[RETRIED])
    writer_of(index).commit([], metadata)
    writer_of(index).messages.keep_mapping(MAPPING)
    return index


def add_a_rule(index):
    """It has open cases, and notices from a query that it has replaced."""
    index.watch("MATCH (a) RETURN count(*) AS vertices", name="rule", initial=True)
    rule = "MATCH (a)-[p]->() WHERE p.ts > now() - 500 RETURN a.id AS payer, count(*) AS payments"
    index.watch(rule, name="rule", key="payer", hold=5, replace=True)


def fill_with_expiry(data):
    """A store whose vertices expire. Its log has moments within a message, and a watch has paused among them."""
    index = Index.build([], data, window=100, model="property", labels=False, expire_vertices=True, max_jump=1000)
    index.watch(EXPIRY_WATCH, name="rows")
    with mock.patch.object(skeleton_change, "_SPARE_CODES", 0):
        index.apply(EXPIRY_IN_PAGES)
        add_a_rule(index)
        commit(index, [EXPIRY_LOGGED])
    with mock.patch.object(runner, "_TURN_SECONDS", 0), mock.patch.object(cypher_watcher, "_MOST_MOMENTS", 1):
        (group,) = writer_of(index).watches.groups
        group._version = None  # so that the watch is loaded anew
        while not writer_of(index).watches.stored()[0].paused:
            group._take_turn()
    return index


FILLERS = {
    "format-1": partial(fill, store_format=1),
    "format-2": partial(fill, store_format=2),
    "format-2-property": fill_with_properties,
    "format-2-watches": fill_with_watches,
    "format-2-mapping": fill_through_a_mapping,
    "format-3": fill_with_expiry,
}

if __name__ == "__main__":
    for name, filler in FILLERS.items():
        if not (target := Path(__file__).with_name(f"{name}.tar.gz")).exists():
            with tempfile.TemporaryDirectory() as folder, filler(folder) as index:
                target.write_bytes(gzip.compress(b"".join(checkpoint_archive(writer_of(index).store))))
