"""Imports point one way, and the three interfaces agree."""

import ast
import os
import subprocess
import sys
from graphlib import TopologicalSorter

from tests.processes import ROOT, gss

# Each may import only those after it. A module belongs to the longest of these names that it starts with.
LAYERS = [
    *("__main__", "cli", "actors", "__init__", "api", "standby", "backtesting", "ingest", "engine", "watching"),
    *("replicas", "cypher", "formats"),
    *("events", "store", "baselines", "matching", "labels", "settings", "labels.graphlets", "graph", "results"),
    *("options", "kernels", "cluster", "background", "retry", "tokens", "errors", "limits"),
]


def layer_of(module):
    prefixes = ".".join(module[:2]), module[0]
    return next(LAYERS.index(prefix) for prefix in prefixes if prefix in LAYERS)


def modules():
    found = {path.relative_to(ROOT / "gss_stream"): path for path in ROOT.glob("gss_stream/**/*.py")}
    found |= {path.relative_to(ROOT): path for path in ROOT.glob("actors/**/*.py")}
    return {name.with_suffix("").parts: path for name, path in found.items()}


def imports_of(name, path, known):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("gss_stream")):
            given = tuple((node.module or "").split("."))
            base = tuple(filter(None, (*name[: -node.level], *given))) if node.level else given[1:]
            for alias in node.names:
                yield next(module for module in ((*base, alias.name), base, (*base, "__init__")) if module in known)


def test_imports_point_one_way():
    known = modules()
    imports = {name: set(imports_of(name, path, known)) for name, path in known.items()}
    upward = [(name, other) for name in imports for other in imports[name] if layer_of(other) < layer_of(name)]
    assert upward == []
    assert len(list(TopologicalSorter(imports).static_order())) == len(known) > 100  # which fails on a cycle


def test_the_library_imports_neither_ray_nor_kafka():
    program = "import sys, gss_stream; gss_stream.Index.build([(1, 2)]).match('a-b'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert {"numba", "ray", "kafka", "matplotlib"} & set(loaded) == {"numba"}


def test_help_loads_neither_numba_nor_ray():
    program = "import sys; from gss_stream.cli.main import command_line; command_line(); print(*sys.modules)"
    assert not {"numba", "ray", "kafka"} & set(
        subprocess.check_output([sys.executable, "-c", program], text=True).split()
    )


def test_the_shell_completes_commands():
    asking = {"_GSS_COMPLETE": "complete_bash", "COMP_WORDS": "gss m", "COMP_CWORD": "1"}
    assert sorted(gss(env=os.environ | asking).stdout.split()) == ["mapping", "match", "mine"]
