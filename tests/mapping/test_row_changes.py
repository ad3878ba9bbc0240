"""Debezium's changes, in the shapes that PostgreSQL gives them. tests/actors/test_postgres.py has the real ones."""

import random

import pytest

from gss_stream import InputError
from tests.mapping.debezium_tables import DEBEZIUM
from tests.mapping.records import EDGE, mapped
from tests.property_oracles import PlainGraph

ROW = {"n": 7, "a": "x", "b": "y", "open": True}
KEY, STAND_IN = {"n": 7}, {"n": 7, "a": "", "b": "", "open": False}


def change(op, before=None, after=None):
    return {"op": op, "before": before, "after": after}


@pytest.mark.parametrize("is_full", [False, True])
@pytest.mark.parametrize("has_key", [True, False])
@pytest.mark.parametrize("id_line", ['id = "n"', ""])
def test_the_graph_follows_a_table(id_line, has_key, is_full):
    chance, table, graph = random.Random(3), {}, PlainGraph()
    text = DEBEZIUM + EDGE + f'when = "open"\n{id_line}\n[[vertex]]\nu = "a"'
    if not (id_line or has_key or is_full):
        with pytest.raises(InputError, match="REPLICA IDENTITY FULL"):
            mapped(text, change("u", None, ROW))
        return
    for _ in range(300):
        number = chance.randrange(8)
        # Without ids, parallel edges cannot be told apart.
        target = chance.choice("xyz") + str(number) * (not (id_line or has_key))
        old, new = table.pop(number, None), {"n": number, "a": chance.choice("xy"), "b": target}
        new["open"] = chance.random() < 0.7
        if old and chance.random() < 0.4:
            changes = [change("d", old if is_full else STAND_IN | {"n": number}), None]
        else:
            table[number], changes = new, [change("u" if old else "c", old if is_full else None, new)]
        for each in changes:
            graph.apply(mapped(text, each, key={"n": number} if has_key else None))
        wanted = sorted((row["a"], row["b"]) for row in table.values() if row["open"])
        assert sorted((edge["u"], edge["v"]) for edge in graph.edges) == wanted


def test_a_delete_removes_a_vertex_only_if_the_row_is_that_vertex():
    owned = DEBEZIUM + '[[vertex]]\nu = "n"\n[[vertex]]\nu = "a"\n[[edge]]\nu = "n"\nv = "a"'
    gone = [{"op": "remove_vertex", "u": "7"}, {"op": "remove_edge", "id": "t/7"}]
    assert mapped(owned, change("d", STAND_IN), key=KEY) == mapped(owned, None, key=KEY) == gone
    by_other_column = DEBEZIUM + '[[vertex]]\nu = "a"'
    assert mapped(by_other_column, change("d", ROW), key=KEY) == [{"op": "remove_vertex", "u": "x"}]
    assert mapped(by_other_column, None, key=KEY) == []


def test_a_simple_store_follows_a_table_whose_key_is_the_pair():
    pair = {"a": "x", "b": "y"}
    assert mapped(DEBEZIUM + EDGE, None, "simple", key=pair) == [{"op": "remove_edge", "u": "x", "v": "y"}]
    assert mapped(DEBEZIUM + EDGE, change("u", None, ROW), "simple", key=pair) == [
        {"op": "add_edge", "u": "x", "v": "y"}
    ]
    moved = mapped(DEBEZIUM + EDGE, change("u", ROW, ROW | {"b": "z"}), "simple", key=KEY)
    assert [(it["op"], it["v"]) for it in moved] == [("remove_edge", "y"), ("add_edge", "z")]


def test_an_update_shortens_a_list():
    text = DEBEZIUM + '[[edge]]\neach = "to"\nu = "record().a"\nv = "@"'
    events = mapped(text, change("u", ROW | {"to": ["p", "q"]}, ROW | {"to": ["r"]}), key=KEY)
    assert [(it["op"], it["id"], it["v"]) for it in events] == [
        ("remove_edge", "t/7/2", "q"),
        ("add_edge", "t/7/1", "r"),
    ]


def test_a_long_value_that_an_update_leaves_out_is_not_overwritten():
    update = change("u", None, ROW | {"text": "__debezium_unavailable_value"})
    props = 'props = { text = "text", open = "open" }'
    assert mapped(DEBEZIUM + f'[[vertex]]\nu = "n"\n{props}', update, key=KEY)[0]["props"] == {"open": True}
    with pytest.raises(InputError, match="leaves out a long value"):
        mapped(DEBEZIUM + EDGE + props, update, key=KEY)


@pytest.mark.parametrize(
    ("rule", "value", "model", "reason"),
    [
        (EDGE + 'id = "a"', change("d", STAND_IN), "property", "REPLICA IDENTITY FULL"),
        (EDGE + 'id = "other"', change("c", None, ROW), "property", "no delete could follow"),
        (EDGE + 'each = "to"', change("u", None, ROW), "property", "REPLICA IDENTITY FULL"),
        (EDGE, change("u", None, ROW), "simple", "or use --model property"),
        (EDGE, change("d", {"n": 7, "a": 0, "b": 0}), "simple", "or use --model property"),
        (EDGE + 'when = "b"', change("u", None, ROW | {"b": "__debezium_unavailable_value"}), "property", "long value"),
        (EDGE, change("t"), "property", "truncated"),
        (EDGE, ROW, "property", "no change from Debezium: .* if it is just the row, remove envelope"),
        (EDGE, change("c", None, '{"a": "x"}'), "property", "MongoDB.*ExtractNewDocumentState"),
        (EDGE, change("d") | {"source": {"connector": "mongodb"}}, "property", "MongoDB"),
    ],
)
def test_a_change_that_cannot_be_followed_is_rejected(rule, value, model, reason):
    with pytest.raises(InputError, match=reason):
        mapped(DEBEZIUM + rule, value, model, key=KEY)


@pytest.mark.parametrize(
    ("rules", "value", "key", "model", "effects"),
    [
        (EDGE + 'topic = "t"\nwhen = "open"', None, ROW | {"open": False}, "simple", []),
        (EDGE + '[[vertex]]\nu = "[a, b]"', None, {"a": "x", "b": "y"}, "property", ["remove_edge"]),
        (EDGE + 'when = "b"', change("u", ROW | {"b": None}, ROW), KEY, "simple", ["add_edge"]),
        (EDGE + 'each = "to"', change("u", KEY | {"to": []}, KEY | {"to": [ROW]}), KEY, "property", ["add_edge"]),
        (EDGE + 'id = "b"', change("u", ROW, ROW | {"b": "z"}), KEY, "property", ["remove_edge", "add_edge"]),
    ],
)
def test_a_change_touches_only_what_its_row_gave(rules, value, key, model, effects):
    assert [event["op"] for event in mapped(DEBEZIUM + rules, value, model, key=key)] == effects


def test_changes_in_a_file_go_by_their_table():
    text, gone = f'{DEBEZIUM}{EDGE}topic = "db.public.pays"\nid = "n"', change("d", STAND_IN)
    assert mapped(text, gone | {"source": {"table": "pays"}}, topic=None) == [{"op": "remove_edge", "id": "7"}]
    assert mapped(text, gone | {"source": {"table": "logins"}}, topic=None) == []
    with pytest.raises(InputError, match="REPLICA IDENTITY FULL"):
        mapped(DEBEZIUM + EDGE, change("d", {"n": 7, "a": 0, "b": 0}))
