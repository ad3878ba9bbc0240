"""What a property store takes and refuses, and that a simple one ignores `id` and `props`."""

import random
from fractions import Fraction
from types import MappingProxyType

import jsonschema
import numpy as np
import pytest
from gss_stream.actors.schemas import documents

from gss_stream import Index, InputError, Producer, limits
from gss_stream.events.decoding import decode
from gss_stream.events.property_events import check_for_either, check_for_property
from gss_stream.events.wire import check, check_all, encode
from gss_stream.ingest.kafka.broker import Topic
from gss_stream.ingest.kafka.producer import EventSender
from gss_stream.ingest.transaction import DirectIngestion, Transaction, digest_of
from tests.oracles import assert_equals_fresh_build, replay, writer_of
from tests.processes import ingesting, wait_for
from tests.property_oracles import PlainGraph, property_contents, random_property_events

EDGE = {"op": "add_edge", "u": "a", "v": "b"}
BAD = [
    ({"id": ""}, "field 'id' must have 1 to"),
    ({"id": 1.5}, "field 'id' must be text or an integer"),
    ({"id": {"of": ["any", "shape"]}}, "field 'id'"),
    ({"id": "x" * 1025}, "field 'id'"),
    ({"props": []}, "field 'props' must be an object"),
    ({"props": "text"}, "field 'props' must be an object"),
    ({"props": {"a": [1]}}, "property 'a' must be null, a boolean"),
    ({"props": {"a": {"b": 1}}}, "property 'a'"),
    ({"props": {"a": b"bytes"}}, "property 'a'"),
    ({"props": {"a": object}}, "property 'a'"),
    ({"props": {"a": float("nan")}}, "a finite number"),
    ({"props": {"a": float("inf")}}, "a finite number"),
    ({"props": {"a": Fraction(10**400)}}, "a finite number"),
    ({"props": {"a": 2**63}}, "does not fit in 64 bits"),
    ({"props": {"a": "\ud800"}}, "not valid Unicode"),
    ({"props": {"a": "x" * 65_537}}, "may have 65,536 characters"),
    ({"props": {"": 1}}, "a property's name"),
    ({"props": {None: 1}}, "a property's name"),
    ({"props": dict.fromkeys(map(str, range(257)), 1)}, "may have 256 properties"),
]


def contents_of(index):
    return property_contents(writer_of(index).replica.view().graph)


def with_keys(name, keys, value=1):
    return {"op": "add_vertex", "u": name, "props": {f"k{key}": value for key in keys}}


@pytest.mark.parametrize(("fields", "reason"), BAD, ids=range(len(BAD)))
def test_a_property_store_refuses_what_a_simple_one_ignores(fields, reason):
    index, sent = Index.build([], model="property", labels=False), encode([check_for_either(EDGE | fields)])
    with pytest.raises(InputError, match=f"event at index 1: .*{reason}"):
        index.apply([EDGE | {"props": {"a": 1}}, EDGE | fields])
    with pytest.raises(InputError, match=reason):
        decode(sent, check_for_property)
    assert index.status().version == 0
    assert decode(sent) == [check(EDGE | fields)] == [check(EDGE)]


def test_the_largest_properties_are_kept():
    props = {f"{key:1024}": 2**63 - 1 for key in range(255)} | {"text": "😀" * limits.TEXT_LENGTH}
    events = [EDGE | {"id": "😀" * 1024, "props": props}, {"op": "add_vertex", "u": "a", "props": props}]
    index = Index.build([], model="property", labels=False)
    index.apply(events)
    assert contents_of(index) == PlainGraph(events).contents()


def test_numbers_of_numpy_become_plain_ones():
    given = {"a": np.float32(0.5), "b": np.int8(3), "c": np.True_, "d": np.str_("x")}
    event = check_for_property(EDGE | {"id": np.int64(7), "ts": np.int64(1), "props": given})
    assert repr((event.ts, event.id, event.props)) == "(1.0, '7', {'a': 0.5, 'b': 3, 'c': True, 'd': 'x'})"


def test_the_quick_check_agrees_with_the_full_one():
    def outcome(fields):
        try:
            return repr(check_for_property(fields))
        except InputError as error:
            return str(error)

    chance = random.Random(1)
    odd = [None, "", "ü", "\ud800", "x" * 1025, 0, True, 2**63, 10**400, 1e300, float("nan"), [], {}, "add_edge"]
    for event in random_property_events(1, 6000):
        if chance.random() < 0.4:
            event[chance.choice(["op", "u", "v", "type", "id", "ts", "props", "other"])] = chance.choice(odd)
        elif chance.random() < 0.4:
            event["props"] = {"a": chance.choice(odd)}
        assert outcome(event) == outcome(MappingProxyType(event))


def test_events_fit_the_schema_and_survive_the_wire():
    events = random_property_events(1, 300)
    jsonschema.validate(events, documents()["events.schema.json"])
    checked = check_all(events, check_for_property)
    assert decode(encode(check_all(events, check_for_either)), check_for_property) == checked
    with_ends = [event for event in events if "u" in event]
    assert decode(encode(check_all(with_ends, check_for_either))) == check_all(with_ends)


def test_a_digest_sees_ids_and_values_but_not_the_order_of_fields():
    def digest(**fields):
        return digest_of([check_for_property(EDGE | fields)])

    assert digest(id="e", props={"a": 1, "b": 2}) == digest(props={"b": 2, "a": 1}, id="e")
    assert len({digest(), digest(id="e"), *(digest(props={"a": value}) for value in (1, 1.0, True, "1"))}) == 6


def test_a_vertex_cannot_pass_the_limit_by_merging():
    index = Index.build([], model="property", labels=False)
    taken = [with_keys("a", range(200)), with_keys("a", range(100, 256))]
    index.apply(taken)
    with pytest.raises(InputError, match="vertex 'a' may have 256 properties, and would have 257"):
        index.apply([EDGE, with_keys("a", [256])])
    taken += [with_keys("a", [0, 999], None), with_keys("a", [256])]
    index.apply(taken[2:])
    assert contents_of(index) == PlainGraph(taken).contents()


def test_a_message_that_would_overfill_a_vertex_fails_alone(tmp_path):
    taken = [with_keys("a", range(200)), with_keys("a", range(200, 250)), with_keys("b", range(256))]
    taken += [{"op": "remove_vertex", "u": "a"}, with_keys("a", range(300, 500))]
    with Index.build([], tmp_path, model="property", labels=False) as index:
        writer = writer_of(index)
        DirectIngestion(writer).submit(check_all(taken[:1], writer.check), None)
        transaction = Transaction(writer)
        assert transaction.add(check_all(taken[1], writer.check), None) == 2
        with pytest.raises(InputError, match="would have 257"):
            transaction.add(check_all([with_keys("b", [999]), with_keys("a", range(250, 257))], writer.check), "key")
        assert transaction.add(check_all(taken[2:], writer.check), "key") == 5
        transaction.commit()
        assert contents_of(index) == PlainGraph(taken).contents()


def test_one_topic_feeds_a_store_of_each_model(broker, tmp_path):
    address = broker.address("both-models")
    good = [event for event in random_property_events(1, 300) if "u" in event] + [with_keys("full", range(256))]
    bad = [EDGE | fields for fields, _ in BAD] + [with_keys("full", [256])]
    with Producer(address) as producer:
        for event in (*good, *bad, EDGE):
            producer.send(event)
    with Index.build([], tmp_path / "simple") as index, ingesting(index, address):
        wait_for(lambda: index.status().version == len(good) + len(bad) + 1)
        writer_of(index).catch_up()
        assert_equals_fresh_build(index, replay([*good, *bad]))
    with Index.build([], tmp_path / "property", model="property") as index, ingesting(index, address) as ingestion:
        wait_for(lambda: index.status().version == len(good) + 1)
        assert contents_of(index) == PlainGraph([*good, EDGE]).contents()
        reasons = [rejection.reason for _, rejection in writer_of(index).messages.rejections(0, 99)]
        assert [part in reason for (_, part), reason in zip(BAD, reasons)] == [True] * len(BAD)
        assert reasons[len(BAD) :] == ["vertex 'full' may have 256 properties, and would have 257"]
        with pytest.raises(InputError, match="would have 257"):
            ingestion.submit([check_for_property(bad[-1])], None)


def test_one_event_may_be_larger_than_an_array_is_made(broker):
    events = [check_for_property(EDGE | {"props": dict.fromkeys("abcdefghi", "x" * limits.TEXT_LENGTH)})] * 2
    sender = EventSender(Topic.parse(broker.address("large-events"), None))
    sender.send_together([[event] for event in events])
    sender.close()
    assert [decode(record.value, check_for_property) for record in broker.read("large-events", 2)] == [events[:1]] * 2
