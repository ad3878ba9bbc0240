"""gss publish and gss mapping check, on files of records."""

import gzip
import json
from datetime import datetime
from decimal import Decimal

import fastavro
import msgpack
import pyarrow
import pytest
from pyarrow import parquet

from gss_stream import Index, InputError
from gss_stream.cli.main import command_line
from tests.mapping.records import record_schema

MAPPING = '[[edge]]\ntopic = "t"\nwhen = "sum > `0`"\nu = "a.id"\nv = "b"\nts = "at"\nprops = { sum = "sum" }\n'
RECORDS = [
    {"a": {"id": "007"}, "b": "1.10", "sum": 90.5, "at": "1970-01-01T00:01:00"},
    {"a": {"id": "x"}, "b": "ü", "sum": 0.0, "at": "1970-01-01T00:02:00"},
]
EVENT = {"op": "add_edge", "u": "007", "v": "1.10", "ts": 60, "props": {"sum": 90.5}}
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS).encode()
TABLE = "a.id,b,sum,at\n007,1.10,90.5,1970-01-01T00:01:00\nx,ü,0,1970-01-01T00:02:00\n"


def write_parquet(file):
    typed = [it | {"sum": Decimal(str(it["sum"])), "at": datetime.fromisoformat(it["at"])} for it in RECORDS]
    parquet.write_table(pyarrow.Table.from_pylist(typed), file)


FILES = {
    "jsonl": LINES,
    "gzip": gzip.compress(LINES),
    "array": json.dumps(RECORDS, indent=1).encode(),
    "csv": TABLE.encode(),
    "report": f"Payments,,,\n,,,\n{TABLE}".encode(),
    "spreadsheet": TABLE.replace(",", ";").replace("90.5", "90,5").replace("\n", "\r\n").encode("utf-16"),
    "msgpack": b"".join(map(msgpack.packb, RECORDS)),
    "parquet": write_parquet,
    "avro": lambda file: fastavro.writer(
        file,
        record_schema(a=record_schema("A", id="string"), b="string", sum="double", at="string"),
        RECORDS,
        "deflate",
    ),
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(*words):
        status = command_line()([*words, "--json"], standalone_mode=False)
        printed = capsys.readouterr()
        return status or 0, list(map(json.loads, printed.out.splitlines())), printed.err

    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.toml").write_text(MAPPING)
    return run


@pytest.mark.parametrize("kind", FILES)
def test_each_kind_of_file_gives_the_same_events(run, tmp_path, kind):
    with (tmp_path / "records").open("wb") as file:
        FILES[kind](file) if callable(FILES[kind]) else file.write(FILES[kind])
    assert run("mapping", "check", "m.toml", "records")[:2] == (0, [EVENT])
    _, told, _ = run("publish", "records", "--mapping", "m.toml", "--to", "data", "--model", "property")
    assert told == [{"events": 1, "skipped": 1, "rejected": 0, "version": 1}]
    with Index.open("data") as index:
        assert index.query("MATCH (a)-[p]->(b) RETURN a.id, b.id, p.ts, p.sum").rows == [["007", "1.10", 60, 90.5]]


def test_a_rejected_record_stops_a_publish_before_anything_is_sent(run, tmp_path):
    (tmp_path / "records").write_bytes(LINES + b'{"sum": 1}\n')
    status, events, said = run("mapping", "check", "m.toml", "records")
    assert (status, events) == (1, [EVENT])
    assert "line 3 is rejected: edge rule 1, u: a.id is missing" in said
    publish = "publish", "records", "--mapping", "m.toml", "--to", "data"
    with pytest.raises(InputError, match=r"line 3: edge rule 1, u: .*--skip-bad-rows"):
        run(*publish)
    assert not (tmp_path / "data").exists()
    assert run(*publish, "--skip-bad-rows")[1] == [{"events": 1, "skipped": 1, "rejected": 1, "version": 1}]
    (tmp_path / "m.toml").write_text(MAPPING.replace('"b"', '"at"'))
    assert "the mapping has changed: edge rule 1 has another v." in run(*publish, "--skip-bad-rows")[2]
    with pytest.raises(InputError, match="no rule is for topic other"):
        run(*publish, "--topic", "other")
    with pytest.raises(InputError, match="--columns does not go with a mapping"):
        run(*publish, "--columns", "a,b")


def test_a_doubtful_table_gets_a_warning(run, tmp_path):
    (tmp_path / "records").write_text("a.id,b,SUM,at\nx,y,1,46083.5\n")
    said = run("mapping", "check", "m.toml", "records")[2]
    assert "the mapping names sum, and the table has 'SUM'" in said
    assert "a spreadsheet's days" in said


def test_each_record_is_one_message(run, tmp_path):
    (tmp_path / "m.toml").write_text('[[edge]]\nu = "a"\nv = "b"\nremove_when = "gone"')
    (tmp_path / "records").write_text('{"a": 1, "b": [2, 3]}\n{"a": 1, "b": [2, 3], "gone": true}\n')
    with Index.build([], "data", model="property", labels=False) as index:
        index.watch("a->b", name="w")
    run("publish", "records", "--mapping", "m.toml", "--to", "data")
    with Index.open("data") as index:
        assert [(it.version, it.kind) for it in index.notices("w")] == [(2, "appeared")] * 2 + [(4, "vanished")] * 2


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--mapping m.toml", "--mapping needs --kafka"),
        ("--mapping none.toml", "cannot read none.toml"),
        ("--kafka kafka://127.0.0.1:1/a,b", "several topics need --mapping"),
        ("--kafka kafka://127.0.0.1:1 --mapping m.toml --notice-topic t", "must write to another"),
        ("--kafka kafka://127.0.0.1:1 --mapping m.toml --schema-registry host:1", "--schema-registry is http"),
        ("--kafka kafka://127.0.0.1:1/a,b --mapping d.toml", "vertex rule 1 needs a topic"),
        ("--kafka kafka://127.0.0.1:1 --mapping d.toml", "name a topic"),
        ("--tls-cert m.toml", "go together"),
        ("--tls-cert m.toml --tls-key m.toml", "must be a certificate and its key"),
    ],
)
def test_a_service_refuses_wrong_flags_before_it_builds(run, tmp_path, flags, reason):
    (tmp_path / "d.toml").write_text('envelope = "debezium"\n[[vertex]]\nu = "a"')
    with pytest.raises(InputError, match=reason):
        command_line()(["serve", "--data", "data", *flags.split()], standalone_mode=False)
    assert not (tmp_path / "data").exists()
