"""The cache of compiled kernels follows the source, and no command needs it. Each run is a process of its own."""

import ast
import os
import shutil
import subprocess
import sys

import pytest

from gss_stream.kernels.cache import sources_of
from tests.processes import ROOT

SOURCES = {
    "__init__": "",
    "factor": "FACTOR = 2\n",
    "layout": "from collections import namedtuple\nPair = namedtuple('Pair', 'left right')\n",
    "callee": "from gss_stream import factor\nfrom gss_stream.kernels.compiled import step\n"
    "@step\ndef scaled(value):\n    return factor.FACTOR * value\n",
    "caller": "from gss_stream.callee import (\n    scaled,\n)\nfrom gss_stream.kernels.compiled import kernel\n"
    "from gss_stream.layout import Pair\n@kernel\ndef outer(pair):\n    return scaled(pair.left)\n",
    "apart": "from gss_stream.kernels.compiled import kernel\n@kernel\ndef alone():\n    return 1\n",
}
PROGRAM = """
from gss_stream.apart import alone
from gss_stream.caller import Pair, outer, scaled
print(outer(Pair(5, 7)) * alone(), *(each.__name__ for each in (alone, outer, scaled) if each.stats.cache_misses))
"""


@pytest.fixture
def package(tmp_path):
    """The real compiler under a few small kernels."""
    folder = tmp_path / "gss_stream"
    folder.mkdir()
    (tmp_path / "tmp").mkdir(mode=0o700)
    (folder / "kernels").mkdir()
    for name in "compiled", "cache", "mode":
        shutil.copy(ROOT / f"gss_stream/kernels/{name}.py", folder / "kernels")
    for name, text in SOURCES.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(package, without="compiling kernels"):
    """The result followed by the kernels that were compiled, and the warnings. Not even root can write this home."""
    env = {"HOME": str(package / "__init__.py"), "TMPDIR": str(package.parent / "tmp")}
    done = subprocess.run(
        [sys.executable, "-B", "-c", PROGRAM], cwd=package.parent, env=env, text=True, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), [line for line in done.stderr.splitlines() if not (without and without in line)]


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_an_edit_recompiles_what_depends_on_it_and_nothing_else(package):
    assert run(package) == ("10 alone outer scaled", [])
    files = len(list(package.glob("__pycache__/*")))
    for source in package.glob("*.py"):
        os.utime(source, (1, 1))
    assert run(package) == ("10", [])
    edit(package / "callee.py", "* value", "* value + 1")
    assert run(package) == ("11 outer scaled", [])
    edit(package / "factor.py", "2", "3")
    assert run(package) == ("16 outer scaled", [])
    edit(package / "layout.py", "left right", "right left")
    assert run(package) == ("22 outer", [])
    (package / "layout.py").rename(package / "moved.py")
    edit(package / "caller.py", "layout", "moved")
    assert run(package) == ("22 outer", [])
    assert len(list(package.glob("__pycache__/*"))) == files


def test_compiling_is_announced_and_loading_is_not(package):
    edit(package / "kernels/cache.py", "_SILENT_SECONDS = 1.5", "_SILENT_SECONDS = 0.05")
    (warning,) = run(package, without="")[1]
    assert warning.startswith("compiling kernels")
    assert run(package, without="") == ("10", [])


def test_a_read_only_installation_uses_a_private_folder_or_none(package):
    (package / "__pycache__").touch()  # a file in the folder's place stops root too
    assert [run(package), run(package)] == [("10 alone outer scaled", []), ("10", [])]
    (folder,) = package.parent.glob("tmp/*")
    assert folder.stat().st_mode & 0o777 == 0o700
    folder.chmod(0o777)
    printed, (warning,) = run(package)
    assert printed == "10 alone outer scaled"
    assert "set NUMBA_CACHE_DIR" in warning


def test_the_stamp_covers_every_import_that_python_sees():
    with_kernels = [
        path for path in ROOT.glob("gss_stream/**/*.py") if "gss_stream.kernels.compiled" in path.read_text()
    ]
    assert len(with_kernels) > 50
    for path in set().union(*map(sources_of, with_kernels)):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith("gss_stream") for alias in node.names), path
            elif isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("gss_stream")):
                assert not node.level, path
                base = ROOT / node.module.replace(".", "/")
                for alias in node.names:
                    files = base.with_suffix(".py"), base / f"{alias.name}.py", base / "__init__.py"
                    assert {file for file in files[:2] if file.exists()} <= sources_of(path), path
                    assert "actors" in base.parts or set(files) & sources_of(path), path
