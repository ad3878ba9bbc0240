"""Imports point one way, and the three interfaces agree."""

import ast
import os
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter

from tests.processes import ROOT, gss

# Each may import only those after it.
LAYERS = [
    *("__main__", "cli", "actors", "__init__", "stubs", "index", "client", "queries", "matched_parts", "answerer"),
    "remote",
    *(
        "connection",
        "engine",
        "watching",
        "cypher",
        "mapping",
        "formats",
        "stream",
        "store",
        "mining",
        "counting",
        "similar",
        "gaddi",
        "exact",
    ),
    *(
        "labels",
        "settings",
        "graphlets",
        "graph",
        "results",
        "pictures",
        "keywords",
        "options",
        "durations",
        "retry",
        "parallel",
    ),
    *(
        "budget",
        "cancel",
        "tokens",
        "compiled",
        "interpreter",
        "kernel_mode",
        "arrays",
        "kernel_cache",
        "errors",
        "limits",
    ),
]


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
    upward = [
        (name, other) for name in imports for other in imports[name] if LAYERS.index(other[0]) < LAYERS.index(name[0])
    ]
    assert upward == []
    assert len(list(TopologicalSorter(imports).static_order())) == len(known) > 100  # which fails on a cycle


def test_the_library_imports_neither_ray_nor_kafka():
    program = "import sys, gss_stream; gss_stream.Index.build([(1, 2)]).match('a-b'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert {"numba", "ray", "kafka", "matplotlib"} & set(loaded) == {"numba"}


def test_no_two_source_files_share_a_name():
    names = Counter(name[-1] for name in modules() if name[-1] != "__init__")
    assert [name for name, count in names.items() if count > 1] == []


def test_help_loads_neither_numba_nor_ray():
    program = "import sys; from gss_stream.cli.main import command_line; command_line(); print(*sys.modules)"
    assert not {"numba", "ray", "kafka"} & set(
        subprocess.check_output([sys.executable, "-c", program], text=True).split()
    )


def test_the_shell_completes_commands():
    asking = {"_GSS_COMPLETE": "complete_bash", "COMP_WORDS": "gss m", "COMP_CWORD": "1"}
    assert sorted(gss(env=os.environ | asking).stdout.split()) == ["mapping", "match", "mine"]
