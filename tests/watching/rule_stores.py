"""Small stores for the tests of rules, and short ways to feed and read them."""

from gss_stream import Index
from tests.watching.streams import adding


def store(folder=None, **settings):
    return Index.build([], folder, model="property", labels=False, **settings)


def pay(index, *payments):
    for ends, ts in payments:
        index.apply(adding(ends, ts=ts))


def tick(index, ts, **more):
    index.apply({"op": "tick", "ts": ts, **more})


def told(index, name="w", after=0):
    return [(it.kind, it.time, it.cause, *(it.row or it.mapping or {}).values()) for it in index.notices(name, after)]
