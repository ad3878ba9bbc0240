"""What a mapping's rules give for one record, and what is said about a wrong one."""

import random

import jmespath
import msgpack
import pytest

from gss_stream import InputError
from gss_stream.ingest.mapping.expressions import Expression, RecordFunctions
from gss_stream.ingest.mapping.rules import RecordMapping
from tests.mapping.records import EDGE, as_bytes, mapped

AB = {"a": "x", "b": "y"}
ADDED, REMOVED = ({"op": op, "u": "x", "v": "y"} for op in ("add_edge", "remove_edge"))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "there is no rule"),
        ("[[edge]\n", "not valid TOML.*line 1"),
        ('[edge]\nu = "a"', r"begins with \[\[edge\]\]"),
        ('[[edges]]\nu = "a"', "unknown key 'edges'; did you mean edge"),
        ('[[edge]]\nu = "a"', "edge rule 1: the key v is missing"),
        (EDGE + EDGE + 'wen = "c"', "edge rule 2: unknown key 'wen'; did you mean when"),
        (EDGE + 'envelope = "debezium"', "edge rule 1: .* belongs at the top"),
        ('envelope = "other"\n' + EDGE, "envelope: the only one"),
        ('[[vertex]]\nu = "a"\nv = "b"', "vertex rule 1: unknown key 'v'"),
        (EDGE + 'when = "c > 5"', "edge rule 1, when: .* not JMESPath at character 5"),
        (EDGE + 'props = { c = "to_numbr(c)" }', "edge rule 1, props.c: .* did you mean to_number"),
        (EDGE + 'id = "key(1)"', "edge rule 1, id: .* not JMESPath"),
        (EDGE + 'id = "join(a)"', r"edge rule 1, id: join\(\) takes 2 arguments, not 1"),
        (EDGE + "type = 5", "edge rule 1, type: a JMESPath expression"),
        (EDGE + 'type = ""', "edge rule 1, type: '' is not JMESPath"),
        (EDGE + "topic = \"'t'\"", "edge rule 1, topic: .* without single quotes"),
        (EDGE + 'ts = "c"\nts_unit = "days"', "edge rule 1, ts_unit: it is one of s, ms"),
        (EDGE + 'ts_unit = "ms"', "ts_unit: the rule has no ts"),
        (EDGE + 'ts = "timestamp()"\nts_unit = "ms"', "in seconds already"),
        (EDGE + 'remove_when = "deleted == true"', "remove_when: true is read as a field; write `true`"),
        (EDGE + 'when = "c && False != open"', "when: False is read as a field; write `false`"),
        (EDGE + 'when = "legs[?paid == true]"', "true is read as a field"),
        (EDGE + 'when = "true"', "true is read as a field"),
        (EDGE + """when = 'x != "void"'""", """when: "void" is read as a field; write 'void' for the text"""),
        (EDGE + """when = '"void" == x'""", '"void" is read as a field'),
    ],
)
def test_a_mistake_is_named_with_its_rule_and_key(text, reason):
    with pytest.raises(InputError, match=reason):
        RecordMapping.parse(text)


def test_the_shortcuts_agree_with_jmespath():
    chance = random.Random(1)

    def value(depth):
        if depth and chance.random() < 0.6:
            return {name: value(depth - 1) for name in chance.sample("abc", 2)}
        return chance.choice([None, "", "x", 0, 1, True, [], ["x"], {}])

    values = [value(3) for _ in range(300)]
    for text in ("a", "a.b", "a.b.c", "'x'", "`0`", "a == 'x'", "a.b != 'x'", "a == ''", "a == `1`", '"a".b[0]'):
        get = Expression.parse("", text).getter(RecordFunctions(bytes))
        assert [repr(get(it)) for it in values] == [repr(jmespath.search(text, it)) for it in values]


@pytest.mark.parametrize(
    "encode",
    [as_bytes, msgpack.packb, lambda it: b"\0\0\0\0\7" + as_bytes(it), lambda it: {"schema": None, "payload": it}],
)
def test_vertices_come_before_edges_whatever_the_encoding(encode):
    text = EDGE + 'type = "\'T\'"\nid = "n"\nprops = { sum = "c.d" }\n[[vertex]]\nu = "a"\ntype = "\'A\'"'
    assert mapped(text, encode({"a": "x", "b": 7, "n": 1, "c": {"d": 1.5}})) == [
        {"op": "add_vertex", "u": "x", "type": "A"},
        {"op": "add_edge", "u": "x", "v": "7", "type": "T", "id": "1", "props": {"sum": 1.5}},
    ]


@pytest.mark.parametrize(
    ("given", "unit", "seconds"),
    [
        (1700000000, "s", 1700000000),
        (1700000000500, "ms", 1700000000.5),
        ("1700000000500000", "us", 1700000000.5),
        ("2023-11-14T23:13:20.5+01:00", "ms", 1700000000.5),
        ("2023-11-14 22:13:20", "s", 1700000000),
        ("1970-01-02", "us", 86400),
        ("2026-03-02Z", "s", 1772409600),
        (1700000000500, "s", 1700000000500),
        (1500, "ms", 1.5),
    ],
)
def test_times(given, unit, seconds):
    assert mapped(EDGE + f'ts = "t"\nts_unit = "{unit}"', AB | {"t": given}) == [ADDED | {"ts": seconds}]


@pytest.mark.parametrize(
    ("key", "expression"),
    [(b"7", "key()"), ({"id": 7}, "key().id"), (b"\0" * 7 + b"\7", "key()"), (b"\0\0\0\7", "key()"), ("7", "key()")],
)
def test_rules_read_key_headers_timestamp_and_topic(key, expression):
    text = EDGE + f'id = "{expression}"\nts = "timestamp()"\ntype = "topic()"\nprops = {{ by = "headers().by" }}'
    assert mapped(text, AB, key=key, headers=[("by", b"me"), ("none", None)], timestamp=1500) == [
        ADDED | {"id": "7", "ts": 1.5, "type": "t", "props": {"by": "me"}}
    ]


def test_binary_keys_and_connects_bytes():
    assert mapped(EDGE + 'id = "key()"', AB, key=(20_000_000).to_bytes(4))[0]["id"] == "20000000"
    schema = {"type": "struct", "fields": [{"field": "a", "type": "bytes"}]}
    assert mapped(EDGE, {"schema": schema, "payload": {"a": "eA==", "b": "y"}}) == [ADDED]


def test_a_list_gives_many_edges():
    assert [(it["u"], it["v"]) for it in mapped(EDGE, {"a": [1, 2], "b": ["y", "z"]})] == [
        *[("1", "y"), ("1", "z"), ("2", "y"), ("2", "z")]
    ]
    each = '[[edge]]\neach = "legs"\nwhen = "sum > `0`"\nu = "record().a"\nv = "to"\nprops = "@"'
    legs = [{"to": "y", "sum": 2}, {"to": "z", "sum": 0}]
    assert mapped(each, {"a": "x", "legs": legs}) == [ADDED | {"props": legs[0]}]
    assert mapped(each, {"a": "x", "legs": []}) == mapped(EDGE, {"a": "x", "b": []}) == []


def test_remove_when_overrules_only_the_parts_of_when_on_its_own_fields():
    text = EDGE + "when = \"kind == 'pay' && state == 'done'\"\nremove_when = \"state == 'undone'\""
    outcomes = [mapped(text, AB | {"kind": k, "state": s}) for k in ("pay", "other") for s in ("done", "undone", "new")]
    assert outcomes == [[ADDED], [REMOVED], [], [], [], []]
    by_key = EDGE + 'id = "key()"\nwhen = "a"\nremove_when = "@ == `null`"'
    assert mapped(by_key, None, key=b"p1") == [{"op": "remove_edge", "id": "p1"}]
    assert mapped('[[vertex]]\nu = "a"\nremove_when = "b"', AB) == [{"op": "remove_vertex", "u": "x"}]


def test_a_null_removes_a_vertexs_property_and_a_missing_field_does_not():
    text = '[[vertex]]\nu = "a"\nprops = { p = "p", q = "q.r", s = "s || t" }'
    assert mapped(text, {"a": "x", "p": None, "q": {}})[0]["props"] == {"p": None, "s": None}


@pytest.mark.parametrize(
    ("more", "value", "reason"),
    [
        ("", {"a": "x"}, "edge rule 1, v: b is missing"),
        ("", {"a": "", "b": "y"}, "edge rule 1, u: a is missing or empty"),
        ("", {"a": 1.5, "b": "y"}, "edge rule 1, u: a must be text or an integer"),
        ("", {"a": {"c": 1}, "b": "y"}, "must be text or an integer, not an object"),
        ("", {"a": "x" * 2000, "b": "y"}, "edge rule 1: .* 1024 characters"),
        ("", {"a": [1] * 1000, "b": [1] * 1000}, "100,000 events"),
        ("", b"{", "not valid JSON"),
        ("", b"\0\0\0\0\1\2x", "give --schema-registry"),
        ("", None, "a is missing"),
        ('[[vertex]]\nu = "key()"', None, "a is missing"),
        ('ts = "a"', AB, "edge rule 1, ts: a time must be"),
        ('ts = "t"', AB | {"t": 1700000000500}, 'give the rule ts_unit = "ms"'),
        ('ts = "t"', AB | {"t": "1700000000500"}, 'give the rule ts_unit = "ms"'),
        ('ts = "t"\nts_unit = "ms"', AB | {"t": 1700000000500000}, 'give the rule ts_unit = "us"'),
        ('ts = "t"\nts_unit = "ns"', AB | {"t": 2**63 - 1}, "the time is infinity"),
        ("""remove_when = 'a != "in progress"'""", AB, "write 'in progress' for the text"),
        ('id = "a"', {"a": "x", "b": [1, 2]}, "would share one id"),
        ('id = "a"\n' + EDGE + 'id = "a"', AB, "two of its edges have the id 'x'"),
        ('id = "c"\nremove_when = "a"', AB, "edge rule 1, id: c is missing"),
        ('props = { p = "[a]" }', AB, "props.p: a property cannot be an array"),
        ('props = { p = "abs(a)" }', AB, r"props.p: In function abs\(\)"),
        ('when = "a < `1`"', AB, "edge rule 1, when: "),
        ('each = "a"', AB, "each: a must be a list"),
    ],
)
def test_a_record_is_rejected_with_the_cause(more, value, reason):
    with pytest.raises(InputError, match=reason):
        mapped(EDGE + more, value, key=b"k")


def test_nothing_is_lost_without_a_word(caplog):
    assert mapped(EDGE + 'type = "PAYS"\nts = "t"', AB | {"t": 3e11}) == [ADDED | {"ts": 3e11}]
    assert mapped(EDGE + 'props = { p = "a" }', AB, "simple") == [ADDED]
    for said in ("no field PAYS; fixed text stands in single quotes", "need a ts_unit", "--model property keeps"):
        assert said in caplog.text


@pytest.mark.parametrize(
    ("more", "fields", "said"),
    [
        ('remove_when = "delted"', {"deleted": True}, "remove_when: a record has no field delted"),
        ('when = "c != void"', {"c": "void"}, "when: a record has no field void"),
        ("""when = '!contains(c, "vip")'""", {"c": ["vip"]}, "no field vip"),
        ("when = \"c.d == 'x'\"", {"c": {}}, "no field c.d"),
        ('remove_when = "c"', {"c": "false"}, "even 'false' counts as true"),
        ('when = "c == `90`"', {"c": "90"}, "c is text, and is compared with what is not"),
        ("when = \"c == 'true'\"", {"c": True}, "c is no text"),
        ("when = \"c > '100'\"", {"c": "90"}, "write to_number(c)"),
        ('props = { p = "c" }', {"c": "90"}, "props.p: a number is given as text"),
        ('props = "@"', {"c": "$1,250.75"}, "props.c: a number is given as text"),
        ('props = { p = "c" }', {"c": "1.250,75 EUR"}, "a number is given as text"),
        ('props = { p = "c" }', {"c": "EF4="}, "decimal.handling.mode=double"),
        ('props = { p = "to_number(c)" }', {"c": "1,250.75"}, "to_number() gives null"),
        ('ts = "c"\nts_unit = "ms"', {"c": 1700000000}, 'ts_unit = "s"'),
    ],
)
def test_a_likely_misreading_gets_a_warning(caplog, more, fields, said):
    mapped(EDGE + more, AB | fields)
    assert said in caplog.text


@pytest.mark.parametrize(
    "more",
    [
        'when = "gone == null && c[?paid == `true`].sum | length(@) > `0`"',
        """when = 'a != "b" && "day" != "zip" && @."true" == gone'""",
        """when = "\\"day\\" > '2026-01-01'" """,
        'props = { p = "to_string(zip)", q = "to_number(zip)", r = "day", s = "code" }',
        'props = "{p: to_string(zip)}"',
    ],
)
def test_a_right_rule_gets_no_warning(caplog, more):
    record = AB | {"gone": None, "true": None, "c": [{"paid": True, "sum": 1}], "day": "2026-03-02"}
    assert len(mapped(EDGE + more, record | {"zip": "90210", "code": "007"})) == 1
    assert caplog.text == ""


def test_a_store_still_starts_with_a_doubtful_mapping_that_it_remembers(caplog):
    assert RecordMapping.parse(EDGE + """when = 'c != "d"'""", is_remembered=True).rules[0].when.text == 'c != "d"'
    assert '"d" is read as a field' in caplog.text


def test_no_record_raises_anything_but_an_input_error():
    chance = random.Random(2)
    atoms = [None, True, 0, -1.5, 10**400, float("nan"), "", "x", "\ud800", "2020-01-01", [], [None], [[1]], {"a": []}]
    rule = EDGE + 'type = "c"\nid = "d"\nts = "e"\nremove_when = "f"\nprops = { p = "g", q = "length(g || a)" }\n'
    texts = [rule, EDGE + 'each = "c"\nprops = "d"', '[[vertex]]\nu = "a"\ntype = "b"\nprops = "g"']
    taken = 0
    for _ in range(3000):
        row = AB | {"d": 1} | {name: chance.choice(atoms) for name in chance.sample("abcdefg", 2)}
        change = {"op": chance.choice(["c", "u", "d", []]), "before": chance.choice([row, *atoms]), "after": row}
        envelope, value = chance.choice([("", row), ('envelope = "debezium"\n', change)])
        try:
            taken += bool(mapped(envelope + chance.choice(texts), value, key=chance.choice([row, *atoms])))
        except InputError:
            continue
    assert taken > 100
