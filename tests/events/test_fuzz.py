"""The event decoder on mangled bytes, and bombs under a cap on memory and time."""

import gzip
import json
import random
import subprocess
import sys

import msgpack
import pytest

from gss_stream import Index, InputError
from gss_stream.events.decoding import decode
from gss_stream.events.event import as_fields
from gss_stream.events.wire import encode
from tests.oracles import random_events

ODD = [
    None,
    True,
    -1,
    1.5,
    2**63,
    float("inf"),
    "",
    "\0",
    "é",
    b"\xff",
    [],
    [[]],
    {},
    {"op": 1},
    msgpack.ExtType(1, b""),
]


def mangled(chance):
    events = random_events(chance.randrange(100), chance.randint(1, 3))
    if chance.random() < 0.5:
        events[0][chance.choice(["op", "u", "v", "type", "ts", "more"])] = chance.choice(ODD)
    message = bytearray(msgpack.packb(events) if chance.random() < 0.5 else json.dumps(events, default=str).encode())
    for _ in range(chance.choice([0, 1, 1, 2, 8])):
        place = chance.randrange(len(message) + 1)
        message[place : place + chance.choice([0, 1, 1, 9])] = chance.randbytes(chance.choice([0, 1, 1, 4]))
    return bytes(message)


@pytest.mark.slow
def test_the_decoder_gives_events_or_an_input_error():
    chance, taken = random.Random(1), []
    for _ in range(60_000):
        try:
            events = decode(mangled(chance))
        except InputError as error:
            assert msgpack.packb(str(error)), "a reason must be storable"
        else:
            assert decode(encode(events)) == events
            taken += events
    assert 10_000 < len(taken) < 100_000
    assert Index.build([]).apply(map(as_fields, taken)) == len(taken)


CAPPED = """
import resource, sys, psutil
from gss_stream import InputError, read_graph
from gss_stream.events.decoding import decode
room = psutil.Process().memory_info().vms + (600 << 20)
resource.setrlimit(resource.RLIMIT_AS, (room, room))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
try:
    {call}
except InputError as error:
    print(error)
"""


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        ("decode(b'[' + b'[],' * 10**7 + b'[]]')", "2,000,000 values"),
        ("decode(b'\\xdd\\x01\\x00\\x00\\x00' + b'\\x90' * 2**24)", "2,000,000 values"),
        ("decode(b'\\xdd\\x00\\x10\\x00\\x00' * 1000 + bytes(2**20))", "msgpack"),
        ("decode(bytes(2**26))", "32 MiB"),
        ("read_graph(sys.argv[1])", "a line may have"),
    ],
)
def test_a_bomb_is_refused_within_the_cap(tmp_path, call, reason):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"a" * 2**24) * 256)
    command = [sys.executable, "-c", CAPPED.format(call=call), tmp_path / "bomb.gz"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert reason in done.stdout, done.stderr
