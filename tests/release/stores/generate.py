"""Writes the pinned store of the current format: python -m tests.release.stores.generate

Run it once, when a format is new. The archives of released formats must never change.
"""

import gzip
import sys
import tempfile
from pathlib import Path

from gss_stream import Index
from gss_stream.engine.ingestion import Transaction
from gss_stream.store import directory
from gss_stream.store.backup import checkpoint_archive
from gss_stream.store.records import Rejection, TopicPosition
from gss_stream.stream.events import check_all
from tests.oracles import writer_of

GRAPH = {"edges": [[i, i + 1] for i in range(40)] + [[0, 2, "chord"]], "vertices": {"0": "first", "ünï": None}}
LABELLED = [{"op": "remove_vertex", "u": 20}, {"op": "add_edge", "u": 5, "v": 7, "ts": 10}]
LOGGED = [{"op": "add_edge", "u": 7, "v": 9, "type": "late", "ts": 50}]
POSITION = TopicPosition("edges", "a-topic-id", {0: 7, 1: 2})
REJECTION = Rejection("edges", 1, 1, "the message is empty", None)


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


if __name__ == "__main__":
    target = Path(__file__).with_name(f"format-{directory.NEWEST_FORMAT}.tar.gz")
    if target.exists():
        sys.exit(f"{target} exists")
    with tempfile.TemporaryDirectory() as folder, fill(folder, directory.NEWEST_FORMAT) as index:
        target.write_bytes(gzip.compress(b"".join(checkpoint_archive(writer_of(index).store))))
