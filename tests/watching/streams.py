"""Feeding messages to an index in batches of several, as the service does."""

import random
import shutil

from gss_stream import Index
from gss_stream.events.wire import check_all
from tests.oracles import in_batches, writer_of


def commit(index, messages):
    """One write. No follower runs."""
    writer, events, ends = writer_of(index), [], []
    for message in messages:
        events += check_all(message, writer.check)
        ends.append(len(events))
    return writer.commit(events, None, ends)


def feed(index, messages, seed=0, sizes=(1, 2, 7, 40)):
    """The watches often get several batches at once."""
    chance = random.Random(seed)
    for batch in in_batches(messages, seed, sizes):
        commit(index, batch)
        if chance.random() < 0.4:
            writer_of(index).catch_up()
    writer_of(index).catch_up()
    return index


def feed_with_kills(index, messages, folder):
    """A copy of the open directory is what a kill would leave. Returns the last index."""
    for number, batch in enumerate(in_batches(messages, 1, (1, 3, 12)), 1):
        commit(index, batch)
        if number % 4 == 0:
            writer_of(index).catch_up()
        if number % 7 == 0:
            shutil.copytree(writer_of(index).store.path, folder / str(number))
            index.close()
            index = Index.open(folder / str(number))
    index.apply([])
    return index


def all_notices(index):
    return {watch.name: list(index.notices(watch.name)) for watch in index.watches()}


def adding(*edges, **more):
    return [{"op": "add_edge", "u": u, "v": v, **more} for u, v in edges]


def kinds(index, name, after=0):
    return [(notice.number, notice.kind) for notice in index.notices(name, after)]
