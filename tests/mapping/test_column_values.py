"""Wide decimals, long values that an update leaves out, and defaults in place of NULL."""

import json
from base64 import b64encode

import pytest

from gss_stream import InputError
from gss_stream.ingest.mapping.connect_json import parse_and_unwrap, unwrapped
from tests.mapping.debezium_tables import Follower, Table
from tests.mapping.records import EDGE, message

MARK, MARK_IN_BASE64 = "__debezium_unavailable_value", "X19kZWJleml1bV91bmF2YWlsYWJsZV92YWx1ZQ=="
NUMERIC = {"type": "struct", "name": "io.debezium.data.VariableScaleDecimal"}
VERTEX = '[[vertex]]\nu = "id"\n'


def numeric(text):
    whole, _, fraction = text.partition(".")
    return {"scale": len(fraction), "value": b64encode(int(whole + fraction).to_bytes(20, signed=True)).decode()}


def array(kind, **more):
    return {"type": "array", "items": {"type": kind, **more}}


@pytest.mark.parametrize(
    ("field", "payload", "more"),
    [
        (NUMERIC, numeric("1.5"), {}),
        ({"type": "string", "default": "a"}, ',"payload":', {}),
        ({"type": "string", "parameters": {"a": "b", "payload": "c"}}, "x", {}),
        ({"type": "bytes"}, "eA==", {"other": {}}),
    ],
)
def test_a_remembered_schema_gives_what_a_fresh_one_does(field, payload, more):
    schema = {"type": "struct", "fields": [field | {"field": "payload"}]}
    record = {"schema": schema, "payload": {"a": 1, "payload": payload}} | more
    quick, wanted = parse_and_unwrap(json.dumps(record, separators=(",", ":")).encode()), unwrapped(record)
    assert (quick, getattr(quick, "columns", None)) == (wanted, getattr(wanted, "columns", None))


def test_a_wide_decimal_is_the_nearest_float():
    table = Table(id="int32", a="string", b="string", amount=NUMERIC)
    row = {"id": 1, "a": "x", "b": "y", "amount": numeric("3333.3333333333333333")}
    props = 'props = { p = "amount", q = "floor(amount)", r = "sum([amount, amount])", s = "to_string(amount)" }'
    (edge,) = Follower(f'{EDGE}when = "amount > `1000`"\n{props}').take(table.change("c", None, row)).edges
    assert edge["props"] == {"p": 10000 / 3, "q": 3333, "r": 20000 / 3, "s": "3333.3333333333333333"}
    assert type(edge["props"]["p"]) is float


@pytest.mark.parametrize(
    ("id_line", "form"),
    [
        ("", 't/"{}"'),
        ('id = "id"', "{}"),
        ("id = \"join('', ['p', id])\"", "p{}"),
        ('id = "to_string(key())"', '{{"id":"{}"}}'),
    ],
)
def test_ids_keep_all_their_digits(caplog, id_line, form):
    table, first, second = Table(id=NUMERIC, a=NUMERIC, b=NUMERIC), "1" * 30, "1" * 29 + "2"
    rows = [{"id": numeric(number), "a": numeric(first), "b": numeric(second)} for number in (first, second)]
    graph = Follower(f'{EDGE}when = "a != b && a == \'{first}\'"\nprops = {{ p = "a" }}\n{id_line}')
    graph.take(*(table.change("c", None, row) for row in rows))
    assert [(it["id"], it["u"], it["v"]) for it in graph.edges] == [
        (form.format(it), first, second) for it in (first, second)
    ]
    assert "to_string() keeps its digits" in caplog.text
    assert [it["id"] for it in graph.take(*table.delete(rows[0])).edges] == [form.format(second)]


@pytest.mark.parametrize(
    ("kind", "value", "placeholder"),
    [
        ("string", "abc", MARK),
        ("string", "abc", f'{{"{MARK}":"{MARK}"}}'),
        ("string", "abc", MARK_IN_BASE64),
        ("bytes", "YWJj", MARK_IN_BASE64),
        ({"type": "map", "values": {"type": "string"}}, dict.fromkeys("abc", ""), {MARK: MARK}),
        (array("string"), list("abc"), [MARK]),
        (array("string"), list("abc"), ["b68a35a7-17ad-35b3-af2a-ae46edb4545a"]),
        (array("bytes"), ["YQ=="] * 3, [MARK_IN_BASE64]),
        (array("int64"), [1, 2, 3], list(MARK.encode())),
        (array("int32", name="io.debezium.time.Date"), [1, 2, 3], list(MARK.encode())),
    ],
)
def test_each_form_of_the_placeholder_is_known(kind, value, placeholder):
    table, row = Table(id="int32", a="string", b="string", long=kind), {"id": 1, "a": "x", "b": "y", "long": value}
    insert, update = table.change("c", None, row), table.change("u", None, row | {"b": "z", "long": placeholder})
    for props in '{ size = "length(long)", b = "b" }', '"{size: length(record().long), b: b}"':
        assert Follower(f"{VERTEX}props = {props}").take(insert, update).properties_of("1") == {"size": 3, "b": "z"}
    assert Follower(EDGE).take(insert, update).pairs() == ["xz"]
    unwanted = Follower(EDGE + 'when = "b == \'y\'"\nprops = { size = "length(long)" }')
    assert unwanted.take(insert, update).pairs() == []
    for needing in 'when = "length(long) == `3`"', 'props = { all = "to_string(@)" }':
        with pytest.raises(InputError, match="leaves out a long value that it needs, long; give the table REPLICA"):
            Follower(EDGE + needing).take(insert, update)


def test_a_vertex_keeps_a_long_value_with_or_without_the_envelope():
    table, rows = Table(id="int32", bio="string"), [{"id": 1, "bio": "long"}, {"id": 1, "bio": MARK}]
    changes = [table.change("u", None, row) for row in rows]
    flat = [message(row, headers=[("__debezium.context.taskId", b"0")]) for row in rows]
    for graph in (
        Follower(VERTEX + 'props = "@"').take(*changes),
        Follower(VERTEX + 'props = "@"', envelope="").take(*flat),
    ):
        assert graph.properties_of("1") == {"id": 1, "bio": "long"}


def test_a_long_value_that_cannot_be_kept_gets_a_warning(caplog):
    table = Table(id="int32", bio="string", sums=array("double"))
    graph = Follower(VERTEX + 'props = { bio = "bio", first = "sums[0]" }')
    graph.take(table.change("c", None, {"id": 2, "bio": MARK, "sums": [1.5]}))
    assert "its new vertex lacks the long values" in caplog.text
    graph.take(table.change("u", None, {"id": 2, "bio": MARK, "sums": None}))
    assert "null in the array sums" in caplog.text


@pytest.mark.parametrize(("values", "is_told"), [(["house"], True), ([None, "house"], False), (["other"], False)])
def test_a_default_that_may_stand_for_null_gets_a_warning(caplog, values, is_told):
    nullable = {"type": "string", "optional": True, "default": "house"}
    table, graph = Table(id="int32", b=nullable, unused=nullable), Follower(VERTEX + 'props = { b = "b" }')
    graph.take(*(table.change("c", None, {"id": 1, "b": value, "unused": "house"}) for value in values))
    assert ("column b has its default" in caplog.text) == ("replace.null.with.default=false" in caplog.text) == is_told


def test_changes_without_schemas_get_that_warning_at_once(caplog):
    Follower(VERTEX).take(Table(has_schema=False).change("c", None, {"id": 1}))
    assert "replace.null.with.default=false" in caplog.text
