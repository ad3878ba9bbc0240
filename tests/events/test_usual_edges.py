"""The quick decoder against the checkers, and the columns of properties against the plain table."""

import json
import random

import msgpack
import numpy as np
import pytest

from gss_stream import InputError, limits
from gss_stream.events import property_events, wire
from gss_stream.events.decoding import decode_and_check
from gss_stream.events.parsing import parse_json
from gss_stream.events.usual_edges import usual_property_edges, usual_simple_edges
from gss_stream.graph.properties import rows_of, table_of
from gss_stream.graph.property_columns import edge_properties

PLAIN = [None, True, 0, -7, 2**63 - 1, 1.5, -0.0, 1e17, "a", "é", "\0", "x" * limits.ID_LENGTH]
ODD = [2**63, 2**64 - 1, 1e300, float("nan"), float("inf"), "", "x" * (limits.ID_LENGTH + 1), [], {}, {"": 1}, "tick"]


def message_for(chance):
    def event():
        fields = {"op": chance.choice(["add_edge", "add_edge", "remove_edge"]), "u": "a", "v": 7}
        usual = {"type": "T", "ts": 5, "id": "e", "props": {"k": chance.choice(PLAIN + ODD), "n": 1}}
        fields |= {name: value for name, value in usual.items() if chance.random() < 0.25}
        if chance.random() < 0.4:
            fields[chance.choice([*fields, *usual, "force", "more"])] = chance.choice(PLAIN + ODD)
        return dict(chance.sample(list(fields.items()), len(fields)))

    content = event() if chance.random() < 0.7 else [event() for _ in range(chance.randrange(3))]
    text = json.dumps(content, ensure_ascii=chance.random() < 0.5).encode()
    message = bytearray(msgpack.packb(content) if chance.random() < 0.5 else text)
    if chance.random() < 0.2:
        message[chance.randrange(len(message))] = chance.randrange(256)
    return bytes(message)


@pytest.mark.parametrize(
    ("usual", "checker"),
    [(usual_simple_edges, wire.check), (usual_property_edges, property_events.check_for_property)],
)
def test_what_the_quick_decoder_takes_the_checkers_take_alike_and_without_a_warning(monkeypatch, usual, checker):
    for module in wire, property_events:
        monkeypatch.setattr(module, "warn_once", pytest.fail)
    chance, taken = random.Random(1), 0
    by_hand = [
        rb'{"op":"add_edge","u":"\ud800","v":"b"}',
        b'{"op":"add_edge","u":"a","v":"b","op":"remove_edge"}',
        b'{"op":"add_edge","u":"a","v":"b","u":"c"} ',
        b'{"op":"add_edge","u":1.0,"v":1e2}',
        b'{"op":"add_edge","u":"a","v":"b","props":{"k":18446744073709551616}}',
        b'{"op":"add_edge","u":"a","v":"b","props":{"k":-9223372036854775809}}',
        b'{"more":' + b"[" * 5000 + b"]" * 5000 + b',"op":"add_edge","u":"a","v":"b"}',
    ]
    for message in by_hand + [message_for(chance) for _ in range(15_000)]:
        if (events := usual(message)) is not None:
            assert repr(events) == repr(decode_and_check(message, checker)), message
            taken += 1
    assert taken > 2500


@pytest.mark.parametrize("text", ["NaN", "1e999", "-0", "1" * 30, r'"\ud800"', '{"a":1,"a":2.0}', "0.1e1", "\ufeff1"])
def test_json_is_parsed_as_python_does(text):
    assert repr(parse_json(text.encode())) == repr(json.loads(text.encode()))
    with pytest.raises(InputError, match="not valid JSON: Extra data at character"):
        parse_json(f"{text} x".encode())


@pytest.mark.parametrize("seed", range(20))
def test_the_columns_of_properties_equal_the_plain_table(seed):
    chance = random.Random(seed)
    values = chance.sample([*PLAIN, "", np.float64(2.5)], chance.choice([1, 2, 14]))
    rows = [{key: chance.choice(values) for key in chance.sample("abc", chance.randrange(4))} for _ in range(100)]
    ids = [chance.choice([None, f"é{number}", str(number)][: seed % 3 + 1]) for number in range(100)]
    tables = (
        edge_properties(ids, [row or None for row in rows], " abc".index),
        table_of([{None: edge_id, **row} for edge_id, row in zip(ids, rows)], " abc".index),
    )
    assert len({repr(list(rows_of(table, np.arange(100), "abc"))) for table in tables}) == 1
