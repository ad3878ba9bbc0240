"""Deletes whose values are stand-ins, and keys that two rows share for a moment."""

import random

import pytest

from gss_stream import InputError
from gss_stream.ingest.mapping import shared_ids
from tests.mapping.debezium_tables import DEBEZIUM, Follower, Table
from tests.mapping.records import EDGE, mapped, message

BY_ID = EDGE + 'id = "id"\n'
VERTEX = '[[vertex]]\nu = "id"\nprops = { a = "a" }\n'
COLUMNS = {"id": "int32", "ref": "string", "a": "string", "b": "string"}
TABLE = Table(**COLUMNS)
ROW_0, ROW_7 = {"id": 0, "ref": "r0", "a": "p", "b": "q"}, {"id": 7, "ref": "r7", "a": "x", "b": "y"}
INSERTS = [TABLE.change("c", None, row) for row in (ROW_0, ROW_7)]


def text(default):
    return {"type": "string", "default": default}


@pytest.mark.parametrize(
    ("columns", "before"),
    [
        ({"a": "string", "b": text("house")}, {"a": "", "b": "house"}),
        ({"a": text("bank"), "b": text("house")}, {"a": "bank", "b": "house"}),
        ({"a": "int32", "b": {"type": "int32", "default": 9}}, {"a": 0, "b": 9}),
        ({"a": "int32", "b": "int32", "hstore": "string"}, {"a": 0, "b": 0, "hstore": "{}"}),
        ({"has_schema": False}, {"a": "", "b": "house"}),
    ],
)
def test_a_delete_with_defaults_for_its_ends_is_rejected(columns, before):
    with pytest.raises(InputError, match="REPLICA IDENTITY FULL, or use --model property"):
        Follower(EDGE, "simple").take(*Table(id="int32", **columns).delete({"id": 7} | before))


def test_a_whole_row_may_hold_a_default():
    table, row = Table(id="int32", a="string", b=text("house")), {"id": 7, "a": "x", "b": "house"}
    graph = Follower(EDGE, "simple").take(table.change("c", None, row))
    assert graph.pairs() == ["xhouse"]
    assert graph.take(*table.delete(row)).pairs() == []


def test_without_a_schema_a_delete_by_its_ends_gets_a_warning(caplog):
    Follower(EDGE, "simple").take(*Table(has_schema=False).delete({"id": 7, "a": 0, "b": 9}))
    assert "cannot be told from its columns' defaults" in caplog.text


def test_mysql_sends_whole_rows(caplog):
    delete = {"op": "d", "before": {"n": 7, "a": 0, "b": 0}, "source": {"connector": "mysql"}}
    assert mapped(DEBEZIUM + EDGE, delete, "simple", key={"n": 7}) == [{"op": "remove_edge", "u": "0", "v": "0"}]
    assert "REPLICA IDENTITY" not in caplog.text


@pytest.mark.parametrize("rules", [EDGE, BY_ID, VERTEX])
@pytest.mark.parametrize("index", [{"ref": "r7"}, {"a": "x", "b": "y"}])
def test_a_delete_under_using_index_does_not_take_row_0(rules, index):
    graph = Follower(rules).take(*INSERTS)
    contents = graph.contents()
    delete, tombstone = TABLE.delete({"id": 0, "ref": "", "a": "", "b": ""} | index, transaction=2)
    with pytest.raises(InputError, match=r"USING INDEX.*give the table REPLICA IDENTITY DEFAULT or FULL"):
        graph.take(delete)
    assert graph.take(tombstone).contents() == contents


@pytest.mark.parametrize(
    ("rules", "model", "index"),
    [(EDGE + 'id = "ref"', "property", {"ref": "r7"}), (EDGE, "simple", {"a": "x", "b": "y"})],
)
def test_an_index_that_names_the_edge_is_enough(rules, model, index):
    delete = TABLE.delete({"id": 0, "ref": "", "a": "", "b": ""} | index)
    assert Follower(rules, model).take(*INSERTS, *delete).pairs() == ["pq"]


@pytest.mark.parametrize("before", [ROW_0, {"id": 0, "ref": "", "a": "", "b": ""}])
def test_row_0_itself_can_be_deleted(caplog, before):
    graph = Follower(EDGE + VERTEX).take(*INSERTS, *TABLE.delete(before))
    assert (graph.pairs(), "0" in graph.vertices, caplog.text) == (["xy"], False, "")


def test_a_doubtful_key_that_no_edge_has_gets_a_warning(caplog):
    graph = Follower(EDGE).take(INSERTS[1], *TABLE.delete(ROW_7 | {"id": 0, "ref": ""}))
    assert graph.pairs() == ["xy"]
    assert "USING INDEX" in caplog.text


def test_a_stand_in_for_the_id_in_a_file_is_rejected():
    with pytest.raises(InputError, match="USING INDEX"):
        mapped(DEBEZIUM + BY_ID, {"op": "d", "before": {"id": 0, "ref": "r7", "a": "", "b": ""}})


@pytest.mark.parametrize("rules", [EDGE, BY_ID, EDGE + 'id = "ref"\n'])
@pytest.mark.parametrize("seed", range(3))
def test_the_graph_follows_a_table_whose_keys_are_deferrable(rules, seed):
    """Each transaction shuffles the keys, or a unique column, one row after another. Some rows change twice."""
    chance, taken = random.Random(seed), "when = \"b != 'z'\"\n"
    rows = [{"id": number, "ref": f"r{number}", "a": f"a{number}", "b": "y"} for number in range(1, 7)]
    graph = Follower(rules + taken + VERTEX + taken).take(*(TABLE.change("c", None, row) for row in rows))
    for transaction in range(2, 40):
        for column in chance.choices(["id", "ref"], k=2):
            values = chance.sample(range(1, 9), len(rows))
            for at, (old, value) in enumerate(zip(rows, values)):
                new = old | {column: value if column == "id" else f"r{value}", "b": chance.choice("wxyz")}
                if new["id"] == old["id"]:
                    graph.take(TABLE.change("u", old, new, transaction))
                else:
                    graph.take(*TABLE.key_change(old, new, transaction))
                rows[at] = new
        wanted = [row for row in rows if row["b"] != "z"]
        assert graph.pairs() == sorted(row["a"] + row["b"] for row in wanted)
        assert [graph.properties_of(str(row["id"])) for row in wanted] == [{"a": row["a"]} for row in wanted]


@pytest.mark.parametrize("has_schema", [True, False])
@pytest.mark.parametrize("before", [ROW_7, {"id": 7, "ref": "new", "a": "", "b": ""}])
def test_a_row_that_comes_and_goes_in_one_transaction_leaves_nothing(has_schema, before):
    table = Table(has_schema=has_schema, **COLUMNS | {"ref": text("new")})
    graph = Follower(EDGE + VERTEX).take(table.change("c", None, ROW_7), *table.delete(before))
    assert (graph.pairs(), "7" in graph.vertices) == ([], False)


def test_a_rejected_update_does_not_make_its_row_another_one():
    graph, broken = Follower(EDGE).take(INSERTS[1]), ROW_7 | {"ref": "other", "b": None}
    with pytest.raises(InputError, match="b is missing"):
        graph.take(TABLE.change("u", ROW_7, broken))
    assert graph.take(*TABLE.delete(broken)).pairs() == []


def test_rows_that_cannot_be_told_apart_get_a_warning(caplog, monkeypatch):
    first, second, third = (ROW_7 | {"id": number} for number in (1, 2, 3))
    Follower(EDGE).take(*TABLE.key_change(first, second), *TABLE.key_change(second, third))
    assert "a row just like it" in caplog.text
    monkeypatch.setattr(shared_ids, "REMEMBERED_IDS", 1)
    Follower(EDGE).take(*INSERTS, *TABLE.key_change(first, second))
    assert "a transaction changes keys" in caplog.text


def test_a_flat_row_that_is_marked_as_deleted_removes_its_edge():
    def flat(row, mark):
        return message(row | {"__deleted": mark}, key={"id": 7})

    added, deleted = flat(ROW_7, "false"), flat({"id": 7, "a": "", "b": ""}, "true")
    graph = Follower(BY_ID + '[[vertex]]\nu = "a"', envelope="").take(added)
    assert graph.pairs() == ["xy"]
    assert (graph.take(deleted).pairs(), "x" in graph.vertices) == ([], True)
    assert Follower(EDGE, "simple", "").take(added, flat(ROW_7, "true")).pairs() == []
    kept = Follower(BY_ID + 'props = { gone = "__deleted" }', envelope="").take(flat(ROW_7, "true"))
    assert kept.edges[0]["props"] == {"gone": "true"}
    with pytest.raises(InputError, match="marked as deleted, and only an id tells its edge"):
        Follower(EDGE, envelope="").take(deleted)
