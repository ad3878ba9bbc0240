"""What a type checker, help() and an editor tell a user of the library."""

import inspect
import re
import subprocess
import sys

import pytest

from gss_stream import Client, Index
from gss_stream.api.stubs import stubs
from gss_stream.cli.main import command_line
from gss_stream.matching.counting.options import CountOptions
from gss_stream.matching.exact.options import MatchOptions
from gss_stream.matching.mining.options import MineOptions, RoleOptions
from gss_stream.matching.similar.options import SearchOptions
from gss_stream.options.keywords import fields_of
from gss_stream.settings import Settings
from gss_stream.watching.options import WatchOptions
from tests.processes import ROOT

RIGHT = """
from pathlib import Path
import numpy as np
from gss_stream import Client, Index, Producer, read_graph

index = Index.build([(1, 2), (2, 3, "kind")], Path("data"), depth=1, window=60, labels=False)
Index.build(np.zeros((4, 2), int))
Index.build(read_graph("graph.csv", columns=["a", "b"])).apply([{"op": "add_edge", "u": 1, "v": "b"}])
pins = {0: 5}
overlap: float = index.search(query="cycle:5", top=2, method="paper", around=7, pin=pins).matches[0].edge_overlap
vertex = index.match("triangle", induced=True, limit=5, timeout=1).matches[0].mapping["0"]
total: int = index.count(triangles=True).count + index.match({"edges": [[1, 2]]}, support=True).support
paths: int = index.count(graphlets=4).counts["path"] + len(index.count(cliques=3, list=True).cliques)
index.match(index.mine(top=3, progress=lambda now: now.found > 5).patterns[0])
stream = index.iter_matches("triangle")
complete: bool = stream.result.complete
with Client("http://127.0.0.1:8000") as client:
    client.watch("triangle", name="rings", all_mappings=True)
    ends: list[str] = [notice.mapping["0"] for notice in client.notices("rings")]
    client.roles(min_size=3, min_version=client.apply({"op": "add_vertex", "u": 1}, idempotency_key="k"))
"""
WRONG = [
    'index.match("triangle", inducd=True)',
    'index.match("triangle", count="false")',
    'index.match("triangle", filter="quick")',
    "index.match(42)",
    'index.search("triangle", top="3")',
    'index.search("triangle", induced=True)',
    'index.search("triangle").matches[0].overlap',
    'index.match("triangle").matches[0].maping',
    "index.count(cliques=3.5)",
    'index.count(triangles=True).count + "1"',
    "index.mine(support=[2])",
    'client.watch("triangle", limit=3)',
    'Index.build([], depth="2")',
    "Index.build(None)",
    'read_graph("graph.csv", header="yes")',
    "from gss_stream import Indx",
]


def test_mypy_takes_right_calls_and_refuses_each_wrong_one(tmp_path):
    (tmp_path / "program.py").write_text(RIGHT + "\n".join(WRONG))
    (tmp_path / "mypy.ini").write_text("[mypy]\nfollow_imports = silent\n")
    options = "--config-file", tmp_path / "mypy.ini", "--cache-dir", ROOT / ".mypy_cache/as-a-user"
    command = [sys.executable, "-m", "mypy", *options, tmp_path / "program.py"]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    lines = (tmp_path / "program.py").read_text().splitlines()
    assert {lines[int(number) - 1] for number in re.findall(r":(\d+): error", report)} == set(WRONG), report


def test_the_stubs_are_current():
    assert [path.name for path, text in stubs().items() if path.read_text() != text] == [], "run make schemas"


@pytest.mark.parametrize(
    ("command", "function", "model"),
    [
        ("search", Index.search, SearchOptions),
        ("match", Client.match, MatchOptions),
        ("match", Index.iter_matches, MatchOptions),
        ("count", Index.count, CountOptions),
        ("watch", Client.watch, WatchOptions),
        ("mine", Index.mine, MineOptions),
        ("roles", Index.roles, RoleOptions),
        ("index", Index.build, Settings),
    ],
)
def test_each_option_shows_in_the_signature_in_the_docstring_and_as_a_flag(command, function, model):
    flags = {flag.name: flag for flag in command_line().commands[command].params}
    parameters, text = inspect.signature(function).parameters, " ".join(function.__doc__.split())
    for name, option in fields_of(model).items():
        assert parameters[name].default == option.default
        assert f"{name}: {option.description}" in text
        assert option.description[1:] in flags[name].help
