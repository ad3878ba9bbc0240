"""What gss serve refuses before it starts anything. Each refusal leaves every byte as it was."""

import os
import shutil

import networkx as nx
import pytest

from gss_stream import Index
from gss_stream.cli.main import command_line
from tests.oracles import random_events
from tests.processes import free_port, gss_error, gss_json


def contents(folder):
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in folder.rglob("*") if path.is_file()}


def overwrite_middle(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 3 : len(data) // 3 + 8] = b"damaged!"
    path.write_bytes(data)


def foreign(data):
    shutil.rmtree(data)
    data.mkdir()
    (data / "thesis.tex").write_text("mine")


@pytest.fixture
def data(tmp_path):
    """As a kill leaves it: with writes that are only in the write-ahead log."""
    with Index.build(nx.path_graph(3000), tmp_path / "live") as index:
        for event in random_events(1, 50):
            index.apply(event)
        return shutil.copytree(tmp_path / "live", tmp_path / "data")


@pytest.mark.parametrize(
    ("harm", "options", "reason"),
    [
        (lambda data: overwrite_middle(next(data.glob("rocksdb/*.sst"))), (), "is damaged"),
        (lambda data: overwrite_middle(max(data.glob("rocksdb/*.log"))), (), "is damaged"),
        (lambda data: next(data.glob("rocksdb/*.sst")).unlink(), (), "is damaged"),
        (lambda data: shutil.rmtree(data / "rocksdb"), (), "its database is missing"),
        (lambda data: (data / "gss-store.json").write_text('{"format": 99}'), (), "upgrade gss-stream"),
        (lambda data: (data / "gss-store.json").unlink(), (), "a database and no gss-store.json"),
        (foreign, (), "is not a data directory"),
        (None, ("--depth", 1), "built with --depth 2"),
        (None, ("--size", 3), "built with --size 4"),
        (None, ("--host", "0.0.0.0"), "GSS_WRITE_TOKEN"),
        (None, ("--accept-gap",), "--accept-gap needs --kafka"),
        (None, ("--kafka", "kafka://127.0.0.1:1/t", "--dead-letter-topic", "t"), "must write to another"),
    ],
    ids=[
        "table",
        "log",
        "lost table",
        "no database",
        "newer",
        "no marker",
        "foreign",
        "depth",
        "size",
        "open",
        "gap",
        "loop",
    ],
)
def test_a_refusal_is_clear_and_changes_nothing(data, harm, options, reason):
    if harm:
        harm(data)
    before = contents(data)
    assert reason in gss_error("serve", "--data", data, "--port", free_port(), *options)
    assert contents(data) == before


def test_a_damaged_backup_is_not_restored(data, tmp_path):
    assert gss_json("backup", data, tmp_path / "backup")[0]["version"] == 50
    overwrite_middle(next(tmp_path.glob("backup/rocksdb/*.sst")))
    assert "is damaged" in gss_error("restore", tmp_path / "backup", "--data", tmp_path / "restored")
    assert "did not finish" in gss_error("info", tmp_path / "restored")


def test_every_flag_has_a_variable(data):
    for command in command_line().commands.values():
        for option in command.params:
            assert not option.opts[0].startswith("--") or option.envvar.startswith("GSS_")
    settings = {"GSS_DATA": str(data), "GSS_PORT": str(free_port()), "GSS_SAMPLE_ABOVE": "9000"}
    assert "without --sample-above, not 9000" in gss_error("serve", env=os.environ | settings)
